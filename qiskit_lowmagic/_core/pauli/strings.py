"""Single Pauli operators as Python integers, for the algebra around the kernels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .bits import set_bits

POWERS_OF_I = np.array([1, 1j, -1, -1j])


class PauliString(NamedTuple):
    """The operator i^phase · X^x · Z^z, where bit q of `x` and `z` belongs to qubit q."""

    x: int
    z: int
    phase: int = 0

    def times(self, other: "PauliString") -> "PauliString":
        """The product with `other` on the right."""
        phase = self.phase + other.phase + 2 * (self.z & other.x).bit_count()
        return PauliString(self.x ^ other.x, self.z ^ other.z, phase & 3)

    def anticommutes(self, other: "PauliString") -> int:
        """1 or 0."""
        return ((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1

    def signed(self, bit: int) -> "PauliString":
        """This operator times (-1)^bit."""
        return PauliString(self.x, self.z, (self.phase + 2 * bit) & 3)

    @property
    def sign_bit(self) -> int:
        """1 if this Hermitian operator is minus a product of the letters X, Y and Z."""
        return (self.phase - (self.x & self.z).bit_count()) >> 1 & 1

    @property
    def weight(self) -> int:
        """The number of qubits that it acts on."""
        return (self.x | self.z).bit_count()

    def vector(self, width: int) -> int:
        """The unsigned operator as 2·width bits, X part first."""
        return self.x | (self.z << width)

    def gathered(self, qubits: Sequence[int]) -> "PauliString":
        """The part on `qubits`, renumbered from 0, with the whole phase."""
        x = z = 0
        for k, qubit in enumerate(qubits):
            x |= (self.x >> qubit & 1) << k
            z |= (self.z >> qubit & 1) << k
        return PauliString(x, z, self.phase)

    def scattered(self, qubits: Sequence[int] | Mapping[int, int]) -> "PauliString":
        """The operator with its qubit k moved to `qubits[k]`."""
        x = z = 0
        for k in set_bits(self.x | self.z):
            x |= (self.x >> k & 1) << qubits[k]
            z |= (self.z >> k & 1) << qubits[k]
        return PauliString(x, z, self.phase)


IDENTITY = PauliString(0, 0)


def hermitian(x: int, z: int) -> PauliString:
    """The product of letters X, Y and Z with a plus sign."""
    return PauliString(x, z, (x & z).bit_count() & 3)


def from_vector(vector: int, width: int) -> PauliString:
    """The inverse of `PauliString.vector`, with a plus sign."""
    return hermitian(vector & ((1 << width) - 1), vector >> width)


def product(paulis: Iterable[PauliString]) -> PauliString:
    """The product from left to right."""
    total = IDENTITY
    for pauli in paulis:
        total = total.times(pauli)
    return total


def lightened(pauli: PauliString, group: Sequence[PauliString]) -> PauliString:
    """An operator times generators, as long as one lowers its weight. The sign is dropped."""
    x = pauli.x
    z = pauli.z
    before = -1
    while before != (size := (x | z).bit_count()):
        before = size
        for g in group:
            if (new := ((x ^ g.x) | (z ^ g.z)).bit_count()) < size:
                x = x ^ g.x
                z = z ^ g.z
                size = new
    return hermitian(x, z)


def product_phases(generators: Sequence[PauliString]) -> np.ndarray:
    """Entry y is the phase exponent of the ordered product of the generators selected by y."""
    phases = np.zeros(1, np.uint8)
    for k, last in enumerate(generators):
        swaps = sum(((g.z & last.x).bit_count() & 1) << j for j, g in enumerate(generators[:k]))
        odd = np.bitwise_count(np.arange(len(phases)) & swaps)
        phases = np.concatenate([phases, (phases + last.phase + 2 * odd) & 3])
    return phases
