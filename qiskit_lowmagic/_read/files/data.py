"""JSON and counts as Python prints them, and how data is told from a circuit."""

import ast
import re
from typing import Any

from ..._errors import InvalidInputError
from ..._support.files import storage

_OPENING = re.compile(r"[{\[]|Count(?:er|s)\(\{")
_NUMPY = re.compile(r"\bnp\.\w+\(([^()]*)\)")
_FORMAT_KEY = re.compile(r"""["']format["']\s*:\s*["']qiskit-lowmagic""")
_OPENS_WITH_BITS = re.compile(r"""[\s"'(,;]*(?:[\d?]|-[\d-]|\*[01]|True|False|[xXlL]+[01]{2})""")
_STATEMENT = re.compile(
    r"OPENQASM|/\*|[{}]|^(?!sep=)[^;]*;\s*(//.*)?$|^(qubit|qreg|include|gate)\s"
)
_DECLARATION = re.compile(
    r"""\bqubit(\s*\[.*\]\s*|\s+)[^\W\d]\w*\s*;|\bqreg\s|\binclude\s*"|\$\d"""
)
_OPENING_CHARACTERS = 1 << 16
MOST_TITLES = 8  # The lines of words that may come before the shots.
NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"
# Counts by basis, tables of bits and bases, columns of bases, or two lines of bases and bits.
_PAULI_SHOTS = re.compile(
    r"""\s*\{\s*["']([XYZ]+|bits|bases|recipes)["']\s*:"""
    r"""|\s*\[\s*\[\s*\[\s*\d"""
    r"""|(.*\n){0,3}.*\b(bas[ie]s|recipes?)_?q?\d*"?[,;\t]"""
    r"""|(.*\n){0,5}(\s*(\d+[,;\t])?"?([XYZ][ \t,;:"]*[+-]?[01][ \t,;".0]*){2}.*(\n|$)){2}""",
    re.IGNORECASE,
)
_TWO_TABLES = re.compile(rb"'shape': \(2, (?!1,)\d+, \d+\)")


class _RepeatedKey(Exception):
    """A key comes twice, with values that cannot be added."""


def is_data(text: str) -> bool:
    """Whether a text without opening comments is one of these, and so no circuit."""
    return bool(_OPENING.match(text))


def is_saved_by_us(text: str) -> bool:
    """Whether such data names its format, as our own files do."""
    return bool(_FORMAT_KEY.search(text))


def looks_like_table(text: str) -> bool:
    """Whether a text without opening comments is shots, as plain lines or as CSV."""
    if _DECLARATION.search(text[:_OPENING_CHARACTERS]):
        return False
    # A table may have titles, but no statement, before its first line of bits.
    for line in text.split("\n", MOST_TITLES + 1)[: MOST_TITLES + 1]:
        if _OPENS_WITH_BITS.match(line):
            return True
        if _STATEMENT.search(line):
            return False
    return False


def is_bare_header(text: str) -> bool:
    """Whether a text is the names of some columns, with no row below."""
    return bool(
        re.fullmatch(
            r"""(?:[\w"' \[\]]*(?:[,\t]|;(?=.)))+[\w"' \[\]]+|bitstrings?|shots?""", text.strip()
        )
    )


def _merged(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """A dictionary in which the counts of a repeated key add up, where Python would drop some."""
    merged: dict[Any, Any] = {}
    for key, value in pairs:
        if key not in merged:
            merged[key] = value
        elif {type(merged[key]), type(value)} <= {int, float}:
            merged[key] += value
        else:
            raise _RepeatedKey(key)
    return merged


def parse_data(text: str, name: str) -> Any:
    """Nothing in the text is run."""
    try:
        return _parsed(text, name)
    except _RepeatedKey as error:
        raise InvalidInputError(f"{name} has the key {error} twice. Keep one of them.") from None


def _parsed(text: str, name: str) -> Any:
    try:
        return storage.parse_json(text.encode(), name, object_pairs_hook=_merged)
    except InvalidInputError as error:
        try:
            tree = ast.parse(_NUMPY.sub(r"\1", text.lstrip("Counters")), mode="eval").body
            if not isinstance(tree, ast.Dict):
                return ast.literal_eval(tree)
            pairs = zip(tree.keys, tree.values)
            return _merged([(ast.literal_eval(k or tree), ast.literal_eval(v)) for k, v in pairs])
        except (SyntaxError, ValueError, TypeError, MemoryError, RecursionError):
            raise error from None


def has_pauli_shots(data: bytes, text: str = "") -> bool:
    """Whether a file of arrays, or else its text, holds single copies with their bases."""
    if data.startswith((NPY_MAGIC, ZIP_MAGIC)):
        return data.startswith(ZIP_MAGIC) or bool(_TWO_TABLES.search(data[:200]))
    return bool(_PAULI_SHOTS.match(text))
