"""Reading a user's gates and circuits without changing them.

Qiskit builds a gate's definition on demand and stores it on the gate, where it goes stale when the
gate changes. Inverting, controlling and binding do the same. So all of those act on copies.
"""

import copy
from typing import Any

from qiskit.circuit import AnnotatedOperation, ControlFlowOp, QuantumCircuit


def is_from_openqasm_2(op: Any) -> bool:
    """Whether Qiskit's reader made it from a `gate` statement."""
    return hasattr(op, "_bytecode")


def copy_of(op: Any) -> Any:
    """A deep copy. An ordinary one would store a definition on a gate from OpenQASM 2."""
    if isinstance(op, AnnotatedOperation):
        return AnnotatedOperation(copy_of(op.base_op), copy.deepcopy(op.modifiers))
    if isinstance(op, ControlFlowOp):
        return op.replace_blocks([_copy_of_circuit(block) for block in op.blocks])
    if is_from_openqasm_2(op) and op._definition is None:
        made = object.__new__(type(op))
        vars(made).update(vars(op), _params=list(op.params))
        return made
    return copy.deepcopy(op)


def _copy_of_circuit(circuit: QuantumCircuit) -> QuantumCircuit:
    made = circuit.copy_empty_like()
    for item in circuit.data:
        is_plain = item.is_standard_gate()
        made._append(item if is_plain else item.replace(operation=copy_of(item.operation)))
    return made


def definition_of(op: Any) -> QuantumCircuit | None:
    """An operation's definition, if it has one. It must not be changed."""
    if not hasattr(type(op), "definition"):
        return None
    if getattr(op, "_definition", None) is None or getattr(op, "_open_ctrl", False):
        op = copy_of(op)
    return op.definition


def with_values(circuit: QuantumCircuit, values: Any, strict: bool = True) -> QuantumCircuit:
    """`assign_parameters`. Qiskit's own copy shares the definitions of annotated gates."""
    bound = _copy_of_circuit(circuit)
    bound.assign_parameters(values, inplace=True, strict=strict)
    return bound
