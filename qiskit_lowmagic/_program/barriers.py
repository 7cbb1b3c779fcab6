"""Barriers as moments: how many a run passes, and where the user's qubits are at each."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import TranspileLayout

from .._errors import InvalidInputError
from .._frame.chunk import Chunk
from .._pauli.gates import BARRIER, READOUT, on_two_qubits
from .control import Branch, For, Jump, Node, While
from .wires import Wires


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


def _late_barriers(nodes: Sequence[Node]) -> set[int]:
    """The arguments of the barriers after the last gate that could move a qubit."""
    found: set[int] = set()
    for node in reversed(nodes):
        if not isinstance(node, Chunk):
            break
        last = np.flatnonzero(on_two_qubits(node.ops)).max(initial=-1)
        tail = node.ops[last + 1 :]
        found.update(tail[tail[:, 0] == BARRIER, 2].tolist())
        if last >= 0:
            break
    return found


class Routing:
    """Routing keeps the order of a barrier's qubits, so one on all of them tells the layout."""

    def __init__(
        self,
        layout: TranspileLayout,
        wires: Wires,
        barriers: list[tuple[int, ...]],
        nodes: Sequence[Node],
    ) -> None:
        self._wires = wires
        self._barriers = barriers
        self._late = _late_barriers(nodes)
        self._ends_where_it_starts = (
            layout.initial_index_layout(True) == layout.final_index_layout()
        )

    def at(self, number: int, argument: int) -> tuple[Sequence[int], str]:
        """Where each of the user's qubits is at a barrier, and what was assumed to find that."""
        wires = self._wires
        final = range(self._wires.num_qubits)
        listed = self._barriers[~argument] if argument < 0 else ()
        is_late = argument in self._late
        # A barrier that was added after routing lists the wires in their own order.
        is_added = is_late and list(listed) == wires.labels and bool(wires.ancillas)
        if is_added or (is_late and self._ends_where_it_starts):
            return final, "The circuit was routed. At its last barriers, its qubits have arrived."
        # After the last gate, only a swap that was left out explains another order than the final.
        if len(listed) == wires.num_qubits and (not is_late or list(listed) == list(final)):
            return listed, (
                "The circuit was routed. Snapshots take the layout from each barrier, which must "
                "have listed all qubits in their order, as circuit.barrier() does."
            )
        raise InvalidInputError(
            f"Routing moved the circuit's qubits, and barrier {number} does not tell where they "
            "are. Put it on all qubits before transpiling, give the original circuit, or pass "
            "use_layout=False to name wires."
        )
