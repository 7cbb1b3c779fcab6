"""Results as JSON holds them. Nothing in them is run, and no IBM package is needed.

- IBM's `RuntimeEncoder` wraps each object as {"__type__": …, "__value__": …}. An array is NumPy's
  file format, compressed by zlib, in base64.
- IBM's REST interface has {"results": [{"data": {register: {"samples": […], "num_bits": n}}}]}.
- A backend's `Result` has {"results": [{"data": {"counts": …, "memory": …}, "header": …}]}.
"""

import base64
import io
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, DataBin, SamplerPubResult

from ..._errors import InvalidInputError, LowMagicError
from ..._support.budget.memory import require_for_data
from ..._support.checks import check_integer
from .table import from_strings

_PIECE_BYTES = 1 << 22


def parse_npy(data: bytes) -> np.ndarray:
    """The array in a `.npy` file. Its size is checked first, and nothing is unpickled."""
    file = io.BytesIO(data)
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    formats = np.lib.format
    read_header = (
        formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are not safe to load; save plain bits")
    if math.prod(shape) * dtype.itemsize > len(data) - file.tell():
        raise ValueError("it is cut short")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _inflated(data: bytes) -> bytes:
    stream = zlib.decompressobj()
    content = bytearray(stream.decompress(data, _PIECE_BYTES))
    while piece := stream.decompress(stream.unconsumed_tail, _PIECE_BYTES):
        content += piece
        require_for_data(2 * len(content), "Unpacking the shots")
    if not stream.eof:
        raise ValueError("its shots are cut short")
    return bytes(content)


def _unwrapped(item: Any) -> Any:
    return item["__value__"] if isinstance(item, Mapping) and "__type__" in item else item


def _bit_array(item: Any) -> BitArray:
    fields = _unwrapped(item)
    num_bits = check_integer("The result's num_bits", fields["num_bits"], 1)
    if "samples" in fields:
        table = from_strings(fields["samples"], num_bits, "little", lambda k: f"shot {k}")
        if table.lost.any():
            raise ValueError(f"shot {int(table.lost.argmax())} is no number")
        return BitArray.from_bool_array(table.bits, order="little")
    array = _unwrapped(fields["array"])
    if isinstance(array, str):
        return BitArray(parse_npy(_inflated(base64.b64decode(array))), num_bits)
    return BitArray(np.array(array, np.uint8), num_bits)


def _pub(item: Any) -> SamplerPubResult:
    fields = _unwrapped(item)
    data = _unwrapped(fields["data"])
    if "field_names" in data:  # Tools that sort keys keep this list in order.
        data = {name: data["fields"][name] for name in data["field_names"]}
    registers = {name: _bit_array(bits) for name, bits in data.items()}
    return SamplerPubResult(DataBin(**registers), dict(fields.get("metadata") or {}))


def _part(entry: Mapping[str, Any]) -> Any:
    data = entry["data"]
    if not data.keys() & {"memory", "counts"}:
        return _pub(entry)
    header = entry.get("header") or {}
    return {**data, "num_bits": header.get("memory_slots"), "metadata": header.get("metadata")}


def parts_of(content: Mapping[Any, Any]) -> list[Any] | None:
    """One entry for each circuit of a result. None if it is no result."""
    try:
        kind = content.get("__type__")
        if kind == "PrimitiveResult":
            return [_pub(item) for item in content["__value__"]["pub_results"]]
        if kind in ("SamplerPubResult", "PubResult"):
            return [_pub(content)]
        if kind == "BitArray":
            return [_bit_array(content)]
        if kind is not None:
            raise InvalidInputError(f"The samples are a {kind!r:.60}. Give a sampler's result.")
        return [_part(entry) for entry in content["results"]] if "results" in content else None
    except LowMagicError:
        raise
    except KeyError as error:
        raise InvalidInputError(
            f"The result is damaged, or no sampler's: {error} is missing."
        ) from None
    except Exception as error:  # NumPy, zlib and Qiskit each have errors of their own.
        raise InvalidInputError(f"The result is damaged: {str(error).rstrip('.')}.") from None


def shots_in(given: Mapping[str, Any], num_bits: int | None) -> tuple[Any, int | None]:
    """The "memory" or the "counts" of a dictionary, and their width if it is known."""
    stated = given.get("num_bits") or given.get("memory_slots")
    num_bits = num_bits or (stated if type(stated) is int and stated > 0 else None)
    # Some providers cut their memory short, so counts come first.
    counts = given.get("counts")
    has_counts = isinstance(counts, Mapping) and bool(counts)
    return counts if has_counts or "memory" not in given else given["memory"], num_bits
