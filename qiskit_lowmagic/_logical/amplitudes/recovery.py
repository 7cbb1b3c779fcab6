"""Searches of a dense block for a stabilizer, or for a qubit that can be split off.

A stabilizer with X part a maps the largest amplitude onto the one at distance a, which rules out
most a with one comparison. For the rest, the amplitudes on a basis of the support fix the Z part,
and a direct check decides. The search is exhaustive and draws no random numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._pauli.bits import lowest_bit, parity
from ..._pauli.dense import sign, with_zero_bit
from ..._pauli.strings import POWERS_OF_I
from ..._support.jit import helper, kernel

_NEGLIGIBLE_WEIGHT = 1e-30
_SCRAMBLE = 0x9E3779B1  # Odd, so multiplying by it permutes the indices.


class Support(NamedTuple):
    """Large amplitudes that span a block's indices, relative to the largest one.

    `duals[j]` has odd overlap with `offsets[j]` alone. `suspects` are recent counterexamples.
    """

    offsets: np.ndarray
    duals: np.ndarray
    suspects: np.ndarray


def new_support() -> Support:
    """Scratch space for a block of any size."""
    return Support(np.zeros(64, np.int64), np.zeros(64, np.int64), np.zeros(16, np.int64))


@helper
def _weight(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@helper
def _extend(support: Support, rank: int, width: int, offset: int) -> int:
    """Make `offset` the next basis vector if it is independent, and return the new rank."""
    duals = support.duals
    for j in range(rank, width):
        if parity(duals[j] & offset):
            duals[j], duals[rank] = duals[rank], duals[j]
            for other in range(width):
                if other != rank and parity(duals[other] & offset):
                    duals[other] ^= duals[rank]
            support.offsets[rank] = offset
            return rank + 1
    return rank


@kernel
def survey(phi: np.ndarray, support: Support) -> int:
    """Fill in `support`, large amplitudes first, and return the index of the largest."""
    width = lowest_bit(len(phi))
    peak, largest = 0, 0.0
    for i in range(len(phi)):
        if _weight(phi[i]) > largest:
            peak, largest = i, _weight(phi[i])
    for j in range(width):
        support.duals[j], support.offsets[j] = 1 << j, 0
    rank, ceiling = np.int64(0), 2 * largest
    while rank < width and ceiling > _NEGLIGIBLE_WEIGHT:
        floor = 1e-4 * ceiling
        # The peak's neighbours come first, since they usually are a basis already.
        for k in range(-width, len(phi)):
            offset = k if k >= 0 else 1 << ~k
            if floor < _weight(phi[peak ^ offset]) <= ceiling:
                rank = _extend(support, rank, width, offset)  # type: ignore
                if rank == width:
                    break
        ceiling = floor
    return peak


@helper
def _is_fixed(
    phi: np.ndarray, x: int, z: int, factor: complex, each: float, total: float, support: Support
) -> bool:
    """Whether factor·X^x Z^z moves no entry by more than √each, and φ by no more than √total."""
    suspects, moved = support.suspects, 0.0
    for k in range(-len(suspects), len(phi)):
        i = (suspects[k] if k < 0 else k * _SCRAMBLE) & (len(phi) - 1)
        error = _weight(phi[i ^ x] - factor * sign(z, i) * phi[i])
        moved += error if k >= 0 else 0.0
        if error > each or moved > total:
            if k >= 0:
                suspects[x & (len(suspects) - 1)] = i
            return False
    return True


@helper
def _z_part(
    phi: np.ndarray, peak: int, x: int, ratio: complex, each: float, support: Support
) -> int:
    """The only Z part that can go with X part x, or -1."""
    z = 0
    for j in range(lowest_bit(len(phi))):
        i = peak ^ support.offsets[j]
        same, opposite = _weight(phi[i ^ x] - ratio * phi[i]), _weight(phi[i ^ x] + ratio * phi[i])
        if min(same, opposite) > each:
            return -1
        if opposite < same:
            z ^= support.duals[j]
    return z


@kernel
def find_stabilizer(
    phi: np.ndarray, peak: int, support: Support, tolerance: float, start: int, stop: int
) -> tuple[int, int, int]:
    """A Pauli (x, z, phase), with x in a range, that moves φ by at most `tolerance`, or zeros."""
    total = tolerance * tolerance
    each = total * _weight(phi[peak])
    if start == 0:
        for j in range(lowest_bit(len(phi))):
            z, offset = support.duals[j], support.offsets[j]
            if offset == 0 or _weight(phi[peak ^ offset]) <= each:
                phase = 2 * parity(z & peak)
                if _is_fixed(phi, start, z, POWERS_OF_I[phase], each, total, support):
                    return 0, z, phase
    least = (1 - 2 * tolerance) * _weight(phi[peak])
    for x in range(max(start, 1), stop):
        overlap = phi[peak ^ x] * phi[peak].conjugate()
        # The tests below imply this one, but a processor cannot predict their branches.
        if max(abs(overlap.real), abs(overlap.imag)) < least:
            continue
        if abs(overlap.real) > abs(overlap.imag):
            phase = 0 if overlap.real > 0 else 2
        else:
            phase = 1 if overlap.imag > 0 else 3
        if _weight(phi[peak ^ x] - POWERS_OF_I[phase] * phi[peak]) > each:
            continue
        z = _z_part(phi, peak, x, POWERS_OF_I[phase], each, support)
        phase = (phase + 2 * parity(z & peak)) & 3
        if z >= 0 and _is_fixed(phi, x, z, POWERS_OF_I[phase], each, total, support):
            return x, z, phase
    return 0, 0, 0


def nearest_stabilizer(zero: complex, one: complex) -> tuple[float, tuple[int, int, int]]:
    """For a single qubit, the least that a Pauli moves it, and that Pauli's (x, z, phase)."""
    root = math.sqrt(2)
    return min(
        (2 * abs(one), (0, 1, 0)),
        (2 * abs(zero), (0, 1, 2)),
        (root * abs(one - zero), (1, 0, 0)),
        (root * abs(one + zero), (1, 0, 2)),
        (root * abs(one - 1j * zero), (1, 1, 1)),
        (root * abs(one + 1j * zero), (1, 1, 3)),
    )


@kernel
def find_unentangled(phi: np.ndarray, peak: int, support: Support, tolerance: float) -> int:
    """A qubit that is within `tolerance` of a product with the rest, or -1."""
    width = lowest_bit(len(phi))
    for qubit in range(width):
        bit = 1 << qubit
        zero, one = phi[peak & ~bit], phi[peak | bit]
        allowed, error = tolerance * tolerance * _weight(phi[peak]), 0.0
        # The basis of the support comes first, since most entries of a sparse block are zero.
        for k in range(-width, len(phi) // 2):
            i = (peak ^ support.offsets[~k]) & ~bit if k < 0 else with_zero_bit(k, qubit)
            error += _weight(phi[i] * one - phi[i | bit] * zero)
            if error > allowed:
                break
        if error <= allowed:
            return qubit
    return -1


def split(phi: np.ndarray, qubit: int, peak: int) -> tuple[np.ndarray, np.ndarray]:
    """The state of an unentangled qubit, and that of the rest."""
    single = phi[[peak & ~(1 << qubit), peak | 1 << qubit]]
    single /= math.hypot(abs(single[0]), abs(single[1]))
    side = peak >> qubit & 1
    rest = phi.reshape(-1, 2, 1 << qubit)[:, side] / abs(single[side])
    return single, rest.reshape(-1)
