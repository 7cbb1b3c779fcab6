"""A state that is held for many questions, with the record of what its answers may be off by.

`LowMagicState` and `MixedState` read a user's arguments, and ask this.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ._bounds.cut import allowing_for_changes, quick_bounds, state_bounds
from ._bounds.interval import Interval
from ._bounds.tracking import code_bounds
from ._cut.bounds import entropy_bound, negativity_bound
from ._cut.cut import Cut, plan_cut, plan_profile
from ._cut.groups import PureSource
from ._cut.negativity import log_negativity
from ._cut.reduced import density_matrix
from ._errors import TooMuchMagicError, TooSensitiveError
from ._logical.amplitudes.state import AmplitudeState
from ._logical.interface import LogicalState
from ._logical.protocols import HasAmplitudes, HasMps, HasOwnEntropies
from ._magic.measure import magic_of
from ._magic.sensitivity import check_rounding
from ._magic.sums import Magic
from ._pauli.tableau import Paulis, from_strings, size_of
from ._policy.magic import Wanted
from ._program.program import Program
from ._recipe import Recipe
from ._results.approximation import Approximation, formula_angle, formula_bound, too_large_operator
from ._results.bounds import Bounds, bounds_of, with_known_interval
from ._results.estimate import Estimate
from ._results.magic import magic_estimate
from ._results.notes import rounding_notes, warn_of_changes
from ._results.report import approximation_of, report, state_notes
from ._results.result import EntanglementResult
from ._results.spectrum import spectrum_of
from ._routes.goal import OneCut
from ._routes.options import Options
from ._routes.pipeline import evolve
from ._support.deadline import now
from ._support.meter import Meter
from ._support.progress import Progress, narrowing_for
from ._support.streams import fixed_stream
from ._support.warn import warn

_BYTES_PER_AMPLITUDE = 64
_T = TypeVar("_T")


class HeldState:
    """A logical state that no route works on any more.

    Attributes:
        own_notes: Those on how it was made. `notes` adds what the state itself tells.
        program: One that makes it, if a refused cut is to be run again; see `_cut_again`.
        bounds_call: How the user asks for its bounds, if the class that holds it has any.
        recipe: How it was made, unless it `is_exact`.
    """

    bounds_call: str | None = None
    recipe: "Recipe[HeldState] | None" = None

    def __init__(
        self,
        state: LogicalState,
        options: Options,
        notes: Iterable[str] = (),
        program: Program | None = None,
    ) -> None:
        state.refuses_early = options.memory_is_default
        self.state = state
        self.options = options
        self.own_notes = list(dict.fromkeys(notes))
        self.program = program
        self._cut_bounds = [0.0]  # Only ever appended to, so that no thread's bound is lost.
        self._amplitudes = state if isinstance(state, AmplitudeState) else None
        warn_of_changes(self.notes)

    @property
    def notes(self) -> list[str]:
        """What a reader of its numbers should know."""
        return self.own_notes + state_notes(
            self.state, self._truncation_bound, "Each von Neumann entropy"
        )

    @property
    def _truncation_bound(self) -> float:
        bits = max(self.state.most_logical_bits, 1)
        return max(entropy_bound(self.state.distance, bits), *self._cut_bounds)

    @property
    def error_bound(self) -> float:
        """The most by which any von Neumann entropy so far has been changed."""
        half = self.state.num_qubits // 2
        return self._truncation_bound + formula_bound(self.own_notes, self.state.dropped, half)

    @contextmanager
    def _reading(self, is_bare: bool = True) -> Iterator[LogicalState]:
        """The state for one question. An answer that `is_bare` cannot carry notes.

        Each question has its own view, so threads and interruptions do no harm. The view is then
        kept, since the next question often needs an MPS with its centre in the same place.
        """
        if is_bare:
            warn_of_changes(self.notes)
        state = self.state.for_reading()
        state.meter = Meter()
        with Progress(self.options.progress and None, 100, "Working", "%") as bar:
            state.meter.expect = bar.expect
            yield state
        state.meter = Meter()
        self.state = state

    def as_amplitudes(self) -> AmplitudeState:
        """The same state by the amplitude method, whose code is that of the whole of STAB(Ψ)."""
        warn_of_changes(self.notes)
        if self._amplitudes is None:
            self._amplitudes = self._replayed()
        return self._amplitudes

    def _replayed(self) -> AmplitudeState:
        state, options = self.state, self.options
        need = f"This needs amplitudes, and the state is held by method='{state.method}'."
        if state.past is None:
            return self._written_out(need)
        blank = AmplitudeState(state.past.num_wires, options.max_memory, options.angle_tolerance)
        blank.refuses_early = options.memory_is_default
        try:
            return state.replay(blank)
        except TooMuchMagicError as error:
            raise type(error)(f"{need} {error}") from None

    def _written_out(self, need: str) -> AmplitudeState:
        """The amplitudes of a state that no circuit made, factor by factor."""
        state, options = self.state.for_reading(), self.options
        factors = state.factors()
        needed = sum(_BYTES_PER_AMPLITUDE << len(factor) for factor in factors)
        if needed > options.max_memory or state.distance or not isinstance(state, HasAmplitudes):
            raise TooMuchMagicError(
                f"{need} It cannot be written out exactly within max_memory. If it is a "
                "superposition, try superposition_stabilizers."
            )
        found = AmplitudeState(state.num_qubits, options.max_memory, options.angle_tolerance)
        found.frame = state.frame.copy()
        found.dropped = state.dropped
        for factor in factors:
            found.add_block(factor, np.array(state.amplitudes(factor)))
        found.settle()
        return found

    def entanglement(
        self, qubits: tuple[int, ...], more_notes: Sequence[str] = ()
    ) -> EntanglementResult:
        """The result for one cut."""
        try:
            with self._reading(is_bare=False) as state:
                cut = plan_cut(state, qubits)
                spectrum = spectrum_of(cut)
                self._record_truncation([cut])
        except TooMuchMagicError as refusal:
            return self._cut_again(qubits, refusal)
        nullity = (self._amplitudes or state).nullity
        notes = [*self.own_notes, *more_notes]
        width = state.num_qubits
        return report(
            state, spectrum, cut.error_bound(), qubits, width, nullity, notes, self.options
        )

    def _or_untruncated(self, ask: Callable[["HeldState"], _T]) -> _T:
        """An answer. If it is too sensitive to truncation, amplitudes may still give it."""
        try:
            return ask(self)
        except TooSensitiveError:
            if self.state.distance:
                with suppress(TooMuchMagicError):
                    return ask(HeldState(self.as_amplitudes(), self.options, self.own_notes))
            raise

    def _check(self, cut: Cut, size: int, alpha: float, logical_entropy: float) -> None:
        """Refuse a Rényi entropy of `size` qubits that may be off by too much."""
        bits = min(size, self.state.num_qubits - size) - cut.area
        self._approximation(Approximation(*cut.truncation), bits).check_renyi(
            alpha, logical_entropy
        )

    def _approximation(self, truncated: Approximation, bits: int) -> Approximation:
        return approximation_of(truncated, self.state.dropped, self.own_notes, bits, self.options)

    def entropy(self, qubits: tuple[int, ...], alpha: float) -> float:
        """One Rényi entropy."""
        return self._or_untruncated(lambda held: held._entropy(qubits, alpha))

    def _entropy(self, qubits: tuple[int, ...], alpha: float) -> float:
        try:
            with self._reading() as state:
                if isinstance(state, HasOwnEntropies) and alpha in state.own_indices:
                    return state.own_entropy(qubits, alpha)
                cut = plan_cut(state, qubits)
                logical = cut.logical_entropy(alpha)
                self._record_truncation([cut])
        except TooMuchMagicError as refusal:
            return self._cut_again(qubits, refusal, alpha).renyi(alpha)
        self._check(cut, len(qubits), alpha, logical)
        return cut.area + logical

    def bounds(
        self, qubits: tuple[int, ...], max_time: float | None, more_notes: Sequence[str]
    ) -> Bounds:
        """An interval that holds the entropy."""
        with narrowing_for(max_time, now(), self.options.progress):
            found = state_bounds(self.state, qubits)
        notes = [*self.own_notes, *more_notes, *rounding_notes(self.state.dropped)]
        warn_of_changes(notes)
        return bounds_of(found, notes)

    def profile(self, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        """The area terms and the logical entropies of the first 0, 1, …, n qubits."""
        return self._or_untruncated(lambda held: held._profile(alpha))

    def _profile(self, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        with self._reading() as state:
            if isinstance(state, HasOwnEntropies) and alpha in state.own_indices:
                sizes = range(state.num_qubits + 1)
                entropies = np.array([state.own_entropy(range(size), alpha) for size in sizes])
                return np.zeros(len(sizes), int), entropies
            cuts = plan_profile(state)
            if self.program is None:  # No cut can be run again, so refuse before any work.
                for size, cut in enumerate(cuts):
                    try:
                        cut.check_fits(alpha)
                    except TooMuchMagicError as refusal:
                        raise self._with_interval(refusal, tuple(range(size)), alpha) from None
            areas = np.array([cut.area for cut in cuts])
            logical = np.empty(len(cuts))
            done = []
            with Progress(self.options.progress, len(cuts), "Cutting", "cut") as bar:
                for size, cut in enumerate(cuts):
                    try:
                        logical[size] = cut.logical_entropy(alpha)
                    except TooMuchMagicError as refusal:
                        found = self._cut_again(tuple(range(size)), refusal, alpha)
                        areas[size] = found.area
                        logical[size] = found.renyi(alpha) - found.area
                    else:
                        self._check(cut, size, alpha, logical[size])
                        done.append(cut)
                    bar.update(1)
            self._record_truncation(done)
        return areas, logical

    @property
    def is_exact(self) -> bool:
        """Whether nothing was truncated or rounded that the user did not ask for."""
        return not self.options.unasked_angle(self.state.distance, self.state.dropped)

    def expectations(self, paulis: Paulis, coefficients: np.ndarray) -> list[complex]:
        """⟨P⟩ for the terms of an operator on the first few physical qubits."""
        angle = self.options.angle_for(size_of(paulis, coefficients))
        if self.options.unasked_angle(self.state.distance, self.state.dropped) <= angle:
            return self.pauli_values(paulis)
        try:
            if self.recipe is None:
                raise TooMuchMagicError("Or make the state with angle_tolerance=0.")
            return self.recipe.within(angle).pauli_values(paulis)
        except TooMuchMagicError as refusal:
            raise too_large_operator(refusal) from None

    def pauli_values(self, paulis: Paulis) -> list[complex]:
        """The same, in the state as it is."""
        with self._reading() as state:
            if paulis.x.shape[1] != state.words:
                paulis = from_strings(paulis.strings(), state.words)
            return state.physical_expectations(paulis)

    def density_matrix(self, qubits: tuple[int, ...]) -> np.ndarray:
        """The reduced state, whose qubit k is `qubits[k]`."""
        with self._reading() as state:
            return density_matrix(PureSource(state), qubits)

    def log_negativity(self, a: tuple[int, ...], b: tuple[int, ...]) -> float:
        """That of two disjoint regions."""
        return self._or_untruncated(lambda held: held._log_negativity(a, b))

    def _log_negativity(self, a: tuple[int, ...], b: tuple[int, ...]) -> float:
        if self.state.distance and len(a) + len(b) == self.state.num_qubits:
            return self._entropy(a, 1 / 2)  # The same number, with a tighter bound.
        with self._reading() as state:
            value, bound = log_negativity(state, a, b)
        angle = formula_angle(self.own_notes, state.dropped)
        bound += negativity_bound(angle, min(len(a), len(b)), value)
        changed = self._approximation(Approximation(state.distance), 0)
        changed.check(bound + changed.rounding_bound, "the negativity")
        return value

    def magic(
        self, qubits: tuple[int, ...] | None, wanted: Wanted, rng: np.random.Generator
    ) -> Estimate:
        """The stabilizer Rényi entropy of a region, or with None of the whole state."""
        return self._or_untruncated(lambda held: held._magic(qubits, wanted, rng))

    def _magic(
        self, qubits: tuple[int, ...] | None, wanted: Wanted, rng: np.random.Generator
    ) -> Estimate:
        with self._reading(is_bare=False) as state:
            found = self._magic_of(state, qubits, wanted, rng)
        size = state.num_qubits if qubits is None else len(qubits)
        return magic_estimate(state, found, wanted.alpha, size, self.own_notes)

    def stabilizer_renyi_entropy(self, alpha: float) -> float:
        """The exact magic. It takes amplitudes if the state was truncated, or is too large."""
        wanted = Wanted(alpha, precision=0)
        with self._reading() as state:
            if not state.distance and isinstance(state, HasMps):
                try:
                    return self._magic_of(state, None, wanted, fixed_stream()).bits
                except TooMuchMagicError:
                    if state.knows_nullity or state.past is None:
                        raise
        return self._magic_of(self.as_amplitudes(), None, wanted, fixed_stream()).bits

    def _magic_of(
        self,
        state: LogicalState,
        qubits: tuple[int, ...] | None,
        wanted: Wanted,
        rng: np.random.Generator,
    ) -> Magic:
        state = state.for_reading()
        state.meter = Meter()
        with Progress(self.options.progress, 100, "Summing", "%") as bar:
            state.meter.show = bar.show
            state.meter.expect = bar.expect
            found = magic_of(state, qubits, wanted, rng)
        if not self.options.asks_for_rounding:
            check_rounding(state.dropped, found, wanted.alpha)
        return found

    def _record_truncation(self, cuts: list[Cut]) -> None:
        """Keep what some cuts have truncated, since a bare number cannot carry it."""
        if (worst := max(cut.error_bound() for cut in cuts)) > max(self._cut_bounds):
            self._cut_bounds.append(worst)

    def _with_interval(
        self, refusal: TooMuchMagicError, qubits: tuple[int, ...], alpha: float
    ) -> TooMuchMagicError:
        """A refusal with what the code alone tells, which holds for every Rényi index."""
        state = self.state

        def interval() -> Interval:
            found = (quick_bounds if alpha == 1 else code_bounds)(state, qubits)
            return allowing_for_changes(found, state, len(qubits))

        is_changed = alpha != 1 and bool(state.distance or state.dropped)
        return with_known_interval(refusal, None if is_changed else interval, self.bounds_call)

    def _cut_again(
        self, qubits: tuple[int, ...], refusal: TooMuchMagicError, alpha: float = 1
    ) -> EntanglementResult:
        """A `max_bond` promises an answer, so the circuit runs again for a cut that was refused."""
        if self.program is None:
            raise self._with_interval(refusal, qubits, alpha)
        options = replace(self.options, outcomes=tuple(self.state.outcomes) or None)
        if options.method == "auto" and self.program.reread is None:
            options = replace(options, method="mps")  # "auto" would not try it on such a program.
        found = evolve(self.program, options, OneCut(qubits))
        spectrum, bound = found.value
        self._cut_bounds.append(bound)
        if bound and alpha != 1:
            warn(
                f"The state was truncated, and error_bound does not cover this Rényi-{alpha:g} "
                "entropy. Raise max_bond, and see whether it settles."
            )
        width = self.state.num_qubits
        return report(found.state, spectrum, bound, qubits, width, None, self.own_notes, options)
