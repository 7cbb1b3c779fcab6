"""The shots of both rounds, reduced to the outcomes of logical operators.

Operator y is the product of the logical generators that the bits of y select, with a plus sign.
"""

from typing import NamedTuple

import numpy as np

from ...._core.pauli.strings import PauliString, hermitian
from ..decoding.bell import PackedShots
from .settings import Measured, Tally, read_tally
from .walsh import transformed


def all_products(generators: list[PauliString]) -> list[PauliString]:
    """Entry y is operator y."""
    found = [hermitian(0, 0)]
    for g in generators:
        found += [hermitian(pauli.x ^ g.x, pauli.z ^ g.z) for pauli in found]
    return found


class Counts(NamedTuple):
    """How often each outcome came up: in the Bell samples, and in one setting after the other."""

    bell: np.ndarray
    single: np.ndarray


def _joined(parts: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype), *parts])


class Evidence:
    """The shots that pass the checks, and what each of them measured.

    The entries of `products`, `signs` and `Counts.single` from `edges[j]` to `edges[j + 1]` belong
    to setting j. The transform of its counts sums the values of `signs` times `products`.
    """

    def __init__(
        self,
        generators: list[PauliString],
        checks: list[PauliString],
        samples: PackedShots,
        data: list[Measured],
    ) -> None:
        operators = all_products(generators)
        self.y_counts = np.array([(pauli.x & pauli.z).bit_count() for pauli in operators])
        # The Bell parity of an operator with an odd number of Ys is flipped.
        self.bell_signs = 1.0 - 2 * (self.y_counts & 1)
        passing = samples.members(samples.agreeing(checks))
        self.pass_rate = len(passing) / samples.size
        self._bell = Tally(
            np.arange(len(operators)),
            self.bell_signs,
            samples.outcomes(generators)[passing],
            None if samples.randomizations is None else samples.randomizations[passing],
        )
        tallies = (read_tally(generators, checks, found) for found in data)
        self._single = [t for t in tallies if len(t.products) > 1 and len(t.outcomes)]
        self.products = _joined([tally.products for tally in self._single], np.int64)
        self.signs = _joined([tally.signs for tally in self._single], np.float64)
        self.sizes = np.array([len(tally.products) for tally in self._single], np.int64)
        self.edges = np.concatenate([[0], np.cumsum(self.sizes)])
        self.setting_shots = np.array([len(tally.outcomes) for tally in self._single])
        self.bell_shots = len(passing)
        self.counts = Counts(
            self._bell.counts(), _joined([tally.counts() for tally in self._single], np.float64)
        )

    @property
    def is_twirled(self) -> bool:
        """Whether some shots share a randomization, and so its coherent errors."""
        return any(tally.randomizations is not None for tally in [self._bell, *self._single])

    def resampled(self, rng: np.random.Generator) -> Counts:
        """A bootstrap sample of whole randomizations."""
        single = [tally.resampled(rng) for tally in self._single]
        return Counts(self._bell.resampled(rng), _joined(single, np.float64))

    def scores(self) -> np.ndarray:
        """⟨P⟩² of each operator, from the Bell samples."""
        return transformed(self.counts.bell) * self.bell_signs / max(self.bell_shots, 1)

    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """⟨P⟩ of each operator from single copies, and the shots behind it."""
        size = len(self.bell_signs)
        sums = transformed(self.counts.single, self.edges) * self.signs
        shots = np.bincount(self.products, np.repeat(self.setting_shots, self.sizes), size)
        return np.bincount(self.products, sums, size) / np.maximum(shots, 1), shots
