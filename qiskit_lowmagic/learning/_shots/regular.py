"""The quick way through a long text whose lines all have their bits in the same places.

The ordinary reader takes the first lines, with any comments and header. It also takes a few lines
of our own, which spell the number of each place in binary. What it makes of those tells which
classical bit each place holds, so the rest of the file can be read as one array.
"""

from collections.abc import Callable

import numpy as np

from ..._errors import InvalidInputError
from .table import Table, has_other_signs

_FIRST_LINES = 256
_DELIMITERS = b",;\t "
_LOST_SIGNS = b"2?-*"  # A letter could also be part of a number, as in 0x10.
_LEAST_FIELDS = 3  # The second of two fields could be a count.


def _rest_as_lines(data: bytes) -> np.ndarray | None:
    """All but the first lines, one a row, if they have one length."""
    start = 0
    for _ in range(_FIRST_LINES):
        start = data.find(b"\n", start) + 1
        if not start:
            return None
    length = data.find(b"\n", start) + 1 - start
    if length < 2 or (len(data) - start) % length:
        return None
    return np.frombuffer(data, np.uint8, offset=start).reshape(-1, length)


def _places_of_bits(lines: np.ndarray) -> slice | None:
    """Every place of a line, or every second one. All lines must agree in the others."""
    line = lines[0].tobytes()
    end = len(line.rstrip(b"\r\n"))
    has_fields = end >= 2 * _LEAST_FIELDS - 1 and line[1] in _DELIMITERS
    between = slice(1, end, 2) if has_fields else slice(0)
    for places in (between, slice(end, None)):
        if (lines[:, places] != lines[0, places]).any():
            return None
    return slice(0, end, 2 if has_fields else 1) if end else None


def _numbering_lines(line: np.ndarray, places: slice) -> np.ndarray:
    """Lines like this one. Place j of line k holds bit k of the number j."""
    numbers = np.arange(len(line[places]))
    powers = np.arange(len(numbers).bit_length())
    lines = np.tile(line, (len(powers), 1))
    lines[:, places] = ord("0") + (numbers >> powers[:, None] & 1)
    return lines


def from_regular_lines(data: bytes, parse: Callable[[bytes], Table]) -> Table | None:
    """What `parse` would make of the data, or None if only `parse` can tell."""
    lines = _rest_as_lines(data)
    if lines is None or (places := _places_of_bits(lines)) is None:
        return None
    characters = np.ascontiguousarray(lines[:, places])
    lost = has_other_signs(characters)
    if not np.isin(characters[lost], list(b"01" + _LOST_SIGNS)).all():
        return None
    numbering = _numbering_lines(lines[0], places)
    try:
        first = parse(data[: len(data) - lines.size] + numbering.tobytes())
    except InvalidInputError:
        return None
    count = len(numbering)
    if len(first.bits) <= count:
        return None
    sources = (1 << np.arange(count)) @ first.bits[-count:]
    if sorted(sources) != list(range(characters.shape[1])):
        return None
    bits = np.take(characters, sources, axis=1) == ord("1")
    return first._replace(
        bits=np.concatenate([first.bits[:-count], bits]),
        lost=np.concatenate([first.lost[:-count], lost]),
    )
