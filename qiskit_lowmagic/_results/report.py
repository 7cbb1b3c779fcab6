"""What a state says about itself, and about one of its cuts."""

from collections.abc import Iterable

from .._logical.interface import LogicalState
from .notes import rounding_notes, truncation_notes
from .result import EntanglementResult
from .spectrum import Spectrum


def state_notes(
    state: LogicalState, bound: float, what: str = "The von Neumann entropy"
) -> list[str]:
    """The approximations that were made on the way to an entropy."""
    return rounding_notes(state.dropped) + truncation_notes(bound, state.limits.max_bond, what)


def report(
    state: LogicalState,
    spectrum: Spectrum,
    error_bound: float,
    region: tuple[int, ...],
    num_qubits: int,
    nullity: int | None,
    notes: Iterable[str],
) -> EntanglementResult:
    """The result for a cut."""
    return EntanglementResult(
        spectrum=spectrum,
        region=region,
        num_qubits=num_qubits,
        logical_qubits=state.active.bit_count(),
        nullity=nullity,
        method=state.method,
        outcomes=tuple(state.outcomes),
        notes=(*notes, *state_notes(state, error_bound)),
        error_bound=error_bound,
        dropped_angle=state.dropped,
    )
