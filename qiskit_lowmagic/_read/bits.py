"""The bit strings whose probabilities are asked for."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from .._errors import InvalidInputError
from .._support.text import plural


def _wrong_length(name: str, found: int, width: int) -> InvalidInputError:
    return InvalidInputError(
        f"{name} has {plural(found, 'bit')}, but {plural(width, 'qubit')} would be read. Give one "
        "bit for each, or name the qubits that were measured."
    )


def read_strings(bits: Any, width: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """A row for each string, whose column 0 is its rightmost bit; and the shape of the answer."""
    if isinstance(bits, BitArray):
        if bits.num_bits != width:
            raise _wrong_length("bits", bits.num_bits, width)
        shape = (*bits.shape, bits.num_shots)
        return bits.to_bool_array("little").reshape(int(np.prod(shape)), width), shape
    is_single = isinstance(bits, str) or not isinstance(bits, Iterable)
    strings = []
    for k, given in enumerate([bits] if is_single else bits):
        name = "bits" if is_single else f"bits[{k}]"
        # The keys of Qiskit's counts have a space between registers.
        if not isinstance(given, str) or (string := given.replace(" ", "")).strip("01"):
            raise InvalidInputError(
                f"{name} is {given!r:.60}. Give a string of 0 and 1 whose rightmost bit is the "
                "first qubit, a list of such strings, or a BitArray."
            )
        if len(string) != width:
            raise _wrong_length(name, len(string), width)
        strings.append(string)
    rows = np.frombuffer("".join(strings).encode(), np.uint8).reshape(len(strings), width)
    return rows[:, ::-1] == ord("1"), () if is_single else (len(strings),)
