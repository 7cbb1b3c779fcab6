"""The paper's protocol, and how its budget is shared among its circuits.

The Bell samples come first, and give the group without its signs. What is left goes to single
copies, in this order:

1. Settings that measure each generator often enough to be sure of its sign, and the few logical
   operators whose signs settle the whole state.
2. Tomography of each cut's logical algebra. Cuts share the operators that they have in common.
3. Under noise, the values of its largest operators, and their calibration (`calibration.py`).
"""

import itertools
import math
from contextlib import suppress

import numpy as np

from ..._api.state import LowMagicState
from ..._core.pauli.strings import PauliString, lightened
from ..._errors import TooMuchMagicError
from ..._results.result import EntanglementResult
from ..._support.streams import ExperimentStream
from .._analysis.decoding.bell import PackedShots, count
from .._analysis.decoding.decoder import Decoding, decode
from .._analysis.decoding.estimate import StabilizerEstimate, make_estimate
from .._analysis.fitting.evidence import Evidence, all_products
from .._analysis.fitting.logicals import MAX_QUBITS, Logicals, cut_of
from .._analysis.fitting.paulis import Paulis
from .._analysis.fitting.settings import plan_settings
from .._analysis.fitting.signs import deciding
from .._analysis.result import learned_group, learned_result, learned_state
from .._circuit.calibration import Template
from .._circuit.ideal import hints_from
from .._device.circuits import BELL, flip_pattern
from .._device.device import Device
from .._jobs.record import LOGICAL, SIGNS, Record, Setting
from .obstacles import obstacles
from .plan import (
    LEAST_CALIBRATION_SHOTS,
    in_turns,
    largest,
    plan_calibration,
    setting_for,
    with_patterns,
)
from .protocol import Protocol

# The share of the budget for Bell samples, with and without tomography to follow.
BELL_SHARE = {True: 0.5, False: 0.7}
_BELL_PATTERNS = 8
# Enough for eight standard deviations at the expected signal.
_SIGN_SHOTS = 64
_LEAST_SIGNAL = 0.01
_LOGICAL_SIGN_SHARE = 0.05  # Logical operators are fainter, so with those the signs get this much.
# Beside a calibration, tomography is needed only for the signs of the logical operators. It gets
# this many shots a setting, within these shares of what is left.
_TOMOGRAPHY_SHOTS = 100
_LEAST_TOMOGRAPHY_SHARE = 0.15
_MOST_TOMOGRAPHY_SHARE = 0.5
_CANDIDATES = 32  # For a calibration: the operators of a cut with the best Bell scores.
# Of the Bell samples. With fewer, as after a small extension, it would only widen the interval.
_LEAST_CALIBRATION_SHARE = 0.15


def _signal(samples: PackedShots, decoding: Decoding) -> float:
    """A cautious guess at the weakest generator's mean on single copies."""
    if not decoding.is_local:
        return max(samples.purity(), _LEAST_SIGNAL)
    most = max((count(samples.violations(g)) for g in decoding.group), default=0)
    return max(1 - 2 * most / samples.size, _LEAST_SIGNAL)


def _tomography(record: Record, cuts: list[Logicals]) -> list[PauliString]:
    """Settings that measure each whole algebra, and random operators across the cut beside it.

    Bell samples hardly see a small imaginary part of a real state, so both sides need them.
    """
    products: dict[PauliString, None] = {}
    checks: dict[PauliString, None] = {}
    extras: list[PauliString] = []
    for cut in cuts:
        own = [lightened(p, cut.checks) for p in all_products(cut.algebra.generators())[1:]]
        others = all_products(cut.other_side())[1:] if cut.fits_whole else []
        order = record.rng(ExperimentStream.TOMOGRAPHY).permutation(len(others))
        picked = [lightened(others[k], cut.checks) for k in order[: 2 * len(own)]]
        extras += itertools.islice(itertools.cycle(picked), 2 * len(own))
        products |= dict.fromkeys(own)
        checks |= dict.fromkeys(cut.checks)
    return plan_settings(products, list(checks), record.width, extras)


def _deciding(record: Record, samples: PackedShots, decoding: Decoding) -> list[PauliString]:
    """The logical operators whose signs, with the Bell samples, give a whole state."""
    nullity = record.width - len(decoding.group)
    if record.regions is None or not 0 < nullity <= MAX_QUBITS:
        return []
    code = cut_of(decoding, (), record.width)
    generators = code.whole.generators()
    scores, products = (
        Evidence(generators, code.checks, samples, []).scores(),
        all_products(generators),
    )
    return [lightened(products[y], code.checks) for y in deciding(Paulis(nullity), scores) if y]


def _worth_calibrating(
    template: Template, samples: PackedShots, cut: Logicals
) -> list[PauliString]:
    """The algebra's largest operators that have substitutes, largest first."""
    generators = cut.algebra.generators()
    products = all_products(generators)
    scores = Evidence(generators, cut.checks, samples, []).scores()
    sizes = {}
    for y in 1 + np.argsort(-scores[1:], kind="stable")[:_CANDIDATES]:
        operator = lightened(products[y], cut.checks)
        if (found := template.substitutes(operator)) is not None:
            # Noise may have hidden an operator from the Bell samples.
            sizes[operator] = max(math.sqrt(max(scores[y], 0)), found.weight)
    return largest(sizes)


def _cuts(record: Record, decoding: Decoding) -> list[Logicals]:
    """Those that can be measured. `entanglement` reports the others; the group still counts."""
    cuts = []
    if decoding.group or not decoding.doubts:
        for region in record.regions or ():
            with suppress(TooMuchMagicError):
                cuts.append(cut_of(decoding, record.prepared.inner(region), record.width))
    return cuts


def _plan_single_copies(record: Record) -> None:
    samples = record.bell_samples()
    width = record.width
    decoding = decode(samples, hints_from(record.prepared), record.rng(ExperimentStream.DECODING))
    pairs = int(len(record.bell_settings) > 1)
    faint = _deciding(record, samples, decoding)
    bases = plan_settings([*decoding.group, *faint], decoding.group, width)
    signs = with_patterns(record, bases, pairs)
    cuts = _cuts(record, decoding)
    logicals = with_patterns(record, _tomography(record, cuts), pairs)
    operators = []
    if cuts and samples.odd.any() and not (record.prepared.is_dynamic or record.prepared.opaque):
        template = Template(record.circuit)
        ranked = [_worth_calibrating(template, samples, cut) for cut in cuts if cut.fits_whole]
        operators = in_turns(ranked, decoding.group, width)

    left = max(record.budget - record.shots_planned, 0)
    wanted = math.ceil(_SIGN_SHOTS / _signal(samples, decoding) ** 2)
    if faint:
        wanted = max(wanted, int(_LOGICAL_SIGN_SHARE * left) // len(signs))
    each = min(wanted, left // (2 if logicals else 1) // max(len(signs), 1))
    for basis, flips in signs:
        setting_for(record, SIGNS, basis, flips=flips).target += each
    left -= each * len(signs)

    tomography = max(_TOMOGRAPHY_SHOTS * len(logicals), _LEAST_TOMOGRAPHY_SHARE * left)
    tomography = int(min(tomography, _MOST_TOMOGRAPHY_SHARE * left))
    if left - tomography < _LEAST_CALIBRATION_SHARE * samples.size:
        operators = []
    del operators[(left - tomography) // (4 * LEAST_CALIBRATION_SHOTS) :]
    each = (tomography if operators else left) // max(len(logicals), 1)
    for basis, flips in logicals:
        setting_for(record, LOGICAL, basis, flips=flips).target += each
    if operators:
        plan_calibration(record, operators, left - each * len(logicals))
    record.decoding = decoding


class TwoCopies(Protocol):
    """Two rounds: Bell samples, and then single copies in bases that depend on them."""

    name = "two copies"
    copies = 2

    def start(self, budget: int, is_flipped: bool) -> None:
        """Plan the first round. Its patterns get equal shots; what is left goes to the second."""
        record = self.record
        record.budget = budget
        shots = max(round(BELL_SHARE[record.regions is not None] * budget), 1)
        if not is_flipped or shots < _BELL_PATTERNS:
            record.settings[BELL] = Setting(None, shots)
            return
        for number in range(_BELL_PATTERNS):
            flips = flip_pattern(_BELL_PATTERNS * record.seed + number, record.width)
            record.settings[f"{BELL}_{number}"] = Setting(
                None, shots // _BELL_PATTERNS, flips=flips
            )

    def _plan(self, draft: Record, budget: int) -> None:
        """More Bell samples, after which the second round is planned again."""
        more = round(BELL_SHARE[draft.regions is not None] * (budget - draft.budget))
        for name, setting in draft.settings.items():
            if setting.basis is None:
                setting.target += more // len(draft.bell_settings)
            else:
                setting.target = setting.spent + sum(j.shots for j in draft.jobs if name in j.names)
        draft.decoding = None

    @property
    def _lacks_bell_samples(self) -> bool:
        return any(setting.missing for setting in self.record.bell_settings)

    def missing(self) -> dict[str, int]:
        if self.record.decoding is None and not self._lacks_bell_samples:
            with self._draft() as draft:
                if draft.decoding is None:  # Another thread may have come first.
                    _plan_single_copies(draft)
        return super().missing()

    def obstacles(self, device: Device) -> list[str]:
        return obstacles(self.record, device) if self._lacks_bell_samples else []

    def stabilizers(self) -> StabilizerEstimate:
        """The signed group that the shots show."""
        prepared = self.record.prepared
        samples, decoding, _, _ = learned_group(self.record)
        decoding = decoding._replace(group=prepared.outer(decoding.group))
        return make_estimate(samples, decoding, True, self.record.all_notes(), prepared.ancillas)

    def entanglement(self, region: tuple[int, ...], is_planned: bool) -> EntanglementResult:
        """That of the pure state that fits the shots."""
        learned = learned_group(self.record)
        try:
            return learned_result(self.record, learned, region, is_planned)
        except TooMuchMagicError as error:
            raise TooMuchMagicError(" ".join([*learned.decoding.doubts, str(error)])) from None

    def state(self, region: tuple[int, ...]) -> LowMagicState:
        """The pure state that fits the shots."""
        return learned_state(self.record, region)
