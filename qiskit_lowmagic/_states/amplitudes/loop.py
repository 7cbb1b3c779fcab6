"""The compiled loop of the amplitude method, which runs a whole trajectory.

    |φ⟩ = |φ₁⟩ ⊗ … ⊗ |φₘ⟩

It takes the cases of `_core/frame/tracker.py`. A qubit that becomes active is a block of its own.
An operation on several blocks first merges them. A rotation is then one pass over the block,
φ ← (cos(θ/2) − i·sin(θ/2)·P) φ, and a measurement is a projection that removes one qubit. After
each, `reduce.py` makes the block as small as it can be.

It returns to Python only for room, for threads, for a Kraus operator, and to report its work.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.frame.advance import COINS, MADE, Measurements, advance, count_repeats, idle_pivot
from ..._core.frame.chunk import FORCE_0, FORCE_1
from ..._core.pauli import dense
from ..._core.pauli.bits import ONE, bit_count, flip_bit, get_bit, lowest_bit
from ..._core.pauli.gates import KRAUS, RZ
from ..._core.pauli.strings import POWERS_OF_I
from ..._core.pauli.tableau import control_words
from ..._policy import costs
from ..._support import tolerances
from ..._support.kernels.jit import helper, kernel
from .reduce import ANGLE, DRIFTED, LOG_CHANCE, WORK, Moving, amplify, project, reduce, rotate
from .store import (
    KEEPS_SMALL,
    QUBITS,
    UNCHECKED,
    WIDTH,
    Store,
    absorb,
    find_room,
    new_single,
    stretch,
)

# Why a kernel has returned.
GO_ON, JOINED, NEEDS_ROOM, NEEDS_THREADS, IS_IMPOSSIBLE, HAS_DRIFTED = range(6)
# What it tells Python: a block's ROW, a WANTED width or an operator, and the RANDOM outcomes.
ROW, WANTED, X_PART, Z_PART, PHASE, RANDOM = range(6)
# A block of up to this many qubits is reduced after every rotation.
ALWAYS_REDUCED_QUBITS = 10
# A wider one is reduced before it merges or is measured, and otherwise after this many rotations.
ROTATIONS_BETWEEN_REDUCTIONS = 16
# A block that would grow wider than this is rounded after all, since that releases qubits.
_WIDEST_UNROUNDED_QUBITS = 16
_WIDEST_ON_ONE_THREAD = 18
_SECONDS_PER_CALL = 0.002


class Exchange(NamedTuple):
    """Between the loop and Python.

    Attributes:
        widest: The width to which blocks may merge without asking.
        parts: The rows of the blocks under the present operator, ended by -1.
    """

    widest: int
    parts: np.ndarray
    told: np.ndarray


def new_exchange(widest: int, store: Store) -> Exchange:
    """With nothing told yet."""
    return Exchange(widest, np.empty(len(store.rows) + 1, np.int64), np.zeros(6, np.int64))


@helper
def _is_nearly_clifford(angle: float, within: float) -> bool:
    """Such an angle is the circuit's own, so it is meant even if a reduction would drop it."""
    excess = abs(angle - round(angle / (math.pi / 2)) * (math.pi / 2))
    return tolerances.ANGLE_ROUNDING < excess <= within


@helper
def _activate(state: Moving, r: int, pivot: int, angle: float) -> int:
    """Case 1 for a rotation about row r of the frame. Returns the new block."""
    frame = state.frame
    x, z = state.words[0], state.words[1]
    for w in range(
        len(x)
    ):  # A Z on an idle qubit is 1. Without it, the frame often stays as it is.
        x[w] = frame.x[r, w]
        z[w] = frame.z[r, w] & (state.active[w] | x[w])
    flip_bit(x, pivot)
    if get_bit(z, pivot):
        flip_bit(z, pivot)
    letters_y = 0
    for w in range(len(x)):
        letters_y += bit_count(x[w] & z[w])
    phase = frame.phase[r] - letters_y & 3  # What is left on the pivot takes |0⟩ to i^phase |1⟩.
    control_words(frame, pivot, x, z, letters_y & 3)
    flip_bit(state.active, pivot)
    state.totals[WORK] += costs.BLOCK_ROTATION + costs.FRAME_ROW * len(frame.x)

    row = new_single(state.store, pivot)
    for amplitudes in (state.store.phi, state.store.copy):
        own = amplitudes[stretch(state.store.rows[row])]
        if len(own):
            own[0], own[1] = math.cos(angle / 2), -1j * math.sin(angle / 2) * POWERS_OF_I[phase]
    return row


@helper
def _find_parts(state: Moving, support: np.ndarray, parts: np.ndarray) -> int:
    """List the blocks under some active qubits, the widest first. Returns their number."""
    rows = state.store.rows
    count = 0
    for w in range(len(support)):
        word = support[w]
        while word:
            row = state.store.row_of[64 * w + lowest_bit(word)]
            word &= word - ONE
            k = 0
            while k < count and parts[k] != row:
                k += 1
            if k == count:
                parts[count] = row
                if rows[row, WIDTH] > rows[parts[0], WIDTH]:
                    parts[0], parts[count] = row, parts[0]
                count += 1
    parts[count] = -1
    return count


@kernel
def join(state: Moving, support: np.ndarray, is_rotation: bool, exchange: Exchange) -> int:
    """Merge the blocks under some qubits into `parts[0]`, and say that they are JOINED.

    Reducing them comes first. That changes the frame, so the caller must GO_ON from the start.
    """
    store = state.store
    parts = exchange.parts[: _find_parts(state, support, exchange.parts)]
    if is_rotation and len(parts) == 1:
        return JOINED
    width = unchecked = careful = 0
    for row in parts:
        width += store.rows[row, WIDTH]
        unchecked += store.rows[row, UNCHECKED]
        careful += store.rows[row, KEEPS_SMALL]
    if unchecked or (careful and len(parts) > 1 and width > _WIDEST_UNROUNDED_QUBITS):
        for row in parts:
            is_due = store.rows[row, UNCHECKED if unchecked else KEEPS_SMALL]
            if is_due and not reduce(state, row, not unchecked):
                return HAS_DRIFTED
        return GO_ON
    if len(parts) > 1 and (width > exchange.widest or not find_room(store, parts[0], width)):
        exchange.told[ROW], exchange.told[WANTED] = parts[0], width
        return NEEDS_ROOM
    for row in parts[1:]:
        absorb(store, parts[0], row)
        state.totals[WORK] += costs.AMPLITUDE_PASS * (1 << store.rows[parts[0], WIDTH]) / 2
    return JOINED


@kernel
def run_blocks(
    state: Moving,
    ops: np.ndarray,
    angles: np.ndarray,
    index: int,
    record: Measurements,
    scratch: np.ndarray,
    exchange: Exchange,
) -> tuple[int, int]:
    """Run operations from an index, with an angle for each. Returns where it stopped, and why."""
    frame, store, told = state.frame, state.store, exchange.told
    last = (-1, 0, 0, 0, 0.0)
    while state.totals[WORK] < _SECONDS_PER_CALL:
        index, needs_blocks = advance(frame, state.active, ops, index, record, scratch)
        coins = record.counts[COINS]
        if coins:
            record.counts[COINS] = 0
            told[RANDOM] += coins
            amplify(state, 0.5**coins)
            state.totals[LOG_CHANCE] -= coins
        if not needs_blocks or ops[index, 0] == KRAUS:
            break
        r = 2 * ops[index, 1] + 1
        angle = angles[index]
        pivot = idle_pivot(frame.x[r], state.active)
        if pivot >= 0:
            row = _activate(state, r, pivot, angle)
            index += 1
            if not state.post_selecting:
                continue
            store.rows[row, KEEPS_SMALL] = _is_nearly_clifford(
                angle, tolerances.MIN_STABILIZER_ANGLE
            )
        else:
            support = scratch[0]
            is_stabilizer = True
            for w in range(len(support)):
                support[w] = (frame.x[r, w] | frame.z[r, w]) & state.active[w]
                is_stabilizer &= not support[w]
            if is_stabilizer:  # That stops `advance` only for a forced outcome that cannot be.
                return index, IS_IMPOSSIBLE
            status = join(state, support, ops[index, 0] == RZ, exchange)
            if status == GO_ON:
                continue
            if status != JOINED:
                return index, status
            row = exchange.parts[0]
            block = store.rows[row]
            x = z = 0
            phase = int(frame.phase[r] + 0)
            for k in range(block[WIDTH]):
                x |= get_bit(frame.x[r], block[QUBITS + k]) << k
                z |= get_bit(frame.z[r], block[QUBITS + k]) << k

            if ops[index, 0] == RZ:
                repeats = 1
                # The same rotation twice may start a long run, as in a power of a gate.
                if last == (row, x, z, phase, angle):
                    index, repeats = count_repeats(frame, ops, index, scratch)
                else:
                    index += 1
                last = (row, x, z, phase, angle)
                is_near = _is_nearly_clifford(repeats * angle, tolerances.NEAR_STABILIZER_ANGLE)
                block[KEEPS_SMALL] |= state.post_selecting and is_near
                block[UNCHECKED] += 1
                if block[WIDTH] > _WIDEST_ON_ONE_THREAD and not len(store.copy):
                    told[ROW], told[X_PART], told[Z_PART], told[PHASE] = row, x, z, phase
                    state.totals[ANGLE] = repeats * angle
                    return index, NEEDS_THREADS
                rotate(state, row, x, z, phase, repeats * angle)
                is_wide = block[WIDTH] > ALWAYS_REDUCED_QUBITS
                if is_wide and block[UNCHECKED] < ROTATIONS_BETWEEN_REDUCTIONS:
                    continue
            else:  # A reduced block has no stabilizer, so no outcome is certain.
                phi = store.phi[stretch(block)]
                value = POWERS_OF_I[phase] * dense.moment(phi, x, z, 0, len(phi))
                outcome = record.draws[record.counts[MADE]] < (1 - value.real) / 2
                probability = project(state, row, x, z, phase + 2 * outcome & 3)
                if probability < 0:
                    return index, HAS_DRIFTED if probability == DRIFTED else IS_IMPOSSIBLE
                amplify(state, probability)
                state.totals[LOG_CHANCE] += math.log2(probability)
                told[RANDOM] += 1
                # The outcome is now certain, and `advance` records it.
                record.draws[record.counts[MADE]] = FORCE_1 if outcome else FORCE_0
        if not reduce(state, row, False):
            return index, HAS_DRIFTED
    return index, GO_ON
