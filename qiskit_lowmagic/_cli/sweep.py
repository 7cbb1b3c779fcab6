"""The command for many regions, snapshots and parameter values."""

import argparse
import itertools
import json
import math
import re
from typing import Any

from .._errors import InvalidInputError, TooMuchMagicError
from .flags import as_flags, refuse_flags
from .inputs import Input, read_circuit
from .outputs import print_text, save_plot

_SHOWN_ROWS = 2000
_TOO_MANY_SETS = 10**7


def _grid(bindings: list[str]) -> dict[str, list[float]]:
    """Every combination of the values."""
    import numpy as np

    axes = {}
    for text in bindings:
        name, _, given = text.rpartition("=")
        try:
            if ":" in given:
                start, stop, count = given.split(":")
                size = min(int(count), _TOO_MANY_SETS)
                values = np.linspace(float(start), float(stop), size).tolist()
            else:
                values = [float(value) for value in given.split(",")]
        except ValueError:
            values = []
        if not (name and values) or name in axes:
            raise InvalidInputError(
                f"--bind has '{text}'. Give each name once, as NAME=1,2 or NAME=START:STOP:COUNT."
            )
        axes[name] = values
    if math.prod(map(len, axes.values())) >= _TOO_MANY_SETS:
        raise InvalidInputError("--bind makes ten million sets or more. Give fewer values.")
    return dict(zip(axes, map(list, zip(*itertools.product(*axes.values())))))


def run_sweep(
    circuit: Any, region: list[int] | None, args: argparse.Namespace, options: dict[str, Any]
) -> Any:
    """The `Trajectories`."""
    from ..dynamics._capability import random_values
    from ..dynamics._sweep import sweep

    has_two_regions = args.each and args.region
    has_two_values = args.bind and args.draw is not None
    if has_two_regions or has_two_values or len(args.renyi or ()) > 1:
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
        "magic": bool(args.magic),
    }
    alpha = (args.renyi or [1])[0]
    return sweep(circuit, args.each or [region], values, snapshots=times, alpha=alpha, **options)


def _magic_lines(runs: Any) -> list[str]:
    """With one row, the error is that of sampling. With more, their spread includes that."""
    from .._results.estimate import with_error

    errors = runs.stderr(runs.magic) if len(runs.seeds) > 1 else runs.magic_stderr[0]
    lines = [f"{'snapshot':>8}  magic M2 of the whole state"]
    for snapshot, mean, error in zip(runs.snapshots[:_SHOWN_ROWS], runs.mean(runs.magic), errors):
        lines.append(f"{snapshot:8}  {'nan' if math.isnan(mean) else with_error(mean, error)}")
    return lines


def _summary(runs: Any, each: str | None, as_json: bool) -> str:
    """A table of the means over the rows, or everything as JSON."""
    import numpy as np

    from .._support.text import format_ranges, printable
    from ..dynamics._regions import as_given

    mean, stderr = runs.mean(), runs.stderr()
    rows = len(runs.seeds)

    def with_error(text: str, error: float) -> str:
        return f"{text} ± {error:.6f}" if rows > 1 else text

    name = "entropy" if runs.alpha == 1 else f"Renyi-{runs.alpha:g}"
    lines = [f"{'snapshot':>8}  {'qubits':16} {name:>12}"]
    if rows > 1:
        lines[0] += f"  (mean of {rows:,})"
    for s, r in itertools.islice(np.ndindex(mean.shape), _SHOWN_ROWS):
        region = format_ranges(as_given(runs)[r], 16) or "none"
        line = f"{runs.snapshots[s]:8}  {region:16} {mean[s, r]:12.6f}"
        lines.append(with_error(line, stderr[s, r]))
    if mean.size > _SHOWN_ROWS:
        lines.append(f"… and {mean.size - _SHOWN_ROWS:,} more. Use --csv for all.")
    arrays = runs._arrays()
    if "magic" in arrays:
        lines += _magic_lines(runs)
    if each in ("qubits", "pairs") and runs.alpha:
        arrays["meyer_wallach"] = runs.meyer_wallach()
        last = arrays["meyer_wallach"][:, np.argmax(runs.snapshots)]
        lines.append(with_error(f"Meyer-Wallach measure {last.mean():.6f}", runs.stderr(last)))
    if not as_json:
        return printable("\n".join([*lines, *(f"note: {note}" for note in runs.notes)]))
    fields = {k: np.where(np.isfinite(v), v, np.array(None)).tolist() for k, v in arrays.items()}
    fields |= {"regions": runs.regions, "parameters": runs.parameters, "notes": runs.notes}
    return json.dumps(fields)


def _figure(runs: Any, circuit: Any, args: argparse.Namespace) -> Any:
    """The picture that suits the flags."""
    varied = [name for name, v in zip(runs.parameters, runs.parameter_values.T) if len(set(v)) > 1]
    if args.magic:
        return runs.plot(varied[0] if args.bind and varied else None)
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


def run(given: Input, args: argparse.Namespace) -> None:
    """Sweep a circuit, and write all that the flags ask for."""
    refuse_flags(args, ["profile", "negativity", "precision"], "a sweep")
    circuit, _, region, options = read_circuit(given, args)
    runs = run_sweep(circuit, None if region is None else list(region), args, options)
    text = _summary(runs, args.each, args.json)
    try:
        if args.csv:
            runs.to_csv(args.csv, overwrite=args.overwrite)
        if args.plot:
            save_plot(_figure(runs, circuit, args), args.plot)
    finally:  # Files come first, since a reader may close the pipe. If they fail, it still prints.
        print_text(text if args.json else as_flags(text))
    if runs.errors:
        raise TooMuchMagicError("Some values are out of reach, and are NaN. See the notes.")
