"""`evolve`: the one way from a program, options and a goal to a state with its notes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from .._errors import ImpossibleOutcomeError, OutcomeCountError, RoundedAwayError, TooMuchMagicError
from .._logical.interface import LogicalState
from .._program.noise import drawn, has_noise
from .._program.program import Program
from .._results.notes import TRAJECTORY_NOTE, noise_notes
from .choice import reach
from .goal import Goal, T
from .options import Options
from .route import Task

# Rounding stands while it adds up to no more than so many times angle_tolerance.
_ROUNDINGS_ALLOWED = 1000
# A run without rounding is worth a second or two: blocks of 21 qubits.
_UNROUNDED_BYTES = 1 << 26


@dataclass(frozen=True)
class Evolved(Generic[T]):
    """The end of the road. `notes` leaves out what the state itself tells: see `state_notes`."""

    state: LogicalState
    value: T
    program: Program
    notes: tuple[str, ...]
    nullity: int | None


def evolve(program: Program, options: Options, goal: Goal[T]) -> Evolved[T]:
    """Reach a goal by the cheapest route.

    Forced outcomes that do not fit the readout as it is meant are tried on it as it is written.
    """
    try:
        found = _by_a_route(program, options, goal)
    except (OutcomeCountError, ImpossibleOutcomeError) as error:
        if not (program.reread and program.differs_as_written):
            raise
        try:
            found = _by_a_route(program.reread(options, as_written=True), options, goal)
        except OutcomeCountError:
            if isinstance(error, OutcomeCountError):
                raise
            raise error from None
    found.state.max_memory = options.max_memory
    found.state.detach()
    return found


def with_errors_drawn(program: Program, options: Options) -> Program:
    """The one trajectory of its noise that the seed gives, if noise is to be sampled."""
    if options.noise != "sample" or not has_noise(program.nodes):
        return program
    nodes = drawn(program.nodes, np.random.default_rng([options.seed, 3]))
    return replace(
        program, nodes=nodes, notes=(*program.notes, *noise_notes(program.has_other_kraus))
    )


def _by_a_route(program: Program, options: Options, goal: Goal[T]) -> Evolved[T]:
    def attempt(program: Program, options: Options) -> tuple[Evolved[T], float]:
        goal.nullity = None
        program = program if goal.draws_noise else with_errors_drawn(program, options)
        state, value = reach(Task(program, options, goal))
        earlier = goal.start.random_outcomes if goal.start else 0
        by_chance = options.outcomes is None and state.random_outcomes > earlier
        notes = (*program.notes, *[TRAJECTORY_NOTE] * by_chance)
        return Evolved(state, value, program, notes, goal.nullity), state.dropped

    return unless_rounded(program, options, attempt)


def unless_rounded(
    program: Program, options: Options, attempt: Callable[[Program, Options], tuple[T, float]]
) -> T:
    """What `attempt` finds, without rounding if the angle that it says it dropped would matter."""

    def exactly() -> tuple[T, float] | None:
        if not (options.angle_tolerance and program.reread):
            return None
        exact = replace(options, angle_tolerance=0.0)
        room = min(options.max_memory, _UNROUNDED_BYTES + program.num_wires**2)
        with suppress(TooMuchMagicError):
            return attempt(program.reread(exact), replace(exact, max_memory=room))
        return None

    try:
        found, dropped = attempt(program, options)
    except RoundedAwayError:
        if (second := exactly()) is None:
            raise
        return second[0]
    allowed = options.angle_tolerance * (1 if options.outcomes else _ROUNDINGS_ALLOWED)
    second = exactly() if dropped > allowed else None
    return second[0] if second and second[1] < dropped else found
