"""Shots that share their work, with and without noise."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, library
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_lowmagic as lm
from qiskit_lowmagic._engine.sampling import compiled
from qiskit_lowmagic._engine.sampling.batches import BatchRunner
from qiskit_lowmagic._states.amplitudes import shots as kernel_shots
from qiskit_lowmagic._states.amplitudes.state import AmplitudeState

from .. import noisy, oracles


def counts_of(sampler, circuit, shots):
    return sampler.run([circuit], shots=shots).result()[0].join_data().get_int_counts()


def assert_frequencies(counts, chances):
    shots = sum(counts.values())
    for value in {*counts, *chances}:
        p = max(chances.get(value, 0), 0)
        assert abs(counts.get(value, 0) - shots * p) <= 4.7 * np.sqrt(shots * p) + 2 * (
            p > 1e-12
        ), value


@pytest.mark.parametrize(("method", "shots"), [("auto", 4000), ("mps", 300)])
@pytest.mark.parametrize("seed", range(20))
def test_noisy_dynamic_circuits_against_dense_chances(seed, method, shots):
    rng = np.random.default_rng(seed)
    circuit = noisy.random_noisy(4, rng, measures=seed % 3 > 0)
    if seed % 2:
        with circuit.if_test((circuit.clbits[1], 1)):
            circuit.rx(0.8, 0), circuit.measure(0, 1)
    circuit.measure(*([[1, 3], [0, 1]] if seed % 4 < 2 else [2, 0]))
    chances = {bits: np.trace(state.data).real for bits, state in noisy.by_record(circuit).items()}
    assert_frequencies(counts_of(lm.LowMagicSampler(seed, method=method), circuit, shots), chances)


def test_teleporting_magic_takes_one_evolution(monkeypatch):
    circuit = QuantumCircuit(41, 3)
    circuit.ry(1.0, 0)
    for k in range(0, 40, 2):
        circuit.h(k + 1), circuit.cx(k + 1, k + 2), circuit.cx(k, k + 1), circuit.h(k)
        circuit.measure([k, k + 1], [0, 1])
        for bit, gate in ((1, circuit.x), (0, circuit.z)):
            with circuit.if_test((circuit.clbits[bit], 1)):
                gate(k + 2)
    circuit.measure(40, 2)
    copies, copy = [], AmplitudeState.copy
    monkeypatch.setattr(AmplitudeState, "copy", lambda self: copies.append(1) or copy(self))
    chances = {k: np.sin(0.5 + np.pi / 2 * (k < 4)) ** 2 / 4 for k in range(8)}
    assert_frequencies(counts_of(lm.LowMagicSampler(1), circuit, 20_000), chances)
    assert not copies


def assert_like(ours, theirs):
    for key in ours | theirs:
        a, b = ours.get(key, 0), theirs.get(key, 0)
        assert abs(a - b) <= 4.5 * np.sqrt(a + b), (key, a, b)


def aer_counts(simulator, circuit, shots):
    return (
        simulator.run(circuit, shots=shots, seed_simulator=1).result().get_counts().int_outcomes()
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_noise_model_with_readout_errors_against_aer(seed):
    model, rng = noise.NoiseModel(), np.random.default_rng(seed)
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.08, 1), ["h", "t", "x", "measure"])
    model.add_all_qubit_quantum_error(
        noise.pauli_error([("II", 0.85), ("XZ", 0.1), ("IY", 0.05)]), "cx"
    )
    model.add_all_qubit_readout_error([[0.97, 0.03], [0.2, 0.8]])
    model.add_readout_error([[0.7, 0.3], [0, 1]], [1], warnings=False)
    circuit = oracles.random_circuit(3, 20, rng, 0.2, 0.1)
    with (circuit.while_loop if seed % 3 == 0 else circuit.if_test)((circuit.clbits[0], 1)):
        circuit.h(0), circuit.x(2), circuit.measure(0, 0)
    circuit.measure([1, 2], [1, 2])
    shots = 1500 if seed % 3 == 0 else 10_000
    ours = counts_of(lm.LowMagicSampler(seed, noise_model=model), circuit, shots)
    assert_like(ours, aer_counts(AerSimulator(noise_model=model), circuit, shots))


def test_a_backends_gate_and_readout_errors_against_aer():
    backend, circuit = FakeManilaV2(), QuantumCircuit(2)
    circuit.h([0, 1])
    for _ in range(30):
        circuit.cx(0, 1), circuit.barrier()
    circuit.h([0, 1]), circuit.measure_all()
    compiled = transpile(circuit, backend, initial_layout=[2, 1], optimization_level=1)
    ours = counts_of(lm.LowMagicSampler(1, backend=backend), compiled, 5000)
    assert_like(ours, aer_counts(AerSimulator.from_backend(backend), compiled, 5000))
    assert ours[0] < 4500
    with pytest.raises(lm.InvalidInputError, match=r"instruction 0.*no 'h'.*Transpile"):
        counts_of(lm.LowMagicSampler(backend=backend), circuit, 1)


@pytest.mark.parametrize("by_delay", [False, True])
def test_a_qubit_that_waits_dephases(by_delay):
    backend, circuit = FakeManilaV2(), QuantumCircuit(3, 1)
    wait = 200 * backend.target["cx"][1, 2].duration
    circuit.sx(0), circuit.barrier()
    if by_delay:
        circuit.delay(wait, 0, "s")
    for _ in range(0 if by_delay else 200):
        circuit.cx(1, 2)
    circuit.barrier(), circuit.sx(0), circuit.measure(0, 0)
    contrast = np.exp(-wait / backend.target.qubit_properties[0].t2)
    contrast *= 1 - 2 * backend.target["measure"][0,].error
    chances = {0: (1 - contrast) / 2, 1: (1 + contrast) / 2}
    assert_frequencies(counts_of(lm.LowMagicSampler(1, backend=backend), circuit, 20_000), chances)


def test_learning_compiles_for_the_samplers_backend():
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0), circuit.cx(0, 1)
    sampler = lm.LowMagicSampler(1, backend=FakeManilaV2())
    result = lm.learning.learn_entanglement(circuit, [0], sampler, shots=20_000, seed=1)
    assert result.purity < 0.95
    assert result.entropy == pytest.approx(oracles.binary_entropy(np.sin(0.5) ** 2), abs=0.1)


def relaxing(measure=None, x=None):
    """Three qubits with T1 = T2 = 100 µs, and gates that are alike on all of them."""
    backend = GenericBackendV2(3, noise_info=False)
    backend._target = target = Target(
        num_qubits=3, qubit_properties=[QubitProperties(1e-4, 1e-4)] * 3
    )
    target.add_instruction(library.XGate(), {None: x})
    target.add_instruction(library.Measure(), {None: measure})
    return backend


def test_a_sampler_follows_its_backends_new_calibration():
    backend, circuit = relaxing(x=InstructionProperties(1e-4)), QuantumCircuit(3, 1)
    circuit.x(1), circuit.measure(1, 0)
    sampler = lm.LowMagicSampler(1, backend=backend)
    for t1, duration in [(1e-4, 1e-4), (1e-4, 2e-5), (2e-5, 2e-5)]:
        backend.target.qubit_properties = [QubitProperties(t1, t1)] * 3
        backend.target.update_instruction_properties("x", None, InstructionProperties(duration))
        flip = 1 - np.exp(-duration / t1)
        assert_frequencies(counts_of(sampler, circuit, 20_000), {0: flip, 1: 1 - flip})


def waits(kind):
    circuit, pause = QuantumCircuit(3, 2), QuantumCircuit(2)
    pause.delay(10, 0, "us"), circuit.x(0), circuit.measure(1, 1)
    if kind == "before an untaken branch":
        circuit.delay(100, 0, "us")
        with circuit.if_test((1, 1)):
            circuit.x(0)
    elif kind == "in an untaken branch":
        circuit.if_test((1, 1), pause, [0, 2], [])
    elif kind == "in the other branch":
        circuit.if_else((1, 1), pause.compose(pause), pause, [0, 2], [])
    elif kind == "before a loop":
        circuit.delay(10, 0, "us")
        with circuit.for_loop(range(10)):
            circuit.x(0)
    elif kind == "for a measurement":
        circuit.delay(50, 1, "us"), circuit.measure(1, 1)
        circuit.if_test((1, 1), pause, [0, 2], [])
    else:
        on = {"in a loop": [0, 2], "beside a loop": [2, 0], "outside a loop": [2, 1]}[kind]
        circuit.for_loop(range(10), None, pause, on, [])
        circuit.barrier()
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize(
    ("kind", "time"),
    [
        ("before an untaken branch", 100),
        ("in an untaken branch", 0),
        ("in the other branch", 10),
        ("before a loop", 10),
        ("for a measurement", 50),
        ("in a loop", 100),
        ("beside a loop", 100),
        ("outside a loop", 100),
    ],
)
def test_a_qubit_relaxes_for_as_long_as_it_waits(kind, time):
    circuit = waits(kind)
    if kind == "for a measurement":  # The delay must not flip the bit that decides.
        circuit.data.insert(3, CircuitInstruction(library.Reset(), [circuit.qubits[1]]))
    (result,) = lm.LowMagicSampler(1, backend=relaxing()).run([circuit], shots=4000).result()
    p = 1 - np.exp(-time / 100)
    assert_frequencies(result.data.c.slice_bits(0).get_int_counts(), {0: p, 1: 1 - p})
    is_uneven = kind in ("in an untaken branch", "in the other branch", "for a measurement")
    assert any("depends on the shot" in note for note in result.metadata["notes"]) == is_uneven


def test_errors_that_a_target_states_for_all_qubits_at_once():
    backend = relaxing(InstructionProperties(error=0.1), InstructionProperties(error=0.2))
    circuit = QuantumCircuit(3, 1)
    circuit.x(2), circuit.measure(2, 0)
    p = 0.2 * 0.9 + 0.8 * 0.1
    assert_frequencies(
        counts_of(lm.LowMagicSampler(1, backend=backend), circuit, 4000), {0: p, 1: 1 - p}
    )


def test_each_measurement_of_a_qubit_has_its_own_error_before_it():
    circuit, model = QuantumCircuit(1, 2), noise.NoiseModel()
    circuit.measure(0, 0), circuit.measure(0, 1)
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", 0.2), ("I", 0.8)]), "measure")
    counts = counts_of(lm.LowMagicSampler(1, noise_model=model), circuit, 4000)
    assert_frequencies(counts, {0: 0.64, 1: 0.04, 2: 0.16, 3: 0.16})


def test_a_sampler_follows_a_model_that_changes():
    circuit, model = QuantumCircuit(1, 1), noise.NoiseModel()
    circuit.x(0), circuit.measure(0, 0)
    sampler = lm.LowMagicSampler(1, noise_model=model)
    for p in np.random.default_rng(0).uniform(0, 1, 60):
        model.reset()
        model.add_all_qubit_quantum_error(noise.pauli_error([("X", p), ("I", 1 - p)]), "x")
        assert_frequencies(counts_of(sampler, circuit, 2000), {0: p, 1: 1 - p})


def _fed_forward(rng):
    """Branches of every kind, whose bodies are no Pauli gates."""
    from qiskit.circuit.classical import expr

    circuit = oracles.random_circuit(4, 25, rng, 0.3, 0.1)
    bits = circuit.clbits
    circuit.h([0, 1]), circuit.measure([0, 1], [0, 1])
    with circuit.if_test(expr.bit_xor(bits[0], bits[1])) as otherwise:
        circuit.rx(0.9, 2), circuit.cx(2, 3), circuit.measure(3, 2)
        with circuit.if_test((bits[2], 0)):
            circuit.h(1)
    with otherwise:
        circuit.ry(2.1, 3), circuit.reset(0)
    with circuit.if_test(expr.logic_and(bits[0], expr.logic_not(bits[2]))):
        circuit.sx(0), circuit.t(0), circuit.h(0)
    circuit.compose(oracles.random_circuit(4, 15, rng, 0.3), inplace=True)
    circuit.measure(range(4), range(4))
    return circuit


@pytest.mark.parametrize("widest", [1, 14])
@pytest.mark.parametrize("seed", range(6))
def test_shots_that_run_in_the_kernel(seed, widest, monkeypatch):
    """With blocks of one qubit, Python has to take over in the middle of most shots."""
    monkeypatch.setattr(kernel_shots, "_WIDEST_QUBITS", widest)
    monkeypatch.setattr(compiled.policy, "most_lone_shots", lambda *_: np.inf)
    monkeypatch.setattr(BatchRunner, "_run_alone", None)
    circuit = _fed_forward(np.random.default_rng(seed))
    counts = counts_of(lm.LowMagicSampler(seed), circuit, 1500 if widest == 1 else 30_000)
    assert_like(counts, aer_counts(AerSimulator(), circuit, sum(counts.values())))


def test_wide_blocks_stay_in_their_batch(monkeypatch):
    circuit = QuantumCircuit(17, 17)
    circuit.ry(1.0, 16), circuit.measure(16, 16), circuit.cx(16, 0)
    for _ in range(3):
        circuit.ry(0.7, range(16)), circuit.cx(range(15), range(1, 16))
    circuit.measure(range(16), range(16))
    sizes, run = [], compiled.run_shots
    monkeypatch.setattr(
        compiled, "run_shots", lambda *args: sizes.append(len(args[3].waits)) or run(*args)
    )
    counts_of(lm.LowMagicSampler(1, method="amplitudes"), circuit, 2000)
    assert sizes == [1]
