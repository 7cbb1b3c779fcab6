"""A pure state that is evolved once, and held for many questions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import replace

import numpy as np

from .._bounds.cut import state_bounds
from .._bounds.interval import Interval
from .._cut.bounds import entropy_bound
from .._errors import OutOfReach, TooSensitiveError
from .._questions.question import Question
from .._read.circuits.origin import Origin
from .._read.options import Options
from .._results.answer import Answer, T
from .._results.approximation import formula_angle
from .._results.notes import rounding_notes, truncation_notes, warn_of_changes
from .._states.amplitudes.state import AmplitudeState
from .._states.interface import LogicalState
from .._states.protocols import HasAmplitudes
from .._support.budget.deadline import now
from .._support.budget.meter import Meter
from .._support.progress import Progress, narrowing_for
from .states import CircuitState, State, changes_of

_BYTES_PER_AMPLITUDE = 64
_Rival = tuple[Callable[[float, int], float], float]
_RIVAL: ContextVar[_Rival | None] = ContextVar("rival", default=None)


def watched(ask: Callable[[], T], meanwhile: Callable[[float, int], float], budget: float) -> T:
    """As `Goal.share_with`, for what held states answer within a call.

    That has a context of its own, so that not even an interruption can leave the rival in place.
    """
    context = copy_context()
    context.run(_RIVAL.set, (meanwhile, budget))
    return context.run(ask)


def _meter_for(room: int) -> Meter:
    meter = Meter()
    if rival := _RIVAL.get():
        meanwhile, budget = rival

        def check() -> None:
            nonlocal budget
            if (cost := meter.spent + meter.ahead) > budget:
                budget = meanwhile(cost, room)

        meter.check = check
    return meter


class HeldState(State):
    """A logical state that no route works on any more.

    A question that it refuses is put to its `origin`, if it has one. That is so for a `max_bond`,
    which promises an answer, and for a special kind of state that `"auto"` has chosen.
    """

    def __init__(
        self,
        state: LogicalState,
        options: Options,
        notes: Iterable[str] = (),
        origin: Origin | None = None,
    ) -> None:
        state.refuses_early = options.memory_is_default
        state.cut_bounds = [0.0]
        self.state = state
        self.options = options
        self.own_notes = list(dict.fromkeys(notes))
        self.dropped = state.dropped
        self.distance = state.distance
        self.nullity = state.nullity
        self.origin = origin
        self._amplitudes = state if isinstance(state, AmplitudeState) else None
        warn_of_changes(self.notes)

    @property
    def outcomes(self) -> tuple[int, ...]:
        """Those of all measurements and resets."""
        return tuple(self.state.outcomes)

    @property
    def held(self) -> "HeldState":
        """As for a `LazyState`."""
        return self

    def bounds(self, region: Sequence[int], seconds: float | None) -> tuple[Interval, list[str]]:
        """Certified bounds on an entropy, and their notes."""
        with narrowing_for(seconds, now(), self.options.progress):
            found = state_bounds(self.state, region)
        return found, [*self.own_notes, *rounding_notes(self.dropped)]

    def whole(self) -> "HeldState":
        """As for a `LazyState`."""
        return self

    @property
    def notes(self) -> list[str]:
        what = "Each von Neumann entropy"
        return super().notes + truncation_notes(self._truncation_bound, self.options.max_bond, what)

    @property
    def _truncation_bound(self) -> float:
        bits = max(self.state.most_logical_bits, 1)
        return max(entropy_bound(self.distance, bits), *self.state.cut_bounds)

    @property
    def error_bound(self) -> float:
        of_formulas = formula_angle(self.own_notes, self.dropped)
        of_state = self._truncation_bound + entropy_bound(of_formulas, self.state.num_qubits // 2)
        return max(of_state, self.sampled_bound)

    @contextmanager
    def _reading(self, shows_work: bool) -> Iterator[LogicalState]:
        """The state for one question.

        Each question has its own view, so threads and interruptions do no harm. The view is then
        kept, since the next question often needs an MPS with its centre in the same place.
        """
        state = self.state.for_reading()
        state.meter = _meter_for(self.options.max_memory // 2)  # The state has the other half.
        with Progress(
            self.options.progress if shows_work else self.options.progress and None,
            100,
            "Working",
            "%",
        ) as bar:
            state.meter.show = bar.show
            state.meter.expect = bar.expect
            yield state
        state.meter = Meter()
        self.state = state

    def answer(self, question: Question[T], share: float) -> Answer[T]:
        changes = changes_of(self.dropped, self.own_notes, self.options)
        try:
            with self._reading(question.shows_work) as state:
                return question.from_state(state, changes)
        except TooSensitiveError as refusal:
            return self._untruncated(refusal).answer(question, share)
        except OutOfReach as refusal:
            if self.origin is None:
                question.explain(refusal, self.state)
                raise
        options = replace(self.options, outcomes=tuple(self.state.outcomes) or None)
        again = CircuitState(self.origin, options)
        answer = again.answer(question, share)
        self.state.cut_bounds.extend(again.last.state.cut_bounds)
        return answer

    def value(self, question: Question[T], share: float = 1.0) -> T:
        try:
            return super().value(question, share)
        except TooSensitiveError as refusal:
            return self._untruncated(refusal).value(question, share)

    def _untruncated(self, refusal: TooSensitiveError) -> "HeldState":
        """For an answer that is too sensitive to truncation, amplitudes may still do."""
        if self.distance:
            with suppress(OutOfReach):
                return HeldState(self.as_amplitudes().for_reading(), self.options, self.own_notes)
        raise refusal

    def as_amplitudes(self) -> AmplitudeState:
        """The same state by the amplitude method, whose code is that of the whole of STAB(Ψ)."""
        warn_of_changes(self.notes)
        if self._amplitudes is None:
            state, options = self.state, self.options
            width = state.num_qubits if state.past is None else state.past.num_wires
            blank = AmplitudeState(width, options.max_memory, options.angle_tolerance)
            blank.refuses_early = options.memory_is_default
            try:
                self._amplitudes = (
                    self._written(blank) if state.past is None else state.replay(blank)
                )
            except OutOfReach as refusal:
                need = f"This needs amplitudes, and the state is held by method='{state.method}'."
                raise refusal.after(need) from None
            self.nullity = self._amplitudes.nullity
        return self._amplitudes

    def _written(self, blank: AmplitudeState) -> AmplitudeState:
        """The amplitudes of a state that no circuit made, factor by factor."""
        state = self.state.for_reading()
        factors = state.factors()
        needed = sum(_BYTES_PER_AMPLITUDE << len(factor) for factor in factors)
        if needed > blank.max_memory or state.distance or not isinstance(state, HasAmplitudes):
            raise OutOfReach(
                "It cannot be written out exactly within max_memory. If it is a superposition, try "
                "superposition_stabilizers."
            )
        blank.frame = state.frame.copy()
        blank.dropped = state.dropped
        for factor in factors:
            blank.add_block(factor, np.array(state.amplitudes(factor)))
        blank.settle()
        return blank
