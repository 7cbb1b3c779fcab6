"""The covariance matrix Γ_ab = ⟨iγ_aγ_b⟩ of a Gaussian state (Bravyi, quant-ph/0404180).

- exp(θ·γ_aγ_b/2) turns the rows a and b by θ, and the columns too.
- Measuring iγ_aγ_b gives s = ±1 with the chance (1 + s·Γ_ab)/2, and by Wick's theorem
  Γ_jk ← Γ_jk + s·(Γ_ak Γ_bj − Γ_aj Γ_bk)/(1 + s·Γ_ab).
- ⟨γ_a γ_b ⋯⟩ is the Pfaffian of −iΓ on those modes.
- The eigenvalues ±iλ of a block give factors ((1 + λ)/2, (1 − λ)/2) of its spectrum (Peschel,
  cond-mat/0212631). In a pure state, 1 − λ² is a squared singular value of the block beside it.
"""

import math

import numpy as np

from ..._support import tolerances
from ..._support.kernels.jit import helper, kernel
from ..._support.kernels.threads import blas_threads_for, each_in_parallel

# A strip of all rows and so many entries stays in the cache, while all rotations pass over it.
_STRIP_ENTRIES = 1 << 16
_LEAST_COLUMNS = 16
_WORTH_THREADS_ENTRIES = 1 << 22
# A row with a smaller squared norm lies outside the light cone of a cut.
_NEGLIGIBLE_ROW = 1e-32


@kernel
def _turn_rows(
    strip: np.ndarray, pairs: np.ndarray, cosines: np.ndarray, sines: np.ndarray
) -> None:
    for k in range(len(pairs)):
        first, second = strip[pairs[k, 0]], strip[pairs[k, 1]]
        cos, sin = cosines[k], sines[k]
        for j in range(len(first)):
            first[j], second[j] = cos * first[j] + sin * second[j], cos * second[j] - sin * first[j]


def turned(gamma: np.ndarray, pairs: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """R Γ Rᵀ, for some rotations in their order."""
    cosines, sines = np.cos(angles), np.sin(angles)
    width = max(_STRIP_ENTRIES // len(gamma), _LEAST_COLUMNS)
    at_once = len(gamma) if len(pairs) * len(gamma) > _WORTH_THREADS_ENTRIES else 1

    def strip_from(start: int) -> np.ndarray:
        strip = gamma[:, start : start + width].copy()
        _turn_rows(strip, pairs, cosines, sines)
        return strip.T

    for _ in range(2):
        gamma = np.vstack(list(each_in_parallel(strip_from, range(0, len(gamma), width), at_once)))
        gamma[np.abs(gamma) < tolerances.PERTURBATION_FLOOR**0.5] = 0  # Subnormal numbers are slow.
    return np.ascontiguousarray(gamma)


@helper
def _eliminate(gamma: np.ndarray, a: int, b: int, factor: float, start: int) -> None:
    """Wick's correction, on the other modes from `start` on."""
    row_a, row_b = gamma[a, start:], gamma[b, start:]
    for j in range(start, len(gamma)):
        if j != a and j != b:
            row, of_a, of_b = gamma[j, start:], factor * gamma[b, j], factor * gamma[a, j]
            for k in range(len(row)):
                row[k] += of_a * row_a[k] - of_b * row_b[k]


@kernel
def project(gamma: np.ndarray, a: int, b: int, sign: int) -> None:
    """On iγ_aγ_b = sign, in place."""
    _eliminate(gamma, a, b, sign / (1 + sign * gamma[a, b]), 0)
    for k in range(len(gamma)):
        gamma[a, k] = gamma[k, a] = gamma[b, k] = gamma[k, b] = 0.0
    gamma[a, b], gamma[b, a] = sign, -sign


@kernel
def read_pairs(
    block: np.ndarray, work: np.ndarray, draws: np.ndarray, bits: np.ndarray, logs: np.ndarray
) -> None:
    """Measure the modes (0, 1), (2, 3), … for each row of `draws`, and write log₂ of its chance.

    An outcome is 1 if its draw is below its chance. One that is all but impossible gives NaN.
    """
    for shot in range(len(draws)):
        for j in range(len(block)):
            for k in range(len(block)):
                work[j, k] = block[j, k]
        logs[shot] = 0.0
        for k in range(len(block) // 2):
            chance_of_1 = (1 - work[2 * k, 2 * k + 1]) / 2
            if min(chance_of_1, 1 - chance_of_1) < tolerances.CERTAIN_OUTCOME:
                chance_of_1 = round(chance_of_1)
            bits[shot, k] = draws[shot, k] < chance_of_1
            chance = chance_of_1 if bits[shot, k] else 1 - chance_of_1
            if chance <= 0:
                logs[shot] = np.nan
                break
            logs[shot] += math.log2(chance)
            _eliminate(work, 2 * k, 2 * k + 1, (0.5 - bits[shot, k]) / chance, 2 * k + 2)


@kernel
def pfaffian(matrix: np.ndarray) -> float:
    """By Parlett and Reid's elimination (Wimmer, arXiv:1102.3440), which overwrites the matrix."""
    value = 1.0
    for a in range(0, len(matrix), 2):
        b = largest = a + 1
        for k in range(b, len(matrix)):
            if abs(matrix[a, k]) > abs(matrix[a, largest]):
                largest = k
        if largest != b:
            value = -value
            for k in range(len(matrix)):
                matrix[b, k], matrix[largest, k] = matrix[largest, k], matrix[b, k]
            for k in range(len(matrix)):
                matrix[k, b], matrix[k, largest] = matrix[k, largest], matrix[k, b]
        value *= matrix[a, b]
        if abs(value) < tolerances.PERTURBATION_FLOOR:
            return 0.0
        _eliminate(matrix, a, b, 1 / matrix[a, b], b + 1)
    return value


def smaller_weights(beside: np.ndarray, precise: bool) -> np.ndarray:
    """(1 − λ)/2 for each pair of some modes, from the block of Γ between those and the others.

    Unless they must be `precise`, they come from a Gram matrix, which blurs those near 0 and ½.
    """
    is_odd = len(beside) & 1
    for _ in ("rows", "columns"):
        matters = np.einsum("ij,ij->i", beside, beside) > _NEGLIGIBLE_ROW
        beside = (beside if matters.all() else beside[matters]).T
    beside = beside if len(beside) <= beside.shape[1] else beside.T
    with blas_threads_for(len(beside)):
        if precise:
            values = np.linalg.svd(beside, compute_uv=False) ** 2
        else:
            values = np.linalg.eigvalsh(beside @ beside.T)[::-1]
    values = np.clip(values[is_odd::2], 0, 1)  # An odd set has one mode with no partner.
    return values / (2 + 2 * np.sqrt(1 - values))
