"""The two routes of the MPS method: on the physical qubits, and under a frame.

Each plans first. It finds the qubits that each operation will act on, and from those an order of
the sites and a score (see `_states/mps/order.py`).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.frame.tracker import Tracker
from ..._core.pauli.gates import BARRIER, KRAUS, RZ, SWAP, measures, on_two_qubits
from ..._core.program.angles import with_small_angles
from ..._core.program.control import Node, chunks_in
from ..._core.program.program import Program
from ..._cut.bounds import allowed_distance, entropy_bound, too_inexact
from ..._errors import OutOfReach, TruncationError
from ..._policy import costs
from ..._policy.routes import PHYSICAL_MPS, framed_mps_score
from ..._states.interface import LogicalState, Past
from ..._states.mps.fusion import Fused, gate_count
from ..._states.mps.order import Interactions
from ..._states.mps.physical import FinalCliffords, FusedChunk, PhysicalMpsState, fused_gates
from ..._states.mps.state import MpsState
from ..._states.mps.tracking import DryRun
from ..._states.protocols import HasMps
from ..._support import tolerances
from .route import Plan, Route

# The share of the allowed angle that evolving may take, if one cut follows and if anything may.
_ONE_CUT_SHARE = 0.9
_WHOLE_STATE_SHARE = 0.25
# Outcomes may amplify an error by this much more than fair coins would, before it is refused.
_OUTCOME_MARGIN = 4
# Clifford gates at the end go into the frame if there are more than this many for each qubit.
_FINAL_GATES_PER_QUBIT = 3


@dataclass(frozen=True, kw_only=True)
class MpsPlan(Plan):
    """A plan with a layout.

    Attributes:
        order: The qubits of the sites.
        disentangles: See `_states/mps/tracking.py`.
        allowed: The angle by which truncation may move the state.
    """

    interactions: Interactions
    order: list[int]
    disentangles: bool = True
    allowed: float = 0.0


def _outcome_count(plan: Plan) -> int:
    return sum(
        int(np.count_nonzero(measures(chunk.ops) | (chunk.ops[:, 0] == KRAUS)))
        for chunk in chunks_in(plan.program.nodes)
    )


class _MpsRoute(Route):
    """What both routes share: the limit on truncation, and taking over from another method."""

    method = "mps"
    title = "a matrix product state"

    @classmethod
    def can_continue(cls, start: LogicalState) -> bool:
        return isinstance(start, HasMps)

    def continued(self, start: LogicalState, plan: MpsPlan) -> LogicalState:
        state = self.zero_state(plan)
        assert isinstance(state, MpsState)
        state.take_over(self._attached(start.continued()))
        return state

    def configure(self, state: MpsState, plan: MpsPlan) -> None:
        state.limits = self.task.options.limits
        is_fresh = self.task.options.method == "auto" and self.task.goal.start is None
        state.is_whole_circuit = is_fresh and self.task.program.is_unitary
        state.is_monitored = _outcome_count(plan) > len(plan.order)
        state.expect(plan.interactions, plan.order, plan.allowed)

    def follow(self, plan: MpsPlan) -> tuple[LogicalState, Any]:
        plan = replace(plan, allowed=self._allowed_angle(plan))
        try:
            return self._follow_within_max_error(plan)
        except TruncationError:
            if plan.allowed < tolerances.MIN_TRUNCATION_ANGLE:
                raise
        # Unlikely outcomes have amplified what was truncated, so this time nothing is.
        return self._follow_within_max_error(replace(plan, allowed=0.0))

    def _follow_within_max_error(self, plan: MpsPlan) -> tuple[LogicalState, Any]:
        state, value = super().follow(plan)
        options = self.task.options
        if options.max_bond is None and state.distance > options.most_angle / 2:
            raise too_inexact(entropy_bound(state.distance, 1), options.max_error)
        if options.max_bond is None and self.task.goal.region is None:  # A cut checks for itself.
            bound = entropy_bound(state.distance, self._most_bits(plan))
            if bound > options.max_error:
                raise too_inexact(bound, options.max_error)
        return state, value

    def _most_bits(self, plan: MpsPlan) -> int:
        """A bound on the logical entropy of any cut that the goal may take."""
        goal = self.task.goal
        num_wires = plan.program.num_wires
        bits = num_wires // 2
        if goal.region is not None:
            bits = min(len(goal.region), num_wires - len(goal.region), len(plan.order))
        if goal.start is not None:
            bits += goal.start.idle_by_truncation
        return bits

    def _allowed_angle(self, plan: MpsPlan) -> float:
        """How far evolving may move the state. With a `max_bond`, only that truncates."""
        goal, options = self.task.goal, self.task.options
        if options.max_bond is not None:
            return 0.0
        total = allowed_distance(options.max_error, self._most_bits(plan))
        total = min(total, options.most_angle / 2)
        left = total if goal.start is None else max(total - goal.start.distance, 0)
        if not left:
            return 0.0
        share = _ONE_CUT_SHARE
        if goal.region is None:  # It may be evolved again and again, so it takes ever less.
            share = _WHOLE_STATE_SHARE * left / total
        if outcomes := _outcome_count(plan):  # A fair coin amplifies an error by √2.
            share /= _OUTCOME_MARGIN * costs.power_of_two(outcomes / 2)
        return left * share


class PhysicalMpsRoute(_MpsRoute):
    """All gates act on the sites. To go on from a state with a frame, it replays that state."""

    @classmethod
    def name(cls) -> str:
        return PHYSICAL_MPS

    @classmethod
    def can_continue(cls, start: LogicalState) -> bool:
        can_replay = start.past is not None and start.past.num_wires == start.num_qubits
        return super().can_continue(start) and (start.has_plain_frame or can_replay)

    def _start_to_replay(self) -> LogicalState | None:
        start = self.task.goal.start
        return None if start is None or start.has_plain_frame else start

    def plan(self) -> MpsPlan:
        return self._plan_for(_with_final_cliffords(list(self.task.program.nodes)))

    def _plan_for(self, nodes: list[Node]) -> MpsPlan:
        program = self.task.program
        trimming = self.task.goal.trimming()
        trimmed = None
        if trimming and not program.has_small_mps:  # There it would cost more than it saves.
            trimmed = trimming.of_gates(nodes, program.num_wires, self._fused)
        if trimmed is None:
            program = replace(program, nodes=list(map(self._with_gates, nodes)))
        else:
            program = replace(program, nodes=trimmed, is_trimmed=True)
        chunks = list(chunks_in(program.nodes))
        if start := self._start_to_replay():
            chunks = [*(start.past or ()), *chunks]
        interactions = self._interactions(chunks)
        order, score = interactions.best_order()
        return MpsPlan(program=program, score=score, interactions=interactions, order=order)

    def _with_gates(self, node: Node) -> Node:
        """A chunk keeps its fused gates, for the plan and then for the run."""
        if type(node) is not Chunk:
            return node
        return node.as_kind(FusedChunk, fused=self._fused(node))

    def _fused(self, chunk: Chunk) -> Fused:
        self.meter.spend(costs.MPS_FUSED_GATE * gate_count(chunk.ops))
        return fused_gates(chunk, self.task.program.num_wires, self.task.options.max_memory)

    def _interactions(self, chunks: list[Chunk]) -> Interactions:
        interactions = Interactions()
        qubit_on: dict[int, int] = {}  # Swaps only rename the sites.
        for chunk in chunks:
            if isinstance(chunk, FinalCliffords):
                continue
            gates, ends = self._fused(chunk)
            for gate in gates:
                wires = gate.qubits
                qubits = [qubit_on.get(wire, wire) for wire in wires] if qubit_on else wires
                interactions.add(tuple(sorted(qubits)), gate.strength)
            qubit_on.update({end: qubit_on.get(wire, wire) for wire, end in ends.items()})
        return interactions

    def zero_state(self, plan: MpsPlan) -> MpsState:
        return PhysicalMpsState(plan.program.num_wires, self.task.options.max_memory)

    def continued(self, start: LogicalState, plan: MpsPlan) -> LogicalState:
        if self._start_to_replay():  # `configure` does that, once the sites are laid out.
            return self.zero_state(plan)
        return super().continued(start, plan)

    def configure(self, state: MpsState, plan: MpsPlan) -> None:
        super().configure(state, plan)
        if start := self._start_to_replay():
            state.past = Past(start.num_qubits)
            start.replay(state)
            state.random_outcomes = start.random_outcomes

    def follow(self, plan: MpsPlan) -> tuple[LogicalState, Any]:
        try:
            return super().follow(plan)
        except OutOfReach:
            has_frame = any(isinstance(node, FinalCliffords) for node in plan.program.nodes)
            if self.task.options.max_bond is None or not has_frame:
                raise
        # A cut under that frame may not fit, and a `max_bond` promises an answer.
        return super().follow(self._plan_for(list(self.task.program.nodes)))


def _with_final_cliffords(nodes: list[Node]) -> list[Node]:
    """The nodes, with a long run of Clifford gates at their end set apart."""
    if not nodes or not isinstance(last := nodes[-1], Chunk):
        return nodes
    codes = last.ops[:, 0]
    start = int(np.flatnonzero((codes > SWAP) & (codes != BARRIER)).max(initial=-1)) + 1
    cliffords = last.ops[start:]
    pairs = cliffords[on_two_qubits(cliffords), 1:3]
    if len(pairs) <= _FINAL_GATES_PER_QUBIT * len(np.unique(pairs)):
        return nodes
    return [
        *nodes[:-1],
        last.take(slice(start)),
        FinalCliffords(cliffords, last.angles, last.names),
    ]


def _is_mostly_measured(program: Program) -> bool:
    measurements = rotations = 0
    for chunk in chunks_in(program.nodes):
        measurements += int(np.count_nonzero(measures(chunk.ops)))
        rotations += int(np.count_nonzero(np.isin(chunk.ops[:, 0], (RZ, KRAUS))))
    return measurements > max(rotations, program.num_wires)


class FramedMpsRoute(_MpsRoute):
    """Clifford gates go into the frame. Dry runs choose among the ways to do that."""

    gains_by_order = True

    @classmethod
    def name(cls) -> str:
        return "an MPS under a frame"

    def plan(self) -> MpsPlan:
        program = self.task.trimmed(self.meter)
        origin = Tracker(program.num_wires, self.task.options.max_memory)
        origin.meter = self.meter
        if self.task.goal.start is not None:
            start = self.task.goal.start.continued()
            origin.frame = start.frame
            origin.active = start.active

        forms = [list(program.nodes)]
        if (with_cliffords_apart := with_small_angles(forms[0])) is not None:
            forms.insert(0, with_cliffords_apart)
        plans = []
        for nodes in forms:
            for disentangles in (True, False):
                run = DryRun(origin, disentangles).follow(chunks_in(nodes))
                order, score = run.interactions.best_order()
                plan = MpsPlan(
                    program=replace(program, nodes=nodes),
                    score=score,
                    interactions=run.interactions,
                    order=order,
                    disentangles=disentangles,
                )
                plans.append(plan)
                if not run.choice_matters:
                    break
        best = min(plans, key=lambda plan: plan.score)
        return replace(best, score=framed_mps_score(best.score, _is_mostly_measured(program)))

    def zero_state(self, plan: MpsPlan) -> MpsState:
        return MpsState(plan.program.num_wires, self.task.options.max_memory, plan.disentangles)
