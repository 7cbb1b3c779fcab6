"""Patterns of qubits that are read inverted, so that a readout's bias averages away.

A biased qubit reads a·z + b. With flips s = ±1 undone afterwards, an operator's value gains a term
Π s·b for each subset of its qubits. Qubit j is flipped in pattern k by the parity of k & codes[j],
so a term survives the average only if the codes of its subset add up to 0.
"""

import math

import numpy as np

from ..._core.pauli.bits import set_bits
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import PauliString

_MOST_BITS = 4  # In a code, so there are at most 16 patterns.
_SIGMAS = 3
# Terms that add 2 make any value meaningless, so their sum with the empty subset stops here.
_LARGEST_SUM = 3


def _codes(supports: list[list[int]], width: int, bits: int) -> np.ndarray:
    """Each has odd parity, so no odd subset adds up to 0."""
    choices = [code for code in range(1 << bits) if code.bit_count() & 1]
    # For each qubit and each operator on it, the codes that the operator's qubits have so far.
    taken_on: list[list[list[int]]] = [[] for _ in range(width)]
    for support in supports:
        taken: list[int] = []
        for qubit in support:
            taken_on[qubit].append(taken)
    codes = np.ones(width, np.int64)
    for qubit, lists in enumerate(taken_on):
        spans = [Span(taken) for taken in lists]
        # The best code repeats the fewest others, and then is the sum of the fewest.
        _, _, code = min(
            (sum(taken.count(c) for taken in lists), sum(not s.reduce(c) for s in spans), c)
            for c in choices
        )
        codes[qubit] = code
        for taken in lists:
            taken.append(code)
    return codes


def codes_for(paulis: list[PauliString], width: int) -> np.ndarray:
    """The shortest codes that cancel every term of these operators, or else the longest allowed."""
    supports = [list(set_bits(pauli.x | pauli.z)) for pauli in paulis]
    for bits in range(1, _MOST_BITS + 1):
        codes = _codes(supports, width, bits)
        if all(len(Span(codes[support].tolist())) == len(support) for support in supports):
            break
    return codes


def patterns(codes: np.ndarray, rng: np.random.Generator) -> list[int]:
    """The qubits to flip in each pattern, as masks. Each qubit is flipped in half of them."""
    start = rng.integers(2, size=len(codes))
    count = 1 << int(codes.max()).bit_length()
    rows = ((start + np.bitwise_count(codes & k)) & 1 for k in range(count))
    return [sum(1 << qubit for qubit in np.flatnonzero(row).tolist()) for row in rows]


def biases(raw: np.ndarray) -> np.ndarray:
    """Upper limits on |b| where it shows, from bits as they were read under all the patterns."""
    seen = np.abs(1 - 2 * raw.mean(axis=0))
    error = _SIGMAS / math.sqrt(len(raw))
    return np.where(seen > error, np.minimum(seen + error, 1), 0)


def surviving(pauli: PauliString, codes: np.ndarray, bias: np.ndarray) -> float:
    """The most that the terms which survive can add to an operator's value."""
    sums = np.eye(1 << _MOST_BITS)[0]  # Of Π b over subsets, by the sum of their codes.
    for qubit in set_bits(pauli.x | pauli.z):
        sums = np.minimum(
            sums + bias[qubit] * sums[np.arange(len(sums)) ^ codes[qubit]], _LARGEST_SUM
        )
    return float(sums[0] - 1)
