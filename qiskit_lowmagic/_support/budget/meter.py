"""Work that can be paused when it passes a budget, and taken up again later.

Work is counted in the seconds of `costs.py`, which come from sizes and not from a clock.
"""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from greenlet import getcurrent, greenlet

from .deadline import DEADLINE, check_time

_T = TypeVar("_T")
_LONG_SECONDS = 1.0


class Meter:
    """Counts the work of one method. Outside a `Pausable`, it does nothing else.

    Attributes:
        spent: The seconds of work that were announced so far.
        begun: The same, without any step that still waits for its turn.
        ahead: The seconds of work that are expected still.
        most_ahead: Work that foresees more seconds than this is refused.
        held: The bytes in use, once they are many.
        expects_refusal: Whether the work is on course to outgrow the memory.
        nothing_cancels: Whether gates that undo each other were looked for in vain.
        is_doubtful: Whether the work from here on is a long shot.
        show: Takes the progress, as a part and a whole.
        expect: Takes the seconds of a long step that is about to begin.
        check: Pauses the work if it is over its budget.
    """

    def __init__(self) -> None:
        self.spent = 0.0
        self.begun = 0.0
        self.ahead = 0.0
        self.most_ahead = math.inf
        self.held = 0
        self.expects_refusal = False
        self.nothing_cancels = False
        self.is_doubtful = False
        self.show: Callable[[float, float | None], None] = show_nothing
        self.expect: Callable[[float], None] = show_nothing
        self.check: Callable[[], None] | None = None

    def spend(self, cost: float) -> None:
        """Announce work before it is done, and wait here while it is over the budget."""
        self.spent += cost
        if self.check:
            self.check()
        self.begun = self.spent
        check_time(cost)
        if cost > _LONG_SECONDS:
            self.expect(cost)

    def spend_foreseen(self, cost: float) -> None:
        """`spend` for work that was counted in `ahead`."""
        self.ahead = max(self.ahead - cost, 0.0)
        self.spend(cost)

    def __deepcopy__(self, memo: object) -> "Meter":
        return self  # A copy of a state works for the same caller.

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Meter, ()


def show_nothing(done: float, total: float | None = None) -> None:
    """In place of a progress bar."""


class Pausable(Generic[_T]):
    """A function that can stop at any `spend` of its meter. It stays on the caller's thread."""

    def __init__(self, function: Callable[[], _T], meter: Meter) -> None:
        self._meter = meter
        deadline = DEADLINE.get()

        def start() -> _T:
            DEADLINE.set(deadline)  # A greenlet has a context of its own.
            return function()

        self._task = greenlet(start)

    def run(self, is_over: Callable[[], bool]) -> _T | None:
        """Go on until `is_over`. Returns the function's value, or None if it has paused."""
        caller = self._task.parent
        assert caller is not None

        def check() -> None:
            if is_over():
                caller.switch(None)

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
