"""Feed-forward that is only Pauli gates, which mixed states and batches of shots can follow.

A body of Clifford gates is a Pauli operator if its tableau is the identity up to signs. It has an X
on each qubit whose Z changes sign, and a Z on each whose X does.
"""

import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..channels.drawing import Misread
from ..frame.chunk import Chunk, Draws
from ..frame.tracker import Tracker
from ..pauli import tableau
from ..pauli.gates import BARRIER, NOISE, SWAP, X, Y, Z
from ..pauli.strings import PauliString
from .control import Branch, For, Memory, Node


class PauliBody(NamedTuple):
    """A body's product on the wires, and its channels as a chunk."""

    pauli: PauliString
    noise: Chunk | None
    dropped: float


def pauli_body(nodes: Iterable[Node]) -> PauliBody | None:
    """What a body does, or None unless that is Pauli gates and Pauli noise."""
    nodes = list(nodes)
    if not nodes:
        return PauliBody(PauliString(0, 0), None, 0.0)
    chunk = nodes[0]
    if len(nodes) > 1 or not isinstance(chunk, Chunk) or (chunk.ops[:, 0] > BARRIER).any():
        return None
    gates = chunk.ops[chunk.ops[:, 0] <= SWAP].copy()
    is_noise = chunk.ops[:, 0] == NOISE
    if chunk.rows_of(lambda channel: not channel.is_pauli).any():
        return None
    # Noise between other gates would have to be carried through them.
    if is_noise.any() and not np.isin(gates[:, 0], (X, Y, Z)).all():
        return None
    wires, local = np.unique(gates[:, 1:3], return_inverse=True)
    gates[:, 1:3] = local.reshape(-1, 2)
    tracker = Tracker(len(wires), sys.maxsize)
    tracker.run(Chunk(gates, ()), Draws(0), np.empty(0, np.uint8))
    frame = tracker.frame
    plain = tableau.identity(len(wires))
    if not (np.array_equal(frame.x, plain.x) and np.array_equal(frame.z, plain.z)):
        return None
    x = sum(1 << wire for wire in wires[frame.phase[1::2] > 0].tolist())
    z = sum(1 << wire for wire in wires[frame.phase[0::2] > 0].tolist())
    noise = chunk.take(is_noise) if is_noise.any() else None
    return PauliBody(PauliString(x, z), noise, chunk.dropped)


def bodies_of(node: Branch) -> list[Iterable[Node]]:
    """Each case's body, and then the default."""
    return [*node.cases.values(), node.default]


def case_taken(node: Branch, clbits: np.ndarray) -> int:
    """An index into `bodies_of`."""
    value = int(node.target(Memory(clbits, {})))
    return list(node.cases).index(value) if value in node.cases else len(node.cases)


def _is_plain(node: Node) -> bool:
    if isinstance(node, Branch):
        return not node.uses_variables and all(
            _is_plain(n) for body in bodies_of(node) for n in body
        )
    if isinstance(node, For):
        return all(_is_plain(n) for body in node.bodies for n in body)
    return isinstance(node, Chunk | Misread)


def unrolled(nodes: Iterable[Node]) -> list[Node]:
    """The nodes with loops written out, where they have no jumps and use no variables."""
    found: list[Node] = []
    for node in nodes:
        if isinstance(node, For) and _is_plain(node):
            bodies = [unrolled(body) for body in node.bodies]
            for k in range(len(node.values)):
                found += bodies[k % len(bodies)]
        else:
            found.append(node)
    return found
