"""The plan of the window algorithm, which finds ρ_a without writing the logical state out.

The problem. The logical state φ is an MPS on k sites. The algebra M_A has a pairs and c central
elements, and its commutant, the algebra of the other side B, has b = k − a − c pairs. Some Clifford
unitary U turns them into X and Z on qubits of their own, and the centre into Zs. Then

    U|φ⟩ = Σ T[s, i, j] |s⟩|i⟩|j⟩,

and the squared singular values of the matrices T[s] are the spectrum of ρ_a. But T has 2^k entries.

The idea. Build U from left to right, out of gates on a few qubits. Sites *enter* a window one by
one. Whenever an anticommuting pair of M_A lies wholly in the window, a Clifford gate on the window
turns it into X and Z on one qubit. That qubit *leaves* the window, to join the index i. A pair of
the commutant leaves for j in the same way, and a central element becomes one Z that leaves for s.

Why that is right. Let (P, Q) be a pair of M_A that has become (X, Z) on the qubit q. The commutant
commutes with both, so it does not act on q. Any other member of M_A can be multiplied by P and Q
until it does not act on q either. So no later gate touches q, and the same problem remains on one
qubit less. A central element commutes with everything, so once it is Z on q, all other operators
have only Z there. In each sector that is a sign, which does not change the algebra.

What it gains. Nothing acts on i or j again, so `contraction.py` may compress them at once. The cost
is then exponential only in the width of the window and in the entropy. The generators are first put
in the clipped gauge (`shortest`), so that a pair is found as soon as there is one.

The gates are quarter turns (1 + K)/√2. For anticommuting P and Q, the one with K = Q·P takes P to
Q.

This carries out the iterated recovery that Cao, Cheng and Zhou propose in the last section of
arXiv:2510.06318. The plan needs only the algebra, and no amplitude.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from ..._core.pauli.bits import first_bit
from ..._core.pauli.strings import PauliString, hermitian
from ..._core.pauli.symplectic import Algebra, commutant, shortest
from ..._support.budget.deadline import check_time

# A site enters as the window's highest bit, a quarter turn is applied, or a bit leaves.
ENTER, TURN, TO_A, TO_B, TO_CENTRE = range(5)
LEAVING = (TO_A, TO_B, TO_CENTRE)


class Step(NamedTuple):
    """`value` is the bit that leaves, or the Hermitian Pauli operator that a turn is about."""

    kind: int
    value: PauliString | int = 0


class Probe(NamedTuple):
    """How to read the eigenvalue of a given product of central elements.

    It is (−1)^sign times those of the bits that `mask` selects, in the order in which they leave
    for the centre.
    """

    mask: int
    sign: int


class Plan(NamedTuple):
    """The steps of the window algorithm.

    Attributes:
        first: The site at which it starts. All earlier ones lie wholly on one side.
        starts_in_a: Whether that side is A.
        uses_up_a: Whether it stops because A has no pair left. If not, B has none. What has not
            left the window by then belongs to the other side.
        probes: One for each that was asked for.
    """

    first: int
    starts_in_a: bool
    uses_up_a: bool
    steps: list[Step]
    probes: list[Probe]

    @property
    def widest(self) -> int:
        """The most qubits in the window."""
        width = widest = 0
        for kind, _ in self.steps:
            if kind == ENTER:
                width += 1
                widest = max(widest, width)
            elif kind in LEAVING:
                width -= 1
        return widest


def _support(pauli: PauliString) -> int:
    return pauli.x | pauli.z


def _first_site(pauli: PauliString) -> int:
    return first_bit(_support(pauli))


class _Generators:
    """Numbered operators. Only those that the window has `reached` can be changed by its gates."""

    def __init__(self, paulis: Sequence[PauliString], shift: int = 0) -> None:
        moved = [PauliString(p.x << shift, p.z << shift, p.phase) for p in paulis]
        self._ahead = sorted(enumerate(moved), key=lambda entry: -_first_site(entry[1]))
        self.reached: dict[int, PauliString] = {}

    def within(self, site: int) -> list[PauliString]:
        """Reach those that start up to a site, and list those that also end by then."""
        while self._ahead and _first_site(self._ahead[-1][1]) <= site:
            number, pauli = self._ahead.pop()
            self.reached[number] = pauli
        return [pauli for pauli in self.reached.values() if not _support(pauli) >> (site + 1)]

    def conjugate(self, turn: PauliString) -> None:
        """Follow the gate (1 + K)/√2, which multiplies by K all that anticommute with K."""
        for number, pauli in self.reached.items():
            if pauli.anticommutes(turn):
                self.reached[number] = turn.times(pauli)

    def drop(self, site: int) -> list[int]:
        """Remove a site from all operators, and list the numbers of those that acted on it."""
        changed = [number for number, pauli in self.reached.items() if _support(pauli) >> site & 1]
        for number in changed:
            x, z, phase = self.reached[number]
            self.reached[number] = PauliString(x & ~(1 << site), z & ~(1 << site), phase)
        return changed

    def take_finished(self) -> dict[int, PauliString]:
        """Take out the operators of which only a sign is left."""
        finished = [number for number, pauli in self.reached.items() if not _support(pauli)]
        return {number: self.reached.pop(number) for number in finished}


class _Planner:
    """Follows the generators as sites enter.

    Attributes:
        zone: The sites from the first to the last on which a generator acts.
        remaining: For TO_A, TO_B and TO_CENTRE, the qubits that have yet to leave that way.
    """

    def __init__(
        self, algebra: Algebra, inside: int, width: int, probes: Sequence[PauliString]
    ) -> None:
        generators = algebra.generators()
        support = 0
        for generator in generators:
            support |= _support(generator)
        low = first_bit(support) if support else 0
        self.zone = range(low, support.bit_length())
        self._support = support
        self._inside = inside

        # A site on which no generator acts leaves at once, so the commutant need not list it.
        in_zone = [hermitian(g.x >> low, g.z >> low) for g in generators]
        others = [g for g in commutant(in_zone, len(self.zone)) if (_support(g) << low) & support]
        self._of_a = _Generators(shortest(generators))
        self._of_b = _Generators(shortest(others), low)
        self._centre = _Generators(shortest(algebra.centre))
        self._probes = _Generators(probes)

        a = len(algebra.pairs) + inside.bit_count()
        c = len(algebra.centre)
        self.remaining = {TO_A: a, TO_B: width - a - c, TO_CENTRE: c}
        self.steps: list[Step] = []
        self.masks = [0] * len(probes)
        self.signs = [0] * len(probes)
        self._window: list[int] = []
        self._central_bits = 0

    @property
    def is_done(self) -> bool:
        """Whether the centre and one side have left, which fixes the spectrum."""
        remaining = self.remaining
        return remaining[TO_CENTRE] == 0 and (remaining[TO_A] == 0 or remaining[TO_B] == 0)

    def enter(self, site: int) -> None:
        """Take in the next site, and let out all that can then leave."""
        self.steps.append(Step(ENTER))
        self._window.append(site)
        if not self._support >> site & 1:
            self._leave(site, TO_A if self._inside >> site & 1 else TO_B)
            return
        self._probes.within(site)
        while self._let_one_leave(site):
            pass

    def _let_one_leave(self, last_site: int) -> bool:
        """False if no central element and no pair lies in the window."""
        of_a = self._of_a.within(last_site)
        of_b = self._of_b.within(last_site)
        if central := self._centre.within(last_site):
            site, _ = self._turn_to_z(central[0])
            self._leave(site, TO_CENTRE)
            return True
        for side, paulis in ((TO_A, of_a), (TO_B, of_b)):
            for first, second in combinations(paulis, 2):
                if first.anticommutes(second):
                    self._leave(self._turn_to_one_qubit(first, second), side)
                    return True
        return False

    def _turn(self, source: PauliString, target: PauliString) -> PauliString:
        """Add the quarter turn that takes one operator to an anticommuting one. Returns its K."""
        turn = hermitian(target.x, target.z).times(hermitian(source.x, source.z))
        axis = turn._replace(phase=(turn.phase + 1) & 3)  # (1 + K)/√2 = exp(−i·(π/4)·iK)
        self.steps.append(Step(TURN, axis.gathered(self._window)))
        for generators in (self._of_a, self._of_b, self._centre, self._probes):
            generators.conjugate(turn)
        return turn

    def _turn_to_z(self, pauli: PauliString) -> tuple[int, list[PauliString]]:
        """Turn an operator into ±Z on one of its sites. Returns that site, and the turns."""
        site = (pauli.x or pauli.z).bit_length() - 1
        x = PauliString(1 << site, 0)
        z = PauliString(0, 1 << site)
        if pauli.x:
            return site, [self._turn(pauli, z)]
        if pauli.z == z.z:
            return site, []
        return site, [self._turn(pauli, x), self._turn(x, z)]  # It commutes with that Z.

    def _turn_to_one_qubit(self, first: PauliString, second: PauliString) -> int:
        """Turn an anticommuting pair into two letters on one site, and return that site."""
        both = _support(first) | _support(second)
        if both.bit_count() == 1:
            return first_bit(both)
        if not first.x:  # The one with an X part takes one turn less.
            first, second = second, first
        site, turns = self._turn_to_z(first)
        for turn in turns:
            if second.anticommutes(turn):
                second = turn.times(second)
        if _support(second) != 1 << site:
            # It has X or Y on that site. Turning it into the other of the two leaves Z as it is.
            self._turn(second, PauliString(1 << site, ~second.z & (1 << site)))
        return site

    def _leave(self, site: int, kind: int) -> None:
        self.steps.append(Step(kind, self._window.index(site)))
        self._window.remove(site)
        self.remaining[kind] -= 1
        for number in self._probes.drop(site):
            self.masks[number] |= 1 << self._central_bits
        for number, pauli in self._probes.take_finished().items():
            self.signs[number] = pauli.phase >> 1
        if kind == TO_CENTRE:
            self._central_bits += 1
        for generators in (self._of_a, self._of_b, self._centre):
            generators.drop(site)
            generators.take_finished()


def plan_window(
    algebra: Algebra, inside: int, width: int, probes: Sequence[PauliString] = ()
) -> Plan:
    """The plan for an algebra on `width` sites, which also has all of the sites in `inside`.

    `probes` are products of central elements whose eigenvalues are wanted, for sampling.
    """
    planner = _Planner(algebra, inside, width, probes)

    # The first sites that lie wholly on one side need no steps: their bond stands for them.
    starts_in_a = bool(inside & 1)
    on_other_side = ~inside if starts_in_a else inside | (1 << width)
    first = min(first_bit(on_other_side), width - 1)
    if planner.zone:
        first = min(first, planner.zone.start)
    planner.remaining[TO_A if starts_in_a else TO_B] -= first

    for site in range(first, width):
        check_time()
        if planner.is_done:
            break
        planner.enter(site)
    uses_up_a = planner.remaining[TO_A] == 0
    readings = list(map(Probe, planner.masks, planner.signs))
    return Plan(first, starts_in_a, uses_up_a, planner.steps, readings)
