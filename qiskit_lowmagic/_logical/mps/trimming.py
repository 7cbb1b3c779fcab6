"""Leaving out the fused gates that cannot change the spectrum across one cut.

Going backward, each qubit keeps the axis of its Bloch sphere with which all the kept gates commute.
A gate on one side of the cut that maps both axes to axes is a rotation of each qubit, then a gate
that commutes with all the rest and so can go. No basis is singled out, so this sees through any
synthesis of two-qubit gates.
"""

from collections.abc import Iterable

import numpy as np

from .fusion import CONTROLLED, MEASURED, ON_ONE, ON_TWO, Fused, Gate

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAIRS = np.einsum("aij,bkl->abikjl", _PAULIS, _PAULIS).reshape(4, 4, 4, 4)
_Z = _PAULIS[3].astype(np.complex128)
_LEAK = 1e-12


class LaterGates:
    """What the kept gates after some moment do to each qubit."""

    def __init__(self, inside: np.ndarray) -> None:
        self._inside: list[bool] = inside.tolist()
        # An operator that commutes with them all, or None if there is none. Qubits that they do
        # not touch are missing.
        self._axes: dict[int, np.ndarray | None] = {}

    def block(self, qubits: Iterable[int]) -> None:
        """Step back over something unknown on these qubits."""
        self._axes.update(dict.fromkeys(qubits))

    def trimmed(self, fused: Fused) -> Fused:
        """Step back over some gates, and return those that matter."""
        axes, inside = self._axes, self._inside
        moved = [
            (q, inside[wire], wire in axes, axes.pop(wire, None)) for q, wire in fused.ends.items()
        ]
        for qubit, side, is_touched, axis in moved:
            inside[qubit] = side
            axes.update({qubit: axis} if is_touched else {})
        kept: list[Gate] = []
        for gate in reversed(fused.gates):
            axis = axes.get(gate.a, _Z)
            if gate.kind == MEASURED:
                axes[gate.a] = _Z if axis is not None and abs(axis[0, 1]) <= _LEAK else None
                kept.append(gate)
            elif gate.kind == ON_TWO:
                kept += self._joint(gate)
            elif gate.kind == CONTROLLED:
                kept += self._controlled(gate)
            elif gate.a in axes:
                axes[gate.a] = None if axis is None else gate.matrix.conj().T @ axis @ gate.matrix
                kept.append(gate)
        return Fused(kept[::-1], fused.ends)

    def _controlled(self, gate: Gate) -> list[Gate]:
        axes, traceless = self._axes, gate.matrix - np.trace(gate.matrix) / 2 * _PAULIS[0]
        size = np.sqrt(-np.linalg.det(traceless))
        if abs(size) < 1e-3:  # The target's axis would be imprecise.
            self.block(gate.qubits)
            return [gate]
        own = traceless / size
        before: dict[int, np.ndarray | None] = {}
        for qubit in gate.qubits:
            wanted = own if qubit == gate.a else _Z
            axis = axes.get(qubit, wanted)
            commutes = axis is not None and np.abs(axis @ wanted - wanted @ axis).max() <= _LEAK
            before[qubit] = axis if commutes else None
        if len({self._inside[q] for q in before}) == 1 and all(
            a is not None for a in before.values()
        ):
            return []
        axes.update(before)
        return [gate]

    def _joint(self, gate: Gate) -> list[Gate]:
        axes, qubits = self._axes, (gate.a, gate.b)
        before = {
            q: _pulled_back(gate.matrix, k, axes[q]) for k, q in enumerate(qubits) if q in axes
        }
        if self._inside[gate.a] == self._inside[gate.b] and all(
            a is not None for a in before.values()
        ):
            turns = [Gate(ON_ONE, q, q, _turn(axis, axes[q])) for q, axis in before.items()]
            axes.update(before)
            return turns
        for k, qubit in enumerate(qubits):
            if qubit not in axes:
                before[qubit] = _pulled_back(gate.matrix, k, _free_axis(gate.matrix, k))
        axes.update(before)
        return [gate]


def _pulled_back(unitary: np.ndarray, which: int, axis: np.ndarray | None) -> np.ndarray | None:
    """U†·axis·U, if that still acts on its own qubit alone."""
    if axis is None:
        return None
    moved = axis @ unitary.reshape((2, 2, 4) if which else (2, 8))
    image = (unitary.conj().T @ moved.reshape(4, 4)).reshape(2, 2, 2, 2)
    image = image if which else image.transpose(1, 0, 3, 2)
    leak = max(np.abs(image[0, :, 1]).max(), np.abs(image[0, :, 0] - image[1, :, 1]).max())
    return image[0, :, 0] if leak <= _LEAK else None


def _free_axis(unitary: np.ndarray, which: int) -> np.ndarray:
    """The axis of one qubit that a gate comes closest to keeping on that qubit."""
    pairs = _PAIRS.transpose(1, 0, 2, 3) if which else _PAIRS
    images = unitary.conj().T @ pairs[1:, 0] @ unitary
    leaks = np.einsum("kij,abji->kab", images, pairs[:, 1:]).real.reshape(3, -1)
    return np.tensordot(np.linalg.svd(leaks)[0][:, 2], _PAULIS[1:], 1)


def _turn(before: np.ndarray | None, after: np.ndarray | None) -> np.ndarray:
    """A unitary u with u†·after·u = before."""
    source, target = np.linalg.eigh(np.array([before, after]))[1]
    return target @ source.conj().T
