"""The kernel that evolves a sum of Pauli strings backward through a list of events.

`state.py` has the rule for each event. An event that splits strings appends their partners to the
sum, and a hash table then adds up equal strings. Once an operator has passed back through the
preparation of every qubit, only multiples of the identity are left, and their sum is its value.
"""

from typing import NamedTuple

import numpy as np

from ..._core.pauli.bits import ONE, ZERO, get_bit, lowest_bit, parity, xor_into
from ..._support import tolerances
from ..._support.kernels.jit import helper, kernel

PREPARE, ROTATE, PROJECT = range(3)
# The entries of a cursor: the operator in hand, its events still to undo, and its strings.
OPERATOR, EVENTS_LEFT, STRINGS = range(3)
# The sizes of the coefficients that projectors made: for this operator, and the most for any.
CURRENT_SUM, LARGEST_SUM = range(2)
NO_ROOM = -1
_NOT_STARTED = -1
_EMPTY_SLOT = -1
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Events(NamedTuple):
    """Events in time order. Each has a string G = X^x Z^z, packed as x then z, and four values.

    PREPARE: the qubit under G starts in a state where 1, X, Z and XZ have these expectations.
    ROTATE: an operator O that anticommutes with G becomes values[0]·O + values[1]·G·O.
    PROJECT: the same, for every O.
    """

    kinds: np.ndarray
    strings: np.ndarray
    values: np.ndarray


class PauliSum(NamedTuple):
    """Packed strings with their coefficients, and the slots of a hash table to merge them."""

    strings: np.ndarray
    weights: np.ndarray
    slots: np.ndarray

    @property
    def capacity(self) -> int:
        """The strings that it can hold."""
        return len(self.weights) - 1

    @staticmethod
    def bytes_per_string(words: int) -> int:
        """Its X and Z parts, its coefficient, and four slots."""
        return 16 * words + 16 + 16


def new_pauli_sum(capacity: int, words: int) -> PauliSum:
    """Room for `capacity` strings, a power of two, and one more to work in."""
    return PauliSum(
        np.empty((capacity + 1, 2 * words), np.uint64),
        np.empty(capacity + 1, np.complex128),
        np.empty(4 * capacity, np.int32),
    )


def new_cursor() -> np.ndarray:
    """Where `evolve_back` starts."""
    return np.array([0, 0, _NOT_STARTED], np.int64)


@helper
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for w in range(len(target)):
        target[w] = source[w]


@helper
def _size(weight: complex) -> float:
    """Within √2 of the absolute value, with no square root."""
    return abs(weight.real) + abs(weight.imag)


@helper
def _z_against_x(first: np.ndarray, second: np.ndarray) -> int:
    """The parity of the overlap of the first string's Z part with the second's X part."""
    words = len(first) // 2
    odd = ZERO
    for w in range(words):
        odd ^= first[words + w] & second[w]
    return parity(odd)


@helper
def _slot(terms: PauliSum, k: int, mask: int) -> int:
    """The slot that holds a string equal to string k, or the empty one where it belongs."""
    string = terms.strings[k]
    code = ZERO
    for word in string:
        code = (code ^ word) * _HASH_MULTIPLIER
        code ^= code >> np.uint64(32)
    slot = np.int64((code * _HASH_MULTIPLIER) >> np.uint64(33)) & mask
    while terms.slots[slot] >= 0:
        other = terms.strings[terms.slots[slot]]
        difference = ZERO
        for w in range(len(string)):
            difference |= string[w] ^ other[w]
        if difference == ZERO:
            break
        slot = (slot + 1) & mask
    return slot  # type: ignore[return-value]


@helper
def _prepare(terms: PauliSum, count: int, event: np.ndarray, values: np.ndarray) -> int:
    """Replace each letter on the qubit by its expectation, and drop the strings that vanish."""
    words = len(event) // 2
    w = 0
    while event[w] == ZERO:
        w += 1
    qubit = 64 * w + lowest_bit(event[w])
    kept = 0
    for k in range(count):
        string = terms.strings[k]
        letter = get_bit(string, qubit) + 2 * get_bit(string, 64 * words + qubit)
        weight = terms.weights[k] * values[letter]
        if _size(weight) > tolerances.NEGLIGIBLE_COEFFICIENT:
            string[w] &= ~event[w]
            string[words + w] &= ~event[w]
            if kept != k:
                _copy(terms.strings[kept], string)
            terms.weights[kept] = weight
            kept += 1
    return kept


@helper
def _merge(terms: PauliSum, first: int, stop: int) -> int:
    """Add up equal strings in a range, and return where it now stops."""
    strings, weights = terms.strings, terms.weights
    mask = 1  # The table has a power of two of slots, at least twice the strings.
    while mask < 2 * (stop - first) - 1:
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        terms.slots[slot] = _EMPTY_SLOT
    kept = first
    for k in range(first, stop):
        if _size(weights[k]) <= tolerances.NEGLIGIBLE_COEFFICIENT:
            continue
        slot = _slot(terms, k, mask)
        if terms.slots[slot] >= 0:
            weights[terms.slots[slot]] += weights[k]
        else:
            _copy(strings[kept], strings[k])
            weights[kept] = weights[k]
            terms.slots[slot] = kept
            kept += 1
    return kept


@helper
def _split(terms: PauliSum, count: int, event: np.ndarray, values: np.ndarray, every: bool) -> int:
    """Apply a ROTATE or PROJECT event. Returns the new number of strings, or NO_ROOM."""
    strings, weights = terms.strings, terms.weights
    # The strings that the event changes move to the end. Only they can equal a new one.
    first = count
    for k in range(count - 1, -1, -1):
        if every or _z_against_x(event, strings[k]) != _z_against_x(strings[k], event):
            first -= 1
            for w in range(len(event)):
                strings[k, w], strings[first, w] = strings[first, w], strings[k, w]
            weights[k], weights[first] = weights[first], weights[k]
    changed = count - first
    if changed == 0:
        return count
    if count + changed >= len(weights):
        return NO_ROOM

    for k in range(first, count):
        partner = k + changed
        _copy(strings[partner], strings[k])
        xor_into(strings[partner], event)
        sign = 1 - 2 * _z_against_x(event, strings[k])
        weights[partner] = weights[k] * values[1] * sign
        weights[k] *= values[0]
    return _merge(terms, first, count + changed)


@helper
def _start_operator(terms: PauliSum, generators: np.ndarray, y: int) -> None:
    """Make the sum the one string that y selects."""
    for w in range(generators.shape[1]):
        terms.strings[0, w] = ZERO
    for k in range(len(generators)):
        if np.uint64(y) >> np.uint64(k) & ONE:
            xor_into(terms.strings[0], generators[k])
    terms.weights[0] = 1.0


@kernel
def evolve_back(
    events: Events,
    generators: np.ndarray,
    terms: PauliSum,
    out: np.ndarray,
    cursor: np.ndarray,
    sums: np.ndarray,
    budget: int,
) -> int:
    """Fill out[y] with the expectation of the sum of the generators that y selects.

    A call stops once it has visited `budget` strings, and the next goes on from `cursor`. It
    returns the strings visited, or NO_ROOM if `terms` is too small.

    Projectors make large coefficients that cancel later. `sums` adds up their sizes, which times
    the machine epsilon is about the error.
    """
    y, left, count = cursor[OPERATOR], cursor[EVENTS_LEFT], cursor[STRINGS]
    visited = 0
    while y < len(out) and 0 <= visited < budget:
        if count == _NOT_STARTED:
            _start_operator(terms, generators, y)
            sums[CURRENT_SUM] = 0.0
            left = len(events.kinds)
            count = 1
        if left == 0 or count == 0:
            out[y] = 0.0
            for k in range(count):
                out[y] += terms.weights[k]
            y += 1
            count = _NOT_STARTED
            continue

        kind = events.kinds[left - 1]
        event = events.strings[left - 1]
        values = events.values[left - 1]
        size = 0.0
        if kind == PROJECT:
            # What cancels must do so before it is divided by a probability.
            count = _merge(terms, np.int64(0), count)  # type: ignore[arg-type]
            for k in range(count):
                size += 2 * values[0].real * _size(terms.weights[k])
        if kind == PREPARE:
            grown = _prepare(terms, count, event, values)
        else:
            grown = _split(terms, count, event, values, kind == PROJECT)
        if grown == NO_ROOM:
            visited = NO_ROOM
        else:
            visited += count
            left -= 1
            count = grown
            sums[CURRENT_SUM] += size
            sums[LARGEST_SUM] = max(sums[CURRENT_SUM], sums[LARGEST_SUM])
    cursor[OPERATOR] = y
    cursor[EVENTS_LEFT] = left
    cursor[STRINGS] = count
    return visited
