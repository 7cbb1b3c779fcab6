"""A measure of how far post-selection has amplified rounding errors.

The worst case, a factor 1/√p for each outcome, would refuse the replay of any long trajectory. So
each block has a *perturbed* that takes the same steps with errors about ten times those of double
precision. Where the two drift apart, so may the block and the truth.
"""

import math

import numpy as np

from ..._errors import PrecisionError

_RELATIVE_NOISE = 1e-15
_FLOOR = 1e-290  # Stands in for what underflow loses.
_MAX_DRIFT, _MAX_NORM_DRIFT = 1e-7, 1e-2
_TABLE = 1 << 12


class Perturbation:
    """A repeatable source of small errors."""

    def __init__(self) -> None:
        noise = np.random.default_rng(0).normal(size=(2 * _TABLE, 2)) @ [1, 1j]
        self._factors, self._offset = 1 + _RELATIVE_NOISE * noise, 0

    def __call__(self, perturbed: np.ndarray) -> np.ndarray:
        """Disturb amplitudes in place, each in proportion to its size."""
        rows = perturbed.reshape(-1, min(len(perturbed), _TABLE))
        self._offset = (self._offset + 1237) % _TABLE
        rows *= self._factors[self._offset : self._offset + rows.shape[1]]
        perturbed += _FLOOR
        return perturbed


def check_drift(phi: np.ndarray, perturbed: np.ndarray) -> None:
    """Refuse a normalised state whose perturbed, scaled alike, is elsewhere. Then normalise the perturbed."""
    overlap = complex(np.vdot(phi, perturbed))
    drift = float(np.linalg.norm(perturbed - overlap * phi))
    if not (drift <= _MAX_DRIFT and abs(overlap - 1) <= _MAX_NORM_DRIFT):
        raise PrecisionError(
            "The forced outcomes are impossible, or so unlikely that they have amplified rounding "
            "errors beyond what double precision holds. Check them, or pass a seed to draw them."
        )
    perturbed /= math.hypot(abs(overlap), drift)
