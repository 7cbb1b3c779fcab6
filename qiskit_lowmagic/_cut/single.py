"""One entropy of a large component, from its amplitudes in single precision.

That halves the memory and the time. The eigenvalues are then each off by about ε·λ_max, which is
too much only if the spectrum is far from flat. Where a standard error will do, `quadrature.py`
needs no eigenvalues at all.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._core.pauli import dense
from .._core.pauli.basis import change_basis, change_basis_in_place
from .._core.pauli.symplectic import Pair
from .._errors import TooSlow
from .._policy import costs
from .._policy import cuts as policy
from .._support import tolerances
from .._support.budget.memory import make_room
from .._support.text import duration
from . import density
from .quadrature import Quadrature, TooLong

_BYTES_PER_AMPLITUDE = 8


class Accuracy(NamedTuple):
    """What will do for an entropy, in bits.

    Attributes:
        stderr: The most that sampling may leave. With 0, nothing is sampled.
        rounding: The most by which single precision may change it.
    """

    stderr: float
    rounding: float
    rng: np.random.Generator


def within(max_error: float, rng: np.random.Generator) -> Accuracy:
    """For a bare number. Its `bound` then leaves some of `max_error` to all else."""
    stderr = max_error / (tolerances.SIGMAS_IN_A_BOUND + 1)
    return Accuracy(stderr, min(stderr, tolerances.MAX_SINGLE_ROUNDING), rng)


def bound(stderr: float, rounding: float) -> float:
    """What stands for both errors, where a number has no standard error."""
    return tolerances.SIGMAS_IN_A_BOUND * stderr + rounding


class Found(NamedTuple):
    """An entropy in bits, its standard error, and what single precision may have done to it."""

    bits: float
    stderr: float = 0.0
    rounding: float = 0.0


class SinglePrecision:
    """For the tensor product of some `factors`, which has a `shape` in a new basis.

    Attributes:
        seconds: The forecast of its work.
        bytes: With those of the factors.
    """

    def __init__(
        self,
        factors: list[np.ndarray],
        shape: tuple[int, int, int],
        alpha: float,
        accuracy: Accuracy,
        max_memory: int,
    ) -> None:
        self._factors = factors
        self._shape = shape
        self._alpha = alpha
        self._accuracy = accuracy
        size = math.prod(shape)
        one_copy = sum(factor.nbytes for factor in factors) + _BYTES_PER_AMPLITUDE * size
        self._has_second_copy = one_copy + _BYTES_PER_AMPLITUDE * size <= max_memory
        self._may_sample = policy.may_sample(alpha, accuracy.stderr)
        self.bytes = one_copy + _BYTES_PER_AMPLITUDE * size
        self._exact_seconds = costs.SINGLE_PRECISION * costs.singular_values(*shape)
        self._sampled_seconds = math.inf
        if self._may_sample:
            steps = policy.quadrature_steps(shape[0] * min(shape[1:]), accuracy.stderr)
            self._sampled_seconds = costs.PROBE_ENTRY * size * steps
        self._basis_seconds = costs.AMPLITUDE_BASIS_CHANGE * size
        if self._may_sample and not self._has_second_copy:
            self.bytes = one_copy + size // 4  # The probes take the rest.
            self._exact_seconds = math.inf
            self._basis_seconds = costs.IN_PLACE_BASIS_CHANGE * size
        self.seconds = self._basis_seconds + min(self._exact_seconds, self._sampled_seconds)

    def _slices(self, pairs: list[Pair]) -> np.ndarray:
        factors = self._factors
        if len(factors) > 1 or not self._has_second_copy:
            factors = [factor.astype(np.complex64) for factor in factors]
        holder = [dense.tensor(factors)]
        del factors
        if self._has_second_copy:
            return change_basis(holder, pairs, np.complex64).reshape(self._shape)
        change_basis_in_place(holder[0], pairs, self._shape[2].bit_length() - 1)
        return holder[0].reshape(self._shape)

    def entropy(self, pairs: list[Pair], spend: Callable[[float], None]) -> Found | None:
        """In the basis of some `pairs`. None if the spectrum needs double precision."""
        spend(self.seconds)
        make_room(self.bytes)
        slices = self._slices(pairs)
        stderr, most_rounding, rng = self._accuracy
        if self._sampled_seconds < self._exact_seconds:
            limit = min(self._exact_seconds, policy.LONGEST_QUADRATURE_SECONDS)
            paid = self._sampled_seconds

            def spend_more(seconds: float) -> None:
                nonlocal paid
                spend(max(seconds - paid, 0))
                paid = max(paid - seconds, 0)

            with suppress(TooLong):
                return Found(
                    *Quadrature(slices, self._alpha, rng, spend_more, limit).estimate(stderr)
                )
            if limit < self._exact_seconds:
                raise TooSlow(
                    f"Sampling this entropy to ± {stderr:.2g} would take over {duration(limit)}. "
                    "Call entropy() with a larger precision."
                )
            spend(self._exact_seconds)
        blocks = density.from_slices(slices)
        del slices
        found = _from_gram_matrices(blocks, self._alpha)
        return found if found.rounding <= most_rounding else None


def _from_gram_matrices(blocks: np.ndarray, alpha: float) -> Found:
    if alpha == 2:
        return Found(-math.log2(density.purity(blocks)), 0.0, tolerances.SINGLE_EIGENVALUE * 2)
    values = np.maximum(density.all_eigenvalues(blocks).astype(float), 0)

    def bits(shifts: np.ndarray | float) -> float:
        weights = np.maximum(values + shifts, 0)
        return density.renyi_bits(weights[weights > 0] / weights.sum(), alpha)

    # The worst errors move weight from the eigenvalues above some level to those below, or back.
    found = bits(0.0)
    worst = tolerances.SINGLE_EIGENVALUE * values.max() * np.where(values < 2**-found, 1, -1)
    return Found(found, 0.0, max(abs(bits(worst) - found), abs(bits(-worst) - found)))
