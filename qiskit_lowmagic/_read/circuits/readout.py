"""Final measurements: which they are, and whether they are a readout.

A measurement is *final* if nothing reads its bit, and nothing but swaps follows on its qubit. The
final measurements are a *readout* if they leave no qubit in use unread.
"""

from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import READOUT, RESET, SWAP, measures, on_two_qubits
from ..._core.program.control import Node
from ..._core.program.wires import Wires
from .endings import Endings, Fate


class Readout(NamedTuple):
    """A program without its final measurements, and those measurements."""

    nodes: Sequence[Node]
    finals: np.ndarray
    is_complete: bool = False  # Whether they leave no qubit in use unread.


def has_measurements(nodes: Sequence[Node]) -> bool:
    """Outside of control flow."""
    return any(isinstance(n, Chunk) and (n.ops[:, 0] == READOUT).any() for n in nodes)


def _readout(endings: Endings, rows: list[int], is_complete: bool = False) -> Readout:
    return Readout(endings.without(rows), endings.ops[sorted(rows)], is_complete)


def last_measurements(nodes: Sequence[Node], num_wires: int, snapshots: bool = False) -> Readout:
    """The final measurements that nothing at all follows, so that they can be drawn at the end."""
    endings = Endings(nodes, num_wires, snapshots, channels=None)
    return _readout(endings, endings.take_last_measurements())


def find_readout(
    endings: Endings, wires: Wires, turned: Set[int], continues: bool, is_strict: bool
) -> Readout:
    """All final measurements. If the circuit `continues` from a state, every qubit is in use."""
    rows = endings.take_last_measurements(turned)
    read = set(endings.ops[rows, 1].tolist())
    in_use = {Fate.IN_USE, Fate.IDLE, Fate.ALONE} if continues else {Fate.IN_USE}
    fates = set()
    for wire in sorted(set(range(len(wires.labels))) - read - wires.ancillas):
        fate, row = endings.fate(wire, is_strict)
        if is_strict and fate in in_use:
            return _readout(endings, rows)
        fates.add(fate)
        rows += [row] if fate is Fate.FINAL else []
    if Fate.ALONE in fates and Fate.FINAL not in fates:
        # A spectator is overlooked only to save entanglement that the readout would destroy.
        return _readout(endings, rows, any(endings.fate(own)[0] is Fate.IN_USE for own in read))
    return _readout(endings, rows, not fates & in_use)


def may_entangle_ancillas(nodes: Sequence[Node], wires: Wires) -> bool:
    """Whether a layout's ancillas take part in more than routing."""
    endings = Endings(nodes, len(wires.labels), snapshots=False, channels=())
    endings.take_last_measurements()
    return any(endings.fate(wire)[0] not in (Fate.IDLE, Fate.ALONE) for wire in wires.ancillas)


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
