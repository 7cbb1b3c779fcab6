"""The plan of a sweep, which takes an algebra off a chain through a window of a few qubits.

Sites enter the window one by one. Whenever a pair of M_A, a pair of its commutant or a central
element lies inside, it is turned onto one qubit, which leaves. It is the paper's iterated
recovery.
"""

from collections.abc import Sequence
from itertools import accumulate, combinations
from typing import NamedTuple

from ..._pauli.bits import first_bit
from ..._pauli.strings import PauliString, hermitian
from ..._pauli.symplectic import Algebra, commutant, shortest

# A site enters as the window's highest bit, a quarter turn is applied, or a bit leaves.
ENTER, TURN, TO_A, TO_B, TO_CENTRE = range(5)


class Step(NamedTuple):
    """`value` is the bit that leaves, or the Pauli of a turn."""

    kind: int
    value: PauliString | int = 0


class Plan(NamedTuple):
    """The steps from site `first` on. All the sites before it lie on one side.

    Each probe's eigenvalue is (−1)^sign times those of the central elements that its mask selects,
    counted as they leave.
    """

    first: int
    starts_in_a: bool
    uses_up_a: bool
    steps: list[Step]
    probes: list[tuple[int, int]]

    @property
    def widest(self) -> int:
        """The most qubits in the window."""
        return max(
            accumulate((kind == ENTER) - (kind >= TO_A) for kind, _ in self.steps), default=0
        )


def _support(pauli: PauliString) -> int:
    return pauli.x | pauli.z


class _Group:
    """Operators that wait for the sweep to reach them, and those that it has reached."""

    def __init__(self, paulis: Sequence[PauliString], shift: int = 0) -> None:
        moved = [PauliString(p.x << shift, p.z << shift, p.phase) for p in paulis]
        self._waiting = sorted(enumerate(moved), key=lambda e: -first_bit(_support(e[1])))
        self.open: dict[int, PauliString] = {}

    def reach(self, site: int) -> list[PauliString]:
        """Open those that start up to a site, and list those that also end there."""
        while self._waiting and first_bit(_support(self._waiting[-1][1])) <= site:
            self.open.update([self._waiting.pop()])
        return [pauli for pauli in self.open.values() if not _support(pauli) >> site + 1]

    def drop(self, site: int) -> list[int]:
        """Remove a site from all operators, and list those that acted on it."""
        changed = [key for key, pauli in self.open.items() if _support(pauli) >> site & 1]
        for key in changed:
            x, z, phase = self.open[key]
            self.open[key] = PauliString(x & ~(1 << site), z & ~(1 << site), phase)
        return changed

    def prune(self) -> dict[int, PauliString]:
        """Take out the operators of which only a sign is left."""
        return {k: self.open.pop(k) for k, p in list(self.open.items()) if not _support(p)}


class _Planner:
    def __init__(self, algebra: Algebra, inside: int, probes: Sequence[PauliString]) -> None:
        generators, support = algebra.generators(), 0
        for generator in generators:
            support |= _support(generator)
        low = first_bit(support) if support else 0
        self.zone = range(low, support.bit_length())
        self._support, self._inside = support, inside
        local = [hermitian(g.x >> low, g.z >> low) for g in generators]
        others = [g for g in commutant(local, len(self.zone)) if _support(g) << low & support]
        self._sides = _Group(shortest(generators)), _Group(shortest(others), low)
        self._centre, self._probes = _Group(shortest(algebra.centre)), _Group(probes)
        self._groups = (*self._sides, self._centre, self._probes)
        self.steps: list[Step] = []
        self.left = [0, 0, len(algebra.centre)]  # Pairs of A, pairs of B, central elements.
        self.masks, self.signs = [0] * len(probes), [0] * len(probes)
        self._window: list[int] = []
        self._central = 0

    def enter(self, site: int) -> None:
        self.steps.append(Step(ENTER))
        self._window.append(site)
        if not self._support >> site & 1:
            self._leave(site, TO_A if self._inside >> site & 1 else TO_B)
            return
        self._probes.reach(site)
        while self._take_one(site):
            pass

    def _take_one(self, site: int) -> bool:
        whole = [group.reach(site) for group in (*self._sides, self._centre)]
        if whole[2]:
            self._leave(self._to_z(whole[2][0]), TO_CENTRE)
            return True
        for side, paulis in enumerate(whole[:2]):
            pairs = ((p, q) for p, q in combinations(paulis, 2) if p.anticommutes(q))
            if pair := next(pairs, None):
                self._leave(self._to_one_qubit(*pair), TO_A + side)
                return True
        return False

    def _turn(self, source: PauliString, target: PauliString) -> PauliString:
        """Apply (1 + K)/√2, which takes one operator to an anticommuting one, and return K."""
        step = hermitian(target.x, target.z).times(hermitian(source.x, source.z))
        self.steps.append(
            Step(TURN, step._replace(phase=step.phase + 1 & 3).gathered(self._window))
        )
        for group in self._groups:
            for key, pauli in group.open.items():
                if pauli.anticommutes(step):
                    group.open[key] = step.times(pauli)
        return step

    def _to_z(self, pauli: PauliString, partner: list[PauliString] | None = None) -> int:
        site = (pauli.x or pauli.z).bit_length() - 1
        z, x = PauliString(0, 1 << site), PauliString(1 << site, 0)
        if pauli[:2] != z[:2]:
            for source, target in [(pauli, z)] if pauli.x else [(pauli, x), (x, z)]:
                step = self._turn(source, target)
                if partner and partner[0].anticommutes(step):
                    partner[0] = step.times(partner[0])
        return site

    def _to_one_qubit(self, first: PauliString, second: PauliString) -> int:
        if (both := _support(first) | _support(second)).bit_count() == 1:
            return first_bit(both)
        first, *partner = (first, second) if first.x else (second, first)
        site = self._to_z(first, partner)
        if _support(partner[0]) != 1 << site:
            self._turn(partner[0], PauliString(1 << site, ~partner[0].z & 1 << site))
        return site

    def _leave(self, site: int, kind: int) -> None:
        self.steps.append(Step(kind, self._window.index(site)))
        self._window.remove(site)
        self.left[kind - TO_A] -= 1
        for key in self._probes.drop(site):
            self.masks[key] |= 1 << self._central
        for key, pauli in self._probes.prune().items():
            self.signs[key] = pauli.phase >> 1
        self._central += kind == TO_CENTRE
        for group in self._groups[:3]:
            group.drop(site)
            group.prune()


def plan_window(
    algebra: Algebra, inside: int, width: int, probes: Sequence[PauliString] = ()
) -> Plan:
    """The sweep for an algebra that also has all of the sites in the mask `inside`.

    It stops when either side is used up. Probes must be products of central elements.
    """
    planner, starts_in_a = _Planner(algebra, inside, probes), bool(inside & 1)
    first = min(first_bit(~inside) if starts_in_a else first_bit(inside | 1 << width), width - 1)
    first = min(first, planner.zone.start) if planner.zone else first
    a = len(algebra.pairs) + inside.bit_count()
    planner.left[:2] = a, width - a - len(algebra.centre)
    planner.left[not starts_in_a] -= first
    for site in range(first, width):
        if not planner.left[2] and 0 in planner.left[:2]:
            break
        planner.enter(site)
    return Plan(
        first,
        starts_in_a,
        not planner.left[0],
        planner.steps,
        list(zip(planner.masks, planner.signs)),
    )
