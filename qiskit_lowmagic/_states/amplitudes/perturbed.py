"""An estimate of how far post-selection has amplified rounding errors.

A forced outcome of probability p can multiply an error by 1/√p. That worst case would refuse the
replay of any long trajectory, whose errors in fact stay small. So each block has a *perturbed copy*
that takes the same steps, with errors about ten times those of double precision. Where the two
drift apart, so may the block and the truth.
"""

import math

import numpy as np

from ..._errors import TooInexact
from ..._support import tolerances
from ..._support.streams import fixed_stream

# Each step takes this many random factors from a table, and starts further on than the last did.
_FACTORS = 1 << 12
_STRIDE = 1237


class Perturbation:
    """A repeatable source of small errors."""

    def __init__(self) -> None:
        noise = fixed_stream().normal(size=(2 * _FACTORS, 2)) @ [1, 1j]
        self._factors = 1 + tolerances.PERTURBATION * noise
        self._offset = 0

    def angle(self, angle: float) -> float:
        """An angle is rounded too, which can leave a small amplitude where there should be none."""
        return angle * float(self._factors[self._offset].real)

    def __call__(self, perturbed: np.ndarray) -> np.ndarray:
        """Disturb amplitudes in place, each in proportion to its size."""
        rows = perturbed.reshape(-1, min(len(perturbed), _FACTORS))
        self._offset = (self._offset + _STRIDE) % _FACTORS
        rows *= self._factors[self._offset : self._offset + rows.shape[1]]
        perturbed += tolerances.PERTURBATION_FLOOR
        return perturbed


def check_drift(phi: np.ndarray, perturbed: np.ndarray) -> None:
    """Refuse a normalised state whose copy, scaled alike, is elsewhere. Then normalise the copy."""
    overlap = complex(np.vdot(phi, perturbed))
    drift = float(np.linalg.norm(perturbed - overlap * phi))
    if not (drift <= tolerances.MAX_DRIFT and abs(overlap - 1) <= tolerances.MAX_NORM_DRIFT):
        raise TooInexact(
            "The forced outcomes are impossible, or so unlikely that they have amplified rounding "
            "errors beyond what double precision holds. Check them, or pass a seed to draw them."
        )
    perturbed /= math.hypot(abs(overlap), drift)
