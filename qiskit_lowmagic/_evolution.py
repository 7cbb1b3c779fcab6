"""What `entanglement` and `LowMagicState` share: evolving a program and reporting a cut."""

from collections.abc import Iterator
from contextlib import contextmanager

from ._circuits.options import Options
from ._circuits.program import Program
from ._cut.cut import Cut
from ._engine.blocks import BlockState
from ._engine.logical import LogicalState
from ._errors import SizeLimitError, TooMuchMagicError
from ._result import TRAJECTORY_NOTE, EntanglementResult
from ._spectrum import Spectrum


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


def rounding_notes(dropped: float) -> list[str]:
    """A note on the angles that were rounded away, if there were any."""
    note = (
        "Rotations within angle_tolerance of a Clifford were rounded to it; "
        f"{dropped:.2g} rad were dropped in total."
    )
    return [note] if dropped else []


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
