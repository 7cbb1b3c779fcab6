"""Many small steps of an MPS in one kernel, against dense states."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit.quantum_info import Statevector, random_unitary

import qiskit_lowmagic as lm
from benchmarks import circuits
from qiskit_lowmagic._logical.mps import series, small
from qiskit_lowmagic._logical.mps.canonical import LEFT, RIGHT

from ..oracles import dense_entropy


def contracted(tensors):
    """Site 0 is the most significant."""
    whole = np.ones((1, 1))
    for tensor in tensors:
        whole = (whole @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
    return whole[:, 0]


def random_steps(n, count, rng):
    bonds = rng.integers(n - 1, size=count)
    directions = rng.choice([LEFT, RIGHT, series.ONLY_MOVE], size=count)
    gates = np.array([random_unitary(4, seed=rng).data for _ in range(count)])
    return np.column_stack([bonds, directions]), gates


def zeros(n):
    return [np.array([1, 0], complex).reshape(1, 2, 1)] * n


def by_dense_steps(n, steps, gates):
    psi = contracted(zeros(n))
    for (bond, direction), gate in zip(steps, gates):
        if direction != series.ONLY_MOVE:
            psi = (gate @ psi.reshape(2**bond, 4, -1)).ravel()
    return psi


@pytest.mark.parametrize("n", [2, 5, 11, 14])
def test_a_series_is_its_finished_steps(n):
    """On 14 sites it must stop early, since the bonds outgrow the kernel."""
    steps, gates = random_steps(n, 400 if n == 14 else 60, np.random.default_rng(n))
    done = series.run(zeros(n), 0, steps, gates, small.LARGEST_BOND)
    count = len(done.losses)
    assert 20 < count < len(steps) if n == 14 else count == len(steps)
    expected = by_dense_steps(n, steps[:count], gates)
    np.testing.assert_allclose(contracted(done.tensors), expected, atol=1e-12)
    for site, tensor in enumerate(done.tensors):
        if site != done.centre:
            is_left = site < done.centre
            q = (
                tensor.reshape(-1, tensor.shape[2])
                if is_left
                else tensor.reshape(len(tensor), -1).T
            )
            np.testing.assert_allclose(q.conj().T @ q, np.eye(q.shape[1]), atol=1e-12)


@pytest.mark.parametrize("max_bond", [1, 2, 3, 7, 16, 33])
def test_series_keep_to_max_bond(max_bond):
    circuit = circuits.generic_chain(14, 12)
    result = lm.entanglement(circuit, range(6), method="mps", max_bond=max_bond)
    true = dense_entropy(Statevector(circuit).data, range(6))
    assert result.entropy <= np.log2(max_bond) + 1e-9
    assert 1e-9 < abs(result.entropy - true) <= result.error_bound


def test_threads_have_their_own_scratch():
    chains = [circuits.generic_chain(12, 6 + k % 4) for k in range(12)]
    expected = [dense_entropy(Statevector(chain).data, range(5)) for chain in chains]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda c: lm.entanglement(c, range(5), method="mps").entropy, chains)
    np.testing.assert_allclose(list(found), expected, atol=1e-9)
