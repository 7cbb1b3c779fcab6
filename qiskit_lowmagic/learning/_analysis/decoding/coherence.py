"""Whether the shots that violate an operator come from the state, or from noise.

An error that flips a stabilizer leaves the two copies orthogonal, so half of its shots are odd. A
logical operator is violated by even shots alone. The excess of even violations therefore measures
1 − tr(ρPρP)/tr ρ², which is 1 − ⟨P⟩² for the state beneath any Pauli noise.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._core.pauli.bits import pack, to_int, unpack
from ...._core.pauli.strings import PauliString
from .bell import PackedShots, count

# The standard deviations of a significant excess, and of the upper limit on one.
_SIGMAS = 5
_LIMIT_SIGMAS = 3
# With no violation seen, this many are still plausible.
_UNSEEN_VIOLATIONS = 3
# Noise makes about as many odd violations as even ones, and never so few as one in this many.
_EVEN_PER_ODD = 3
# Relaxation and coherent gate errors leave an excess too. On IBM's device models it stays below
# the first of these shares of 1 − tr ρ²; between the two, it could be either.
_NOISE_SHARE = 0.3
_LOGICAL_SHARE = 0.5


class Violations(NamedTuple):
    """Counts of the shots that violate some operators.

    Attributes:
        even: The even shots among them.
        odd: The odd ones.
        weight: The even less the odd among all the shots that were looked at.
        purity: tr ρ² of the whole state.
    """

    even: int
    odd: int
    weight: int
    purity: float

    @classmethod
    def of(cls, samples: PackedShots, pauli: PauliString, shots: np.ndarray) -> "Violations":
        """The violations of one operator within a set of shots."""
        return cls._among(samples, samples.violations(pauli) & shots, shots)

    @classmethod
    def of_any(cls, samples: PackedShots, group: list[PauliString]) -> "Violations":
        """The violations of any of some operators, among all shots."""
        return cls._among(samples, samples.every & ~samples.agreeing(group), samples.every)

    @classmethod
    def _among(cls, samples: PackedShots, violating: np.ndarray, shots: np.ndarray) -> "Violations":
        odd = count(violating & samples.odd)
        weight = count(shots) - 2 * count(shots & samples.odd)
        return cls(count(violating) - odd, odd, weight, samples.purity())

    @property
    def coherence(self) -> float:
        """The estimate of 1 − ⟨P⟩², or 0 if it is not significant."""
        excess = self.even - self.odd
        significant = excess > _SIGMAS * math.sqrt(self.even + self.odd)
        return 2 * excess / max(self.weight, 1) if significant else 0.0

    @property
    def upper_bound(self) -> float:
        """The most that 1 − ⟨P⟩² can plausibly be. With no violation at all, it is 6/shots."""
        margin = _LIMIT_SIGMAS * math.sqrt(self.even + self.odd)
        excess = max(self.even - self.odd, 0) + margin + _UNSEEN_VIOLATIONS
        return min(2 * excess / max(self.weight, 1), 1.0)

    def _exceed(self, share: float) -> bool:
        nearly_all_even = self.even > _EVEN_PER_ODD * self.odd
        return self.coherence > (0 if nearly_all_even else share * (1 - self.purity))

    @property
    def are_logical(self) -> bool:
        """Whether they are more coherent than noise makes them."""
        return self._exceed(_NOISE_SHARE)

    @property
    def are_clearly_logical(self) -> bool:
        """The same, with a margin."""
        return self._exceed(_LOGICAL_SHARE)


def coherent_syndromes(
    samples: PackedShots, group: list[PauliString], weight: int
) -> dict[int, Violations]:
    """The sets of generators that are violated together by more even shots than odd ones."""
    if not group:
        return {}
    flags = unpack(np.array([samples.violations(g) for g in group]), samples.size)
    syndromes, which = np.unique(pack(flags.T), axis=0, return_inverse=True)
    is_odd = unpack(samples.odd[None], samples.size)[0]
    purity = samples.purity()
    even, odd = (np.bincount(which.ravel(), part) for part in (~is_odd, is_odd))
    return {
        to_int(syndromes[k]): Violations(int(even[k]), int(odd[k]), weight, purity)
        for k in np.flatnonzero((even > odd) & syndromes.any(axis=1))
    }
