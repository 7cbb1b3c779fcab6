"""Rotations about the same Pauli operator become one, if all between them commutes with it.

Under the frame, each rotation is about a fixed operator Q = C† Z C. Two with the same ±Q add their
angles. If the sum is a Clifford gate's, it joins the frame, and no longer stands between others
(Zhang and Chen, arXiv:1903.12456). So a circuit and its inverse fall away from the middle outward,
however their Clifford gates were compiled, and in any order of the gates that commute.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.pauli import tableau
from ..._core.pauli.bits import ZERO, parity
from ..._core.pauli.gates import BARRIER, MEASURE, RZ, SDG, SWAP, S, Z, apply_clifford
from ..._core.pauli.tableau import Paulis
from ..._support.kernels.jit import helper, kernel
from ..._support.tolerances import ANGLE_ROUNDING
from .gates import Gates

_GONE = -1
# Looking for what stands between two rotations may take so many steps in all.
_MOST_STEPS = 10**9
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplier for hashing.
_ROW, _FIRST_WORD, _LAST_WORD, _PREVIOUS, _SAME_HASH = range(5)


class _Earlier(NamedTuple):
    """The operators so far: those of rotations, and those that stand for other operations.

    Attributes:
        about: For each, its _ROW or -1, the _FIRST_WORD and _LAST_WORD in use, the _PREVIOUS one
            that may still be there, and the last rotation before it with the _SAME_HASH.
        latest: For each hash, its last rotation.
        totals: The angle that was dropped, and the pairs that have become Clifford gates.
    """

    paulis: Paulis
    about: np.ndarray
    is_gone: np.ndarray
    latest: np.ndarray
    totals: np.ndarray


@helper
def _add(earlier: _Earlier, k: int, frame: Paulis, r: int) -> int:
    """Copy row r of the frame to place k, and return its hash."""
    about = earlier.about[k]
    about[_ROW], about[_FIRST_WORD], about[_PREVIOUS] = -1, -1, k - 1
    mixed = ZERO
    for w in range(frame.x.shape[1]):
        x, z = frame.x[r, w], frame.z[r, w]
        earlier.paulis.x[k, w], earlier.paulis.z[k, w] = x, z
        for word in (x, z):
            mixed = (mixed ^ word) * _MIXER
            mixed ^= mixed >> np.uint64(32)
        if x | z:
            about[_FIRST_WORD] = w if about[_FIRST_WORD] < 0 else about[_FIRST_WORD]
            about[_LAST_WORD] = w
    earlier.paulis.phase[k] = frame.phase[r]
    return np.int64(mixed % np.uint64(len(earlier.latest)))  # type: ignore[return-value]


@helper
def _last_equal(earlier: _Earlier, k: int) -> int:
    x, z = earlier.paulis.x, earlier.paulis.z
    other = earlier.about[k, _SAME_HASH]
    while other >= 0:
        difference = ZERO
        for w in range(x.shape[1]):
            difference |= (x[k, w] ^ x[other, w]) | (z[k, w] ^ z[other, w])
        if difference == ZERO and not earlier.is_gone[other]:
            break
        other = earlier.about[other, _SAME_HASH]
    return other


@helper
def _steps_back_to(earlier: _Earlier, k: int, goal: int) -> int:
    """How many operators lie between two. It is negative if one anticommutes with them."""
    x, z, about = earlier.paulis.x, earlier.paulis.z, earlier.about
    steps = 1
    other = k
    while True:
        while earlier.is_gone[about[other, _PREVIOUS]]:
            about[other, _PREVIOUS] = about[about[other, _PREVIOUS], _PREVIOUS]
        other = about[other, _PREVIOUS]
        if other == goal:
            return steps
        odd = ZERO
        first = max(about[k, _FIRST_WORD], about[other, _FIRST_WORD])
        for w in range(first, min(about[k, _LAST_WORD], about[other, _LAST_WORD]) + 1):
            odd ^= (x[k, w] & z[other, w]) ^ (z[k, w] & x[other, w])
            steps += 1
        if parity(odd):
            return -steps
        steps += 1


@kernel
def _merge(
    ops: np.ndarray, angles: np.ndarray, frame: Paulis, earlier: _Earlier, tolerance: float
) -> None:
    k = -1
    steps = 0
    for row in range(len(ops)):
        code, a = np.int64(ops[row, 0]), np.int64(ops[row, 1])
        if code > SWAP and code != BARRIER:
            if code != RZ and code < MEASURE:  # Only what commutes with X and Z passes it.
                k += 1
                _add(earlier, k, frame, 2 * a)  # type: ignore[arg-type]
            k += 1
            key = _add(earlier, k, frame, 2 * a + 1)  # type: ignore[arg-type]
        if code == RZ and steps < _MOST_STEPS:
            earlier.about[k, _ROW], earlier.about[k, _SAME_HASH] = row, earlier.latest[key]
            earlier.latest[key] = k
            other = _last_equal(earlier, k)
            between = _steps_back_to(earlier, k, other) if other >= 0 else 0
            steps += abs(between)
            if between <= 0:
                continue
            first = earlier.about[other, _ROW]
            is_same = earlier.paulis.phase[other] == earlier.paulis.phase[k]
            angles[row] += angles[first] if is_same else -angles[first]
            ops[first, 0] = _GONE
            earlier.is_gone[other] = True
            quarters = round(angles[row] / (math.pi / 2))
            excess = abs(angles[row] - quarters * (math.pi / 2))
            if excess > tolerance:
                continue
            earlier.totals[0] += excess if excess > ANGLE_ROUNDING else 0.0
            earlier.totals[1] += 1
            earlier.is_gone[k] = True
            earlier.latest[key] = earlier.about[k, _SAME_HASH]
            code = np.int64((_GONE, S, Z, SDG)[quarters % 4])
            ops[row, 0], ops[row, 2] = code, a
        if 0 <= code <= SWAP:
            apply_clifford(frame, code, a, np.int64(ops[row, 2]))  # type: ignore[arg-type]


def bytes_to_merge(gates: Gates, num_wires: int) -> int:
    """About what `merged` takes."""
    operators = 2 * (int(np.count_nonzero(gates.ops[:, 0] > SWAP)) + num_wires)
    return operators * (num_wires // 4 + 80)


def merged(gates: Gates, num_wires: int, tolerance: float) -> tuple[Gates, int]:
    """The gates that are left, and how many rotations have undone each other."""
    ops, angles = gates.ops.copy(), gates.angles.copy()
    frame = tableau.identity(num_wires)
    count = 2 * int(np.count_nonzero(ops[:, 0] > SWAP)) - gates.rotations
    earlier = _Earlier(
        tableau.blank(count, frame.x.shape[1]),
        np.empty((count, 5), np.int64),
        np.zeros(count, bool),
        np.full(2 * gates.rotations + 1, -1),
        np.zeros(2),
    )
    _merge(ops, angles, frame, earlier, tolerance)
    kept = ops[:, 0] != _GONE
    dropped, pairs = earlier.totals.tolist()
    return Gates(ops[kept], angles[kept], gates.dropped + dropped), 2 * int(pairs)
