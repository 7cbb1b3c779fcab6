"""Shots in Pauli bases, from arrays, counts by basis, a sampler's result or a file."""

import io
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import PubResult
from qiskit.quantum_info import Pauli

from ..._errors import InvalidInputError
from ..._read.files.common import first_code, unfenced, unzipped
from ..._read.files.data import NPY_MAGIC, ZIP_MAGIC, is_data, parse_data
from .objects import read_table
from .pauli_text import read_text
from .table import from_rows, in_order

BASIS_KEY = "pauli_basis"  # In a circuit's metadata.
REGISTER = "pauli"
_LETTERS = "XYZ"
_NO_BASIS = 3


class PauliShots(NamedTuple):
    """Column k is qubit k. `bases` has 0, 1 and 2 for X, Y and Z. A `lost` shot means nothing."""

    bits: np.ndarray
    bases: np.ndarray
    lost: np.ndarray


def _read_bases(bases: Any) -> np.ndarray:
    try:
        given = np.asarray(bases)
    except ValueError:
        raise InvalidInputError(
            "bases is ragged. Give every shot a basis for each qubit."
        ) from None
    if given.ndim != 2:
        raise InvalidInputError(
            f"bases has the shape {given.shape}. Give a row for each shot, with an entry for each "
            "qubit. from_counts takes whole labels, in Qiskit's order."
        )
    if given.dtype.kind in "iuf":
        names: list[Any] = [0, 1, 2]
    else:
        given, names = np.char.upper(np.char.strip(given.astype(str))), [*_LETTERS, *"012"]
    found = np.full(given.shape, _NO_BASIS, np.uint8)
    for number, name in enumerate(names):
        found -= (given == name).view(np.uint8) * np.uint8(_NO_BASIS - number % 3)
    if found.max(initial=0) == _NO_BASIS:
        row, column = np.argwhere(found == _NO_BASIS)[0]
        raise InvalidInputError(
            f"In row {row} of bases, column {column} is {given[row, column]}. Give 0, 1, 2 or "
            "X, Y, Z."
        )
    return found


def from_tables(bits: Any, bases: Any) -> PauliShots:
    """From two tables of one shape."""
    letters = _read_bases(bases)
    if not (hasattr(bits, "__len__") and len(bits)):
        raise InvalidInputError("bits holds no shots. Give a table with a row for each.")
    table = from_rows(
        np.asarray(bits) if hasattr(bits, "to_numpy") else bits, lambda k: f"row {k} of bits"
    )
    if table.bits.shape != letters.shape or not letters.shape[1]:
        raise InvalidInputError(
            f"bits has the shape {table.bits.shape}, and bases {letters.shape}. Give both a row "
            "for each shot, and a column for each qubit."
        )
    is_in_bases = table.lost.mean() > 1 / 2 and letters.max() < 2  # A 2 would be a lost qubit.
    if is_in_bases:
        raise InvalidInputError("bits and bases look exchanged. Give the bits first.")
    return PauliShots(table.bits, letters, table.lost)


def _from_pairs(pairs: Iterable[tuple[Any, Any]]) -> PauliShots:
    parts: list[PauliShots] = []
    for key, counts in pairs:
        label = key.to_label() if isinstance(key, Pauli) else key
        if not isinstance(label, str) or not label or label.upper().strip(_LETTERS):
            raise InvalidInputError(
                f"The basis {key!r:.60} is no Pauli label. Give X, Y or Z for every qubit."
            )
        if parts and len(label) != parts[0].bits.shape[1]:
            raise InvalidInputError(
                f"The basis {label!r:.60} has {len(label)} qubits, and the first has "
                f"{parts[0].bits.shape[1]}. Give them all the same."
            )
        try:
            table = in_order(read_table(counts, len(label)), None)
        except InvalidInputError as error:
            raise InvalidInputError(f"In the counts for {label!r:.60}: {error}") from None
        row = np.array([_LETTERS.index(letter) for letter in label.upper()[::-1]], np.uint8)
        parts.append(PauliShots(table.bits, np.broadcast_to(row, table.bits.shape), table.lost))
    if not parts:
        raise InvalidInputError("There are no shots. Give the counts of some bases.")
    return PauliShots(*map(np.concatenate, zip(*parts)))


def from_counts(counts: Any) -> PauliShots:
    """From labels and counts, both in Qiskit's order."""
    if not isinstance(counts, Mapping):
        raise InvalidInputError(
            f"counts is a {type(counts).__name__}. Give a dictionary from Pauli labels to counts."
        )
    return _from_pairs(counts.items())


def _pubs_in(result: Any) -> list[PubResult]:
    if isinstance(result, PubResult):
        return [result]
    if isinstance(result, str | Mapping) or not isinstance(result, Iterable):
        raise InvalidInputError(f"result holds a {type(result).__name__}. Give a sampler's result.")
    return [pub for own in result for pub in _pubs_in(own)]


def from_result(result: Any) -> PauliShots:
    """Each circuit's metadata has its basis."""
    pairs = []
    for k, pub in enumerate(_pubs_in(result)):
        label = (pub.metadata.get("circuit_metadata") or {}).get(BASIS_KEY)
        if label is None or REGISTER not in pub.data:
            raise InvalidInputError(
                f"Result {k} does not tell its basis. Run the circuits of random_pauli_circuits, "
                "or give each basis and its counts to from_counts."
            )
        pairs.append((label, pub.data[REGISTER]))
    return _from_pairs(pairs)


def _from_named(content: Any) -> PauliShots:
    if not isinstance(content, Mapping):  # PennyLane's one array, or its pair of them.
        if len(content) != 2:
            raise InvalidInputError("It must hold two tables: the bits, and then their bases.")
        return from_tables(*content)
    names = {str(name).lower(): name for name in content}
    if "bits" not in names:
        if all(isinstance(own, np.ndarray) for own in content.values()):
            raise InvalidInputError(f"Its arrays are {sorted(content)}. Name them bits and bases.")
        return from_counts(content)
    if len(bases := names.keys() & {"bases", "recipes"}) != 1:
        raise InvalidInputError("Beside its bits it must have bases, or else recipes.")
    return from_tables(content[names["bits"]], content[names[bases.pop()]])


def parse(data: bytes, name: str) -> PauliShots:
    """The shots in a file's bytes."""
    data = unzipped(data, name)
    content: Any
    if data.startswith((NPY_MAGIC, ZIP_MAGIC)):
        try:
            content = np.load(io.BytesIO(data))
            content = dict(content) if isinstance(content, Mapping) else np.atleast_1d(content)
        except Exception as error:  # A damaged file can fail anywhere in NumPy's parser.
            raise InvalidInputError(f"Cannot read {name}: {str(error).rstrip('.')}.") from None
    elif is_data(code := first_code(content := unfenced(data, name))):
        content = parse_data(code, name)
    try:
        return _from_named(read_text(content) if isinstance(content, str) else content)
    except InvalidInputError as error:
        raise InvalidInputError(f"{name}: {error}") from None
