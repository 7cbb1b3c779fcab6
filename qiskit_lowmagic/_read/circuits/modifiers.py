"""Inverses, powers and controls, as ordinary gates."""

from typing import Any

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    CircuitInstruction,
    ControlledGate,
    ControlModifier,
    Gate,
    Instruction,
    InverseModifier,
    QuantumCircuit,
    library,
)
from qiskit.circuit.exceptions import CircuitError
from qiskit.quantum_info import Clifford, Operator
from qiskit.synthesis import synth_permutation_basic

from ..._core.pauli.gates import BARRIER, CLIFFORD_NAMES, CX, MARK, RZ, SWAP
from ..._core.program.limits import check_instructions
from ..._errors import InvalidInputError
from ..._support.upstream.qiskit import append_unchecked, is_standard
from .copies import copy_of, definition_of
from .emitter import Template
from .special import check_matrix_size, number

# Up to this width a controlled matrix is taken apart as one matrix, which needs the fewest gates.
_WHOLE_MATRIX_QUBITS = 6


def holds_matrix(op: Any, seen: dict[int, Any]) -> bool:
    """Whether a gate is, or is built from, a matrix, a modifier or a gate with no definition.

    Qiskit controls the first inexactly, and the others not at all.
    """
    if isinstance(op, library.UnitaryGate | AnnotatedOperation):
        return True
    if id(op) in seen or is_standard(op) or isinstance(op, library.PauliEvolutionGate | Barrier):
        return False
    if any(isinstance(value, np.ndarray) for value in op.params):
        return True
    seen[id(op)] = op
    if isinstance(op, ControlledGate):
        return holds_matrix(op.base_gate, seen)
    if (parts := definition_of(op)) is None:
        return True
    return any(holds_matrix(p.operation, seen) for p in parts if not p.is_standard_gate())


def controlled_matrix(base: Any, controls: int, state: int) -> np.ndarray | None:
    """The matrix of a controlled matrix gate, if that is the cheaper way to lower it."""
    width = base.num_qubits + controls
    if not isinstance(base, library.UnitaryGate) or width > _WHOLE_MATRIX_QUBITS:
        return None
    matrix = np.eye(1 << width, dtype=np.complex128)
    matrix[state :: 1 << controls, state :: 1 << controls] = base.to_matrix()
    return matrix


def controlled_target(op: Any) -> np.ndarray | None:
    """The matrix of a standard one-qubit gate, if `op` is no more than that under some controls."""
    if not isinstance(op, ControlledGate) or op.num_qubits != op.num_ctrl_qubits + 1:
        return None
    base = op.base_gate
    module = op.base_class.__module__
    # A controlled CUGate has U as its base, and keeps its fourth angle elsewhere.
    if not is_standard(base) or base.name == "u" or not module.startswith("qiskit."):
        return None
    return np.asarray(base.to_matrix(), np.complex128)


def as_circuit(template: Template, width: int, angles: list[float]) -> QuantumCircuit:
    """A unitary template in standard gates."""
    circuit = QuantumCircuit(width, global_phase=template.phase)
    for code, a, b, _ in template.rows:
        if code == RZ:
            circuit.rz(angles[b], a)
        elif code <= SWAP:
            getattr(circuit, CLIFFORD_NAMES[code])(*([a, b] if code >= CX else [a]))
        elif code not in (MARK, BARRIER):
            raise InvalidInputError("Only a unitary can be controlled. Use if_test for this.")
    return circuit


def each_controlled(circuit: QuantumCircuit, controls: int, state: int) -> QuantumCircuit:
    """A unitary circuit with each gate and its global phase under controls on the first qubits."""
    made = QuantumCircuit(controls + circuit.num_qubits)
    places = dict(zip(circuit.qubits, made.qubits[controls:]))
    parts = [(item.operation, [places[bit] for bit in item.qubits]) for item in circuit.data]
    if circuit.global_phase:
        parts.append((library.GlobalPhaseGate(circuit.global_phase), []))
    for op, qubits in parts:
        if not isinstance(op, Barrier):
            controlled = AnnotatedOperation(op, ControlModifier(controls, state))
            append_unchecked(made, CircuitInstruction(controlled, made.qubits[:controls] + qubits))
    return made


def resolve_annotations(op: Any) -> tuple[Any, int, int]:
    """An `AnnotatedOperation` as an ordinary gate, its number of controls, and their state."""
    modifiers: list[Any] = []
    while isinstance(op, AnnotatedOperation):
        op, modifiers = op.base_op, op.modifiers + modifiers
    if any(not isinstance(modifier, ControlModifier) for modifier in modifiers):
        op = copy_of(op)  # An inverse or a power reads its definitions.
    if isinstance(op, Clifford):
        op = op.to_circuit().to_gate()
    elif isinstance(op, library.PermutationGate):
        op = synth_permutation_basic(op.pattern).to_gate()
    # Controls commute with the rest. They go last, since Qiskit inverts a controlled CU wrongly.
    controls = state = 0
    for modifier in modifiers:
        if isinstance(modifier, ControlModifier):
            controls += modifier.num_ctrl_qubits
            state = (state << modifier.num_ctrl_qubits) | modifier.ctrl_state
        elif modifier is InverseModifier or isinstance(modifier, InverseModifier):
            op = _power(op, -1.0)  # A DiagonalGate gives the class, and not an instance.
        else:
            op = _power(op, number(modifier.power))
    return op, controls, state


def _inverse(gate: Any, made: dict[int, tuple[Any, Any]]) -> Any:
    """Qiskit would make a controlled gate anew, by the names of its parts. This reverses them."""
    if id(gate) in made:
        return made[id(gate)][1]
    if isinstance(gate, Clifford):
        return gate.adjoint()
    has_own_rule = type(gate).inverse not in (Instruction.inverse, ControlledGate.inverse)
    if type(gate) is ControlledGate and holds_matrix(gate, {}):
        control = ControlModifier(gate.num_ctrl_qubits, gate.ctrl_state)
        inverse = AnnotatedOperation(gate.base_gate, [InverseModifier(), control])
    elif has_own_rule or gate.num_clbits or (parts := definition_of(gate)) is None:
        inverse = _own_inverse(gate)
    else:
        inverse = Gate(f"{gate.name}_inverse", gate.num_qubits, [])
        inverse.definition = QuantumCircuit(list(parts.qubits), global_phase=-parts.global_phase)
        for item in reversed(parts.data):
            undone = item.replace(operation=_inverse(item.operation, made))
            append_unchecked(inverse.definition, undone)
    made[id(gate)] = gate, inverse
    return inverse


def _own_inverse(gate: Any) -> Any:
    try:
        return gate.inverse()
    except CircuitError:
        if not hasattr(gate, "__array__"):
            raise
    check_matrix_size(gate.num_qubits)  # Qiskit cannot invert a gate that has only a matrix.
    return library.UnitaryGate(gate.to_matrix()).adjoint()


def _power(gate: Any, exponent: float) -> Any:
    if exponent.is_integer() and exponent:
        check_instructions(int(abs(exponent)))
        return _repeated(gate if exponent > 0 else _inverse(gate, {}), int(abs(exponent)))
    if not exponent:
        return library.PauliGate("I" * gate.num_qubits)
    check_matrix_size(gate.num_qubits)
    return library.UnitaryGate(Operator(gate).power(exponent, assume_unitary=True))


def _repeated(gate: Any, count: int) -> Any:
    """A power by repeated squaring, so that its definition stays short."""
    if count == 1:
        return gate
    half = _repeated(gate, count // 2)
    whole = Gate(f"{gate.name}_power", gate.num_qubits, [])
    whole.definition = QuantumCircuit(gate.num_qubits)
    for part in [half, half, gate] if count % 2 else [half, half]:
        whole.definition.append(part, range(gate.num_qubits), copy=False)
    return whole
