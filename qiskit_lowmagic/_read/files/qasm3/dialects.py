"""The gates that files use without defining them."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from qiskit import qasm2
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit import library as gates

from ..common import first_code


class Known(NamedTuple):
    """`make` gives Qiskit's gate, and `phase` what the file's gate has beyond that."""

    params: int
    qubits: int
    make: Callable[..., Any]
    phase: Callable[..., Any] | None = None


def _standard(names: str) -> dict[str, Known]:
    """Qiskit's gates under their own names, or under others written as `other=own`."""
    found = {}
    standard = gates.get_standard_gate_name_mapping()
    for entry in names.split():
        gate = standard[entry.split("=")[-1]]
        found[entry.split("=")[0]] = Known(len(gate.params), gate.num_qubits, gate.base_class)
    return found


def _made(name: str, params: int, qubits: int, build: Callable[..., Any]) -> dict[str, Known]:
    def make(*angles: Any) -> Gate:
        gate = Gate(name, qubits, list(angles))
        body = QuantumCircuit(qubits)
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


def _fixed(name: str, gate: Any) -> dict[str, Known]:
    return {name: Known(0, gate.num_qubits, lambda: gate)}


def _controlled(base: Known, controls: int) -> Known:
    def make(*angles: Any) -> Any:
        return base.make(*angles).control(controls, annotated=True)

    return Known(base.params, base.qubits + controls, make)


def _special_cu3(theta: Any, phi: Any, lam: Any) -> Gate:
    """A controlled U3 whose determinant is 1."""
    return gates.CUGate(theta, phi, lam, -(phi + lam) / 2)


def _fermionic_swap(body: QuantumCircuit) -> None:
    body.swap(0, 1), body.cz(0, 1)


def _fermionic_simulation(body: QuantumCircuit, theta: Any, phi: Any) -> None:
    body.rxx(theta, 0, 1), body.ryy(theta, 0, 1), body.cp(-phi, 0, 1)


def _phased_xz(body: QuantumCircuit, x: Any, z: Any, axis: Any) -> None:
    """All three are in half-turns."""
    body.r(math.pi * x, math.pi * axis, 0), body.rz(math.pi * z, 0)


def _diagonal(body: QuantumCircuit, on_01: Any, on_10: Any, on_11: Any) -> None:
    body.p(on_10, 0), body.p(on_01, 1), body.cp(on_11 - on_01 - on_10, 0, 1)


def _i_toffoli(body: QuantumCircuit) -> None:
    body.ccx(0, 1, 2), body.cs(0, 1)


_QUARTER = math.pi / 2
QIBO = (
    {"cu3": Known(3, 2, _special_cu3)}
    | {name: BRAKET[name] for name in ("gpi", "gpi2", "ms", "prx")}
    | {"csxdg": _controlled(QELIB["sxdg"], 1)}
    | _made("fswap", 0, 2, _fermionic_swap)
)
BQSKIT = (
    _standard("u1q=r")
    | _fixed("st", gates.PhaseGate(math.pi / 8))
    | _fixed("ct", gates.CPhaseGate(math.pi / 4))
    | _fixed("sqisw", gates.XXPlusYYGate(-_QUARTER))
    | {"ccp": _controlled(QELIB["p"], 2)}
    | _made("b", 0, 2, lambda body: _canonical(body, -_QUARTER, -_QUARTER / 2, 0))
    | _made("syc", 0, 2, lambda body: _fermionic_simulation(body, _QUARTER, math.pi / 6))
    | _made("fsim", 2, 2, _fermionic_simulation)
    | _made("pxz", 3, 1, _phased_xz)
    | _made("diag", 3, 2, _diagonal)
    | _made("iccx", 0, 3, _i_toffoli)
)
PECOS = (
    _standard("H=h X=x Y=y Z=z S=s Sdg=sdg T=t Tdg=tdg RX=rx RY=ry RZ=rz R1XY=r r1xy=r")
    | _standard("CNOT=cx CY=cy CZ=cz")
    | _fixed("SXX", gates.RXXGate(_QUARTER))
    | _fixed("SYY", gates.RYYGate(_QUARTER))
    | _fixed("SZZ", gates.RZZGate(_QUARTER))
    | _fixed("szz", gates.RZZGate(_QUARTER))
    | _fixed("SXXdg", gates.RXXGate(-_QUARTER))
    | _fixed("SYYdg", gates.RYYGate(-_QUARTER))
    | _fixed("SZZdg", gates.RZZGate(-_QUARTER))
)
MQT = _standard("U=u r rzx dcx xx_minus_yy xx_plus_yy") | _fixed(
    "iswapdg", gates.XXPlusYYGate(math.pi)
)
# IonQ has these too, with angles in turns.
AMBIGUOUS = ("gpi", "gpi2", "ms", "zz")
INCLUDES = {
    "stdgates.inc": STDGATES,
    "qelib1.inc": QELIB,
    "hqslib1.inc": QELIB | QUANTINUUM,
    "pecos.inc": QELIB | PECOS,
}
GUESSES = {
    "Qiskit": _standard("ccz cs csdg iswap ecr ryy xslow=x") | QELIB,
    "Braket": BRAKET,
    "Quantinuum": QUANTINUUM,
    "BQSKit": BQSKIT,
    "MQT": MQT,
    "PECOS": PECOS,
    "Qibo": QIBO,
}
# The meanings that come before any include, in a file whose opening comment names its writer.
WRITERS = {"Qibo": QIBO, "MQT": MQT}
_SIGNATURES = {
    "Qibo": re.compile(r"//\s*Generated by QIBO", re.IGNORECASE),
    "MQT": re.compile(r"//\s*i( \d+)+\s+//\s*o( \d+)*\s"),
}


def writer_of(text: str) -> str | None:
    """The tool that a file's opening comments name, if its gates have meanings of their own."""
    opening = text[: len(text) - len(first_code(text))]
    return next((name for name, mark in _SIGNATURES.items() if mark.search(opening)), None)


def differs_from_qiskit(writer: str, text: str) -> bool:
    """Whether a text uses a gate that Qiskit's own OpenQASM 2 reader would give another meaning."""
    return any(re.search(rf"\b{name}\b", text) for name in WRITERS[writer].keys() & QELIB.keys())


def with_controls(name: str) -> Known | None:
    """MQT writes a `c` for each control before any of its gates, as in `cccx`."""
    bare = name.lstrip("c")
    base = (GUESSES["Qiskit"] | MQT).get(bare)
    return None if base is None or bare == name else _controlled(base, len(name) - len(bare))


# An angle that is a sum can be applied term by term.
ADDITIVE = {"p", "phase", "u1", "rz", "rx", "ry", "cp", "cphase", "crx", "cry", "crz", "gphase"}
