"""The entropies of some regions at some barriers, as a goal."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._cut.many import entropies
from .._cut.negativity import log_negativity
from .._errors import InvalidInputError, TooMuchMagicError
from .._frame.chunk import Draws
from .._logical.interface import LogicalState
from .._magic.measure import magic_of
from .._policy.magic import QUICK_SECONDS_IN_AN_ENSEMBLE, Wanted
from .._program.barriers import count_barriers
from .._program.control import Machine, Watch
from .._program.program import Program
from .._results.approximation import Approximation
from .._results.magic import magic_truncation_notes, truncation_effect
from .._results.notes import Kind, kind_of
from .._routes.goal import Goal, NewState
from .._routes.options import Options
from .._support import tolerances
from .._support.meter import Meter
from .._support.streams import Stream, stream

Pair = tuple[tuple[int, ...], tuple[int, ...]]
_SKIPPED = "Barriers under an if or a switch are not counted as snapshots."
_TRUNCATED = "Truncation has changed some negativities, by less than {:g} bits."
NO_NULLITY = "The nullity is NaN where it was not computed: only amplitudes tell it."
_MAGIC = Wanted(2, precision=0.02, quick_seconds=QUICK_SECONDS_IN_AN_ENSEMBLE, must_answer=True)
_IMPRECISE_MAGIC = (
    "Sampling some values of magic took too long, so their magic_stderr is above 0.02."
)


class _Finished(Exception):
    """The last snapshot is taken."""


@dataclass
class Table:
    """A trajectory's numbers by snapshot, NaN where they are not known yet."""

    entropy: np.ndarray
    nullity: np.ndarray
    error_bound: np.ndarray
    negativity: np.ndarray
    magic: np.ndarray  # Each snapshot has a value and a standard error.
    dropped: float = 0.0
    notes: dict[str, None] = field(default_factory=dict)
    magic_refusal: str | None = None


class Request(NamedTuple):
    """What each row of an ensemble records.

    Attributes:
        regions: Those whose entropy is wanted.
        pairs: Those whose negativity is wanted.
        stops: The barriers passed at each snapshot, or None for the end.
        alpha: The Rényi index.
        magic: Whether M₂ of the whole state is wanted.
    """

    regions: list[Sequence[int]]
    pairs: list[Pair]
    stops: list[int | None]
    alpha: float
    magic: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """That of a row's entropies."""
        return len(self.stops), len(self.regions)

    def empty_table(self) -> Table:
        """A table in which nothing is known yet."""
        return Table(
            entropy=np.full(self.shape, np.nan),
            nullity=np.full(len(self.stops), np.nan),
            error_bound=np.zeros(self.shape),
            negativity=np.full((len(self.stops), len(self.pairs)), np.nan),
            magic=np.full((len(self.stops), 2), np.nan),
        )


class Snapshots(Goal[Table]):
    """One evolution, which stops at each snapshot for all the regions."""

    def __init__(self, request: Request, wants_nullity: bool) -> None:
        self.wants_nullity = wants_nullity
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
        stops = self._request.stops
        table = self._request.empty_table()
        self._tables.append(table)
        # An ensemble is not "one random trajectory", though each of its rows is.
        table.notes = dict.fromkeys(n for n in program.notes if kind_of(n) is not Kind.RANDOM_NOISE)
        if program.reread and stops != [None] and count_barriers(program.nodes).skipped:
            table.notes[_SKIPPED] = None
        rows_left = {stop: row for row, stop in enumerate(stops)}

        def snapshot(stop: int | None, argument: int = 0) -> None:
            places = None
            if program.routing and stop:
                places = program.routing(stop, argument)
            row = rows_left.pop(stop)
            self._fill_row(table, row, state, places)
            if self._request.magic:
                qubits = (places or range(program.num_wires))[: program.wires.num_qubits]
                rng = stream(options.seed, Stream.MAGIC, row)
                _fill_magic(table, row, state, qubits, rng)
            if not rows_left:
                raise _Finished

        machine = Machine(state, Draws(options.seed), program.num_clbits)
        machine.watch = watch = Watch(rows_left, snapshot)
        with suppress(_Finished):
            if 0 in rows_left:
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

    def _fill_row(
        self, table: Table, row: int, state: LogicalState, places: Sequence[int] | None
    ) -> None:
        """`places` tells where each of the user's qubits is now, if routing has moved them."""

        def placed(region: Sequence[int]) -> Sequence[int]:
            return region if places is None else [places[qubit] for qubit in region]

        state.settle()
        table.dropped = state.dropped
        if state.nullity is None:
            table.notes[NO_NULLITY] = None
        else:
            table.nullity[row] = state.nullity
        for k, (a, b) in enumerate(self._request.pairs):
            value, bound = log_negativity(state, placed(a), placed(b))
            if state.limits.max_bond is None and bound:
                tolerated = max(state.limits.max_error, tolerances.MAX_ERROR)
                Approximation(state.distance, tolerated=tolerated).check(bound, "a negativity")
            if bound:
                table.notes[_TRUNCATED.format(_power_of_ten(bound))] = None
            table.negativity[row, k] = value
        regions = list(map(placed, self._request.regions))
        table.entropy[row], table.error_bound[row] = entropies(state, regions, self._request.alpha)


def _fill_magic(
    table: Table, row: int, state: LogicalState, qubits: Sequence[int], rng: np.random.Generator
) -> None:
    """It reads a view with a meter of its own, so it changes neither the state nor the route."""
    view = state.for_reading()
    view.meter = Meter()
    try:
        found = magic_of(view, None if len(qubits) == state.num_qubits else qubits, _MAGIC, rng)
    except TooMuchMagicError as refusal:
        table.magic_refusal = str(refusal)
        return
    table.magic[row] = found.bits, found.stderr
    if found.stderr > _MAGIC.precision:
        table.notes[_IMPRECISE_MAGIC] = None
    distance, bound = truncation_effect(view, found, _MAGIC.alpha, len(qubits))
    if distance:
        notes = magic_truncation_notes(
            _power_of_ten(distance), _power_of_ten(bound), view.limits.max_bond
        )
        table.notes |= dict.fromkeys(notes)


def _power_of_ten(bound: float) -> float:
    """A bound rounded up, so that the rows share few notes."""
    return 10.0 ** math.ceil(math.log10(bound)) if 0 < bound < math.inf else bound
