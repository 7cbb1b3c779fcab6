"""Where the user's qubits are at each barrier of a routed circuit.

Routing keeps the order of a barrier's qubits, so one on all of them lists the layout, unless it was
written in another order. The gates tell which: a run of them on one pair of wires moves its qubits
if it is nearer to a SWAP than to a product of one-qubit gates. If the qubits reach the final
layout in this way, they must also pass each barrier's wires. If they do not, the circuit had swaps
of its own, and only its barriers can tell.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from qiskit.transpiler import TranspileLayout

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import BARRIER, CX, RZ, SWAP, on_two_qubits
from ..._core.program.control import Node, chunks_in
from ..._core.program.wires import Wires
from ..._errors import InvalidInputError
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from .matrices import op_matrix

_Op = list[int]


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


def _is_swap(run: list[_Op], angles: Sequence[float]) -> bool:
    """For gates on one pair of wires. An angle that is not bound yet counts as 0."""
    joint = [k for k, op in enumerate(run) if CX <= op[0] <= SWAP]
    if len(joint) == 1:
        return run[0][0] == SWAP
    check_time()
    matrix = np.eye(4, dtype=np.complex128)
    for code, a, b, _ in run[: joint[-1] + 1]:
        if code != RZ or isinstance(angles[b], float):
            second = b if code == RZ else int(b != run[0][1])
            matrix = op_matrix(code, int(a != run[0][1]), second, 2, angles) @ matrix
    # A product of one-qubit gates has rank 1 in the first arrangement, and a SWAP in the second.
    as_product, as_swap = (
        np.linalg.norm(matrix.reshape(2, 2, 2, 2).transpose(order).reshape(4, 4), 2)
        for order in ((0, 2, 1, 3), (0, 3, 1, 2))
    )
    return bool(as_swap > as_product + tolerances.READOUT_GATE)


def _moves(chunk: Chunk) -> Iterator[_Op]:
    """The chunk's barriers, and the first gate of each run that swaps its wires."""
    runs: list[list[_Op]] = []
    run_on: dict[int, list[_Op]] = {}
    for op in chunk.ops.tolist():
        code, a, b, _ = op
        if code == BARRIER:
            runs.append([op])
            run_on.clear()
        elif CX <= code <= SWAP and not (a in run_on and run_on[a] is run_on.get(b)):
            runs.append([op])
            run_on[a] = run_on[b] = runs[-1]
        elif (code <= SWAP or code == RZ) and a in run_on:
            run_on[a].append(op)
    return (run[0] for run in runs if run[0][0] == BARRIER or _is_swap(run, chunk.angles))


class Routing:
    """The layouts of one program."""

    def __init__(
        self,
        layout: TranspileLayout,
        wires: Wires,
        barriers: list[tuple[int, ...]],
        nodes: Sequence[Node],
    ) -> None:
        self._wires = wires
        self._barriers = barriers
        self._nodes = nodes
        self._late = _late_barriers(nodes)
        self._start = [wires.labels[wire] for wire in layout.initial_index_layout(True)]

    @cached_property
    def _contradicted(self) -> set[int]:
        """The arguments of the barriers that do not list where the gates take the qubits."""
        qubits = list(range(len(self._start)))
        qubit_on: dict[int, int | None] = dict(zip(self._start, qubits))
        found = set()
        # Routing leaves the qubits of a block of control flow where it found them.
        for code, a, b, _ in (move for chunk in chunks_in(self._nodes) for move in _moves(chunk)):
            if code != BARRIER:
                qubit_on[a], qubit_on[b] = qubit_on.get(b), qubit_on.get(a)
            elif b < 0 and list(map(qubit_on.get, self._barriers[~b])) != qubits:
                found.add(b)
        return found if list(map(qubit_on.get, qubits)) == qubits else set()

    def at(self, number: int, argument: int) -> Sequence[int]:
        """The wire of each of the user's qubits at a barrier."""
        wires = self._wires
        final = list(range(wires.num_qubits))
        listed = list(self._barriers[~argument]) if argument < 0 else []
        # A barrier that was added after routing lists the wires in their own order.
        is_added = listed == wires.labels and bool(wires.ancillas)
        is_unmoved = self._start == final and len(listed) < len(final)
        if argument in self._late and (listed == final or is_added or is_unmoved):
            return final
        if len(listed) == len(final) and argument not in self._contradicted:
            return listed
        raise InvalidInputError(
            f"The transpiler moved the circuit's qubits, and barrier {number} does not tell where "
            "they are. It must lie on all qubits in their order. "
            "Give the original circuit, which has the same snapshots, or pass "
            "use_layout=False to name wires."
        )
