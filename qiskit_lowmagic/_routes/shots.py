"""Samples of a program's classical bits, as goals. Row k of a value holds the bits after shot k."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from .._cut.sampling import sample
from .._frame.chunk import Chunk, Draws
from .._frame.shot_errors import channel_table
from .._logical.interface import LogicalState
from .._pauli.gates import MARK, NOISE, measures
from .._program.control import Machine, map_chunks
from .._program.feedforward import unrolled
from .._program.noise import Misread, with_readout_noise
from .._program.program import Program
from .batches import Batch, BatchRunner
from .goal import Goal, NewState
from .options import Options

_BATCH_BYTES = 1 << 26


@dataclass
class SharedShots(Goal[tuple[np.ndarray, np.random.Generator] | None]):
    """All shots from one state, and a copy of the generator after them; None if chance had a part.

    The final measurements must be `ignored`.
    """

    count: int
    rng: np.random.Generator

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, tuple[np.ndarray, np.random.Generator] | None]:
        state, rng = program.run(new_state(), options), deepcopy(self.rng)
        if state.random_outcomes:
            return state, None
        bits = np.zeros((program.num_clbits, self.count), bool)
        qubits, rows = np.unique(program.ignored[:, 1], return_inverse=True)
        drawn = sample(state, qubits.tolist(), self.count, rng)
        for row, clbit in zip(rows, program.ignored[:, 2]):
            bits[clbit] = drawn[row]
        return state, (bits.T, rng)


class _Worst:
    """Keeps one state, with the worst errors of all, and shows progress by the shots alone."""

    state: LogicalState
    _show: Callable[[float, float | None], None] | None = None

    def watch(self, state: LogicalState) -> LogicalState:
        if self._show is None:
            self.state, self._show, state.meter.show = (
                state,
                state.meter.show,
                lambda done, total: None,
            )
        return state

    def add(self, state: LogicalState, done: int, total: int) -> None:
        dropped = max(state.dropped, self.state.dropped)
        self.state = state if state.distance > self.state.distance else self.state
        self.state.dropped = dropped
        if self._show:
            self._show(done, total)


@dataclass
class SeparateShots(Goal[np.ndarray]):
    """A run for each shot, all drawing from one stream."""

    count: int
    seed: int

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        bits, draws, worst = (
            np.zeros((self.count, program.num_clbits), bool),
            Draws(self.seed),
            _Worst(),
        )
        for shot in range(self.count):
            machine = Machine(state := worst.watch(new_state()), draws, program.num_clbits)
            machine.run(program.nodes)
            bits[shot] = machine.memory.clbits
            worst.add(state, shot + 1, self.count)
        return worst.state, bits


@dataclass
class BatchedShots(Goal[np.ndarray]):
    """Shots that share their work, with the program's noise. Final measurements may be `ignored`.

    If every shot takes the same number of outcomes, they are those of `SeparateShots`.
    """

    count: int
    seed: int
    draws_noise = True

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        nodes = map_chunks(program.nodes, lambda chunk: chunk.take(chunk.ops[:, 0] != MARK))
        nodes = unrolled(with_readout_noise(nodes, program.readout))
        last = Chunk(program.ignored, (), channels=program.channels)
        ending, *misreads = with_readout_noise([last], program.readout)
        assert isinstance(ending, Chunk)
        nodes.append(ending.take(ending.ops[:, 0] == NOISE))
        each = sum(int(measures(node.ops).sum()) for node in nodes if isinstance(node, Chunk))
        draws, rng = Draws(self.seed), np.random.default_rng([self.seed, 4])
        runner = BatchRunner(channel_table(program.channels), program.ignored, rng)
        bits = np.zeros((program.num_clbits, self.count), np.uint8)
        size = max(_BATCH_BYTES // (2 * program.num_wires + program.num_clbits + 8 * each + 8), 1)
        worst, done = _Worst(), 0
        for start in range(0, self.count, size):
            shots = np.arange(start, min(start + size, self.count))
            errors = np.zeros((2, program.num_wires, len(shots)), np.uint8)
            clbits = np.zeros((program.num_clbits, len(shots)), np.uint8)
            own = draws.take(each * len(shots)).reshape(len(shots), each).T
            state = worst.watch(new_state())
            for batch in runner.finished(Batch(state, shots, errors, clbits, own, nodes[::-1])):
                bits[:, batch.shots], done = batch.clbits, done + len(batch.shots)
                worst.add(batch.state, done, self.count)
        for misread in misreads:
            assert isinstance(misread, Misread)
            misread.apply(bits, rng)
        return worst.state, bits.T.astype(bool)
