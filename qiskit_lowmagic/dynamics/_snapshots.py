"""The entropies of some regions at some barriers, as a goal."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from .._cut.many import entropies
from .._cut.negativity import log_negativity
from .._errors import InvalidInputError
from .._frame.chunk import Draws
from .._logical.interface import LogicalState
from .._program.barriers import count_barriers
from .._program.control import Machine, Watch
from .._program.program import Program
from .._results.notes import NOISE_NOTE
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


class Snapshots(Goal[Table]):
    """A stop is a number of barriers passed, or None for the end."""

    mps_penalty = 10.0  # The nullity is wanted too.

    def __init__(
        self,
        regions: list[tuple[int, ...]],
        pairs: list[Pair],
        stops: list[int | None],
        alpha: float,
    ) -> None:
        self._regions, self._stops, self._alpha = regions, stops, alpha
        self._pairs = pairs
        self._tables: list[Table] = []

    def _new_table(self) -> Table:
        shape = len(self._stops), len(self._regions)
        return Table(
            np.full(shape, np.nan),
            np.full(shape[0], np.nan),
            np.zeros(shape),
            np.full((shape[0], len(self._pairs)), np.nan),
        )

    def furthest(self) -> Table:
        """What the route that came furthest had found, if all were refused."""
        return min([*self._tables, self._new_table()], key=lambda t: int(np.isnan(t.entropy).sum()))

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, Table]:
        state, table = new_state(), self._new_table()
        self._tables.append(table)
        table.notes = dict.fromkeys(note for note in program.notes if note != NOISE_NOTE)
        if program.reread and self._stops != [None] and count_barriers(program.nodes).skipped:
            table.notes[_SKIPPED] = None
        rows = {stop: row for row, stop in enumerate(self._stops)}

        def cut(stop: int | None, argument: int = 0) -> None:
            places: Sequence[int] = range(program.num_wires)
            if program.routing and stop:
                places, note = program.routing.at(stop, argument)
                table.notes[note] = None
            state.settle()
            row, table.dropped = rows.pop(stop), state.dropped
            table.nullity[row] = np.nan if state.nullity is None else state.nullity
            table.notes |= {NO_NULLITY: None} if state.nullity is None else {}
            for k, pair in enumerate(self._pairs):
                a, b = ([places[qubit] for qubit in region] for region in pair)
                table.negativity[row, k], bound = log_negativity(state, a, b)
                if bound:
                    table.notes[_TRUNCATED.format(10 ** math.ceil(math.log10(bound)))] = None
            regions = (
                [[places[q] for q in r] for r in self._regions]
                if program.routing
                else self._regions
            )
            table.entropy[row], table.error_bound[row] = entropies(state, regions, self._alpha)
            if not rows:
                raise _Finished

        machine = Machine(state, Draws(options.seed), program.num_clbits)
        machine.watch = watch = Watch(rows, cut)
        with suppress(_Finished):
            if 0 in rows:
                cut(0)
            for node in program.nodes:
                machine.run([node])
                state.outcomes.clear()  # They would grow with the depth.
            if None in rows:
                cut(None)
            raise InvalidInputError(
                f"A trajectory passes {watch.passed} barriers, too few for snapshot "
                f"{max(stop or 0 for stop in rows)}."
            )
        return state, table
