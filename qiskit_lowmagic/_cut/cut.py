"""The paper's Algorithm 1: a region's area and logical spectrum, and all cuts of a chain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.logical import LogicalState
from .._engine.tracker import Tracker
from .._pauli.bits import pack, set_bits, to_int, unpack
from .._pauli.gf2 import Span
from .._pauli.strings import PauliString, hermitian
from .._pauli.symplectic import Algebra, gram_schmidt
from . import components
from .elimination import LOGICAL, STABILIZER, classify, region_rows
from .factor import Factor

_FactorCache = dict[tuple[tuple[int, ...], tuple[PauliString, ...]], Factor]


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


def _factorise(
    state: LogicalState, factors: list[list[int]], logicals: Span, cache: _FactorCache
) -> tuple[int, list[Factor]]:
    """a + c of a logical algebra, and those of its factors that can be mixed."""
    size, mixed = 0, []
    for component in components.split(logicals.basis(), factors):
        if len(component.generators) == 2 * len(component.qubits):
            size += len(component.qubits)
            continue
        key = (tuple(component.qubits), tuple(component.generators))
        if key not in cache:
            cache[key] = Factor(state, component)
        size += cache[key].a + cache[key].c
        mixed.append(cache[key])
    return size, mixed


def plan_cut(state: LogicalState, region: Sequence[int]) -> Cut:
    """The cut around a region: area = |A| − s − a − c, with s stabilizers inside A."""
    side = np.array(region, np.int64)
    if 2 * len(side) > state.num_qubits:  # Both sides have the same area and spectrum.
        side = np.setdiff1d(np.arange(state.num_qubits), side)
    factors = state.factors()
    found = classify(state.frame, [q for factor in factors for q in factor], region_rows(side))
    size, mixed = _factorise(state, factors, Span(found.logicals), {})
    return Cut(len(side) - int(np.count_nonzero(found.kinds == STABILIZER)) - size, mixed)


def plan_chain(state: LogicalState) -> list[Cut]:
    """The cuts after 0, 1, …, n qubits, from one elimination.

    The algebra grows at most 2ν times along the chain, and cuts share the factors that it leaves
    unchanged.
    """
    factors = state.factors()
    active = [qubit for factor in factors for qubit in factor]
    found = classify(state.frame, active, np.arange(2 * state.num_qubits))
    kinds = found.kinds.reshape(-1, 2)
    stabilizers = np.cumsum(np.sum(kinds == STABILIZER, axis=1)).tolist()
    new_logicals = np.sum(kinds == LOGICAL, axis=1).tolist()
    logicals, pending = Span(), iter(found.logicals)
    cache: _FactorCache = {}
    cuts = [Cut(0, [])]
    size, mixed = 0, cuts[0].factors
    for qubit, count in enumerate(new_logicals):
        if count:
            for _ in range(count):
                logicals.add(next(pending))
            size, mixed = _factorise(state, factors, logicals, cache)
        cuts.append(Cut(qubit + 1 - stabilizers[qubit] - size, mixed))
    return cuts


def region_algebra(state: Tracker, region: Sequence[int]) -> Algebra:
    """The logical algebra M_A, as physical operators inside the region."""
    qubits = np.array(region, np.int64)
    found = classify(state.frame, list(set_bits(state.active)), region_rows(qubits), recipes=True)
    used = unpack(found.recipes[found.kinds == LOGICAL], 2 * len(qubits))
    x, z = np.zeros((2, len(used), state.num_qubits), bool)
    x[:, qubits], z[:, qubits] = used[:, 0::2], used[:, 1::2]
    return gram_schmidt(hermitian(to_int(a), to_int(b)) for a, b in zip(pack(x), pack(z)))
