"""A readout that favours 0 or 1, as far as Bell samples show it by themselves.

A bit's *lean* is the mean of (−1)^bit. Two copies give it the lean ⟨X⟩² or ⟨Z⟩² of its qubit, and a
biased readout adds to that. So a bias reads as a purer qubit, and lowers entropies. It shows where
no state could have that lean: if it is negative, or if its operator anticommutes with a stabilizer
S. Then ⟨X⟩² ≤ 1 − ⟨S⟩², which is at most the decoder's `resolution`.
"""

import math

import numpy as np

from ...._core.pauli.bits import unpack
from ..decoding.bell import PURITY_SIGMAS, PackedShots
from ..decoding.decoder import decode
from ..decoding.local import Hints
from ..decoding.readout import bias_of

_LARGEST_BIAS = 0.3  # A larger lean is no reason to look for stabilizers.
_DECODED_SHOTS = 50_000


def shown_bias(samples: PackedShots, rng: np.random.Generator) -> np.ndarray:
    """For each bit, the part of its lean that must be a bias."""
    leans = samples.leans()
    error = PURITY_SIGMAS / math.sqrt(samples.size)
    small = leans[leans < _LARGEST_BIAS]
    is_leaning = (abs(small) > error).any() or abs(small.sum()) > error * math.sqrt(len(small))
    if not (is_leaning and samples.odd.any()):
        return np.zeros(len(leans))
    some = unpack(samples.columns, samples.size).T[rng.permutation(samples.size)[:_DECODED_SHOTS]]
    line = [(qubit, qubit + 1) for qubit in range(samples.num_qubits - 1)]
    found = decode(PackedShots(some), Hints(line), rng)
    bias = bias_of(samples, found.group, {})
    if bias.max() <= found.resolution:
        bias = np.minimum(bias, 0)
    return np.where(leans < -error, leans, bias)
