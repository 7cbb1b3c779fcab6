"""`evolve`: the one way from a program, options and a goal to a state with its notes.

It draws the noise, lets `choice.py` find a route, and in two cases tries once more: without
rounding if that would matter, and with the readout as it is written if forced outcomes fit only so.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Generic

from .._errors import ImpossibleOutcomeError, OutcomeCountError, RoundedAwayError, TooMuchMagicError
from .._logical.interface import LogicalState
from .._program.noise import drawn, has_noise
from .._program.program import Program
from .._results.notes import Kind, kind_of, noise_notes, note_of
from .._support.streams import Stream, stream
from .choice import reach
from .goal import Goal, T
from .options import Options
from .route import Task

# Rounding stands while it adds up to no more than this many times angle_tolerance.
_ROUNDINGS_ALLOWED = 1000
# A run without rounding is worth a second or two, which blocks of 21 qubits take.
_UNROUNDED_BYTES = 1 << 26
_NOISE_FIRST = "The noise is drawn without regard to outcomes, so another seed may allow them."


@dataclass(frozen=True)
class Evolved(Generic[T]):
    """What `evolve` has found.

    Attributes:
        value: That of the goal.
        program: The one that was run, which may have been read again.
        notes: They leave out what the state itself tells; see `state_notes`.
        nullity: That of the whole state, if some route found it.
    """

    state: LogicalState
    value: T
    program: Program
    notes: tuple[str, ...]
    nullity: int | None


def evolve(program: Program, options: Options, goal: Goal[T]) -> Evolved[T]:
    """Reach a goal by the cheapest route."""
    attempt = partial(_attempt, goal)
    try:
        found = unless_rounded(program, options, attempt)
    except (OutcomeCountError, ImpossibleOutcomeError) as error:
        if not (program.reread and program.differs_as_written):
            raise
        try:
            found = unless_rounded(program.reread(options, as_written=True), options, attempt)
        except OutcomeCountError:
            if isinstance(error, OutcomeCountError):
                raise
            raise error from None  # The count was right the first time, so that is the fault.
    found.state.max_memory = options.max_memory
    found.state.detach()
    return found


def with_errors_drawn(program: Program, options: Options) -> Program:
    """The one trajectory of its noise that the seed gives, if noise is to be sampled."""
    if options.noise != "sample" or not has_noise(program.nodes):
        return program
    nodes = drawn(program.nodes, stream(options.seed, Stream.TRAJECTORY_NOISE))
    notes = (*program.notes, *noise_notes(program.has_kraus))
    return replace(program, nodes=nodes, notes=notes)


def _attempt(goal: Goal[T], program: Program, options: Options) -> tuple[Evolved[T], float]:
    """One run, and the angle that it rounded away."""
    goal.nullity = None
    if not goal.draws_noise:
        program = with_errors_drawn(program, options)
    try:
        state, value = reach(Task(program, options, goal))
    except ImpossibleOutcomeError as error:
        if Kind.RANDOM_NOISE not in map(kind_of, program.notes):
            raise
        raise type(error)(f"{error} {_NOISE_FIRST}") from None
    notes = list(program.notes)
    earlier = goal.start.random_outcomes if goal.start else 0
    if options.outcomes is None and state.random_outcomes > earlier:
        notes.append(note_of(Kind.RANDOM_OUTCOMES))
    return Evolved(state, value, program, tuple(notes), goal.nullity), state.dropped


def unless_rounded(
    program: Program, options: Options, attempt: Callable[[Program, Options], tuple[T, float]]
) -> T:
    """What `attempt` finds, tried again without rounding if the angle that it dropped matters."""

    @cache
    def without_rounding() -> tuple[T, float] | None:
        if not (options.angle_tolerance and program.reread):
            return None
        exact = replace(options, angle_tolerance=0.0)
        frame_bytes = program.num_wires**2
        room = min(options.max_memory, _UNROUNDED_BYTES + frame_bytes)
        with suppress(TooMuchMagicError):
            return attempt(program.reread(exact), replace(exact, max_memory=room))
        return None

    # Forced outcomes can amplify any rounding, so under them less of it stands.
    allowed = options.angle_tolerance * (1 if options.outcomes else _ROUNDINGS_ALLOWED)
    # If reading has rounded too much already, a rounded run is needed only should the other fail.
    certain = program.certainly_dropped
    if certain > allowed and not options.outcomes:
        second = without_rounding()
        if second is not None and second[1] < certain:
            return second[0]
    try:
        found, dropped = attempt(program, options)
    except RoundedAwayError:
        if (second := without_rounding()) is None:
            raise
        return second[0]
    if dropped > allowed and (second := without_rounding()) is not None:
        unrounded, still_dropped = second
        if still_dropped < dropped:
            return unrounded
    return found
