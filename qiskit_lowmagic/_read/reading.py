"""The options that say how an input is read."""

import math
from dataclasses import dataclass

from .._cut.bounds import allowed_distance

# The share of `max_error` that product formulas may take. Truncation has the rest.
FORMULA_SHARE = 0.25
# A value of `final_measurements` that sets them apart, for shots that draw them all at the end.
DRAWN_LAST = "drawn last"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """See `entanglement`.

    Attributes:
        fineness: The share of its usual error that a product formula may have.
        most_angle: The most by which the state may be moved, whatever `max_error` allows. Half of
            it is for truncation, and half for rounding and product formulas.
    """

    final_measurements: str
    noise: str
    use_layout: bool
    angle_tolerance: float
    max_error: float
    max_memory: int
    fineness: float = 1.0
    most_angle: float = math.inf

    def formula_angle(self, num_wires: int) -> float:
        """The angle by which all product formulas together may move a state."""
        allowed = allowed_distance(FORMULA_SHARE * self.max_error, num_wires // 2)
        return min(allowed, self.most_angle / 2)
