"""Compressing the index of one side during the window algorithm.

Write the tensor as a matrix M, with that index as its rows. All that matters later is M†M, the
state of everything else. So any matrix with fewer rows and nearly the same M†M will do. A pivoted
Cholesky factorization finds one, at a fraction of the cost of an SVD.
"""

import numpy as np

from ..._support.kernels.threads import gram_threads
from ..density import from_slices


def shrink_rows(matrix: np.ndarray, allowed: float) -> np.ndarray:
    """Fewer rows with the same M†M, less a positive part whose trace is about `allowed` at most."""
    from scipy.linalg import lapack, qr

    gram = np.asarray(from_slices(matrix[None])[0], np.complex128)
    is_wide = len(matrix) <= matrix.shape[1]
    # Half of what is allowed goes to where the factorization stops, and half to its last columns.
    with gram_threads(len(gram)):
        factor, pivots, rank, _ = lapack.zpstrf(gram, tol=allowed / 2 / len(gram), lower=1)
    columns = np.tril(factor[:, : max(rank, 1)])
    tails = np.cumsum(np.linalg.norm(columns[:, ::-1], axis=0) ** 2)
    lower = np.empty((len(gram), max(int((tails > allowed / 2).sum()), 1)), np.complex128)
    lower[pivots - 1] = columns[:, : lower.shape[1]]
    if not is_wide:  # The Gram matrix was M†M itself.
        return lower.conj().T
    if lower.shape[1] == len(matrix):
        return matrix
    # It was M·M†, and its factor spans the rows that matter.
    return qr(lower, mode="economic", check_finite=False)[0].conj().T @ matrix


def heaviest_rows(matrix: np.ndarray, count: int) -> np.ndarray:
    """So many rows at most, which keep the largest part of M†M that they can."""
    if len(matrix) <= count:
        return matrix
    vectors = np.linalg.eigh(matrix @ matrix.conj().T)[1]
    return vectors[:, -count:].conj().T @ matrix
