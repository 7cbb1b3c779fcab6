"""The command's one input, which is a circuit or some data."""

import argparse
import sys
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InvalidInputError
from .._support.files import storage
from .flags import CIRCUIT_FLAGS, OPTIONS, SAMPLE_FLAGS, read_region, refuse_flags


class Input(NamedTuple):
    """The bytes of the input, and how messages name it."""

    data: bytes
    name: str


class CircuitCall(NamedTuple):
    """A circuit, its `Wires`, and the arguments for the library."""

    circuit: Any
    wires: Any
    region: Any
    options: dict[str, Any]


def read_input(path: str) -> Input:
    """A file, or the standard input for `-`."""
    from .._read.files.common import unzipped

    name = "standard input" if path == "-" else path
    data = sys.stdin.buffer.read() if path == "-" else storage.read_bytes(path)
    return Input(unzipped(data, name), name)


class Kind(Enum):
    """What an input holds."""

    CIRCUIT = auto()
    SAMPLES = auto()
    PAULI_SAMPLES = auto()
    RESULT = auto()


def _text_of(given: Input) -> str:
    from .._read.files.common import first_code, unfenced

    return first_code(unfenced(*given))


def kind_of(given: Input) -> Kind:
    """Tell an input by its suffix, or else by its content."""
    from .._read.files import suffix_of
    from .._read.files.data import (
        NPY_MAGIC,
        has_pauli_shots,
        is_bare_header,
        is_data,
        is_saved_by_us,
        looks_like_table,
    )

    if given.data.startswith(b"QISKIT") or suffix_of(given.name):
        return Kind.CIRCUIT
    if has_pauli_shots(given.data):
        return Kind.PAULI_SAMPLES
    if given.data.startswith(NPY_MAGIC):
        return Kind.SAMPLES
    text = _text_of(given)
    if has_pauli_shots(given.data, text):
        return Kind.PAULI_SAMPLES
    if is_data(text):
        return Kind.RESULT if is_saved_by_us(text) else Kind.SAMPLES
    if not text.strip():
        raise InvalidInputError(f"{given.name} is empty. Give a circuit, or shots.")
    return Kind.SAMPLES if looks_like_table(text) or is_bare_header(text) else Kind.CIRCUIT


def read_result(given: Input, args: argparse.Namespace) -> Any:
    """The input as a saved result."""
    from .._read.files.data import parse_data
    from .._results.result import EntanglementResult

    found = EntanglementResult._parse(parse_data(_text_of(given), given.name), given.name)
    refuse_flags(args, [*CIRCUIT_FLAGS, *SAMPLE_FLAGS, "magic"], "a saved result")
    return found


def read_circuit(given: Input, args: argparse.Namespace) -> CircuitCall:
    """The input as a circuit."""
    from .._core.program.wires import layout_of, wires_of
    from .._read.files import parse_circuit

    refuse_flags(args, SAMPLE_FLAGS, "a circuit")
    circuit = parse_circuit(given.data, given.name, Path(args.file).parent, needs_records=False)
    wires = wires_of(circuit, not args.ignore_layout, layout_of(circuit))
    region = None if args.region is None else read_region(",".join(args.region), wires.num_qubits)
    values = {flag: getattr(args, flag) for flag in ("seed", *OPTIONS)}
    options = {flag: value for flag, value in values.items() if value is not None}
    options["use_layout"] = not args.ignore_layout
    return CircuitCall(circuit, wires, region, options)
