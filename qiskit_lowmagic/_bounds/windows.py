"""Bounds on a long cut from strong subadditivity, at a cost that is linear in its length.

For a group G of logical Pauli operators with a pairs and c central elements, let

    D(G) = a + c − S(ρ_G),

the relative entropy of the state on G to the maximally mixed one. The logical entropy of a region
is a + c − D(M_A). Two facts bound it:

    D(G + H) + D(G ∩ H) ≥ D(G) + D(H)      Strong subadditivity.
    D(G) − D(G^⊥) = dim G − ν              The state is pure, and G^⊥ is the commutant.

Order the logical qubits along the cut, and let G_k be the part of M_A on the first k. Then D(M_A)
is the sum of the steps Δ_k = D(G_k) − D(G_(k−1)). For the Pauli operators W on any set of qubits,
which we call a *window*, the first fact bounds a step from below, and both together from above:

    Δ_k ≥ D(G_k ∩ W) − D(G_(k−1) ∩ W)
    Δ_k ≤ dim G_k − dim G_(k−1) − [D(G_(k−1)^⊥ ∩ W) − D(G_k^⊥ ∩ W)]

Only algebras on the window appear. Every window is valid, and a larger one can only narrow the
step. A window holds the qubits that `order.py` finds nearest to the step's own. `schedule.py`
decides which step's window grows next.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from .._core.pauli.bits import first_bit
from .._core.pauli.gf2 import Span
from .._core.pauli.strings import PauliString, from_vector
from .._core.pauli.symplectic import commutant
from .._cut import components
from .._cut.components import Component
from .._cut.spectrum import ComponentSpectrum
from .._states.interface import LogicalState
from .._support import tolerances
from .interval import Interval, Source, between
from .order import Neighbours, entangled_pairs

# A window takes a factor of up to so many qubits whole, and a longer one in stretches.
_WHOLE_FACTOR = 10
_STRETCH = 4
BELOW, ABOVE = range(2)


@dataclass
class Step:
    """What is known of one Δ_k.

    Attributes:
        place: That of the qubit that it adds.
        first: The first of the generators that end there, and `stop` the one after the last.
        sizes: The qubits of its largest window so far, from below and from above.
    """

    place: int
    first: int
    stop: int
    least: float
    most: float
    sizes: list[int] = field(default_factory=lambda: [0, 0])

    @property
    def gap(self) -> float:
        """What it adds to the width of the interval."""
        return self.most - self.least


class Group(NamedTuple):
    """A group as the qubits that it holds whole, and its other independent parts."""

    whole_qubits: int
    parts: list[Component]


class Window(NamedTuple):
    """A window that is ready to bound a step from one side, by D(larger) − D(smaller)."""

    step: Step
    side: int
    size: int
    larger: Group
    smaller: Group
    seconds: float


class RelativeEntropies:
    """D(G) for groups on a component's qubits. Parts that two groups share are worked out once.

    Args:
        qubits: The virtual qubit at each place of the order.
        known: What is known of such parts. Several orders may share it.
    """

    def __init__(
        self,
        state: LogicalState,
        factors: list[list[int]],
        qubits: list[int],
        known: dict[Component, float],
    ) -> None:
        self._state = state
        self._factors = factors
        place_of = {q: (f, k) for f, factor in enumerate(factors) for k, q in enumerate(factor)}
        self._places = [place_of[qubit] for qubit in qubits]
        self._known = known
        self._planned: dict[Component, ComponentSpectrum] = {}

    def group(self, generators: list[PauliString], places: list[int]) -> Group:
        """The generators' qubit k is at `places[k]` of the order."""
        touched = sorted({self._places[place][0] for place in places})
        factors = [self._factors[number] for number in touched]
        *starts, width = [0, *accumulate(map(len, factors))]
        start_of = dict(zip(touched, starts))
        bits = [start_of[number] + k for number, k in map(self._places.__getitem__, places)]
        vectors = Span(generator.scattered(bits).vector(width) for generator in generators).basis()
        basis, inside = components.with_whole_qubits_apart(vectors, width)
        parts = [component for component, _ in components.split(basis, factors, inside)]
        return Group(inside.bit_count(), parts)

    def _spectrum(self, component: Component) -> ComponentSpectrum:
        if component not in self._planned:
            self._planned[component] = ComponentSpectrum(self._state, component)
        return self._planned[component]

    def seconds(self, group: Group) -> float:
        """The forecast for `of`."""
        unknown = [part for part in group.parts if part not in self._known]
        return sum(self._spectrum(part).best.seconds for part in unknown)

    def of(self, group: Group) -> float:
        """D(G) in bits."""
        return group.whole_qubits + sum(map(self._without_inside, group.parts))

    def _without_inside(self, component: Component) -> float:
        if component not in self._known:
            spectrum = self._spectrum(component)
            del self._planned[component]
            spectrum.check_fits()
            size = len(spectrum.generated.pairs) + spectrum.c
            self._known[component] = size - spectrum.entropy(1)
        return self._known[component]


def _support(pauli: PauliString) -> int:
    return pauli.x | pauli.z


def _inside(generators: list[PauliString], places: list[int]) -> list[PauliString]:
    """Generators of the part of a group that lies on some places, which are renumbered from 0."""
    width = max([*places, *(_support(own).bit_length() for own in generators)]) + 1
    window = sum(1 << place for place in places)
    # With the part outside in the low bits, elimination clears it wherever that can be done.
    span = Span(
        PauliString(own.x & ~window, own.z & ~window).vector(width)
        | own.gathered(places).vector(len(places)) << (2 * width)
        for own in generators
    )
    rows = [row >> (2 * width) for row in span.basis() if first_bit(row) >= 2 * width]
    return [from_vector(row, len(places)) for row in rows]


def _groups(factor: list[int]) -> list[list[int]]:
    """A small factor as a whole, and a large one in short stretches."""
    if len(factor) <= _WHOLE_FACTOR:
        return [factor]
    return [factor[at : at + _STRETCH] for at in range(0, len(factor), _STRETCH)]


class Chain:
    """The steps of one algebra in one order.

    Args:
        generators: Those of the algebra on the places of the order, in the clipped gauge.
        others: Those of its commutant.
        size: a + c.
        factors: The places of each factor of the logical state.
    """

    def __init__(
        self,
        generators: list[PauliString],
        others: list[PauliString],
        size: int,
        factors: list[list[int]],
        entropies: RelativeEntropies,
    ) -> None:
        width = sum(map(len, factors))
        pairs = entangled_pairs(factors)
        self.width = width
        self._generators = generators
        self._size = size
        self._entropies = entropies
        self._partners = {k: group for own in factors for group in _groups(own) for k in group}
        self._near_in_algebra = Neighbours(generators, pairs, width)
        self._near_in_commutant = Neighbours(others, pairs, width)
        self._ends = [_support(generator).bit_length() - 1 for generator in self._generators]
        self.steps = []
        for place in sorted(set(self._ends)):
            first, stop = bisect_left(self._ends, place), bisect_right(self._ends, place)
            self.steps.append(Step(place, first, stop, 0.0, float(stop - first)))

    def interval(self) -> Interval:
        """The logical entropy of the component."""
        rounding = tolerances.WINDOW_STEP_ROUNDING * len(self.steps)
        lower = self._size - math.fsum(step.most for step in self.steps) - rounding
        upper = self._size - math.fsum(step.least for step in self.steps) + rounding
        return between(lower, upper, Source.WINDOWS)

    def _places(self, neighbours: Neighbours, place: int, size: int) -> list[int]:
        """About `size` places. A qubit brings those that it is entangled with, even later ones."""
        found: set[int] = set()
        for other in [place, *neighbours.nearest(place, size), *range(place, self.width)[:size]]:
            found.update(self._partners[other])
            if len(found) >= size:
                break
        return sorted(found)

    def _before_and_after(self, step: Step, places: list[int]) -> list[list[PauliString]]:
        """The generators of G_(k−1) and of G_k, without those that end before a window."""
        first = bisect_left(self._ends, places[0])
        return [self._generators[first:stop] for stop in (step.first, step.stop)]

    def window(self, step: Step, side: int, size: int) -> Window:
        """Lay out a window of about `size` qubits. That takes little time, whatever its size."""
        if side == BELOW:
            places = self._places(self._near_in_algebra, step.place, size)
            smaller, larger = (_inside(own, places) for own in self._before_and_after(step, places))
        else:
            places = self._places(self._near_in_commutant, step.place, size)
            larger, smaller = (
                commutant([generator.gathered(places) for generator in own], len(places))
                for own in self._before_and_after(step, places)
            )
        if len(smaller) == len(larger):  # They are the same group, so the difference is 0.
            return Window(step, side, size, Group(0, []), Group(0, []), 0.0)
        groups = self._entropies.group(larger, places), self._entropies.group(smaller, places)
        return Window(step, side, size, *groups, sum(map(self._entropies.seconds, groups)))

    def narrow(self, window: Window) -> None:
        """Bound a step by one of its windows."""
        step = window.step
        difference = self._entropies.of(window.larger) - self._entropies.of(window.smaller)
        if window.side == BELOW:
            step.least = max(step.least, difference)
        else:
            step.most = min(step.most, step.stop - step.first - difference)
        step.sizes[window.side] = window.size
