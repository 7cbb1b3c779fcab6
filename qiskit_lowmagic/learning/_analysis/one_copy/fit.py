"""The pure state of a few logical qubits, from tomography on single copies.

1. Noise shrinks an operator on w physical qubits by about e^(−λw). The rate λ is the one that makes
   the state pure, Σ_P ⟨P⟩² = 2^k.
2. Least squares fits a pure state to the rescaled values. A first fit gives the weights for a
   second. Weights from the measured values would favour the extreme ones, and so a product state.
3. The experiment is inverted as in `fitting/inversion.py`, which takes out the bias of shot noise.
   The errors of the fit are linear in those of the values, so no fit has to be repeated.
4. `fitting/correction.py` undoes the turn that uneven noise gave to the state, with the calibrated
   values, and widens the interval for what they leave open.

No amplitude and no sign of the state comes from the circuit.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.special import ndtri

from ...._core.pauli.strings import PauliString
from ...._support import tolerances
from ..fitting.calibrated import LogicalNumbers
from ..fitting.correction import Calibrated, value_gradients
from ..fitting.evidence import all_products
from ..fitting.interval import (
    MOST_INFIDELITY,
    FittedSpectrum,
    scatter_of,
    without_noise,
)
from ..fitting.inversion import ONE_SIDED, Path, moves_of
from ..fitting.states import WholeStates, entropy_of
from .code import Component, OwnCode

# As `means_of` for a component's operators, which are signed products of some generators.
Measure = Callable[
    [list[PauliString], np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]
]

_SIMULATIONS = 400
_LARGEST_LOSS = 3  # λw for the heaviest operator.
# Operators do not all lose the same. A value is trusted to this share of its loss.
_UNEVEN_SHARE = 0.2
# An operator that hardly changes its sign must not get all the weight. This is per shot.
_LEAST_VARIANCE = 0.1
# The fitted state stands out if its eigenvalue is this large, and this many times any other.
_LEAST_SHARE = 0.3
_LEAST_LEAD = 1.5


def _rate(squares: np.ndarray, weights: np.ndarray, dimension: int) -> float:
    """λ, from unbiased estimates of the noisy ⟨P⟩²."""

    def excess(rate: float) -> float:
        return float(1 + squares @ np.exp(2 * rate * weights) - dimension)

    most = _LARGEST_LOSS / weights.max()
    if excess(0) >= 0:
        return 0.0
    return most if excess(most) <= 0 else float(brentq(excess, 0, most))


class _LeastSquares:
    """χ² of a pure state against the values of some operators, numbered as in `states`."""

    def __init__(
        self, states: WholeStates, numbers: np.ndarray, values: np.ndarray, errors: np.ndarray
    ) -> None:
        self._states = states
        self._numbers = numbers
        self._values = values
        self._errors = errors

    def _slopes(self, state: np.ndarray) -> np.ndarray:
        """Of each residual, in the real and imaginary parts of a normalised state."""
        gradients = value_gradients(self._states, state, self._numbers)
        return gradients.view(np.float64) / self._errors[:, None]

    def best(self) -> np.ndarray:
        """It starts from the dominant eigenvector of the matrix that has these values."""

        def unit(flat: np.ndarray) -> np.ndarray:
            return (flat / np.linalg.norm(flat)).view(np.complex128)

        def residuals(flat: np.ndarray) -> np.ndarray:
            return (self._states.values(unit(flat))[self._numbers] - self._values) / self._errors

        def jacobian(flat: np.ndarray) -> np.ndarray:
            return self._slopes(unit(flat)) / np.linalg.norm(flat)

        table = np.zeros(len(self._states.signs))
        table[self._numbers] = self._values
        start = self._states.paulis.dominant(self._states.signs * table)[1]
        return unit(least_squares(residuals, start.copy().view(np.float64), jacobian).x)

    def response(self, state: np.ndarray) -> np.ndarray:
        """The matrix from a change of the values to that of the fitted state, as real numbers."""
        return np.linalg.pinv(self._slopes(state), tolerances.FIT_RANK) / self._errors


def _scatter(response: np.ndarray, covariance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row is what shot noise with this covariance might add to a fitted state."""
    levels, axes = np.linalg.eigh(response @ covariance @ response.T)
    normal = rng.normal(size=(_SIMULATIONS, len(levels)))
    return (normal * np.sqrt(np.maximum(levels, 0)) @ axes.T).view(np.complex128)


def _inverted(states: WholeStates, state: np.ndarray, errors: np.ndarray) -> FittedSpectrum:
    """The estimate with shot noise alone."""
    fitted = states.entropy(state)
    sigmas = float(ndtri(ONE_SIDED))
    thin = Path(states, state)
    flat = Path(states, state, floor=states.weights(errors).max(axis=1).mean())
    estimates = [states.entropy(path.explaining(fitted, errors, 0)) for path in (thin, flat)]
    lower = min(states.entropy(thin.explaining(fitted, errors, sigmas)), *estimates)
    # A fit can by luck be purer than any state would lead one to expect. That rules out no more
    # than the usual fit of a product state does.
    of_product = float(entropy_of(states.weights(thin.with_entropy(0) + errors)).mean())
    highest = max(fitted, of_product)
    upper = max(states.entropy(flat.explaining(highest, errors, -sigmas)), *estimates)
    best = thin.with_entropy(float(np.mean(estimates)))
    doubts = []
    if (scatter := scatter_of(errors)) > MOST_INFIDELITY:
        doubts.append("There are too few shots for so many logical qubits. Take more.")
    stderr = (upper - lower) / (2 * sigmas)
    moves = moves_of(states, best, errors, sigmas)
    return FittedSpectrum(states, best, stderr, lower, upper, moves, doubts, [], scatter)


def fitted_spectrum(
    component: Component,
    code: OwnCode,
    measure: Measure,
    calibrated: Calibrated,
    rng: np.random.Generator,
) -> FittedSpectrum:
    """That of one component."""
    generators = component.whole.generators()
    y_counts = np.array([(pauli.x & pauli.z).bit_count() for pauli in all_products(generators)])
    states = WholeStates(component.algebra, component.whole, y_counts)
    dimension = states.paulis.size
    operators = component.operators
    numbering = LogicalNumbers(generators, code.group, code.width)
    numbers, signs = np.array([numbering.of(pauli) for pauli in operators]).T

    means, covariance, shots = measure(generators, numbers, signs)
    squares = means**2 - np.diag(covariance)
    weights = np.array([pauli.weight for pauli in operators])
    losses = _rate(squares, weights, dimension) * weights
    scales = signs * np.exp(losses)
    fitted = np.zeros(len(operators))
    for _ in range(2):
        variances = np.maximum(1 - (fitted / scales) ** 2, _LEAST_VARIANCE) / shots
        errors = np.hypot(np.abs(scales) * np.sqrt(variances), _UNEVEN_SHARE * losses)
        fit = _LeastSquares(states, numbers, scales * means, errors)
        state = fit.best()
        fitted = states.values(state)[numbers]
    response = fit.response(state) * scales
    found = _inverted(states, state, _scatter(response, covariance, rng))

    # ⟨ψ|ρ|ψ⟩ is the largest eigenvalue of the noisy state. The fit has followed the shot noise,
    # which raises that sum. So this is taken off, and one standard error more for caution.
    overlap = signs * fitted
    slopes = signs[:, None] * value_gradients(states, state, numbers).view(np.float64)
    followed = np.sum(slopes * (covariance @ response.T))
    share = (1 + means @ overlap - followed - math.sqrt(overlap @ covariance @ overlap)) / dimension
    share = float(np.clip(share, 1 / dimension, 1 - 1 / shots.sum()))
    rival = math.sqrt(max((1 + squares.sum()) / dimension - share**2, 0))  # By the purity.
    stands_out = share >= max(_LEAST_SHARE, _LEAST_LEAD * rival)
    return without_noise(found, states, share, -math.log(share), calibrated, stands_out)
