"""The route of each kind of state in `SPECIAL_METHODS`; see `_states/special.py`."""

import importlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..._core.frame.chunk import Chunk
from ..._core.program.control import chunks_in
from ..._core.program.feedforward import unrolled
from ..._core.program.program import Program
from ..._errors import InvalidInputError, OutOfReach
from ..._states.interface import LogicalState, Past
from ..._states.special import NotOfItsKind, SpecialState
from ..forms.cartan import Respeller
from .route import Plan, Route, Task


@dataclass(frozen=True, kw_only=True)
class SpecialPlan(Plan):
    """`zero` is ready for the program, after its start's past. None if that goes on as it is."""

    zero: SpecialState | None


class SpecialRoute(Route):
    """It recognises the whole program, or what trimming leaves of it, or else its Cartan form."""

    is_special = True

    @classmethod
    def kind(cls) -> type[SpecialState]:
        """It is imported when it is first tried."""
        return importlib.import_module(f"..._states.{cls.method}", __package__).STATE  # type: ignore

    @classmethod
    def can_take(cls, task: Task[Any]) -> bool:
        return task.options.method == cls.method or task.options.may_specialise

    @classmethod
    def can_continue(cls, start: LogicalState) -> bool:
        return True  # Its plan tells.

    def _plan_for(self, program: Program, explains: bool) -> SpecialPlan:
        start, chunks = self.task.goal.start, list(chunks_in(unrolled(program.nodes)))
        if isinstance(start, self.kind()) and start.can_run(chunks):
            return SpecialPlan(program=program, zero=None)
        if start is not None:
            if start.past is None or start.past.num_wires != program.num_wires or start.distance:
                raise NotOfItsKind("It can go on only from an exact state that circuits have made.")
            chunks = [*start.past, *chunks]
        memory = self.task.options.max_memory
        zero = self.kind().for_circuit(chunks, program.num_wires, memory, self.meter, explains)
        return SpecialPlan(program=program, zero=zero)

    def _looks_likely(self, chunks: list[Chunk]) -> bool:
        task = self.task
        if task.options.method == self.method or task.goal.start:
            return True
        return self.kind().looks_likely(chunks, task.program.num_wires, task.options.max_memory)

    def _as_written(self, explains: bool) -> SpecialPlan:
        program, trimming = self.task.program, self.task.goal.trimming()
        if not self._looks_likely(list(chunks_in(program.nodes))):
            raise NotOfItsKind("The circuit is not of its kind.")
        try:
            return self._plan_for(program, explains and not trimming)
        except NotOfItsKind:
            if not trimming:
                raise
        return self._plan_for(self.task.trimmed(self.meter), explains)

    def _respelled(self, insists: bool) -> SpecialPlan:
        task = self.task
        self.meter.is_doubtful = not insists
        self.meter.spend(0.0)  # The other routes go first.
        goal = task.goal
        respeller = Respeller(
            task.program, task.options, goal.has_snapshots, bool(goal.start), self.meter
        )
        if not self._looks_likely(respeller.sample()):
            raise NotOfItsKind("The circuit is not of its kind.")
        self.meter.is_doubtful &= not respeller.has_saved
        plan = self._plan_for(respeller.program(), False)
        self.meter.is_doubtful = False
        return plan

    def plan(self) -> SpecialPlan:
        insists = self.task.options.method == self.method
        try:
            return self._as_written(insists)
        except NotOfItsKind as refusal:
            cause = str(refusal)
        with suppress(OutOfReach):
            return self._respelled(insists)
        if insists:
            raise InvalidInputError(
                f"method={self.method!r} cannot hold this circuit. {cause} Use method='auto'."
            )
        raise NotOfItsKind(cause)

    def zero_state(self, plan: SpecialPlan) -> LogicalState:
        assert plan.zero is not None
        return plan.zero.copy()

    def continued(self, start: LogicalState, plan: SpecialPlan) -> LogicalState:
        if plan.zero is None:
            return start.continued()
        state = self._attached(self.zero_state(plan))
        state.past = Past(state.num_qubits)
        start.replay(state)
        state.random_outcomes = start.random_outcomes
        return state


def route_for(method: str) -> type[Route]:
    """That of one name."""
    title = f"method={method!r}"
    return type(f"{method.title()}Route", (SpecialRoute,), {"method": method, "title": title})
