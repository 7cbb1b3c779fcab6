"""States with much magic, where the cost must follow the cut, and refusals where it cannot."""

import itertools
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Statevector

import qiskit_lowmagic as lm
from benchmarks import circuits
from benchmarks.happy import HappyCode
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._support.budget.memory import cgroup_limits
from qiskit_lowmagic.dynamics import MonitoredBrickwork

from .. import oracles
from ..oracles import assert_matches, binary_entropy, dense_entropy


def restricted(circuit, qubits):
    """The gates that lie wholly on some qubits."""
    part = QuantumCircuit(len(qubits))
    for item in circuit.data:
        on = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if set(on) <= set(qubits):
            part.append(item.operation, [qubits.index(qubit) for qubit in on])
    return part


@pytest.mark.parametrize("seed", range(60))
def test_leaving_out_local_gates_keeps_the_spectrum(seed):
    """A wide, magic circuit on spare qubits of one side forces the trimmed route."""
    rng = np.random.default_rng(seed)
    core = oracles.random_circuit(7, 50, rng, magic=0.3, measure=0.04 * (seed % 2))
    circuit = QuantumCircuit(19, core.num_clbits).compose(core, range(7))
    circuit.compose(circuits.generic_chain(12, 3), range(7, 19), inplace=True)
    region = oracles.random_region(7, rng)
    options = {"seed": seed, "final_measurements": "keep", "max_memory": 1 << 14}
    result = lm.entanglement(circuit, region, method="amplitudes", **options)
    assert result.nullity is None
    assert_matches(result, oracles.dense_state(core, result.outcomes))


def test_magic_before_and_after_a_clifford():
    clifford, encoder = circuits.layered(600, 6, 0), circuits.layered(600, 20, 0, seed=1)
    circuit = QuantumCircuit(600)
    circuit.h(range(300)), circuit.t(range(300)), circuit.compose(encoder, inplace=True)
    result = lm.entanglement(circuits.rotate_all(circuit, np.random.default_rng(0)), range(130))
    # Stim finds the region maximally mixed and uncorrelated with references of the 300 inputs, so
    # it is maximally mixed whatever those hold.
    purified = QuantumCircuit(900)
    purified.h(range(300)), purified.cx(range(300), range(600, 900))
    simulator = oracles.stim_simulator(purified.compose(encoder, range(600)))
    expected = oracles.stim_entropy(simulator, [*range(130), *range(600, 900)]) - 300
    assert result.entropy == expected == len(result.region)
    assert result.logical_qubits == 300
    entropy = oracles.stim_entropy(oracles.stim_simulator(clifford), range(250))
    assert (
        lm.entanglement(circuits.rotate_all(clifford, np.random.default_rng(1)), range(250)).entropy
        == entropy
    )


def test_a_shallow_chain_matches_its_light_cone():
    circuit = circuits.generic_chain(200, 6)
    cone = Statevector(restricted(circuit, list(range(93, 107)))).data
    assert lm.entanglement(circuit).entropy == pytest.approx(
        dense_entropy(cone, range(7)), abs=1e-9
    )


@pytest.mark.parametrize("method", ["auto", "heisenberg", "mps"])
def test_a_small_region_of_a_heavy_hex_circuit(method):
    circuit, region = circuits.heavy_hex()
    edges = [[circuit.find_bit(q).index for q in i.qubits] for i in circuit.data if i.name == "cz"]
    cone = list(region)
    for _ in range(2):  # The CZs of a layer commute, so each layer reaches one step further.
        cone += sorted({q for edge in edges if set(edge) & set(cone) for q in edge} - set(cone))
    result = lm.entanglement(circuit, region, method=method)
    expected = oracles.dense_spectrum(Statevector(restricted(circuit, cone)).data, range(4))
    np.testing.assert_allclose(result.spectrum.to_array(), expected, atol=1e-10)


@pytest.mark.parametrize("method", ["auto", "heisenberg"])
def test_a_w_state(method):
    result = lm.entanglement(circuits.w_state(100), range(40), method=method)
    assert result.entropy == pytest.approx(binary_entropy(0.4), abs=1e-9)


def test_holographic_code_against_the_minimal_cut():
    code = HappyCode(4)
    state, n = lm.LowMagicState(code.circuit), code.circuit.num_qubits
    assert (n, state.nullity) == (380, code.num_bulk)
    exact = []
    for start, size in itertools.product(range(0, n, 37), range(3, n, 22)):
        region = [(start + k) % n for k in range(size)]
        if code.is_complementary(region):
            exact.append(code.minimal_cut(region))
            assert state.entanglement(region).entropy == exact[-1]
    assert len(exact) > 10 and max(exact) >= 8


def test_holographic_code_against_a_dense_state():
    circuit = HappyCode(1).circuit
    state, amplitudes = lm.LowMagicState(circuit), Statevector(circuit).data
    results = [
        state.entanglement(region)
        for region in (range(2, 8), range(5, 11), [0, 1, 4, 5, 8, 9, 10], range(0, 20, 3))
    ]
    for result in results:
        assert_matches(result, amplitudes)
    assert any(result.logical_entropy > 0.1 for result in results)


def test_a_monitored_ring_with_a_large_nullity():
    circuit = MonitoredBrickwork(1024, 64, 0.3, 50 / 1024).to_circuit(0)
    state = lm.LowMagicState(circuit, seed=0)
    assert state.nullity > 80
    # The profile eliminates the larger side itself, where a single cut takes the smaller.
    profile = state.profile()
    assert profile[600::20] == pytest.approx(
        [state.entropy(range(k)) for k in range(600, 1025, 20)]
    )
    assert profile[600::20].max() > 0


def test_a_spectrum_of_hundreds_of_factors():
    circuit = QuantumCircuit(600)
    circuit.ry(1.0, range(300)), circuit.cx(range(300), range(300, 600))
    result, p = lm.entanglement(circuit), np.sin(0.5) ** 2
    assert result.entropy == pytest.approx(300 * binary_entropy(p))
    assert result.renyi(0) == pytest.approx(300)
    lowest, step = -300 * np.log2(1 - p), np.log2((1 - p) / p)
    levels, multiplicities = zip(*result.spectrum.levels(3))
    assert levels == pytest.approx([lowest, lowest + step, lowest + 2 * step])
    assert multiplicities == (1, 300, 300 * 299 // 2)
    with pytest.raises(lm.TooMuchMagicError, match="levels"):
        _ = result.spectrum.logical


def test_a_wide_component_with_a_small_algebra():
    circuit = QuantumCircuit(81)
    circuit.ry(0.2, range(1, 81)), circuit.cx(range(1, 81), 0)
    expected = binary_entropy((1 + np.cos(0.2) ** 80) / 2)
    assert lm.LowMagicState(circuit).entropy([0]) == pytest.approx(expected, abs=1e-9)
    assert lm.LowMagicState(circuit.reverse_bits()).profile()[80] == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize("seed", range(40))
def test_expectation_values_give_the_same_spectrum_as_amplitudes(seed):
    """So little memory leaves only the route through expectation values."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(10)
    for qubits in ([0, 1], [2], [3, 4, 5], [6], [7], [8]):
        circuit.compose(oracles.random_circuit(len(qubits), 25, rng, 0.5), qubits, inplace=True)
    state = lm.LowMagicState(oracles.scramble(circuit, range(10), 6, rng), max_memory=4200)
    assert_matches(
        state.entanglement(rng.permutation(10)[: rng.choice([2, 3, 8])]), Statevector(circuit).data
    )


def test_the_refusal_says_where_how_much_and_what_to_try():
    circuit = circuits.layered(40, 40, 200)
    with pytest.raises(lm.TooMuchMagicError) as caught:
        lm.entanglement(circuit, max_memory=1 << 20)
    for words in (
        "instruction",
        "needs",
        "limit is 1 MiB",
        "smaller region",
        "before optimization",
        "angle_tolerance",
        "With amplitudes",
        "With the Heisenberg method",
        "With a matrix product state",
        "max_bond",
    ):
        assert words in str(caught.value)
    with pytest.raises(lm.TooMuchMagicError, match="needs the whole state"):
        lm.LowMagicState(circuit).to_statevector()
    with pytest.raises(lm.TooMuchMagicError, match="Pauli strings"):
        lm.entanglement(circuit, [0], method="heisenberg", max_memory=1 << 20)
    with pytest.raises(lm.TooMuchMagicError, match="across the cut"):
        lm.entanglement(circuits.encoded_t_states(200, 80))


def test_steady_growth_is_refused_before_it_fills_the_memory():
    with pytest.raises(lm.TooMuchMagicError, match="on course for"):
        lm.LowMagicState(circuits.w_state(60), method="amplitudes").magic()


def nested(depth, uses):
    circuit = QuantumCircuit(1)
    circuit.t(0)
    for _ in range(depth):
        gate = Gate("level", 1, [])
        gate.definition, circuit = circuit, QuantumCircuit(1)
        for _ in range(uses):
            circuit.append(gate, [0], copy=False)
    return circuit


def endless(body):
    circuit = QuantumCircuit(1, 2)
    with circuit.while_loop((circuit.clbits[0], 0)):
        body(circuit)
    return circuit


def long_loop():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**5)), circuit.for_loop(range(10**5)):
        circuit.h(0)
    return circuit


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: QuantumCircuit(50_001), "50,000"),
        (lambda: nested(40, 2), "100,000,000 instructions"),
        (lambda: nested(400, 1), "nest deeper"),
        (long_loop, "100,000,000 instructions"),
        (lambda: endless(lambda c: c.x(0)), "has not ended"),
        (lambda: endless(lambda c: (c.rx(1, 0), c.measure(0, 1))), "has not ended"),
    ],
)
def test_size_limits(build, message):
    with pytest.raises(lm.TooMuchMagicError, match=message):
        lm.entanglement(build())


def test_deep_definitions_within_the_limits_are_read():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    assert lm.LowMagicState(circuit.compose(nested(100, 1), copy=False)).nullity == 1
    assert lm.LowMagicState(circuit.compose(nested(20, 2), copy=False)).expectation_value("X") == 1


def test_container_limits_are_read(tmp_path):
    for name, text in {
        "a/memory.max": "1000",
        "a/b/memory.max": "max",
        "memory/c/memory.limit_in_bytes": "500",
        "z/memory.max": "1",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    (tmp_path / "cgroup").write_text("0::/a/b\n4:memory:/c\n")
    assert sorted(cgroup_limits(tmp_path, tmp_path / "cgroup")) == [500, 1000]


def run_python(code):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=300,
        cwd=Path(__file__).parents[2],
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.skipif(sys.platform != "linux", reason="uses ulimit")
def test_a_cap_on_address_space_gives_a_refusal():
    done = run_python("""
        import resource, psutil
        import qiskit_lowmagic as lm
        from benchmarks.circuits import encoded_t_states
        lm.entanglement(encoded_t_states(60, 16))
        cap = psutil.Process().memory_info().vms + (600 << 20)
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        try:
            lm.entanglement(encoded_t_states(80, 26))
        except lm.TooMuchMagicError as error:
            print(error)
    """)
    assert "needs 2.5 GiB" in done.stdout


def test_ctrl_c_stops_compiled_work_and_progress_is_shown():
    done = run_python("""
        import _thread, signal, threading
        import qiskit_lowmagic as lm
        from qiskit import QuantumCircuit
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
        circuit = QuantumCircuit(20_000, 1)
        with circuit.for_loop(range(1_000_000)):
            circuit.h(0), circuit.measure(0, 0)
        lm.entanglement(QuantumCircuit(2), progress=True)
        threading.Timer(3, _thread.interrupt_main).start()
        try:
            lm.entanglement(circuit, progress=True)
        except KeyboardInterrupt:
            print("stopped")
    """)
    assert done.stdout == "stopped\n" and "Evolving" in done.stderr


@pytest.mark.parametrize(("angle", "warns"), [(1.5708, True), (1.5, False), (5e-6, False)])
def test_slow_work_on_nearly_clifford_angles_warns_early(angle, warns, monkeypatch, recwarn):
    monkeypatch.setattr(choice, "_HINT_AFTER_SECONDS", -1)
    circuit = QuantumCircuit(2)
    circuit.rx(angle, 0), circuit.cx(0, 1)
    lm.entanglement(circuit)
    assert any("raise angle_tolerance" in str(w.message) for w in recwarn) == warns


def test_angles_that_are_nearly_clifford_by_chance_get_no_warning(monkeypatch, recwarn):
    monkeypatch.setattr(choice, "_HINT_AFTER_SECONDS", -1)
    angles = [*np.random.default_rng(1).uniform(0, 2 * np.pi, 20_000), 1.5708]
    circuit = QuantumCircuit(2)
    for angle in angles:
        circuit.rx(angle, 0), circuit.cz(0, 1)
    lm.entanglement(circuit)
    assert not [w for w in recwarn if "raise angle_tolerance" in str(w.message)]
