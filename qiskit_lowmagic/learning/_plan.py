"""How an experiment's budget is shared among its circuits."""

import itertools
import math
from contextlib import suppress

from .._errors import TooMuchMagicError
from .._pauli.strings import PauliString, lightened
from ._decoding.bell import BellSamples, count
from ._decoding.decoder import Decoding, decode
from ._fitting.logicals import cut_of
from ._fitting.settings import plan_settings
from ._fitting.tomography import all_products
from ._hardware.circuits import BELL
from ._ideal import hints_from
from ._record import Record, Setting

# The share of the budget for Bell samples, with and without tomography to follow.
BELL_SHARE = {True: 0.5, False: 0.7}
# Enough for eight standard deviations at the expected signal.
_SIGN_SHOTS = 64


def _setting(record: Record, kind: str, basis: PauliString) -> Setting:
    """The setting with this basis from before the budget grew, or a new one."""
    for name, setting in record.settings.items():
        if name.startswith(kind) and setting.basis == basis:
            return setting
    name = next(name for k in itertools.count() if (name := f"{kind}_{k}") not in record.settings)
    return record.settings.setdefault(name, Setting(basis, 0))


def _signal(samples: BellSamples, decoding: Decoding) -> float:
    """A cautious guess at the weakest generator's mean on single copies."""
    if not decoding.is_local:
        return max(samples.purity(), 0.01)
    most = max((count(samples.violations(g)) for g in decoding.group), default=0)
    return max(1 - 2 * most / samples.size, 0.01)


def plan_single_copies(record: Record) -> None:
    """Decode the Bell samples, and share the rest of the budget among the settings."""
    samples, width = record.bell_samples(), record.circuit.num_qubits
    decoding = decode(samples, hints_from(record.circuit), record.rng(0))
    group, logicals = decoding.group, []
    signs = plan_settings(group, group, width)
    if record.region is not None and (group or not decoding.doubts):
        with suppress(TooMuchMagicError):  # `entanglement` reports it; the group still counts.
            cut = cut_of(decoding, record.region, width)
            products = all_products(cut.algebra.generators())[1:]
            logicals = plan_settings(
                [lightened(p, cut.checks) for p in products], cut.checks, width
            )
    left = max(record.budget - sum(max(s.spent, s.target) for s in record.settings.values()), 0)
    wanted = math.ceil(_SIGN_SHOTS / _signal(samples, decoding) ** 2)
    each = min(wanted, left // (2 if logicals else 1) // max(len(signs), 1))
    for basis in signs:
        _setting(record, "signs", basis).target += each
    each = (left - each * len(signs)) // max(len(logicals), 1)
    for basis in logicals:
        _setting(record, "logical", basis).target += each
    record.decoding = decoding


def extend(record: Record, budget: int) -> None:
    """Take more Bell samples, and then plan again. Every shot and every submitted job stays."""
    if budget == record.budget:
        return
    bell, share = record.settings[BELL], BELL_SHARE[record.region is not None]
    for name, setting in record.settings.items():
        if name != BELL:
            setting.target = setting.spent + sum(j.shots for j in record.jobs if name in j.names)
    bell.target += round(share * (budget - record.budget))
    record.budget, record.decoding = budget, None
