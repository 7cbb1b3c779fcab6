"""From the dominant state to the state without noise, by way of calibrated single copies.

Noise that shrinks some operators more than others turns the dominant eigenvector, and so do
damping and a biased readout. Bell samples cannot tell such a turn from the state itself. The
calibrated values of a few operators P can (see `_calibration`). We allow the fitted state to be off
by

    δψ = Σ_P η_P (P − ⟨P⟩) ψ + ε,

with normal η_P and ε. The first term is what noise along P does. Its size follows the chance of
any error, since damping acts even in the shots that pass every check. The second points anywhere,
and is an allowance for the operators that were not calibrated. Least squares then gives the turn,
and what the calibration leaves uncertain widens the interval. If a large operator of the cut was
not calibrated, it and the state's other large ones keep the whole of their η_P.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..._support import tolerances
from .states import WholeStates

_SIGMAS = 2
# Noise of weight p turns the dominant eigenvector by p/2 if every error pulls the same way. That is
# allowed for without a calibration, and half of it for what a calibration has left out.
_WORST_TURN = 0.5
_UNCALIBRATED_TURN = 0.25
# The interval allows for the full size of δψ. Most noise turns the state by far less, so the
# estimate averages over these shares of that size, each by how well it explains the calibration.
_SHARES = (1.0, 1 / 4, 1 / 16)
_LARGEST_RATE = 0.5
_SETTLED = 1e-4  # The share by which χ² falls in the last step.
_LINE_POINTS = 9
# The entropy depends most on a cut's largest operators: a few, down to a share of the largest.
MOST_LARGE_OPERATORS = 12
LEAST_LARGE_SIZE = 0.3


class Calibrated(NamedTuple):
    """⟨P⟩ without noise for some logical operators, numbered as in `Evidence`.

    offset: The largest offset that the calibration clearly shows.
    others: For each operator, the weight of its paths that were not calibrated.
    damping: For each, the most that damping can have added without showing in its offset.
    from_shots: The part of `covariance` that is shot noise.
    ideal: Gives the values of any logical operators in the circuit's own state.
    reversible: The angles of the rotations that a failed reset or feed-forward could reverse.
    is_complete: Whether they were chosen for this cut alone, and so are all its large operators.
    """

    operators: np.ndarray
    values: np.ndarray
    covariance: np.ndarray
    offset: float
    others: np.ndarray
    damping: np.ndarray
    from_shots: np.ndarray
    ideal: Callable[[np.ndarray], np.ndarray] | None = None
    reversible: tuple[float, ...] = ()
    is_complete: bool = False


class Corrected(NamedTuple):
    """The state, the limits that noise leaves for its entropy, and χ² of the calibrated values.

    `stderr` is what the shot noise of those values does to the entropy.
    """

    state: np.ndarray
    lower: float
    upper: float
    misfit: float
    stderr: float


def _entropy_gradient(states: WholeStates, state: np.ndarray) -> np.ndarray:
    """dS = Re⟨gradient|δψ⟩, for gradient = −2 (log₂ρ_a + S) ψ."""
    left, roots, right = np.linalg.svd(states.blocks(state), full_matrices=False)
    logs = np.log2(np.maximum(roots, tolerances.FIT_FLOOR) ** 2) + states.entropy(state)
    return states.vector(left * (-2 * roots * logs)[:, None, :] @ right)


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

    def stderr(self, solution: _Solution) -> float:
        """Of the entropy, from the shot noise of the calibrated values."""
        x, covariance, _ = solution
        slopes = self._slopes(_entropy_gradient(self._states, self.state(x)), x)
        gains = slopes @ covariance @ self._jacobian(x)[: len(self._whitening)].T @ self._whitening
        return math.sqrt(max(gains @ self._found.from_shots @ gains, 0))

    def plausible_entropies(self, solution: _Solution) -> list[float]:
        """Along the line that changes the entropy most, to two standard deviations each way."""
        x, covariance, _ = solution
        slopes = self._slopes(_entropy_gradient(self._states, self.state(x)), x)
        spread = math.sqrt(max(slopes @ covariance @ slopes, tolerances.FIT_FLOOR**2))
        step = _SIGMAS * covariance @ slopes / spread
        line = np.linspace(x - step, x + step, _LINE_POINTS)
        return [self._states.entropy(self.state(point)) for point in line]


def _large(operators: np.ndarray, values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values[operators])
    ranked = np.argsort(-sizes, kind="stable")[:MOST_LARGE_OPERATORS]
    return operators[ranked[sizes[ranked] >= LEAST_LARGE_SIZE * sizes.max()]]


def _left_open(states: WholeStates, state: np.ndarray, found: Calibrated) -> np.ndarray:
    """The large operators along which noise may have turned the state, unseen by a calibration."""
    values = states.values(state)
    of_cut = np.setdiff1d(_large(states.side[1:], values), found.operators)
    if found.is_complete or not len(of_cut):
        return of_cut[:0]
    # Noise along an operator that spans the cut moves the cut's own operators too.
    of_whole = _large(np.arange(1, len(values)), values)
    return np.setdiff1d(np.union1d(of_cut, of_whole), found.operators)


def _by_reversals(angles: tuple[float, ...], mixing: float) -> float:
    """The most that reversed rotations can turn a state which is mixed by so much.

    A rotation by θ that is reversed with the chance p ≤ ½ mixes the state by p·sin²θ, and turns it
    by p·sinθ·cosθ. So the mixing goes to the smallest angles first, as far as they can take it.
    """
    turn = 0.0
    for angle in sorted(angles):
        taken = min(mixing, math.sin(angle) ** 2 / 2)
        turn += taken / math.tan(angle)
        mixing -= taken
    return turn


def corrected(
    states: WholeStates, state: np.ndarray, share: float, errors: float, found: Calibrated
) -> Corrected:
    """`state` has the eigenvalue `share`, and a copy has `errors` errors on average."""
    # The calibrated path may escape noise that the others meet, but that noise mixes the state.
    unseen = np.minimum(1 - share, found.others / _SIGMAS)
    found = found._replace(covariance=found.covariance + np.diag(unseen**2))
    left_open = _left_open(states, state, found)
    operators = np.concatenate([found.operators, left_open])
    along = value_gradients(states, state, operators)
    anywhere = _orthonormal(np.vstack([along, _entropy_gradient(states, state)]))
    # Damping turns a state near |0…0⟩ and hardly mixes it, but it shows in the offsets.
    turn = (_UNCALIBRATED_TURN if len(found.operators) else _WORST_TURN) * (
        1 - share
    ) + found.offset
    turn += _by_reversals(found.reversible, 1 - share)
    # An error P mixes the state only by its rate times 1 − ⟨P⟩², so the rate may be that much more.
    mixing = np.maximum(1 - states.values(state)[operators] ** 2, tolerances.FIT_FLOOR)
    rates = np.minimum(errors / mixing + found.offset, _LARGEST_RATE)
    # Its turn also goes with ⟨P⟩, which matters only where no calibration limits it.
    rates[len(found.operators) :] *= np.abs(states.values(state)[left_open])
    rates /= math.sqrt(np.clip(len(along), 1, _SIGMAS**2))
    # Such damping moves the fitted state just as it moves the calibrated value.
    damping = np.pad(found.damping, (0, len(left_open)))
    rates = np.hypot(rates, np.minimum(damping / (2 * mixing), _LARGEST_RATE))
    directions = np.vstack([rates[:, None] * along / 2, turn / _SIGMAS * anywhere])

    turns = [_Turns(states, state, size * directions, found) for size in _SHARES]
    solutions = [each.solved() for each in turns]
    log_weights = np.array([solution.log_evidence for solution in solutions])
    estimates = np.array([each.state(solution.x) for each, solution in zip(turns, solutions)])
    best = np.exp(log_weights - log_weights.max()) @ estimates
    best /= np.linalg.norm(best)
    entropies = [states.entropy(best), *turns[0].plausible_entropies(solutions[0])]
    stderr = turns[0].stderr(solutions[0])
    return Corrected(best, min(entropies), max(entropies), solutions[0].misfit, stderr)
