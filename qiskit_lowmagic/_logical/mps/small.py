"""One step of an MPS with small bonds, in one kernel.

At such sizes, calling NumPy and LAPACK takes longer than their arithmetic. The step is that of
`canonical.py`, with the same pivoted QR factorization as in `factorize.py`, by Householder
reflections. It stops as soon as the rows that are left are light enough to discard.

The *near* site becomes an isometry, and the *far* site the new centre. A step to the left is the
mirror image of one to the right, so the tensors are mirrored as they are copied in and out.
"""

import math

import numpy as np

from ..._support import tolerances
from ..._support.jit import helper, kernel
from .factorize import EXACT_RANK

# Each matrix of a step has at most so many rows and columns.
_SIZE = 40
LARGEST_BOND = _SIZE // 2
KEEP_ALL = -1.0  # In place of the weight that may be discarded.
NO_GATE = np.empty((0, 0), np.complex128)
_SMALLEST_SQUARE = 1e-290


@helper
def _weight(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@helper
def _add_multiple(target: np.ndarray, factor: complex, source: np.ndarray, count: int) -> None:
    for j in range(count):
        target[j] += factor * source[j]


@helper
def _clear(matrix: np.ndarray, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            matrix[i, j] = 0


@helper
def _reflect(
    matrix: np.ndarray, v: np.ndarray, first: int, rows: int, columns: int, sums: np.ndarray
) -> None:
    """Apply 1 − v·v†, where v is zero before its entry `first`."""
    for j in range(columns):
        sums[j] = 0
    for i in range(first, rows):
        _add_multiple(sums, v[i].conjugate(), matrix[i], columns)
    for i in range(first, rows):
        _add_multiple(matrix[i], -v[i], sums, columns)


@helper
def _triangulate(
    matrix: np.ndarray, rows: int, columns: int, allowed: float, vs: np.ndarray, sums: np.ndarray
) -> tuple[int, float]:
    """Make the first rows R, and keep the reflections in `vs`. Returns the rank and the loss."""
    total = 0.0
    for k in range(min(rows, columns)):
        pivot = 0
        largest = left = 0.0
        for j in range(columns):
            weight = 0.0
            for i in range(k, rows):
                weight += _weight(matrix[i, j])
            left += weight
            if weight > largest:
                pivot, largest = j, weight
        total = max(total, left)
        limit = max(allowed if k >= EXACT_RANK else 0.0, tolerances.MPS_ROUNDING_WEIGHT)
        if k and allowed != KEEP_ALL and left <= limit * total:
            return k, left / total

        top = matrix[k, pivot]
        length = math.sqrt(largest)
        phase = top / abs(top) if top != 0 else 1.0
        scale = 1 / math.sqrt(length * (length + abs(top))) if largest > _SMALLEST_SQUARE else 0.0
        for i in range(k, rows):
            vs[k, i] = matrix[i, pivot] * scale
        vs[k, k] += phase * (length * scale)
        _reflect(matrix, vs[k], k, rows, columns, sums)
        for i in range(k + 1, rows):
            matrix[i, pivot] = 0
    return min(rows, columns), 0.0


@helper
def _multiply(
    out: np.ndarray, left: np.ndarray, right: np.ndarray, rows: int, inner: int, columns: int
) -> None:
    _clear(out, rows, columns)
    for i in range(rows):
        for k in range(inner):
            _add_multiple(out[i], left[i, k], right[k], columns)


@helper
def _apply_gate(
    both: np.ndarray, gate: np.ndarray, outer: int, beyond: int, mirrored: bool, old: np.ndarray
) -> None:
    for i in range(outer):
        for j in range(beyond):
            for k in range(4):  # The left site is the high bit of k.
                near, far = (k & 1, k >> 1) if mirrored else (k >> 1, k & 1)
                old[k] = both[2 * i + near, far * beyond + j]
            for k in range(4):
                near, far = (k & 1, k >> 1) if mirrored else (k >> 1, k & 1)
                total = 0j
                for other in range(4):
                    total += gate[k, other] * old[other]
                both[2 * i + near, far * beyond + j] = total


@kernel
def _step(
    near: np.ndarray,
    far: np.ndarray,
    gate: np.ndarray,
    mirrored: bool,
    allowed: float,
    scratch: np.ndarray,
    out: np.ndarray,
) -> tuple[int, float]:
    """Write the two new tensors to the starts of the rows of `out`."""
    outer, _, inner = near.shape[::-1] if mirrored else near.shape
    beyond = far.shape[0] if mirrored else far.shape[2]
    a, b, c, vs, sums = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4, 0]
    for k in range(inner):
        for s in range(2):
            for i in range(outer):
                a[2 * i + s, k] = near[k, s, i] if mirrored else near[i, s, k]
            for j in range(beyond):
                b[k, s * beyond + j] = far[j, s, k] if mirrored else far[k, s, j]

    has_gate = len(gate) > 0
    if has_gate:
        _multiply(c, a, b, 2 * outer, inner, 2 * beyond)
        _apply_gate(c, gate, outer, beyond, mirrored, sums)
    columns = 2 * beyond if has_gate else inner
    rank, lost = _triangulate(c if has_gate else a, 2 * outer, columns, allowed, vs, sums)
    if not has_gate:
        _multiply(c, a, b, rank, inner, 2 * beyond)

    _clear(a, 2 * outer, rank)  # It becomes Q.
    for k in range(rank):
        a[k, k] = 1
    for k in range(rank - 1, -1, -1):
        _reflect(a, vs[k], k, 2 * outer, rank, sums)

    scale = 1 / math.sqrt(1 - lost)
    for k in range(rank):
        for s in range(2):
            for i in range(outer):
                place = (2 * k + s) * outer + i if mirrored else (2 * i + s) * rank + k
                out[0, place] = a[2 * i + s, k]
            for j in range(beyond):
                place = (2 * j + s) * rank + k if mirrored else (2 * k + s) * beyond + j
                out[1, place] = scale * c[k, s * beyond + j]
    return rank, lost


def step(
    first: np.ndarray, second: np.ndarray, gate: np.ndarray, to_right: bool, allowed: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Two neighbours after a gate, with the centre moved, and the share of the weight lost."""
    left, right = len(first), second.shape[2]
    most = max(2 * left, 2 * right, len(second))
    scratch = np.empty((5, _SIZE, _SIZE), np.complex128)
    out = np.empty((2, most * most), np.complex128)
    first = np.ascontiguousarray(first, np.complex128)
    second = np.ascontiguousarray(second, np.complex128)
    near, far = (first, second) if to_right else (second, first)
    rank, lost = _step(near, far, np.ascontiguousarray(gate), not to_right, allowed, scratch, out)
    first = out[1 - to_right, : 2 * left * rank].reshape(left, 2, rank).copy()
    second = out[int(to_right), : 2 * rank * right].reshape(rank, 2, right).copy()
    return first, second, lost
