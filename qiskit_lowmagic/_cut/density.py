"""The algebraic state ρ_a, and the entropies that are read from it.

A logical algebra with a pairs and c central elements is 2^c blocks of 2^a × 2^a matrices. The state
on it has the same form, ρ_a = ⊕_s ρ_s, with one block for each *sector* s, a joint eigenspace of
the centre. The blocks are not normalised: the trace of ρ_s is the probability of s. So the
eigenvalues of all blocks together are the spectrum of ρ_a. These are Steps 2 and 3 of Algorithm 1
in Cao, Cheng and Zhou, arXiv:2510.06318.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._core.pauli.dense import walsh
from .._errors import TooInexact, TooSensitiveError
from .._support import tolerances
from .._support.budget.deadline import check_time, check_time_to_factorize
from .._support.budget.memory import check_lapack_size
from .._support.kernels.threads import blas_threads_for, gram_threads

# From this many rows on, a matrix goes to LAPACK by itself, and not in a stack of NumPy's.
_LAPACK_SIZE = 128
# Within this of α = 1, the usual formula for a Rényi entropy loses digits.
_NEAR_ONE = 0.1


def check_sound(excess: float) -> None:
    """The last guard: refuse numbers that are this far from being those of any state."""
    if not excess <= tolerances.MAX_DENSITY_ERROR:  # Written so that NaN fails too.
        raise TooInexact(
            "Rounding errors have left no valid density matrix, so there is no entropy to report. "
            "Try another method, or outcomes that are less unlikely."
        )


def from_expectations(values: np.ndarray, pairs: int, batches: int = 1) -> np.ndarray:
    """ρ_a from the expectations of the ordered products of an `Algebra`'s generators.

    ⟨X^x Z^z R^r⟩ = Σ_{s,k} (-1)^(r·s + z·k) ρ_s[k, k⊕x], which one transform inverts. Several
    `batches` of values, one after the other, give their blocks one after the other.
    """
    size = 1 << pairs
    by_shift = np.array(values.reshape(-1, size).T, np.complex128, order="C")
    length = by_shift.shape[1] // batches
    walsh(by_shift.reshape(-1), length.bit_length() - 1)
    by_shift = by_shift.reshape(size, -1, size) / length
    blocks = np.empty((by_shift.shape[1], size, size), np.complex128)
    k = np.arange(size)
    for shift in range(size):
        check_time()
        blocks[:, k, k ^ shift] = by_shift[shift]
    return blocks


def from_slices(slices: np.ndarray) -> np.ndarray:
    """Blocks with the spectrum of ρ_a, from amplitudes of shape (2^c, 2^a, 2^b).

    They are Gram matrices on the smaller side, of which only the lower triangle is certain.
    """
    count, rows, columns = slices.shape
    size = min(rows, columns)
    if size == 1:
        flat = slices.reshape(count, -1).view(slices.real.dtype)
        return np.einsum("ij,ij->i", flat, flat).reshape(count, 1, 1)
    check_time_to_factorize(slices, _gram_matrices)
    return _gram_matrices(slices)


def _gram_matrices(slices: np.ndarray) -> np.ndarray:
    count, rows, columns = slices.shape
    size = min(rows, columns)
    if size < _LAPACK_SIZE:
        adjoint = slices.conj().transpose(0, 2, 1)
        return slices @ adjoint if rows <= columns else adjoint @ slices
    from scipy.linalg import get_blas_funcs

    herk = get_blas_funcs("herk", dtype=slices.dtype)
    check_lapack_size(rows, columns)
    blocks = np.zeros((count, size, size), slices.dtype)
    with gram_threads(size), blas_threads_for(math.isqrt(rows * columns)):
        for block, matrix in zip(blocks, slices):
            # Transposed views are in Fortran order, so BLAS works on them without a copy.
            herk(1.0, matrix.T, c=block.T, trans=2 if rows <= columns else 0, overwrite_c=True)
    return blocks


def eigenvalues(blocks: np.ndarray) -> np.ndarray:
    """The non-zero eigenvalues, descending and normalised. The blocks are overwritten."""
    return as_weights(all_eigenvalues(blocks))


def all_eigenvalues(blocks: np.ndarray) -> np.ndarray:
    """With their rounding errors, in no order. The blocks are overwritten."""
    if blocks.shape[1] == 1:
        return blocks.real.reshape(-1)
    check_time_to_factorize(blocks, _diagonalize)
    return _diagonalize(blocks)


def _diagonalize(blocks: np.ndarray) -> np.ndarray:
    if blocks.shape[1] < _LAPACK_SIZE:
        return np.linalg.eigvalsh(blocks).reshape(-1)
    from scipy.linalg import eigvalsh

    options = {"lower": False, "overwrite_a": True, "check_finite": False}
    with blas_threads_for(blocks.shape[1]):
        return np.concatenate([eigvalsh(block.T, **options) for block in blocks])


def as_weights(values: np.ndarray) -> np.ndarray:
    """Eigenvalues without those that are rounding errors, descending and normalised."""
    check_sound(max(abs(values.sum() - 1), -values.min()))
    values = np.sort(values[values > tolerances.ZERO_EIGENVALUE * values.max()])[::-1]
    return values / values.sum()


def purity(blocks: np.ndarray) -> float:
    """tr ρ_a², from the lower triangles and with no eigenvalues."""
    diagonal = np.einsum("sii->si", blocks).real.astype(float)
    total = float(np.square(diagonal).sum())
    for row in range(1, blocks.shape[1]):
        below = blocks[:, row, :row].view(blocks.real.dtype)
        total += 2 * float(np.einsum("ij,ij->", below, below, dtype=float))
    if blocks.dtype != np.complex64:  # Its rounding is larger, and is counted by the caller.
        check_sound(max(abs(diagonal.sum() - 1), -diagonal.min(), total - 1))
    return min(max(total / diagonal.sum() ** 2, 1 / diagonal.size), 1.0)


def renyi_bits(weights: np.ndarray, alpha: float) -> float:
    """The Rényi entropy of non-zero weights that sum to 1."""
    logs = np.log(weights)
    if alpha == 1:
        nats = -(weights @ logs)
    elif alpha == np.inf:
        nats = -logs.max()
    elif abs(alpha - 1) < _NEAR_ONE:
        nats = np.log1p(weights @ np.expm1((alpha - 1) * logs)) / (1 - alpha)
    else:  # Relative to the largest weight, so that a large index does not underflow.
        top = logs.max()
        nats = alpha / (1 - alpha) * top + np.log(np.sum(np.exp(logs - top) ** alpha)) / (1 - alpha)
    return min(max(0.0, float(nats / np.log(2))), math.log2(len(weights)))


def check_resolved(factors: Sequence[np.ndarray], bits: int, alpha: float) -> None:
    """Refuse an index below 1 if the eigenvalues that were taken for rounding could show in it.

    The factors together have room for 2^bits. One that fades away, and does not end at a gap, is
    taken to have as many more as it has shown.
    """
    room = 2 ** min(bits - sum(math.log2(len(weights)) for weights in factors), 1) - 1
    bound = 0.0
    for weights in factors if room > 0 else ():
        shares = weights / weights.max()
        if shares.min() < tolerances.GAPPED_EIGENVALUE:
            # Their weight is missing from the others, which cancels most of this near α = 1.
            least = tolerances.ZERO_EIGENVALUE
            hidden = room * len(weights) * least * math.expm1((alpha - 1) * math.log(least))
            bound += math.log1p(hidden / np.sum(shares**alpha)) / math.log(2) / (1 - alpha)
    if bound > tolerances.MAX_ERROR:
        raise TooSensitiveError(unresolved(alpha, bound))


def unresolved(alpha: float, bound: float) -> str:
    """The message of such a refusal."""
    return (
        f"The Rényi-{alpha:g} entropy depends on eigenvalues too small to tell from rounding "
        f"error, which may add {bound:.2g} bits. Take an index nearer to 1."
    )
