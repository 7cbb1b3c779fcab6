"""How the budget of a one-copy experiment is shared. All its circuits run in one round.

1. Tests of the generators.
2. Tomography of the logical qubits that the cuts cross, or of all if they are few.
3. The values of their largest operators, and their calibration (`calibration.py`).

The first two read each basis with some qubits inverted, and again with the others inverted. A
readout's bias then cancels to first order, and one that is stuck cannot pass for a stabilizer.
"""

import numpy as np

from ..._api.state import LowMagicState
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import PauliString, lightened
from ..._errors import InvalidInputError, TooMuchMagicError
from ..._results.result import EntanglementResult
from .._analysis.decoding.decoder import Decoding
from .._analysis.decoding.estimate import StabilizerEstimate
from .._analysis.fitting.settings import plan_settings
from .._analysis.one_copy import result
from .._analysis.one_copy.code import WHOLE_QUBITS, Component, OwnCode
from .._analysis.one_copy.group_test import rehearse
from .._circuit.calibration import Template
from .._circuit.ideal import (
    ideal_amplitudes,
    ideal_values,
    light_stabilizers,
    lighten,
    logical_pairs,
)
from .._device.device import Device
from .._jobs.batches import Batch
from .._jobs.record import LOGICAL, SIGNS, Record
from .plan import (
    LEAST_CALIBRATION_SHOTS,
    in_turns,
    largest,
    plan_calibration,
    setting_for,
    with_patterns,
)
from .protocol import Protocol

DEFAULT_SHOTS = 100_000
_TEST_SHARE = 0.1
_TOMOGRAPHY_SHARE = 0.45  # Beside a calibration.
_FEWEST_SHOTS = 4  # For one circuit.
_AMPLE = 20  # Times the fewest shots. Such a budget has room for what no cut needs.
_TEST_PATTERNS = 2  # For each basis, and as many complements.


def take_code(record: Record) -> None:
    """Put the circuit's group and logical operators in the record, in light forms."""
    try:
        state = ideal_amplitudes(record.prepared, None)
    except TooMuchMagicError as error:
        raise TooMuchMagicError(
            "With one copy, the group comes from the circuit, which has too much magic to find it. "
            "Use copies=2, whose bell_samples give the Rényi-2 entropy at any magic."
        ) from error
    own = lighten(state.stabilizers().strings())
    shortened = light_stabilizers(record.prepared, None)
    group = min(own, shortened, key=lambda group: sum(pauli.weight for pauli in group))
    pairs = logical_pairs(state, state.active_in_order())
    logicals = tuple(lightened(pauli, group) for pair in pairs for pauli in pair)
    record.decoding = Decoding(group, [], None, 0.0, [], False, logicals)
    record.blocks = [len(factor) for factor in state.factors()]


def _worth_calibrating(
    record: Record, code: OwnCode, components: list[Component]
) -> list[PauliString]:
    """The operators of each side's algebra that are largest in the circuit's own state."""
    if record.prepared.is_dynamic or not components:
        return []
    template = Template(record.circuit)
    ranked = []
    for component in components:
        side = Span(g.vector(code.width) for g in code.unsigned + component.algebra.generators())
        own = [pauli for pauli in component.operators if not side.reduce(pauli.vector(code.width))]
        sizes = dict(zip(own, np.abs(ideal_values(record.prepared, own))))
        ranked.append(largest({p: size for p, size in sizes.items() if template.substitutes(p)}))
    return in_turns(ranked, code.unsigned, code.width)


def _tomography(record: Record, components: list[Component]) -> list[tuple[PauliString, int]]:
    operators = dict.fromkeys(pauli for own in components for pauli in own.operators)
    return with_patterns(record, plan_settings(operators, [], record.width), 1)


def _share_out(record: Record, left: int) -> None:
    code = OwnCode(record)
    regions = [record.prepared.inner(region) for region in record.regions or ()]
    components = [component for region in regions for component in code.cut(region)[1]]
    test_bases = plan_settings(code.tested, code.unsigned, code.width)
    tests = with_patterns(record, test_bases, _TEST_PATTERNS)
    tomography = _tomography(record, components)
    if regions and not components and 0 < code.nullity <= WHOLE_QUBITS:
        for_state = _tomography(record, code.others([]))
        if left >= _AMPLE * _FEWEST_SHOTS * (len(tests) + len(for_state)):
            tomography = for_state
    fewest = _FEWEST_SHOTS * (len(tests) + len(tomography))
    if not record.settings and left < fewest:
        raise InvalidInputError(
            f"shots is {left:,}, but the experiment has {len(tests) + len(tomography):,} circuits. "
            f"Give at least {fewest:,}, and for a useful interval far more."
        )

    spare = max(left - fewest, 0)
    least = _FEWEST_SHOTS if left >= fewest else 0
    each = least + int(spare * (_TEST_SHARE if tomography else 1)) // max(len(tests), 1)
    for basis, flips in tests:
        setting_for(record, SIGNS, basis, flips=flips).target += each
    left -= each * len(tests)

    calibrated = _worth_calibrating(record, code, components)
    each = least + int(spare * _TOMOGRAPHY_SHARE) // max(len(tomography), 1)
    del calibrated[(left - each * len(tomography)) // (4 * LEAST_CALIBRATION_SHOTS) :]
    if not calibrated:
        each = left // max(len(tomography), 1)
    for basis, flips in tomography:
        setting_for(record, LOGICAL, basis, flips=flips).target += each
    if calibrated:
        plan_calibration(record, calibrated, left - each * len(tomography))


class OneCopy(Protocol):
    """The circuit's own group is tested, and the logical state is measured."""

    name = "one copy"
    has_one_layout = True

    def start(self, budget: int, is_flipped: bool) -> None:
        """Plan its round, whose readout is always flipped."""
        take_code(self.record)
        self.extend(budget)

    def _plan(self, draft: Record, budget: int) -> None:
        _share_out(draft, max(budget - draft.shots_planned, 0))

    def batches_to_run(self, device: Device) -> list[Batch]:
        batches = self.batches(device)
        rehearse(self.record, [circuit for batch in batches for circuit in batch.circuits], device)
        return batches

    def stabilizers(self) -> StabilizerEstimate:
        """The circuit's group, as reliable as its test."""
        return result.stabilizers(self.record)

    def entanglement(self, region: tuple[int, ...], is_planned: bool) -> EntanglementResult:
        """That of the pure state that has the group, and fits the shots."""
        return result.entanglement(self.record, region, is_planned)

    def state(self, region: tuple[int, ...]) -> LowMagicState:
        """The pure state that has the group, and fits the shots."""
        return result.state(self.record, region)
