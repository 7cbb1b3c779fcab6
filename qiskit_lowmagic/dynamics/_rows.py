"""One row of a sweep: all its regions by one shared evolution, or each by its own light cone.

A region's *light cone* is what trimming leaves of the program for that one cut.
`_policy/regions.py` says how long each of the two ways is tried.
"""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._cut.cut import plan_cut
from .._cut.qubit import bloch_lengths, qubit_entropies
from .._errors import OverBudgetError, TimeLimitError, TooMuchMagicError
from .._frame.chunk import Chunk
from .._inputs.circuits.binding import Binder
from .._logical.amplitudes.gates import apply_gates, zero_vector
from .._logical.interface import LogicalState
from .._pauli.gates import BARRIER, NOISE, measures
from .._policy import regions as policy
from .._program.program import Program
from .._results.notes import Kind, note_of
from .._routes.goal import NewState, SpectrumGoal
from .._routes.narrowing import with_bounds
from .._routes.options import Options
from .._routes.pipeline import evolve, with_errors_drawn
from .._support.deadline import OutOfTime, time_limit
from .._support.meter import Meter
from .._support.threads import one_blas_thread
from ._snapshots import NO_NULLITY, Request, Snapshots, Table
from ._trajectory import Job, RowResult

_LOG = logging.getLogger(__name__)
_BYTES_PER_AMPLITUDE = 16


@dataclass
class _OneEntropy(SpectrumGoal[tuple[float, float]]):
    """One Rényi entropy, and the bound on what truncation did to it."""

    alpha: float
    region: Sequence[int]
    budget: float

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, tuple[float, float]]:
        state = program.run(new_state(), options)
        cut = plan_cut(state, self.region)
        return state, (cut.entropy(self.alpha), cut.error_bound(self.alpha))


def _until(
    program: Program, stop: int | None, options: Options
) -> tuple[Program, Sequence[int]] | None:
    """The program up to a snapshot with the same outcomes and errors, and where the qubits are."""
    places: Sequence[int] = range(program.num_wires)
    if stop is None:
        return program, places
    if not program.is_static:
        return None
    kept = []
    left = stop
    for node in with_errors_drawn(program, options).nodes:
        assert isinstance(node, Chunk)
        barriers = np.flatnonzero(node.ops[:, 0] == BARRIER)
        if 0 < left <= len(barriers):
            end = int(barriers[left - 1])
            kept.append(node.take(slice(end)))
            if program.routing:
                places = program.routing(stop, int(node.ops[end, 2]))
        elif left > len(barriers):
            kept.append(node)
        left -= len(barriers)

    def reread(options: Options) -> Program:
        found = program.reread and _until(program.reread(options), stop, options)
        assert found
        return found[0]

    return replace(program, nodes=kept, reread=reread), places


def _bloch_lengths_at(ends: list[int], chunk: Chunk, width: int) -> np.ndarray:
    """The length of each qubit's Bloch vector after this many operations, which must be unitary."""
    psi = zero_vector(width)
    lengths = np.empty((len(ends), width))
    start = 0
    for k in np.argsort(ends):
        apply_gates(psi, chunk.take(slice(start, ends[k])), np.arange(width), Meter())
        bloch_lengths(psi, lengths[k])
        start = ends[k]
    return lengths


class _Row:
    """Fills a table.

    Attributes:
        refusal: Why the shared evolution is out of reach, once that is known.
        reasons: Why each entry that stays NaN does, by snapshot and region.
    """

    def __init__(self, request: Request, program: Program, options: Options) -> None:
        self._request = request
        self._program = program
        self._options = options
        self.table = request.empty_table()
        self.refusal: str | None = None
        self.reasons: dict[tuple[int, int], str] = {}

    def fill(self) -> None:
        """Try the two ways in turn, until one of them is through."""
        request = self._request
        largest = max(map(len, request.regions))
        needs_whole_state = bool(request.pairs) or request.magic
        for budgets in policy.rounds(self.table.entropy.size, largest, needs_whole_state):
            if self._by_shared_evolution(budgets.shared):
                _LOG.info(
                    "The regions shared one evolution, on a budget of %.3g s.", budgets.shared
                )
                self.reasons.clear()
                return
            if self._by_light_cones(policy.UNLIMITED if self.refusal else budgets):
                cause = "was refused" if self.refusal else f"passed {budgets.shared:.3g} s"
                _LOG.info("Each region took its light cone, since one shared evolution %s.", cause)
                return

    def give_up(self, reason: str) -> None:
        """Leave what is still open as NaN."""
        self.refusal = reason
        self.reasons |= dict.fromkeys(self._open_cells(), reason)

    def _open_cells(self) -> list[tuple[int, int]]:
        cells = map(tuple, np.argwhere(np.isnan(self.table.entropy)).tolist())
        return [(s, r) for s, r in cells if (s, r) not in self.reasons]

    def _by_shared_evolution(self, budget: float) -> bool:
        """Whether it got through. The snapshots that it reached are kept in any case."""
        goal = Snapshots(self._request, wants_nullity=False)
        goal.budget = budget
        try:
            self._keep(evolve(self._program, self._options, goal).value)
        except (OverBudgetError, TooMuchMagicError, OutOfTime) as error:
            self._keep(goal.furthest())
            if isinstance(error, OutOfTime):
                raise
            self.refusal = str(error) if isinstance(error, TooMuchMagicError) else None
            return False
        return True

    def _keep(self, found: Table) -> None:
        table = self.table
        known = ~np.isnan(found.entropy)
        table.entropy[known] = found.entropy[known]
        table.error_bound[known] = found.error_bound[known]
        table.nullity = found.nullity
        table.negativity = found.negativity
        table.magic = found.magic
        table.magic_refusal = found.magic_refusal
        table.dropped = max(table.dropped, found.dropped)
        table.notes |= found.notes

    def _by_light_cones(self, budgets: policy.Round) -> bool:
        """Whether every entry now has a value or a reason."""
        request, table = self._request, self.table
        seconds_left = budgets.all_cones
        programs: dict[int, Any] = {}
        table.notes |= dict.fromkeys([*self._program.notes, NO_NULLITY])
        for s, r in self._open_cells():
            if s not in programs:
                programs[s] = _until(self._program, request.stops[s], self._options)
            if programs[s] is None:  # Control flow hides where the snapshot is.
                if self.refusal is None:
                    return False
                self.reasons[s, r] = self.refusal
                continue
            program, places = programs[s]
            region = [places[qubit] for qubit in request.regions[r]]
            goal = _OneEntropy(request.alpha, region, min(budgets.each_cone, seconds_left))
            try:
                found = evolve(program, self._options, goal)
            except OverBudgetError:
                return False
            except TooMuchMagicError as error:
                if request.alpha == 1:
                    error = with_bounds(error, program, region, self._options)
                self.reasons[s, r] = str(error)
            else:
                table.entropy[s, r], table.error_bound[s, r] = found.value
                table.dropped = max(table.dropped, found.state.dropped)
                seconds_left -= policy.SECONDS_PER_ENTROPY + goal.spent
        return True

    def _only_chunk(self) -> Chunk | None:
        """The program's one chunk, if it is unitary and exact, and its qubits stay in place."""
        nodes = list(self._program.nodes)
        if len(nodes) != 1 or not isinstance(chunk := nodes[0], Chunk) or self._program.routing:
            return None
        is_unitary = not measures(chunk.ops).any() and NOISE not in chunk.ops[:, 0]
        return chunk if is_unitary and not chunk.dropped else None

    def by_state_vector(self) -> bool:
        """Whether the entropies are those of single qubits, and a state vector has given them."""
        request, program = self._request, self._program
        if request.pairs or request.magic or request.alpha < 1:
            return False
        if any(len(region) != 1 for region in request.regions):
            return False
        chunk = self._only_chunk()
        if chunk is None or _BYTES_PER_AMPLITUDE << program.num_wires > self._options.max_memory:
            return False
        barriers = [0, *np.flatnonzero(chunk.ops[:, 0] == BARRIER).tolist()]
        ends = [len(chunk.ops) if stop is None else barriers[stop] for stop in request.stops]
        lengths = _bloch_lengths_at(ends, chunk, program.num_wires)
        qubits = [qubit for (qubit,) in request.regions]
        self.table.entropy = qubit_entropies(lengths[:, qubits], request.alpha)
        self.table.notes = dict.fromkeys([*program.notes, NO_NULLITY])
        _LOG.info("A narrow circuit with many rows took a plain state vector.")
        return True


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
        program = self.binder.program(self.values[number])
        row = _Row(self.request, program, self.options_for(seed))
        method = self.options.method
        is_narrow = policy.prefers_state_vector(method, program.num_wires, len(self.values))
        if not (is_narrow and row.by_state_vector()):
            try:
                with one_blas_thread(), time_limit(self.options.max_time):
                    row.fill()
            except TimeLimitError as stop:
                row.give_up(str(stop))
        table = row.table
        if program.has_kraus:  # A checkpoint knows such rows by this note.
            table.notes[note_of(Kind.BORN_RULE)] = None
        error = next(iter(row.reasons.values()), None)
        lacks_magic = self.request.magic and np.isnan(table.magic).any()
        if error is None and (lacks_magic or np.isnan(table.negativity).any()):
            error = table.magic_refusal or row.refusal
        return RowResult(
            number,
            table.entropy,
            table.nullity,
            table.error_bound,
            table.negativity,
            error=error,
            fingerprint=self.fingerprint(number),
            dropped=table.dropped,
            notes=tuple(table.notes),
            reasons=row.reasons,
            magic=table.magic if self.request.magic else None,
        )
