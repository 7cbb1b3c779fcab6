"""Leaving out the fused gates that cannot change the spectrum across one cut.

A gate on one side of the cut does not change the spectrum if it comes last. So it can go if it
commutes with all the later gates that stay.

To see that, go backward, and keep for each qubit an *axis*: a one-qubit operator n·σ that commutes
with all those gates. They are then diagonal in its eigenbasis. Suppose that a gate U on one side
takes both its qubits' axes to one-qubit operators again. Then U is a rotation of each qubit,
followed by a gate that is diagonal in the same bases. That second part can go, and only the
rotations stay. No basis is singled out, so this sees through any synthesis of two-qubit gates.

`_core/program/trim.py` does the same for Pauli rotations under a frame.
"""

from collections.abc import Iterable

import numpy as np

from ..._support import tolerances
from .fusion import CONTROLLED, INSTRUMENT, MEASURED, ON_ONE, ON_TWO, Fused, Gate

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAIRS = np.einsum("aij,bkl->abikjl", _PAULIS, _PAULIS).reshape(4, 4, 4, 4)
_Z = _PAULIS[3].astype(np.complex128)

_Axis = np.ndarray | None  # None if no operator commutes with all the later gates.


class LaterGates:
    """What the gates that stay after some moment do to each qubit."""

    def __init__(self, inside: np.ndarray) -> None:
        self._inside: list[bool] = inside.tolist()
        self._axes: dict[int, _Axis] = {}  # Qubits that they do not touch are missing.

    def block(self, qubits: Iterable[int]) -> None:
        """Step back over something unknown on these qubits."""
        self._axes.update(dict.fromkeys(qubits))

    def trimmed(self, fused: Fused) -> Fused:
        """Step back over some gates, and return those that matter."""
        self._undo_renaming(fused.ends)
        kept: list[Gate] = []
        for gate in reversed(fused.gates):
            if gate.kind == MEASURED:
                kept += self._measurement(gate)
            elif gate.kind == INSTRUMENT:
                self.block(gate.qubits)
                kept.append(gate)
            elif gate.kind == ON_TWO:
                kept += self._on_two(gate)
            elif gate.kind == CONTROLLED:
                kept += self._controlled(gate)
            else:
                kept += self._on_one(gate)
        return Fused(kept[::-1], fused.ends)

    def _undo_renaming(self, ends: dict[int, int]) -> None:
        sides = {qubit: self._inside[wire] for qubit, wire in ends.items()}
        axes = {qubit: self._axes.pop(wire) for qubit, wire in ends.items() if wire in self._axes}
        for qubit, side in sides.items():
            self._inside[qubit] = side
        self._axes.update(axes)

    def _can_go(self, gate: Gate, before: dict[int, _Axis]) -> bool:
        is_on_one_side = len({self._inside[qubit] for qubit in gate.qubits}) == 1
        return is_on_one_side and all(axis is not None for axis in before.values())

    def _measurement(self, gate: Gate) -> list[Gate]:
        axis = self._axes.get(gate.a, _Z)
        is_z = axis is not None and abs(axis[0, 1]) <= tolerances.COMMUTATOR
        self._axes[gate.a] = _Z if is_z else None
        return [gate]

    def _on_one(self, gate: Gate) -> list[Gate]:
        if gate.a not in self._axes:
            return []
        if (axis := self._axes[gate.a]) is not None:
            self._axes[gate.a] = gate.matrix.conj().T @ axis @ gate.matrix
        return [gate]

    def _controlled(self, gate: Gate) -> list[Gate]:
        """It is diagonal in Z on its controls, and in the axis of its own matrix on its target."""
        traceless = gate.matrix - np.trace(gate.matrix) / 2 * _PAULIS[0]
        size = np.sqrt(-np.linalg.det(traceless))
        if abs(size) < tolerances.MIN_AXIS_ANGLE:
            self.block(gate.qubits)
            return [gate]
        before: dict[int, _Axis] = {}
        for qubit in gate.qubits:
            own = traceless / size if qubit == gate.a else _Z
            axis = self._axes.get(qubit, own)
            before[qubit] = axis if axis is not None and _commute(axis, own) else None
        if self._can_go(gate, before):
            return []
        self._axes.update(before)
        return [gate]

    def _on_two(self, gate: Gate) -> list[Gate]:
        axes = self._axes
        before = {
            qubit: _pulled_back(gate.matrix, which, axes[qubit])
            for which, qubit in enumerate(gate.qubits)
            if qubit in axes
        }
        if self._can_go(gate, before):
            rotations = [Gate(ON_ONE, q, q, _rotation(axis, axes[q])) for q, axis in before.items()]
            axes.update(before)
            return rotations
        for which, qubit in enumerate(gate.qubits):
            if qubit not in axes:
                before[qubit] = _pulled_back(gate.matrix, which, _best_axis(gate.matrix, which))
        axes.update(before)
        return [gate]


def _commute(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.abs(first @ second - second @ first).max() <= tolerances.COMMUTATOR)


def _pulled_back(unitary: np.ndarray, which: int, axis: _Axis) -> _Axis:
    """U†·axis·U for an axis on the first or the second qubit, if that still acts on it alone."""
    if axis is None:
        return None
    moved = axis @ unitary.reshape((2, 2, 4) if which else (2, 8))
    image = (unitary.conj().T @ moved.reshape(4, 4)).reshape(2, 2, 2, 2)
    if not which:
        image = image.transpose(1, 0, 3, 2)
    # Its indices are now the other qubit and this one, for the rows and then the columns.
    flips_other = np.abs(image[0, :, 1]).max()
    reads_other = np.abs(image[0, :, 0] - image[1, :, 1]).max()
    return image[0, :, 0] if max(flips_other, reads_other) <= tolerances.COMMUTATOR else None


def _best_axis(unitary: np.ndarray, which: int) -> np.ndarray:
    """The axis of one qubit that a gate comes closest to keeping on that qubit."""
    pairs = _PAIRS.transpose(1, 0, 2, 3) if which else _PAIRS
    images = unitary.conj().T @ pairs[1:, 0] @ unitary
    on_other = np.einsum("kij,abji->kab", images, pairs[:, 1:]).real.reshape(3, -1)
    direction = np.linalg.svd(on_other)[0][:, 2]
    return np.tensordot(direction, _PAULIS[1:], 1)


def _rotation(before: _Axis, after: _Axis) -> np.ndarray:
    """A unitary u with u†·after·u = before."""
    source, target = np.linalg.eigh(np.array([before, after]))[1]
    return target @ source.conj().T
