"""Two measures of magic, as means over tuples of Bell samples.

A shot r = (u, v) names a Pauli operator, and q(r) = u·v mod 2 tells whether it is odd. For
independent shots of a state on n qubits,

    2^(−2 M₃)        = Σ_P ⟨P⟩⁶ / 2ⁿ = the mean of (−1)^q(r₁ ⊕ r₂ ⊕ r₃),
    2^(−Bell magic)  = the mean of +1 if r₁ ⊕ r₂ and r₃ ⊕ r₄ commute, and otherwise −1.

The first is from Haug, Lee and Kim, arXiv:2305.19152, and the second from Haug and Kim,
arXiv:2204.10061.

Every tuple of different shots gives an unbiased estimate, so many overlapping ones are averaged.
Their error comes from a jackknife, which leaves out one shot at a time with all its tuples. Twirled
shots are left out a randomization at a time, and no tuple takes two shots from the same one.
"""

import math
from collections.abc import Callable

import numpy as np

from ...._core.pauli.bits import pack
from ...._support.streams import fixed_stream
from ..decoding.randomizations import LEAST_RANDOMIZATIONS
from .means import UNSEEN_VARIANCE, Mean, students_factor

# A round makes one tuple for each shot. There are enough rounds for about this many tuples.
_TUPLES = 1 << 23
_FEWEST_ROUNDS = 4
_MOST_ROUNDS = 512
_FEWEST_SHOTS = 16  # With fewer, a jackknife says nothing.
_UNKNOWN = Mean(0.0, 1.0)

# From the packed u and v of each member of some tuples, the words whose bits add up to the sign.
_Kernel = Callable[[list[np.ndarray], list[np.ndarray]], np.ndarray]


def _oddness_of_sum(u: list[np.ndarray], v: list[np.ndarray]) -> np.ndarray:
    return (u[0] ^ u[1] ^ u[2]) & (v[0] ^ v[1] ^ v[2])


def _commutator_of_differences(u: list[np.ndarray], v: list[np.ndarray]) -> np.ndarray:
    return ((u[0] ^ u[1]) & (v[2] ^ v[3])) ^ ((v[0] ^ v[1]) & (u[2] ^ u[3]))


def _are_apart(labels: list[np.ndarray]) -> np.ndarray:
    """For each tuple, whether all its members come from different randomizations."""
    apart = np.ones(len(labels[0]), bool)
    for k, own in enumerate(labels):
        for other in labels[:k]:
            apart &= own != other
    return apart


def _sums_by_shot(
    bits: np.ndarray, labels: np.ndarray | None, kernel: _Kernel, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each shot, the sum of the signs of the tuples that hold it, and their number.

    Tuple i of a round takes the shots i + s, for a few different shifts s.
    """
    size = len(bits)
    rng = fixed_stream()
    order = rng.permutation(size)  # Counts come sorted.
    u, v = (np.ascontiguousarray(pack(half)[order].T) for half in np.hsplit(bits, 2))
    shuffled = None if labels is None else labels[order]
    sums, counts = np.zeros((2, size), np.int32)
    for _ in range(min(max(_TUPLES // size, _FEWEST_ROUNDS), _MOST_ROUNDS)):
        shifts = rng.choice(size, degree, replace=False).tolist()
        words = kernel(*([np.roll(part, -shift, axis=1) for shift in shifts] for part in (u, v)))
        is_minus = np.bitwise_count(np.bitwise_xor.reduce(words)) & 1
        signs = 1 - 2 * is_minus.astype(np.int8)
        if shuffled is not None:
            signs[~_are_apart([np.roll(shuffled, -shift) for shift in shifts])] = 0
        for shift in shifts:
            own = np.roll(signs, shift)
            sums += own
            counts += own != 0
    back = np.argsort(order)
    return sums[back].astype(float), counts[back].astype(float)


def _mean(bits: np.ndarray, labels: np.ndarray | None, kernel: _Kernel, degree: int) -> Mean:
    size = len(bits)
    if labels is not None:
        labels = np.unique(labels, return_inverse=True)[1]
    if size < _FEWEST_SHOTS or (labels is not None and labels.max() + 1 < LEAST_RANDOMIZATIONS):
        return _UNKNOWN
    sums, counts = _sums_by_shot(bits, labels, kernel, degree)
    total = sums.sum() / degree
    tuples = counts.sum() / degree
    if labels is not None:
        sums, counts = np.bincount(labels, sums), np.bincount(labels, counts)
    if counts.max() == tuples:  # One randomization is in every tuple.
        return _UNKNOWN
    value = total / tuples
    units = len(sums)
    left_out = (total - sums) / (tuples - counts)
    variance = (units - 1) * left_out.var()
    # The jackknife counts the scatter of each tuple once for each of its members.
    of_tuples = (1 - value**2) / tuples
    variance = students_factor(units) * max(variance - (degree - 1) * of_tuples, of_tuples)
    return Mean(float(value), math.sqrt(variance + UNSEEN_VARIANCE * (degree / size) ** 2))


def sixth_moment(bits: np.ndarray, labels: np.ndarray | None) -> Mean:
    """Σ_P ⟨P⟩⁶ / 2ⁿ, from shots with u in the first half of the columns."""
    return _mean(bits, labels, _oddness_of_sum, 3)


def commutation(bits: np.ndarray, labels: np.ndarray | None) -> Mean:
    """2^(−Bell magic), from the same."""
    return _mean(bits, labels, _commutator_of_differences, 4)
