"""The values of logical operators without their noise: ⟨P⟩ = (measured − offset) / factor.

The offset and the factor come from the two substitutes of `_calibration`. No shot is discarded
here, so the measured value is linear in the state, whatever the noise.
"""

from typing import NamedTuple

import numpy as np

from ..._pauli.bits import set_bits
from ..._pauli.gf2 import Span
from ..._pauli.strings import PauliString, hermitian, product
from .._calibration import Substitutes
from .._decoding.randomizations import mean_and_variance, summed
from .correction import Calibrated
from .settings import Measured, all_flips

# A factor that is fewer standard errors from zero is too uncertain to divide by.
_FACTOR_SIGMAS = 6
_OFFSET_SIGMAS = 2.5
# Allowances, as standard deviations. Other paths may lose more or less than the calibrated one, by
# this share of its loss. And where a path depends on several rotations, damping or a biased readout
# gives an offset that depends on the state, by this share of the measured offset.
_OTHER_PATHS = 0.3
_OTHER_OFFSETS = 0.5
_DAMPED_PATHS = 2  # The most that they can add is one standard deviation.


class Calibration(NamedTuple):
    """An operator with a plus sign, and the shots of its two substitutes."""

    operator: PauliString
    substitutes: Substitutes
    plus: list[Measured]
    minus: list[Measured]


def _as_logical(
    operator: PauliString, generators: list[PauliString], group: list[PauliString], width: int
) -> tuple[int, int] | None:
    """The number of the logical operator that it equals on the code, and the sign between them."""
    tag_shift = 2 * width
    span = Span(g.vector(width) | (1 << (tag_shift + k)) for k, g in enumerate(generators + group))
    tags, unexplained = divmod(span.reduce(operator.vector(width)), 1 << tag_shift)
    stabilizers, number = divmod(tags, 1 << len(generators))
    if unexplained or not number:
        return None  # More Bell samples have changed the group since it was chosen.
    logical = hermitian(*product(generators[k] for k in set_bits(number))[:2])
    equal = logical.times(product(group[k] for k in set_bits(stabilizers)))
    return number, 1 - 2 * equal.sign_bit


def _means(operators: list[PauliString], data: list[Measured]) -> tuple[np.ndarray, np.ndarray]:
    """The operators' means and their covariance. Those in one setting share its shots."""
    measured = np.array([[found.measures(pauli) for pauli in operators] for found in data])
    signs = [
        np.where(is_measured, np.array([1.0 - 2 * found.flips(p) for p in operators]).T, 0.0)
        for found, is_measured in zip(data, measured)
    ]
    shots = np.array([len(found.shots) for found in data]) @ measured
    means = sum(table.sum(axis=0) for table in signs) / shots
    # One more shot of each sign, so that a value that never changed does not pass for exact.
    covariance = np.diag(4 / shots**2)
    for found, is_measured, table in zip(data, measured, signs):
        deviations = summed(np.where(is_measured, table - means, 0.0), found.randomizations) / shots
        covariance += deviations.T @ deviations * len(deviations) / max(len(deviations) - 1, 1)
    return means, covariance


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
    for found in calibrations:
        logical = _as_logical(found.operator, generators, group, width)
        if logical is None or not any(setting.measures(found.operator) for setting in data):
            continue
        (high, high_variance), (low, low_variance) = (
            mean_and_variance(*all_flips(found.operator, shots))
            for shots in (found.plus, found.minus)
        )
        if high - low > _FACTOR_SIGMAS * np.sqrt(high_variance + low_variance):
            usable.append(found)
            rows.append((*logical, high, high_variance, low, low_variance))
    if not usable:
        none = np.zeros(0)
        return Calibrated(np.zeros(0, np.int64), none, np.zeros((0, 0)), 0.0, none, none)
    numbers, signs, high, high_variance, low, low_variance = np.array(rows).T
    offsets, factors = (high + low) / 2, (high - low) / 2
    means, covariance = _means([found.operator for found in usable], data)
    values = (means - offsets) / factors

    variances = ((1 + values) ** 2 * high_variance + (1 - values) ** 2 * low_variance) / 4
    others = np.array([found.substitutes.others for found in usable])
    variances += (_OTHER_PATHS * others * (1 - factors)) ** 2
    # Damping by γ takes at least γ/2 from the factor, and adds γ times the weight of its paths.
    damped = np.array([found.substitutes.damped for found in usable])
    damping = _DAMPED_PATHS * damped * (1 - factors)
    variances += damping**2
    is_shared = np.array([found.substitutes.rotations > 1 for found in usable])
    variances += np.where(is_shared, _OTHER_OFFSETS * offsets, 0) ** 2
    scales = signs / factors
    covariance = (covariance + np.diag(variances)) * np.outer(scales, scales)
    clear = np.abs(offsets) - _OFFSET_SIGMAS * np.sqrt(high_variance + low_variance) / 2
    return Calibrated(
        numbers.astype(np.int64), signs * values, covariance, max(clear.max(), 0.0), others, damping
    )
