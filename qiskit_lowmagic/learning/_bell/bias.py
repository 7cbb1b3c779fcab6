"""A readout that favours 0 or 1, as far as Bell samples show it by themselves.

A bit's *lean* is the mean of (−1)^bit. Two copies give it the lean ⟨X⟩² or ⟨Z⟩² of its qubit, and a
biased readout adds to that. So a bias reads as a purer qubit, and lowers entropies. It shows in
three ways:

- A lean is negative, which no square can be.
- Nearly all bits lean alike, and by no more than the shots' errors can explain. A bias b breaks a
  singlet (1, 1) with the chance 2b, so with s singlets in a shot it leaves a purity of e^(−4bs).
- tr(YρYρ) is negative on one qubit. A bias turns its singlet into (0, 1) or (1, 0), and so
  moves that trace by −b/2.
"""

import math

import numpy as np

from .._decoding.bell import PURITY_SIGMAS, PackedShots

# Real leans hide a bias on many bits, so it is read off those that lean least.
_QUARTILE = 0.25
_SLACK = 2  # Two errors can cancel, and the bias itself makes singlets rarer.
_LEAST_PURITY = 1e-3


def _means(signs: np.ndarray, size: int) -> np.ndarray:
    """Of (−1)^bit, for each packed row."""
    return 1 - 2 * np.bitwise_count(signs).sum(axis=1) / size


def possible_bias(samples: PackedShots) -> np.ndarray:
    """For each bit, the part of its lean that may be a bias. It is 0 where none shows."""
    leans = _means(samples.columns, samples.size)
    bias = np.zeros(len(leans))
    if not samples.odd.any():
        return bias
    error = PURITY_SIGMAS / math.sqrt(samples.size)
    u, v = np.vsplit(samples.columns, 2)
    singlets = max(np.bitwise_count(u & v).sum(), 1) / samples.size
    most = -_SLACK * math.log(max(samples.purity() - error, _LEAST_PURITY)) / (4 * singlets)
    # The bits that lean least are pooled, which is cautious for a bias toward 0.
    is_least = leans <= np.quantile(leans, _QUARTILE) + error
    common = leans[is_least].mean()
    if error / math.sqrt(is_least.sum()) < abs(common) <= most:
        bias[:] = common
    is_impossible = np.tile(_means(u ^ v ^ samples.odd, samples.size) > error, 2)
    return np.where((leans < -error) | is_impossible, leans, bias)
