"""A number with its standard error."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InvalidInputError
from .._support.text import PrintsAsTable
from .._support.warn import warn
from .notes import HasNotes, flags

_EXACT_DECIMALS = 6
_MOST_DECIMALS = 12


def with_error(value: float, stderr: float) -> str:
    """Such as `0.512 ± 0.011`, with two digits of the error."""
    if stderr == math.inf:
        return f"{value:.3g} (unresolved)"
    if not stderr:
        return f"{value:.{_EXACT_DECIMALS}f}"
    decimals = min(max(1 - math.floor(math.log10(stderr)), 0), _MOST_DECIMALS)
    return f"{value:.{decimals}f} ± {stderr:.{decimals}f}"


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(PrintsAsTable, HasNotes):
    """A value and its standard error. Where several were asked for, both are arrays.

    `float(estimate)` gives the value, and so does a format such as `f"{estimate:.3f}"`.

    Attributes:
        value: The estimate.
        stderr: Its standard error. It is 0.0 if the value is exact. It is infinite if the shots do
            not resolve the value; `value` is then only the bound that `notes` describes.
        notes: What a reader of the numbers should know.
        quantity: What was estimated, such as `"M2"`.
    """

    value: Any
    stderr: Any
    notes: tuple[str, ...] = ()
    quantity: str = "value"

    def __post_init__(self) -> None:
        self._keep_kinds()
        for name in ("value", "stderr"):
            numbers = np.array(getattr(self, name), float)
            numbers.flags.writeable = False
            object.__setattr__(self, name, numbers if numbers.ndim else float(numbers))

    def __float__(self) -> float:
        if np.ndim(self.value):
            raise InvalidInputError(f"This estimate has {len(self.value)} values. Use its value.")
        if self.stderr == math.inf:
            warn(" ".join(["This number is not resolved.", *self.notes[:1]]))
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    def _rows(self) -> list[tuple[str, str]]:
        if np.ndim(self.value):
            pairs = enumerate(zip(self.value, self.stderr))
            rows = [(f"{self.quantity} {place}", with_error(*pair)) for place, pair in pairs]
        else:
            rows = [(self.quantity, with_error(self.value, self.stderr))]
        return rows + [("note", note) for note in self.notes]

    def __repr__(self) -> str:
        ending = flags(self._notes)
        if np.ndim(self.value):
            return f"<Estimate: {self.quantity}, {len(self.value)} values{ending}>"
        return f"<Estimate: {self.quantity} = {with_error(self.value, self.stderr)}{ending}>"
