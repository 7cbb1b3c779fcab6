"""OpenQASM 2, with Qiskit's legacy gates and with included files in any encoding."""

import re
import tempfile
from pathlib import Path

from qiskit import qasm2
from qiskit.circuit import QuantumCircuit, Reset

from ..._errors import InvalidInputError
from ..._support.budget.memory import data_limit, require_for_data
from ..._support.files.storage import read_bytes
from .common import MAX_INCLUDES, check_registers, find_include, reporting, without_comments
from .qasm3.dialects import differs_from_qiskit
from .repairs import RESET_GATE, with_reset_gates, with_semicolons

_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']""")
_BYTES_PER_GATE = 64


def _copy_includes(
    text: str, folder: Path, scratch: Path, texts: list[str], including: list[Path]
) -> str:
    """Copy included files to `scratch`, decoded, and point the text at the copies."""

    def copy(found: re.Match[str]) -> str:
        path = find_include(found[1], folder, including)
        if found[1] == "qelib1.inc" or path is None:
            return found[0]  # Qiskit has the first built in, and reports the second with its line.
        if path in including or len(texts) > MAX_INCLUDES:
            raise InvalidInputError(
                f"{found[1]} includes itself, or there are more than {MAX_INCLUDES:,} includes."
            )
        inner = without_comments(read_bytes(path))
        inner = _copy_includes(inner, folder, scratch, texts, [*including, path])
        target = scratch / str(len(texts)) / re.sub(r"[^\w.-]", "_", path.name, flags=re.ASCII)
        target.parent.mkdir()
        target.write_text(inner, encoding="utf-8")
        return f'include "{target.parent.name}/{target.name}"'

    text = _INCLUDE.sub(copy, text)
    texts.append(text)
    return text


def _broadcast_gates(text: str) -> int:
    """The gates that statements on whole registers stand for."""
    sizes = {name: int(size) for name, size in re.findall(r"\bqreg\s+(\w+)\s*\[\s*(\d+)", text)}
    statements = re.sub(r"\{[^{}]*\}|\bbarrier\b[^;]*", "", text)
    operands = re.findall(r"\w+(?=\s*(?:;|->))", statements)
    return sum(sizes.get(operand, 0) for operand in operands)


def _line_of(error: Exception) -> int:
    found = re.search(r", line (\d+): ", str(error))
    return int(found[1]) if found else 0


def parse_qasm2(text: str, name: str, folder: Path, writer: str | None) -> QuantumCircuit:
    """The circuit in a text without comments. What Qiskit refuses may be another tool's dialect."""

    def leniently() -> QuantumCircuit:
        from .qasm3.source import parse_qasm3

        return parse_qasm3(text, name, folder, version=2, writer=writer)

    text = with_reset_gates(with_semicolons(text))
    if writer is not None and differs_from_qiskit(writer, text):
        return leniently()
    try:
        return _by_qiskit(text, name, folder)
    except InvalidInputError as strict:
        try:
            return leniently()
        except InvalidInputError as lenient:
            raise max(strict, lenient, key=_line_of) from None


def _by_qiskit(text: str, name: str, folder: Path) -> QuantumCircuit:
    with tempfile.TemporaryDirectory() as scratch, reporting(name, "OpenQASM 2"):
        texts: list[str] = []
        text = _copy_includes(text, folder, Path(scratch), texts, [])
        whole = "\n".join(texts)
        sizes = [re.findall(rf"\b{kind}reg\s+\w+\s*\[\s*(\d+)", whole) for kind in "qc"]
        check_registers(sum(map(int, sizes[0])), sum(map(int, sizes[1])), name)
        # Counting exactly is slow, so a quick upper bound decides whether it is needed.
        unindexed = whole.count(";") - whole.count("];")
        if _BYTES_PER_GATE * unindexed * max(map(int, sizes[0]), default=0) > data_limit():
            require_for_data(_BYTES_PER_GATE * _broadcast_gates(whole), f"Reading {name}")
        # Qiskit would put its legacy gate in place of the file's own gate of that name.
        own = set(re.findall(r"\b(?:gate\s+|opaque\s+(?!delay\b))(\w+)", whole))
        legacy = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
        legacy.append(qasm2.CustomInstruction(RESET_GATE, 0, 1, Reset, builtin=True))
        return qasm2.loads(
            text,
            include_path=[scratch],
            custom_instructions=legacy,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
