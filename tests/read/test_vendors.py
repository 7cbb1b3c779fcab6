"""All that Qiskit, Aer and IBM's runtime write is read."""

import gzip
import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Annotation, Gate, Instruction
from qiskit.circuit.annotation import QPYSerializer
from qiskit.circuit.library import DiagonalGate, PauliGate, StatePreparation, UnitaryGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector, random_clifford, random_statevector
from qiskit.transpiler import InstructionProperties
from qiskit_aer import noise
from qiskit_aer.library import SaveStatevector, SetStabilizer, SetStatevector
from qiskit_ibm_runtime.circuit import MidCircuitMeasure

import qiskit_lowmagic as lm

from .. import oracles


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "circuit"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return lm.load_circuit(path)

    return load


def as_qpy(circuit, **options):
    qpy.dump(circuit, file := io.BytesIO(), **options)
    return file.getvalue()


def assert_state(circuit, state):
    found = lm.LowMagicState(circuit, seed=1).to_statevector()
    assert abs(np.vdot(found.data, Statevector(state).data)) == pytest.approx(1)


@pytest.mark.parametrize("outcome", [0, 1])
@pytest.mark.parametrize(
    ("theirs", "plain"),
    [
        (MidCircuitMeasure(), ["measure"]),
        (Instruction("measure_reset", 1, 1, []), ["measure", "reset"]),
        (Instruction("reset_2", 1, 0, []), ["reset"]),
        (Gate("xslow", 1, []), ["x"]),
    ],
)
def test_ibms_instructions(theirs, plain, outcome):
    circuits = [QuantumCircuit(3, 1), QuantumCircuit(3, 1)]
    for circuit in circuits:
        circuit.u(1.0, 0.4, 0, 0), circuit.cx(0, [1, 2]), circuit.rx(0.7, 2)
    circuits[0].append(theirs, [2], [0] * theirs.num_clbits)
    for name in plain:
        getattr(circuits[1], name)(*([2, 0] if name == "measure" else [2]))
    for circuit in circuits:
        with circuit.if_test((0, 1)):
            circuit.s(0)
        circuit.cx(2, 1)
    ours, expected = (lm.LowMagicState(circuit, seed=outcome) for circuit in circuits)
    assert ours.to_statevector().equiv(expected.to_statevector())


def test_ibms_instructions_get_their_own_noise_from_a_target():
    device = GenericBackendV2(2, noise_info=False, seed=1)
    device.target.add_instruction(MidCircuitMeasure(), {(0,): InstructionProperties(1e-6, 0.2)})
    circuit = QuantumCircuit(1, 2)
    circuit.append(MidCircuitMeasure(), [0], [0]), circuit.measure(0, 1)
    (result,) = lm.LowMagicSampler(1, backend=device).run([circuit], shots=4000).result()
    assert result.data.c.to_bool_array("little").mean(0) == pytest.approx([0.2, 0], abs=0.025)


@pytest.mark.parametrize("seed", range(3))
def test_aer_sets_a_state(seed):
    vector, clifford = random_statevector(8, seed), random_clifford(3, seed)
    for op, state in (
        (SetStatevector(vector), vector),
        (SetStabilizer(clifford), clifford.to_circuit()),
    ):
        circuit = QuantumCircuit(3)
        circuit.h(0), circuit.cx(0, 2), circuit.append(op, range(3))
        assert_state(circuit, state)


@pytest.mark.parametrize("export", [qasm2.dumps, qasm3.dumps, as_qpy])
@pytest.mark.parametrize("state", [random_statevector(8, 1).data, [0.6, 0, 0, 0.8] + [0] * 4])
@pytest.mark.parametrize("how", ["initialize", "prepare_state"])
def test_a_prepared_state_as_qiskit_exports_it(load, export, state, how):
    circuit = QuantumCircuit(3)
    getattr(circuit, how)(state)
    try:
        exported = export(circuit)
    except (qasm3.QASM3ExporterError, TypeError):
        exported = export(circuit.decompose(reps=8))
    assert_state(load(exported), state)


def test_an_inverse_that_qpy_would_drop_is_refused(load):
    circuit = QuantumCircuit(2)
    circuit.append(StatePreparation([0.6, 0, 0, 0.8]).inverse(), [0, 1])
    with pytest.raises(lm.InvalidInputError, match="Decompose that gate"):
        load(as_qpy(circuit))


def test_qpy_with_noise(load):
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    circuit.append(noise.pauli_error([("IY", 0.2), ("II", 0.8)]), [0, 1])
    state = lm.MixedState(load(as_qpy(circuit)))
    assert state.entropy([0, 1]) == pytest.approx(oracles.binary_entropy(0.2))


def test_qpy_with_an_annotated_box(load):
    class Mark(Annotation):
        namespace = "mine.mark"

    class Writer(QPYSerializer):
        def dump_annotation(self, namespace, annotation):
            return b"mark"

        def load_annotation(self, payload):
            return Mark()

    circuit = QuantumCircuit(2)
    with circuit.box([Mark()]):
        circuit.h(0), circuit.cx(0, 1)
    result = lm.entanglement(load(as_qpy(circuit, annotation_factories={"mine": Writer})))
    assert result.entropy == pytest.approx(1) and "annotations" in result.notes[0]


@pytest.mark.parametrize("change", ["inverse", "power", "control"])
def test_an_annotated_diagonal_gate(change):
    gate, circuit = DiagonalGate(np.exp(1j * np.array([0, 0.3, 0.9, 2.0]))), QuantumCircuit(3)
    changed = getattr(gate, change)(*{"power": [3]}.get(change, []), annotated=True)
    qubits, plain = [2, 0, 1][: changed.num_qubits], circuit.copy()
    matrix = getattr(UnitaryGate(Operator(gate)), change)(*{"power": [3]}.get(change, []))
    circuit.h(range(3)), circuit.append(changed, qubits)
    plain.h(range(3)), plain.append(matrix, qubits)
    assert_state(circuit, plain)


@pytest.mark.parametrize("export", [qasm2.dumps, qasm3.dumps, as_qpy])
def test_a_gzipped_file(load, export):
    circuit = oracles.random_circuit(3, 20, np.random.default_rng(1))
    data = export(circuit)
    zipped = gzip.compress(data.encode() if isinstance(data, str) else data)
    assert_state(load(zipped), circuit)
    with pytest.raises(lm.InvalidInputError, match="gzip"):
        load(zipped[:-9])


def test_qiskits_export_without_includes(load):
    circuit = oracles.random_circuit(3, 30, np.random.default_rng(2))
    assert_state(load(qasm3.dumps(circuit, includes=[])), circuit)


@pytest.mark.parametrize("export", [qasm2.dumps, qasm3.dumps])
@pytest.mark.parametrize(
    "gate",
    [
        PauliGate("XYZ"),
        DiagonalGate(np.exp(1j * np.arange(8) ** 2)),
        StatePreparation(random_statevector(4, 1)).control(1, annotated=False),
    ],
)
def test_arguments_that_are_no_angles(load, export, gate):
    circuit = QuantumCircuit(3)
    circuit.h(2), circuit.append(gate, [2, 0, 1])
    try:
        text = export(circuit)
    except qasm3.QASM3ExporterError:
        pytest.skip("This Qiskit does not export the gate.")
    assert_state(load(text), circuit)


@pytest.mark.parametrize("header", ['2.0; include "qelib1.inc"', '3.0; include "stdgates.inc"'])
@pytest.mark.parametrize(
    "name", ["pauli_product_rotation", "pauli_product_measurement", "store", "kraus", "if_else"]
)
def test_a_files_gate_may_have_any_name(load, header, name):
    text = f"OPENQASM {header}; gate {name} a, b {{ h a; cx a, b; }} qreg q[2]; {name} q[0], q[1];"
    assert lm.entanglement(load(text)).entropy == pytest.approx(1)


def test_qpy_with_a_save_and_a_certain_error(load):
    circuit = QuantumCircuit(2)
    circuit.append(noise.pauli_error([("X", 1.0)]), [1]), circuit.append(SaveStatevector(2), [0, 1])
    assert lm.MixedState(load(as_qpy(circuit))).expectation_value("ZI") == pytest.approx(-1)
