"""Shots in the Python objects that users hold them in."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult

from ..._errors import InvalidInputError
from ..._support.checks import check_integer
from .._analysis.decoding.randomizations import concatenated, labelled, stated_count
from .._device.prepared import RECORD
from . import serialised
from .table import Table, from_rows, from_strings, in_order, repeated, whole

BELL_REGISTER = "meas"
# In the metadata of a Bell circuit: a digest, by which several results show to be of one circuit.
CIRCUIT_KEY = "qiskit_lowmagic_circuit"
FLIPS_KEY = "qiskit_lowmagic_flips"  # There too: the bits that it reads inverted, as a shot.
_BRAKETS_KEYS = {"braketSchemaHeader", "measuredQubits", "measured_qubits"}
_EMPTY = "The samples are empty. Give at least one shot."


def _shot(k: int) -> str:
    return f"shot {k}"


def _from_bit_array(bits: BitArray, order: str) -> Table:
    if bits.size != 1:
        raise InvalidInputError(f"The BitArray has shape {bits.shape}. Give one circuit's shots.")
    packed = bits.array.reshape(bits.num_shots, -1)[:, ::-1]
    table = np.unpackbits(packed, axis=1, count=bits.num_bits, bitorder="little").view(bool)
    return whole(table if order == "little" else table[:, ::-1])


def _from_registers(data: DataBin, order: str) -> Table:
    """The first register has the lowest bits. `measure_all` can leave one beside it unused."""
    registers = {name: bits for name, bits in data.items() if isinstance(bits, BitArray)}
    if not registers:
        raise InvalidInputError("The result holds no bits. Give a sampler's result.")
    notes = []
    for name in list(registers) if BELL_REGISTER in registers else ():
        is_unused = name != BELL_REGISTER and not registers[name].array.any()
        if is_unused or name.startswith(RECORD):
            notes.append(f"The register '{name}' was left out, and '{BELL_REGISTER}' was read.")
            del registers[name]
    listed = list(registers.values())
    joined = BitArray.concatenate_bits(listed) if listed[1:] else listed[0]
    return _from_bit_array(joined, order)._replace(notes=tuple(notes))


def _from_pub(pub: PubResult, order: str) -> Table:
    table = _from_registers(pub.data, order)
    notes = [f"In the sampler: {note}" for note in pub.metadata.get("notes", ())]
    labels = labelled([len(table.bits)], [stated_count(pub)])
    return table._replace(randomizations=labels, notes=(*table.notes, *notes))


def _stated(part: Any, key: str) -> Any:
    """An entry in the metadata of the circuit behind one part of a result, or None."""
    metadata = None
    if isinstance(part, PubResult):
        metadata = part.metadata.get("circuit_metadata")
    elif isinstance(part, Mapping):
        metadata = part.get("metadata")
    return metadata.get(key) if isinstance(metadata, Mapping) else None


def _pooled(
    parts: Sequence[Any], num_bits: int | None, order: str, is_asked: bool = False
) -> Table:
    """The shots of several circuits. They must show that they are equal, unless it `is_asked`."""
    tables = [_table(part, num_bits, order) for part in parts]
    if not tables:
        raise InvalidInputError(_EMPTY)
    if len(tables) == 1:
        return tables[0]
    circuits = {str(_stated(part, CIRCUIT_KEY)) for part in parts}
    if len({(table.bits.shape[1], table.unordered) for table in tables}) > 1 or len(circuits) > 1:
        raise InvalidInputError(
            f"The result holds {len(tables)} different circuits. Choose the Bell circuit's by its "
            "index, and give that as pub=…."
        )
    if not is_asked and _stated(parts[0], CIRCUIT_KEY) is None:
        raise InvalidInputError(
            f"The result holds {len(tables)} circuits, and nothing shows that they are the same. "
            "Choose one by its index, and give that as pub=…; or pool them with pub='all'."
        )
    note = f"The shots of {len(tables)} runs of one circuit were pooled."
    sizes = [len(table.bits) for table in tables]
    return tables[0]._replace(
        bits=np.concatenate([table.bits for table in tables]),
        lost=np.concatenate([table.lost for table in tables]),
        randomizations=concatenated(sizes, [table.randomizations for table in tables]),
        notes=tuple(dict.fromkeys([note, *(own for table in tables for own in table.notes)])),
    )


def parts_of(samples: Any) -> Sequence[Any] | None:
    """One entry for each circuit of a whole result. None for anything else."""
    if isinstance(samples, PrimitiveResult):
        return list(samples)
    if (
        isinstance(samples, list | tuple)
        and samples
        and isinstance(samples[0], PubResult | Mapping | BitArray)
    ):
        return samples
    if hasattr(samples, "results") and hasattr(samples, "to_dict"):  # A backend's `Result`.
        samples = samples.to_dict()
    return serialised.parts_of(samples) if isinstance(samples, Mapping) else None


def _is_counted(item: Any) -> bool:
    is_pair = isinstance(item, list | tuple) and len(item) == 2
    return is_pair and isinstance(item[0], str) and isinstance(item[1], Integral)


def _from_list(items: Any, num_bits: int | None, order: str, place: Any) -> Table:
    if not len(items):
        raise InvalidInputError(_EMPTY)
    if isinstance(items, np.ndarray) and items.shape[1:] == (1,):  # A data frame's one column.
        items = items[:, 0]
    if isinstance(items, np.ndarray) and items.ndim == 1 and items.dtype.kind in "SUiu":
        items = (items.astype(str) if items.dtype.kind == "S" else items).tolist()
    if isinstance(items[0], str | Integral):
        return from_strings(items, num_bits, order, place)
    if all(_is_counted(item) for item in items):  # As from `Counter.most_common`.
        keys, counts = zip(*items)
        return repeated(from_strings(keys, num_bits, order, place), counts, place)
    return from_rows(items, place)


def _may_number_shots(given: Mapping[Any, Any], num_bits: int | None) -> bool:
    """Whether it could be a pandas series: keys that count up, and values that could be shots."""
    if not given or num_bits == 1 or any(str(key) != str(k) for k, key in enumerate(given)):
        return False
    if num_bits is None and all(isinstance(value, Real) for value in given.values()):
        return len(given) > 2  # The keys 0 and 1 are also strings of one bit.
    return not any(isinstance(v, Real) and v >= 2 ** (num_bits or 0) for v in given.values())


def _from_mapping(given: Mapping[Any, Any], num_bits: int | None, order: str) -> Table:
    num_bits = num_bits or getattr(given, "memory_slots", None)
    if "measurements" in given:
        table = _table(given["measurements"], num_bits, order)
        is_brakets = given.keys() & _BRAKETS_KEYS or given.get("format") == "braket"
        return table._replace(unordered=None, stated="ascending") if is_brakets else table
    if given.keys() & {"memory", "counts"}:
        return _table(*serialised.shots_in(given, num_bits), order)
    keys = list(given)

    def entry(k: int) -> str:
        return f"entry {k + 1} of the counts"

    if _may_number_shots(given, num_bits):
        raise InvalidInputError(
            "The keys run 0, 1, 2, …, so they may number the shots. Give a list of shots, or "
            "counts whose keys are strings of bits."
        )
    return repeated(_from_list(keys, num_bits, order, entry), list(given.values()), entry)


def _is_packed(samples: Any, num_bits: int | None) -> bool:
    """Whether it is the `array` of a `BitArray`."""
    if not (num_bits and isinstance(samples, np.ndarray) and samples.dtype == np.uint8):
        return False
    return samples.shape[1:] == ((num_bits + 7) // 8,) and num_bits > 1


def _table(samples: Any, num_bits: int | None, order: str) -> Table:
    """With any inverted bits put right."""
    if not (flips := _stated(samples, FLIPS_KEY)):
        return _as_read(samples, num_bits, order)
    table = _as_read(samples, None, "little")
    bits = table.bits[:, -len(flips) :] ^ np.array([bit == "1" for bit in reversed(flips)])
    return table._replace(bits=bits if order == "little" else bits[:, ::-1])


def _as_read(samples: Any, num_bits: int | None, order: str) -> Table:
    if isinstance(samples, Table):
        return samples
    if isinstance(own := getattr(samples, "_table", None), Table):  # A `BellSamples`.
        return own
    if (parts := parts_of(samples)) is not None:
        return _pooled(parts, num_bits, order)
    if isinstance(samples, PubResult):
        return _from_pub(samples, order)
    if isinstance(samples, DataBin):
        return _from_registers(samples, order)
    if _is_packed(samples, num_bits):
        samples = BitArray(samples, num_bits)
    if isinstance(samples, BitArray):
        return _from_bit_array(samples, order)
    if isinstance(samples, Mapping):
        return _from_mapping(samples, num_bits, order)
    if isinstance(samples, list | tuple) or (isinstance(samples, np.ndarray) and samples.ndim):
        return _from_list(samples, num_bits, order, _shot)
    is_path = isinstance(samples, str) or hasattr(samples, "__fspath__")
    advice = "Give a sampler's result, counts or an array."
    if is_path:
        advice += " Read a file with BellSamples.load()."
    elif isinstance(samples, Iterable):
        advice += " For a data frame, give its to_numpy()."
    raise InvalidInputError(f"The samples are a {type(samples).__name__}. {advice}")


def _chosen(samples: Any, pub: int | str, num_bits: int | None, order: str) -> Table:
    parts = parts_of(samples) or [samples]
    if isinstance(pub, str) and pub == "all":
        return _pooled(parts, num_bits, order, is_asked=True)
    if (index := check_integer("pub", pub, 0)) >= len(parts):
        raise InvalidInputError(f"pub is {pub}, but the indices run from 0 to {len(parts) - 1}.")
    return _table(parts[index], num_bits, order)


def read_table(
    samples: Any, num_bits: int | None = None, order: str = "little", pub: int | str | None = None
) -> Table:
    """Shots in any form, with those that lost a qubit still among them, and rows as they came."""
    num_bits = None if num_bits is None else check_integer("num_bits", num_bits, 1)
    table = (
        _table(samples, num_bits, order) if pub is None else _chosen(samples, pub, num_bits, order)
    )
    if not table.bits.size:
        raise InvalidInputError(_EMPTY)
    if num_bits not in (None, table.bits.shape[1]):
        raise InvalidInputError(
            f"The shots have {table.bits.shape[1]} bits, where {num_bits} are expected."
        )
    return table


def read_shots(samples: Any, num_bits: int, columns: str | None = None) -> Table:
    """Those of a job of an experiment."""
    if _stated(samples, FLIPS_KEY):  # The experiment puts its inverted bits right by itself.
        samples = _as_read(samples, num_bits, "little")
    table = in_order(read_table(samples, num_bits), columns)
    if table.is_from_decimals:  # Nothing says that a provider does not mean hexadecimal.
        raise InvalidInputError("A shot is not a string of bits. Give bits, or numbers after 0x.")
    return table
