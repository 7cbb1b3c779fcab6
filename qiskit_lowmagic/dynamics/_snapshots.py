"""Some questions at some barriers, as a goal."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._core.frame.chunk import Draws
from .._core.program.barriers import count_barriers
from .._core.program.control import Machine, Watch
from .._core.program.program import Program
from .._cut.many import entropies
from .._cut.single import within
from .._engine.goal import Goal, NewState
from .._engine.states import changes_of
from .._errors import InvalidInputError, OutOfReach
from .._policy.magic import QUICK_SECONDS_IN_AN_ENSEMBLE, Wanted
from .._questions.magic import Magic
from .._questions.question import Changes, Question
from .._questions.reduced import Negativity
from .._read.options import Options
from .._results.answer import Answer, check_bound
from .._results.notes import Kind, kind_of, note_of, rounded_up
from .._states.interface import LogicalState
from .._support.budget.meter import Meter
from .._support.streams import Stream, stream

Pair = tuple[tuple[int, ...], tuple[int, ...]]
_SKIPPED = "Barriers under an if or a switch are not counted as snapshots."
NO_NULLITY = "The nullity is NaN where it was not computed: only amplitudes tell it."
_MAGIC = Wanted(2, precision=0.02, quick_seconds=QUICK_SECONDS_IN_AN_ENSEMBLE, must_answer=True)
_IMPRECISE_MAGIC = (
    "Sampling some values of magic took too long, so their magic_stderr is above 0.02."
)


class _Finished(Exception):
    """The last snapshot is taken."""


@dataclass
class Table:
    """A trajectory's numbers by snapshot, NaN where they are not known yet.

    Attributes:
        answers: For each of the request's `questions`, its value and its standard error.
        refusal: Why one of those is NaN.
    """

    entropy: np.ndarray
    nullity: np.ndarray
    error_bound: np.ndarray
    answers: np.ndarray
    dropped: float = 0.0
    notes: dict[str, None] = field(default_factory=dict)
    refusal: str | None = None

    def put(self, row: int, column: int, question: Question[float], answer: Answer[float]) -> None:
        """Keep an answer to one of those questions."""
        self.answers[row, column] = answer.value, answer.stderr
        notes = [note for note in answer.notes if kind_of(note) is Kind.TRUNCATED]
        if answer.bound and not notes:
            bound = rounded_up(answer.bound, digits=1)
            notes = [
                f"Approximation has changed {question.name} by at most {bound}{question.unit}."
            ]
        self.notes |= dict.fromkeys(notes + [_IMPRECISE_MAGIC] * (answer.stderr > _MAGIC.precision))


class Request(NamedTuple):
    """What each row of an ensemble records.

    Attributes:
        regions: Those whose entropy is wanted. They share their work.
        pairs: Those whose negativity is wanted.
        stops: The barriers passed at each snapshot, or None for the end.
        alpha: The Rényi index.
        magic: Whether M₂ of the whole state is wanted.
        more: Any other questions whose answer is one number.
        starts_at_barrier: Whether the first barrier is snapshot 0, since a preparation ends there.
    """

    regions: list[Sequence[int]]
    pairs: list[Pair]
    stops: list[int | None]
    alpha: float
    magic: bool = False
    more: Sequence[Question[float]] = ()
    starts_at_barrier: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """That of a row's entropies."""
        return len(self.stops), len(self.regions)

    def questions(self, row: int, seed: int, program: Program) -> list[Question[float]]:
        """All but the entropies, for one snapshot: the negativities, any magic, and the rest."""
        found: list[Question[float]] = [Negativity(a + b, len(a)) for a, b in self.pairs]
        if self.magic:
            width = program.wires.num_qubits
            region = None if width == program.num_wires else range(width)
            found.append(Magic(region, _MAGIC, (seed, row)))
        return [*found, *self.more]

    def empty_table(self) -> Table:
        """A table in which nothing is known yet."""
        count = len(self.pairs) + self.magic + len(self.more)
        return Table(
            entropy=np.full(self.shape, np.nan),
            nullity=np.full(len(self.stops), np.nan),
            error_bound=np.zeros(self.shape),
            answers=np.full((len(self.stops), count, 2), np.nan),
        )


def placed(question: Question[float], places: Sequence[int] | None) -> Question[float]:
    """`places` tells where each of the user's qubits is now, if routing has moved them."""
    if places is not None and question.region is not None:
        question = copy.copy(question)
        question.region = [places[qubit] for qubit in question.region or ()]
    return question


class Snapshots(Goal[Table]):
    """One evolution, which stops at each snapshot for all the questions."""

    def __init__(self, request: Request, wants_nullity: bool) -> None:
        self.wants_nullity = wants_nullity
        self.has_snapshots = request.stops != [None]
        self._request = request
        self._tables: list[Table] = []

    def furthest(self) -> Table:
        """What the route that came furthest had found, if all were refused."""
        tables = [*self._tables, self._request.empty_table()]
        return min(tables, key=lambda table: int(np.isnan(table.entropy).sum()))

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, Table]:
        state = new_state()
        request = self._request
        table = request.empty_table()
        self._tables.append(table)
        # An ensemble is not "one random trajectory", though each of its rows is.
        table.notes = dict.fromkeys(n for n in program.notes if kind_of(n) is not Kind.RANDOM_NOISE)
        has_stops = program.is_known_ahead and request.stops != [None]
        if has_stops and count_barriers(program.nodes).skipped:
            table.notes[_SKIPPED] = None
        accuracy = within(options.max_error, stream(options.seed, Stream.PROBES))
        rows_left = {stop: row for row, stop in enumerate(request.stops)}

        def snapshot(stop: int | None, argument: int = 0) -> None:
            places = program.routing(stop, argument) if program.routing and stop else None
            row = rows_left.pop(stop)
            state.settle()
            table.dropped = state.dropped
            table.nullity[row] = np.nan if state.nullity is None else state.nullity
            if state.nullity is None:
                table.notes[NO_NULLITY] = None
            regions = request.regions
            if places is not None:
                regions = [[places[qubit] for qubit in region] for region in regions]
            changes = changes_of(state.dropped, program.notes, options)
            found = entropies(state, regions, request.alpha, changes.formula, accuracy)
            if found[1].any() and state.knows_nullity and not changes.formula:
                table.notes[note_of(Kind.NO_SPECTRUM)] = None
            for column, question in enumerate(request.questions(row, options.seed, program)):
                if answer := _read(placed(question, places), state, changes, table):
                    table.put(row, column, question, answer)
            table.entropy[row], table.error_bound[row] = found
            if not rows_left:
                raise _Finished

        machine = Machine(state, Draws(options.seed), program.num_clbits)
        machine.watch = watch = Watch(rows_left, snapshot, -request.starts_at_barrier)
        with suppress(_Finished):
            if 0 in rows_left and not request.starts_at_barrier:
                snapshot(0)
            for node in program.nodes:
                machine.run([node])
                state.outcomes.clear()  # They would grow with the depth.
            if None in rows_left:
                snapshot(None)
            raise InvalidInputError(
                f"A trajectory passes {watch.passed} barriers, too few for snapshot "
                f"{max(stop or 0 for stop in rows_left)}."
            )
        return state, table


def _read(
    question: Question[float], state: LogicalState, changes: Changes, table: Table
) -> Answer[float] | None:
    """Magic has a view and a meter of its own, so it changes neither the state nor the route."""
    if not isinstance(question, Magic):
        answer = question.from_state(state, changes)
        check_bound(answer.bound, changes.options.accepted, question.name, bool(state.distance))
        return answer
    view = state.for_reading()
    view.meter = Meter()
    try:
        return question.from_state(view, changes)
    except OutOfReach as refusal:
        table.refusal = str(refusal)
        return None
