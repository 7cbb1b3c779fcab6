"""The end of a divided batch, where its shots are quicker each by itself, in a kernel.

A batch stops in Python at each measurement, and each of its parts does so again. What a shot costs
by itself depends on the blocks that it will make, so one is run to find out, and is thrown away.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._core.channels.channel import Channel
from ..._core.channels.mixtures import ANYWHERE, MixtureTable, mixture_table
from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import measures
from ..._core.program.script import script_of
from ..._policy import noise as policy
from ..._states.amplitudes.shots import LoneShots, run_shots
from ..._states.amplitudes.state import AmplitudeState
from .batch import ShotBatch


class CompiledShots:
    """For the batches of one program. `finals` are measurements that follow all else."""

    def __init__(
        self, channels: Sequence[Channel], finals: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._channels = channels
        self._finals = Chunk(finals, ())
        self._rng = rng
        self._most_shots: float | None = None
        if any(channel.kraus is not None for channel in channels):
            self._most_shots = 0

    @cached_property
    def _table(self) -> MixtureTable:
        return mixture_table(self._channels)

    def finish(self, batch: ShotBatch) -> bool:
        """Give a batch its last classical bits, if this is the quicker way."""
        count, state = len(batch.shots), batch.state
        is_too_many = self._most_shots is not None and count > self._most_shots
        if is_too_many or not isinstance(state, AmplitudeState):
            return False
        script = script_of([*batch.pending[::-1], self._finals])
        if script is None:
            self._most_shots = 0
            return False
        shots = LoneShots(batch.errors, batch.clbits, np.full(count, ANYWHERE))
        if self._most_shots is None:
            before = state.meter.spent
            trial = LoneShots(*(array[..., :1].copy() for array in shots))
            run_shots(state.copy(), script, self._table, trial, self._rng)
            stops = np.count_nonzero(measures(script.ops)) - len(self._finals.ops)
            seconds = state.meter.spent - before
            self._most_shots = policy.most_lone_shots(seconds, int(stops) + len(script.steps))
            if count > self._most_shots:
                return False
        run_shots(state, script, self._table, shots, self._rng)
        return True
