"""How a product of dense blocks evolves, and is kept as small as it can be.

    |φ⟩ = |φ₁⟩ ⊗ … ⊗ |φₘ⟩

A qubit that becomes active is a block of its own. An operation on several blocks first merges them.
A rotation is then one pass over the block, φ ← (cos(θ/2) − i·sin(θ/2)·P) φ, and a measurement is a
projection that removes one qubit.

Tracking alone can miss stabilizers, for example when two T gates make an S. So after a change the
block is *reduced*: each stabilizer that `search.py` finds releases a qubit to the frame, and each
unentangled qubit becomes a block of its own. The search is exhaustive, so the number of active
qubits is the exact nullity ν of Cao, Cheng and Zhou, arXiv:2510.06318.

Post-selection needs more care, since a forced outcome can select an amplitude of any size. A block
that is merely near a stabilizer then `keeps_small`: it is not reduced until the state is read.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..._core.channels.kraus import weighted_sum
from ..._core.frame.chunk import Chunk
from ..._core.frame.tracker import ImpossibleOutcome
from ..._core.pauli import dense
from ..._core.pauli.bits import first_bit, set_bits
from ..._core.pauli.gates import RZ
from ..._core.pauli.strings import PauliString
from ..._core.pauli.tableau import transvect
from ..._errors import OutOfReach, TooInexact
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.memory import format_bytes, require
from ..interface import LogicalState
from . import search
from .block import Block, merged
from .forecast import look_ahead
from .perturbed import Perturbation, check_drift

# A block is copied when it is merged or collapsed, so it needs room for two of itself.
_BYTES_PER_AMPLITUDE = 32
# A block of up to this many qubits is reduced after every rotation.
_ALWAYS_REDUCED_QUBITS = 10
# A wider one is reduced before it merges or is measured, and otherwise after this many rotations.
_ROTATIONS_BETWEEN_REDUCTIONS = 16
# Growing past so many qubits takes seconds, so it is first checked that the end can be reached.
_EARLY_REFUSAL_QUBITS = 23
# From so many qubits, the same forecast lets other routes go first. It is repeated every few more.
_FIRST_FORECAST_QUBITS = 14
_QUBITS_BETWEEN_FORECASTS = 2
# A block that would grow wider than this is rounded after all, since that releases qubits.
_WIDEST_UNROUNDED_QUBITS = 16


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
        self._block_of: dict[int, Block] = {}
        self._tiny_angles = 0.0
        self._next_forecast = _FIRST_FORECAST_QUBITS
        self._perturbation: Perturbation | None = None

    def set_tolerance(self, angle_tolerance: float) -> None:
        """Derive `tolerance` from a user's `angle_tolerance`."""
        at_least = max(angle_tolerance, tolerances.MIN_STABILIZER_ANGLE)
        self.tolerance = min(at_least, tolerances.MAX_STABILIZER_ANGLE)

    def detach(self) -> None:
        super().detach()
        self.max_width = None

    def blocks(self, qubits: Iterable[int] | None = None) -> list[Block]:
        """The blocks that hold these qubits, in their order; by default all."""
        chosen = sorted(self._block_of) if qubits is None else qubits
        return list(dict.fromkeys(self._block_of[qubit] for qubit in chosen))

    def factors(self) -> list[list[int]]:
        return [block.qubits for block in self.blocks()]

    def add_block(self, qubits: list[int], phi: np.ndarray) -> None:
        """Put normalised amplitudes on idle qubits, and release any stabilizers that they have."""
        self.active |= sum(1 << qubit for qubit in qubits)
        self._reduce(self._register(Block(qubits, phi)))

    def _register(self, block: Block) -> Block:
        for qubit in block.qubits:
            self._block_of[qubit] = block
        return block

    def _block_under(self, pauli: PauliString) -> Block:
        return self._block_of[(pauli.x | pauli.z).bit_length() - 1]

    # Merging.

    def _make_room(self, pauli: PauliString, chunk: Chunk, index: int) -> bool:
        """Merge the blocks under an operator. Reducing them comes first, and changes the frame."""
        support = pauli.x | pauli.z
        is_rotation = chunk.ops.item(index, 0) == RZ
        if is_rotation and support.bit_count() == 1:  # This is most of an arithmetic circuit.
            return True
        blocks = self.blocks(set_bits(support))
        if is_rotation and len(blocks) == 1:
            return True
        if unchecked := [block for block in blocks if block.unchecked]:
            for block in unchecked:
                self._reduce(block)
            return False
        if len(blocks) == 1:
            return True
        width = sum(len(block.qubits) for block in blocks)
        if width > _WIDEST_UNROUNDED_QUBITS and any(block.keeps_small for block in blocks):
            self._round_off(blocks)
            return False
        self._check_width(width, blocks, chunk, index)
        self._register(merged(blocks))
        return True

    def _check_width(self, width: int, parts: list[Block], chunk: Chunk, index: int) -> None:
        needed = _BYTES_PER_AMPLITUDE << width
        if self.post_selecting:
            needed *= 2  # For the perturbed copy.
        if width > _ALWAYS_REDUCED_QUBITS:
            others = set(self._block_of.values()).difference(parts)
            needed += sum(block.phi.nbytes for block in others)
        if self.max_width is not None and width > self.max_width:
            raise OutOfReach(f"A block has passed {self.max_width} logical qubits.")
        require(needed, self.max_memory, f"A block of {width} logical qubits")
        may_refuse = self.refuses_early and width > _EARLY_REFUSAL_QUBITS
        takes_turns = self.meter.check is not None
        if may_refuse or (takes_turns and width > self._next_forecast):
            self._forecast(width, chunk.take(slice(index, None)), may_refuse)
        self.meter.spend(costs.AMPLITUDE_PASS * 2**width)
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

    # Operations on one block.

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        block = self._register(Block([qubit], np.array([zero, one], np.complex128)))
        if self.post_selecting and one:  # A small angle may already have put it near a stabilizer.
            # The angle is the circuit's own, so even one that a reduction would drop is meant.
            angle = search.nearest_stabilizer(zero, one)[0]
            block.keeps_small = tolerances.ANGLE_ROUNDING < angle <= tolerances.MIN_STABILIZER_ANGLE
            self._reduce(block)

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        block = self._block_under(pauli)
        self._rotate_block(block, pauli.gathered(block.qubits), angle)
        if self.post_selecting:
            from_clifford = abs(math.remainder(angle, math.pi / 2))
            if tolerances.ANGLE_ROUNDING < from_clifford < tolerances.NEAR_STABILIZER_ANGLE:
                block.keeps_small = True
        block.unchecked += 1
        is_narrow = len(block.qubits) <= _ALWAYS_REDUCED_QUBITS
        if is_narrow or block.unchecked >= _ROTATIONS_BETWEEN_REDUCTIONS:
            self._reduce(block)

    def _measure(self, pauli: PauliString, draw: float) -> int:
        # A reduced block has no stabilizer, so no outcome is certain, and none is rounded to it.
        block = self._block_under(pauli)
        self.meter.spend(costs.BLOCK_MEASUREMENT)
        local = pauli.gathered(block.qubits)
        chance_of_1 = (1 - dense.expectation(block.phi, local).real) / 2
        outcome = int(draw < chance_of_1)
        probability = self._project(block, local.signed(outcome))
        self._amplify(probability)
        self._reduce(block)
        return outcome

    def _weight(self, paulis: list[PauliString], weights: np.ndarray, probability: float) -> None:
        block = self._block_under(max(paulis, key=lambda pauli: pauli.weight))
        terms = weighted_sum([pauli.gathered(block.qubits) for pauli in paulis], weights)
        if len(paulis) > 1:  # The sum needs a third copy.
            what = f"A Kraus operator on a block of {len(block.qubits)} logical qubits"
            require(3 * block.phi.nbytes, self.max_memory, what)
        self.meter.spend(costs.AMPLITUDE_PASS * (1 + len(terms)) * len(block.phi))
        perturbed = self._perturbed_copy(block)
        dense.apply_sum(block.phi, terms)
        norm = math.sqrt(np.vdot(block.phi, block.phi).real)
        if norm**2 < tolerances.IMPOSSIBLE_OUTCOME:
            raise TooInexact("Its Kraus operator was drawn from a truncated state, and gives 0.")
        block.phi *= 1 / norm  # Dividing complex numbers is much slower.
        if perturbed is not None:
            dense.apply_sum(perturbed, terms)
            perturbed /= norm
            check_drift(block.phi, perturbed)
        self._reduce(block)

    def _rotate_block(self, block: Block, local: PauliString, angle: float) -> None:
        self.meter.spend_foreseen(costs.BLOCK_ROTATION + costs.AMPLITUDE_PASS * len(block.phi))
        if (perturbed := self._perturbed_copy(block)) is not None:
            assert self._perturbation is not None
            dense.rotate(perturbed, local, self._perturbation.angle(angle))
        dense.rotate(block.phi, local, angle)

    def _project(self, block: Block, local: PauliString) -> float:
        """Project on +1 of an operator on a block, release it, and return the probability."""
        perturbed = self._perturbed_copy(block)
        # `collapse` also applies the steps of `release` to the amplitudes.
        phi, pivot, probability = dense.collapse(block.phi, local)
        least = tolerances.IMPOSSIBLE_OUTCOME
        if block.keeps_small:
            least = tolerances.UNDERFLOWING_OUTCOME
        if probability < least:
            raise ImpossibleOutcome
        self.release(local.scattered(block.qubits), block.qubits[pivot])
        phi *= 1 / math.sqrt(probability)
        block.phi = phi
        if perturbed is not None:
            block.perturbed = dense.collapse(perturbed, local)[0] / math.sqrt(probability)
            check_drift(phi, block.perturbed)
        del self._block_of[block.qubits.pop(pivot)]
        return probability

    def _perturbed_copy(self, block: Block) -> np.ndarray | None:
        """The block's copy, with the errors of one more step. Only post-selection starts one."""
        if block.perturbed is None and self.post_selecting:
            block.perturbed = block.phi.copy()
        if block.perturbed is None:
            return None
        self._perturbation = self._perturbation or Perturbation()
        return self._perturbation(block.perturbed)

    # Reducing.

    def _reduce(self, block: Block, rounding: bool = False) -> None:
        """Release the block's stabilizers, and split off its unentangled qubits.

        With `rounding`, even a block that `keeps_small` is reduced.
        """
        block.unchecked = 0
        is_plain = not (self.post_selecting or block.keeps_small) and block.perturbed is None
        if is_plain and len(block.qubits) <= 1:
            if block.qubits:
                self._reduce_single(block)
            return
        protects_small = self.post_selecting and not rounding
        tolerance = tolerances.NEAR_STABILIZER_ANGLE if protects_small else self.tolerance
        support = search.new_support()
        while block.qubits and (rounding or not block.keeps_small):
            self.meter.spend(2 * costs.AMPLITUDE_PASS * len(block.phi))
            peak = search.survey(block.phi, support)
            if stabilizer := search.stabilizer_of(block.phi, peak, support, tolerance):
                self._take_stabilizer(block, stabilizer, protects_small)
            elif not self._split_one(block, peak, support, protects_small):
                return

    def _take_stabilizer(self, block: Block, local: PauliString, protects_small: bool) -> None:
        weight_outside = dense.collapse(block.phi, local.signed(1))[2]
        angle = 2 * math.sqrt(weight_outside)
        if protects_small and angle > tolerances.MIN_STABILIZER_ANGLE:
            block.keeps_small = True
            self._make_diagonal(block, local)
            return
        if block.keeps_small:  # What it loses may be real, so it is reported however small it is.
            angle = max(angle, tolerances.MIN_STABILIZER_ANGLE)
        self._count_rounding(angle)
        self._project(block, local)

    def _split_one(
        self, block: Block, peak: int, support: search.Support, protects_small: bool
    ) -> bool:
        """Make an unentangled qubit a block of its own. False if there is none."""
        phi = block.phi
        if len(block.qubits) == 1:
            return False
        position = search.find_unentangled(phi, peak, support, tolerances.UNENTANGLED_ANGLE)
        if position < 0:
            near = tolerances.NEAR_STABILIZER_ANGLE
            if protects_small and search.find_unentangled(phi, peak, support, near) >= 0:
                block.keeps_small = True
            return False
        if block.keeps_small:
            self._count_rounding(tolerances.MIN_STABILIZER_ANGLE)
        own_phi, block.phi = search.split(phi, position, peak)
        single = Block([block.qubits.pop(position)], own_phi)
        if block.perturbed is not None:
            single.perturbed, block.perturbed = search.split(block.perturbed, position, peak)
        self._register(single)
        return True

    def _reduce_single(self, block: Block) -> None:
        """Arithmetic circuits do little else, and calling kernels would take most of the time."""
        angle, (x, z, phase) = search.nearest_stabilizer(*block.phi.tolist())
        if angle <= self.tolerance:
            self._count_rounding(angle)
            qubit = block.qubits.pop()
            self.release(PauliString(x << qubit, z << qubit, phase), qubit)
            del self._block_of[qubit]

    def _round_off(self, blocks: list[Block]) -> None:
        """Reduce the blocks that kept their small amplitudes, and count what that loses."""
        for block in blocks:
            if block.keeps_small:
                self._reduce(block, rounding=True)
                block.keeps_small = False

    def _count_rounding(self, angle: float) -> None:
        if angle >= tolerances.MIN_STABILIZER_ANGLE:
            self.dropped += angle
        elif angle > tolerances.ANGLE_ROUNDING and not self.post_selecting:
            # One such angle is floating-point error, but very many could add up.
            self._tiny_angles += angle
            if self._tiny_angles > tolerances.REPORTED_TINY_ANGLES:
                self.dropped += self._tiny_angles
                self._tiny_angles = 0.0

    def _make_diagonal(self, block: Block, local: PauliString) -> None:
        """Change the frame so that a near stabilizer becomes a Z.

        The small part of the state is then held in amplitudes of its own, at full precision, and
        not as differences between large ones.
        """
        if local.x:
            step = local.times(PauliString(0, 1 << first_bit(local.x)))
            transvect(self.frame, step.scattered(block.qubits))
            # (1 − K)/√2 is a quarter turn about the Hermitian operator −i·K.
            axis = step._replace(phase=(step.phase - 1) & 3)
            self._rotate_block(block, axis, math.pi / 2)
