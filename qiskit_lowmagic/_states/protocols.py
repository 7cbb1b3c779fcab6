"""What some kinds of logical state can do besides giving expectation values.

A state inherits those that it offers, and its readers ask with `isinstance`. They are abstract base
classes, so that a forgotten method is an error and not a silent loss of the ability.

A list of `qubits` here is always some whole factors of the state, one after the other.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.pauli.strings import PauliString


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


class Product(NamedTuple):
    """The spectrum of an algebra of `size` a + c, as a factor (1 − w, w) for each weight w."""

    size: int
    weights: np.ndarray


class HasOwnAlgebras(ABC):
    """A state that knows the spectra of some logical algebras. Every cut asks it first.

    Attributes:
        not_its_own: What opens the refusal of any other cut.
    """

    not_its_own: str

    @abstractmethod
    def own_products(
        self, generators: list[int], counts: Sequence[int], precise: bool
    ) -> Iterator[Product | None]:
        """For the algebra of the first so many generators, or None to take the general way.

        They are independent vectors on the active qubits. `precise` is as for `HasOwnCut`.
        """


class Way(ABC):
    """A plan for the chances that a component's commuting generators have some eigenvalues."""

    seconds: float
    bytes: int

    @abstractmethod
    def logs(self, bits: np.ndarray, is_relative: bool) -> np.ndarray:
        """log₂ p for each row, where generator k has the eigenvalue (−1)^(column k).

        If it `is_relative`, that is NaN where rounding errors could show in it.
        """


class Readout(Way):
    """One that can draw such rows too."""

    @abstractmethod
    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """A row for each shot."""


class HasOwnReadout(ABC):
    """A state that has its own way to measure some commuting operators."""

    @abstractmethod
    def own_readout(
        self, qubits: Sequence[int], generators: Sequence[PauliString], count: int
    ) -> Way | None:
        """For so many strings or shots, or None. The generators' qubit k is `qubits[k]`."""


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
