"""Families of states on which a learned entropy can go wrong, each drawn at random.

A family takes a random generator and the most qubits that it may use. All gates are one-qubit
gates, CX, CZ or RZZ, so that one noise model serves them all.
"""

import numpy as np
from qiskit import QuantumCircuit

from . import circuits

# A family in which every qubit holds magic has no more qubits than a fit of the whole state takes.
MOST_MAGIC = 8


def _width(rng, least, most):
    return int(rng.integers(min(least, most), most + 1))


def _bonds(n):
    """The links of a chain, as two layers."""
    return [(q, q + 1) for q in [*range(0, n - 1, 2), *range(1, n - 1, 2)]]


def product(rng, most):
    circuit = QuantumCircuit(_width(rng, 2, min(most, MOST_MAGIC)))
    kind = rng.choice(["T", "real", "generic"])
    for qubit in range(circuit.num_qubits):
        if kind == "T":
            circuit.h(qubit)
            circuit.t(qubit)
        else:
            circuit.ry(rng.uniform(0.3, 1.3), qubit)
        if kind == "generic":
            circuit.rz(rng.uniform(0.3, 1.3), qubit)
    return circuit


def ising_steps(n, steps, field, coupling):
    circuit = QuantumCircuit(n)
    for _ in range(steps):
        circuit.rx(field, range(n))
        for bond in _bonds(n):
            circuit.rzz(coupling, *bond)
    return circuit


def weakly_entangled(rng, most):
    """Trotter steps of an Ising chain, or an ansatz with small real or complex rotations."""
    n = _width(rng, 3, min(most, MOST_MAGIC))
    if rng.random() < 0.5:
        return ising_steps(n, int(rng.integers(1, 4)), *rng.uniform(0.3, 0.7, 2))
    circuit, is_complex = QuantumCircuit(n), rng.random() < 0.5
    for _ in range(int(rng.integers(1, 3))):
        for qubit in range(n):
            circuit.ry(rng.uniform(0.3, 0.7), qubit)
            if is_complex:
                circuit.rz(rng.uniform(0.3, 0.7), qubit)
        for bond in _bonds(n):
            circuit.cz(*bond)
    return circuit


def w_state(rng, most):
    n = _width(rng, 3, min(most, MOST_MAGIC + 1))
    circuit = QuantumCircuit(n)
    circuit.x(0)
    for k in range(n - 1):
        angle = np.arccos((n - k) ** -0.5)
        circuit.ry(-angle, k + 1)
        circuit.cz(k, k + 1)
        circuit.ry(angle, k + 1)
        circuit.cx(k + 1, k)
    return circuit


def ghz(n, angle):
    circuit = QuantumCircuit(n)
    circuit.ry(angle, 0)
    circuit.cx(range(n - 1), range(1, n))
    return circuit


def rotated_ghz(rng, most):
    return ghz(_width(rng, 3, min(most, 20)), rng.uniform(0.3, 1.4))


def faint_tail(rng, most):
    """One large Schmidt weight between the two halves, and the others all equal."""
    half = _width(rng, 2, min(most, MOST_MAGIC) // 2)
    tail = 10 ** rng.uniform(-2.5, -0.8)
    weights = np.full(2**half, tail / (2**half - 1))
    weights[0] = 1 - tail
    circuit = QuantumCircuit(2 * half)
    circuit.prepare_state(np.sqrt(weights), range(half))
    circuit.cx(range(half), range(half, 2 * half))
    return circuits.rotate_all(circuit.decompose(reps=6), rng)


def code(rng, most):
    """Magic states, each encoded in a repetition code, under a shallow Clifford circuit."""
    n = _width(rng, 4, min(most, 16))
    circuit, blocks = QuantumCircuit(n), int(rng.integers(1, min(n // 2, 4) + 1))
    for block in np.array_split(np.arange(n), blocks):
        first = int(block[0])
        circuit.ry(rng.uniform(0.5, 1.2), first)
        circuit.rz(rng.uniform(0, 1.2), first)
        circuit.cx(block[:-1].tolist(), block[1:].tolist())
        if rng.random() < 0.5:
            circuit.h(block.tolist())
    for bond in _bonds(n):
        if rng.random() < 0.5:
            circuit.cz(*bond)
    return circuit


def cluster(rows, columns, magic):
    """A cluster state with T·H on some qubits."""
    circuit = QuantumCircuit(rows * columns)
    circuit.h(range(rows * columns))
    for qubit in magic:
        circuit.t(qubit)
        circuit.h(qubit)
    sites = np.arange(rows * columns).reshape(rows, columns)
    for grid in (sites, sites.T):
        for left, right in _bonds(grid.shape[1]):
            circuit.cz(grid[:, left].tolist(), grid[:, right].tolist())
    return circuit


def lattice(rng, most):
    shapes = [(2, 2), (2, 3), (2, 4), (3, 3), (3, 4), (4, 4)]
    shapes = [(rows, columns) for rows, columns in shapes if rows * columns <= most]
    rows, columns = shapes[rng.integers(len(shapes))]
    magic = rng.permutation(rows * columns)[: rng.integers(1, 4)]
    return cluster(rows, columns, magic.tolist())


def scrambled(rng, most):
    n = _width(rng, 4, min(most, 12))  # On more qubits, most regions see none of the magic.
    count = int(rng.integers(1, min(n, MOST_MAGIC) + 1))
    return circuits.encoded_t_states(n, count, layers=8, seed=int(rng.integers(2**31)))


FAMILIES = {
    "Products": product,
    "Trotter and ansatz": weakly_entangled,
    "W": w_state,
    "Rotated GHZ": rotated_ghz,
    "Faint tail": faint_tail,
    "Codes": code,
    "Lattices": lattice,
    "Scrambled": scrambled,
}
