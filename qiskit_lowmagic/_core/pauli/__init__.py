"""Bit-packed GF(2), Pauli and Clifford algebra. Nothing here sees a Qiskit object."""
