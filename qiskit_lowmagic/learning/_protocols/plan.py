"""What the plans of one copy and of two share: settings, flips and the calibration."""

import itertools

import numpy as np

from ..._core.pauli.bits import pack, to_int
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import PauliString
from ..._support.streams import ExperimentStream
from .._analysis.fitting.settings import is_diagonal, plan_settings
from .._circuit.calibration import Template
from .._jobs.record import CALIBRATION, OTHER_PATH, VALUES, Record, Setting

# The entropy depends most on a cut's largest operators: a few, down to a share of the largest.
_MOST_LARGE_OPERATORS = 12
_LEAST_LARGE_SIZE = 0.3
_MOST_CALIBRATED = 36  # For all regions together, unless each needs one of its own.
LEAST_CALIBRATION_SHOTS = 50  # For each substitute.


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


def patterns_for(record: Record, number: int, count: int) -> list[int]:
    """Some masks of inverted qubits for the basis with this number, and their complements."""
    inverted = record.rng(ExperimentStream.FLIPS, count, number).random((count, record.width)) < 0.5
    return [to_int(mask) for mask in pack(np.vstack([inverted, ~inverted]))] if count else [0]


def with_patterns(
    record: Record, bases: list[PauliString], count: int
) -> list[tuple[PauliString, int]]:
    """Each basis with so many pairs of those, or with none."""
    settings = (
        (basis, mask) for k, basis in enumerate(bases) for mask in patterns_for(record, k, count)
    )
    return list(dict.fromkeys(settings))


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
