"""The entanglement spectrum, at any size.

It is held as a tensor product of small spectra and a flat part of 2^area equal values. A level
−log₂λ is then the area plus one level from each factor. So the k lowest come from the k lowest of
each factor, merged with a heap, and the full list is never made.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._cut.cut import Cut
from .._errors import SizeLimitError
from .._magic.bounds import magic_bound
from .._magic.measure import schmidt_magic
from .._support import tolerances
from .._support.budget.memory import default_limit
from .._support.checks import check_integer
from .._support.warn import warn
from .approximation import Approximation

_BYTES_PER_LISTED_VALUE = 24  # It, and its copies while the list is sorted.
_LISTED_FACTORS = 5
# The exact magic of so many Schmidt values takes about half a minute.
_MOST_SCHMIDT_VALUES = 1 << 17
_MOST_PRODUCTS = 1 << 24

_Levels = list[tuple[float, int]]


def _read_only(values: Any) -> np.ndarray:
    array = np.array(values, np.float64)
    array.setflags(write=False)
    return array


def _lowest_sums(first: _Levels, second: _Levels, count: int) -> _Levels:
    """The lowest distinct sums of a level from each list, with their multiplicities."""
    sums: _Levels = []
    heap = [(first[0][0] + second[0][0], 0, 0)]
    while heap:
        level, i, j = heapq.heappop(heap)
        multiplicity = first[i][1] * second[j][1]
        if sums and level - sums[-1][0] <= tolerances.SAME_LEVEL:
            sums[-1] = (sums[-1][0], sums[-1][1] + multiplicity)
        elif len(sums) < count:
            sums.append((level, multiplicity))
        else:
            break
        if j + 1 < len(second):
            heapq.heappush(heap, (first[i][0] + second[j + 1][0], i, j + 1))
        if j == 0 and i + 1 < len(first):
            heapq.heappush(heap, (first[i + 1][0] + second[0][0], i + 1, 0))
    return sums


def _lowest_levels(weights: np.ndarray, count: int) -> _Levels:
    levels = -np.log2(weights)
    starts = np.flatnonzero(np.diff(levels, prepend=-np.inf) > tolerances.SAME_LEVEL)
    sizes = np.diff(starts, append=len(levels))
    return list(zip(levels[starts[:count]].tolist(), sizes[:count].tolist()))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The non-zero eigenvalues of ρ_A: each eigenvalue of ρ_a over 2^area, 2^area times.

    Eigenvalues below 1e-14 of the largest in their factor count as zero.

    If the state was truncated, the lists leave out the eigenvalues that are too small to tell from
    that error, and any number that it could have changed by more than `max_error` is refused.

    Attributes:
        factors: Descending weights whose tensor product is the spectrum of ρ_a.
        area: The area term in bits.
    """

    factors: Sequence[np.ndarray]
    area: int
    _approximation: Approximation = field(default_factory=Approximation)

    def __post_init__(self) -> None:
        object.__setattr__(self, "factors", tuple(map(_read_only, self.factors)))

    @property
    def degeneracy(self) -> int:
        """2^area, exactly."""
        return 1 << self.area

    @cached_property
    def logical(self) -> np.ndarray:
        """The non-zero eigenvalues of ρ_a, descending, where they fit in memory."""
        self._check_fits(0)
        product = reduce(np.multiply.outer, self.factors, np.ones(1))
        return _read_only(self._approximation.resolved(np.sort(product, axis=None)[::-1]))

    @property
    def capacity(self) -> float:
        """The capacity of entanglement: the variance of −log₂λ, in bits²."""
        total = spread = 0.0
        for weights in self.factors:
            deviations = -np.log2(weights) + weights @ np.log2(weights)
            total += float(weights @ deviations**2)
            slopes = deviations**2 - 2 * deviations / math.log(2)  # Its derivatives by the λ.
            spread += float(weights @ (slopes - weights @ slopes) ** 2)
        # To first order each λ moves by 2√λ·δ, with ‖δ‖ ≤ θ. What was lost may lie at any level.
        changed = self._approximation
        if lost := changed.angle**2 + changed.weight:
            bound = 2 * changed.angle * math.sqrt(spread + 2 * total**2)
            changed.check(bound + lost * (changed.bits - math.log2(lost)) ** 2, "the capacity")
        return total

    @cached_property
    def nonlocal_magic(self) -> float:
        """M₂ of Σ√λᵢ|ii⟩, with all the eigenvalues λ in descending order.

        It depends on the spectrum alone, and bounds from above the magic that no unitary on either
        side of the cut can remove. It is refused if more than 2^17 distinct eigenvalues matter.
        """
        weights = self._largest(_MOST_SCHMIDT_VALUES)
        changed = self._approximation
        left_out = math.sqrt(max(1 - math.fsum(weights), 0.0))
        if len(weights) < _MOST_SCHMIDT_VALUES:
            left_out = 0.0
        if magic_bound(left_out, 0.0, 2, 1, 1) > tolerances.MAX_ERROR:
            raise self._too_many_for_magic()
        bits = schmidt_magic(weights)
        if magic_bound(left_out, bits, 2, 1, 1) > tolerances.MAX_ERROR:
            raise self._too_many_for_magic()
        angle = changed.angle + math.sqrt(changed.weight)
        changed.check(magic_bound(angle, bits, 2, 1, 1), "the non-local magic")
        return bits

    def _largest(self, count: int) -> np.ndarray:
        """The largest eigenvalues, without the flat factors that only add qubits in |+⟩."""
        largest = np.ones(1)
        for weights in self.factors:
            is_flat = np.ptp(weights) <= tolerances.SAME_LEVEL * weights[0]
            if is_flat and len(weights).bit_count() == 1:
                continue
            if len(largest) * len(weights[:count]) > _MOST_PRODUCTS:
                raise self._too_many_for_magic()
            largest = np.sort(np.outer(largest, weights[:count]), axis=None)[::-1][:count]
        return largest

    def _too_many_for_magic(self) -> SizeLimitError:
        return SizeLimitError(
            f"nonlocal_magic needs all eigenvalues in order, and over {_MOST_SCHMIDT_VALUES:,} "
            "of them matter here. Take a smaller region, or spectrum.capacity."
        )

    def levels(self, k: int = 10) -> list[tuple[float, int]]:
        """The lowest distinct levels −log₂λ of ρ_A. This works at any size.

        Args:
            k: How many to give, at most. Levels closer than 1e-9 count as one.

        Returns:
            Pairs of a level and its multiplicity, lowest first. If the state was truncated, they
            end with the last level that is sure to be within `max_error`, and a warning says so.

        Raises:
            InvalidInputError: `k` is no whole number from 0 on.
        """
        levels = self._levels(check_integer("k", k, 0))
        certain = self._certain(levels)
        if len(certain) < len(levels):
            warn(
                f"The state was truncated, so only its lowest {len(certain)} levels are given. "
                "Lower max_error for more."
            )
        return certain

    def _levels(self, k: int) -> _Levels:
        """Those that are resolved, which is enough for a picture."""
        if k == 0:
            return []
        levels: _Levels = [(0.0, self.degeneracy)]
        for weights in map(self._approximation.resolved, self.factors):
            levels = _lowest_sums(levels, _lowest_levels(weights, k), k)
        return [(level + self.area, multiplicity) for level, multiplicity in levels[:k]]

    def _certain(self, levels: _Levels) -> _Levels:
        changed = self._approximation
        return [own for own in levels if changed.tolerates(changed.level_bound(own[0] - self.area))]

    def to_array(self) -> np.ndarray:
        """List the spectrum.

        Returns:
            All non-zero eigenvalues of ρ_A, descending.

        Raises:
            SizeLimitError: They do not fit in memory.
        """
        self._check_fits(self.area)
        return np.repeat(self.logical / self.degeneracy, self.degeneracy)

    def _check_fits(self, area: int) -> None:
        count = math.prod(len(weights) for weights in self.factors) << area
        if _BYTES_PER_LISTED_VALUE * count > default_limit():
            raise SizeLimitError(
                f"The spectrum has about 2^{math.log2(count):.0f} eigenvalues, too many to list. "
                "Use spectrum.levels(k), or spectrum.factors with spectrum.degeneracy."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spectrum) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self.area, *(weights.tobytes() for weights in self.factors)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spectrum, (self.factors, self.area, self._approximation)

    def __repr__(self) -> str:
        sizes = [len(weights) for weights in self.factors]
        shape = " × ".join(map(str, sizes or [1]))
        if len(sizes) > _LISTED_FACTORS:
            shape = f"{len(sizes)} factors of"
        return f"<Spectrum: {shape} logical eigenvalues, each 2^{self.area} times>"


def spectrum_of(cut: Cut) -> Spectrum:
    """Work out the spectrum of a cut."""
    return Spectrum(cut.weights(), cut.area, Approximation(*cut.truncation))
