"""The circuits that a state hands out, and reference qubits."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer.noise import NoiseModel

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from . import oracles


def assert_local(circuit, region):
    for item in circuit.data:
        assert len({circuit.find_bit(qubit).index in region for qubit in item.qubits}) == 1


@pytest.mark.parametrize("seed", range(60))
def test_recovery_against_a_state_vector(seed):
    rng = np.random.default_rng(seed)
    circuit = oracles.doped(8, seed % 5, rng, layers=1 + seed % 6)
    region = list(oracles.random_region(8, rng))
    state = lm.LowMagicState(circuit)
    found, result = state.recovery(region), state.entanglement(region)
    assert_local(found.circuit, region)
    assert len(found.bell_pairs) == result.area
    assert len(found.logical_qubits) == state.nullity + len(state.logical_operators(region).centre)
    after = circuit.compose(found.circuit)
    for inside, outside in found.bell_pairs:
        assert inside in region and outside not in region
        after.cx(inside, outside), after.h(inside)
    others = [qubit for qubit in range(8) if qubit not in found.logical_qubits]
    assert Statevector(after).probabilities(others)[0] == pytest.approx(1)
    logical = oracles.dense_entropy(Statevector(after).data, region)
    assert logical == pytest.approx(result.logical_entropy, abs=1e-9)


def test_a_centre_leaves_a_copy_on_each_side():
    circuit = QuantumCircuit(6)
    circuit.ry(1.0, 0), circuit.cx(0, range(1, 6)), circuit.h([1, 4])
    state = lm.LowMagicState(circuit)
    found = state.recovery([4, 0, 2])
    assert not found.bell_pairs
    weights = state.evolve(found.circuit).density_matrix(found.logical_qubits).probabilities()
    assert sorted(weights) == pytest.approx([0, 0, np.sin(0.5) ** 2, np.cos(0.5) ** 2])


def test_a_wide_recovery_against_stim():
    rng = np.random.default_rng(1)
    circuit, region = oracles.doped(150, 0, rng, layers=4), set(rng.permutation(150)[:60].tolist())
    found = lm.LowMagicState(circuit).recovery(region)
    assert_local(found.circuit, region)
    after = circuit.compose(found.circuit)
    for inside, outside in found.bell_pairs:
        after.cx(inside, outside), after.h(inside)
    simulator = oracles.stim_simulator(after)
    assert found.bell_pairs and all(simulator.peek_z(qubit) == 1 for qubit in range(150))


@pytest.mark.parametrize("method", ["amplitudes", "mps"])
@pytest.mark.parametrize("seed", range(10))
def test_to_circuit_prepares_a_trajectory(seed, method):
    circuit = oracles.random_circuit(6, 70, np.random.default_rng(seed), 0.2, 0.06)
    state = lm.LowMagicState(circuit, seed=seed, method=method, final_measurements="keep")
    made = state.to_circuit()
    true = oracles.dense_state(circuit, state.outcomes)
    assert abs(np.vdot(Statevector(made).data, true)) == pytest.approx(1)
    magic = [item for item in made.data if item.name in ("u", "state_preparation")]
    assert sum(len(item.qubits) for item in magic) == state.nullity
    assert state.fidelity(made) == pytest.approx(1)


def test_reference_qubits_purify():
    model = MonitoredBrickwork(6, 8, 0.2, 0.1, reference_qubits=3)
    runs = trajectories(model, [range(6, 9), [7, 1]], shots=6, seed=2, snapshots=[8])
    assert runs.num_qubits == 9 and len(np.unique(runs.entropy.round(6))) > 2
    for seed, found in zip(runs.seeds, runs.entropy[:, 0]):
        circuit = model.to_circuit(seed)
        outcomes = lm.LowMagicState(circuit, seed=seed, final_measurements="keep").outcomes
        dense = oracles.dense_state(circuit, outcomes)
        true = [oracles.dense_entropy(dense, region) for region in ([6, 7, 8], [7, 1])]
        assert found == pytest.approx(true, abs=1e-9)
    unmeasured = MonitoredBrickwork(6, 0, 0, reference_qubits=2)
    regions = [[6, 7], [1, 7], [0, 7]]
    assert trajectories(unmeasured, regions, shots=1).entropy.ravel().tolist() == [2, 0, 2]
    for options in ({}, {"noise_model": NoiseModel()}):
        model = MonitoredBrickwork(6, 2, 1, reference_qubits=2)
        runs = trajectories(model, [[6, 7]], shots=1, snapshots=[0, 1, 2], **options)
        assert runs.entropy.ravel().tolist() == [2, 0, 0]
    with pytest.raises(lm.InvalidInputError, match="only 6 qubits"):
        MonitoredBrickwork(6, 1, 0.1, reference_qubits=7)
