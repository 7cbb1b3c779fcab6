"""Amplitudes of a deep, narrow circuit: one plain state vector, with no frame while it evolves.

Once every qubit holds magic, a frame saves nothing, and each rotation costs a pass over the block.
Here all the operations on a pair of qubits are fused into one gate instead (see `gates.py`).

To be read, the vector becomes one block under the identity frame. The usual search then releases
its stabilizers, so the nullity is as exact as ever.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.frame.chunk import Chunk, Draws
from ..._core.pauli import tableau
from ..._core.pauli.gates import RESET, measures
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.memory import require
from ..._support.progress import Counter
from .gates import FEWEST_QUBITS, apply_gates, zero_vector
from .state import AmplitudeState

# The vector, and the block that is made of it.
BYTES_PER_AMPLITUDE = 32


class VectorState(AmplitudeState):
    """Qubit k of its vector is `wires[k]`. All other wires must stay in |0⟩.

    Once it is detached from its route, it is an `AmplitudeState` like any other.
    """

    _vector: np.ndarray | None = None

    def __init__(self, num_qubits: int, max_memory: int, wires: Sequence[int]) -> None:
        super().__init__(num_qubits, max_memory)
        needed = BYTES_PER_AMPLITUDE << max(len(wires), FEWEST_QUBITS)
        require(needed, max_memory, f"A state vector of {len(wires)} qubits")
        self._wires = list(wires)
        self._place_of = np.zeros(num_qubits, np.int64)
        self._place_of[self._wires] = np.arange(len(wires))
        self._vector = zero_vector(len(wires))
        self._is_settled = True

    def _apply(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None
    ) -> None:
        if self._vector is None:
            super()._apply(chunk, draws, clbits, progress)
            return
        self._is_settled = False
        self.meter.held = self._vector.nbytes
        rows = np.flatnonzero(measures(chunk.ops)).tolist()
        start = 0
        for row, draw in zip(rows, draws.take(len(rows)).tolist()):
            self._run_unitary(chunk.take(slice(start, row)))
            self._measure_qubit(chunk.ops[row].tolist(), draw, clbits)
            start = row + 1
        self._run_unitary(chunk.take(slice(start, None)))

    def _run_unitary(self, chunk: Chunk) -> None:
        assert self._vector is not None
        if len(chunk.ops):
            apply_gates(self._vector, chunk, self._place_of, self.meter)
            self.meter.show(self.meter.spent, self.meter.spent + self.meter.ahead)

    def _measure_qubit(self, op: list[int], draw: float, clbits: np.ndarray) -> None:
        assert self._vector is not None
        code, wire, clbit, _ = op
        self.meter.spend_foreseen(costs.VECTOR_MEASUREMENT * len(self._vector))
        halves = self._vector.reshape(-1, 2, 1 << self._place_of[wire])
        parts = halves.view(np.float64)
        weights = np.einsum("isj,isj->s", parts, parts)
        chance_of_1 = weights[1] / weights.sum()
        if min(chance_of_1, 1 - chance_of_1) < tolerances.CERTAIN_OUTCOME:
            chance_of_1 = round(chance_of_1)
        else:
            self.random_outcomes += 1
        outcome = int(draw < chance_of_1)
        self.outcomes.append(outcome)
        self.log_chance += math.log2(chance_of_1 if outcome else 1 - chance_of_1)
        kept = 0 if code == RESET else outcome
        np.multiply(halves[:, outcome], 1 / math.sqrt(weights[outcome]), out=halves[:, kept])
        halves[:, 1 - kept] = 0
        if code != RESET:
            clbits[clbit] = outcome

    def settle(self) -> None:
        if self._vector is not None and not self._is_settled:
            self.meter.ahead = 0.0  # What was foreseen for a cut is announced by that cut.
            self._is_settled = True
            self.frame = tableau.identity(self.num_qubits)
            self.active = 0
            self._store = None
            self.add_block(list(self._wires), self._vector[: 1 << len(self._wires)])
        super().settle()

    def detach(self) -> None:
        self.settle()
        super().detach()
        self._vector = None
