"""An MPS on the physical qubits, whose Clifford gates act on the sites too.

Between generic rotations, a frame only makes the Pauli operators long. So here the frame stays the
identity, and fused two-qubit gates act on the sites, as in TEBD. A long run of Clifford gates at
the very end of a program still goes into the frame.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.channels.kraus import Instrument
from ..._core.frame.chunk import Chunk, Draws
from ..._core.pauli.gates import RESET, measures
from ..._core.pauli.strings import PauliString
from ..._errors import OutOfReach
from ..._policy import costs
from ..._support.budget.memory import require
from ..._support.progress import Counter
from .canonical import LETTERS
from .fusion import BYTES_PER_GATE, CONTROLLED, INSTRUMENT, MEASURED, Fused, Gate, fuse, gate_count
from .schedule import Schedule
from .small import on_site
from .state import MpsState

_PROJECTORS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], np.complex128)
# A shorter list of gates is too small to count against `max_memory`.
_FEW_GATES = 1 << 12


@dataclass(frozen=True)
class FusedChunk(Chunk):
    """A chunk whose gates are known already, and may have been trimmed."""

    fused: Fused | None = None

    def take(self, rows: slice | np.ndarray) -> Chunk:
        return self.as_kind(Chunk).take(rows)  # Its gates belong to all the rows.


class FinalCliffords(Chunk):
    """Clifford gates that end a program, and go into the frame."""


def fused_gates(chunk: Chunk, num_wires: int, max_memory: int) -> Fused:
    """The gates of a chunk."""
    if isinstance(chunk, FusedChunk) and chunk.fused:
        return chunk.fused
    count = gate_count(chunk.ops)
    if count > _FEW_GATES:
        require(BYTES_PER_GATE * count, max_memory, f"A list of {count:,} gates")
    return fuse(chunk, num_wires)


class PhysicalMpsState(MpsState):
    """An MPS whose frame is the identity, up to its `FinalCliffords`."""

    _has_frame = False

    def _apply(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None
    ) -> None:
        # Whatever follows those gates, such as a readout's error, must pass through the frame too.
        self._has_frame |= isinstance(chunk, FinalCliffords)
        if self._has_frame:
            super()._apply(chunk, draws, clbits, progress)
            return
        self.meter.spend(costs.MPS_FUSED_GATE * gate_count(chunk.ops))
        gates, ends = fused_gates(chunk, self.num_qubits, self.max_memory)
        if len(self.qubits) < self.num_qubits:
            for gate in gates:
                for qubit in gate.qubits:
                    self._site_of(qubit)
        self.active = sum(1 << qubit for qubit in self.qubits)

        schedule = Schedule(self.mps, self.qubits, self._crossed)
        own_draws = iter(draws.take(int(np.count_nonzero(measures(chunk.ops)))).tolist())
        start = 0
        operands: list[int] = []  # The qubits of an instrument, as its rows go by.
        for k, gate in enumerate(gates):
            if gate.kind in (MEASURED, CONTROLLED, INSTRUMENT):  # These need every qubit at home.
                if start < k:
                    schedule.run(gates[start:k])
                start = k + 1
            if gate.kind == MEASURED:
                self._measure_site(gate, chunk, next(own_draws), clbits)
            elif gate.kind == CONTROLLED:
                self._apply_controlled(gate)
            elif gate.kind == INSTRUMENT:
                operands.append(gate.a)
                instrument = chunk.instruments[chunk.ops.item(gate.b, 2)]
                if len(operands) == instrument.width:
                    self._follow_kraus(instrument, operands, chunk, gate.b, draws)
                    operands = []
        schedule.run(gates[start:])
        self._name_sites([ends.get(qubit, qubit) for qubit in self.qubits])
        self.active = sum(1 << qubit for qubit in self.qubits)

    def _apply_controlled(self, gate: Gate) -> None:
        """1 + Π ⊗ (U − 1) has a bond of 2, however many controls the projector Π checks."""
        parts = {self._site[qubit]: _PROJECTORS[value] for qubit, value in gate.controls}
        parts[self._site[gate.a]] = gate.matrix - LETTERS[0]
        self.mps.apply_products([(1, {}), (1, parts)])
        self._crossed(min(parts), max(parts))

    def _follow_kraus(
        self, instrument: Instrument, qubits: list[int], chunk: Chunk, index: int, draws: Draws
    ) -> None:
        if self._has_frame or len(qubits) > 1:
            super()._follow_kraus(instrument, qubits, chunk, index, draws)
            return
        # At the centre, the norm of each K·Ψ is that of one tensor.
        self.meter.spend(costs.MPS_PHYSICAL_MEASUREMENT)
        site = self._site[qubits[0]]
        self.mps.move(site)
        tensor = self.mps.tensors[site]
        candidates, chances = zip(*[on_site(operator, tensor) for operator in instrument.operators])
        number = self._choose_kraus(np.array(chances), draws)
        try:
            self._collapsed(chances[number] / instrument.decomposition(number).norm)
        except OutOfReach as error:
            raise chunk.located(error, index) from None
        self.mps.tensors[site] = candidates[number] * chances[number] ** -0.5

    def _run_gates(self, gates: Chunk, draws: Draws) -> None:
        if self._has_frame:
            super()._run_gates(gates, draws)
        else:
            fused = fuse(gates, self.num_qubits, renames=False)
            Schedule(self.mps, self.qubits, self._crossed).run(fused.gates)

    def _measure_site(self, gate: Gate, chunk: Chunk, draw: float, clbits: np.ndarray) -> None:
        self.meter.spend(costs.MPS_PHYSICAL_MEASUREMENT)
        site = self._site[gate.a]
        code, _, clbit, _ = chunk.ops[gate.b].tolist()
        z = PauliString(0, 1 << site)
        outcome = self._decide((1 - self.mps.expectation(z).real) / 2, draw)
        try:
            self._measured(self.mps.reduce_to_zero(site, [1 - outcome, outcome]))
        except OutOfReach as error:
            raise chunk.located(error, gate.b) from None
        self.outcomes.append(outcome)
        self.random_outcomes += 1
        if code != RESET:
            clbits[clbit] = outcome
            self.mps.apply_one(site, LETTERS[outcome])  # From |0⟩ back to |outcome⟩.
