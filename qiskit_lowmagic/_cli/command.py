"""The `qiskit-lowmagic` command: what it does with its input, and its exit status.

The files of this folder import the library only where they use it, so that `--help` is quick.
"""

import argparse
import io
import sys
from collections.abc import Sequence

from .._errors import LowMagicError, TooMuchMagicError
from .._support.budget.deadline import time_limit
from .._support.budget.memory import data_limited_to
from .._support.checks import check_alpha
from .._support.files import storage
from .._support.warn import showing_notes
from . import bounds, chances, magic, result, samples, sweep
from .flags import SWEEP_FLAGS, as_flags, make_parser, refuse_flags
from .inputs import Kind, kind_of, read_circuit, read_input, read_result
from .outputs import check_outputs

_BAD_INPUT = 2
_TOO_MUCH_MAGIC = 3
_INTERRUPTED = 130


def _run(args: argparse.Namespace) -> None:
    alphas = [check_alpha(alpha) for alpha in args.renyi or ()]
    check_outputs(args)
    given = read_input(args.file)
    kind = kind_of(given)
    if kind is Kind.RESULT:
        result.show(read_result(given, args), None, alphas, args)
        return
    if kind in (Kind.SAMPLES, Kind.PAULI_SAMPLES):
        samples.run(given, args, are_single=kind is Kind.PAULI_SAMPLES)
        return
    if args.probability or args.fidelity is not None:
        with time_limit(args.max_time):
            chances.run(given, args)
        return
    if args.bounds:
        bounds.run(given, args)
        return
    if any(getattr(args, flag) is not None for flag in SWEEP_FLAGS):
        sweep.run(given, args)
        return
    if args.magic:
        with time_limit(args.max_time):
            magic.run(given, alphas, args)
        return
    refuse_flags(args, ["precision"], "an entropy")
    try:
        with time_limit(args.max_time):
            found, state = result.analyse(read_circuit(given, args), args)
            result.show(found, state, alphas, args)
    except TooMuchMagicError as error:
        wants_only_renyi_2 = alphas == [2] and not (args.profile or args.negativity)
        if not (wants_only_renyi_2 and error._renyi_2_fits):
            raise
        sweep.run(given, args)  # It needs no spectrum.


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        args = make_parser().parse_args(argv)
        outputs = [path for path in (args.csv, args.plot) if path]
        with showing_notes(), data_limited_to(args.max_memory), storage.reserved(outputs):
            _run(args)
    except (LowMagicError, MemoryError) as error:
        message = as_flags(" ".join(str(error).split())) or "Memory ran out. Lower --max-memory."
        print(f"qiskit-lowmagic: {message}", file=sys.stderr)
        return _TOO_MUCH_MAGIC if isinstance(error, TooMuchMagicError | MemoryError) else _BAD_INPUT
    except KeyboardInterrupt:
        print("qiskit-lowmagic: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0
