"""The command for bounds on one cut of one circuit."""

import argparse
import json

from .._support.text import format_ranges, format_table
from .flags import SWEEP_FLAGS, as_flags, refuse_flags
from .inputs import Input, read_circuit
from .outputs import print_text


def run(given: Input, args: argparse.Namespace) -> None:
    """Print an interval that holds the entropy of --region."""
    from .._api.bounds import entanglement_bounds

    others = ["renyi", "profile", "negativity", "plot", "magic", "precision", *SWEEP_FLAGS]
    refuse_flags(args, others, "--bounds")
    circuit, wires, region, options = read_circuit(given, args)
    width = wires.num_qubits
    qubits = None if region is None else tuple(region)
    found = entanglement_bounds(circuit, qubits, **options)
    shown = wires.region(qubits)
    if args.json:
        fields = {"lower": found.lower, "upper": found.upper, "region": shown, "num_qubits": width}
        print_text(json.dumps(fields | {"notes": found.notes}))
        return
    rows = [("region", f"{len(shown)} of {width} qubits ({format_ranges(shown)})"), *found._rows()]
    print_text(as_flags(format_table(rows)))
