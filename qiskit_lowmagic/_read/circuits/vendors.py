"""Instructions of IBM's runtime and of Aer that have no definition.

They are known by their names and shapes, since a target or a QPY file gives them as plain
instructions. One that does have a definition is a user's own, whatever its name.
"""

import re
from typing import Any

from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.quantum_info import Clifford

from ..._core.pauli.gates import MEASURE, RESET, X
from ..._support.upstream.qiskit import stored_definition

MID_MEASURE = "measure_N"
MEASURE_RESET = "measure_reset"
# By name and number of classical bits. Each acts on one qubit.
_IBM = {
    (MID_MEASURE, 1): (MEASURE,),
    (MEASURE_RESET, 1): (MEASURE, RESET),
    ("reset_N", 0): (RESET,),
    ("xslow", 0): (X,),
}


def ibm_kind(op: Any) -> str | None:
    """The name of one of IBM's instructions, with N for its number."""
    if op.num_qubits != 1 or stored_definition(op) is not None:
        return None
    name = re.sub(r"^(measure|reset)_\d+$", r"\1_N", op.name)
    name = re.sub(r"^(measure_reset)_\d+$", r"\1", name)
    return name if (name, op.num_clbits) in _IBM else None


def ibm_codes(op: Any) -> tuple[int, ...] | None:
    """The operations that one of IBM's instructions stands for."""
    kind = ibm_kind(op)
    return None if kind is None else _IBM[kind, op.num_clbits]


def only_saves(op: Any) -> bool:
    """Whether it is one of Aer's instructions that record something, and change nothing."""
    if str(type(op).__module__).startswith("qiskit_aer.library.save_instructions"):
        return True
    return type(op) is Instruction and op.name.startswith("save_") and stored_definition(op) is None


def state_setter(op: Any) -> QuantumCircuit | None:
    """Aer's `set_statevector` or `set_stabilizer`, as resets and a preparation."""
    if op.name not in ("set_statevector", "set_stabilizer") or len(op.params) != 1:
        return None
    circuit = QuantumCircuit(op.num_qubits)
    (state,) = op.params
    circuit.reset(circuit.qubits)
    if op.name == "set_statevector":
        circuit.prepare_state(state)
    else:
        circuit.append(Clifford.from_dict(state), circuit.qubits)
    return circuit
