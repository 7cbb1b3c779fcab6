"""Operations that can be left out: final measurements, and gates that cannot change a spectrum."""

from collections.abc import Sequence

import numpy as np

from .._engine.program import Chunk
from .._pauli.gates import BARRIER, READOUT, RZ, SWAP
from .._support.jit import kernel
from .control import Node


def _last_uses(ops: np.ndarray, num_wires: int) -> np.ndarray:
    """For each wire, the last operation on it other than a readout, or -1."""
    last = np.full(num_wires, -1)
    codes = ops[:, 0]
    for column, chosen in ((1, (codes != BARRIER) & (codes != READOUT)), (2, codes <= SWAP)):
        rows = np.flatnonzero(chosen)
        np.maximum.at(last, ops[rows, column], rows)
    return last


def split_final_measurements(
    nodes: Sequence[Node], num_wires: int, snapshots: bool
) -> tuple[list[Node], np.ndarray, np.ndarray]:
    """The nodes without their final measurements, those measurements, and the wires in use.

    A measurement is final when nothing but measurements follows on its qubit, and no later
    instruction reads its bit. With `snapshots`, a barrier counts as something on every qubit.
    """
    used = np.zeros(num_wires, bool)
    reads: set[int] = set()
    fenced = False
    kept: list[Node] = []
    finals = [np.empty((0, 4), np.int32)]
    if not any(isinstance(n, Chunk) and (n.ops[:, 0] == READOUT).any() for n in nodes):
        return list(nodes), finals[0], used
    for node in reversed(nodes):
        if not isinstance(node, Chunk):
            used[list(node.qubits)] = True
            reads |= node.reads
            kept.append(node)
            continue
        last = _last_uses(node.ops, num_wires)
        barrier = np.flatnonzero(node.ops[:, 0] == BARRIER).max(initial=-1) if snapshots else -1
        rows = np.flatnonzero(node.ops[:, 0] == READOUT)
        wires, bits = node.ops[rows, 1], node.ops[rows, 2]
        is_final = (rows > last[wires]) & ~used[wires] & ~np.isin(bits, list(reads))
        is_final &= (rows > barrier) & (not fenced)
        fenced |= barrier >= 0
        used[wires[~is_final]] = True
        used |= last >= 0
        finals.append(node.ops[rows[is_final]])
        kept.append(node.take(np.delete(np.arange(len(node.ops)), rows[is_final])))
    return kept[::-1], np.concatenate(finals[::-1]), used


@kernel
def _mark_needed(ops: np.ndarray, inside: np.ndarray, live: np.ndarray, needed: np.ndarray) -> None:
    for k in range(len(ops) - 1, -1, -1):
        code, a = ops[k, 0], ops[k, 1]
        b = ops[k, 2] if code <= SWAP else a
        crosses = inside[a] != inside[b]
        if code != BARRIER and (live[a] or live[b] or crosses or (code > BARRIER and code != RZ)):
            needed[k] = live[a] = live[b] = True


def without_local_gates(nodes: Sequence[Node], inside: np.ndarray) -> list[Node] | None:
    """Leave out each gate on one side of a cut with no crossing gate or measurement in its future.

    Returns None if that removes no magic.
    """
    live = np.zeros(len(inside), bool)
    kept: list[Node] = []
    saves_magic = False
    for node in reversed(nodes):
        if isinstance(node, Chunk):
            needed = np.zeros(len(node.ops), bool)
            _mark_needed(node.ops, inside, live, needed)
            saves_magic |= bool((node.ops[~needed, 0] == RZ).any())
            node = node.take(needed)
        else:
            live[list(node.qubits)] = True
        kept.append(node)
    return kept[::-1] if saves_magic else None
