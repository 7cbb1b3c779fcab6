"""Instructions that are lowered from what they mean, and not from a definition."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.circuit import (
    Barrier,
    Delay,
    Measure,
    ParameterExpression,
    QuantumCircuit,
    Reset,
    library,
)
from qiskit.quantum_info import Pauli, Statevector

from ..._core.pauli.gates import BARRIER, CX, READOUT, RESET, ROTATION_AXES, SDG, SWAP, S
from ..._errors import InvalidInputError, SizeLimitError
from ..._support import tolerances
from ..._support.text import some_of
from .emitter import Emitter

MAX_MATRIX_QUBITS = 10
_LISTED_NAMES = 10
# The axis of the rotation that stands between two CXs.
_CONTROLLED = {"cp": "Z", "cu1": "Z", "crz": "Z", "cry": "Y", "crx": "Y"}
_PHASE_GATES = {"t": math.pi / 4, "tdg": -math.pi / 4, "p": None, "u1": None}


class Unbound(ValueError):
    """Parameters have no value."""

    def __init__(self, missing: set[Any]) -> None:
        self.missing = missing
        names = sorted(parameter.name for parameter in missing)
        listed = some_of(names, _LISTED_NAMES)
        super().__init__(f"Unbound parameters: {listed}. Bind them with assign_parameters().")


class Slot(float):
    """A generic angle that holds the place of `symbol`, until that has a value."""

    symbol: Any


def is_symbolic(value: Any) -> bool:
    """Whether it has unbound parameters."""
    return isinstance(value, ParameterExpression) and bool(value.parameters)


def hashable(params: list[Any]) -> list[Any]:
    """Parameters as keys. Qiskit cannot hash some expressions, such as 0·t − 0.5."""
    return [
        (str(value), frozenset(value.parameters))
        if type(value) is not float and isinstance(value, ParameterExpression)
        else value
        for value in params
    ]


def lower_symbolic(out: Emitter, name: str, params: list[Any]) -> bool:
    """Write a standard gate with slots for its angles, up to a phase. False if it is not simple."""
    if name in ("u", "u3", "u2", "r"):
        if name == "r":
            theta = params[0]
            phi = params[1] - math.pi / 2
            lam = math.pi / 2 - params[1]
        else:
            theta, phi, lam = (math.pi / 2, *params) if name == "u2" else params
        turns = [("Z", lam), ("Y", theta), ("Z", phi)]
    elif name in ROTATION_AXES:
        turns = [(ROTATION_AXES[name], params[0])]
    else:
        return name == "global_phase"
    for letters, value in turns:
        if is_symbolic(value):  # No two are alike, so none can cancel another.
            angle = Slot(0.3 + math.sqrt(2 + math.pi * len(out.context.angles)) % 1)
            angle.symbol = value
        out.rotation(letters, (0, 1), angle if is_symbolic(value) else number(value))
    return True


def number(value: Any) -> float:
    """A parameter as a finite real number."""
    if type(value) is float and math.isfinite(value):
        return value
    if is_symbolic(value):
        raise Unbound(value.parameters)
    try:
        found = complex(value)
    except (TypeError, ValueError):
        found = 1j
    if found.imag or not math.isfinite(found.real):
        raise InvalidInputError(f"Its angle is {value}. Give it a finite real number (no NaN).")
    return found.real


def phase_of(circuit: Any, symbolic: bool) -> float:
    """A global phase. With slots for angles, only entropies are wanted."""
    return 0.0 if symbolic and is_symbolic(circuit.global_phase) else number(circuit.global_phase)


def _controlled_rotation(out: Emitter, name: str, half: float) -> None:
    """A CX reverses one of two rotations by half the angle, as in Qiskit's own definitions."""
    letter = _CONTROLLED[name]
    if name in ("cry", "crz"):
        out.rotation(letter, (1,), half)
    elif name == "crx":
        out.op(S, 1)
    else:
        out.rz(half, 0)
        out.phase += half / 2
    out.op(CX, 0, 1)
    out.rotation(letter, (1,), -half)
    out.op(CX, 0, 1)
    if name not in ("cry", "crz"):
        out.rotation(letter, (1,), half)
    if name == "crx":
        out.op(SDG, 1)


def lower_standard(out: Emitter, name: str, angles: list[float]) -> bool:
    """Write a standard gate that is a rotation, perhaps under a control. False if it is not."""
    if name in ROTATION_AXES and out.generic_rotation(name, angles[0], (0, 1)):
        return True
    if name in _PHASE_GATES:
        angle = _PHASE_GATES[name] or angles[0]
        out.rz(angle, 0)
        out.phase += angle / 2
    elif name in ROTATION_AXES:
        out.rotation(ROTATION_AXES[name], (0, 1), angles[0])
    elif name in _CONTROLLED:
        _controlled_rotation(out, name, angles[0] / 2)
    elif name == "global_phase":
        out.phase += angles[0]
    else:
        return False
    return True


def _letters(pauli: Pauli) -> tuple[str, bool]:
    """The letters from qubit 0 on, and whether the sign is minus."""
    label = pauli.to_label()
    return label.lstrip("-")[::-1], label.startswith("-")


def _product_rotation(out: Emitter, op: Any) -> None:
    letters, negative = _letters(op.pauli())
    out.rotation(letters, range(len(letters)), number(op.params[0]) * (-1 if negative else 1))


def _permutation(out: Emitter, op: Any) -> None:
    held = list(range(op.num_qubits))
    place = list(held)
    for wire, wanted in enumerate(op.pattern):
        if (source := place[wanted]) != wire:
            out.op(SWAP, wire, source)
            held[source] = held[wire]
            place[held[wire]] = source


def _barrier(out: Emitter, op: Any) -> None:
    if out.context.snapshots and out.context.inner_barriers:
        out.op(BARRIER, 0)


def _nothing(out: Emitter, op: Any) -> None:
    pass


_WRITERS: dict[type, Callable[[Emitter, Any], None]] = {
    Measure: lambda out, op: out.op(READOUT, 0, 0),
    Reset: lambda out, op: out.op(RESET, 0),
    Barrier: _barrier,
    Delay: _nothing,
    library.PermutationGate: _permutation,
}
# These two arrived during Qiskit 2.x.
if hasattr(library, "PauliProductMeasurement"):
    _WRITERS[library.PauliProductMeasurement] = lambda out, op: out.measurement(
        *_letters(op.pauli())
    )
if hasattr(library, "PauliProductRotationGate"):
    _WRITERS[library.PauliProductRotationGate] = _product_rotation


def writer_for(op: Any) -> Callable[[Emitter, Any], None] | None:
    """The function that lowers an instruction of this class, if there is one."""
    return _WRITERS.get(getattr(op, "base_class", type(op)))


def preparation_error(op: Any, definition: QuantumCircuit) -> float:
    """Twice the angle by which Qiskit's synthesis of a small `StatePreparation` is off."""
    if type(op) is not library.StatePreparation or op.num_qubits > MAX_MATRIX_QUBITS:
        return 0.0
    if len(op.params) != 1 << op.num_qubits or isinstance(op.params[0], str):
        return 0.0
    forward = definition.inverse() if op.name.endswith("_dg") else definition
    wanted = np.array(op.params, np.complex128)
    made = Statevector(forward).data
    sine = np.linalg.norm(wanted - made * np.vdot(made, wanted)) / np.linalg.norm(wanted)
    return 2 * math.asin(min(float(sine), 1)) if sine > tolerances.SYNTHESIS_ERROR else 0.0


def check_matrix_size(width: int) -> None:
    """Refuse a gate that is known only by a matrix too large to take apart."""
    if width > MAX_MATRIX_QUBITS:
        raise SizeLimitError(
            f"It needs a matrix on {width} qubits, and the limit is {MAX_MATRIX_QUBITS}. "
            "Write it as a circuit."
        )
