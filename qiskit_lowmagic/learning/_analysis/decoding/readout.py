"""Readout that favours 0 or 1, which looks like magic and bends the sizes of ⟨P⟩².

Bit j alone scores X on qubit j, and bit n + j scores Z. Where that score is known from elsewhere,
the rest is the bit's bias. Random flips the other way then leave an error that is symmetric, and so
a Pauli error like any other.
"""

import math
from collections.abc import Mapping

import numpy as np

from ...._core.pauli.bits import set_bits, unpack
from ...._core.pauli.strings import PauliString
from .bell import PackedShots

_SIGMAS = 4
_MEDIAN_ERROR = 1.25  # A median's standard error, over that of a mean.


def known_scores(
    group: list[PauliString], known: Mapping[int, float], width: int
) -> dict[int, float]:
    """By bit. What anticommutes with a stabilizer scores 0."""
    return dict(known) | {bit: 0.0 for g in group for bit in set_bits(g.z | (g.x << width))}


def bias_of(
    samples: PackedShots, group: list[PauliString], known: Mapping[int, float]
) -> np.ndarray:
    """What each bit's mean of (−1)^bit has beyond its score. It is 0 where nothing shows."""
    width = samples.num_qubits
    error = _SIGMAS / math.sqrt(samples.size)
    scores = known_scores(group, known, width)
    if not scores or not samples.odd.any():
        return np.zeros(2 * width)
    which = list(scores)
    own = samples.leans()[which] - np.array(list(scores.values()))
    common = float(np.median(own))
    # Every bit gets the common bias if that is significant, and a bit that stands out its own.
    bias = np.full(
        2 * width, common if abs(common) * math.sqrt(len(own)) > _MEDIAN_ERROR * error else 0.0
    )
    bias[which] = np.where(np.abs(own - bias[0]) > error, own, bias[0])
    return bias


def balanced(
    samples: PackedShots,
    group: list[PauliString],
    known: Mapping[int, float],
    rng: np.random.Generator,
) -> PackedShots:
    """The samples with their bias taken out, or the same object if none shows."""
    bias = bias_of(samples, group, known)
    return without_bias(samples, bias, rng) if bias.any() else samples


def without_bias(samples: PackedShots, bias: np.ndarray, rng: np.random.Generator) -> PackedShots:
    """With random flips that make each bit's error symmetric."""
    bits = unpack(samples.columns, samples.size)
    for row, lean in zip(bits, bias):
        has_favoured_value = row == (lean < 0)
        row ^= has_favoured_value & (rng.random(samples.size) < abs(lean) / (1 + abs(lean)))
    return PackedShots(bits.T, samples.randomizations)
