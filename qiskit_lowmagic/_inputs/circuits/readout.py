"""Final measurements: which they are, and whether they are a readout.

A measurement is *final* if nothing reads its bit, and nothing but swaps follows on its qubit. The
final measurements are a *readout* if they leave no qubit in use unread.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._frame.chunk import Chunk
from ..._pauli.gates import BARRIER, READOUT, RESET, SWAP, measures, on_two_qubits
from ..._program.barriers import count_barriers
from ..._program.control import Node
from ..._program.wires import Wires
from .endings import BLOCK, Endings, Fate


class Readout(NamedTuple):
    """A program without its final measurements, and those measurements."""

    nodes: Sequence[Node]
    finals: np.ndarray
    is_complete: bool = False  # Whether they leave no qubit in use unread.


def has_measurements(nodes: Sequence[Node]) -> bool:
    """Outside of control flow."""
    return any(isinstance(n, Chunk) and (n.ops[:, 0] == READOUT).any() for n in nodes)


def _last_uses(ops: np.ndarray, num_wires: int) -> np.ndarray:
    """For each wire, the last operation on it other than a readout, or -1."""
    last = np.full(num_wires, -1)
    for first in range(0, len(ops), BLOCK):
        block = ops[first : first + BLOCK]
        codes = block[:, 0]
        for column, chosen in ((1, (codes != BARRIER) & (codes != READOUT)), (2, codes <= SWAP)):
            rows = np.flatnonzero(chosen)
            np.maximum.at(last, block[rows, column], rows + first)
    return last


def last_measurements(
    nodes: Sequence[Node], num_wires: int, snapshots: bool = False
) -> tuple[Readout, np.ndarray]:
    """The final measurements that not even a swap follows, and the wires that have any operation.

    With `snapshots`, a barrier counts as an operation on every qubit.
    """
    used = np.zeros(num_wires, bool)
    reads: set[int] = set()
    before_snapshot = False
    kept: list[Node] = []
    finals = [np.empty((0, 4), np.int32)]
    if not has_measurements(nodes):
        return Readout(list(nodes), finals[0]), used
    for node in reversed(nodes):
        if not isinstance(node, Chunk):
            used[list(node.qubits)] = True
            reads |= node.reads
            before_snapshot |= snapshots and count_barriers([node]).has_snapshots
            kept.append(node)
            continue
        last = _last_uses(node.ops, num_wires)
        barrier = np.flatnonzero(node.ops[:, 0] == BARRIER).max(initial=-1) if snapshots else -1
        rows = np.flatnonzero(node.ops[:, 0] == READOUT)
        wires, bits = node.ops[rows, 1], node.ops[rows, 2]
        is_final = (rows > last[wires]) & ~used[wires] & ~np.isin(bits, list(reads))
        is_final &= (rows > barrier) & (not before_snapshot)
        before_snapshot |= barrier >= 0
        used[wires[~is_final]] = True
        used |= last >= 0
        finals.append(node.ops[rows[is_final]])
        is_kept = np.ones(len(node.ops), bool)
        is_kept[rows[is_final]] = False
        kept.append(node.take(is_kept) if is_final.any() else node)
    return Readout(kept[::-1], np.concatenate(finals[::-1])), used


def find_readout(
    nodes: Sequence[Node],
    angles: Sequence[float],
    wires: Wires,
    *,
    snapshots: bool,
    continues: bool,
    only_if_complete: bool,
    given_channels: Sequence[int],
) -> Readout:
    """All final measurements. If the circuit `continues` from a state, every qubit is in use."""
    last, used = last_measurements(nodes, len(wires.labels), snapshots)
    unread = used | continues
    unread[last.finals[:, 1]] = unread[list(wires.ancillas)] = False
    has_more = has_measurements(last.nodes)
    if not (unread.any() and (len(last.finals) or has_more)):
        return last._replace(is_complete=not unread.any())

    endings = Endings(last.nodes, angles, snapshots, given_channels, is_strict=only_if_complete)
    rows = []
    is_complete = True
    has_spectators = False
    for wire in np.flatnonzero(unread).tolist():
        fate, row = endings.fate(wire)
        if fate is Fate.FINAL:
            rows.append(row)
        has_spectators |= fate is Fate.ALONE
        if fate is Fate.IN_USE or (continues and fate in (Fate.IDLE, Fate.ALONE)):
            is_complete = False
            if only_if_complete or not has_more:
                return last
    if has_spectators and not rows:
        # A spectator is overlooked only to save entanglement that the readout would destroy.
        fates = (endings.fate(wire)[0] for wire in last.finals[:, 1].tolist())
        is_complete &= Fate.IN_USE in fates
    finals = np.concatenate([endings.ops[rows], last.finals])
    return Readout(endings.without(rows), finals, is_complete)


def monitored_wire(readout: Readout) -> int | None:
    """A wire of the readout that was measured earlier too, and went on into a two-qubit gate.

    One that was reset in between, or whose bit decides feed-forward, is an ancilla instead.
    """
    if not has_measurements(readout.nodes):
        return None
    read = {bit for node in readout.nodes if not isinstance(node, Chunk) for bit in node.reads}
    read_out = set(readout.finals[:, 1].tolist())
    measured: set[int] = set()
    for chunk in (node for node in readout.nodes if isinstance(node, Chunk)):
        is_telling = measures(chunk.ops) | on_two_qubits(chunk.ops)
        for code, a, b, _ in chunk.ops[is_telling].tolist():
            if code == READOUT and a in read_out and b not in read:
                measured.add(a)
            elif code == RESET:
                measured.discard(a)
            elif code <= SWAP and (a in measured or b in measured):
                return int(a if a in measured else b)
    return None
