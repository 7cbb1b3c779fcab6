"""The expectation values of a whole group of Pauli operators on an MPS.

Contracting one operator with the bra and the ket up to a bond leaves a matrix on that bond, its
*environment*. Operators that agree on the sites so far have the same one. If the generators have
rank r on those sites, there are 2^r distinct environments, however large the group is.

So the environments grow from both ends, and meet at the bond where the larger of the two ranks is
least. The value of an operator is the overlap of its two. All 4^k operators on k qubits then cost
2^k contractions for each half.
"""

from collections.abc import Sequence

import numpy as np

from ..._core.pauli.gf2 import Span, all_sums
from ..._core.pauli.strings import PauliString
from ..._policy import costs
from ..._support.budget.memory import require
from ..._support.budget.meter import Meter
from .canonical import LETTERS, Mps, end_sites

_BYTES_PER_ENTRY = 64
_ENTRIES_AT_ONCE = 1 << 20
# One matrix product of all environments is quickest, unless it has this many times too many values.
_MOST_UNUSED_FACTOR = 4


def _columns(generators: Sequence[PauliString], site: int) -> list[int]:
    """Two bit masks: which generators have an X at a site, and which a Z."""
    with_x = sum((g.x >> site & 1) << k for k, g in enumerate(generators))
    with_z = sum((g.z >> site & 1) << k for k, g in enumerate(generators))
    return [with_x, with_z]


def _ranks(columns: Sequence[list[int]]) -> list[int]:
    """The rank of the generators on the first 0, 1, 2, … sites."""
    span = Span()
    ranks = [0]
    for pair in columns:
        for column in pair:
            span.add(column)
        ranks.append(len(span))
    return ranks


class _Labels:
    """Numbers the distinct environments.

    For the operator that y selects, a column's bit is the parity of y & column. Bit j of its label
    is that bit for the j-th independent column. Every other column's is a parity of the label.
    """

    def __init__(self, num_generators: int) -> None:
        self._shift = num_generators
        self._span = Span()  # Each row is a column, and above it the label bits that sum to it.
        self.independent: list[int] = []

    def mask_for(self, column: int) -> int:
        """The label bits whose parity is a column's bit. A new column adds one."""
        rest = self._span.reduce(column)
        if not rest & ((1 << self._shift) - 1):
            return rest >> self._shift
        mask = 1 << len(self.independent)
        self._span.add(column | (mask << self._shift))
        self.independent.append(column)
        return mask

    def of_operators(self) -> np.ndarray:
        """The label of each operator of the group."""
        return all_sums(
            sum((column >> k & 1) << j for j, column in enumerate(self.independent))
            for k in range(self._shift)
        )


def _environments(
    tensors: Sequence[np.ndarray],
    columns: Sequence[list[int]],
    bond: int,
    num_generators: int,
    meter: Meter,
    max_memory: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct environments of one half as rows, and the row of each operator."""
    environments = np.eye(bond, dtype=np.complex128)[None]  # [label, bra, ket]
    naming = _Labels(num_generators)
    for tensor, pair in zip(tensors, columns):
        x_mask, z_mask = map(naming.mask_for, pair)
        left, _, right = tensor.shape
        count = 1 << len(naming.independent)
        what = f"Too much magic. Contracting {count:,} operators at a bond of {right:,}"
        require(_BYTES_PER_ENTRY * count * max(left, right) ** 2, max_memory, what)
        each = costs.MPS_OPERATOR + costs.MPS_MULTIPLICATION * left * right * (left + right)
        meter.spend(costs.MPS_SITE_CONTRACTION + count * each)

        labels = np.arange(count)
        has_x = np.bitwise_count(labels & x_mask) & 1
        has_z = np.bitwise_count(labels & z_mask) & 1
        letters = has_x + 2 * has_z
        kets = (environments @ tensor.reshape(left, -1)).reshape(-1, 2 * left, right)
        environments = np.empty((count, right, right), np.complex128)
        for letter, matrix in enumerate(LETTERS):
            chosen = labels[letters == letter]
            bra = (matrix.T @ tensor.conj()).reshape(-1, right).T
            # The low bits of a label are the label that it had before this site.
            environments[chosen] = bra @ kets[chosen % len(kets)]
    return environments.reshape(len(environments), -1), naming.of_operators()


def moments(
    mps: Mps, generators: Sequence[PauliString], meter: Meter, max_memory: int
) -> np.ndarray:
    """Entry y is ⟨X^x Z^z⟩ for the sum of the generators that y selects."""
    ends = [end_sites(generator) for generator in generators if generator.weight]
    if not ends:
        return np.ones(1 << len(generators), np.complex128)
    first = min(start for start, _ in ends)
    last = max(end for _, end in ends)
    mps.move_between(first, last)
    tensors = mps.tensors[first : last + 1]
    columns = [_columns(generators, site) for site in range(first, last + 1)]
    middle = int(np.maximum(_ranks(columns), _ranks(columns[::-1])[::-1]).argmin())

    shared = len(generators), meter, max_memory
    lefts, i = _environments(tensors[:middle], columns[:middle], len(tensors[0]), *shared)
    mirrored = [np.ascontiguousarray(tensor.T) for tensor in tensors[middle:][::-1]]
    rights, j = _environments(mirrored, columns[middle:][::-1], tensors[-1].shape[2], *shared)

    if len(lefts) * len(rights) <= _MOST_UNUSED_FACTOR * len(i):
        return (lefts @ rights.T)[i, j]
    step = max(_ENTRIES_AT_ONCE // lefts.shape[1], 1)
    pieces = [slice(at, at + step) for at in range(0, len(i), step)]
    return np.concatenate([np.einsum("kb,kb->k", lefts[i[at]], rights[j[at]]) for at in pieces])
