"""Easy states, written in ways that hide it."""

import numpy as np
import stim
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Clifford, Pauli, random_unitary

import qiskit_lowmagic as lm


def surface_checks(distance):
    """Those of the rotated code, row by row, as a letter and its qubits."""
    checks = []
    for i in range(-1, distance):
        for j in range(-1, distance):
            corners = [(a, b) for a in (i, i + 1) for b in (j, j + 1)]
            qubits = [
                a * distance + b for a, b in corners if min(a, b) >= 0 and max(a, b) < distance
            ]
            is_x = (i + j) % 2 == 0
            if len(qubits) == 4 or (len(qubits) == 2 and is_x == (i in (-1, distance - 1))):
                checks.append(("X" if is_x else "Z", qubits))
    return checks


def colour_checks(distance):
    """Those of the triangular code on the honeycomb lattice."""
    side = 3 * (distance - 1) // 2
    points = [(i, j) for i in range(side + 1) for j in range(side + 1 - i)]
    qubits = [(i, j) for i, j in points if (i - j) % 3 != 1]
    steps = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, -1), (-1, 1))
    faces = [
        [qubits.index((i + a, j + b)) for a, b in steps if (i + a, j + b) in qubits]
        for i, j in points
        if (i - j) % 3 == 1
    ]
    return [(letter, face) for face in faces for letter in "XZ"]


def _measure(circuit, number, check):
    (letter, qubits), ancilla = check, circuit.num_qubits - 1
    circuit.h(ancilla)
    getattr(circuit, f"c{letter.lower()}")(ancilla, qubits)
    circuit.h(ancilla)
    circuit.measure(ancilla, number)
    circuit.reset(ancilla)


def memory(checks, axes="z", angle=0.5, rounds=1, by_hand=False):
    """A logical |+⟩, and in each round a rotation of every qubit before all the checks.

    `by_hand`, each rotation comes just before the first check that it anticommutes with.
    """
    width = 1 + max(max(qubits) for _, qubits in checks)
    circuit = QuantumCircuit(width + 1, len(checks))
    circuit.h(range(width))
    for number, check in enumerate(checks):
        _measure(circuit, number, check)
    for _ in range(rounds):
        left = [list(axes) for _ in range(width)]
        for number, (letter, qubits) in enumerate(checks):
            for qubit in qubits if by_hand else range(width):
                while set(left[qubit]) - ({letter.lower()} if by_hand else set()):
                    getattr(circuit, f"r{left[qubit].pop(0)}")(angle, qubit)
            _measure(circuit, number, (letter, qubits))
        for qubit, own in enumerate(left):
            for axis in own:
                getattr(circuit, f"r{axis}")(angle, qubit)
    return circuit


def stim_memory(distance, axes="Z"):
    """Stim's own circuit of two rounds, with a rotation of each data qubit before the second."""
    generated = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=distance,
        rounds=2,
        before_round_data_depolarization=0.1,
    )
    lines = []
    for item in generated.flattened():
        if item.name == "DEPOLARIZE1" and any(line.startswith("MR") for line in lines):
            lines += [f"R_{axis}(0.16) {str(item).partition(' ')[2]}" for axis in axes]
        elif item.name in ("R", "RX", "H", "CX", "MR"):
            lines.append(str(item))
    return lm.from_stim("\n".join(lines))


def generic_layers(width, depth, rng):
    """Random one-qubit gates, and CZ on random pairs."""
    circuit = QuantumCircuit(width)
    for _ in range(depth):
        for qubit in range(width):
            circuit.append(UnitaryGate(random_unitary(2, seed=rng)), [qubit])
        circuit.cz(*rng.permutation(width)[: width // 2 * 2].reshape(2, -1).tolist())
    return circuit


def twirled(circuit, rng):
    """With random Paulis around each CZ."""
    gate = QuantumCircuit(2)
    gate.cz(0, 1)
    found = circuit.copy_empty_like()
    for item in circuit.data:
        before = Pauli(tuple(rng.integers(2, size=(2, 2)) * (item.name == "cz")))
        after = before.evolve(Clifford(gate)) if item.name == "cz" else before
        for pauli in (before, None, after):
            if pauli is None:
                found.append(item)
            for qubit, letter in zip(item.qubits, pauli.to_label()[:-3:-1] if pauli else ""):
                if letter != "I":
                    getattr(found, letter.lower())(qubit)
    return found


def mirror(width, depth, kind, seed=1):
    """Generic layers, and then their inverse: "plain", "twirled" or "compiled"."""
    rng = np.random.default_rng(seed)
    there = generic_layers(width, depth, rng)
    back = there.inverse()
    if kind == "compiled":
        there = transpile(there, basis_gates=["rx", "ry", "rxx"], optimization_level=1)
        return there.compose(transpile(back, basis_gates=["rz", "sx", "ecr"], optimization_level=2))
    whole = there.compose(back)
    whole = twirled(whole, rng) if kind == "twirled" else whole
    return transpile(whole, basis_gates=["u", "cz"], optimization_level=0)


def last_local_gates(width, seed=1):
    """A deep Clifford circuit, and then T H T H on each qubit."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    for layer in range(width):
        for qubit in np.flatnonzero(rng.random(width) < 0.5).tolist():
            circuit.s(qubit)
        circuit.sx(range(width))
        circuit.cz(range(layer % 2, width - 1, 2), range(layer % 2 + 1, width, 2))
    for _ in range(2):
        circuit.t(range(width))
        circuit.h(range(width))
    return circuit


def ccz_lattice(rows, columns):
    """A CCZ gate on each triangle of a triangular lattice in |+…+⟩."""
    circuit = QuantumCircuit(rows * columns)
    circuit.h(range(rows * columns))
    for i in range(rows - 1):
        for corner in range(i * columns, (i + 1) * columns - 1):
            circuit.ccz(corner, corner + 1, corner + columns + 1)
            circuit.ccz(corner, corner + columns, corner + columns + 1)
    return circuit
