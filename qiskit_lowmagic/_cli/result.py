"""The command for one result: finding it, and printing it with what the flags add."""

import argparse
import json
from typing import Any

from .._results.notes import rounded_up
from .._support.text import format_table
from .flags import as_flags, read_region
from .inputs import CircuitCall
from .outputs import print_text, save_plot


def analyse(call: CircuitCall, args: argparse.Namespace) -> tuple[Any, Any]:
    """The result, and with --profile or --negativity the state that it came from."""
    from .._api.entanglement import entanglement
    from .._api.state import LowMagicState

    if not args.profile and args.negativity is None:
        return entanglement(call.circuit, call.region, **call.options), None
    state = LowMagicState(call.circuit, **call.options)
    return state.entanglement(call.region), state


def _profile_table(areas: Any, logical: Any, error_bound: float) -> str:
    lines = ["   cut        entropy     area      logical"]
    for size, (area, bits) in enumerate(zip(areas, logical)):
        lines.append(f"{size:6} {area + bits:14.6f} {area:8} {bits:12.6f}")
    if error_bound:
        lines.append(f"Each is within {rounded_up(error_bound)} bits.")
    return "\n".join(lines)


def show(result: Any, state: Any, alphas: list[float], args: argparse.Namespace) -> None:
    """Print a result as a table or as JSON, and save its picture."""
    from .._core.program.wires import Wires
    from .._results import plotting

    fields = result.to_dict()
    added: dict[str, float] = {}
    if alphas:
        fields["renyi"] = {f"{alpha:g}": result.renyi(alpha) for alpha in alphas}
        added |= {f"Renyi-{alpha}": bits for alpha, bits in fields["renyi"].items()}
    if args.negativity is not None:
        other = list(read_region(args.negativity, result.num_qubits, "--negativity"))
        Wires(result.num_qubits).pair(result.region, other, ("--region", "--negativity"))
        fields["log_negativity"] = state.log_negativity(result.region, other)
        fields["mutual_information"] = state.mutual_information(result.region, other)
        added["negativity"] = fields["log_negativity"]
        added["mutual information"] = fields["mutual_information"]
    rows = result._rows()
    if added:
        at = [name for name, _ in rows].index("nullity")
        rows[at:at] = [(name, f"{bits:.6f} bits") for name, bits in added.items()]
    text = as_flags(format_table(rows))
    if args.profile:
        areas, logical = state._profile(1)
        fields["profile"] = (areas + logical).tolist()
        fields["profile_error_bound"] = state.error_bound
        text += "\n\n" + _profile_table(areas, logical, state.error_bound)
    try:
        if args.plot:
            figure = plotting.plot_profile(areas, logical, 1) if args.profile else result.plot()
            save_plot(figure, args.plot)
    finally:  # If the picture fails, the numbers are not lost.
        print_text(json.dumps(fields) if args.json else text)
