"""The chance of the shots given a logical state, the state that maximises it, and new shots.

Each circuit measures some commuting operators, and the chances of its outcomes are the
Walsh–Hadamard transform of the means of their products. Those means are

    F · tr(ρP)²   in Bell samples,        f · tr(ρP)   in single copies.

Without noise ρ is pure, and both factors are 1. With noise ρ = Σ_k |a_k⟩⟨a_k| has a few terms,
which hold the commonest errors of any kind. All rarer errors go into F, and f allows for what
single copies lose besides. The state that is reported is the dominant eigenvector of ρ.

Unlike least squares, a likelihood uses the outcomes that never occur. Those are what keep a product
state from looking entangled.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from .evidence import Counts, Evidence
from .states import States
from .walsh import transformed

# The logarithm of a rare outcome makes local maxima. So a constant is added to each outcome's count
# and to its expected count alike, which leaves the fit unbiased. It is the smaller of these two: a
# number of shots, and a share of the mean count.
_PADDING_SHOTS = 0.1
_PADDING_SHARE = 0.1
# A step that raises the log-likelihood by less than the sum of these ends a fit.
_SETTLED = 2e-3
_SETTLED_PER_PARAMETER = 1e-5
_MOST_STEPS = 300
# Single copies have noise of their own, which f describes only roughly. Their means are trusted to
# this share of the chance of an error, however many shots they have.
_SINGLE_COPY_TRUST = 0.1
_MOST_TERMS = 12
_LARGEST_LOSS = 200
# A fit cannot grow a term or a loss that is exactly zero, so each starts with at least this share
# of the chance of an error.
_LEAST_START = 1e-3


class Model(NamedTuple):
    """The vectors a_k as rows, and −ln F and −ln f."""

    terms: np.ndarray
    losses: np.ndarray


def _factors(losses: np.ndarray) -> np.ndarray:
    """e^(−loss). The optimiser may try a step so long that it would round to 0."""
    return np.exp(-np.minimum(losses, _LARGEST_LOSS))


def _padding(shots: np.ndarray | int, outcomes: np.ndarray | int) -> np.ndarray:
    """What is added to the chance of each outcome."""
    return np.minimum(_PADDING_SHOTS / np.maximum(shots, 1), _PADDING_SHARE / outcomes)


class Likelihood:
    """`error_chance` is that of an error in a Bell sample, and is 0 for noiseless samples."""

    def __init__(self, states: States, evidence: Evidence, error_chance: float) -> None:
        self.states = states
        self.evidence = evidence
        self.error_chance = error_chance
        # A fit of one side is a mixed state anyway, and keeps all the noise of the Bell samples.
        self._is_mixed = bool(error_chance) and states.are_pure
        self._has_loss = np.array([self._is_mixed, bool(error_chance)])
        self._size = len(evidence.bell_signs)
        self._bell_padding = _padding(evidence.bell_shots, self._size)

        sizes, shots = evidence.sizes, evidence.setting_shots
        weights = 1 / (1 + shots * (_SINGLE_COPY_TRUST * error_chance) ** 2)
        self._single_padding = np.repeat(_padding(shots, sizes), sizes)
        self._single_shots = np.repeat(shots, sizes)
        self._single_signs = evidence.signs / np.repeat(sizes, sizes)
        self._single_weights = np.repeat(weights, sizes)
        # About the curvature of the loss in each parameter.
        self._curvature = 4 * (2 * evidence.bell_shots + shots @ weights) + 1

    def first_model(self, state: np.ndarray, rng: np.random.Generator) -> Model:
        """A state with a first guess at its noise."""
        others = min(len(state), _MOST_TERMS) - 1 if self._is_mixed else 0
        errors = rng.normal(size=(others, 2 * len(state))).view(np.complex128)
        if others:
            errors *= math.sqrt(self.error_chance / 4) / np.linalg.norm(errors)
        terms = np.vstack([state, errors])
        return Model(
            terms / np.linalg.norm(terms), np.where(self._has_loss, self.error_chance / 4, 0.0)
        )

    def dominant(self, model: Model) -> tuple[float, np.ndarray]:
        """The largest eigenvalue of the logical state with all its noise, and the eigenvector."""
        if not self._is_mixed:
            return 1.0, model.terms[0]
        _, roots, vectors = np.linalg.svd(model.terms, full_matrices=False)
        kept = math.exp(-model.losses[0] / 2)
        return kept * roots[0] ** 2 + (1 - kept) / vectors.shape[1], vectors[0]

    def with_dominant(self, model: Model, state: np.ndarray) -> Model:
        """The same noise on another state."""
        _, roots, vectors = np.linalg.svd(model.terms, full_matrices=False)
        vectors[0] = state
        return model._replace(terms=roots[:, None] * vectors)

    def _chances(self, values: np.ndarray, losses: np.ndarray) -> Counts:
        """Of each Bell outcome, and of each outcome of each setting."""
        evidence = self.evidence
        (bell_factor, single_factor) = _factors(losses)
        bell = values * values
        bell *= evidence.bell_signs
        bell[0] /= bell_factor  # The identity loses nothing.
        bell = transformed(bell)
        bell *= bell_factor / self._size
        single = single_factor * values[evidence.products] * self._single_signs
        single[evidence.edges[:-1]] /= single_factor
        single = transformed(single, evidence.edges)
        return Counts(np.maximum(bell, 0, out=bell), np.maximum(single, 0))

    def _padded(self, counts: Counts) -> Counts:
        bell = counts.bell + self.evidence.bell_shots * self._bell_padding
        single = counts.single + self._single_shots * self._single_padding
        return Counts(bell, single * self._single_weights)

    def _loss(self, model: Model, padded: Counts) -> tuple[float, Model]:
        """−ln of the likelihood, and its slope in each part of the model."""
        evidence = self.evidence
        values = self.states.values(model.terms)
        bell_factor, single_factor = _factors(model.losses)
        bell, single = self._chances(values, model.losses)
        bell += self._bell_padding
        single += self._single_padding
        loss = -padded.bell @ np.log(bell) - padded.single @ np.log(single)

        # The slopes in each tr(ρP), through the Bell samples and through the single copies.
        in_bell = transformed(padded.bell / bell)
        in_bell *= evidence.bell_signs
        in_bell *= values
        in_bell *= -2 * bell_factor / self._size
        by_setting = transformed(padded.single / single, evidence.edges) * self._single_signs
        in_single = np.bincount(evidence.products, -single_factor * by_setting, self._size)
        in_bell[0] = in_single[0] = 0
        in_losses = -np.array([in_bell @ values / 2, in_single @ values])

        in_values = in_bell + in_single
        in_values[0] = -in_values @ values  # The norm of the terms has no effect.
        return float(loss), Model(2 * self.states.applied(in_values, model.terms), in_losses)

    def _start(self, model: Model) -> np.ndarray:
        """The optimiser's parameters. A loss is the square of one, and so stays positive."""
        least = _LEAST_START * self.error_chance
        terms = self.states.start_near(model.terms)
        if self._is_mixed:
            _, roots, vectors = np.linalg.svd(terms, full_matrices=False)
            terms = np.maximum(roots, math.sqrt(least))[:, None] * vectors
        losses = np.maximum(model.losses, np.where(self._has_loss, least, 0.0))
        return np.concatenate([terms.flatten().view(np.float64), np.sqrt(losses)])

    def fitted(self, start: Model, counts: Counts) -> tuple[float, Model]:
        """The nearest maximum of the likelihood, with −ln of its value."""
        padded, origin = self._padded(counts), self._start(start)
        length = len(origin) - len(start.losses)
        # The optimiser's first step has length 1. In this unit that is the size of the shot noise,
        # so it cannot jump to a mirror image of the state that explains the shots as well.
        unit = math.sqrt(2 * start.terms.shape[1] / self._curvature)

        def unpacked(step: np.ndarray) -> tuple[Model, np.ndarray]:
            """The model, and the slope of each of its entries in its parameter."""
            flat = origin + unit * step
            norm = math.sqrt(flat[:length] @ flat[:length])
            terms = (flat[:length] / norm).view(np.complex128).reshape(start.terms.shape)
            slopes = np.concatenate([np.full(length, 1 / norm), 2 * flat[length:]])
            return Model(terms, flat[length:] ** 2), unit * slopes

        # The optimiser's tolerance is absolute only while the loss is below 1.
        no_step = np.zeros(len(origin))
        offset = self._loss(unpacked(no_step)[0], padded)[0]

        def scaled_loss(step: np.ndarray) -> tuple[float, np.ndarray]:
            model, inner = unpacked(step)
            loss, outer = self._loss(model, padded)
            gradient = inner * np.concatenate(
                [outer.terms.flatten().view(np.float64), outer.losses]
            )
            return (loss - offset) / self._curvature, gradient / self._curvature

        settled = _SETTLED + _SETTLED_PER_PARAMETER * length
        options = {"ftol": settled / self._curvature, "gtol": 0, "maxiter": _MOST_STEPS}
        best = minimize(scaled_loss, no_step, jac=True, method="L-BFGS-B", options=options)
        return best.fun * self._curvature + offset, unpacked(best.x)[0]

    def simulated(self, model: Model, rng: np.random.Generator) -> Counts:
        """The counts of the same experiment on a model."""
        evidence = self.evidence
        bell, single = self._chances(self.states.values(model.terms), model.losses)
        for shots, chances in zip(evidence.setting_shots, np.split(single, evidence.edges[1:-1])):
            chances[:] = rng.multinomial(shots, chances / chances.sum())
        return Counts(rng.multinomial(evidence.bell_shots, bell / bell.sum()).astype(float), single)

    def misfit(self, model: Model, counts: Counts) -> np.ndarray:
        """Σ n ln(n/expected) over the outcomes, for the Bell samples and for the single copies."""
        bell, single = self._chances(self.states.values(model.terms), model.losses)
        expected = Counts(bell * self.evidence.bell_shots, single * self._single_shots)
        pairs = zip(self._padded(counts), self._padded(expected))
        return np.array([xlogy(seen, seen / mean).sum() for seen, mean in pairs])
