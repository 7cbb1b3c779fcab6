"""The MPS and its kernels, against dense states."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library
from qiskit.quantum_info import Operator, Pauli, Statevector, random_statevector, random_unitary
from qiskit.transpiler import CouplingMap

import qiskit_lowmagic as lm
from benchmarks import everyday_circuits as make
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options
from qiskit_lowmagic._states.mps import factorize, fusion, small

from .. import oracles
from ..oracles import assert_matches, dense_entropy, dense_state


def assert_like(state, psi, rng):
    """Through the MPS itself: `to_statevector` would build amplitudes anew."""
    n = state.num_qubits
    assert_matches(state.entanglement(oracles.random_region(n, rng)), psi)
    expected = [dense_entropy(psi, range(k)) for k in range(n + 1)]
    np.testing.assert_allclose(state.profile(), expected, atol=1e-9)
    for label in ("".join(rng.choice(list("IIXYZ"), n)) for _ in range(6)):
        expected = Statevector(psi).expectation_value(Pauli(label)).real
        assert state.expectation_value(label) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("batch", range(5))
def test_random_circuits_with_measurements(batch, each_mps):
    for seed in range(40 * batch, 40 * batch + 40):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(1, 10))
        circuit = oracles.random_circuit(n, int(rng.integers(70)), rng, 0.25, 0.1 * (seed % 2))
        options = {"seed": seed, "final_measurements": "keep"}
        result = lm.entanglement(circuit, oracles.random_region(n, rng), method="mps", **options)
        assert result.outcomes == lm.LowMagicState(circuit, method="amplitudes", **options).outcomes
        assert (result.method, result.error_bound) == ("mps", 0)
        assert_matches(result, psi := dense_state(circuit, result.outcomes))
        assert_like(lm.LowMagicState(circuit, method="mps", **options), psi, rng)


@pytest.mark.parametrize("seed", range(12))
def test_distant_gates_and_many_controls(seed, each_mps):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(9)
    bases = [library.XGate(), library.RYGate(0.7), library.PhaseGate(1.1), library.HGate()]
    for _ in range(10):
        a, b, *rest = rng.permutation(9).tolist()
        circuit.unitary(random_unitary(4, seed=rng), [a, b])
        circuit.cp(rng.uniform(0, 3), a, rest[: rng.integers(1, 5)])
        count = int(rng.integers(2, 5))
        gate = bases[rng.integers(4)].control(
            count, ctrl_state=int(rng.integers(2**count)), annotated=False
        )
        circuit.append(gate, rng.permutation(9)[: count + 1].tolist())
        circuit.swap(b, rest[0])
    psi = Statevector(circuit).data
    assert_matches(lm.entanglement(circuit, rng.permutation(9)[:4], method="mps"), psi)
    assert_like(lm.LowMagicState(circuit, method="mps"), psi, rng)


def test_a_controlled_cu_keeps_its_fourth_angle(each_mps):
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.append(library.CUGate(0.3, 0.5, 0.7, 1.4).control(1, annotated=False), range(3))
    assert_like(
        lm.LowMagicState(circuit, method="mps"), Statevector(circuit).data, np.random.default_rng(0)
    )


@pytest.mark.parametrize("level", range(4))
def test_routed_circuits_lose_their_ancillas(level, each_mps):
    rng = np.random.default_rng(level)
    circuit = oracles.random_circuit(5, 50, rng, 0.3)
    options = {"basis_gates": ["rz", "sx", "cz"], "initial_layout": [7, 0, 3, 5, 1]}
    routed = transpile(
        circuit,
        coupling_map=CouplingMap.from_line(8),
        optimization_level=level,
        seed_transpiler=1,
        **options,
    )
    state = lm.LowMagicState(routed, method="mps")
    assert state.num_qubits == 5
    assert_like(state, Statevector(circuit).data, rng)
    more = oracles.random_circuit(5, 20, rng, 0.3)
    assert_like(state.evolve(more), Statevector(circuit.compose(more)).data, rng)


@pytest.mark.parametrize("seed", range(15))
def test_evolving_step_by_step(seed, each_mps):
    rng, whole = np.random.default_rng(seed), QuantumCircuit(6, 6)
    state = lm.LowMagicState(whole, method="mps")
    for step in range(4):
        part = oracles.random_circuit(6, 15, rng, 0.3, 0.1)
        if step == 1:  # Long enough to go into the frame.
            oracles.scramble(part, range(6), 8, rng)
        earlier, before = state, state.profile()
        state = state.evolve(part, seed=seed, final_measurements="keep")
        whole.compose(part, inplace=True)
        assert_like(state, dense_state(whole, state.outcomes), rng)
        np.testing.assert_allclose(earlier.profile(), before, atol=1e-12)
    oracles.assert_same_state(pickle.loads(pickle.dumps(state)), dense_state(whole, state.outcomes))


def test_a_state_vector_goes_on_as_an_mps():
    rng, start = np.random.default_rng(0), random_statevector(32, seed=1)
    circuit = oracles.random_circuit(5, 30, rng, 0.3)
    state = lm.LowMagicState(start, method="mps").evolve(circuit)
    assert state.entanglement().method == "mps"
    assert_like(state, start.evolve(circuit).data, rng)


def test_amplitudes_give_way_to_an_mps_as_the_magic_grows():
    state = lm.LowMagicState(QuantumCircuit(40))
    for _ in range(6):
        state = state.evolve(make.tilted_ising(40, 1))
    result = state.entanglement()
    assert (result.method, result.nullity) == ("mps", None)
    assert result.entropy == pytest.approx(
        dense_entropy(Statevector(make.tilted_ising(16, 6)).data, range(8))
    )
    with pytest.raises(lm.TooMuchMagicError, match="needs amplitudes"):
        _ = state.stabilizers


def test_an_impossible_outcome_is_bad_input(each_mps):
    circuit = QuantumCircuit(2, 1)
    circuit.ry(0.4, 0), circuit.ry(-0.4, 0), circuit.measure(0, 0)
    with pytest.raises(lm.InvalidInputError, match=r"instruction 2.*impossible"):
        lm.entanglement(circuit, outcomes=[1], final_measurements="keep", method="mps")


@pytest.mark.parametrize("seed", range(20))
def test_fused_gates_multiply_to_the_circuit(seed):
    circuit = oracles.random_circuit(4, 40, np.random.default_rng(seed), 0.3)
    gates, ends = fusion.fuse(*lower(circuit, make_options()).nodes, 4)
    rebuilt = QuantumCircuit(4)
    for gate in gates:
        matrix, on = gate.matrix, [gate.b, gate.a] if gate.kind == fusion.ON_TWO else [gate.a]
        if gate.controls:
            matrix, on = np.eye(8, dtype=complex), list(gate.qubits)
            matrix[6:, 6:] = gate.matrix
        rebuilt.unitary(matrix, on)
    rebuilt.append(
        library.PermutationGate(np.argsort([ends.get(q, q) for q in range(4)])), range(4)
    )
    assert Operator(rebuilt).equiv(Operator(circuit))


@pytest.mark.parametrize("shape", [(60, 90), (90, 60), (3, 1)])
@pytest.mark.parametrize(("allowed", "max_bond"), [(0, None), (1e-12, None), (1e-12, 5)])
def test_a_split_reports_what_it_loses(shape, allowed, max_bond):
    rank = min(shape)
    rng = np.random.default_rng(1)
    left, right = (np.linalg.qr(rng.normal(size=(n, 2 * rank)).view(complex))[0] for n in shape)
    matrix = left * 0.6 ** np.arange(rank) @ right.T
    q, r, lost = factorize.split(matrix, allowed, max_bond)
    np.testing.assert_allclose(q.conj().T @ q, np.eye(len(r)), atol=1e-12)
    true = np.linalg.norm(matrix - q @ r * np.sqrt(1 - lost)) / np.linalg.norm(matrix)
    assert true == pytest.approx(np.sqrt(lost), rel=1e-3, abs=1e-14)
    assert len(r) <= max_bond if max_bond else lost <= max(allowed, 1e-26)


@pytest.mark.parametrize("bonds", [(1, 1, 1), (1, 2, 3), (5, 3, 2), (2, 20, 7), (32, 31, 32)])
@pytest.mark.parametrize("to_right", [True, False])
@pytest.mark.parametrize("has_gate", [True, False])
@pytest.mark.parametrize("allowed", [small.KEEP_ALL, 0.0, 0.05])
def test_a_step_with_small_bonds(bonds, to_right, has_gate, allowed):
    rng = np.random.default_rng(2)
    first, second = (rng.normal(size=(a, 2, 2 * b)).view(complex) for a, b in pairwise(bonds))
    if not has_gate:  # Truncation is measured against an isometry on the far side.
        allowed = min(allowed, 0.0)
    gate = random_unitary(4, seed=3).data if has_gate else small.NO_GATE
    expected = np.tensordot(first, second, 1).reshape(bonds[0], 4, -1)
    expected = gate @ expected if has_gate else expected

    left, right, lost = small.step(first, second, gate, to_right, allowed)
    isometry = left.reshape(-1, len(right)) if to_right else right.reshape(len(right), -1).T
    np.testing.assert_allclose(isometry.conj().T @ isometry, np.eye(len(right)), atol=1e-12)
    found = np.tensordot(left, right, 1).reshape(expected.shape) * np.sqrt(1 - lost)
    error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    assert error == pytest.approx(np.sqrt(lost), abs=1e-12)
    assert lost <= max(allowed, 1e-26)
