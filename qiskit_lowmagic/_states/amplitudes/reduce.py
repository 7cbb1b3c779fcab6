"""The steps on one block: a rotation, a projection, and its reduction to as few qubits as can be.

Tracking alone can miss stabilizers, for example when two T gates make an S. So after a change the
block is *reduced*: each stabilizer that `search.py` finds releases a qubit to the frame, and each
unentangled qubit becomes a block of its own. The search is exhaustive, so the number of active
qubits is the exact nullity ν of Cao, Cheng and Zhou, arXiv:2510.06318.

Post-selection needs more care, since a forced outcome can select an amplitude of any size. A block
that is merely near a stabilizer then KEEPS_SMALL: it is not reduced until the state is read.

An operator here is i^phase · X^x · Z^z on the bits of a block's indices.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.frame.tracker import amplified
from ..._core.pauli import dense
from ..._core.pauli.bits import ZERO, add_bit, flip_bit, highest_bit
from ..._core.pauli.strings import POWERS_OF_I
from ..._core.pauli.tableau import Paulis, transvect_words
from ..._policy import costs
from ..._support import tolerances
from ..._support.kernels.jit import helper, kernel
from . import search
from .perturbed import has_drifted, perturb
from .store import (
    KEEPS_SMALL,
    PERTURBED_STEPS,
    QUBITS,
    UNCHECKED,
    WIDTH,
    Store,
    new_single,
    remove_qubit,
    stretch,
)

DROPPED, TINY_ANGLES, LOG_CHANCE, WORK, ANGLE = range(5)
IMPOSSIBLE, DRIFTED = -1.0, -2.0  # In place of a probability.
_amplified = helper(amplified)


class Moving(NamedTuple):
    """A state, as the kernels change it.

    Attributes:
        words: Room for the X and Z parts of one operator on the virtual qubits.
        totals: The angle that was DROPPED, the TINY_ANGLES that are not in it yet, the LOG_CHANCE
            of the outcomes, the WORK, and the ANGLE of a rotation that is left to threads.
        tolerance: How far a Pauli operator may move the state, and count as a stabilizer.
    """

    frame: Paulis
    active: np.ndarray
    store: Store
    support: search.Support
    words: np.ndarray
    totals: np.ndarray
    tolerance: float
    post_selecting: bool


@helper
def amplify(state: Moving, probability: float) -> None:
    """Count what an outcome does to the angles that were dropped."""
    if state.post_selecting:
        state.totals[DROPPED] = _amplified(state.totals[DROPPED], probability)


@helper
def _count_rounding(state: Moving, angle: float) -> None:
    totals = state.totals
    if angle >= tolerances.MIN_STABILIZER_ANGLE:
        totals[DROPPED] += angle
    elif angle > tolerances.ANGLE_ROUNDING and not state.post_selecting:
        # One such angle is floating-point error, but very many could add up.
        totals[TINY_ANGLES] += angle
        if totals[TINY_ANGLES] > tolerances.REPORTED_TINY_ANGLES:
            totals[DROPPED] += totals[TINY_ANGLES]
            totals[TINY_ANGLES] = 0.0


@helper
def _perturb(store: Store, block: np.ndarray) -> float:
    store.counts[PERTURBED_STEPS] += 1
    return perturb(store.copy[stretch(block)], store.counts[PERTURBED_STEPS])


@helper
def _transvect(state: Moving, block: np.ndarray, x: int, z: int, phase: int) -> None:
    """C ← C·(1 + K)/√2, for an anti-Hermitian operator on a block."""
    words = state.words
    for w in range(words.shape[1]):
        words[0, w] = words[1, w] = ZERO
    for k in range(block[WIDTH]):
        add_bit(words[0], block[QUBITS + k], x >> k & 1)
        add_bit(words[1], block[QUBITS + k], z >> k & 1)
    transvect_words(state.frame, words[0], words[1], phase)
    state.totals[WORK] += costs.FRAME_ROW * len(state.frame.x)


@helper
def rotate(state: Moving, row: int, x: int, z: int, phase: int, angle: float) -> None:
    """φ ← exp(−i·angle·P/2) φ."""
    block = state.store.rows[row]
    state.totals[WORK] += costs.BLOCK_ROTATION + costs.AMPLITUDE_PASS * (1 << block[WIDTH])
    for is_copy in range(2 if len(state.store.copy) else 1):
        phi = (state.store.copy if is_copy else state.store.phi)[stretch(block)]
        own = angle * _perturb(state.store, block) if is_copy else angle
        factor = -1j * math.sin(own / 2) * POWERS_OF_I[phase & 3]
        dense.mix(phi, x, z, math.cos(own / 2), factor, 0, len(phi) // 2)


@kernel
def project(state: Moving, row: int, x: int, z: int, phase: int) -> float:
    """Project on P = +1, and release a qubit as `Tracker.release` does. Returns the probability."""
    store = state.store
    block = store.rows[row]
    state.totals[WORK] += costs.BLOCK_MEASUREMENT + costs.AMPLITUDE_PASS * (1 << block[WIDTH])
    probability = dense.collapse(store.phi[stretch(block)], x, z, phase, True)
    is_careful = block[KEEPS_SMALL]
    if probability < (
        tolerances.UNDERFLOWING_OUTCOME if is_careful else tolerances.IMPOSSIBLE_OUTCOME
    ):
        return IMPOSSIBLE
    if len(store.copy):
        _perturb(store, block)
        dense.collapse(store.copy[stretch(block)], x, z, phase, True)

    place = highest_bit(x if x else z)
    bit = 1 << place
    if x:
        _transvect(state, block, x, z ^ bit, phase)
    elif z != bit or phase:  # It goes by way of X. For +Z on that qubit, the two steps cancel.
        for step in range(2):
            _transvect(state, block, bit, bit if step else z, 0 if step else phase + 2)
    flip_bit(state.active, block[QUBITS + place])
    remove_qubit(store, row, place)

    scale = 1 / math.sqrt(probability)
    phi, copy = store.phi[stretch(block)], store.copy[stretch(block)]
    for amplitudes in (phi, copy):
        for k in range(len(amplitudes)):
            amplitudes[k] = dense.scaled(scale, amplitudes[k])
    return DRIFTED if len(copy) and has_drifted(phi, copy) else probability


@helper
def _split(state: Moving, row: int, place: int, peak: int) -> None:
    """Make an unentangled qubit a block of its own."""
    store = state.store
    block = store.rows[row]
    single = store.rows[new_single(store, block[QUBITS + place])]
    bit = 1 << place
    for is_copy in range(2 if len(store.copy) else 1):
        amplitudes = store.copy if is_copy else store.phi
        phi, own = amplitudes[stretch(block)], amplitudes[stretch(single)]
        norm = math.hypot(abs(phi[peak & ~bit]), abs(phi[peak | bit]))
        own[0], own[1] = phi[peak & ~bit] / norm, phi[peak | bit] / norm
        scale = norm / abs(phi[peak])
        for k in range(len(phi) // 2):
            phi[k] = dense.scaled(scale, phi[dense.with_zero_bit(k, place) | (peak & bit)])
    remove_qubit(store, row, place)


@kernel
def reduce(state: Moving, row: int, rounding: bool) -> bool:
    """Release a block's stabilizers, and split off its unentangled qubits. False if it drifts.

    With `rounding`, even a block that KEEPS_SMALL is reduced.
    """
    block = state.store.rows[row]
    block[UNCHECKED] = 0
    protects_small = state.post_selecting and not rounding
    near = tolerances.NEAR_STABILIZER_ANGLE
    while block[WIDTH] and (rounding or not block[KEEPS_SMALL]):
        phi = state.store.phi[stretch(block)]
        state.totals[WORK] += 2 * costs.AMPLITUDE_PASS * len(phi)
        peak = search.survey(phi, state.support)
        tolerance = near if protects_small else state.tolerance
        x, z, phase = search.find_stabilizer(phi, peak, state.support, tolerance)
        if x | z:
            angle = 2 * math.sqrt(dense.collapse(phi, x, z, phase + 2, False))
            if protects_small and angle > tolerances.MIN_STABILIZER_ANGLE:
                block[KEEPS_SMALL] = 1
                if x:  # As a Z, it leaves the small part in amplitudes of its own.
                    z ^= 1 << highest_bit(x)
                    _transvect(state, block, x, z, phase)
                    rotate(state, row, x, z, phase - 1, math.pi / 2)  # That is (1 − K)/√2.
                break
            # What such a block loses may be real, so it is reported however small it is.
            _count_rounding(state, max(angle, tolerances.MIN_STABILIZER_ANGLE * block[KEEPS_SMALL]))
            if project(state, row, x, z, phase) < 0:
                return False
            continue
        if block[WIDTH] == 1:
            break
        place = search.find_unentangled(phi, peak, state.support, tolerances.UNENTANGLED_ANGLE)
        if place < 0:
            if protects_small and search.find_unentangled(phi, peak, state.support, near) >= 0:
                block[KEEPS_SMALL] = 1
            break
        _count_rounding(state, tolerances.MIN_STABILIZER_ANGLE * block[KEEPS_SMALL])
        _split(state, row, place, peak)
    if rounding:
        block[KEEPS_SMALL] = 0
    return True
