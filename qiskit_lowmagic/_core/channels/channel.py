"""Channels, and above all Pauli channels, ρ → Σ_e p_e E_e ρ E_e.

A Pauli channel only multiplies each Pauli operator P, by the eigenvalue Σ_e ±p_e, with a minus
where E_e anticommutes with P. So the eigenvalues are the Walsh-Hadamard transform of p.

Any other channel is held as its Pauli twirl, with its transfer matrix beside that.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._support import tolerances
from ..pauli.dense import walsh
from ..pauli.gf2 import Span, all_sums, coordinates
from ..pauli.strings import PauliString, from_vector
from .kraus import Mixture
from .resets import ResetMixture, reset_mixture
from .transfer import distance_to_twirl, paulis_on


@dataclass(frozen=True, eq=False)
class Channel:
    """Applies the product of the generators that e selects, with the chance `probabilities[e]`.

    Attributes:
        is_conditional: Whether it acts only where its qubit 0, which it leaves alone, is 1.
        transfer: Its transfer matrix, if it is no Pauli channel. The errors above are then its
            twirl. That of a conditional channel leaves out qubit 0.
        kraus: What a trajectory follows, if that is not the errors above.
        resets: What shots can draw in its place, where that has the same effect on them.
    """

    width: int
    generators: tuple[PauliString, ...]
    probabilities: np.ndarray
    is_conditional: bool = False
    transfer: np.ndarray | None = None
    kraus: Mixture | None = None
    resets: ResetMixture | None = None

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
        return self.is_pauli and bool(np.ptp(self.probabilities) <= tolerances.NEGLIGIBLE_ERROR)

    @property
    def is_pauli(self) -> bool:
        """Whether it equals its twirl."""
        return self.transfer is None

    @cached_property
    def twirl(self) -> "Channel":
        """Its Pauli errors alone."""
        if self.transfer is None and self.kraus is None:
            return self
        return replace(self, transfer=None, kraus=None, resets=None)

    @property
    def louder(self) -> "Channel":
        """One that can do all that this can, and often does. It is half this, and half a power."""
        can_happen = self.probabilities > 0
        even = replace(self, probabilities=can_happen / can_happen.sum(), kraus=None, resets=None)
        if self.transfer is None:
            return even
        size = np.abs(self.transfer - np.eye(len(self.transfer))).max()
        power = np.linalg.matrix_power(self.transfer, max(round(0.3 / size), 1))
        return replace(self, transfer=(self.transfer + power) / 2, kraus=None, resets=None)

    @cached_property
    def twirl_distance(self) -> float:
        """The most trace distance by which twirling it can change any state."""
        return 0.0 if self.transfer is None else distance_to_twirl(self.transfer)

    @cached_property
    def _variants(self) -> dict[tuple[bool, ...], "Channel"]:
        return {}

    def with_resets(self, phase_matters: tuple[bool, ...]) -> "Channel":
        """The same with its `resets`, if the phases of only some of its qubits matter."""
        assert self.transfer is not None
        if phase_matters not in self._variants:  # A device's channels serve many circuits.
            resets = reset_mixture(self.transfer, phase_matters)
            self._variants[phase_matters] = replace(self, resets=resets)
        return self._variants[phase_matters]

    @cached_property
    def without_resets(self) -> "Channel":
        """Its Pauli errors, given that it does not reset."""
        if self.resets is None or self.resets.has_reset.all():
            return self.twirl
        is_kept = ~self.resets.has_reset
        letters, chances = self.resets.letters[is_kept], self.resets.chances[is_kept]
        bits = 1 << np.arange(self.width)
        errors = map(PauliString, ((letters & 1) @ bits).tolist(), ((letters >> 1) @ bits).tolist())
        return channel_of(self.width, zip(errors, (chances / chances.sum()).tolist()))

    @cached_property
    def as_mixture(self) -> ResetMixture:
        """Its `resets`, or else its twirl."""
        return self.resets or ResetMixture(self.letters, self.probabilities, 1.0)

    @cached_property
    def whole_transfer(self) -> np.ndarray:
        """The transfer matrix on all its qubits. A condition is classical: it has no X or Y."""
        paulis = paulis_on(self.width)
        if self.is_conditional:
            paulis = paulis[::4]
        matrix = self.transfer
        if matrix is None:
            syndromes = [
                sum(pauli.anticommutes(g) << k for k, g in enumerate(self.generators))
                for pauli in paulis
            ]
            matrix = np.diag(self.eigenvalues[syndromes])
        if not self.is_conditional:
            return matrix
        where_0 = np.outer([1, 0, 1, 0], [1, 0, 1, 0]) / 2
        where_1 = np.outer([1, 0, -1, 0], [1, 0, -1, 0]) / 2
        return np.kron(np.eye(len(matrix)), where_0) + np.kron(matrix, where_1)

    @cached_property
    def conditional(self) -> "Channel":
        """The same where a new qubit 0 is 1."""
        moved = tuple(PauliString(g.x << 1, g.z << 1, g.phase) for g in self.generators)
        return Channel(self.width + 1, moved, self.probabilities, True, self.transfer)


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
