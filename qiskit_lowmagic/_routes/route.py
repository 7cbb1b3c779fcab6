"""A route: one way to reach a goal, which says what it costs and runs under a budget."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic

import numpy as np

from .._logical.interface import LogicalState
from .._program.program import Program
from .._program.trim import without_local_gates
from .._support.meter import Meter, Pausable
from .goal import Goal, T
from .options import Options


@dataclass
class Task(Generic[T]):
    """What all the routes of one attempt share. They all draw the same outcomes."""

    program: Program
    options: Options
    goal: Goal[T]

    @cached_property
    def trimmed(self) -> Program:
        """The program without what the goal's cut does not need, or the program itself."""
        if self.goal.region is None:
            return self.program
        inside = np.zeros(self.program.num_wires, bool)
        inside[list(self.goal.region)] = True
        nodes = without_local_gates(self.program.nodes, inside)
        return (
            self.program if nodes is None else replace(self.program, nodes=nodes, is_trimmed=True)
        )


class Route(ABC):
    """Subclasses say which state to evolve, and on which program."""

    method: str

    def __init__(self, task: Task[Any]) -> None:
        self.task, self.meter = task, Meter()
        self._work = Pausable(self._pursue, self.meter)

    @property
    def applies(self) -> bool:
        """Whether the options and the goal allow this route."""
        start = self.task.goal.start
        return (
            self.method == start.method
            if start
            else self.task.options.method in ("auto", self.method)
        )

    @property
    def cost(self) -> float:
        """What the route is known to need so far."""
        return self.meter.spent

    def run(self, budget: float) -> tuple[LogicalState, Any] | None:
        """Work on until the goal is reached, or until `cost` passes the budget."""
        return self._work.run(budget)

    def cancel(self) -> None:
        """Give up, and free the memory."""
        self._work.cancel()

    def _pursue(self) -> tuple[LogicalState, Any]:
        return self.task.goal.pursue(self._new_state, self._program(), self.task.options)

    def _new_state(self) -> LogicalState:
        start = self.task.goal.start
        state = start.continued() if start else self._blank()
        state.meter, state.max_memory = self.meter, self.task.options.max_memory
        self._configure(state)
        return state

    def _program(self) -> Program:
        return self.task.trimmed

    @abstractmethod
    def _blank(self) -> LogicalState:
        """|0…0⟩ in this route's form."""

    @abstractmethod
    def _configure(self, state: Any) -> None:
        """Set the limits of a state in this route's form."""
