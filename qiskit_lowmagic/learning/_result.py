"""From a finished experiment to its signed group, and to an `EntanglementResult`."""

import math
from typing import NamedTuple

from .._cut.bounds import fannes_audenaert
from .._cut.density import renyi_bits
from .._results.result import EntanglementResult
from .._results.spectrum import Spectrum
from .._support import tolerances
from .._support.streams import ExperimentStream
from .._support.text import plural
from .._support.threads import one_blas_thread
from ._calibration import Template
from ._decoding.bell import PURITY_SIGMAS, PackedShots
from ._decoding.coherence import Violations
from ._decoding.decoder import Decoding
from ._decoding.randomizations import FEW_RANDOMIZATIONS, are_too_few
from ._decoding.readout import balanced
from ._fitting.calibrated import Calibration, calibrated_values
from ._fitting.correction import Calibrated
from ._fitting.interval import binary_entropy, estimate
from ._fitting.logicals import Logicals, cut_of
from ._fitting.settings import Measured, faint_letters, read_signs
from ._ideal import GroupCheck, check_group
from ._record import VALUES, Record

# Below this purity, Bell samples say next to nothing of how coherent an error is.
_LEAST_PURITY = 0.2
_NOISY = (
    "The samples are noisy. This is the entropy of the fitted pure state, not of the device's "
    "mixed state. Its interval allows for shot noise, for errors that no stabilizer detects, and "
    "for magic too weak to resolve. The measured purity and Renyi-2 entropy include the noise."
)
_VERY_NOISY = (
    "The samples are noisy. This is the entropy of the fitted pure state that has the learned "
    "stabilizers, not of the device's mixed state. Its interval allows for shot noise and for "
    "errors that no nearby stabilizer detects. An error that violates one, even a coherent error, "
    "counts as noise."
)
_UNCALIBRATED = (
    "No logical operator was calibrated, so the interval does not cover damping, or a readout "
    "that favours 0 or 1 on single qubits. Raise the shots by half to add a calibration."
)


class Learned(NamedTuple):
    """The Bell samples, their decoding with signs and all doubts, and the single copies.

    `leak` is the chance that the circuit's own state violates the group, if that was checked.
    """

    samples: PackedShots
    decoding: Decoding
    data: list[Measured]
    leak: float


def copies_needed(num_qubits: int, epsilon: float, delta: float) -> float:
    """The paper's bound for a group within trace distance ε, with probability 1 − δ."""
    return (32 * math.log(1 / delta) + 64 * num_qubits) / epsilon**2


def learned_group(record: Record) -> Learned:
    """The one judgement of the group, which the entropy inherits."""
    decoding = record.decoding
    samples = record.bell_samples()
    assert decoding is not None
    settings = record.settings.values()
    data = [s.measured() for s in settings if s.basis and s.parts and s.stabilizer is None]
    group, unsure = read_signs(decoding.group, data)
    doubts = list(decoding.doubts)
    if unsure:
        doubts.append(
            f"Too few shots or too much noise to be sure of {plural(unsure, 'sign')}. Take more."
        )
    check = GroupCheck([])
    if group and samples.odd.any():
        check = check_group(record.circuit, group, decoding.is_local)
    decoding = decoding._replace(group=group, doubts=doubts + check.doubts)
    return Learned(samples, decoding, data, check.leak)


def _calibrated(record: Record, decoding: Decoding, cut: Logicals) -> Calibrated:
    done = {name: setting for name, setting in record.settings.items() if setting.parts}
    substitutes = {(s.basis, s.stabilizer): s.measured() for s in done.values() if s.stabilizer}
    calibrations = []
    if substitutes and cut.fits_whole:
        template = Template(record.circuit)
        # An experiment that was extended may have calibrated an operator in several bases.
        for operator in dict.fromkeys(found for _, found in substitutes if not found.sign_bit):
            plus, minus = (
                [shots for (_, found), shots in substitutes.items() if found == signed]
                for signed in (operator, operator.signed(1))
            )
            if minus and (paths := template.substitutes(operator)):
                calibrations.append(Calibration(operator, paths, plus, minus))
    data = [setting.measured() for name, setting in done.items() if name.startswith(VALUES)]
    generators = cut.whole.generators()
    return calibrated_values(
        calibrations, data, generators, decoding.group, record.circuit.num_qubits
    )


def _sees_coherence(samples: PackedShots, decoding: Decoding) -> bool:
    return not decoding.is_local and samples.purity() >= _LEAST_PURITY


def _hidden_entropy(samples: PackedShots, learned: Learned, most: int) -> float:
    """What generators that are not quite stabilizers could hide.

    A state that violates them with the chance p, in k ways, has about k·h(p/k) bits more entropy.
    Where ⟨P⟩² is near 1, that chance is (1 − ⟨P⟩²)/4.
    """
    decoding = learned.decoding
    one, leak = tolerances.IDEAL_STABILIZER, learned.leak
    if _sees_coherence(learned.samples, decoding):
        one = max(decoding.resolution / 4, one)
        # Coherent errors can be too weak to see on any one generator, and yet add up.
        leak = max(Violations.of_any(samples, decoding.group).upper_bound / 4, leak)
    ways = max(min(len(decoding.group), most), 1)
    return max(binary_entropy(one), ways * binary_entropy(min(leak / ways, 0.5)))


def learned_result(record: Record, learned: Learned) -> EntanglementResult:
    """The entanglement of the pure state that fits the data."""
    samples, decoding, data, _ = learned
    region = record.region
    rng = record.rng(ExperimentStream.FITTING)
    assert region is not None
    width = samples.num_qubits
    nullity = samples.num_qubits - len(decoding.group)
    cut = cut_of(decoding, region, width)
    smaller = min(len(region), width - len(region))
    fair = balanced(samples, decoding.group, faint_letters(data, width), rng)
    calibrated = _calibrated(record, decoding, cut)
    with one_blas_thread():  # The matrices are small, and threads only wait for each other.
        found = estimate(cut, fair, data, calibrated, rng)

    entropy = renyi_bits(found.weights, 1)
    most = len(cut.algebra.pairs) + len(cut.algebra.centre)
    hidden = _hidden_entropy(fair, learned, 2 * smaller)
    lower = cut.area + max(min(found.lower, entropy), 0) - hidden
    upper = cut.area + min(max(found.upper, entropy), most) + hidden
    doubts = decoding.doubts + found.doubts
    if are_too_few(samples.randomizations):
        doubts.append(FEW_RANDOMIZATIONS)
    notes = [*doubts, *record.notes, *found.notes]
    if samples.odd.any():
        notes.append(_NOISY if _sees_coherence(samples, decoding) else _VERY_NOISY)
        if most and not len(calibrated.values):
            notes.append(_UNCALIBRATED)
    region_purity = samples.purity(list(region))
    is_resolved = region_purity * math.sqrt(samples.size) > PURITY_SIGMAS
    epsilon = math.sqrt(copies_needed(width, 1, record.delta) / (2 * samples.size))
    return EntanglementResult(
        spectrum=Spectrum([found.weights] if len(found.weights) > 1 else [], cut.area),
        region=region,
        num_qubits=width,
        logical_qubits=nullity,
        nullity=nullity,
        method="samples",
        notes=tuple(notes),
        stderr=float(found.stderr),
        confidence_interval=(float(max(lower, 0)), float(min(upper, smaller))),
        reliable=not doubts,
        purity=samples.purity(),
        measured_renyi2=abs(math.log2(region_purity)) if is_resolved else None,
        fannes_audenaert_bound=fannes_audenaert(epsilon, smaller),
    )
