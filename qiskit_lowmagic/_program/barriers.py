"""Barriers as moments: how many a run passes, and where the user's qubits are at each."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import TranspileLayout

from .._errors import InvalidInputError
from .._frame.chunk import Chunk
from .._pauli.gates import BARRIER, READOUT, SWAP, on_two_qubits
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


def _gates_explain(
    nodes: Sequence[Node], start: Sequence[int], barriers: list[tuple[int, ...]], num_wires: int
) -> bool:
    """Whether routing could have taken the qubits to each barrier's wires, and on to their ends.

    A qubit moves only in a swap, or in several gates on one pair of wires, which may hide one.
    """

    def placed(places: Sequence[int]) -> list[int]:
        qubits = dict(zip(places, range(len(start))))
        return [1 << qubits[wire] if wire in qubits else 0 for wire in range(num_wires)]

    def fits(places: Sequence[int]) -> bool:
        return all(may_hold[wire] >> qubit & 1 for qubit, wire in enumerate(places))

    late = _late_barriers(nodes)
    may_hold = placed(start)  # For each wire, a mask of qubits.
    partner: dict[int, int] = {}
    for node in nodes:
        if not isinstance(node, Chunk):
            may_hold = [-1] * num_wires
            continue
        is_telling = on_two_qubits(node.ops) | (node.ops[:, 0] == BARRIER)
        for code, a, b, _ in node.ops[is_telling].tolist():
            if code != BARRIER:
                if code == SWAP or (partner.get(a), partner.get(b)) == (b, a):
                    may_hold[a] = may_hold[b] = may_hold[a] | may_hold[b]
                partner[a], partner[b] = b, a
            elif b < 0 and b not in late and len(listed := barriers[~b]) == len(start):
                if not fits(listed):
                    return False
                may_hold = placed(listed)
    return fits(range(len(start)))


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
        final = tuple(range(wires.num_qubits))
        start = [wires.labels[wire] for wire in layout.initial_index_layout(True)]
        # Swaps that the transpiler left out move qubits too. A last barrier then vouches for all.
        self._is_in_order = any(own < 0 and barriers[~own] == final for own in self._late)
        self._is_in_order = self._is_in_order or _gates_explain(
            nodes, start, barriers, len(wires.labels)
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
        is_in_order = list(listed) == list(final) if is_late else self._is_in_order
        if len(listed) == wires.num_qubits and is_in_order:
            return listed, (
                "The circuit was routed. Snapshots take the layout from each barrier, which must "
                "have listed all qubits in their order, as circuit.barrier() does."
            )
        raise InvalidInputError(
            f"Routing moved the circuit's qubits, and barrier {number} does not tell where they "
            "are. Put it on all qubits in their order before transpiling, and end with one more; "
            "or give the original circuit, or pass use_layout=False to name wires."
        )
