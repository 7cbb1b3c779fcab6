"""A text as lines of fields, without its comments, its titles and its column of row numbers.

Fields are parted by commas, semicolons, tabs or spaces.
"""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from ..._errors import InvalidInputError
from ..._read.files.data import MOST_TITLES
from .table import LOST_SIGNS

_DELIMITERS = ",;\t"
_QUOTED_TUPLE = re.compile(r'"(\([01, ]*\))"')
_DATA_FIELD = re.compile(
    rf"[\d\s_.(){re.escape(LOST_SIGNS)}]*|0x[\da-f]+|0b[01]+|[\d.]+e[+-]\d+|nan|true|false", re.I
)
_LIKE_A_LOST_BIT = re.compile(r"[xXlL]\d+")
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!)")
WHOLE_NUMBER = re.compile(r"0|[1-9]\d*")
COUNT_NAME = re.compile(
    r"(n|num)?[ _]?(counts?|shots|freq(uency|uencies)?|occurrences?)|n|size", re.IGNORECASE
)
ROW_NAMES = ("n", "shots")  # In the first column, these may also number the rows.
_LEAST_NUMBERED_ROWS = 4  # Fewer could count up by chance.


class Sheet(NamedTuple):
    """The lines that hold data, with their numbers in the file. No delimiter means spaces."""

    lines: list[str]
    numbers: list[int]
    delimiter: str | None
    header: list[str]

    def place(self, k: int) -> str:
        """For a message."""
        return f"line {self.numbers[k]}"

    @property
    def first(self) -> list[str]:
        """The fields of the first line."""
        return [field.strip() for field in self.lines[0].split(self.delimiter)]

    def fields(self, k: int, count: int) -> list[str]:
        """Those of one line, which must have as many as the others."""
        found = self.lines[k].split(self.delimiter)
        if len(found) != count:
            raise InvalidInputError(
                f"The samples are ragged: {self.place(k)} has {len(found)} fields, and not "
                f"{count}. Complete that line, or remove it."
            )
        return found

    def column(self, number: int) -> list[str]:
        """One field of every line."""
        count = len(self.first)
        return [self.fields(k, count)[number].strip() for k in range(len(self.lines))]


def _delimiter_of(line: str) -> str | None:
    return next((sign for sign in _DELIMITERS if sign in line.strip()), None)


def _is_word(field: str) -> bool:
    return not field[0].isdigit() and not _DATA_FIELD.fullmatch(field)


def _is_title(line: str) -> bool:
    """Whether a line has words and no bits. A damaged line of shots must not pass for a title."""
    delimiter = _delimiter_of(line)
    fields = [field.strip() for field in line.split(delimiter) if field.strip()]
    if fields[1:] and all(map(_LIKE_A_LOST_BIT.fullmatch, fields)):
        return True
    if delimiter is None:
        return _is_word(fields[0])
    if fields[2:] and COUNT_NAME.fullmatch(fields[-1]) and "".join(fields[:-1]).isdecimal():
        return True  # The counts of columns that have only pandas' numbers.
    if fields[2:] and fields[-1] == "0" and all(map(_is_word, fields[:-1])):
        return True  # That is what pandas calls the sizes of groups.
    return any(map(_is_word, fields)) and all(field.strip("01") for field in fields)


def _has_numbers_as_names(sheet: Sheet) -> bool:
    """Whether the first line is the 0, 1, … that pandas gives to columns without names."""
    fields = sheet.first
    names = fields if fields[0] else fields[1:]
    if names != [str(k) for k in range(len(names))] or len(sheet.lines) < 2:
        return False
    following = sheet.lines[1].split(sheet.delimiter)[0].strip()
    is_before_bits = len(following) > 1 and not following.strip("01")
    is_header = not fields[0] or len(names) > 2 or is_before_bits
    if not is_header and (sheet.delimiter or len(names) == 1):
        raise InvalidInputError(
            f"Line {sheet.numbers[0]} is '{sheet.lines[0]}', which could be a shot, or the header "
            "that pandas gives to columns without names. If it is a header, remove it. If it is a "
            "shot, put a header above it, such as 'shot' or 'c0,c1'."
        )
    return is_header


def _data_lines(text: str) -> tuple[list[str], list[int], str]:
    """The lines that are not empty, their numbers, and the last comment before them."""
    if '"(' in text:  # The commas of a quoted tuple part no fields.
        text = _QUOTED_TUPLE.sub(lambda found: found[1].replace(",", " "), text)
    lines: list[str] = []
    numbers = []
    comment = ""
    for number, line in enumerate(text.replace('"', "").replace("'", "").split("\n"), 1):
        if "#" in line and not _SPREADSHEET_ERROR.search(line):
            line, _, own = line.partition("#")
            comment = comment if lines else own
        if line.strip(_DELIMITERS + " "):
            lines.append(line.strip(" "))
            numbers.append(number)
    return lines, numbers, comment


def _without_index(sheet: Sheet) -> Sheet:
    """The sheet without a first column that only numbers its rows."""
    if len(sheet.first) < 2 or not WHOLE_NUMBER.fullmatch(sheet.first[0]):
        return sheet
    if (
        sheet.header
        and COUNT_NAME.fullmatch(sheet.header[0])
        and sheet.header[0].lower() not in ROW_NAMES
    ):
        return sheet
    is_unnamed = bool(sheet.header) and (not sheet.header[0] or sheet.header[0].startswith("Unn"))
    firsts = [line.split(sheet.delimiter, 1)[0].strip() for line in sheet.lines]
    if not all(map(WHOLE_NUMBER.fullmatch, firsts)):
        return sheet
    # In two columns, rising numbers may also be shots beside their counts.
    are_bits = len(set(map(len, firsts))) == 1 and not any(first.strip("01") for first in firsts)
    is_rising = all(int(a) < int(b) for a, b in pairwise(firsts))
    is_index = (is_unnamed and len(sheet.first) > 2) or (
        not are_bits and is_rising and len(firsts) >= _LEAST_NUMBERED_ROWS
    )
    if len(sheet.first) == 2 and not are_bits and (is_unnamed or is_index):
        seconds = sheet.column(1)
        has_one_length = len(set(map(len, seconds))) == 1 and len(seconds[0]) > 1
        is_index = has_one_length and not "".join(seconds).strip("01 " + LOST_SIGNS)
    if not is_index:
        return sheet
    rests = [[*line.split(sheet.delimiter, 1), ""][1] for line in sheet.lines]
    return sheet._replace(lines=rests, header=sheet.header[1:])


def _likeness_to_a_header(names: list[str]) -> int:
    """A spreadsheet pads its titles to the same width, but they name few columns."""
    return len(set(names) - {""})


def read_sheet(text: str, is_title: Callable[[str], bool] = _is_title) -> Sheet:
    """The header is the title, or else the comment, that names the most fields."""
    lines, numbers, comment = _data_lines(text)
    start = 0
    while start < min(len(lines), MOST_TITLES) and is_title(lines[start]):
        start += 1
    if start == len(lines):
        raise InvalidInputError("It is empty, or has only a header. Give at least one shot.")
    titles = [*lines[:start], comment]
    delimiter = _delimiter_of(lines[start])
    sheet = Sheet(lines[start:], numbers[start:], delimiter, [])
    has_empty_column = delimiter and all(line.endswith(delimiter) for line in sheet.lines)
    names = titles[0].split(delimiter)
    if delimiter and has_empty_column and not (len(names) == len(sheet.first) and names[-1]):
        sheet = sheet._replace(lines=[line[:-1] for line in sheet.lines])
        titles = [title.removesuffix(delimiter) for title in titles]
    if not start and _has_numbers_as_names(sheet):
        titles = sheet.lines[:1]
        sheet = sheet._replace(lines=sheet.lines[1:], numbers=sheet.numbers[1:])
    rows = [[name.strip() for name in own.split(delimiter or _delimiter_of(own))] for own in titles]
    fitting = [names for names in rows if len(names) == len(sheet.first)]
    header = max(fitting, key=_likeness_to_a_header, default=[])
    if header[:2] == ["", "1"] and COUNT_NAME.fullmatch(header[-1]):
        header[0] = "0"  # pandas' value_counts leaves that name out.
    return _without_index(sheet._replace(header=header))
