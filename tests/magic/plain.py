"""The stabilizer Rényi entropy as the plain sum over Pauli operators."""

import numpy as np
from qiskit.quantum_info import Statevector, partial_trace
from scipy.linalg import hadamard

ALPHAS = [0.5, 1, 1.5, 2, 3, 4]
T_STATE = np.log2(4 / 3)


def plain_magic(state, region=None, alpha=2):
    state = Statevector(state)
    others = [] if region is None else sorted(set(range(state.num_qubits)) - set(region))
    if len(others) == state.num_qubits:
        return 0.0
    rho = partial_trace(state, others).data
    k = np.arange(len(rho))
    squares = np.abs(rho[k, k ^ k[:, None]] @ hadamard(len(rho))) ** 2
    squares = squares[squares > 1e-22]
    if alpha == 1:
        return -squares @ np.log2(squares) / squares.sum()
    return np.log2(np.sum(squares**alpha) / squares.sum()) / (1 - alpha)


def w_magic(n):
    return np.log2(n**3 / (7 * n - 6))


def random_sites(n, bond, rng):
    bonds = [1, *[bond] * (n - 1), 1]
    return [rng.normal(size=(bonds[k], 2, bonds[k + 1], 2)) @ [1, 1j] for k in range(n)]


def vector_of(sites):
    vector = np.ones((1, 1))
    for site in sites:
        vector = np.einsum("ia,asb->sib", vector, site).reshape(-1, site.shape[2])
    return vector[:, 0] / np.linalg.norm(vector)
