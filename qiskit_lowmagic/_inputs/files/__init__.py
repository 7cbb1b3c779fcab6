"""Circuit files: OpenQASM 2, OpenQASM 3 and QPY, recognised by content."""

import io
import re
from pathlib import Path

from qiskit import qpy
from qiskit.circuit import QuantumCircuit

from ..._errors import InvalidInputError
from ..._support.storage import PathLike, read_bytes
from .common import reporting, without_comments
from .qasm2 import parse_qasm2
from .qasm3 import parse_qasm3

# The version line is optional, so without it the first telling word decides.
_CLUES = (
    r"\bOPENQASM\s+\d+",
    r"\b(qreg|qubit|qelib1\.inc|stdgates\.inc|defcalgrammar)\b|\$(?=\d)",
    r"\bgate\s+\w+[^;]*\{",
)


def load_circuit(path: PathLike) -> QuantumCircuit:
    """Read an OpenQASM 2, OpenQASM 3 or QPY file, whatever its name and text encoding.

    OpenQASM 2 files may use Qiskit's legacy gates, and include files that lie beside them.
    """
    return parse_circuit(read_bytes(path), str(path), Path(path).parent)


def parse_circuit(data: bytes, name: str, folder: Path) -> QuantumCircuit:
    """The circuit in the content of a file that lies in `folder`."""
    if data.startswith(b"QISKIT"):
        return parse_qpy(data, name)
    text = without_comments(data)
    clue = next((found[0] for pattern in _CLUES if (found := re.search(pattern, text))), None)
    if clue is None:
        fault = "is not OpenQASM 2, OpenQASM 3 or QPY" if text.strip() else "is empty"
        raise InvalidInputError(f"{name} {fault}. Give a circuit in one of those three formats.")
    if clue.endswith("2") or clue in ("qreg", "qelib1.inc"):
        return parse_qasm2(text, name, folder)
    return parse_qasm3(text, name)


def parse_qpy(data: bytes, name: str) -> QuantumCircuit:
    """The one circuit in QPY data."""
    with reporting(name, "QPY"):
        circuits = qpy.load(io.BytesIO(data))
    if len(circuits) != 1:
        raise InvalidInputError(
            f"{name} holds {len(circuits)} circuits. Save one alone, or pick one with qpy.load()."
        )
    return circuits[0]
