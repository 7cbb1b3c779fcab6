"""A route: one way to reach a goal, with one kind of logical state.

It works in two steps. `plan` decides which program to run, and `follow` runs it. A route knows
nothing of the others: `choice.py` gives them their turns, by the rules in `_policy/routes.py`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar, final

from ..._core.program.program import Program
from ..._read.options import Options
from ..._states.interface import LogicalState
from ..._support.budget.meter import Meter
from ..goal import Goal, T

_State = TypeVar("_State", bound=LogicalState)


@dataclass
class Task(Generic[T]):
    """What all the routes to one goal share. They all draw the same outcomes."""

    program: Program
    options: Options
    goal: Goal[T]
    _trimmed: Program | None = None

    def trimmed(self, meter: Meter) -> Program:
        """The program without the rotations that the goal does not need. It is worked out once."""
        if self._trimmed is None:
            program = self.program
            if trimming := self.goal.trimming():
                nodes = trimming.of_rotations(list(program.nodes), program.num_wires, meter)
                if nodes is not None:
                    program = replace(program, nodes=nodes, is_trimmed=True)
            self._trimmed = program
        return self._trimmed


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The program that a route will run, and about log₂ of its work if the route can tell.

    A plan that `is_last_resort` is followed only when all other routes are refused.
    """

    program: Program
    score: float = math.inf
    is_last_resort: bool = False


class Route(ABC):
    """A new route needs only a `method`, a `title` and `zero_state`.

    Attributes:
        method: That of its kind of state.
        title: How a refusal names it, after "With".
        gains_by_order: Whether rotations that wait make it cheaper, though they act on more qubits.
        is_special: Whether it holds only some circuits.
    """

    method: str
    title: str
    gains_by_order = False
    is_special = False

    def __init__(self, task: Task[Any], meter: Meter) -> None:
        self.task = task
        self.meter = meter

    @classmethod
    def name(cls) -> str:
        """How the policy and the log know it. Routes with the same method need their own."""
        return cls.method

    @abstractmethod
    def zero_state(self, plan: Any) -> LogicalState:
        """|0…0⟩ on `plan.program.num_wires` qubits, in this route's form."""

    @classmethod
    def can_take(cls, task: Task[Any]) -> bool:
        """Whether it could reach a goal at all. By default it could."""
        return True

    @classmethod
    def can_continue(cls, start: LogicalState) -> bool:
        """Whether it can go on from a state. By default, only from one of its own kind."""
        return start.method == cls.method

    def continued(self, start: LogicalState, plan: Any) -> LogicalState:
        """An independent copy, in this route's form, of a state that it `can_continue`."""
        return start.continued()

    def configure(self, state: Any, plan: Any) -> None:  # noqa: B027  Most routes need nothing.
        """Set a state's own options, whether it is new or continued."""

    def plan(self) -> Plan:
        """Decide what to run. Work is announced to `meter`, as in `follow`."""
        return Plan(program=self.task.trimmed(self.meter))

    def follow(self, plan: Any) -> tuple[LogicalState, Any]:
        """Reach the goal by the result of `plan`."""
        return self.task.goal.pursue(partial(self.new_state, plan), plan.program, self.task.options)

    @final
    def new_state(self, plan: Plan) -> LogicalState:
        """The goal's starting state in this route's form. No route can overlook `goal.start`."""
        start = self.task.goal.start
        state = self.zero_state(plan) if start is None else self.continued(start, plan)
        self.configure(self._attached(state), plan)
        return state

    def _attached(self, state: _State) -> _State:
        """Make a state work for this route, within the user's memory."""
        state.meter = self.meter
        state.max_memory = self.task.options.max_memory
        state.refuses_early = self.task.options.memory_is_default
        return state
