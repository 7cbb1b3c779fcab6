"""The spectrum of the logical algebra, and how far its entropy may be from the truth."""

import math
from typing import NamedTuple

import numpy as np

from ..._cut.bounds import fannes_audenaert
from ..._cut.density import renyi_bits
from ..._pauli.strings import PauliString
from .._decoding.bell import BellSamples
from .logicals import Logicals
from .pure import MAX_QUBITS, PureFit
from .settings import Measured, read_tally
from .tomography import Data, Fit, spectrum_of

_RESAMPLES = {4: 100, 6: 50, MAX_QUBITS: 30}
_LEAST_SHOTS = 48
_LARGEST_BIAS = 0.03
# Noise of weight p can turn the dominant eigenvector by p/2 if every error pulls the same way.
_TURN = 0.25


class Estimate(NamedTuple):
    """The entropy of `weights` is within `reach` of the truth, at 95%."""

    weights: np.ndarray
    stderr: float
    reach: float
    doubts: list[str]
    notes: list[str]


def binary_entropy(p: float) -> float:
    """In bits."""
    return renyi_bits(np.array([p, 1 - p]), 1) if 0 < p < 1 else 0.0


def _shot_noise(entropy: float, resampled: np.ndarray, biases: int) -> float:
    """Near a zero eigenvalue or a flat spectrum a fit is biased, and a percentile interval twice
    so. The interval is therefore centred on the estimate, and widened by the bias."""
    reach = np.abs(np.percentile(resampled, [2.5, 97.5]) - entropy).max()
    return float(max(reach, biases * abs(resampled.mean() - entropy) + 2 * resampled.std(ddof=1)))


def _evidence(
    generators: list[PauliString], cut: Logicals, samples: BellSamples, data: list[Measured]
) -> Data:
    tallies = [read_tally(generators, cut.checks, found) for found in data]
    return Data(tallies, samples.histogram(generators, samples.agreeing(cut.checks)))


def _from_whole_state(
    cut: Logicals, samples: BellSamples, data: list[Measured], rng: np.random.Generator
) -> Estimate | None:
    generators, pairs, centre = (
        cut.whole.generators(),
        len(cut.algebra.pairs),
        len(cut.algebra.centre),
    )
    fit = PureFit(generators, _evidence(generators, cut, samples, data), bool(samples.odd.any()))
    if (fitted := fit.best(rng)) is None:
        return None

    def weights_of(state: np.ndarray) -> np.ndarray:
        return spectrum_of(state.reshape(-1, 1 << centre, 1 << pairs).transpose(1, 2, 0))

    def entropies(states: list[np.ndarray]) -> np.ndarray:
        return np.array([renyi_bits(weights_of(state), 1) for state in states])

    weights = weights_of(fitted.state)
    entropy = renyi_bits(weights, 1)
    count = next(count for most, count in _RESAMPLES.items() if len(cut.whole.pairs) <= most)
    resampled = entropies([fit.resampled(fitted, rng) for _ in range(count)])
    # Turning a state by θ changes its entropy by at most 2θ times the spread of −log ρ.
    turn, spread = (
        _TURN * (1 - fitted.share),
        math.sqrt(weights @ (np.log2(weights) + entropy) ** 2),
    )
    reach = _shot_noise(entropy, resampled, 1) + np.abs(entropies(fitted.rivals) - entropy).max()
    reach += 2 * turn * spread + binary_entropy(turn**2)
    doubts = [
        f"The checked shots leave a logical state whose largest eigenvalue is {fitted.share:.2f}, "
        "so no pure state stands out. Reduce the noise."
    ] * (fitted.share < 0.55)
    return Estimate(weights, float(resampled.std(ddof=1)), float(reach), doubts, [])


def _from_one_side(
    cut: Logicals, samples: BellSamples, evidence: Data, is_local: bool, rng: np.random.Generator
) -> Estimate:
    """Without the other side, noise cannot be told from entanglement, so it is bounded."""
    noisy = bool(samples.odd.any())
    fit = Fit(cut.algebra, noisy)
    weights, resampled = fit.weights(evidence), fit.bootstrap(evidence, rng)
    entropy = renyi_bits(weights, 1)
    # The largest eigenvalue is at least the purity, which a wide device does not show.
    purity = 0.0 if is_local else samples.purity_within(samples.agreeing(cut.checks))
    reach = _shot_noise(entropy, resampled, 3)
    reach += fannes_audenaert(1 - purity, len(cut.algebra.pairs) + len(cut.algebra.centre))
    doubts = [
        "There are too few shots for so large an algebra, so the entropy is biased. Take more."
    ] * bool(abs(resampled.mean() - entropy) > _LARGEST_BIAS)
    why = "No pure state was found that explains the samples"
    if len(cut.whole.pairs) > MAX_QUBITS:
        why = f"There are more than {MAX_QUBITS} logical qubits"
    note = f"{why}, so one side of the cut was fitted alone."
    note += (
        " Its entropy includes noise, and the interval allows for the worst noise in the state."
        * noisy
    )
    return Estimate(weights, float(resampled.std(ddof=1)), reach, doubts, [note])


def estimate(
    cut: Logicals,
    samples: BellSamples,
    data: list[Measured],
    is_local: bool,
    rng: np.random.Generator,
) -> Estimate:
    """From the whole logical state if it can be fitted."""
    if not (generators := cut.algebra.generators()):
        return Estimate(np.ones(1), 0.0, 0.0, [], [])
    evidence, doubts = _evidence(generators, cut, samples, data), []
    if missing := int((evidence.single_copies()[1][1:] == 0).sum()):
        doubts.append(f"{missing} logical operators have no usable shots. Take more.")
    if (usable := int(evidence.histogram.sum())) < _LEAST_SHOTS:
        doubts.append(f"Only {usable} Bell samples pass the checks of the cut. Take more.")
    found = None
    if len(cut.whole.pairs) <= MAX_QUBITS and not doubts:
        found = _from_whole_state(cut, samples, data, rng)
    found = found or _from_one_side(cut, samples, evidence, is_local, rng)
    return found._replace(doubts=doubts + found.doubts)
