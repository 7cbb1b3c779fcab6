"""Reading a user's gates and circuits without changing them.

Qiskit builds a gate's definition on demand and stores it on the gate, where it goes stale when the
gate changes. Inverting, controlling and binding do the same. So all of those act on copies.
"""

import copy
from typing import Any

from qiskit.circuit import AnnotatedOperation, ControlFlowOp, QuantumCircuit

from ..._support.upstream import qiskit as upstream


def copy_of(op: Any) -> Any:
    """A deep copy. An ordinary one would store a definition on a gate from OpenQASM 2."""
    if isinstance(op, AnnotatedOperation):
        return AnnotatedOperation(copy_of(op.base_op), copy.deepcopy(op.modifiers))
    if isinstance(op, ControlFlowOp):
        return op.replace_blocks([copy_of_circuit(block) for block in op.blocks])
    if upstream.is_from_openqasm_2(op) and upstream.stored_definition(op) is None:
        return upstream.copy_without_definition(op)
    return copy.deepcopy(op)


def copy_of_circuit(circuit: QuantumCircuit) -> QuantumCircuit:
    """One that no later change to the circuit or its gates can reach."""
    made = circuit.copy_empty_like()
    for item in circuit.data:
        if not item.is_standard_gate():
            item = item.replace(operation=copy_of(item.operation))
        upstream.append_unchecked(made, item)
    return made


def definition_of(op: Any) -> QuantumCircuit | None:
    """An operation's definition, if it has one. It must not be changed."""
    if not hasattr(type(op), "definition"):
        return None
    if upstream.stored_definition(op) is None or upstream.has_open_controls(op):
        op = copy_of(op)
    return op.definition


def with_values(circuit: QuantumCircuit, values: Any, strict: bool = True) -> QuantumCircuit:
    """`assign_parameters`. Qiskit's own copy shares the definitions of annotated gates."""
    bound = copy_of_circuit(circuit)
    bound.assign_parameters(values, inplace=True, strict=strict)
    return bound
