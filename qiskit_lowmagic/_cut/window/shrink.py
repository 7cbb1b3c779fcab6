"""Compressing one side's state during a sweep."""

import numpy as np

from ..._support.threads import gram_threads
from ..density import from_slices


def shrink_rows(matrix: np.ndarray, allowed: float) -> np.ndarray:
    """Fewer rows with the same M†M, less a positive part whose trace is about `allowed` at most.

    A pivoted Cholesky factorization of the smaller Gram matrix finds them.
    """
    from scipy.linalg import lapack, qr

    gram = np.asarray(from_slices(matrix[None])[0], np.complex128)
    is_wide = len(matrix) <= matrix.shape[1]
    with gram_threads(len(gram)):
        factor, pivots, rank, _ = lapack.zpstrf(gram, tol=allowed / 2 / len(gram), lower=1)
    columns = np.tril(factor[:, : max(rank, 1)])
    tails = np.cumsum(np.linalg.norm(columns[:, ::-1], axis=0) ** 2)
    lower = np.empty((len(gram), max(int((tails > allowed / 2).sum()), 1)), np.complex128)
    lower[pivots - 1] = columns[:, : lower.shape[1]]
    if not is_wide:
        return lower.conj().T
    if lower.shape[1] == len(matrix):
        return matrix
    return qr(lower, mode="economic", check_finite=False)[0].conj().T @ matrix


def heaviest_rows(matrix: np.ndarray, count: int) -> np.ndarray:
    """So many rows at most, which keep the largest part of M†M that they can."""
    if len(matrix) <= count:
        return matrix
    vectors = np.linalg.eigh(matrix @ matrix.conj().T)[1]
    return vectors[:, -count:].conj().T @ matrix
