"""The command's one input, which is a circuit or some data."""

import argparse
import sys
from pathlib import Path
from typing import Any, NamedTuple

from .._support import storage
from .flags import CIRCUIT_FLAGS, OPTIONS, read_region, refuse_flags


class Input(NamedTuple):
    """The bytes of the input, and how messages name it."""

    data: bytes
    name: str


class CircuitCall(NamedTuple):
    """A circuit, the number of the user's qubits in it, and the arguments for the library."""

    circuit: Any
    width: int
    region: Any
    options: dict[str, Any]


def read_input(path: str) -> Input:
    """A file, or the standard input for `-`."""
    from .._inputs.files.common import unzipped

    name = "standard input" if path == "-" else path
    data = sys.stdin.buffer.read() if path == "-" else storage.read_bytes(path)
    return Input(unzipped(data, name), name)


def result_from_data(given: Input, args: argparse.Namespace) -> Any:
    """A saved result, or the stabilizers learned from counts. None if the input is a circuit."""
    from .._inputs.files.common import first_code, unfenced
    from .._inputs.files.data import is_data, parse_data
    from .._results.result import EntanglementResult

    is_qpy = given.data.startswith(b"QISKIT")
    if is_qpy or not is_data(text := first_code(unfenced(*given))):
        return None
    content = parse_data(text, given.name)
    if isinstance(content, dict) and "format" in content:
        refuse_flags(args, [*CIRCUIT_FLAGS, "num_bits"], "a saved result")
        return EntanglementResult._parse(content, given.name)
    from ..learning import stabilizers_from_samples

    refuse_flags(args, [*CIRCUIT_FLAGS, "renyi"], "counts")
    return stabilizers_from_samples(content, seed=args.seed, num_bits=args.num_bits)


def read_circuit(given: Input, args: argparse.Namespace) -> CircuitCall:
    """The input as a circuit."""
    from .._inputs.files import parse_circuit
    from .._program.wires import layout_of, wires_of

    refuse_flags(args, ["num_bits"], "a circuit")
    circuit = parse_circuit(given.data, given.name, Path(args.file).parent, needs_records=False)
    width = wires_of(circuit, not args.ignore_layout, layout_of(circuit)).num_qubits
    region = None if args.region is None else read_region(",".join(args.region), width)
    values = {flag: getattr(args, flag) for flag in ("seed", *OPTIONS)}
    options = {flag: value for flag, value in values.items() if value is not None}
    options["use_layout"] = not args.ignore_layout
    return CircuitCall(circuit, width, region, options)
