"""The purity of ρ_a as a sum of squares, with next to no memory.

For an algebra with a pairs and c central elements,

    tr ρ_a² = 2^(−a−c) Σ_P ⟨P⟩²,

over its 2^(2a + c) Pauli operators. If the logical state is a product of small factors, each ⟨P⟩²
is a product of one entry from the table of each factor. Most terms are zero, and are never visited:

- Factors are chosen greedily to be *free*: the sum runs over all their operators independently, so
  it can skip the zeros of their tables. Their operators determine those of the other, *fixed*,
  factors, up to a few spare bits that are summed over too. The operators of the fixed factors are
  packed into one integer, a *key*.
- A qubit that one rotation made has ⟨P⟩ = 0 for one of X, Y and Z. A half cut of ν such qubits has
  2^ν terms. About ν/2 qubits are free, and skipping their zeros leaves 3^(ν/2) terms.
- For a fixed qubit, the operator with ⟨P⟩ = 0 gets the number 3. One test of the key's bits then
  tells whether any fixed qubit makes the term zero.
"""

import math

import numpy as np

from .._core.pauli.gf2 import Span, all_sums
from .._policy import costs
from .._support import tolerances
from .._support.kernels.jit import helper, kernel
from .._support.kernels.threads import in_parallel

MAX_FACTOR_QUBITS = 6
# For one factor: the entry of its table that each generator selects, and that table.
_Table = tuple[list[int], np.ndarray]
# Some choices for some free factors: what each adds to the key, and its product of ⟨P⟩².
_Terms = tuple[np.ndarray, np.ndarray]

_ZERO = tolerances.ZERO_SQUARE_IN_PURITY
_KEY_BITS = 62
# The innermost loop has about this many terms, which are tested in stretches.
_INNER_TERMS = 4096
_STRETCH = 64
# The tables of several fixed factors are multiplied out, up to this many entries.
_LOOKUP_ENTRIES = 1 << 12
# The share of terms that survive one fixed qubit with a zero.
_SURVIVAL = 3 / 4
_MOST_TERMS = 10**30  # It keeps the cost a finite float.


@helper
def _survives(key: int, zeros: int) -> bool:
    """False if both bits are set in one of the pairs whose low bits `zeros` marks."""
    return key & (key >> 1) & zeros == 0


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
    """A range of the terms, each of which is one choice from each of three lists.

    Row t of `fields` has the shift and the mask of the bits of a key that index `lookups[t]`.
    """
    keys, weights = inner
    total = 0.0
    for row in range(start // len(keys), stop // len(keys)):
        i = row % len(middle[0])
        j = row // len(middle[0])
        base = middle[0][i] ^ outer[0][j]
        part = 0.0
        for first in range(0, len(keys), _STRETCH):
            stretch = keys[first : first + _STRETCH]
            survivors = 0
            for k in range(len(stretch)):  # It has no branch, so that it becomes vector code.
                survivors += _survives(stretch[k] ^ base, zeros)
            if survivors == 0:
                continue
            for k in range(len(stretch)):
                key = stretch[k] ^ base
                if _survives(key, zeros):
                    term = weights[first + k]
                    for t in range(len(fields)):
                        term *= lookups[t, (key >> fields[t, 0]) & fields[t, 1]]
                    part += term
        total += part * middle[1][i] * outer[1][j]
    return total


def _combined(choices: list[_Terms], least: float) -> _Terms:
    """At least this many combinations of the last few lists, which are removed from `choices`."""
    keys = np.zeros(1, np.int64)
    weights = np.ones(1)
    while choices and len(keys) < least:
        own_keys, own_weights = choices.pop()
        keys = (keys[:, None] ^ own_keys).ravel()
        weights = np.outer(weights, own_weights).ravel()
    return keys, weights


def _with_zero_last(entries: list[int], squares: np.ndarray) -> _Table:
    """A qubit's operators, renumbered so that one with ⟨P⟩ = 0 is entry 3."""
    zero = int(squares.argmin())
    if len(squares) != 4 or zero == 3 or squares[zero] > _ZERO:
        return entries, squares
    order = [0, 1, 2, 3]
    order[zero] = 3
    order[3] = zero
    return [order[entry] for entry in entries], squares[order]


def _index_bits(squares: np.ndarray) -> int:
    return len(squares).bit_length() - 1


def _columns(table: _Table) -> list[int]:
    """For each bit of an index into a table, a mask of the generators that set it."""
    entries, squares = table
    return [
        sum((entry >> bit & 1) << k for k, entry in enumerate(entries))
        for bit in range(_index_bits(squares))
    ]


def _freed_first(table: _Table) -> tuple[bool, float]:
    """A sort key: single qubits fit most easily, and a table with many zeros saves the most."""
    squares = table[1]
    return len(squares) != 4, float(np.mean(squares > _ZERO))


class SumOfSquares:
    """The plan of a sum, from the tables of ⟨P⟩. Its `cost` is infinite if a key would not fit."""

    def __init__(self, tables: list[_Table]) -> None:
        squared = [_with_zero_last(entries, np.abs(table) ** 2) for entries, table in tables]
        self._free: list[_Table] = []
        self._fixed: list[_Table] = []
        self._free_columns: list[int] = []
        for table in sorted(squared, key=_freed_first):
            columns = self._free_columns + _columns(table)
            if len(Span(columns)) == len(columns):
                self._free_columns = columns
                self._free.append(table)
            else:
                self._fixed.append(table)
        self._fixed_columns = [column for table in self._fixed for column in _columns(table)]
        # Bits of fixed factors that the free ones do not determine are summed over too.
        span = Span(self._free_columns)
        spare = [column for column in self._fixed_columns if span.add(column)]
        self._free_columns += spare

        # Single qubits come first, so fixed factor k among them has the bits 2k and 2k + 1.
        self._zeros = sum(
            1 << (2 * k)
            for k, (_, squares) in enumerate(self._fixed)
            if len(squares) == 4 and squares[3] <= _ZERO
        )
        non_zero = (int((squares > _ZERO).sum()) for _, squares in self._free)
        self._terms = math.prod(non_zero) << len(spare)
        each = costs.SQUARES_TEST + costs.SQUARES_TERM * _SURVIVAL ** self._zeros.bit_count()
        self.cost = each * min(self._terms, _MOST_TERMS)
        if len(self._fixed_columns) > _KEY_BITS:
            self.cost = math.inf

    def _choices(self) -> list[_Terms]:
        """For each free factor and each spare bit, its entries that are not zero."""
        # In the basis of generators that each set one free bit, the rest of a row is its key.
        count = len(self._free_columns)
        columns = self._free_columns + self._fixed_columns
        rows = [sum((c >> k & 1) << j for j, c in enumerate(columns)) for k in range(count)]
        keys = [row >> count for row in Span(rows).basis()]
        tables = [squares for _, squares in self._free]
        choices = []
        while keys:
            squares = tables.pop(0) if tables else np.ones(2)
            bits = _index_bits(squares)
            choices.append((all_sums(keys[:bits])[squares > _ZERO], squares[squares > _ZERO]))
            keys = keys[bits:]
        return choices

    def _lookups(self) -> tuple[np.ndarray, np.ndarray]:
        """The `lookups` and `fields` of `_sum`."""
        products = [np.ones(1)]
        for _, squares in self._fixed:
            if len(products[-1]) * len(squares) > _LOOKUP_ENTRIES:
                products.append(np.ones(1))
            products[-1] = np.outer(squares, products[-1]).ravel()
        sizes = np.array([len(table) for table in products])
        bits = np.array([_index_bits(table) for table in products])
        lookups = np.array([np.resize(table, sizes.max()) for table in products])
        return lookups, np.column_stack([np.cumsum(bits) - bits, sizes - 1])

    def value(self) -> float:
        """Σ ⟨P⟩²."""
        choices = self._choices()
        inner = _combined(choices, _INNER_TERMS)
        middle = _combined(choices, math.sqrt(self._terms / len(inner[0])))
        outer = _combined(choices, math.inf)
        parts = in_parallel(_sum, self._terms, inner, middle, outer, self._zeros, *self._lookups())
        return math.fsum(parts)
