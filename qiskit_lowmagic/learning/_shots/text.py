"""Shots in plain text: a string on each line, or CSV of counts or of bits.

Where a file could mean two things, it is refused. So is one with a column that would be left out.
"""

import re
from functools import lru_cache

from ..._errors import InvalidInputError
from .sheet import COUNT_NAME, WHOLE_NUMBER, Sheet, read_sheet
from .table import LOST_SIGNS, Table, as_rows, from_strings, repeated

_COUNT = re.compile(r"(0|[1-9]\d*)(\.0*)?")
# Beside the counts, these say the same again.
_SHARE_NAME = re.compile(r"p|prob(s|ability|abilities)?|percent(age)?|proportion|fraction", re.I)
_NUMBERED_NAME = re.compile(r"(.*?)(\d+)[\])]?")
_PLACE = re.compile(r"(col|column|field|var|v|unnamed:|spalte|colonne|columna)?[ _.]?", re.I)
_CELLS = {"true": "1", "false": "0", "nan": "?", "": "?"}
_NUMBERS = {0.0: "0", 1.0: "1", -1.0: "?", 2.0: "?"}
_SEVERAL_REGISTERS = (
    "The header names several registers, whose order would be a guess. Name the columns by their "
    "classical bits, as in c3,c2,c1,c0; or say how they stand, with pairing='neighbours' if the "
    "two bits of each qubit are side by side."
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


def _named_bits(header: list[str], columns: list[int]) -> list[tuple[str, int]]:
    """The register and the number in the name of each column, if all have their own.

    Bare numbers and names such as Column1 do not count, since programs give those to any columns.
    """
    names = [_NUMBERED_NAME.fullmatch(header[column]) for column in columns if header]
    named = [
        (found[1], int(found[2])) for found in names if found and not _PLACE.fullmatch(found[1])
    ]
    return named if len(set(named)) == len(columns) else []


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
    named = _named_bits(sheet.header, columns)
    has_one_register = len({register for register, _ in named}) == 1
    if has_one_register:
        columns = [column for _, column in sorted(zip(named, columns))]
    delimiters = (sheet.delimiter or " ") * (count - 1)
    is_whole_line = columns == list(range(count))
    rows = []
    for k, line in enumerate(sheet.lines):
        is_plain = is_whole_line and len(line) == 2 * count - 1 and line[1::2] == delimiters
        rows.append(line[::2] if is_plain else _row_of_bits(sheet, k, count, columns))
    table = from_strings(rows, None, "big", sheet.place)
    if not named:
        return as_rows(table)
    # Registers such as a0, a1, b0, b1 stand in the order of their names and of their columns alike.
    if named == sorted(named):
        return as_rows(table, None)._replace(stated="ascending")
    if not has_one_register:
        return as_rows(table, _SEVERAL_REGISTERS)
    is_descending = named == sorted(named, reverse=True)
    return as_rows(table, None)._replace(stated="descending" if is_descending else None)


def _as_count(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _counted(sheet: Sheet, table: Table, column: int) -> Table:
    return repeated(table, list(map(_as_count, sheet.column(column))), sheet.place)


def _refuse_others(sheet: Sheet, read: list[int]) -> None:
    if others := [name for k, name in enumerate(sheet.header) if k not in read]:
        raise InvalidInputError(
            f"The column '{others[0]:.60}' is neither bits nor their count. If it says how often "
            "each row came, name it 'count'. Otherwise remove it."
        )


def _from_named_counts(sheet: Sheet, counts: int, num_bits: int | None, order: str) -> Table:
    """Beside the counts there are columns of bits, or else one other has the shots."""
    shares = [k for k, name in enumerate(sheet.header) if _SHARE_NAME.fullmatch(name)]
    others = [k for k in range(len(sheet.first)) if k != counts and k not in shares]
    if others[1:] and all(_is_bit(sheet.first[column]) for column in others):
        bits = [k for k in others if _NUMBERED_NAME.fullmatch(sheet.header[k])] or others
        _refuse_others(sheet, [*bits, counts, *shares])
        return _counted(sheet, _from_bits(sheet, bits), counts)
    bits = [k for k in others if _NUMBERED_NAME.fullmatch(sheet.header[k])]
    read = bits if bits[1:] else [k for k in others if not sheet.first[k].strip("01 ")][:1]
    read = read or others[:1]
    _refuse_others(sheet, [*read, counts, *shares])
    if not read:
        raise InvalidInputError("It has counts, but no shots. Add a column of strings of bits.")
    return _counted(
        sheet, from_strings(sheet.column(read[0]), num_bits, order, sheet.place), counts
    )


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
    counts = [k for k, name in enumerate(sheet.header) if COUNT_NAME.fullmatch(name)]
    if sheet.header[:1] in (["n"], ["N"]):  # There it may number the rows.
        counts.remove(0)
    if sheet.header[-1:] == ["0"] and _named_bits(sheet.header, columns[:-1]):
        counts.append(columns[-1])  # As from pandas' groupby(…).size().reset_index().
    if counts and fields[1:]:
        return _from_named_counts(sheet, counts[-1], num_bits, order)
    if len(fields) == 2:
        return _from_two_columns(sheet, num_bits, order)
    if len(fields) == 1 or not (sheet.delimiter or all(map(_is_bit, fields))):
        return from_strings(sheet.lines, num_bits, order, sheet.place)
    numbered = [k for k, name in enumerate(sheet.header) if _NUMBERED_NAME.fullmatch(name)]
    if numbered[1:]:
        _refuse_others(sheet, numbered)
    return _from_bits(sheet, columns)
