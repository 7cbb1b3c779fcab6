"""Truncating factorizations. A pivoted QR is four times quicker than an SVD, for 12% more rank."""

from typing import Any

import numpy as np

from ..._support.jit import kernel
from ..._support.memory import MAX_LAPACK_SIZE, check_lapack_size
from .truncation import ROUNDING_WEIGHT

# Up to this rank truncation would save nothing, so the answer stays exact.
EXACT_RANK = 16
_BLOCK = 32


def factor_cost(rows: float, columns: float) -> Any:
    """About the seconds of one factorization with the products around it, for arrays too."""
    smaller = (rows + columns - abs(rows - columns)) / 2  # np.minimum is slow on scalars.
    return 25e-6 + rows * columns * (4e-8 + 6e-10 * smaller)


def _lapack() -> Any:
    from scipy.linalg import lapack

    return lapack


def _workspace(rows: int, columns: int) -> int:
    """The entries that a QR may use. One of few rows works in no blocks, and so needs few."""
    check_lapack_size(rows, columns)
    return min((_BLOCK if rows > _BLOCK else 1) * (columns + 1), MAX_LAPACK_SIZE)


@kernel
def _truncate(
    packed: np.ndarray, pivots: np.ndarray, allowed: float, out: np.ndarray
) -> tuple[int, float]:
    """Write the rows of R that are kept to `out`, unpivoted. Returns their number and the loss."""
    rows, columns = out.shape
    total = 0.0
    for i in range(rows):
        out[i, 0] = 0
    for j in range(columns):
        for i in range(min(j + 1, rows)):
            weight = packed[i, j].real ** 2 + packed[i, j].imag ** 2
            out[i, 0] += weight
            total += weight
    rank, lost = rows, 0.0
    while rank > 1:
        limit = max(allowed, ROUNDING_WEIGHT) if rank > EXACT_RANK else ROUNDING_WEIGHT
        if lost + out[rank - 1, 0].real > limit * total:
            break
        rank -= 1
        lost += out[rank, 0].real
    scale = np.sqrt(total / (total - lost))
    for i in range(rank):
        for j in range(columns):
            out[i, pivots[j] - 1] = packed[i, j] * scale if j >= i else 0
    return rank, lost / total


def orthogonalize(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q with orthonormal columns and R, with nothing lost."""
    lapack, rank = _lapack(), min(matrix.shape)
    packed, tau, _, _ = lapack.zgeqrf(matrix, lwork=_workspace(*matrix.shape))
    q = lapack.zungqr(packed[:, :rank], tau, lwork=_BLOCK * rank)[0]
    return q, q.conj().T @ matrix if rank <= EXACT_RANK else np.triu(packed[:rank])


def split(
    matrix: np.ndarray, allowed: float, max_bond: int | None = None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Q with orthonormal columns, R ∝ Q†·matrix of the matrix's norm, and the share that is lost.

    That share is at most `allowed`, unless the rank would pass `max_bond`.
    """
    lapack, (rows, columns) = _lapack(), matrix.shape
    packed, pivots, tau, _, _ = lapack.zgeqp3(matrix, lwork=_workspace(rows, columns))
    r = np.empty((min(rows, columns), columns), np.complex128)
    rank, lost = _truncate(packed, pivots, allowed, r)
    q, r = lapack.zungqr(packed[:, :rank], tau[:rank], lwork=_BLOCK * rank)[0], r[:rank]
    if max_bond is None or rank <= max_bond:
        return q, r, lost
    # Where the loss is large, the best subspace is worth an SVD.
    from scipy.linalg import svd

    u, sizes, vh = svd(r, full_matrices=False, lapack_driver="gesvd")
    share = float(np.sum(sizes[max_bond:] ** 2) / np.sum(sizes**2))
    kept = sizes[:max_bond, None] * vh[:max_bond] / np.sqrt(1 - share)
    return q @ u[:, :max_bond], kept, lost + share * (1 - lost)
