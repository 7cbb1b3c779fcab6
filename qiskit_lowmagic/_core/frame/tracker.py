"""Stabilizer tracking: the Clifford frame and the set of active qubits, with no logical state.

A state is held as

    |Ψ⟩ = C (|φ⟩ ⊗ |0…0⟩),

where the Clifford unitary C, the *frame*, takes *virtual* qubits to physical ones. The logical
state φ lives on the *active* virtual qubits, and the others are *idle*, in |0⟩. So C is the encoder
of a stabilizer code, whose stabilizers are C Z_j C† for the idle qubits j.

A Clifford gate G changes only the frame, C ← G·C. A rotation or a measurement of a physical Z acts
on the virtual qubits through the Pauli operator Q = C† Z C, and there are three cases:

1. Q has X or Y on an idle qubit j, so Q = ±σ_j ⊗ R. A measurement is a fair coin, which changes
   only C. For a rotation, the gate "R controlled on j" does nothing to a state with j in |0⟩, and
   turns Q into ±σ_j. It joins the frame, and the rotation then only prepares qubit j, which becomes
   active, in a product with the rest.
2. Otherwise Q acts on active qubits, and its Zs on idle ones are 1. The operation is applied to φ.
   A measurement makes ±Q a stabilizer. That lets one active qubit become idle, or be *released*.
3. Or Q is a product of idle Zs, a stabilizer. A rotation is a phase, and an outcome is certain.

So each rotation adds at most one active qubit, and their number bounds the nullity ν from above.
This is the tracking of the stabilizer group in Cao, Cheng and Zhou, arXiv:2510.06318, in the
appendix on Clifford circuits with few non-Clifford gates.

A Kraus operator is gates around a function of some Zs (see `_core/channels/kraus.py`). Each of
those Zs takes the same three cases as a rotation.

`advance.py` is the compiled loop for all that needs no φ. It hands the rest to a `Tracker`.
"""

import copy
import math
from typing import Self

import numpy as np

from ..._errors import ImpossibleOutcomeError, OutOfReach, RoundedAwayError, SizeLimitError
from ..._policy import costs
from ..._support.budget.deadline import check_time
from ..._support.budget.memory import require
from ..._support.budget.meter import Meter
from ..._support.progress import Counter
from ..channels.kraus import Instrument
from ..pauli import tableau
from ..pauli.bits import first_bit, get_column, set_bits, shared_words, to_int, to_words, word_count
from ..pauli.gates import KRAUS, RESET, RZ, measures
from ..pauli.strings import PauliString, hermitian
from ..pauli.tableau import Paulis
from .advance import COINS, MADE, Measurements, advance, count_repeats
from .chunk import FORCE_0, FORCE_1, Chunk, Draws

# Each qubit has two rows in the frame, and each row an X and a Z part of 8 bytes a word.
_FRAME_BYTES_PER_QUBIT_AND_WORD = 32


class ImpossibleOutcome(Exception):
    """A forced outcome has probability zero."""


class Stopped(Exception):
    """A refusal or an impossible outcome, and the later operation that `_handle` had come to."""


def amplified(dropped: float, probability: float) -> float:
    """A forced outcome can multiply the sine of the angle between two states by 1/√p."""
    if not (0 < dropped < math.pi and probability < 1):
        return dropped
    sine = math.sin(dropped / 2)
    root = math.sqrt(probability)
    return 2 * math.asin(sine / root) if sine < root else math.pi


def pivot_of(stabilizer: PauliString) -> int:
    """A qubit that `Tracker.release` can make idle for this stabilizer."""
    return first_bit(stabilizer.x or stabilizer.z)


class Tracker:
    """The frame C and the active set, which take polynomial time. A `LogicalState` adds φ.

    Attributes:
        frame: The tableau of C†. Rows 2q and 2q + 1 are C† X_q C and C† Z_q C.
        active: A bit mask of the active virtual qubits.
        live: A bit mask of the virtual qubits that `discard_from` has not removed.
        outcomes: Those of all measurements and resets so far.
        random_outcomes: How many of them were not certain.
        log_chance: log₂ of the product of their chances.
        dropped: 2θ, where θ bounds the angle between this state and the unrounded one.
        post_selecting: Whether the outcomes of the running chunk are forced, and not drawn.
    """

    def __init__(self, num_qubits: int, max_memory: int) -> None:
        needed = _FRAME_BYTES_PER_QUBIT_AND_WORD * num_qubits * word_count(num_qubits)
        require(needed, max_memory, f"The frame of {num_qubits:,} qubits", SizeLimitError)
        self.max_memory = max_memory
        self.frame = tableau.identity(num_qubits)
        self.live = (1 << num_qubits) - 1
        self.active = 0
        self.outcomes = bytearray()
        self.random_outcomes = 0
        self.log_chance = 0.0
        self.dropped = 0.0
        self.post_selecting = False
        self.meter = Meter()
        self._last_rotation: tuple[PauliString, int] | None = None

    @property
    def num_qubits(self) -> int:
        """The number of physical qubits."""
        return len(self.frame.x) // 2

    @property
    def words(self) -> int:
        """The length of a packed row of the frame."""
        return int(self.frame.x.shape[1])

    def copy(self) -> Self:
        """An independent state."""
        return copy.deepcopy(self)

    def run(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None = None
    ) -> None:
        """Apply a chunk, and write the outcomes of its measurements to `clbits`."""
        self.post_selecting = draws.forced
        self.dropped += chunk.dropped
        self._apply(chunk, draws, clbits, progress)

    def _apply(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None
    ) -> None:
        count = int(np.count_nonzero(measures(chunk.ops)))
        record = Measurements(
            draws.take(count), np.empty(count, np.uint8), clbits, np.zeros(2, np.int64)
        )
        words = self.words
        scratch = np.empty((2, words), np.uint64)
        index = 0
        while index < len(chunk.ops):
            check_time()
            start = index
            active = shared_words(self.active, words)
            index, needs_python = advance(self.frame, active, chunk.ops, start, record, scratch)
            if needs_python and chunk.ops.item(index, 0) == KRAUS:
                index = self._handle_kraus(chunk, index, draws)
            elif needs_python:
                try:
                    index = self._handle(chunk, index, record)
                except Stopped as stop:
                    raise self._located(stop.args[0], stop.args[1], chunk, record) from None
                except (OutOfReach, ImpossibleOutcome) as error:
                    raise self._located(error, index, chunk, record) from None
            if progress is not None:
                progress.update(index - start)
        self.outcomes += record.outcomes.tobytes()
        self._count_coins(record)

    def _handle(self, chunk: Chunk, index: int, record: Measurements) -> int:
        """Work on an operation that the loop left, and return where the loop should go on."""
        code, qubit, argument, _ = chunk.ops[index].tolist()
        self._count_coins(record)
        pauli = self.frame.row(2 * qubit + 1)
        if pauli.x & ~self.active:  # Case 1. The loop takes such measurements itself.
            self._activate(qubit, pauli, chunk.angles[argument])
            return index + 1
        pauli = PauliString(pauli.x, pauli.z & self.active, pauli.phase)
        if not pauli.x | pauli.z:  # Case 3, which stops the loop only for an impossible outcome.
            raise ImpossibleOutcome
        if not self._make_room(pauli, chunk, index):
            return index
        if code == RZ:
            return self._handle_rotation(pauli, chunk, index, argument)

        active_before = self.active
        outcome = self._measure(pauli, float(record.draws[record.counts[MADE]]))
        self.random_outcomes += 1
        if self.active != active_before:
            # It was released, so the outcome is now certain, and the loop can record it.
            record.draws[record.counts[MADE]] = FORCE_1 if outcome else FORCE_0
            return index
        record.outcomes[record.counts[MADE]] = outcome
        record.counts[MADE] += 1
        if code == RESET:
            self.frame.phase[2 * qubit + 1] ^= 2 * outcome  # An X gate, if the outcome was 1.
        else:
            record.clbits[argument] = outcome
        return index + 1

    def _handle_rotation(self, pauli: PauliString, chunk: Chunk, index: int, argument: int) -> int:
        stop = index + 1
        count = 1
        # The same rotation twice may start a long run, as in a power of a gate. It takes one step.
        if self._last_rotation == (pauli, argument):
            scratch = np.empty((2, self.words), np.uint64)
            stop, count = count_repeats(self.frame, chunk.ops, index, scratch)
        self._last_rotation = pauli, argument
        self._rotate(pauli, count * chunk.angles[argument])
        return stop

    def _handle_kraus(self, chunk: Chunk, index: int, draws: Draws) -> int:
        instrument = chunk.instruments[chunk.ops.item(index, 2)]
        stop = index + instrument.width
        self._follow_kraus(instrument, chunk.ops[index:stop, 1].tolist(), chunk, index, draws)
        return stop

    def _follow_kraus(
        self, instrument: Instrument, qubits: list[int], chunk: Chunk, index: int, draws: Draws
    ) -> None:
        """Draw one of an instrument's operators, and apply it."""
        self.meter.spend(costs.KRAUS_OPERATOR)
        try:
            chances = self.kraus_chances(instrument, qubits)
        except OutOfReach as error:
            raise chunk.located(error, index) from None
        number = self._choose_kraus(chances, draws)
        parts = instrument.decomposition(number)
        if len(parts.before):
            self._run_gates(chunk.placed(parts.before, parts.angles, qubits, index), draws)
        try:
            paulis = self._on_active([qubits[k] for k in parts.qubits], chunk, index)
            if any(pauli.weight for pauli in paulis):
                self._weight(paulis, parts.weights, chances[number] / parts.norm)
        except OutOfReach as error:
            raise chunk.located(error, index) from None
        if len(parts.after):
            self._run_gates(chunk.placed(parts.after, parts.angles, qubits, index), draws)

    def _run_gates(self, gates: Chunk, draws: Draws) -> None:
        Tracker._apply(self, gates, draws, np.empty(0, np.uint8), None)

    def _on_active(self, qubits: list[int], chunk: Chunk, index: int) -> list[PauliString]:
        """The Q of each of some physical qubits, once all of them act on active qubits alone."""
        while True:
            for qubit in qubits:
                if (pauli := self.frame.row(2 * qubit + 1)).x & ~self.active:
                    self._activate(qubit, pauli, 0.0)
            rows = [self.frame.row(2 * qubit + 1) for qubit in qubits]
            paulis = [row._replace(z=row.z & self.active) for row in rows]
            support = 0
            for pauli in paulis:
                support |= pauli.x | pauli.z
            if not support or self._make_room(PauliString(0, support), chunk, index):
                return paulis

    def _activate(self, qubit: int, pauli: PauliString, angle: float) -> None:
        """Case 1 for a rotation: confine it to one idle qubit, which becomes active."""
        pivot = self._pivot(qubit, pauli.x & ~self.active)
        others = ~(1 << pivot)
        tableau.control(self.frame, pivot, hermitian(pauli.x & others, pauli.z & others))
        self.active |= 1 << pivot
        # Q is now i^phase · X · Z^z on the pivot alone, and takes |0⟩ to i^phase |1⟩.
        phase = self.frame.phase.item(2 * qubit + 1)
        self._prepare(pivot, math.cos(angle / 2), -1j * math.sin(angle / 2) * 1j**phase)

    def _pivot(self, qubit: int, candidates: int) -> int:
        """Which idle qubit a rotation of a physical qubit makes active."""
        return first_bit(candidates)

    def release(self, stabilizer: PauliString, pivot: int) -> list[PauliString]:
        """Turn a stabilizer S of φ into Z on `pivot`, which becomes idle.

        S must carry its sign, S|φ⟩ = +|φ⟩. After measuring P, it is `P.signed(outcome)`. The pivot
        must be in the X part of S if there is one, and otherwise in its Z part, as `pivot_of` is.

        This changes only the frame: C ← C·(1 + K)/√2, for each of the anti-Hermitian Pauli
        operators K that it returns. To keep |Ψ⟩ as it is, the caller applies (1 − K)/√2 to φ for
        each K in that order. The pivot is then in |0⟩, and the caller removes it from φ.
        """
        bit = 1 << pivot
        if stabilizer.x:  # S anticommutes with Z on the pivot, so one step takes it there.
            steps = [stabilizer.times(PauliString(0, bit))]
        else:  # S commutes with that Z, so it goes by way of X.
            steps = [stabilizer.times(PauliString(bit, 0)), PauliString(bit, bit)]
        if stabilizer != (0, bit, 0):  # For +Z on the pivot itself, the two steps cancel.
            for step in steps:
                tableau.transvect(self.frame, step)
        self.active ^= bit
        return steps

    def _count_coins(self, record: Measurements) -> None:
        if count := record.counts.item(COINS):
            record.counts[COINS] = 0
            self._tossed(count)

    def _tossed(self, count: int) -> None:
        """Record that `count` outcomes were fair coins, which changed only the frame."""
        self.random_outcomes += count
        self.log_chance -= count
        self._amplify(0.5**count)

    def _amplify(self, probability: float) -> None:
        if self.post_selecting:
            self.dropped = amplified(self.dropped, probability)

    def _located(
        self, error: Exception, index: int, chunk: Chunk, record: Measurements
    ) -> Exception:
        if isinstance(error, OutOfReach):
            return chunk.located(error, index)
        where = chunk.where(index)
        number = int(record.counts[MADE])
        forced = int(record.draws[number] == FORCE_1)
        kind = RoundedAwayError if self.dropped else ImpossibleOutcomeError
        cause = " once angles are rounded (angle_tolerance)" if self.dropped else ""
        return kind(
            f"outcomes[{len(self.outcomes) + number}] = {forced} is impossible: at {where} it has "
            f"probability 0{cause}. Change that bit, or pass a seed to draw outcomes."
        )

    # The hooks for φ, which `LogicalState` describes. Tracking alone has no φ to change.

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        pass

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        pass

    def _measure(self, pauli: PauliString, draw: float) -> int:
        # Up to signs, the group is the same for both outcomes.
        self.release(pauli, pivot_of(pauli))
        return 0

    def kraus_chances(self, instrument: Instrument, qubits: list[int]) -> np.ndarray:
        """The probability of each operator. Without φ, it is that in the maximally mixed state."""
        return instrument.effects[1][:, 0]

    def _choose_kraus(self, chances: np.ndarray, draws: Draws) -> int:
        return int(chances.argmax())

    def _weight(self, paulis: list[PauliString], weights: np.ndarray, probability: float) -> None:
        pass

    def _make_room(self, pauli: PauliString, chunk: Chunk, index: int) -> bool:
        """Get ready for an operation on φ. False means that the frame changed on the way."""
        return True

    def settle(self) -> None:
        """Finish deferred work, such as gates that wait to be fused, before the state is read."""

    def stabilizers(self) -> Paulis:
        """Signed generators of the tracked group, on the physical qubits."""
        idle = np.fromiter(set_bits(self.live & ~self.active), np.int64)
        return tableau.preimages(self.frame, 2 * idle + 1)

    def discard_from(self, first: int) -> bool:
        """Remove the physical qubits from `first` on, if all are in basis states."""
        spare = self.frame.take(slice(2 * first + 1, None, 2))
        if spare.x.any() or (spare.z & to_words(self.active, self.words)).any():
            return False
        for z in spare.z:
            # The spare qubit's Z is a product of idle Zs, which makes one of them redundant.
            pivot = first_bit(to_int(z))
            self.frame.z[get_column(self.frame.z, pivot)] ^= z.copy()
            self.live ^= 1 << pivot
        self.frame = self.frame.take(slice(2 * first)).copy()
        self.frame.x[:] &= to_words(self.live, self.words)
        return True


class GrowthTracker(Tracker):
    """A tracker that notes the size of the active set wherever that may change."""

    def __init__(self, num_qubits: int, max_memory: int) -> None:
        super().__init__(num_qubits, max_memory)
        self.sizes: dict[int, int] = {}

    def _handle(self, chunk: Chunk, index: int, record: Measurements) -> int:
        following = super()._handle(chunk, index, record)
        self.sizes[int(chunk.ops[index, 3])] = self.active.bit_count()
        return following
