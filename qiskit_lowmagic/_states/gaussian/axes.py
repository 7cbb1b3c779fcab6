"""The axes of a circuit's rotations and measurements, as Pauli operators on the virtual qubits.

The frame takes every Clifford gate, so these do not depend on how a gate was spelled, or on gates
that only encode the state. A deep circuit repeats few of them, so each is known by a hash.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.pauli import tableau
from ..._core.pauli.gates import BARRIER, KRAUS, RZ, apply_clifford
from ..._core.pauli.tableau import Paulis
from ..._support.budget.deadline import check_time
from ..._support.kernels.jit import kernel

_WORDS_AT_ONCE = 1 << 18
_FEW_AXES = 40
_NEIGHBOURS_DEEP = 6
# The multipliers of SplitMix64.
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


class Axes(NamedTuple):
    """The operations in some `rows` have the `paulis`, whose `hashes` ignore their phases."""

    rows: np.ndarray
    paulis: Paulis
    hashes: np.ndarray

    def take(self, chosen: np.ndarray | slice) -> "Axes":
        """Some of them."""
        return Axes(self.rows[chosen], self.paulis.take(chosen), self.hashes[chosen])


@kernel
def _pull_back(
    frame: Paulis, ops: np.ndarray, start: int, only_rotations: bool, out: Axes
) -> tuple[int, int]:
    """Returns where it stopped, and how many axes it has written."""
    count = 0
    for row in range(start, len(ops)):
        code, a, b = np.int64(ops[row, 0]), np.int64(ops[row, 1]), np.int64(ops[row, 2])
        if code <= BARRIER:
            apply_clifford(frame, code, a, b)  # type: ignore[arg-type]
            continue
        if count == len(out.rows) or code == KRAUS or (only_rotations and code != RZ):
            return row, count
        mixed = _MIX_1
        for w in range(frame.x.shape[1]):
            x, z = frame.x[2 * a + 1, w], frame.z[2 * a + 1, w]
            out.paulis.x[count, w], out.paulis.z[count, w] = x, z
            for word in (x, z):
                mixed ^= word
                mixed = (mixed ^ (mixed >> np.uint64(30))) * _MIX_1
                mixed = (mixed ^ (mixed >> np.uint64(27))) * _MIX_2
                mixed ^= mixed >> np.uint64(31)
        out.rows[count], out.hashes[count] = row, mixed
        out.paulis.phase[count] = frame.phase[2 * a + 1]
        count += 1
    return len(ops), count


def next_axes(frame: Paulis, ops: np.ndarray, start: int, only_rotations: bool) -> tuple[Axes, int]:
    """Those of a stretch of operations, through which the frame moves; and where that ends."""
    check_time()
    words = frame.x.shape[1]
    size = min(len(ops) - start, max(_WORDS_AT_ONCE // words, 1))
    parts = np.empty((2, size, words), np.uint64)
    paulis = Paulis(parts[0], parts[1], np.empty(size, np.uint8))
    out = Axes(np.empty(size, np.int64), paulis, np.empty(size, np.uint64))
    stop, count = _pull_back(frame, ops, start, only_rotations, out)
    return out.take(slice(count)), stop


def new_axes(frame: Paulis, ops: np.ndarray, seen: set[int]) -> Iterator[Axes]:
    """In the order of their first uses, a stretch at a time. There must be no Kraus operator."""
    start = 0
    while start < len(ops):
        axes, start = next_axes(frame, ops, start, False)
        hashes, firsts = np.unique(axes.hashes, return_index=True)
        is_new = np.array([own not in seen for own in hashes.tolist()], bool)
        seen.update(hashes.tolist())
        yield axes.take(np.sort(firsts[is_new]))


def joined(parts: list[Axes], words: int) -> Paulis:
    """All their operators in one list."""
    lists = [tableau.blank(0, words), *(own.paulis for own in parts)]
    return Paulis(*map(np.concatenate, zip(*lists)))


def around_one_axis(axes: Paulis) -> Paulis:
    """A few that lie near the middle one. Most circuits that are not free fail on those."""
    supports = axes.x | axes.z
    chosen = np.arange(len(supports))[len(supports) // 2 :][:1]
    for _ in range(_NEIGHBOURS_DEEP):
        near = np.bitwise_or.reduce(supports[chosen], axis=0)
        chosen = np.flatnonzero((supports & near).any(axis=1))
        if len(chosen) >= _FEW_AXES:
            break
    return axes.take(chosen[:_FEW_AXES])
