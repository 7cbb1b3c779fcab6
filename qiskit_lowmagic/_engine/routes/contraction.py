"""The route to a Rényi-2 entropy that makes no state; see `_cut/copies.py`."""

from functools import partial
from typing import Any

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.program.program import Program
from ..._cut.copies import purity_network, renyi_2
from ..._errors import OutOfReach
from ..._policy import costs
from ..._policy.routes import CONTRACTION, MOST_CONTRACTED_GATES
from ..._questions.trimming import SpectrumTrimming
from ..._states.amplitudes.state import AmplitudeState
from ..._states.interface import LogicalState
from ..._states.mps.fusion import gate_count
from ..._states.mps.physical import FusedChunk, fused_gates
from .route import Plan, Route, Task


def can_be_contracted(program: Program) -> bool:
    """Whether it is one stretch of unitary gates."""
    return program.is_unitary and not program.channels and len(list(program.nodes)) == 1


class ContractionRoute(Route):
    """Four copies of the light cone of a cut, for a unitary circuit."""

    method = CONTRACTION
    title = "a contraction along the cut"

    @classmethod
    def name(cls) -> str:
        return cls.title

    @classmethod
    def can_take(cls, task: Task[Any]) -> bool:
        return task.goal.wants_only_purity and can_be_contracted(task.program)

    def zero_state(self, plan: Plan) -> LogicalState:
        """It is never evolved, and only tells what was rounded."""
        state = AmplitudeState(plan.program.num_wires, self.task.options.max_memory)
        state.dropped = plan.program.certainly_dropped
        return state

    def plan(self) -> Plan:
        return Plan(program=self.task.program)

    def follow(self, plan: Plan) -> tuple[LogicalState, Any]:
        goal, program, options = self.task.goal, plan.program, self.task.options
        (chunk,) = program.nodes
        assert isinstance(chunk, Chunk) and goal.region is not None
        self.meter.spend(costs.TRIMMED_GATE * gate_count(chunk.ops))
        fuse = partial(fused_gates, num_wires=program.num_wires, max_memory=options.max_memory)
        (cone,) = SpectrumTrimming(goal.region).of_gates([chunk], program.num_wires, fuse) or [
            chunk
        ]
        assert isinstance(cone, FusedChunk) and cone.fused is not None
        if (size := len(cone.fused.gates)) > MOST_CONTRACTED_GATES:
            raise OutOfReach(f"The light cone of the cut has {size:,} gates, which is too many.")
        self.meter.spend(costs.NETWORK_PLANNED_GATE * size)
        inside = np.isin(np.arange(program.num_wires), goal.region)
        network = purity_network(cone.fused, inside, options.max_memory)
        if not network.fits:
            raise OutOfReach(
                "The light cone of the cut is too wide. The circuit is too deep,"
                " or its gates with several controls were decomposed."
            )
        self.meter.spend(network.seconds)
        state = self.zero_state(plan)
        return state, goal.from_renyi_2(renyi_2(network), state, program, options)
