"""Bell samples, packed so that one Pauli operator is judged on all shots at once."""

import numpy as np

from ..._errors import InvalidInputError
from ..._pauli.bits import pack, set_bits, unpack
from ..._pauli.strings import PauliString


def count(shots: np.ndarray) -> int:
    """The size of a packed set of shots."""
    return int(np.bitwise_count(shots).sum())


class BellSamples:
    """Shots (u, v) of the Bell circuit. Sets of shots are packed rows with one bit for each shot.

    The Pauli with X part a and Z part b has the sign (−1)^(a·u + b·v + a·b) on a shot, whose mean
    is tr(ρP)². A shot is *odd* if u·v is, which never happens for two copies of a pure state.
    Twirled shots come with the number of each one's randomization.
    """

    def __init__(self, shots: np.ndarray, randomizations: np.ndarray | None = None) -> None:
        if shots.shape[1] % 2:
            raise InvalidInputError(
                f"The shots have an odd number of bits, {shots.shape[1]}. Bell samples of n qubits "
                "have 2n bits; see bell_circuit()."
            )
        self.size, self.num_qubits = len(shots), shots.shape[1] // 2
        self.randomizations = randomizations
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

    def outcomes(self, paulis: list[PauliString]) -> np.ndarray:
        """For each shot, the number whose bits are the operators' `parities`."""
        keys = np.zeros(self.size, np.int32)
        for k, pauli in enumerate(paulis):
            keys |= unpack(self.parities(pauli)[None], self.size)[0].astype(np.int32) << k
        return keys

    def histogram(self, paulis: list[PauliString], shots: np.ndarray) -> np.ndarray:
        """Entry s counts the shots of a set that have the outcome s."""
        return np.bincount(self.outcomes(paulis)[self.members(shots)], minlength=1 << len(paulis))
