"""Standard errors for twirled shots, which are not independent.

A twirling sampler runs many shots on each random circuit, or *randomization*, and they all share
its coherent errors. So the randomization is the unit of every standard error: the variance of a
mean is Σ_r (Σ_{shots of r} (x − mean))² / N². Shots are labelled by the number of their
randomization, and the labels are None if every shot stands alone.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from ...._support import tolerances

# Fewer can agree by chance, and so hide their spread. Each of them then counts as one shot.
LEAST_RANDOMIZATIONS = 8
FEW_RANDOMIZATIONS = (
    f"Twirling needs at least {LEAST_RANDOMIZATIONS} randomizations to show how much they differ. "
    "Raise num_randomizations, or take more shots."
)
_TWO_SIGMAS = 0.025  # As the risk on one side.
_LIMIT_ROUNDS = 8


def stated_count(result: Any) -> int | None:
    """The randomizations that a sampler's result reports for one circuit."""
    count = getattr(result, "metadata", {}).get("num_randomizations")
    return int(count) if isinstance(count, int | np.integer) and count > 0 else None


def concatenated(sizes: Sequence[int], parts: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """The labels for several sets of this many shots, which share no randomization."""
    if all(part is None for part in parts):
        return None
    labels = []
    taken = 0
    for size, part in zip(sizes, parts):
        labels.append(taken + (np.arange(size) if part is None else part))
        taken = labels[-1].max(initial=taken) + 1
    return np.concatenate(labels)


def labelled(sizes: Sequence[int], counts: Sequence[int | None]) -> np.ndarray | None:
    """The labels for several jobs, which had this many shots and randomizations.

    The shots of one randomization are next to each other.
    """
    parts = [
        np.arange(size) * count // size if count else None for size, count in zip(sizes, counts)
    ]
    return concatenated(sizes, parts)


def are_too_few(labels: np.ndarray | None) -> bool:
    """Whether there are too few randomizations to show how they differ."""
    return labels is not None and len(np.unique(labels)) < LEAST_RANDOMIZATIONS


def summed(values: np.ndarray, labels: np.ndarray | None) -> np.ndarray:
    """One row for each randomization, from one for each shot."""
    if labels is None:
        return values
    if values.ndim == 1:  # The common case, which needs no sorting.
        return np.bincount(labels, values)[np.bincount(labels) > 0]
    kinds, which = np.unique(labels, return_inverse=True)
    sums = np.zeros((len(kinds), *values.shape[1:]))
    np.add.at(sums, which, values)
    return sums


def _excess_variance(flips: np.ndarray, labels: np.ndarray, risk: float) -> float:
    """What randomizations add to the variance of a rate.

    It is raised by Student's t, since few of them show their own spread only roughly.
    """
    rate = flips.mean()
    deviations = summed(flips - flips.mean(), labels)
    count = len(deviations)
    if count < LEAST_RANDOMIZATIONS:
        return math.inf
    variance = deviations @ deviations * count / (count - 1) / len(flips) ** 2
    caution = (stdtrit(count - 1, 1 - risk) / ndtri(1 - risk)) ** 2
    return max(float(caution * variance - rate * (1 - rate) / len(flips)), 0)


def _effective_shots(rate: float, excess: float, labels: np.ndarray) -> float:
    """The independent shots that would show a rate as well (Korn and Graubard, Survey Methodology
    24, 193). At worst, all shots of a randomization are the same."""
    spread = max(rate * (1 - rate), tolerances.VARIANCE_FLOOR)
    return max(spread / (spread / len(labels) + excess), len(np.unique(labels)))


def mean_and_variance(flips: np.ndarray, labels: np.ndarray | None) -> tuple[float, float]:
    """The mean of ±1 over shots of which some gave −1, and the variance of that mean."""
    rate = float(flips.mean())
    shots = float(len(flips))
    if labels is not None:
        shots = _effective_shots(rate, _excess_variance(flips, labels, _TWO_SIGMAS), labels)
    padded = (rate * shots + 0.5) / (shots + 1)  # No failure must not read as no error.
    return 1 - 2 * rate, 4 * padded * (1 - padded) / shots


def upper_limit(flips: np.ndarray, labels: np.ndarray | None, risk: float) -> float:
    """The Clopper–Pearson limit on the chance of a flip, which is too low with chance `risk`."""
    rate = float(flips.mean())

    def limit_for(shots: float, risk: float) -> float:
        return float(
            betaincinv(
                rate * shots + 1, max((1 - rate) * shots, tolerances.VARIANCE_FLOOR), 1 - risk
            )
        )

    limit = limit_for(len(flips), risk)
    if labels is None:
        return limit
    # A coherent error makes a few randomizations far worse than the rest. Shots that happen to
    # lack those show too small a spread as well, so the spread is scaled up to the limit, and half
    # of the risk is kept for what that leaves.
    risk /= 2
    excess = _excess_variance(flips, labels, risk)
    for _ in range(_LIMIT_ROUNDS):
        scale = max(limit / rate, 1) ** 2 if rate else 1.0
        limit = limit_for(_effective_shots(min(limit, 0.5), scale * excess, labels), risk)
    return limit
