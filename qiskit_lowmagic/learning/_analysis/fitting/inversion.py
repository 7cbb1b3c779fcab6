"""The entropies that could have given a fit, found by simulating the experiment.

Shot noise fills the empty Schmidt directions of a fitted state, so its entropy is too high. A
bootstrap starts from that same fit, and cannot see all of the bias. So the experiment is inverted
instead (Neyman's construction). We keep the fitted Schmidt vectors, and take the weights

    λ_i(x) ∝ max(max(λ_i, floor) − x, 0).

A positive x removes small weights, and a negative x mixes toward a flat spectrum. A point of this
path belongs to the interval if the real fit's entropy lies among the central 95% of the fits to
experiments simulated there. The estimate is the point where it equals their mean.

Weights below the shot noise cannot be told apart, so there are two paths. With no floor, a faint
tail has as few weights as can be, which gives the lower limit. With the floor at the level of the
noise the tail is flat, which gives the upper limit.

A simulation costs a whole fit. The errors of the fits change slowly along a path, so they are
simulated near the estimate and near each limit, and added to the states in between.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtrit

from .likelihood import Likelihood, Model
from .states import States, entropy_of

ONE_SIDED = 0.98  # A little more than 97.5%, since the spread of an entropy is not quite normal.
# A point of a path is ln(λ_max − x). These are one weight alone, and a flat spectrum.
_FIRST_POINT = -20.0
_LAST_POINT = 8.0
_CLOSE_SIGMAS = 8
_POINT_TOLERANCE = 1e-9  # A flat tail of a thousand weights grows within a tiny step.


class Path:
    """States with the Schmidt vectors of one state, in the order of their entropy."""

    def __init__(self, states: States, state: np.ndarray, floor: float = 0.0) -> None:
        self._states = states
        self._left, roots, self._right = np.linalg.svd(states.blocks(state), full_matrices=False)
        weights = np.maximum(roots**2, floor)
        self._gaps = weights.max() - weights

    def _weights(self, point: float) -> np.ndarray:
        weights = np.maximum(math.exp(point) - self._gaps, 0)
        return weights / weights.sum()

    def _state(self, point: float) -> np.ndarray:
        return self._with_roots(np.sqrt(self._weights(point)))

    def _with_roots(self, roots: np.ndarray) -> np.ndarray:
        return self._states.vector(self._left * roots[:, None, :] @ self._right)

    def with_sorted(self, roots: np.ndarray) -> np.ndarray:
        """The state with these roots of its weights, largest first."""
        ranks = np.argsort(np.argsort(self._gaps, axis=None, kind="stable"))
        return self._with_roots(roots[ranks].reshape(self._gaps.shape))

    def _solve(self, excess: Callable[[float], float]) -> np.ndarray:
        """The state where a growing function of the point is 0, or the end nearest to that."""
        if excess(_FIRST_POINT) >= 0:
            return self._state(_FIRST_POINT)
        if excess(_LAST_POINT) <= 0:
            return self._state(_LAST_POINT)
        return self._state(brentq(excess, _FIRST_POINT, _LAST_POINT, xtol=_POINT_TOLERANCE))

    def with_entropy(self, entropy: float) -> np.ndarray:
        """The state with an entropy."""
        return self._solve(lambda point: float(entropy_of(self._weights(point).ravel())) - entropy)

    def explaining(self, fitted: float, errors: np.ndarray, sigmas: float) -> np.ndarray:
        """The state for which a fitted entropy is this many standard deviations above the mean."""

        def excess(point: float) -> float:
            entropies = entropy_of(self._states.weights(self._state(point) + errors))
            return float(entropies.mean() + sigmas * entropies.std(ddof=1)) - fitted

        return self._solve(excess)


class Simulations(NamedTuple):
    """Row k is about simulated experiment k: its fit less the true state, and that fit's misfit."""

    errors: np.ndarray
    misfits: np.ndarray


class Inverted(NamedTuple):
    """The state without the bias of shot noise, and the limits of its entropy."""

    state: np.ndarray
    lower: float
    upper: float
    stderr: float
    at_fit: Simulations
    moves: np.ndarray


def _repulsion(states: States, state: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """How far errors would part the close roots of a spectrum, if those were equal."""
    roots = states.roots(state)
    # An error splits two equal roots by twice the length of a normal vector with three entries.
    spread = states.roots(state + errors).std(axis=0).max()
    runs = np.cumsum(-np.diff(roots, prepend=roots[0]) > _CLOSE_SIGMAS * spread)

    def pooled(values: np.ndarray) -> np.ndarray:
        return (np.bincount(runs, values) / np.bincount(runs))[runs]

    equal = Path(states, state).with_sorted(pooled(roots))
    parted = states.roots(equal + errors).mean(axis=0)
    return parted - pooled(parted)


def moves_of(states: States, state: np.ndarray, errors: np.ndarray, sigmas: float) -> np.ndarray:
    """What simulated errors do to the roots of a spectrum: along each axis, and on average.

    A splitting is seldom more than twice its mean.
    """
    changes = states.roots(state + errors) - states.roots(state)
    bias = changes.mean(axis=0)
    _, sizes, axes = np.linalg.svd(changes - bias, full_matrices=False)
    along_axes = sigmas * sizes[:, None] * axes / math.sqrt(len(errors) - 1)
    return np.vstack([along_axes, bias, 2 * _repulsion(states, state, errors)])


def _simulate(
    likelihood: Likelihood, fit: Model, state: np.ndarray, count: int, rng: np.random.Generator
) -> Simulations:
    """Experiments on a state, with the noise of a fit."""
    states = likelihood.states
    model = likelihood.with_dominant(fit, state)
    truth = states.aligned(likelihood.dominant(model)[1], state)
    errors = []
    misfits = []
    for _ in range(count):
        counts = likelihood.simulated(model, rng)
        refit = likelihood.fitted(model, counts)[1]
        errors.append(states.aligned(likelihood.dominant(refit)[1], truth) - truth)
        misfits.append(likelihood.misfit(refit, counts))
    return Simulations(np.array(errors), np.array(misfits))


def invert(likelihood: Likelihood, fit: Model, count: int, rng: np.random.Generator) -> Inverted:
    """The interval for a fit, from about 2.3 times `count` simulations."""
    states = likelihood.states
    state = likelihood.dominant(fit)[1]
    fitted = states.entropy(state)

    thin = Path(states, state)
    at_fit = _simulate(likelihood, fit, state, count // 3, rng)
    first = thin.explaining(fitted, at_fit.errors, 0)
    central = _simulate(likelihood, fit, first, count, rng).errors
    flat = Path(states, state, floor=states.weights(central).max(axis=1).mean())

    # Student's t, for a mean and a spread that come from few simulations.
    pooled = count + count // 2
    sigmas = stdtrit(pooled - 1, ONE_SIDED) * math.sqrt(1 + 1 / pooled)
    limits = []
    estimates = []
    for path, shift in ((thin, sigmas), (flat, -sigmas)):
        near_limit = path.explaining(fitted, central, shift)
        errors = np.concatenate(
            [central, _simulate(likelihood, fit, near_limit, count // 2, rng).errors]
        )
        limits.append(states.entropy(path.explaining(fitted, errors, shift)))
        estimates.append(states.entropy(path.explaining(fitted, central, 0)))
    lower, upper = min(limits + estimates), max(limits + estimates)
    best = thin.with_entropy(float(np.mean(estimates)))
    moves = moves_of(states, best, central, sigmas)
    return Inverted(best, lower, upper, (upper - lower) / (2 * sigmas), at_fit, moves)
