"""Shots that share their work, with and without noise."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_lowmagic as lm
from qiskit_lowmagic import _sampler
from qiskit_lowmagic._logical.blocks.state import BlockState
from qiskit_lowmagic._routes.shots import SeparateShots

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


@pytest.mark.parametrize("seed", range(25))
def test_sharing_keeps_the_shots_of_a_seed(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    circuit = noisy.random_noisy(5, rng, errors=False)
    with circuit.if_test((circuit.cregs[0], 2)):
        circuit.ry(0.7, 1)
    circuit.measure([0, 1], [0, 1])
    shared = lm.LowMagicSampler(seed).run([circuit], shots=100).result()[0].data.c
    monkeypatch.setattr(_sampler, "CrowdedShots", SeparateShots)
    assert shared == lm.LowMagicSampler(seed).run([circuit], shots=100).result()[0].data.c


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
    copies, copy = [], BlockState.copy
    monkeypatch.setattr(BlockState, "copy", lambda self: copies.append(1) or copy(self))
    chances = {k: np.sin(0.5 + np.pi / 2 * (k < 4)) ** 2 / 4 for k in range(8)}
    assert_frequencies(counts_of(lm.LowMagicSampler(1), circuit, 20_000), chances)
    assert len(copies) == 1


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
    assert result.purity < 0.95 and any("twirl" in note for note in result.notes)
    assert result.entropy == pytest.approx(oracles.binary_entropy(np.sin(0.5) ** 2), abs=0.1)
