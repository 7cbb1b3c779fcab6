"""Stabilizer tracking: the frame and the set of active qubits, with no logical state."""

import copy
import math
from typing import Self

import numpy as np

from .._errors import (
    ImpossibleOutcomeError,
    RoundedAwayError,
    SizeLimitError,
    TooMuchMagicError,
)
from .._pauli import tableau
from .._pauli.bits import (
    first_bit,
    get_column,
    set_bits,
    shared_words,
    to_int,
    to_words,
    word_count,
)
from .._pauli.gates import RESET, RZ, measures
from .._pauli.strings import PauliString, hermitian
from .._pauli.tableau import Paulis
from .._support.memory import require
from .._support.meter import Meter
from .._support.progress import Counter
from .advance import COINS, MADE, Measurements, advance, count_repeats
from .chunk import FORCE_0, FORCE_1, Chunk, Draws


class ImpossibleOutcome(Exception):
    """A forced outcome has probability zero."""


class Tracker:
    """A state C(|φ⟩ ⊗ |0…0⟩), with φ on the *active* virtual qubits and the others *idle*.

    The images C Z_j C† of the idle qubits are stabilizers. This class keeps C and the active set,
    which takes polynomial time. Subclasses keep φ too, through `_prepare`, `_rotate` and
    `_measure`.
    """

    def __init__(self, num_qubits: int, max_memory: int) -> None:
        words = word_count(num_qubits)
        what = f"The frame of {num_qubits:,} qubits"
        require(32 * num_qubits * words, max_memory, what, SizeLimitError)
        self.max_memory = max_memory
        self.frame = tableau.identity(num_qubits)
        self.live = (1 << num_qubits) - 1  # The virtual qubits that have not been discarded.
        self.active = 0
        self.outcomes = bytearray()
        self.random_outcomes = 0
        self.dropped = 0.0  # Twice a bound on the angle between this state and the true one.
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
        words, index = self.words, 0
        scratch = np.empty((2, words), np.uint64)
        while index < len(chunk.ops):
            start, active = index, shared_words(self.active, words)
            index, blocked = advance(self.frame, active, chunk.ops, start, record, scratch)
            try:
                index = self._handle(chunk, index, record) if blocked else index
            except TooMuchMagicError as error:
                raise chunk.located(error, index) from None
            except ImpossibleOutcome:
                raise self._impossible(chunk.where(index), record) from None
            if progress is not None:
                progress.update(index - start)
        self.outcomes += record.outcomes.tobytes()
        self._count_coins(record)

    def _count_coins(self, record: Measurements) -> None:
        if count := record.counts.item(COINS):
            record.counts[COINS] = 0
            self._tossed(count)

    def _tossed(self, count: int) -> None:
        """So many outcomes were fair coins, which changed only the frame."""
        self.random_outcomes += count
        self._amplify(0.5**count)

    def _impossible(self, where: str, record: Measurements) -> ImpossibleOutcomeError:
        number = int(record.counts[MADE])
        rounded = " once angles are rounded (angle_tolerance)" * bool(self.dropped)
        return (RoundedAwayError if rounded else ImpossibleOutcomeError)(
            f"outcomes[{len(self.outcomes) + number}] = {int(record.draws[number] < 0)} is "
            f"impossible: at {where} it has probability 0{rounded}. Change that bit, "
            "or pass a seed to draw outcomes."
        )

    def _amplify(self, probability: float) -> None:
        """A forced outcome can multiply the sine of the angle between two states by 1/√p."""
        if self.post_selecting and 0 < self.dropped < math.pi and probability < 1:
            sine, root = math.sin(self.dropped / 2), math.sqrt(probability)
            self.dropped = 2 * math.asin(sine / root) if sine < root else math.pi

    def _handle(self, chunk: Chunk, index: int, record: Measurements) -> int:
        """Work on an operation that the loop left, and return where the loop should go on."""
        code, qubit, argument, _ = chunk.ops[index].tolist()
        self._count_coins(record)
        pauli = self.frame.row(2 * qubit + 1)
        if pauli.x & ~self.active:
            self._activate(qubit, pauli, chunk.angles[argument])
            return index + 1
        pauli = PauliString(pauli.x, pauli.z & self.active, pauli.phase)
        if not pauli.x | pauli.z:
            raise ImpossibleOutcome
        if not self._make_room(pauli, chunk, index):
            return index
        if code == RZ:
            stop, count = index + 1, 1
            if self._last_rotation == (pauli, argument):  # A long run of these costs one step.
                scratch = np.empty((2, self.words), np.uint64)
                stop, count = count_repeats(self.frame, chunk.ops, index, scratch)
            self._last_rotation = pauli, argument
            self._rotate(pauli, count * chunk.angles[argument])
            return stop
        outcome = self._measure(pauli, float(record.draws[record.counts[MADE]]))
        self.random_outcomes += 1
        if self.releases:  # The outcome is now certain, so the loop can record it like any other.
            record.draws[record.counts[MADE]] = FORCE_1 if outcome else FORCE_0
            return index
        record.outcomes[record.counts[MADE]] = outcome
        record.counts[MADE] += 1
        if code == RESET:
            self.frame.phase[2 * qubit + 1] ^= 2 * outcome
        else:
            record.clbits[argument] = outcome
        return index + 1

    @property
    def releases(self) -> bool:
        """Whether `_measure` makes the measured operator a stabilizer of the frame."""
        return True

    def _pivot(self, qubit: int, candidates: int) -> int:
        """Which idle qubit a rotation of a physical qubit makes active."""
        return first_bit(candidates)

    def _activate(self, qubit: int, pauli: PauliString, angle: float) -> None:
        """The paper's elimination step: confine a rotation to an idle qubit, now active."""
        pivot = self._pivot(qubit, pauli.x & ~self.active)
        others = ~(1 << pivot)
        tableau.control(self.frame, pivot, hermitian(pauli.x & others, pauli.z & others))
        self.active |= 1 << pivot
        phase = self.frame.phase.item(2 * qubit + 1)
        self._prepare(pivot, math.cos(angle / 2), -1j * math.sin(angle / 2) * 1j**phase)

    def release(self, stabilizer: PauliString, pivot: int) -> list[PauliString]:
        """Turn a stabilizer of φ into Z on `pivot`, which becomes idle.

        The pivot must be in the X part, if there is one. Returns the transvections applied.
        """
        bit = 1 << pivot
        if stabilizer.x:
            steps = [stabilizer.times(PauliString(0, bit))]
        else:
            steps = [stabilizer.times(PauliString(bit, 0)), PauliString(bit, bit)]
        if stabilizer != (0, bit, 0):  # For that one, the two steps cancel.
            for step in steps:
                tableau.transvect(self.frame, step)
        self.active ^= bit
        return steps

    def _make_room(self, pauli: PauliString, chunk: Chunk, index: int) -> bool:
        """Get ready for an operation on φ. False means that the frame changed on the way."""
        return True

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        """A qubit joins φ with these amplitudes."""

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        """Apply exp(-i·angle·P/2) to φ."""

    def _measure(self, pauli: PauliString, draw: float) -> int:
        """Measure P on φ and release it. Up to signs, the group is the same for both outcomes."""
        self.release(pauli, first_bit(pauli.x or pauli.z))
        return 0

    def settle(self) -> None:
        """Finish any deferred work, before the state is read."""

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
            # The spare qubit's Z is a product of idle Zs; it makes one of them redundant.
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
