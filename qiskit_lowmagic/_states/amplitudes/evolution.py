"""Python's part in the evolution of blocks: room and forecasts. `loop.py` does the rest."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from ..._core.channels.kraus import weighted_sum
from ..._core.frame.advance import Measurements
from ..._core.frame.chunk import Chunk, Draws
from ..._core.frame.tracker import ImpossibleOutcome, Stopped
from ..._core.pauli import dense
from ..._core.pauli.bits import set_bits, to_int, to_words
from ..._core.pauli.gates import RZ
from ..._core.pauli.strings import PauliString
from ..._errors import OutOfReach, TooInexact
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.memory import format_bytes, require
from ..._support.progress import Counter
from ..interface import LogicalState
from . import loop, perturbed, search
from .forecast import look_ahead
from .loop import ALWAYS_REDUCED_QUBITS, Exchange, join, new_exchange, run_blocks
from .reduce import ANGLE, DROPPED, LOG_CHANCE, TINY_ANGLES, WORK, Moving, reduce
from .store import (
    MOST_QUBITS,
    PERTURBED_STEPS,
    ROOM,
    START,
    UNCHECKED,
    WIDTH,
    Block,
    Store,
    empty_store,
    with_block,
    without_gaps,
)

# A block is copied when it outgrows its stretch, and when it is read.
_BYTES_PER_AMPLITUDE = 32
# Growing past so many qubits takes seconds, so it is first checked that the end can be reached.
_EARLY_REFUSAL_QUBITS = 23
# From so many qubits, the same forecast lets other routes go first. It is repeated every few more.
_FIRST_FORECAST_QUBITS = 14
_QUBITS_BETWEEN_FORECASTS = 2
_ROOMY_BLOCKS = 8
# The loop cannot pause between a merge, its operation and its reduction, so all count at once.
_PASSES_AFTER_A_MERGE = 3.5


class BlockEvolution(LogicalState):
    """The half of `AmplitudeState` that changes the blocks.

    Attributes:
        tolerance: How far a Pauli operator may move the state, and count as a stabilizer.
        max_width: If it is set, a block of more qubits is refused.
    """

    def __init__(self, num_qubits: int, max_memory: int, tolerance: float = 0.0) -> None:
        super().__init__(num_qubits, max_memory)
        self.set_tolerance(tolerance)
        self.max_width: int | None = None
        self._store: Store | None = None  # Clifford gates need none.
        self._views: dict[int, Block] = {}
        self._angles: tuple[np.ndarray, np.ndarray] | None = None  # For the running operations.
        self._widest = 0  # Blocks have been allowed to grow so wide.
        self._announced = 0.0  # The work of the next kernel that the meter already has.
        self._tiny_angles = 0.0
        self._next_forecast = _FIRST_FORECAST_QUBITS

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_views": {}, "_angles": None}

    def set_tolerance(self, angle_tolerance: float) -> None:
        """Derive `tolerance` from a user's `angle_tolerance`."""
        at_least = max(angle_tolerance, tolerances.MIN_STABILIZER_ANGLE)
        self.tolerance = min(at_least, tolerances.MAX_STABILIZER_ANGLE)

    def detach(self) -> None:
        super().detach()
        self.max_width = self._angles = None
        self._widest = 0

    @property
    def store(self) -> Store:
        """The blocks."""
        if self._store is None:
            self._store = empty_store(self.live.bit_length())
        return self._store

    def blocks(self, qubits: Iterable[int] | None = None) -> list[Block]:
        """The blocks that hold these qubits, in their order; by default all."""
        if not self.active:
            return []
        store = self.store
        rows = store.row_of[list(set_bits(self.active) if qubits is None else qubits)].tolist()
        views = self._views
        return [
            views.get(row) or views.setdefault(row, store.block(row)) for row in dict.fromkeys(rows)
        ]

    def factors(self) -> list[list[int]]:
        return [block.qubits for block in self.blocks()]

    @contextmanager
    def moving(self) -> Iterator[Moving]:
        """The state for a kernel. What that has done is taken over afterward."""
        store = self.store
        if self.post_selecting and not len(store.copy):
            store = self._store = store._replace(copy=store.phi.copy())
        words = np.empty((2, self.words), np.uint64)
        totals = np.array([self.dropped, self._tiny_angles, self.log_chance, 0.0, 0.0])
        active = to_words(self.active, self.words)
        settings = float(self.tolerance), bool(self.post_selecting)
        yield Moving(self.frame, active, store, search.new_support(), words, totals, *settings)
        self._views = {}
        self.active = to_int(active)
        self.dropped, self._tiny_angles = totals.item(DROPPED), totals.item(TINY_ANGLES)
        self.log_chance = totals.item(LOG_CHANCE)
        announced, self._announced = self._announced, 0.0
        self.meter.spend_foreseen(max(totals.item(WORK) - announced, 0.0))

    def _reduce(self, rows: Iterable[int], rounding: bool = False) -> None:
        with self.moving() as state:
            if not all(reduce(state, int(row), rounding) for row in rows):
                raise TooInexact(perturbed.DRIFTED)

    def _add(self, qubits: list[int], phi: np.ndarray) -> int:
        self._store, row = with_block(self.store, qubits, phi)
        self._views = {}
        return row

    def add_reduced(self, qubits: list[int], phi: np.ndarray) -> None:
        """Put a block of another state on idle qubits. It has no stabilizer to release."""
        self.active |= sum(1 << qubit for qubit in qubits)
        self._add(qubits, phi)

    def add_block(self, qubits: list[int], phi: np.ndarray) -> None:
        """Put normalised amplitudes on idle qubits, and release any stabilizers that they have."""
        if qubits:
            self.active |= sum(1 << qubit for qubit in qubits)
            self._reduce([self._add(qubits, phi)])

    # The compiled loop, and what it asks for.

    def _exchange(self) -> Exchange:
        if not self._widest:  # Narrow blocks need no leave, unless even they do not fit.
            fits = (self.max_memory // (2 * _BYTES_PER_AMPLITUDE)).bit_length() - 1
            self._widest = min(ALWAYS_REDUCED_QUBITS, fits)
        widest = self._widest
        self._widest = min(widest, _EARLY_REFUSAL_QUBITS)  # Beyond that, each merge needs leave.
        return new_exchange(widest, self.store)

    def roomy_copy(self, width: int) -> tuple[Self, Exchange]:
        """A copy whose blocks can grow to about a width, with no return to Python."""
        fits = (self.max_memory // (_ROOMY_BLOCKS * _BYTES_PER_AMPLITUDE)).bit_length() - 1
        width = max(min(width, fits, self.max_width or width), 0)
        store, state = self.store, self.copy()
        state._store = state.store._replace(phi=np.pad(store.phi, (0, _ROOMY_BLOCKS << width)))
        return state, new_exchange(width, store)

    def _angles_of(self, chunk: Chunk) -> np.ndarray:
        if self._angles is None or self._angles[0] is not chunk.ops:
            rotates = np.flatnonzero(chunk.ops[:, 0] == RZ)
            self._angles = chunk.ops, np.zeros(len(chunk.ops))
            self._angles[1][rotates] = chunk.angles_of(rotates)
        return self._angles[1]

    def _apply(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None
    ) -> None:
        self._angles = None  # Another chunk may have the same operations, with other angles.
        super()._apply(chunk, draws, clbits, progress)

    def _handle(self, chunk: Chunk, index: int, record: Measurements) -> int:
        exchange = self._exchange()
        angles, scratch = self._angles_of(chunk), np.empty((2, self.words), np.uint64)
        with self.moving() as state:
            stop, status = run_blocks(state, chunk.ops, angles, index, record, scratch, exchange)
        row, _, x, z, phase, random = exchange.told.tolist()
        self.random_outcomes += random
        if status == loop.NEEDS_THREADS:
            phi = self.store.block(row).phi
            self.meter.spend_foreseen(costs.AMPLITUDE_PASS * len(phi))
            dense.rotate(phi, PauliString(x, z, phase), state.totals[ANGLE])
            if self.store.rows[row, UNCHECKED] >= loop.ROTATIONS_BETWEEN_REDUCTIONS:
                self._reduce([row])
        elif status != loop.GO_ON:
            try:
                self._answer(status, exchange, chunk, stop)
            except (OutOfReach, ImpossibleOutcome) as error:
                raise Stopped(error, stop) from None
        return stop

    def _answer(self, status: int, exchange: Exchange, chunk: Chunk, index: int) -> None:
        if status == loop.IS_IMPOSSIBLE:
            raise ImpossibleOutcome
        if status == loop.HAS_DRIFTED:
            raise TooInexact(perturbed.DRIFTED)
        row, width = exchange.told[[loop.ROW, loop.WANTED]].tolist()
        parts = exchange.parts[: exchange.parts.tolist().index(-1)]
        others = self.store.entries - int((1 << self.store.rows[parts, WIDTH]).sum())
        self._check_width(width, others, chunk, index)
        self._widest = max(self._widest, width)
        if self.store.rows[row, ROOM] < 1 << width:
            self._store, self._views = without_gaps(self.store, row, width), {}

    def _check_width(self, width: int, other_entries: int, chunk: Chunk, index: int) -> None:
        needed = _BYTES_PER_AMPLITUDE << width
        if width > ALWAYS_REDUCED_QUBITS:
            needed += _BYTES_PER_AMPLITUDE * other_entries
        if len(self.store.copy):
            needed *= 2
        if self.max_width is not None and width > self.max_width:
            raise OutOfReach(f"A block has passed {self.max_width} logical qubits.")
        limit = min(self.max_memory, _BYTES_PER_AMPLITUDE << MOST_QUBITS)
        require(needed, limit, f"A block of {width} logical qubits")
        may_refuse = self.refuses_early and width > _EARLY_REFUSAL_QUBITS
        takes_turns = self.meter.check is not None
        if may_refuse or (takes_turns and width > self._next_forecast):
            self._forecast(width, chunk.take(slice(index, None)), may_refuse)
        self._announced = _PASSES_AFTER_A_MERGE * costs.AMPLITUDE_PASS * 2**width
        self.meter.spend(self._announced)
        self.meter.held = needed

    def _forecast(self, width: int, rest: Chunk, may_refuse: bool) -> None:
        """Tell the meter what the rest of a chunk would take, or refuse it."""
        self._next_forecast = width + _QUBITS_BETWEEN_FORECASTS
        widest = (self.max_memory // _BYTES_PER_AMPLITUDE).bit_length() - 1
        self.meter.ahead, overflow = look_ahead(self, self.factors(), rest, widest)
        self.meter.expects_refusal = overflow is not None
        if overflow and may_refuse:
            raise OutOfReach(
                f"A block has reached {width} logical qubits and is on course for "
                f"{overflow.width} at {rest.where(overflow.row)}, which needs "
                f"{format_bytes(_BYTES_PER_AMPLITUDE << overflow.width)}; the limit is "
                f"{format_bytes(self.max_memory)}. If its gates cancel before that, set "
                "max_memory to run on to the limit."
            )

    # A Kraus operator's steps, which the tracker takes in Python.

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        self._add([qubit], np.array([zero, one]))

    def _make_room(self, pauli: PauliString, chunk: Chunk, index: int) -> bool:
        exchange = self._exchange()
        with self.moving() as state:
            status = join(state, to_words(pauli.x | pauli.z, self.words), False, exchange)
        if status not in (loop.GO_ON, loop.JOINED):
            self._answer(status, exchange, chunk, index)
        return status == loop.JOINED

    def _weight(self, paulis: list[PauliString], weights: np.ndarray, probability: float) -> None:
        store = self.store
        row = store.row_of[max(pauli.x | pauli.z for pauli in paulis).bit_length() - 1]
        qubits, phi = store.block(row)
        terms = weighted_sum([pauli.gathered(qubits) for pauli in paulis], weights)
        if len(paulis) > 1:  # The sum needs a third copy.
            what = f"A Kraus operator on a block of {len(qubits)} logical qubits"
            require(3 * phi.nbytes, self.max_memory, what)
        self.meter.spend(costs.AMPLITUDE_PASS * (1 + len(terms)) * len(phi))
        dense.apply_sum(phi, terms)
        norm = math.sqrt(np.vdot(phi, phi).real)
        if norm**2 < tolerances.IMPOSSIBLE_OUTCOME:
            raise TooInexact("Its Kraus operator was drawn from a truncated state, and gives 0.")
        phi *= 1 / norm  # Dividing complex numbers is much slower.
        if len(copy := store.copy[store.rows[row, START] :][: len(phi)]):
            store.counts[PERTURBED_STEPS] += 1
            perturbed.perturb(copy, store.counts[PERTURBED_STEPS])
            dense.apply_sum(copy, terms)
            copy /= norm
            if perturbed.has_drifted(phi, copy):
                raise TooInexact(perturbed.DRIFTED)
        self._reduce([row])

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        raise AssertionError("The compiled loop takes every rotation.")

    def _measure(self, pauli: PauliString, draw: float) -> int:
        raise AssertionError("The compiled loop takes every measurement.")
