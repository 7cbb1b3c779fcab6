"""The values of logical operators without their noise: ⟨P⟩ = (measured − offset) / factor.

The offset and the factor come from the two substitutes of `calibration.py`. No shot is discarded
here, so the measured value is linear in the state, whatever the noise.

Four things can make the line wrong. Each has a bound, which enters as two standard deviations:

- The other paths have other factors. The far path parts from the calibrated one in about half of
  the places, so they differ by up to twice as much as it does.
- Damping by γ takes at least γ/2 from the factor, and adds γ times the weight of the paths that it
  gives a value. Plain damping reaches this bound and the next, so each is one standard deviation.
- Damping between rotations adds to other paths what it adds to the far one's offset.
- Where a path depends on several rotations, its offset depends on the state, and may be absent or
  twice as large.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._core.pauli.bits import set_bits
from ...._core.pauli.gf2 import Span
from ...._core.pauli.strings import PauliString, hermitian, product
from ..._circuit.calibration import Substitutes
from ..decoding.randomizations import mean_and_variance, summed
from .correction import SIGMAS, Calibrated
from .settings import Measured, all_flips

# A factor that is fewer standard errors from zero is too uncertain to divide by.
_FACTOR_SIGMAS = 6
_CLEAR_SIGMAS = 2.5


class Calibration(NamedTuple):
    """An operator with a plus sign, and the shots in which each path makes it +1 and −1."""

    operator: PauliString
    substitutes: Substitutes
    near: Sequence[list[Measured]]
    far: Sequence[list[Measured]] | None


class LogicalNumbers:
    """Numbers physical operators by the logical generators that they select, as `Evidence` does."""

    def __init__(self, generators: list[PauliString], group: list[PauliString], width: int) -> None:
        self._generators = generators
        self._group = group
        self._width = width
        tagged = enumerate(generators + group, 2 * width)
        self._span = Span(pauli.vector(width) | (1 << tag) for tag, pauli in tagged)

    def of(self, operator: PauliString) -> tuple[int, int] | None:
        """The number of the operator that it equals on the code, and the sign between them."""
        rest = self._span.reduce(operator.vector(self._width))
        tags, unexplained = divmod(rest, 1 << (2 * self._width))
        stabilizers, number = divmod(tags, 1 << len(self._generators))
        if unexplained or not number:
            return None
        logical = hermitian(*product(self._generators[k] for k in set_bits(number))[:2])
        equal = logical.times(product(self._group[k] for k in set_bits(stabilizers)))
        return number, 1 - 2 * equal.sign_bit


def means_of(
    operators: list[PauliString], data: list[Measured]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The operators' means, their covariance, and the shots behind each."""
    sums, shots = np.zeros((2, len(operators)))
    tables = []
    for found in data:
        if own := [k for k, pauli in enumerate(operators) if found.measures(pauli)]:
            signs = np.array([1.0 - 2 * found.flips(operators[k]) for k in own]).T
            sums[own] += signs.sum(axis=0)
            shots[own] += len(signs)
            tables.append((own, signs, found.randomizations))
    means = sums / shots
    # One more shot of each sign, so that a value that never changed does not pass for exact.
    covariance = np.diag(4 / shots**2)
    for own, signs, labels in tables:
        deviations = summed(signs - means[own], labels) / shots[own]
        count = len(deviations)
        covariance[np.ix_(own, own)] += deviations.T @ deviations * count / max(count - 1, 1)
    return means, covariance, shots


class _Line(NamedTuple):
    """measured = offset + factor·⟨P⟩, and the variances of its values at +1 and −1."""

    offset: float
    factor: float
    high_variance: float
    low_variance: float

    @property
    def error(self) -> float:
        """That of the offset, and of the factor."""
        return math.sqrt(self.high_variance + self.low_variance) / 2


def _line(operator: PauliString, shots: Sequence[list[Measured]]) -> _Line:
    (high, high_variance), (low, low_variance) = (
        mean_and_variance(*all_flips(operator, own)) for own in shots
    )
    return _Line((high + low) / 2, (high - low) / 2, high_variance, low_variance)


def _clear(difference: float, error: float) -> float:
    """The part of its size that shot noise does not explain."""
    return max(abs(difference) - _CLEAR_SIGMAS * error, 0.0)


def _hidden(found: Calibration, line: _Line) -> float:
    """The bound on what errors that do not mix the state have done to the measured value."""
    paths = found.substitutes
    far = line._replace(factor=(1 + line.factor) / 2)  # Unmeasured, it may lose 0 to twice as much.
    if found.far:
        far = _line(found.operator, found.far)
    of_factors = 2 * paths.others * abs(far.factor - line.factor)
    of_offsets = SIGMAS * _clear(far.offset - line.offset, math.hypot(far.error, line.error))
    return math.hypot(of_factors, of_offsets, SIGMAS * 2 * paths.damped * (1 - line.factor))


def calibrated_values(
    calibrations: list[Calibration],
    data: list[Measured],
    generators: list[PauliString],
    group: list[PauliString],
    width: int,
) -> Calibrated:
    """`data` are the settings that were compiled as the substitutes were. `group` is signed."""
    usable = []
    rows = []
    offset = 0.0
    numbering = LogicalNumbers(generators, group, width)
    for found in calibrations:
        logical = numbering.of(found.operator)  # None if it belongs to other logical qubits.
        if logical is None or not any(setting.measures(found.operator) for setting in data):
            continue
        line = _line(found.operator, found.near)
        if line.factor > _FACTOR_SIGMAS * line.error:
            usable.append(found)
            rows.append((*logical, *line, _hidden(found, line)))
            offset = max(offset, _clear(line.offset, line.error))
    if not usable:
        none, empty = np.zeros(0), np.zeros((0, 0))
        return Calibrated(np.zeros(0, np.int64), none, empty, 0.0, none, none, empty)
    numbers, signs, offsets, factors, high_variance, low_variance, hidden = np.array(rows).T
    means, covariance, _ = means_of([found.operator for found in usable], data)
    values = (means - offsets) / factors

    variances = ((1 + values) ** 2 * high_variance + (1 - values) ** 2 * low_variance) / 4
    scales = signs / factors
    from_shots = (covariance + np.diag(variances)) * np.outer(scales, scales)
    is_shared = np.array([found.substitutes.rotations > 1 for found in usable])
    bounds = np.hypot(hidden, is_shared * offsets) / factors
    return Calibrated(
        numbers.astype(np.int64),
        signs * values,
        from_shots + np.diag((bounds / SIGMAS) ** 2),
        offset,
        np.array([found.substitutes.others for found in usable]),
        hidden / factors,
        from_shots,
    )
