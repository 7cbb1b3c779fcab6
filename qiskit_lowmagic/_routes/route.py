"""A route: one way to reach a goal, which says what it costs and runs under a budget."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from .._logical.interface import LogicalState
from .._program.program import Program
from .._program.trim import trimmed
from .._support.memory import MAKE_ROOM
from .._support.meter import Meter, Pausable
from .goal import Goal, T
from .options import Options

_State = TypeVar("_State", bound=LogicalState)
# Dense blocks for the whole state give the nullity too, so they have this long to themselves.
HEAD_START = 0.2


class Redundant(Exception):
    """Another route does the same work."""


@dataclass
class Task(Generic[T]):
    """What all the routes of one attempt share. They all draw the same outcomes."""

    program: Program
    options: Options
    goal: Goal[T]
    routes: list["Route"] = field(default_factory=list)  # Those that are still at work.
    _trimmed: Program | None = None

    @property
    def inside(self) -> np.ndarray:
        """Which wires are in the goal's region."""
        return np.isin(np.arange(self.program.num_wires), self.goal.region or ())

    def trimmed(self, meter: Meter) -> Program:
        """The program without what the goal's cut does not need, or the program itself."""
        if self._trimmed is None:
            program = self.program
            nodes = None if self.goal.region is None else trimmed(program.nodes, self.inside, meter)
            self._trimmed = (
                program if nodes is None else replace(program, nodes=nodes, is_trimmed=True)
            )
        return self._trimmed


class Route(ABC):
    """Subclasses say which state to evolve, on which program, and how their work is weighed."""

    method: str
    title: str

    def __init__(self, task: Task[Any]) -> None:
        self.task, self.meter = task, Meter()
        self._work: Pausable[tuple[LogicalState, Any]] | None = None
        self._needed = 0  # The bytes that its last large step asked for.
        self._may_pause = True

    @property
    def applies(self) -> bool:
        """Whether the options and the goal allow this route."""
        start, method = self.task.goal.start, self.task.options.method
        if start and method != "mps":  # Only a chain can take over from another form.
            return self.method == start.method
        return method in ("auto", self.method)

    @property
    @abstractmethod
    def cost(self) -> float:
        """The work done and foreseen, weighed by how likely the route is to be the best."""

    def run(self, budget: float) -> tuple[LogicalState, Any] | None:
        """Work on until the goal is reached, or until `cost` passes the budget."""
        most = self.task.options.max_memory // 4  # More than that cannot be left lying.
        # Made only now, since until it ends it keeps the route and its program in a cycle.
        self._work = self._work or Pausable(self._pursue_in_turns, self.meter)
        return self._work.run(
            lambda: self.cost > budget and self.meter.held <= most and self._may_pause
        )

    def cancel(self) -> None:
        """Give up, and free the memory. If it runs again, it starts over."""
        if self._work:
            self._work.cancel()
        self._work = None
        self._needed = self.meter.held = 0

    def _make_room(self, needed: int) -> None:
        """Keep all routes together within `max_memory`, by making paused ones start over."""
        self._needed = needed
        rivals = [route for route in self.task.routes if route is not self]
        held = {route: max(route._needed, route.meter.held) for route in rivals}
        for route in sorted(rivals, key=lambda route: -held[route]):
            if needed + sum(held.values()) <= self.task.options.max_memory:
                return
            route.cancel()
            held[route] = 0
            self._may_pause = False  # Or the two could undo each other's work without end.

    def _pursue_in_turns(self) -> tuple[LogicalState, Any]:
        MAKE_ROOM.set(self._make_room)  # Each route runs in a context of its own.
        try:
            return self._pursue()
        finally:
            MAKE_ROOM.set(None)

    def _pursue(self) -> tuple[LogicalState, Any]:
        return self.task.goal.pursue(self._new_state, self._program(), self.task.options)

    def _adopted(self, state: _State) -> _State:
        options = self.task.options
        state.meter, state.max_memory = self.meter, options.max_memory
        state.look_ahead = options.memory_is_default
        return state

    def _program(self) -> Program:
        return self.task.trimmed(self.meter)

    @abstractmethod
    def _new_state(self) -> LogicalState:
        """The goal's starting state in this route's form."""
