"""Certified bounds on an entropy."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .._bounds.interval import Interval, Source
from .._errors import TooMuchMagicError
from .._support.budget.deadline import attempt
from .._support.text import PrintsAsTable
from .notes import as_text

# The bounds that take polynomial time may take this long, whatever the deadline.
QUICK_SECONDS = 0.5
_DECIMALS = 6
_REFUSAL_DECIMALS = 2
# Less than this is the rounding error of a sum, and must not round a bound outward.
_NEGLIGIBLE = 1e-12


def as_range(lower: float, upper: float, decimals: int = _DECIMALS) -> str:
    """Such as `37.41 to 37.63`, rounded outward so that it is still a bound."""
    if lower == upper:
        return f"{lower:.{decimals}f}"
    unit = 10.0**decimals
    low = math.floor((lower + _NEGLIGIBLE) * unit) / unit
    high = math.ceil((upper - _NEGLIGIBLE) * unit) / unit
    return f"{low:.{decimals}f} to {high:.{decimals}f}"


@dataclass(frozen=True, repr=False)
class Bounds(PrintsAsTable):
    """An interval that is certain to hold a von Neumann entropy. It is not statistical.

    Attributes:
        lower: In bits.
        upper: In bits. It equals `lower` if the entropy is exact.
        notes: Which bound decided each side, and what else a reader should know.
    """

    lower: float
    upper: float
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_text(self.notes))

    def _rows(self) -> list[tuple[str, str]]:
        entropy = ("entropy", f"{as_range(self.lower, self.upper)} bits")
        return [entropy, *(("note", note) for note in self.notes)]

    def __repr__(self) -> str:
        return f"<Bounds: {as_range(self.lower, self.upper)}>"


def _listed(sources: frozenset[Source]) -> str:
    *others, last = [source.value for source in Source if source in sources] or [
        Source.TRACKING.value
    ]
    return f"{', '.join(others)} and {last}" if others else last


def bounds_of(found: Interval, notes: Iterable[str]) -> Bounds:
    """The result for an interval."""
    if not found.width:
        deciding = f"The entropy is exact, by {_listed(found.lower_from | found.upper_from)}."
    else:
        deciding = (
            f"The lower bound is from {_listed(found.lower_from)}. "
            f"The upper bound is from {_listed(found.upper_from)}."
        )
    return Bounds(found.lower, found.upper, tuple(dict.fromkeys([deciding, *notes])))


def add_known_interval(
    refusal: TooMuchMagicError, interval: Callable[[], Interval] | None, call: str | None
) -> None:
    """Let a refusal say what is known, if that is quick to find, and which call knows more."""
    advice = f" {call} gives certified bounds." if call else ""
    if interval is not None:
        with attempt(QUICK_SECONDS, past_deadline=True):
            found = interval()
            known = as_range(max(found.lower, 0), found.upper, _REFUSAL_DECIMALS)
            advice = f" The entropy is {known} bits."
            if call:
                advice += f" {call} narrows that."
    refusal.message += advice
