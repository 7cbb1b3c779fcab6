"""From a finished one-copy experiment to its tested group, and to an `EntanglementResult`."""

import math

from ...._api.state import LowMagicState
from ...._core.pauli.bits import word_count
from ...._core.pauli.tableau import from_strings
from ...._cut.density import renyi_bits
from ...._errors import InvalidInputError
from ...._read.operators import to_pauli_list
from ...._results.plausible import Plausible
from ...._results.result import EntanglementResult
from ...._results.spectrum import Spectrum
from ...._support.kernels.threads import one_blas_thread
from ...._support.streams import ExperimentStream
from ..._jobs.record import LOGICAL, Record
from ..decoding.estimate import StabilizerEstimate
from ..decoding.randomizations import FEW_RANDOMIZATIONS, are_too_few
from ..fitting.calibrated import means_of
from ..fitting.interval import FittedSpectrum
from ..fitting.settings import all_flips
from ..result import calibrated_for, error_fields, not_covered, uncalibrated_note
from ..state import LogicalPart, check_reliable, encoded
from .code import WHOLE_QUBITS, Component, OwnCode
from .fit import fitted_spectrum
from .group_test import Tested, tested

_PURE_STATE = (
    "This is the entropy of the fitted pure state that has those stabilizers, not of the device's "
    "mixed state. An error that violates one, even a coherent error, counts as noise."
)
_SPLIT = (
    f"There are more than {WHOLE_QUBITS} logical qubits, so only those at the cut were measured, "
    "in sets that the circuit leaves unentangled. Weak entanglement between them counts as noise."
)


def _tested_note(found: Tested) -> str:
    note = "The group was tested, not found: it is the circuit's own"
    if not len(found.means):
        return f"{note}, and has no generator."
    lowest, highest = found.means.min(), found.means.max()
    return f"{note}. On the device its generators have means from {lowest:.2f} to {highest:.2f}."


def stabilizers(record: Record) -> StabilizerEstimate:
    """The circuit's group, as reliable as its test."""
    code = OwnCode(record)
    group = code.group
    found = tested(record, code)
    total = record.circuit.num_qubits
    scores = found.means**2
    return StabilizerEstimate(
        stabilizers=to_pauli_list(
            from_strings(record.prepared.outer(group), word_count(total)), total
        ),
        signed=True,
        scores=scores,
        best_rejected=None,
        resolution=float(1 - scores.min(initial=1)),
        purity=None,
        shots=record.shots_taken,
        reliable=not found.doubts,
        notes=(*found.doubts, _tested_note(found), *record.all_notes()),
        ancillas=record.prepared.ancillas,
    )


def _unmeasured(record: Record, component: Component) -> int:
    data = record.data(LOGICAL)
    return sum(not any(own.measures(pauli) for own in data) for pauli in component.operators)


def _spectrum(
    record: Record, code: OwnCode, component: Component, is_planned: bool, number: int
) -> FittedSpectrum:
    data = record.data(LOGICAL)
    if missing := _unmeasured(record, component):
        raise not_covered(missing, is_planned)
    calibrated = calibrated_for(record, code.group, component.algebra, component.whole)
    rng = record.rng(ExperimentStream.FITTING, number)
    with one_blas_thread():  # The matrices are small, and threads only wait for each other.
        found = fitted_spectrum(
            component, code, lambda *_: means_of(component.operators, data), calibrated, rng
        )
    if not len(calibrated.values):
        found.notes.append(uncalibrated_note(record, is_planned))
    twirled = [own for own in data if own.randomizations is not None]
    if twirled and any(are_too_few(all_flips(p, data)[1]) for p in component.operators):
        found.doubts.append(FEW_RANDOMIZATIONS)
    return found


def entanglement(record: Record, region: tuple[int, ...], is_planned: bool) -> EntanglementResult:
    """The entanglement of the pure state that has the circuit's group, and fits the shots."""
    code = OwnCode(record)
    inner = record.prepared.inner(region)
    area, components = code.cut(inner)
    test = tested(record, code)
    spectra = [_spectrum(record, code, own, is_planned, k) for k, own in enumerate(components)]
    if not record.shots_taken and 0 < len(inner) < code.width:
        test.doubts.append(
            "Nothing could be tested on one copy, so no shot was taken. Use copies=2."
        )
    return assembled(record, code, region, area, components, spectra, test)


def state(record: Record, region: tuple[int, ...]) -> LowMagicState:
    """The pure state that has the circuit's group, as the fit for a region finds it."""
    code = OwnCode(record)
    components = code.cut(record.prepared.inner(region))[1]
    components += code.others(components)
    if any(_unmeasured(record, own) for own in components):
        advice = "Raise the experiment's shots."
        if code.nullity > WHOLE_QUBITS:
            advice = f"One copy measures all of them only up to {WHOLE_QUBITS}. Use copies=2."
        raise InvalidInputError(
            f"The fit is not whole: some of the {code.nullity} logical qubits were not measured. "
            f"{advice}"
        )
    spectra = [_spectrum(record, code, own, True, k) for k, own in enumerate(components)]
    check_reliable([*tested(record, code).doubts, *(d for own in spectra for d in own.doubts)])
    parts = [LogicalPart(own.whole, found.state) for own, found in zip(components, spectra)]
    return encoded(record.prepared, code.group, parts)


def assembled(
    record: Record,
    code: OwnCode,
    region: tuple[int, ...],
    area: int,
    components: list[Component],
    spectra: list[FittedSpectrum],
    test: Tested,
) -> EntanglementResult:
    """From the fit of each component, and the test of the group."""
    inner = record.prepared.inner(region)
    # The same damping can move every component the same way, so their intervals add in full.
    lower = upper = float(area)
    for component, found in zip(components, spectra):
        entropy = renyi_bits(found.weights, 1)
        most = len(component.algebra.pairs) + len(component.algebra.centre)
        lower += max(min(found.lower, entropy), 0)
        upper += min(max(found.upper, entropy), most)
    doubts = [*test.doubts, *(doubt for found in spectra for doubt in found.doubts)]
    if doubts:  # The interval rests on what is in doubt.
        lower, upper = 0.0, float(min(len(inner), code.width - len(inner)))
    notes = [*doubts, _tested_note(test), _PURE_STATE]
    if code.nullity > WHOLE_QUBITS:
        notes.append(_SPLIT)
    notes += [note for found in spectra for note in found.notes]
    return EntanglementResult(
        spectrum=Spectrum([found.weights for found in spectra if len(found.weights) > 1], area),
        region=region,
        num_qubits=record.circuit.num_qubits,
        logical_qubits=code.nullity,
        nullity=code.nullity,
        method="samples",
        notes=tuple(dict.fromkeys([*notes, *record.all_notes()])),
        **error_fields(lower, upper, math.hypot(*(found.stderr for found in spectra))),
        reliable=not doubts,
        _plausible=Plausible(tuple(found.plausible() for found in spectra)),
    )
