"""The routes through dense blocks."""

from .._logical.blocks.state import BlockState
from .._program.program import Program
from .route import Route

# The whole state is evolved as long as its blocks stay this narrow, since that gives the nullity.
_QUICK_WIDTH = 20
# A cut that needs no more memory than this is not worth a second evolution.
QUICK_BYTES = 1 << 22


class Amplitudes(Route):
    """Dense blocks, without the gates that the cut does not need."""

    method = "amplitudes"

    @property
    def cost(self) -> float:
        return max(self.meter.spent, QUICK_BYTES)

    def _blank(self) -> BlockState:
        return BlockState(self.task.program.num_wires, self.task.options.max_memory)

    def _configure(self, state: BlockState) -> None:
        state.set_tolerance(self.task.options.angle_tolerance)
        state.look_ahead = self.task.options.memory_is_default


class WholeAmplitudes(Amplitudes):
    """Dense blocks for the whole circuit, while they are narrow."""

    @property
    def applies(self) -> bool:
        return super().applies and self.task.goal.region is not None

    @property
    def cost(self) -> float:
        return self.meter.spent

    def _program(self) -> Program:
        return self.task.program

    def _configure(self, state: BlockState) -> None:
        super()._configure(state)
        state.max_width = _QUICK_WIDTH
