"""The route through Heisenberg branching."""

import math

from .._logical.history.state import HeisenbergState
from .amplitudes import QUICK_BYTES
from .route import Route

# With this budget, a try at branching that fails costs a few seconds.
_SMALL_REGION, _TRIAL_WORK = 5, 12 * 10**7


class Branching(Route):
    """A history of rotations. Unless it is asked for, it serves only one cut."""

    method = "heisenberg"

    @property
    def applies(self) -> bool:
        goal, chosen = self.task.goal, self.task.options.method == self.method
        return super().applies and (chosen or goal.start is not None or goal.region is not None)

    @property
    def cost(self) -> float:
        size = len(self.task.goal.region or ())
        side = min(size, self.task.program.wires.num_qubits - size)
        is_first = 0 < side <= _SMALL_REGION and self.task.goal.nullity is None
        return max(self.meter.spent, QUICK_BYTES - 1) if is_first else math.inf

    def _blank(self) -> HeisenbergState:
        return HeisenbergState(self.task.program.num_wires, self.task.options.max_memory)

    def _configure(self, state: HeisenbergState) -> None:
        state.shares_budget = self.task.goal.region is not None
        if self.task.options.method == "auto":
            state.max_work = _TRIAL_WORK
