"""Qiskit's C API must read a circuit exactly as the Python loop does."""

import numpy as np
import pytest
import qiskit
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter, Qubit
from qiskit.circuit.library import CXGate, HGate, SwapGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector, entropy, partial_trace

import qiskit_lowmagic as lm
from qiskit_lowmagic._core.pauli.gates import CLIFFORD_NAMES
from qiskit_lowmagic._core.program.control import chunks_in
from qiskit_lowmagic._read.circuits import native
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options

pytestmark = pytest.mark.skipif(
    qiskit.__version__ not in native.TESTED_VERSIONS, reason="this Qiskit's C API is not used"
)


@pytest.fixture(autouse=True)
def for_short_circuits_too(monkeypatch):
    monkeypatch.setattr(native, "_SHORTEST", 1)


def cliffords(circuit, rng, count):
    for name in rng.choice(CLIFFORD_NAMES, count):
        width = 2 if name in ("cx", "cz", "swap") else 1
        getattr(circuit, name)(*rng.choice(circuit.num_qubits, width, replace=False).tolist())


def awkward(seed):
    """Long and short runs of Clifford gates, among all that could be mistaken for them."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(QuantumRegister(2, "b"), [Qubit()], QuantumRegister(3, "a"))
    impostor, body = Gate("h", 1, []), QuantumCircuit(1)
    body.rx(0.4, 0)
    impostor.definition = body
    for gate in (impostor, CXGate(ctrl_state=0), HGate(label="x"), SwapGate().control(1)):
        cliffords(circuit, rng, rng.choice([0, 3, 100]))
        circuit.append(gate, rng.choice(6, gate.num_qubits, replace=False).tolist())
    circuit.compose(random_circuit(6, 3, seed=seed), inplace=True)
    cliffords(circuit, rng, 70 * (seed % 2))
    return circuit


@pytest.mark.parametrize("seed", range(6))
def test_it_gives_the_entropy_of_the_dense_state(seed):
    circuit = awkward(seed)
    assert (native.listing_of(circuit, range(6)).ops[:, 0] != native.OTHER).any()
    expected = entropy(partial_trace(Statevector(circuit), [1, 2, 3, 5]))
    assert lm.entanglement(circuit, [4, 0]).entropy == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_it_writes_the_same_program_inside_control_flow_too(seed, monkeypatch):
    circuit = QuantumCircuit(8, 1)
    circuit.compose(awkward(seed), [7, 1, 4, 2, 0, 5], inplace=True)
    circuit.barrier()
    circuit.measure(4, 0)
    circuit.if_test((0, 1), awkward(seed + 10), [3, 6, 1, 0, 7, 2], [])
    circuit.for_loop(range(2), None, awkward(seed + 20), [5, 4, 3, 2, 1, 7], [])

    def rows():
        return [chunk.ops.tolist() for chunk in chunks_in(lower(circuit, make_options()).nodes)]

    fast = rows()
    monkeypatch.setattr(native, "_SHORTEST", 10**9)
    assert fast == rows()


def test_an_error_still_names_its_instruction():
    circuit = QuantumCircuit(2)
    cliffords(circuit, np.random.default_rng(0), 100)
    circuit.rx(Parameter("θ"), 1)
    with pytest.raises(lm.InvalidInputError, match=r"instruction 100 \('rx'\)"):
        lm.entanglement(circuit)


def test_an_untested_version_is_left_alone(monkeypatch):
    circuit = awkward(1)
    expected = lm.entanglement(circuit).entropy
    monkeypatch.setattr(qiskit, "__version__", "2.99.0")
    assert native.listing_of(circuit, range(6)) is None
    assert lm.entanglement(circuit).entropy == pytest.approx(expected)
