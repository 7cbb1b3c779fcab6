"""The regions and snapshots of an ensemble."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from numbers import Integral
from typing import Any

from qiskit.circuit import Qubit

from .._core.program.barriers import BarrierCount, ends_at_barrier
from .._core.program.program import Program
from .._core.program.wires import Wires
from .._errors import InvalidInputError
from .._support.budget.memory import require_for_data
from .._support.checks import check_flag, check_integer
from ._snapshots import Pair, Request

_BYTES_PER_REGION = 600  # With what finding and printing its entropy takes.
_BYTES_PER_ENTROPY = 48  # It and its bound, in a row and in the result, and their copies.
_BYTES_PER_ROW = 1200


def check_room(rows: int, stops: int, regions: int) -> None:
    """Refuse a result that could not be held, before any work on it."""
    needed = rows * (_BYTES_PER_ROW + _BYTES_PER_ENTROPY * stops * regions)
    what = f"A result of {rows:,} × {stops:,} × {regions:,} entropies"
    require_for_data(needed + _BYTES_PER_REGION * regions, what)


def _named(name: str, wires: Wires) -> list[Sequence[int]]:
    if name not in ("qubits", "pairs", "cuts"):
        raise InvalidInputError(f"regions is {name!r}. Give 'qubits', 'pairs', 'cuts' or a list.")
    wires.check_numbering()
    n = wires.num_qubits
    if name == "pairs":
        require_for_data(_BYTES_PER_REGION * n * n // 2, f"A list of all pairs of {n:,} qubits")
    if name == "cuts":
        return [range(size) for size in range(n + 1)]
    qubits = range(n)
    singles: list[Sequence[int]] = [(qubit,) for qubit in qubits]
    return [*singles, *combinations(qubits, 2)] if name == "pairs" else singles


def _read_pairs(given: Any, wires: Wires) -> list[Pair]:
    """The pairs of regions for negativities."""
    try:
        return [wires.pair(a, b) for a, b in given]
    except InvalidInputError:
        raise
    except (TypeError, ValueError):
        raise InvalidInputError("negativities must be a list of pairs of regions.") from None


def _read_regions(regions: Any, pairs: list[Pair], wires: Wires) -> list[Sequence[int]]:
    """Those given, and what the mutual information of each pair needs."""
    found = _named(regions, wires) if isinstance(regions, str) else []
    given = list(regions) if isinstance(regions, Iterable) and not found else []
    has_bare_qubit = any(isinstance(region, Integral | Qubit) for region in given)
    if has_bare_qubit or not (found or given or pairs):
        raise InvalidInputError("regions must be a list of regions, such as [range(8), [0, 4]].")
    found += [wires.region(region, f"regions[{k}]") for k, region in enumerate(given)]
    for a, b in pairs:
        for region in (a, b, a + b):
            if not any(len(own) == len(region) and set(own) == set(region) for own in found):
                found.append(region)
    return found


def is_layers(snapshots: Any) -> bool:
    """Whether barriers must be put between the layers."""
    return isinstance(snapshots, str) and snapshots == "layers"


def snapshot_notes(snapshots: Any, program: Program) -> list[str]:
    """Says so if `"all"` leaves out the end of a circuit."""
    if not (isinstance(snapshots, str) and snapshots == "all") or ends_at_barrier(program.nodes):
        return []
    return ["The circuit goes on after its last barrier. End it with one for a snapshot there."]


def _read_stops(snapshots: Any, barriers: BarrierCount, unit: str) -> list[int | None]:
    """The barriers passed at each snapshot; None for the end."""
    last = barriers.certain
    if snapshots is None:
        return [None]
    if isinstance(snapshots, str) and snapshots in ("all", "layers"):
        if barriers.varies:
            raise InvalidInputError(
                "The circuit has barriers in a loop whose length is not fixed, so snapshots='all' "
                "has no fixed number. Give a list of barrier counts that every trajectory reaches."
            )
        if not last and snapshots == "all":
            raise InvalidInputError(
                f"snapshots is 'all', but the source has no {unit}s. For a circuit, give 'layers'."
            )
        snapshots = range(1, last + 1)
    if not isinstance(snapshots, Iterable) or isinstance(snapshots, str):
        raise InvalidInputError(
            f"snapshots is {snapshots!r}. Give 'all', 'layers' or a list of {unit} counts."
        )
    stops = [check_integer("A snapshot", stop, 0) for stop in snapshots]
    if not stops or len(set(stops)) < len(stops) or (max(stops) > last and not barriers.varies):
        raise InvalidInputError(
            f"snapshots must be distinct numbers from 0 to {last}, the source's number of {unit}s, "
            "and there must be at least one. For a circuit without barriers, give 'layers'."
        )
    return [*stops]


def read_request(
    regions: Any,
    negativities: Any,
    snapshots: Any,
    alpha: float,
    *,
    wires: Wires,
    barriers: BarrierCount,
    rows: int,
    magic: Any,
    method: str,
    unit: str = "barrier",
) -> Request:
    """A user's arguments, checked against the source. Its snapshots are counted in `unit`s."""
    if check_flag("magic", magic) and method == "heisenberg":
        raise InvalidInputError(
            "The Heisenberg method cannot give the magic of a whole state. Choose another method."
        )
    stops = _read_stops(snapshots, barriers, unit)
    pairs = _read_pairs(negativities, wires)
    found = _read_regions(regions, pairs, wires)
    check_room(rows, len(stops), len(found) + len(pairs))
    return Request(found, pairs, stops, alpha, bool(magic))
