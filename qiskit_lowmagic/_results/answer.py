"""An answer with what may have been done to it, and the one place that holds it to the contract.

With default options, a number is within `max_error` of the truth, or it comes with its error, or it
is refused.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar

from .._errors import TooSensitiveError
from .notes import rounded_up

T = TypeVar("T")


def check_bound(bound: float, tolerated: float | None, what: str, is_truncated: bool) -> None:
    """Refuse a bare number whose error may be too large. With None, the user accepts any."""
    if tolerated is None or bound <= tolerated:
        return
    advice = "Set angle_tolerance to 0, or to 1e-5 if the rounded angles were meant to be Clifford."
    if is_truncated:
        advice = (
            "Lower max_error, down to 0 for no truncation; or give a max_bond, which accepts any "
            "error, and see whether the value settles as you raise it."
        )
    raise TooSensitiveError(
        f"The state was approximated, which may have changed {what} by {rounded_up(bound)}. "
        f"That is more than the {tolerated:g} allowed. {advice}"
    )


@dataclass(frozen=True)
class Answer(Generic[T]):
    """What a question found.

    Attributes:
        bound: The most by which truncation, rounding, product formulas and twirls changed it.
        stderr: What sampling left. It is 0.0 if nothing was sampled.
        notes: What a reader of the value should know.
        twirled: The qubits whose noise was replaced by its Pauli twirl.
    """

    value: T
    bound: float = 0.0
    stderr: float = 0.0
    notes: tuple[str, ...] = ()
    twirled: frozenset[int] = frozenset()
