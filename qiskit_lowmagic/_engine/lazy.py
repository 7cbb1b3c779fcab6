"""The state of a circuit, which is made whole only when that is the cheaper way to an answer.

Trimming can make one question exponentially cheaper than the whole state, and many questions can
share the whole state's work. Neither cost is known beforehand. So:

- The whole state gets a short try at once.
- Until it is there, each question about a region has an evolution of its own. Whenever their work
  has doubled, the whole state gets another try.
- While a question is slow on the whole state, its own evolution gets a share of that work.

`_policy/regions.py` has the shares.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from qiskit.circuit import QuantumCircuit

from .._bounds.interval import Interval
from .._core.program.program import Program
from .._errors import OutOfReach, OverBudgetError, TooInexact, TooMuchMagicError, TruncationError
from .._policy import regions as policy
from .._questions.cuts import Entropy
from .._questions.question import Question
from .._read.circuits.copies import copy_of_circuit
from .._read.circuits.lowering import lower
from .._read.circuits.origin import Origin, read_circuit
from .._read.circuits.readout import may_entangle_ancillas
from .._read.options import Options
from .._results.answer import Answer, T
from .._results.notes import kind_of, truncation_notes
from .._states.amplitudes.state import AmplitudeState
from .._support.budget.deadline import now
from .._support.progress import narrowing_for
from .goal import WholeState
from .held import HeldState, watched
from .making import as_held
from .narrowing import Narrowing, add_bounds
from .pipeline import evolve
from .states import NEEDS_WHOLE_STATE, CircuitState, State

_R = TypeVar("_R")


class _Answered(Exception):
    """The question's own evolution came first. The argument is its answer."""


def _try_whole(
    circuit: QuantumCircuit, origin: Origin, options: Options, seconds: float
) -> HeldState | OutOfReach | None:
    """The whole state, or why it is out of reach, or None if it takes more than so much work."""
    goal = WholeState()
    goal.allow(seconds)
    try:
        return as_held(circuit, evolve(origin, options, goal), options)
    except OverBudgetError:
        return None
    except OutOfReach as refusal:
        if isinstance(refusal, TooInexact) and not isinstance(refusal, TruncationError):
            raise  # No trimming helps with rounding, or with outcomes that cannot be told apart.
        return refusal.with_traceback(None)


def state_of(circuit: QuantumCircuit, options: Options) -> "tuple[HeldState | LazyState, Program]":
    """What a `LowMagicState` holds, and the program as it was read."""
    origin = read_circuit(circuit, options)
    program = origin.program
    # With a `max_bond`, each evolution would truncate to another state. And only the whole state
    # tells whether a layout's ancillas must be kept.
    if options.max_bond is not None or may_entangle_ancillas(list(program.nodes), program.wires):
        return as_held(circuit, evolve(origin, options, WholeState()), options), program
    found = _try_whole(circuit, origin, options, policy.FIRST_SECONDS)
    if isinstance(found, HeldState) and policy.is_small(found.nullity):
        return found, program
    return LazyState(copy_of_circuit(circuit), program, options, found), program


class LazyState(State):
    """`held` is the whole state, once it is made."""

    def __init__(
        self,
        circuit: QuantumCircuit,
        program: Program,
        options: Options,
        first_try: HeldState | OutOfReach | None,
    ) -> None:
        self.options = options
        self.held: HeldState | None = None
        self._circuit = circuit
        self._program: Program | None = program
        self._refusal: OutOfReach | None = None
        self._outcomes: tuple[int, ...] | None = None if program.is_random else ()
        self.own_notes = list(program.notes)
        self.dropped = program.certainly_dropped
        self._error_bound = 0.0
        self._spent = 0.0  # On the questions that had an evolution of their own.
        self._tried = policy.FIRST_SECONDS  # What the whole state last got.
        self._keep(first_try)
        if options.outcomes is not None:  # So that impossible ones are refused now.
            self._outcomes = None
            _ = self.outcomes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_program": None}  # Its control flow cannot be pickled.

    @property
    def origin(self) -> Origin:
        """The circuit, as it is read."""
        self._program = self._program or lower(self._circuit, self.options)
        return Origin(self._program, partial(lower, self._circuit))

    @property
    def outcomes(self) -> tuple[int, ...]:
        """Those of its trajectory, which every question sees."""
        if self.held:
            return self.held.outcomes
        if self._outcomes is None:
            self._alone(lambda state: state.answer(Entropy((), 1), 1))
        assert self._outcomes is not None
        return self._outcomes

    @property
    def notes(self) -> list[str]:
        with suppress(OutOfReach):
            _ = self.outcomes  # Only they tell whether it is one trajectory of many.
        own = [
            *super().notes,
            *truncation_notes(self._error_bound, None, "Each von Neumann entropy"),
        ]
        if self.held is None:
            return own
        kinds = set(map(kind_of, notes := self.held.notes))
        return notes + [note for note in own if kind_of(note) not in {None, *kinds}]

    @property
    def error_bound(self) -> float:
        return max(
            self._error_bound, self.sampled_bound, self.held.error_bound if self.held else 0.0
        )

    def _options_for(self, found: tuple[int, ...]) -> Options | None:
        """Truncation can tip a draw. A state that drew other outcomes is made again with these."""
        if self._outcomes is None:
            self._outcomes = found
        return None if found == self._outcomes else replace(self.options, outcomes=self._outcomes)

    def _keep(self, found: HeldState | OutOfReach | None) -> None:
        if isinstance(found, OutOfReach):
            self._refusal = found
        elif found is not None:
            if forced := self._options_for(found.outcomes):
                found = as_held(self._circuit, evolve(self.origin, forced, WholeState()), forced)
            self.held = found

    def whole(self, meanwhile: Callable[[float, int], float] | None = None) -> HeldState:
        """The whole state, however long it takes."""
        if not (self.held or self._refusal):
            goal = WholeState()
            if meanwhile:
                goal.share_with(meanwhile, policy.FIRST_SECONDS)
            try:
                found = evolve(self.origin, self.options, goal)
                self._keep(as_held(self._circuit, found, self.options))
            except OutOfReach as refusal:
                self._keep(refusal.with_traceback(None))
        if self.held is None:
            assert self._refusal is not None
            raise type(self._refusal)(f"{NEEDS_WHOLE_STATE}\n{self._refusal}")
        return self.held

    def as_amplitudes(self) -> AmplitudeState:
        """The whole state by the amplitude method. No MPS is made on the way."""
        if self.held is None and self.options.method == "auto":
            options = replace(self.options, method="amplitudes")
            try:
                found = evolve(self.origin, options, WholeState())
            except OutOfReach as refusal:
                raise refusal.after(NEEDS_WHOLE_STATE) from None
            self._keep(as_held(self._circuit, found, self.options))
        return self.whole().as_amplitudes()

    def _alone(
        self, ask: Callable[[State], _R], seconds: float | None = None, room: int | None = None
    ) -> _R:
        """By an evolution of the question's own, within some work and memory if they are given."""
        options: Options | None = self.options
        while options:
            state = CircuitState(
                self.origin, replace(options, max_memory=room or options.max_memory)
            )
            state.seconds = seconds
            state.may_stay_whole = not (self.held or self._refusal or seconds)
            found = ask(state)
            options = self._options_for(tuple(state.last.state.outcomes))
        self._spent += state.spent
        self.own_notes = state.own_notes
        self.dropped = max(self.dropped, state.dropped)
        self._error_bound = max(self._error_bound, state.error_bound)
        self.sampled_bound = max(self.sampled_bound, state.sampled_bound)
        if state.has_whole_state:
            self._keep(as_held(self._circuit, state.last, self.options))
        return found

    def _with_rival(self, ask: Callable[[State], _R]) -> _R:
        """In the whole state, unless the question's own evolution is through first."""

        def meanwhile(cost: float, room: int) -> float:
            with suppress(OverBudgetError, TooMuchMagicError):
                raise _Answered(self._alone(ask, policy.RIVALS_SHARE * cost, max(room, 1)))
            return policy.GROWTH * cost

        try:
            held = self.whole(meanwhile)
            return watched(partial(ask, held), meanwhile, policy.FIRST_SECONDS)
        except _Answered as answered:
            return answered.args[0]

    def _put(self, question: Question[Any], ask: Callable[[State], _R]) -> _R:
        if question.trimming() is None:
            return ask(self.whole())
        is_open = not (self.held or self._refusal)
        if is_open and self._spent > self._tried:
            self._tried = policy.WHOLE_STATES_SHARE * self._spent
            self._keep(_try_whole(self._circuit, self.origin, self.options, self._tried))
        first_refusal = None
        if self.held or (is_open and question.region is None):
            try:
                return self._with_rival(ask)
            except OutOfReach as refusal:
                first_refusal = refusal if self.held else None
        try:
            return self._alone(ask)
        except OutOfReach as refusal:
            if first_refusal is None and question.has_known_interval:
                add_bounds(refusal, self.origin, question.region or (), self.options)
            raise first_refusal or refusal from None

    def bounds(self, region: Sequence[int], seconds: float | None) -> tuple[Interval, list[str]]:
        """Certified bounds on an entropy, and their notes."""
        if self.held and self.held.outcomes:  # Another way could draw others.
            return self.held.bounds(region, seconds)
        start = now()
        options = replace(
            self.options, progress=False, outcomes=self._outcomes or self.options.outcomes
        )
        narrowing = Narrowing(self.origin, region, options)
        own = policy.seconds_beside_held(seconds) if self.held else seconds
        with narrowing_for(own, start, self.options.progress):
            narrowing.run()
        if not (self.held and narrowing.found.width):
            return narrowing.found, narrowing.notes
        found, notes = self.held.bounds(region, seconds and max(seconds - (now() - start), 0))
        return found.within(narrowing.found), notes

    def answer(self, question: Question[T], share: float) -> Answer[T]:
        return self._put(question, lambda state: state.answer(question, share))

    def ask(self, question: Question[T], share: float = 1.0) -> Answer[T]:
        return self._put(question, lambda state: state.ask(question, share))

    def value(self, question: Question[T], share: float = 1.0) -> T:
        return self._put(question, lambda state: state.value(question, share))
