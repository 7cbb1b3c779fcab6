"""Rényi-2 entropies by a contraction along the cut, and the function `entropy`."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qiskit_lowmagic as lm
from benchmarks import spelled_circuits as make
from qiskit_lowmagic._engine import choice

from .. import oracles


@pytest.fixture
def only_contraction(monkeypatch):
    monkeypatch.setattr(choice, "ROUTES", [choice.ContractionRoute])


def dense_renyi(circuit, region, alpha):
    weights = oracles.dense_spectrum(Statevector(circuit).data, region)
    return np.log2(np.sum(weights**alpha)) / (1 - alpha)


@pytest.mark.parametrize("seed", range(40))
def test_against_dense_states(only_contraction, seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(8)
    circuit.ry(0.9, range(8))
    circuit.compose(oracles.random_circuit(8, 16, rng, magic=0.5), inplace=True)
    circuit.mcx([0, 5, 2], 6, ctrl_state=seed % 8)
    circuit.compose(oracles.random_circuit(8, 4, rng), inplace=True)
    region = oracles.random_region(8, rng)
    found = lm.entropy(circuit, region, alpha=2)
    assert found.value == pytest.approx(dense_renyi(circuit, region, 2), abs=1e-9)


def strip_renyi_2(length):
    """tr ρ² is the mean of the signs of the triangles between two rows, over two copies of each."""
    columns = list(itertools.product((0, 1), repeat=4))

    def sign(left, right):
        pairs = itertools.product((0, 1), (2, 3))
        return (-1) ** sum(left[a] * right[b] * (right[a] + left[b]) for a, b in pairs)

    transfer = np.array([[sign(left, right) for right in columns] for left in columns]) / 16
    return -np.log2(np.linalg.matrix_power(transfer, length - 1).sum() / 16)


def test_ccz_gates_on_a_lattice_by_every_call():
    circuit, expected = make.ccz_lattice(20, 20), strip_renyi_2(20)
    assert expected == pytest.approx(12.003, abs=1e-3)
    assert lm.entropy(circuit, alpha=2).value == pytest.approx(expected)
    assert lm.LowMagicState(circuit).entropy(alpha=2) == pytest.approx(expected)
    assert lm.dynamics.sweep(circuit, [range(200)], alpha=2).entropy.item() == pytest.approx(
        expected
    )
    bounds = lm.entanglement_bounds(circuit, max_time=5)
    assert expected - 1e-9 <= bounds.lower <= bounds.upper


def test_a_purity_below_the_smallest_float(only_contraction):
    circuit = QuantumCircuit(2400)
    circuit.ry(1.5, range(1200)), circuit.cx(range(1200), range(1200, 2400))
    expected = -1200 * np.log2(np.cos(0.75) ** 4 + np.sin(0.75) ** 4)
    assert lm.entropy(circuit, alpha=2).value == pytest.approx(expected) and expected > 1100


@pytest.mark.parametrize("alpha", [0.5, 1, 2, 3])
def test_any_index_and_any_method(alpha):
    circuit = oracles.random_circuit(7, 80, np.random.default_rng(1), magic=0.4)
    expected = oracles.dense_entropy(Statevector(circuit).data, [6, 1, 2])
    expected = expected if alpha == 1 else dense_renyi(circuit, [6, 1, 2], alpha)
    for method in ("auto", "mps"):
        found = lm.entropy(circuit, [6, 1, 2], alpha=alpha, method=method, precision=0)
        assert (found.value, found.stderr) == (pytest.approx(expected), 0)
    assert found.quantity == {0.5: "S0.5", 1: "S", 2: "S2", 3: "S3"}[alpha]


@pytest.mark.parametrize("bad", [{"alpha": -1}, {"precision": -1}, {"method": "contraction"}])
def test_bad_arguments(bad):
    with pytest.raises(lm.InvalidInputError, match=next(iter(bad))):
        lm.entropy(QuantumCircuit(2), **bad)
