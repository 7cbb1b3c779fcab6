"""The routes of the amplitude method."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ..._core.frame.tracker import Tracker
from ..._core.pauli.gates import measures
from ..._core.program.control import chunks_in
from ..._policy import costs
from ..._policy.routes import STATE_VECTOR, WHOLE_AMPLITUDES
from ..._questions.trimming import SpectrumTrimming
from ..._states.amplitudes.forecast import ends_in_one_block
from ..._states.amplitudes.gates import FEWEST_QUBITS
from ..._states.amplitudes.state import AmplitudeState
from ..._states.amplitudes.vector import BYTES_PER_AMPLITUDE, VectorState
from ..._states.mps.fusion import joint_gate_count
from .route import Plan, Route, Task

# The whole state is evolved as long as its blocks have at most this many qubits.
_WIDEST_WHOLE_BLOCK = 20
# A narrow circuit may lie on a device of so many qubits. Any wider one is not even looked at.
_MOST_VECTOR_WIRES = 200
_FIRST_OPS = 2000  # So many operations are looked at before the whole program is.


class AmplitudesRoute(Route):
    """Dense blocks, without the rotations that the goal does not need."""

    method = "amplitudes"
    title = "amplitudes"
    gains_by_order = True

    def zero_state(self, plan: Plan) -> AmplitudeState:
        return AmplitudeState(plan.program.num_wires, self.task.options.max_memory)

    def configure(self, state: AmplitudeState, plan: Plan) -> None:
        state.set_tolerance(self.task.options.angle_tolerance)


class WholeAmplitudesRoute(AmplitudesRoute):
    """Dense blocks for the whole program, while they are narrow. That gives the nullity too."""

    @classmethod
    def name(cls) -> str:
        return WHOLE_AMPLITUDES

    def plan(self) -> Plan:
        return Plan(program=self.task.program)

    def configure(self, state: AmplitudeState, plan: Plan) -> None:
        super().configure(state, plan)
        state.max_width = _WIDEST_WHOLE_BLOCK


class VectorRoute(AmplitudesRoute):
    """One state vector for the qubits in use, under fused gates. It knows its cost beforehand."""

    gains_by_order = False

    @classmethod
    def name(cls) -> str:
        return STATE_VECTOR

    @classmethod
    def can_take(cls, task: Task[Any]) -> bool:
        # Forced outcomes need the care that blocks take of their smallest amplitudes.
        program = task.program
        if (
            task.goal.start
            or task.options.outcomes
            or program.channels
            or not program.is_known_ahead
        ):
            return False
        if program.num_wires > _MOST_VECTOR_WIRES or task.goal.needs_frame(program):
            return False

        def fits(width: int) -> bool:
            return BYTES_PER_AMPLITUDE << max(width, FEWEST_QUBITS) <= task.options.max_memory

        # The first gates of most wide circuits settle it, and the rest can be many.
        first = [chunk.take(slice(_FIRST_OPS)) for chunk in islice(chunks_in(program.nodes), 1)]
        if not fits(int(replace(program, nodes=first).wires_in_use().sum())):
            return False
        width = int(program.wires_in_use().sum())
        return width > 0 and fits(width)

    def plan(self) -> Plan:
        program = self.task.program
        in_use = program.wires_in_use()
        width = int(in_use.sum())
        ahead = costs.vector_gates(width, width)
        for chunk in chunks_in(program.nodes):
            ahead += costs.vector_gates(joint_gate_count(chunk.ops, program.num_wires), width)
            ahead += costs.VECTOR_MEASUREMENT * 2**width * np.count_nonzero(measures(chunk.ops))
        if (region := self.task.goal.region) is not None:
            inside = int(in_use[list(region)].sum())
            ahead += costs.singular_values(1, 2**inside, 2 ** (width - inside))
            ahead += costs.AMPLITUDE_BASIS_CHANGE * 2**width
        self.meter.ahead = ahead
        return Plan(program=program, is_last_resort=self._would_join_blocks(width))

    def _would_join_blocks(self, width: int) -> bool:
        """One vector hides independent blocks, on which a later question may depend to be quick."""
        if type(self.task.goal.trimming()) is SpectrumTrimming:
            return False
        program = self.task.program
        start = Tracker(program.num_wires, self.task.options.max_memory)
        return not ends_in_one_block(start, chunks_in(program.nodes), width)

    def zero_state(self, plan: Plan) -> VectorState:
        wires = np.flatnonzero(plan.program.wires_in_use()).tolist()
        return VectorState(plan.program.num_wires, self.task.options.max_memory, wires)
