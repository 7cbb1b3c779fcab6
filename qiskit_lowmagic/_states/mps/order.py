"""The order of the sites of an MPS, from the operations that it will have to take.

The *strength* of an operation is about the bits that it adds to each bond that it crosses. With
operator Schmidt values σ, it is log₂ Σ (σ/σ_max)^(1/4): 1 for a CX, and less for a small rotation.
A bond is taken to reach χ = 2^(the strengths that cross it), as far as the qubits on either side
allow. The *score* of an order is then

    log₂ Σ over bonds of (operations that cross it) × χ³.

It is a heuristic, and no answer depends on it. The candidates are the given order, the reverse
Cuthill-McKee order, the order along the Fiedler vector, and some greedy ones.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ..._support.kernels.threads import blas_threads_for

# It is small, since even a small Schmidt value must be kept at the usual precision.
STRENGTH_POWER = 0.25
# Another order must beat the given one by this many bits of score, since the estimate is rough.
_MARGIN_BITS = 0.5
# One qubit, such as a control, seldom carries more than this across a bond however often it acts.
_BITS_PER_QUBIT = 4
# Connected parts of up to so many sites get the orders that need a dense matrix.
_DENSE_SITES = 256
_GREEDY_STARTS = 8
# A hub has this many times the mean number of partners.
_HUB_FACTOR = 8
# An operation that entangles nothing still links its qubits by this weight.
_LEAST_EDGE = 1e-3
_TIE_BREAK = 1e-6
_FIEDLER_DIGITS = 9


class _Placed(NamedTuple):
    """The sites of all operations in a row, and the size and the two ends of each operation."""

    sites: np.ndarray
    sizes: np.ndarray
    first: np.ndarray
    last: np.ndarray


class Interactions:
    """The sets of qubits that operations act on, with the count and summed strength of each."""

    def __init__(self) -> None:
        self._supports: dict[tuple[int, ...], int] = {}  # Their places in the next two lists.
        self._counts: list[int] = []
        self._strengths: list[float] = []
        self._flat: tuple[np.ndarray, np.ndarray] | None = None  # Their qubits, and their sizes.

    def add(self, support: tuple[int, ...], strength: float) -> None:
        """Count one operation."""
        if (place := self._supports.get(support)) is not None:
            self._counts[place] += 1
            self._strengths[place] += strength
            return
        self._supports[support] = len(self._counts)
        self._counts.append(1)
        self._strengths.append(strength)
        self._flat = None

    def _placed(self, order: Sequence[int]) -> _Placed:
        if self._flat is None:
            sizes = np.fromiter(map(len, self._supports), np.int64, len(self._supports))
            self._flat = np.fromiter(chain.from_iterable(self._supports), np.int64), sizes
        qubits, sizes = self._flat
        site_of = np.full(max(qubits.max(), *order) + 1, -1)
        site_of[list(order)] = np.arange(len(order))
        sites = site_of[qubits]
        starts = np.cumsum(sizes) - sizes
        first = np.minimum.reduceat(sites, starts)
        last = np.maximum.reduceat(sites, starts)
        return _Placed(sites, sizes, first, last)

    def crossings(self, order: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """For each bond, the number of operations across it and their summed strength."""
        changes = np.zeros((len(order) + 1, 2))
        if self._supports:
            placed = self._placed(order)
            amounts = np.array([self._counts, self._strengths]).T
            np.add.at(changes, placed.first, amounts)
            np.subtract.at(changes, placed.last, amounts)
        counts, strengths = np.cumsum(changes, axis=0)[: max(len(order) - 1, 0)].T
        return counts, strengths

    def _boundary(self, order: Sequence[int]) -> np.ndarray:
        """For each bond, the sites that act across it, on the side that has fewer."""
        placed = self._placed(order)
        # The lowest and the highest site that each site shares an operation with.
        lowest, highest = np.arange(len(order)), np.arange(len(order))
        np.minimum.at(lowest, placed.sites, np.repeat(placed.first, placed.sizes))
        np.maximum.at(highest, placed.sites, np.repeat(placed.last, placed.sizes))
        passed = np.arange(1, len(order) + 1)
        from_the_left = passed - np.cumsum(np.bincount(highest, minlength=len(order)))
        from_the_right = np.cumsum(np.bincount(lowest, minlength=len(order))) - passed
        return np.minimum(from_the_left, from_the_right)[:-1]

    def score(self, order: Sequence[int]) -> float:
        """About log₂ of the work, if nothing cancels."""
        counts, strengths = self.crossings(order)
        if not counts.any():
            return 0.0
        bits = _within_one_bit(np.minimum(strengths, _BITS_PER_QUBIT * self._boundary(order)))
        # Even where bonds are at their cap, fewer crossings leave more to truncate.
        excess = np.maximum(strengths - bits, 0)
        work = 3 * bits + 2 * np.log2(1 + excess)
        relative = counts @ np.exp2(work - work.max())
        return float(work.max() + math.log2(relative + np.finfo(float).tiny))

    def best_order(self) -> tuple[list[int], float]:
        """An order with a low score, and that score. Parts that never meet are kept apart."""
        given = sorted(set(chain.from_iterable(self._supports)))
        best = given
        best_score = self.score(given)
        joint = sum(count for on, count in zip(self._supports, self._counts) if len(on) > 1)
        if self.crossings(given)[0].sum() <= joint:
            return best, best_score  # Every operation is on neighbours already.
        to_beat = best_score - _MARGIN_BITS
        for places in self._candidates(given):
            order = [given[k] for k in places]
            if (score := self.score(order)) < to_beat:
                best = order
                best_score = to_beat = score
        return best, best_score

    def _candidates(self, given: list[int]) -> Iterator[Sequence[int]]:
        """Orders to try, as places in `given`."""
        from scipy.sparse import coo_array, csgraph

        place = {qubit: k for k, qubit in enumerate(given)}
        edges = [
            (place[a], place[b], strength + _LEAST_EDGE)
            for support, strength in zip(self._supports, self._strengths)
            for a, b in pairwise(support)
        ]
        first, second, weights = zip(*edges)
        ends = np.array([first, second], np.int32)  # As SciPy 1.14's graph routines need them.
        graph = coo_array((weights, ends), (len(given), len(given))).tocsr()
        graph = graph + graph.T

        labels = csgraph.connected_components(graph)[1]
        grouped = np.argsort(labels, kind="stable")
        yield grouped.tolist()
        yield csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True).tolist()

        # A hub is far from most of its partners in any order, so it must not decide theirs.
        degrees = np.diff(graph.indptr)
        if (is_hub := degrees > _HUB_FACTOR * degrees.mean()).any():
            rest = np.flatnonzero(~is_hub)
            order = csgraph.reverse_cuthill_mckee(graph[rest][:, rest], symmetric_mode=True)
            yield [*np.flatnonzero(is_hub).tolist(), *rest[order].tolist()]

        orders_of_parts = []
        for part in np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1):
            if 2 < len(part) <= _DENSE_SITES:
                dense = graph[part][:, part].toarray()
                orders_of_parts.append([part[order] for order in _dense_orders(dense)])
            else:
                orders_of_parts.append([part])
        for k in range(max(map(len, orders_of_parts))):
            yield np.concatenate([own[k % len(own)] for own in orders_of_parts]).tolist()


def _within_one_bit(bits: np.ndarray) -> np.ndarray:
    """Lower the bits of bonds until neighbours differ by at most 1, with 0 beyond both ends."""
    padded = np.concatenate([[0], bits, [0]])
    places = np.arange(len(padded))
    from_the_left = np.minimum.accumulate(padded - places) + places
    from_both = np.minimum.accumulate((from_the_left + places)[::-1])[::-1] - places
    return from_both[1:-1]


def _greedy_order(weights: np.ndarray, start: int) -> np.ndarray:
    """From one site on, always add the partner that makes the cut grow least."""
    order = [start]
    growth = weights.sum(axis=1)
    is_partner = np.zeros(len(weights), bool)
    for _ in range(len(weights) - 1):
        growth -= 2 * weights[order[-1]]
        growth[order[-1]] = np.inf
        is_partner |= weights[order[-1]] > 0
        growth[is_partner] -= _TIE_BREAK  # Among equals, the one that has waited longest wins.
        order.append(int(np.where(is_partner, growth, np.inf).argmin()))
    return np.array(order)


def _dense_orders(weights: np.ndarray) -> list[np.ndarray]:
    """The order along the Fiedler vector of a connected graph, and some greedy ones."""
    with blas_threads_for(len(weights)):
        laplacian = np.diag(weights.sum(axis=1)) - weights
        fiedler = np.linalg.eigh(laplacian)[1][:, 1]
    # With its sign fixed and its last digits gone, it gives the same order on every machine.
    fiedler = np.round(fiedler * np.sign(fiedler[0] or 1), _FIEDLER_DIGITS)
    along = np.argsort(fiedler, kind="stable")
    starts = along[np.linspace(0, len(weights) - 1, _GREEDY_STARTS).astype(int)]
    return [along, *(_greedy_order(weights, start) for start in starts)]
