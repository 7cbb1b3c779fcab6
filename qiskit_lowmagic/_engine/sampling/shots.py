"""Samples of a program's classical bits, as a goal. Row k of its value has the bits of shot k."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.channels.channel import Channel
from ..._core.channels.shot_errors import put_shots
from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import BARRIER, NOISE, RESET, SWAP, measures
from ..._core.program.control import Node, map_chunks
from ..._core.program.program import Program
from ..._noise.shot_noise import ShotNoise, shot_noise
from ..._read.options import Options
from ..._states.interface import LogicalState
from ..._support.budget.meter import show_nothing
from ..._support.streams import Stream, stream
from ..goal import Goal, NewState
from .batch import ShotBatch
from .batches import BatchRunner

_BATCH_BYTES = 1 << 26


class WorstState:
    """Of many states, keeps one with the largest errors of all, to take the notes from.

    It also takes over their progress bar, which then counts shots.
    """

    state: LogicalState
    _show: Callable[[float, float | None], None] | None = None

    def __init__(self, shots: int) -> None:
        self._done = 0
        self._shots = shots

    def watch(self, state: LogicalState) -> LogicalState:
        """Call this on each new state."""
        if self._show is None:
            self.state = state
            self._show = state.meter.show
            state.meter.show = show_nothing
        return state

    def add(self, state: LogicalState, shots: int) -> None:
        """Count a state that has given so many shots."""
        dropped = max(state.dropped, self.state.dropped)
        if state.distance > self.state.distance:
            self.state = state
        self.state.dropped = dropped
        self._done += shots
        if self._show:
            self._show(self._done, self._shots)


def with_channels(noise: ShotNoise, channels: list[Channel]) -> ShotNoise:
    """The same uses of other channels."""
    nodes = map_chunks(noise.nodes, lambda chunk: replace(chunk, channels=channels))
    return ShotNoise(nodes, noise.misreads, channels)


def shared_start(program: Program) -> int:
    """How many of the first nodes are the same in every shot. Fresh qubits may be reset in them."""
    is_used = np.zeros(program.num_wires, bool)
    for count, node in enumerate(program.nodes):
        if not isinstance(node, Chunk):
            return count
        codes, firsts, seconds = node.ops[:, :3].T
        if ((codes == NOISE) | (measures(node.ops) & (codes != RESET))).any():
            return count
        first_use = np.where(is_used, -1, len(codes))
        for is_use, wires in (
            (~np.isin(codes, (RESET, BARRIER)), firsts),
            (codes <= SWAP, seconds),
        ):
            np.minimum.at(first_use, wires[is_use], np.flatnonzero(is_use))
        if (np.flatnonzero(codes == RESET) > first_use[firsts[codes == RESET]]).any():
            return count
        is_used = first_use < len(codes)
    return len(list(program.nodes))


@dataclass
class BatchedShots(Goal[np.ndarray]):
    """Shots that share their work, with the program's noise. Final measurements may be `ignored`.

    Channels that are no Pauli channels are twirled, unless it `is_exact`.
    """

    count: int
    seed: int
    is_exact: bool = False
    draws_noise = True

    def needs_frame(self, program: Program) -> bool:
        return shared_start(program) < len(list(program.nodes))

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        nodes: list[Node] = list(program.nodes)
        count = shared_start(program)
        start = new_state()
        if count:
            replace(program, nodes=nodes[:count]).run(start, options)
        noise = shot_noise(replace(program, nodes=nodes[count:]))
        channels = [
            own if self.is_exact and not own.is_pauli else own.twirl for own in noise.channels
        ]
        worst = WorstState(self.count)
        bits = self.in_batches(with_channels(noise, channels), self.count, program, start, worst)
        rng = stream(self.seed, Stream.MISREADS)
        for misread in noise.misreads:
            misread.apply(bits, rng)
        return worst.state, bits.view(bool).T

    def in_batches(
        self, noise: ShotNoise, count: int, program: Program, start: LogicalState, worst: WorstState
    ) -> np.ndarray:
        """A row for each classical bit, before the last misreads. It uses up the `start`."""
        runner = BatchRunner(noise.channels, program.ignored, stream(self.seed, Stream.SHOT_NOISE))
        bytes_per_shot = 2 * program.num_wires + program.num_clbits + 8  # Errors, bits, a number.
        size = max(_BATCH_BYTES // bytes_per_shot, 1)

        bits = np.zeros((program.num_clbits, count), np.uint8)
        for first in range(0, count, size):
            shots = np.arange(first, min(first + size, count))
            whole = ShotBatch(
                state=worst.watch(start.copy() if first + size < count else start),
                shots=shots,
                errors=np.zeros((2, program.num_wires, len(shots)), np.uint8),
                clbits=np.zeros((program.num_clbits, len(shots)), np.uint8),
                pending=noise.nodes[::-1],
            )
            for batch in runner.finished(whole):
                if batch is whole:
                    bits[:, first : first + size] = batch.clbits
                else:
                    put_shots(bits, batch.shots, batch.clbits)
                worst.add(batch.state, len(batch.shots))
        return bits
