"""The logical operators that a cut needs measured, and the stabilizers that check them.

The learned group is a code, so the cut follows Algorithm 1 of Cao, Cheng and Zhou
(arXiv:2510.06318) as it does for a simulated state: S = area + S(ρ_a). The area needs only the
group. ρ_a needs the values of the logical algebra, and here those come from shots.
"""

from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from ...._core.pauli.bits import word_count
from ...._core.pauli.gf2 import Span, combine
from ...._core.pauli.strings import PauliString, from_vector
from ...._core.pauli.symplectic import Algebra, with_partners
from ...._core.pauli.tableau import from_strings
from ...._cut.cut import region_algebra
from ...._errors import TooMuchMagicError
from ...._read.codes import Code
from ...._support.budget.memory import default_limit
from ..decoding.decoder import Decoding
from .states import side_numbers

MAX_GENERATORS = 10  # On the smaller side of the cut.
MAX_QUBITS = 8  # In a fit of the whole logical state.


class Logicals(NamedTuple):
    """A cut of the learned code.

    algebra: That of the side with fewer generators.
    whole: All logical qubits: the algebra's pairs, its centre as Zs, then the other side's pairs.
    checks: The stabilizers whose violation discards a shot.
    is_local: Whether they are only those near the logical operators.
    """

    area: int
    algebra: Algebra
    whole: Algebra
    checks: list[PauliString]
    is_local: bool

    @property
    def fits_whole(self) -> bool:
        """Whether all logical qubits are fitted, and not only the algebra."""
        return len(self.whole.pairs) <= MAX_QUBITS

    def side(self) -> np.ndarray:
        """For each product of the algebra's generators, its number among those of `whole`."""
        return side_numbers(self.algebra, self.whole)

    def other_side(self) -> list[PauliString]:
        """The generators of the pairs across the cut."""
        first = len(self.algebra.pairs) + len(self.algebra.centre)
        return Algebra(self.whole.pairs[first:], []).generators()


def _completed(algebra: Algebra, other: Algebra, group: list[PauliString], width: int) -> Algebra:
    known = group + algebra.generators() + [g for pair in other.pairs for g in pair]
    central = with_partners(algebra.centre, known, width)
    return Algebra(algebra.pairs + central + other.pairs, [])


def _in_terms_of(decoding: Decoding, algebra: Algebra, width: int) -> Algebra:
    """The same logical operators, as products of the light ones that a local search saw."""
    light = [g.vector(width) for g in decoding.logicals]
    span = Span(g.vector(width) for g in decoding.group)
    for k, vector in enumerate(light):
        span.add(vector | (1 << (2 * width + k)))

    def lighter(pauli: PauliString) -> PauliString:
        rest = span.reduce(pauli.vector(width))
        unseen = rest & ((1 << (2 * width)) - 1)
        return pauli if unseen else from_vector(combine(light, rest >> (2 * width)), width)

    pairs = [(lighter(x), lighter(z)) for x, z in algebra.pairs]
    return Algebra(pairs, [lighter(z) for z in algebra.centre])


def cut_of(decoding: Decoding, region: tuple[int, ...], width: int) -> Logicals:
    """On a wide device no shot passes every check, so only those near the logicals are kept."""
    group = decoding.group
    code = Code(from_strings(group, word_count(width)), width, default_limit()).tracker
    area, inside = region_algebra(code, region)
    _, outside = region_algebra(code, sorted(set(range(width)) - set(region)))
    algebra, other = sorted((inside, outside), key=lambda side: len(side.pairs))
    if (count := len(algebra.generators())) > MAX_GENERATORS:
        raise TooMuchMagicError(
            f"The learned nullity is {width - len(group)}, and tomography of the cut needs "
            f"2^{count} expectation values; the limit is 2^{MAX_GENERATORS}. Try a smaller region. "
            "The experiment's bell_samples give the Rényi-2 entropy at any magic."
        )
    whole = _completed(algebra, other, group, width)
    if not decoding.is_local:
        return Logicals(area, algebra, whole, group, False)
    algebra, whole = (_in_terms_of(decoding, part, width) for part in (algebra, whole))
    near = reduce(or_, (g.x | g.z for g in whole.generators()), 0)
    return Logicals(area, algebra, whole, [g for g in group if (g.x | g.z) & near], True)
