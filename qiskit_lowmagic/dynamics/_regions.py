"""The regions of an ensemble. Its cuts are held as ranges, since tuples would take n² numbers."""

from collections.abc import Sequence
from typing import Any, cast

from .._support.budget.memory import require_for_data

_BYTES_PER_QUBIT = 8
Regions = Sequence[Sequence[int]]


def as_tuples(regions: Regions) -> tuple[tuple[int, ...], ...]:
    """The form that users and checkpoints get."""
    sizes = [len(region) for region in regions if isinstance(region, range)]
    if not sizes:
        return tuple(map(tuple, regions))
    require_for_data(_BYTES_PER_QUBIT * sum(sizes), f"A list of all cuts of {max(sizes):,} qubits")
    qubits = tuple(range(max(sizes)))  # Its slices share their integers.
    return tuple(
        qubits[: len(region)] if region == range(len(region)) else tuple(region)
        for region in regions
    )


class RegionsField:
    """A field of a dataclass that spells out its ranges when it is first read."""

    def __get__(self, holder: Any, kind: Any = None) -> tuple[tuple[int, ...], ...]:
        if holder is None:
            raise AttributeError("regions")  # This tells the dataclass that there is no default.
        regions = vars(holder)["regions"]
        if len(regions) and isinstance(regions[0], range):  # Cuts always come first.
            regions = vars(holder)["regions"] = as_tuples(regions)
        return cast(tuple[tuple[int, ...], ...], regions)

    def __set__(self, holder: Any, regions: Regions) -> None:
        vars(holder)["regions"] = regions


def as_given(holder: Any) -> Regions:
    """The value of a `RegionsField`, with any ranges left as they are."""
    return cast(Regions, vars(holder)["regions"])
