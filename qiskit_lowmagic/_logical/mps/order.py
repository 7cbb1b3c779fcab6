"""The order of a chain's sites, from the operations that it will take."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ..._support.threads import blas_threads_for

_DENSE_SITES, _GREEDY_STARTS, _HUB = 256, 8, 8
# Another order must beat the given one by this many bits of cost, since the estimate is rough.
_MARGIN = 0.5
# One qubit, such as a control, seldom carries more than this across a bond however often it acts.
_BITS_PER_QUBIT = 4


class _Spans(NamedTuple):
    """The sites of all supports in a row, and the size and the two ends of each support."""

    sites: np.ndarray
    sizes: np.ndarray
    first: np.ndarray
    last: np.ndarray


class Interactions:
    """The supports of operations, with how often each occurs and how much it entangles."""

    def __init__(self) -> None:
        self.qubits: dict[int, None] = {}
        self._supports: dict[tuple[int, ...], list[float]] = {}
        self._flat: tuple[np.ndarray, np.ndarray] | None = None  # Their qubits, and their sizes.

    def add(self, support: tuple[int, ...], strength: float) -> None:
        """Count one operation."""
        if (found := self._supports.get(support)) is None:
            self.qubits.update(dict.fromkeys(support))
            found = self._supports[support] = [0, 0.0]
            self._flat = None
        found[0] += 1
        found[1] += strength

    def _spans(self, order: Sequence[int]) -> _Spans:
        if self._flat is None:
            sizes = np.fromiter(map(len, self._supports), np.int64, len(self._supports))
            self._flat = np.fromiter(chain.from_iterable(self._supports), np.int64), sizes
        qubits, sizes = self._flat
        site = np.full(max(qubits.max(), *order) + 1, -1)
        site[list(order)] = np.arange(len(order))
        sites, starts = site[qubits], np.cumsum(sizes) - sizes
        first, last = (extreme.reduceat(sites, starts) for extreme in (np.minimum, np.maximum))
        return _Spans(sites, sizes, first, last)

    def crossings(self, order: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """For each bond, the number of operations across it and their summed strength."""
        changes = np.zeros((len(order) + 1, 2))
        if self._supports:
            spans, amounts = self._spans(order), np.array(list(self._supports.values()))
            np.add.at(changes, spans.first, amounts)
            np.subtract.at(changes, spans.last, amounts)
        counts, strengths = np.cumsum(changes, axis=0)[: max(len(order) - 1, 0)].T
        return counts, strengths

    def _boundary(self, order: Sequence[int]) -> np.ndarray:
        """For each bond, the sites that act across it, on the side that has fewer."""
        spans, lowest, highest = self._spans(order), np.arange(len(order)), np.arange(len(order))
        np.minimum.at(lowest, spans.sites, np.repeat(spans.first, spans.sizes))
        np.maximum.at(highest, spans.sites, np.repeat(spans.last, spans.sizes))
        passed = np.arange(1, len(order) + 1)
        ended, begun = (np.cumsum(np.bincount(e, minlength=len(order))) for e in (highest, lowest))
        return np.minimum(passed - ended, begun - passed)[:-1]

    def score(self, order: Sequence[int]) -> float:
        """About the logarithm of the work, if nothing cancels."""
        counts, bits = self.crossings(order)
        if not counts.any():
            return 0.0
        # Neighbouring bonds differ by at most a factor of 2, and the ends are 1.
        sites = np.arange(len(order) + 1)
        capped = np.concatenate(
            [[0], np.minimum(bits, _BITS_PER_QUBIT * self._boundary(order)), [0]]
        )
        capped = np.minimum.accumulate(capped - sites) + sites
        capped = (np.minimum.accumulate((capped + sites)[::-1])[::-1] - sites)[1:-1]
        # Past the cap, the order that crosses less still has the steeper spectrum.
        work = 3 * capped + 2 * np.log2(1 + np.maximum(bits - capped, 0))
        return float(work.max() + math.log2(counts @ np.exp2(work - work.max()) + 1e-300))

    def best_order(self) -> tuple[list[int], float]:
        """An order with a low score, and that score. Parts that never meet are kept apart."""
        given = sorted(self.qubits)
        best, score = given, self.score(given)
        if self.crossings(given)[0].sum() <= sum(
            n for s, (n, _) in self._supports.items() if s[1:]
        ):
            return best, score  # Every operation is on neighbours already.
        score -= _MARGIN
        for places in self._candidates(given):
            order = [given[k] for k in places]
            if (found := self.score(order)) < score:
                best, score = order, found
        return best, score + _MARGIN * (best is given)

    def _candidates(self, given: list[int]) -> Iterator[Sequence[int]]:
        from scipy.sparse import coo_array, csgraph

        place = {qubit: k for k, qubit in enumerate(given)}
        edges = [
            (place[a], place[b], strength + 1e-3)
            for support, (_, strength) in self._supports.items()
            for a, b in pairwise(support)
        ]
        first, second, weights = zip(*edges)
        ends = np.array([first, second], np.int32)  # As SciPy 1.14's graph routines need them.
        graph = coo_array((weights, ends), (len(given),) * 2).tocsr()
        graph = graph + graph.T
        labels = csgraph.connected_components(graph)[1]
        grouped = np.argsort(labels, kind="stable")
        yield grouped.tolist()
        yield csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True).tolist()
        degrees = np.diff(graph.indptr)
        if (is_hub := degrees > _HUB * degrees.mean()).any():  # It is near to nothing anyway.
            rest = np.flatnonzero(~is_hub)
            order = csgraph.reverse_cuthill_mckee(graph[rest][:, rest], symmetric_mode=True)
            yield [*np.flatnonzero(is_hub).tolist(), *rest[order].tolist()]
        parts = np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1)
        options = [
            part[np.array(_dense_orders(graph[part][:, part].toarray()))]
            if 2 < len(part) <= _DENSE_SITES
            else [part]
            for part in parts
        ]
        for k in range(max(map(len, options))):
            yield np.concatenate([orders[k % len(orders)] for orders in options]).tolist()


def _dense_orders(weights: np.ndarray) -> list[np.ndarray]:
    """The order along the Fiedler vector, and some that always add the site that cuts least."""
    degrees = weights.sum(axis=1)
    with blas_threads_for(len(weights)):
        fiedler = np.linalg.eigh(np.diag(degrees) - weights)[1][:, 1]
    orders = [np.argsort(np.round(fiedler * np.sign(fiedler[0] or 1), 9), kind="stable")]
    for start in orders[0][np.linspace(0, len(weights) - 1, _GREEDY_STARTS).astype(int)]:
        order, growth, met = [start], degrees.copy(), np.zeros(len(weights), bool)
        for _ in range(len(weights) - 1):
            growth -= 2 * weights[order[-1]]
            growth[order[-1]] = np.inf
            met |= weights[order[-1]] > 0
            growth -= 1e-6 * met  # Among equals, the one that has waited longest.
            order.append(np.where(met, growth, np.inf).argmin())
        orders.append(np.array(order))
    return orders
