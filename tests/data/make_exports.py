"""Save other tools' exports of our own circuits, with the states that those tools find for them.

Run it where some of the tools are installed. The entries of the others stay as they are. States
have qubit 0 as the most significant.
"""

import json
from pathlib import Path

import numpy as np

PATH = Path(__file__).with_name("exports.json")


def scrambled(text, seed, extra, width=3):
    """Each gate, written name:qubits angles, on random qubits and with generic gates before it."""
    rng = np.random.default_rng(seed)
    for name, (qubits, angles) in (word.split(":") for word in text.split()):
        for qubit in range(width):
            yield extra[rng.integers(len(extra))], [qubit], [rng.uniform(-2, 2)]
        on = rng.permutation(width)[: int(qubits)].tolist()
        yield name, on, rng.uniform(0.1, 1.5, int(angles)).tolist()


def braket():
    from braket.circuits import Circuit

    gates = (
        "h:10 i:10 v:10 vi:10 si:10 ti:10 cnot:20 ccnot:30 cswap:30 cv:20 cy:20 ecr:20 iswap:20 "
        "phaseshift:11 cphaseshift:21 cphaseshift00:21 cphaseshift01:21 cphaseshift10:21 pswap:21 "
        "xx:21 yy:21 zz:21 xy:21 gpi:11 gpi2:11 ms:23 prx:12 u:13"
    )
    for kind in ("plain", "controlled"):
        circuit = Circuit().h(range(3))
        for name, qubits, angles in scrambled(gates, 1, ["rx", "ry"]):
            has_control = kind == "controlled" and len(qubits) < 2
            control = {"control": min({0, 1, 2} - {*qubits})} if has_control else {}
            getattr(circuit, name)(*qubits, *angles, **control)
        circuit.unitary(matrix=np.diag([1, 1j, -1, 1])[[2, 0, 1, 3]], targets=[2, 0])
        yield kind, circuit.to_ir("OPENQASM").source, circuit.to_unitary()[:, 0]


def cirq():
    import cirq

    domain = {cirq.X**-0.5: 1, cirq.H: 1, cirq.T: 1, cirq.Y**0.3: 1, cirq.ISWAP: 2, cirq.CZ**0.4: 2}
    domain |= {cirq.CCZ: 3, cirq.CSWAP: 3, cirq.FSimGate(1, 2): 2, cirq.S**-1: 1, cirq.XX**0.2: 2}
    circuit = cirq.testing.random_circuit(cirq.LineQubit.range(3), 40, 1, domain, 1)
    for version in ("2.0", "3.0"):
        yield version, circuit.to_qasm(version=version), circuit.unitary()[:, 0]


def pytket():
    from pytket import Circuit, OpType, qasm

    gates = "H:10 V:10 Vdg:10 SXdg:10 CX:20 CCX:30 ZZPhase:21 ZZMax:20 Rz:11 TK2:23 CSdg:20"
    for header, own in (("qelib1", " U3:13"), ("hqslib1", " PhasedX:12")):
        circuit = Circuit(3)
        for name, qubits, angles in scrambled(gates + own, 1, ["Rx", "Ry"]):
            circuit.add_gate(getattr(OpType, name), angles, qubits)
        yield header, qasm.circuit_to_qasm_str(circuit, header=header), circuit.get_statevector()


def pyzx():
    from pyzx import Circuit

    circuit = Circuit(3)
    gates = [("HAD", 0), ("HAD", 1), ("XPhase", 2, 1), ("HAD", 2), ("T", 1), ("CCZ", 0, 1, 2)]
    for name, *args in [*gates, ("TOF", 2, 0, 1), ("SX", 0), ("CZ", 0, 2)]:
        circuit.add_gate(name, *args)
    for version in (2, 3):
        yield version, circuit.to_qasm(version), circuit.to_matrix()[:, 0]


def pennylane():
    import pennylane as qml

    gates = (
        "Hadamard:10 SX:10 CNOT:20 Toffoli:30 IsingXX:21 IsingZZ:21 CRY:21 Rot:13 GlobalPhase:01"
    )

    @qml.qnode(qml.device("default.qubit", wires=3))
    def circuit():
        for name, qubits, angles in scrambled(gates, 1, ["RX", "RY"]):
            getattr(qml, name)(*angles, wires=qubits)
        return qml.state()

    yield "measured", qml.to_openqasm(circuit, measure_all=True)(), circuit()


def tsim():
    from tsim import Circuit

    text = "R_X(0.3) 0 1 2\nU3(0.1, 0.2, 0.7) 1\nCCX 1 2 0\nTPP_DAG X0*Y2\nR_YY(0.2) 0 1\nT[mine] 2"
    circuit = Circuit(text)
    yield "bare", text, circuit.to_matrix()[:, 0]
    yield "tagged", str(circuit._stim_circ), circuit.to_matrix()[:, 0]


def clifft():
    import clifft

    text = "R_X(0.3) 0 1 2\nU3(0.1, 0.2, 0.7) 1\nCH 1 2\nEXP_VAL Z0*X2\nCCZ 0 1 2\nCH 2 0\nT 0"
    state = clifft.get_statevector(clifft.compile(text))
    yield "bare", text, np.reshape(state, (2, 2, 2)).T.ravel()


def qibo():
    from qibo import Circuit, gates

    names = (
        "SXDG:10 PRX:12 GPI:11 GPI2:11 U2:12 U3:13 CH:20 CSX:20 CSXDG:20 CRX:21 CRY:21 CRZ:21 "
        "CU1:21 CU3:23 iSWAP:20 FSWAP:20 RXX:21 RYY:21 RZZ:21 MS:23 TOFFOLI:30 CCZ:30"
    )
    circuit = Circuit(3)
    for name, qubits, angles in scrambled(names, 1, ["RX", "RY"]):
        circuit.add(getattr(gates, name)(*qubits, *angles))
    yield "2", circuit.to_qasm(), circuit().state()


def bqskit():
    from bqskit.ir import Circuit, gates

    names = (
        "B:20 CS:20 CT:20 IToffoli:30 RCCX:30 SqrtCNOT:20 SqrtISwap:20 SqrtT:10 Sycamore:20 XX:20 "
        "CCP:31 CU:24 Diagonal:23 FSIM:22 PhasedXZ:13 U1q:12 U2:12 ECR:20 ISwap:20"
    )
    circuit = Circuit(3)
    for name, qubits, angles in scrambled(names, 1, ["RX", "RY"]):
        circuit.append_gate(getattr(gates, f"{name}Gate")(), qubits, angles)
    yield "2", circuit.to("qasm"), circuit.get_unitary().numpy[:, 0]


def mqt():
    from mqt.core.dd import simulate_statevector
    from mqt.core.ir import QuantumComputation

    names = (
        "v:10 iswap:20 iswapdg:20 dcx:20 ecr:20 rzx:21 xx_minus_yy:22 xx_plus_yy:22 r:12 "
        "u:13 cu:23 cu2:22 cv:20 csx:20 csxdg:20 crxx:31 cr:22 ciswap:30"
    )
    circuit = QuantumComputation(4)
    for name, qubits, angles in scrambled(names, 1, ["rx", "ry"], width=4):
        getattr(circuit, name)(*angles, *qubits)
    circuit.mcx({0, 1, 3}, 2)
    circuit.mcry(0.7, {0, 2}, 1)
    state = np.reshape(simulate_statevector(circuit), (2,) * 4).T.ravel()
    yield "2", circuit.qasm2_str(), state
    yield "3", circuit.qasm3_str(), state


def main():
    saved = json.loads(PATH.read_text(encoding="utf-8")) if PATH.exists() else {}
    for tool in (braket, cirq, pytket, pyzx, pennylane, tsim, clifft, qibo, bqskit, mqt):
        try:
            exports = list(tool())
        except ImportError:
            print(f"{tool.__name__} is not installed.")
            continue
        for kind, text, state in exports:
            unit = np.asarray(state, complex) / np.linalg.norm(state)
            parts = np.stack([unit.real, unit.imag], axis=1).round(12).tolist()
            saved[f"{tool.__name__} {kind}"] = {"text": text, "state": parts}
    PATH.write_text(json.dumps(saved, sort_keys=True) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
