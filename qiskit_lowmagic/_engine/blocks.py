"""The amplitude method: the logical state as a product of dense blocks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import TooMuchMagicError
from .._pauli import dense
from .._pauli.basis import change_basis
from .._pauli.bits import set_bits
from .._pauli.gates import RZ
from .._pauli.gf2 import Span, all_sums, coordinates
from .._pauli.strings import PauliString
from .._pauli.tableau import from_strings
from .._support.jit import kernel
from .._support.memory import format_bytes, require
from . import recovery
from .forecast import forecast_overflow
from .logical import LogicalState
from .program import Chunk
from .tracker import ImpossibleOutcome

# A block is copied when it is merged or collapsed, so it needs room for two of itself.
_BYTES_PER_AMPLITUDE = 32
# Wider blocks are cleaned only before they merge or are measured, or after so many rotations.
_EAGER_WIDTH, _LAZY_ROTATIONS = 10, 16
# Growing past this width takes seconds, so it is first checked that the end can be reached.
_FORECAST_WIDTH = 23
_SEARCH_PIECE = 1 << 22
_IMPOSSIBLE = 1e-24
MIN_TOLERANCE, MAX_TOLERANCE = 1e-11, 1e-6


class TooWide(Exception):
    """A trial run with `max_width` met a block that is wider, or that does not fit."""


@dataclass(eq=False, slots=True)
class Block:
    """Amplitudes on some active qubits: bit k of an index is `qubits[k]`."""

    qubits: list[int]
    phi: np.ndarray
    unchecked: int = 0  # Rotations since the last search for stabilizers.


@kernel
def _fill_moments(phi: np.ndarray, vectors: np.ndarray, width: int, out: np.ndarray) -> None:
    for k in range(len(out)):
        x, z = vectors[k] & (len(phi) - 1), vectors[k] >> width
        out[k] = dense.moment(phi, x, z, np.int64(0), len(phi))  # type: ignore[arg-type]


class BlockState(LogicalState):
    """C(|φ₁⟩ ⊗ … ⊗ |φₘ⟩ ⊗ |0…0⟩). Once settled, no block has a stabilizer, so ν is exact."""

    method = "amplitudes"

    def __init__(self, num_qubits: int, max_memory: int, tolerance: float = 0.0) -> None:
        super().__init__(num_qubits, max_memory)
        self.tolerance = min(max(tolerance, MIN_TOLERANCE), MAX_TOLERANCE)
        self.max_width: int | None = None
        self.look_ahead = False
        self._block_of: dict[int, Block] = {}

    def blocks(self, qubits: Iterable[int] | None = None) -> list[Block]:
        """The blocks that hold these qubits, in their order; by default all."""
        chosen = sorted(self._block_of) if qubits is None else qubits
        return list(dict.fromkeys(self._block_of[qubit] for qubit in chosen))

    def add_block(self, qubits: list[int], phi: np.ndarray) -> None:
        """Put normalised amplitudes on idle qubits, and recover any stabilizers that they have."""
        self.active |= sum(1 << qubit for qubit in qubits)
        self._clean(self._register(Block(qubits, phi)))

    def settle(self) -> None:
        for block in self.blocks():
            if block.unchecked:
                self._clean(block)

    def factors(self) -> list[list[int]]:
        return [block.qubits for block in self.blocks()]

    def amplitudes(self, qubits: list[int]) -> np.ndarray:
        """The state of some whole blocks. The result must not be changed."""
        return dense.tensor([block.phi for block in self.blocks(qubits)])

    def physical_amplitudes(self) -> np.ndarray:
        """The state vector, up to a global phase."""
        count = self.num_qubits
        require(48 << count, self.max_memory, f"A state vector of {count} qubits")
        active = [qubit for factor in self.factors() for qubit in factor]
        virtual = np.zeros(1 << count, np.complex128)
        virtual[: 1 << len(active)] = self.amplitudes(active) if active else 1
        order = [*active, *set_bits(self.live & ~self.active)]
        rows = [row.gathered(order) for row in self.frame.strings()]
        return change_basis([virtual], list(zip(rows[0::2], rows[1::2])))

    def compacted(self) -> "BlockState":
        """A copy whose virtual qubits are 0 to n − 1, with none discarded in between."""
        state = BlockState(self.num_qubits, self.max_memory, self.tolerance)
        live = list(set_bits(self.live))
        rows = [row.gathered(live) for row in self.frame.strings()]
        state.frame, state.dropped = from_strings(rows, state.words), self.dropped
        state.outcomes, state.random_outcomes = self.outcomes.copy(), self.random_outcomes
        for block in self.blocks():
            state.add_block([live.index(qubit) for qubit in block.qubits], block.phi.copy())
        return state

    def expectation(self, pauli: PauliString) -> complex:
        value = 1j**pauli.phase
        for block in self.blocks(set_bits(pauli.x | pauli.z)):
            value *= dense.expectation(block.phi, pauli._replace(phase=0).gathered(block.qubits))
        return value

    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        values = np.ones(1 << len(generators), np.complex128)
        offset = 0
        for block in self.blocks(qubits):
            width = len(block.qubits)
            parts = [g.gathered(range(offset, offset + width)).vector(width) for g in generators]
            basis = Span(parts).basis()
            vectors = all_sums(basis)
            table = np.empty(len(vectors), np.complex128)
            step = max(_SEARCH_PIECE * 16 >> width, 1)
            for at in range(0, len(table), step):
                _fill_moments(block.phi, vectors[at : at + step], width, table[at : at + step])
            values *= table[all_sums(coordinates(part, basis) for part in parts)]
            offset += width
        return values

    def _register(self, block: Block) -> Block:
        for qubit in block.qubits:
            self._block_of[qubit] = block
        return block

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        self._register(Block([qubit], np.array([zero, one], np.complex128)))

    def _make_room(self, pauli: PauliString, chunk: Chunk, index: int) -> bool:
        blocks = self.blocks(set_bits(pauli.x | pauli.z))
        if len(blocks) == 1 and chunk.ops[index, 0] == RZ:
            return True
        if unchecked := [block for block in blocks if block.unchecked]:
            for block in unchecked:
                self._clean(block)
            return False
        if len(blocks) > 1:
            qubits = [qubit for block in blocks for qubit in block.qubits]
            self._check_width(len(qubits), blocks, chunk, index)
            self._register(Block(qubits, dense.tensor([block.phi for block in blocks])))
        return True

    def _check_width(self, width: int, merged: list[Block], chunk: Chunk, index: int) -> None:
        needed = _BYTES_PER_AMPLITUDE << width
        if width > _EAGER_WIDTH:
            needed += sum(block.phi.nbytes for block in self.blocks() if block not in merged)
        if self.max_width is not None and (width > self.max_width or needed > self.max_memory):
            raise TooWide
        require(needed, self.max_memory, f"A block of {width} logical qubits")
        if self.look_ahead and width > _FORECAST_WIDTH:
            widest = (self.max_memory // _BYTES_PER_AMPLITUDE).bit_length() - 1
            rest = chunk.take(slice(index, None))
            if overflow := forecast_overflow(self, self.factors(), rest, widest):
                raise TooMuchMagicError(
                    f"A block has reached {width} logical qubits and is on course for "
                    f"{overflow[1]} at {rest.where(overflow[0])}, which needs "
                    f"{format_bytes(_BYTES_PER_AMPLITUDE << overflow[1])}; the limit is "
                    f"{format_bytes(self.max_memory)}. If its gates cancel before that, set "
                    "max_memory to run on to the limit."
                )

    def _block_under(self, pauli: PauliString) -> Block:
        return self._block_of[(pauli.x | pauli.z).bit_length() - 1]

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        block = self._block_under(pauli)
        dense.rotate(block.phi, pauli.gathered(block.qubits), angle)
        block.unchecked += 1
        if len(block.qubits) <= _EAGER_WIDTH or block.unchecked >= _LAZY_ROTATIONS:
            self._clean(block)

    def _measure(self, pauli: PauliString, draw: float) -> int:
        block = self._block_under(pauli)
        local = pauli.gathered(block.qubits)
        chance_of_1 = (1 - dense.expectation(block.phi, local).real) / 2
        outcome = int(draw < chance_of_1)
        self._project(block, local.signed(outcome))
        self._clean(block)
        return outcome

    def _project(self, block: Block, pauli: PauliString) -> None:
        """Make an operator on the block's own qubits a stabilizer, and drop one qubit."""
        phi, pivot, probability = dense.collapse(block.phi, pauli)
        if probability < _IMPOSSIBLE:
            raise ImpossibleOutcome
        self.release(pauli.scattered(block.qubits), block.qubits[pivot])
        phi *= 1 / math.sqrt(probability)
        block.phi = phi
        del self._block_of[block.qubits.pop(pivot)]

    def _clean(self, block: Block) -> None:
        """Recover the block's stabilizers, and split off its unentangled qubits."""
        block.unchecked = 0
        support = recovery.new_support()
        while block.qubits:
            peak = recovery.survey(block.phi, support)
            if stabilizer := self._find_stabilizer(block.phi, peak, support):
                residual = dense.collapse(block.phi, stabilizer.signed(1))[2]
                if (angle := 2 * math.sqrt(residual)) > MIN_TOLERANCE:
                    self.dropped += angle
                self._project(block, stabilizer)
                continue
            if len(block.qubits) == 1:
                return
            position = recovery.find_unentangled(block.phi, peak, support)
            if position < 0:
                return
            single, block.phi = recovery.split(block.phi, position, peak)
            self._register(Block([block.qubits.pop(position)], single))

    def _find_stabilizer(
        self, phi: np.ndarray, peak: int, support: recovery.Support
    ) -> PauliString | None:
        for start in range(0, len(phi), _SEARCH_PIECE):  # In pieces, so that Ctrl-C is seen.
            stop = min(start + _SEARCH_PIECE, len(phi))
            found = recovery.find_stabilizer(phi, peak, support, self.tolerance, start, stop)
            if found[0] or found[1]:
                return PauliString(*found)
        return None
