"""From a finished experiment to its signed group, and to an `EntanglementResult`."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._api.state import LowMagicState
from ..._core.pauli.bits import set_bits
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import PauliString, hermitian, product
from ..._core.pauli.symplectic import Algebra
from ..._cut.bounds import fannes_audenaert
from ..._cut.density import renyi_bits
from ..._errors import InvalidInputError, TooMuchMagicError
from ..._results.plausible import Plausible
from ..._results.result import EntanglementResult
from ..._results.spectrum import Spectrum
from ..._support import tolerances
from ..._support.kernels.threads import one_blas_thread
from ..._support.streams import ExperimentStream
from ..._support.text import plural
from .._circuit.calibration import Template
from .._circuit.ideal import GroupCheck, check_group, ideal_values, rotation_angles
from .._jobs.record import CALIBRATION, LOGICAL, OTHER_PATH, SIGNS, VALUES, Record
from .decoding.bell import PURITY_SIGMAS, PackedShots
from .decoding.coherence import Violations
from .decoding.decoder import Decoding
from .decoding.randomizations import FEW_RANDOMIZATIONS, are_too_few
from .decoding.readout import balanced
from .fitting.calibrated import Calibration, calibrated_values
from .fitting.correction import Calibrated
from .fitting.interval import binary_entropy, estimate, unmeasured, whole_state
from .fitting.logicals import MAX_QUBITS, Logicals, cut_of
from .fitting.settings import Measured, faint_letters, read_signs
from .state import LogicalPart, check_reliable, encoded

# Below this purity, Bell samples say next to nothing of how coherent an error is.
_LEAST_PURITY = 0.2
_MOST_AMBIGUITY = 0.02  # The infidelity between two states that both explain the shots.
_SIGMAS = 2  # On each side of a 95% interval.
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
    "No logical operator was calibrated, so the interval allows for the most that uneven noise "
    "could do to the entropy."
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
    data = record.data(SIGNS, LOGICAL, VALUES)
    group, unsure = read_signs(decoding.group, data)
    doubts = list(decoding.doubts)
    if unsure:
        doubts.append(
            f"Too few shots or too much noise to be sure of {plural(unsure, 'sign')}. Take more."
        )
    check = GroupCheck([])
    if group and samples.odd.any():
        check = check_group(record.prepared, group, not _sees_coherence(samples, decoding))
    decoding = decoding._replace(group=group, doubts=doubts + check.doubts)
    return Learned(samples, decoding, data, check.leak)


def not_covered(missing: int, is_planned: bool) -> InvalidInputError:
    """The error for a region of which some operators have no shots."""
    advice = "Name it in regions, in a new experiment."
    if is_planned:
        advice = "Raise the experiment's shots."
    return InvalidInputError(
        f"The shots do not cover this region: {missing:,} of its logical operators were not "
        f"measured. {advice}"
    )


def uncalibrated_note(record: Record, is_planned: bool) -> str:
    """Why an interval without a calibration is wide, and how to narrow it."""
    if record.prepared.is_dynamic:
        return f"{_UNCALIBRATED} A dynamic circuit cannot be calibrated."
    if record.prepared.opaque:
        return f"{_UNCALIBRATED} A circuit with an opaque gate cannot be calibrated."
    if not is_planned:
        return f"{_UNCALIBRATED} Name the region in regions, in a new experiment."
    return f"{_UNCALIBRATED} Raise the shots by half to add a calibration."


def calibrated_for(
    record: Record, group: list[PauliString], algebra: Algebra, whole: Algebra | None
) -> Calibrated:
    """The calibrated values on some logical qubits. None count unless one is in the algebra."""
    width = record.width
    operators = {
        setting.stabilizer: None
        for name, setting in record.settings.items()
        if name.startswith(CALIBRATION) and setting.stabilizer and not setting.stabilizer.sign_bit
    }
    side = Span(pauli.vector(width) for pauli in group + algebra.generators())
    calibrations = []
    if whole is not None and any(not side.reduce(own.vector(width)) for own in operators):
        template = Template(record.circuit)
        for operator in operators:
            near, far = (
                [record.data(kind, stabilizer=operator.signed(sign)) for sign in (0, 1)]
                for kind in (CALIBRATION, OTHER_PATH)
            )
            if all(near) and (paths := template.substitutes(operator)):
                calibrations.append(Calibration(operator, paths, near, far if all(far) else None))
    generators = [] if whole is None else whole.generators()

    def ideal(numbers: np.ndarray) -> np.ndarray:
        products = (product(generators[k] for k in set_bits(y)) for y in numbers.tolist())
        return np.array(ideal_values(record.prepared, [hermitian(*p[:2]) for p in products]))

    values = calibrated_values(calibrations, record.data(VALUES), generators, group, width)
    if record.prepared.opaque:
        return values._replace(reversible=None)
    # Reversing a rotation that makes a new logical qubit mixes the state as much as it turns it.
    angles = () if len(values.values) else rotation_angles(record.prepared)
    if len(angles) > width - len(group):
        values = values._replace(reversible=angles)
    return values._replace(ideal=ideal)


def _sees_coherence(samples: PackedShots, decoding: Decoding) -> bool:
    return not decoding.is_local and samples.purity() >= _LEAST_PURITY


def _leaks(samples: PackedShots, learned: Learned) -> tuple[float, float]:
    """The most chance that the state violates one generator, and that it violates any.

    Where ⟨P⟩² is near 1, that chance is (1 − ⟨P⟩²)/4.
    """
    decoding = learned.decoding
    one, leak = tolerances.IDEAL_STABILIZER, learned.leak
    if _sees_coherence(learned.samples, decoding):
        one = max(decoding.resolution / 4, one)
        # Coherent errors can be too weak to see on any one generator, and yet add up.
        leak = max(Violations.of_any(samples, decoding.group).upper_bound / 4, leak)
    return one, leak


def _hidden_entropy(one: float, leak: float, ways: int, entropy: float) -> tuple[float, float]:
    """How far generators that are not quite stabilizers could lower an entropy, and raise it.

    A state that violates them with the chance p, in k ways, has up to k·h(p/k) bits more, from its
    new Schmidt weights. It loses only to second order in the amplitude √p: the share p of its
    entropy, and v²/(2 ln 2) for an operator of the region that gains the value v ≤ 2√p.
    """
    more = max(binary_entropy(one), ways * binary_entropy(min(leak / ways, 0.5)))
    return min(max(one, leak) * (entropy + 2 / math.log(2)), more), more


def error_fields(lower: float, upper: float, from_shots: float) -> dict[str, Any]:
    """Those of a result. Its standard error agrees with its interval."""
    stderr = max(float(upper - lower) / (2 * _SIGMAS), 0.0)
    return {
        "confidence_interval": (float(lower), float(upper)),
        "stderr": stderr,
        "shot_stderr": min(float(from_shots), stderr),
    }


def _for_fit(
    record: Record, learned: Learned, cut: Logicals, rng: np.random.Generator
) -> tuple[PackedShots, Calibrated]:
    """The Bell samples with a fair readout, and the calibrated values."""
    group = learned.decoding.group
    fair = balanced(learned.samples, group, faint_letters(learned.data, record.width), rng)
    return fair, calibrated_for(record, group, cut.algebra, cut.whole if cut.fits_whole else None)


def learned_state(record: Record, region: tuple[int, ...]) -> LowMagicState:
    """The pure state that fits the data, as the fit for a region finds it."""
    learned = learned_group(record)
    group = learned.decoding.group
    check_reliable(learned.decoding.doubts)
    check_reliable([FEW_RANDOMIZATIONS] * are_too_few(learned.samples.randomizations))
    if not (nullity := record.width - len(group)):
        return encoded(record.prepared, group, [])
    if nullity > MAX_QUBITS:
        raise TooMuchMagicError(
            f"The fit is not whole: the state has {nullity} logical qubits, and at most "
            f"{MAX_QUBITS} are fitted together. entanglement() needs only one side of its cut."
        )
    rng = record.rng(ExperimentStream.FITTING)
    cut = cut_of(learned.decoding, record.prepared.inner(region), record.width)
    fair, calibrated = _for_fit(record, learned, cut, rng)
    with one_blas_thread():
        found, search = whole_state(cut, fair, learned.data, calibrated, rng)
    check_reliable(found.doubts)
    if search.ambiguity(found.state) > _MOST_AMBIGUITY:
        advice = "Raise the experiment's shots."
        if record.regions is None:
            advice = "Leave out tomography=False, in a new experiment."
        raise InvalidInputError(
            f"The fit is not whole: the single copies leave some signs of the state open. {advice}"
        )
    return encoded(record.prepared, group, [LogicalPart(cut.whole, found.state)])


def learned_result(
    record: Record, learned: Learned, given: tuple[int, ...], is_planned: bool
) -> EntanglementResult:
    """The entanglement of the pure state that fits the data, for a user's region."""
    samples, decoding, data, _ = learned
    region = record.prepared.inner(given)
    rng = record.rng(ExperimentStream.FITTING)
    width = samples.num_qubits
    nullity = samples.num_qubits - len(decoding.group)
    cut = cut_of(decoding, region, width)
    if not is_planned and (missing := unmeasured(cut, samples, data)):
        raise not_covered(missing, is_planned)
    smaller = min(len(region), width - len(region))
    fair, calibrated = _for_fit(record, learned, cut, rng)
    with one_blas_thread():  # The matrices are small, and threads only wait for each other.
        found = estimate(cut, fair, data, calibrated, rng)

    entropy = renyi_bits(found.weights, 1)
    most = len(cut.algebra.pairs) + len(cut.algebra.centre)
    one, leak = _leaks(fair, learned)
    ways = max(min(len(decoding.group), 2 * smaller), 1)
    less, more = _hidden_entropy(one, leak, ways, cut.area + entropy)
    lower = cut.area + max(min(found.lower, entropy), 0) - less
    above = min(max(found.upper, entropy), most) - entropy
    # Unless a leak shows, its limit is one more error from shot noise, and they add in squares.
    is_shown = learned.leak or Violations.of_any(fair, decoding.group).coherence
    upper = cut.area + entropy + (above + more if is_shown else math.hypot(above, more))
    doubts = decoding.doubts + found.doubts
    if are_too_few(samples.randomizations):
        doubts.append(FEW_RANDOMIZATIONS)
    if doubts:  # The interval rests on what is in doubt.
        lower, upper = 0, smaller
    notes = [*doubts, *record.all_notes(), *found.notes]
    if samples.odd.any():
        notes.append(_NOISY if _sees_coherence(samples, decoding) else _VERY_NOISY)
        if most and not len(calibrated.values):
            notes.append(uncalibrated_note(record, is_planned))
    region_purity = samples.purity(list(region))
    is_resolved = region_purity * math.sqrt(samples.size) > PURITY_SIGMAS
    epsilon = math.sqrt(copies_needed(width, 1, record.delta) / (2 * samples.size))
    return EntanglementResult(
        spectrum=Spectrum([found.weights] if len(found.weights) > 1 else [], cut.area),
        region=given,
        num_qubits=record.circuit.num_qubits,
        logical_qubits=nullity,
        nullity=nullity,
        method="samples",
        notes=tuple(notes),
        **error_fields(max(lower, 0), min(upper, smaller), found.stderr),
        reliable=not doubts,
        purity=samples.purity(),
        measured_renyi2=abs(math.log2(region_purity)) if is_resolved else None,
        fannes_audenaert_bound=fannes_audenaert(epsilon, smaller),
        _plausible=Plausible((found.plausible(),), min(max(one, leak), 1), ways),
    )
