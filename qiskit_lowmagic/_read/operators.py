"""Qiskit's operators to packed Paulis, and back."""

import numpy as np
from qiskit.quantum_info import Clifford, PauliList

from .._core.pauli import tableau
from .._core.pauli.bits import pack, unpack
from .._core.pauli.tableau import Paulis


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
