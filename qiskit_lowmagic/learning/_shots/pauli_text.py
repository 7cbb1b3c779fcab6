"""A text with a line for each shot, and on it a basis and an outcome for each qubit."""

import re

import numpy as np

from ..._errors import InvalidInputError
from .sheet import Sheet, read_sheet

_OUTCOME = r"[+-]?1|0|nan|[?*L]"
_LOST = 2
_PAIR = re.compile(rf"([XYZ])[\s,;:]*({_OUTCOME})(?:\.0*)?[\s,;]*", re.IGNORECASE)
_EMPTY_CELL = re.compile(r"(?<=[XYZ][,;\t])(?=[,;\t]|$)", re.IGNORECASE)
# A damaged line of shots must not pass for a title.
_SHOT = re.compile(r"\W*([XYZ]+\W*[XYZ\d]|\d+[\s,;]+[-\d]|[XYZ][\s,;])", re.IGNORECASE)
_WHOLE_LABEL = re.compile("[XYZ]{2}", re.IGNORECASE)
_BASIS_NAME = re.compile("bas[ie]s|recipe|pauli|setting", re.IGNORECASE)


def _is_title(line: str) -> bool:
    """The number of qubits may stand alone above the shots."""
    return line.strip(" \t,;").isdecimal() or not _SHOT.match(line)


def _named_columns(header: list[str]) -> list[list[int]] | None:
    """The columns of the bases and of the outcomes, by qubit, if a header numbers them."""
    numbers = [re.findall(r"\d+", name) for name in header]
    if not header or any(len(own) != 1 for own in numbers):
        return None
    order = sorted(range(len(header)), key=lambda column: int(numbers[column][0]))
    bases = [column for column in order if _BASIS_NAME.search(header[column])]
    outcomes = [column for column in order if column not in bases]
    if [numbers[own] for own in bases] == [numbers[own] for own in outcomes]:
        return [bases, outcomes]
    if order != sorted(order):
        raise InvalidInputError(
            "Its header numbers the columns in another order. Name them basis0, bit0 and so on."
        )
    return None


def _by_header(sheet: Sheet, columns: list[list[int]]) -> list[str]:
    """The lines in the plain form."""
    lines = []
    for k in range(len(sheet.lines)):
        fields = [field.strip() for field in sheet.fields(k, len(sheet.header))]
        letters = ({"0": "X", "1": "Y", "2": "Z"}.get(fields[c], fields[c]) for c in columns[0])
        lines.append(",".join(f"{own},{fields[c]}" for own, c in zip(letters, columns[1])))
    return lines


def read_text(text: str) -> tuple[np.ndarray, np.ndarray]:
    """The bits, with 2 for a lost qubit, and the letters. Outcomes are bits, or else ±1."""
    sheet = read_sheet(text, _is_title)
    columns = _named_columns(sheet.header)
    rows: list[list[tuple[str, str]]] = []
    for k, line in enumerate(_by_header(sheet, columns) if columns else sheet.lines):
        line = _EMPTY_CELL.sub("?", line).lstrip(" \t,;")
        rows.append(_PAIR.findall(line))
        if _PAIR.sub("", line) or len(rows[-1]) != len(rows[0]):
            if _WHOLE_LABEL.match(line):
                raise InvalidInputError(
                    f"In {sheet.place(k)}, a whole label stands before the bits, so their order is "
                    "a guess. Write it as in 'X 0 Z 1', or give counts by basis as JSON."
                )
            each = f"each of {len(rows[0])} qubits" if k else "each qubit"
            raise InvalidInputError(
                f"In {sheet.place(k)}, {sheet.lines[k]!r:.60} has not just a basis and a bit for "
                f"{each}. Write it as in 'X 0 Z 1'."
            )
    letters, outcomes = np.array(rows).transpose(2, 0, 1)
    is_zero, is_minus = outcomes == "0", outcomes == "-1"
    is_one = (outcomes == "1") | (outcomes == "+1")
    if is_zero.any() == is_minus.any():
        raise InvalidInputError(
            "Its outcomes could be bits or eigenvalues. Write either 0 and 1, or 1 and -1, and "
            "give enough shots to have both. Write a lost qubit as ?."
        )
    return np.where(
        is_zero | is_minus | is_one, is_one if is_zero.any() else is_minus, _LOST
    ), letters
