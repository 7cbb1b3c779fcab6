"""Noisy and dynamic circuits, and their average state by dense matrices."""

from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli, SuperOp, random_unitary
from qiskit_aer import noise

from . import oracles


def random_error(width, rng):
    """Pauli channels, some with negative or vanishing eigenvalues."""
    labels = ["".join(rng.choice(list("IXYZ"), width)) for _ in range(3)]
    chances = rng.dirichlet([1, 1, 1])
    return [
        noise.depolarizing_error(rng.uniform(0, 0.3), width),
        noise.pauli_error(list(zip(labels, chances))),
        noise.pauli_error([("I" * width, 0.5), ("Y" * width, 0.5)]),
        noise.depolarizing_error(1, width),
        noise.PauliLindbladError(labels, chances / 5),
        noise.PauliError(labels, chances),
        noise.pauli_error([("I" * width, 0.5), ("X" * width, 0.3), ("Z" * width, 0.2)]),
    ][rng.choice(7, p=[0.45, 0.15, 0.05, 0.05, 0.1, 0.1, 0.1])]


def random_noisy(n, rng, errors=True, measures=True):
    circuit = QuantumCircuit(n, 2)
    for _ in range(rng.integers(3, 9)):
        circuit.compose(oracles.random_circuit(n, 6, rng, 0.2), inplace=True)
        a, b = rng.permutation(n)[:2].tolist()
        if errors:
            on = [a, b][: rng.integers(1, 3)]
            circuit.append(random_error(len(on), rng).to_instruction(), on)
        kind = rng.integers(6) if measures else 5
        if kind == 0:
            circuit.reset(a)
        elif kind < 4:
            circuit.measure(a, int(rng.integers(2)))
        if kind in (2, 3):
            condition = (
                (circuit.clbits[0], 1) if kind == 2 else (circuit.cregs[0], int(rng.integers(4)))
            )
            with circuit.if_test(condition) as otherwise:
                getattr(circuit, rng.choice(list("xyz")))(b)
                if errors and rng.random() < 0.5:
                    circuit.append(random_error(1, rng).to_instruction(), [b])
            with otherwise:
                circuit.z(a)
    return circuit


def by_record(circuit):
    """For each value of the classical bits, the state, weighted by its probability."""
    return _evolved({0: DensityMatrix.from_int(0, 2**circuit.num_qubits)}, circuit, circuit)


def _evolved(states, block, circuit):
    for item in block.data:
        op, qubits, after = item.operation, [circuit.find_bit(q).index for q in item.qubits], {}
        for bits, state in states.items():
            if item.name == "measure":
                k = circuit.find_bit(item.clbits[0]).index
                parts = {
                    bits & ~(1 << k) | v << k: state.evolve(Operator(np.diag([1 - v, v])), qubits)
                    for v in (0, 1)
                }
            elif item.name == "if_else":
                target, value = op.condition
                seen = (
                    bits if hasattr(target, "size") else bits >> circuit.find_bit(target).index & 1
                )
                bodies = op.blocks[:1] if seen == value else op.blocks[1:]
                parts = _evolved({bits: state}, bodies[0], circuit) if bodies else {bits: state}
            elif item.name == "quantum_channel":
                parts = {
                    bits: state.evolve(
                        Kraus(SuperOp(op._quantum_error.to_quantumchannel())), qubits
                    )
                }
            elif item.name == "superop":
                parts = {bits: state.evolve(SuperOp(op.params[0]), qubits)}
            else:
                parts = {bits: state if item.name == "barrier" else state.evolve(op, qubits)}
            for key, part in parts.items():
                after[key] = after[key] + part if key in after else part
        states = after
    return states


def average(circuit):
    return sum(state.data for state in by_record(circuit).values())


def random_kraus(width, rng):
    """Kraus operators of every kind that is applied in its own way, with complex entries."""
    size = 2**width
    turn = random_unitary(size, seed=rng).data
    pauli = Pauli("".join(rng.choice(list("XYZ"), width))).to_matrix()
    kind = rng.integers(7)
    if kind == 0:  # A weak measurement of a Pauli operator, or a projective one.
        angle = rng.choice([rng.uniform(0, 1.5), np.pi / 4])
        return [
            (np.cos(angle) * np.eye(size) + s * np.sin(angle) * pauli) / 2**0.5 for s in (1, -1)
        ]
    if kind in (1, 2):  # Decay of the last basis state, in the plain basis or in any.
        rate = rng.choice([rng.uniform(), 1])
        jump = np.zeros((size, size), complex)
        jump[rng.integers(size - 1), -1] = 1j * np.sqrt(rate)
        plain = [np.diag([1] * (size - 1) + [np.sqrt(1 - rate)]), jump]
        return plain if kind == 1 else [turn @ own @ turn.conj().T for own in plain]
    if kind == 3:  # Diagonal, with phases.
        chances = rng.dirichlet([1, 1, 1], size).T
        return [np.diag(np.sqrt(own) * np.exp(1j * rng.uniform(0, 6, size))) for own in chances]
    if kind == 4:
        return [np.sqrt(0.7) * np.eye(size), np.sqrt(0.3) * turn]
    count = int(rng.integers(2, 4))
    isometry = random_unitary(count * size, seed=rng).data[:, :size]
    return list(np.ascontiguousarray(isometry).reshape(count, size, size))  # Aer misreads a view.


def random_channel(width, rng):
    """An instruction that is no Pauli channel, in each form that a user may give."""
    kind = rng.integers(6)
    if kind == 0 and width == 1:
        return noise.reset_error(*rng.uniform(0, 0.3, 2)).to_instruction()
    if kind <= 2:
        times = [(1, rng.uniform(0.2, 2), *rng.uniform(0, 0.6, 2)) for _ in range(width)]
        error = reduce(
            noise.QuantumError.expand, [noise.thermal_relaxation_error(*t) for t in times]
        )
        return error.compose(noise.depolarizing_error(0.1, width)).to_instruction()
    kraus = Kraus(random_kraus(width, rng))
    if kind == 3:
        return Instruction("superop", width, 0, [SuperOp(kraus).data])
    return kraus.to_instruction()


def with_channels(n, rng, measures=True):
    """Any channels between random gates, and inside feed-forward of any gate."""
    circuit = QuantumCircuit(n, 2)
    magic = rng.choice([0, 0.2])
    for _ in range(rng.integers(2, 7)):
        circuit.compose(oracles.random_circuit(n, 6, rng, magic), inplace=True)
        a, b = rng.permutation(n)[:2].tolist()
        on = [a, b][: rng.integers(1, 3)]
        error = random_channel(len(on), rng) if rng.random() < 0.8 else random_error(len(on), rng)
        circuit.append(error, on)
        if measures and rng.random() < 0.3:
            circuit.measure(a, bit := int(rng.integers(2)))
            with circuit.if_test((bit, 1)):
                getattr(circuit, rng.choice(["x", "s", "t", "h", "reset"]))(b)
                circuit.append(rng.choice([random_channel, random_error])(len(on), rng), on)
                if rng.random() < 0.3:
                    circuit.cx(a, b)
    return circuit
