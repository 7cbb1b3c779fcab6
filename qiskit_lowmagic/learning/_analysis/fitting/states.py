"""The two kinds of state that are fitted: all logical qubits, or one side of the cut.

Both are vectors. Reshaped, a vector is one matrix M for each value of the algebra's centre, and
ρ_a has the blocks MM†. For the whole state, the columns of M are the other side of the cut. For
one side they are a purification, of which nothing is measured.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...._core.pauli.gf2 import all_sums
from ...._core.pauli.strings import POWERS_OF_I, product_phases
from ...._core.pauli.symplectic import Algebra
from ...._cut import density
from .paulis import Paulis


def entropy_of(weights: np.ndarray) -> np.ndarray:
    """The entropy in bits along the last axis, of weights that may be zero and need no norm."""
    chances = weights / weights.sum(axis=-1, keepdims=True)
    return -(chances * np.log2(np.maximum(chances, np.finfo(float).tiny))).sum(axis=-1)


def side_numbers(algebra: Algebra, whole: Algebra) -> np.ndarray:
    """For each product of the algebra's generators, its number among those of `whole`."""
    pairs, centre = len(algebra.pairs), len(algebra.centre)
    first_z = len(whole.pairs)
    return all_sums(1 << k for k in [*range(pairs), *range(first_z, first_z + pairs + centre)])


class States(ABC):
    """Operators are numbered as in `Evidence`, whose `y_counts` fix their signs.

    `values` and `applied` also take several vectors as rows, for the mixed state Σ |row⟩⟨row|.
    """

    are_pure: bool  # Whether the states have no room for noise.

    def __init__(self, algebra: Algebra) -> None:
        self._shape = (1 << len(algebra.centre), 1 << len(algebra.pairs))
        self.dimension = self._shape[0] * self._shape[1]  # That of ρ_a.

    @abstractmethod
    def values(self, state: np.ndarray) -> np.ndarray:
        """⟨P⟩ of every operator."""

    @abstractmethod
    def applied(self, weights: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Σ weights[P] P|state⟩."""

    @abstractmethod
    def aligned(self, state: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The vector nearest to `reference` among some that have the same ρ_a."""

    def start_near(self, state: np.ndarray) -> np.ndarray:
        """A point from which a fit can move away from a state in every direction."""
        return state

    def blocks(self, states: np.ndarray) -> np.ndarray:
        """The matrices M of one vector, or of each row of an array."""
        return np.moveaxis(states.reshape(*states.shape[:-1], -1, *self._shape), -3, -1)

    def vector(self, blocks: np.ndarray) -> np.ndarray:
        """The inverse of `blocks`."""
        return np.moveaxis(blocks, -1, -3).reshape(*blocks.shape[:-3], -1).copy()

    def weights(self, states: np.ndarray) -> np.ndarray:
        """The Schmidt weights of one vector, or of each row of an array."""
        roots = np.linalg.svd(self.blocks(states), compute_uv=False)
        return roots.reshape(*states.shape[:-1], -1) ** 2

    def roots(self, states: np.ndarray) -> np.ndarray:
        """The square roots of those, largest first and normalised."""
        weights = np.sort(self.weights(states))[..., ::-1]
        return np.sqrt(weights / weights.sum(axis=-1, keepdims=True))

    def entropy(self, state: np.ndarray) -> float:
        """S(ρ_a), in bits."""
        return float(entropy_of(self.weights(state)))


class WholeStates(States):
    """Pure states of all logical qubits."""

    are_pure = True

    def __init__(self, algebra: Algebra, whole: Algebra, y_counts: np.ndarray) -> None:
        super().__init__(algebra)
        self.paulis = Paulis(len(whole.pairs))
        self.side = side_numbers(algebra, whole)
        phases = product_phases(whole.generators()) + self.paulis.overlaps
        # Operator y is this sign times entry y of `paulis`.
        self.signs = 1.0 - ((phases - y_counts) & 2)

    def values(self, state: np.ndarray) -> np.ndarray:
        return self.signs * self.paulis.values(state)

    def applied(self, weights: np.ndarray, state: np.ndarray) -> np.ndarray:
        return self.paulis.applied(self.signs * weights, state)

    def aligned(self, state: np.ndarray, reference: np.ndarray) -> np.ndarray:
        # The phase between two blocks does not show in ρ_a, and may not have been measured.
        blocks = self.blocks(state)
        overlaps = (blocks.conj() * self.blocks(reference)).sum(axis=(1, 2), keepdims=True)
        return self.vector(blocks * np.exp(1j * np.angle(overlaps)))


class SideStates(States):
    """Mixed states of one side's algebra."""

    are_pure = False
    # A fit cannot grow an eigenvalue that is exactly zero, so each starts with this share of 1/d.
    _LEAST_START = 0.003

    def __init__(self, algebra: Algebra, y_counts: np.ndarray) -> None:
        super().__init__(algebra)
        units = np.diag(POWERS_OF_I[(product_phases(algebra.generators()) - y_counts) & 3])
        # ρ_a = Σ_y ⟨P_y⟩ · matrices[y]
        matrices = np.array([density.from_expectations(unit, len(algebra.pairs)) for unit in units])
        self._block_shape = matrices.shape[1:]
        self._matrices = matrices.reshape(len(units), -1).view(np.float64)

    def _density(self, values: np.ndarray) -> np.ndarray:
        return (values @ self._matrices).view(np.complex128).reshape(self._block_shape)

    def values(self, state: np.ndarray) -> np.ndarray:
        roots = self.blocks(np.atleast_2d(state))
        rho = (roots @ roots.conj().mT).sum(axis=0)
        return self.dimension * (self._matrices @ rho.flatten().view(np.float64))

    def applied(self, weights: np.ndarray, state: np.ndarray) -> np.ndarray:
        return self.vector(self.dimension * self._density(weights) @ self.blocks(state))

    def aligned(self, state: np.ndarray, reference: np.ndarray) -> np.ndarray:
        roots = self.blocks(state)
        left, _, right = np.linalg.svd(roots.conj().transpose(0, 2, 1) @ self.blocks(reference))
        return self.vector(roots @ left @ right)

    def start_near(self, state: np.ndarray) -> np.ndarray:
        return self.with_values(self.values(state)).reshape(state.shape)

    def with_values(self, values: np.ndarray) -> np.ndarray:
        """A state of full rank near the matrix that has these ⟨P⟩."""
        levels, vectors = np.linalg.eigh(self._density(values))
        roots = np.sqrt(np.maximum(levels, self._LEAST_START / self.dimension))
        return self.vector(vectors * roots[:, None, :]) / np.linalg.norm(roots)
