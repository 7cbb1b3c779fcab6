"""Many shots from one state, each a trajectory of its own, all in one kernel.

A shot starts from a copy of the state, draws its noise, and follows a `Script`. If it needs a wide
block, Python runs the rest of that step as it runs any chunk, and the kernel goes on from the next.
"""

from typing import NamedTuple

import numpy as np

from ..._core.channels.mixtures import ANYWHERE, MOST_GATES_PER_LETTER, MixtureTable, draw_gates
from ..._core.channels.shot_errors import uniform
from ..._core.frame.advance import MADE, Measurements
from ..._core.frame.chunk import Chunk, Draws
from ..._core.pauli.gates import MEASURE, RESET, RZ
from ..._core.program.script import MISREAD, PARITY, RUN, Script
from ..._policy import costs
from ..._support.checks import draw_seed
from ..._support.kernels.jit import helper, kernel
from .evolution import BlockEvolution
from .loop import GO_ON, Exchange, run_blocks
from .reduce import DROPPED, WORK, Moving
from .store import END

_WIDEST_QUBITS = 14
_SECONDS_PER_CALL = 0.05
# Where the kernel is: the SHOT, its STEP, and the operation at which Python must take over, or -1.
# Beside those stands the number of the shot's MEASUREMENTS.
_SHOT, _STEP, _LEFT_AT, _MEASUREMENTS = range(4)
_NOT_BEGUN = -1


class LoneShots(NamedTuple):
    """The last axis of each array runs over the shots.

    Attributes:
        errors: [X or Z, qubit, shot], which come first.
        waits: For `draw_gates`.
    """

    errors: np.ndarray
    clbits: np.ndarray
    waits: np.ndarray

    @classmethod
    def fresh(cls, count: int, num_clbits: int) -> "LoneShots":
        """With no error, and no bit set."""
        errors, clbits = np.zeros((2, 0, count), np.uint8), np.zeros((num_clbits, count), np.uint8)
        return cls(errors, clbits, np.full(count, ANYWHERE))


class _Shot(NamedTuple):
    """The one that is running.

    Attributes:
        ops: With gates for its noise. Step k has those from `starts[k]` to `starts[k + 1]`.
        angles: One for each of those.
        dropped: The most of any shot so far.
    """

    ops: np.ndarray
    starts: np.ndarray
    angles: np.ndarray
    record: Measurements
    scratch: np.ndarray
    seed: np.ndarray
    place: np.ndarray
    dropped: np.ndarray


@helper
def _draw_noise(script: Script, table: MixtureTable, wait: np.ndarray, shot: _Shot) -> int:
    """Write the operations of all steps, taken or not. Returns how many take an outcome."""
    size = 0
    for step in range(len(script.steps)):
        if script.steps[step, 0] == RUN:
            ops = script.ops[script.steps[step, 1] : script.steps[step, 2]]
            size += draw_gates(ops, table, wait, shot.seed, shot.ops[size:])
        shot.starts[step + 1] = size
    measurements = 0
    for row in range(size):
        code = shot.ops[row, 0]
        measurements += code >= MEASURE or code == RESET
        if code == RZ:
            shot.angles[row] = script.angles[shot.ops[row, 2]]
    return measurements


@helper
def _begin(
    state: Moving, script: Script, table: MixtureTable, shots: LoneShots, shot: _Shot
) -> None:
    number = shot.place[_SHOT]
    for qubit in range(shots.errors.shape[1]):
        state.frame.phase[2 * qubit + 1] ^= 2 * shots.errors[0, qubit, number]
        state.frame.phase[2 * qubit] ^= 2 * shots.errors[1, qubit, number]
    for clbit in range(len(shots.clbits)):
        shot.record.clbits[clbit] = shots.clbits[clbit, number]
    if len(table.widths) or not shot.place[_MEASUREMENTS]:  # Without noise, all shots are alike.
        shot.place[_MEASUREMENTS] = _draw_noise(script, table, shots.waits[number:], shot)
    for k in range(shot.place[_MEASUREMENTS]):
        shot.record.draws[k] = 1 - uniform(shot.seed)
    shot.record.counts[MADE] = 0


@helper
def _classical_step(script: Script, step: int, shot: _Shot) -> int:
    """Returns the next step."""
    kind, start, stop, first = script.steps[step]
    clbits = shot.record.clbits
    if kind == MISREAD:
        clbits[start] ^= uniform(shot.seed) <= script.numbers[step, clbits[start]]
        return step + 1
    value = 0
    for k in range(stop - start):
        value ^= int(clbits[script.reads[start + k]]) << (0 if kind == PARITY else k)
    return int(script.targets[first + value])


@kernel
def _run(
    state: Moving,
    saved: tuple[np.ndarray, ...],
    current: tuple[np.ndarray, ...],
    script: Script,
    table: MixtureTable,
    shots: LoneShots,
    shot: _Shot,
    exchange: Exchange,
) -> None:
    """`saved` has the bytes with which each shot starts. Python's share of one may outgrow them."""
    place, totals = shot.place, state.totals
    frame_words = state.frame.x.size
    is_resumed = place[_STEP] != _NOT_BEGUN
    work = 0.0
    while place[_SHOT] < len(shots.waits) and work < _SECONDS_PER_CALL:
        if place[_STEP] == _NOT_BEGUN:
            for k in range(len(saved)):
                source, target = saved[k], current[k]
                for at in range(len(source)):
                    target[at] = source[at]
            _begin(state, script, table, shots, shot)
            work += costs.LONE_OPERATION * (frame_words + len(script.steps))
            place[_STEP] = 0
        while place[_STEP] < len(script.steps):
            step = place[_STEP]
            if script.steps[step, 0] != RUN:
                place[_STEP] = _classical_step(script, step, shot)
                continue
            totals[DROPPED] += script.numbers[step, 0]
            index, ops = shot.starts[step], shot.ops[: shot.starts[step + 1]]
            work += costs.LONE_OPERATION * (len(ops) - index) * len(state.active)
            while index < len(ops):
                made = shot.record.counts[MADE]
                index, status = run_blocks(
                    state, ops, shot.angles, index, shot.record, shot.scratch, exchange
                )
                work += totals[WORK]
                work += costs.FRAME_ROW * len(state.frame.x) * (shot.record.counts[MADE] - made)
                totals[WORK] = 0
                if status != GO_ON or (index < len(ops) and work > 2 * _SECONDS_PER_CALL):
                    place[_LEFT_AT], totals[WORK] = index, work
                    return
            place[_STEP] += 1
        for clbit in range(len(shots.clbits)):
            shots.clbits[clbit, place[_SHOT]] = shot.record.clbits[clbit]
        shot.dropped[0] = max(shot.dropped[0], totals[DROPPED])
        place[_SHOT] += 1
        place[_STEP] = _NOT_BEGUN
        if is_resumed:
            break
    totals[WORK] = work


def _bytes_of(state: Moving) -> tuple[np.ndarray, ...]:
    store = state.store
    arrays = [*state.frame, state.active, state.totals[:WORK], store.phi[: store.counts[END]]]
    arrays += [store.rows, store.row_of, store.free, store.counts]
    return tuple(array.reshape(-1).view(np.uint8) for array in arrays)


def run_shots(
    start: BlockEvolution,
    script: Script,
    table: MixtureTable,
    shots: LoneShots,
    rng: np.random.Generator,
) -> None:
    """Write the last `clbits` of each shot. The state gets the most that any has `dropped`."""
    size = MOST_GATES_PER_LETTER * len(script.ops)
    clbits = np.empty(len(shots.clbits), np.uint8)
    shot = _Shot(
        np.empty((size, 4), np.int32),
        np.zeros(len(script.steps) + 1, np.int64),
        np.empty(size),
        Measurements(np.empty(size), np.empty(size, np.uint8), clbits, np.zeros(2, np.int64)),
        np.empty((2, start.words), np.uint64),
        np.array([draw_seed(rng)], np.uint64),
        np.array([0, _NOT_BEGUN, -1, 0]),
        np.array([start.dropped]),
    )
    draws = Draws(draw_seed(rng))
    place, angles = shot.place, script.angles.tolist()
    saved: tuple[np.ndarray, ...] = ()
    while place[_SHOT] < len(shots.waits):
        if place[_STEP] == _NOT_BEGUN:
            state, exchange = start.roomy_copy(_WIDEST_QUBITS)
        with state.moving() as moving:
            current = _bytes_of(moving)
            saved = saved or tuple(array.copy() for array in current)
            _run(moving, saved, current, script, table, shots, shot, exchange)
        if place[_LEFT_AT] >= 0:
            state.meter.spend(costs.PYTHON_SHOT)
            rest = shot.ops[place[_LEFT_AT] : shot.starts[place[_STEP] + 1]]
            state.run(Chunk(rest, angles), draws, clbits)
            place[_STEP] += 1
            place[_LEFT_AT] = -1
    start.dropped = shot.dropped.item()
