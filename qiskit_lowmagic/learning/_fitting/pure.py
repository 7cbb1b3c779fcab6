"""The pure state of all logical qubits that fits the samples.

Bell samples give the size of every ⟨P⟩, and purity ties their signs together, up to a Pauli
operator and the complex conjugation of each unentangled factor. Single copies settle those.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

from ..._pauli.bits import set_bits
from ..._pauli.gf2 import Span, all_sums
from ..._pauli.strings import PauliString, product, product_phases
from .paulis import Paulis
from .tomography import Data

MAX_QUBITS = 8
_STARTS, _CONJUGATIONS = 12, 6
_MISFIT_SIGMAS, _SIZE_SIGMAS = 6, 4
_SETTLED = 0.01  # A step that lowers χ² by less ends the descent.
_AS_GOOD = 16  # A fit whose χ² is within this of the best cannot be ruled out.


class _Target(NamedTuple):
    """Measured ⟨P⟩² and ⟨P⟩, scaled to a pure state's, with their inverse variances."""

    squares: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    precisions: np.ndarray
    contrast: float
    shots: int


class Fitted(NamedTuple):
    """`state` is the dominant eigenvector of the logical state, with the eigenvalue `share`.

    `rivals` are the pure states that explain the samples as well as any, best first.
    """

    state: np.ndarray
    share: float
    rivals: list[np.ndarray]


class PureFit:
    """Weighted least squares. The generators are the X of each logical qubit, then the Z."""

    def __init__(self, generators: list[PauliString], data: Data, noisy: bool) -> None:
        self._paulis, self._data, self._noisy = Paulis(len(generators) // 2), data, noisy
        phases = product_phases(generators) + self._paulis.overlaps
        # The Bell parity of an operator with an odd number of Ys is flipped.
        self._bell_signs = 1 - 2.0 * (phases & 1)
        self._signs = np.ones(len(phases))
        for y in np.flatnonzero(data.single_copies()[1]).tolist():
            pauli = product(generators[k] for k in set_bits(y))
            self._signs[y] -= 2 * pauli._replace(phase=int(phases[y])).sign_bit

    def _target(self, data: Data) -> _Target:
        shots, size = max(int(data.histogram.sum()), 1), self._paulis.size
        squares = self._paulis.transform(data.histogram) * self._bell_signs / shots
        contrast = float(np.clip(squares[1:].sum() / (size - 1), 0.01, 1)) if self._noisy else 1.0
        spread = (1 - squares**2 + 4 / shots) / shots / contrast**2
        squares = squares / contrast
        means, counts = data.single_copies()
        counts[0] = 0
        variances = (1 - means**2 + 2 / np.maximum(counts, 1)) / np.maximum(counts, 1)
        if self._noisy:
            seen, wanted = counts @ (means**2 - variances), counts @ squares
            kept = math.sqrt(np.clip(seen / wanted, 0.1, 1)) if wanted > 0 else 1.0
            means = means / kept
            # Operators do not all lose the same share to noise.
            variances = variances / kept**2 + ((1 - kept) * means) ** 2
            spread += ((1 - contrast) * squares) ** 2
        weights = np.r_[0, 1 / spread[1:]]
        precisions = (counts > 0) / variances
        return _Target(squares, weights, means * self._signs, precisions, contrast, shots)

    def _refined(self, state: np.ndarray, target: _Target) -> tuple[float, np.ndarray]:
        """The nearest minimum of χ²."""
        paulis = self._paulis

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            norm = math.sqrt(flat @ flat)
            unit = (flat / norm).view(np.complex128)
            values = paulis.values(unit)
            sizes, signs = values**2 - target.squares, values - target.means
            pulls, tugs = target.weights * sizes, target.precisions * signs
            slopes = 4 * pulls * values + 2 * tugs
            slopes[0] -= slopes @ values
            gradient = 2 * paulis.applied(slopes, unit) / norm
            total = pulls @ sizes + tugs @ signs
            return total / target.shots, gradient.view(np.float64) / target.shots

        options = {"ftol": _SETTLED / target.shots, "gtol": 1e-9, "maxiter": 300}
        flat = np.ascontiguousarray(state).view(np.float64)
        best = minimize(loss, flat, jac=True, method="L-BFGS-B", options=options)
        return best.fun * target.shots, (best.x / np.linalg.norm(best.x)).view(np.complex128)

    def _strongest(self, squares: np.ndarray) -> list[int]:
        """The largest independent operators. In a product state, each lies in one factor."""
        span = Span()
        independent = (y for y in np.argsort(-squares, kind="stable").tolist() if span.add(y))
        return list(islice(independent, 2 * self._paulis.qubits))

    def _flips(self, values: np.ndarray) -> list[np.ndarray]:
        """The sign changes that conjugate what may be a factor, unless a Pauli does the same."""
        paulis, basis = self._paulis, self._strongest(values**2)
        links = np.array([[paulis.anticommute(a, b) for b in basis] for a in basis])
        count, labels = connected_components(links)
        coordinates, flips = np.argsort(all_sums(basis)), []
        for label in range(count):
            odd = np.zeros(len(values), np.int64)
            for a, b in np.argwhere(np.triu(links) * (labels == label)):
                odd ^= coordinates >> a & coordinates >> b & 1
            if paulis.transform(values**2 * (1 - 2 * odd)).max() < 0.999 * paulis.size:
                flips.append(odd.astype(bool))
        return flips

    def _aligned(self, state: np.ndarray, target: _Target) -> Iterator[np.ndarray]:
        """States with the same ⟨P⟩², in the order in which they match the single copies."""
        paulis, values, choices = self._paulis, self._paulis.values(state), []
        odds = [np.zeros(len(values), bool)]
        for flip in self._flips(values):
            odds += [odd ^ flip for odd in odds]
        for odd in odds:
            matches = paulis.transform(
                np.where(odd, -values, values) * target.means * target.precisions
            )
            choices.append((matches.max(), int(matches.argmax()), odd))
        for _, frame, odd in sorted(choices, key=lambda choice: -choice[0]):
            odd = odd ^ (np.bitwise_count(np.arange(len(values)) & frame) & 1).astype(bool)
            share, found = paulis.dominant(np.where(odd, -values, values))
            if share > 0.9:  # Otherwise what was conjugated is entangled with the rest.
                yield found

    def _starts(self, target: _Target, rng: np.random.Generator) -> Iterator[np.ndarray]:
        # A Pauli operator can give independent operators any signs.
        values, basis = np.zeros(len(target.squares)), self._strongest(target.squares)
        values[basis] = np.sqrt(np.maximum(target.squares[basis], 1e-6))
        yield self._paulis.dominant(values)[1]
        for _ in range(_STARTS):
            yield rng.normal(size=2 * self._paulis.size).view(np.complex128)

    def _explains(self, state: np.ndarray, target: _Target) -> tuple[bool, bool]:
        """Whether a state is within chance of the Bell samples, and of the single copies."""
        values, count = self._paulis.values(state), np.count_nonzero(target.precisions)
        # Scores are correlated through their products, which widens the spread of their χ².
        spread = math.sqrt(2 * len(values) * (values**4).sum())
        bell = target.weights @ (values**2 - target.squares) ** 2
        single = target.precisions @ (values - target.means) ** 2
        return (
            bell < len(values) + _MISFIT_SIGMAS * spread,
            single < count + 2 * _MISFIT_SIGMAS * math.sqrt(2 * count + 1),
        )

    def _dominant(self, state: np.ndarray, target: _Target) -> tuple[np.ndarray, float]:
        """Under noise, the fit gives the signs, and the sizes are those measured."""
        if not self._noisy:
            return state, 1.0
        values = self._paulis.values(state)
        is_clear = target.squares * target.contrast * math.sqrt(target.shots) > _SIZE_SIGMAS
        sizes = np.where(is_clear, np.sqrt(np.abs(target.squares)), np.abs(values))
        values = np.copysign(sizes * math.sqrt(target.contrast), values)
        share, vector = self._paulis.dominant(values)
        return vector, min(share, 1.0)

    def best(self, rng: np.random.Generator) -> Fitted | None:
        """None if no pure state was found that explains the samples."""
        target, found = self._target(self._data), []
        unsigned = target._replace(precisions=0 * target.precisions)
        # Few qubits are cheap to start again, and have so few values that a wrong fit can pass.
        least = 1 if self._paulis.qubits > 5 else 4
        for count, start in enumerate(self._starts(target, rng), 1):
            state = self._refined(start, unsigned)[1]
            if self._explains(state, target)[0]:
                near = islice(self._aligned(state, target), _CONJUGATIONS)
                fits = (self._refined(aligned, target) for aligned in near)
                found += [fit for fit in fits if all(self._explains(fit[1], target))]
            if found and count >= least:
                found.sort(key=lambda fit: fit[0])
                rivals = [state for loss, state in found if loss < found[0][0] + _AS_GOOD]
                return Fitted(*self._dominant(rivals[0], target), rivals)
        return None

    def resampled(self, fitted: Fitted, rng: np.random.Generator) -> np.ndarray:
        """The state for one resampling of the data."""
        target = self._target(self._data.resampled(rng))
        return self._dominant(self._refined(fitted.rivals[0], target)[1], target)[0]
