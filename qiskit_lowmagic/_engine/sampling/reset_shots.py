"""Exact shots under mixtures of Pauli errors and resets, at any width.

A reset changes the state by more than a Pauli error, so each shot that has one is a run of its own.
With Clifford gates that is a stabilizer run. The shots without any share one batch.

If use j of a channel has no reset with the chance s_j, then a shot's first reset comes at j with
the chance s_1 ⋯ s_(j−1)·(1 − s_j). The uses before it draw among their Pauli errors, that one among
its resets, and the later ones among both.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core.channels.channel import Channel
from ..._core.channels.drawing import Misread, drawn
from ..._core.channels.resets import RESETS
from ..._core.channels.shot_errors import uniform
from ..._core.frame.chunk import Chunk, Draws
from ..._core.pauli.gates import NOISE, RESET, X, Z
from ..._core.program.control import Branch, Control, Machine, Node, chunks_in
from ..._core.program.feedforward import bodies_of
from ..._core.program.program import Program
from ..._noise.shot_noise import ShotNoise, shot_noise
from ..._policy import costs
from ..._read.options import Options
from ..._states.interface import LogicalState
from ..._support.checks import draw_seed
from ..._support.kernels.jit import kernel
from ..._support.streams import Stream, stream
from ..goal import NewState
from .shots import BatchedShots, WorstState, with_channels

_ANYWHERE = -1
_MOST_GATES_PER_LETTER = 2


class _Table(NamedTuple):
    """The errors of all channels in one list.

    Attributes:
        spared: The chance that each channel does not reset.
        first: Channel c has the errors from `first[c]` up to `first[c + 1]`.
        limits: Their cumulative chances within a channel.
        places: Where each error starts in `letters`.
    """

    widths: np.ndarray
    spared: np.ndarray
    first: np.ndarray
    limits: np.ndarray
    places: np.ndarray
    letters: np.ndarray


def _table_of(channels: list[Channel]) -> _Table:
    mixtures = [channel.as_mixture for channel in channels]
    widths = np.array([channel.width for channel in channels])
    counts = [len(own.chances) for own in mixtures]
    return _Table(
        widths,
        np.array([own.spared for own in mixtures]),
        np.cumsum([0, *counts]),
        np.concatenate([own.chances.cumsum() for own in mixtures]),
        np.cumsum([0, *np.repeat(widths, counts)]),
        np.concatenate([own.letters.reshape(-1) for own in mixtures]),
    )


@kernel
def _draw(
    ops: np.ndarray, table: _Table, wait: np.ndarray, seed: np.ndarray, out: np.ndarray
) -> int:
    """Write `ops` with gates in place of their noise, and return how many rows that makes.

    `wait[0]` counts down the uses until the first reset.
    """
    size = row = 0
    while row < len(ops):
        if ops[row, 0] != NOISE:
            for column in range(4):
                out[size, column] = ops[row, column]
            size += 1
            row += 1
            continue
        c = ops[row, 2]
        draw = uniform(seed)
        if wait[0] > 0:
            draw *= table.spared[c]
        elif wait[0] == 0:
            draw = table.spared[c] + draw * (1 - table.spared[c])
        wait[0] -= 1
        e = table.first[c]
        while e + 1 < table.first[c + 1] and table.limits[e] < draw:
            e += 1
        for k in range(table.widths[c]):
            letter = table.letters[table.places[e] + k]
            for bit, code in ((RESETS, RESET), (1, X), (2, Z)):
                if letter & bit:
                    out[size, 0] = code
                    out[size, 1] = out[size, 2] = ops[row, 1]
                    out[size, 3] = ops[row, 3]
                    size += 1
            row += 1
    return size


def _has_loops(nodes: list[Node]) -> bool:
    return any(
        any(_has_loops(list(body)) for body in bodies_of(node))
        if isinstance(node, Branch)
        else isinstance(node, Control) and not isinstance(node, Misread)
        for node in nodes
    )


def chances_of_no_reset(noise: ShotNoise) -> np.ndarray | None:
    """Entry j is s_1 ⋯ s_j. None if loops leave the uses open."""
    if _has_loops(noise.nodes):
        return None
    spared = np.array([channel.as_mixture.spared for channel in noise.channels])
    uses = [own.ops[own.uses_of(lambda _: True), 2] for own in chunks_in(noise.nodes)]
    return np.cumprod([1.0, *spared[np.concatenate(uses)]])


@dataclass
class ResetShots(BatchedShots):
    """`BatchedShots` that draw the `resets` of each channel that has them, and twirl any other."""

    def needs_frame(self, program: Program) -> bool:
        return True

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        noise = shot_noise(program)
        rng = stream(self.seed, Stream.RESETS)
        waits = np.full(self.count, _ANYWHERE)
        is_spared = np.zeros(self.count, bool)
        if (chances := chances_of_no_reset(noise)) is not None:
            waits = np.searchsorted(-chances, -rng.random(self.count)) - 1
            is_spared = waits == len(chances) - 1

        bits = np.zeros((program.num_clbits, self.count), np.uint8)
        worst = WorstState(self.count)
        if count := int(is_spared.sum()):
            spared = with_channels(noise, [own.without_resets for own in noise.channels])
            bits[:, is_spared] = self.in_batches(spared, count, program, new_state(), worst)

        table = _table_of(noise.channels)
        wait = np.zeros(1, np.int64)
        seed = np.array([draw_seed(rng)], np.uint64)

        def with_gates(chunk: Chunk, _: np.random.Generator) -> Chunk:
            out = np.empty((_MOST_GATES_PER_LETTER * len(chunk.ops), 4), np.int32)
            return replace(chunk, ops=out[: _draw(chunk.ops, table, wait, seed, out)])

        nodes = [*noise.nodes, Chunk(program.ignored, (), program.names)]
        draws = Draws(draw_seed(rng))
        for shot in np.flatnonzero(~is_spared).tolist():
            wait[0] = waits[shot]
            state = worst.watch(new_state())
            state.meter.spend(costs.RESET_SHOT)
            machine = Machine(state, draws, program.num_clbits)
            machine.run(drawn(nodes, rng, with_gates))
            bits[:, shot] = machine.memory.clbits
            worst.add(state, 1)
        for misread in noise.misreads:
            misread.apply(bits, rng)
        return worst.state, bits.view(bool).T
