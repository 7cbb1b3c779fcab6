"""Samples of a program's classical bits, as goals. Row k of a value holds the bits after shot k."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from .._cut.sampling import sample
from .._frame.chunk import Chunk, Draws
from .._frame.shot_errors import put_shots
from .._logical.interface import LogicalState
from .._pauli.channel import Channel
from .._pauli.gates import MARK, NOISE, measures
from .._program.control import Machine, Node, map_chunks
from .._program.feedforward import unrolled
from .._program.noise import Misread, with_readout_noise
from .._program.program import Program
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


class _WorstState:
    """Of many states, keeps one with the largest errors of all, to take the notes from.

    It also takes over their progress bar, which then counts shots.
    """

    state: LogicalState
    _show: Callable[[float, float | None], None] | None = None

    def watch(self, state: LogicalState) -> LogicalState:
        if self._show is None:
            self.state = state
            self._show = state.meter.show
            state.meter.show = show_nothing
        return state

    def add(self, state: LogicalState, done: int, total: int) -> None:
        dropped = max(state.dropped, self.state.dropped)
        if state.distance > self.state.distance:
            self.state = state
        self.state.dropped = dropped
        if self._show:
            self._show(done, total)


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
        worst = _WorstState()
        for shot in range(self.count):
            state = worst.watch(new_state())
            machine = Machine(state, draws, program.num_clbits)
            machine.run(program.nodes)
            bits[shot] = machine.memory.clbits
            worst.add(state, shot + 1, self.count)
        return worst.state, bits


def noisy_nodes(program: Program, channels: Sequence[Channel]) -> tuple[list[Node], list[Node]]:
    """All that comes before the `ignored` measurements, with its noise, and the errors after."""
    # A batch may be divided inside a controlled gate, so an MPS must not apply that whole.
    nodes = map_chunks(
        program.nodes,
        lambda chunk: replace(chunk, ops=chunk.ops[chunk.ops[:, 0] != MARK], channels=channels),
    )
    nodes = unrolled(with_readout_noise(nodes, program.readout))
    finals = Chunk(program.ignored, (), channels=channels)
    noisy_finals, *misreads = with_readout_noise([finals], program.readout)
    assert isinstance(noisy_finals, Chunk)
    return [*nodes, noisy_finals.take(noisy_finals.ops[:, 0] == NOISE)], misreads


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
        channels = [
            own if self.is_exact and not own.is_pauli else own.twirl for own in program.channels
        ]
        nodes, misreads = noisy_nodes(program, channels)
        outcomes = sum(int(measures(node.ops).sum()) for node in nodes if isinstance(node, Chunk))
        draws = Draws(self.seed)
        rng = stream(self.seed, Stream.SHOT_NOISE)
        runner = BatchRunner(channels, program.ignored, rng)
        # Its errors, its classical bits, its draws and its number.
        bytes_per_shot = 2 * program.num_wires + program.num_clbits + 8 * outcomes + 8
        size = max(_BATCH_BYTES // bytes_per_shot, 1)

        bits = np.zeros((program.num_clbits, self.count), np.uint8)
        worst = _WorstState()
        done = 0
        for start in range(0, self.count, size):
            shots = np.arange(start, min(start + size, self.count))
            whole = ShotBatch(
                state=worst.watch(new_state()),
                shots=shots,
                errors=np.zeros((2, program.num_wires, len(shots)), np.uint8),
                clbits=np.zeros((program.num_clbits, len(shots)), np.uint8),
                draws=draws.take(outcomes * len(shots)).reshape(len(shots), outcomes).T,
                pending=nodes[::-1],
            )
            for batch in runner.finished(whole):
                put_shots(bits, batch.shots, batch.clbits)
                done += len(batch.shots)
                worst.add(batch.state, done, self.count)
        for misread in misreads:
            assert isinstance(misread, Misread)
            misread.apply(bits, rng)
        return worst.state, bits.view(bool).T
