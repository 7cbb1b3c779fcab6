"""The routes through a matrix product state: on the physical qubits, and under the frame."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._cut.bounds import allowed_distance, entropy_bound, too_inexact
from .._errors import TooMuchMagicError, TruncationError
from .._frame.chunk import Chunk
from .._frame.tracker import Tracker
from .._logical.interface import Limits, LogicalState, Past
from .._logical.mps.fusion import Fused, gate_count
from .._logical.mps.order import Interactions
from .._logical.mps.physical import (
    GATE_COST,
    FinalCliffords,
    FusedChunk,
    PhysicalMpsState,
    fused_gates,
)
from .._logical.mps.state import MpsState
from .._logical.mps.tracking import DryRun
from .._logical.mps.trimming import LaterGates
from .._pauli.gates import BARRIER, CX, MARK, SWAP, measures
from .._program.angles import with_small_angles
from .._program.control import Node, chunks_in
from .._program.program import Program
from .route import HEAD_START, Route

# The share of the error that evolving may take, if only one cut follows and if anything may.
_ONE_CUT_SHARE, _STATE_SHARE = 0.9, 0.25
# How much more the work of a route counts while it plans, and if the other's plan is better.
_PLANNING, _RUNNER_UP = 2, 8
_FORESEEN = 0.5
# Clifford gates at the end go into the frame if there are more than so many for each qubit.
_TAIL_GATES = 3


class _MpsRoute(Route):
    """Plans, which gives a score, and then evolves."""

    method = "mps"
    title = "With a matrix product state"
    score = math.inf
    _interactions: Interactions
    _order: list[int]
    _allowed = 0.0

    @property
    def applies(self) -> bool:
        task, method = self.task, self.task.options.method
        if method == "auto":  # A model's layers are drawn as they run, so they cannot be planned.
            return task.program.reread is not None
        return method == self.method

    def _chains(self) -> list["_MpsRoute"]:
        # This is asked at every step, and isinstance is slow for an abstract class.
        return cast("list[_MpsRoute]", [r for r in self.task.routes if r.method == self.method])

    @property
    def cost(self) -> float:
        scores = [route.score for route in self._chains()]
        weight = (
            _PLANNING if self.score == math.inf else 1 if self.score == min(scores) else _RUNNER_UP
        )
        work = self.meter.spent + _FORESEEN * self.meter.ahead
        return HEAD_START + self.task.goal.mps_penalty * weight * work

    def _pursue(self) -> tuple[LogicalState, object]:
        goal, options, program = self.task.goal, self.task.options, self._program()
        # A plan must be clearly better than one that is under way.
        self.score += any(r is not self and r.score < math.inf for r in self._chains())
        size = program.num_wires // 2
        if goal.region is not None:
            size = min(len(goal.region), program.num_wires - len(goal.region), len(self._order))
        bits = size + (goal.start.hidden if goal.start else 0)
        total = allowed_distance(options.max_error, bits) if options.max_bond is None else 0.0
        left = max(total - (goal.start.distance if goal.start else 0), 0)
        # A state may be evolved again and again, so its share shrinks with what is left.
        share = _ONE_CUT_SHARE if goal.region is not None else _STATE_SHARE * left / (total or 1)
        # Even outcomes amplify an error by √2 each. If these do more, nothing can be truncated.
        count = sum(int(measures(chunk.ops).sum()) for chunk in chunks_in(program.nodes))
        self._allowed = left * share * 0.5 ** min(count / 2 + 2 * bool(count), 200)
        while True:
            try:
                state, value = goal.pursue(self._new_state, program, options)
                bound = entropy_bound(state.distance, bits)
                if options.max_bond is None and goal.region is None and bound > options.max_error:
                    raise too_inexact(bound, options.max_error)
                return state, value
            except TruncationError:
                if self._allowed < 1e-13:
                    raise
                self._allowed = 0.0

    def _new_state(self) -> MpsState:
        options, state = self.task.options, self._adopted(self._blank())
        is_bounded = options.max_bond is None
        state.limits = Limits(options.max_error * is_bounded, options.max_bond)
        self._start(state)
        return state

    def _start(self, state: MpsState) -> None:
        if start := self.task.goal.start:
            state.take_over(self._adopted(start.continued()))
        state.expect(self._interactions, self._order, self._allowed)

    @abstractmethod
    def _blank(self) -> MpsState:
        """|0…0⟩ in this route's form."""


class PhysicalMpsRoute(_MpsRoute):
    """All gates act on the sites. To go on from a state with a frame, it starts over."""

    _takes_tail, _has_tail = True, False

    @property
    def applies(self) -> bool:
        start = self.task.goal.start
        has_past = start and start.past is not None and start.past.num_wires == start.num_qubits
        return super().applies and (start is None or start.has_plain_frame or bool(has_past))

    @cached_property
    def _starts_over(self) -> bool:
        return self.task.goal.start is not None and not self.task.goal.start.has_plain_frame

    def _pursue(self) -> tuple[LogicalState, object]:
        try:
            return super()._pursue()
        except TooMuchMagicError:
            # A cut under the tail's frame may not fit, and a `max_bond` promises an answer.
            if self.task.options.max_bond is None or not self._has_tail:
                raise
        self._takes_tail = False
        return super()._pursue()

    def _program(self) -> Program:
        program, goal = self.task.program, self.task.goal
        nodes = _with_tail(list(program.nodes)) if self._takes_tail else list(program.nodes)
        self._has_tail = any(isinstance(node, FinalCliffords) for node in nodes)
        if goal.region is not None:
            nodes = self._trimmed(nodes)
        earlier = goal.start.past if goal.start and self._starts_over else None
        self._interactions, names = Interactions(), dict[int, int]()
        for chunk in [*(earlier or ()), *chunks_in(nodes)]:
            if not isinstance(chunk, FinalCliffords):
                gates, ends = self._fused(chunk)
                for gate in gates:
                    on = sorted(names.get(qubit, qubit) for qubit in gate.qubits)
                    self._interactions.add(tuple(on), gate.strength)
                names.update({wire: names.get(qubit, qubit) for qubit, wire in ends.items()})
        self._order, self.score = self._interactions.best_order()
        return replace(program, nodes=nodes, is_trimmed=goal.region is not None)

    def _fused(self, chunk: Chunk) -> Fused:
        self.meter.spend(GATE_COST * gate_count(chunk.ops))
        return fused_gates(chunk, self.task.program.num_wires, self.task.options.max_memory)

    def _trimmed(self, nodes: list[Node]) -> list[Node]:
        future, kept = LaterGates(self.task.inside), list[Node]()
        for node in reversed(nodes):
            if isinstance(node, FinalCliffords):
                future.block(np.unique(node.ops[node.ops[:, 0] < BARRIER, 1:3]).tolist())
            elif isinstance(node, Chunk):
                fused = future.trimmed(self._fused(node))
                node = node.as_kind(FusedChunk, fused=fused)
            else:
                future.block(node.qubits)
            kept.append(node)
        return kept[::-1]

    def _blank(self) -> MpsState:
        return PhysicalMpsState(self.task.program.num_wires, self.task.options.max_memory)

    def _start(self, state: MpsState) -> None:
        start = self.task.goal.start
        if start is None or not self._starts_over:
            super()._start(state)
            return
        assert start.past is not None
        state.expect(self._interactions, self._order, self._allowed)
        state.past = Past(start.num_qubits)
        start.replay(state)
        state.random_outcomes = start.random_outcomes


def _with_tail(nodes: list[Node]) -> list[Node]:
    """The nodes, with a long run of Clifford gates at their end set apart."""
    if not nodes or not isinstance(last := nodes[-1], Chunk):
        return nodes
    start = (
        int(np.flatnonzero(~np.isin(last.ops[:, 0], [*range(MARK), BARRIER])).max(initial=-1)) + 1
    )
    pairs = last.ops[start:][(last.ops[start:, 0] >= CX) & (last.ops[start:, 0] <= SWAP), 1:3]
    if len(pairs) <= _TAIL_GATES * len(np.unique(pairs)):
        return nodes
    return [
        *nodes[:-1],
        last.take(slice(start)),
        FinalCliffords(last.ops[start:], last.angles, last.names),
    ]


class FramedMpsRoute(_MpsRoute):
    """Clifford gates go into the frame. Dry runs tell whether to fold, and to split angles."""

    _disentangles = True

    def _program(self) -> Program:
        program, start = super()._program(), self.task.goal.start
        origin = Tracker(program.num_wires, self.task.options.max_memory)
        if start:
            start = start.continued()
            origin.frame, origin.active = start.frame, start.active
        origin.meter, nodes, plans = self.meter, list(program.nodes), list[Any]()
        for form in filter(None, [with_small_angles(nodes), nodes]) if nodes else [nodes]:
            for disentangles in (True, False):
                run = DryRun(origin, disentangles).follow(chunks_in(form))
                order, score = run.interactions.best_order()
                plans.append((score, len(plans), form, disentangles, run.interactions, order))
                if not run.has_disentangled:
                    break
        score, _, nodes, self._disentangles, self._interactions, self._order = min(plans)
        self.score = score + 0.5 if score else -1  # Where the two are alike, the other is quicker.
        return replace(program, nodes=nodes)

    def _blank(self) -> MpsState:
        return MpsState(
            self.task.program.num_wires, self.task.options.max_memory, self._disentangles
        )
