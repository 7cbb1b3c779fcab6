"""Shots in a file, whose kind is known by its content."""

from functools import partial
from typing import Any

from ..._errors import InvalidInputError
from ..._read.files.common import first_code, unfenced, unzipped
from ..._read.files.data import (
    NPY_MAGIC,
    ZIP_MAGIC,
    is_bare_header,
    is_data,
    looks_like_table,
    parse_data,
)
from ..._support.checks import check_integer
from .objects import read_table
from .regular import from_regular_lines
from .serialised import parse_npy
from .table import Table
from .text import parse_text


def _array(data: bytes, name: str) -> Any:
    try:
        return parse_npy(data)
    except Exception as error:  # A damaged header can fail anywhere in NumPy's parser.
        raise InvalidInputError(f"Cannot read {name} as .npy: {str(error).rstrip('.')}.") from None


def _data_in(text: str, name: str) -> Any:
    """The JSON or the printed counts in a text. None if it is a table."""
    code = first_code(text)
    if is_data(code):
        return parse_data(code, name)
    if code and not (looks_like_table(code) or is_bare_header(code)):
        raise InvalidInputError(
            f"{name} holds no shots: it begins with {code[:30]!r}. Give JSON, .npy, CSV, or a "
            "string of bits on each line."
        )
    return None


def _parse(
    data: bytes, name: str, num_bits: int | None, order: str, pub: int | str | None
) -> Table:
    text = None
    if data.startswith(NPY_MAGIC):
        content = _array(data, name)
    else:
        text = unfenced(data, name)
        content = _data_in(text, name)
    try:
        if content is None and text is not None:
            content = parse_text(text, num_bits, order)
        return read_table(content, num_bits, order, pub)
    except InvalidInputError as error:
        raise InvalidInputError(f"{name}: {error}") from None


def parse_shots(
    data: bytes, name: str, num_bits: int | None, order: str, pub: int | str | None
) -> Table:
    """The shots in a file's bytes. `pub` chooses one circuit of a result that has several."""
    num_bits = None if num_bits is None else check_integer("num_bits", num_bits, 1)
    data = unzipped(data, name)
    if data.startswith(ZIP_MAGIC):
        raise InvalidInputError(
            f"{name} is an archive, such as .npz. Save the one array as .npy. PauliSamples "
            "reads bits with their bases."
        )
    parse = partial(_parse, name=name, num_bits=num_bits, order=order, pub=pub)
    return from_regular_lines(data, parse) or parse(data)
