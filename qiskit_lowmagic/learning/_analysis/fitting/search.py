"""A search for the pure states of all logical qubits that could explain the samples.

Bell samples leave some signs open (`signs.py`), and single copies settle those. The search uses
least squares, which has far fewer local minima than the likelihood, and that then refines what is
found here.
"""

import math
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...._support import tolerances
from .evidence import Evidence
from .signs import sign_changes, strongest
from .states import WholeStates
from .walsh import transformed

_RANDOM_STARTS = 12
# Up to this many qubits a start is cheap, and a wrong fit can pass, so at least these are made.
_FEW_QUBITS = 5
_STARTS_FOR_FEW = 4
_REPEATS = 2  # The times that the same minimum must come up again, to end the search.
_CONJUGATIONS = 6  # The choices of signs that are refined for each minimum.
_MISFIT_SIGMAS = 6
_MOST_STEPS = 300
# Noise is taken to leave at least these shares of the Bell scores, and of the single-copy means.
_LEAST_CONTRAST = 0.01
_LEAST_KEPT = 0.1
# The least ⟨P⟩² with which an operator enters the first guess.
_LEAST_SQUARE = 1e-6
# Conjugating a factor leaves a pure state. A lower eigenvalue shows that it was no factor.
_STILL_PURE = 0.9
_SETTLED = 0.01  # A step that lowers χ² by less ends the descent.
_AS_GOOD = 16  # A fit whose χ² is within this of the best cannot be ruled out.
_MOST_CANDIDATES = 4
_SAME_STATE = 0.99  # The fidelity from which two fits count as one.


class _Target(NamedTuple):
    """Measured ⟨P⟩² and ⟨P⟩, scaled to a pure state's, with their inverse variances."""

    squares: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    precisions: np.ndarray
    shots: int


def _target(states: WholeStates, evidence: Evidence, is_noisy: bool) -> _Target:
    shots = max(evidence.bell_shots, 1)
    squares = evidence.scores()
    contrast = 1.0
    if is_noisy:
        contrast = float(np.clip(squares[1:].sum() / (states.paulis.size - 1), _LEAST_CONTRAST, 1))
    spread = (1 - squares**2 + 4 / shots) / shots / contrast**2
    squares = squares / contrast
    means, counts = evidence.means()
    counts[0] = 0
    variances = (1 - means**2 + 2 / np.maximum(counts, 1)) / np.maximum(counts, 1)
    if is_noisy:
        seen = counts @ (means**2 - variances)
        wanted = counts @ squares
        kept = math.sqrt(np.clip(seen / wanted, _LEAST_KEPT, 1)) if wanted > 0 else 1.0
        means = means / kept
        # Operators do not all lose the same share to noise.
        variances = variances / kept**2 + ((1 - kept) * means) ** 2
        spread += ((1 - contrast) * squares) ** 2
    weights = np.r_[0, 1 / spread[1:]]
    return _Target(
        squares, weights, means * states.signs, np.where(counts > 0, 1 / variances, 0.0), shots
    )


class Search:
    """Weighted least squares, from several starts."""

    def __init__(self, states: WholeStates, evidence: Evidence, is_noisy: bool) -> None:
        self._paulis = states.paulis
        self._target = _target(states, evidence, is_noisy)

    def _refined(self, state: np.ndarray, target: _Target) -> tuple[float, np.ndarray]:
        """The nearest minimum of χ²."""
        paulis = self._paulis

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            norm = math.sqrt(flat @ flat)
            unit = (flat / norm).view(np.complex128)
            values = paulis.values(unit)
            bell_errors = values**2 - target.squares
            single_errors = values - target.means
            bell_slopes = target.weights * bell_errors
            single_slopes = target.precisions * single_errors
            slopes = 4 * bell_slopes * values + 2 * single_slopes
            slopes[0] -= slopes @ values
            gradient = 2 * paulis.applied(slopes, unit) / norm
            total = bell_slopes @ bell_errors + single_slopes @ single_errors
            return total / target.shots, gradient.view(np.float64) / target.shots

        options = {
            "ftol": _SETTLED / target.shots,
            "gtol": tolerances.FIT_FLOOR,
            "maxiter": _MOST_STEPS,
        }
        flat = np.ascontiguousarray(state).view(np.float64)
        best = minimize(loss, flat, jac=True, method="L-BFGS-B", options=options)
        return best.fun * target.shots, (best.x / np.linalg.norm(best.x)).view(np.complex128)

    def _aligned(self, state: np.ndarray, target: _Target) -> Iterator[np.ndarray]:
        """States with the same ⟨P⟩², in the order in which they match the single copies."""
        paulis = self._paulis
        values = self._paulis.values(state)
        choices = []
        for odd in sign_changes(paulis, values**2):
            matches = transformed(np.where(odd, -values, values) * target.means * target.precisions)
            choices.append((matches.max(), int(matches.argmax()), odd))
        for _, frame, odd in sorted(choices, key=lambda choice: -choice[0]):
            odd = odd ^ (np.bitwise_count(np.arange(len(values)) & frame) & 1).astype(bool)
            share, found = paulis.dominant(np.where(odd, -values, values))
            if share > _STILL_PURE:
                yield found

    def ambiguity(self, state: np.ndarray) -> float:
        """The most infidelity of a state with other signs that the single copies still allow."""
        target, values = self._target, self._paulis.values(state)
        evidence = values * target.means * target.precisions
        most = 0.0
        for odd in sign_changes(self._paulis, values**2):
            misfits = 2 * (evidence.sum() - transformed(np.where(odd, -evidence, evidence)))
            fidelities = transformed(np.where(odd, -1, 1) * values**2) / self._paulis.size
            most = max(most, 1 - fidelities[misfits < _AS_GOOD].min(initial=1))
        return most

    def _starts(self, target: _Target, rng: np.random.Generator) -> Iterator[np.ndarray]:
        # A Pauli operator can give independent operators any signs.
        values = np.zeros(len(target.squares))
        basis = strongest(self._paulis, target.squares)
        values[basis] = np.sqrt(np.maximum(target.squares[basis], _LEAST_SQUARE))
        yield self._paulis.dominant(values)[1]
        for _ in range(_RANDOM_STARTS):
            yield rng.normal(size=2 * self._paulis.size).view(np.complex128)

    def _explains(self, state: np.ndarray, target: _Target) -> tuple[bool, bool]:
        """Whether a state is within chance of the Bell samples, and of the single copies."""
        values = self._paulis.values(state)
        count = np.count_nonzero(target.precisions)
        # Scores are correlated through their products, which widens the spread of their χ².
        spread = math.sqrt(2 * len(values) * (values**4).sum())
        bell = target.weights @ (values**2 - target.squares) ** 2
        single = target.precisions @ (values - target.means) ** 2
        return (
            bell < len(values) + _MISFIT_SIGMAS * spread,
            single < count + 2 * _MISFIT_SIGMAS * math.sqrt(2 * count + 1),
        )

    def _from_single_copies(self, target: _Target) -> np.ndarray:
        """The state nearest to the signs of the single copies and the sizes of the Bell samples."""
        sizes = np.sqrt(np.maximum(target.squares, 0))
        return self._paulis.dominant(sizes * np.tanh(sizes * target.means * target.precisions))[1]

    def candidates(self, rng: np.random.Generator) -> list[np.ndarray]:
        """The different states that fit as well as any, best first. None need fit well."""
        target = self._target
        unsigned = target._replace(precisions=np.zeros_like(target.precisions))
        least = _STARTS_FOR_FEW if self._paulis.qubits <= _FEW_QUBITS else 1
        found = []
        least_loss = math.inf
        repeats = 0
        starts = chain([self._from_single_copies(target)], self._starts(target, rng))
        for count, start in enumerate(starts, 1):
            if count == 1:
                found.append(self._refined(start, target))
                start = found[0][1]
            loss, state = self._refined(start, unsigned)
            if loss < least_loss + _AS_GOOD or self._explains(state, target)[0]:
                near = islice(self._aligned(state, target), _CONJUGATIONS)
                found += [self._refined(aligned, target) for aligned in near]
            # Under noise no state may pass, so a minimum that keeps coming up also ends the search.
            if loss < least_loss - _AS_GOOD:
                repeats = 0
            elif loss < least_loss + _AS_GOOD:
                repeats += 1
            least_loss = min(least_loss, loss)
            found.sort(key=lambda fit: fit[0])
            if count >= least and (repeats >= _REPEATS or all(self._explains(found[0][1], target))):
                break
        states: list[np.ndarray] = []
        for loss, state in found:
            is_new = all(abs(np.vdot(state, other)) ** 2 < _SAME_STATE for other in states)
            if is_new and loss < found[0][0] + _AS_GOOD:
                states.append(state)
        return states[:_MOST_CANDIDATES]
