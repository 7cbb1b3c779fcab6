"""From a code, a region and a logical state to a spectrum. Nothing here sees Qiskit."""
