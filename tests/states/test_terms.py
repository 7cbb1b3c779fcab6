"""Sums of stabilizer states that are held as their terms."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_clifford, random_pauli

import qiskit_lowmagic as lm
from benchmarks.circuits import layered
from qiskit_lowmagic._cut.bounds import fannes_audenaert
from qiskit_lowmagic._errors import OutOfReach
from qiskit_lowmagic._read.superpositions import reader

from .. import oracles


@pytest.fixture
def as_terms(monkeypatch):
    def refuse(*_):
        raise OutOfReach("")

    monkeypatch.setattr(reader, "add_terms", refuse)
    monkeypatch.setattr(reader, "add_as_mps", refuse)


@pytest.mark.parametrize("seed", range(40))
def test_against_dense_sums(seed, as_terms):
    rng = np.random.default_rng(seed)
    n, count = int(rng.integers(2, 9)), int(rng.integers(1, 4))
    terms = [oracles.random_circuit(n, int(rng.choice([2, 10, 80])), rng, 0) for _ in range(count)]
    if seed % 5 == 0:
        terms.append(terms[0].copy())
        terms[-1].global_phase = 0.3
    coefficients = rng.normal(size=(len(terms), 2)) @ [1, 1j]
    vector = coefficients @ [Statevector(term).data for term in terms]
    vector /= np.linalg.norm(vector)
    state = lm.LowMagicState.from_superposition(coefficients, terms)
    region = oracles.random_region(n, rng)
    weights = oracles.dense_spectrum(vector, region)
    for alpha in (2, 3):
        expected = np.log2(np.sum(weights**alpha)) / (1 - alpha)
        assert state.entropy(region, alpha) == pytest.approx(expected, abs=1e-9)
    for _ in range(5):
        pauli = random_pauli(n, group_phase=True, seed=rng)
        assert state.expectation_value(pauli) == pytest.approx(
            Statevector(vector).expectation_value(pauli), abs=1e-10
        )
    truth = oracles.dense_entropy(vector, region)
    own = state._state.state.entropy_bounds(region)
    slack = fannes_audenaert(own.distance, min(len(region), n - len(region)))
    assert own.least_nearby - slack - 1e-9 <= truth <= min(own.most, own.most_nearby + slack) + 1e-9
    oracles.assert_matches(state.entanglement([n - 1, 0]), vector)


def test_random_terms_on_200_qubits():
    """Each term leaves the small side of an uneven cut maximally mixed."""
    terms = [random_clifford(200, seed) for seed in range(3)]
    state = lm.LowMagicState.from_superposition([1, 1j, 2], terms)
    assert state.entropy(range(0, 200, 3), 2) == pytest.approx(67)
    found = state.bounds(max_time=None)
    assert 98 < found.lower == pytest.approx(state.entropy(alpha=2)) and found.upper == 100
    assert state.expectation_value(terms[2].to_labels(mode="S")[7]) == pytest.approx(4 / 6)
    with pytest.raises(lm.TooMuchMagicError, match="bounds"):
        state.entanglement()
    with pytest.raises(lm.TooMuchMagicError, match="each term"):
        state.evolve(QuantumCircuit(200))


def test_a_product_state_and_a_scrambled_one():
    scrambled = layered(120, 40, 0)
    bits = lm.entanglement(scrambled).entropy
    state = lm.LowMagicState.from_superposition([1, 3**0.5], [QuantumCircuit(120), scrambled])
    assert state.entropy(alpha=2) == pytest.approx(4)
    assert state.entropy(alpha=3) == pytest.approx(3)
    found = state.bounds(max_time=None)
    assert found.upper == pytest.approx(0.75 * bits + oracles.binary_entropy(0.25), abs=1e-4)
    assert found.lower == pytest.approx(0.75 * bits, abs=1e-4)


def test_terms_that_cancel_do_not_swamp_a_small_purity():
    scrambled, zero = layered(120, 40, 0), QuantumCircuit(120)
    state = lm.LowMagicState.from_superposition([1, 1, -1], [zero, scrambled, zero])
    assert state.entropy(alpha=2) == pytest.approx(lm.entanglement(scrambled).entropy)
    with pytest.raises(lm.InvalidInputError, match="cancel"):
        lm.LowMagicState.from_superposition([1, 1, -1, -1], [zero, scrambled, zero, scrambled])
