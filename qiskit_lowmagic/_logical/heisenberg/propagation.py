"""The kernel that evolves a Pauli operator backward through a history of events."""

from typing import NamedTuple

import numpy as np

from ..._pauli.bits import ONE, ZERO, get_bit, lowest_bit, parity, xor_into
from ..._support.jit import helper, kernel

PREPARE, ROTATE, PROJECT = range(3)
_NEGLIGIBLE = 1e-17
_MIX = np.uint64(0x9E3779B97F4A7C15)


class History(NamedTuple):
    """Events in time order. Each has a string G = X^x Z^z, packed as x then z, and four numbers.

    PREPARE: the qubit under G starts in a state where 1, X, Z and XZ have these expectations.
    ROTATE: an operator O that anticommutes with G becomes values[0]·O + values[1]·G·O.
    PROJECT: the same, for every O.
    """

    kinds: np.ndarray
    strings: np.ndarray
    values: np.ndarray


class PauliSum(NamedTuple):
    """A sum of strings with coefficients, and a hash table of twice the capacity to merge them."""

    strings: np.ndarray
    weights: np.ndarray
    slots: np.ndarray


def new_pauli_sum(capacity: int, words: int) -> PauliSum:
    """Room for `capacity` strings, a power of two, and one more to work in."""
    strings = np.empty((capacity + 1, 2 * words), np.uint64)
    return PauliSum(
        strings, np.empty(capacity + 1, np.complex128), np.empty(4 * capacity, np.int32)
    )


@helper
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for w in range(len(target)):
        target[w] = source[w]


@helper
def _z_against_x(first: np.ndarray, second: np.ndarray) -> int:
    """The parity of the overlap of the first string's Z part with the second's X part."""
    words, odd = len(first) // 2, ZERO
    for w in range(words):
        odd ^= first[words + w] & second[w]
    return parity(odd)


@helper
def _slot(branches: PauliSum, k: int, mask: int) -> int:
    """The slot that holds a string equal to string k, or the empty one where it belongs."""
    string, code = branches.strings[k], ZERO
    for word in string:
        code = (code ^ word) * _MIX
        code ^= code >> np.uint64(32)
    slot = np.int64(code * _MIX >> np.uint64(33)) & mask
    while branches.slots[slot] >= 0:
        other, difference = branches.strings[branches.slots[slot]], ZERO
        for w in range(len(string)):
            difference |= string[w] ^ other[w]
        if difference == ZERO:
            break
        slot = (slot + 1) & mask
    return slot  # type: ignore[return-value]


@helper
def _prepare(branches: PauliSum, count: int, event: np.ndarray, values: np.ndarray) -> int:
    """Replace each letter on the qubit by its expectation, and drop the strings that vanish."""
    words, w = len(event) // 2, 0
    while event[w] == ZERO:
        w += 1
    qubit, kept = 64 * w + lowest_bit(event[w]), 0
    for k in range(count):
        string = branches.strings[k]
        letter = get_bit(string, qubit) + 2 * get_bit(string, 64 * words + qubit)
        weight = branches.weights[k] * values[letter]
        if abs(weight.real) + abs(weight.imag) > _NEGLIGIBLE:
            string[w] &= ~event[w]
            string[words + w] &= ~event[w]
            if kept != k:
                _copy(branches.strings[kept], string)
            branches.weights[kept] = weight
            kept += 1
    return kept


@helper
def _merge(branches: PauliSum, first: int, stop: int) -> int:
    """Add up equal strings in a range, and return where it now stops."""
    strings, weights = branches.strings, branches.weights
    mask = 1
    while mask < 2 * (stop - first) - 1:
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        branches.slots[slot] = -1
    kept = first
    for k in range(first, stop):
        if abs(weights[k].real) + abs(weights[k].imag) <= _NEGLIGIBLE:
            continue
        slot = _slot(branches, k, mask)
        if branches.slots[slot] >= 0:
            weights[branches.slots[slot]] += weights[k]
        else:
            _copy(strings[kept], strings[k])
            weights[kept] = weights[k]
            branches.slots[slot] = kept
            kept += 1
    return kept


@helper
def _branch(
    branches: PauliSum, count: int, event: np.ndarray, values: np.ndarray, every: bool
) -> int:
    """Apply a ROTATE or PROJECT event. Returns the new count, or -1 if there is no room."""
    strings, weights = branches.strings, branches.weights
    # Move the strings that the event changes to the end; the others stay as they are.
    first = count
    for k in range(count - 1, -1, -1):
        if every or _z_against_x(event, strings[k]) != _z_against_x(strings[k], event):
            first -= 1
            for w in range(len(event)):
                strings[k, w], strings[first, w] = strings[first, w], strings[k, w]
            weights[k], weights[first] = weights[first], weights[k]
    if first == count:
        return count
    if 2 * count - first >= len(weights):
        return -1

    for k in range(first, count):
        other = k + count - first
        _copy(strings[other], strings[k])
        xor_into(strings[other], event)
        weights[other] = weights[k] * values[1] * (1 - 2 * _z_against_x(event, strings[k]))
        weights[k] *= values[0]
    return _merge(branches, first, 2 * count - first)


@kernel
def evolve_back(
    history: History,
    generators: np.ndarray,
    branches: PauliSum,
    out: np.ndarray,
    cursor: np.ndarray,
    swell: np.ndarray,
    budget: int,
) -> int:
    """Fill out[y] with the expectation of the sum of the generators that y selects.

    `cursor` holds y, the number of events still to undo, and the number of strings (-1 before an
    operator starts), so that a call can go on where the last one stopped. A call stops once it
    has visited `budget` strings. Returns the strings visited, or -1 if `branches` is too small.

    Projectors make large weights that cancel later. `swell` holds the sum of their sizes for the
    current operator, and the largest such sum: times the machine epsilon, that is the error.
    """
    y, left, count = cursor[0], cursor[1], cursor[2]
    work = 0
    while y < len(out) and 0 <= work < budget:
        if count < 0:
            for w in range(generators.shape[1]):
                branches.strings[0, w] = ZERO
            for k in range(len(generators)):
                if np.uint64(y) >> np.uint64(k) & ONE:
                    xor_into(branches.strings[0], generators[k])
            branches.weights[0], swell[0] = 1.0, 0.0
            left, count = len(history.kinds), 1
        if left == 0 or count == 0:
            out[y] = 0.0
            for k in range(count):
                out[y] += branches.weights[k]
            y, count = y + 1, -1
            continue
        kind, event, values = (
            history.kinds[left - 1],
            history.strings[left - 1],
            history.values[left - 1],
        )
        if kind == PROJECT:  # What cancels must do so before it is divided by a probability.
            count = _merge(branches, np.int64(0), count)  # type: ignore[arg-type]
        size = 0.0
        for k in range(count if kind == PROJECT else 0):
            size += (
                2 * values[0].real * (abs(branches.weights[k].real) + abs(branches.weights[k].imag))
            )
        if kind == PREPARE:
            grown = _prepare(branches, count, event, values)
        else:
            grown = _branch(branches, count, event, values, kind == PROJECT)
        if grown < 0:
            work = -1
        else:
            work, left, count = work + count, left - 1, grown
            swell[0] += size
            swell[1] = max(swell[0], swell[1])
    cursor[0], cursor[1], cursor[2] = y, left, count
    return work
