"""The routes of the amplitude method."""

from .._logical.amplitudes.state import AmplitudeState
from .._policy.routes import WHOLE_AMPLITUDES
from .route import Plan, Route

# The whole state is evolved as long as its blocks have at most this many qubits.
_WIDEST_WHOLE_BLOCK = 20


class AmplitudesRoute(Route):
    """Dense blocks, without the rotations that the goal does not need."""

    method = "amplitudes"
    title = "amplitudes"

    def zero_state(self, plan: Plan) -> AmplitudeState:
        return AmplitudeState(plan.program.num_wires, self.task.options.max_memory)

    def configure(self, state: AmplitudeState, plan: Plan) -> None:
        state.set_tolerance(self.task.options.angle_tolerance)


class WholeAmplitudesRoute(AmplitudesRoute):
    """Dense blocks for the whole program, while they are narrow. That gives the nullity too."""

    @classmethod
    def name(cls) -> str:
        return WHOLE_AMPLITUDES

    def plan(self) -> Plan:
        return Plan(program=self.task.program)

    def configure(self, state: AmplitudeState, plan: Plan) -> None:
        super().configure(state, plan)
        state.max_width = _WIDEST_WHOLE_BLOCK
