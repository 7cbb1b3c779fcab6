"""A bound on what truncation has done to an MPS, and how much more it may do.

Truncating a bond at the orthogonality centre projects the state on a subspace. If that discards the
weight w, it moves the state by the angle arcsin √w. While the centre keeps moving one way, these
subspaces are nested, so the errors are orthogonal and their weights add (Verstraete and Cirac,
cond-mat/0505140). The angle between states is a metric that gates preserve, so the angles of
successive passes add:

    angle ≤ Σ over passes of arcsin √(Σ w in that pass).

`_cut/bounds.py` turns this angle into a bound on an entropy.
"""

import math

from ..._support import tolerances

# Errors within a pass add in quadrature, so a step may take this many times its even share.
_SHARES_PER_STEP = 3
# But it never takes more than this part of the angle that is left.
_LARGEST_SHARE = 0.25


class TruncationBudget:
    """Bounds the angle between a truncated state and the true one.

    Attributes:
        max_bond: If it is set, bonds are truncated to it whatever the error.
        steps_left: The truncations that are expected still, which share what is left.
    """

    def __init__(
        self, allowed: float = 0.0, max_bond: int | None = None, spent: float = 0.0
    ) -> None:
        self.max_bond = max_bond
        self.steps_left = 1.0
        self._limit = spent + allowed
        self._earlier_angle = spent
        self._pass_weight = 0.0
        self._last_bond = 0
        self._direction = 0
        self._rounding_angle = 0.0  # It stays out of the bound unless post-selection amplifies it.

    @property
    def distance(self) -> float:
        """The bound, in radians."""
        pass_angle = math.asin(min(math.sqrt(self._pass_weight), 1))
        return min(self._earlier_angle + pass_angle, math.pi / 2)

    def allowance(self) -> float:
        """The weight that the next step may discard."""
        left = max(self._limit - self.distance, 0)
        return (left * min(_SHARES_PER_STEP / self.steps_left, _LARGEST_SHARE)) ** 2

    def record(self, weight: float, bond: int = 0, direction: int = 0) -> None:
        """Count the weight that a step discarded. One with no direction is a pass of its own."""
        continues_pass = direction == self._direction and (bond - self._last_bond) * direction > 0
        if not continues_pass:
            self._earlier_angle = self.distance
            self._pass_weight = 0.0
        self._last_bond = bond
        self._direction = direction
        self._rounding_angle += tolerances.MPS_STEP_ROUNDING
        if weight > tolerances.MPS_ROUNDING_WEIGHT:
            self._pass_weight += weight
        else:
            self._rounding_angle += math.sqrt(weight)

    def end_pass(self) -> None:
        """Call this when the state changes so that later errors need not be orthogonal."""
        self.record(0.0)

    def amplify(self, probability: float, forced: bool) -> None:
        """An outcome can multiply the sine of the angle by 1/√p, whether it was drawn or forced.

        A drawn one is as likely to shrink an error as to grow it, so rounding stays negligible.
        """
        self.end_pass()
        root = math.sqrt(probability)
        self._earlier_angle = math.asin(min(math.sin(self._earlier_angle) / root, 1))
        if forced:
            self._rounding_angle /= root
            if self._rounding_angle > tolerances.REPORTED_MPS_ROUNDING:
                self._earlier_angle += self._rounding_angle
                self._rounding_angle = 0.0
