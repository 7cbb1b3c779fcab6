"""Row reduction of large packed matrices over GF(2).

Each row is reduced by the rows above it, and its lowest set bit that is left becomes its *pivot*.
Rows are never exchanged, so one elimination serves every prefix of the matrix.

Two things make it quick. Rows are reduced in batches, so that each pivot row is fetched once for a
whole batch. And in a dense matrix, all 256 sums of eight pivot rows are put in a table, so that one
addition clears eight columns: the "method of four Russians".
"""

import numpy as np

from ..._support.budget.deadline import check_time
from ..._support.kernels.jit import helper, kernel
from .bits import ONE, ZERO, flip_bit, get_bit, lowest_bit, xor_into

_BATCH = 64  # Rows that are reduced together.
_GROUP = 8  # Pivots that share a table.
_FEW_ROWS = 2048  # Up to here, tables save a millisecond at most, and take a second to compile.


@helper
def _clear_known(rows: np.ndarray, owner: np.ndarray, known: np.ndarray, batch: np.ndarray) -> None:
    """Clear the known pivots from a whole batch, so that each pivot row is fetched once."""
    for w in range(len(known)):
        present = ZERO
        for k in range(len(batch)):
            present |= batch[k, w]
        columns = known[w] if present & known[w] else ZERO
        while columns:
            bit = lowest_bit(columns)
            targets = ZERO
            for k in range(len(batch)):
                targets |= (batch[k, w] >> np.uint64(bit) & ONE) << np.uint64(k)
            while targets:
                xor_into(batch[lowest_bit(targets), w:], rows[owner[64 * w + bit], w:])
                targets &= targets - ONE
            columns &= columns - ONE


@kernel
def _reduce_batch(
    rows: np.ndarray, owner: np.ndarray, known: np.ndarray, leads: np.ndarray, start: int
) -> None:
    """`known` marks the columns that have a pivot, and `owner` gives their rows."""
    batch = rows[start : start + _BATCH]
    _clear_known(rows, owner, known, batch)
    for r in range(start, start + len(batch)):
        row = rows[r]
        for w in range(len(known)):
            while row[w] != ZERO and leads[r] < 0:
                column = 64 * w + lowest_bit(row[w])
                if get_bit(known, column):
                    xor_into(row[w:], rows[owner[column], w:])
                else:
                    flip_bit(known, column)
                    owner[column] = r
                    leads[r] = column


@kernel
def _clear_by_tables(rows: np.ndarray, columns: np.ndarray, sums: np.ndarray, first: int) -> None:
    """Clear pivots from rows with one addition for each group (the "four Russians").

    `sums[g, y]` is the sum of those pivots of group g that the bits of y select. The tables
    and the columns start at word `first`.
    """
    for r in range(len(rows)):
        row = rows[r, first:]
        for g in range(len(sums)):
            y = 0
            for k in range(_GROUP):
                y |= get_bit(row, columns[g, k]) << k
            xor_into(row, sums[g, y])


@kernel
def _tabulate(pivots: np.ndarray, columns: np.ndarray, sums: np.ndarray) -> None:
    """Clear the pivots of each other's columns, and fill the tables of `_clear_by_tables`."""
    for k in range(len(pivots)):
        for j in range(len(pivots)):
            if j != k and get_bit(pivots[j], columns[k]):
                xor_into(pivots[j], pivots[k])
    for k in range(len(pivots)):
        table = sums[k // _GROUP]
        step = 1 << (k % _GROUP)
        for y in range(step):
            xor_into(table[step + y], table[y])
            xor_into(table[step + y], pivots[k])


def _clear_ahead(later: np.ndarray, batch: np.ndarray, leads: np.ndarray) -> None:
    """Clear a batch's pivots from the later rows now, if those are dense enough for tables."""
    found = np.flatnonzero(leads >= 0)
    found = found[: len(found) // _GROUP * _GROUP]
    columns = leads[found]
    sample = later[:_BATCH, columns >> 6] >> (columns & 63).astype(np.uint64) & ONE
    if _GROUP * np.count_nonzero(sample) > 2 * sample.size:  # A table halves the additions.
        first = int(columns.min()) >> 6
        pivots = batch[found, first:]
        columns = columns - 64 * first
        sums = np.zeros((len(found) // _GROUP, 1 << _GROUP, pivots.shape[1]), np.uint64)
        _tabulate(pivots, columns, sums)
        _clear_by_tables(later, columns.reshape(-1, _GROUP), sums, first)


def eliminate(rows: np.ndarray, words: int) -> np.ndarray:
    """Reduce each row by the rows above it, in place, and return each row's leading column.

    Only the first `words` words hold pivots; the rest ride along. A row that depends on earlier
    ones gets -1. Rows keep their order, so every prefix of the matrix is reduced too.
    """
    owner = np.empty(64 * words, np.int64)
    known = np.zeros(words, np.uint64)
    leads = np.full(len(rows), -1, np.int64)
    for start in range(0, len(rows), _BATCH):
        check_time()
        _reduce_batch(rows, owner, known, leads, start)
        stop = start + _BATCH
        if len(rows) - stop > _FEW_ROWS:
            _clear_ahead(rows[stop:], rows[start:stop], leads[start:stop])
    return leads
