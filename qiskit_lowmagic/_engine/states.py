"""The states that questions are put to: one that a circuit is yet to make, and a noisy one.

`held.py` and `lazy.py` have the others. Whichever it is, `ask` gives an answer with its errors and
notes, and `value` a bare number that keeps the contract.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from .._core.program.program import Program
from .._cut.bounds import entropy_bound
from .._errors import OutOfReach, OverBudgetError, TooSlow
from .._noise.averaging import Average
from .._questions.cuts import Entropy
from .._questions.question import Changes, Question
from .._questions.trimming import Trimming
from .._read.circuits.origin import Origin
from .._read.options import Options
from .._results.answer import Answer, T, check_bound
from .._results.approximation import Approximation, formula_angle
from .._results.notes import (
    Kind,
    kind_of,
    note_of,
    rounded_up,
    rounding_notes,
    twirl_note,
    warn_of_changes,
)
from .._states.interface import LogicalState, Past
from .goal import Goal, NewState
from .pipeline import Evolved, evolve
from .rounding import unless_rounded

# What the other routes get after a refusal that is final.
_LAST_CHANCE_SECONDS = 0.5
# A state that was truncated too far for an answer is made again, with this share of what may do.
_MARGIN = 0.25
NEEDS_WHOLE_STATE = (
    "This needs the whole state, so no gate can be left out. An entropy, or any question about a "
    "small region, may still be within reach."
)
_S = TypeVar("_S", bound="State")


def changes_of(dropped: float, notes: Sequence[str], options: Options) -> Changes:
    """For a state that has dropped an angle, and has some notes."""
    rounded = 0.0 if options.asks_for_rounding else dropped / 2
    return Changes(options, formula_angle(notes, dropped), rounded)


@dataclass
class Recipe(Generic[_S]):
    """How an approximated state was made: from the last exact one, by some steps.

    A step takes the state so far, or None for |0…0⟩, and the most by which it may be moved.

    Attributes:
        latest: The steps that were made again last, the angle that they kept to, and their state.
            A loop that evolves and asks in turn then repeats each step only once.
    """

    start: _S | None = None
    steps: tuple[Callable[[_S | None, float], _S], ...] = ()
    latest: tuple[int, float, _S] | None = None

    def then(self, step: Callable[[_S | None, float], _S]) -> "Recipe[_S]":
        """With one more step."""
        return Recipe(self.start, (*self.steps, step), self.latest)

    def within(self, angle: float) -> _S:
        """The state, moved by no more than an angle."""
        done, state = 0, self.start
        if self.latest and self.latest[1] <= angle:
            done, angle, state = self.latest
        for step in self.steps[done:]:
            state = step(state, angle)
        assert state is not None
        self.latest = len(self.steps), angle, state
        return state


class State(ABC):
    """A state, pure or noisy.

    Attributes:
        own_notes: Those on how it was made.
        dropped: The angles that were rounded away.
        distance: The angle by which truncation has moved it.
        sampled_bound: The largest bound of an entropy that was found without its spectrum.
        nullity: That of the whole state, if it is known so far.
        recipe: How to make it more exactly, if it `is_approximated`.
    """

    options: Options
    own_notes: list[str]
    dropped = 0.0
    distance = 0.0
    sampled_bound = 0.0
    nullity: int | None = None
    recipe: Recipe["State"] | None = None

    @abstractmethod
    def answer(self, question: Question[T], share: float) -> Answer[T]:
        """With only the notes that the question itself adds."""

    @property
    def notes(self) -> list[str]:
        """What a reader of its numbers should know."""
        sampled = [note_of(Kind.NO_SPECTRUM)] if self.sampled_bound else []
        return [*self.own_notes, *rounding_notes(self.dropped), *sampled]

    @property
    def error_bound(self) -> float:
        """The most by which any von Neumann entropy so far has been changed."""
        return 0.0

    @property
    def is_approximated(self) -> bool:
        """Whether anything was truncated or rounded that the user did not ask for."""
        return bool(self.unasked_angle)

    @property
    def unasked_angle(self) -> float:
        """By how much."""
        rounded = changes_of(self.dropped, (), self.options).rounded
        return rounded + self.distance * (self.options.max_bond is None)

    def ask(self, question: Question[T], share: float = 1.0) -> Answer[T]:
        """An answer with all its notes. A twirl may take a `share` of `max_error`."""
        if self.recipe and self.unasked_angle > (angle := question.most_angle(self.options)):
            return self.recipe.within(angle).ask(question, share)
        answer = self.answer(question, share)
        notes = (*self.own_notes, *rounding_notes(self.dropped), *answer.notes)
        warn_of_changes(notes)
        if Kind.NO_SPECTRUM in map(kind_of, answer.notes):
            self.sampled_bound = max(self.sampled_bound, answer.bound)
        return replace(answer, notes=notes)

    def _held_to_contract(self, question: Question[T], answer: Answer[T]) -> Answer[T]:
        accepted = None if self.options.twirl and answer.twirled else self.options.accepted
        is_truncated = bool(self.distance or formula_angle(self.own_notes, self.dropped))
        check_bound(answer.bound, accepted, question.name, is_truncated)
        return answer

    def checked(self, question: Question[T], share: float = 1.0) -> Answer[T]:
        """An answer that is refused if it may be off by more than the user accepts."""
        return self._held_to_contract(question, self.ask(question, share))

    def value(self, question: Question[T], share: float = 1.0) -> T:
        """The bare value of such an answer."""
        return self.checked(question, share).value


class _Asking(Goal[Answer[T]]):
    """A question as the goal of one evolution."""

    refusal: TooSlow
    has_state = False  # Whether some route has come as far as the question.
    is_whole = False  # Whether the answer came from amplitudes of the untrimmed program.

    def __init__(self, question: Question[T], may_stay_whole: bool) -> None:
        self._question = question
        self._reading = 0  # The routes that have their state, and are reading it.
        self.region = question.region
        self.has_many_questions = question.has_many_parts
        self.may_stay_whole = may_stay_whole and not question.has_many_parts
        self.wants_only_purity = isinstance(question, Entropy) and question.alpha == 2

    def trimming(self) -> Trimming | None:
        return self._question.trimming()

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, Answer[T]]:
        state = new_state()
        if self.start is None:
            state.past = Past(program.num_wires)
        program.run(state, options)
        if not program.is_trimmed and state.nullity is not None:
            self.nullity = state.nullity
        if hasattr(self, "refusal"):
            self.budget = math.inf
        self._reading += 1
        self.has_state = True
        changes = changes_of(state.dropped, program.notes, options)
        try:
            answer = self._question.from_state(state, changes)
        except TooSlow as refusal:
            self._reading -= 1
            if self._question.refusal_is_final and state.knows_nullity and not self._reading:
                self.allow(self.spent + _LAST_CHANCE_SECONDS)
                self.refusal = refusal
            raise
        self.is_whole = not program.is_trimmed and state.knows_nullity
        return state, answer

    def from_renyi_2(
        self, bits: float, state: LogicalState, program: Program, options: Options
    ) -> Answer[Any]:
        assert self.region is not None
        self.is_whole = False
        changes = changes_of(state.dropped, program.notes, options)
        approximation = changes.with_truncation(Approximation(), len(self.region))
        return Answer(bits, approximation.renyi_bound(2, bits))


class CircuitState(State):
    """The state that a circuit makes. Each question has an evolution of its own, trimmed for it.

    Attributes:
        start: The state that the circuit acts on, in place of |0…0⟩.
        seconds: The work after which a question is given up, with `OverBudgetError`.
        may_stay_whole: Whether the untrimmed program is tried too, which tells the nullity.
        last: The evolution for the last question.
        spent: The seconds of work that it took.
        has_whole_state: Whether it left the exact state of the whole circuit.
    """

    start: LogicalState | None = None
    seconds: float | None = None
    may_stay_whole = True
    last: Evolved[Any]
    spent = 0.0
    has_whole_state = False

    def __init__(self, origin: Origin, options: Options) -> None:
        self.origin = origin
        self.options = options

    @property
    def error_bound(self) -> float:
        state = self.last.state
        formula = formula_angle(self.own_notes, self.dropped)
        return max(state.cut_bounds) + entropy_bound(formula, state.num_qubits // 2)

    def answer(self, question: Question[T], share: float) -> Answer[T]:
        goal = _Asking(question, self.may_stay_whole)
        goal.start = self.start
        if self.seconds is not None:
            goal.allow(self.seconds)
        most_angle = min(question.most_angle(self.options), self.options.most_angle)
        try:
            found = evolve(self.origin, replace(self.options, most_angle=most_angle), goal)
        except OverBudgetError:
            if hasattr(goal, "refusal"):
                raise goal.refusal from None
            raise
        except OutOfReach as refusal:
            if question.trimming() is None and not goal.has_state:
                refusal.message = f"{NEEDS_WHOLE_STATE}\n{refusal}"
            raise
        self.last = found
        self.spent = goal.spent
        self.has_whole_state = goal.is_whole
        self.own_notes = list(found.notes)
        self.dropped = found.state.dropped
        self.distance = found.state.distance
        self.nullity = found.nullity
        return found.value

    def checked(self, question: Question[T], share: float = 1.0) -> Answer[T]:
        """An answer that is too sensitive for the usual truncation gets a finer one."""
        answer = self.ask(question, share)
        accepted = self.options.accepted
        angle = self.distance + formula_angle(self.own_notes, self.dropped)
        if angle and accepted and accepted < answer.bound:
            options = self.options
            self.options = replace(options, most_angle=_MARGIN * angle * accepted / answer.bound)
            try:
                with suppress(OutOfReach):
                    answer = self.ask(question, share)
            finally:
                self.options = options
        return self._held_to_contract(question, answer)


def _as_it_is(program: Program, options: Options) -> tuple[Program, float]:
    return program, program.certainly_dropped


class NoisyState(State):
    """The state of a purified program, averaged over its noise."""

    def __init__(self, origin: Origin, options: Options) -> None:
        program = unless_rounded(origin, options, _as_it_is)
        self.options = options
        self.own_notes = list(program.notes)
        self.dropped = program.certainly_dropped
        self._average = Average(program, options.max_memory, options.twirl)
        self._of_answers: dict[str, None] = {}  # Since a bare number cannot carry them.
        self._entropy_bound = 0.0
        warn_of_changes(self.notes)

    @property
    def notes(self) -> list[str]:
        return [*super().notes, *self._of_answers]

    @property
    def error_bound(self) -> float:
        return self._entropy_bound

    def answer(self, question: Question[T], share: float) -> Answer[T]:
        answer = question.from_average(self._average, share * self.options.max_error)
        if not answer.bound:
            return answer
        if question.unit == " bits":
            self._entropy_bound = max(self._entropy_bound, answer.bound)
        bound = f"{rounded_up(answer.bound)}{question.unit}"
        note = f"{question.name[0].upper()}{question.name[1:]} is within {bound} of the exact one."
        if answer.twirled:
            note = twirl_note(answer.twirled, note)
        self._of_answers = self._of_answers | {note: None}
        return replace(answer, notes=(note,))
