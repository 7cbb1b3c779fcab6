"""The Clifford frame, and the compiled loop that evolves it. Nothing here sees Qiskit."""
