"""How noise changes each logical operator, measured on Clifford circuits.

Going backward through a rotation by δ about Q, an operator P that anticommutes with Q becomes
cos δ · P + sin δ · iQP. So ⟨P⟩ is a sum over Pauli paths, and each path has its own noise. Setting
every rotation to a multiple of π/2 keeps one path alone: P is then a stabilizer, and the device
runs the same gates with other angles. Two such *substitutes*, in which P is +1 and −1, give the
line

    measured = offset + factor · ⟨P⟩,

which holds the readout's errors and its bias too. This is Clifford data regression (Czarnik,
Arrasmith, Coles and Cincio, arXiv:2005.10189), with the path of the largest weight as the data. It
is exact under Pauli noise if ⟨P⟩ has one path, as when each rotation makes a new logical qubit.

That path's noise stands in for that of the others, which is an assumption. So two more substitutes
keep the path that parts from it most often, and show how far the two lines differ. They also see
damping between rotations, and errors that only reverse one, to which the first path may be blind.

Damping sends Z to (1 − γ)Z + γ, so it can also give a value to a path that has none. No substitute
sees that, so the weight of such paths is found here and allowed for.
"""

import math
from typing import NamedTuple

import numpy as np
import stim
from qiskit.circuit import Barrier, CircuitInstruction, Delay, ParameterVector, QuantumCircuit

from ..._core.pauli.bits import first_bit, pack, set_bits, to_int
from ..._core.pauli.gates import CLIFFORD_NAMES, ROTATION_AXES
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import PauliString, hermitian
from ..._support import tolerances
from .._device.circuits import lowered

_QUARTER_TURN = math.pi / 2
_MOST_PATHS = 64  # That are followed at once.
_T_ANGLES = {"t": math.pi / 4, "tdg": -math.pi / 4}
_STIM_GATES = dict(
    zip(
        CLIFFORD_NAMES,
        ("H", "S", "S_DAG", "SQRT_X", "SQRT_X_DAG", "X", "Y", "Z", "CX", "CZ", "SWAP"),
    )
)


class _Rotation(NamedTuple):
    """A rotation, as the nearest Clifford gate and a `rest` about `axis`, moved to the start.

    `nearest` is the value of the rotation's parameter that makes it that Clifford gate.
    """

    axis: PauliString
    nearest: float
    rest: float


class _Site(NamedTuple):
    """A qubit after one of its gates, where it could be damped: its X and Z, moved to the start."""

    x: PauliString
    z: PauliString
    rotations: int  # Those before it.


class _Paths(NamedTuple):
    """The paths that have reached one unsigned operator. The last three fields are the best one's.

    `turned` and `crossed` are masks of rotations: those where it took the sine, and all that it
    anticommutes with.
    """

    total: float
    weight: float
    pauli: PauliString
    turned: int
    crossed: int


class Substitutes(NamedTuple):
    """The angles that make an operator +1 and −1.

    far: The same two for the path that differs most from theirs, if it has another.
    weight: The size of their path's term in ⟨P⟩.
    others: The sizes of all other terms together, or 1 if that is more or is not known.
    rotations: How many rotations the path depends on.
    damped: The weight of the neighbouring paths that only damping gives a value.
    """

    plus: np.ndarray
    minus: np.ndarray
    far: tuple[np.ndarray, np.ndarray] | None
    weight: float
    others: float
    rotations: int
    damped: float


def _from_stim(pauli: stim.PauliString) -> PauliString:
    x, z = (to_int(row) for row in pack(np.array(pauli.to_numpy())))
    return hermitian(x, z).signed(int(pauli.sign == -1))


class Template:
    """A preparation with a parameter in each rotation that is no Clifford gate.

    With `angles` for its parameters, `circuit` makes the prepared state.
    """

    def __init__(self, prepared: QuantumCircuit) -> None:
        self.circuit = QuantumCircuit(prepared.num_qubits)
        self._parameters = ParameterVector("angle")
        self._rotations: list[_Rotation] = []
        self._nearest = stim.TableauSimulator()  # Runs the circuit with the nearest Cliffords.
        self._nearest.set_num_qubits(prepared.num_qubits)
        self._sites: list[_Site] = []
        names = [item.name for item in prepared.data]
        last = max((k for k, name in enumerate(names) if name not in _STIM_GATES), default=0)
        for k, item in enumerate(prepared.data):
            qubits = [prepared.find_bit(qubit).index for qubit in item.qubits]
            self._add(item, qubits)
            if k < last and item.name != "barrier":
                self._sites += [self._site(qubit) for qubit in qubits]
        # The rotations' X parts, each tagged with its number, tell which can cancel which Xs.
        self._x_parts = Span()
        width = prepared.num_qubits
        for k, rotation in enumerate(self._rotations):
            if self._x_parts.reduce(rotation.axis.x) & ((1 << width) - 1):
                self._x_parts.add(rotation.axis.x | (1 << (width + k)))
        self.angles = np.array([found.nearest + found.rest for found in self._rotations])

    def _add(self, item: CircuitInstruction, qubits: list[int]) -> None:
        """Keep a gate as it is where that can be done, so that it keeps its noise."""
        op = item.operation
        if isinstance(op, Barrier | Delay):
            self.circuit.append(op, qubits)
        elif op.name in _STIM_GATES:
            self.circuit.append(op, qubits)
            self._run(op.name, qubits)
        elif op.name in ROTATION_AXES:
            self._add_rotation(op.name, float(op.params[0]), qubits)
        elif op.name in _T_ANGLES:  # An RZ is virtual, and costs nothing.
            self.circuit.append(op, qubits)
            self._add_rotation("rz", 0.0, qubits, fixed=_T_ANGLES[op.name])
        else:
            parts = list(lowered(item, qubits))
            is_clifford = all(name != "rz" for name, _, _ in parts)
            if is_clifford:
                self.circuit.append(op, qubits)
            for name, angles, wires in parts:
                if name == "rz":
                    self._add_rotation(name, angles[0], wires)
                    continue
                self._run(name, wires)
                if not is_clifford:
                    getattr(self.circuit, name)(*wires)

    def _run(self, name: str, qubits: list[int]) -> None:
        self._nearest.do(stim.CircuitInstruction(_STIM_GATES[name], qubits))

    def _add_rotation(self, name: str, angle: float, qubits: list[int], fixed: float = 0.0) -> None:
        """`fixed` is the angle of a gate about the same axis that was just added."""
        turns = round((angle + fixed) / _QUARTER_TURN)
        rest = angle + fixed - turns * _QUARTER_TURN
        axis = stim.PauliString(self.circuit.num_qubits)
        for qubit, letter in zip(qubits, ROTATION_AXES[name]):
            axis[qubit] = letter
        for _ in range(turns % 4):
            self._nearest.do(stim.CircuitInstruction("SPP", stim.target_combined_paulis(axis)))
        value = angle
        if abs(rest) > tolerances.CALIBRATED_ANGLE:
            self._rotations.append(_Rotation(self._at_start(axis), angle - rest, rest))
            self._parameters.resize(len(self._rotations))
            value = self._parameters[-1]
        getattr(self.circuit, "p" if name == "u1" else name)(value, *qubits)

    def _at_start(self, pauli: stim.PauliString) -> PauliString:
        """C†PC, for the Clifford gates C so far."""
        return _from_stim(self._nearest.current_inverse_tableau()(pauli))

    def _site(self, qubit: int) -> _Site:
        inverse = self._nearest.current_inverse_tableau()
        x = _from_stim(inverse.x_output(qubit))
        z = _from_stim(inverse.z_output(qubit))
        return _Site(x, z, len(self._rotations))

    def _can_end(self, x: int, rotations: int) -> bool:
        """A path ends on Zs alone, so the first so many rotations must be able to cancel its Xs."""
        rest = self._x_parts.reduce(x)
        width = self.circuit.num_qubits
        is_left = rest & ((1 << width) - 1)
        needs_later = rest >> (width + rotations)
        return not is_left and not needs_later

    def bound(self, compiled: QuantumCircuit, angles: np.ndarray) -> QuantumCircuit:
        """A compiled form of `circuit`, with values for its parameters."""
        return compiled.assign_parameters(dict(zip(self._parameters, angles)), strict=False)

    def _paths(self, pauli: PauliString, unlike: int | None = None) -> tuple[list[_Paths], bool]:
        """The paths that have a value on |0…0⟩, best first, and whether any were dropped.

        The best is the heaviest, or else the one whose sines are most `unlike` a mask of them.
        """

        def merit(path: _Paths) -> tuple[int, float]:
            return 0 if unlike is None else (path.turned ^ unlike).bit_count(), path.weight

        count = len(self._rotations)
        is_pruned = False
        paths = [_Paths(1.0, 1.0, pauli, 0, 0)] if self._can_end(pauli.x, count) else []
        for k in reversed(range(count)):
            merged: dict[tuple[int, int], _Paths] = {}
            for path in paths:
                for branch in _branches(path, self._rotations[k], 1 << k):
                    if not self._can_end(branch.pauli.x, k):
                        continue
                    if (rival := merged.get(branch.pauli[:2])) is not None:
                        best = max(branch, rival, key=merit)
                        branch = best._replace(total=branch.total + rival.total)
                    merged[branch.pauli[:2]] = branch
            paths = sorted(merged.values(), key=merit, reverse=True)
            is_pruned |= len(paths) > _MOST_PATHS
            del paths[_MOST_PATHS:]
        return paths, is_pruned

    def _damped_weight(self, start: PauliString, best: _Paths) -> float:
        """Follow the best path, and look at the other branch at each of its rotations."""
        total, pauli = 0.0, start
        for k in sorted(set_bits(best.crossed), reverse=True):
            rotation = self._rotations[k]
            other = pauli.times(rotation.axis)
            ratio = abs(math.tan(rotation.rest))
            if best.turned >> k & 1:
                pauli, other, ratio = other, pauli, 1 / ratio
            is_damped = any(
                site.rotations <= k
                and other.anticommutes(site.x)
                and not other.anticommutes(site.z)
                and self._can_end(other.x ^ site.z.x, site.rotations)
                for site in self._sites
            )
            if is_damped and not self._can_end(other.x, k):
                total += best.weight * ratio
        return total

    def substitutes(self, operator: PauliString) -> Substitutes | None:
        """None if the operator has no path, or one that no rotation can change."""
        width = self.circuit.num_qubits
        letters = stim.PauliString(width)
        for qubit in set_bits(operator.x | operator.z):
            letters[qubit] = "IXZY"[(operator.x >> qubit & 1) + 2 * (operator.z >> qubit & 1)]
        start = self._at_start(letters)
        paths, is_pruned = self._paths(start)
        if not paths or not paths[0].crossed:
            return None
        best = paths[0]
        far = (
            self._paths(start, best.turned)[0][:1]
            if is_pruned or best.total > best.weight or paths[1:]
            else []
        )
        others = 1.0 if is_pruned else min(sum(path.total for path in paths) - best.weight, 1.0)
        damped = min(self._damped_weight(start, best), 1.0)
        return Substitutes(
            *self._angles_of(best),
            self._angles_of(far[0]) if far and far[0].turned != best.turned else None,
            best.weight,
            others,
            best.crossed.bit_count(),
            damped,
        )

    def _angles_of(self, path: _Paths) -> tuple[np.ndarray, np.ndarray]:
        """Those that keep one path alone, with the value +1 and with −1."""
        angles = np.array([rotation.nearest for rotation in self._rotations])
        for k in set_bits(path.turned):
            angles[k] += math.copysign(_QUARTER_TURN, self._rotations[k].rest)
        # A half turn about an axis that anticommutes with the path changes its sign.
        flipped = angles.copy()
        flipped[first_bit(path.crossed)] += math.pi
        return (flipped, angles) if path.pauli.sign_bit else (angles, flipped)


def _branches(path: _Paths, rotation: _Rotation, bit: int) -> list[_Paths]:
    """A path after one more rotation, going backward."""
    if not path.pauli.anticommutes(rotation.axis):
        return [path]
    cosine = math.cos(rotation.rest)
    sine = abs(math.sin(rotation.rest))
    # i·Q·P, with the sign of the sine.
    turned = PauliString(0, 0, 1).times(rotation.axis).times(path.pauli).signed(rotation.rest < 0)
    crossed = path.crossed | bit
    return [
        _Paths(path.total * cosine, path.weight * cosine, path.pauli, path.turned, crossed),
        _Paths(path.total * sine, path.weight * sine, turned, path.turned | bit, crossed),
    ]
