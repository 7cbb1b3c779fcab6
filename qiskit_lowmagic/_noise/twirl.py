"""The Pauli twirl of a program's noise, and how far it can move the state.

Channels and gates do not increase a trace distance. So the distances of all the channels that are
twirled add, and only those in the past of a region count for it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.channels.channel import Channel
from .._core.frame.chunk import Chunk
from .._core.pauli.gates import CX, CZ, NOISE, SWAP
from .._core.program.control import Branch, For, Node, While, chunks_in
from .._core.program.feedforward import bodies_of, unrolled
from .._support.budget.deadline import check_time
from .._support.kernels.jit import kernel


class Twirl(NamedTuple):
    """The uses of channels that are no Pauli channels, and what twirling them would do.

    `distance` bounds the trace distance by which that moves the state.
    """

    uses: int
    qubits: frozenset[int]
    distance: float

    def joined(self, other: "Twirl") -> "Twirl":
        """Both together."""
        distance = min(self.distance + other.distance, 1.0)
        return Twirl(self.uses + other.uses, self.qubits | other.qubits, distance)


def is_non_pauli(channel: Channel) -> bool:
    """Whether twirling changes it."""
    return not channel.is_pauli


def twirled(chunk: Chunk) -> Chunk:
    """The same with the Pauli twirl of each channel."""
    return replace(chunk, channels=[channel.twirl for channel in chunk.channels])


def twirl_of(nodes: Iterable[Node]) -> Twirl | None:
    """For all of some nodes, whichever branches they take. None if twirling changes nothing."""
    found = Twirl(0, frozenset(), 0.0)
    for node in unrolled(nodes):
        for chunk in chunks_in([node]):
            if len(uses := chunk.uses_of(is_non_pauli)):
                found = found.joined(twirl_of_uses(chunk, uses))
                if not isinstance(node, Chunk) and _may_repeat(node):
                    found = found._replace(distance=1.0)
    return found if found.uses else None


def _may_repeat(node: Node) -> bool:
    if isinstance(node, Branch):
        return any(_may_repeat(own) for body in bodies_of(node) for own in body)
    return isinstance(node, For | While)


def twirl_of_uses(chunk: Chunk, uses: np.ndarray) -> Twirl:
    """For the uses that begin at some rows."""
    qubits: set[int] = set()
    distance = 0.0
    for row, index in zip(uses.tolist(), chunk.ops[uses, 2].tolist()):
        check_time()
        channel = chunk.channels[index]
        qubits.update(chunk.ops[row + channel.is_conditional : row + channel.width, 1].tolist())
        distance += channel.twirl_distance
    return Twirl(len(uses), frozenset(qubits), min(distance, 1.0))


@kernel
def _mark_past(ops: np.ndarray, firsts: np.ndarray, inside: np.ndarray, out: np.ndarray) -> None:
    """Going backward, mark the uses of channels that can reach the qubits `inside`."""
    stop = len(ops)  # Where the operation in hand ends.
    for row in range(len(ops) - 1, -1, -1):
        code, a, b = ops[row, 0], ops[row, 1], ops[row, 2]
        if code == NOISE and not firsts[row]:
            continue
        if code == NOISE:
            for own in range(row, stop):
                out[row] |= inside[ops[own, 1]]
            for own in range(row, stop):
                inside[ops[own, 1]] |= out[row]
        elif code == SWAP:
            inside[a], inside[b] = inside[b], inside[a]
        elif code == CX or code == CZ:
            inside[a] = inside[b] = inside[a] or inside[b]
        stop = row


class PastChannels:
    """Finds the channels in the past of some qubits, in a chunk without measurements."""

    def __init__(self, chunk: Chunk, num_wires: int) -> None:
        self._chunk = chunk
        self._num_wires = num_wires
        self._firsts = np.zeros(len(chunk.ops), bool)
        self._firsts[chunk.uses_of(lambda _: True)] = True
        self.non_pauli_uses = chunk.uses_of(is_non_pauli)

    def uses_before(self, qubits: Sequence[int]) -> np.ndarray:
        """The uses of channels that are no Pauli channels, and can change those qubits' state."""
        if not len(self.non_pauli_uses):
            return self.non_pauli_uses
        is_before = np.zeros(len(self._firsts), bool)
        inside = np.isin(np.arange(self._num_wires), qubits)
        _mark_past(self._chunk.ops, self._firsts, inside, is_before)
        return self.non_pauli_uses[is_before[self.non_pauli_uses]]
