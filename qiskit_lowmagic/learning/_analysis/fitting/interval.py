"""The spectrum of the logical algebra, and how far its entropy may be from the truth.

1. `search` and `likelihood` fit a state to the shots of both rounds.
2. `inversion` takes the bias of shot noise out of its spectrum, and gives an interval.
3. Without noise, `purity` narrows that interval. With noise, `correction` undoes the turn that
   the noise gave to the state, and widens it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...._cut.bounds import fannes_audenaert
from ...._cut.density import renyi_bits
from ...._results.plausible import PlausibleFactor, plausible_factor
from ...._support import tolerances
from ..decoding.bell import PackedShots
from .coherent import allowing_for, coherent_infidelity
from .correction import Calibrated, corrected, entropy_gradient
from .evidence import Counts, Evidence
from .inversion import Inverted, Path, invert
from .likelihood import Likelihood, Model
from .logicals import MAX_QUBITS, Logicals
from .purity import entropy_limits
from .search import Search
from .settings import Measured
from .states import SideStates, States, WholeStates

# The simulations near the estimate, by the most operators that a fit may have.
_SIMULATIONS = {4**3: 60, 4**6: 40, 4**MAX_QUBITS: 24}
_LEAST_SHOTS = 48  # Bell samples that pass the checks.
_LEAST_SHARE = 0.55  # The largest eigenvalue of a state in which one pure state stands out.
_SIGMAS = 2
# A fit whose log-likelihood is within this of the best cannot be ruled out.
_AS_GOOD = 8
# A fit is doubted if its misfit is this many standard deviations above those of the simulations.
_MISFIT_SIGMAS = 8
# Real noise is never quite that of the model. This much misfit is allowed for each faulty shot.
_MISFIT_PER_ERROR = 0.1
_CALIBRATION_RISK = 1e-4
# Past this infidelity of a simulated fit, the fitted Schmidt vectors are too poor to simulate from.
MOST_INFIDELITY = 0.25


class FittedSpectrum(NamedTuple):
    """A fitted state, with a 95% interval for the entropy of its ρ_a.

    stderr: That of the entropy from shot noise alone.
    moves: The errors of the spectrum's roots, as in `_results/plausible.py`.
    scatter: The mean infidelity that shot noise gives to the fitted state.
    """

    states: States
    state: np.ndarray
    stderr: float
    lower: float
    upper: float
    moves: np.ndarray
    doubts: list[str]
    notes: list[str]
    scatter: float = 0.0

    @property
    def weights(self) -> np.ndarray:
        """The Schmidt weights, largest first."""
        weights = self.states.roots(self.state) ** 2
        weights = weights[weights > tolerances.FITTED_WEIGHT]
        return weights / weights.sum()

    def plausible(self) -> PlausibleFactor:
        """For the intervals of other numbers than the entropy."""
        path, roots = Path(self.states, self.state), self.states.roots
        purest, flattest = (roots(path.with_entropy(end)) for end in (self.lower, self.upper))
        return plausible_factor(roots(self.state), purest, flattest, self.moves)


def binary_entropy(p: float) -> float:
    """In bits."""
    return renyi_bits(np.array([p, 1 - p]), 1) if 0 < p < 1 else 0.0


def scatter_of(errors: np.ndarray) -> float:
    """The mean infidelity of some fits, from their differences to the true state."""
    return float((np.abs(errors) ** 2).sum(axis=1).mean())


def _doubts_about_fit(likelihood: Likelihood, fit: Model, found: Inverted) -> list[str]:
    """The simulations show how well a true model fits, and how near the fit comes to it."""
    evidence = likelihood.evidence
    (errors, misfits) = found.at_fit
    if scatter_of(errors) > MOST_INFIDELITY:
        return ["There are too few shots for so many logical qubits. Take more."]
    shots = np.array([evidence.bell_shots, evidence.setting_shots.sum()])
    allowed = misfits.mean(axis=0) + _MISFIT_SIGMAS * np.maximum(misfits.std(axis=0, ddof=1), 1)
    allowed += _MISFIT_PER_ERROR * likelihood.error_chance * shots
    if (likelihood.misfit(fit, evidence.counts) > allowed).any():
        return [
            "No state was found that explains the samples. A biased readout can cause that, and "
            "flip_readout=True removes it. So can too few shots, a device that changed, or gates "
            "before the readout that are off."
        ]
    return []


def _with_twirling(
    likelihood: Likelihood, fit: Model, found: Inverted, count: int, rng: np.random.Generator
) -> Inverted:
    """Widen an interval by the spread that whole randomizations have beyond independent shots."""
    states, evidence = likelihood.states, likelihood.evidence

    def variance(redraw: Callable[[], Counts]) -> float:
        refits = (likelihood.fitted(fit, redraw())[1] for _ in range(count))
        return float(np.var([states.entropy(likelihood.dominant(m)[1]) for m in refits], ddof=1))

    excess = variance(lambda: evidence.resampled(rng))
    excess -= variance(lambda: likelihood.simulated(fit, rng))
    spread = math.sqrt(max(excess, 0))
    entropy = states.entropy(found.state)
    return found._replace(
        lower=entropy - math.hypot(entropy - found.lower, _SIGMAS * spread),
        upper=entropy + math.hypot(found.upper - entropy, _SIGMAS * spread),
        stderr=math.hypot(found.stderr, spread),
        moves=found.moves * math.hypot(1, spread / (found.stderr + tolerances.FIT_FLOOR)),
    )


def _from_shots(
    likelihood: Likelihood, starts: list[np.ndarray], rng: np.random.Generator
) -> tuple[FittedSpectrum, Model]:
    """The estimate with shot noise alone, and the fit that it came from."""
    states, evidence = likelihood.states, likelihood.evidence
    models = [likelihood.first_model(start, rng) for start in starts]
    fits = sorted((likelihood.fitted(m, evidence.counts) for m in models), key=lambda fit: fit[0])
    least_loss, fit = fits[0]
    count = next(n for size, n in _SIMULATIONS.items() if len(evidence.bell_signs) <= size)
    found = invert(likelihood, fit, count, rng)
    if evidence.is_twirled:
        found = _with_twirling(likelihood, fit, found, count, rng)
    rivals = [likelihood.dominant(model)[1] for loss, model in fits if loss < least_loss + _AS_GOOD]
    shifts = [states.entropy(rival) - states.entropy(rivals[0]) for rival in rivals]
    estimate = FittedSpectrum(
        states,
        found.state,
        found.stderr,
        found.lower + min(shifts),
        found.upper + max(shifts),
        np.vstack(
            [found.moves, *(states.roots(own) - states.roots(rivals[0]) for own in rivals[1:])]
        ),
        _doubts_about_fit(likelihood, fit, found),
        [],
        scatter_of(found.at_fit.errors),
    )
    return estimate, fit


def _held_to_purity(found: FittedSpectrum, limits: tuple[float, float]) -> FittedSpectrum:
    least, most = limits
    if found.upper < least or found.lower > most:
        doubt = (
            f"The fit disagrees with the measured purity, by which the logical entropy is from "
            f"{least:.3f} to {most:.3f}. Take more shots."
        )
        found = found._replace(lower=least, upper=most, doubts=[*found.doubts, doubt])
    if not least <= (entropy := found.states.entropy(found.state)) <= most:
        moved = Path(found.states, found.state).with_entropy(min(max(entropy, least), most))
        found = found._replace(state=moved)
    return found._replace(lower=max(found.lower, least), upper=min(found.upper, most))


def without_noise(
    found: FittedSpectrum,
    states: WholeStates,
    share: float,
    errors: float,
    calibrated: Calibrated,
    stands_out: bool,
) -> FittedSpectrum:
    """An estimate after `corrected`. Its state `stands_out` if noise has left it dominant.

    The fit is right if noise shrinks all operators alike. The calibration is right if its circuits
    had the real one's noise. Either can fail where the other holds, so the interval covers both.
    """
    state = found.state
    infidelity = coherent_infidelity(states.values(state), calibrated, found.scatter)
    calibrated = allowing_for(calibrated, infidelity)
    slope = np.linalg.norm(entropy_gradient(states, state)) + tolerances.FIT_FLOOR
    blur = min(found.stderr / float(slope), math.sqrt(found.scatter))
    turned = corrected(states, state, share, errors, calibrated, blur)
    before = states.entropy(state)
    middle, kept = turned.middle, turned.kept
    doubts = list(found.doubts)
    if not stands_out:
        doubts.append(
            f"The shots leave a logical state whose largest eigenvalue is {share:.2f}, "
            "so no pure state stands out. Reduce the noise."
        )
    if turned.misfit > chdtri(max(len(calibrated.values), 1), _CALIBRATION_RISK):
        doubts.append(
            "The calibrated single copies disagree with the fitted state by more than the noise "
            "explains. The jobs may have made different states."
        )
    return FittedSpectrum(
        states,
        turned.state,
        math.hypot(kept * found.stderr, turned.stderr),
        min(middle - math.hypot(kept * (before - found.lower), middle - turned.lower), found.lower),
        max(middle + math.hypot(kept * (found.upper - before), turned.upper - middle), found.upper),
        np.vstack([found.moves, turned.moves, states.roots(state) - states.roots(turned.state)]),
        doubts,
        found.notes,
    )


def whole_state(
    cut: Logicals,
    samples: PackedShots,
    data: list[Measured],
    calibrated: Calibrated,
    rng: np.random.Generator,
) -> tuple[FittedSpectrum, Search]:
    """The fit of all logical qubits, and the search that it came from."""
    evidence = Evidence(cut.whole.generators(), cut.checks, samples, data)
    states = WholeStates(cut.algebra, cut.whole, evidence.y_counts)
    errors = _errors_in_a_copy(samples, evidence)
    error_chance = -math.expm1(-2 * errors)
    likelihood = Likelihood(states, evidence, error_chance)
    search = Search(states, evidence, bool(errors))
    found, fit = _from_shots(likelihood, search.candidates(rng), rng)
    found = found._replace(doubts=_missing_shots(evidence, cut.side()) + found.doubts)
    if errors:
        share = likelihood.dominant(fit)[0]
        found = without_noise(found, states, share, errors, calibrated, share >= _LEAST_SHARE)
    elif states.dimension > 1:
        found = _held_to_purity(found, entropy_limits(evidence, cut.side(), states.dimension))
    return found, search


def _errors_in_a_copy(samples: PackedShots, evidence: Evidence) -> float:
    """The mean number of errors that reach the checks or the logical qubits."""
    if not samples.odd.any():
        return 0.0
    purity = evidence.scores().sum() / math.sqrt(len(evidence.bell_signs))
    clean = np.clip(evidence.pass_rate * purity, 1 / (samples.size + 1), 1 - 1 / (samples.size + 1))
    return -math.log(clean) / 2


def unmeasured(cut: Logicals, samples: PackedShots, data: list[Measured]) -> int:
    """How many operators of the cut's algebra no setting has measured."""
    evidence = Evidence(cut.algebra.generators(), cut.checks, samples, data)
    return int((evidence.means()[1][1:] == 0).sum())


def _missing_shots(evidence: Evidence, side: np.ndarray) -> list[str]:
    doubts = []
    if missing := int((evidence.means()[1][side[1:]] == 0).sum()):
        doubts.append(f"{missing} logical operators have no usable shots. Take more.")
    if evidence.bell_shots < _LEAST_SHOTS:
        doubts.append(
            f"Only {evidence.bell_shots} Bell samples pass the checks of the cut. Take more."
        )
    return doubts


def _from_one_side(
    cut: Logicals, samples: PackedShots, data: list[Measured], rng: np.random.Generator
) -> FittedSpectrum:
    """Without the other side, noise cannot be told from entanglement, so it is bounded."""
    evidence = Evidence(cut.algebra.generators(), cut.checks, samples, data)
    states = SideStates(cut.algebra, evidence.y_counts)
    side = np.arange(len(evidence.bell_signs))
    # The largest eigenvalue is at least the purity, which a wide device does not show.
    purity = 0.0 if cut.is_local else samples.purity_within(samples.agreeing(cut.checks))
    error_chance = 0.0
    if samples.odd.any():
        error_chance = min(max(1 - evidence.pass_rate * purity, 1 / samples.size), 1)
    likelihood = Likelihood(states, evidence, error_chance)
    means = evidence.means()[0]
    means[0] = 1
    found, _ = _from_shots(likelihood, [states.with_values(means)], rng)
    found = found._replace(doubts=_missing_shots(evidence, side) + found.doubts)
    found = _held_to_purity(found, entropy_limits(evidence, side, states.dimension))
    note = (
        f"There are more than {MAX_QUBITS} logical qubits, so one side of the cut was fitted alone."
    )
    if not error_chance:
        return found._replace(notes=[note])
    note += " Its entropy includes noise, and the interval allows for the worst noise in the state."
    margin = fannes_audenaert(1 - purity, states.dimension.bit_length() - 1)
    # Noise of weight ε moves an eigenvalue by at most ε.
    weight = max(1 - purity, tolerances.FIT_FLOOR)
    by_noise = np.diag(weight / np.maximum(states.roots(found.state), math.sqrt(weight)))
    return found._replace(
        lower=found.lower - margin,
        upper=found.upper + margin,
        moves=np.vstack([found.moves, by_noise]),
        notes=[note],
    )


def estimate(
    cut: Logicals,
    samples: PackedShots,
    data: list[Measured],
    calibrated: Calibrated,
    rng: np.random.Generator,
) -> FittedSpectrum:
    """From the whole logical state if it can be fitted."""
    if not cut.algebra.generators():
        nothing = SideStates(cut.algebra, np.zeros(1, np.int64))
        return FittedSpectrum(nothing, np.ones(1, complex), 0.0, 0.0, 0.0, np.zeros((0, 1)), [], [])
    if cut.fits_whole:
        return whole_state(cut, samples, data, calibrated, rng)[0]
    return _from_one_side(cut, samples, data, rng)
