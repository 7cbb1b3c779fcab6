"""Gates on one or two qubits that undo each other, whatever gates they were compiled to.

- A run of gates on one qubit is multiplied out, and written again if that saves rotations.
- A block on two qubits may multiply out to a product A ⊗ B, or to that and a SWAP. It then leaves
  only one-qubit gates, and the block before it can meet the block after it.
"""

from dataclasses import dataclass, field

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import MEASURE, NOISE, ONE_QUBIT, RZ, SWAP, X, Z, on_two_qubits
from ..._read.circuits.emitter import Context, Emitter
from ..._states.mps.fusion import EXCHANGED, ON_TWO, multiplied_out, nearest_products
from ..._support.budget.deadline import check_time
from ..._support.tolerances import ANGLE_ROUNDING
from .gates import Gates

_PAULIS = ONE_QUBIT[X : Z + 1]
# A unitary within r of a product is within 2r of a unitary product, and writing that out can double
# it again. What is dropped counts twice the angle.
_DROPPED_PER_DISTANCE = 8
_NEARLY_ONE = 1 - 1e-9


def _fused(gates: Gates, num_wires: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The items of `multiplied_out`, their matrices, and the item of each row."""
    ops = gates.ops.copy()
    ops[ops[:, 0] == NOISE, 0] = MEASURE  # So that nothing is fused across it.
    rotates = np.flatnonzero(ops[:, 0] == RZ)
    ops[rotates, 2] = np.arange(len(rotates))
    return multiplied_out(Chunk(ops, gates.angles[rotates].tolist()), num_wires)


class _Rewriter:
    """Takes rows out of some gates, and writes others in their places."""

    def __init__(self, gates: Gates, tolerance: float) -> None:
        self._gates = gates
        self._out = Emitter(Context(tolerance, max_memory=1 << 62))
        self.dropped = gates.dropped

    def write(self, row: int, matrix: np.ndarray, wire: int) -> None:
        """A one-qubit gate, where a row stood."""
        self._out.position = row
        self._out.single_qubit(matrix, wire)

    def swap(self, row: int, a: int, b: int) -> None:
        """A SWAP, after what was written there."""
        self._out.position = row
        self._out.op(SWAP, a, b)

    def finish(self, kept: np.ndarray) -> Gates:
        """The rows that are kept, with the new ones among them."""
        written = self._out.finish()
        new = Gates.of(Chunk(written.ops, self._out.context.angles))
        order = np.argsort(np.concatenate([np.flatnonzero(kept), new.ops[:, 3]]), kind="stable")
        new.ops[:, 3] = self._gates.ops[new.ops[:, 3], 3]
        whole = Gates.joined([self._gates.take(kept), new]).take(order)
        return whole._replace(dropped=self.dropped + written.dropped)


def with_short_runs(gates: Gates, num_wires: int, tolerance: float) -> tuple[Gates, int]:
    """Without runs of several rotations that amount to one or none, and how many that undid."""
    # Each gate on two qubits stands in as two measurements, so that every item is one run.
    is_joint = on_two_qubits(gates.ops)
    rows = np.repeat(np.arange(len(is_joint)), 1 + is_joint)
    apart = gates.take(rows)
    seconds = np.flatnonzero(is_joint[rows])[1::2]
    apart.ops[seconds, 1] = apart.ops[seconds, 2]
    apart.ops[is_joint[rows], 0] = MEASURE
    items, matrices, item_of = _fused(apart, num_wires)

    counts = np.bincount(item_of[apart.ops[:, 0] == RZ], minlength=len(items))
    runs = np.flatnonzero(counts > 1)
    unitaries = matrices[runs, ::2, ::2]
    images = unitaries[:, None] @ _PAULIS @ unitaries[:, None].conj().swapaxes(2, 3)
    turns = np.abs(images.reshape(-1, 3, 4) @ _PAULIS.conj().reshape(3, 4).T) / 2
    # A single rotation between Clifford gates takes one axis of the Bloch sphere to another.
    runs = runs[(turns > _NEARLY_ONE).any(axis=(1, 2))]
    if not len(runs):
        return gates, 0
    rewriter = _Rewriter(gates, tolerance)
    firsts = np.unique(item_of, return_index=True)[1][int(item_of.min() < 0) :]
    for run in runs.tolist():
        rewriter.write(int(rows[firsts[run]]), matrices[run, ::2, ::2], int(items[run, 1]))
    kept = np.ones(len(is_joint), bool)
    kept[rows[np.isin(item_of, runs)]] = False
    found = rewriter.finish(kept)
    saved = gates.rotations - found.rotations
    return (found, saved) if saved > 0 else (gates, 0)


@dataclass(eq=False)
class _Block:
    """Gates on two qubits, which are named by the wires that they started on.

    Attributes:
        items: Those of the fused gates that it holds.
        leftovers: The one-qubit gates that later blocks have left to it, by their keys.
    """

    qubits: tuple[int, int]
    matrix: np.ndarray
    items: list[int]
    leftovers: list[tuple[int, int]] = field(default_factory=list)


def _factors(matrix: np.ndarray, tolerance: float) -> tuple[list[np.ndarray], float, bool] | None:
    """The gate on each qubit, the distance, and whether a SWAP follows. None if there are none."""
    firsts, seconds, distances = nearest_products(np.array([matrix, matrix[EXCHANGED]]))
    k = int(distances.argmin())
    return (
        ([firsts[k], seconds[k]], float(distances[k]), k > 0) if distances[k] <= tolerance else None
    )


def without_blocks(
    gates: Gates, num_wires: int, tolerance: float, only_cliffords: bool = False
) -> tuple[Gates, int]:
    """Without the blocks that entangle nothing, and how many rotations that undid.

    With `only_cliffords` a rotation ends a block, which finds such blocks within larger ones.
    """
    ops = gates.ops.copy()
    ops[only_cliffords & (ops[:, 0] == RZ), 0] = MEASURE
    items, matrices, item_of = _fused(gates._replace(ops=ops), num_wires)
    is_simple = items[:, 0] == ON_TWO
    joint = matrices[is_simple]
    is_product, is_swap = (
        nearest_products(m)[2] <= tolerance for m in (joint, joint[:, EXCHANGED])
    )
    is_simple[is_simple.copy()] = is_product | is_swap
    if not is_simple.any():
        return gates, 0

    qubit_on = list(range(num_wires))
    stacks: list[list[_Block]] = [[] for _ in range(num_wires)]
    leftovers: dict[tuple[int, int], np.ndarray] = {}  # By item and wire.
    gone: list[int] = []
    swaps = []
    rewriter = _Rewriter(gates, tolerance)
    for k, (kind, a, b) in enumerate(items.tolist()):
        if kind != ON_TWO:  # An item on one qubit follows no block, so it ends none either.
            stacks[qubit_on[a]] = []
            continue
        block = _Block((qubit_on[a], qubit_on[b]), matrices[k], [k])
        first, second = (stacks[qubit] for qubit in block.qubits)
        if meets := first and second and first[-1] is second[-1]:
            check_time()
            last = first.pop()
            second.pop()
            before = last.matrix
            block.matrix = block.matrix @ (
                before if last.qubits == block.qubits else before[EXCHANGED][:, EXCHANGED]
            )
            block.items, block.leftovers = [*last.items, k], last.leftovers
        if not ((meets or is_simple[k]) and (found := _factors(block.matrix, tolerance))):
            first.append(block)
            second.append(block)
            continue

        factors, distance, is_swapped = found
        rewriter.dropped += _DROPPED_PER_DISTANCE * distance * (distance > ANGLE_ROUNDING)
        gone += block.items
        for key in block.leftovers:
            del leftovers[key]
        for wire, factor in zip((a, b), factors):
            leftovers[k, wire] = factor
            for under in stacks[qubit_on[wire]][-1:]:
                shape = (2, 8) if under.qubits[0] == qubit_on[wire] else (2, 2, 4)
                under.matrix = (factor @ under.matrix.reshape(shape)).reshape(4, 4)
                under.leftovers.append((k, wire))
        if is_swapped:
            swaps.append((k, a, b))
            qubit_on[a], qubit_on[b] = qubit_on[b], qubit_on[a]

    firsts = np.unique(item_of, return_index=True)[1][int(item_of.min() < 0) :].tolist()
    for (k, wire), factor in leftovers.items():
        rewriter.write(firsts[k], factor, wire)
    for k, a, b in swaps:
        rewriter.swap(firsts[k], a, b)
    left = rewriter.finish(~np.isin(item_of, gone))
    return left, gates.rotations - left.rotations
