"""What the readers of circuit files share."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..._core.program.limits import BYTES_PER_BIT, MAX_CLBITS, check_qubits
from ..._errors import InvalidInputError, LowMagicError, SizeLimitError
from ..._support.budget.deadline import OutOfTime
from ..._support.budget.memory import require_for_data
from ..._support.text import decode

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_OPENING = re.compile(r"\s+|(?:#|//)[^\n]*|/\*.*?\*/", re.DOTALL)
_FENCE = re.compile(r"^```([^\n`]*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_CIRCUIT_LANGUAGES = ("", "qasm", "qasm2", "qasm3", "openqasm", "stim")
_GZIP = b"\x1f\x8b"
_PIECE_BYTES = 1 << 22
MAX_INCLUDES = 1000


def unzipped(data: bytes, name: str) -> bytes:
    """The content of a file, whether it is gzipped or not."""
    if not data.startswith(_GZIP):
        return data
    content = bytearray()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while piece := file.read(_PIECE_BYTES):
                content += piece
                require_for_data(2 * len(content), f"Unpacking {name}")
    except (OSError, EOFError, zlib.error) as error:
        raise InvalidInputError(f"{name} is gzipped, and is damaged: {error}.") from error
    return bytes(content)


def unfenced(data: bytes, name: str) -> str:
    """The text of a file, or of its Markdown code block, with every line in its place."""
    text = decode(data)
    blocks = list(_FENCE.finditer(text)) if "```" in text else []
    if not blocks:
        return text
    first = blocks[0]
    start = blocks[0].start()
    # A fence within a comment belongs to the comment.
    if text.rfind("/*", 0, start) > text.rfind("*/", 0, start):
        return text
    languages = {first[1].strip().lower(), *_CIRCUIT_LANGUAGES}
    for other in blocks[1:]:
        if other[1].strip().lower() in languages:
            line = text.count("\n", 0, other.start()) + 1
            raise InvalidInputError(
                f"{name}, line {line}: a second code block may hold more of the circuit. Put the "
                "whole circuit in one block, and mark any other with its language."
            )
    return "\n" * text.count("\n", 0, first.start(2)) + first[2]


def first_code(text: str) -> str:
    """A text from the end of its opening comments, in any format's style."""
    position = 0
    while found := _OPENING.match(text, position):
        position = found.end()
    return text[position:]


def find_include(name: str, folder: Path, including: list[Path]) -> Path | None:
    """Some files name their includes from their own folder, and some from the main file's."""
    with suppress(OSError, ValueError):
        places = [(base / name).resolve() for base in [*(p.parent for p in including[-1:]), folder]]
        return next((place for place in places if place.is_file()), None)
    return None


def without_comments(data: bytes | str) -> str:
    """The text of a file, with every line in its place."""
    text = data if isinstance(data, str) else decode(data)
    return _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n") or " ", text)


@contextmanager
def reporting(name: str, what: str) -> Iterator[None]:
    """Turn whatever a parser raises into one line that names the file and the place."""
    try:
        yield
    except (LowMagicError, KeyboardInterrupt, OutOfTime):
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


def check_registers(qubits: int, clbits: int, name: str) -> None:
    """Refuse huge registers before a parser builds them."""
    check_qubits(qubits, name)
    if clbits > MAX_CLBITS:
        raise SizeLimitError(
            f"{name} has {clbits:,} classical bits, and the limit is {MAX_CLBITS:,}. "
            "Remove the bits that are not needed."
        )
    require_for_data(BYTES_PER_BIT * clbits, f"Reading the {clbits:,} classical bits of {name}")
