"""Whether many questions share one evolution of the whole state, or each takes its light cone.

Which is cheaper is not known beforehand. So the whole state stops now and then, and the light cones
get a share of the work that it has come to. That work grows geometrically, so the tries that fail
cost less than the last one.
"""

import math
from typing import NamedTuple

# The work that the whole state may take before anything else is tried.
FIRST_SECONDS = 0.1
SECONDS_PER_ENTROPY = 2e-3
GROWTH = 3
RIVALS_SHARE = 1 / 3
# A held state gets this many times the work that its questions have taken by themselves.
WHOLE_STATES_SHARE = 3
# Every cut of a logical state of up to this many qubits is quick.
_SMALL_NULLITY = 16
# The light cones of small regions are the likelier way once the whole state is slow.
_SMALL_REGION_QUBITS = 8
_SLOW_SECONDS = 0.5
_SMALL_CONES_FACTOR = 16
# One large cone may take this many times its equal part.
_UNEQUAL_CONES = 2

# A plain state vector beats any frame on a narrow circuit, if the rows are worth compiling it for.
_STATE_VECTOR_QUBITS = 16
_STATE_VECTOR_ROWS = 32


class Round(NamedTuple):
    """The seconds of work that one light cone, and all light cones, may take."""

    each_cone: float
    all_cones: float


# Once the shared evolution is refused, only the light cones are left.
UNLIMITED = Round(math.inf, math.inf)


def for_light_cones(cost: float, count: int, largest_region: int) -> Round:
    """For so many entropies of a sweep, when its shared evolution has come to a cost."""
    if count == 1:  # Its own race is the best that any call can do.
        return Round(math.inf, math.inf)
    if largest_region <= _SMALL_REGION_QUBITS and cost > _SLOW_SECONDS:
        return Round(cost, _SMALL_CONES_FACTOR * cost)
    return Round(cost * min(_UNEQUAL_CONES / max(count, 1), 1), cost)


def seconds_beside_held(max_time: float | None) -> float:
    """What the bounds on a cut's own light cone get, before those of the whole state."""
    return _SLOW_SECONDS if max_time is None else min(_SLOW_SECONDS, RIVALS_SHARE * max_time)


def is_small(nullity: int | None) -> bool:
    """Whether a held state can do without its circuit."""
    return nullity is not None and nullity <= _SMALL_NULLITY


def prefers_state_vector(method: str, num_wires: int, num_rows: int) -> bool:
    """Whether the entropies of single qubits should come from a plain state vector."""
    return method == "auto" and num_wires <= _STATE_VECTOR_QUBITS and num_rows >= _STATE_VECTOR_ROWS
