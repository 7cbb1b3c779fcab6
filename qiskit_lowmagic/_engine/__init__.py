"""Evolution of a state in a Clifford frame. Nothing here sees a Qiskit object."""
