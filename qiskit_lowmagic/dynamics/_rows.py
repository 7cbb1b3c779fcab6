"""One row of a sweep. Its regions share an evolution if that is cheaper than their light cones."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._cut.cut import plan_cut
from .._cut.many import qubit_entropies
from .._errors import OverBudgetError, TooMuchMagicError
from .._frame.chunk import Chunk
from .._inputs.circuits.binding import Binder
from .._logical.interface import LogicalState
from .._pauli.gates import BARRIER, NOISE, measures
from .._program.program import Program
from .._routes.goal import Goal, NewState
from .._routes.options import Options
from .._routes.pipeline import evolve, with_errors_drawn
from .._support.threads import one_blas_thread
from ._narrow import bloch_lengths
from ._snapshots import NO_NULLITY, Snapshots, Table
from ._trajectory import Job, RowResult

# In the meter's seconds. The budget grows by turns, until one of the two ways is through.
_FIRST_BUDGET, _BUDGET_EACH, _GROWTH, _CONES_SHARE = 0.5, 2e-3, 4, 16
_SMALL_REGION = 8
_NARROW, _MANY_ROWS = 16, 32


@dataclass
class _OneEntropy(Goal[tuple[float, float]]):
    alpha: float
    region: Sequence[int]
    budget: float

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, tuple[float, float]]:
        cut = plan_cut(state := program.run(new_state(), options), self.region)
        return state, (cut.entropy(self.alpha), cut.error_bound(self.alpha))


def _until(
    program: Program, stop: int | None, options: Options, notes: dict[str, None]
) -> tuple[Program, Sequence[int]] | None:
    """The program up to a snapshot with the same outcomes and errors, and where the qubits are."""
    places: Sequence[int] = range(program.num_wires)
    if stop is None:
        return program, places
    if not program.is_static:
        return None
    kept, left = [], stop
    for node in with_errors_drawn(program, options).nodes:
        assert isinstance(node, Chunk)
        barriers = np.flatnonzero(node.ops[:, 0] == BARRIER)
        if 0 < left <= len(barriers):
            end = int(barriers[left - 1])
            kept.append(node.take(slice(end)))
            if program.routing:
                places, note = program.routing.at(stop, int(node.ops[end, 2]))
                notes[note] = None
        kept += [node] * (left > len(barriers))
        left -= len(barriers)

    def reread(options: Options) -> Program:
        found = program.reread and _until(program.reread(options), stop, options, notes)
        assert found
        return found[0]

    return replace(program, nodes=kept, reread=reread), places


class _Row:
    """Fills a table, and keeps the reason for each entry that stays NaN."""

    def __init__(self, job: Job, program: Program, options: Options) -> None:
        self._job, self._program, self._options = job, program, options
        self.table: Table = Snapshots(job.regions, job.pairs, job.stops, job.alpha).furthest()
        self.refusal: str | None = None  # That of the shared evolution.
        self.reasons: dict[tuple[int, int], str] = {}

    def _open_cells(self) -> list[tuple[int, int]]:
        cells = map(tuple, np.argwhere(np.isnan(self.table.entropy)).tolist())
        return [(s, r) for s, r in cells if (s, r) not in self.reasons]

    def _together(self, budget: float) -> bool:
        job, table, is_done = self._job, self.table, False
        goal = Snapshots(job.regions, job.pairs, job.stops, job.alpha)
        goal.budget, goal.mps_penalty = budget, Goal.mps_penalty
        try:
            found, is_done = evolve(self._program, self._options, goal).value, True
        except (OverBudgetError, TooMuchMagicError) as error:
            found = goal.furthest()
            self.refusal = str(error) if isinstance(error, TooMuchMagicError) else None
        known = ~np.isnan(found.entropy)
        table.entropy[known], table.error_bound[known] = (
            found.entropy[known],
            found.error_bound[known],
        )
        table.nullity, table.negativity = found.nullity, found.negativity
        table.dropped, table.notes = max(table.dropped, found.dropped), table.notes | found.notes
        return is_done

    def _apart(self, budget: float) -> bool:
        job, table, left = self._job, self.table, _CONES_SHARE * budget
        programs: dict[int, Any] = {}
        table.notes[NO_NULLITY] = None
        for s, r in self._open_cells():
            if s not in programs:
                programs[s] = _until(self._program, job.stops[s], self._options, table.notes)
            if programs[s] is None:
                if self.refusal is None:
                    return False
                self.reasons[s, r] = self.refusal
                continue
            program, places = programs[s]
            goal = _OneEntropy(job.alpha, [places[q] for q in job.regions[r]], min(budget, left))
            try:
                found = evolve(program, self._options, goal)
            except OverBudgetError:
                return False
            except TooMuchMagicError as error:
                self.reasons[s, r] = str(error)
            else:
                table.entropy[s, r], table.error_bound[s, r] = found.value
                table.dropped = max(table.dropped, found.state.dropped)
                left -= _BUDGET_EACH + goal.spent
        return True

    def by_state_vector(self) -> bool:
        """All single qubits at once, if the circuit is narrow and unitary."""
        job, program, nodes = self._job, self._program, list(self._program.nodes)
        is_plain = program.num_wires <= _NARROW and job.options.method == "auto" and job.alpha >= 1
        if not (is_plain and len(nodes) == 1 and isinstance(chunk := nodes[0], Chunk)):
            return False
        codes = chunk.ops[:, 0]
        if chunk.dropped or measures(chunk.ops).any() or NOISE in codes or program.routing:
            return False
        if 16 << program.num_wires > self._options.max_memory:
            return False
        barriers = [0, *np.flatnonzero(codes == BARRIER).tolist()]
        ends = [len(codes) if stop is None else barriers[stop] for stop in job.stops]
        lengths = bloch_lengths(chunk.ops, np.array(chunk.angles, float), program.num_wires, ends)
        self.table.entropy = qubit_entropies(lengths[:, [q for (q,) in job.regions]], job.alpha)
        self.table.notes = dict.fromkeys([*program.notes, NO_NULLITY])
        return True

    def fill(self) -> None:
        """Only small regions try their light cones before the shared evolution is refused."""
        job = self._job
        is_local = not job.pairs and max(map(len, job.regions)) <= _SMALL_REGION
        budget = _FIRST_BUDGET + _BUDGET_EACH * self.table.entropy.size if is_local else math.inf
        while not self._together(budget):
            if self._apart(math.inf if self.refusal else budget):
                return
            budget *= _GROWTH
        self.reasons.clear()


@dataclass
class SweepJob(Job):
    """Row k is the circuit with `values[k]`."""

    values: np.ndarray = field(default_factory=lambda: np.empty((1, 0)))
    binder: Binder | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"binder": None}

    def fingerprint(self, number: int) -> str:
        """What ties a saved row to its values."""
        return hashlib.sha256(self.values[number].astype("<f8").tobytes()).hexdigest()[:16]

    def run(self, number: int, seed: int) -> RowResult:
        assert isinstance(self.source, QuantumCircuit)
        self.binder = self.binder or Binder(self.source, self.options)
        row = _Row(self, self.binder.program(self.values[number]), self.options_for(seed))
        is_many = (
            len(self.values) >= _MANY_ROWS and {*map(len, self.regions)} == {1} and not self.pairs
        )
        if not (is_many and row.by_state_vector()):
            with one_blas_thread():
                row.fill()
        table, lacks_pairs = row.table, np.isnan(row.table.negativity).any()
        return RowResult(
            number,
            table.entropy,
            table.nullity,
            table.error_bound,
            table.negativity,
            next(iter(row.reasons.values()), row.refusal if lacks_pairs else None),
            self.fingerprint(number),
            table.dropped,
            tuple(table.notes),
            row.reasons,
        )
