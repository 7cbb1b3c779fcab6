"""The route of the Heisenberg method."""

from ..._policy.routes import HEISENBERG_TRIAL_STEPS
from ..._states.heisenberg.state import HeisenbergState
from .route import Plan, Route


class HeisenbergRoute(Route):
    """A list of events, through which each operator evolves backward."""

    method = "heisenberg"
    title = "the Heisenberg method"

    @classmethod
    def name(cls) -> str:
        return cls.title

    def zero_state(self, plan: Plan) -> HeisenbergState:
        return HeisenbergState(plan.program.num_wires, self.task.options.max_memory)

    def configure(self, state: HeisenbergState, plan: Plan) -> None:
        goal = self.task.goal
        state.shares_budget = goal.region is not None and not goal.has_many_questions
        if self.task.options.method == "auto":
            state.max_steps = HEISENBERG_TRIAL_STEPS
