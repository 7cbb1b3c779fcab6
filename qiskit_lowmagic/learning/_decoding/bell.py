"""Bell samples, packed so that one Pauli operator is judged on all shots at once."""

import numpy as np

from ..._errors import InvalidInputError
from ..._pauli.bits import pack, set_bits, unpack
from ..._pauli.strings import PauliString


def count(shots: np.ndarray) -> int:
    """The size of a packed set of shots."""
    return int(np.bitwise_count(shots).sum())


def mean_sign(failed: np.ndarray, shots: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of ±1 over some shots of which so many gave −1, and its standard error."""
    rates = (failed + 0.5) / (shots + 1)  # So that no failure does not read as no error.
    return 1 - 2 * failed / shots, 2 * np.sqrt(rates * (1 - rates) / shots)


class BellSamples:
    """Shots (u, v) of the Bell circuit. Sets of shots are packed rows with one bit for each shot.

    The Pauli with X part a and Z part b has the sign (−1)^(a·u + b·v + a·b) on a shot, whose mean
    is tr(ρP)². A shot is *odd* if u·v is, which never happens for two copies of a pure state.
    """

    def __init__(self, shots: np.ndarray) -> None:
        if shots.shape[1] % 2:
            raise InvalidInputError(
                f"The shots have an odd number of bits, {shots.shape[1]}. Bell samples of n qubits "
                "have 2n bits; see bell_circuit()."
            )
        self.size, self.num_qubits = len(shots), shots.shape[1] // 2
        self.columns = pack(np.ascontiguousarray(shots.T))
        self.every = self.select(np.ones(self.size, bool))
        self.odd = self._swap_parity(list(range(self.num_qubits)))

    def select(self, mask: np.ndarray) -> np.ndarray:
        """The set of shots that a boolean array marks."""
        return pack(mask[None])[0]

    def members(self, shots: np.ndarray) -> np.ndarray:
        """The numbers of the shots in a set."""
        return np.flatnonzero(unpack(shots[None], self.size)[0])

    def _swap_parity(self, qubits: list[int]) -> np.ndarray:
        u, v = self.columns[: self.num_qubits], self.columns[self.num_qubits :]
        return np.bitwise_xor.reduce(u[qubits] & v[qubits])

    def purity(self, qubits: list[int] | None = None) -> float:
        """tr ρ² of some qubits, or of all: the mean of (−1)^(Σ uᵢvᵢ) over them."""
        return 1 - 2 * count(self.odd if qubits is None else self._swap_parity(qubits)) / self.size

    def purity_within(self, shots: np.ndarray) -> float:
        """The same mean over all qubits, for a set of shots."""
        return 1 - 2 * count(shots & self.odd) / max(count(shots), 1)

    def parities(self, pauli: PauliString) -> np.ndarray:
        """The shots with odd a·u + b·v."""
        rows = list(set_bits(pauli.vector(self.num_qubits)))
        return np.bitwise_xor.reduce(self.columns[rows])

    def violations(self, pauli: PauliString) -> np.ndarray:
        """The shots on which the operator's sign is −1, as it never is for a stabilizer."""
        found = self.parities(pauli)
        return found ^ self.every if (pauli.x & pauli.z).bit_count() & 1 else found

    def agreeing(self, paulis: list[PauliString]) -> np.ndarray:
        """The shots that violate none of the operators."""
        kept = self.every.copy()
        for pauli in paulis:
            kept &= ~self.violations(pauli)
        return kept

    def histogram(self, paulis: list[PauliString], shots: np.ndarray) -> np.ndarray:
        """Entry s counts the shots on which the operators' `parities` are the bits of s."""
        keys = np.zeros(self.size, np.int32)
        for k, pauli in enumerate(paulis):
            keys |= unpack(self.parities(pauli)[None], self.size)[0].astype(np.int32) << k
        return np.bincount(keys[self.members(shots)], minlength=1 << len(paulis))
