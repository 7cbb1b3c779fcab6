"""Each rotation waits until a measurement needs it.

A rotation passes a Clifford gate G as G·exp(−iθP/2) = exp(−iθ·GPG†/2)·G, and it passes any
measurement or rotation that commutes with P. So it is held back, and P is carried along, until

- a measurement anticommutes with P;
- a reset, noise or feed-forward touches a qubit of P; or
- a later rotation that anticommutes with P is due.

It is then written out as Clifford gates around an RZ. Nothing else moves, so the outcomes keep
their order and their probabilities. A code with all its rotations before all its checks then holds
the magic of about one row at a time. This does not depend on how the Clifford gates were compiled.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.bits import ZERO, bit_count, flip_bit, get_bit, lowest_bit, word_count
from ..._core.pauli.gates import (
    BARRIER,
    CX,
    CZ,
    MARK,
    MEASURE,
    RESET,
    RZ,
    SDG,
    SWAP,
    SX,
    SXDG,
    H,
    S,
    X,
    Z,
)
from ..._core.program.control import Branch, For, Node, While
from ..._support.budget.deadline import check_time
from ..._support.kernels.jit import helper, kernel
from .gates import Gates

_MOST_HELD = 4096
# Beyond so many steps, or so much growth of the program, it is left as it is.
_MOST_STEPS = 2 * 10**9
_MOST_GROWTH = 10
_FEW_ROWS = 10**5
_EVERY_QUBIT = -1  # In a row that stands for control flow.
_WRITTEN, _MEASURED, _PEAK = range(3)


class _Held(NamedTuple):
    """The rotations that wait. Each has a *slot*, which is one bit of every packed row.

    Attributes:
        x: For each qubit, the slots with X or Y on it. `z` has those with Z or Y.
        minus: The slots whose operator has gained a minus sign.
        used: The slots that hold a rotation.
        earlier: For each slot, those that anticommute with it and must come before it.
        rows: For each slot, its rotation's row, and the measurements that came before that.
        counts: The rows _WRITTEN, the qubits _MEASURED, and the _PEAK of rotations that wait.
    """

    x: np.ndarray
    z: np.ndarray
    minus: np.ndarray
    used: np.ndarray
    earlier: np.ndarray
    rows: np.ndarray
    stack: np.ndarray
    counts: np.ndarray


class _Run(NamedTuple):
    """One pass. What does not fit `out` is only counted.

    Attributes:
        may_wait: Which rotations are held back. The others stay as they are.
        has_waited: Which ones have passed a measurement.
        starts: Where the output for each row begins.
    """

    ops: np.ndarray
    angles: np.ndarray
    may_wait: np.ndarray
    has_waited: np.ndarray
    out: np.ndarray
    out_angles: np.ndarray
    starts: np.ndarray


@helper
def _conjugate(held: _Held, code: int, a: int, b: int) -> None:
    """P ← G P G† for every slot, by the rules of Aaronson and Gottesman (quant-ph/0406196)."""
    for w in range(len(held.used)):
        if held.used[w] == ZERO:
            continue
        xa, za, xb, zb = held.x[a, w], held.z[a, w], held.x[b, w], held.z[b, w]
        flips = ZERO
        if code == H:
            flips, xa, za = xa & za, za, xa
        elif code <= SDG:
            flips, za = xa & (za if code == S else ~za), za ^ xa
        elif code <= SXDG:
            flips, xa = za & (~xa if code == SX else xa), xa ^ za
        elif code <= Z:
            flips = (ZERO if code == X else xa) ^ (ZERO if code == Z else za)
        elif code == CX:
            flips, xb, za = xa & zb & ~(xb ^ za), xb ^ xa, za ^ zb
        elif code == CZ:
            flips, za, zb = xa & xb & (za ^ zb), za ^ xb, zb ^ xa
        else:
            xa, za, xb, zb = xb, zb, xa, za
        held.x[b, w], held.z[b, w] = xb, zb
        held.x[a, w], held.z[a, w] = xa, za
        held.minus[w] ^= flips


@helper
def _write(held: _Held, run: _Run, code: int, a: int, b: int, row: int, angle: float) -> None:
    k = held.counts[_WRITTEN]
    held.counts[_WRITTEN] += 1
    if k < len(run.out):
        run.out[k, 0], run.out[k, 1], run.out[k, 2], run.out[k, 3] = code, a, b, run.ops[row, 3]
        run.out_angles[k] = angle


@helper
def _write_rotation(held: _Held, run: _Run, slot: int) -> None:
    """Gather the parity of its letters on their first qubit, rotate that, and undo the rest."""
    row = held.rows[slot, 0]
    run.has_waited[row] = held.counts[_MEASURED] > held.rows[slot, 1]
    angle = -run.angles[row] if get_bit(held.minus, slot) else run.angles[row]
    count = len(held.x)
    target = -1
    for step in range(2 * count):
        is_undoing = step >= count
        qubit = 2 * count - 1 - step if is_undoing else step
        if step == count:
            _write(held, run, RZ, target, 0, row, angle)
        has_x, has_z = get_bit(held.x[qubit], slot), get_bit(held.z[qubit], slot)
        if not (has_x or has_z):
            continue
        target = qubit if target < 0 else target
        if has_x and not is_undoing:
            _write(held, run, SX if has_z else H, qubit, qubit, row, 0.0)
        if qubit != target:
            _write(held, run, CX, qubit, target, row, 0.0)
        if is_undoing and has_x:
            _write(held, run, SXDG if has_z else H, qubit, qubit, row, 0.0)
            flip_bit(held.x[qubit], slot)
        if is_undoing and has_z:
            flip_bit(held.z[qubit], slot)
    if get_bit(held.minus, slot):
        flip_bit(held.minus, slot)
    flip_bit(held.used, slot)


@helper
def _first_of(slots: np.ndarray, among: np.ndarray) -> int:
    for w in range(len(slots)):
        if slots[w] & among[w]:
            return 64 * w + lowest_bit(slots[w] & among[w])
    return -1


@kernel
def _release(held: _Held, run: _Run, due: np.ndarray) -> None:
    """Write the rotations that are due, each after all that must come before it."""
    depth = 0
    while True:
        slot = _first_of(held.earlier[held.stack[depth - 1]] if depth else due, held.used)
        if slot >= 0:
            held.stack[depth] = slot
            depth += 1
        elif depth:
            depth -= 1
            _write_rotation(held, run, held.stack[depth])
        else:
            return


@helper
def _hold(held: _Held, row: int, qubit: int) -> bool:
    """False if no slot is free."""
    slot = -1
    for w in range(len(held.used) - 1, -1, -1):
        if ~held.used[w]:
            slot = 64 * w + lowest_bit(~held.used[w])
    if slot < 0:
        return False
    for w in range(len(held.used)):
        held.earlier[slot, w] = held.x[qubit, w]
        if held.used[w]:  # These may still name the last rotation in this slot.
            for other in range(64 * w, 64 * w + 64):
                if get_bit(held.earlier[other], slot):
                    flip_bit(held.earlier[other], slot)
    flip_bit(held.used, slot)
    flip_bit(held.z[qubit], slot)
    held.rows[slot, 0], held.rows[slot, 1] = row, held.counts[_MEASURED]
    return True


@helper
def _is_opaque(code: int) -> bool:
    """Whether an operation commutes only with what leaves its qubit alone."""
    return SWAP < code < RZ and code != BARRIER


@kernel
def _schedule(held: _Held, run: _Run) -> None:
    ops = run.ops
    for row in range(len(ops)):
        run.starts[row] = held.counts[_WRITTEN]
        code, a, b = np.int64(ops[row, 0]), np.int64(ops[row, 1]), np.int64(ops[row, 2])
        if code <= SWAP:
            _conjugate(held, code, a, b if code >= CX else a)  # type: ignore[arg-type]
        elif code == RZ and run.may_wait[row] and _hold(held, row, a):  # type: ignore[arg-type]
            continue
        elif code >= RZ:
            _release(held, run, held.x[a])
        elif _is_opaque(code) and not (row and _is_opaque(ops[row - 1, 0])):  # type: ignore[arg-type]
            other = row  # The rows of one channel must stay together.
            while other < len(ops) and _is_opaque(ops[other, 0]):
                qubit = ops[other, 1]
                _release(held, run, held.used if qubit == _EVERY_QUBIT else held.x[qubit])
                _release(held, run, held.z[qubit])
                other += 1
        if code >= MEASURE or code == RESET:
            held.counts[_MEASURED] += 1
            waiting = 0
            for word in held.used:
                waiting += bit_count(word)
            held.counts[_PEAK] = max(held.counts[_PEAK], waiting)
        _write(held, run, code, a, b, row, run.angles[row])  # type: ignore[arg-type]
    run.starts[len(ops)] = held.counts[_WRITTEN]


def _standing_for(qubits: Sequence[int]) -> Gates:
    rows = np.array([(MARK, qubit, 0, 0) for qubit in qubits], np.int32).reshape(-1, 4)
    return Gates(rows, np.zeros(len(rows)))


class Scheduler:
    """With `snapshots`, nothing passes a barrier.

    Attributes:
        most_waiting: The most rotations that have passed one measurement.
    """

    def __init__(self, num_wires: int, snapshots: bool) -> None:
        self._num_wires = num_wires
        self._snapshots = snapshots
        self.most_waiting = 0

    def _rows_of(self, node: Node, is_in_loop: bool) -> Gates:
        if not isinstance(node, Chunk):  # In a loop, it may hold a jump.
            stops_all = is_in_loop or (self._snapshots and not isinstance(node, Branch))
            return _standing_for([_EVERY_QUBIT] if stops_all else node.qubits)
        gates = Gates.of(node)
        walls = np.flatnonzero(gates.ops[:, 0] == BARRIER) if self._snapshots else np.zeros(0, int)
        wall = (MARK, _EVERY_QUBIT, 0, 0)
        return Gates(np.insert(gates.ops, walls, wall, axis=0), np.insert(gates.angles, walls, 0))

    def _pass(self, gates: Gates, may_wait: np.ndarray, size: int) -> tuple[_Run, int]:
        check_time()
        words = word_count(min(gates.rotations, _MOST_HELD))
        x, z = np.zeros((2, self._num_wires, words), np.uint64)
        minus, used = np.zeros((2, words), np.uint64)
        earlier = np.zeros((64 * words, words), np.uint64)
        rows, stack = np.zeros((64 * words, 2), np.int64), np.zeros(64 * words, np.int64)
        held = _Held(x, z, minus, used, earlier, rows, stack, np.zeros(3, np.int64))
        out = np.empty((size, 4), np.int32), np.empty(size)
        starts = np.empty(len(may_wait) + 1, np.int64)
        run = _Run(gates.ops, gates.angles, may_wait, np.zeros_like(may_wait), *out, starts)
        _schedule(held, run)
        return run, int(held.counts[_PEAK])

    def _in_loops(self, node: Node) -> Node:
        if isinstance(node, While):
            return replace(node, body=self.scheduled(node.body, True))
        if isinstance(node, For):
            return replace(node, bodies=[self.scheduled(body, True) for body in node.bodies])
        return node

    def scheduled(self, nodes: Sequence[Node], is_in_loop: bool = False) -> list[Node]:
        """The same nodes in that order. Each loop's body is scheduled by itself."""
        nodes = list(map(self._in_loops, nodes))
        parts = [
            *(self._rows_of(node, is_in_loop) for node in nodes),
            _standing_for([_EVERY_QUBIT]),
        ]
        gates = Gates.joined(parts)
        if not 0 < gates.rotations * (self._num_wires + _MOST_HELD) < _MOST_STEPS:
            return nodes
        # Only those that would pass a measurement are moved, since that makes them longer.
        waits = self._pass(gates, gates.ops[:, 0] == RZ, 0)[0].has_waited
        size = self._pass(gates, waits, 0)[0].starts[-1]
        if not waits.any() or size > _MOST_GROWTH * len(waits) + _FEW_ROWS:
            return nodes
        run, peak = self._pass(gates, waits, size)
        self.most_waiting = max(self.most_waiting, peak)

        names = next(node.names for node in nodes if isinstance(node, Chunk))
        ends = run.starts[np.cumsum([0, *(len(part.ops) for part in parts)])]
        found: list[Node] = []
        for node, start, stop in zip([*nodes, None], ends, ends[1:]):
            own = Gates(run.out, run.out_angles).take(slice(start, stop))
            own = own.take(own.ops[:, 0] != MARK)
            if isinstance(node, Chunk):
                found.append(own.in_place_of(node))
                continue
            if len(own.ops):
                found.append(own.in_place_of(Chunk(own.ops, (), names)))
            if node is not None:
                found.append(node)
        return found
