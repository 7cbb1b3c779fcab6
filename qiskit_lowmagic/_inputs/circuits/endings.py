"""How each qubit's history ends, read backward through one-qubit gates and swaps.

Swaps are known by their matrix, so a circuit and its transpilations are read alike.
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ..._frame.chunk import Chunk
from ..._pauli.gates import BARRIER, CX, NOISE, READOUT, RESET, RZ, SWAP
from ..._program.barriers import count_barriers
from ..._program.control import Node
from .matrices import op_matrix

# Stand-ins for control flow, on one qubit and on more.
_LOCAL_CONTROL, _JOINT_CONTROL = READOUT + 1, READOUT + 2
_SWAP_OPS, _TOLERANCE = 100, 1e-6
_NO_WIRE = 0xFFFF
BLOCK = 1 << 18  # So many operations are looked at together, to keep the scratch arrays small.


class Fate(Enum):
    """What the last thing is that matters to a qubit."""

    FINAL = auto()  # A measurement that nothing depends on.
    READ = auto()  # Another measurement, or a reset.
    IDLE = auto()  # Nothing: it was at most moved.
    ALONE = auto()  # Gates of its own: it never met another qubit.
    IN_USE = auto()  # A gate with another qubit.


class Endings:
    """The operations of a program, wire by wire."""

    def __init__(self, nodes: Sequence[Node], angles: Sequence[float], snapshots: bool) -> None:
        self._nodes, self._angles = nodes, angles
        parts, self._last_read, self._fence, size = [], dict[int, int](), -1, 0
        for node in nodes:
            if isinstance(node, Chunk):
                parts.append(node.ops)
            else:
                code = _JOINT_CONTROL if len(node.qubits) > 1 else _LOCAL_CONTROL
                parts.append(
                    np.array([[code, q, q, 0] for q in node.qubits], np.int32).reshape(-1, 4)
                )
                self._last_read.update(dict.fromkeys(node.reads, size))
                self._fence = size if snapshots and any(count_barriers([node])[:2]) else self._fence
            size += len(parts[-1])
        self._starts = np.cumsum([0, *map(len, parts)])
        self.ops = (
            parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, 4), np.int32), *parts])
        )
        if snapshots:
            self._fence = int(np.flatnonzero(self.ops[:, 0] == BARRIER).max(initial=self._fence))
        self._indices: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _index(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The wires and rows of a block of operations, sorted by wire."""
        if first not in self._indices:
            ops = self.ops[first : first + BLOCK]
            codes = ops[:, 0]
            # Two slots for each operation. Sixteen bits hold any wire, and make the sort linear.
            slots = ops[:, 1:3].astype(np.uint16)
            slots[(codes < CX) | (codes > SWAP), 1] = _NO_WIRE
            slots[(codes == BARRIER) | (codes == NOISE), 0] = _NO_WIRE
            order = np.argsort(slots.reshape(-1), kind="stable")
            self._indices[first] = slots.reshape(-1)[order], (order >> 1).astype(np.int32) + first
        return self._indices[first]

    def _before(self, wire: int, row: int) -> int:
        """The last operation on a wire before a row, or -1."""
        for first in reversed(range(0, row, BLOCK)):
            wires, rows = self._index(first)
            start, stop = wires.searchsorted(np.array([wire, wire + 1], np.uint16))
            place = start + rows[start:stop].searchsorted(np.int32(row))
            if place > start:
                return int(rows[place - 1])
        return -1

    def fate(self, wire: int) -> tuple[Fate, int]:
        """The fate of the qubit that ends on a wire, and the operation that decides it."""
        row, turn = len(self.ops), np.eye(2, dtype=np.complex128)
        while (row := self._before(wire, row)) >= 0:
            code, _, b, _ = self.ops[row].tolist()
            if code == READOUT:
                is_free = row >= max(self._fence, self._last_read.get(b, -1))
                keeps_basis = abs(turn[0, 0] * turn[0, 1]) <= _TOLERANCE
                return Fate.FINAL if is_free and keeps_basis else Fate.READ, row
            if code == RESET:
                return Fate.READ, row
            if code == _LOCAL_CONTROL:
                turn = np.full((2, 2), np.nan, np.complex128)
            elif code < CX or code == RZ:
                turn = turn @ op_matrix(code, 0, b if code == RZ else 0, 1, self._angles)
            elif code <= SWAP and (swap := self._swap(wire, row)):
                wire, row, turn = swap[0], swap[1], turn @ swap[2]
            else:
                return Fate.IN_USE, row
        return Fate.IDLE if abs(np.trace(turn)) >= 2 - _TOLERANCE**2 else Fate.ALONE, row

    def _swap(self, wire: int, row: int) -> tuple[int, int, np.ndarray] | None:
        """If a swap ends here: the wire that the qubit came from, the first row, and its turn."""
        other = int(self.ops[row, 1] + self.ops[row, 2]) - wire
        place, matrix = {wire: 1, other: 0}, np.eye(4, dtype=np.complex128)
        for _ in range(_SWAP_OPS):
            code, a, b, _ = self.ops[row].tolist()
            if row < 0 or not (code == RZ or (code <= SWAP and a in place and b in place)):
                break
            matrix = matrix @ op_matrix(
                code, place[a], b if code == RZ else place[b], 2, self._angles
            )
            if CX <= code <= SWAP:
                crossed = matrix.reshape(2, 2, 2, 2).transpose(0, 3, 1, 2).reshape(4, 4)
                left, sizes, _ = np.linalg.svd(crossed)
                if sizes[1] <= _TOLERANCE:
                    return other, row, left[:, 0].reshape(2, 2) * np.sqrt(2)
            row = max(self._before(wire, row), self._before(other, row))
        return None

    def without(self, rows: list[int]) -> list[Node]:
        """The nodes, less some operations."""
        kept = np.ones(len(self.ops), bool)
        kept[rows] = False
        return [
            node.take(kept[start : start + len(node.ops)]) if isinstance(node, Chunk) else node
            for node, start in zip(self._nodes, self._starts)
        ]
