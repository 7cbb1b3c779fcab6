"""Means of signs over Bell samples, and the entropies that are their logarithms.

An entropy −log₂ m has the standard error σ/(m ln 2), as long as the mean m is well above its own
error σ. Otherwise the shots only show that m is small, which bounds the entropy from below.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from ..decoding.bell import PURITY_SIGMAS
from ..decoding.randomizations import LEAST_RANDOMIZATIONS, summed

BOUND_SIGMAS = 3  # A bound is wrong about once in a thousand times.
_COVERED_SIGMAS = 2
# A rare sign may not have come up at all. So two more shots of it are counted into the variance
# (Agresti and Coull, The American Statistician 52, 119). Each would move the mean by 2/N.
UNSEEN_VARIANCE = 2 * 2**2


class Mean(NamedTuple):
    """An unbiased estimate of a number from `least` to 1, and its standard error."""

    value: float
    stderr: float
    least: float = 0.0

    @property
    def is_resolved(self) -> bool:
        """Whether it can be told from zero."""
        return self.value > PURITY_SIGMAS * self.stderr

    @property
    def is_impossible(self) -> bool:
        """Whether it is clearly below its range."""
        return self.value < self.least - PURITY_SIGMAS * self.stderr

    def bits(self) -> tuple[float, float]:
        """−log₂ of it with its error, or a lower bound with an infinite one."""
        if self.is_resolved:
            return -math.log2(self.value) + 0.0, self.stderr / (self.value * math.log(2))
        return self.least_bits(), math.inf

    def least_bits(self) -> float:
        """A lower bound on −log₂ of it."""
        most = max(self.value, 0) + BOUND_SIGMAS * self.stderr
        return -math.log2(min(max(most, self.least), 1)) + 0.0

    def most_bits(self) -> float:
        """An upper bound on −log₂ of it, if it `is_resolved`."""
        return -math.log2(self.value - BOUND_SIGMAS * self.stderr)


def students_factor(count: int) -> float:
    """What raises a variance from `count` units, so that two standard errors still cover."""
    return float(stdtrit(count - 1, ndtr(_COVERED_SIGMAS)) / _COVERED_SIGMAS) ** 2


def variance_of_mean(values: np.ndarray, labels: np.ndarray | None, largest: float = 1) -> float:
    """For one value of each shot, at most `largest` in size. `labels` are their randomizations."""
    size = len(values)
    deviations = values - values.mean()
    variance = float(deviations @ deviations) / size**2
    if labels is not None:
        sums = summed(deviations, labels)
        count = len(sums)
        if count < LEAST_RANDOMIZATIONS:  # Each counts as a single shot.
            return largest**2 / count
        between = float(sums @ sums) * count / (count - 1) / size**2
        variance = max(variance, students_factor(count) * between)
    return variance + UNSEEN_VARIANCE * (largest / size) ** 2


def mean_of_signs(signs: np.ndarray, labels: np.ndarray | None) -> Mean:
    """For ±1 on each shot."""
    return Mean(float(signs.mean()), math.sqrt(variance_of_mean(signs, labels)))


def mean_of_count(minus: int, size: int) -> Mean:
    """The same for independent shots, of which `minus` gave −1."""
    value = 1 - 2 * minus / size
    return Mean(value, math.sqrt((1 - value**2) / size + UNSEEN_VARIANCE / size**2))
