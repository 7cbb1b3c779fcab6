"""Shots in the forms that users hold them, as one boolean array."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from ..._errors import InvalidInputError
from ..._support.checks import check_integer
from ..._support.memory import require_for_data


def _bit_string(key: Any, num_bits: int | None) -> str:
    """A key of a counts dictionary as binary digits, with classical bit 0 on the right."""
    text = re.sub(r"[\s_]", "", key) if isinstance(key, str) else ""
    if re.fullmatch(r"[01]+", text):
        return text
    if isinstance(key, Integral) or re.fullmatch(r"0x[0-9a-f]+|0b[01]+", text, re.IGNORECASE):
        if num_bits is None:
            raise InvalidInputError(
                f"The key {key!r} does not show the width of a shot. Give it as num_bits."
            )
        if (value := int(text, 0) if text else int(key)) >= 0:
            return f"{value:0{num_bits}b}"
    raise InvalidInputError(
        f"The key {key!r} is not a string of bits. Give counts, such as {{'0110': 12}}."
    )


def _from_strings(keys: list[Any], num_bits: int | None) -> np.ndarray:
    strings = [_bit_string(key, num_bits) for key in keys]
    width = num_bits or len(strings[0])
    for key, string in zip(keys, strings):
        if len(string) != width:
            raise InvalidInputError(
                f"The samples are ragged: {key!r} has {len(string)} bits, and not {width}."
            )
    digits = np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, width)
    return digits[:, ::-1] == ord("1")


def _from_counts(counts: Mapping[Any, Any], num_bits: int | None) -> np.ndarray:
    if isinstance(counts.get("counts"), Mapping):
        counts = counts["counts"]
    rows = _from_strings(list(counts), num_bits or getattr(counts, "memory_slots", None))
    for key, count in counts.items():
        if not isinstance(count, int | float | np.integer) or not (count >= 0 and count % 1 == 0):
            raise InvalidInputError(
                f"The count of {key!r} is {count!r}. Give whole numbers of shots."
            )
    repeats = [int(count) for count in counts.values()]
    require_for_data(4 * sum(repeats) * rows.shape[1], f"Reading {sum(repeats):,} shots")
    return np.repeat(rows, repeats, axis=0)


def read_shots(samples: Any, num_bits: int | None = None) -> np.ndarray:
    """Row k is shot k, and column j is classical bit j."""
    num_bits = None if num_bits is None else check_integer("num_bits", num_bits, 1)
    if hasattr(samples, "join_data"):
        samples = samples.join_data()
    if isinstance(samples, BitArray):
        if samples.size != 1:
            raise InvalidInputError(
                f"The BitArray has shape {samples.shape}. Give one circuit's shots."
            )
        shots = samples.to_bool_array(order="little").reshape(-1, samples.num_bits)
    elif not isinstance(samples, Mapping | list | tuple | np.ndarray):
        raise InvalidInputError(
            f"The samples are a {type(samples).__name__}. Give a BitArray, counts or an array."
        )
    elif not len(samples) or (isinstance(samples, Mapping) and samples.get("counts") == {}):
        shots = np.zeros((0, 0), bool)
    elif isinstance(samples, Mapping):
        shots = _from_counts(samples, num_bits)
    elif isinstance(samples[0], str):
        shots = _from_strings(list(samples), num_bits)
    else:
        try:
            shots = np.asarray(samples)
        except ValueError:
            raise InvalidInputError(
                "The samples are ragged. Give every shot the same bits."
            ) from None
        if shots.ndim != 2 or (shots.dtype != bool and not np.isin(shots, (0, 1)).all()):
            raise InvalidInputError(
                "The samples must be a table of 0 and 1, with one row for each shot."
            )
    if not shots.size:
        raise InvalidInputError("The samples are empty. Give at least one shot.")
    if num_bits not in (None, shots.shape[1]):
        raise InvalidInputError(
            f"The shots have {shots.shape[1]} bits, where {num_bits} are expected."
        )
    return np.asarray(shots, bool)
