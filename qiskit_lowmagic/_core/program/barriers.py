"""Barriers as moments: how many a run passes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..frame.chunk import Chunk
from ..pauli.gates import BARRIER, READOUT
from .control import Branch, For, Jump, Node, While


class BarrierCount(NamedTuple):
    """`certain` barriers are passed by every run."""

    certain: int = 0
    varies: bool = False  # Some lie in a loop whose length depends on the outcomes.
    skipped: bool = False  # Some lie under a condition, and are not counted.

    @property
    def has_snapshots(self) -> bool:
        """Whether a run may pass a barrier that counts."""
        return self.certain > 0 or self.varies


def _cases(node: Branch) -> list[Node]:
    return [inner for body in (*node.cases.values(), node.default) for inner in body]


def _jumps(nodes: Sequence[Node]) -> bool:
    return any(isinstance(n, Jump) or (isinstance(n, Branch) and _jumps(_cases(n))) for n in nodes)


def count_barriers(nodes: Iterable[Node]) -> BarrierCount:
    """The barriers that a run of some nodes passes."""
    certain = 0
    varies = False
    skipped = False
    for node in nodes:
        if isinstance(node, Chunk):
            certain += int(np.count_nonzero(node.ops[:, 0] == BARRIER))
        elif isinstance(node, Branch):
            skipped |= any(count_barriers(_cases(node)))
        elif isinstance(node, For | While):
            body = node.body if isinstance(node, While) else [n for b in node.bodies for n in b]
            inner = count_barriers(body)
            varies, skipped = varies or inner.varies, skipped or inner.skipped
            if isinstance(node, While) or _jumps(body):
                varies |= inner.certain > 0
            else:
                certain += inner.certain * len(node.values) // len(node.bodies)
    return BarrierCount(certain, varies, skipped)


def ends_at_barrier(nodes: Iterable[Node]) -> bool:
    """Whether nothing but a readout follows the last barrier."""
    for node in reversed(list(nodes)):
        if isinstance(node, For):
            return ends_at_barrier(node.bodies[-1])
        if not isinstance(node, Chunk):
            return False
        codes = node.ops[node.ops[:, 0] != READOUT, 0]
        if len(codes):
            return bool(codes[-1] == BARRIER)
    return False
