"""The amplitude method: the logical state as a product of dense blocks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import TooMuchMagicError
from ..._frame.chunk import Chunk
from ..._frame.tracker import ImpossibleOutcome
from ..._pauli import dense
from ..._pauli.basis import change_basis
from ..._pauli.bits import first_bit, set_bits
from ..._pauli.gates import RZ
from ..._pauli.gf2 import all_sums
from ..._pauli.strings import PauliString
from ..._pauli.tableau import from_strings, transvect
from ..._support.memory import format_bytes, require
from ..interface import LogicalState
from ..mps.canonical import Mps, from_amplitudes
from ..tables import tables_of
from . import recovery
from .forecast import forecast_overflow
from .perturbed import Perturbation, check_drift

# A block is copied when it is merged or collapsed, so it needs room for two of itself.
_BYTES_PER_AMPLITUDE = 32
# Wider blocks are cleaned only before they merge or are measured, or after so many rotations.
_EAGER_WIDTH, _LAZY_ROTATIONS = 10, 16
# Growing past this width takes seconds, so it is first checked that the end can be reached.
_FORECAST_WIDTH = 23
# From this width, the same forecast lets other routes go first.
_DOUBT_WIDTH = 14
# For each amplitude of a pass. A step's own cost is low, since every route pays about as much.
_PASS_COST, _STEP_COST = 4e-9, 3e-6
_SEARCH_PIECE = 1 << 22
_IMPOSSIBLE, _UNDERFLOW = 1e-24, 1e-280
MIN_TOLERANCE, MAX_TOLERANCE = 1e-11, 1e-6
_SPLIT_TOLERANCE = 1e-12
# Angles below the first are rounding. Those up to MIN_TOLERANCE count once they sum to the second.
_ROUNDING, _COUNTED_SUM = 1e-13, 1e-9
# Under post-selection, a block this close to a stabilizer or a product is kept as it is, up to
# this width. One step cannot cross from here to MIN_TOLERANCE, since that is below its square.
_NEAR, _WIDEST_UNROUNDED = 1e-5, 16


@dataclass(eq=False, slots=True)
class Block:
    """Amplitudes on some active qubits: bit k of an index is `qubits[k]`."""

    qubits: list[int]
    phi: np.ndarray
    unchecked: int = 0  # Rotations since the last search for stabilizers.
    perturbed: np.ndarray | None = None  # See `perturbed.py`.
    keeps_small: bool = (
        False  # Its faintest parts may be real, and a forced outcome may revive them.
    )


class AmplitudeState(LogicalState):
    """C(|φ₁⟩ ⊗ … ⊗ |φₘ⟩ ⊗ |0…0⟩). Once settled, no block has a stabilizer, so ν is exact."""

    method = "amplitudes"
    is_exact = True

    def __init__(self, num_qubits: int, max_memory: int, tolerance: float = 0.0) -> None:
        super().__init__(num_qubits, max_memory)
        self.set_tolerance(tolerance)
        self.max_width: int | None = None
        self._block_of: dict[int, Block] = {}
        self._tiny_angles = 0.0
        self._forecast_at = 0
        self._perturbation: Perturbation | None = None
        self._unrounded: AmplitudeState | None = None

    def set_tolerance(self, angle_tolerance: float) -> None:
        """How far a Pauli operator may move the state, and count as a stabilizer."""
        self.tolerance = min(max(angle_tolerance, MIN_TOLERANCE), MAX_TOLERANCE)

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
        if any(block.keeps_small for block in self.blocks()):
            self._unrounded = None
            self._unrounded = self.copy()
            for block in self.blocks():
                block.keeps_small = False
                self._clean(block, rounding=True)

    def continued(self) -> "AmplitudeState":
        if self._unrounded and self._unrounded.live == self.live:
            return self._unrounded.copy()
        state = self.copy()
        state.dropped += MIN_TOLERANCE * bool(self._unrounded)
        state._unrounded = None
        return state

    def factors(self) -> list[list[int]]:
        return [block.qubits for block in self.blocks()]

    def dense_widths(self, qubits: list[int]) -> list[int]:
        return [len(block.qubits) for block in self.blocks(qubits)]

    def amplitudes(self, qubits: list[int]) -> np.ndarray:
        return dense.tensor([block.phi for block in self.blocks(qubits)])

    def bonds(self, qubits: list[int]) -> list[int]:
        return [1 << min(k, w - k) for w in self.dense_widths(qubits) for k in range(w)] + [1]

    def sites(self, qubits: list[int], first: int = 0, stop: int | None = None) -> list[np.ndarray]:
        self.meter.spend(self.sites_cost(qubits))
        chain = Mps([site for block in self.blocks(qubits) for site in from_amplitudes(block.phi)])
        chain.move(first)
        return chain.tensors[first:stop]

    def sites_cost(self, qubits: list[int]) -> float:
        return sum(1e-4 + 2e-9 * 2 ** (1.5 * width) for width in self.dense_widths(qubits))

    def moment_cost(self, qubits: list[int], generators: int) -> float:
        widths = self.dense_widths(qubits)
        tables = sum(2.0 ** (k + min(2 * k, generators)) for k in widths)
        return 2e-9 * (tables + 4 * len(widths) * 2.0 ** min(generators, 500))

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

    def compacted(self) -> "AmplitudeState":
        """A copy whose virtual qubits are 0 to n − 1, with none discarded in between."""
        state = AmplitudeState(self.num_qubits, self.max_memory, self.tolerance)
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
        for entries, table in tables_of((block.phi for block in self.blocks(qubits)), generators):
            values *= table[all_sums(entries)]
        return values

    def _register(self, block: Block) -> Block:
        for qubit in block.qubits:
            self._block_of[qubit] = block
        return block

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        block = self._register(Block([qubit], np.array([zero, one], np.complex128)))
        if self.post_selecting:
            self._clean(block)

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
            keeps_small = any(block.keeps_small for block in blocks)
            if keeps_small and len(qubits) > _WIDEST_UNROUNDED:
                self._round_off(blocks)
                return False
            self._check_width(len(qubits), blocks, chunk, index)
            phi, perturbed = dense.tensor([block.phi for block in blocks]), None
            if any(block.perturbed is not None for block in blocks):
                perturbed = dense.tensor(
                    [b.phi if b.perturbed is None else b.perturbed for b in blocks]
                )
            self._register(Block(qubits, phi, 0, perturbed, keeps_small))
        return True

    def _check_width(self, width: int, merged: list[Block], chunk: Chunk, index: int) -> None:
        needed = _BYTES_PER_AMPLITUDE << width + self.post_selecting
        if width > _EAGER_WIDTH:
            needed += sum(block.phi.nbytes for block in self.blocks() if block not in merged)
        if self.max_width is not None and width > self.max_width:
            raise TooMuchMagicError(f"A block has passed {self.max_width} logical qubits.")
        require(needed, self.max_memory, f"A block of {width} logical qubits")
        refuses = self.look_ahead and width > _FORECAST_WIDTH
        if refuses or (width > max(_DOUBT_WIDTH, self._forecast_at) and self.meter.check):
            self._forecast_at = width + 2
            widest = (self.max_memory // _BYTES_PER_AMPLITUDE).bit_length() - 1
            rest = chunk.take(slice(index, None))
            overflow = forecast_overflow(self, self.factors(), rest, widest)
            self.meter.is_doubtful = overflow is not None
            if overflow and refuses:
                raise TooMuchMagicError(
                    f"A block has reached {width} logical qubits and is on course for "
                    f"{overflow[1]} at {rest.where(overflow[0])}, which needs "
                    f"{format_bytes(_BYTES_PER_AMPLITUDE << overflow[1])}; the limit is "
                    f"{format_bytes(self.max_memory)}. If its gates cancel before that, set "
                    "max_memory to run on to the limit."
                )
        self.meter.spend(_PASS_COST * 2**width)
        self.meter.held = needed

    def _block_under(self, pauli: PauliString) -> Block:
        return self._block_of[(pauli.x | pauli.z).bit_length() - 1]

    def _perturbed_copy(self, block: Block) -> np.ndarray | None:
        """The block's perturbed, with the errors of one more step. Only post-selection starts one."""
        if block.perturbed is None and self.post_selecting:
            block.perturbed = block.phi.copy()
        if block.perturbed is None:
            return None
        self._perturbation = self._perturbation or Perturbation()
        return self._perturbation(block.perturbed)

    def _turn(self, block: Block, local: PauliString, angle: float) -> None:
        self.meter.spend(_STEP_COST + _PASS_COST * len(block.phi))
        if (perturbed := self._perturbed_copy(block)) is not None:
            dense.rotate(perturbed, local, angle)
        dense.rotate(block.phi, local, angle)

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        block = self._block_under(pauli)
        self._turn(block, pauli.gathered(block.qubits), angle)
        if self.post_selecting and _ROUNDING < abs(math.remainder(angle, math.pi / 2)) < _NEAR:
            block.keeps_small = True
        block.unchecked += 1
        if len(block.qubits) <= _EAGER_WIDTH or block.unchecked >= _LAZY_ROTATIONS:
            self._clean(block)

    def _measure(self, pauli: PauliString, draw: float) -> int:
        block = self._block_under(pauli)
        local = pauli.gathered(block.qubits)
        chance_of_1 = (1 - dense.expectation(block.phi, local).real) / 2
        outcome = int(draw < chance_of_1)
        self._amplify(self._project(block, local.signed(outcome)))
        self._clean(block)
        return outcome

    def _project(self, block: Block, pauli: PauliString) -> float:
        """Make an operator on the block's own qubits a stabilizer, and return its probability."""
        perturbed = self._perturbed_copy(block)
        phi, pivot, probability = dense.collapse(block.phi, pauli)
        if probability < (_UNDERFLOW if block.keeps_small else _IMPOSSIBLE):
            raise ImpossibleOutcome
        self.release(pauli.scattered(block.qubits), block.qubits[pivot])
        phi *= 1 / math.sqrt(probability)
        block.phi = phi
        if perturbed is not None:
            block.perturbed = dense.collapse(perturbed, pauli)[0] / math.sqrt(probability)
            check_drift(phi, block.perturbed)
        del self._block_of[block.qubits.pop(pivot)]
        return probability

    def _clean(self, block: Block, rounding: bool = False) -> None:
        """Recover the block's stabilizers, and split off its unentangled qubits."""
        block.unchecked = 0
        is_plain = not (self.post_selecting or block.keeps_small) and block.perturbed is None
        if is_plain and len(block.qubits) <= 1:
            if block.qubits:
                self._clean_single(block)
            return
        wary = self.post_selecting and not rounding
        support = recovery.new_support()
        while block.qubits and (rounding or not block.keeps_small):
            self.meter.spend(2 * _PASS_COST * len(block.phi))
            phi, peak = block.phi, recovery.survey(block.phi, support)
            if stabilizer := self._find_stabilizer(
                phi, peak, support, _NEAR if wary else self.tolerance
            ):
                angle = 2 * math.sqrt(dense.collapse(phi, stabilizer.signed(1))[2])
                if wary and angle > MIN_TOLERANCE:
                    block.keeps_small = True
                    self._make_diagonal(block, stabilizer)
                    return
                self._drop(max(angle, MIN_TOLERANCE) if block.keeps_small else angle)
                self._project(block, stabilizer)
                continue
            if len(block.qubits) == 1:
                return
            position = recovery.find_unentangled(phi, peak, support, _SPLIT_TOLERANCE)
            if position < 0:
                block.keeps_small |= (
                    wary and recovery.find_unentangled(phi, peak, support, _NEAR) >= 0
                )
                return
            self._drop(MIN_TOLERANCE * block.keeps_small)
            (single, block.phi), perturbed = recovery.split(phi, position, peak), None
            if block.perturbed is not None:
                perturbed, block.perturbed = recovery.split(block.perturbed, position, peak)
            self._register(Block([block.qubits.pop(position)], single, 0, perturbed))

    def _clean_single(self, block: Block) -> None:
        """Arithmetic circuits do little else, and calling kernels would take most of the time."""
        angle, (x, z, phase) = recovery.nearest_stabilizer(*block.phi.tolist())
        if angle <= self.tolerance:
            self._drop(angle)
            qubit = block.qubits.pop()
            self.release(PauliString(x << qubit, z << qubit, phase), qubit)
            del self._block_of[qubit]

    def _round_off(self, blocks: list[Block]) -> None:
        """Clean keeps_small blocks after all. Whatever that loses is counted, however small."""
        for block in blocks:
            if block.keeps_small:
                self._clean(block, rounding=True)
                block.keeps_small = False

    def _drop(self, angle: float) -> None:
        if angle >= MIN_TOLERANCE:
            self.dropped += angle
        elif angle > _ROUNDING and not self.post_selecting:
            self._tiny_angles += angle
            if self._tiny_angles > _COUNTED_SUM:
                self.dropped, self._tiny_angles = self.dropped + self._tiny_angles, 0.0

    def _make_diagonal(self, block: Block, pauli: PauliString) -> None:
        """Turn a near stabilizer into a Z, so that faint amplitudes have their own exponents."""
        if pauli.x:
            step = pauli.times(PauliString(0, 1 << first_bit(pauli.x)))
            transvect(self.frame, step.scattered(block.qubits))
            self._turn(block, step._replace(phase=step.phase - 1 & 3), math.pi / 2)

    def _find_stabilizer(
        self, phi: np.ndarray, peak: int, support: recovery.Support, tolerance: float
    ) -> PauliString | None:
        for start in range(0, len(phi), _SEARCH_PIECE):  # In pieces, so that Ctrl-C is seen.
            stop = min(start + _SEARCH_PIECE, len(phi))
            found = recovery.find_stabilizer(phi, peak, support, tolerance, start, stop)
            if found[0] or found[1]:
                return PauliString(*found)
        return None
