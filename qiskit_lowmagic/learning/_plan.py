"""How an experiment's budget is shared among its circuits.

The Bell samples come first, and give the group without its signs. What is left goes to single
copies, in this order:

1. Settings that measure each generator often enough to be sure of its sign.
2. Tomography of each cut's logical algebra. Cuts share the operators that they have in common.
3. Under noise, the values of its largest operators, and their calibration (see `_calibration.py`).
"""

import copy
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from .._errors import TooMuchMagicError
from .._pauli.bits import pack, to_int
from .._pauli.gf2 import Span
from .._pauli.strings import PauliString, lightened
from .._support.streams import ExperimentStream
from ._calibration import Template
from ._decoding.bell import PackedShots, count
from ._decoding.decoder import Decoding, decode
from ._fitting.evidence import Evidence, all_products
from ._fitting.logicals import Logicals, cut_of
from ._fitting.settings import is_diagonal, plan_settings
from ._hardware.circuits import BELL, flip_pattern
from ._ideal import hints_from
from ._record import CALIBRATION, LOGICAL, OTHER_PATH, SIGNS, VALUES, Record, Setting

# The share of the budget for Bell samples, with and without tomography to follow.
BELL_SHARE = {True: 0.5, False: 0.7}
_BELL_PATTERNS = 8
# Enough for eight standard deviations at the expected signal.
_SIGN_SHOTS = 64
_LEAST_SIGNAL = 0.01
# Beside a calibration, tomography is needed only for the signs of the logical operators. It gets
# this many shots a setting, within these shares of what is left.
_TOMOGRAPHY_SHOTS = 100
_LEAST_TOMOGRAPHY_SHARE = 0.15
_MOST_TOMOGRAPHY_SHARE = 0.5
# The entropy depends most on a cut's largest operators: a few, down to a share of the largest.
_MOST_LARGE_OPERATORS = 12
_LEAST_LARGE_SIZE = 0.3
_CANDIDATES = 32  # For a calibration: the operators of a cut with the best Bell scores.
_MOST_CALIBRATED = 36  # For all regions together, unless each needs one of its own.
LEAST_CALIBRATION_SHOTS = 50  # For each substitute.
# Of the Bell samples. With fewer, as after a small extension, it would only widen the interval.
_LEAST_CALIBRATION_SHARE = 0.15


def setting_for(
    record: Record,
    kind: str,
    basis: PauliString,
    stabilizer: PauliString | None = None,
    flips: int = 0,
) -> Setting:
    """The same setting from before the budget grew, or a new one."""
    for name, setting in record.settings.items():
        is_same = (setting.basis, setting.stabilizer, setting.flips) == (basis, stabilizer, flips)
        if name.startswith(kind) and is_same:
            return setting
    name = next(name for k in itertools.count() if (name := f"{kind}_{k}") not in record.settings)
    return record.settings.setdefault(name, Setting(basis, 0, stabilizer=stabilizer, flips=flips))


def plan_bell_samples(record: Record, shots: int, is_flipped: bool) -> None:
    """The first round. Its patterns get equal shots, and what is left goes to the second."""
    if not is_flipped or shots < _BELL_PATTERNS:
        record.settings[BELL] = Setting(None, shots)
        return
    for number in range(_BELL_PATTERNS):
        flips = flip_pattern(_BELL_PATTERNS * record.seed + number, record.width)
        record.settings[f"{BELL}_{number}"] = Setting(None, shots // _BELL_PATTERNS, flips=flips)


def with_patterns(
    record: Record, bases: list[PauliString], count: int
) -> list[tuple[PauliString, int]]:
    """Each basis with some masks of inverted qubits and with their complements, or with none."""
    settings = []
    for number, basis in enumerate(bases):
        rng = record.rng(ExperimentStream.FLIPS, count, number)
        inverted = rng.random((count, record.width)) < 0.5
        masks = map(to_int, pack(np.vstack([inverted, ~inverted]))) if count else [0]
        settings += [(basis, mask) for mask in masks]
    return list(dict.fromkeys(settings))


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


def largest(sizes: dict[PauliString, float]) -> list[PauliString]:
    """The operators of one cut that are worth calibrating, largest first."""
    ranked = sorted(sizes, key=lambda operator: -sizes[operator])[:_MOST_LARGE_OPERATORS]
    return [
        operator for operator in ranked if sizes[operator] >= _LEAST_LARGE_SIZE * sizes[ranked[0]]
    ]


def in_turns(
    ranked: list[list[PauliString]], group: list[PauliString], width: int
) -> list[PauliString]:
    """The first operator of each cut, then the second, and so on, with none twice on the code."""
    code = Span(pauli.vector(width) for pauli in group)
    chosen: dict[int, PauliString] = {}
    for turn in itertools.zip_longest(*ranked):
        if len(chosen) >= _MOST_CALIBRATED:
            break
        for operator in filter(None, turn):
            chosen.setdefault(code.reduce(operator.vector(width)), operator)
    return list(chosen.values())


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


def plan_calibration(record: Record, operators: list[PauliString], shots: int) -> None:
    """Half of the shots measure the operators, and half their substitutes, in the same bases."""
    template = Template(record.circuit)
    bases = plan_settings(operators, [], record.width)
    substitutes = []
    for operator in operators:
        basis = next(basis for basis in bases if is_diagonal(basis, operator))
        found = template.substitutes(operator)
        kinds = [CALIBRATION, OTHER_PATH] if found and found.far else [CALIBRATION]
        substitutes += [(kind, basis, operator.signed(sign)) for kind in kinds for sign in (0, 1)]
    each = shots // 2 // len(substitutes)
    for basis in bases:
        setting_for(record, VALUES, basis).target += (shots - len(substitutes) * each) // len(bases)
    for substitute in substitutes:
        setting_for(record, *substitute).target += each


@contextmanager
def in_one_step(record: Record) -> Iterator[Record]:
    """A draft whose plan replaces the record's at the end, so an interruption leaves that whole."""
    draft = copy.copy(record)
    draft.settings = {name: copy.copy(setting) for name, setting in draft.settings.items()}
    yield draft
    vars(record).update(settings=draft.settings, decoding=draft.decoding, budget=draft.budget)


def plan_single_copies(record: Record) -> None:
    """Decode the Bell samples, and share the rest of the budget among the settings."""
    with in_one_step(record) as draft:
        if draft.decoding is None:  # Another thread may have come first.
            _plan_single_copies(draft)


def _plan_single_copies(record: Record) -> None:
    samples = record.bell_samples()
    width = record.width
    decoding = decode(samples, hints_from(record.prepared), record.rng(ExperimentStream.DECODING))
    pairs = int(len(record.bell_settings) > 1)
    signs = with_patterns(record, plan_settings(decoding.group, decoding.group, width), pairs)
    cuts = _cuts(record, decoding)
    logicals = with_patterns(record, _tomography(record, cuts), pairs)
    operators = []
    if cuts and samples.odd.any() and not record.prepared.is_dynamic:
        template = Template(record.circuit)
        ranked = [_worth_calibrating(template, samples, cut) for cut in cuts if cut.fits_whole]
        operators = in_turns(ranked, decoding.group, width)

    left = max(record.budget - record.shots_planned, 0)
    wanted = math.ceil(_SIGN_SHOTS / _signal(samples, decoding) ** 2)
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


def extend(record: Record, budget: int) -> None:
    """Take more Bell samples, and then plan again. Every shot and every submitted job stays."""
    with in_one_step(record) as draft:
        more = round(BELL_SHARE[draft.regions is not None] * (budget - draft.budget))
        for name, setting in draft.settings.items():
            if setting.basis is None:
                setting.target += more // len(draft.bell_settings)
            else:
                setting.target = setting.spent + sum(j.shots for j in draft.jobs if name in j.names)
        draft.budget = budget
        draft.decoding = None
