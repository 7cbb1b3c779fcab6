"""The entropies of some regions at some barriers, as a goal."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from .._cut.cut import plan_cut
from .._errors import InvalidInputError
from .._frame.chunk import Draws
from .._logical.interface import LogicalState
from .._program.barriers import count_barriers
from .._program.control import Machine, Watch
from .._program.program import Program
from .._routes.goal import Goal, NewState
from .._routes.options import Options

_SKIPPED = "Barriers under an if or a switch are not counted as snapshots."
_NO_NULLITY = "The nullity is NaN where it was not computed: only amplitudes tell it."


class _Finished(Exception):
    """The last snapshot is taken."""


@dataclass
class Table:
    """A trajectory's numbers by snapshot, NaN where they are not known yet."""

    entropy: np.ndarray
    nullity: np.ndarray
    error_bound: np.ndarray
    dropped: float = 0.0
    notes: dict[str, None] = field(default_factory=dict)


class Snapshots(Goal[Table]):
    """A stop is a number of barriers passed, or None for the end."""

    reluctance = 10  # The nullity is wanted too.

    def __init__(
        self, regions: list[tuple[int, ...]], stops: list[int | None], alpha: float
    ) -> None:
        self._regions, self._stops, self._alpha = regions, stops, alpha
        self._tables: list[Table] = []

    def _new_table(self) -> Table:
        shape = len(self._stops), len(self._regions)
        return Table(np.full(shape, np.nan), np.full(shape[0], np.nan), np.zeros(shape))

    def furthest(self) -> Table:
        """What the route that came furthest had found, if all were refused."""
        return min([*self._tables, self._new_table()], key=lambda t: int(np.isnan(t.entropy).sum()))

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, Table]:
        state, table = new_state(), self._new_table()
        self._tables.append(table)
        table.notes = dict.fromkeys(program.notes)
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
            table.notes |= {_NO_NULLITY: None} if state.nullity is None else {}
            cuts = [plan_cut(state, [places[q] for q in region]) for region in self._regions]
            table.entropy[row] = [planned.entropy(self._alpha) for planned in cuts]
            table.error_bound[row] = [planned.error_bound(self._alpha) for planned in cuts]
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
