"""The entropies of some regions at some barriers, as a goal."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._cut.many import entropies
from .._cut.negativity import log_negativity
from .._errors import InvalidInputError
from .._frame.chunk import Draws
from .._logical.interface import LogicalState
from .._program.barriers import count_barriers
from .._program.control import Machine, Watch
from .._program.program import Program
from .._results.notes import Kind, kind_of
from .._routes.goal import Goal, NewState
from .._routes.options import Options

Pair = tuple[tuple[int, ...], tuple[int, ...]]
_SKIPPED = "Barriers under an if or a switch are not counted as snapshots."
_TRUNCATED = "Truncation has changed some negativities, by less than {:g} bits."
NO_NULLITY = "The nullity is NaN where it was not computed: only amplitudes tell it."


class _Finished(Exception):
    """The last snapshot is taken."""


@dataclass
class Table:
    """A trajectory's numbers by snapshot, NaN where they are not known yet."""

    entropy: np.ndarray
    nullity: np.ndarray
    error_bound: np.ndarray
    negativity: np.ndarray
    dropped: float = 0.0
    notes: dict[str, None] = field(default_factory=dict)


class Request(NamedTuple):
    """What each row of an ensemble records.

    Attributes:
        regions: Those whose entropy is wanted.
        pairs: Those whose negativity is wanted.
        stops: The barriers passed at each snapshot, or None for the end.
        alpha: The Rényi index.
    """

    regions: list[tuple[int, ...]]
    pairs: list[Pair]
    stops: list[int | None]
    alpha: float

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
                places, note = program.routing.at(stop, argument)
                table.notes[note] = None
            self._fill_row(table, rows_left.pop(stop), state, places)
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
            table.negativity[row, k], bound = log_negativity(state, placed(a), placed(b))
            if bound:  # Rounded up to a power of ten, so that the rows share few notes.
                table.notes[_TRUNCATED.format(10 ** math.ceil(math.log10(bound)))] = None
        regions = list(map(placed, self._request.regions))
        table.entropy[row], table.error_bound[row] = entropies(state, regions, self._request.alpha)
