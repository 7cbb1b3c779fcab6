"""Rotations that can be left out, since they cannot change the spectrum across one cut.

Carried through the later Clifford gates, a rotation is one about some Pauli operator at the very
end. It can go if that operator lies on one side of the cut, and commutes with those of all the
later rotations and measurements that stay. How the Clifford gates were compiled does not matter.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._frame.chunk import Chunk
from .._pauli import tableau
from .._pauli.bits import ZERO, bit_count, lowest_bit, pack, parity, xor_into
from .._pauli.gates import BARRIER, MEASURE, RZ, H, apply_clifford
from .._pauli.tableau import Paulis
from .._support.jit import helper, kernel
from .._support.meter import Meter
from .angles import with_small_angles
from .control import Node

_WORDS_PER_CALL, _SECONDS_PER_WORD = 1 << 24, 5e-10
_RANK, _STAYING, _WEIGHT = range(3)


class _Future(NamedTuple):
    """`images` has each Pauli as it is at the end. `basis` spans those that stay, X part first.

    `counts` holds the rank of the basis, the rotations that stay, and the sum of their weights.
    """

    images: Paulis
    inside: np.ndarray
    basis: np.ndarray
    owner: np.ndarray
    counts: np.ndarray


@helper
def _can_go(future: _Future, x: np.ndarray, z: np.ndarray) -> bool:
    words, within, without = len(x), ZERO, ZERO
    for w in range(words):
        within |= (x[w] | z[w]) & future.inside[w]
        without |= (x[w] | z[w]) & ~future.inside[w]
    if within != ZERO and without != ZERO:
        return False
    for k in range(future.counts[_RANK] - 1, -1, -1):
        other, odd = future.basis[k], ZERO
        for w in range(words):
            odd ^= (x[w] & other[words + w]) ^ (z[w] & other[w])
        if parity(odd):
            return False
    return True


@helper
def _keep(future: _Future, x: np.ndarray, z: np.ndarray) -> None:
    words, row = len(x), future.basis[future.counts[_RANK]]
    for w in range(words):
        row[w], row[words + w] = x[w], z[w]
    w = 0
    while w < 2 * words:
        if row[w] == ZERO:
            w += 1
            continue
        column = 64 * w + lowest_bit(row[w])
        if future.owner[column] < 0:
            future.owner[column] = future.counts[_RANK]
            future.counts[_RANK] += 1
            return
        xor_into(row[w:], future.basis[future.owner[column], w:])


@kernel
def _step_back(future: _Future, ops: np.ndarray, stop: int, kept: np.ndarray) -> int:
    """Go backward from `stop` for a while, and return where. Signs play no part."""
    work, words = 0, len(future.inside)
    while stop > 0 and work < _WORDS_PER_CALL:
        stop -= 1
        code, a, b = np.int64(ops[stop, 0]), np.int64(ops[stop, 1]), np.int64(ops[stop, 2])
        work += 4 * words
        if code <= BARRIER:
            apply_clifford(future.images, code, a, b)  # type: ignore[arg-type]
            continue
        x, z = future.images.x[2 * a + 1], future.images.z[2 * a + 1]
        work += words * future.counts[_RANK]
        if code == RZ and _can_go(future, x, z):
            kept[stop] = False
            continue
        if future.counts[_RANK] < len(future.images.x):
            _keep(future, x, z)
        for w in range(words if code == RZ else 0):
            future.counts[_WEIGHT] += bit_count(x[w] | z[w])
        future.counts[_STAYING] += code == RZ
    return stop


def _trim(nodes: list[Node], inside: np.ndarray, meter: Meter) -> tuple[list[int], list[Node]]:
    """How many rotations stay and how heavy they are, and the nodes with only those."""
    images = tableau.identity(len(inside))
    words = images.x.shape[1]
    basis = np.empty((2 * len(inside) + 1, 2 * words), np.uint64)
    future = _Future(
        images, pack(inside[None])[0], basis, np.full(128 * words, -1), np.zeros(3, np.int64)
    )
    found: list[Node] = []
    for node in reversed(nodes):
        if isinstance(node, Chunk):
            ops = node.ops
        else:  # Whatever commutes with these commutes with anything on the same qubits.
            rows = [(code, q, q, 0) for q in node.qubits for code in (MEASURE, H, MEASURE, H)]
            ops = np.array(rows, np.int32).reshape(-1, 4)
        stop, kept = len(ops), np.ones(len(ops), bool)
        while stop := stop and _step_back(future, ops, stop, kept):
            meter.spend(_SECONDS_PER_WORD * _WORDS_PER_CALL)
        found.append(node.take(kept) if isinstance(node, Chunk) else node)
    return future.counts[[_STAYING, _WEIGHT]].tolist(), found[::-1]


def trimmed(nodes: Iterable[Node], inside: np.ndarray, meter: Meter) -> list[Node] | None:
    """The nodes without the rotations that can go, or None if there are none."""
    nodes = list(nodes)
    rotations = sum(int((n.ops[:, 0] == RZ).sum()) for n in nodes if isinstance(n, Chunk))
    if not rotations:
        return None
    forms = [nodes, *filter(None, [with_small_angles(nodes)])]
    (staying, _), best = min((_trim(form, inside, meter) for form in forms), key=lambda t: t[0])
    return best if staying < rotations else None
