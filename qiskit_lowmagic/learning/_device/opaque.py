"""Gates that only the device knows. They are passed on, and nothing is assumed of them."""

from qiskit.circuit import CircuitInstruction, Gate, QuantumCircuit

from ..._core.program.program import Program
from ..._errors import OpaqueGateError
from ..._read.circuits.copies import definition_of
from ..._read.circuits.lowering import lower
from ..._read.options import make_options
from ..._support.upstream.qiskit import append_unchecked


def is_opaque(item: CircuitInstruction) -> bool:
    """For an instruction of a circuit that `outlined` has given."""
    op = None if item.is_standard_gate() else item.operation
    return type(op) is Gate and definition_of(op) is None and not _is_known(item)


def lowered_alone(item: CircuitInstruction) -> Program:
    """One instruction, on its own qubits."""
    alone = QuantumCircuit(list(item.qubits), list(item.clbits))
    append_unchecked(alone, item)
    return lower(alone, make_options(final_measurements="ignore", angle_tolerance=0))


def _is_known(item: CircuitInstruction) -> bool:
    try:
        lowered_alone(item)
    except OpaqueGateError:
        return False
    return True


def _unpacked(circuit: QuantumCircuit) -> QuantumCircuit:
    """With its opaque gates outside all definitions, and of a class that QPY reads back."""
    made = circuit.copy_empty_like()
    for item in circuit.data:
        op = item.operation
        if item.is_standard_gate() or item.is_control_flow() or _is_known(item):
            append_unchecked(made, item)
        elif (body := definition_of(op)) is not None:
            made.compose(_unpacked(body), item.qubits, item.clbits, inplace=True)
        else:
            plain = (
                Gate(op.name, op.num_qubits, op.params, op.label) if isinstance(op, Gate) else op
            )
            made.append(item.replace(operation=plain))
    return made


def outlined(circuit: QuantumCircuit) -> tuple[QuantumCircuit, Program]:
    """A circuit, and its program. With opaque gates, that tells only its wires and measurements."""
    try:
        return circuit, lower(circuit, make_options())
    except OpaqueGateError:
        circuit = _unpacked(circuit)
    outline = circuit.copy_empty_like()
    for item in circuit.data:
        if is_opaque(item):
            body = QuantumCircuit(len(item.qubits))
            body.h(body.qubits)
            for angle in item.params:  # So that one which is unbound is refused.
                body.rz(angle, 0)
            item = item.replace(operation=body.to_gate())
        append_unchecked(outline, item)
    return circuit, lower(outline, make_options())
