"""Σ ⟨P⟩² over an algebra on many small blocks, which gives a purity with next to no memory.

Some blocks run freely over their operators and so fix those of the rest. A qubit that one rotation
made has ⟨P⟩ = 0 for one letter, which leaves 3^(ν/2) terms of 2^ν, most of which are zero too.
"""

import math

import numpy as np

from .._pauli.gf2 import Span, all_sums
from .._support.jit import kernel
from .._support.threads import in_parallel

# For each block, the entry of its table that each generator selects, and that table of ⟨P⟩.
Tables = list[tuple[list[int], np.ndarray]]
_Terms = tuple[np.ndarray, np.ndarray]
_ZERO = 1e-26
_INNER, _STRIDE, _LOOKUP_BITS = 4096, 64, 12
_TEST_COST, _TERM_COST = 2e-10, 1e-8


@kernel
def _sum(
    inner: _Terms,
    middle: _Terms,
    outer: _Terms,
    zeros: int,
    lookups: np.ndarray,
    fields: np.ndarray,
    start: int,
    stop: int,
) -> float:
    """A term is zero if both bits are set in one of the pairs that `zeros` marks."""
    keys, weights = inner
    total = 0.0
    for row in range(start // len(keys), stop // len(keys)):
        i, j = row % len(middle[0]), row // len(middle[0])
        base, part = middle[0][i] ^ outer[0][j], 0.0
        for first in range(0, len(keys), _STRIDE):
            stretch, survivors = keys[first : first + _STRIDE], 0
            for k in range(len(stretch)):  # Free of branches, so that it becomes vector code.
                key = stretch[k] ^ base
                survivors += key & key >> 1 & zeros == 0
            for k in range(len(stretch) if survivors else 0):
                key = stretch[k] ^ base
                if key & key >> 1 & zeros == 0:
                    term = weights[first + k]
                    for t in range(len(fields)):
                        term *= lookups[t, key >> fields[t, 0] & fields[t, 1]]
                    part += term
        total += part * middle[1][i] * outer[1][j]
    return total


def _taken(digits: list[_Terms], least: float) -> _Terms:
    """All combinations of the last few digits, which are removed from the list."""
    keys, weights = np.zeros(1, np.int64), np.ones(1)
    while digits and len(keys) < least:
        own, factors = digits.pop()
        keys, weights = (keys[:, None] ^ own).ravel(), np.outer(weights, factors).ravel()
    return keys, weights


def _with_zero_last(entries: list[int], squares: np.ndarray) -> tuple[list[int], np.ndarray]:
    """A qubit's operators, renumbered so that one with ⟨P⟩ = 0 is entry 3."""
    if len(squares) != 4 or (zero := int(squares.argmin())) == 3 or squares[zero] > _ZERO:
        return entries, squares
    order = [{zero: 3, 3: zero}.get(k, k) for k in range(4)]
    return [order[entry] for entry in entries], squares[order]


def _columns(entries: list[int], squares: np.ndarray) -> list[int]:
    bits = range(len(squares).bit_length() - 1)
    return [sum((entry >> bit & 1) << k for k, entry in enumerate(entries)) for bit in bits]


class SumOfSquares:
    """A plan, whose `cost` is infinite if the blocks that are not free pass one word."""

    def __init__(self, tables: Tables) -> None:
        blocks = [_with_zero_last(entries, np.abs(table) ** 2) for entries, table in tables]
        blocks.sort(key=lambda block: (len(block[1]) != 4, float(np.mean(block[1] > _ZERO))))
        self._pivots, self._free, self._fixed = list[int](), Tables(), Tables()
        for block in blocks:
            columns = self._pivots + _columns(*block)
            is_free = len(Span(columns)) == len(columns)
            self._pivots = columns if is_free else self._pivots
            (self._free if is_free else self._fixed).append(block)
        self._columns = [column for block in self._fixed for column in _columns(*block)]
        span = Span(self._pivots)
        spare = [column for column in self._columns if span.add(column)]
        self._pivots += spare
        self._zeros = sum(
            1 << 2 * k for k, (_, s) in enumerate(self._fixed) if len(s) == 4 and s[3] <= _ZERO
        )
        self._terms = math.prod(int((s > _ZERO).sum()) for _, s in self._free) << len(spare)
        each = _TEST_COST + _TERM_COST * 0.75 ** self._zeros.bit_count()
        self.cost = each * min(self._terms, 10**30) if len(self._columns) < 63 else math.inf

    def _digits(self) -> list[_Terms]:
        """For each free block or bit, what its non-zero entries add to the fixed blocks."""
        count, columns = len(self._pivots), self._pivots + self._columns
        rows = [sum((c >> k & 1) << j for j, c in enumerate(columns)) for k in range(count)]
        keys = [row >> count for row in sorted(Span(rows).basis(), key=lambda row: row & -row)]
        digits, tables = [], [squares for _, squares in self._free]
        while keys:
            squares = tables.pop(0) if tables else np.ones(2)
            bits = len(squares).bit_length() - 1
            digits.append((all_sums(keys[:bits])[squares > _ZERO], squares[squares > _ZERO]))
            keys = keys[bits:]
        return digits

    def value(self) -> float:
        """The sum."""
        groups = [np.ones(1)]
        for _, squares in self._fixed:
            groups += [np.ones(1)] * (len(groups[-1]) * len(squares) > 1 << _LOOKUP_BITS)
            groups[-1] = np.outer(squares, groups[-1]).ravel()
        sizes = np.array([len(group) for group in groups])
        lookups = np.array([np.resize(group, sizes.max()) for group in groups])
        fields = np.c_[np.cumsum(bits := np.log2(sizes).astype(int)) - bits, sizes - 1]
        inner = _taken(digits := self._digits(), _INNER)
        middle = _taken(digits, math.sqrt(self._terms / len(inner[0])))
        terms = inner, middle, _taken(digits, math.inf)
        return math.fsum(in_parallel(_sum, self._terms, *terms, self._zeros, lookups, fields))
