"""Operations fused into as few two-qubit gates as possible, for an MPS.

Each two-qubit gate costs an MPS a factorization, so consecutive operations on one pair of qubits
are multiplied into one 4 × 4 matrix. Its operator Schmidt decomposition, U = Σ σ·A ⊗ B, then tells
three cases apart:

- One term: it is two one-qubit gates.
- One term after a SWAP: the same, and the two qubits exchange their names in all later gates. So
  the swaps of a routed circuit cost nothing.
- Otherwise it stays, and its σ give its strength (see `order.py`).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import (
    BARRIER,
    CONTROL_ON_0,
    CONTROL_ON_1,
    CX,
    CZ,
    END_OF_GATE,
    KRAUS,
    MARK,
    NOISE,
    ONE_QUBIT,
    RZ,
    SWAP,
    X,
    Z,
    measures,
    on_two_qubits,
)
from ..._support import tolerances
from ..._support.kernels.jit import helper, kernel
from .order import STRENGTH_POWER

ON_ONE, ON_TWO, MEASURED, CONTROLLED, INSTRUMENT = range(5)
BYTES_PER_GATE = 1024
# The rows of a 4 × 4 matrix, and its entries, if the two qubits change places.
EXCHANGED = [0, 2, 1, 3]
BOTH_EXCHANGED = np.arange(16).reshape(4, 4)[EXCHANGED][:, EXCHANGED]
_SWAP_STRENGTH = 2
_NO_GATE = -1


class Gate(NamedTuple):
    """One step of an MPS on the physical qubits.

    Attributes:
        kind: ON_ONE, ON_TWO, MEASURED, CONTROLLED, or INSTRUMENT for each qubit of one.
        a: Its qubit. For ON_TWO, the high bit of `matrix`. For CONTROLLED, the target.
        b: For ON_TWO, the other qubit. For MEASURED and INSTRUMENT, the row of the operation.
        strength: About the bits that it adds to a bond.
        controls: For CONTROLLED, each control with the value that it must have.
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
        if self.kind == ON_TWO:
            return self.a, self.b
        if self.kind == CONTROLLED:
            return self.a, *(qubit for qubit, _ in self.controls)
        return (self.a,)

    def partner_of(self, qubit: int) -> int:
        """The other qubit of a gate on two."""
        return self.b if qubit == self.a else self.a


class Fused(NamedTuple):
    """Gates on qubits that are named by the wire where they start.

    `ends` has the last wire of each qubit that moves.
    """

    gates: list[Gate]
    ends: dict[int, int]


@helper
def _mix_rows(matrix: np.ndarray, i: int, j: int, gate: np.ndarray) -> None:
    """Apply a 2 × 2 gate to two rows of a 4 × 4 matrix."""
    for k in range(4):
        upper, lower = matrix[i, k], matrix[j, k]
        matrix[i, k] = gate[0, 0] * upper + gate[0, 1] * lower
        matrix[j, k] = gate[1, 0] * upper + gate[1, 1] * lower


@helper
def _kind_of(code: int) -> int:
    if code < CX or code == RZ:
        return ON_ONE
    if code <= SWAP:
        return ON_TWO
    if code == KRAUS:
        return INSTRUMENT
    return CONTROLLED if code == MARK else MEASURED


@kernel
def _multiply_out(
    ops: np.ndarray,
    phases: np.ndarray,
    table: np.ndarray,
    last: np.ndarray,
    items: np.ndarray,
    matrices: np.ndarray,
    item_of: np.ndarray,
) -> int:
    """Fill in rows of (kind, a, b) and their matrices, which start as zeros. Returns their number.

    `last` has the latest item on each wire. `table` has the one-qubit gates, and a spare entry.
    """
    count = 0
    depth = 0  # Within the marks of a controlled gate, its operations are skipped.
    for row in range(len(ops)):
        code, a, b = ops[row, 0], ops[row, 1], ops[row, 2]
        is_inside = depth > 0
        if code == MARK:
            if b >= 0:
                depth += 1
            elif b == END_OF_GATE:
                depth -= 1
            if not is_inside:
                last[a] = _NO_GATE
        if code == BARRIER or code == NOISE or is_inside or (code == MARK and b < 0):
            continue

        kind = _kind_of(code)
        k = last[a]
        follows_unitary = k != _NO_GATE and items[k, 0] <= ON_TWO
        joins_it = follows_unitary and (kind == ON_ONE or (kind == ON_TWO and last[b] == k))
        if not joins_it:
            k = count
            count += 1
            items[k, 0] = kind
            items[k, 1] = a
            items[k, 2] = b if kind == ON_TWO else row
            last[a] = k
            if kind == ON_TWO:
                last[b] = k
            for i in range(4):
                matrices[k, i, i] = 1

        item_of[row] = k
        bit = 2 if items[k, 1] == a else 1  # That of qubit a, in an index of the matrix.
        if kind == ON_ONE:
            table[-1, 0, 0] = phases[row].conjugate()
            table[-1, 1, 1] = phases[row]
            for i in (0, 3 - bit):
                _mix_rows(matrices[k], i, i + bit, table[-1 if code == RZ else code])
        elif kind == ON_TWO:
            # A SWAP is an X on the rows 01 and 10. A CX or a CZ acts on those where a is 1.
            i, j = (1, 2) if code == SWAP else (bit, 3)
            _mix_rows(matrices[k], i, j, table[Z if code == CZ else X])
    return count


def gate_count(ops: np.ndarray) -> int:
    """A bound on the number of fused gates."""
    is_mark = ops[:, 0] == MARK
    outer = ops
    if is_mark.any():
        opens = is_mark & (ops[:, 2] >= 0)
        closes = is_mark & (ops[:, 2] == END_OF_GATE)
        steps = opens.astype(int) - closes
        outer = ops[np.cumsum(steps) == steps]
    pairs = np.count_nonzero(on_two_qubits(outer))
    # A one-qubit gate stands alone only at the start of a wire, or after one of these.
    breaks = np.count_nonzero(measures(outer) | (outer[:, 0] == MARK) | (outer[:, 0] == KRAUS))
    wires = ops[:, 1].max(initial=0) + 1
    return min(len(outer), int(pairs + 2 * breaks + wires))


@kernel
def _count_runs(ops: np.ndarray, last: np.ndarray) -> int:
    count = 0
    for row in range(len(ops)):
        code, a, b = ops[row, 0], ops[row, 1], ops[row, 2]
        if CX <= code <= SWAP and (last[a] == _NO_GATE or last[a] != last[b]):
            last[a] = last[b] = count
            count += 1
    return count


def joint_gate_count(ops: np.ndarray, num_wires: int) -> int:
    """The fused gates on two qubits, if measurements and marks are passed over."""
    return _count_runs(ops, np.full(num_wires, _NO_GATE))


def _controls(ops: np.ndarray, target_row: int) -> Iterator[tuple[int, int]]:
    """The controls that are marked before a target, and their values."""
    for row in range(target_row - 1, -1, -1):
        code, qubit, mark, _ = ops[row].tolist()
        if code != MARK or mark not in (CONTROL_ON_0, CONTROL_ON_1):
            return
        yield qubit, int(mark == CONTROL_ON_1)


def _strengths(realigned: np.ndarray) -> np.ndarray:
    values = np.linalg.svd(realigned, compute_uv=False)
    ratios = values / values[:, :1]
    ratios[ratios <= tolerances.GATE_SCHMIDT_VALUE] = 0
    return np.log2(np.sum(ratios**STRENGTH_POWER, axis=-1))


def nearest_products(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each 4 × 4 unitary, A and B, and its distance from A ⊗ B. That is 0 for a product."""
    realigned = matrices.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    rows = realigned[np.arange(len(realigned)), np.abs(realigned).sum(axis=2).argmax(axis=1)]
    # After one step of the power method, they are unitary up to errors of second order.
    seconds = (realigned @ rows[:, :, None].conj()).conj().swapaxes(1, 2) @ realigned
    seconds *= np.sqrt(2) / np.linalg.norm(seconds, axis=2, keepdims=True)
    firsts = realigned @ seconds.conj().swapaxes(1, 2) / 2
    distances = np.linalg.norm(realigned - firsts * seconds, axis=(1, 2))
    return firsts.reshape(-1, 2, 2), seconds.reshape(-1, 2, 2), distances


def _are_swaps(crossed: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """Which gates are one-qubit gates and a SWAP. `crossed` has them realigned after one."""
    found = strengths > _SWAP_STRENGTH - tolerances.SWAP_STRENGTH_MARGIN
    if found.any():
        largest = 2  # The one operator Schmidt value of a product.
        second = np.linalg.svd(crossed[found], compute_uv=False)[:, 1]
        found[found.copy()] = second <= largest * tolerances.GATE_SCHMIDT_VALUE
    return found


def multiplied_out(chunk: Chunk, num_wires: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows (kind, a, b) of the fused gates, their matrices, and each operation's gate or -1."""
    ops = chunk.ops
    size = gate_count(ops)
    items = np.empty((size, 3), np.int64)
    matrices = np.zeros((size, 4, 4), np.complex128)
    rotates = ops[:, 0] == RZ
    phases = np.ones(len(ops), np.complex128)
    phases[rotates] = np.exp(0.5j * chunk.angles_of(rotates))
    table = np.concatenate([ONE_QUBIT, np.zeros((1, 2, 2))])
    last, item_of = np.full(num_wires, _NO_GATE), np.full(len(ops), _NO_GATE)
    count = _multiply_out(ops, phases, table, last, items, matrices, item_of)
    return items[:count], matrices[:count], item_of


def fuse(chunk: Chunk, num_wires: int, renames: bool = True) -> Fused:
    """The gates of some operations, up to a global phase. Swaps stay gates unless it `renames`."""
    items, matrices, _ = multiplied_out(chunk, num_wires)
    tensors = matrices.reshape(-1, 2, 2, 2, 2)
    # In this form, the singular values are the operator Schmidt values.
    realigned = tensors.transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    crossed = tensors.transpose(0, 2, 3, 1, 4).reshape(-1, 4, 4)
    is_joint = items[:, 0] == ON_TWO
    of_all = np.zeros(len(items))
    of_all[is_joint] = _strengths(realigned[is_joint])
    is_swap = _are_swaps(crossed, of_all) & renames
    is_simple = is_joint & (is_swap | (of_all == 0))
    simple = np.where(
        is_swap[is_simple, None, None], matrices[is_simple][:, EXCHANGED], matrices[is_simple]
    )
    factors_of = dict(zip(np.flatnonzero(is_simple).tolist(), zip(*nearest_products(simple))))
    strengths = of_all.tolist()
    on_one = matrices[:, ::2, ::2]
    qubit_on: dict[int, int] = {}
    gates = []
    for k, (kind, first, second) in enumerate(zip(*items.T.tolist())):
        a = qubit_on.get(first, first)
        if kind == CONTROLLED:
            controls = tuple((qubit_on.get(q, q), bit) for q, bit in _controls(chunk.ops, second))
            gates.append(Gate(kind, a, a, chunk.matrices[chunk.ops[second, 2]], 1.0, controls))
            continue
        if kind != ON_TWO:
            gates.append(Gate(kind, a, second, on_one[k]))
            continue

        b = qubit_on.get(second, second)
        if factors := factors_of.get(k):
            if is_swap[k]:
                qubit_on[first] = b
                qubit_on[second] = a
            gates += [Gate(ON_ONE, a, a, factors[0]), Gate(ON_ONE, b, b, factors[1])]
        else:
            gates.append(Gate(ON_TWO, a, b, matrices[k], strengths[k]))
    return Fused(gates, {qubit: wire for wire, qubit in qubit_on.items() if qubit != wire})
