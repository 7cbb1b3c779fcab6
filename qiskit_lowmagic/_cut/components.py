"""A logical algebra as a product of independent components."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from .._pauli.bits import first_bit
from .._pauli.strings import PauliString, hermitian


class Component(NamedTuple):
    """Generators on some whole factors of the logical state; their qubit k is `qubits[k]`."""

    qubits: tuple[int, ...]
    generators: tuple[PauliString, ...]


def split(basis: list[int], factors: list[list[int]]) -> list[tuple[Component, list[int]]]:
    """Join the factors that share a vector of a reduced row echelon basis.

    The vectors number the qubits factor by factor. A reduced basis gives the finest split. Each
    component comes with the places of its generators in the basis.
    """
    starts = [0, *accumulate(len(factor) for factor in factors)]
    width = starts[-1]
    parent = list(range(len(factors)))

    def root(factor: int) -> int:
        while parent[factor] != factor:
            parent[factor] = parent[parent[factor]]
            factor = parent[factor]
        return factor

    touched = []
    for vector in basis:
        support, found = (vector | vector >> width) & (1 << width) - 1, []
        while support:
            found.append(bisect_right(starts, first_bit(support)) - 1)
            support &= -1 << starts[found[-1] + 1]
            parent[root(found[-1])] = root(found[0])
        touched.append(found)

    groups: dict[int, list[int]] = {}
    for member, found in enumerate(touched):
        groups.setdefault(root(found[0]), []).append(member)
    components = []
    for members in groups.values():
        joined = sorted({factor for member in members for factor in touched[member]})
        offsets = dict(zip(joined, [0, *accumulate(len(factors[f]) for f in joined)]))
        generators = []
        for member in members:
            x = z = 0
            for f in touched[member]:
                mask = (1 << len(factors[f])) - 1
                x |= (basis[member] >> starts[f] & mask) << offsets[f]
                z |= (basis[member] >> width + starts[f] & mask) << offsets[f]
            generators.append(hermitian(x, z))
        qubits = tuple(qubit for f in joined for qubit in factors[f])
        components.append((Component(qubits, tuple(generators)), members))
    return components
