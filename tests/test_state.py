"""The questions that a `LowMagicState` answers."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import (
    Pauli,
    SparsePauliOp,
    StabilizerState,
    Statevector,
    random_clifford,
    random_pauli_list,
    random_statevector,
)

import qiskit_lowmagic as lm

from . import oracles
from .oracles import assert_same_state, dense_entropy, dense_state, random_circuit

methods = pytest.mark.parametrize("method", ["amplitudes", "heisenberg"])


@methods
@pytest.mark.parametrize("seed", range(15))
def test_questions_match_dense_states(seed, method):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(7, 60, rng, magic=0.12, measure=0.04)
    state = lm.LowMagicState(circuit, seed=seed, method=method, final_measurements="keep")
    psi = dense_state(circuit, state.outcomes)
    assert state.profile() == pytest.approx(
        [dense_entropy(psi, range(k)) for k in range(8)], abs=1e-9
    )
    purities = [np.sum(oracles.dense_spectrum(psi, range(k)) ** 2) for k in range(8)]
    assert state.profile(2) == pytest.approx(-np.log2(purities), abs=1e-9)
    expected = dense_entropy(psi, [5]) + dense_entropy(psi, [0, 3]) - dense_entropy(psi, [0, 3, 5])
    assert state.mutual_information([5], [3, 0]) == pytest.approx(expected, abs=1e-9)

    assert state.entanglement([2]).method == method
    pairs = state.logical_operators().pairs
    paulis = random_pauli_list(7, 5, seed=seed) + state.stabilizers
    paulis = [*paulis, *(x.dot(z) for x, _ in pairs for _, z in pairs), *(x for x, _ in pairs)]
    for pauli in paulis:
        assert state.expectation_value(pauli) == pytest.approx(
            Statevector(psi).expectation_value(pauli), abs=1e-9
        )
    operator = SparsePauliOp(paulis, rng.normal(size=(len(paulis), 2)) @ [1, 1j])
    assert state.expectation_value(operator) == pytest.approx(
        Statevector(psi).expectation_value(operator)
    )
    assert isinstance(state.expectation_value("-IIYZXII"), float)
    assert_same_state(state, psi)


def test_the_profile_of_a_wide_state_matches_its_single_cuts():
    state = lm.LowMagicState(oracles.doped(130, 9, np.random.default_rng(1), layers=5))
    assert state.profile() == pytest.approx([state.entropy(range(k)) for k in range(131)], abs=1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_logical_operators(seed):
    rng = np.random.default_rng(seed)
    state, region = (
        lm.LowMagicState(oracles.doped(12, 5, rng, layers=3)),
        oracles.random_region(12, rng),
    )
    rest = [q for q in range(12) if q not in region]
    (pairs, centre), other = state.logical_operators(region), state.logical_operators(rest)
    assert len(pairs) + len(other.pairs) + len(centre) == state.nullity
    assert len(centre) == len(other.centre)
    generators = [*(g for pair in pairs for g in pair), *centre]
    for r, g in enumerate(generators):
        assert not (g.x | g.z)[rest].any() and state.stabilizers.commutes(g).all()
        partners = [s for s, h in enumerate(generators) if g.anticommutes(h)]
        assert partners == ([r ^ 1] if r < 2 * len(pairs) else [])
    rows = [np.r_[g.x, g.z] for g in [*generators, *state.stabilizers]]
    assert oracles.gf2_rank(rows) == len(rows)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2, 3])
def test_stabilizer_renyi_entropy(alpha):
    circuit = random_circuit(4, 40, np.random.default_rng(4), magic=0.15)
    squares = np.array(list(oracles.pauli_expectations(dense_state(circuit)).values())) ** 2
    p = squares[squares > 1e-20] / 16
    entropy = -p @ np.log2(p) if alpha == 1 else np.log2(np.sum(p**alpha)) / (1 - alpha)
    assert entropy - 4 > 0.1
    assert lm.LowMagicState(circuit).stabilizer_renyi_entropy(alpha) == pytest.approx(entropy - 4)


def test_each_t_state_has_log_four_thirds():
    state = lm.LowMagicState(oracles.doped(200, 150, np.random.default_rng(0), layers=3))
    assert state.stabilizer_renyi_entropy() == pytest.approx(150 * np.log2(4 / 3))


@methods
def test_evolve_returns_a_new_state(method):
    rng = np.random.default_rng(2)
    first, second = (random_circuit(5, 30, rng, measure=0.1) for _ in range(2))
    state = lm.LowMagicState(first, seed=1, method=method, final_measurements="keep")
    later = state.evolve(second, seed=2, final_measurements="keep")
    assert_same_state(later, dense_state(first.compose(second), later.outcomes))
    assert_same_state(state, dense_state(first, state.outcomes))
    with pytest.raises(lm.InvalidInputError, match="3 qubits, but the state has 5"):
        state.evolve(QuantumCircuit(3))
    with pytest.raises(lm.InvalidInputError, match="layout"):
        state.evolve(transpile(QuantumCircuit(5), initial_layout=[4, 3, 2, 1, 0]))


def test_evolve_keeps_a_measurement_of_part_of_the_state():
    ghz, measure = QuantumCircuit(3), QuantumCircuit(3, 1)
    ghz.h(0), ghz.cx(0, [1, 2]), measure.measure(0, 0)
    assert lm.LowMagicState(ghz).evolve(measure).entropy([1]) == 0


def test_rounding_is_noted():
    circuit = QuantumCircuit(2)
    circuit.rx(0.05, 0)
    state = lm.LowMagicState(circuit, angle_tolerance=0.1)
    runs = lm.dynamics.trajectories(circuit, [[0]], shots=1, angle_tolerance=0.1)
    assert "0.05 rad" in state.notes[0] and state.notes == state.entanglement().notes == runs.notes


def test_states_from_quantum_info():
    clifford = random_clifford(5, seed=1)
    for data in (clifford, StabilizerState(clifford)):
        assert_same_state(lm.LowMagicState(data), Statevector(clifford.to_circuit()).data)
    vector = (
        random_statevector(8, seed=2)
        .tensor(Statevector.from_label("00"))
        .evolve(clifford.to_circuit())
    )
    before = vector.data.copy()
    state = lm.LowMagicState(vector)
    assert state.nullity == 3
    assert_same_state(state, before)
    np.testing.assert_array_equal(vector.data, before)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (Statevector([1, 1]), "norm"),
        (Statevector([np.nan, 0]), "norm"),
        (Statevector([1, 0, 0]), "qubits"),
        ("0", "str"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(lm.InvalidInputError, match=message):
        lm.LowMagicState(data)


def test_bad_questions():
    state = lm.LowMagicState(QuantumCircuit(100))
    with pytest.raises(lm.InvalidInputError, match="repeats qubit 1"):
        state.mutual_information([0, 1], [1, 2])
    with pytest.raises(lm.InvalidInputError, match="2 qubits, but the state has 100"):
        state.expectation_value(Pauli("XX"))
    with pytest.raises(lm.InvalidInputError, match="alpha"):
        state.profile(-1)
    with pytest.raises(lm.TooMuchMagicError, match="state vector of 100 qubits"):
        state.to_statevector()


@methods
def test_states_can_be_pickled(method):
    circuit = random_circuit(6, 60, np.random.default_rng(6), magic=0.1, measure=0.05)
    state = lm.LowMagicState(circuit, seed=1, method=method)
    copy = pickle.loads(pickle.dumps(state))
    assert copy.entanglement(circuit.qubits[1:4]) == state.entanglement([1, 2, 3])
    assert copy.evolve(circuit, seed=1).stabilizers == state.evolve(circuit, seed=1).stabilizers


def test_a_note_on_the_readout_does_not_outlive_it():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1), circuit.measure_all()
    (note,) = lm.LowMagicState(circuit).evolve(QuantumCircuit(2)).notes
    assert note == "Ignored 2 final measurements of an earlier circuit."


def test_a_size_limit_gets_no_advice_about_magic():
    circuit = QuantumCircuit(11)
    circuit.unitary(np.roll(np.eye(2048), 1, axis=0), range(11))
    with pytest.raises(lm.TooMuchMagicError, match=r"as a circuit\.$"):
        lm.LowMagicState(circuit)
