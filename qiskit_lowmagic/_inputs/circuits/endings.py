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
from ..._support import tolerances
from .matrices import op_matrix

# Stand-ins for control flow, on one qubit and on more.
_LOCAL_CONTROL = READOUT + 1
_JOINT_CONTROL = READOUT + 2
# A swap is looked for among this many operations on its two wires.
_SWAP_OPS = 100
_NO_WIRE = 0xFFFF
BLOCK = 1 << 18  # This many operations are looked at together, to keep the scratch arrays small.


class Fate(Enum):
    """What the last thing is that matters to a qubit."""

    FINAL = auto()  # A measurement that nothing depends on.
    READ = auto()  # A reset, or a measurement that feed-forward or a snapshot depends on.
    IDLE = auto()  # Nothing: it was at most moved.
    ALONE = auto()  # Gates of its own: it never met another qubit.
    IN_USE = auto()  # A gate with another qubit, or any gate after a measurement.


def _is_identity(gate: np.ndarray) -> bool:
    """Up to a phase."""
    return bool(np.abs(gate - gate[0, 0] * np.eye(2)).max() <= tolerances.READOUT_GATE)


def _keeps_z_axis(gate: np.ndarray) -> bool:
    return bool(np.abs(gate[0]).min() <= tolerances.READOUT_GATE)


class Endings:
    """The operations of a program, wire by wire.

    The noise of a model goes with swaps and waits too, so only the `given_channels` count. Unless
    it `is_strict`, a measurement is final even if gates that keep the Z axis follow it.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        angles: Sequence[float],
        snapshots: bool,
        given_channels: Sequence[int],
        is_strict: bool,
    ) -> None:
        self._may_follow = _is_identity if is_strict else _keeps_z_axis
        self._given_channels = given_channels
        self._nodes = nodes
        self._angles = angles
        self._last_read: dict[int, int] = {}  # The last row that reads each classical bit.
        self._last_snapshot = -1  # No measurement before this row is final.
        parts = []
        size = 0
        for node in nodes:
            if isinstance(node, Chunk):
                parts.append(node.ops)
            else:
                code = _JOINT_CONTROL if len(node.qubits) > 1 else _LOCAL_CONTROL
                parts.append(
                    np.array([[code, q, q, 0] for q in node.qubits], np.int32).reshape(-1, 4)
                )
                self._last_read.update(dict.fromkeys(node.reads, size))
                if snapshots and count_barriers([node]).has_snapshots:
                    self._last_snapshot = size
            size += len(parts[-1])
        self._starts = np.cumsum([0, *map(len, parts)])
        self.ops = (
            parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, 4), np.int32), *parts])
        )
        if snapshots:
            self._last_snapshot = int(
                np.flatnonzero(self.ops[:, 0] == BARRIER).max(initial=self._last_snapshot)
            )
        self._indices: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _index(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The wires and rows of a block of operations, sorted by wire."""
        if first not in self._indices:
            ops = self.ops[first : first + BLOCK]
            codes = ops[:, 0]
            # Two slots for each operation. Sixteen bits hold any wire, and make the sort linear.
            slots = ops[:, 1:3].astype(np.uint16)
            slots[(codes < CX) | (codes > SWAP), 1] = _NO_WIRE
            is_of_model = (codes == NOISE) & ~np.isin(ops[:, 2], self._given_channels)
            slots[(codes == BARRIER) | is_of_model, 0] = _NO_WIRE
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
        row = len(self.ops)
        later = np.eye(2, dtype=np.complex128)  # The product of its own gates after that row.
        is_noisy = is_conditional = False
        while (row := self._before(wire, row)) >= 0:
            code, _, b, _ = self.ops[row].tolist()
            if code == READOUT:
                if is_conditional or row < self._last_read.get(b, -1):
                    return Fate.READ, row
                if is_noisy or not self._may_follow(later):
                    return Fate.IN_USE, row
                return Fate.FINAL if row >= self._last_snapshot else Fate.READ, row
            if code == RESET:
                return Fate.READ, row
            if code == NOISE:
                is_noisy = True
            elif code == _LOCAL_CONTROL:
                is_conditional = True
            elif code < CX or code == RZ:
                later = later @ op_matrix(code, 0, b if code == RZ else 0, 1, self._angles)
            elif code <= SWAP and (swap := self._swap(wire, row)):
                wire, row, gate = swap
                later = later @ gate
            else:
                return Fate.IN_USE, row
        return Fate.IDLE if _is_identity(later) and not is_conditional else Fate.ALONE, row

    def _swap(self, wire: int, row: int) -> tuple[int, int, np.ndarray] | None:
        """If a swap ends here: the wire that the qubit came from, the first row, and its gate."""
        other = int(self.ops[row, 1] + self.ops[row, 2]) - wire
        place = {wire: 1, other: 0}
        matrix = np.eye(4, dtype=np.complex128)
        for _ in range(_SWAP_OPS):
            code, a, b, _ = self.ops[row].tolist()
            if row < 0 or not (code == RZ or (code <= SWAP and a in place and b in place)):
                break
            matrix = matrix @ op_matrix(
                code, place[a], b if code == RZ else place[b], 2, self._angles
            )
            if CX <= code <= SWAP:
                # Arranged so, a SWAP times one-qubit gates has rank 1.
                crossed = matrix.reshape(2, 2, 2, 2).transpose(0, 3, 1, 2).reshape(4, 4)
                left, sizes, _ = np.linalg.svd(crossed)
                if sizes[1] <= tolerances.READOUT_GATE:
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
