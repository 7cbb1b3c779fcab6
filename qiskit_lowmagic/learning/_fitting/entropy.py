"""From a learned group and single-copy data to an `EntanglementResult`."""

import math

import numpy as np

from ..._cut.cut import region_algebra
from ..._cut.density import renyi_bits
from ..._errors import TooMuchMagicError
from ..._inputs.codes import Code
from ..._pauli.bits import word_count
from ..._pauli.strings import PauliString
from ..._pauli.symplectic import Algebra
from ..._pauli.tableau import from_strings
from ..._results.result import EntanglementResult
from ..._results.spectrum import Spectrum
from ..._support.memory import default_limit
from .._decoding.bell import BellSamples
from .._decoding.decoder import Decoding
from .settings import Measured, read_tally
from .tomography import Data, Fit

MAX_GENERATORS = 10
_ROUNDING = 1e-9
# The operators on one side of a cut are lighter than the average logical operator, and lose less
# to noise. On IBM's device models this exponent gives the smallest worst-case error.
_SHARE_OF_NOISE = 0.6


def copies_needed(num_qubits: int, epsilon: float, delta: float) -> float:
    """The paper's bound for a group within trace distance ε, with probability 1 − δ."""
    return (32 * math.log(1 / delta) + 64 * num_qubits) / epsilon**2


def _binary_entropy(p: float) -> float:
    return renyi_bits(np.array([p, 1 - p]), 1)


def fannes_audenaert(distance: float, qubits: int) -> float:
    """The most that an entropy of so many qubits can change within a trace distance, in bits."""
    if distance >= 1 - 0.5**qubits:
        return float(qubits)
    return distance * math.log2((1 << qubits) - 1) + _binary_entropy(distance)


def smaller_side(
    group: list[PauliString], region: tuple[int, ...], width: int
) -> tuple[int, Algebra]:
    """The area, and the logical algebra of the side of the cut that has fewer generators."""
    code = Code(from_strings(group, word_count(width)), width, default_limit()).tracker
    area, inside = region_algebra(code, region)
    _, outside = region_algebra(code, sorted(set(range(width)) - set(region)))
    algebra = min(inside, outside, key=lambda side: len(side.pairs))
    if (count := len(algebra.generators())) > MAX_GENERATORS:
        raise TooMuchMagicError(
            f"The learned nullity is {width - len(group)}, and tomography of the cut needs "
            f"2^{count} expectation values; the limit is 2^{MAX_GENERATORS}. Try a smaller region."
        )
    return area, algebra


def learned_result(
    samples: BellSamples,
    decoding: Decoding,
    data: list[Measured],
    region: tuple[int, ...],
    delta: float,
    notes: list[str],
    rng: np.random.Generator,
) -> EntanglementResult:
    """The entanglement of the pure state that fits the data. `decoding.group` must be signed."""
    width, group, noisy = samples.num_qubits, decoding.group, bool(samples.odd.any())
    area, algebra = smaller_side(group, region, width)
    weights, entropies, doubts = np.ones(1), np.zeros(2), list(decoding.doubts)
    if generators := algebra.generators():
        agreeing, mixed = samples.agreeing(group), 0.5 ** (width - len(group))
        average = max((samples.purity_within(agreeing) - mixed) / (1 - mixed), 0.01)
        contrast = average**_SHARE_OF_NOISE
        tallies = [read_tally(generators, group, found) for found in data]
        evidence = Data(tallies, samples.histogram(generators, agreeing), contrast)
        if missing := int((evidence.single_copies()[1][1:] == 0).sum()):
            doubts.append(f"{missing} logical operators have no usable shots. Take more.")
        fit = Fit(algebra, noisy)
        weights, entropies = fit.weights(evidence), fit.bootstrap(evidence, rng)

    # Near a zero eigenvalue or a flat spectrum the fit is biased, and the percentile interval
    # twice so. The interval is therefore centred on the estimate, and widened by the bias.
    entropy, most = renyi_bits(weights, 1), len(algebra.pairs) + len(algebra.centre)
    reach = float(np.abs(np.percentile(entropies, [2.5, 97.5]) - entropy).max())
    reach = max(reach, abs(entropies.mean() - entropy) + 2 * entropies.std(ddof=1))
    # A generator that is not quite a stabilizer would hide an eigenvalue up to this size.
    hidden = _binary_entropy(max(decoding.resolution / 4, _ROUNDING))
    interval = (
        max(area + max(entropy - reach, 0) - hidden, 0),
        min(area + min(entropy + reach, most) + hidden, len(region), width - len(region)),
    )
    if noisy:
        notes = [
            *notes,
            "The samples are noisy. This is the entropy of the fitted pure state, not of the "
            "device's mixed state. Its interval covers shot noise and magic too weak to resolve. "
            "The measured purity and Renyi-2 entropy include the noise.",
        ]
    region_purity = samples.purity(list(region))
    resolved = region_purity * math.sqrt(samples.size) > 4
    epsilon = math.sqrt(copies_needed(width, 1, delta) / (2 * samples.size))
    return EntanglementResult(
        spectrum=Spectrum([weights] if len(weights) > 1 else [], area),
        region=region,
        num_qubits=width,
        logical_qubits=width - len(group),
        nullity=width - len(group),
        method="samples",
        notes=(*doubts, *notes),
        stderr=float(np.std(entropies, ddof=1)),
        confidence_interval=(float(interval[0]), float(interval[1])),
        reliable=not doubts,
        purity=samples.purity(),
        measured_renyi2=abs(math.log2(region_purity)) if resolved else None,
        fannes_audenaert_bound=fannes_audenaert(epsilon, min(len(region), width - len(region))),
    )
