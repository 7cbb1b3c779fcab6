"""Rotations that can be left out, since they cannot change the spectrum across one cut.

Carry every rotation through the later Clifford gates. The circuit is then all its Clifford gates,
followed by rotations about Pauli operators P₁, …, P_t. A unitary on one side of the cut does not
change the spectrum if it comes last. So rotation k can go if

1. P_k lies on one side of the cut, and
2. P_k commutes with every later rotation and measurement that stays.

One pass backward decides this, and keeps a basis of the operators that stay. It is exact, and does
not depend on how the Clifford gates were compiled. A Trotter circuit shrinks to the light cone of
its cut.

To keep the whole reduced state of a region, as its magic needs, P_k must lie outside it. To keep
the spectra of all cuts, it must lie on one qubit.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._policy import costs
from ..._support.budget.meter import Meter
from ..._support.kernels.jit import helper, kernel
from ..frame.chunk import Chunk
from ..pauli import tableau
from ..pauli.bits import ZERO, bit_count, lowest_bit, pack, parity, xor_into
from ..pauli.gates import BARRIER, KRAUS, MEASURE, RZ, H, apply_clifford
from ..pauli.tableau import Paulis
from .angles import with_small_angles
from .control import Node

# The kernel returns after about so many words, so that other routes get their turn.
_WORDS_PER_CALL = 1 << 24
ON_ONE_SIDE, OUTSIDE, ON_ONE_QUBIT = range(3)
_RANK, _STAYING, _WEIGHT = range(3)


class _Later(NamedTuple):
    """What comes after some moment of the program.

    Attributes:
        images: X and Z of each qubit at that moment, as they are at the end.
        inside: The region, as packed bits.
        may_go: Where a rotation must lie, if it is to go.
        basis: It spans the operators that stay. Each row is an X part and then a Z part.
        owner: For each column, the row of `basis` whose pivot it is, or -1.
        counts: The _RANK of the basis, the rotations that are _STAYING, and their summed _WEIGHT.
    """

    images: Paulis
    inside: np.ndarray
    may_go: int
    basis: np.ndarray
    owner: np.ndarray
    counts: np.ndarray


@helper
def _can_go(later: _Later, x: np.ndarray, z: np.ndarray) -> bool:
    words = len(x)
    within = ZERO
    without = ZERO
    weight = 0
    for w in range(words):
        within |= (x[w] | z[w]) & later.inside[w]
        without |= (x[w] | z[w]) & ~later.inside[w]
        weight += bit_count(x[w] | z[w])
    if within != ZERO and (without != ZERO or later.may_go == OUTSIDE):
        return False
    if later.may_go == ON_ONE_QUBIT and weight > 1:
        return False
    for k in range(later.counts[_RANK] - 1, -1, -1):
        other = later.basis[k]
        odd = ZERO
        for w in range(words):
            odd ^= (x[w] & other[words + w]) ^ (z[w] & other[w])
        if parity(odd):
            return False
    return True


@helper
def _keep(later: _Later, x: np.ndarray, z: np.ndarray) -> None:
    """Add an operator to the basis, unless it is a product of those that are there."""
    words = len(x)
    row = later.basis[later.counts[_RANK]]
    for w in range(words):
        row[w] = x[w]
        row[words + w] = z[w]
    w = 0
    while w < 2 * words:
        if row[w] == ZERO:
            w += 1
            continue
        column = 64 * w + lowest_bit(row[w])
        if later.owner[column] < 0:
            later.owner[column] = later.counts[_RANK]
            later.counts[_RANK] += 1
            return
        xor_into(row[w:], later.basis[later.owner[column], w:])


@kernel
def _step_back(later: _Later, ops: np.ndarray, stop: int, kept: np.ndarray) -> int:
    """Go backward from `stop` for a while, and return where. Signs play no part."""
    work = 0
    words = len(later.inside)
    while stop > 0 and work < _WORDS_PER_CALL:
        stop -= 1
        code = np.int64(ops[stop, 0])
        a = np.int64(ops[stop, 1])
        b = np.int64(ops[stop, 2])
        work += 4 * words
        if code <= BARRIER:
            apply_clifford(later.images, code, a, b)  # type: ignore[arg-type]
            continue
        x, z = later.images.x[2 * a + 1], later.images.z[2 * a + 1]
        work += words * later.counts[_RANK]
        if code == RZ and _can_go(later, x, z):
            kept[stop] = False
            continue
        if later.counts[_RANK] < len(later.images.x):
            _keep(later, x, z)
        if code == KRAUS and later.counts[_RANK] < len(later.images.x):  # It may hold X as well.
            _keep(later, later.images.x[2 * a], later.images.z[2 * a])
        if code == RZ:
            later.counts[_STAYING] += 1
            for w in range(words):
                later.counts[_WEIGHT] += bit_count(x[w] | z[w])
    return stop


def _trim(
    nodes: list[Node], inside: np.ndarray, may_go: int, meter: Meter
) -> tuple[list[int], list[Node]]:
    """How many rotations stay and how heavy they are, and the nodes with only those."""
    images = tableau.identity(len(inside))
    words = images.x.shape[1]
    basis = np.empty((2 * len(inside) + 1, 2 * words), np.uint64)
    later = _Later(
        images,
        pack(inside[None])[0],
        may_go,
        basis,
        np.full(128 * words, -1),
        np.zeros(3, np.int64),
    )
    found: list[Node] = []
    for node in reversed(nodes):
        if isinstance(node, Chunk):
            ops = node.ops
        else:
            # Control flow stands in as measurements of Z and X on its qubits. Whatever commutes
            # with those commutes with anything there.
            rows = [(code, q, q, 0) for q in node.qubits for code in (MEASURE, H, MEASURE, H)]
            ops = np.array(rows, np.int32).reshape(-1, 4)
        stop = len(ops)
        kept = np.ones(len(ops), bool)
        while stop:
            stop = _step_back(later, ops, stop, kept)
            if stop:
                meter.spend(costs.TRIM_WORD * _WORDS_PER_CALL)
        found.append(node.take(kept) if isinstance(node, Chunk) else node)
    return later.counts[[_STAYING, _WEIGHT]].tolist(), found[::-1]


def trimmed(
    nodes: Iterable[Node], inside: np.ndarray, meter: Meter, may_go: int = ON_ONE_SIDE
) -> list[Node] | None:
    """The nodes without the rotations that can go, or None if there are none."""
    nodes = list(nodes)
    rotations = sum(int((n.ops[:, 0] == RZ).sum()) for n in nodes if isinstance(n, Chunk))
    if not rotations:
        return None
    forms = [nodes]
    if (with_cliffords_apart := with_small_angles(nodes)) is not None:
        forms.append(with_cliffords_apart)
    results = [_trim(form, inside, may_go, meter) for form in forms]
    (staying, _), best = min(results, key=lambda result: result[0])
    return best if staying < rotations else None
