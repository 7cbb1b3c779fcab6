"""The other forms of a program make the same state, and reach what its spelling hides."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import BreakLoopOp
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import amplitude_damping_error

import qiskit_lowmagic as lm
from benchmarks import spelled_circuits as make
from qiskit_lowmagic._core.program.angles import rotations_in
from qiskit_lowmagic._core.program.control import map_chunks
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._engine.forms import schedule
from qiskit_lowmagic._engine.forms.cancel import Canceller
from qiskit_lowmagic._engine.forms.choose import Form
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options

from .. import oracles

KEEP = {"final_measurements": "keep"}
QUICK = {"max_time": 60, "max_memory": 2**28}


def scheduled(program, options, snapshots):
    nodes = schedule.Scheduler(program.num_wires, snapshots).scheduled(list(program.nodes))
    return replace(program, nodes=nodes)


def cancelled(program, options, snapshots):
    canceller = Canceller(program.num_wires, options, snapshots)
    return replace(program, nodes=map_chunks(program.nodes, canceller.cancelled))


def both(program, *rest):
    return scheduled(cancelled(program, *rest), *rest)


@pytest.fixture(params=[scheduled, cancelled, both])
def forced(request, monkeypatch):
    """A context in which only the other form gets a turn."""

    def force():
        def forms(*given):
            return [Form("other", request.param(*given), 1.0)], 1e9

        monkeypatch.setattr(choice, "is_time_to_rewrite", lambda *_: True)
        monkeypatch.setattr(choice, "other_forms", forms)

    return force


def echoing(seed, measure=0.1):
    """Pieces and their inverses, compiled in other ways, among measurements and feed-forward."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(6, 6)
    for _ in range(3):
        circuit.compose(oracles.random_circuit(6, 14, rng, 0.4, measure), inplace=True)
        piece = oracles.random_circuit(6, 12, rng, magic=0.5)
        basis = [["rx", "ry", "cz"], ["u", "cx"], ["rz", "sx", "ecr"]][rng.integers(3)]
        circuit.compose(piece, inplace=True)
        circuit.compose(oracles.random_circuit(6, rng.integers(2), rng, 0.5, measure), inplace=True)
        level = int(rng.integers(2))
        circuit.compose(
            transpile(piece.inverse(), None, basis, optimization_level=level), inplace=True
        )
        circuit.barrier()
        if measure:
            body = oracles.random_circuit(6, 2, rng, magic=0.5)
            circuit.if_test((circuit.cregs[0], int(rng.integers(2))), body, range(6), [])
    return circuit


def in_another_order(circuit, rng):
    """A random topological order, in which the measurements keep theirs."""
    levels, placed = {}, []
    for item in circuit.data:
        wires = [*item.qubits, *item.clbits, *["outcomes"] * (item.name in ("measure", "reset"))]
        level = max(levels.get(wire, 0) for wire in wires) + rng.exponential()
        levels |= dict.fromkeys(wires, level)
        placed.append(level)
    found = circuit.copy_empty_like()
    for k in np.argsort(placed):
        found.append(circuit.data[k])
    return found


@pytest.mark.parametrize("seed", range(25))
def test_any_order_gives_the_dense_state_and_the_same_outcomes(forced, seed):
    circuit = echoing(seed)
    outcomes = lm.LowMagicState(circuit, seed=seed, **KEEP).outcomes
    expected = oracles.dense_state(circuit, outcomes)
    forced()
    other = in_another_order(circuit, np.random.default_rng(seed))
    method = ("amplitudes", "mps")[seed % 2]
    for given in ({"seed": seed}, {"outcomes": outcomes}):
        state = lm.LowMagicState(other, method=method, **given, **KEEP)
        assert state.outcomes == outcomes
        oracles.assert_same_state(state, expected)
    oracles.assert_matches(lm.entanglement(other, [4, 1], seed=seed, **KEEP), expected)


@pytest.mark.parametrize("seed", range(8))
def test_snapshots_loops_and_noise_see_the_same_state(forced, seed):
    rng = np.random.default_rng(seed)
    circuit = echoing(seed)
    circuit.append(amplitude_damping_error(0.4).tensor(amplitude_damping_error(0.2)), [1, 4])
    body, leave = circuit.copy_empty_like(), circuit.copy_empty_like()
    leave.append(BreakLoopOp(6, 6), range(6), range(6))
    body.compose(oracles.random_circuit(6, 20, rng, 0.5, 0.15), inplace=True)
    body.if_test((0, 1), leave, range(6), range(6))
    body.compose(oracles.random_circuit(6, 20, rng, 0.5, 0.15), inplace=True)
    circuit.for_loop(range(3), None, body, range(6), range(6))
    circuit.barrier()
    circuit.compose(oracles.random_circuit(6, 20, rng, 0.5, 0.15), inplace=True)

    def entropies(snapshots):
        options = {"shots": 3, "seed": seed, "noise": "sample", "snapshots": snapshots, **KEEP}
        return lm.dynamics.trajectories(circuit, [[0, 3], [5]], **options).entropy

    expected = [entropies(snapshots) for snapshots in (None, "all")]
    forced()
    for snapshots, own in zip((None, "all"), expected):
        np.testing.assert_allclose(entropies(snapshots), own, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_more_rotations_than_slots(monkeypatch, seed):
    monkeypatch.setattr(schedule, "_MOST_HELD", 64)
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(6, 6)
    circuit.compose(oracles.random_circuit(5, 500, rng, magic=0.5), range(5), inplace=True)
    circuit.h(5), circuit.measure(5, 5)
    circuit.compose(oracles.random_circuit(6, 200, rng, 0.4, 0.05), inplace=True)
    expected = lm.LowMagicState(circuit, seed=1, **KEEP)
    monkeypatch.setattr(choice, "is_time_to_rewrite", lambda *_: True)
    monkeypatch.setattr(choice, "other_forms", lambda *a: ([Form("x", scheduled(*a), 1)], 1e9))
    state = lm.LowMagicState(circuit, seed=1, method="amplitudes", **KEEP)
    oracles.assert_same_state(state, oracles.dense_state(circuit, expected.outcomes))


@pytest.mark.parametrize("checks", [make.surface_checks(3), make.colour_checks(3)])
def test_a_small_code_against_its_dense_state(forced, checks):
    circuit = make.memory(checks, "zx", rounds=2)
    forced()
    state = lm.LowMagicState(circuit, seed=2, **KEEP)
    oracles.assert_same_state(state, oracles.dense_state(circuit, state.outcomes))


@pytest.mark.parametrize("method", ["auto", "amplitudes", "mps"])
@pytest.mark.parametrize(
    ("checks", "axes"),
    [(make.surface_checks(11), "z"), (make.surface_checks(7), "zx"), (make.colour_checks(9), "z")],
)
def test_a_code_is_reached_as_it_is_written(checks, axes, method):
    written, by_hand = (make.memory(checks, axes, 0.9, 2, own) for own in (False, True))
    expected = lm.LowMagicState(by_hand, seed=3, **KEEP)
    state = lm.LowMagicState(written, seed=3, method=method, **KEEP, **QUICK)
    assert state.magic().value == pytest.approx(expected.magic().value, abs=1e-6)
    assert state.outcomes == expected.outcomes
    replayed = lm.magic(written, outcomes=state.outcomes, **KEEP, **QUICK)
    assert replayed.value == pytest.approx(expected.magic().value, abs=1e-6)


def cluster(rows, columns):
    """Every turn comes first. The last column is left, and each outcome steers a neighbour."""
    rng, size = np.random.default_rng(1), rows * columns
    circuit = QuantumCircuit(size, size)
    circuit.h(range(size))
    for q in range(size - 1):
        circuit.cz(q, [q + 1] * ((q + 1) % rows > 0) + [q + rows] * (q + rows < size))
    for q in range(size - rows):
        circuit.rz(rng.uniform(0, 3), q)
    for q in range(size - rows):
        circuit.h(q), circuit.measure(q, q)
        with circuit.if_test((q, 1)):
            circuit.rz(0.4, q + rows)
    return circuit


def test_an_adaptive_cluster_state():
    """The measured qubits leave a state of one column, which a small dense state follows."""
    rows, circuit = 4, cluster(4, 30)
    state = lm.LowMagicState(circuit, seed=5, **KEEP, **QUICK)
    rng, logical = np.random.default_rng(1), QuantumCircuit(rows)
    logical.h(range(rows))
    for q, outcome in enumerate(state.outcomes):
        if q % rows == 0:
            logical.cz(range(rows - 1), range(1, rows))
        logical.rz(rng.uniform(0, 3) + np.pi * outcome, q % rows)
        logical.h(q % rows), logical.rz(0.4 * outcome, q % rows)
    logical.cz(range(rows - 1), range(1, rows))
    found = state.density_matrix(range(116, 120))
    assert Statevector(logical).expectation_value(found.to_operator()) == pytest.approx(1)


@pytest.mark.parametrize("kind", ["plain", "twirled", "compiled"])
def test_a_mirror_falls_away(kind):
    circuit = make.mirror(40, 6, kind)
    assert lm.entanglement(circuit, **QUICK).entropy == 0
    state = lm.LowMagicState(circuit, **QUICK)
    assert state.nullity == 0 and state.expectation_value("Z" * 40) == pytest.approx(1)
    circuit.measure_all()
    counts = lm.LowMagicSampler(1).run([circuit], shots=20).result()[0].data.meas.get_counts()
    assert counts == {"0" * 40: 20}


def left_of(circuit):
    options = make_options(use_layout=False)
    return rotations_in(cancelled(lower(circuit, options), options, False).nodes)


def test_halves_that_were_synthesised_routed_or_ordered_differently():
    there = quantum_volume(12, 5, seed=1)
    assert not left_of(
        there.compose(transpile(there.inverse(), None, ["u", "cz"], seed_transpiler=1))
    )
    line = {"coupling_map": CouplingMap.from_line(12), "initial_layout": range(12)}
    routed = transpile(there.inverse(), optimization_level=0, seed_transpiler=1, **line)
    assert left_of(there.compose(routed)) < left_of(there) / 4  # Two of its pairs meet twice.
    forth, back = QuantumCircuit(12), QuantumCircuit(12)
    for _ in range(5):
        forth.rzz(0.3, range(11), range(1, 12)), forth.u(0.4, 0.5, 0.6, range(12))
        back.u(-0.4, -0.6, -0.5, range(12)), back.rzz(-0.3, range(11), range(1, 12))
    assert not left_of(
        forth.compose(transpile(back, None, ["rx", "ry", "cx"], optimization_level=1))
    )


def test_an_echo_around_one_gate_keeps_its_light_cone():
    there = make.generic_layers(60, 3, np.random.default_rng(2))
    cone, qubits = [], {there.qubits[7]}
    for item in there.data[::-1]:
        if qubits & set(item.qubits):
            qubits |= set(item.qubits)
            cone.insert(0, item)
    small = QuantumCircuit(sorted(qubits, key=there.qubits.index))
    for item in cone:
        small.append(item)
    echoes = []
    for half in (there, small):
        echo = half.copy()
        echo.ry(1.1, there.qubits[7])
        echoes.append(echo.compose(half.inverse()))
    region = [there.qubits.index(qubit) for qubit in small.qubits[:3]]
    found = lm.LowMagicState(echoes[0], **QUICK)
    expected = Statevector(echoes[1]).data
    assert found.entropy(region) == pytest.approx(oracles.dense_entropy(expected, range(3)))
    assert found.nullity == small.num_qubits


def test_what_nearly_cancels_is_counted_or_kept():
    there = make.generic_layers(20, 4, np.random.default_rng(3))

    def echo(slip):
        back = transpile(there.inverse(), None, ["u", "cz"], optimization_level=0)
        middle = QuantumCircuit(20)
        middle.rzz(0.3, 0, 19), middle.rzz(slip - 0.3, 0, 19)
        return there.compose(middle).compose(back)

    result = lm.entanglement(echo(5e-7), range(0, 20, 2))
    assert result.entropy == 0 and 5e-7 <= result.dropped_angle * 1.001 < 1e-5
    expected = oracles.dense_entropy(Statevector(echo(0.01)).data, range(0, 20, 2))
    assert lm.entanglement(echo(0.01), range(0, 20, 2)).entropy == pytest.approx(expected, abs=1e-8)
