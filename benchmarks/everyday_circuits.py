"""Circuits that Qiskit users write every day. The tests check their answers."""

from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, QFTGate, efficient_su2
from qiskit.quantum_info import Clifford, Pauli, PauliList

from .circuits import ONE_QUBIT, heavy_hex_edges


def ising(n, steps, field=0.2, coupling=0.2, tilt=0):
    """Free fermions, unless a `tilt` adds a longitudinal field."""
    circuit = QuantumCircuit(n)
    for _ in range(steps):
        circuit.rx(field, range(n))
        for start in (0, 1):
            circuit.rzz(coupling, range(start, n - 1, 2), range(start + 1, n, 2))
        if tilt:
            circuit.rz(tilt, range(n))
    return circuit


def tilted_ising(n, steps, field=0.2, coupling=0.2):
    return ising(n, steps, field, coupling, tilt=0.02)


def xxz(n, steps):
    """From the Néel state."""
    circuit = QuantumCircuit(n)
    circuit.x(range(0, n, 2))
    for _ in range(steps):
        for left in [*range(0, n - 1, 2), *range(1, n - 1, 2)]:
            circuit.rxx(0.2, left, left + 1)
            circuit.ryy(0.2, left, left + 1)
            circuit.rzz(0.1, left, left + 1)
    return circuit


def su2(n, reps, entanglement, seed=0):
    ansatz = efficient_su2(n, reps=reps, entanglement=entanglement)
    return ansatz.assign_parameters(
        np.random.default_rng(seed).uniform(0, 2 * np.pi, ansatz.num_parameters)
    )


def fourier_of_ghz(n):
    circuit = QuantumCircuit(n)
    circuit.h(0)
    circuit.cx(range(n - 1), range(1, n))
    circuit.append(QFTGate(n), range(n))
    return circuit


def grover(n, rounds):
    """The search for |1…1⟩."""
    circuit = QuantumCircuit(n)

    def reflect():
        circuit.h(n - 1)
        circuit.mcx(list(range(n - 1)), n - 1)
        circuit.h(n - 1)

    circuit.h(range(n))
    for _ in range(rounds):
        reflect()
        circuit.h(range(n)), circuit.x(range(n))
        reflect()
        circuit.x(range(n)), circuit.h(range(n))
    return circuit


def kicked_ising(steps, field=0.7):
    circuit = QuantumCircuit(127)
    for _ in range(steps):
        circuit.rx(field, range(127))
        for edge in heavy_hex_edges():
            circuit.rzz(-np.pi / 2, *edge)
    return circuit


def cubic_graph(n, seed=0):
    """A ring, and a random perfect matching that shares no edge with it."""
    rng = np.random.default_rng(seed)
    while True:
        pairs = rng.permutation(n).reshape(-1, 2)
        if not np.isin(np.abs(pairs[:, 0] - pairs[:, 1]), (1, n - 1)).any():
            return [(k, (k + 1) % n) for k in range(n)] + list(map(tuple, pairs.tolist()))


def qaoa(n, edges, gamma=0.8, beta=0.6):
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for edge in edges:
        circuit.rzz(gamma, *edge)
    circuit.rx(beta, range(n))
    return circuit


def brickwork(n, layers, seed=0):
    """Random one-qubit Cliffords, and CX on alternate bonds of a line."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    for layer in range(layers):
        for qubit, k in enumerate(rng.integers(len(ONE_QUBIT), size=n)):
            getattr(circuit, ONE_QUBIT[k])(qubit)
        circuit.cx(range(layer % 2, n - 1, 2), range(layer % 2 + 1, n, 2))
    return circuit


def encoded_quench(sites, spacing, steps, layers, encoding_first):
    """An Ising quench on every so-manyth qubit, before a Clifford circuit or as Paulis after it."""
    n, logical = sites * spacing, tilted_ising(sites, steps)
    encoder, places = brickwork(n, layers), range(spacing // 2, n, spacing)
    if not encoding_first:
        return QuantumCircuit(n).compose(logical, places).compose(encoder)
    clifford, circuit, gates = Clifford(encoder), encoder.copy(), {}
    xs, zs = (
        PauliList.from_symplectic(z, x, 2 * sign)
        for z, x, sign in [
            (clifford.destab_z, clifford.destab_x, clifford.destab_phase),
            (clifford.stab_z, clifford.stab_x, clifford.stab_phase),
        ]
    )
    for item in logical.data:
        on = tuple(places[logical.find_bit(qubit).index] for qubit in item.qubits)
        if (item.name, on) not in gates:
            pauli = xs[on[0]] if item.name == "rx" else reduce(Pauli.dot, (zs[q] for q in on))
            support = np.flatnonzero(pauli.x | pauli.z)
            local = Pauli((pauli.z[support], pauli.x[support], pauli.phase))
            gates[item.name, on] = PauliEvolutionGate(local, item.params[0] / 2), support.tolist()
        circuit.append(*gates[item.name, on])
    return circuit
