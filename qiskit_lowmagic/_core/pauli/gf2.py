"""Linear algebra over GF(2) on vectors that are integers. `echelon.py` has large matrices.

Bit k of an integer is entry k, so XOR adds vectors. A mask y *selects* the members of a list at its
set bits, and their sum is entry y of `all_sums`.

One device recurs wherever this is used. To learn which vectors a sum is made of, each is *tagged*
with a bit of its own, above its highest entry. A `Span` takes its pivots from the low end, so the
tags ride along. Once the low part of a vector is reduced to zero, its tags tell what it sums to.
"""

from collections.abc import Iterable

import numpy as np

from .bits import first_bit, set_bits

_ENTRIES_AT_ONCE = 1 << 20


class Span:
    """A subspace, as integers with distinct lowest bits."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._rows: dict[int, int] = {}
        self._pivots = 0
        for vector in vectors:
            self.add(vector)

    def __len__(self) -> int:
        return len(self._rows)

    def reduce(self, vector: int) -> int:
        """The member of the vector's coset that has no pivot bit; 0 for a member of the span."""
        while hit := vector & self._pivots:
            vector ^= self._rows[first_bit(hit)]
        return vector

    def add(self, vector: int) -> bool:
        """Extend the span, and say whether it grew."""
        vector = self.reduce(vector)
        if vector:
            self._rows[first_bit(vector)] = vector
            self._pivots |= vector & -vector
        return bool(vector)

    def basis(self) -> list[int]:
        """The reduced row echelon basis: no vector has the lowest bit of another."""
        for pivot in sorted(self._rows, reverse=True):
            self._rows[pivot] = self.reduce(self._rows[pivot] ^ (1 << pivot)) | (1 << pivot)
        return [self._rows[pivot] for pivot in sorted(self._rows)]

    def orthogonal(self, width: int) -> list[int]:
        """A basis of the vectors of `width` bits that have even overlap with the whole span."""
        free = {column: 1 << column for column in range(width) if column not in self._rows}
        for row in self.basis():
            pivot = row & -row
            for column in set_bits(row ^ pivot):
                free[column] |= pivot
        return list(free.values())


def coordinates(vector: int, basis: list[int]) -> int:
    """Which vectors of a reduced row echelon basis sum to `vector`, as a bit mask."""
    return sum(1 << k for k, row in enumerate(basis) if vector & row & -row)


def combine(vectors: list[int], mask: int) -> int:
    """The sum of the vectors that a bit mask selects."""
    total = 0
    for k in set_bits(mask):
        total ^= vectors[k]
    return total


def all_sums(vectors: Iterable[int]) -> np.ndarray:
    """Entry y is the sum of the vectors selected by the bits of y."""
    sums = np.zeros(1, np.int64)
    for vector in vectors:
        sums = np.concatenate([sums, sums ^ vector])
    return sums


def inverse(vectors: list[int]) -> list[int]:
    """Entry j marks the members of a basis whose sum is bit j alone."""
    width = len(vectors)
    rows = Span(vector | (1 << (width + k)) for k, vector in enumerate(vectors)).basis()
    return [row >> width for row in rows]


def parities(bits: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Entry [j, k] is the parity of the bits in row j that row k of `masks` marks."""
    odd = np.empty((len(bits), len(masks)), bool)
    columns = masks.T.astype(np.float32)  # BLAS counts exactly up to 2^24.
    step = max(_ENTRIES_AT_ONCE // max(*masks.shape, 1), 1)
    for start in range(0, len(bits), step):
        counts = bits[start : start + step].astype(np.float32) @ columns
        odd[start : start + step] = counts.astype(np.int32) & 1
    return odd
