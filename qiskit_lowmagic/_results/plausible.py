"""The spectra that an experiment's shots leave plausible, and the intervals that follow.

An error of a fitted state moves the roots √λ of its eigenvalues about linearly, also where they are
small. So the uncertainty of a spectrum is held as independent *moves* of its roots, each of two
standard deviations. Their effects on any quantity add in squares. Shot noise also fills the tail,
which is no linear effect. So an interval always holds the two spectra at the ends of the entropy's
interval too.

A generator that is violated with the chance p may hide more. It gives an operator of the region a
value up to v = 2√p, which splits each eigenvalue into λ·(1 ± v), and it adds new ones of weight p.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._cut.density import renyi_bits

_Row = tuple[float, ...]


def _renyi(weights: np.ndarray, alpha: float) -> float:
    """Weights that have passed each other stop where they meet."""
    from scipy.optimize import isotonic_regression  # It is slow to import.

    weights = isotonic_regression(weights, increasing=False).x
    return renyi_bits(weights[weights > 0], alpha)


def _weights(roots: np.ndarray) -> np.ndarray:
    weights = np.maximum(roots, 0) ** 2
    return weights / weights.sum() if weights.any() else np.full(len(roots), 1 / len(roots))


class PlausibleFactor(NamedTuple):
    """One factor of a spectrum. All rows have a place for each eigenvalue, largest first."""

    roots: _Row
    purest: _Row
    flattest: _Row
    moves: tuple[_Row, ...]

    def limits(self, quantity: Callable[[np.ndarray], Any]) -> tuple[Any, Any]:
        """The least and the most of a function of the eigenvalues, or of each of its entries."""
        roots = np.array(self.roots)
        best = quantity(_weights(roots))
        below = above = 0 * best
        for move in self.moves:
            changes = [quantity(_weights(roots + sign * np.array(move))) - best for sign in (1, -1)]
            below = np.hypot(below, np.minimum(np.minimum(*changes), 0))
            above = np.hypot(above, np.maximum(np.maximum(*changes), 0))
        ends = [quantity(_weights(np.array(own))) for own in (self.purest, self.flattest)]
        return np.min([best - below, *ends], axis=0), np.max([best + above, *ends], axis=0)


@dataclass(frozen=True)
class Plausible:
    """`leak` is the most chance that the state violates its group, in up to so many `ways`."""

    factors: tuple[PlausibleFactor, ...]
    leak: float = 0.0
    ways: int = 1

    @property
    def _splitting(self) -> float:
        return min(2 * math.sqrt(self.leak), 1.0)

    def renyi(self, alpha: float, area: int) -> tuple[float, float]:
        """The same error can move all factors the same way, so their intervals add in full."""
        lower = upper = float(area)
        for factor in self.factors:
            least, most = factor.limits(lambda weights: _renyi(weights, alpha))
            lower += max(least, 0)
            upper += min(most, math.log2(len(factor.roots)))
        split = np.array([1 + self._splitting, 1 - self._splitting]) / 2
        new = min(self.leak / self.ways, 0.5)
        lower -= self.leak * lower + 1 - _renyi(split, alpha)
        return lower, upper + self.ways * _renyi(np.array([1 - new, new]), alpha)

    def eigenvalues(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each of the largest eigenvalues of ρ_a."""
        least = most = np.ones(1)
        for factor in self.factors:
            low, high = factor.limits(lambda weights: weights)
            least = np.sort(np.outer(least, np.maximum(low, 0)), axis=None)[::-1][:count]
            most = np.sort(np.outer(most, high), axis=None)[::-1][:count]
        return least * (1 - self._splitting), np.minimum(most * (1 + self._splitting), 1)

    def to_dict(self) -> dict[str, Any]:
        """As plain data."""
        factors = [
            {name: np.array(rows).tolist() for name, rows in factor._asdict().items()}
            for factor in self.factors
        ]
        return {"factors": factors, "leak": self.leak, "ways": self.ways}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Plausible":
        """The inverse of `to_dict`."""
        if not (0 <= data["leak"] <= 1 and data["ways"] >= 1):
            raise ValueError("its leak is no chance")
        factors = tuple(plausible_factor(**own) for own in data["factors"])
        return cls(factors, data["leak"], data["ways"])


def plausible_factor(roots: Any, purest: Any, flattest: Any, moves: Any) -> PlausibleFactor:
    """From arrays."""
    table = np.array([roots, purest, flattest, *moves], float)
    if table.ndim != 2 or not np.isfinite(table).all():
        raise ValueError("its plausible spectra are no table of numbers")
    rows = tuple(map(tuple, table.tolist()))
    return PlausibleFactor(rows[0], rows[1], rows[2], rows[3:])
