"""`evolve`: the one way from a program, options and a goal to a state with its notes.

It draws the noise, lets `choice.py` find a route, and runs again if `rounding.py` asks for that.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Generic

from .._core.channels.drawing import drawn, has_noise
from .._core.program.program import Program
from .._errors import ImpossibleOutcomeError
from .._read.circuits.origin import Origin
from .._read.options import Options
from .._read.reading import FORMULA_SHARE
from .._results.notes import Kind, kind_of, noise_notes, note_of
from .._states.interface import LogicalState
from .._support.streams import Stream, stream
from .choice import reach
from .goal import Goal, T
from .rounding import unless_rounded
from .routes.route import Task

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


def evolve(origin: Origin, options: Options, goal: Goal[T]) -> Evolved[T]:
    """Reach a goal by the cheapest route."""
    earlier = goal.start.dropped if goal.start else 0.0
    found = unless_rounded(origin, options, partial(_attempt, goal), earlier)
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
    if program.has_formula:
        options = replace(options, max_error=(1 - FORMULA_SHARE) * options.max_error)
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
