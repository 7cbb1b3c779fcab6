"""Bell samples, packed so that one Pauli operator is judged on all shots at once.

Two copies of a state are measured in the Bell basis, each qubit with its copy: a CX from the first
to the second, and an H on the first. The first copy then reads u, and the second v.
 That basis is the
eigenbasis of every P ⊗ P, and of the SWAP of each pair. For a shot (u, v), and P = X^a Z^b up to a
phase,

    P ⊗ P has the value (−1)^(a·u + b·v + a·b),   whose mean is tr(ρP)²;
    the SWAP of a region has (−1)^(Σ uᵢvᵢ),       whose mean is its purity tr ρ_A².

A shot is *odd* if the SWAP of all qubits is −1, which never happens for a pure state. The source is
Montanaro, arXiv:1707.04012, as used in the appendix on learning of Cao, Cheng and Zhou,
arXiv:2510.06318.
"""

import numpy as np

from ...._core.pauli.bits import pack, set_bits, unpack, word_count
from ...._core.pauli.strings import PauliString

# A purity is told from zero by this many standard deviations.
PURITY_SIGMAS = 4


def count(shots: np.ndarray) -> int:
    """The size of a packed set of shots."""
    return int(np.bitwise_count(shots).sum())


def _packed_columns(shots: np.ndarray) -> np.ndarray:
    """Row j has bit j of every shot. Packing before transposing moves an eighth of the bytes."""
    if shots.strides[0] == 1:
        return pack(shots.T)
    packed = np.zeros((8 * word_count(len(shots)), shots.shape[1]), np.uint8)
    for bit in range(8):
        rows = shots[bit::8].view(np.uint8)
        packed[: len(rows)] |= rows * np.uint8(1 << bit)
    return np.ascontiguousarray(packed.T).view(np.uint64)


class PackedShots:
    """Shots (u, v) of the Bell circuit. Sets of shots are packed rows with one bit for each shot.

    Twirled shots come with a label for each one's random circuit; see `randomizations.py`.
    """

    def __init__(self, shots: np.ndarray, randomizations: np.ndarray | None = None) -> None:
        self.size = len(shots)
        self.num_qubits = shots.shape[1] // 2
        self.randomizations = randomizations
        self.columns = _packed_columns(shots)
        self.every = self.select(np.ones(self.size, bool))
        self.odd = self.odd_in(list(range(self.num_qubits)))

    def select(self, mask: np.ndarray) -> np.ndarray:
        """The set of shots that a boolean array marks."""
        return pack(mask[None])[0]

    def members(self, shots: np.ndarray) -> np.ndarray:
        """The numbers of the shots in a set."""
        return np.flatnonzero(unpack(shots[None], self.size)[0])

    def odd_in(self, qubits: list[int]) -> np.ndarray:
        """The shots on which the SWAP of some qubits is −1."""
        u, v = np.vsplit(self.columns, 2)
        return np.bitwise_xor.reduce(u[qubits] & v[qubits])

    def odd_in_prefixes(self) -> np.ndarray:
        """Row k is `odd_in` for the qubits 0 to k."""
        u, v = np.vsplit(self.columns, 2)
        return np.bitwise_xor.accumulate(u & v)

    def leans(self) -> np.ndarray:
        """The mean of (−1)^bit for each bit: ⟨X⟩² or ⟨Z⟩² of its qubit, and any readout bias."""
        return np.asarray(1 - 2 * np.bitwise_count(self.columns).sum(axis=1) / self.size)

    def purity(self, qubits: list[int] | None = None) -> float:
        """tr ρ² of some qubits, or of all: the mean of (−1)^(Σ uᵢvᵢ) over them."""
        return 1 - 2 * count(self.odd if qubits is None else self.odd_in(qubits)) / self.size

    def purity_within(self, shots: np.ndarray) -> float:
        """The same mean over all qubits, for a set of shots."""
        return 1 - 2 * count(shots & self.odd) / max(count(shots), 1)

    def parities(self, pauli: PauliString) -> np.ndarray:
        """The shots with odd a·u + b·v."""
        rows = list(set_bits(pauli.vector(self.num_qubits)))
        return np.bitwise_xor.reduce(self.columns[rows])

    def violations(self, pauli: PauliString) -> np.ndarray:
        """The shots on which P ⊗ P is −1, as it never is for a stabilizer."""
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
