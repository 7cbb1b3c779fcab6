"""`entanglement_bounds`, `LowMagicState.bounds`, and what a refusal knows."""

import json
import re

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3

import qiskit_lowmagic as lm
from benchmarks import bounds, circuits
from qiskit_lowmagic._bounds import cut, outline, schedule
from qiskit_lowmagic._bounds.interval import Interval
from qiskit_lowmagic._bounds.outline import outline_bounds
from qiskit_lowmagic._cli import main
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options
from qiskit_lowmagic.dynamics import sweep

from . import oracles

ROUNDING = 1e-9


def holds(found, truth):
    return found.lower - ROUNDING <= truth <= found.upper + ROUNDING


@pytest.fixture
def windows_only(monkeypatch):
    monkeypatch.setattr(cut._Parts, "_take_spectra", lambda *_, **__: None)
    monkeypatch.setattr(cut._Parts, "_take_renyi_2", lambda *_: None)

    def up_to(size):
        monkeypatch.setattr(schedule, "_FIRST_WINDOW", min(size, 6))
        monkeypatch.setattr(schedule, "_LARGEST_WINDOW", size)

    return up_to


@pytest.mark.filterwarnings("ignore:Rotations within")
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_a_quick_part_of_the_validity_suite(first):
    runs = [bounds.trial(seed) for seed in range(first, first + 50)]
    assert all(holds(*run) for run in runs)
    assert sum(found.lower < found.upper for found, _ in runs) > 5


@pytest.mark.parametrize("method", ["amplitudes", "mps", "heisenberg"])
@pytest.mark.parametrize("seed", range(8))
def test_windows_hold_and_close_on_the_dense_entropy(seed, method, windows_only):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(12)
    for qubit in range(12):
        circuit.r(*rng.uniform(0, 3, 2), qubit)
    circuit.compose(circuits.doped_lattice(2, 6, 2 + seed, seed % 4, seed), inplace=True)
    region = [0, 1, 2, 3, 4, 11] if seed % 2 else range(6)
    truth = oracles.dense_entropy(oracles.dense_state(circuit), region)
    state = lm.LowMagicState(circuit, method=method)
    widths = []
    for size in (1, 2, 4, 6, 14)[: 5 if method == "amplitudes" else 3]:
        windows_only(size)
        found = state.bounds(region, max_time=None)
        assert holds(found, truth)
        widths.append(found.upper - found.lower)
    assert widths[-1] < (1e-6 if method == "amplitudes" else widths[0] + ROUNDING)


def test_a_long_cut_with_extensive_magic(windows_only):
    """The exact answer needs the window algorithm, with which the bounds share no step."""
    circuit = circuits.t_states_on_a_lattice(4, 16, 4, seed=3)
    truth = lm.entanglement(circuit, method="amplitudes").entropy
    windows_only(10)
    found = lm.LowMagicState._of(lm.LowMagicState(circuit)._state.whole()).bounds(max_time=None)
    assert holds(found, truth) and found.upper - found.lower < 0.5
    assert "windows" in found.notes[0]
    long = lm.LowMagicState(circuits.t_states_on_a_lattice(8, 100, 4)).bounds(max_time=None)
    assert long.lower > 85 and long.upper - long.lower < 0.04 * long.lower


@pytest.mark.parametrize("seed", range(60))
def test_the_gates_alone_hold_for_every_outcome(seed):
    rng = np.random.default_rng(seed)
    circuit = bounds._random_circuit(rng)
    region = oracles.random_region(circuit.num_qubits, rng)
    found = outline_bounds(lower(circuit, make_options(final_measurements="keep")), region, 2**30)
    for own in range(3):
        state = lm.LowMagicState(circuit, seed=own, final_measurements="keep")
        assert holds(found, state.entropy(region))


@pytest.mark.parametrize("loops", [False, True])
def test_feed_forward_that_entangles_across_the_cut(loops):
    circuit = QuantumCircuit(101, 1)
    circuit.x(100)
    circuit.measure(100, 0)
    with circuit.while_loop((0, 1)) if loops else circuit.if_test((0, 1)):
        circuit.h(range(50))
        circuit.cx(range(50), range(50, 100))
        circuit.reset(100)
        circuit.measure(100, 0)
    assert holds(lm.entanglement_bounds(circuit, range(50), max_time=0), 50)
    assert repr(lm.entanglement_bounds(circuit, range(50), max_time=None)) == "<Bounds: 50.000000>"


def test_outcomes_that_only_rounding_makes_impossible():
    circuit = circuits.layered(12, 10, 3)
    flagged = QuantumCircuit(13, 1).compose(circuit, range(12))
    flagged.rx(0.1, 12)
    flagged.measure(12, 0)
    options = {"outcomes": [1], "angle_tolerance": 0.3, "final_measurements": "keep"}
    found = lm.entanglement_bounds(flagged, range(6), max_time=None, **options)
    assert holds(found, lm.entanglement(circuit).entropy)


def test_bounds_that_contradict_each_other_are_an_error():
    with pytest.raises(lm.LowMagicError, match="contradict"):
        Interval(0, 1).within(Interval(1.1, 2))


def test_small_angles_and_few_gates_bound_a_state_that_is_out_of_reach():
    weak = circuits.layered(60, 20, 0)
    clifford = lm.entanglement(weak).entropy
    weak.rxx(0.001, range(30), range(30, 60))
    found = outline_bounds(lower(weak, make_options()), range(30), 2**30)
    assert clifford - 0.03 < found.lower < found.upper < clifford + 0.03

    halves = circuits.generic_chain(30, 30).tensor(circuits.generic_chain(30, 30, 1))
    halves.cx(29, 30)
    halves.compose(circuits.generic_chain(30, 3), range(30), inplace=True)
    assert outline_bounds(lower(halves, make_options()), range(30), 2**30).upper == 1


def test_the_rate_of_entangling_is_reached():
    """So the constant in the bound on small rotations could not be any smaller."""
    start = QuantumCircuit(2)
    start.rxx(2 * np.arcsin(np.sqrt(1 - 0.9168)), 0, 1)
    later = start.copy()
    later.rxx(1e-4, 0, 1)
    rate = (lm.entanglement(later).entropy - lm.entanglement(start).entropy) / 1e-4
    assert (
        rate == pytest.approx(outline._BITS_PER_RADIAN, rel=2e-4)
        and rate < outline._BITS_PER_RADIAN
    )


def test_what_is_within_reach_is_exact():
    circuit = circuits.layered(100, 30, 12)
    found = lm.entanglement_bounds(circuit, max_time=None)
    assert found.lower == found.upper == pytest.approx(lm.entanglement(circuit).entropy)
    assert "exact" in found.notes[0] and lm.LowMagicState(circuit).bounds(
        max_time=None
    ).upper == pytest.approx(found.upper)
    assert repr(lm.entanglement_bounds(circuit, [])) == "<Bounds: 0.000000>"


def test_a_scrambled_cut_is_within_a_bit_of_its_renyi_2_entropy(monkeypatch):
    monkeypatch.setattr(schedule, "_LARGEST_WINDOW", 6)
    circuit = circuits.encoded_t_states(100, 32, 40)
    found = lm.LowMagicState(circuit, max_memory=2**26).bounds(max_time=None)
    assert found.lower == pytest.approx(lm.LowMagicState(circuit).entropy(alpha=2))
    assert found.upper - found.lower < 1.1 and "Rényi-2" in found.notes[0]


def test_rounding_and_truncation_open_the_interval():
    circuit = QuantumCircuit(2)
    circuit.rxx(0.01, 0, 1)
    truth = oracles.binary_entropy(np.sin(0.005) ** 2)
    with pytest.warns(UserWarning, match="rounded"):
        found = lm.LowMagicState(circuit, angle_tolerance=0.02).bounds()
    assert found.lower == 0 < truth < found.upper < 0.1
    chain = circuits.generic_chain(14, 8)
    found = lm.LowMagicState(chain, method="mps", max_bond=12).bounds()
    assert holds(found, lm.entanglement(chain).entropy) and "truncated" in found.notes[0]


def test_no_time_still_gives_an_interval():
    found = lm.entanglement_bounds(circuits.doped_lattice(10, 10, 30, 400), max_time=0)
    assert 0 <= found.lower < found.upper <= 50
    assert str(found).startswith("entropy") and repr(found).count(" to ") == 1


def test_bounds_are_printed_outward():
    assert repr(lm.Bounds(0.1234567, 0.2345671)) == "<Bounds: 0.123456 to 0.234568>"


def test_every_refusal_of_a_cut_states_an_interval_and_the_call():
    circuit = circuits.encoded_t_states(60, 18, 30)
    truth = lm.entanglement(circuit).entropy
    options = {"max_memory": 2**16, "method": "amplitudes"}
    with pytest.warns(UserWarning):
        messages = [*sweep(circuit, [range(30)], **options).reasons.values()]
    state = lm.LowMagicState(circuit, **options)
    for call in (lambda: lm.entanglement(circuit, **options), state.entanglement, state.entropy):
        with pytest.raises(lm.TooMuchMagicError) as caught:
            call()
        messages.append(str(caught.value))
    for message in messages:
        low, high = re.search(r"The entropy is (\S+) to (\S+) bits.*bounds\(", message).groups()
        assert 0 < float(low) < truth < float(high)
    with pytest.raises(lm.TooMuchMagicError, match=r"bounds\("):
        state.profile()
    with pytest.raises(lm.TooMuchMagicError, match="entanglement_bounds"):
        lm.LowMagicState(circuits.generic_chain(20, 20), **options).entropy()


def test_the_command_line(tmp_path, capsys):
    circuit = circuits.encoded_t_states(60, 18, 30)
    path = tmp_path / "hard.qasm"
    path.write_text(qasm3.dumps(circuit))
    hard = [str(path), "--max-memory", "64K", "--method", "amplitudes"]
    assert main(hard) == 3 and "--bounds narrows" in capsys.readouterr().err
    assert main([*hard, "--bounds", "--max-time", "3", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["lower"] < lm.entanglement(circuit).entropy < found["upper"]
    assert main([*hard, "--bounds", "--region", "0:3"]) == 0
    assert "3.000000 bits" in capsys.readouterr().out
    assert main([*hard, "--bounds", "--profile"]) == 2
    assert main([str(path), "--max-time", "0"]) == 3 and "(--max-time)" in capsys.readouterr().err
