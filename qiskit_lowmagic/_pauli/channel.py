"""Pauli channels, ρ → Σ_e p_e E_e ρ E_e.

Such a channel only multiplies each Pauli operator P, by the eigenvalue Σ_e ±p_e, with a minus
where E_e anticommutes with P. So the eigenvalues are the Walsh-Hadamard transform of p.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._support import tolerances
from .dense import walsh
from .gf2 import Span, all_sums, coordinates
from .strings import PauliString, from_vector


@dataclass(frozen=True, eq=False)
class Channel:
    """Applies the product of the generators that e selects, with the chance `probabilities[e]`.

    A conditional channel acts only where its qubit 0, which it leaves alone, is 1.
    """

    width: int
    generators: tuple[PauliString, ...]
    probabilities: np.ndarray
    is_conditional: bool = False

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Entry s multiplies an operator that anticommutes with the generators that s selects."""
        values = self.probabilities.astype(np.complex128)
        walsh(values, len(self.generators))
        return values.real

    @cached_property
    def letters(self) -> np.ndarray:
        """Row e holds the letter x + 2z of that error on each qubit."""
        columns = [
            all_sums((g.x >> q & 1) + 2 * (g.z >> q & 1) for g in self.generators)
            for q in range(self.width)
        ]
        return np.array(columns, np.uint8).T

    @property
    def is_uniform(self) -> bool:
        """Whether it erases: all its errors are equally likely."""
        return bool(np.ptp(self.probabilities) <= tolerances.NEGLIGIBLE_ERROR)


def channel_of(width: int, terms: Iterable[tuple[PauliString, float]]) -> Channel:
    """The channel with these errors and chances."""
    weighted = [
        (pauli.vector(width), chance)
        for pauli, chance in terms
        if chance > tolerances.NEGLIGIBLE_ERROR
    ]
    basis = Span(vector for vector, _ in weighted).basis()
    probabilities = np.zeros(1 << len(basis))
    for vector, chance in weighted:
        probabilities[coordinates(vector, basis)] += chance
    generators = tuple(from_vector(vector, width) for vector in basis)
    return Channel(width, generators, probabilities / probabilities.sum())
