"""What to say of a value of magic."""

from collections.abc import Iterable

from .._logical.interface import LogicalState
from .._magic.bounds import magic_bound
from .._magic.sums import Magic
from .estimate import Estimate
from .notes import Kind, note_of, rounded_up, rounding_notes, warn_of_changes

# A larger bound, in bits, says nothing that a reader could use.
_LARGEST_USEFUL_BOUND = 1.0
_SIGMAS = 4


def truncation_effect(
    state: LogicalState, found: Magic, alpha: float, size: int
) -> tuple[float, float]:
    """The angle by which all truncation has moved the state, and a bound on what that did."""
    distance = state.distance + found.distance
    # The true value may be larger than the estimate, and the bound is for the true value.
    errors = _SIGMAS * found.stderr
    bits = found.bits + errors if alpha > 1 else found.bits - errors
    return distance, magic_bound(distance, bits, alpha, size, state.num_qubits)


def magic_truncation_notes(distance: float, bound: float, max_bond: int | None) -> list[str]:
    """A note on what truncation did to a value of magic, if there was any."""
    if not distance:
        return []
    how = "" if max_bond is None else f" to a bond of {max_bond:,} (max_bond)"
    moved = f"{how}, which moved it by an angle of at most {rounded_up(distance)}. "
    if bound <= _LARGEST_USEFUL_BOUND:
        effect = f"That changes the magic by at most {rounded_up(bound)} bits, beyond stderr."
    elif max_bond is None:
        effect = "No term that it can have lost is heavy enough to change the magic."
    else:
        effect = (
            "No useful bound on its effect holds for this much magic, since a faint term with far "
            "less magic could have been lost. Raise max_bond, and see whether it settles."
        )
    return [note_of(Kind.TRUNCATED, after=moved + effect)]


def magic_estimate(
    state: LogicalState, found: Magic, alpha: float, size: int, notes: Iterable[str]
) -> Estimate:
    """The result for a region of `size` qubits."""
    notes = [*notes, *rounding_notes(state.dropped)]
    warn_of_changes(notes)
    distance, bound = truncation_effect(state, found, alpha, size)
    notes += magic_truncation_notes(distance, bound, state.limits.max_bond)
    return Estimate(found.bits, found.stderr, tuple(notes))
