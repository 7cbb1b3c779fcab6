"""What a caller wants from a program. A route must reach all of it to count as done."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from .._cut.cut import plan_cut
from .._logical.interface import LogicalState, Past
from .._program.program import Program
from .._results.spectrum import Spectrum
from .options import Options

T = TypeVar("T")
NewState = Callable[[], LogicalState]


class Goal(ABC, Generic[T]):
    """Runs a program on a route's kind of state, and reads a value from it.

    Attributes:
        region: Set if only the spectrum across this one cut matters, so that routes may trim.
        start: The state to go on from, in place of |0…0⟩.
        nullity: That of the whole state, if some route has found it on the way.
        mps_penalty: How many times as long an exact route may take, before a chain is preferred.
        draws_noise: Whether it draws errors itself. If not, it gets one trajectory of them.
        budget: The cost at which every route gives up, with `OverBudgetError`.
        spent: The work that the routes have done.
    """

    region: Sequence[int] | None = None
    start: LogicalState | None = None
    nullity: int | None = None
    mps_penalty = 1.5
    draws_noise = False
    budget = math.inf
    spent = 0.0

    @abstractmethod
    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, T]:
        """The state to take notes from, and the value."""


@dataclass
class WholeState(Goal[None]):
    """The state itself, for questions that are not known yet."""

    start: LogicalState | None = None

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, None]:
        state = new_state()
        if self.start is None:
            state.past = Past(program.num_wires)
        return program.run(state, options), None


@dataclass
class OneCut(Goal[tuple[Spectrum, float]]):
    """The spectrum of one region, and the bound on what truncation did to its entropy."""

    region: Sequence[int]

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, tuple[Spectrum, float]]:
        state = program.run(new_state(), options)
        if not program.is_trimmed and state.nullity is not None:
            self.nullity = state.nullity
        cut = plan_cut(state, self.region)
        return state, (Spectrum(cut.weights(), cut.area), cut.error_bound())
