"""Searches of a dense block for a stabilizer, or for a qubit that can be split off.

The operator i^phase · X^x · Z^z stabilizes φ if, for every index j,

    φ[j ⊕ x] = i^phase · (−1)^(z·j) · φ[j].

Take j to be the *peak*, the index of the largest amplitude. Then one comparison rules out most x.
The *offset* of an index j is j ⊕ peak. For the remaining x, take a few j whose offsets span those
of all non-zero amplitudes. The signs there fix z. A direct check then decides, and usually fails
within a few entries. So all 4^k operators on k qubits are searched in about one pass, with no
random numbers.

This finds the whole group STAB(Ψ) of Cao, Cheng and Zhou, arXiv:2510.06318, where tracking gives
only a subgroup.
"""

from typing import NamedTuple

import numpy as np

from ..._core.pauli.bits import lowest_bit, parity
from ..._core.pauli.dense import sign, with_zero_bit
from ..._core.pauli.strings import POWERS_OF_I
from ..._support import tolerances
from ..._support.kernels.jit import helper, kernel

# It is odd, so multiplying by it permutes the indices. A check then meets a wrong entry early.
_SCRAMBLE = 0x9E3779B1
# The basis is chosen from bands of weights, largest first. Each band goes down by this factor.
_BAND = 1e-4
_MOST_QUBITS = 64
_SUSPECTS = 16


class Support(NamedTuple):
    """A basis for the indices of a block's non-zero amplitudes, relative to the peak.

    Attributes:
        offsets: The basis, chosen greedily from the largest amplitudes.
        duals: `duals[j]` has odd overlap with `offsets[j]` alone.
        suspects: Indices at which recent candidates failed, and where the next is tried first.
    """

    offsets: np.ndarray
    duals: np.ndarray
    suspects: np.ndarray


def new_support() -> Support:
    """Scratch space for a block of any size."""
    offsets = np.zeros(_MOST_QUBITS, np.int64)
    duals = np.zeros(_MOST_QUBITS, np.int64)
    return Support(offsets, duals, np.zeros(_SUSPECTS, np.int64))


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
    peak = 0
    largest = 0.0
    for i in range(len(phi)):
        if _weight(phi[i]) > largest:
            peak = i
            largest = _weight(phi[i])
    for j in range(width):
        support.duals[j] = 1 << j
        support.offsets[j] = 0
    rank = np.int64(0)
    ceiling = 2 * largest
    while rank < width and ceiling > tolerances.SEARCHED_WEIGHT:
        floor = _BAND * ceiling
        # Negative k are the peak's neighbours. They come first, and are usually a basis already.
        for k in range(-width, len(phi)):
            offset = k if k >= 0 else 1 << (-k - 1)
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
    suspects = support.suspects
    moved = 0.0
    for k in range(-len(suspects) * (len(phi) > _SUSPECTS), len(phi)):  # Negative k are suspects.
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
        same = _weight(phi[i ^ x] - ratio * phi[i])
        opposite = _weight(phi[i ^ x] + ratio * phi[i])
        if min(same, opposite) > each:
            return -1
        if opposite < same:
            z ^= support.duals[j]
    return z


@kernel
def find_stabilizer(
    phi: np.ndarray, peak: int, support: Support, tolerance: float
) -> tuple[int, int, int]:
    """A Pauli (x, z, phase) that moves φ by at most `tolerance`, or zeros. It needs `survey`."""
    total = tolerance * tolerance
    each = total * _weight(phi[peak])
    # With x = 0, a stabilizer is a z whose parity is the same on all the support.
    for j in range(lowest_bit(len(phi))):
        z, offset = support.duals[j], support.offsets[j]
        if offset == 0 or _weight(phi[peak ^ offset]) <= each:
            phase = 2 * parity(z & peak)
            if _is_fixed(phi, np.int64(0), z, POWERS_OF_I[phase], each, total, support):  # type: ignore[arg-type]
                return 0, z, phase
    least = (1 - 2 * tolerance) * _weight(phi[peak])
    for x in range(1, len(phi)):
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


@kernel
def find_unentangled(phi: np.ndarray, peak: int, support: Support, tolerance: float) -> int:
    """A qubit that is within `tolerance` of a product with the rest, or -1.

    In a product, the two amplitudes that differ only on that qubit always have the same ratio.
    """
    width = lowest_bit(len(phi))
    for qubit in range(width):
        bit = 1 << qubit
        zero = phi[peak & ~bit]
        one = phi[peak | bit]
        allowed = tolerance * tolerance * _weight(phi[peak])
        error = 0.0
        # Negative k are the basis of the support. Most other entries of a sparse block are zero.
        for k in range(-width, len(phi) // 2):
            i = (peak ^ support.offsets[-k - 1]) & ~bit if k < 0 else with_zero_bit(k, qubit)
            error += _weight(phi[i] * one - phi[i | bit] * zero)
            if error > allowed:
                break
        if error <= allowed:
            return qubit
    return -1
