"""The account of what truncation has done to a state, and of what it may still do."""

import math

# A weight below this is rounding. It is always dropped, and counted only under post-selection.
ROUNDING_WEIGHT = 1e-26
_EPSILON, _VISIBLE = 2e-16, 1e-9
# Errors within a sweep add in quadrature, so a step may take more than its even share.
_GENEROSITY = 3


class TruncationBudget:
    """Bounds the angle between a truncated state and the true one.

    Truncations at bonds that move one way project on nested subspaces, so their errors are
    orthogonal and their weights add. The angles of successive sweeps add.
    """

    def __init__(
        self, allowed: float = 0.0, max_bond: int | None = None, spent: float = 0.0
    ) -> None:
        self.max_bond, self.steps_left = max_bond, 1.0
        self._limit, self._closed, self._open = spent + allowed, spent, 0.0
        self._last = 0, 0
        self._rounding = 0.0

    @property
    def distance(self) -> float:
        """The bound, in radians."""
        return min(self._closed + math.asin(min(math.sqrt(self._open), 1)), math.pi / 2)

    def allowance(self) -> float:
        """The weight that the next step may discard."""
        left = max(self._limit - self.distance, 0)
        return (left * min(_GENEROSITY / self.steps_left, 0.25)) ** 2

    def record(self, weight: float, bond: int = 0, direction: int = 0) -> None:
        """Count a step. One with no direction is a sweep of its own."""
        if not direction or direction != self._last[1] or (bond - self._last[0]) * direction <= 0:
            self._closed, self._open = self.distance, 0.0
        self._last = bond, direction
        self._rounding += _EPSILON + (math.sqrt(weight) if weight <= ROUNDING_WEIGHT else 0)
        self._open += weight if weight > ROUNDING_WEIGHT else 0

    def amplify(self, probability: float, forced: bool) -> None:
        """An outcome can multiply the sine of the angle by 1/√p, whether it was drawn or forced.

        A drawn one is as likely to shrink an error as to swell it, so rounding stays negligible.
        """
        self.record(0.0)
        root = math.sqrt(probability)
        self._closed = math.asin(min(math.sin(self._closed) / root, 1))
        if forced:
            self._rounding /= root
            if self._rounding > _VISIBLE:
                self._closed, self._rounding = self._closed + self._rounding, 0.0
