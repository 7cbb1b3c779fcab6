"""The structure of a group of Pauli operators: anticommuting pairs and a centre.

Up to phases, such a group is a subspace of GF(2)^(2n), with the form that tells whether two
operators anticommute. The symplectic Gram-Schmidt process gives it a basis of a pairs (X̄, Z̄) and
c elements that commute with everything. A Clifford unitary turns these into X and Z on a qubits,
and Z on c more. So the algebra that they generate is 2^c blocks of 2^a × 2^a matrices. That is the
form of the logical algebra M_A in Cao, Cheng and Zhou, arXiv:2510.06318.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ..._support.budget.deadline import check_time
from .bits import first_bit
from .gf2 import Span
from .strings import PauliString, from_vector, hermitian

Pair = tuple[PauliString, PauliString]


class Algebra(NamedTuple):
    """Generators that all commute, except for the two members of each pair."""

    pairs: list[Pair]
    centre: list[PauliString]

    def generators(self) -> list[PauliString]:
        """The X of each pair, then the Z of each pair, then the centre."""
        return [x for x, _ in self.pairs] + [z for _, z in self.pairs] + self.centre


def _commuting_with(pair: Pair, pauli: PauliString) -> PauliString:
    """`pauli` times the members of the pair that make it commute with both, unsigned."""
    for member, partner in (pair, pair[::-1]):
        if pauli.anticommutes(member):
            pauli = hermitian(pauli.x ^ partner.x, pauli.z ^ partner.z)
    return pauli


def gram_schmidt(generators: Iterable[PauliString]) -> Algebra:
    """Split independent generators into pairs and a centre."""
    algebra = Algebra([], [])
    rest = list(generators)
    while rest:
        check_time()
        first = rest.pop(0)
        partner = next((k for k, other in enumerate(rest) if first.anticommutes(other)), None)
        if partner is None:
            algebra.centre.append(first)
        else:
            pair = (first, rest.pop(partner))
            algebra.pairs.append(pair)
            rest = [_commuting_with(pair, other) for other in rest]
    return algebra


def commutant(generators: Iterable[PauliString], width: int) -> list[PauliString]:
    """Independent generators of all Paulis on `width` qubits that commute with the given ones."""
    swapped = Span(g.z | (g.x << width) for g in generators)
    return [from_vector(vector, width) for vector in swapped.orthogonal(2 * width)]


def with_partners(centre: list[PauliString], known: list[PauliString], width: int) -> list[Pair]:
    """Each central element as a Z, with an X that commutes with all else that is `known`."""
    central: list[Pair] = []
    for z in centre:
        others = [g for g in known if g != z] + [x for x, _ in central]
        central.append((next(g for g in commutant(others, width) if g.anticommutes(z)), z))
    return central


def complete(algebra: Algebra, width: int) -> list[Pair]:
    """A full set of (X, Z) pairs: the commutant's, the algebra's, then the centre's as Zs."""
    central = with_partners(algebra.centre, known := algebra.generators(), width)
    others = commutant(known + [x for x, _ in central], width)
    return gram_schmidt(others).pairs + algebra.pairs + central


def _last_letter(pauli: PauliString) -> int:
    site = (pauli.x | pauli.z).bit_length() - 1
    return 2 * site + (pauli.x >> site & 1)


def _first_letter(pauli: PauliString) -> int:
    site = first_bit(pauli.x | pauli.z)
    return 2 * site + 1 - (pauli.z >> site & 1)


def shortest(generators: Iterable[PauliString]) -> list[PauliString]:
    """Generators of the same group that span as few sites as can be, in the order of their ends.

    Every member that lies within an interval is then a product of the generators that do. This is
    the clipped gauge of Nahum, Ruhman, Vijay and Haah, arXiv:1608.06950. It comes from one
    elimination on the last letters, and one on the first.
    """
    found = list(generators)
    for letter in (_last_letter, _first_letter):
        owners: dict[int, PauliString] = {}
        for pauli in found:
            check_time()
            while pauli.x | pauli.z and (key := letter(pauli)) in owners:
                pauli = pauli.times(owners[key])
            if pauli.x | pauli.z:
                owners[key] = pauli
        found = sorted(owners.values(), key=_last_letter)
    return found
