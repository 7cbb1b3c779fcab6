"""The paper's Algorithm 1: a region's area and logical spectrum, and all cuts of a chain."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._errors import TooMuchMagicError
from .._frame.tracker import Tracker
from .._logical.interface import LogicalState
from .._pauli.bits import set_bits
from .._pauli.gf2 import Span
from .._pauli.symplectic import Algebra, gram_schmidt
from . import components
from .bounds import allowed_distance, renyi_bound, too_inexact
from .elimination import LOGICAL, STABILIZER, Elimination, classify, physical, region_rows
from .spectrum import ComponentSpectrum

_T = TypeVar("_T")
RENYI_2 = "Its Rényi-2 entropy is within reach, by dynamics.sweep(circuit, [region], alpha=2)."


class Cut(NamedTuple):
    """A planned cut. The area is known; the factors are worked out on request.

    `bits` bounds the entropy of ρ_a for every logical state of the same code.
    """

    state: LogicalState
    area: int
    bits: int
    factors: list[ComponentSpectrum]

    def check_fits(self, alpha: float = 1) -> None:
        """Refuse a cut that is too large, before any work on it."""
        for factor in self.factors:
            factor.check_fits(alpha)

    def _each(self, read: Callable[[ComponentSpectrum], _T], alpha: float) -> list[_T]:
        try:
            return self._read(read, alpha)
        except TooMuchMagicError as error:
            limit = self.state.max_memory
            is_summed = alpha != 2 and any(factor.squares for factor in self.factors)
            if is_summed and all(f.squares or f.way.bytes <= limit for f in self.factors):
                raise type(error)(f"{error} {RENYI_2}") from None
            raise

    def _read(self, read: Callable[[ComponentSpectrum], _T], alpha: float) -> list[_T]:
        self.check_fits(alpha)
        max_error, max_bond = self.state.limits
        if max_error:
            bits = (
                min(self.state.active.bit_count(), self.state.num_qubits // 2) + self.state.hidden
            )
            spare = max(allowed_distance(max_error, bits) - self.state.distance, 0)
            for factor in self.factors:
                factor.allowed = spare / len(self.factors)
        found = [read(factor) for factor in self.factors]
        if max_bond is None and (bound := self.error_bound()) > max_error:
            raise too_inexact(bound, max_error)
        return found

    def weights(self) -> list[np.ndarray]:
        """The spectrum of ρ_a, as the factors of a tensor product."""
        return [weights for weights in self._each(ComponentSpectrum.weights, 1) if len(weights) > 1]

    def logical_entropy(self, alpha: float) -> float:
        """A Rényi entropy of ρ_a in bits."""
        return sum(self._each(lambda factor: factor.entropy(alpha), alpha), 0.0)

    def entropy(self, alpha: float) -> float:
        """A Rényi entropy of ρ_A in bits."""
        return self.area + self.logical_entropy(alpha)

    def error_bound(self, alpha: float = 1) -> float:
        """The most by which truncation has changed an entropy that was worked out."""
        distance = self.state.distance + sum(factor.distance for factor in self.factors)
        entropy = (
            sum(factor.entropy(alpha) for factor in self.factors) if distance and alpha != 1 else 0
        )
        return renyi_bound(distance, self.bits + self.state.hidden, alpha, entropy)


class _GrowingAlgebra:
    """A logical algebra that gains generators, with a + c and its factors that can be mixed."""

    def __init__(self, state: LogicalState) -> None:
        self._state, self._blocks = state, state.factors()
        self.active = [qubit for block in self._blocks for qubit in block]
        self.size = 0
        self._factors: list[ComponentSpectrum] = []
        self._basis: list[int] = []
        self._inside = 0  # The qubits that lie wholly inside, and are set aside.

    def extend(self, vectors: list[int]) -> None:
        """Add generators. Factors that they leave unchanged keep the work done on them."""
        width = len(self.active)
        others = ~(self._inside | self._inside << width)
        basis = Span([*self._basis, *(vector & others for vector in vectors)]).basis()
        letters = sum(vector for vector in basis if vector.bit_count() == 1)
        whole = letters & letters >> width
        self._inside |= whole
        self._basis = [vector for vector in basis if not vector & (whole | whole << width)]
        known = {factor.component: factor for factor in self._factors}
        self._factors = [
            known.get(component) or ComponentSpectrum(self._state, component)
            for component, _ in components.split(self._basis, self._blocks, self._inside)
        ]
        self.size = self._inside.bit_count() + sum(len(f.mixed.pairs) + f.c for f in self._factors)

    def cut(self, area: int) -> Cut:
        """The cut of the algebra as it is now."""
        other_side = len(self.active) - self.size + sum(factor.c for factor in self._factors)
        return Cut(self._state, area, min(self.size, other_side), self._factors)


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
    return algebra.cut(_area(found, algebra.size))


def plan_profile(state: LogicalState) -> list[Cut]:
    """The cuts after 0, 1, …, n qubits, from one elimination."""
    algebra = _GrowingAlgebra(state)
    found = classify(state.frame, algebra.active, np.arange(2 * state.num_qubits))
    kinds, logicals = found.kinds.reshape(-1, 2), iter(found.logicals)
    stabilizers = np.cumsum(np.sum(kinds == STABILIZER, axis=1)).tolist()
    cuts = [algebra.cut(0)]
    for qubit, count in enumerate(np.sum(kinds == LOGICAL, axis=1).tolist()):
        if count:
            algebra.extend([next(logicals) for _ in range(count)])
        cuts.append(algebra.cut(qubit + 1 - stabilizers[qubit] - algebra.size))
    return cuts


def region_algebra(state: Tracker, region: Sequence[int]) -> tuple[int, Algebra]:
    """The area, and the logical algebra M_A as physical operators inside the region."""
    qubits = np.array(region, np.int64)
    found = classify(state.frame, list(set_bits(state.active)), region_rows(qubits), recipes=True)
    algebra = gram_schmidt(physical(found, LOGICAL, qubits, state.num_qubits))
    return _area(found, len(algebra.pairs) + len(algebra.centre)), algebra
