"""What the ways to the chances of one component have in common."""

import numpy as np

from ..._errors import LostInRounding


def indices_of(bits: np.ndarray) -> np.ndarray:
    """Each row as a number, whose lowest bit is the first column."""
    return bits @ (1 << np.arange(bits.shape[1]))


def as_logs(chances: np.ndarray, least: float) -> np.ndarray:
    """Their logarithms, and NaN for any below `least`, unless that is 0."""
    chances = np.maximum(chances, 0)
    with np.errstate(divide="ignore"):
        return np.where(chances < least, np.nan, np.log2(chances))


def lost_in_rounding(place: int, count: int) -> LostInRounding:
    """The refusal of one of so many strings."""
    which, advice = (
        (f" of bits[{place}]", "Leave that string out, or ask") if count > 1 else ("", "Ask")
    )
    return LostInRounding(
        f"The probability{which} is too small to tell from rounding errors, and may be 0. "
        f"{advice} for the expectation_value of its projector, which needs no relative precision."
    )
