"""One step of an MPS with small bonds, in one kernel.

At such sizes, calling NumPy and LAPACK takes longer than their arithmetic. The step is that of
`canonical.py`, with the same pivoted QR factorization as in `factorize.py`, by Householder
reflections. It stops as soon as the rows that are left are light enough to discard.

The *near* site becomes an isometry, and the *far* site the new centre. A step to the left is the
mirror image of one to the right, so the tensors are mirrored as they are copied in and out.
"""

import math
import threading

import numpy as np

from ..._support import tolerances
from ..._support.kernels import lanes
from ..._support.kernels.jit import helper, kernel
from ..._support.kernels.lanes import LANES
from .factorize import EXACT_RANK

LARGEST_BOND = 32
KEEP_ALL = -1.0  # In place of the weight that may be discarded.
NO_GATE = np.empty((0, 0), np.complex128)
# Rows whose length is a power of two would all compete for the same few lines of the cache.
_SCRATCH_SHAPE = (5, 2 * LARGEST_BOND, 2 * LARGEST_BOND + LANES)
_REGISTER_BYTES = 64
_SMALLEST_SQUARE = 1e-290
_of_thread = threading.local()


@helper
def _weight(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@helper
def _clear(matrix: np.ndarray, rows: int, first: int, columns: int) -> None:
    """The columns from `first` on, and those that share their lanes."""
    for i in range(rows):
        for j in range(first - first % LANES, columns, LANES):
            lanes.store(matrix[i], j, lanes.zeros())


@helper
def _reflect(
    matrix: np.ndarray, v: np.ndarray, top: int, rows: int, first: int, columns: int
) -> None:
    """Apply 1 − v·v†. Before `top`, v is zero, and so are the columns before `first` from there."""
    for j in range(first - first % LANES, columns, LANES):
        overlaps = lanes.zeros()
        for i in range(top, rows):
            overlaps = lanes.plus_multiple(overlaps, -v[i].conjugate(), lanes.load(matrix[i], j))
        for i in range(top, rows):
            lanes.store(matrix[i], j, lanes.plus_multiple(lanes.load(matrix[i], j), v[i], overlaps))


@helper
def _clear_column(
    matrix: np.ndarray, v: np.ndarray, top: int, rows: int, pivot: int, first: int, columns: int
) -> None:
    """Reflect the column `pivot` onto its entry `top`, and keep the reflection in `v`."""
    weight = 0.0
    for i in range(top, rows):
        weight += _weight(matrix[i, pivot])
    length = math.sqrt(weight)
    size = math.sqrt(_weight(matrix[top, pivot]))
    phase = matrix[top, pivot] * (1 / size) if size * size > _SMALLEST_SQUARE else 1.0
    scale = 1 / math.sqrt(length * (length + size)) if weight > _SMALLEST_SQUARE else 0.0
    for i in range(top, rows):
        v[i] = matrix[i, pivot] * scale
    v[top] += phase * (length * scale)
    _reflect(matrix, v, top, rows, first, columns)
    for i in range(top + 1, rows):
        matrix[i, pivot] = 0


@helper
def _heaviest_column(
    matrix: np.ndarray, top: int, rows: int, columns: int, squares: np.ndarray
) -> tuple[int, float]:
    """Among the rows from `top` on. Returns that column, and the weight of all of them."""
    for j in range(0, columns, LANES):
        sums = lanes.zeros()
        for i in range(top, rows):
            sums = lanes.plus_squares(sums, lanes.load(matrix[i], j))
        lanes.store(squares, j, sums)
    heaviest = 0
    largest = total = 0.0
    for j in range(columns):
        weight = squares[j].real + squares[j].imag
        total += weight
        if weight > largest:
            heaviest, largest = j, weight
    return heaviest, total


@helper
def _triangulate(
    matrix: np.ndarray, rows: int, columns: int, allowed: float, vs: np.ndarray, spare: np.ndarray
) -> tuple[int, float]:
    """Make the first rows R, and keep the reflections in `vs`. Returns the rank and the loss."""
    total = 0.0
    for k in range(min(rows, columns)):
        pivot = first = k  # If nothing is discarded, the columns can keep their order.
        if allowed != KEEP_ALL:
            first = 0
            pivot, left = _heaviest_column(matrix, k, rows, columns, spare)
            total = max(total, left)
            limit = max(allowed if k >= EXACT_RANK else 0.0, tolerances.MPS_ROUNDING_WEIGHT)
            if k and left <= limit * total:
                return k, left / total
        _clear_column(matrix, vs[k], k, rows, pivot, first, columns)
    return min(rows, columns), 0.0


@helper
def _multiply(
    out: np.ndarray, left: np.ndarray, right: np.ndarray, rows: int, inner: int, columns: int
) -> None:
    for i in range(rows):
        for j in range(0, columns, LANES):
            total = lanes.zeros()
            for k in range(inner):
                total = lanes.plus_multiple(total, left[i, k], lanes.load(right[k], j))
            lanes.store(out[i], j, total)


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
def step_kernel(
    first: np.ndarray,
    second: np.ndarray,
    gate: np.ndarray,
    to_right: bool,
    allowed: float,
    scratch: np.ndarray,
    out: np.ndarray,
) -> tuple[int, float]:
    """Write the two new tensors one after the other to `out`. Returns their bond and the loss."""
    mirrored = not to_right
    near, far = (second, first) if mirrored else (first, second)
    outer, _, inner = near.shape[::-1] if mirrored else near.shape
    beyond = far.shape[0] if mirrored else far.shape[2]
    a, b, c, vs, spare = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4, 0]
    # Stale numbers in the spare lanes would do no harm, but tiny ones slow some processors down.
    _clear(a, 2 * outer, inner - 1, inner)
    _clear(b, inner, 2 * beyond - 1, 2 * beyond)
    for k in range(inner):
        for s in range(2):
            for i in range(outer):
                a[2 * i + s, k] = near[k, s, i] if mirrored else near[i, s, k]
            for j in range(beyond):
                b[k, s * beyond + j] = far[j, s, k] if mirrored else far[k, s, j]

    has_gate = len(gate) > 0
    if has_gate:
        _multiply(c, a, b, 2 * outer, inner, 2 * beyond)
        _apply_gate(c, gate, outer, beyond, mirrored, spare)
    columns = 2 * beyond if has_gate else inner
    rank, lost = _triangulate(c if has_gate else a, 2 * outer, columns, allowed, vs, spare)
    if not has_gate:
        _multiply(c, a, b, rank, inner, 2 * beyond)

    _clear(a, 2 * outer, 0, rank)  # It becomes Q.
    for k in range(rank):
        a[k, k] = 1
    for k in range(rank - 1, -1, -1):
        _reflect(a, vs[k], k, 2 * outer, k, rank)

    scale = 1 / math.sqrt(1 - lost)
    second_start = 2 * len(first) * rank
    new_near, new_far = (out[second_start:], out) if mirrored else (out, out[second_start:])
    for k in range(rank):
        for s in range(2):
            for i in range(outer):
                place = (2 * k + s) * outer + i if mirrored else (2 * i + s) * rank + k
                new_near[place] = a[2 * i + s, k]
            for j in range(beyond):
                place = (2 * j + s) * rank + k if mirrored else (2 * k + s) * beyond + j
                new_far[place] = scale * c[k, s * beyond + j]
    return rank, lost


@kernel
def _on_site(matrix: np.ndarray, tensor: np.ndarray, out: np.ndarray) -> float:
    weight = 0.0
    for i in range(len(tensor)):
        for s in range(2):
            for j in range(tensor.shape[2]):
                out[i, s, j] = matrix[s, 0] * tensor[i, 0, j] + matrix[s, 1] * tensor[i, 1, j]
                weight += _weight(out[i, s, j])
    return weight


def on_site(matrix: np.ndarray, tensor: np.ndarray) -> tuple[np.ndarray, float]:
    """A tensor of any size after a 2 × 2 matrix, and its squared norm."""
    out = np.empty(tensor.shape, np.complex128)
    tensor = np.ascontiguousarray(tensor, np.complex128)
    return out, _on_site(np.array(matrix, np.complex128, order="C"), tensor, out)


def workspace() -> tuple[np.ndarray, np.ndarray]:
    """This thread's `scratch` and `out` for the kernel."""
    if not hasattr(_of_thread, "arrays"):
        size = 16 * math.prod(_SCRATCH_SHAPE)
        memory = np.zeros(size + _REGISTER_BYTES, np.uint8)
        start = -memory.ctypes.data % _REGISTER_BYTES  # Aligned rows load faster.
        scratch = memory[start : start + size].view(np.complex128).reshape(_SCRATCH_SHAPE)
        _of_thread.arrays = scratch, np.zeros(2 * (2 * LARGEST_BOND) ** 2, np.complex128)
    arrays: tuple[np.ndarray, np.ndarray] = _of_thread.arrays
    return arrays


def step(
    first: np.ndarray, second: np.ndarray, gate: np.ndarray, to_right: bool, allowed: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Two neighbours after a gate, with the centre moved, and the share of the weight lost."""
    left, right = len(first), second.shape[2]
    scratch, out = workspace()
    first = np.ascontiguousarray(first, np.complex128)
    second = np.ascontiguousarray(second, np.complex128)
    gate = np.ascontiguousarray(gate)
    rank, lost = step_kernel(first, second, gate, to_right, allowed, scratch, out)
    middle = 2 * left * rank
    first = out[:middle].reshape(left, 2, rank).copy()
    second = out[middle : middle + 2 * rank * right].reshape(rank, 2, right).copy()
    return first, second, lost
