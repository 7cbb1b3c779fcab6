"""The command's flags, and how their values are read."""

import argparse
import re
from collections.abc import Iterator, Sequence
from typing import NoReturn

from .. import __version__
from .._errors import BOUNDS_CALL, RENYI_2_CALL, STATE_BOUNDS_CALL, InvalidInputError
from .._support.checks import METHODS

# The flags that go to the library as options of the same name.
OPTIONS = (
    "final_measurements",
    "method",
    "max_error",
    "max_bond",
    "noise",
    "angle_tolerance",
    "max_memory",
    "max_time",
)
SWEEP_FLAGS = ("each", "times", "bind", "draw", "csv", "workers", "checkpoint")
SAMPLE_FLAGS = (
    "num_bits",
    "order",
    "columns",
    "pairing",
    "pub",
    "mutual_information",
    "postselect",
)
CIRCUIT_FLAGS = (
    "region",
    "bounds",
    "precision",
    "negativity",
    "probability",
    "fidelity",
    "profile",
    "ignore_layout",
    *OPTIONS,
    *SWEEP_FLAGS,
)
# A message names an option in Python's syntax: with a value, by a name that has an underscore, or
# as its first word, which may follow a file's name.
_OPTION = re.compile(
    r"(?:^|(?<=[ (]))(?P<name>[a-z_]+)(?:=(?P<value>'\w+'|\w+|…)?|(?![\w/-]|\.\w))"
)
_RENAMED = {
    "parameter_values": "bind",
    "n_jobs": "workers",
    "samples": "draw",
    "snapshots": "times",
    "alpha": "renyi",
    "stabilizers": "postselect",
}
_SAME = {*OPTIONS, *SAMPLE_FLAGS, "precision", "region", "seed"}
_SAME -= {"mutual_information", "postselect"}
_SWITCHES = {"use_layout=False": "--ignore-layout", "overwrite=True": "--overwrite"}
_CALLS = {RENYI_2_CALL: "--renyi 2", BOUNDS_CALL: "--bounds", STATE_BOUNDS_CALL: "--bounds"}
_CALLS |= {"assign_parameters()": "--bind"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InvalidInputError(f"{message} (see --help)")


def _as_flag(found: re.Match[str]) -> str:
    name = found["name"]
    is_first = not found.start() or found.string[: found.start()].endswith((": ", "index "))
    is_label = found.string.startswith("  ", found.end())  # In a table.
    is_option = "_" in name or "=" in found[0] or (is_first and not is_label)
    if not (is_option and (name in _SAME or name in _RENAMED)):
        return _SWITCHES.get(found[0], found[0])
    flag = "--" + _RENAMED.get(name, name).replace("_", "-")
    return " ".join([flag, (found["value"] or "").strip("'")]).strip()


def as_flags(text: str) -> str:
    """A message of the library, with flags in place of its Python options and calls."""
    for call, flag in _CALLS.items():
        text = text.replace(call, flag)
    return _OPTION.sub(_as_flag, text)


def _size(text: str) -> float:
    found = re.fullmatch(r"([\d.e+]+)\s*(?:([KMGT])i?)?B?", text.strip(), re.IGNORECASE)
    if found is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 4G")
    number, unit = found.groups()
    power = "KMGT".index(unit.upper()) + 1 if unit else 0
    return float(number) * 1024.0**power


def _pub(text: str) -> int | str:
    return text if text == "all" else int(text)


def _add_sweep_flags(parser: argparse.ArgumentParser) -> None:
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


def _add_sample_flags(parser: argparse.ArgumentParser) -> None:
    about = "With --region, --profile or --magic, estimates are printed in place of the group."
    add = parser.add_argument_group("Bell samples", about).add_argument
    add("--order", choices=["little", "big"], help="bit 0 on the right (default), or on the left")
    add(
        "--columns",
        choices=["ascending", "descending"],
        help="for rows of bits with no header: bit 0 is in the first column, or in the last",
    )
    add(
        "--pairing",
        choices=["halves", "neighbours"],
        help="qubit j has the bits j and n+j (default), or 2j and 2j+1",
    )
    add("--num-bits", type=int, metavar="N", help="bits in a shot, if shots are numbers")
    add(
        "--pub", type=_pub, metavar="K", help="which circuit of a result that holds several, or all"
    )
    add("--mutual-information", metavar="REGION", help="that of --region with this region")
    add(
        "--postselect",
        action="append",
        metavar="PAULIS",
        help="keep the shots that agree with stabilizers, such as IZZ,ZZI",
    )


def make_parser() -> argparse.ArgumentParser:
    """The parser of all flags. One that is not given is None."""
    parser = _Parser(
        prog="qiskit-lowmagic",
        description="The entanglement and magic of a circuit, or of the state behind Bell samples.",
        epilog="Exit status: 0 for success, 2 for bad input, 3 for too much magic or a size limit.",
    )
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="OpenQASM 2 or 3, Stim, QPY, Bell samples or a saved result; - is stdin",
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
    add(
        "--magic",
        action="store_true",
        default=None,
        help="the stabilizer Renyi entropy M2; for Bell samples, M3 and the Bell magic",
    )
    add(
        "--probability",
        action="append",
        metavar="BITS",
        help="the chance of a bit string, on all qubits or on --region; may be repeated",
    )
    add("--fidelity", metavar="FILE", help="the fidelity with the state of another circuit")
    add("--precision", type=float, metavar="BITS", help="the standard error of --magic (0.02)")
    add("--bounds", action="store_true", default=None, help="an interval, for any amount of magic")
    add("--max-time", type=float, metavar="SECONDS", help="default: none, or 10 with --bounds")
    add("--noise", choices=["refuse", "ignore", "sample"], help="for noise instructions (refuse)")
    add("--seed", type=int, metavar="N", help="seed for measurement outcomes")
    add("--json", action="store_true", help="print the result as JSON")
    add(
        "--profile",
        action="store_true",
        default=None,
        help="add the entropy of every cut along the qubits",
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
        "--ignore-layout", action="store_true", default=None, help="name wires, not original qubits"
    )
    add(
        "--overwrite", action="store_true", help="let --csv or --plot replace shots or trajectories"
    )
    add("--version", action="version", version=__version__)
    _add_sweep_flags(parser)
    _add_sample_flags(parser)
    return parser


def read_region(text: str, num_qubits: int, flag: str = "--region") -> Iterator[int]:
    """The qubits of a text such as `0:50,60`."""
    if not text.strip():
        return
    for part in text.split(","):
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


def refuse_flags(args: argparse.Namespace, flags: Sequence[str], what: str) -> None:
    """Refuse any of some flags, which would have no effect on `what`."""
    for flag in flags:
        if getattr(args, flag) is not None:
            raise InvalidInputError(
                f"--{flag.replace('_', '-')} does not apply to {what}. Remove it."
            )
