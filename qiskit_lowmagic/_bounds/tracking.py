"""The bounds that a code alone gives, for every logical state and every Rényi index:

    area ≤ S(ρ_A) ≤ area + min(a, b) + c.

They take only ranks. The centre's c generators are the kernel of the matrix that tells which
generators of the logical algebra anticommute.
"""

from collections.abc import Sequence

import numpy as np

from .._core.frame.tracker import Tracker
from .._core.pauli.bits import ZERO, add_bit, parity, set_bits, to_rows, word_count
from .._core.pauli.echelon import eliminate
from .._cut.elimination import STABILIZER, classify, region_rows
from .._support.budget.deadline import check_time
from .._support.kernels.jit import kernel
from .interval import Interval, Source, between

_ROWS_AT_ONCE = 256


@kernel
def _overlaps(rows: np.ndarray, others: np.ndarray, out: np.ndarray) -> None:
    """Bit j of `out[i]` becomes the parity of the bits that `rows[i]` and `others[j]` share."""
    for i in range(len(rows)):
        for j in range(len(others)):
            odd = ZERO
            for w in range(rows.shape[1]):
                odd ^= rows[i, w] & others[j, w]
            add_bit(out[i], j, parity(odd))


def _count_pairs(vectors: list[int], width: int) -> int:
    """The anticommuting pairs among independent operators on `width` qubits."""
    if not vectors:
        return 0
    words = word_count(2 * width)
    rows = to_rows(vectors, words)
    x_part = (1 << width) - 1
    swapped = to_rows([(own >> width) | ((own & x_part) << width) for own in vectors], words)
    matrix = np.zeros((len(rows), word_count(len(rows))), np.uint64)
    for at in range(0, len(rows), _ROWS_AT_ONCE):
        check_time()
        _overlaps(rows[at : at + _ROWS_AT_ONCE], swapped, matrix[at : at + _ROWS_AT_ONCE])
    return int(np.count_nonzero(eliminate(matrix, matrix.shape[1]) >= 0)) // 2


def code_bounds(state: Tracker, region: Sequence[int]) -> Interval:
    """From the frame and the active set."""
    side = np.array(region, np.int64)
    if 2 * len(side) > state.num_qubits:
        side = np.setdiff1d(np.arange(state.num_qubits), side)
    active = list(set_bits(state.active))
    found = classify(state.frame, active, region_rows(side))
    a = _count_pairs(found.logicals, len(active))
    c = len(found.logicals) - 2 * a
    b = len(active) - a - c
    area = len(side) - int(np.count_nonzero(found.kinds == STABILIZER)) - (a + c)
    return between(area, area + min(a, b) + c, Source.TRACKING)
