"""All 4^ν Pauli operators of a few qubits at once. Entry x | z << ν is i^(x·z) X^x Z^z."""

import numpy as np
from scipy.linalg import eigh, hadamard

from ..._pauli.strings import POWERS_OF_I


class Paulis:
    """Conversions between states and expectation values."""

    def __init__(self, qubits: int) -> None:
        self.qubits, self.size = qubits, 1 << qubits
        k = np.arange(self.size)
        self._hadamard, self._shifted = hadamard(self.size, float), k[:, None] ^ k
        self.overlaps = np.bitwise_count(k[:, None] & k).reshape(-1)
        self._entries = k[:, None] * self.size + self._shifted
        phases = POWERS_OF_I[self.overlaps & 3].reshape(self.size, -1)
        self._signs, self._sums = phases.real - phases.imag, phases.real + phases.imag

    def values(self, state: np.ndarray) -> np.ndarray:
        """Every ⟨P⟩."""
        # Each transformed term is real or imaginary, so one real product does for both parts.
        real, imag = state.real, state.imag
        terms = np.stack([real + imag, imag - real], axis=1) @ np.stack([real, imag])
        return (self._hadamard @ terms.reshape(-1)[self._entries] * self._signs).reshape(-1)

    def _packed(self, values: np.ndarray) -> np.ndarray:
        """A Hermitian operator's symmetric real part less its antisymmetric imaginary part."""
        by_shift = self._hadamard @ (values.reshape(self.size, -1) * self._sums)
        return by_shift.reshape(-1)[self._entries]

    def applied(self, values: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Σ values[P] P|state⟩."""
        matrix, parts = self._packed(values), state.view(np.float64).reshape(-1, 2)
        left, right = ((m @ parts).view(np.complex128)[:, 0] for m in (matrix, matrix.T))
        return ((1 - 1j) * left + (1 + 1j) * right) / 2

    def dominant(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The largest eigenvalue of the state with these ⟨P⟩, and its eigenvector."""
        half = (1 - 1j) * self._packed(values) / (2 * self.size)
        levels, vectors = eigh(half + half.conj().T, subset_by_index=[self.size - 1] * 2)
        return float(levels[0]), vectors[:, 0]

    def transform(self, values: np.ndarray) -> np.ndarray:
        """Entry s is Σ_y (−1)^(s·y) values[y]."""
        return (self._hadamard @ values.reshape(self.size, -1) @ self._hadamard).reshape(-1)

    def anticommute(self, first: int, second: int) -> int:
        """1 or 0."""
        return ((first >> self.qubits & second) ^ (second >> self.qubits & first)).bit_count() & 1
