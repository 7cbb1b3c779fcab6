"""Circuit files: OpenQASM 2, OpenQASM 3 and QPY, recognised by content."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qiskit import qasm2, qpy
from qiskit.circuit import QuantumCircuit

from ._circuits.limits import MAX_CLBITS, check_qubits
from ._errors import InvalidInputError, LowMagicError, TooMuchMagicError
from ._support.storage import PathLike, read_bytes
from ._support.text import decode

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']""")
_CLUE = re.compile(r"\b(qreg|qubit|qelib1\.inc|stdgates\.inc|defcalgrammar)\b|\$(?=\d)")
_MAX_INCLUDES = 1000


def load_circuit(path: PathLike) -> QuantumCircuit:
    """Read an OpenQASM 2, OpenQASM 3 or QPY file, whatever its name and text encoding.

    OpenQASM 2 files may use Qiskit's legacy gates, and include files that lie beside them.
    """
    return parse_circuit(read_bytes(path), str(path), Path(path).parent)


def parse_circuit(data: bytes, name: str, folder: Path) -> QuantumCircuit:
    """The circuit in the content of a file that lies in `folder`."""
    if data.startswith(b"QISKIT"):
        return parse_qpy(data, name)
    text = _without_comments(data)
    # The version line is optional, so without it the first telling word decides.
    clue = (
        re.search(r"\bOPENQASM\s+\d+", text) or _CLUE.search(text) or re.search(r"\bgate\b", text)
    )
    if clue and (clue[0].endswith("2") or clue[0] in ("qreg", "qelib1.inc")):
        return _from_qasm2(text, name, folder)
    if clue:
        return _from_qasm3(text, name)
    found = "is not OpenQASM 2, OpenQASM 3 or QPY" if text.strip() else "is empty"
    raise InvalidInputError(f"{name} {found}. Give a circuit in one of those three formats.")


def _without_comments(data: bytes) -> str:
    """The text with every line in its place."""
    return _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n") or " ", decode(data))


@contextlib.contextmanager
def _reporting(name: str, what: str) -> Iterator[None]:
    """Turn whatever a parser raises into one line that names the file and the place."""
    try:
        yield
    except (LowMagicError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is not an Exception.
        message = " ".join(str(getattr(error, "message", error)).split())
        if isinstance(error, RecursionError):
            message = "its expressions or definitions nest too deeply"
        place = re.match(r"(?:(\S+):|L)?(\d+)(?:,|:C)\d+: (.*)", message)
        if place:
            source = name if place[1] in (None, "<input>") else f"{place[1]} (included by {name})"
            raise InvalidInputError(f"{source}, line {place[2]}: {place[3]}") from error
        detail = message or type(error).__name__
        raise InvalidInputError(f"Cannot read {name} as {what}: {detail}") from error


def _check_sizes(qubits: int, clbits: int, name: str) -> None:
    """Refuse huge registers before a parser builds them."""
    check_qubits(qubits, name)
    if clbits > MAX_CLBITS:
        raise TooMuchMagicError(
            f"{name} has {clbits:,} classical bits; the limit is {MAX_CLBITS:,}."
        )


def parse_qpy(data: bytes, name: str) -> QuantumCircuit:
    """The one circuit in QPY data."""
    with _reporting(name, "QPY"):
        circuits = qpy.load(io.BytesIO(data))
    if len(circuits) != 1:
        raise InvalidInputError(
            f"{name} holds {len(circuits)} circuits. Save one to a file, or pick one with qpy.load()."
        )
    return circuits[0]


def _expand_includes(
    text: str, folder: Path, scratch: Path, texts: list[str], chain: list[Path]
) -> str:
    """Copy included files to `scratch`, decoded, and point the text at the copies."""

    def copy(found: re.Match[str]) -> str:
        path = (folder / found[1]).resolve()
        if found[1] == "qelib1.inc" or not path.is_file():
            return found[0]  # Qiskit has the first built in, and reports the second with its line.
        if path in chain or len(texts) > _MAX_INCLUDES:
            raise InvalidInputError(f"{found[1]} includes itself, or is included without end.")
        inner = _without_comments(read_bytes(path))
        inner = _expand_includes(inner, path.parent, scratch, texts, [*chain, path])
        target = scratch / str(len(texts)) / re.sub(r"[^\w.-]", "_", path.name, flags=re.ASCII)
        target.parent.mkdir()
        target.write_text(inner, encoding="utf-8")
        return f'include "{target.parent.name}/{target.name}"'

    text = _INCLUDE.sub(copy, text)
    texts.append(text)
    return text


def _from_qasm2(text: str, name: str, folder: Path) -> QuantumCircuit:
    with tempfile.TemporaryDirectory() as scratch, _reporting(name, "OpenQASM 2"):
        texts: list[str] = []
        text = _expand_includes(text, folder, Path(scratch), texts, [])
        whole = "\n".join(texts)
        sizes = [re.findall(rf"\b{kind}reg\s+\w+\s*\[\s*(\d+)", whole) for kind in "qc"]
        _check_sizes(sum(map(int, sizes[0])), sum(map(int, sizes[1])), name)
        # Qiskit would put its legacy gate in place of the file's own gate of that name.
        own = set(re.findall(r"\b(?:gate\s+|opaque\s+(?!delay\b))(\w+)", whole))
        legacy = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
        return qasm2.loads(
            text,
            include_path=[scratch],
            custom_instructions=legacy,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )


def _declared_size(node: Any) -> int:
    """A bound on the constant expression that sizes a register."""
    if node is None:
        return 1
    if not hasattr(node, "lhs"):
        return abs(
            int(getattr(node, "value", None) or _declared_size(getattr(node, "expression", None)))
        )
    left, right = _declared_size(node.lhs), _declared_size(node.rhs)
    known = {
        "+": left + right,
        "*": left * right,
        "/": left // max(right, 1),
        "-": abs(left - right),
    }
    return known.get(node.op.name, left)


def _from_qasm3(text: str, name: str) -> QuantumCircuit:
    import openqasm3
    import qiskit_qasm3_import
    from openqasm3 import ast

    with _reporting(name, "OpenQASM 3"):
        try:
            with contextlib.redirect_stderr(io.StringIO()):  # The parser prints its errors too.
                tree = openqasm3.parse(text)
        except openqasm3.parser.QASM3ParsingError as error:
            cause = error.__cause__
            token = getattr(cause.args[0], "offendingToken", None) if cause and cause.args else None
            if token is None:
                raise
            raise InvalidInputError(
                f"{name}, line {token.line}: syntax error at '{token.text}'"
            ) from error
        qubits = max((int(index) + 1 for index in re.findall(r"\$(\d+)", text)), default=0)
        clbits = 0
        for statement in tree.statements:
            if isinstance(statement, ast.QubitDeclaration):
                qubits += _declared_size(statement.size)
            elif isinstance(getattr(statement, "type", None), ast.BitType):
                clbits += _declared_size(statement.type.size)  # type: ignore[attr-defined]
        _check_sizes(qubits, clbits, name)
        if re.search(r"\bfor\b[^{;]*\d{19}", text):  # Qiskit would list such a range in memory.
            raise TooMuchMagicError(f"{name} has a loop bound beyond the limit of 10^18.")
        return qiskit_qasm3_import.convert(tree)
