"""Reading a user's gates and circuits without changing them.

Qiskit builds a gate's definition on demand and stores it on the gate, where it goes stale when the
gate changes. Inverting, controlling and binding do the same. So all of those act on copies.
"""

import copy
from typing import Any

from qiskit.circuit import QuantumCircuit


def definition_of(op: Any) -> QuantumCircuit | None:
    """An operation's definition, if it has one. It must not be changed."""
    if not hasattr(type(op), "definition"):
        return None
    if getattr(op, "_definition", None) is None or getattr(op, "_open_ctrl", False):
        op = _twin(op) if hasattr(op, "_bytecode") else copy.deepcopy(op)
    return op.definition


def _twin(op: Any) -> Any:
    """A gate from an OpenQASM 2 file. Any ordinary copy would build all the definitions in it."""
    twin = object.__new__(type(op))
    vars(twin).update(vars(op))
    return twin


def with_values(circuit: QuantumCircuit, values: Any, strict: bool = True) -> QuantumCircuit:
    """`assign_parameters`. Qiskit's own copy shares the definitions of annotated gates."""
    bound = copy.deepcopy(circuit)
    bound.assign_parameters(values, inplace=True, strict=strict)
    return bound
