"""All 4^ν Pauli operators of a few qubits at once. Entry x | z << ν is i^(x·z) X^x Z^z.

⟨X^x Z^z⟩ = Σ_k (−1)^(z·k) ρ[k, k ⊕ x], which is one Walsh–Hadamard transform for each x. Where a
state is asked for, several rows stand for the mixed state Σ |row⟩⟨row|.
"""

import numpy as np
from scipy.linalg import eigh

from ...._core.pauli.strings import POWERS_OF_I
from ...._support.kernels.jit import kernel
from .walsh import transform_columns


@kernel
def _shift(matrix: np.ndarray, out: np.ndarray) -> None:
    for k in range(np.uint64(len(matrix))):
        for x in range(np.uint64(len(matrix))):
            out[k, x] = matrix[k, k ^ x]


def _shifted(matrix: np.ndarray) -> np.ndarray:
    """Entry [k, x] is matrix[k, k ⊕ x]. It is its own inverse."""
    out = np.empty_like(matrix)
    _shift(matrix, out)
    return out


class Paulis:
    """Conversions between states and expectation values."""

    def __init__(self, qubits: int) -> None:
        self.qubits = qubits
        self.size = 1 << qubits
        k = np.arange(self.size)
        self.overlaps = np.bitwise_count(k[:, None] & k).reshape(-1)
        phases = POWERS_OF_I[self.overlaps & 3].reshape(self.size, -1)
        self._signs = phases.real - phases.imag
        self._sums = phases.real + phases.imag

    def values(self, state: np.ndarray) -> np.ndarray:
        """Every ⟨P⟩."""
        # Each transformed term is real or imaginary, so one real product does for both parts.
        real, imag = state.real, state.imag
        terms = _shifted(np.vstack([real + imag, imag - real]).T @ np.vstack([real, imag]))
        transform_columns(terms)
        terms *= self._signs
        return terms.reshape(-1)

    def _packed(self, values: np.ndarray) -> np.ndarray:
        """A Hermitian operator's symmetric real part less its antisymmetric imaginary part."""
        terms = values.reshape(self.size, -1) * self._sums
        transform_columns(terms)
        return _shifted(terms)

    def applied(self, values: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Σ values[P] P|state⟩."""
        matrix = self._packed(values)
        parts = np.ascontiguousarray(np.atleast_2d(state).T).view(np.float64)
        left, right = ((m @ parts).view(np.complex128) for m in (matrix, matrix.T))
        return (((1 - 1j) * left + (1 + 1j) * right) / 2).T.reshape(state.shape)

    def dominant(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The largest eigenvalue of the state with these ⟨P⟩, and its eigenvector."""
        half = (1 - 1j) * self._packed(values) / (2 * self.size)
        levels, vectors = eigh(half + half.conj().T, subset_by_index=[self.size - 1] * 2)
        return float(levels[0]), vectors[:, 0]

    def anticommute(self, first: int, second: int) -> int:
        """1 or 0."""
        return ((first >> self.qubits & second) ^ (second >> self.qubits & first)).bit_count() & 1
