"""The `qiskit-lowmagic` command."""

import argparse
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, cast

from .. import __version__
from .._errors import InvalidInputError, LowMagicError, TooMuchMagicError
from .._results.notes import CHANGES, rounded_up
from .._support import storage
from .._support.checks import METHODS
from .._support.memory import data_limited_to
from .._support.text import format_table
from . import sweep

_BAD_INPUT, _TOO_MUCH_MAGIC, _INTERRUPTED = 2, 3, 130
_OPTIONS = (
    "final_measurements",
    "method",
    "max_error",
    "max_bond",
    "noise",
    "angle_tolerance",
    "max_memory",
)
_CIRCUIT_FLAGS = ("region", "negativity", "profile", "ignore_layout", *_OPTIONS, *sweep.FLAGS)
_OPTION_NAMES = re.compile(
    r"(?<=[ (])(final_measurements|angle_tolerance|max_(?:error|bond|memory)|num_bits)"
    r"(?![\w/-]|\.\w)"  # Not in a file's name.
)
_AS_FLAGS = {
    "dynamics.sweep(circuit, [region], alpha=2)": "--renyi 2",
    "use_layout=False": "--ignore-layout",
    "Set noise to": "Set --noise to",
    "parameter_values": "--bind",
    "n_jobs is": "--workers is",
    "samples is": "--draw is",
    "snapshots is": "--times is",
    "snapshots must": "--times must",
    "a and b overlap": "--region and --negativity overlap",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InvalidInputError(f"{message} (see --help)")


def _as_flags(text: str) -> str:
    """The library's messages name its Python options."""
    for words, flag in _AS_FLAGS.items():
        text = text.replace(words, flag)
    return _OPTION_NAMES.sub(lambda found: "--" + found[0].replace("_", "-"), text)


def _size(text: str) -> float:
    found = re.fullmatch(r"([\d.e+]+)\s*(?:([KMGT])i?)?B?", text.strip(), re.IGNORECASE)
    if found is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 4G")
    return float(float(found[1]) * 1024 ** " KMGT".index((found[2] or " ").upper()))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="qiskit-lowmagic",
        description="The entanglement of a circuit, or stabilizers from Bell samples.",
        epilog="Exit status: 0 for success, 2 for bad input, 3 for too much magic or a size limit.",
    )
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="OpenQASM 2 or 3, Stim, QPY, counts or a saved result; - is stdin",
    )
    add(
        "--region",
        action="append",
        help="qubits and half-open ranges, such as 0:50,60 (default: the first half)",
    )
    add(
        "--renyi",
        type=float,
        action="append",
        metavar="ALPHA",
        help="a Renyi index; may be repeated",
    )
    add(
        "--negativity",
        metavar="REGION",
        help="add the negativity and mutual information with another region",
    )
    add("--noise", choices=["refuse", "ignore", "sample"], help="for noise instructions (refuse)")
    add("--seed", type=int, metavar="N", help="seed for measurement outcomes")
    add("--json", action="store_true", help="print the result as JSON")
    add(
        "--profile",
        action="store_true",
        default=None,
        help="add the entropy of every cut of the chain",
    )
    add("--plot", metavar="IMAGE", help="save a picture of the spectrum, or with --profile of that")
    add("--final-measurements", choices=["auto", "keep", "ignore"], help="default: auto")
    add("--method", choices=METHODS, help="default: auto")
    add("--max-error", type=float, metavar="BITS", help="the most that truncation may cost (1e-3)")
    add("--max-bond", type=int, metavar="N", help="truncate to this bond, whatever the error")
    add(
        "--angle-tolerance",
        type=float,
        metavar="RAD",
        help="round to a Clifford within this (1e-6)",
    )
    add(
        "--max-memory",
        type=_size,
        metavar="SIZE",
        help="such as 4G (default: half of what there is)",
    )
    add(
        "--num-bits", type=int, metavar="N", help="bits in a shot, for counts with hexadecimal keys"
    )
    add(
        "--ignore-layout", action="store_true", default=None, help="name wires, not original qubits"
    )
    add("--version", action="version", version=__version__)
    sweep.add_flags(parser)
    return parser


def _region(text: str, num_qubits: int, flag: str = "--region") -> Iterator[int]:
    for part in text.split(",") if text.strip() else ():
        found = re.fullmatch(r"(\d+)|(\d*):(\d*)(?::([1-9]\d*))?", part.replace(" ", ""))
        if found is None:
            raise InvalidInputError(
                f"{flag} has '{part}'. Give qubits and ranges, such as 0:50,60."
            )
        if found[1]:
            yield int(found[1])
            continue
        start, stop = int(found[2] or 0), int(found[3] or num_qubits)
        if stop < start:
            raise InvalidInputError(f"{flag} has '{part}', which ends before it starts.")
        yield from range(start, stop, int(found[4] or 1))


def _refuse_flags(args: argparse.Namespace, flags: Sequence[str], what: str) -> None:
    for flag in flags:
        if getattr(args, flag) is not None:
            raise InvalidInputError(
                f"--{flag.replace('_', '-')} does not apply to {what}. Remove it."
            )


def _from_json(text: str, name: str, args: argparse.Namespace) -> Any:
    """A saved result, or the stabilizers learned from counts."""
    from .._inputs.files.data import parse_data
    from .._results.result import EntanglementResult

    content = parse_data(text, name)
    if isinstance(content, dict) and "format" in content:
        _refuse_flags(args, [*_CIRCUIT_FLAGS, "num_bits"], "a saved result")
        return EntanglementResult._parse(content, name)
    from ..learning import stabilizers_from_samples

    _refuse_flags(args, [*_CIRCUIT_FLAGS, "renyi"], "counts")
    return stabilizers_from_samples(content, seed=args.seed, num_bits=args.num_bits)


def _read_circuit(data: bytes, name: str, args: argparse.Namespace) -> tuple[Any, int, Any, Any]:
    """The circuit, its width, the region and the options."""
    from .._inputs.files import parse_circuit
    from .._program.wires import layout_of, wires_of

    _refuse_flags(args, ["num_bits"], "a circuit")
    circuit = parse_circuit(data, name, Path(args.file).parent, needs_records=False)
    width = wires_of(circuit, not args.ignore_layout, layout_of(circuit)).num_qubits
    region = None if args.region is None else _region(",".join(args.region), width)
    given = ("seed", *_OPTIONS)
    options = {flag: getattr(args, flag) for flag in given if getattr(args, flag) is not None}
    options["use_layout"] = not args.ignore_layout
    return circuit, width, region, options


def _sweep(data: bytes, name: str, args: argparse.Namespace) -> None:
    _refuse_flags(args, ["profile", "negativity"], "a sweep")
    circuit, width, region, options = _read_circuit(data, name, args)
    region = list(range(width // 2) if region is None else region)
    runs = sweep.run_sweep(circuit, region, args, options)
    text = sweep.summary(runs, args.each, args.json)
    try:
        if args.csv:
            runs.to_csv(args.csv)
        if args.plot:
            _save_plot(sweep.figure(runs, circuit, args), args.plot)
    finally:  # Files come first, since a reader may close the pipe. If they fail, it still prints.
        _print(text if args.json else _as_flags(text))
    if runs.errors:
        raise TooMuchMagicError("Some entropies are out of reach, and are NaN. See the notes.")


def _from_circuit(data: bytes, name: str, args: argparse.Namespace) -> tuple[Any, Any]:
    """The result, and with --profile or --negativity the state that it came from."""
    from .._analysis import entanglement
    from .._state import LowMagicState

    circuit, _, region, options = _read_circuit(data, name, args)
    if not args.profile and args.negativity is None:
        return entanglement(circuit, region, **options), None
    state = LowMagicState(circuit, **options)
    return state.entanglement(region), state


def _save_plot(figure: Any, path: str) -> None:
    image = io.BytesIO()
    try:
        figure.savefig(image, format=Path(path).suffix[1:] or "png", dpi=150)
    except (ValueError, RuntimeError) as error:
        raise InvalidInputError(f"Cannot write {path}: {error}") from error
    storage.write_atomically(path, image.getvalue())


def _print(text: str) -> None:
    """A reader that has had enough, such as `head`, is no fault. A full disk is."""
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python tries again.
        if not isinstance(error, BrokenPipeError):
            raise InvalidInputError(f"Cannot write the output: {error.strerror}.") from error


def _check_outputs(args: argparse.Namespace) -> None:
    """Before any work: each output can be written, and replaces no other file of the run."""
    from .._results import plotting

    paths = {} if args.file == "-" else {"the input": args.file}
    for flag in ("checkpoint", "csv", "plot"):
        if (path := getattr(args, flag)) is None:
            continue
        if path == "-":
            raise InvalidInputError(f"--{flag} needs a file's path. To print, give /dev/stdout.")
        for other, taken in paths.items():
            if storage.is_same_file(path, taken):
                raise InvalidInputError(
                    f"--{flag} {path} would overwrite {other}. Choose another path."
                )
        paths[f"the file of --{flag}"] = path
        if flag != "checkpoint":  # A finished one is only read, and any other is written first.
            storage.check_writable(path)
    if args.plot:
        pyplot = plotting.pyplot()  # It fails here if Matplotlib is missing.
        pyplot.switch_backend("agg")
        formats = pyplot.FigureCanvasBase.get_supported_filetypes()
        if (Path(args.plot).suffix[1:].lower() or "png") not in formats:
            raise InvalidInputError(
                f"Cannot write {args.plot}: its format is not supported. End it in one of "
                f"{', '.join(formats)}."
            )


def _run(args: argparse.Namespace) -> None:
    from .._cut.cut import RENYI_2
    from .._inputs.files.common import first_code, unfenced, unzipped
    from .._inputs.files.data import is_data
    from .._results import plotting
    from .._support.checks import check_alpha

    alphas = [check_alpha(alpha) for alpha in args.renyi or ()]
    _check_outputs(args)
    name = "standard input" if args.file == "-" else args.file
    data = sys.stdin.buffer.read() if args.file == "-" else storage.read_bytes(args.file)
    data = unzipped(data, name)
    if not data.startswith(b"QISKIT") and is_data(text := first_code(unfenced(data, name))):
        result, state = _from_json(text, name, args), cast(Any, None)
    elif any(getattr(args, flag) is not None for flag in sweep.FLAGS):
        _sweep(data, name, args)
        return
    else:
        try:
            result, state = _from_circuit(data, name, args)
        except TooMuchMagicError as error:
            if alphas != [2] or RENYI_2 not in str(error) or args.profile or args.negativity:
                raise
            _sweep(data, name, args)  # It needs no spectrum.
            return

    fields, rows = result.to_dict(), result._rows()
    if alphas:
        fields["renyi"] = {f"{alpha:g}": result.renyi(alpha) for alpha in alphas}
        at = [name for name, _ in rows].index("nullity")
        rows[at:at] = [(f"Renyi-{k}", f"{value:.6f} bits") for k, value in fields["renyi"].items()]
    if args.negativity is not None:
        pair = result.region, list(_region(args.negativity, result.num_qubits, "--negativity"))
        fields["log_negativity"] = state.log_negativity(*pair)
        fields["mutual_information"] = state.mutual_information(*pair)
        at = [name for name, _ in rows].index("nullity")
        rows[at:at] = [
            ("negativity", f"{fields['log_negativity']:.6f} bits"),
            ("mutual information", f"{fields['mutual_information']:.6f} bits"),
        ]
    text = _as_flags(format_table(rows))
    if args.profile:
        area, logical = state._profile_parts(1)
        fields["profile"], fields["profile_error_bound"] = (
            (area + logical).tolist(),
            state.error_bound,
        )
        lines = [
            f"{k:6} {a + b:14.6f} {a:8} {b:12.6f}" for k, (a, b) in enumerate(zip(area, logical))
        ]
        lines += [f"Each is within {rounded_up(state.error_bound)} bits."] * bool(state.error_bound)
        text += "\n".join(["\n\n   cut        entropy     area      logical", *lines])
    try:
        if args.plot:
            figure = plotting.plot_profile(area, logical, 1) if args.profile else result.plot()
            _save_plot(figure, args.plot)
    finally:
        _print(json.dumps(fields) if args.json else text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            for words in ("crossed a limit", *CHANGES):  # They are printed as notes.
                warnings.filterwarnings("ignore", f".*{re.escape(words)}")
            args = _parser().parse_args(argv)
            outputs = [path for path in (args.csv, args.plot) if path]
            with data_limited_to(args.max_memory), storage.reserved(outputs):
                _run(args)
    except (LowMagicError, MemoryError) as error:
        message = _as_flags(" ".join(str(error).split())) or "Memory ran out. Lower --max-memory."
        print(f"qiskit-lowmagic: {message}", file=sys.stderr)
        return _TOO_MUCH_MAGIC if isinstance(error, TooMuchMagicError | MemoryError) else _BAD_INPUT
    except KeyboardInterrupt:
        print("qiskit-lowmagic: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0
