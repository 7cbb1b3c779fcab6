"""What a caller wants from a program. A route must reach all of it to count as done."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from .._core.program.program import Program
from .._errors import OverBudgetError
from .._policy.routes import is_far_beyond
from .._questions.trimming import Trimming
from .._read.options import Options
from .._states.interface import LogicalState, Past

T = TypeVar("T")
NewState = Callable[[], LogicalState]
# Each route may use up a rise of the budget, so that comes in parts.
_ROUTES_AT_WORK = 3
_LEAST_SECONDS = 0.02


class Goal(ABC, Generic[T]):
    """Runs a program on a route's kind of state, and reads a value from it.

    Attributes:
        region: Set if only this one region is read. It guides the choice of method and the bound
            on truncation, but allows no trimming by itself.
        start: The state to go on from, in place of |0…0⟩.
        wants_nullity: Whether an answer without the nullity is worth much less.
        may_stay_whole: Whether to try the untrimmed program too, which tells the nullity.
        has_many_questions: Whether the Heisenberg method's limit holds for each, not for all.
        draws_noise: Whether it draws errors itself. If not, it gets one trajectory of them.
        wants_only_purity: Whether the Rényi-2 entropy of `region` is all that it needs.
        has_snapshots: Whether it reads the state at barriers.
        budget: The weighed cost at which the routes stop for `over_budget`.
        nullity: That of the whole state, if some route has found it on the way.
        spent: The seconds of work that all routes have done.
    """

    region: Sequence[int] | None = None
    start: LogicalState | None = None
    wants_nullity = False
    may_stay_whole = True
    has_many_questions = False
    draws_noise = False
    has_snapshots = False
    budget = math.inf
    nullity: int | None = None
    spent = 0.0
    wants_only_purity = False
    _meanwhile: Callable[[float, int], float] | None = None

    def trimming(self) -> Trimming | None:
        """How the program may be simplified for this goal. By default it may not."""
        return None

    def allow(self, seconds: float) -> None:
        """Give up after so much work, or when every route foresees far more."""

        def meanwhile(cost: float, room: int) -> float:
            if self.spent >= seconds or is_far_beyond(cost, seconds):
                raise OverBudgetError
            return cost + max(seconds - self.spent, _LEAST_SECONDS) / _ROUTES_AT_WORK

        self.share_with(meanwhile, seconds / _ROUTES_AT_WORK)

    def share_with(self, meanwhile: Callable[[float, int], float], first_budget: float) -> None:
        """Past a budget, `meanwhile` gets the cost and the free bytes, and returns the next."""
        self._meanwhile = meanwhile
        self.budget = first_budget

    def over_budget(self, cost: float, room: int) -> None:
        """The cheapest route has come to such a cost. `OverBudgetError` ends the evolution."""
        if self._meanwhile is None:
            raise OverBudgetError
        self.budget = self._meanwhile(cost, room)

    def from_renyi_2(
        self, bits: float, state: LogicalState, program: Program, options: Options
    ) -> T:
        """The value of a goal that `wants_only_purity`."""
        raise NotImplementedError

    def needs_frame(self, program: Program) -> bool:
        """Whether it reads the frame while the state evolves, which a plain vector has none of."""
        return False

    @abstractmethod
    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, T]:
        """The state to take notes from, and the value. `new_state` gives a state to evolve."""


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
