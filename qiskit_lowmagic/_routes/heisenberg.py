"""The route through Heisenberg branching."""

from typing import cast

from .._logical.heisenberg.state import HeisenbergState
from .route import HEAD_START, Route

# With this budget, a try at branching that fails costs a few seconds.
_SMALL_REGION, _TRIAL_WORK = 5, 12 * 10**7
_WEIGHTS = {True: 1.5, False: 8}


class HeisenbergRoute(Route):
    """A history of rotations. Unless it is asked for, it serves only one cut."""

    method = "heisenberg"
    title = "With branching"

    @property
    def applies(self) -> bool:
        goal, chosen = self.task.goal, self.task.options.method == self.method
        return super().applies and (chosen or goal.start is not None or goal.region is not None)

    @property
    def cost(self) -> float:
        size = len(self.task.goal.region or ())
        is_small = min(size, self.task.program.wires.num_qubits - size) <= _SMALL_REGION
        return HEAD_START * (0.75 if is_small else 1.25) + _WEIGHTS[is_small] * self.meter.spent

    def _new_state(self) -> HeisenbergState:
        goal, options = self.task.goal, self.task.options
        if goal.start:
            state = cast(HeisenbergState, goal.start.continued())
        else:
            state = HeisenbergState(self.task.program.num_wires, options.max_memory)
        state.shares_budget = goal.region is not None
        if options.method == "auto":
            state.max_work = _TRIAL_WORK
        return self._adopted(state)
