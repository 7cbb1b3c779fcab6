"""Walsh–Hadamard transforms of many real arrays that lie one after the other.

For k commuting operators, the transform turns the means of their 2^k products into 2^k times the
chances of their 2^k outcomes, and those chances back into the means.
"""

import numpy as np

from ...._support.kernels.jit import kernel


@kernel
def _transform(values: np.ndarray, edges: np.ndarray, first_step: int) -> None:
    for piece in range(len(edges) - 1):
        start = edges[piece]
        stop = edges[piece + 1]
        step = first_step
        while step < stop - start:
            for at in range(start, stop, 2 * step):
                # Unsigned indices need no check for a negative one, so the loop is vectorised.
                low = np.uint64(at)
                high = np.uint64(at + step)
                for k in range(np.uint64(step)):
                    first, second = values[low + k], values[high + k]
                    values[low + k] = first + second
                    values[high + k] = first - second
            step *= 2


def transformed(values: np.ndarray, edges: np.ndarray | None = None) -> np.ndarray:
    """Entry s is Σ_y (−1)^(s·y) values[y], within each piece between two `edges` or in all."""
    result = np.array(values, np.float64)
    _transform(result, np.array([0, len(result)]) if edges is None else edges, 1)
    return result


def transform_columns(matrix: np.ndarray) -> None:
    """The same for each column of a contiguous matrix, in place."""
    _transform(matrix.reshape(-1), np.array([0, matrix.size]), matrix.shape[1])
