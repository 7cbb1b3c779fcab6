"""Exact shots under mixtures of Pauli errors and resets, at any width.

A reset changes the state by more than a Pauli error, so each shot that has one is a run of its own.
With Clifford gates that is a stabilizer run. The shots without any share one batch.

If use j of a channel has no reset with the chance s_j, then a shot's first reset comes at j with
the chance s_1 ⋯ s_(j−1)·(1 − s_j). The uses before it draw among their Pauli errors, that one among
its resets, and the later ones among both.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._core.channels.drawing import Misread, drawn
from ..._core.channels.mixtures import (
    ANYWHERE,
    MOST_GATES_PER_LETTER,
    MixtureTable,
    draw_gates,
    mixture_table,
)
from ..._core.frame.chunk import Chunk, Draws
from ..._core.program.control import Branch, Control, Machine, Node, chunks_in
from ..._core.program.feedforward import bodies_of
from ..._core.program.program import Program
from ..._core.program.script import script_of
from ..._noise.shot_noise import ShotNoise, shot_noise
from ..._policy import costs
from ..._read.options import Options
from ..._states.amplitudes.shots import LoneShots, run_shots
from ..._states.amplitudes.state import AmplitudeState
from ..._states.interface import LogicalState
from ..._support.checks import draw_seed
from ..._support.streams import Stream, stream
from ..goal import NewState
from .shots import BatchedShots, WorstState, with_channels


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


def _one_by_one(
    start: LogicalState,
    nodes: list[Node],
    table: MixtureTable,
    waits: np.ndarray,
    num_clbits: int,
    rng: np.random.Generator,
) -> Iterator[tuple[LogicalState, np.ndarray]]:
    """The last state and the bits of each shot, for loops and for the methods with no kernel."""
    seed = np.array([draw_seed(rng)], np.uint64)
    draws = Draws(draw_seed(rng))

    def with_gates(wait: np.ndarray, chunk: Chunk, _: np.random.Generator) -> Chunk:
        out = np.empty((MOST_GATES_PER_LETTER * len(chunk.ops), 4), np.int32)
        return replace(chunk, ops=out[: draw_gates(chunk.ops, table, wait, seed, out)])

    for wait in waits[:, None].copy():
        state = start.copy()
        state.meter.spend(costs.PYTHON_SHOT + costs.PYTHON_NODE * len(nodes))
        machine = Machine(state, draws, num_clbits)
        machine.run(drawn(nodes, rng, partial(with_gates, wait)))
        yield state, machine.memory.clbits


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
        waits = np.full(self.count, ANYWHERE)
        is_spared = np.zeros(self.count, bool)
        if (chances := chances_of_no_reset(noise)) is not None:
            waits = np.searchsorted(-chances, -rng.random(self.count)) - 1
            is_spared = waits == len(chances) - 1

        bits = np.zeros((program.num_clbits, self.count), np.uint8)
        worst = WorstState(self.count)
        if count := int(is_spared.sum()):
            spared = with_channels(noise, [own.without_resets for own in noise.channels])
            bits[:, is_spared] = self.in_batches(spared, count, program, new_state(), worst)

        nodes = [*noise.nodes, Chunk(program.ignored, (), program.names)]
        alone = np.flatnonzero(~is_spared)
        table = mixture_table(noise.channels)
        start = worst.watch(new_state())
        if isinstance(start, AmplitudeState) and (script := script_of(nodes)):
            shots = LoneShots.fresh(len(alone), program.num_clbits)._replace(waits=waits[alone])
            run_shots(start, script, table, shots, rng)
            bits[:, alone] = shots.clbits
            worst.add(start, len(alone))
        else:
            each = _one_by_one(start, nodes, table, waits[alone], program.num_clbits, rng)
            for shot, (state, clbits) in zip(alone.tolist(), each):
                bits[:, shot] = clbits
                worst.add(state, 1)
        for misread in noise.misreads:
            misread.apply(bits, rng)
        return worst.state, bits.view(bool).T
