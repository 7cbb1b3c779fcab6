"""Write doped_200.qasm: 200 qubits, 12 layers of random Clifford gates and 12 T gates."""

from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2

rng = np.random.default_rng(2)
circuit = QuantumCircuit(200)
for _ in range(12):
    order = rng.permutation(200).tolist()
    for qubit in range(200):
        (circuit.h if rng.random() < 0.6 else circuit.s)(qubit)
    circuit.t(order[0])
    circuit.cx(order[::2], order[1::2])
qasm2.dump(circuit, Path(__file__).with_name("doped_200.qasm"))
