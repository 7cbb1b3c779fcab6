"""The gates that files use without defining them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from qiskit import qasm2
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit import library as gates


class Known(NamedTuple):
    """`make` gives Qiskit's gate, and `phase` what the file's gate has beyond that."""

    params: int
    qubits: int
    make: Callable[..., Any]
    phase: Callable[..., Any] | None = None


def _standard(names: str) -> dict[str, Known]:
    """Qiskit's gates under their own names, or under others written as `other=own`."""
    found, standard = {}, gates.get_standard_gate_name_mapping()
    for entry in names.split():
        gate = standard[entry.split("=")[-1]]
        found[entry.split("=")[0]] = Known(len(gate.params), gate.num_qubits, gate.base_class)
    return found


def _made(name: str, params: int, qubits: int, build: Callable[..., Any]) -> dict[str, Known]:
    def make(*angles: Any) -> Gate:
        gate, body = Gate(name, qubits, list(angles)), QuantumCircuit(qubits)
        build(body, *angles)
        gate.definition = body
        return gate

    return {name: Known(params, qubits, make)}


def _phase_on(bits: str) -> dict[str, Known]:
    def build(body: QuantumCircuit, angle: Any) -> None:
        for stage in (0, 1):
            for qubit in (k for k, bit in enumerate(bits) if bit == "0"):
                body.x(qubit)
            if not stage:
                body.cp(angle, 0, 1)

    return _made(f"cphaseshift{bits}", 1, 2, build)


def _molmer_sorensen(body: QuantumCircuit, first: Any, second: Any, angle: Any) -> None:
    body.rz(-first, 0), body.rz(-second, 1), body.rxx(angle, 0, 1)
    body.rz(first, 0), body.rz(second, 1)


def _phased_swap(body: QuantumCircuit, angle: Any) -> None:
    body.cx(0, 1), body.p(angle, 1), body.cx(0, 1), body.swap(0, 1)


def _canonical(body: QuantumCircuit, x: Any, y: Any, z: Any) -> None:
    body.rxx(x, 0, 1), body.ryy(y, 0, 1), body.rzz(z, 0, 1)


BUILT_IN = {
    2: _standard("U=u CX=cx gphase=global_phase"),
    3: _standard("gphase=global_phase") | {"U": Known(3, 1, gates.UGate, lambda t, *_: t / 2)},
}
STDGATES = _standard(
    "p x y z h s sdg t tdg sx rx ry rz cx cy cz cp crx cry crz ch swap ccx cswap cu CX=cx phase=p "
    "cphase=cp id u1"
) | {
    "u2": Known(2, 1, gates.U2Gate, lambda phi, lam: -(phi + lam) / 2),
    "u3": Known(3, 1, gates.U3Gate, lambda _, phi, lam: -(phi + lam) / 2),
}
QELIB = {
    gate.name: Known(gate.num_params, gate.num_qubits, gate.constructor)
    for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    if gate.name != "delay"
}
QUANTINUUM = (
    _standard("U1q=r Rz=rz RZZ=rzz")
    | {"ZZ": Known(0, 2, lambda: gates.RZZGate(math.pi / 2))}
    | _made("Rxxyyzz", 3, 2, _canonical)
)
BRAKET = (
    _standard(
        "i=id v=sx vi=sxdg si=sdg ti=tdg cnot=cx ccnot=ccx cv=csx phaseshift=p cphaseshift=cp "
        "prx=r xx=rxx yy=ryy zz=rzz"
    )
    | _phase_on("00")
    | _phase_on("01")
    | _phase_on("10")
    | _made("pswap", 1, 2, _phased_swap)
    | _made("ms", 3, 2, _molmer_sorensen)
    | {
        "xy": Known(1, 2, lambda angle: gates.XXPlusYYGate(-angle)),
        "gpi": Known(1, 1, lambda phi: gates.RGate(math.pi, phi), lambda _: math.pi / 2),
        "gpi2": Known(1, 1, lambda phi: gates.RGate(math.pi / 2, phi)),
    }
)
# IonQ has these too, with angles in turns.
AMBIGUOUS = ("gpi", "gpi2", "ms", "zz")
INCLUDES = {"stdgates.inc": STDGATES, "qelib1.inc": QELIB, "hqslib1.inc": QELIB | QUANTINUUM}
GUESSES = {
    "Qiskit": _standard("ccz cs csdg iswap ecr ryy") | QELIB,
    "Braket": BRAKET,
    "Quantinuum": QUANTINUUM,
}
# An angle that is a sum can be applied term by term.
ADDITIVE = {"p", "phase", "u1", "rz", "rx", "ry", "cp", "cphase", "crx", "cry", "crz", "gphase"}
