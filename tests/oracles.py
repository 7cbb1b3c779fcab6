"""Independent answers from dense states and Stim, and circuits to try them on."""

import itertools

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, PauliList, Statevector

ONE_QUBIT = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "z"]
TWO_QUBIT = ["cx", "cz", "swap"]
STIM_NAMES = {"sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG"}


def random_circuit(n, size, rng, magic=0.2, measure=0.0):
    """Gates on random qubits: Cliffords, T, rotations, Toffolis, measurements and resets."""
    circuit = QuantumCircuit(n, n if measure else 0)
    for _ in range(size):
        a, *others = rng.permutation(n).tolist()
        kind = rng.random()
        if kind < measure:
            circuit.measure(a, a) if rng.random() < 0.75 else circuit.reset(a)
        elif kind < measure + magic:
            name = rng.choice(["t", "t", "tdg", "rx", "ry", "rzz", "ccx"][: 4 + min(n, 3)])
            width = {"rzz": 1, "ccx": 2}.get(name, 0)
            angle = [rng.uniform(-4, 4)] if name.startswith("r") else []
            getattr(circuit, name)(*angle, a, *others[:width])
        elif others and rng.random() < 0.5:
            getattr(circuit, rng.choice(TWO_QUBIT))(a, others[0])
        else:
            getattr(circuit, rng.choice(ONE_QUBIT))(a)
    return circuit


def scramble(circuit, qubits, layers, rng):
    """Append layers of one-qubit Cliffords and CX on random pairs."""
    for _ in range(layers):
        order = rng.permutation(list(qubits)).tolist()
        for qubit, k in zip(order, rng.integers(len(ONE_QUBIT), size=len(order))):
            getattr(circuit, ONE_QUBIT[k])(qubit)
        for a, b in zip(order[::2], order[1::2]):
            circuit.cx(a, b)
    return circuit


def doped(n, t_count, rng, layers=12):
    """Magic states under a scrambling Clifford circuit: the nullity is `t_count`."""
    circuit = QuantumCircuit(n)
    for qubit in range(t_count):
        circuit.h(qubit)
        circuit.t(qubit)
    return scramble(circuit, range(n), layers, rng)


def random_region(n, rng):
    return rng.permutation(n)[: rng.integers(n + 1)].tolist()


def dense_state(circuit, outcomes=()):
    """The amplitudes after a circuit whose measurements and resets have these outcomes."""
    state, bits, memory = Statevector.from_int(0, 2**circuit.num_qubits), iter(outcomes), {}
    waiting = circuit.data[::-1]
    while waiting:
        item = waiting.pop()
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "if_else":  # As OpenQASM 2 writes it.
            register, value = item.operation.condition
            if sum(memory.get(bit, 0) << k for k, bit in enumerate(register)) == value:
                waiting += item.operation.blocks[0].data[::-1]
        elif item.name in ("measure", "reset"):
            bit, matrix = next(bits), np.zeros((2, 2))
            matrix[bit if item.name == "measure" else 0, bit] = 1
            memory.update(dict.fromkeys(item.clbits, bit))
            state = state.evolve(Operator(matrix), qubits)
            state = state / np.linalg.norm(state.data)
        elif item.name != "barrier":
            state = state.evolve(item.operation, qubits)
    assert next(bits, None) is None
    return state.data


def dense_spectrum(amplitudes, region):
    amplitudes, region = np.asarray(amplitudes), list(region)
    n = len(amplitudes).bit_length() - 1
    axes = [n - 1 - q for q in region + [q for q in range(n) if q not in region]]
    matrix = amplitudes.reshape([2] * n).transpose(axes).reshape(2 ** len(region), -1)
    weights = np.linalg.svd(matrix, compute_uv=False) ** 2
    return weights[weights > 1e-20]


def dense_entropy(amplitudes, region):
    weights = dense_spectrum(amplitudes, region)
    return float(-weights @ np.log2(weights))


def assert_matches(result, amplitudes):
    """The entropy and the whole spectrum are those of a dense state."""
    expected, found = dense_spectrum(amplitudes, result.region), result.spectrum.to_array()
    size = max(len(expected), len(found))
    padded = [np.pad(values, (0, size - len(values))) for values in (found, expected)]
    np.testing.assert_allclose(*padded, atol=1e-10)
    assert abs(result.entropy - dense_entropy(amplitudes, result.region)) < 1e-9


def assert_same_state(state, amplitudes):
    amplitudes, found = np.asarray(amplitudes), state.to_statevector().data
    overlap = np.vdot(found, amplitudes)
    np.testing.assert_allclose(found * overlap / abs(overlap), amplitudes, atol=1e-9)


def pauli_expectations(amplitudes):
    """⟨P⟩ for every Pauli label, by brute force."""
    state = Statevector(amplitudes)
    labels = map("".join, itertools.product("IXYZ", repeat=state.num_qubits))
    return {label: state.expectation_value(Pauli(label)).real for label in labels}


def brute_force_group(amplitudes):
    values = pauli_expectations(amplitudes).items()
    return {("-" if v < 0 else "") + label for label, v in values if abs(v) > 1 - 1e-11}


def generated_group(generators):
    """Every element, with its sign. Dependent generators fail."""
    group = [Pauli("I" * generators.num_qubits)]
    for generator in generators:
        group += [element.dot(generator) for element in group]
    labels = {element.to_label() for element in group}
    assert len(labels) == len(group)
    return labels


def stim_simulator(circuit, outcomes=()):
    simulator, bits = stim.TableauSimulator(), iter(outcomes)
    simulator.set_num_qubits(circuit.num_qubits)
    index = {qubit: k for k, qubit in enumerate(circuit.qubits)}
    for item in circuit.data:
        qubits = [index[qubit] for qubit in item.qubits]
        if item.name in ("measure", "reset"):
            bit = next(bits)
            simulator.postselect_z(qubits[0], desired_value=bool(bit))
            if bit and item.name == "reset":
                simulator.x(qubits[0])
        elif item.name != "barrier":
            getattr(simulator, STIM_NAMES.get(item.name, item.name).lower())(*qubits)
    return simulator


def gf2_rank(rows):
    pivots = {}
    for row in np.packbits(np.asarray(rows, bool), axis=1):
        value = int.from_bytes(row.tobytes(), "big")
        while value and value.bit_length() in pivots:
            value ^= pivots[value.bit_length()]
        if value:
            pivots[value.bit_length()] = value
    return len(pivots)


def stabilizer_entropy(x, z, region):
    """Fattal et al.: the rank of the generators on the region, less its size."""
    region = list(region)
    return gf2_rank(np.hstack([x[:, region], z[:, region]])) - len(region)


def stim_entropy(simulator, region):
    _, _, x, z, _, _ = simulator.current_inverse_tableau().inverse().to_numpy()
    return stabilizer_entropy(x, z, region)


def to_stim(pauli):
    sign = -1 if pauli.phase == 2 else 1
    return stim.PauliString.from_numpy(xs=pauli.x.copy(), zs=pauli.z.copy(), sign=sign)


def same_unsigned_group(first: PauliList, second: PauliList):
    rows = [np.hstack([paulis.x, paulis.z]) for paulis in (first, second)]
    return len(first) == len(second) == gf2_rank(rows[0]) == gf2_rank(np.vstack(rows))


def binary_entropy(p):
    return float(-p * np.log2(p) - (1 - p) * np.log2(1 - p))


def dense_reduced(state, region):
    """The reduced matrix of amplitudes or of a density matrix, with qubit k as `region[k]`."""
    rho, region = np.asarray(state), list(region)
    rho = np.outer(rho, rho.conj()) if rho.ndim == 1 else rho
    n = len(rho).bit_length() - 1
    axes = [n - 1 - q for q in region[::-1] + [q for q in range(n) if q not in region]]
    size = 2 ** len(region)
    rho = rho.reshape([2] * 2 * n).transpose(axes + [n + axis for axis in axes])
    return np.einsum("arbr->ab", rho.reshape(size, -1, size, 2**n // size))


def dense_negativity(state, a, b):
    rho = dense_reduced(state, [*a, *b]).reshape([2 ** len(b), 2 ** len(a)] * 2)
    turned = rho.transpose(2, 1, 0, 3).reshape(2 ** (len(a) + len(b)), -1)
    return float(np.log2(np.abs(np.linalg.eigvalsh(turned)).sum()))


def mixed_entropy(state, region):
    weights = np.linalg.eigvalsh(dense_reduced(state, region))
    return float(-weights[weights > 1e-15] @ np.log2(weights[weights > 1e-15]))


def two_regions(n, rng):
    order, (i, j) = (
        rng.permutation(n).tolist(),
        sorted(rng.choice(range(1, n + 1), 2, replace=False)),
    )
    return order[:i], order[i:j]
