"""Rényi-2 entropies as sums over many small blocks."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_unitary

import qiskit_lowmagic as lm
from benchmarks.circuits import encoded_t_states
from qiskit_lowmagic._cut import spectrum
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._engine.routes import mps
from qiskit_lowmagic._policy import costs
from qiskit_lowmagic._support.budget import memory

from .. import oracles


@pytest.mark.parametrize("method", ["amplitudes", "mps"])
@pytest.mark.parametrize("seed", range(24))
def test_against_dense_states(monkeypatch, seed, method):
    monkeypatch.setattr(
        choice, "ROUTES", [r for r in choice.ROUTES if r is not mps.PhysicalMpsRoute]
    )
    rng, circuit, sums = np.random.default_rng(seed), QuantumCircuit(13), []
    for qubit in range(0, 12, 2):
        match rng.integers(1 + seed % 4):
            case 0:
                circuit.rx(rng.normal(), qubit), circuit.ry(rng.normal(), qubit + 1)
            case 1:
                circuit.u(*rng.normal(size=3), qubit), circuit.rx(1.0, qubit + 1)
            case 2:
                circuit.unitary(random_unitary(4, seed=rng), [qubit, qubit + 1])
    oracles.scramble(circuit, range(13), 3 + seed, rng)
    region = rng.permutation(13)[: rng.integers(4, 10)].tolist()
    value = spectrum.SumOfSquares.value
    monkeypatch.setattr(spectrum.SumOfSquares, "value", lambda own: sums.append(1) or value(own))
    monkeypatch.setattr(costs, "SQUARES_SETUP", -1)
    weights = oracles.dense_spectrum(Statevector(circuit).data, region)
    found = lm.LowMagicState(circuit, method=method).entropy(region, 2)
    assert found == pytest.approx(-np.log2(weights @ weights)) and (sums or seed % 4 == 3)


def test_many_pieces_against_amplitudes():
    state = lm.LowMagicState(encoded_t_states(40, 23, seed=1))
    assert state.entropy(range(18), 2) == pytest.approx(state.entanglement(range(18)).renyi(2))


def test_beyond_amplitudes_the_refusal_points_to_it():
    circuit = encoded_t_states(100, 36, layers=40, seed=1)
    with pytest.raises(lm.TooMuchMagicError, match="Rényi-2 entropy is within reach"):
        lm.entanglement(circuit, method="amplitudes")
    state = lm.LowMagicState(circuit)
    # The two sides have other algebras, and so other sums. A random cut is near its Page value.
    assert state.entropy(range(50), 2) == pytest.approx(state.entropy(range(50, 100), 2), abs=1e-9)
    assert 48 < state.entropy(range(50), 2) < 50


@pytest.mark.parametrize("method", ["amplitudes", "mps"])
def test_a_cut_that_cannot_compress_is_refused_before_its_sweep(method, monkeypatch):
    monkeypatch.setattr(memory, "default_limit", lambda: 1 << 23)
    circuit = encoded_t_states(100, 20)
    with pytest.raises(lm.TooMuchMagicError, match="too entangled to compress"):
        lm.LowMagicState(circuit, method=method).entropy(range(50))
    with pytest.raises(lm.TooMuchMagicError, match=r"at a time.*shorter boundary"):
        lm.LowMagicState(circuit, method=method, max_memory=1 << 23).entropy(range(50))


def test_a_cut_of_the_same_size_with_little_entropy_is_still_swept(monkeypatch):
    rng, circuit = np.random.default_rng(0), QuantumCircuit(20)
    circuit.ry(1.0, range(2)), circuit.ry(1e-4, range(2, 20))
    for _ in range(200):
        circuit.cx(*rng.choice(20, 2, replace=False))
    expected = lm.LowMagicState(circuit, max_memory=1 << 30).entropy(range(10))
    monkeypatch.setattr(memory, "default_limit", lambda: 1 << 25)
    assert lm.LowMagicState(circuit).entropy(range(10)) == pytest.approx(expected, abs=1e-9)
