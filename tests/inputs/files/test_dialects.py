"""Other tools' OpenQASM. Real exports are checked wherever their tool is installed."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Pauli, Statevector
from scipy.linalg import expm

import qiskit_lowmagic as lm

from .test_qasm3 import bits_of, state_of


def turn(**terms):
    """exp(−i/2 Σ angle·P), with the first qubit on the left."""
    return expm(-0.5j * sum(angle * Pauli(label).to_matrix() for label, angle in terms.items()))


def assert_same(circuit, amplitudes):
    """The other tools have qubit 0 as the most significant."""
    overlap = state_of(circuit).inner(Statevector(np.ravel(amplitudes)).reverse_qargs())
    assert abs(overlap) == pytest.approx(1, abs=1e-6)


BRAKET = "OPENQASM 3.0;\n#pragma braket verbatim\nqubit[2] q;\n"
QUANTINUUM = 'OPENQASM 2.0;\ninclude "hqslib1.inc";\nqreg q[2];\n'
QELIB = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'


@pytest.mark.parametrize(
    ("head", "call", "matrix"),
    [
        (BRAKET, "xy(0.7) q[0], q[1];", turn(XX=-0.35, YY=-0.35)),
        (BRAKET, "zz(0.7) q[0], q[1];", turn(ZZ=0.7)),
        (BRAKET, "vi q[1];", turn(IX=-np.pi / 2)),
        (BRAKET, "gpi2(0.7) q[0];", turn(XI=np.pi / 2 * np.cos(0.7), YI=np.pi / 2 * np.sin(0.7))),
        (BRAKET, f"ms(0, {np.pi / 2}, 0.7) q[0], q[1];", turn(XY=0.7)),
        (BRAKET, "cphaseshift01(0.7) q[0], q[1];", np.diag(np.exp([0, 0.7j, 0, 0]))),
        (BRAKET, "pswap(0.7) q[0], q[1];", np.diag(np.exp([0, 0.7j, 0.7j, 0]))[[0, 2, 1, 3]]),
        (
            BRAKET,
            "#pragma braket unitary([[1,0,0,0], [0,1,0,0], [0,0,0,-1im], [0,0,1,0]]) q[0], q[1]\n",
            np.diag([1, 1, -1j, 1])[:, [0, 1, 3, 2]],
        ),
        (QUANTINUUM, "U1q(0.7, 0.5*pi) q[1]; ZZ() q[0], q[1];", turn(ZZ=np.pi / 2) @ turn(IY=0.7)),
        (QUANTINUUM, "Rxxyyzz(1/2, 2^-1, 3) q[0], q[1];", turn(XX=0.5, YY=0.5, ZZ=3)),
        (QELIB, "csdg q[0], q[1]; gphase(0.5) ;", np.diag([1, 1, 1, -1j])),
    ],
)
def test_gates_against_their_matrices(load, head, call, matrix):
    start = "rx(1.0) q[0];\nry(0.5) q[1];\nrz(0.3) q[1];\n"
    before = turn(IZ=0.3) @ turn(XI=1.0, IY=0.5)
    assert_same(load(head + start + call), (matrix @ before)[:, 0])


def test_a_guess_is_noted_and_a_definition_wins(load):
    assert "read as in Qiskit" in lm.entanglement(load(QELIB + "csdg q[0], q[1];")).notes[0]
    for head in (BRAKET, QUANTINUUM, 'include "stdgates.inc"; qubit[2] q;'):
        own = load(head + "gate v a { U(pi, 0, 0) a; } gate h a { v a; } h q[1];")
        assert bits_of(own) == "01" and not own.metadata
    with pytest.raises(lm.InvalidInputError, match=r"line 1: .*IonQ"):
        load("OPENQASM 3.0; qubit[2] q; zz(0.25) q[0], q[1];")


def test_conditions_and_classical_gates_in_openqasm_2(load):
    text = "creg c[3];\nx q[0];\nmeasure q[0] -> c[0];\nc[2] = c[0] ^ c[1];\nif(c[2]==1) x q[1];\n"
    assert bits_of(load(QUANTINUUM + text + "if(c!=5) x q[1];")) == "11"
    with pytest.raises(lm.InvalidInputError, match=r"line 9: .*nothing"):
        load(QELIB + text + "nothing q[0];")


def scrambled(gates, seed, extra):
    """Each gate on random qubits of three, with a generic one-qubit gate after it."""
    rng = np.random.default_rng(seed)
    for gate, width, angles in gates:
        yield gate, rng.permutation(3)[:width].tolist(), rng.uniform(-2, 2, angles).tolist()
        for qubit in range(3):
            yield extra[rng.integers(len(extra))], [qubit], [rng.uniform(-2, 2)]


def table(text):
    return [
        (name, int(size[0]), int(size[1])) for name, size in (w.split(":") for w in text.split())
    ]


@pytest.mark.parametrize("seed", range(4))
def test_braket(load, seed):
    braket = pytest.importorskip("braket.circuits")
    circuit = braket.Circuit()
    gates = table(
        "h:10 i:10 v:10 vi:10 si:10 ti:10 cnot:20 ccnot:30 cswap:30 cv:20 cy:20 ecr:20 iswap:20 "
        "phaseshift:11 cphaseshift:21 cphaseshift00:21 cphaseshift01:21 cphaseshift10:21 pswap:21 "
        "xx:21 yy:21 zz:21 xy:21 gpi:11 gpi2:11 ms:23 prx:12 u:13"
    )
    for name, qubits, angles in scrambled(gates, seed, ["rx", "ry"]):
        control = {"control": min({0, 1, 2} - {*qubits})} if seed % 2 and len(qubits) < 2 else {}
        getattr(circuit, name)(*qubits, *angles, **control)
    circuit.unitary(matrix=turn(XY=1, ZI=0.4), targets=[2, 0])
    read = load(circuit.to_ir("OPENQASM").source).remove_final_measurements(inplace=False)
    assert_same(read, circuit.to_unitary()[:, 0])


@pytest.mark.parametrize("version", ["2.0", "3.0"])
@pytest.mark.parametrize("seed", range(3))
def test_cirq(load, seed, version):
    cirq = pytest.importorskip("cirq")
    domain = {cirq.X**-0.5: 1, cirq.H: 1, cirq.T: 1, cirq.Y**0.3: 1, cirq.ISWAP: 2, cirq.CZ**0.4: 2}
    domain |= {cirq.CCZ: 3, cirq.CSWAP: 3, cirq.FSimGate(1, 2): 2, cirq.S**-1: 1, cirq.XX**0.2: 2}
    circuit = cirq.testing.random_circuit(cirq.LineQubit.range(3), 40, 1, domain, seed)
    assert_same(load(circuit.to_qasm(version=version)), circuit.unitary()[:, 0])


@pytest.mark.parametrize("header", ["qelib1", "hqslib1"])
@pytest.mark.parametrize("seed", range(3))
def test_pytket(load, seed, header):
    pytket, qasm = pytest.importorskip("pytket"), pytest.importorskip("pytket.qasm")
    circuit = pytket.Circuit(3)
    gates = (
        "H:10 V:10 Vdg:10 SXdg:10 CX:20 CCX:30 ZZPhase:21 ZZMax:20 PhasedX:12 Rz:11 TK2:23 CSdg:20"
    )
    gates = gates.replace("PhasedX:12", "U3:13") if header == "qelib1" else gates
    for name, qubits, angles in scrambled(table(gates), seed, ["Rx", "Ry"]):
        circuit.add_gate(getattr(pytket.OpType, name), angles, qubits)
    assert_same(load(qasm.circuit_to_qasm_str(circuit, header=header)), circuit.get_statevector())


@pytest.mark.parametrize("version", [2, 3])
def test_pyzx(load, version):
    circuit = pytest.importorskip("pyzx").Circuit(3)
    for name, *args in [
        ("HAD", 0),
        ("HAD", 1),
        ("XPhase", 2, 1),
        ("HAD", 2),
        ("T", 1),
        ("CCZ", 0, 1, 2),
        ("TOF", 2, 0, 1),
        ("SX", 0),
        ("CZ", 0, 2),
    ]:
        circuit.add_gate(name, *args)
    matrix = circuit.to_matrix()
    assert_same(load(circuit.to_qasm(version)), matrix[:, 0] / np.linalg.norm(matrix[:, 0]))


@pytest.mark.parametrize("seed", range(3))
def test_pennylane(load, seed):
    qml = pytest.importorskip("pennylane")
    gates = (
        "Hadamard:10 SX:10 CNOT:20 Toffoli:30 IsingXX:21 IsingZZ:21 CRY:21 Rot:13 GlobalPhase:01"
    )

    @qml.qnode(qml.device("default.qubit", wires=3))
    def circuit():
        for qubit in range(3):
            qml.Hadamard(qubit)
        for name, qubits, angles in scrambled(table(gates), seed, ["RX", "RY"]):
            getattr(qml, name)(*angles, wires=qubits)
        return qml.state()

    text = qml.to_openqasm(circuit, measure_all=True)()
    assert_same(load(text).remove_final_measurements(inplace=False), circuit())


def test_tsim():
    text = "R_X(0.3) 0 1 2\nU3(0.1, 0.2, 0.7) 1\nCCX 1 2 0\nTPP_DAG X0*Y2\nR_YY(0.2) 0 1\nT[mine] 2"
    circuit = pytest.importorskip("tsim").Circuit(text)
    for source in (text, circuit._stim_circ):
        assert Operator(lm.from_stim(source)).reverse_qargs().equiv(circuit.to_matrix(), atol=1e-5)
