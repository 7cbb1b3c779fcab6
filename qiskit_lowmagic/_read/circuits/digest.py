"""A fingerprint of a circuit, by which a saved file recognises its experiment."""

import hashlib
import re
from collections import ChainMap
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ForLoopOp,
    Gate,
    Instruction,
    Measure,
    Parameter,
    ParameterExpression,
    QuantumCircuit,
    library,
)
from qiskit.circuit.classical import expr

from ..._core.program.wires import layout_of
from ..._support.upstream.qiskit import is_standard
from .copies import definition_of, with_values
from .last_measurement import LastMeasurement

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
_EXPRESSION_FIELDS = ("type", "op", "value", "var", "operand", "left", "right", "target", "index")
_SERIAL_NUMBERS = re.compile(r"UUID\('[^']*'\)|uid=\d+")


def digest(circuit: QuantumCircuit) -> str:
    """Equal for circuits that were built alike, in any process."""
    return _Describer(sees_matrices=True).circuit(circuit)


def digest_without_matrices(circuit: QuantumCircuit) -> str:
    """What earlier releases saved in format 2. It knows a gate with only a matrix by its name."""
    return _Describer(sees_matrices=False).circuit(circuit)


def first_digest(circuit: QuantumCircuit) -> tuple[str, bool]:
    """The digest in files of format 1, and whether it is blind to some part of this circuit."""
    describer = _FirstDescriber()
    return describer.circuit(circuit), describer.is_blind


def _instructions(circuit: QuantumCircuit) -> Iterator[CircuitInstruction]:
    """Saved files know a `LastMeasurement` by the plain instructions that give its record."""
    for item in circuit.data:
        if item.is_standard_gate() or not isinstance(op := item.operation, LastMeasurement):
            yield item
            continue
        yield from (CircuitInstruction(part, item.qubits) for part in op.before)
        yield CircuitInstruction(Measure(), item.qubits, item.clbits[:1])
        if op.is_inverted:
            yield CircuitInstruction(library.XGate(), item.qubits)


class _FirstDescriber:
    """Leaves out global phases, and knows classical bits and loop variables by their names."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, str]] = {}
        self._definitions: dict[int, tuple[Any, QuantumCircuit | None]] = {}
        self._has_phase = False
        self._has_modifier = False
        self._has_unnamed_bits = False
        self._has_matrix = False

    @property
    def is_blind(self) -> bool:
        """Whether another circuit could have the same digest. A control makes a phase matter."""
        return (
            self._has_unnamed_bits or self._has_matrix or (self._has_phase and self._has_modifier)
        )

    def _definition(self, op: Any) -> QuantumCircuit | None:
        if not isinstance(op, Instruction) or isinstance(op, library.UnitaryGate):
            return None
        if id(op) not in self._definitions:
            self._definitions[id(op)] = op, definition_of(op)
        return self._definitions[id(op)][1]

    def _is_matrix(self, op: Any) -> bool:
        """Whether a gate is known by its matrix alone, and that is no parameter of it."""
        if not isinstance(op, Gate) or isinstance(op, library.UnitaryGate):
            return False
        is_custom = not is_standard(op)
        return is_custom and hasattr(op, "__array__") and self._definition(op) is None

    def circuit(self, circuit: QuantumCircuit) -> str:
        order = layout.final_index_layout() if (layout := layout_of(circuit)) else []
        found = hashlib.sha256(f"{circuit.num_qubits} {order}".encode())
        places = {bit: k for bits in (circuit.qubits, circuit.clbits) for k, bit in enumerate(bits)}
        for item in _instructions(circuit):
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
        self._has_unnamed_bits |= "uid=" in repr(value)
        return _SERIAL_NUMBERS.sub("", repr(value))

    def _operation(self, op: Any) -> str:
        if id(op) not in self._seen:
            parts = [getattr(op, "params", []), *(getattr(op, name, None) for name in _FIELDS)]
            self._has_modifier |= isinstance(op, AnnotatedOperation)
            if hasattr(op, "pauli"):
                parts.append(op.pauli().to_label())
            if hasattr(op, "cases_specifier"):
                parts.append([labels for labels, _ in op.cases_specifier()])
            # A gate is what its definition says; its name may hold a serial number.
            definition = self._definition(op)
            self._has_matrix |= self._is_matrix(op)
            self._has_phase |= definition is not None and bool(definition.global_phase)
            parts.append(definition or op.name)
            self._seen[id(op)] = op, hashlib.sha256(self._value(parts).encode()).hexdigest()
        return self._seen[id(op)][1]


class _Describer(_FirstDescriber):
    """Counts the phases of definitions too, and knows bits and variables by their places."""

    def __init__(self, sees_matrices: bool) -> None:
        super().__init__()
        self._sees_matrices = sees_matrices
        self._places: ChainMap[Any, int] = ChainMap()
        self._variables: dict[Any, int] = {}

    def circuit(self, circuit: QuantumCircuit) -> str:
        outer = self._places
        self._places = outer.new_child({bit: k for k, bit in enumerate(circuit.clbits)})
        found = super().circuit(circuit)
        self._places = outer
        return found

    def _value(self, value: Any) -> str:
        if isinstance(value, Clbit):
            return f"bit {self._places.get(value)}"
        if isinstance(value, ClassicalRegister):
            return self._value(list(value))
        if isinstance(value, expr.Var) and value.standalone:
            return f"{value.type} {self._variables.setdefault(value, len(self._variables))}"
        if isinstance(value, expr.Expr):
            parts = [getattr(value, name, None) for name in _EXPRESSION_FIELDS]
            return f"{type(value).__name__}{self._value(parts)}"
        return super()._value(value)

    def _operation(self, op: Any) -> str:
        if isinstance(op, ForLoopOp) and isinstance(op.params[1], Parameter):
            values, variable, body = op.params
            plain = Parameter(f"\0{len(self._places.maps)}")  # Qiskit numbers them process-wide.
            return self._value([values, with_values(body, {variable: plain}, strict=False)])
        if getattr(op, "num_clbits", 0) or op.name == "store":
            self._seen.pop(id(op), None)  # Its bits may have other places in this scope.
        found = super()._operation(op)
        if self._sees_matrices and self._is_matrix(op):
            found += self._value(op.to_matrix())
        return found + str(getattr(self._definition(op), "global_phase", ""))
