"""What a state says about itself, and about one of its cuts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from .._logical.interface import LogicalState
from .approximation import Approximation, formula_angle, formula_bound
from .notes import rounding_notes, truncation_notes
from .result import EntanglementResult
from .spectrum import Spectrum


class ErrorOptions(Protocol):
    """The options that say which errors a user accepts."""

    @property
    def max_bond(self) -> int | None: ...
    @property
    def tolerated(self) -> float: ...
    @property
    def asks_for_rounding(self) -> bool: ...


def approximation_of(
    truncated: Approximation, dropped: float, notes: Sequence[str], bits: int, options: ErrorOptions
) -> Approximation:
    """All that was done to a state, for a cut whose logical entropy can be so many `bits`."""
    return replace(
        truncated.with_formula(formula_angle(notes, dropped), bits),
        rounded=0.0 if options.asks_for_rounding else dropped / 2,
        tolerated=options.tolerated if options.max_bond is None else None,
    )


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
    notes: Sequence[str],
    options: ErrorOptions,
) -> EntanglementResult:
    """The result for a cut. `error_bound` is that of truncation alone."""
    side = min(len(region), state.num_qubits - len(region))
    changed = approximation_of(
        spectrum._approximation, state.dropped, notes, side - spectrum.area, options
    )
    return EntanglementResult(
        spectrum=replace(spectrum, _approximation=changed),
        region=region,
        num_qubits=num_qubits,
        logical_qubits=state.active.bit_count(),
        nullity=nullity,
        method=state.method,
        outcomes=tuple(state.outcomes),
        notes=(*notes, *state_notes(state, error_bound)),
        error_bound=error_bound + formula_bound(notes, state.dropped, side),
        dropped_angle=state.dropped,
    )
