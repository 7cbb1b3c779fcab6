"""A logical algebra as a product of independent components."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from .._pauli.bits import first_bit
from .._pauli.strings import PauliString, hermitian


class Component(NamedTuple):
    """Generators on some whole factors of the logical state; their qubit k is `qubits[k]`.

    The algebra also has every operator on the qubits in the mask `inside`.
    """

    qubits: tuple[int, ...]
    generators: tuple[PauliString, ...]
    inside: int = 0


def split(
    basis: list[int], factors: list[list[int]], inside: int = 0
) -> list[tuple[Component, list[int]]]:
    """Join the factors that share a vector of a reduced row echelon basis.

    The vectors number the qubits factor by factor. A reduced basis gives the finest split. Each
    component comes with the places of its generators in the basis. `inside` marks more qubits
    that are in the algebra; a factor with only those is left out.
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
    parts = [
        (sorted({f for m in members for f in touched[m]}), members) for members in groups.values()
    ]
    linked = {factor for joined, _ in parts for factor in joined}
    for factor in range(bisect_right(starts, inside.bit_length() - 1)):
        full = (1 << len(factors[factor])) - 1
        if full > 1 and factor not in linked and 0 < inside >> starts[factor] & full < full:
            parts.append(([factor], []))
    components = []
    for joined, members in parts:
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
        whole = sum(
            (inside >> starts[f] & (1 << len(factors[f])) - 1) << offsets[f] for f in joined
        )
        components.append((Component(qubits, tuple(generators), whole), members))
    return components
