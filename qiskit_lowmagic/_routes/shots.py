"""Samples of a program's classical bits, as goals. Row k of a value holds the bits after shot k."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from .._cut.sampling import sample
from .._frame.chunk import Chunk, Draws
from .._frame.shot_errors import put_shots
from .._logical.interface import LogicalState
from .._pauli.channel import Channel
from .._pauli.gates import measures
from .._program.control import Machine, map_chunks
from .._program.program import Program
from .._program.shot_noise import ShotNoise, shot_noise
from .._support.deadline import check_time
from .._support.meter import show_nothing
from .._support.streams import Stream, stream
from .batches import BatchRunner, ShotBatch
from .goal import Goal, NewState
from .options import Options

_BATCH_BYTES = 1 << 26


@dataclass
class SharedShots(Goal[tuple[np.ndarray, np.random.Generator] | None]):
    """All shots from one state, whose final measurements must be `ignored`.

    The value is the shots and a copy of the generator after them, since several routes may draw.
    It is None if a reset had a random outcome, so that the shots have no one state.
    """

    count: int
    rng: np.random.Generator
    is_for_shots = True

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, tuple[np.ndarray, np.random.Generator] | None]:
        state = program.run(new_state(), options)
        if state.random_outcomes:
            return state, None
        rng = deepcopy(self.rng)
        bits = np.zeros((program.num_clbits, self.count), bool)
        qubits, rows = np.unique(program.ignored[:, 1], return_inverse=True)
        drawn = sample(state, qubits.tolist(), self.count, rng)
        for row, clbit in zip(rows, program.ignored[:, 2]):
            check_time()
            bits[clbit] = drawn[row]
        return state, (bits.T, rng)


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


@dataclass
class SeparateShots(Goal[np.ndarray]):
    """A run for each shot, all drawing from one stream."""

    count: int
    seed: int
    is_for_shots = True

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        bits = np.zeros((self.count, program.num_clbits), bool)
        draws = Draws(self.seed)
        worst = WorstState(self.count)
        for shot in range(self.count):
            state = worst.watch(new_state())
            machine = Machine(state, draws, program.num_clbits)
            machine.run(program.nodes)
            bits[shot] = machine.memory.clbits
            worst.add(state, 1)
        return worst.state, bits


def with_channels(noise: ShotNoise, channels: list[Channel]) -> ShotNoise:
    """The same uses of other channels."""
    nodes = map_chunks(noise.nodes, lambda chunk: replace(chunk, channels=channels))
    return ShotNoise(nodes, noise.misreads, channels)


@dataclass
class BatchedShots(Goal[np.ndarray]):
    """Shots that share their work, with the program's noise. Final measurements may be `ignored`.

    If every shot takes the same number of outcomes, they are those of `SeparateShots`. Channels
    that are no Pauli channels are twirled, unless it `is_exact`.
    """

    count: int
    seed: int
    is_exact: bool = False
    draws_noise = True
    is_for_shots = True

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        noise = shot_noise(program)
        channels = [
            own if self.is_exact and not own.is_pauli else own.twirl for own in noise.channels
        ]
        worst = WorstState(self.count)
        bits = self.in_batches(
            with_channels(noise, channels), self.count, program, new_state, worst
        )
        rng = stream(self.seed, Stream.MISREADS)
        for misread in noise.misreads:
            misread.apply(bits, rng)
        return worst.state, bits.view(bool).T

    def in_batches(
        self, noise: ShotNoise, count: int, program: Program, new_state: NewState, worst: WorstState
    ) -> np.ndarray:
        """A row for each classical bit, before the last misreads."""
        chunks = (node for node in noise.nodes if isinstance(node, Chunk))
        outcomes = sum(int(measures(chunk.ops).sum()) for chunk in chunks)
        draws = Draws(self.seed)
        runner = BatchRunner(noise.channels, program.ignored, stream(self.seed, Stream.SHOT_NOISE))
        # Its errors, its classical bits, its draws and its number.
        bytes_per_shot = 2 * program.num_wires + program.num_clbits + 8 * outcomes + 8
        size = max(_BATCH_BYTES // bytes_per_shot, 1)

        bits = np.zeros((program.num_clbits, count), np.uint8)
        for start in range(0, count, size):
            shots = np.arange(start, min(start + size, count))
            whole = ShotBatch(
                state=worst.watch(new_state()),
                shots=shots,
                errors=np.zeros((2, program.num_wires, len(shots)), np.uint8),
                clbits=np.zeros((program.num_clbits, len(shots)), np.uint8),
                draws=draws.take(outcomes * len(shots)).reshape(len(shots), outcomes).T,
                pending=noise.nodes[::-1],
            )
            for batch in runner.finished(whole):
                put_shots(bits, batch.shots, batch.clbits)
                worst.add(batch.state, len(batch.shots))
        return bits
