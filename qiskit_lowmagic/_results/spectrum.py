"""The entanglement spectrum, at any size.

It is held as a tensor product of small spectra and a flat part of 2^area equal values. A level
−log₂λ is then the area plus one level from each factor. So the k lowest come from the k lowest of
each factor, merged with a heap, and the full list is never made.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._errors import SizeLimitError
from .._magic.measure import schmidt_magic
from .._magic.sums import added
from .._support import tolerances
from .._support.checks import check_integer
from .._support.memory import default_limit
from .._support.warn import warn

_BYTES_PER_LISTED_VALUE = 24  # It, and its copies while the list is sorted.
_LISTED_FACTORS = 5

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

    Eigenvalues below 1e-14 of the largest in their factor count as zero. That matters only for
    the rank and for Rényi indices well below 1.

    Attributes:
        factors: Descending weights whose tensor product is the spectrum of ρ_a.
        area: The area term in bits.
    """

    factors: Sequence[np.ndarray]
    area: int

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
        return _read_only(np.sort(product, axis=None)[::-1])

    @property
    def capacity(self) -> float:
        """The capacity of entanglement: the variance of −log₂λ, in bits²."""
        total = 0.0
        for weights in self.factors:
            levels = -np.log2(weights)
            total += float(weights @ (levels - weights @ levels) ** 2)
        return total

    @cached_property
    def nonlocal_magic(self) -> float:
        """M₂ of Σ√λᵢ|ii⟩, with λ descending in each factor.

        It bounds from above the magic that no unitary on either side of the cut can remove. A
        factor of more than 2^17 eigenvalues is sampled, with a warning that gives the standard
        error.
        """
        found = added(map(schmidt_magic, self.factors))
        if found.stderr:
            warn(
                f"nonlocal_magic was sampled, and has a standard error of {found.stderr:.2g} bits."
            )
        return found.bits

    def levels(self, k: int = 10) -> list[tuple[float, int]]:
        """The lowest distinct levels −log₂λ of ρ_A. This works at any size.

        Args:
            k: How many to give, at most. Levels closer than 1e-9 count as one.

        Returns:
            Pairs of a level and its multiplicity, lowest first.

        Raises:
            InvalidInputError: `k` is no whole number from 0 on.
        """
        k = check_integer("k", k, 0)
        if k == 0:
            return []
        levels: _Levels = [(0.0, self.degeneracy)]
        for weights in self.factors:
            levels = _lowest_sums(levels, _lowest_levels(weights, k), k)
        return [(level + self.area, multiplicity) for level, multiplicity in levels[:k]]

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
        return Spectrum, (self.factors, self.area)

    def __repr__(self) -> str:
        sizes = [len(weights) for weights in self.factors]
        shape = " × ".join(map(str, sizes or [1]))
        if len(sizes) > _LISTED_FACTORS:
            shape = f"{len(sizes)} factors of"
        return f"<Spectrum: {shape} logical eigenvalues, each 2^{self.area} times>"
