"""Work that can be paused when it passes a budget, and taken up again later.

Work is counted in the seconds that it takes on a typical core. These come from sizes and not from a
clock, so the same call always takes the same route.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

from greenlet import getcurrent, greenlet

_T = TypeVar("_T")


class Meter:
    """Counts work. Outside a `Pausable`, it does nothing else.

    Attributes:
        ahead: The work that is expected still.
        held: The bytes in use, once they are many.
        is_doubtful: Whether the work is on course to be refused.
        show: Takes the progress, as a part and a whole.
    """

    def __init__(self) -> None:
        self.spent = self.ahead = 0.0
        self.held = 0
        self.is_doubtful = False
        self.show: Callable[[float, float | None], None] = _nothing
        self.check: Callable[[], None] | None = None

    def spend(self, cost: float) -> None:
        """Announce work before it is done, and wait here while it is over the budget."""
        self.spent += cost
        if self.check:
            self.check()

    def __deepcopy__(self, memo: object) -> "Meter":
        return self  # A copy of a state works for the same caller.

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Meter, ()


def _nothing(done: float, total: float | None) -> None:
    pass


class Pausable(Generic[_T]):
    """A function that can stop at any `spend` of its meter. It stays on the caller's thread."""

    def __init__(self, function: Callable[[], _T], meter: Meter) -> None:
        self._meter, self._task = meter, greenlet(function)

    def run(self, is_over: Callable[[], bool]) -> _T | None:
        """Go on until `is_over`. Returns the function's value, or None if it has paused."""
        caller = self._task.parent
        assert caller is not None

        def check() -> None:
            if is_over():
                caller.switch()

        self._meter.check = check
        try:
            return self._task.switch()
        finally:
            self._meter.check = None

    def cancel(self) -> None:
        """Unwind the function, and so free what it holds."""
        if self._task:
            self._task.parent = getcurrent()  # Another paused function may be the one that asks.
            self._task.throw()
