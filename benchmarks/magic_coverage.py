"""Whether the standard error of a sampled magic holds, against exact sums."""

import math
from contextlib import contextmanager
from unittest import mock

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Pauli,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)

import qiskit_lowmagic as lm
from qiskit_lowmagic._magic import component
from qiskit_lowmagic._policy import magic as policy
from qiskit_lowmagic._policy.magic import Algorithm

from .calibration import FIRST_SEED, in_parallel
from .circuits import w_state
from .measure import table

ALPHAS = (2, 0.5, 2, 1, 2, 1.5, 2, 3, 2, 4)
_RUNS = 40
_PRECISION = 0.05


@contextmanager
def only(algorithm):
    """Every component that the algorithm can take is given to it, however small."""
    ranked = policy.ranked

    def chosen(forecasts, *rest):
        return ranked([own for own in forecasts if own.algorithm is algorithm] or forecasts, *rest)

    with (
        mock.patch.object(policy, "ranked", chosen),
        mock.patch.object(component, "_ALWAYS_DENSE_QUBITS", 0),
    ):
        yield


def _seed(rng):
    return int(rng.integers(1 << 32))


def quench(n, steps=20, field=0.2, coupling=0.2):
    circuit = QuantumCircuit(n)
    for _ in range(steps):
        circuit.rx(field, range(n))
        circuit.rzz(coupling, range(n - 1), range(1, n))
    return circuit


def _haar(rng, n):
    return random_statevector(2**n, _seed(rng))


def _nearly_stabilizer(rng, n):
    circuit = QuantumCircuit(n)
    size = 10 ** rng.uniform(-2, -0.5)
    for layer in range(3):
        for qubit in range(layer % 2, n - 1, 2):
            circuit.append(random_clifford(2, _seed(rng)).to_instruction(), [qubit, qubit + 1])
            circuit.rzx(size * rng.normal(), qubit, qubit + 1)
    return Statevector(circuit)


def _w(rng, n):
    circuit = w_state(n)
    for qubit in range(n):
        circuit.rz(rng.integers(2) * rng.normal(), qubit)
    return Statevector(circuit)


def _quench(rng, n):
    return Statevector(quench(n, int(rng.integers(2, 20)), *rng.uniform(0.05, 0.3, 2)))


def _brickwork(rng, n):
    circuit = QuantumCircuit(n)
    for layer in range(rng.integers(2, 4)):
        for qubit in range(layer % 2, n - 1, 2):
            circuit.unitary(random_unitary(4, _seed(rng)), [qubit, qubit + 1])
    return Statevector(circuit)


def _hidden_operator(rng, n):
    """A Haar-random state in which a few random Pauli operators are large."""
    state = _haar(rng, n).data
    for pauli in random_clifford(n, _seed(rng)).to_labels(mode="S")[: rng.integers(1, 3)]:
        state = state + rng.uniform(0.3, 0.9) * Pauli(pauli).to_matrix(sparse=True) @ state
    return Statevector(state / np.linalg.norm(state))


def _phases(rng, n):
    """All amplitudes have one size, so the chances of the X parts tell nothing."""
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for _ in range(rng.integers(n, 3 * n)):
        circuit.ccz(*rng.permutation(n)[:3].tolist())
    return Statevector(circuit)


def _faint_stabilizer(rng, n):
    """A product state of much magic, with a faint term of none."""
    circuit = QuantumCircuit(n)
    for qubit in range(n):
        circuit.u(*rng.uniform(0.8, 2.3, 3), qubit)
    state = Statevector(circuit) + rng.uniform(0.1, 1) * Statevector.from_int(0, 2**n)
    return state / np.linalg.norm(state.data)


def cat_of_magic(n, ratio):
    """ratio·|0…0⟩ + |1⟩|F…F⟩, where F points along (1, 1, 1), and so has the most magic."""
    circuit = QuantumCircuit(n)
    circuit.ry(2 * math.atan(1 / ratio), 0)
    for qubit in range(1, n):
        circuit.cu(math.acos(3**-0.5), math.pi / 4, 0, 0, 0, qubit)
    return circuit


def _cat(rng, n):
    return Statevector(cat_of_magic(n, 10 ** rng.uniform(-1, 2)))


FAMILIES = {
    "Nearly stabilizer": _nearly_stabilizer,
    "W, with phases": _w,
    "Ising quench": _quench,
    "Shallow random": _brickwork,
    "With a faint stabilizer state": _faint_stabilizer,
    "A cat of magic and none": _cat,
    "Haar-random": _haar,
    "Haar-random, with large Paulis": _hidden_operator,
    "CCZ gates": _phases,
}
# The last three have the largest bonds, and so are narrower as an MPS.
_MPS_QUBITS = (14, 14, 14, 14, 14, 14, 8, 8, 8)
_DENSE_QUBITS = 14


def as_sites(vector):
    """An MPS by successive SVDs, with no weight left out."""
    n = len(vector).bit_length() - 1
    rest = vector.reshape([2] * n).T.reshape(1, -1)
    sites = []
    for _ in range(n):
        u, sizes, rows = np.linalg.svd(rest.reshape(2 * len(rest), -1), full_matrices=False)
        kept = sizes > 1e-13
        sites.append(u[:, kept].reshape(len(rest), 2, -1))
        rest = sizes[kept, None] * rows[kept]
    return sites


def run(family, algorithm, seed, most=_DENSE_QUBITS):
    """The error in standard errors. A third of the cases leave some qubits out."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    is_mps = algorithm is Algorithm.SAMPLED_MPS
    n = _MPS_QUBITS[list(FAMILIES).index(family)] if is_mps else _DENSE_QUBITS
    n = min(n, most)
    vector = FAMILIES[family](rng, n)
    region = sorted(rng.permutation(n)[rng.integers(1, 4) :].tolist()) if seed % 3 == 0 else None
    alpha = ALPHAS[seed % len(ALPHAS)]
    state = lm.LowMagicState(vector)
    exact = state.magic(region, alpha, precision=0).value
    if is_mps:
        state = lm.LowMagicState.from_mps(as_sites(vector.data))
    with only(algorithm):
        found = state.magic(region, alpha, precision=_PRECISION, seed=seed)
    return (found.value - exact) / (found.stderr + 1e-9)


def report(_images, first=FIRST_SEED, runs=_RUNS):
    rows = []
    for family in FAMILIES:
        row = [family]
        for algorithm in (Algorithm.SAMPLED_AMPLITUDES, Algorithm.SAMPLED_MPS):
            cases = [(family, algorithm, first + k) for k in range(runs)]
            errors = np.abs(in_parallel(run, cases))
            row += [f"{np.sum(errors <= 2)} of {runs}", f"{errors.max():.1f}"]
        rows.append(row)
    return table(["Within two standard errors", "Amplitudes", "Worst", "MPS", "Worst"], rows)
