"""Linear algebra over GF(2): a kernel for large packed matrices, integers for small ones."""

from collections.abc import Iterable

import numpy as np

from .._support.jit import helper, kernel
from .bits import ONE, ZERO, first_bit, lowest_bit, set_bits, xor_into

_WORDS_PER_CALL = 1 << 30
_BATCH = 64


@helper
def _reduce_batch(rows: np.ndarray, owner: np.ndarray, start: int, stop: int) -> None:
    """Clear the known pivots from up to 64 rows together, so each pivot row is fetched once."""
    for w in range(len(owner) // 64):
        present = ZERO
        for r in range(start, stop):
            present |= rows[r, w]
        for bit in range(64 if present else 0):
            if owner[64 * w + bit] < 0:
                continue
            targets = ZERO
            for k in range(stop - start):
                targets |= (rows[start + k, w] >> np.uint64(bit) & ONE) << np.uint64(k)
            while targets:
                xor_into(rows[start + lowest_bit(targets), w:], rows[owner[64 * w + bit], w:])
                targets &= targets - ONE


@kernel
def _reduce_rows(
    rows: np.ndarray, owner: np.ndarray, leads: np.ndarray, start: int, stop: int
) -> None:
    for r in range(start, stop):
        if (r - start) % _BATCH == 0:
            _reduce_batch(rows, owner, r, min(r + _BATCH, stop))
        row = rows[r]
        w = 0
        while 64 * w < len(owner):
            if row[w] == ZERO:
                w += 1
                continue
            column = 64 * w + lowest_bit(row[w])
            if owner[column] < 0:
                owner[column] = r
                leads[r] = column
                break
            xor_into(row[w:], rows[owner[column], w:])


def eliminate(rows: np.ndarray, words: int) -> np.ndarray:
    """Reduce each row by the rows above it, in place, and return each row's leading column.

    Only the first `words` words hold pivots; the rest ride along. A row that depends on earlier
    ones gets -1. Rows keep their order, so every prefix of the matrix is reduced too.
    """
    owner = np.full(64 * words, -1, np.int64)
    leads = np.full(len(rows), -1, np.int64)
    step = max(_WORDS_PER_CALL // max(min(len(rows), len(owner)) * rows.shape[1], 1), 1)
    for start in range(0, len(rows), step):  # In pieces, so that Ctrl-C is seen.
        _reduce_rows(rows, owner, leads, start, min(start + step, len(rows)))
    return leads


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
            self._rows[pivot] = self.reduce(self._rows[pivot] ^ 1 << pivot) | 1 << pivot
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
