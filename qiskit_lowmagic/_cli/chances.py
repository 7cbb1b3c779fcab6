"""The command for the probabilities of bit strings, and for a fidelity."""

import argparse
import json
import math
from typing import Any

from .._support.text import format_table
from .flags import SWEEP_FLAGS, as_flags, refuse_flags
from .inputs import Input, read_circuit, read_input
from .outputs import print_text

_OTHER_FLAGS = ("bounds", "magic", "renyi", "precision", "negativity", "profile", "plot")


def _as_text(log: float) -> str:
    """Its digits come from the logarithm, which does not underflow."""
    if log == -math.inf:
        return "0"
    exponent, rest = divmod(log * math.log10(2), 1)
    digits = f"{2.0**log:.6g}" if log > -1000 else f"{10**rest:.6g}e{exponent:.0f}"
    return f"{digits} = 2^{log:.6f}"


def run(given: Input, args: argparse.Namespace) -> None:
    """Print what --probability and --fidelity ask for."""
    from .._api.state import LowMagicState

    refuse_flags(args, [*_OTHER_FLAGS, *SWEEP_FLAGS], "--probability or --fidelity")
    if args.fidelity is not None:
        refuse_flags(args, ["region"], "--fidelity")
    circuit, _, region, options = read_circuit(given, args)
    state = LowMagicState(circuit, **options)
    fields: dict[str, Any] = {}
    rows = []
    if args.probability:
        logs = list(map(float, state.log_probability(args.probability, region)))  # type: ignore
        rows += [(f"P({bits})", _as_text(log)) for bits, log in zip(args.probability, logs)]
        fields["log_probability"] = {
            bits: log if math.isfinite(log) else None for bits, log in zip(args.probability, logs)
        }
    if args.fidelity is not None:
        beside = argparse.Namespace(**vars(args) | {"file": args.fidelity})
        fields["fidelity"] = state.fidelity(read_circuit(read_input(args.fidelity), beside).circuit)
        rows.append(("fidelity", f"{fields['fidelity']:.6g}"))
    fields["notes"] = state.notes
    rows += [("note", note) for note in state.notes]
    print_text(json.dumps(fields) if args.json else as_flags(format_table(rows)))
