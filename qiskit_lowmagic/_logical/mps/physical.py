"""A chain on the physical qubits, whose Clifford gates act on the sites too.

Between generic rotations, a frame only makes the Paulis long. It still takes a long run of Clifford
gates at the very end.
"""

from dataclasses import dataclass

import numpy as np

from ..._errors import TooMuchMagicError
from ..._frame.chunk import Chunk, Draws
from ..._pauli.gates import RESET, measures
from ..._pauli.strings import PauliString
from ..._support.memory import require
from ..._support.progress import Counter
from .canonical import LETTERS
from .fusion import BYTES_PER_GATE, CONTROLLED, MEASURED, ON_TWO, Fused, Gate, fuse, gate_count
from .schedule import Schedule
from .state import MpsState

GATE_COST = 4e-6
_PROJECTORS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], np.complex128)


@dataclass(frozen=True)
class FusedChunk(Chunk):
    """A chunk whose gates are known already, and may have been trimmed."""

    fused: Fused | None = None


class FinalCliffords(Chunk):
    """Clifford gates that end a program, and go into the frame."""


def fused_gates(chunk: Chunk, num_wires: int, max_memory: int) -> Fused:
    """The gates of a chunk."""
    if isinstance(chunk, FusedChunk) and chunk.fused:
        return chunk.fused
    count = gate_count(chunk.ops)
    if count > 1 << 12:
        require(BYTES_PER_GATE * count, max_memory, f"A list of {count:,} gates")
    return fuse(chunk, num_wires)


class PhysicalMpsState(MpsState):
    """A chain whose frame is the identity, up to its `FinalCliffords`."""

    _has_frame = False

    def _apply(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None
    ) -> None:
        # Whatever follows the tail, such as a readout's error, must pass through the frame too.
        self._has_frame |= isinstance(chunk, FinalCliffords)
        if self._has_frame:
            super()._apply(chunk, draws, clbits, progress)
            return
        self.meter.spend(GATE_COST * gate_count(chunk.ops))
        gates, ends = fused_gates(chunk, self.num_qubits, self.max_memory)
        for gate in gates:
            for qubit in gate.qubits:
                self._site_of(qubit)
        schedule, start = Schedule(self.mps, self.qubits, self._crossed), 0
        chances = iter(draws.take(int(np.count_nonzero(measures(chunk.ops)))).tolist())
        for k, gate in enumerate(gates):
            if gate.kind > ON_TWO:
                schedule.run(gates[start:k])
                start = k + 1
            if gate.kind == MEASURED:
                self._read(gate, chunk, next(chances), clbits)
            elif gate.kind == CONTROLLED:
                self._control(gate)
        schedule.run(gates[start:])
        self._name_sites([ends.get(qubit, qubit) for qubit in self.qubits])
        self.active = sum(1 << qubit for qubit in self.qubits)

    def _control(self, gate: Gate) -> None:
        """1 + Π ⊗ (U − 1) has a bond of 2, however many controls Π checks."""
        parts = {self._site[qubit]: _PROJECTORS[value] for qubit, value in gate.controls}
        parts[self._site[gate.a]] = gate.matrix - LETTERS[0]
        self.mps.apply_product(1, 1, parts)
        self._crossed(min(parts), max(parts))

    def _read(self, gate: Gate, chunk: Chunk, draw: float, clbits: np.ndarray) -> None:
        self.meter.spend(25 * GATE_COST)
        site, (code, _, clbit, _) = self._site[gate.a], chunk.ops[gate.b].tolist()
        z = PauliString(0, 1 << site)
        outcome = self._decide((1 - self.mps.expectation(z).real) / 2, draw)
        try:
            self._collapsed(self.mps.reduce_to_zero(site, [1 - outcome, outcome]))
        except TooMuchMagicError as error:
            raise chunk.located(error, gate.b) from None
        self.outcomes.append(outcome)
        self.random_outcomes += 1
        if code != RESET:
            clbits[clbit] = outcome
            self.mps.apply_one(site, LETTERS[outcome])
