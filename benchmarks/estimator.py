"""The speed of `LowMagicEstimator`."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import qiskit_lowmagic as lm

from .circuits import heavy_hex_edges, layered
from .measure import seconds, side_by_side, table


def kicked_ising(steps=5, angle=np.pi / 4):
    """On IBM's heavy hex of 127 qubits, with the mean of Z."""
    circuit = QuantumCircuit(127)
    for _ in range(steps):
        circuit.rx(angle, range(127))
        for edge in heavy_hex_edges():
            circuit.rzz(-np.pi / 2, *edge)
    return circuit, SparsePauliOp.from_sparse_list([("Z", [q], 1 / 127) for q in range(127)], 127)


def value_of(circuit, observable):
    return float(lm.LowMagicEstimator().run([(circuit, observable)]).result()[0].data.evs)


def report(_images):
    ising = kicked_ising()
    (time,) = side_by_side(lambda: value_of(*ising), rounds=3)
    rows = [
        [
            "Mean ⟨Z⟩ of 127 qubits after 5 kicked Ising steps",
            f"{value_of(*ising):.10f}",
            seconds(time),
        ]
    ]
    rng, circuit = np.random.default_rng(0), layered(1000, 100, 16)
    terms = [
        ("".join(rng.choice(list("XYZ"), 4)), rng.choice(1000, 4, replace=False), rng.normal())
        for _ in range(1000)
    ]
    observable = SparsePauliOp.from_sparse_list(terms, 1000)
    ours, cut = side_by_side(
        lambda: value_of(circuit, observable), lambda: lm.entanglement(circuit)
    )
    name = "1,000 terms of weight 4 on 1,000 qubits with 16 T gates"
    rows.append([name, "", f"{seconds(ours)}: {ours / cut:.1f} × one half cut"])
    return table(["Observable", "Value", "Time"], rows)
