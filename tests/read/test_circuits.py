"""Every kind of instruction, and each of Qiskit's traps that the reader relies on."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Gate,
    Instruction,
    InverseModifier,
    Parameter,
    PowerModifier,
    library,
)
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit.synthesis import LieTrotter
from qiskit.transpiler import CouplingMap, PassManager
from qiskit_aer.noise import depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

import qiskit_lowmagic as lm
from qiskit_lowmagic._read.circuits.emitter import Context, Emitter, Template
from qiskit_lowmagic._read.circuits.fourier import write_fourier_transform
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.circuits.matrices import matrix_of
from qiskit_lowmagic._read.options import make_options

from .. import oracles
from ..oracles import assert_matches, assert_same_state

STANDARD = {
    n: g for n, g in library.get_standard_gate_name_mapping().items() if isinstance(g, Gate)
}
needs_products = pytest.mark.skipif(
    not hasattr(library, "PauliProductRotationGate"), reason="needs a newer Qiskit"
)


def alone(op):
    """A circuit with the operation on its qubits in a scrambled order."""
    circuit = QuantumCircuit(max(op.num_qubits, 1))
    circuit.append(op, np.roll(range(op.num_qubits), 1).tolist())
    return circuit


def assert_lowers_exactly(circuit, expected=None):
    """The lowered operations multiply to the circuit's matrix, global phase included."""
    program = lower(circuit, make_options())
    ops = np.concatenate([np.empty((0, 4), int), *(chunk.ops for chunk in program.nodes)])
    found = matrix_of(Template(ops, program.phase, 0), circuit.num_qubits, program.angles)
    np.testing.assert_allclose(found, Operator(expected or circuit).data, atol=1e-9)


def nullity_bound(circuit):
    """With no recovery, so that it shows what the reader took for magic."""
    manager = PassManager([lm.StabilizerTracking()])
    manager.run(circuit)
    return len(manager.property_set["nullity_history"])


def custom(name, width, seed, magic=0.3):
    gate = oracles.random_circuit(width, 12, np.random.default_rng(seed), magic).to_gate()
    gate.name = name
    return gate


@pytest.mark.parametrize("name", STANDARD)
def test_every_standard_gate(name):
    rng, gate = np.random.default_rng(1), STANDARD[name]
    count = len(gate.params)
    for angles in [rng.uniform(-7, 7, count), *(rng.integers(-8, 9, (12, count)) * np.pi / 4)]:
        assert_lowers_exactly(alone(gate.base_class(*angles)))


class MatrixOnly(Gate):
    def __init__(self):
        super().__init__("matrix_only", 2, [])

    def __array__(self, dtype=None, copy=None):
        return random_unitary(4, seed=9).data


OPERATIONS = {
    "custom": lambda: custom("mine", 3, 1),
    "nested": lambda: alone(custom("inner", 3, 2)).compose(alone(custom("inner", 3, 3))).to_gate(),
    "open control": lambda: library.CXGate(ctrl_state=0),
    "open controls": lambda: library.RYGate(0.4).control(3, ctrl_state="010", annotated=False),
    "controlled custom": lambda: custom("mine", 2, 4).control(2, ctrl_state=1, annotated=False),
    "mcx": lambda: library.MCXGate(4, ctrl_state=5),
    "c4x": library.C4XGate,
    "qft": lambda: library.QFTGate(4),
    "pauli": lambda: library.PauliGate("XYZ"),
    "diagonal": lambda: library.DiagonalGate(np.exp(1j * np.arange(8) ** 2).tolist()),
    "linear": lambda: library.LinearFunction([[1, 1, 0], [0, 1, 0], [1, 0, 1]]),
    **{
        f"unitary {n}": lambda n=n: library.UnitaryGate(random_unitary(2**n, seed=n))
        for n in (1, 2, 3, 4)
    },
    "unitary toffoli": lambda: library.UnitaryGate(Operator(library.CCXGate())),
    "unitary diagonal": lambda: library.UnitaryGate(np.diag(np.exp(1j * np.arange(8) ** 2))),
    "unitary near a cx": lambda: library.UnitaryGate(Operator(library.CRXGate(np.pi + 3e-5))),
    "unitary clifford": lambda: library.UnitaryGate(
        np.exp(0.3j) * random_clifford(3, seed=1).to_matrix()
    ),
    "matrix only": MatrixOnly,
    "clifford": lambda: random_clifford(4, seed=2),
    "permutation": lambda: library.PermutationGate([2, 4, 3, 0, 1]),
    "inverse": lambda: AnnotatedOperation(custom("mine", 2, 5), InverseModifier()),
    "power": lambda: AnnotatedOperation(custom("mine", 2, 6), PowerModifier(-5)),
    "power 0": lambda: AnnotatedOperation(library.TGate(), PowerModifier(0)),
    "root": lambda: AnnotatedOperation(library.SwapGate(), PowerModifier(0.3)),
    "modifiers": lambda: AnnotatedOperation(
        AnnotatedOperation(library.SXGate(), ControlModifier(1, 0)),
        [PowerModifier(3), ControlModifier(2, 1), InverseModifier()],
    ),
    "inverse of a controlled cu": lambda: AnnotatedOperation(
        library.CUGate(0.1, 0.2, 0.3, 1.4), [ControlModifier(1), InverseModifier()]
    ),
    "controlled x": lambda: AnnotatedOperation(library.XGate(), ControlModifier(1)),
    "inverse of a swap": lambda: AnnotatedOperation(library.SwapGate(), InverseModifier()),
    "controlled clifford": lambda: AnnotatedOperation(
        random_clifford(2, seed=3), ControlModifier(1)
    ),
    "controlled permutation": lambda: AnnotatedOperation(
        library.PermutationGate([1, 2, 0]), ControlModifier(1)
    ),
    "evolution": lambda: library.PauliEvolutionGate(
        SparsePauliOp(["XYI", "ZZZ", "III"], [0.3, -0.7, 2]), 1.3
    ),
    "evolution of a list": lambda: library.PauliEvolutionGate(
        [Pauli("XZ"), SparsePauliOp("YY", 0.2)], 0.4
    ),
    "evolution of a projector": lambda: library.PauliEvolutionGate(SparseObservable("1+"), 0.9),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_other_operations(name):
    assert_lowers_exactly(alone(OPERATIONS[name]()))


@pytest.mark.parametrize("controls", [1, 2, 5])
@pytest.mark.parametrize("annotated", [False, True])
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_controlled_matrix_avoids_qiskits_inexact_synthesis(controls, annotated, wrapped):
    matrix = np.diag([1, 1, 1, np.exp(1e-5j)])
    base = library.UnitaryGate(matrix)
    if wrapped:
        (inner := QuantumCircuit(2)).append(base, [0, 1])
        base = inner.to_gate()
    circuit, expected = QuantumCircuit(2 + controls), np.eye(4 << controls, dtype=complex)
    circuit.append(base.control(controls, ctrl_state=1, annotated=annotated), circuit.qubits)
    expected[1 :: 1 << controls, 1 :: 1 << controls] = matrix
    start = random_statevector(4 << controls, seed=1)
    assert_same_state(
        lm.LowMagicState(start, angle_tolerance=0).evolve(circuit), expected @ start.data
    )


def test_an_inexact_state_preparation_is_counted():
    target = np.array([1, 1e-5, 1, 1e-5j, 1, 0, 1 + 1e-5, 0])
    circuit = QuantumCircuit(3)
    circuit.prepare_state(target := target / np.linalg.norm(target))
    state = lm.LowMagicState(circuit, angle_tolerance=0)
    found = state.to_statevector().data
    distance = np.linalg.norm(target - found * np.vdot(found, target))
    assert distance <= state.entanglement().dropped_angle / 2 + 1e-10 < 1e-4


def test_a_matrix_that_is_not_quite_unitary_is_noted():
    gate = library.UnitaryGate(random_unitary(2, seed=1).data.round(5), check_input=False)
    assert "unitary only within" in lm.entanglement(alone(gate)).notes[0]


def test_a_wide_clifford_operator():
    clifford = random_clifford(40, seed=4)
    circuit = QuantumCircuit(40)
    circuit.append(clifford, range(40))
    assert lm.LowMagicState(circuit).stabilizers.to_labels() == [
        s.lstrip("+") for s in clifford.to_labels(mode="S")
    ]


@pytest.mark.parametrize(
    "name", ["h", "cx", "t", "rz", "measure", "reset", "barrier", "unitary", "kraus"]
)
def test_a_name_is_no_proof(name):
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.t(0)
    circuit.append(custom(name, 2, 1), [0, 1])
    circuit.append(custom(name, 2, 2), [1, 0])
    assert_same_state(lm.LowMagicState(circuit), Statevector(circuit.decompose(reps=1)).data)


def test_gates_of_one_name_from_two_files_stay_distinct():
    text = (
        'include "qelib1.inc"; gate g(a) p, q {{ {0}(a) p; cx p, q; }} qreg q[2]; g(1) q[0], q[1];'
    )
    assert_lowers_exactly(qasm2.loads(text.format("rx")).compose(qasm2.loads(text.format("ry"))))


def test_a_gate_from_a_file_that_was_edited_is_read_again():
    circuit = qasm2.loads("gate g a { U(1,0,0) a; } qreg q[2]; g q[0]; g q[1];")
    edited = circuit.data[1].operation
    edited.definition = QuantumCircuit(1)
    edited.definition.x(0)
    circuit.append(edited, [0], copy=False)
    assert_lowers_exactly(circuit, circuit.decompose())


def test_a_definition_is_lowered_once():
    gate, circuit = custom("mine", 3, 1), QuantumCircuit(4)
    for k in range(50):
        circuit.append(gate, np.roll(range(4), k)[:3].tolist(), copy=False)
        circuit.mcx([0, 1, 2], 3)
    once = circuit.copy_empty_like()
    once.append(gate, range(3)), once.mcx([0, 1, 2], 3)
    assert len(lower(circuit, make_options()).angles) == len(lower(once, make_options()).angles) > 0


def test_a_product_formula_is_named():
    terms = SparsePauliOp(["XI", "ZZ", "IY"], [0.5, 0.7, 0.9])
    gate = library.PauliEvolutionGate(terms, 1.0, synthesis=LieTrotter(reps=2))
    circuit = QuantumCircuit(2)
    circuit.append(gate, [0, 1])
    result = lm.entanglement(circuit)
    assert_matches(result, Statevector(gate.definition).data)
    assert "product formula (LieTrotter)" in result.notes[0]


@needs_products
@pytest.mark.parametrize("label", ["XYZ", "-ZIY", "IXI"])
def test_pauli_product_rotations_and_measurements(label):
    pauli, start = Pauli(label), oracles.random_circuit(3, 40, np.random.default_rng(2), 0.4)
    circuit = QuantumCircuit(3, 1).compose(start)
    circuit.append(library.PauliProductRotationGate(pauli, 0.6), range(3))
    before = Statevector(start).data
    rotated = np.cos(0.3) * before - 1j * np.sin(0.3) * pauli.to_matrix() @ before
    assert_same_state(lm.LowMagicState(circuit), rotated)
    circuit.append(library.PauliProductMeasurement(pauli), range(3), [0])
    for bit in (0, 1):
        projected = rotated + (-1) ** bit * pauli.to_matrix() @ rotated
        assert_same_state(
            lm.LowMagicState(circuit, outcomes=[bit]), projected / np.linalg.norm(projected)
        )


def test_state_preparation_and_initialize():
    target = random_statevector(8, seed=3)
    circuit = QuantumCircuit(3)
    circuit.prepare_state(target)
    assert_same_state(lm.LowMagicState(circuit), target.data)
    circuit = QuantumCircuit(4)
    circuit.h(0), circuit.cx(0, 3), circuit.initialize(target, range(3))
    assert_same_state(lm.LowMagicState(circuit, outcomes=[1, 0, 0]), np.kron([0, 1], target.data))
    circuit = QuantumCircuit(3)
    circuit.initialize(np.array([1, 0, 0, 0, 0, 0, 0, 1j]) / np.sqrt(2))
    assert lm.entanglement(circuit).nullity == 0


def test_delays_barriers_boxes_and_saves_do_nothing():
    circuit = QuantumCircuit(3)
    (
        circuit.ry(1, 2),
        circuit.delay(Parameter("t"), 0),
        circuit.barrier(),
        circuit.save_statevector(),
    )
    with circuit.box():
        circuit.cx(2, 0)
    assert lm.entanglement(circuit, [0]).entropy == pytest.approx(
        oracles.binary_entropy(np.sin(0.5) ** 2)
    )


def twice_t():
    circuit = QuantumCircuit(2)
    circuit.t(0), circuit.cz(0, 1), circuit.t(0)
    return circuit.to_gate()


@pytest.mark.parametrize(
    "gate",
    [
        library.RZGate(np.pi),
        library.RZGate(1.5707963),
        library.RZGate(1001 * np.pi / 2),
        library.RGate(np.pi, np.pi / 4),
        library.UGate(0, np.pi / 4, np.pi / 4),
        library.UGate(np.pi, 0.3, 0.3),
        library.UGate(1.5707963, 0, 3.1415927),
        library.CPhaseGate(np.pi),
        library.CRZGate(np.pi),
        library.XXPlusYYGate(2 * np.pi, 0.3),
        library.UnitaryGate(random_clifford(1, seed=1).to_matrix() * np.exp(0.4j)),
        library.UnitaryGate(random_clifford(2, seed=2).to_matrix().round(9)),
        library.UnitaryGate(random_clifford(6, seed=3).to_matrix()),
        AnnotatedOperation(library.TGate(), PowerModifier(2)),
        twice_t(),
    ],
    ids=lambda gate: gate.name,
)
def test_a_gate_that_is_clifford_as_a_whole_adds_no_magic(gate):
    assert nullity_bound(alone(gate)) == 0


def test_the_angle_tolerance():
    def result(angle, **options):
        circuit = QuantumCircuit(2)
        circuit.h(0), circuit.rz(angle, 0), circuit.rz(angle, 0)
        return lm.entanglement(circuit, **options)

    assert (
        result(1.0).nullity
        == result(2e-6).nullity
        == result(1.5707963, angle_tolerance=0).nullity
        == 1
    )
    assert result(np.pi / 2, angle_tolerance=0).nullity == 0
    assert result(np.pi / 2).notes == result(np.pi / 4).notes == ()
    rounded = result(np.pi / 2 + 1e-3, angle_tolerance=1e-2)
    assert (rounded.nullity, rounded.dropped_angle) == (0, pytest.approx(2e-3))
    assert "0.002 rad" in rounded.notes[0]
    recovered = result(0.78539816)  # Two T gates as a file with eight digits has them.
    assert (recovered.nullity, recovered.dropped_angle) == (0, pytest.approx(6.8e-9, rel=0.01))


def test_a_huge_angle_is_reduced_exactly():
    assert_lowers_exactly(alone(library.RXGate(1e17)))


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("target", ["none", "basis", "line", "wide"])
def test_transpiled_circuits_give_the_originals_answer(level, target):
    options = {
        "none": {},
        "basis": {"basis_gates": ["rz", "sx", "cz"]},
        "line": {"coupling_map": CouplingMap.from_line(5), "basis_gates": ["u", "cx"]},
        "wide": {"backend": GenericBackendV2(11, coupling_map=CouplingMap.from_ring(11), seed=1)},
    }[target]
    for seed in range(4):
        circuit = oracles.random_circuit(5, 45, np.random.default_rng(seed), magic=0.08)
        amplitudes = Statevector(circuit).data
        compiled = transpile(circuit, optimization_level=level, seed_transpiler=seed, **options)
        result = lm.entanglement(compiled, [3, 0])
        assert_matches(result, amplitudes)
        assert (result.num_qubits, result.nullity) == (5, lm.entanglement(circuit).nullity)
        assert lm.entanglement(compiled, [circuit.qubits[3], circuit.qubits[0]]) == result
        state = lm.LowMagicState(compiled)
        assert_same_state(state, amplitudes)
        assert all(
            Statevector(amplitudes).expectation_value(g) == pytest.approx(1)
            for g in state.stabilizers
        )


def test_five_qubits_on_a_127_qubit_device():
    circuit = oracles.random_circuit(5, 60, np.random.default_rng(0), magic=0.1)
    amplitudes = Statevector(circuit).data
    circuit.measure_all()
    compiled = transpile(
        circuit,
        FakeSherbrooke(),
        optimization_level=1,
        seed_transpiler=1,
        initial_layout=[0, 5, 40, 22, 9],
        scheduling_method="alap",
    )
    result = lm.entanglement(compiled)
    assert result.region == (0, 1)
    assert_matches(result, amplitudes)
    wires = compiled.layout.final_index_layout()[:2]
    physical = lm.entanglement(compiled, wires, use_layout=False)
    assert (physical.num_qubits, physical.entropy) == (127, pytest.approx(result.entropy))
    assert_same_state(lm.LowMagicState(compiled, method="heisenberg"), amplitudes)
    with pytest.raises(lm.InvalidInputError, match="use_layout=False"):
        lm.entanglement(compiled, [40])


def test_ancillas_that_a_user_entangles_are_kept():
    compiled = transpile(QuantumCircuit(2), GenericBackendV2(3, seed=1), initial_layout=[2, 0])
    compiled.h(2), compiled.cx(2, 1)
    state = lm.LowMagicState(compiled)
    assert (state.num_qubits, state.entropy([0]), state.entropy([0, 2])) == (3, 1, 0)
    assert "ancillas" in state.notes[-1]
    assert lm.entanglement(compiled, [0, 1]).entropy == 1


def test_gates_that_the_transpiler_removes_before_a_readout_are_warned_of():
    circuit = QuantumCircuit(2, 2)
    circuit.h([0, 1]), circuit.cz(0, 1), circuit.measure([0, 1], [0, 1])
    result = lm.entanglement(transpile(circuit, initial_layout=[1, 0], optimization_level=2))
    assert (lm.entanglement(circuit).entropy, result.entropy) == (1, 0)
    assert "transpiler may remove" in result.notes[1]


def test_final_measurements():
    circuit = QuantumCircuit(4, 4)
    circuit.h(0), circuit.cx(0, 1), circuit.cx(0, 2), circuit.measure(0, 0)

    def entropy(mode, word):
        result = lm.entanglement(circuit, [1], final_measurements=mode)
        assert any(note.startswith(word) for note in result.notes)
        return result.entropy

    assert (entropy("auto", "Kept"), entropy("ignore", "Ignored 1 ")) == (0, 1)
    circuit.barrier(), circuit.measure([1, 2, 2], [1, 2, 3])  # Qubit 3 is not in use.
    assert (entropy("auto", "Ignored 4"), entropy("keep", "This is one")) == (1, 0)
    with pytest.raises(lm.InvalidInputError, match="Final measurements were ignored"):
        lm.entanglement(circuit, outcomes=[0] * 4)
    with circuit.if_test((circuit.clbits[0], 1)):  # Now the first one matters.
        circuit.x(3)
    assert entropy("ignore", "Ignored 3") == 0


@pytest.mark.parametrize(
    ("op", "message"),
    [
        (library.RZGate(float("nan")), r"instruction 1 \('rz'\).*nan"),
        (library.UGate(0, float("inf"), 0), r"instruction 1 \('u'\).*inf"),
        (library.RZGate(Parameter("theta") + Parameter("phi")), "instruction 1.*phi, theta"),
        (library.PauliEvolutionGate(Pauli("X"), Parameter("time")), "instruction 1.*time"),
        (Gate("mystery", 1, []), r"instruction 1 \('mystery'\).*opaque"),
        (alone(Gate("mystery", 1, [])).to_gate(), "instruction 1.*'mystery' is opaque"),
        (Instruction("h", 1, 0, []), "instruction 1.*opaque"),
        (depolarizing_error(0.1, 1).to_instruction(), "instruction 1.*noise"),
        (depolarizing_error(0.1, 1).to_quantumchannel().to_instruction(), "instruction 1.*noise"),
        (library.UnitaryGate([[1, 1], [0, 1]], check_input=False), "instruction 1.*not unitary"),
    ],
)
def test_unreadable_instructions_are_refused_with_their_position(op, message):
    circuit = QuantumCircuit(1)
    circuit.h(0), circuit.append(op, [0])
    with pytest.raises(lm.InvalidInputError, match=message):
        lm.entanglement(circuit)


def test_only_a_circuit_is_taken():
    with pytest.raises(lm.InvalidInputError, match="load_circuit"):
        lm.entanglement("circuit.qasm")


@pytest.mark.parametrize("angle", [0.3, -2.9, 99.0, 1e4, np.pi / 2, 3 * np.pi + 1e-5, 1])
def test_one_angle_about_each_axis_keeps_its_phase(angle):
    circuit = QuantumCircuit(2)
    for qubit in (0, 1, 0):
        circuit.ry(angle, qubit), circuit.rz(angle, qubit), circuit.rx(angle, qubit)
        circuit.cx(qubit, 1 - qubit)
    found = lm.LowMagicState(circuit).to_statevector()
    assert found.equiv(Statevector(circuit), atol=1e-10)


@pytest.mark.parametrize("method", ["amplitudes", "mps"])
@pytest.mark.parametrize("width", [1, 2, 3, 6])
def test_the_fourier_transform_on_scattered_qubits(width, method):
    rng = np.random.default_rng(width)
    circuit = oracles.random_circuit(7, 40, rng, 0.3)
    circuit.append(library.QFTGate(width), rng.permutation(7)[:width].tolist())
    found = lm.LowMagicState(circuit, method=method).to_statevector()
    assert found.equiv(Statevector(circuit), atol=1e-10)


@pytest.mark.parametrize("tolerance", [0.0, 1e-6, 0.02, 0.3])
def test_the_fourier_transform_is_within_the_angle_that_it_drops(tolerance):
    """With its global phase, which a superposition or a control can show."""
    out = Emitter(Context(tolerance, 1 << 30))
    write_fourier_transform(out, 8)
    template = out.finish()
    made = matrix_of(template, 8, out.context.angles)
    error = np.linalg.norm(made - library.QFTGate(8).to_matrix(), 2)
    assert error <= template.dropped + 1e-10
    assert (template.dropped > 0) == (tolerance > 0.01)
