"""The circuits that are measured. The tests check the answers of the hard ones."""

import itertools

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus, random_clifford, random_unitary

ONE_QUBIT = ["h", "s", "sdg", "sx", "x", "z"]
_CLIFFORDS_UP_TO_SIGNS = ["z", "h", "s", "hs", "sh", "hsh"]


def layered(n, layers, t_count, seed=0):
    """Random one-qubit Cliffords and CX on random pairs, with T gates in the later half."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    t_layers = np.linspace(layers // 2, layers - 1, t_count, endpoint=False).astype(int).tolist()
    for layer in range(layers):
        for qubit, k in enumerate(rng.integers(len(ONE_QUBIT), size=n)):
            getattr(circuit, ONE_QUBIT[k])(qubit)
        for qubit in rng.choice(n, t_layers.count(layer), replace=False).tolist():
            circuit.t(qubit)
        order = rng.permutation(n).tolist()
        for a, b in zip(order[::2], order[1::2]):
            circuit.cx(a, b)
    return circuit


def encoded_t_states(n, count, layers=20, seed=0):
    """T states under a random Clifford circuit: the nullity is `count`."""
    circuit = QuantumCircuit(n)
    for qubit in range(count):
        circuit.h(qubit)
        circuit.t(qubit)
    return circuit.compose(layered(n, layers, 0, seed))


def rotate_all(circuit, rng):
    for qubit in range(circuit.num_qubits):
        circuit.u(*rng.uniform(0.2, 1.3, 3), qubit)
    return circuit


def generic_chain(n, layers, seed=0):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    for layer in range(layers):
        for left in range(layer % 2, n - 1, 2):
            circuit.unitary(random_unitary(4, seed=rng), [left, left + 1])
    return circuit


def heavy_hex_edges():
    """IBM's 127-qubit graph."""
    rows = [
        range(start, stop)
        for start, stop in ((0, 14), (18, 33), (37, 52), (56, 71), (75, 90), (94, 109), (113, 127))
    ]
    edges = [pair for row in rows for pair in itertools.pairwise(row)]
    for k, (upper, lower) in enumerate(itertools.pairwise(rows)):
        for j in range(4):
            column = 4 * j + 2 * (k % 2)
            edges += [(upper[column], upper.stop + j), (upper.stop + j, lower[column - (k == 5)])]
    return edges


def heavy_hex(seed=0):
    """Two layers of generic rotations and CZ gates on the heavy hex, and a path of 4."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(127)
    for _ in range(2):
        rotate_all(circuit, rng)
        for edge in heavy_hex_edges():
            circuit.cz(*edge)
    return circuit, [61, 62, 63, 64]


def w_state(n):
    circuit = QuantumCircuit(n)
    circuit.x(0)
    for k in range(n - 1):
        circuit.cry(2 * np.arccos((n - k) ** -0.5), k, k + 1)
        circuit.cx(k + 1, k)
    return circuit


def _lattice_pairs(rows, columns, layer):
    """Four layers hold every edge once. The qubits are numbered row by row."""
    grid = np.arange(rows * columns).reshape(rows, columns)
    grid = grid.T if layer % 2 else grid
    start = layer // 2 % 2
    return list(zip(grid[:, start:-1:2].ravel().tolist(), grid[:, start + 1 :: 2].ravel().tolist()))


def doped(num_qubits, layers, t_count, pairs_of, seed=0):
    """Random one-qubit Cliffords, CX on `pairs_of(layer, rng)`, and T gates at random places."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(num_qubits)
    places = rng.choice(layers * num_qubits, t_count, replace=False)
    for layer in range(layers):
        for qubit, word in enumerate(rng.choice(_CLIFFORDS_UP_TO_SIGNS, num_qubits)):
            for name in word:
                getattr(circuit, name)(qubit)
        for a, b in pairs_of(layer, rng):
            circuit.cx(a, b)
        for place in places[places // num_qubits == layer].tolist():
            circuit.t(place % num_qubits)
    return circuit


def doped_lattice(rows, columns, layers, t_count, seed=0):
    """Its first half is the upper rows, so the default cut runs along a row."""
    return doped(
        rows * columns, layers, t_count, lambda k, _: _lattice_pairs(rows, columns, k), seed
    )


def t_states_on_a_lattice(rows, columns, layers, seed=0):
    circuit = QuantumCircuit(rows * columns)
    circuit.h(circuit.qubits)
    circuit.t(circuit.qubits)
    return circuit.compose(doped_lattice(rows, columns, layers, 0, seed))


def weakly_monitored_ring(n, depth, misread, seed=0):
    """Random two-qubit Cliffords. After each layer, every Z is measured, with some error."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    sure, unsure = np.sqrt([1 - misread, misread])
    weak = Kraus([np.diag([sure, unsure]), np.diag([unsure, sure])]).to_instruction()
    for layer in range(depth):
        for left in range(layer % 2, n, 2):
            gate = random_clifford(2, rng).to_circuit()
            circuit.compose(gate, [left, (left + 1) % n], inplace=True)
        for qubit in range(n):
            circuit.append(weak, [qubit], copy=False)
    return circuit
