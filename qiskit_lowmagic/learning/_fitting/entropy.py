"""From a learned group and single-copy data to an `EntanglementResult`."""

import math

import numpy as np

from ..._cut.bounds import fannes_audenaert
from ..._cut.density import renyi_bits
from ..._results.result import EntanglementResult
from ..._results.spectrum import Spectrum
from ..._support.text import format_ranges
from ..._support.threads import one_blas_thread
from .._decoding.bell import BellSamples
from .._decoding.coherence import Violations
from .._decoding.decoder import Decoding
from .._decoding.readout import balanced, known_scores
from .interval import binary_entropy, estimate
from .logicals import cut_of
from .settings import Measured, faint_letters

_ROUNDING = 1e-9
_NOISY = (
    "The samples are noisy. This is the entropy of the fitted pure state, not of the device's "
    "mixed state. Its interval allows for shot noise, for errors that no stabilizer detects, and "
    "for magic too weak to resolve. The measured purity and Renyi-2 entropy include the noise."
)
_WIDE = (
    "The samples are noisy. This is the entropy of the fitted pure state that has the learned "
    "stabilizers, not of the device's mixed state. Its interval allows for shot noise and for "
    "errors that no nearby stabilizer detects. An error that violates one, even a coherent error, "
    "counts as noise."
)
_BIAS = (
    "Readout that favours 0 or 1 cannot be told from the state on qubits {}. The interval does not "
    "cover a bias that only they have; a one-sided error of 10% can move the entropy by 0.04 bits. "
    "Measurement twirling in the sampler removes it."
)


def copies_needed(num_qubits: int, epsilon: float, delta: float) -> float:
    """The paper's bound for a group within trace distance ε, with probability 1 − δ."""
    return (32 * math.log(1 / delta) + 64 * num_qubits) / epsilon**2


def _hidden_entropy(samples: BellSamples, decoding: Decoding, most: int) -> float:
    """What generators that are not quite stabilizers could hide."""
    if decoding.is_local:  # The group is checked against the circuit instead.
        return binary_entropy(_ROUNDING)
    one = binary_entropy(max(decoding.resolution / 4, _ROUNDING))
    # Coherent errors can be too weak to see on any one generator, and yet add up.
    leak = Violations.of_any(samples, decoding.group).upper_bound / 4
    ways = max(min(len(decoding.group), most), 1)
    return max(one, ways * binary_entropy(min(leak / ways, 0.5)))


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
    width, nullity = samples.num_qubits, samples.num_qubits - len(decoding.group)
    cut, smaller = cut_of(decoding, region, width), min(len(region), width - len(region))
    faint = faint_letters(data, width)
    fair = balanced(samples, decoding.group, faint, rng)
    with one_blas_thread():  # The matrices are small, and threads only wait for each other.
        found = estimate(cut, fair, data, decoding.is_local, rng)
    entropy, most = renyi_bits(found.weights, 1), len(cut.algebra.pairs) + len(cut.algebra.centre)
    hidden = _hidden_entropy(fair, decoding, 2 * smaller)
    interval = (
        max(cut.area + max(entropy - found.reach, 0) - hidden, 0),
        min(cut.area + min(entropy + found.reach, most) + hidden, smaller),
    )
    doubts = decoding.doubts + found.doubts
    noise = [_WIDE if decoding.is_local else _NOISY] * bool(samples.odd.any())
    scored = known_scores(decoding.group, faint, width)
    unchecked = tuple(sorted({bit % width for bit in range(2 * width) if bit not in scored}))
    noise += [_BIAS.format(format_ranges(unchecked, 60))] * bool(noise and most and unchecked)
    region_purity = samples.purity(list(region))
    resolved = region_purity * math.sqrt(samples.size) > 4
    epsilon = math.sqrt(copies_needed(width, 1, delta) / (2 * samples.size))
    return EntanglementResult(
        spectrum=Spectrum([found.weights] if len(found.weights) > 1 else [], cut.area),
        region=region,
        num_qubits=width,
        logical_qubits=nullity,
        nullity=nullity,
        method="samples",
        notes=(*doubts, *notes, *found.notes, *noise),
        stderr=found.stderr,
        confidence_interval=(float(interval[0]), float(interval[1])),
        reliable=not doubts,
        purity=samples.purity(),
        measured_renyi2=abs(math.log2(region_purity)) if resolved else None,
        fannes_audenaert_bound=fannes_audenaert(epsilon, smaller),
    )
