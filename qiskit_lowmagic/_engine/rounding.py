"""How much rounding may stand, and what is done about more.

To undo a rounding is to apply a rotation by its angle δ. That changes an entropy by up to 0.96·δ
bits (Childs, Leung, Verstraete and Vidal, quant-ph/0207052). Each later rotation can carry it to
one more qubit of the smaller side. So the angles that were dropped may add up to

    max_error / (1 + the rotations, or half the qubits if those are fewer).

The error of a product formula is counted among those angles, and has a rigorous bound of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from .._core.program.angles import rotations_in
from .._core.program.program import Program
from .._errors import OutOfReach, RoundedAwayError, TooInexact
from .._read.circuits.origin import Origin
from .._read.options import Options

_T = TypeVar("_T")
Attempt = Callable[[Program, Options], tuple[_T, float]]  # A result, and the angle it dropped.

# With a larger angle_tolerance of the user's, rounding stands up to this many times that.
_ROUNDINGS_ALLOWED = 1000
# A finer reading aims at this share of what is allowed.
_MARGIN = 0.5
# Where rounding has removed most rotations, a run without it is a long shot. It gets a second or
# two, which blocks of 21 qubits take.
_LONG_SHOT_BYTES = 1 << 26
_LONG_SHOT_GROWTH = 3
_FEW_ROTATIONS = 100


def _allowed(program: Program, options: Options) -> float:
    if options.asks_for_rounding:
        allowed = _ROUNDINGS_ALLOWED * options.angle_tolerance
    else:
        allowed = options.tolerated / (1 + min(rotations_in(program.nodes), program.num_wires // 2))
        allowed = min(allowed, options.most_angle)  # A rotation by δ moves a state by δ/2.
    if program.has_formula:
        return min(allowed, 2 * options.formula_angle(program.num_wires))
    return allowed


def _finer(
    origin: Origin, options: Options, attempt: Attempt[_T], share: float
) -> tuple[_T, float] | None:
    """A run that rounds only a share as much, or None if that is out of reach."""
    finer = replace(options, angle_tolerance=share * options.angle_tolerance, fineness=share)
    program, read = origin.program, origin.again(finer).program
    if share and read.certainly_dropped > _allowed(program, options):
        return _finer(origin, options, attempt, 0.0)
    # It is needed unless rounding may stand, and then it gets all the memory that there is.
    before, after = rotations_in(program.nodes), rotations_in(read.nodes)
    is_alike = after <= _LONG_SHOT_GROWTH * before + _FEW_ROTATIONS
    is_narrow = program.wires_in_use().sum() < options.max_memory.bit_length()
    if options.may_stay_rounded or not (is_alike or is_narrow or program.has_formula):
        room = min(options.max_memory, _LONG_SHOT_BYTES + program.num_wires**2)
        finer = replace(finer, max_memory=room)
    try:
        return attempt(read, finer)
    except OutOfReach:
        if finer.max_memory == options.max_memory and not (
            options.outcomes or options.may_stay_rounded
        ):
            raise
        return None


def _too_rounded(dropped: float, options: Options) -> TooInexact:
    amplified = ", as the forced outcomes amplify it" if options.outcomes else ""
    remedy = "draw the outcomes with a seed" if options.outcomes else "raise max_error"
    return TooInexact(
        f"Rounding rotations to Clifford gates has moved the state by up to {dropped:.2g} rad"
        f"{amplified}, which could change the answer. Without it, the circuit is out of reach. If "
        f"those angles were meant to be Clifford, set angle_tolerance to 1e-5; or {remedy}."
    )


def unless_rounded(
    origin: Origin, options: Options, attempt: Attempt[_T], earlier: float = 0.0
) -> _T:
    """What `attempt` finds, with less rounding if the angle that it dropped would matter.

    A state that it goes on from has dropped an `earlier` angle already.
    """
    program = origin.program
    certain = program.certainly_dropped if origin.read else 0.0
    if certain and certain > (allowed := _allowed(program, options)):
        # A rounded run is then of use only if this fails, and rounding may stand.
        share = 0.0 if options.outcomes or earlier else _MARGIN * allowed / certain
        second = _finer(origin, options, attempt, share)
        if second is not None and second[1] > allowed and share:
            second = _finer(origin, options, attempt, 0.0)
        if second is not None and second[1] <= max(allowed, earlier):
            return second[0]
        if not options.may_stay_rounded:
            raise _too_rounded(certain if second is None else second[1], options)
        return attempt(program, options)[0]
    try:
        found, dropped = attempt(program, options)
    except RoundedAwayError:
        if (second := _finer(origin, options, attempt, 0.0)) is None:
            raise
        return second[0]
    if dropped <= earlier:
        return found

    allowed = max(_allowed(program, options), earlier)
    # Forced outcomes can amplify any rounding, so under them less of it is taken on trust.
    is_suspect = options.outcomes and not program.has_formula and dropped > options.angle_tolerance
    if dropped > allowed or is_suspect:
        second = _finer(origin, options, attempt, 0.0)
        if second is not None and second[1] < dropped:
            found, dropped = second
    if dropped > allowed and not options.may_stay_rounded:
        raise _too_rounded(dropped, options)
    return found
