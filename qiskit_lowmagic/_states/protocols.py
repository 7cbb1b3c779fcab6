"""What some kinds of logical state can do besides giving expectation values.

A state inherits those that it offers, and its readers ask with `isinstance`. They are abstract base
classes, so that a forgotten method is an error and not a silent loss of the ability.

A list of `qubits` here is always some whole factors of the state, one after the other.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class HasAmplitudes(ABC):
    """A state that can write out its factors as dense vectors."""

    @abstractmethod
    def amplitudes(self, qubits: list[int]) -> np.ndarray:
        """The state of some factors. Bit k of an index is `qubits[k]`. It must not be changed."""


class HasMps(ABC):
    """A state that can write its factors as a matrix product state, whose site k is `qubits[k]`.

    The window algorithm can cut it, and the MPS method can go on from it.
    """

    @abstractmethod
    def bonds(self, qubits: list[int]) -> list[int]:
        """Bounds on the bond to the left of each site, and a 1 for the right end."""

    @abstractmethod
    def sites(self, qubits: list[int], first: int = 0, stop: int | None = None) -> list[np.ndarray]:
        """A slice of the tensors (left, 2, right), with the orthogonality centre at `first`."""

    def sites_cost(self, qubits: list[int]) -> float:
        """The seconds that `sites` takes."""
        return 0.0


class HasOwnCut(ABC):
    """A state that has its own way to the spectra of some regions. Every cut asks it first."""

    @abstractmethod
    def own_spectra(self, regions: Sequence[Sequence[int]], precise: bool) -> dict[int, np.ndarray]:
        """The eigenvalues of ρ_A for regions of physical qubits, by their places in `regions`.

        Regions that it leaves out take the general way. If `precise`, even eigenvalues near
        rounding error matter, as they do for the rank and for Rényi indices below 1.
        """


class TermBounds(NamedTuple):
    """Bounds in bits: on the entropy from above, and on both sides for a state near ρ_A.

    `distance` bounds the trace distance of that state from ρ_A.
    """

    most: float
    least_nearby: float
    most_nearby: float
    distance: float


class HasOwnEntropies(ABC):
    """A state that knows some entropies of a region, though not its spectrum."""

    own_indices: tuple[float, ...]

    @abstractmethod
    def own_entropy(self, region: Sequence[int], alpha: float) -> float:
        """The Rényi entropy of physical qubits in bits, for one of `own_indices`."""

    @abstractmethod
    def entropy_bounds(self, region: Sequence[int]) -> TermBounds:
        """What takes little time to learn of the von Neumann entropy."""
