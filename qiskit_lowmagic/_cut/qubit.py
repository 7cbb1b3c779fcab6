"""Entropies of single qubits, for whole arrays at once.

A qubit whose Bloch vector has the length r has the eigenvalues (1 ± r)/2.
"""

import numpy as np

from .._core.pauli.dense import with_zero_bit
from .._support import tolerances
from .._support.kernels.jit import kernel

_BISECTIONS = 60


def binary_renyi(p: np.ndarray, alpha: float) -> np.ndarray:
    """Rényi entropies of the weights p and 1 − p, for 0 < p ≤ 1/2."""
    least = -np.log2(1 - p)
    if alpha == np.inf:
        return least
    if alpha == 1:
        return (1 - p) * least - p * np.log2(p)
    # In this form it is not 0/0 near α = 1.
    change = np.log1p(p * np.expm1((alpha - 1) * np.log(p / (1 - p))))
    return least + change / (np.log(2) * (1 - alpha))


@kernel
def bloch_lengths(psi: np.ndarray, lengths: np.ndarray) -> None:
    """√(⟨X⟩² + ⟨Y⟩² + ⟨Z⟩²) for the first qubits of a state vector."""
    for qubit in range(len(lengths)):
        z = 0.0
        across = 0j
        for k in range(len(psi) // 2):
            i = np.uint64(with_zero_bit(k, qubit))
            u = psi[i]
            v = psi[i + np.uint64(1 << qubit)]
            z += u.real**2 + u.imag**2 - v.real**2 - v.imag**2
            across += u.conjugate() * v
        lengths[qubit] = np.sqrt(z**2 + 4 * (across.real**2 + across.imag**2))


def qubit_entropies(lengths: np.ndarray, alpha: float) -> np.ndarray:
    """From the lengths of Bloch vectors."""
    small = np.maximum(1 - lengths, 0) / 2
    least = tolerances.ZERO_EIGENVALUE
    return np.where(small > least, binary_renyi(np.maximum(small, least), alpha), 0.0)


def qubit_purity(entropy: np.ndarray, alpha: float) -> np.ndarray:
    """tr ρ² of single qubits. Any Rényi entropy with α > 0 fixes their spectrum."""
    if alpha == 2:
        return 2.0**-entropy
    low = np.zeros(entropy.shape)
    step = 0.5
    for _ in range(_BISECTIONS):  # The smaller eigenvalue, by bisection.
        step /= 2
        p = np.minimum(low + step, 0.5)
        low = np.where(binary_renyi(p, alpha) <= entropy, p, low)
    return np.where(np.isnan(entropy), np.nan, 1 - 2 * low * (1 - low))
