"""Shots in plain text: a string on each line, or CSV of counts or of bits.

Where a file could mean two things, it is refused, or a note says which was taken.
"""

import re
from functools import lru_cache
from itertools import pairwise

from ..._errors import InvalidInputError
from .sheet import WHOLE_NUMBER, Sheet, read_sheet
from .table import LOST_SIGNS, Table, from_strings, repeated

_COUNT = re.compile(r"(0|[1-9]\d*)(\.0*)?")
_COUNT_NAME = re.compile(r"(n|num)?[ _]?(counts?|shots|freq(uency|uencies)?|occurrences?)|n", re.I)
_NUMBERED_NAME = re.compile(r"(.*?)(\d+)[\])]?")
_CELLS = {"true": "1", "false": "0", "nan": "?", "": "?"}
_NUMBERS = {0.0: "0", 1.0: "1", -1.0: "?", 2.0: "?"}
_SPACED_BITS = (
    "Each line was read as a row, with bit 0 on the left. If these are strings with a space after "
    "each register, remove the spaces."
)


@lru_cache(maxsize=64)
def _as_bit(cell: str) -> str:
    """One character for a cell, or the cell itself if it is no bit."""
    cell = _CELLS.get(cell.strip().lower(), cell.strip())
    if cell.isdecimal():  # "01" is two bits, and not the number 1.
        return cell
    try:
        return _NUMBERS.get(float(cell), cell)
    except ValueError:
        return cell


def _is_bit(cell: str) -> bool:
    return len(_as_bit(cell)) == 1


def _in_order_of_bits(header: list[str], columns: list[int]) -> list[int]:
    """Names such as c3, c2, c1, c0 tell the order. Otherwise the first column is bit 0."""
    names = [_NUMBERED_NAME.fullmatch(header[column]) for column in columns if header]
    named = [(found[1], int(found[2])) for found in names if found]
    if len(set(named)) < len(columns):
        return columns
    if len({prefix for prefix, _ in named}) == 1:
        return [column for _, column in sorted(zip(named, columns))]
    if any(first[0] == second[0] and first[1] > second[1] for first, second in pairwise(named)):
        raise InvalidInputError(
            "The header names several registers, whose order would be a guess. Name the columns "
            "by their classical bits, as in c3,c2,c1,c0."
        )
    return columns


def _row_of_bits(sheet: Sheet, k: int, count: int, columns: list[int]) -> str:
    cells = sheet.fields(k, count)
    bits = [_as_bit(cells[column]) for column in columns]
    if len(row := "".join(bits)) != len(columns):
        column = next(column for column, bit in zip(columns, bits) if len(bit) != 1)
        raise InvalidInputError(
            f"In {sheet.place(k)}, field {column + 1} is {cells[column]!r:.60}. Give one bit in "
            "each field, or a string of bits and its count."
        )
    return row


def _from_bits(sheet: Sheet, columns: list[int]) -> Table:
    count = len(sheet.first)
    columns = _in_order_of_bits(sheet.header, columns)
    delimiters = (sheet.delimiter or " ") * (count - 1)
    is_whole_line = columns == list(range(count))
    rows = []
    for k, line in enumerate(sheet.lines):
        is_plain = is_whole_line and len(line) == 2 * count - 1 and line[1::2] == delimiters
        rows.append(line[::2] if is_plain else _row_of_bits(sheet, k, count, columns))
    notes = () if sheet.delimiter or sheet.header or "." in sheet.lines[0] else (_SPACED_BITS,)
    return from_strings(rows, None, "big", sheet.place)._replace(is_from_rows=True, notes=notes)


def _as_count(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _counted(sheet: Sheet, table: Table, column: int) -> Table:
    return repeated(table, list(map(_as_count, sheet.column(column))), sheet.place)


def _from_named_counts(sheet: Sheet, counts: int, num_bits: int | None, order: str) -> Table:
    """Beside the counts there are columns of bits, or else the first other one has the shots."""
    others = [column for column in range(len(sheet.first)) if column != counts]
    bits = [column for column in others if _NUMBERED_NAME.fullmatch(sheet.header[column])]
    if bits[1:] and all(_is_bit(sheet.first[column]) for column in bits):
        return _counted(sheet, _from_bits(sheet, bits), counts)
    table = from_strings(sheet.column(others[0]), num_bits, order, sheet.place)
    return _counted(sheet, table, counts)


def _from_two_columns(sheet: Sheet, num_bits: int | None, order: str) -> Table:
    """Counts, unless the second column can only be bits."""
    first, second = sheet.column(0), sheet.column(1)
    if num_bits in (None, 2) and all(map(_is_bit, first + second)):
        return _from_bits(sheet, [0, 1])
    has_one_length = len(set(map(len, second))) == 1
    are_bits = has_one_length and not "".join(second).strip("01" + LOST_SIGNS.replace("2", ""))
    could_count = all(map(_COUNT.fullmatch, second)) and len(second[0]) != len(first[0])
    if are_bits and not could_count and sheet.delimiter is None:  # Qiskit's two registers.
        return from_strings(sheet.lines, num_bits, order, sheet.place)
    advice = "If the second is a count, add the header bitstring,count."
    if are_bits and not could_count:
        raise InvalidInputError(
            f"In {sheet.place(0)}, both fields look like strings of bits. Join them. {advice}"
        )
    are_numbers = all(map(WHOLE_NUMBER.fullmatch, first + second))
    if num_bits and are_numbers and any(len(key) != num_bits for key in first):
        raise InvalidInputError(
            f"In {sheet.place(0)}, the first field could be a shot or the number of a row. "
            f"{advice} If the second is the shot, remove the first."
        )
    return _counted(sheet, from_strings(first, num_bits, order, sheet.place), 1)


def parse_text(text: str, num_bits: int | None, order: str) -> Table:
    """The shots in a text."""
    sheet = read_sheet(text)
    fields = sheet.first
    columns = list(range(len(fields)))
    counts = [k for k, name in enumerate(sheet.header) if _COUNT_NAME.fullmatch(name)]
    if sheet.header[:1] in (["n"], ["N"]):  # There it may number the rows.
        counts.remove(0)
    if counts and fields[1:]:
        return _from_named_counts(sheet, counts[-1], num_bits, order)
    if len(fields) == 2:
        return _from_two_columns(sheet, num_bits, order)
    if len(fields) == 1 or not (sheet.delimiter or all(map(_is_bit, fields))):
        return from_strings(sheet.lines, num_bits, order, sheet.place)
    numbered = [k for k, name in enumerate(sheet.header) if _NUMBERED_NAME.fullmatch(name)]
    if not numbered[1:] or numbered == columns:
        return _from_bits(sheet, columns)
    left_out = ", ".join(name for k, name in enumerate(sheet.header) if k not in numbered)
    note = f"Only the numbered columns were read as bits, and not: {left_out:.200}."
    return _from_bits(sheet, numbered)._replace(notes=(note,))
