"""The ways to hold a logical state, behind one interface. Nothing here sees Qiskit."""
