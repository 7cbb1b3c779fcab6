"""`max_time`: a deadline that long work looks at between its steps.

Passing it is no refusal that another method may make up for, since the answer would then depend on
the clock. So it travels as `OutOfTime`, which nothing catches but the call that set the deadline.
That call raises `TimeLimitError`.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..._errors import OutOfReach, TimeLimitError, TooMuchMagicError
from ..checks import check_real
from ..text import duration

_F = TypeVar("_F", bound=Callable[..., Any])
# A step may begin if it is forecast to end within this many seconds after the deadline.
_GRACE_SECONDS = 0.3
# No factorization takes more seconds than this for each of its m·n·min(m, n) operations.
_SLOWEST_OPERATION = 3e-9
_CORNER_PARTS = 4
_LEAST_TIMED_ROWS = 512  # A smaller corner would be slower for each operation.


class _Compiling:
    """The time spent on compiling kernels. It cannot be cut short, and is needed only once."""

    seconds = 0.0


def not_counted(seconds: float) -> None:
    """Move every deadline by the time that a kernel took to compile."""
    _Compiling.seconds += seconds


def now() -> float:
    """The clock of all deadlines, which stands still while kernels compile."""
    return time.monotonic() - _Compiling.seconds


class Deadline(NamedTuple):
    """A time of `now`, and the `max_time` that it came from."""

    end: float
    max_time: float


DEADLINE: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


class OutOfTime(BaseException):
    """Like `KeyboardInterrupt`, it passes every handler of errors."""

    def __init__(self, deadline: Deadline, seconds: float) -> None:
        super().__init__(deadline, seconds)
        self.deadline = deadline
        self.seconds = seconds

    @property
    def message(self) -> str:
        """What to tell the user."""
        limit = f"{duration(self.deadline.max_time)} (max_time)"
        if self.seconds < _GRACE_SECONDS:
            return f"The work has passed the limit of {limit}."
        step = f"The next step would take about {duration(self.seconds)}"
        return f"{step}, and pass the limit of {limit}."


def check_time(seconds: float = 0.0) -> None:
    """Stop if the deadline has passed, or if a step of so many seconds would pass it."""
    deadline = DEADLINE.get()
    if deadline and now() + max(seconds - _GRACE_SECONDS, 0) > deadline.end:
        raise OutOfTime(deadline, seconds)


def check_time_to_factorize(matrix: np.ndarray, factorize: Callable[[np.ndarray], Any]) -> None:
    """Stop before a factorization that cannot end in time, since none can be interrupted.

    Its speed differs much between machines, so it is timed on a corner of the matrix. The last two
    axes of a stack are its matrices.
    """
    check_time()
    *_, rows, columns = matrix.shape
    operations = matrix.size * min(rows, columns)
    if _SLOWEST_OPERATION * operations < seconds_left() + _GRACE_SECONDS:
        return
    corner = matrix[..., : rows // _CORNER_PARTS, : columns // _CORNER_PARTS]
    if min(rows, columns) < _LEAST_TIMED_ROWS:
        corner = matrix[: max(len(matrix) // _CORNER_PARTS**3, 1)]
    start = now()
    factorize(np.array(corner))
    check_time((now() - start) * operations / (corner.size * min(corner.shape[-2:])))


def seconds_left() -> float:
    """Until the deadline. It is infinite if there is none."""
    deadline = DEADLINE.get()
    return math.inf if deadline is None else max(deadline.end - now(), 0.0)


def check_max_time(max_time: Any) -> float | None:
    """A user's `max_time`."""
    return None if max_time is None else check_real("max_time", max_time, 0, math.inf)


@contextmanager
def _refusals_as_errors() -> Iterator[None]:
    try:
        yield
    except OutOfReach as refusal:
        raise refusal.for_user() from None


@contextmanager
def stops_as_error() -> Iterator[None]:
    """For a place above all fallbacks, where the private signals become the user's errors."""
    try:
        with _refusals_as_errors():
            yield
    except OutOfTime as stop:
        raise TimeLimitError(stop.message) from None


@contextmanager
def time_limit(max_time: Any) -> Iterator[None]:
    """Work in this context raises `TimeLimitError` after `max_time`. Outer limits still hold."""
    seconds = check_max_time(max_time)
    if seconds is None or seconds >= seconds_left():
        with _refusals_as_errors():
            yield
        return
    own = Deadline(now() + seconds, seconds)
    token = DEADLINE.set(own)
    try:
        with stops_as_error():
            yield
    finally:
        DEADLINE.reset(token)


def keeps_time(function: _F) -> _F:
    """Hold a function to its `max_time`, or a method to that of its object."""

    @wraps(function)
    def timed(*args: Any, **options: Any) -> Any:
        own = (
            getattr(args[0], "_max_time", None) if args and not isinstance(args[0], type) else None
        )
        with time_limit(options.get("max_time", own)):
            return function(*args, **options)

    return cast(_F, timed)


@contextmanager
def attempt(seconds: float, past_deadline: bool = False) -> Iterator[None]:
    """Work in this context is given up silently after so many seconds, or if it is refused."""
    if not past_deadline:
        seconds = min(seconds, seconds_left())
    token = DEADLINE.set(Deadline(now() + seconds, seconds))
    try:
        yield
    except (OutOfTime, TooMuchMagicError):
        pass
    finally:
        DEADLINE.reset(token)
