"""The paper's Algorithm 1: a region's area and logical spectrum, and all cuts of a chain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._frame.tracker import Tracker
from .._logical.interface import LogicalState
from .._pauli.bits import pack, set_bits, to_int, unpack
from .._pauli.gf2 import Span
from .._pauli.strings import hermitian
from .._pauli.symplectic import Algebra, gram_schmidt
from . import components
from .elimination import LOGICAL, STABILIZER, Elimination, classify, region_rows
from .factor import Factor


class Cut(NamedTuple):
    """A planned cut. The area is known; the factors are worked out on request."""

    area: int
    factors: list[Factor]

    @property
    def bytes(self) -> int:
        """The memory that the largest factor needs."""
        return max((factor.bytes for factor in self.factors), default=0)

    def check_fits(self) -> None:
        """Refuse a cut that is too large, before any work on it."""
        for factor in self.factors:
            factor.check_fits()

    def weights(self) -> list[np.ndarray]:
        """The spectrum of ρ_a, as the factors of a tensor product."""
        self.check_fits()
        found = [factor.weights() for factor in self.factors]
        return [weights for weights in found if len(weights) > 1]

    def logical_entropy(self, alpha: float) -> float:
        """A Rényi entropy of ρ_a in bits."""
        self.check_fits()
        return sum((factor.entropy(alpha) for factor in self.factors), 0.0)

    def entropy(self, alpha: float) -> float:
        """A Rényi entropy of ρ_A in bits."""
        return self.area + self.logical_entropy(alpha)


class _GrowingAlgebra:
    """A logical algebra that gains generators, with a + c and its factors that can be mixed."""

    def __init__(self, state: LogicalState) -> None:
        self._state, self._blocks = state, state.factors()
        self.active = [qubit for block in self._blocks for qubit in block]
        self.size = 0
        self.factors: list[Factor] = []
        self._basis: list[int] = []
        self._whole = 0  # The bits of the components that lie wholly inside, and are set aside.

    def extend(self, vectors: list[int]) -> None:
        """Add generators. Factors that they leave unchanged keep the work done on them."""
        basis = Span([*self._basis, *(vector & ~self._whole for vector in vectors)]).basis()
        known = {factor.component: factor for factor in self.factors}
        self._basis, self.factors = [], []
        for component, members in components.split(basis, self._blocks):
            if len(members) == 2 * len(component.qubits):
                self._whole |= sum(basis[k] for k in members)
            else:
                self._basis += [basis[k] for k in members]
                self.factors.append(known.get(component) or Factor(self._state, component))
        self.size = self._whole.bit_count() // 2 + sum(f.a + f.c for f in self.factors)


def _area(found: Elimination, size: int) -> int:
    """|A| − s − (a + c), with s stabilizers inside A."""
    return len(found.kinds) // 2 - int(np.count_nonzero(found.kinds == STABILIZER)) - size


def plan_cut(state: LogicalState, region: Sequence[int]) -> Cut:
    """The cut around a region."""
    side = np.array(region, np.int64)
    if 2 * len(side) > state.num_qubits:  # Both sides have the same area and spectrum.
        side = np.setdiff1d(np.arange(state.num_qubits), side)
    algebra = _GrowingAlgebra(state)
    found = classify(state.frame, algebra.active, region_rows(side))
    algebra.extend(found.logicals)
    return Cut(_area(found, algebra.size), algebra.factors)


def plan_chain(state: LogicalState) -> list[Cut]:
    """The cuts after 0, 1, …, n qubits, from one elimination."""
    algebra = _GrowingAlgebra(state)
    found = classify(state.frame, algebra.active, np.arange(2 * state.num_qubits))
    kinds, logicals = found.kinds.reshape(-1, 2), iter(found.logicals)
    stabilizers = np.cumsum(np.sum(kinds == STABILIZER, axis=1)).tolist()
    cuts = [Cut(0, [])]
    for qubit, count in enumerate(np.sum(kinds == LOGICAL, axis=1).tolist()):
        if count:
            algebra.extend([next(logicals) for _ in range(count)])
        cuts.append(Cut(qubit + 1 - stabilizers[qubit] - algebra.size, algebra.factors))
    return cuts


def region_algebra(state: Tracker, region: Sequence[int]) -> tuple[int, Algebra]:
    """The area, and the logical algebra M_A as physical operators inside the region."""
    qubits = np.array(region, np.int64)
    found = classify(state.frame, list(set_bits(state.active)), region_rows(qubits), recipes=True)
    used = unpack(found.recipes[found.kinds == LOGICAL], 2 * len(qubits))
    x, z = np.zeros((2, len(used), state.num_qubits), bool)
    x[:, qubits], z[:, qubits] = used[:, 0::2], used[:, 1::2]
    algebra = gram_schmidt(hermitian(to_int(a), to_int(b)) for a, b in zip(pack(x), pack(z)))
    return _area(found, len(algebra.pairs) + len(algebra.centre)), algebra
