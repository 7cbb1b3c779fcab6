"""Where magic is too sensitive to what truncation or rounding has left out."""

import math

from .._errors import TooSensitiveError
from .._policy.magic import Wanted
from .._states.interface import LogicalState
from .._support import tolerances
from .bounds import faintest_weight
from .sums import Magic, is_one

# A lost term may change the magic by this share of the precision.
_SHARE_FOR_FAINT_TERMS = 0.25


def most_lost_weight(bits: float, wanted: Wanted) -> float:
    """The most weight that truncation may lose, in a state with so much magic."""
    if wanted.alpha <= 1 or is_one(wanted.alpha):  # Then no term counts for more than its weight.
        return 1.0
    error = max(_SHARE_FOR_FAINT_TERMS * wanted.precision, tolerances.MAX_ERROR)
    return faintest_weight(bits, wanted.alpha, error)


def check_rounding(dropped: float, found: Magic, alpha: float) -> None:
    """A rounded angle δ hides values ⟨P⟩ ≈ δ. Each adds δ^(2α), which shows at a small index."""
    if alpha >= 1 / 2 or dropped <= tolerances.MIN_STABILIZER_ANGLE:
        return
    bound = math.log2(1 + dropped ** (2 * alpha)) / (1 - alpha)
    if bound > tolerances.MAX_ERROR + found.stderr:
        raise TooSensitiveError(
            f"Angles were rounded to Clifford gates, which may have hidden {bound:.2g} bits at "
            "this index. Set angle_tolerance to 0, or to 1e-5 if they were meant to be Clifford."
        )


def check_faint_terms(state: LogicalState, found: Magic, wanted: Wanted) -> None:
    """Refuse a value if evolving may have truncated a term that would change it."""
    lost = state.distance**2
    if lost and state.limits.max_bond is None and lost > most_lost_weight(found.bits, wanted):
        raise TooSensitiveError(
            f"The magic is about {found.bits:.0f} bits. Beside so much, a faint term with little "
            f"magic would decide it, and truncation may have lost one of the weight {lost:.1g}. "
            "Lower max_error, down to 0 for no truncation; or give a max_bond, which accepts that."
        )
