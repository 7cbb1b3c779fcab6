"""Noisy and dynamic circuits, and their average state by dense matrices."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, SuperOp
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
            else:
                parts = {bits: state if item.name == "barrier" else state.evolve(op, qubits)}
            for key, part in parts.items():
                after[key] = after[key] + part if key in after else part
        states = after
    return states


def average(circuit):
    return sum(state.data for state in by_record(circuit).values())
