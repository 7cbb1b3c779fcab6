"""How each qubit's history ends, read backward through one-qubit gates and swaps.

Swaps are known by their matrix, so a circuit and its transpilations are read alike.
"""

from collections.abc import Sequence, Set
from enum import Enum, auto

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import BARRIER, CX, NOISE, READOUT, RESET, RZ, SWAP, on_two_qubits
from ..._core.program.barriers import count_barriers
from ..._core.program.control import Node, chunks_in
from ..._support import tolerances
from ..._support.kernels.jit import kernel
from .matrices import op_matrix

# Stand-ins for control flow, on a qubit that meets no other in it and on one that does.
_LOCAL_CONTROL = READOUT + 1
_JOINT_CONTROL = READOUT + 2
_SWAP_OPS = 100  # A swap is looked for among this many operations on its two wires.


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


@kernel
def _link(ops: np.ndarray, is_skipped: np.ndarray, last: np.ndarray, previous: np.ndarray) -> None:
    """Find the last row on each wire, and for each row the one before it on each of its wires."""
    for row in range(len(ops)):
        if not is_skipped[row]:
            for slot in range(2 if CX <= ops[row, 0] <= SWAP else 1):
                previous[row, slot] = last[ops[row, slot + 1]]
                last[ops[row, slot + 1]] = row


class Endings:
    """The operations of a program, wire by wire.

    The noise of a model goes with swaps and waits too, so only the `channels` count, if any are
    named. With `snapshots`, no measurement before a barrier is final.
    """

    def __init__(
        self, nodes: Sequence[Node], num_wires: int, snapshots: bool, channels: Sequence[int] | None
    ) -> None:
        self._nodes = nodes
        self._angles = next((node.angles for node in nodes if isinstance(node, Chunk)), ())
        self._last_read: dict[int, int] = {}  # The last row that reads each classical bit.
        self._starts = [0]
        parts = [np.empty((0, 4), np.int32)]
        for node in nodes:
            if isinstance(node, Chunk):
                parts.append(node.ops)
            else:
                joint = {
                    q
                    for own in chunks_in([node])
                    for q in own.ops[on_two_qubits(own.ops), 1:3].flat
                }
                rows = [[BARRIER, 0, 0, 0]] * count_barriers([node]).has_snapshots
                rows += [
                    [_JOINT_CONTROL if q in joint else _LOCAL_CONTROL, q, q, 0] for q in node.qubits
                ]
                parts.append(np.array(rows, np.int32).reshape(-1, 4))
                self._last_read.update(dict.fromkeys(node.reads, self._starts[-1]))
            self._starts.append(self._starts[-1] + len(parts[-1]))
        self.ops = ops = parts[1] if len(parts) == 2 else np.concatenate(parts)
        is_skipped = ops[:, 0] == BARRIER
        self._last_snapshot = np.flatnonzero(is_skipped).max(initial=-1) if snapshots else -1
        if channels is not None and (is_noise := ops[:, 0] == NOISE).any():
            is_skipped |= is_noise & ~np.isin(ops[:, 2], channels)
        self.last = np.full(num_wires, -1)
        self._previous = np.empty((len(ops), 2), np.int32)
        _link(ops, is_skipped, self.last, self._previous)

    def _before(self, wire: int, row: int) -> int:
        """The operation before one on a wire, or -1."""
        return int(self._previous[row, int(self.ops[row, 1] != wire)])

    def _is_read(self, row: int) -> bool:
        return row < self._last_read.get(int(self.ops[row, 2]), -1)

    def take_last_measurements(self, turned: Set[int] = frozenset()) -> list[int]:
        """The rows of the final measurements that nothing follows. Their wires now end earlier.

        The instructions at the `turned` positions measure in another basis, and so repeat none.
        """
        rows = []
        for wire, row in enumerate(self.last.tolist()):
            while row > self._last_snapshot and self.ops[row, 0] == READOUT:
                if self._is_read(row):
                    break
                rows.append(row)
                self.last[wire] = self._before(wire, row)
                row = -1 if self.ops[row, 3] in turned else int(self.last[wire])
        return rows

    def fate(self, wire: int, is_strict: bool = True) -> tuple[Fate, int]:
        """The fate of the qubit that ends on a wire, and the operation that decides it.

        Unless it `is_strict`, a measurement is final even if gates that keep the Z axis follow it.
        """
        row = int(self.last[wire])
        later = np.eye(2, dtype=np.complex128)  # The product of its own gates after that row.
        is_noisy = is_conditional = False
        while row >= 0:
            code, _, b, _ = self.ops[row].tolist()
            if code == READOUT:
                if is_conditional or self._is_read(row):
                    return Fate.READ, row
                keeps_z_axis = np.abs(later[0]).min() <= tolerances.READOUT_GATE
                if is_noisy or not (_is_identity(later) if is_strict else keeps_z_axis):
                    return Fate.IN_USE, row
                return Fate.FINAL if row > self._last_snapshot else Fate.READ, row
            if code == RESET:
                return Fate.READ, row
            is_noisy |= code == NOISE
            is_conditional |= code == _LOCAL_CONTROL
            if code < CX or code == RZ:
                later = later @ op_matrix(code, 0, b if code == RZ else 0, 1, self._angles)
            elif code <= SWAP and (swap := self._swap(wire, row)):
                wire, row, gate = swap
                later = later @ gate
            elif code not in (NOISE, _LOCAL_CONTROL):
                return Fate.IN_USE, row
            row = self._before(wire, row)
        return Fate.IDLE if _is_identity(later) and not is_conditional else Fate.ALONE, row

    def _swap(self, wire: int, row: int) -> tuple[int, int, np.ndarray] | None:
        """If a swap ends here: the wire that the qubit came from, the first row, and its gate."""
        other = int(self.ops[row, 1] + self.ops[row, 2]) - wire
        place = {wire: 1, other: 0}
        rows = {wire: row, other: row}
        matrix = np.eye(4, dtype=np.complex128)
        for _ in range(_SWAP_OPS):
            code, a, b, _ = self.ops[row := max(rows.values())].tolist()
            if row < 0 or not (code == RZ or (code <= SWAP and a in place and b in place)):
                break
            second = b if code == RZ else place[b]
            matrix = matrix @ op_matrix(code, place[a], second, 2, self._angles)
            if CX <= code <= SWAP:
                # Arranged so, a SWAP times one-qubit gates has rank 1.
                crossed = matrix.reshape(2, 2, 2, 2).transpose(0, 3, 1, 2).reshape(4, 4)
                left, sizes, _ = np.linalg.svd(crossed)
                if sizes[1] <= tolerances.READOUT_GATE:
                    return other, row, left[:, 0].reshape(2, 2) * np.sqrt(2)
            rows |= {own: self._before(own, row) for own in rows if rows[own] == row}
        return None

    def without(self, rows: list[int]) -> list[Node]:
        """The nodes, less some operations."""
        kept = np.ones(len(self.ops), bool)
        kept[rows] = False
        return [
            node.take(own) if isinstance(node, Chunk) and not own.all() else node
            for node, own in zip(self._nodes, np.split(kept, self._starts[1:]))
        ]
