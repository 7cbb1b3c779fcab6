"""Work that can be paused when it passes a budget, and taken up again later."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from greenlet import greenlet

_T = TypeVar("_T")


class Meter:
    """Counts work. Outside a `Pausable`, it does nothing else."""

    def __init__(self) -> None:
        self.spent = 0.0
        self.budget = math.inf
        self._pause: Callable[[], object] | None = None

    def spend(self, cost: float) -> None:
        """Announce work before it is done, and wait here while it is over the budget."""
        self.spent += cost
        while self._pause and self.spent > self.budget:
            self._pause()

    def __deepcopy__(self, memo: object) -> "Meter":
        return self  # A copy of a state works for the same caller.

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Meter, ()


class Pausable(Generic[_T]):
    """A function that runs until its meter passes a budget. It stays on the caller's thread."""

    def __init__(self, function: Callable[[], _T], meter: Meter) -> None:
        self._meter, self._task = meter, greenlet(function)

    def run(self, budget: float) -> _T | None:
        """Go on. Returns the function's value, or None if it has paused again."""
        self._meter.budget, self._meter._pause = budget, self._task.parent.switch  # type: ignore[union-attr]
        try:
            return self._task.switch()
        finally:
            self._meter._pause = None

    def cancel(self) -> None:
        """Unwind the function, and so free what it holds."""
        if self._task:
            self._task.throw()
