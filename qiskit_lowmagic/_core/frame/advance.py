"""The compiled loop, which runs every operation that needs no logical state.

Those are Clifford gates, measurements that are fair coins, and operations on a stabilizer: the
cases of `tracker.py` that change only the frame. It is the tableau algorithm of Aaronson and
Gottesman (quant-ph/0406196), on the inverse tableau as in Stim (Gidney, arXiv:2103.02202). There a
gate changes at most four rows, and a certain outcome is the sign of one.
"""

from typing import NamedTuple

import numpy as np

from ..._support.kernels.jit import helper, kernel
from ..pauli.bits import ONE, ZERO, flip_bit, lowest_bit
from ..pauli.gates import BARRIER, KRAUS, RESET, RZ, apply_clifford
from ..pauli.tableau import Paulis, multiply

# Words touched before the loop returns, so that Ctrl-C and the progress bar are served.
_WORDS_PER_CALL = 1 << 27
MADE, COINS = range(2)


class Measurements(NamedTuple):
    """The measurements of one chunk.

    Attributes:
        draws: A number for each. The outcome is 1 if that is below the probability of 1.
        outcomes: Those so far.
        clbits: The classical bits that they are written to.
        counts: How many were MADE, and how many of those were fair COINS.
    """

    draws: np.ndarray
    outcomes: np.ndarray
    clbits: np.ndarray
    counts: np.ndarray


@helper
def idle_pivot(x: np.ndarray, active: np.ndarray) -> int:
    """An idle qubit on which an operator has X or Y, or -1."""
    for w in range(len(x)):
        if x[w] & ~active[w]:
            return 64 * w + lowest_bit(x[w] & ~active[w])
    return -1


@helper
def _touches(x: np.ndarray, z: np.ndarray, active: np.ndarray) -> bool:
    overlap = ZERO
    for w in range(len(x)):
        overlap |= (x[w] | z[w]) & active[w]
    return bool(overlap != ZERO)


@helper
def _toss(frame: Paulis, qubit: int, pivot: int, outcome: int, scratch: np.ndarray) -> None:
    """Measure Q, the row of Z on `qubit`, which anticommutes with the idle qubit's Z_pivot.

    Z_pivot is 1 on the state, so projecting on ±Q equals the Clifford unitary (1 + K)/√2, with
    K = ±Q·Z_pivot. It joins the frame, whose rows gain a factor K if they anticommute with it.
    Those are the rows with an X on the pivot, except that it is the other way round for the one
    row that anticommutes with Q: that of X on `qubit`.
    """
    x, z = scratch[0], scratch[1]
    for w in range(len(x)):
        x[w] = frame.x[2 * qubit + 1, w]
        z[w] = frame.z[2 * qubit + 1, w]
    flip_bit(z, pivot)
    phase = frame.phase[2 * qubit + 1] + 2 * outcome
    column = frame.x[:, pivot >> 6]
    mask = ONE << np.uint64(pivot & 63)
    for r in range(len(column)):
        has_x = column[r] & mask != ZERO
        if has_x != (r == 2 * qubit):
            multiply(frame, r, x, z, phase)


@kernel
def advance(
    frame: Paulis,
    active: np.ndarray,
    ops: np.ndarray,
    start: int,
    record: Measurements,
    scratch: np.ndarray,
) -> tuple[int, bool]:
    """Run operations from `start`. Returns where it stopped, and whether that one needs Python.

    Those are the rotations and measurements that involve the logical state, Kraus operators, and
    forced outcomes that are impossible.
    """
    work = 0
    for k in range(start, len(ops)):
        if work > _WORDS_PER_CALL:
            return k, False
        work += len(active)
        code, a, b = np.int64(ops[k, 0]), np.int64(ops[k, 1]), np.int64(ops[k, 2])
        if code <= BARRIER:
            apply_clifford(frame, code, a, b)  # type: ignore[arg-type]
            continue
        if code == KRAUS:
            return k, True
        row = 2 * a + 1
        pivot = idle_pivot(frame.x[row], active)
        if pivot < 0 and _touches(frame.x[row], frame.z[row], active):
            return k, True
        if code == RZ:
            if pivot >= 0:
                return k, True
            continue  # A rotation about a stabilizer is a global phase.
        draw = record.draws[record.counts[MADE]]
        if pivot >= 0:
            outcome = 1 if draw < 0.5 else 0
            _toss(frame, a, pivot, outcome, scratch)  # type: ignore[arg-type]
            record.counts[COINS] += 1
            work += frame.x.size
        else:
            outcome = 1 if frame.phase[row] else 0
            if outcome != (draw < outcome):  # The other outcome was forced.
                return k, True
        record.outcomes[record.counts[MADE]] = outcome
        record.counts[MADE] += 1
        if code == RESET:
            frame.phase[row] ^= 2 * outcome  # An X gate, if the outcome was 1.
        else:
            record.clbits[b] = outcome
    return len(ops), False


@kernel
def count_repeats(
    frame: Paulis, ops: np.ndarray, first: int, scratch: np.ndarray
) -> tuple[int, int]:
    """Run on through Clifford gates, and through rotations that repeat the one at `first`.

    Returns where it stopped, and the number of rotations, counting inverses as -1.
    """
    row = 2 * ops[first, 1] + 1
    count = 1
    x = scratch[0]
    z = scratch[1]
    phase = frame.phase[row]
    for w in range(len(x)):
        x[w] = frame.x[row, w]
        z[w] = frame.z[row, w]
    stop = min(len(ops), first + 1 + _WORDS_PER_CALL // len(x))
    for k in range(first + 1, stop):
        code, a, b = np.int64(ops[k, 0]), np.int64(ops[k, 1]), np.int64(ops[k, 2])
        if code <= BARRIER:
            apply_clifford(frame, code, a, b)  # type: ignore[arg-type]
            continue
        difference = ZERO
        for w in range(len(x)):
            difference |= (x[w] ^ frame.x[2 * a + 1, w]) | (z[w] ^ frame.z[2 * a + 1, w])
        if code != RZ or b != ops[first, 2] or difference != ZERO:
            return k, count
        count += 1 if frame.phase[2 * a + 1] == phase else -1
    return stop, count
