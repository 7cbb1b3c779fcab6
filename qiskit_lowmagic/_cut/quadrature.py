"""A Rényi entropy of ρ = ⊕_s M_s M_s† without its spectrum, by stochastic Lanczos quadrature.

With N rows in all, y = Nρ and f(y) = (y^α − y)/(1 − α), or −y·ln y at α = 1,

    F = tr f(y)/N   and   S_α = log₂N + log₂(1 + (1 − α)·F)/(1 − α).

For a *probe* z of random phases, z†f(y)z has the mean tr f(y). A few steps of Golub and Kahan's
bidiagonalization give it by Gauss's quadrature, and Radau's with a node at 0 errs to the other
side. So the steps go on until the two agree (Ubaru, Chen and Saad, SIAM J. Matrix Anal. 38, 1075).

Two things lower the variance:

- Most of it is that of a parabola p that follows f over the spectrum. The trace of its linear part
  is known, and z†y²z takes a single step. So many short probes give tr p, and a few long ones f −
  p.
- Large eigenvalues are *deflated*: the trace over a subspace that holds them is taken in full, and
  the probes keep out of it (Meyer, Musco, Musco and Woodruff, arXiv:2010.09649).

Some first probes choose p and the numbers of the others, and do not enter the estimate.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._policy import costs

_PROBES = 16  # Side by side. Fewer would not show their own variance.
_MOST_SHORT_PROBES = 64
_POWER_STEPS = 2
_DEFLATION_GROWTH = 4
_MOST_STEPS = 200
# The two quadratures may differ by this share of the standard error, of which their mean keeps
# half.
_GAP = 0.5
# The probes aim at this share of the variance that is allowed, so that one round mostly does.
_AIM = 0.8
_TINY = 1e-30
# In bits. A larger error is no longer linear in that of F.
_COARSEST_PRECISION = 0.02


class TooLong(Exception):
    """The estimate would take longer than it may."""


class _Measure(NamedTuple):
    """For each probe, nodes y and their weights, with which z†f(y)z/N is a sum."""

    nodes: np.ndarray
    weights: np.ndarray

    def of(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.sum(function(self.nodes) * self.weights, axis=1)


def _fixed(gap: float, _measure: _Measure) -> float:
    return gap


def _norms(vectors: np.ndarray) -> np.ndarray:
    """Vectors have the axes (sector, probe, row)."""
    parts = vectors.view(np.float32)
    return np.sqrt(np.einsum("spi,spi->p", parts, parts, dtype=float))


def _scaled(vectors: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return vectors * factors.astype(np.float32)[:, None]


def _measure(diagonal: list[np.ndarray], below: list[np.ndarray], sizes: np.ndarray) -> _Measure:
    """That of a bidiagonal matrix. With as many entries below as on the diagonal, it is Radau's."""
    steps = np.arange(len(diagonal))
    matrices = np.zeros((len(sizes), len(below) + 1, len(below) + 1))
    matrices[:, steps, steps] = np.transpose(diagonal)
    matrices[:, steps[: len(below)] + 1, steps[: len(below)]] = np.reshape(
        below, (-1, len(sizes))
    ).T
    left, values, _ = np.linalg.svd(matrices)
    return _Measure(values**2, left[:, 0] ** 2 * sizes[:, None])


class Quadrature:
    """For amplitudes of the shape (sectors, rows, columns), in single precision.

    `spend` is told the seconds of each step, which may be `most_seconds` in all.
    """

    def __init__(
        self,
        slices: np.ndarray,
        alpha: float,
        rng: np.random.Generator,
        spend: Callable[[float], None],
        most_seconds: float,
    ) -> None:
        self._slices = slices if slices.shape[1] <= slices.shape[2] else slices.swapaxes(1, 2)
        self._size = self._slices.shape[0] * self._slices.shape[1]
        self._alpha = alpha
        self._rng = rng
        self._spend = spend
        self._seconds_each = costs.PROBE_ENTRY * slices.size  # For one step of one probe.
        self._most_steps = most_seconds / self._seconds_each
        self._steps = 0
        self._subspace = np.zeros((0, self._size), np.complex64)

    def _f(self, y: np.ndarray) -> np.ndarray:
        logs = np.log(np.maximum(y, _TINY))
        if self._alpha == 1:
            return -y * logs
        return y * np.expm1((self._alpha - 1) * logs) / (1 - self._alpha)

    def _in_bits(self, total: float) -> tuple[float, float]:
        """The entropy for a value of F, and its derivative."""
        if self._alpha == 1:
            return math.log2(self._size) + total / math.log(2), 1 / math.log(2)
        power = max(1 + (1 - self._alpha) * total, _TINY)
        return math.log2(self._size) + math.log2(power) / (1 - self._alpha), 1 / power / math.log(2)

    def _check(self, steps: float) -> None:
        if self._steps + steps > self._most_steps:
            raise TooLong

    def _forth(self, vectors: np.ndarray) -> np.ndarray:
        """√N·M†u, conjugated, so that M itself need not be."""
        self._check(count := vectors.shape[1])
        self._steps += count
        self._spend(count * self._seconds_each)
        return vectors.conj() @ self._slices * np.float32(math.sqrt(self._size))

    def _back(self, vectors: np.ndarray) -> np.ndarray:
        """√N·Mv, from the conjugate of v."""
        return vectors.conj() @ self._slices.swapaxes(1, 2) * np.float32(math.sqrt(self._size))

    def _as_vectors(self, flat: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(flat.reshape(len(flat), len(self._slices), -1).swapaxes(0, 1))

    def _as_flat(self, vectors: np.ndarray) -> np.ndarray:
        return vectors.swapaxes(0, 1).reshape(-1, self._size)

    def _probes(self, count: int) -> np.ndarray:
        flat = np.exp(2j * np.pi * self._rng.random((count, self._size), np.float32))
        return self._as_vectors(flat - flat @ self._subspace.conj().T @ self._subspace)

    def _long(self, vectors: np.ndarray, gap: Callable[[_Measure], float]) -> _Measure:
        """Between the two quadratures, once they are within the `gap` for the first."""
        norms = _norms(vectors)
        sizes = norms**2 / self._size
        diagonal: list[np.ndarray] = []
        below: list[np.ndarray] = []
        left, right = _scaled(vectors, 1 / np.maximum(norms, _TINY)), None
        while len(diagonal) < _MOST_STEPS:
            moved = self._forth(left)
            right = moved if right is None else moved - _scaled(right, below[-1])
            diagonal.append(_norms(right))
            right = _scaled(right, 1 / np.maximum(diagonal[-1], _TINY))
            left = self._back(right) - _scaled(left, diagonal[-1])
            below.append(_norms(left))
            left = _scaled(left, 1 / np.maximum(below[-1], _TINY))
            gauss, radau = _measure(diagonal, below[:-1], sizes), _measure(diagonal, below, sizes)
            first, second = gauss.of(self._f).mean(), radau.of(self._f).mean()
            if len(diagonal) > 1 and abs(first - second) <= gap(gauss):
                nodes, weights = (np.hstack(pair) for pair in zip(gauss, radau))
                return _Measure(nodes, weights / 2)
        raise TooLong

    def _short(self, count: int) -> np.ndarray:
        """For each probe, z†z, z†yz and z†y²z, over N."""
        vectors = self._probes(count)
        moved = self._forth(vectors)
        return (
            np.array([_norms(vectors), _norms(moved), _norms(self._back(moved))]) ** 2 / self._size
        )

    def _deflate(self, count: int, gap: float) -> tuple[float, float]:
        """Choose a subspace by the power method. Returns its parts of F and of tr ρ."""
        self._subspace = self._subspace[:0]
        vectors = self._probes(count)
        for _ in range(_POWER_STEPS):
            moved = self._as_flat(self._back(self._forth(vectors)))
            self._subspace = np.linalg.qr(moved.T)[0].T
            vectors = self._as_vectors(self._subspace)
        measure = self._long(vectors, partial(_fixed, gap / count))
        return measure.of(self._f).sum(), measure.of(lambda y: y).sum()

    def _pilot(
        self, precision: float, known: float, weight: float
    ) -> tuple[_Measure, float, float]:
        """Its measure, the standard error that F may have, and the steps of one probe."""
        before = self._steps

        def allowed(measure: _Measure) -> float:
            rest = measure.of(self._f).mean()
            if self._alpha < 1:  # tr y^α can be far smaller than the noise of f's term in y.
                rest += (measure.of(lambda y: y).mean() - (1 - weight)) / (1 - self._alpha)
            return precision / self._in_bits(known + rest)[1]

        pilot = self._long(self._probes(_PROBES), lambda own: _GAP * allowed(own))
        return pilot, allowed(pilot), (self._steps - before) / _PROBES

    def estimate(self, precision: float) -> tuple[float, float]:
        """The entropy in bits, and its standard error, which is at most `precision`."""
        precision = min(precision, _COARSEST_PRECISION)
        known = weight = 0.0  # The subspace's parts of F and of tr ρ.
        while True:
            pilot, allowed, steps = self._pilot(precision, known, weight)
            levels = _Levels(pilot, self._f, steps)
            needed = levels.counts(allowed) @ [1, steps]
            deflated = max(_DEFLATION_GROWTH * len(self._subspace), _PROBES)
            another_try = (deflated + _PROBES) * steps
            if needed <= _DEFLATION_GROWTH * another_try or 2 * deflated > self._size:
                break
            known, weight = self._deflate(deflated, _GAP * allowed / 2)
        self._check(needed)

        known += levels.line @ [1 - len(self._subspace) / self._size, 1 - weight]
        short, long = np.empty(0), np.empty(0)
        variance, gap = math.inf, _GAP * allowed
        while variance > allowed**2:
            more = (
                levels.counts(allowed) if not len(short) else np.array([len(short), len(long)]) // 2
            )
            for start in range(0, more[0], _MOST_SHORT_PROBES):
                moments = self._short(min(more[0] - start, _MOST_SHORT_PROBES))
                short = np.append(short, levels.bend @ moments)
            for _ in range(0, more[1], _PROBES):
                measure = self._long(self._probes(_PROBES), partial(_fixed, gap))
                long = np.append(long, measure.of(levels.rest))
            bits, slope = self._in_bits(known + short.mean() + long.mean())
            allowed = precision / slope
            variance = short.var(ddof=1) / len(short) + long.var(ddof=1) / len(long)
            variance += (gap / 2) ** 2  # The truth may lie at either quadrature.
            if gap > allowed:  # The pilot has misjudged it, and more probes would not help.
                raise TooLong
        return bits, slope * math.sqrt(variance)


class _Levels:
    """f = line + bend + rest, where the first two are the parabola that is nearest to f.

    Attributes:
        line: The coefficients of 1 and y in the nearest straight line.
        bend: Those of 1, y and y² in what the parabola adds.
    """

    def __init__(
        self, pilot: _Measure, f: Callable[[np.ndarray], np.ndarray], steps: float
    ) -> None:
        nodes, roots = pilot.nodes.ravel(), np.sqrt(pilot.weights.ravel())
        powers = roots[:, None] * nodes[:, None] ** np.arange(3)
        self.line, self._parabola = (
            np.linalg.lstsq(powers[:, :count], roots * f(nodes))[0] for count in (2, 3)
        )
        self.bend = self._parabola - [*self.line, 0]
        self._f = f
        parts = pilot.of(lambda y: np.polyval(self.bend[::-1], y)), pilot.of(self.rest)
        self._spreads = np.std(parts, axis=1, ddof=1)
        self._root_costs = np.sqrt([1, steps])

    def rest(self, y: np.ndarray) -> np.ndarray:
        return self._f(y) - np.polyval(self._parabola[::-1], y)

    def counts(self, stderr: float) -> np.ndarray:
        """The short and the long probes that reach a standard error with the fewest steps."""
        scale = self._spreads @ self._root_costs / (_AIM * stderr**2)
        counts = np.clip(scale * self._spreads / self._root_costs, [2 * _PROBES, _PROBES], 1e15)
        return np.ceil(counts).astype(int)
