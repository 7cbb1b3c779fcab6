"""Shots in plain text: a string a line, or CSV of counts or of bits.

Fields are parted by commas, semicolons, tabs or spaces. There may be comments after a #, a header,
and a first column that numbers the rows.
"""

import re
from typing import NamedTuple

import numpy as np

from ..._errors import InvalidInputError
from .table import LOST_SIGNS, Table, from_strings, repeated

_DELIMITERS = ",;\t"
_QUOTES = str.maketrans("", "", "\"'")
_LOST = re.escape(LOST_SIGNS)
_DATA_FIELD = re.compile(rf"[\d\s_.{_LOST}]*|0x[\da-f]+|0b[01]+|[\d.]+e\+\d+|nan|true|false", re.I)
_COUNT = re.compile(r"(0|[1-9]\d*)(\.0*)?")
_COUNT_NAME = re.compile(r"counts?|shots|freq(uency|uencies)?|occurrences?|n|num\w*", re.I)
_INDEX_NAME = re.compile(r"|index|shot|id|unnamed.*", re.I)
_NUMBERED_NAME = re.compile(r"(\D*)(\d+)\]?")
_CELLS = {"true": "1", "false": "0", "-1": "?", "nan": "?", "": "?"}
_LEAST_NUMBERED_ROWS = 4  # Fewer could count 0, 1, 2 by chance.


class _Sheet(NamedTuple):
    """The lines that hold data, with their numbers in the file. No delimiter means spaces."""

    lines: list[str]
    numbers: list[int]
    delimiter: str | None
    header: list[str]

    def place(self, k: int) -> str:
        return f"line {self.numbers[k]}"

    def columns(self, count: int) -> list[list[str]]:
        rows = [self.fields(k, count) for k in range(len(self.lines))]
        return [[row[column].strip() for row in rows] for column in range(count)]

    def fields(self, k: int, count: int) -> list[str]:
        found = self.lines[k].split(self.delimiter)
        if len(found) != count:
            raise InvalidInputError(
                f"The samples are ragged: {self.place(k)} has {len(found)} fields, and not "
                f"{count}. Complete that line, or remove it."
            )
        return found


def _is_data(line: str) -> bool:
    return all(_DATA_FIELD.fullmatch(field) for field in re.split(r"[,;\s]", line))


def _is_header(fields: list[str]) -> bool:
    """Names of columns, or the numbers that pandas gives to columns without names."""
    named = fields if fields[0] else fields[1:]
    if len(named) >= _LEAST_NUMBERED_ROWS and named == [str(k) for k in range(len(named))]:
        return True
    return any(field[:1].isalpha() and not _is_data(field) for field in fields)


def _sheet(text: str) -> _Sheet:
    lines = []
    numbers = []
    for number, line in enumerate(text.translate(_QUOTES).split("\n"), 1):
        if (line := line.partition("#")[0].strip(" ")).strip():
            lines.append(line)
            numbers.append(number)
    first = lines[0] if lines else "0"
    delimiter = next((sign for sign in _DELIMITERS if sign in first.rstrip()), None)
    fields = [field.strip() for field in first.split(delimiter)]
    if _is_header(fields):
        return _Sheet(lines[1:], numbers[1:], delimiter, fields)
    return _Sheet(lines, numbers, delimiter, [])


def _without_index(sheet: _Sheet) -> _Sheet:
    """The sheet without a first column that only numbers its rows."""
    if len(sheet.lines[0].split(sheet.delimiter)) < 2:
        return sheet
    is_named = bool(sheet.header) and bool(_INDEX_NAME.fullmatch(sheet.header[0]))
    firsts = [line.split(sheet.delimiter, 1)[0].strip() for line in sheet.lines]
    start = int(firsts[0] == "1")
    is_counting = all(first == str(k) for k, first in enumerate(firsts, start))
    # Decimal keys can also count up, so two bare columns are always counts.
    is_wide = len(sheet.lines[0].split(sheet.delimiter)) > 2
    if not (is_counting and (is_named or (is_wide and len(firsts) >= _LEAST_NUMBERED_ROWS))):
        return sheet
    rests = [[*line.split(sheet.delimiter, 1), ""][1] for line in sheet.lines]
    return sheet._replace(lines=rests, header=sheet.header[1:])


def _as_bit(cell: str) -> str:
    """One character for a cell, or the cell itself if it is no bit."""
    cell = _CELLS.get(cell.strip().lower(), cell.strip())
    try:
        return {0: "0", 1: "1", -1: "?", 2: "?"}.get(float(cell), cell)  # type: ignore[call-overload]
    except ValueError:
        return cell


def _bit_columns(header: list[str], width: int) -> np.ndarray:
    """The column of each bit. Names such as c3, c2, c1, c0 tell it."""
    names = [found for name in header if (found := _NUMBERED_NAME.fullmatch(name))]
    numbers = [int(found[2]) for found in names]
    if len({found[1] for found in names}) == 1 and len(set(numbers)) == width:
        return np.argsort(numbers)
    return np.arange(width)


def _from_bits(sheet: _Sheet, count: int) -> Table:
    rows = []
    for k in range(len(sheet.lines)):
        cells = sheet.fields(k, count)
        if len(row := "".join(cells)) != count or "" in cells:
            bits = list(map(_as_bit, cells))
            if (
                column := next((j for j, bit in enumerate(bits) if len(bit) != 1), None)
            ) is not None:
                raise InvalidInputError(
                    f"In {sheet.place(k)}, field {column + 1} is {cells[column]!r:.60}. Give one "
                    "bit in each field, or a string of bits and its count."
                )
            row = "".join(bits)
        rows.append(row)
    table = from_strings(rows, None, "big", sheet.place)
    return table._replace(bits=table.bits[:, _bit_columns(sheet.header, count)], is_from_rows=True)


def _as_count(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _from_counts(
    sheet: _Sheet, keys: list[str], counts: list[str], num_bits: int | None, order: str
) -> Table:
    table = from_strings(keys, num_bits, order, sheet.place)
    return repeated(table, list(map(_as_count, counts)), sheet.place)


def _from_two_columns(sheet: _Sheet, num_bits: int | None, order: str) -> Table:
    """Counts, unless the second column can only be bits."""
    first, second = sheet.columns(2)
    names = [bool(_COUNT_NAME.fullmatch(name)) for name in sheet.header]
    if names == [True, False]:
        return _from_counts(sheet, second, first, num_bits, order)
    if names == [False, True]:
        return _from_counts(sheet, first, second, num_bits, order)
    if num_bits in (None, 2) and all(len(_as_bit(cell)) == 1 for cell in first + second):
        return _from_bits(sheet, 2)
    has_one_length = len(set(map(len, second))) == 1
    are_bits = has_one_length and not "".join(second).strip("01" + LOST_SIGNS.replace("2", ""))
    could_count = all(map(_COUNT.fullmatch, second)) and len(second[0]) != len(first[0])
    if could_count or not are_bits:
        return _from_counts(sheet, first, second, num_bits, order)
    if sheet.delimiter is None:  # Qiskit writes a space between registers.
        return from_strings(sheet.lines, num_bits, order, sheet.place)
    raise InvalidInputError(
        f"In {sheet.place(0)}, both fields look like strings of bits. Join them into one string, "
        "or if the second is a count, add the header bitstring,count."
    )


def parse_text(text: str, num_bits: int | None, order: str) -> Table:
    """The shots in a text."""
    sheet = _sheet(text)
    if not sheet.lines:
        raise InvalidInputError("The samples are empty. Give at least one shot.")
    sheet = _without_index(sheet)
    fields = sheet.lines[0].split(sheet.delimiter)
    if len(fields) == 2:
        return _from_two_columns(sheet, num_bits, order)
    are_single = all(len(_as_bit(field)) == 1 for field in fields)
    if len(fields) > 2 and (are_single or sheet.delimiter is not None):
        return _from_bits(sheet, len(fields))
    return from_strings(sheet.lines, num_bits, order, sheet.place)
