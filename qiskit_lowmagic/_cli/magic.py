"""The command for the magic of one circuit."""

import argparse
import json

from .._support.text import format_ranges, format_table
from .flags import as_flags, refuse_flags
from .inputs import Input, read_circuit
from .outputs import print_text


def run(given: Input, alphas: list[float], args: argparse.Namespace) -> None:
    """Print M₂, or the indices of --renyi, for the whole state or for --region."""
    from .._api.magic import magic
    from .._results.estimate import with_error
    from .._support.checks import draw_seed, generator

    refuse_flags(args, ["profile", "negativity", "plot"], "--magic without a sweep")
    circuit, wires, region, options = read_circuit(given, args)
    width = wires.num_qubits
    qubits = tuple(range(width) if region is None else region)
    if args.precision is not None:
        options["precision"] = args.precision
    options.setdefault("seed", draw_seed(generator(None)))  # Every index gets the same outcomes.
    found = {
        f"{alpha:g}": magic(circuit, qubits, alpha=alpha, **options) for alpha in alphas or [2]
    }
    notes = list(dict.fromkeys(note for own in found.values() for note in own.notes))
    if args.json:
        values = {name: {"value": own.value, "stderr": own.stderr} for name, own in found.items()}
        fields = {"magic": values, "region": qubits, "num_qubits": width, "notes": notes}
        print_text(json.dumps(fields))
        return
    rows = [
        (f"magic M{name}", f"{with_error(own.value, own.stderr)} bits")
        for name, own in found.items()
    ]
    rows.append(("region", f"{format_ranges(qubits) or 'none'} of {width} qubits"))
    print_text(as_flags(format_table([*rows, *(("note", note) for note in notes)])))
