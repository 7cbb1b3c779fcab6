"""A logical algebra as a tensor product of independent components.

The logical state is a product of factors. If the generators of the algebra can be sorted into sets
that share no factor, then ρ_a is a tensor product too, and the entropies of its *components* add.
So the cost is exponential in the largest component, and not in the nullity.

Which sets there are depends on the generators. Those in reduced row echelon form give the finest.
"""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from .._core.pauli.bits import first_bit, set_bits
from .._core.pauli.strings import PauliString, hermitian
from .._core.pauli.symplectic import Algebra


class Component(NamedTuple):
    """An algebra on some whole factors of the logical state.

    Attributes:
        qubits: The active qubits of those factors.
        generators: Their qubit k is `qubits[k]`.
        inside: A mask of more qubits, on which the algebra has every operator.
    """

    qubits: tuple[int, ...]
    generators: tuple[PauliString, ...]
    inside: int = 0

    def with_inside(self, generated: Algebra) -> Algebra:
        """The whole algebra, given the one that its `generators` make."""
        pairs = [(PauliString(1 << k, 0), PauliString(0, 1 << k)) for k in set_bits(self.inside)]
        return Algebra(pairs + generated.pairs, generated.centre)


class _Numbering:
    """Bit masks over the active qubits, which are numbered factor by factor."""

    def __init__(self, factors: list[list[int]]) -> None:
        self.factors = factors
        self.starts = [0, *accumulate(len(factor) for factor in factors)]
        self.width = self.starts[-1]

    def part(self, mask: int, factor: int) -> int:
        """The bits of a mask on one factor."""
        return mask >> self.starts[factor] & ((1 << len(self.factors[factor])) - 1)

    def touched(self, vector: int) -> list[int]:
        """The factors on which an operator acts."""
        support = (vector | (vector >> self.width)) & ((1 << self.width) - 1)
        found = []
        while support:
            factor = bisect_right(self.starts, first_bit(support)) - 1
            found.append(factor)
            support &= -1 << self.starts[factor + 1]
        return found

    def cut_by(self, mask: int) -> list[int]:
        """The factors that have some of their qubits in a mask, but not all."""
        reached = bisect_right(self.starts, mask.bit_length() - 1)
        return [
            factor
            for factor in range(reached)
            if 0 < self.part(mask, factor).bit_count() < len(self.factors[factor])
        ]


def _connected(touched: list[list[int]], num_factors: int) -> list[list[int]]:
    """Sets of generators, joined wherever they touch the same factor (by union-find)."""
    parent = list(range(num_factors))

    def root(factor: int) -> int:
        while parent[factor] != factor:
            parent[factor] = parent[parent[factor]]
            factor = parent[factor]
        return factor

    for first, *others in touched:
        for factor in others:
            parent[root(factor)] = root(first)
    sets: dict[int, list[int]] = {}
    for member, factors in enumerate(touched):
        sets.setdefault(root(factors[0]), []).append(member)
    return list(sets.values())


def with_whole_qubits_apart(basis: list[int], width: int) -> tuple[list[int], int]:
    """A reduced basis without the qubits whose X and Z are both in it, and a mask of those."""
    single_paulis = sum(vector for vector in basis if vector.bit_count() == 1)
    whole = single_paulis & (single_paulis >> width)
    return [vector for vector in basis if not vector & (whole | (whole << width))], whole


def split(
    basis: list[int], factors: list[list[int]], inside: int = 0
) -> list[tuple[Component, list[int]]]:
    """The components, each with the places of its generators in a reduced row echelon basis.

    `inside` marks more qubits that are in the algebra. A factor with only such qubits is pure, and
    is left out.
    """
    numbering = _Numbering(factors)
    touched = [numbering.touched(vector) for vector in basis]
    parts = [
        (sorted({factor for member in members for factor in touched[member]}), members)
        for members in _connected(touched, len(factors))
    ]
    linked = {factor for joined, _ in parts for factor in joined}
    parts += [([factor], []) for factor in numbering.cut_by(inside) if factor not in linked]

    components = []
    for joined, members in parts:
        offsets = dict(zip(joined, [0, *accumulate(len(factors[f]) for f in joined)]))
        generators = []
        for member in members:
            x = z = 0
            for f in touched[member]:
                x |= numbering.part(basis[member], f) << offsets[f]
                z |= numbering.part(basis[member] >> numbering.width, f) << offsets[f]
            generators.append(hermitian(x, z))
        qubits = tuple(qubit for f in joined for qubit in factors[f])
        own_inside = sum(numbering.part(inside, f) << offsets[f] for f in joined)
        components.append((Component(qubits, tuple(generators), own_inside), members))
    return components
