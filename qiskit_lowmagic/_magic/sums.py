"""The stabilizer Rényi entropy, from sums over Pauli operators.

    M_α = log₂(Z_α / Z₁) / (1 − α),    Z_α = Σ_P |⟨P⟩|^(2α),

over the Pauli operators P of a state or of a region (Leone, Oliviero and Hamma, arXiv:2106.12587).
For a pure state of n qubits, Z₁ = 2ⁿ. The limit α → 1 is M₁ = −Σ_P ⟨P⟩² log₂⟨P⟩² / Z₁.

A Clifford unitary only permutes the operators, so the frame drops out. Both sums are products over
the factors of a state, so their entropies add.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._support import tolerances

_VALUES_AT_ONCE = 1 << 15
_LEAST_SHARE_OF_PRECISION = 0.01


class Magic(NamedTuple):
    """A value of M_α in bits.

    Attributes:
        stderr: 0.0 if nothing was sampled.
        distance: The angle by which an MPS was truncated for the sake of sampling.
    """

    bits: float
    stderr: float = 0.0
    distance: float = 0.0


def added(parts: Iterable[Magic]) -> Magic:
    """That of a tensor product, whose factors were sampled independently."""
    parts = list(parts)
    return Magic(
        max(0.0, math.fsum(part.bits for part in parts)),
        math.hypot(*(part.stderr for part in parts)),
        math.hypot(*(part.distance for part in parts)),
    )


def least_error(precision: float) -> float:
    """No sample claims a smaller error. Where nearly all agree, rare operators make the rest."""
    return _LEAST_SHARE_OF_PRECISION * min(precision, 1)


def is_one(alpha: float) -> bool:
    """Whether to take the limit, since the formula would divide rounding errors by next to 0."""
    return abs(alpha - 1) < tolerances.MAGIC_INDEX_NEAR_ONE


def _terms_of_some(squares: np.ndarray, alpha: float) -> np.ndarray:
    if alpha == 2:
        return np.vecdot(squares, squares)
    zero = tolerances.ZERO_SQUARE_IN_MAGIC
    logs = np.log(np.clip(squares, zero, 1))
    if is_one(alpha):
        return -np.vecdot(squares, logs)
    return np.vecdot(np.exp(alpha * logs), (squares > zero).astype(float))


def sum_of_terms(squares: np.ndarray, alpha: float) -> np.ndarray:
    """Z_α from the values ⟨P⟩² along the last axis. For α = 1 it is −Σ ⟨P⟩² ln⟨P⟩² instead."""
    starts = range(0, squares.shape[-1], _VALUES_AT_ONCE)
    parts = [_terms_of_some(squares[..., at : at + _VALUES_AT_ONCE], alpha) for at in starts]
    return np.sum(parts, axis=0)


def bits_from(terms: float, z_1: float, alpha: float) -> float:
    """M_α from a `sum_of_terms` and Z₁."""
    if is_one(alpha):
        return terms / z_1 / math.log(2)
    return math.log2(terms / z_1) / (1 - alpha)


def stderr_from(error: float, terms: float, z_1: float, alpha: float) -> float:
    """The standard error of `bits_from`, given that of the terms."""
    nats = error / z_1 if is_one(alpha) else error / terms / abs(1 - alpha)
    return nats / math.log(2)
