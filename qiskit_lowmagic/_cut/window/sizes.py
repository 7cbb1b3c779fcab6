"""How large the tensor of the window algorithm can grow, and what its steps cost.

These are upper bounds, from the plan and the bonds alone. They count only the compression that is
sure to come: an index never needs more values than all the other indices have together.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._policy import costs
from .plan import ENTER, TO_A, TO_CENTRE, TURN, Plan, Step

BYTES_PER_ENTRY = 64
# An index with fewer values is not worth compressing.
SMALLEST_COMPRESSED = 8
# Under a `max_bond`, the indices of the two sides and the centre keep this many values together.
_TRUNCATED_VALUES = 1 << 14
# A bound may be astronomical, and these keep it finite.
_LARGEST_INDEX = 1e30
_LARGEST_SIZE = 1e100


class Shape(NamedTuple):
    """The shape of the tensor T[sector, a, b, bond, window]."""

    sectors: float
    a: float
    b: float
    bond: float
    window: float

    @property
    def size(self) -> float:
        """The number of entries."""
        return min(math.prod(self), _LARGEST_SIZE)


class Bound(NamedTuple):
    """The most work, and the most entries, if nothing is truncated."""

    seconds: float
    entries: float


def first_shape(plan: Plan, bond: int) -> Shape:
    """The sites before the plan's first are summed up in their bond."""
    return Shape(1, bond, 1, bond, 1) if plan.starts_in_a else Shape(1, 1, bond, bond, 1)


def after(shape: Shape, kind: int, next_bond: int) -> tuple[Shape, float]:
    """The largest shape that a step can leave, and its cost. Only ENTER uses `next_bond`."""
    sectors, a, b, bond, window = shape
    cost = costs.WINDOW_STEP + costs.WINDOW_ENTRY * shape.size
    if kind == ENTER:
        cost += costs.WINDOW_MULTIPLICATION * shape.size * next_bond
        return Shape(sectors, a, b, next_bond, 2 * window), cost
    if kind == TURN:
        return shape, cost
    window /= 2
    if kind == TO_CENTRE:
        return Shape(min(2 * sectors, _LARGEST_INDEX), a, b, bond, window), cost
    if kind == TO_A:
        a = grown = min(2 * a, b * bond * window, _LARGEST_INDEX)
    else:
        b = grown = min(2 * b, a * bond * window, _LARGEST_INDEX)
    smaller_side = min(grown, shape.size / sectors / grown)
    cost += costs.WINDOW_MULTIPLICATION * shape.size * smaller_side
    if grown >= SMALLEST_COMPRESSED:
        cost += costs.WINDOW_COMPRESSION * sectors
    return Shape(sectors, a, b, bond, window), cost


def bound(shape: Shape, steps: Sequence[Step], bonds: Sequence[int], uses_up_a: bool) -> Bound:
    """For some steps and the spectrum after them. `bonds` has the one to the right of each site."""
    seconds = 0.0
    entries = shape.size
    following = iter(bonds)
    for kind, _ in steps:
        shape, cost = after(shape, kind, next(following) if kind == ENTER else 0)
        seconds += cost
        entries = max(entries, shape.size)
    rows = shape.a if uses_up_a else shape.b
    seconds += costs.singular_values(shape.sectors, rows, shape.size / shape.sectors / rows)
    return Bound(seconds, entries)


def rows_that_fit(plan: Plan, widest_bond: int, has_centre: bool, max_memory: int) -> int:
    """The most values that each index of a truncated tensor can keep."""
    # An index doubles before it is truncated, and the tensor is copied then.
    bytes_per_value = (4 * BYTES_PER_ENTRY * widest_bond) << plan.widest
    together = min(max_memory // bytes_per_value, _TRUNCATED_VALUES)
    indices = 3 if has_centre else 2
    return max(int(together ** (1 / indices)), 1)
