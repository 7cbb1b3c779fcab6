"""What `entanglement` and `LowMagicState` share: evolving a program and reporting a cut."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TypeVar

from .._cut.cut import Cut
from .._errors import (
    ImpossibleOutcomeError,
    OutcomeCountError,
    RoundedAwayError,
    SizeLimitError,
    TooMuchMagicError,
)
from .._logical.blocks.state import BlockState
from .._logical.interface import LogicalState
from .._program.program import Program
from .._results.notes import TRAJECTORY_NOTE, rounding_notes
from .._results.result import EntanglementResult
from .._results.spectrum import Spectrum
from .options import Options

_T = TypeVar("_T")
# Rounding stands while it adds up to no more than so many times angle_tolerance.
_ROUNDINGS_ALLOWED = 1000
# A run without rounding is worth a second or two: blocks of 21 qubits.
_UNROUNDED_BYTES = 1 << 26


def new_block_state(num_qubits: int, options: Options) -> BlockState:
    """|0…0⟩ for the amplitude method."""
    state = BlockState(num_qubits, options.max_memory, options.angle_tolerance)
    state.look_ahead = options.memory_is_default
    return state


@contextmanager
def advising(program: Program, more: str = "") -> Iterator[None]:
    """Add what to try to a refusal for too much magic."""
    try:
        yield
    except SizeLimitError:
        raise
    except TooMuchMagicError as error:
        raise TooMuchMagicError(f"{error} {program.advice()} {more}".rstrip()) from None


def run_notes(
    program: Program, state: LogicalState, options: Options, earlier: int = 0
) -> list[str]:
    """The program's notes, and one if chance decided more outcomes than the `earlier` ones."""
    by_chance = options.outcomes is None and state.random_outcomes > earlier
    return [*program.notes, *[TRAJECTORY_NOTE] * by_chance]


def faithfully(
    program: Program, options: Options, attempt: Callable[[Program, Options], tuple[_T, float]]
) -> _T:
    """What `attempt` finds, which it returns with the angle that was dropped on the way.

    It is tried again without rounding if that mattered. Forced outcomes that do not fit the readout
    as it is meant are tried on the readout as it is written.
    """
    try:
        return _unless_rounded(program, options, attempt)
    except (OutcomeCountError, ImpossibleOutcomeError) as error:
        if not program.differs_as_written:
            raise
        try:
            return _unless_rounded(program.reread(options, as_written=True), options, attempt)
        except OutcomeCountError:
            if isinstance(error, OutcomeCountError):
                raise
            raise error from None


def _unless_rounded(
    program: Program, options: Options, attempt: Callable[[Program, Options], tuple[_T, float]]
) -> _T:
    def exactly() -> tuple[_T, float] | None:
        if not options.angle_tolerance:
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


def report(
    state: LogicalState,
    cut: Cut,
    region: tuple[int, ...],
    num_qubits: int,
    nullity: int | None,
    notes: list[str],
) -> EntanglementResult:
    """Work out a planned cut."""
    return EntanglementResult(
        spectrum=Spectrum(cut.weights(), cut.area),
        region=region,
        num_qubits=num_qubits,
        logical_qubits=state.active.bit_count(),
        nullity=nullity,
        method=state.method,
        outcomes=tuple(state.outcomes),
        notes=(*notes, *rounding_notes(state.dropped)),
        dropped_angle=state.dropped,
    )
