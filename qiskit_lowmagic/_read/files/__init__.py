"""Circuit files: OpenQASM 2, OpenQASM 3, Stim and QPY, known by a suffix or else by content."""

import re
from pathlib import Path
from typing import Any

from qiskit.circuit import QuantumCircuit

from ..._errors import InvalidInputError
from ..._support.budget.deadline import keeps_time
from ..._support.budget.memory import data_limited_to, require_for_data
from ..._support.files.storage import PathLike, read_bytes
from .common import first_code, unfenced, unzipped, without_comments
from .qasm2 import parse_qasm2
from .qasm3.dialects import writer_of
from .qpy import parse_qpy
from .repairs import without_amplitudes

# The version line is optional, so without it the first telling word decides.
_CLUES = (
    r"\bOPENQASM\s+\d+",
    r"\b(qreg|qubit|qelib1\.inc|hqslib1\.inc|stdgates\.inc|defcalgrammar)\b|\$(?=\d)",
    r"\bgate\s+\w+[^;]*\{",
)
# A word, perhaps a tag and arguments, and then only what Stim has as targets.
_STIM_LINE = re.compile(
    r"(\w+)(\[[^\]]*\])?(\([^)]*\))?((?:rec\[|sweep\[|[-\]\s\d!*XYZxyz{])*)(#.*)?"
)
_OPENING_CHARACTERS = 10_000
_BYTES_PER_BYTE = 10  # The copies of a text, and the circuit that it becomes.


@keeps_time
def load_circuit(
    path: PathLike, *, max_memory: float | None = None, max_time: float | None = None
) -> QuantumCircuit:
    """Read an OpenQASM 2, OpenQASM 3, Stim or QPY file, in any text encoding.

    A name that ends in `.stim` or `.qasm` decides the format, and otherwise the content does.
    OpenQASM files may use the gates of other tools, and include files that lie beside them.

    Args:
        path: The file, which may be gzipped.
        max_memory: The bytes that reading it may take.
        max_time: The seconds that it may take.

    Returns:
        The circuit. What had to be guessed is in its `metadata`, and in the notes of its results.

    Raises:
        InvalidInputError: The file is missing, damaged or of another format.
        SizeLimitError: It is too large.
        TooSlow: It takes too long.
    """
    with data_limited_to(max_memory):
        return parse_circuit(unzipped(read_bytes(path), str(path)), str(path), Path(path).parent)


def from_stim(source: Any) -> QuantumCircuit:
    r"""The circuit of a `stim.Circuit`, a `stim.Tableau` or Stim's text.

    Clifft's and tsim's non-Clifford gates are read too, bare or as tags. Measurement k goes to bit
    k of the register `rec`, and noise becomes Aer's instructions.

    Args:
        source: The object or the text.

    Returns:
        The circuit.

    Raises:
        InvalidInputError: It is none of those, or has an instruction that cannot be read.
        SizeLimitError: It is too large.

    Example:
        >>> import qiskit_lowmagic as lm
        >>> circuit = lm.from_stim("R_Y(0.25) 0\nCX 0 1")
        >>> lm.entanglement(circuit)
        <EntanglementResult: entropy=0.600876, area=0, nullity=1>
    """
    from .stim.source import convert

    return convert(source)


def suffix_of(name: str) -> str | None:
    """The suffix of a file's name if it tells a format, also before `.gz`."""
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    return suffix if suffix in (".stim", ".qasm") else None


def parse_circuit(
    data: bytes, name: str, folder: Path, needs_records: bool = True
) -> QuantumCircuit:
    """The circuit in the content of a file that lies in `folder`.

    Unless the caller `needs_records`, a long Stim loop may measure into the same bits again.
    """
    require_for_data(_BYTES_PER_BYTE * len(data), f"Reading {name}")
    if data.startswith(b"QISKIT"):
        return parse_qpy(data, name)
    whole = unfenced(data, name)
    opening = first_code(whole)[:_OPENING_CHARACTERS].partition("\n")[0]
    if not opening:
        raise InvalidInputError(f"{name} is empty. Give a circuit.")
    suffix = suffix_of(name)
    line = None if suffix == ".qasm" else _STIM_LINE.fullmatch(opening)
    if suffix == ".stim" or (line and line[1] != "OPENQASM"):
        from .stim.source import is_stim_gate, parse_stim

        if line is None or suffix == ".stim" or is_stim_gate(line[1]):
            return parse_stim(whole, name, needs_records)
    if opening.startswith(("{", "[")):
        raise InvalidInputError(f"{name} holds JSON or counts. Give a circuit.")
    text = without_amplitudes(without_comments(whole))
    writer = writer_of(whole)
    code = re.sub(r"(?m)#.*", "", text) if "#" in text else text
    clue = next((found[0] for pattern in _CLUES if (found := re.search(pattern, code))), None)
    if clue is None and suffix == ".qasm":
        clue = "qubit"  # Its errors then name their lines.
    if clue is None:
        raise InvalidInputError(
            f"{name} is not OpenQASM 2, OpenQASM 3, Stim or QPY. Give a circuit in one of those."
        )
    if clue.endswith("2") or clue in ("qreg", "qelib1.inc", "hqslib1.inc"):
        return parse_qasm2(text, name, folder, writer)
    from .qasm3.source import parse_qasm3

    return parse_qasm3(text, name, folder, writer=writer)
