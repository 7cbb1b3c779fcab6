"""The command's flags for many regions, snapshots and parameter values."""

import argparse
import itertools
import json
import re
from typing import Any

from .._errors import InvalidInputError

FLAGS = ("each", "times", "bind", "draw", "csv", "workers", "checkpoint")
_SHOWN_ROWS = 2000


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Any of them turns the run into a sweep."""
    add = parser.add_argument_group("sweeps").add_argument
    add(
        "--each", choices=["qubits", "pairs", "cuts"], help="all such regions, in place of --region"
    )
    add("--times", metavar="WHEN", help="layers, all (the barriers), or barrier counts such as 1,5")
    add(
        "--bind",
        action="append",
        metavar="NAME=VALUES",
        help="such as t=0.1,0.2 or t=0:3:31; may be repeated",
    )
    add("--draw", type=int, metavar="N", help="N sets of random angles for the parameters")
    add("--csv", metavar="FILE", help="save every entropy")
    add("--workers", type=int, metavar="N", help="processes; -1 is one for each core")
    add("--checkpoint", metavar="FILE", help="keeps finished rows, and resumes from them")


def _grid(bindings: list[str]) -> dict[str, list[float]]:
    """Every combination of the values."""
    import numpy as np

    axes = {}
    for text in bindings:
        name, _, given = text.rpartition("=")
        try:
            if ":" in given:
                start, stop, count = given.split(":")
                values = np.linspace(float(start), float(stop), min(int(count), 10**7)).tolist()
            else:
                values = [float(value) for value in given.split(",")]
        except ValueError:
            values = []
        if not (name and values) or name in axes:
            raise InvalidInputError(
                f"--bind has '{text}'. Give each name once, as NAME=1,2 or NAME=START:STOP:COUNT."
            )
        axes[name] = values
    if np.prod([float(len(values)) for values in axes.values()]) >= 10**7:
        raise InvalidInputError("--bind makes ten million sets or more. Give fewer values.")
    return dict(zip(axes, map(list, zip(*itertools.product(*axes.values())))))


def run_sweep(
    circuit: Any, region: list[int], args: argparse.Namespace, options: dict[str, Any]
) -> Any:
    """The `Trajectories`."""
    from ..dynamics._capability import random_values
    from ..dynamics._sweep import sweep

    if (
        (args.each and args.region)
        or (args.bind and args.draw is not None)
        or (args.renyi or [])[1:]
    ):
        raise InvalidInputError(
            "A sweep takes --each or --region, --bind or --draw, and one --renyi."
        )
    values: Any = _grid(args.bind) if args.bind else None
    if args.draw is not None:
        values, options["seed"] = random_values(circuit, args.draw, args.seed, args.checkpoint)
    times = args.times
    if times is not None and re.fullmatch(r"\d+(,\d+)*", times):
        times = [int(count) for count in times.split(",")]
    options |= {
        "n_jobs": 1 if args.workers is None else args.workers,
        "checkpoint": args.checkpoint,
    }
    alpha = (args.renyi or [1])[0]
    return sweep(circuit, args.each or [region], values, snapshots=times, alpha=alpha, **options)


def summary(runs: Any, each: str | None, as_json: bool) -> str:
    """A table of the means over the rows, or everything as JSON."""
    import numpy as np

    from .._support.text import format_ranges, printable

    mean, stderr, many = runs.mean(), runs.stderr(), len(runs.seeds) > 1
    name = "entropy" if runs.alpha == 1 else f"Renyi-{runs.alpha:g}"
    lines = [
        f"{'snapshot':>8}  {'qubits':16} {name:>12}" + f"  (mean of {len(runs.seeds):,})" * many
    ]
    for s, r in itertools.islice(np.ndindex(mean.shape), _SHOWN_ROWS):
        region = format_ranges(runs.regions[r], 16) or "none"
        lines.append(
            f"{runs.snapshots[s]:8}  {region:16} {mean[s, r]:12.6f}"
            + f" ± {stderr[s, r]:.6f}" * many
        )
    lines += [f"… and {mean.size - _SHOWN_ROWS:,} more. Use --csv for all."] * (
        mean.size > _SHOWN_ROWS
    )
    arrays = runs._arrays()
    if each in ("qubits", "pairs") and runs.alpha:
        measure = arrays["meyer_wallach"] = runs.meyer_wallach()
        last = measure[:, np.argmax(runs.snapshots)]
        lines.append(
            f"Meyer-Wallach measure {last.mean():.6f}" + f" ± {runs.stderr(last):.6f}" * many
        )
    if not as_json:
        return printable("\n".join([*lines, *(f"note: {note}" for note in runs.notes)]))
    fields = {k: np.where(np.isfinite(v), v, np.array(None)).tolist() for k, v in arrays.items()}
    fields |= {"regions": runs.regions, "parameters": runs.parameters, "notes": runs.notes}
    return json.dumps(fields)


def figure(runs: Any, circuit: Any, args: argparse.Namespace) -> Any:
    """The picture that suits the flags."""
    varied = [name for name, v in zip(runs.parameters, runs.parameter_values.T) if len(set(v)) > 1]
    if args.each == "pairs":
        return runs.plot_mutual_information()
    if args.bind and varied:
        return runs.plot(varied[0])
    if args.each == "cuts":
        return runs.plot_cuts()
    if args.each == "qubits" and len(runs.snapshots) == 1:
        pairs = (item.qubits for item in circuit.data if item.name != "barrier")
        return runs.plot_qubits(
            [[circuit.find_bit(q).index for q in on] for on in pairs if len(on) == 2]
        )
    return runs.plot()
