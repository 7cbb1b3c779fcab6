"""Entropies of single qubits, for whole arrays at once.

A qubit whose Bloch vector has the length r has the eigenvalues (1 ± r)/2.
"""

import numpy as np

from .._support import tolerances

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
