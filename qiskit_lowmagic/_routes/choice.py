"""The choice among the routes."""

import math
import warnings

from .._errors import OverBudgetError, PrecisionError, SizeLimitError, TooMuchMagicError
from .._logical.interface import LogicalState
from .._support.progress import Progress
from .amplitudes import AmplitudesRoute, WholeAmplitudesRoute
from .goal import T
from .heisenberg import HeisenbergRoute
from .mps import FramedMpsRoute, PhysicalMpsRoute
from .route import Redundant, Route, Task

ROUTES: list[type[Route]] = [
    WholeAmplitudesRoute,
    AmplitudesRoute,
    HeisenbergRoute,
    PhysicalMpsRoute,
    FramedMpsRoute,
]
_TURN = 1.05  # A route may pass the next by this factor, so that they do not change at every step.
_LONG = 3.0  # About the seconds after which a likely remedy is worth a warning.


def reach(task: Task[T]) -> tuple[LogicalState, T]:
    """Always work on the route that has cost least so far, until one reaches the goal."""
    task.routes = routes = [route for kind in ROUTES if (route := kind(task)).applies]
    refusals: dict[type[Route], TooMuchMagicError] = {}
    has_warned = False
    with Progress(task.options.progress, 100, "Evolving", "%") as bar:
        try:
            while routes:
                best, *others = sorted(routes, key=lambda route: route.cost)
                if best.cost > task.goal.budget:
                    raise OverBudgetError
                if task.goal.spent > _LONG and not has_warned:
                    has_warned = True
                    if hint := task.program.rounding_hint():
                        warnings.warn(hint, stacklevel=1)
                best.meter.show, before = bar.show, best.meter.spent
                turn = _TURN * others[0].cost if others else math.inf
                try:
                    if found := best.run(min(turn, task.goal.budget)):
                        bar.show(1, 1)
                        return found
                except Redundant:
                    routes.remove(best)
                except TooMuchMagicError as refusal:
                    if type(refusal) is SizeLimitError:  # It is the same on every route.
                        raise
                    refusals[type(best)] = refusal.with_traceback(None)
                    routes.remove(best)
                finally:
                    task.goal.spent += best.meter.spent - before
        finally:
            while routes:
                routes.pop().cancel()
    raise _refusal(
        {kind.title: refusals[kind] for kind in ROUTES if kind in refusals}, task.program.advice()
    )


def _refusal(refusals: dict[str, TooMuchMagicError], advice: str) -> TooMuchMagicError:
    """What each method would have needed."""
    errors = list(refusals.values())
    titles: dict[str, list[str]] = {}
    for title, error in refusals.items():
        titles.setdefault(str(error), []).append(title)
    reasons = [
        f"{', or '.join([first, *map(str.lower, others)])}: {reason}" if errors[1:] else reason
        for reason, (first, *others) in titles.items()
    ]
    if all(isinstance(error, PrecisionError) for error in errors):
        return type(errors[0])(" ".join(reasons))
    return TooMuchMagicError(" ".join([*reasons, advice]))
