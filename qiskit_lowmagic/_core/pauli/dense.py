"""Pauli operators on dense amplitudes. Bit q of an index is qubit q.

X^x Z^z takes the basis state |j⟩ to (−1)^(z·j) |j ⊕ x⟩. So it pairs the indices up, and a rotation,
an expectation value or a projection is one pass over the pairs. A *pivot* is a bit on which the two
indices of a pair differ. Each kernel takes a range of its loop, so that threads can share it.
"""

import math

import numpy as np

from ..._support.kernels.jit import helper, kernel
from ..._support.kernels.threads import in_parallel
from .bits import highest_bit, parity
from .strings import POWERS_OF_I, PauliString

# 2^this amplitudes fit in a processor's own cache.
_CACHED_BITS = 14


@helper
def sign(mask: int, index: int) -> float:
    """The eigenvalue of Z^mask on a basis state."""
    return 1.0 - 2.0 * parity(mask & index)


@helper
def with_zero_bit(index: int, position: int) -> int:
    """The index with a 0 inserted at a bit position."""
    return index + (index >> position << position)


@helper
def scaled(scale: float, value: complex) -> complex:
    """Numba would make the scale complex, and multiply twice as often."""
    return complex(scale * value.real, scale * value.imag)


@kernel
def mix(
    phi: np.ndarray, x: int, z: int, cos: float, factor: complex, start: int, stop: int
) -> None:
    """φ ← (cos + factor · X^x Z^z) φ, on the pairs of entries that X^x exchanges."""
    pivot = highest_bit(x if x else z)
    step = x if x else 1 << pivot
    other = factor * sign(z, step)
    for k in range(start, stop):
        low = with_zero_bit(k, pivot)
        i = np.uint64(low)
        j = np.uint64(low ^ step)
        plus = sign(z, low)
        from_i, from_j = scaled(plus, factor * phi[i]), scaled(plus, other * phi[j])
        phi[i] = scaled(cos, phi[i]) + (from_j if x else from_i)
        phi[j] = scaled(cos, phi[j]) + (from_i if x else from_j)


def rotate(phi: np.ndarray, pauli: PauliString, angle: float) -> None:
    """Apply exp(-i·angle·P/2) in place."""
    factor = -1j * math.sin(angle / 2) * 1j**pauli.phase
    in_parallel(mix, len(phi) // 2, phi, pauli.x, pauli.z, math.cos(angle / 2), factor)


def apply_sum(phi: np.ndarray, terms: list[tuple[float, PauliString]]) -> None:
    """Apply Σ c·P in place. The first P must be the identity."""
    (stay, _), *others = terms
    if len(others) == 1:
        _apply_two_terms(phi, stay, *others[0])
        return
    before = phi.copy()
    phi *= stay
    for amount, pauli in others:
        term = before.copy()
        _apply_two_terms(term, 0.0, amount, pauli)
        phi += term


def _apply_two_terms(phi: np.ndarray, stay: float, move: float, pauli: PauliString) -> None:
    factor = move * 1j**pauli.phase
    if pauli.x | pauli.z:
        in_parallel(mix, len(phi) // 2, phi, pauli.x, pauli.z, stay, factor)
    else:
        phi *= stay + factor


@kernel
def moment(phi: np.ndarray, x: int, z: int, start: int, stop: int) -> complex:
    """The part of ⟨φ|X^x Z^z|φ⟩ that comes from a range of entries."""
    total = 0j
    for i in range(start, stop):
        total += phi[i ^ x].conjugate() * phi[i] * sign(z, i)
    return total


def expectation(phi: np.ndarray, pauli: PauliString) -> complex:
    """⟨φ|P|φ⟩."""
    return 1j**pauli.phase * sum(in_parallel(moment, len(phi), phi, pauli.x, pauli.z))


@kernel
def collapse(phi: np.ndarray, x: int, z: int, phase: int, in_place: bool) -> float:
    """The probability of +1 for i^phase · X^x Z^z, by a sum in which nothing cancels.

    With `in_place`, the first half of φ becomes the projection, not normalised. It lacks the
    highest qubit of x, or else of z, which the others then determine. Those are the amplitudes in
    the frame that `Tracker.release` leaves for the same operator and qubit.
    """
    pivot = highest_bit(x if x else z)
    factor = POWERS_OF_I[phase & 3]
    weight = 0.0
    for k in range(len(phi) // 2):
        i = with_zero_bit(k, pivot)
        if x:
            value = scaled(math.sqrt(0.5), phi[i] + scaled(sign(z, i ^ x), factor * phi[i ^ x]))
        else:
            value = phi[i] if factor.real * sign(z, i) > 0 else phi[i | (1 << pivot)]
        if in_place:
            phi[k] = value
        weight += value.real**2 + value.imag**2
    return weight


def tensor(factors: list[np.ndarray]) -> np.ndarray:
    """The tensor product, with the first factor on the lowest bits. One factor is not copied."""
    if len(factors) == 1:
        return factors[0]
    half = len(factors) // 2
    return (tensor(factors[half:])[:, None] * tensor(factors[:half])).reshape(-1)


@kernel
def _butterflies(values: np.ndarray, low: int, high: int, start: int, stop: int) -> None:
    for bit in range(low, high):
        for k in range(start, stop):
            i = np.uint64(with_zero_bit(k, bit))
            j = i + np.uint64(1 << bit)
            values[i], values[j] = values[i] + values[j], values[i] - values[j]


def _low_butterflies(values: np.ndarray, bits: int, start: int, stop: int) -> None:
    for at in range(start, stop, 1 << (_CACHED_BITS - 1)):
        _butterflies(values, 0, bits, at, min(at + (1 << (_CACHED_BITS - 1)), stop))


def walsh(values: np.ndarray, bits: int) -> None:
    """The Walsh-Hadamard transform over the lowest `bits` index bits, in place, not normalised."""
    # The low bits are finished one cache-sized stretch at a time.
    in_parallel(_low_butterflies, len(values) // 2, values, min(bits, _CACHED_BITS))
    for bit in range(_CACHED_BITS, bits):
        in_parallel(_butterflies, len(values) // 2, values, bit, bit + 1)
