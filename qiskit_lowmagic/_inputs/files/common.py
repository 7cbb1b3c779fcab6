"""What the readers of circuit files share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..._errors import InvalidInputError, LowMagicError, TooMuchMagicError
from ..._program.limits import MAX_CLBITS, check_qubits
from ..._support.text import decode

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)


def without_comments(data: bytes) -> str:
    """The text of a file, with every line in its place."""
    return _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n") or " ", decode(data))


@contextmanager
def reporting(name: str, what: str) -> Iterator[None]:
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


def check_registers(qubits: int, clbits: int, name: str) -> None:
    """Refuse huge registers before a parser builds them."""
    check_qubits(qubits, name)
    if clbits > MAX_CLBITS:
        raise TooMuchMagicError(
            f"{name} has {clbits:,} classical bits, and the limit is {MAX_CLBITS:,}. "
            "Remove the bits that are not needed."
        )
