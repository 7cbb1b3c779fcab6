"""The choice among the routes."""

import math

from .._errors import SizeLimitError, TooMuchMagicError
from .._logical.interface import LogicalState
from .amplitudes import Amplitudes, WholeAmplitudes
from .branching import Branching
from .goal import T
from .route import Task

ROUTES = [WholeAmplitudes, Amplitudes, Branching]


def reach(task: Task[T]) -> tuple[LogicalState, T]:
    """Always work on the route that has cost least so far, until one reaches the goal."""
    routes = [route for kind in ROUTES if (route := kind(task)).applies]
    refusals: dict[str, TooMuchMagicError] = {}
    try:
        while routes:
            best, *others = sorted(routes, key=lambda route: route.cost)
            try:
                if found := best.run(others[0].cost if others else math.inf):
                    return found
            except TooMuchMagicError as refusal:
                refusals[best.method] = refusal
                routes.remove(best)
    finally:
        for route in routes:
            route.cancel()
    first = next(iter(refusals.values()))
    if isinstance(first, SizeLimitError):
        raise first
    raise TooMuchMagicError(f"{first} {task.program.advice()}")
