"""Operations as few two-qubit gates as possible, with the swaps among them made into names."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._frame.chunk import Chunk
from ..._pauli.gates import (
    BARRIER,
    CONTROL_ON_0,
    CONTROL_ON_1,
    CX,
    CZ,
    END_OF_GATE,
    MARK,
    NOISE,
    ONE_QUBIT,
    RZ,
    SWAP,
    X,
    Z,
    measures,
)
from ..._support.jit import helper, kernel

ON_ONE, ON_TWO, MEASURED, CONTROLLED = range(4)
BYTES_PER_GATE = 1024
_PRODUCT = 1e-13


class Gate(NamedTuple):
    """A matrix on qubit a, or on a and b with a as the high bit, or the measurement in row b.

    A CONTROLLED matrix acts on a if each of its `controls` has the value that is given with it.
    `strength` is about what the gate adds to the logarithm of a bond.
    """

    kind: int
    a: int
    b: int
    matrix: np.ndarray
    strength: float = 0.0
    controls: tuple[tuple[int, int], ...] = ()

    @property
    def qubits(self) -> tuple[int, ...]:
        """All that it acts on."""
        return (self.a, self.b) if self.kind == ON_TWO else (self.a, *(q for q, _ in self.controls))


class Fused(NamedTuple):
    """Gates on qubits that are named by the wire where they start. `ends` has those that move."""

    gates: list[Gate]
    ends: dict[int, int]


def strength_of(ratios: np.ndarray) -> np.ndarray:
    """From operator Schmidt values over the largest, along the last axis: 1 for a CX."""
    return np.log2(np.sum(np.where(ratios > _PRODUCT, ratios, 0) ** 0.25, axis=-1))


@helper
def _mix_rows(matrix: np.ndarray, i: int, j: int, gate: np.ndarray) -> None:
    for k in range(4):
        upper, lower = matrix[i, k], matrix[j, k]
        matrix[i, k] = gate[0, 0] * upper + gate[0, 1] * lower
        matrix[j, k] = gate[1, 0] * upper + gate[1, 1] * lower


@kernel
def _multiply_out(
    ops: np.ndarray,
    phases: np.ndarray,
    table: np.ndarray,
    last: np.ndarray,
    items: np.ndarray,
    matrices: np.ndarray,
) -> int:
    """Fill in rows of (kind, a, b) and their zeroed matrices. The table's last entry is scratch."""
    count = depth = 0
    for row in range(len(ops)):
        code, a, b = ops[row, 0], ops[row, 1], ops[row, 2]
        is_inside = depth > 0
        if code == MARK:
            depth += (b >= 0) - (b == END_OF_GATE)
            last[a] = last[a] if is_inside else -1
        if code == BARRIER or code == NOISE or is_inside or (code == MARK and b < 0):
            continue
        kind = ON_ONE if code < CX or code == RZ else ON_TWO if code <= SWAP else MEASURED
        kind = CONTROLLED if code == MARK else kind
        k = last[a]
        is_open = (
            k >= 0
            and items[k, 0] <= ON_TWO
            and (kind == ON_ONE or (kind == ON_TWO and last[b] == k))
        )
        if not is_open:
            k, count = count, count + 1
            items[k, 0], items[k, 1], items[k, 2] = kind, a, b if kind == ON_TWO else row
            last[a] = last[b if kind == ON_TWO else a] = k
            for i in range(4):
                matrices[k, i, i] = 1
        own = 2 if items[k, 1] == a else 1
        if kind == ON_ONE:
            table[-1, 0, 0], table[-1, 1, 1] = phases[row].conjugate(), phases[row]
            for i in (0, 3 - own):
                _mix_rows(matrices[k], i, i + own, table[-1 if code == RZ else code])
        elif kind == ON_TWO:
            i, j = (1, 2) if code == SWAP else (own, 3)
            _mix_rows(matrices[k], i, j, table[Z if code == CZ else X])
    return count


def _factors(crossed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two unitaries whose outer product is a matrix of rank 1."""
    row = crossed[np.abs(crossed).sum(axis=1).argmax()]
    second = row * np.sqrt(2 / np.vdot(row, row).real)
    return (crossed @ second.conj() / 2).reshape(2, 2), second.reshape(2, 2)


def gate_count(ops: np.ndarray) -> int:
    """A bound on the number of fused gates."""
    marks = ops[:, 0] == MARK
    steps = (marks & (ops[:, 2] >= 0)).astype(int) - (marks & (ops[:, 2] == END_OF_GATE))
    outer = ops[np.cumsum(steps) == steps] if marks.any() else ops
    pairs = np.count_nonzero((outer[:, 0] >= CX) & (outer[:, 0] <= SWAP))
    fences = np.count_nonzero(measures(outer) | (outer[:, 0] == MARK))
    return min(len(outer), int(pairs + 2 * fences + ops[:, 1].max(initial=0) + 1))


def _controls(ops: np.ndarray, row: int) -> Iterator[tuple[int, int]]:
    """The controls that are marked before a target, and their values."""
    while (
        (row := row - 1) >= 0
        and ops[row, 0] == MARK
        and ops[row, 2] in (CONTROL_ON_0, CONTROL_ON_1)
    ):
        yield int(ops[row, 1]), int(ops[row, 2] == CONTROL_ON_1)


def fuse(chunk: Chunk, num_wires: int, renames: bool = True) -> Fused:
    """The gates of some operations, up to a global phase."""
    ops, angles = chunk.ops, chunk.angles
    size, rotates = gate_count(ops), ops[:, 0] == RZ
    items, matrices = np.empty((size, 3), np.int64), np.zeros((size, 4, 4), np.complex128)
    phases = np.ones(len(ops), np.complex128)
    phases[rotates] = np.exp(0.5j * np.array([angles[k] for k in ops[rotates, 2].tolist()]))
    table = np.concatenate([ONE_QUBIT, np.zeros((1, 2, 2))])
    count = _multiply_out(ops, phases, table, np.full(num_wires, -1), items, matrices)

    tensors = matrices[:count].reshape(-1, 2, 2, 2, 2)
    straight = tensors.transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    sizes = np.linalg.svd(straight, compute_uv=False)
    strengths = strength_of(sizes / sizes[:, :1]).tolist()
    name: dict[int, int] = {}
    gates = []
    for k, (kind, first, second) in enumerate(items[:count].tolist()):
        a, b = name.get(first, first), name.get(second, second)
        if kind == CONTROLLED:
            controls = tuple((name.get(q, q), value) for q, value in _controls(ops, second))
            gates.append(Gate(kind, a, a, chunk.matrices[ops[second, 2]], 1.0, controls))
            continue
        if kind != ON_TWO:
            gates.append(Gate(kind, a, second, matrices[k, ::2, ::2]))
            continue
        if not strengths[k]:
            parts = _factors(straight[k])
        elif (
            renames
            and strengths[k] > 2 - 1e-9
            and _is_product(crossed := tensors[k].transpose(1, 2, 0, 3))
        ):
            parts, name[first], name[second] = _factors(crossed.reshape(4, 4)), b, a
        else:
            gates.append(Gate(ON_TWO, a, b, matrices[k], strengths[k]))
            continue
        gates += [Gate(ON_ONE, a, a, parts[0]), Gate(ON_ONE, b, b, parts[1])]
    return Fused(gates, {qubit: wire for wire, qubit in name.items() if qubit != wire})


def _is_product(tensor: np.ndarray) -> bool:
    return bool(np.linalg.svd(tensor.reshape(4, 4), compute_uv=False)[1] <= 2 * _PRODUCT)
