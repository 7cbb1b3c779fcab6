"""An estimate of how far post-selection has amplified rounding errors.

A forced outcome of probability p can multiply an error by 1/√p. That worst case would refuse the
replay of any long trajectory, whose errors in fact stay small. So each block has a *perturbed copy*
that takes the same steps, with errors about ten times those of double precision. Where the two
drift apart, so may the block and the truth.
"""

import math

import numpy as np

from ..._support import tolerances
from ..._support.kernels.jit import kernel
from ..._support.streams import fixed_stream

# Each step takes this many random factors from a table, and starts further on than the last did.
_FACTORS = 1 << 12
_STRIDE = 1237
_NOISE = 1 + tolerances.PERTURBATION * (fixed_stream().normal(size=(2 * _FACTORS, 2)) @ [1, 1j])
DRIFTED = (
    "The forced outcomes are impossible, or so unlikely that they have amplified rounding "
    "errors beyond what double precision holds. Check them, or pass a seed to draw them."
)


@kernel
def perturb(copy: np.ndarray, step: int) -> float:
    """Disturb amplitudes, each in proportion to its size. Returns a factor for the step's angle.

    An angle is rounded too, which can leave a small amplitude where there should be none.
    """
    offset = step * _STRIDE % _FACTORS
    for k in range(len(copy)):
        copy[k] = copy[k] * _NOISE[offset + k % _FACTORS] + tolerances.PERTURBATION_FLOOR
    return _NOISE[offset].real


@kernel
def has_drifted(phi: np.ndarray, copy: np.ndarray) -> bool:
    """Whether the copy of a normalised state, scaled alike, is elsewhere. If not, normalise it."""
    overlap = 0j
    for k in range(len(phi)):
        overlap += phi[k].conjugate() * copy[k]
    outside = 0.0
    for k in range(len(phi)):
        rest = copy[k] - overlap * phi[k]
        outside += rest.real**2 + rest.imag**2
    drift = math.sqrt(outside)
    if not (drift <= tolerances.MAX_DRIFT and abs(overlap - 1) <= tolerances.MAX_NORM_DRIFT):
        return True
    scale = 1 / math.hypot(abs(overlap), drift)
    for k in range(len(copy)):
        copy[k] *= scale
    return False
