"""Qiskit's operators to packed Paulis, and back; and our gates as Qiskit's."""

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford, PauliList

from .._core.pauli import tableau
from .._core.pauli.bits import pack, unpack
from .._core.pauli.gates import BARRIER, CLIFFORD_NAMES, CX, MEASURE, RZ, SWAP
from .._core.pauli.tableau import Paulis
from .._support.budget.deadline import check_time
from .._support.upstream.qiskit import append_unchecked

_OPS_BETWEEN_CHECKS = 1 << 14


def from_pauli_list(paulis: PauliList) -> Paulis:
    """Packed operators with the same phases. Qiskit counts the phase in powers of -i."""
    x, z = pack(paulis.x), pack(paulis.z)
    return Paulis(x, z, ((tableau.count_y(x, z) - paulis.phase) & 3).astype(np.uint8))


def to_pauli_list(paulis: Paulis, num_qubits: int, signed: bool = True) -> PauliList:
    """Qiskit's operators, with their phases or with plus signs."""
    phase = (tableau.count_y(paulis.x, paulis.z).astype(int) - paulis.phase) & 3
    z, x = unpack(paulis.z, num_qubits), unpack(paulis.x, num_qubits)
    return PauliList.from_symplectic(z, x, phase if signed else 0 * phase)


def frame_of(clifford: Clifford) -> Paulis:
    """The frame of the state that a Clifford makes from |0…0⟩."""
    order = np.arange(2 * clifford.num_qubits).reshape(2, -1).T.reshape(-1)
    x, z = pack(clifford.x[order]), pack(clifford.z[order])
    phase = (tableau.count_y(x, z) + 2 * clifford.phase[order]) & 3
    return tableau.invert(Paulis(x, z, phase.astype(np.uint8)))


def append_ops(circuit: QuantumCircuit, ops: np.ndarray) -> None:
    """Clifford gates, measurements and barriers. A rotation stands for a T gate."""
    standard = get_standard_gate_name_mapping()
    names = {**dict(enumerate(CLIFFORD_NAMES)), RZ: "t", MEASURE: "measure"}
    qubits, clbits = circuit.qubits, circuit.clbits
    # Changing an instruction's qubits is quicker than making one, which must look up its gate.
    blank = {code: CircuitInstruction(standard[name]) for code, name in names.items()}
    for start in range(0, len(ops), _OPS_BETWEEN_CHECKS):
        check_time()
        for code, a, b in ops[start : start + _OPS_BETWEEN_CHECKS, :3].tolist():
            if code == BARRIER:
                circuit.barrier()
                continue
            on = (qubits[a], qubits[b]) if CX <= code <= SWAP else (qubits[a],)
            into = (clbits[b],) if code == MEASURE else None
            append_unchecked(circuit, blank[code].replace(qubits=on, clbits=into))
