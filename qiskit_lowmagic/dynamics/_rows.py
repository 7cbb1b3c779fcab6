"""One row of a sweep: all its regions by one shared evolution, or each by its own light cone.

A region's *light cone* is what trimming leaves of the program for that one cut.
`_policy/regions.py` says how long each of the two ways is tried.
"""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._core.frame.chunk import Chunk
from .._core.pauli.gates import BARRIER, NOISE, measures
from .._core.program.barriers import count_barriers
from .._core.program.control import Node, chunks_in
from .._core.program.program import Program
from .._cut.qubit import bloch_lengths, qubit_entropies
from .._engine.narrowing import add_bounds
from .._engine.pipeline import evolve, with_errors_drawn
from .._engine.states import CircuitState
from .._errors import OutOfReach, OverBudgetError, SizeLimitError, TimeLimitError, TooMuchMagicError
from .._policy import regions as policy
from .._questions.cuts import Entropy
from .._read.circuits.binding import Binder
from .._read.circuits.origin import Origin
from .._read.options import Options
from .._results.notes import Kind, note_of
from .._states.amplitudes.gates import apply_gates, zero_vector
from .._support.budget.deadline import OutOfTime, time_limit
from .._support.budget.meter import Meter
from .._support.kernels.threads import one_blas_thread
from ._snapshots import NO_NULLITY, Request, Snapshots, Table, placed
from ._trajectory import Job, RowResult

_LOG = logging.getLogger(__name__)
_BYTES_PER_AMPLITUDE = 16


def _until(stop: int, options: Options, program: Program) -> Program:
    """A program up to a snapshot that no loop comes before, with the same outcomes and errors."""
    kept: list[Node] = []
    left = stop
    for node in with_errors_drawn(program, options).nodes:
        if left <= 0:
            break
        if isinstance(node, Chunk):
            barriers = np.flatnonzero(node.ops[:, 0] == BARRIER)
            node = node.take(slice(barriers[left - 1] + 1)) if left <= len(barriers) else node
            left -= len(barriers)
        kept.append(node)
    return replace(program, nodes=kept)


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


class Row:
    """Fills a table.

    Attributes:
        refusal: Why the shared evolution is out of reach, once that is known.
        reasons: Why each entry that stays NaN does, by snapshot and region.
    """

    def __init__(self, request: Request, origin: Origin, options: Options) -> None:
        self._request = request
        self._origin = origin
        self._program = origin.program
        self._options = options
        self.table = request.empty_table()
        self.refusal: str | None = None
        self.reasons: dict[tuple[int, int], str] = {}

    def fill(self) -> None:
        """Run the shared evolution, and give the light cones their turns in between."""
        goal = Snapshots(self._request, wants_nullity=False)
        if not self.table.answers.size:  # Those need the whole state.
            first = policy.FIRST_SECONDS + policy.SECONDS_PER_ENTROPY * self.table.entropy.size
            goal.share_with(partial(self._meanwhile, goal), first)
        try:
            self._keep(evolve(self._origin, self._options, goal).value)
        except OverBudgetError:
            _LOG.info("Each region took its light cone, since that was through first.")
        except (TooMuchMagicError, OutOfTime) as error:
            self._keep(goal.furthest())
            if isinstance(error, OutOfTime):
                raise
            self.refusal = str(error)
            self._by_light_cones(policy.UNLIMITED, self._options)
            _LOG.info("Each region took its light cone, since one shared evolution was refused.")
        else:
            _LOG.info("The regions shared one evolution.")

    def _meanwhile(self, goal: Snapshots, cost: float, room: int) -> float:
        self._keep(goal.furthest())
        largest = max(map(len, self._request.regions), default=0)
        budgets = policy.for_light_cones(cost, len(self._open_cells()), largest)
        if self._by_light_cones(budgets, replace(self._options, max_memory=max(room, 1))):
            raise OverBudgetError
        return policy.GROWTH * cost

    def give_up(self, reason: str) -> None:
        """Leave what is still open as NaN."""
        self.refusal = reason
        self.reasons |= dict.fromkeys(self._open_cells(), reason)

    def _open_cells(self) -> list[tuple[int, int]]:
        cells = map(tuple, np.argwhere(np.isnan(self.table.entropy)).tolist())
        return [(s, r) for s, r in cells if (s, r) not in self.reasons]

    def _keep(self, found: Table) -> None:
        table = self.table
        known = ~np.isnan(found.entropy)
        table.entropy[known] = found.entropy[known]
        table.error_bound[known] = found.error_bound[known]
        table.nullity = found.nullity
        table.answers = found.answers
        table.refusal = found.refusal
        table.dropped = max(table.dropped, found.dropped)
        table.notes |= found.notes

    def _at(self, stop: int | None) -> tuple[Origin, Sequence[int] | None] | None:
        """The program up to a snapshot, and where the qubits are. None if a loop hides it."""
        if stop is None:
            return self._origin, None
        controls = [node for node in self._program.nodes if not isinstance(node, Chunk)]
        if count_barriers(controls).has_snapshots:
            return None
        origin = self._origin.then(partial(_until, stop, self._options))
        places = None
        if stop and self._program.routing:
            *_, last = chunks_in(origin.program.nodes)
            places = self._program.routing(stop, int(last.ops[-1, 2]))
        return origin, places

    def _by_light_cones(self, budgets: policy.Round, options: Options) -> bool:
        """Whether every entropy now has a value or a reason."""
        request, table = self._request, self.table
        seconds_left = budgets.all_cones
        at = cache(self._at)
        # The last snapshots are the hardest, and show soonest whether this way is too slow.
        for s, r in sorted(self._open_cells(), key=lambda cell: -cell[0] * (not self.refusal)):
            if (found := at(request.stops[s])) is None:
                if self.refusal is None:
                    return False
                self.reasons[s, r] = self.refusal
                continue
            origin, places = found
            state = CircuitState(origin, options)
            state.may_stay_whole = False
            question = placed(Entropy(request.regions[r], request.alpha), places)
            state.seconds = None if self.refusal else min(budgets.each_cone, seconds_left)
            if seconds_left <= 0:
                return False
            try:
                answer = state.answer(question, 1)
            except OverBudgetError:
                return False
            except (OutOfReach, SizeLimitError) as refusal:
                if not self.refusal:  # It had only the memory that the shared evolution left.
                    return False
                if request.alpha == 1:
                    add_bounds(refusal, state.origin, question.region or (), self._options)
                self.reasons[s, r] = str(refusal)
            else:
                table.entropy[s, r], table.error_bound[s, r] = answer.value, answer.bound
                table.dropped = max(table.dropped, state.dropped)
                table.notes |= dict.fromkeys(answer.notes)
                seconds_left -= policy.SECONDS_PER_ENTROPY + state.spent
        table.notes |= dict.fromkeys([*self._program.notes, NO_NULLITY])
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
        if self.table.answers.size or request.alpha < 1:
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
        origin = self.binder.origin(self.values[number])
        program = origin.program
        row = Row(self.request, origin, self.options_for(seed))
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
        if error is None and np.isnan(table.answers).any():
            error = table.refusal or row.refusal
        found = RowResult.of(number, table, self.request, error)
        return replace(found, fingerprint=self.fingerprint(number), reasons=row.reasons)
