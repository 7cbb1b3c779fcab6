"""The command for shots: the group of Bell samples, or the estimates that the flags ask for."""

import argparse
import json
import math
from typing import Any

from .._errors import InvalidInputError
from .._support.files import storage
from .._support.text import format_ranges, format_table
from . import result
from .flags import CIRCUIT_FLAGS, SAMPLE_FLAGS, as_flags, read_region, refuse_flags
from .inputs import Input
from .outputs import print_text, save_plot

_SHOWN_REGION_CHARACTERS = 60
# Any of these asks for estimates, in place of the group.
_ESTIMATE_FLAGS = ("region", "renyi", "profile", "mutual_information", "magic")
_LABELS = {"renyi2": "Renyi-2", "magic": "magic M3", "bell_magic": "Bell magic"}


def _read(given: Input, args: argparse.Namespace) -> Any:
    from ..learning import BellSamples
    from ..learning._shots.files import parse_shots

    order = args.order or "little"
    table = parse_shots(given.data, given.name, args.num_bits, order, args.pub)
    samples = BellSamples(table, order=order, columns=args.columns, pairing=args.pairing)
    if args.postselect is None:
        return samples
    return samples.postselect(",".join(args.postselect).replace(" ", "").split(","))


def _read_single(given: Input, args: argparse.Namespace) -> Any:
    from ..learning import PauliSamples
    from ..learning._shots.pauli import parse

    others = [flag for flag in SAMPLE_FLAGS if flag != "mutual_information"]
    refuse_flags(args, [*others, "magic"], "single copies in Pauli bases")
    if all(getattr(args, flag) is None for flag in _ESTIMATE_FLAGS):
        args.renyi = [2]
    return PauliSamples._of(parse(given.data, given.name))


def _plain(numbers: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(numbers, float):
        return numbers if math.isfinite(numbers) else None
    return [_plain(number) for number in numbers.tolist()]


def _estimates(samples: Any, args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The regions and the estimates that the flags ask for, by their keys in JSON."""
    width = samples.num_qubits
    regions: dict[str, Any] = {}
    found = {}
    if not hasattr(samples, "settings"):  # Bases that serve a region may not serve all qubits.
        found["purity"] = samples.purity()
    if args.region or args.renyi or args.mutual_information is not None:
        text = ",".join(args.region) if args.region else f"0:{width // 2}"
        regions["region"] = samples._wires.region(read_region(text, width))
        found["region_purity"] = samples.purity(regions["region"])
        found["renyi2"] = samples.renyi2(regions["region"])
    if args.mutual_information is not None:
        other = read_region(args.mutual_information, width, "--mutual-information")
        regions["other_region"] = samples._wires.region(other, "--mutual-information")
        if set(regions["region"]) & set(regions["other_region"]):
            raise InvalidInputError("--region and --mutual-information overlap. Keep them apart.")
        found["mutual_information"] = samples.mutual_information(*regions.values())
    if args.magic:
        found["magic"] = samples.magic()
        found["bell_magic"] = samples.bell_magic()
    if args.profile:
        found["profile"] = samples.profile()
    return regions, found


def _as_json(samples: Any, regions: dict[str, Any], found: dict[str, Any]) -> str:
    kind = type(samples).__name__.removesuffix("Samples")
    fields = storage.header(f"{kind} estimates", 1) | {
        "num_qubits": samples.num_qubits,
        "shots": samples.shots,
        "convention": samples._convention,
        "notes": samples.notes,
    }
    for name, estimate in found.items():
        numbers = {"value": _plain(estimate.value), "stderr": _plain(estimate.stderr)}
        fields[name] = numbers | {"notes": estimate.notes}
    return json.dumps(fields | regions, allow_nan=False)


def _as_table(samples: Any, regions: dict[str, Any], found: dict[str, Any]) -> str:
    from .._results.estimate import with_error

    rows = [row for row in samples._rows() if row[0] not in ("purity", "note")]
    for name, qubits in regions.items():
        ranges = format_ranges(qubits, _SHOWN_REGION_CHARACTERS) or "none"
        rows.append((name.replace("_", " "), ranges))
    notes: dict[str, str] = {}
    for name, estimate in found.items():
        label = _LABELS.get(name, name.replace("_", " "))
        if name == "profile":
            pairs = enumerate(zip(estimate.value, estimate.stderr))
            rows += [(f"cut {size}", with_error(*pair)) for size, pair in pairs]
        else:
            rows.append((label, with_error(estimate.value, estimate.stderr)))
        for note in estimate.notes:
            notes.setdefault(note, note if note in samples.notes else f"{label}: {note}")
    return as_flags(format_table(rows + [("note", note) for note in notes.values()]))


def run(given: Input, args: argparse.Namespace, are_single: bool) -> None:
    """Read the samples, and print what was asked for."""
    refused = [flag for flag in CIRCUIT_FLAGS if flag not in _ESTIMATE_FLAGS]
    refuse_flags(args, refused, "samples")
    if any(alpha != 2 for alpha in args.renyi or ()):
        raise InvalidInputError("Such shots give only --renyi 2. Remove the other indices.")
    samples = (_read_single if are_single else _read)(given, args)
    if all(getattr(args, flag) is None for flag in _ESTIMATE_FLAGS):
        from ..learning import stabilizers_from_samples

        result.show(stabilizers_from_samples(samples, seed=args.seed), None, [], args)
        return
    regions, found = _estimates(samples, args)
    try:
        if args.plot:
            save_plot(samples.plot(), args.plot)
    finally:  # If the picture fails, the numbers are not lost.
        print_text((_as_json if args.json else _as_table)(samples, regions, found))
