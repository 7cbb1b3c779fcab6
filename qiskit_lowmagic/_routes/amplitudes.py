"""The routes through dense blocks."""

import math
from typing import cast

from .._logical.amplitudes.state import AmplitudeState
from .._program.program import Program
from .route import HEAD_START, Redundant, Route

# The whole state is evolved as long as its blocks stay this narrow, since that gives the nullity.
_QUICK_WIDTH = 20
# How much more the work counts when it is unlikely to end in the best answer.
_DOUBTFUL, _SURPASSED = 8, 3


class AmplitudesRoute(Route):
    """Dense blocks, without the rotations that the cut does not need."""

    method = "amplitudes"
    title = "With amplitudes"
    _is_waiting = False

    @property
    def cost(self) -> float:
        whole = self._whole()
        if whole and self._is_waiting:
            return math.inf
        if self.meter.is_doubtful:
            return HEAD_START + _DOUBTFUL * self.meter.spent
        return self.meter.spent + HEAD_START / 2 * bool(whole)

    def _whole(self) -> Route | None:
        return next(
            (route for route in self.task.routes if type(route) is WholeAmplitudesRoute), None
        )

    def _program(self) -> Program:
        program = super()._program()
        if not program.is_trimmed and self.task.goal.region is not None:
            self._is_waiting = True
            while self._whole():  # Up to its limit on the width, that route does the same.
                self.meter.spend(0)
            if self.task.goal.nullity is not None:
                raise Redundant
        return program

    def _new_state(self) -> AmplitudeState:
        start, options = self.task.goal.start, self.task.options
        if start:
            state = cast(AmplitudeState, start.continued())
        else:
            state = AmplitudeState(self.task.program.num_wires, options.max_memory)
        state.set_tolerance(options.angle_tolerance)
        return self._adopted(state)


class WholeAmplitudesRoute(AmplitudesRoute):
    """Dense blocks for the whole circuit, while they are narrow."""

    @property
    def applies(self) -> bool:
        return super().applies and self.task.goal.region is not None

    @property
    def cost(self) -> float:
        if self.meter.is_doubtful:
            return HEAD_START + _DOUBTFUL * self.meter.spent
        if self.meter.spent <= HEAD_START:  # This is asked at every step, so it must be quick.
            return self.meter.spent
        rivals = [route for route in self.task.routes if type(route) is AmplitudesRoute]
        if all(route._is_waiting for route in rivals):
            return self.meter.spent
        return HEAD_START + _SURPASSED * (self.meter.spent - HEAD_START)

    def _program(self) -> Program:
        return self.task.program

    def _new_state(self) -> AmplitudeState:
        state = super()._new_state()
        state.max_width = _QUICK_WIDTH
        return state
