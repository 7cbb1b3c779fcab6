"""An interval that holds an entropy, with the arguments that decided its two sides."""

import math
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from .._errors import LowMagicError
from .._support import tolerances


class Source(Enum):
    """An argument for a bound, as a note names it."""

    EXACT = "exact spectra"
    SIZE = "the number of qubits"
    TRACKING = "stabilizer tracking"
    GATES = "the gates across the cut"
    ROTATIONS = "the angles of the rotations across the cut"
    RENYI_2 = "the exact Rényi-2 entropy"
    WINDOWS = "strong subadditivity on windows"
    MPS = "a truncated matrix product state"
    TERMS = "the entropies of the terms"
    ROUNDING = "an allowance for rounded angles"


class Interval(NamedTuple):
    """In bits."""

    lower: float
    upper: float
    lower_from: frozenset[Source] = frozenset()
    upper_from: frozenset[Source] = frozenset()

    @property
    def width(self) -> float:
        """0 for an exact entropy."""
        return self.upper - self.lower

    def within(self, other: "Interval") -> "Interval":
        """The intersection. On a tie, this one decides."""
        lower = max(self, other, key=lambda own: own.lower)
        upper = min(self, other, key=lambda own: own.upper)
        # Two bounds that meet can cross by a rounding error, but by no more.
        if lower.lower > upper.upper + tolerances.CROSSED_BOUNDS:
            raise LowMagicError(
                f"Two bounds contradict each other: at least {lower.lower} bits, and at most "
                f"{upper.upper}. Please report this circuit as a fault of qiskit-lowmagic."
            )
        low, high = sorted([lower.lower, upper.upper])
        return Interval(low, high, lower.lower_from, upper.upper_from)

    def widened(self, bits: float, source: Source) -> "Interval":
        """For a state whose entropy is within so many bits of this one's."""
        if not bits:
            return self
        return added([self, between(-bits, bits, source)])


def between(lower: float, upper: float, source: Source) -> Interval:
    """An interval whose two sides have one source."""
    return Interval(float(lower), float(upper), frozenset([source]), frozenset([source]))


def added(parts: Iterable[Interval]) -> Interval:
    """That of a sum."""
    parts = list(parts)
    return Interval(
        math.fsum(part.lower for part in parts),
        math.fsum(part.upper for part in parts),
        frozenset().union(*(part.lower_from for part in parts)),
        frozenset().union(*(part.upper_from for part in parts)),
    )
