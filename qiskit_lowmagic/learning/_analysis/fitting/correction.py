"""From the dominant state to the state without noise, by way of calibrated single copies.

Noise that shrinks some operators more than others turns the dominant eigenvector, and so do
damping and a biased readout. Bell samples cannot tell such a turn from the state itself. The
calibrated values of a few operators P can (`calibration.py`). We allow the fitted state to be off
by

    δψ = Σ_P η_P (P − ⟨P⟩) ψ + ε,

with normal η_P and ε. Least squares then gives the turn, and what the calibration leaves uncertain
widens the interval. Each allowance is a bound, which enters as two standard deviations:

    η_P   An error P with the chance p turns the state by η = p·⟨P⟩, and mixes it by p·(1 − ⟨P⟩²).
          Damping toward P = ±1 that jumps with the chance m gives η = m / 2(1 − |⟨P⟩|). So m errors
          in a copy give at most m·(1 + |⟨P⟩|) / 2(1 − ⟨P⟩²). A readout's bias adds its offset,
          and whatever moves a calibrated value by Δ unseen adds Δ / 2(1 − ⟨P⟩²).
    ε     Noise of any kind that leaves the eigenvalue λ turns its eigenvector by about (1 − λ)/2 at
          most (Koczor, arXiv:2104.00608). Errors that reverse a small rotation can do more.

The sum runs over the calibrated operators, and the one other along which noise would change the
entropy most. One is enough, since the same errors cannot all be of two kinds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...._support import tolerances
from .states import WholeStates

SIGMAS = 2
_LARGEST_RATE = 0.5  # An error that is likelier than this would be the state.
# The interval allows for the full size of δψ. Most noise turns the state by far less, so the
# estimate is a Bayesian average over these shares of that size. They do not move the interval.
_SHARES = (1.0, 1 / 4, 1 / 16)
_SETTLED = 1e-4  # The share by which χ² falls in the last step.
_LINE_POINTS = 9


class Calibrated(NamedTuple):
    """⟨P⟩ without noise for some logical operators, numbered as in `Evidence`.

    offset: The largest offset that the calibration clearly shows.
    others: For each operator, the weight of its paths that were not calibrated.
    hidden: For each, the most by which errors that do not mix the state can have moved it.
    from_shots: The part of `covariance` that is shot noise.
    ideal: Gives the values of any logical operators in the circuit's own state.
    reversible: The angles of the rotations that errors could reverse unseen, or None if those
        are not known.
    """

    operators: np.ndarray
    values: np.ndarray
    covariance: np.ndarray
    offset: float
    others: np.ndarray
    hidden: np.ndarray
    from_shots: np.ndarray
    ideal: Callable[[np.ndarray], np.ndarray] | None = None
    reversible: tuple[float, ...] | None = ()


class Corrected(NamedTuple):
    """The state, with the entropies that noise leaves plausible around that of the fullest turn.

    misfit: χ² of the calibrated values.
    stderr: What the shot noise of those values does to the entropy.
    kept: The share of the fit's own shot noise that they leave in it.
    moves: What noise may have done to the roots of the spectrum, as in `_results/plausible.py`.
    """

    state: np.ndarray
    lower: float
    middle: float
    upper: float
    misfit: float
    stderr: float
    kept: float
    moves: np.ndarray


def entropy_gradient(states: WholeStates, state: np.ndarray) -> np.ndarray:
    """dS = Re⟨gradient|δψ⟩, for gradient = −2 (log₂ρ_a + S) ψ."""
    left, roots, right = np.linalg.svd(states.blocks(state), full_matrices=False)
    logs = np.log2(np.maximum(roots, tolerances.FIT_FLOOR) ** 2) + states.entropy(state)
    return states.vector(left * (-2 * roots * logs)[:, None, :] @ right)


def _root_gradients(states: WholeStates, state: np.ndarray) -> np.ndarray:
    """Row k is |k⟩|k⟩ − √λ_k ψ, for the pair of Schmidt vectors with the k-th largest weight."""
    blocks = states.blocks(state)
    left, roots, right = np.linalg.svd(blocks, full_matrices=False)
    pairs = np.einsum("cb,bik,bkj->ckbij", np.eye(len(blocks)), left, right)
    rows = states.vector(pairs.reshape(-1, *blocks.shape)) - np.outer(roots, state)
    return rows[np.argsort(-roots, axis=None, kind="stable")]


def value_gradients(states: WholeStates, state: np.ndarray, operators: np.ndarray) -> np.ndarray:
    """Row P is 2 (P − ⟨P⟩) ψ."""
    rows = np.zeros((len(operators), len(state)), complex)
    for row, operator in zip(rows, operators):
        unit = np.zeros(len(states.signs))
        unit[operator] = 1
        image = states.applied(unit, state)
        row[:] = 2 * (image - np.vdot(state, image).real * state)
    return rows


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """A basis of their span over the real numbers."""
    _, sizes, basis = np.linalg.svd(rows.view(np.float64), full_matrices=False)
    return np.ascontiguousarray(basis[sizes > tolerances.FIT_FLOOR]).view(np.complex128)


class _Solution(NamedTuple):
    """The most likely turn, its covariance, and its χ²."""

    x: np.ndarray
    covariance: np.ndarray
    misfit: float

    @property
    def log_evidence(self) -> float:
        """ln of the chance of the calibrated values, up to a constant."""
        return float(np.linalg.slogdet(self.covariance)[1] - self.misfit) / 2


class _Turns:
    """The states ψ + x·directions, where x has independent standard normal entries."""

    def __init__(
        self, states: WholeStates, state: np.ndarray, directions: np.ndarray, found: Calibrated
    ) -> None:
        self._states = states
        self._start = state
        self._directions = directions
        self._found = found
        self._whitening = np.linalg.inv(np.linalg.cholesky(found.covariance))

    def state(self, x: np.ndarray) -> np.ndarray:
        moved = self._start + x @ self._directions
        return moved / np.linalg.norm(moved)

    def _slopes(self, gradients: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Gradients in the state, as slopes in x."""
        norm = np.linalg.norm(self._start + x @ self._directions)
        return (gradients.conj() @ self._directions.T).real / norm

    def _residuals(self, x: np.ndarray) -> np.ndarray:
        values = self._states.values(self.state(x))[self._found.operators]
        return np.concatenate([self._whitening @ (values - self._found.values), x])

    def _jacobian(self, x: np.ndarray) -> np.ndarray:
        gradients = value_gradients(self._states, self.state(x), self._found.operators)
        return np.vstack([self._whitening @ self._slopes(gradients, x), np.eye(len(x))])

    def solved(self) -> _Solution:
        x = np.zeros(len(self._directions))
        if len(x):
            x = least_squares(self._residuals, x, self._jacobian, ftol=_SETTLED).x
        jacobian, residuals = self._jacobian(x), self._residuals(x)
        return _Solution(x, np.linalg.inv(jacobian.T @ jacobian), float(residuals @ residuals))

    def errors(self, solution: _Solution) -> tuple[float, float]:
        """The entropy's error from the calibrated values' shots, and its share of the fit's."""
        x, covariance, _ = solution
        gradient = entropy_gradient(self._states, self.state(x))
        slopes = self._slopes(gradient, x)
        gains = slopes @ covariance @ self._jacobian(x)[: len(self._whitening)].T @ self._whitening
        left = gradient - gains @ value_gradients(
            self._states, self.state(x), self._found.operators
        )
        kept = np.linalg.norm(left) / (np.linalg.norm(gradient) + tolerances.FIT_FLOOR)
        return math.sqrt(max(gains @ self._found.from_shots @ gains, 0)), min(float(kept), 1)

    def moves(self, best: np.ndarray) -> np.ndarray:
        """Those of the roots of a spectrum: along each axis of the turns, and to the likeliest."""
        x, covariance, _ = self.solved()
        slopes = self._slopes(_root_gradients(self._states, self.state(x)), x)
        levels, axes = np.linalg.eigh(slopes @ covariance @ slopes.T)
        shift = self._states.roots(self.state(x)) - self._states.roots(best)
        return np.vstack([SIGMAS * (axes * np.sqrt(np.maximum(levels, 0))).T, shift])

    def plausible_entropies(self, solution: _Solution) -> list[float]:
        """Along the line that changes the entropy most, to two standard deviations each way."""
        x, covariance, _ = solution
        slopes = self._slopes(entropy_gradient(self._states, self.state(x)), x)
        spread = math.sqrt(max(slopes @ covariance @ slopes, tolerances.FIT_FLOOR**2))
        step = SIGMAS * covariance @ slopes / spread
        line = np.linspace(x - step, x + step, _LINE_POINTS)
        return [self._states.entropy(self.state(point)) for point in line]


def _most_harmful(
    states: WholeStates, state: np.ndarray, rates: np.ndarray, calibrated: np.ndarray
) -> int:
    """The operator along which noise changes the entropy most, unseen by the calibrated ones."""
    gradient = entropy_gradient(states, state)
    if len(calibrated):
        seen = _orthonormal(value_gradients(states, state, calibrated))
        gradient -= (seen.conj() @ gradient).real @ seen
    # This difference is 4·Re⟨gradient|P|ψ⟩, for every P at once.
    harm = rates * np.abs(states.values(state + gradient) - states.values(state - gradient))
    harm[[0, *calibrated]] = -1
    return int(harm.argmax())


def _by_reversals(angles: tuple[float, ...] | None, mixing: float) -> float:
    """The most that reversed rotations can turn a state which is mixed by so much.

    A rotation by θ that is reversed with the chance p ≤ ½ mixes the state by p·sin²θ, and turns it
    by p·sinθ·cosθ. So the mixing goes to the smallest angles first, as far as they can take it.
    """
    if angles is None:  # One rotation, whose angle is the worst: sin²θ = 2·mixing.
        return math.sqrt(mixing / 2)
    turn = 0.0
    for angle in sorted(angles):
        taken = min(mixing, math.sin(angle) ** 2 / 2)
        turn += taken / math.tan(angle)
        mixing -= taken
    return turn


def _by_lone_damping(excited: np.ndarray, mixing: float) -> np.ndarray:
    """The most η from damping a qubit before it is entangled, which only a calibration sees.

    If |1⟩ has the weight q, damping by γ mixes it by γ·q² and turns it by η = γ·(1 + 2q)/4. Plain
    damping reaches this bound, so it is only one standard deviation.
    """
    damping = np.minimum(
        mixing / np.maximum(excited**2, tolerances.FIT_FLOOR), _LARGEST_RATE / SIGMAS
    )
    return SIGMAS * damping * (1 + 2 * excited) / 4


def _largest_rates(
    sizes: np.ndarray, mixing: float, errors: float, found: Calibrated
) -> np.ndarray:
    """The bound on η_P for every operator, from the sizes of their values."""
    variances = np.maximum(1 - sizes**2, tolerances.FIT_FLOOR)
    by_mixing = np.minimum(errors / variances + found.offset, _LARGEST_RATE)
    if not len(found.operators):
        return np.maximum(by_mixing * (1 + sizes) / 2, _by_lone_damping((1 - sizes) / 2, mixing))
    # A calibration shows the errors that hardly mix the state, so no others need be allowed for.
    rates = (errors + found.offset + found.hidden.max()) * (1 + sizes) / 2
    own = found.operators
    rates[own] = by_mixing[own] + found.hidden / (2 * variances[own])
    return np.minimum(rates, _LARGEST_RATE)


def corrected(
    states: WholeStates,
    state: np.ndarray,
    share: float,
    errors: float,
    found: Calibrated,
    blur: float,
) -> Corrected:
    """`state` has the eigenvalue `share`, and a copy has `errors` errors on average.

    Shot noise has moved the state by about `blur`, in the direction that changes its entropy.
    """
    # The calibrated path may escape errors that flip the others, but those mix the state.
    unseen = 2 * (1 - share) * found.others / SIGMAS
    found = found._replace(covariance=found.covariance + np.diag(unseen**2))

    rates = _largest_rates(np.abs(states.values(state)), 1 - share, errors, found)
    operators = np.union1d(found.operators, _most_harmful(states, state, rates, found.operators))
    along = value_gradients(states, state, operators) / 2

    turn = (1 - share) / 2 + found.offset + _by_reversals(found.reversible, 1 - share)
    anywhere = _orthonormal(np.vstack([along, entropy_gradient(states, state)]))
    by_rates = rates[operators, None] * along
    directions = np.vstack([by_rates, turn * anywhere]) / SIGMAS

    turns = [
        _Turns(states, state, np.vstack([size * directions, blur * anywhere]), found)
        for size in _SHARES
    ]
    solutions = [each.solved() for each in turns]
    log_weights = np.array([solution.log_evidence for solution in solutions])
    estimates = np.array([each.state(solution.x) for each, solution in zip(turns, solutions)])
    best = np.exp(log_weights - log_weights.max()) @ estimates
    best /= np.linalg.norm(best)
    fullest = _Turns(states, state, directions, found)
    solution = fullest.solved()
    line = fullest.plausible_entropies(solution)
    limits = min(line), line[_LINE_POINTS // 2], max(line)
    every_root = _orthonormal(np.vstack([along, _root_gradients(states, state)]))
    widest = _Turns(states, state, np.vstack([by_rates, turn * every_root]) / SIGMAS, found)
    errors_left = fullest.errors(solution)
    return Corrected(best, *limits, solutions[0].misfit, *errors_left, widest.moves(best))
