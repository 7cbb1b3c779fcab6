"""Qiskit's C API must read a circuit exactly as the Python loop does."""

import numpy as np
import pytest
import qiskit
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter, Qubit
from qiskit.circuit.library import CXGate, HGate, SwapGate, get_standard_gate_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector, entropy, partial_trace, random_unitary

import qiskit_lowmagic as lm
from qiskit_lowmagic._inputs.circuits import native
from qiskit_lowmagic._inputs.circuits.emitter import Template
from qiskit_lowmagic._inputs.circuits.lowering import lower
from qiskit_lowmagic._inputs.circuits.matrices import matrix_of
from qiskit_lowmagic._pauli.gates import CLIFFORD_NAMES
from qiskit_lowmagic._program.control import chunks_in
from qiskit_lowmagic._routes.options import make_options

pytestmark = pytest.mark.skipif(
    not hasattr(getattr(qiskit, "capi", None), "qk_circuit_view_instruction"),
    reason="this Qiskit has no view of an instruction in its C API",
)


@pytest.fixture(autouse=True)
def for_short_circuits_too(monkeypatch):
    monkeypatch.setattr(native, "_SHORTEST", 1)
    yield
    native._api.cache_clear()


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


@pytest.mark.parametrize("change", ["missing", "signature", "layout", "meaning"])
def test_a_changed_api_is_left_alone(change, monkeypatch):
    circuit, capi = awkward(1), qiskit.capi
    expected = lm.entanglement(circuit).entropy
    native._api.cache_clear()
    if change == "missing":
        monkeypatch.delattr(capi, "qk_circuit_view_instruction")
    elif change == "signature":
        monkeypatch.setattr(capi, "qk_circuit_instruction_kind", capi.qk_circuit_num_qubits)
    elif change == "layout":
        monkeypatch.setattr(native, "_VIEW", native._VIEW[::-1])
    else:
        kinds = type("Kinds", (), {"Gate": capi.QkOperationKind.Barrier})
        monkeypatch.setattr(capi, "QkOperationKind", kinds)
    assert native.listing_of(circuit, range(6)) is None
    assert lm.entanglement(circuit).entropy == expected


@pytest.mark.parametrize("nested", [False, True])
def test_repeated_rotations_are_copied_into_the_same_program(nested, monkeypatch):
    rng = np.random.default_rng(1)
    gates = get_standard_gate_name_mapping()
    circuit = QuantumCircuit(5)
    for _ in range(3000):
        gate = gates[rng.choice([*native.ROTATION_NAMES, "h", "cx"])]
        angles = rng.choice([0.3, -1.1, 1e-8, np.pi], len(gate.params))
        circuit.append(gate.base_class(*angles), rng.permutation(5)[: gate.num_qubits].tolist())
    if nested:
        circuit = QuantumCircuit(6).compose(circuit.to_gate(), [4, 0, 5, 2, 1])
    found = lower(circuit, make_options())
    monkeypatch.setattr(native, "_SHORTEST", 10**9)
    expected = lower(circuit, make_options())
    (ours,), (theirs,) = found.nodes, expected.nodes
    assert np.array_equal(ours.ops, theirs.ops) and found.names == expected.names
    assert (found.phase, ours.dropped) == pytest.approx((expected.phase, theirs.dropped))
    whole = matrix_of(Template(ours.ops, found.phase, 0.0), circuit.num_qubits, found.angles)
    np.testing.assert_allclose(whole, Operator(circuit).data, atol=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_a_generic_matrix_on_two_qubits_keeps_its_phase(seed):
    circuit = QuantumCircuit(2)
    circuit.unitary(random_unitary(4, seed), [1, 0])
    program = lower(circuit, make_options())
    whole = matrix_of(Template(program.nodes[0].ops, program.phase, 0.0), 2, program.angles)
    np.testing.assert_allclose(whole, Operator(circuit).data, atol=1e-12)
    assert len(program.angles) == 15
