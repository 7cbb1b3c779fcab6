"""A fingerprint of a circuit, by which a saved file recognises its experiment."""

import hashlib
import re
from typing import Any

import numpy as np
from qiskit.circuit import Instruction, ParameterExpression, QuantumCircuit, library

from .wires import layout_of

# What an operation can hold besides its name and parameters.
_FIELDS = (
    "condition",
    "target",
    "lvalue",
    "rvalue",
    "operator",
    "tableau",
    "base_op",
    "modifiers",
    "ctrl_state",
)
_SERIAL_NUMBERS = re.compile(r"UUID\('[^']*'\)|uid=\d+")


def digest(circuit: QuantumCircuit) -> str:
    """Equal for circuits that were built alike, in any process."""
    return _Describer().circuit(circuit)


class _Describer:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, str]] = {}

    def circuit(self, circuit: QuantumCircuit) -> str:
        order = layout.final_index_layout() if (layout := layout_of(circuit)) else []
        found = hashlib.sha256(f"{circuit.num_qubits} {order}".encode())
        places = {bit: k for bits in (circuit.qubits, circuit.clbits) for k, bit in enumerate(bits)}
        for item in circuit.data:
            what = [item.name, item.params] if item.is_standard_gate() else item.operation
            bits = [places[bit] for bit in item.qubits + item.clbits]
            found.update(f"{self._value(what)}{bits}".encode())
        return found.hexdigest()

    def _value(self, value: Any) -> str:
        if isinstance(value, QuantumCircuit):
            return self.circuit(value)
        if isinstance(value, list | tuple):
            return f"[{','.join(map(self._value, value))}]"
        if isinstance(value, np.ndarray):
            return hashlib.sha256(np.ascontiguousarray(value, np.complex128).tobytes()).hexdigest()
        if isinstance(value, int | float | ParameterExpression | np.number):
            return str(value)
        if hasattr(value, "to_sparse_list"):
            return self._value(value.to_sparse_list())
        if hasattr(value, "name") and hasattr(value, "num_qubits"):
            return self._operation(value)
        return _SERIAL_NUMBERS.sub("", repr(value))

    def _operation(self, op: Any) -> str:
        if id(op) not in self._seen:
            parts = [getattr(op, "params", []), *(getattr(op, name, None) for name in _FIELDS)]
            if hasattr(op, "pauli"):
                parts.append(op.pauli().to_label())
            if hasattr(op, "cases_specifier"):
                parts.append([labels for labels, _ in op.cases_specifier()])
            # A gate is what its definition says; its name may hold a serial number.
            is_defined = isinstance(op, Instruction) and not isinstance(op, library.UnitaryGate)
            parts.append((op.definition if is_defined else None) or op.name)
            self._seen[id(op)] = op, hashlib.sha256(self._value(parts).encode()).hexdigest()
        return self._seen[id(op)][1]
