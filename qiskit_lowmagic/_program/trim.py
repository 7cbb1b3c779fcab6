"""Gates that can be left out, since they cannot change a spectrum."""

from collections.abc import Iterable

import numpy as np

from .._frame.chunk import Chunk
from .._pauli.gates import BARRIER, RZ, SWAP
from .._support.jit import kernel
from .control import Node


@kernel
def _mark_needed(ops: np.ndarray, inside: np.ndarray, live: np.ndarray, needed: np.ndarray) -> None:
    for k in range(len(ops) - 1, -1, -1):
        code, a = ops[k, 0], ops[k, 1]
        b = ops[k, 2] if code <= SWAP else a
        crosses = inside[a] != inside[b]
        if code != BARRIER and (live[a] or live[b] or crosses or (code > BARRIER and code != RZ)):
            needed[k] = live[a] = live[b] = True


def without_local_gates(nodes: Iterable[Node], inside: np.ndarray) -> list[Node] | None:
    """Leave out each gate on one side of a cut with no crossing gate or measurement in its future.

    Returns None if that removes no magic.
    """
    live = np.zeros(len(inside), bool)
    kept: list[Node] = []
    saves_magic = False
    for node in reversed(list(nodes)):
        if isinstance(node, Chunk):
            needed = np.zeros(len(node.ops), bool)
            _mark_needed(node.ops, inside, live, needed)
            saves_magic |= bool((node.ops[~needed, 0] == RZ).any())
            node = node.take(needed)
        else:
            live[list(node.qubits)] = True
        kept.append(node)
    return kept[::-1] if saves_magic else None
