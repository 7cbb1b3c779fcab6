"""Final measurements: which they are, and whether they read out every qubit in use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._frame.chunk import Chunk
from ..._pauli.gates import BARRIER, READOUT, SWAP
from ..._program.barriers import count_barriers
from ..._program.control import Node
from ..._program.wires import Wires
from .endings import BLOCK, Endings, Fate


class Readout(NamedTuple):
    """A program without its final measurements, and those measurements."""

    nodes: Sequence[Node]
    finals: np.ndarray
    is_complete: bool  # Whether they leave no qubit in use unread.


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


def _split_plain(
    nodes: Sequence[Node], num_wires: int, snapshots: bool
) -> tuple[list[Node], np.ndarray, np.ndarray]:
    """The nodes without their final measurements, those measurements, and the wires in use.

    A measurement is final when nothing but measurements follows on its qubit, and no later
    instruction reads its bit. With `snapshots`, a barrier counts as something on every qubit.
    """
    used = np.zeros(num_wires, bool)
    reads: set[int] = set()
    before_snapshot = False
    kept: list[Node] = []
    finals = [np.empty((0, 4), np.int32)]
    if not any(isinstance(n, Chunk) and (n.ops[:, 0] == READOUT).any() for n in nodes):
        return list(nodes), finals[0], used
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
    return kept[::-1], np.concatenate(finals[::-1]), used


def find_readout(
    nodes: Sequence[Node],
    angles: Sequence[float],
    wires: Wires,
    *,
    snapshots: bool,
    continues: bool,
    only_if_complete: bool,
) -> tuple[Readout, Readout]:
    """The readout as a user means it, and as it is written, which may be the same object.

    As written, a measurement is final if nothing else follows on its wire, and any gate puts a wire
    in use. As meant, a qubit is followed through swaps, an X may follow its measurement, and it is
    in use only if it has met another qubit since it was last measured or reset.
    """
    stripped, finals, used = _split_plain(nodes, len(wires.labels), snapshots)
    unread = used | continues
    unread[finals[:, 1]] = unread[list(wires.ancillas)] = False
    written = Readout(stripped, finals, not unread.any())
    has_more = any(isinstance(n, Chunk) and (n.ops[:, 0] == READOUT).any() for n in stripped)
    if written.is_complete or not (len(finals) or has_more):
        return written, written
    endings = Endings(stripped, angles, snapshots)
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
                return written, written
    if has_spectators and not rows:
        # A spectator is overlooked only to save entanglement that the readout would destroy.
        is_complete &= any(endings.fate(wire)[0] is Fate.IN_USE for wire in finals[:, 1].tolist())
    if not rows and not (is_complete and len(finals)):
        return written, written
    finals = np.concatenate([endings.ops[rows], finals])
    return Readout(endings.without(rows), finals, is_complete), written
