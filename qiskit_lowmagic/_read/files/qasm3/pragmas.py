"""Pragmas. Some of Braket's change the state, so those are never dropped."""

import re

import openqasm
from qiskit.circuit.library import UnitaryGate

from .evaluator import Evaluator
from .gates import Gates, Made
from .values import Fault, Type, cast


def read_pragma(gates: Gates, evaluator: Evaluator, command: str) -> None:
    """Apply, refuse or pass over one."""
    words = re.findall(r"\w+", command)[:2]
    if words == ["braket", "noise"]:
        raise Fault("Braket's noise is not read. Remove it, and give the noise as a NoiseModel")
    if words == ["braket", "unitary"]:
        if not (
            found := re.fullmatch(r"braket\s+unitary\s*\(\s*\[(.*)\]\s*\)(.*)", command.strip())
        ):
            raise Fault("a unitary pragma needs a matrix and qubits")
        rows = [row.split(",") for row in re.findall(r"\[([^\]]*)\]", found[1])]
        values = [
            [evaluator.value(openqasm.parse_expression(entry)) for entry in row] for row in rows
        ]
        gate = UnitaryGate([[cast(value, Type("complex")).data for value in row] for row in values])
        # Braket's first qubit is the most significant.
        on = [
            evaluator.qubits(openqasm.parse_expression(part)) for part in found[2].split(",")[::-1]
        ]
        gates.apply(Made(gate, 0, False), gates.broadcast(on, gate.num_qubits, "unitary"))
    elif words not in (["braket", "result"], ["braket", "verbatim"]):
        evaluator.notes[f"The pragma '{' '.join(words)}' was ignored."] = None
