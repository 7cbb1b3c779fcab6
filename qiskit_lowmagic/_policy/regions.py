"""How the many regions of one row of a `sweep` are worked out.

They can share one evolution of the whole state, or each can take its own light cone. Which is
cheaper is not known beforehand. So both get a budget, which grows until one of them is through.
Because it grows geometrically, the rounds that fail cost less than the last one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

# Only regions of up to this many qubits try light cones before the shared evolution is refused.
_SMALL_REGION_QUBITS = 8
# The first budget of the shared evolution: this much, and some more for each entropy.
_FIRST_SECONDS = 0.5
SECONDS_PER_ENTROPY = 2e-3
_GROWTH = 4
# The light cones together get this many times the budget. What they find is kept between rounds.
_LIGHT_CONES_FACTOR = 16

# A plain state vector beats any frame on a narrow circuit, if the rows are worth compiling it for.
_STATE_VECTOR_QUBITS = 16
_STATE_VECTOR_ROWS = 32


class Round(NamedTuple):
    """The seconds that the shared evolution, one light cone, and all light cones may take."""

    shared: float
    each_cone: float
    all_cones: float


# Once the shared evolution is refused, only the light cones are left.
UNLIMITED = Round(math.inf, math.inf, math.inf)


def rounds(num_entropies: int, largest_region: int, has_negativities: bool) -> Iterator[Round]:
    """Budgets without end. A negativity needs the whole state, so no light cone can give it."""
    seconds = _FIRST_SECONDS + SECONDS_PER_ENTROPY * num_entropies
    if has_negativities or largest_region > _SMALL_REGION_QUBITS:
        seconds = math.inf
    while True:
        yield Round(seconds, seconds, _LIGHT_CONES_FACTOR * seconds)
        seconds *= _GROWTH


def prefers_state_vector(method: str, num_wires: int, num_rows: int) -> bool:
    """Whether the entropies of single qubits should come from a plain state vector."""
    return method == "auto" and num_wires <= _STATE_VECTOR_QUBITS and num_rows >= _STATE_VECTOR_ROWS
