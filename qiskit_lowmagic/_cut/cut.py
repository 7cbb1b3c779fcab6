"""The entanglement of a region: Algorithm 1 of Cao, Cheng and Zhou, arXiv:2510.06318.

For any state of a stabilizer code, and any region A, its Eq. (3) says

    S(ρ_A) = area + S(ρ_a),

where ρ_a is the logical state on the algebra M_A of the logical operators that fit inside A.
Entropies are in bits. The non-zero spectrum of ρ_A is that of ρ_a divided by 2^area, each value
2^area times, as its appendix on the spectrum shows.

1. `elimination.py` finds M_A, and the s stabilizer generators inside A (Step 1).
2. `components.py` splits M_A into independent components.
3. `spectrum.py` finds the spectrum of each (Steps 2 and 3).

The area is the same for every logical state (Theorem 1), so Steps 4 and 5 get it from a reference
stabilizer state. Here it comes from counting. Let M_A have `a` anticommuting pairs of generators,
and `c` more that generate its centre. The Clifford unitary U_A of Eq. (2) then puts s qubits in
|0⟩, and ρ_a on a + c more. The others are maximally mixed, so

    area = |A| − s − (a + c).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._core.frame.tracker import Tracker
from .._core.pauli.bits import set_bits
from .._core.pauli.gf2 import Span
from .._core.pauli.symplectic import Algebra, gram_schmidt
from .._errors import RENYI_2_CALL, OutOfReach
from .._policy import costs
from .._states.interface import LogicalState
from .._states.protocols import HasOwnAlgebras, HasOwnCut
from .._support.budget.deadline import check_time
from .._support.checks import is_prefix
from . import components
from .bounds import allowed_distance, renyi_bound, too_inexact
from .density import check_resolved
from .elimination import LOGICAL, STABILIZER, Elimination, classify, physical, region_rows
from .product import ProductSpectrum
from .single import Accuracy
from .spectrum import ComponentSpectrum, GivenSpectrum, SpectrumFactor

_T = TypeVar("_T")
_RENYI_2 = f"Its Rényi-2 entropy is within reach, by {RENYI_2_CALL}."


class Cut(NamedTuple):
    """A planned cut. Its area is known, and its spectrum is worked out on request.

    Attributes:
        bits: A bound on the entropy of ρ_a, for every logical state of the same code.
        factors: One for each component. The spectrum of ρ_a is the tensor product of theirs.
    """

    state: LogicalState
    area: int
    bits: int
    factors: Sequence[SpectrumFactor]

    def check_fits(self, alpha: float = 1) -> None:
        """Refuse a cut that is too large, before any work on it."""
        for factor in self.factors:
            factor.check_fits(alpha)

    def allow(self, accuracy: Accuracy) -> "Cut":
        """Let its entropy be less exact, where that saves much time. Its spectrum stays exact."""
        count = max(sum(factor.is_large for factor in self.factors), 1)
        stderr, rounding, rng = accuracy
        for factor in self.factors:
            factor.accuracy = Accuracy(stderr / math.sqrt(count), rounding / count, rng)
        return self

    @property
    def stderr(self) -> float:
        """That of the entropy which was worked out."""
        return math.hypot(*(factor.approximate.stderr for factor in self.factors))

    @property
    def rounding(self) -> float:
        """What single precision may have done to it."""
        return sum(factor.approximate.rounding for factor in self.factors)

    def weights(self) -> list[np.ndarray]:
        """The spectrum of ρ_a, as the factors of a tensor product."""
        found = self._each(lambda factor: factor.parts(), 1)
        return [weights for parts in found for weights in parts if len(weights) > 1]

    def logical_entropy(self, alpha: float) -> float:
        """A Rényi entropy of ρ_a in bits."""
        entropy = sum(self._each(lambda factor: factor.entropy(alpha), alpha), 0.0)
        # Truncation and single precision have larger bounds of their own.
        is_checked = any(isinstance(factor, ProductSpectrum) for factor in self.factors)
        if alpha < 1 and not (is_checked or self.state.distance or self.stderr or self.rounding):
            check_resolved(self.weights(), self.bits, alpha)
        return entropy

    def entropy(self, alpha: float) -> float:
        """A Rényi entropy of ρ_A in bits."""
        return self.area + self.logical_entropy(alpha)

    @property
    def truncation(self) -> tuple[float, float, int]:
        """The state's angle, the weight lost in compressing, and the bits that ρ_a can have."""
        lost = sum(factor.distance for factor in self.factors) / 2
        return self.state.distance, lost, self.bits + self.state.idle_by_truncation

    def error_bound(self, alpha: float = 1) -> float:
        """The most by which truncation has changed an entropy that was worked out."""
        distance = self.state.distance + sum(factor.distance for factor in self.factors)
        entropy = 0.0
        if distance and alpha != 1:  # Only then does the bound depend on it.
            entropy = sum(factor.entropy(alpha) for factor in self.factors)
        return renyi_bound(distance, self.bits + self.state.idle_by_truncation, alpha, entropy)

    def _each(self, read: Callable[[SpectrumFactor], _T], alpha: float) -> list[_T]:
        """Read every factor, within the state's limits on memory and error."""
        check_time()
        max_error, max_bond = self.state.limits
        try:
            self.check_fits(alpha)
            if max_error:
                self._share_out(max_error)
            found = [read(factor) for factor in self.factors]
            bound = self.error_bound()
            if max_bond is None and bound > max_error:
                raise too_inexact(bound, max_error)
        except OutOfReach as refusal:
            is_own = any(isinstance(factor, ProductSpectrum) for factor in self.factors)
            if isinstance(self.state, HasOwnAlgebras) and not is_own:
                refusal.after(self.state.not_its_own)
            if alpha != 2 and self._renyi_2_would_help():
                refusal.add(_RENYI_2)._renyi_2_fits = True
            raise
        if bound > max(self.state.cut_bounds):
            self.state.cut_bounds.append(bound)
        return found

    def _share_out(self, max_error: float) -> None:
        """Let the factors truncate by the angle that evolving has left over."""
        total = allowed_distance(max_error, self.state.most_logical_bits)
        spare = max(total - self.state.distance, 0)
        for factor in self.factors:
            factor.allowed = spare / len(self.factors)

    def _renyi_2_would_help(self) -> bool:
        if not any(factor.has_sum_of_squares for factor in self.factors):
            return False
        return all(factor.has_sum_of_squares or factor.fits for factor in self.factors)


class _GrowingAlgebra:
    """A logical algebra that gains generators as a region gains qubits.

    Attributes:
        active: The active qubits, in the order of the bits of the generators.
        size: a + c.
    """

    def __init__(self, state: LogicalState) -> None:
        self._state = state
        self._state_factors = state.factors()
        self.active = [qubit for factor in self._state_factors for qubit in factor]
        self.size = 0
        self._spectra: list[ComponentSpectrum] = []
        self._basis: list[int] = []
        self._inside = 0  # A mask of the qubits whose X and Z are both in the algebra.

    def extend(self, vectors: list[int]) -> None:
        """Add generators. Components that they leave unchanged keep the work done on them."""
        width = len(self.active)
        others = ~(self._inside | (self._inside << width))
        basis = Span([*self._basis, *(vector & others for vector in vectors)]).basis()
        self._state.meter.spend(costs.GENERATOR_PAIR * len(basis) ** 2)
        # Qubits that are wholly inside are set aside, which keeps the basis short.
        self._basis, whole = components.with_whole_qubits_apart(basis, width)
        self._inside |= whole
        known = {spectrum.component: spectrum for spectrum in self._spectra}
        self._spectra = [
            known.get(component) or ComponentSpectrum(self._state, component)
            for component, _ in components.split(self._basis, self._state_factors, self._inside)
        ]
        from_generators = sum(len(s.generated.pairs) + s.c for s in self._spectra)
        self.size = self._inside.bit_count() + from_generators

    def cut(self, area: int) -> Cut:
        """The cut of the algebra as it is now."""
        # The other side has the same centre, and all the other pairs.
        other_size = len(self.active) - self.size + sum(spectrum.c for spectrum in self._spectra)
        return Cut(self._state, area, min(self.size, other_size), self._spectra)


def _area(found: Elimination, size: int) -> int:
    """|A| − s − (a + c)."""
    return len(found.kinds) // 2 - int(np.count_nonzero(found.kinds == STABILIZER)) - size


def _product_cuts(
    state: LogicalState, qubits: Sequence[int], sizes: Sequence[int], precise: bool
) -> Iterator[Cut | None]:
    """For the first so many of some qubits, from one elimination."""
    assert isinstance(state, HasOwnAlgebras)
    active = state.active_in_order()
    found = classify(state.frame, active, region_rows(np.array(qubits, np.int64)))
    logicals, stabilizers = (
        np.cumsum([0, *(found.kinds == kind)])[2 * np.array(sizes)].tolist()
        for kind in (LOGICAL, STABILIZER)
    )
    products = state.own_products(found.logicals, logicals, precise)
    for size, count, fixed, product in zip(sizes, logicals, stabilizers, products):
        if product is None:
            yield None
            continue
        bits = min(product.size, len(active) - count + product.size)  # a + c, or b + c.
        yield Cut(state, size - fixed - product.size, bits, [ProductSpectrum(product, bits)])


def _cuts_by_algebras(
    state: LogicalState, regions: Sequence[Sequence[int]], precise: bool
) -> dict[int, Cut]:
    prefixes = {place: len(own) for place, own in enumerate(regions) if is_prefix(own)}
    found: dict[int, Cut | None] = {}
    if sizes := list(prefixes.values()):
        found |= zip(prefixes, _product_cuts(state, range(max(sizes)), sizes, precise))
    for place, region in enumerate(regions):
        if place not in prefixes:
            (found[place],) = _product_cuts(state, region, [len(region)], precise)
    return {place: cut for place, cut in found.items() if cut}


def own_cuts(
    state: LogicalState, regions: Sequence[Sequence[int]], precise: bool = True
) -> dict[int, Cut]:
    """The cuts that a state offers itself, by their index in `regions`."""
    if isinstance(state, HasOwnAlgebras):
        return _cuts_by_algebras(state, regions, precise)
    if not isinstance(state, HasOwnCut):
        return {}
    cuts = {}
    for place, values in state.own_spectra(regions, precise).items():
        check_time()
        size = len(regions[place])
        cuts[place] = Cut(state, 0, min(size, state.num_qubits - size), [GivenSpectrum(values)])
    return cuts


def plan_cut(state: LogicalState, region: Sequence[int]) -> Cut:
    """The cut around a region."""
    if own := own_cuts(state, [region]):
        return own[0]
    side = np.array(region, np.int64)
    if 2 * len(side) > state.num_qubits:  # Both sides have the same area and spectrum.
        side = np.setdiff1d(np.arange(state.num_qubits), side)
    algebra = _GrowingAlgebra(state)
    found = classify(state.frame, algebra.active, region_rows(side))
    algebra.extend(found.logicals)
    return algebra.cut(_area(found, algebra.size))


def plan_profile(state: LogicalState) -> list[Cut]:
    """The cuts after 0, 1, …, n qubits, from one elimination."""
    own = own_cuts(state, [range(size) for size in range(state.num_qubits + 1)])
    if len(own) > state.num_qubits:
        return [own[size] for size in range(len(own))]
    algebra = _GrowingAlgebra(state)
    found = classify(state.frame, algebra.active, np.arange(2 * state.num_qubits))
    kinds = found.kinds.reshape(-1, 2)
    stabilizers = np.cumsum(np.sum(kinds == STABILIZER, axis=1)).tolist()
    logicals = iter(found.logicals)
    cuts = [algebra.cut(0)]
    for qubit, count in enumerate(np.sum(kinds == LOGICAL, axis=1).tolist()):
        if count:
            algebra.extend([next(logicals) for _ in range(count)])
        cuts.append(algebra.cut(qubit + 1 - stabilizers[qubit] - algebra.size))
    return [own.get(size, cut) for size, cut in enumerate(cuts)]


def region_algebra(state: Tracker, region: Sequence[int]) -> tuple[int, Algebra]:
    """The area, and the logical algebra M_A as physical operators inside the region."""
    qubits = np.array(region, np.int64)
    found = classify(
        state.frame, list(set_bits(state.active)), region_rows(qubits), combinations=True
    )
    algebra = gram_schmidt(physical(found, LOGICAL, qubits, state.num_qubits))
    return _area(found, len(algebra.pairs) + len(algebra.centre)), algebra
