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
step. So each step starts small, and the one that promises most for its time grows next.
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import accumulate

from .._cut import components
from .._cut.components import Component
from .._cut.spectrum import ComponentSpectrum
from .._errors import TooMuchMagicError
from .._logical.interface import LogicalState
from .._pauli.bits import first_bit
from .._pauli.gf2 import Span
from .._pauli.strings import PauliString, hermitian
from .._pauli.symplectic import commutant
from .._support import tolerances
from .._support.deadline import OutOfTime, check_time, now, seconds_left
from .interval import Interval, Source, between
from .order import along_the_cut

_FIRST_WINDOW = 6
# Small windows take no longer than their planning, so up to here they grow in larger strides.
_SMALL_WINDOW = 14
_SMALL_STRIDE = 4
_STRIDE = 2
_SHORTEST_SECONDS = 1e-3


@dataclass
class _Step:
    """What is known of one Δ_k.

    Attributes:
        place: That of the qubit that it adds.
        first: The first of the generators that end there, and `stop` the one after the last.
        window: The qubits of its largest window so far.
    """

    place: int
    first: int
    stop: int
    least: float
    most: float
    window: int = 0

    @property
    def gap(self) -> float:
        return self.most - self.least


class _RelativeEntropies:
    """D(G) for groups on a component's qubits. Parts that two groups share are worked out once."""

    def __init__(self, state: LogicalState, factors: list[list[int]], qubits: list[int]) -> None:
        self._state = state
        self._factors = factors
        place_of = {q: (f, k) for f, factor in enumerate(factors) for k, q in enumerate(factor)}
        self._places = [place_of[qubit] for qubit in qubits]
        self._known: dict[Component, float] = {}

    def of(self, generators: list[PauliString], places: list[int]) -> float:
        """The generators' qubit k is at `places[k]` of the order."""
        touched = sorted({self._places[place][0] for place in places})
        factors = [self._factors[number] for number in touched]
        *starts, width = [0, *accumulate(map(len, factors))]
        start_of = dict(zip(touched, starts))
        bits = [start_of[number] + k for number, k in map(self._places.__getitem__, places)]
        vectors = Span(generator.scattered(bits).vector(width) for generator in generators).basis()
        basis, inside = components.with_whole_qubits_apart(vectors, width)
        parts = [component for component, _ in components.split(basis, factors, inside)]
        return inside.bit_count() + sum(map(self._without_inside, parts))

    def _without_inside(self, component: Component) -> float:
        if component not in self._known:
            spectrum = ComponentSpectrum(self._state, component)
            spectrum.check_fits()
            size = len(spectrum.generated.pairs) + spectrum.c
            self._known[component] = size - spectrum.entropy(1)
        return self._known[component]


def _support(pauli: PauliString) -> int:
    return pauli.x | pauli.z


class _Chain:
    """The steps of one component."""

    def __init__(
        self, state: LogicalState, spectrum: ComponentSpectrum, factors: list[list[int]]
    ) -> None:
        component = spectrum.component
        generators = (
            component.with_inside(spectrum.generated).generators()
            if component.inside
            else component.generators
        )
        numbers = iter(range(spectrum.width))
        order, self._generators = along_the_cut(
            generators, [[next(numbers) for _ in factor] for factor in factors]
        )
        self._entropies = _RelativeEntropies(state, factors, [component.qubits[k] for k in order])
        self._size = spectrum.a + spectrum.c
        self._ends = [_support(generator).bit_length() - 1 for generator in self._generators]
        self.steps = []
        for place in sorted(set(self._ends)):
            first, stop = bisect_left(self._ends, place), bisect_right(self._ends, place)
            self.steps.append(_Step(place, first, stop, 0.0, float(stop - first)))

    def interval(self) -> Interval:
        """The logical entropy of the component."""
        rounding = tolerances.WINDOW_STEP_ROUNDING * len(self.steps)
        lower = self._size - math.fsum(step.most for step in self.steps) - rounding
        upper = self._size - math.fsum(step.least for step in self.steps) + rounding
        return between(lower, upper, Source.WINDOWS)

    def narrow(self, step: _Step, size: int) -> None:
        """Bound a step by the window of the last `size` qubits."""
        start = max(step.place + 1 - size, 0)
        places = list(range(start, step.place + 1))
        reaching = self._generators[bisect_left(self._ends, start) : step.stop]
        added = step.stop - step.first
        cut_off = [hermitian(own.x >> start, own.z >> start) for own in reaching]
        is_inside = [first_bit(_support(own)) >= start for own in reaching]

        def within(count: int) -> float:
            return self._entropies.of(
                [own for own, kept in zip(cut_off[:count], is_inside) if kept], places
            )

        def of_commutant(count: int) -> float:
            return self._entropies.of(commutant(cut_off[:count], len(places)), places)

        before, after = len(reaching) - added, len(reaching)
        step.window = size
        if any(is_inside[before:]):
            step.least = max(step.least, within(after) - within(before))
        if step.gap > tolerances.WINDOW_STEP_ROUNDING:
            step.most = min(step.most, added - (of_commutant(before) - of_commutant(after)))


def _next_size(size: int) -> int:
    if not size:
        return _FIRST_WINDOW
    return size + (_SMALL_STRIDE if size < _SMALL_WINDOW else _STRIDE)


class Windows:
    """Narrows the bounds of some components together. It may be stopped at any moment."""

    def __init__(self, state: LogicalState) -> None:
        self._state = state
        self._factor_of = {factor[0]: factor for factor in state.factors()}
        self._chains: dict[Component, _Chain] = {}
        self._queue: list[tuple[float, int, _Chain, _Step]] = []
        self._count = 0  # It breaks ties.

    def add(self, spectrum: ComponentSpectrum) -> None:
        """Take up a component."""
        factors = [self._factor_of[q] for q in spectrum.qubits if q in self._factor_of]
        chain = self._chains[spectrum.component] = _Chain(self._state, spectrum, factors)
        for step in chain.steps:
            self._wait(chain, step, _SHORTEST_SECONDS)

    def drop(self, component: Component) -> None:
        """Spend no more time on a component."""
        chain = self._chains.get(component)
        self._queue = [entry for entry in self._queue if entry[2] is not chain]
        heapq.heapify(self._queue)

    def interval(self, component: Component) -> Interval | None:
        """What is known so far. None if it was not taken up."""
        return self._chains[component].interval() if component in self._chains else None

    def _wait(self, chain: _Chain, step: _Step, seconds: float) -> None:
        if step.gap > tolerances.WINDOW_STEP_ROUNDING and step.window <= step.place:
            self._count += 1
            heapq.heappush(self._queue, (-step.gap / seconds, self._count, chain, step))

    def narrow(self, seconds: float) -> None:
        """Work for about so long. A step whose next window does not fit is left as it is."""
        end = now() + seconds
        while self._queue and (start := now()) < end:
            check_time()
            *_, chain, step = heapq.heappop(self._queue)
            try:
                chain.narrow(step, _next_size(step.window))
            except TooMuchMagicError:
                continue
            except OutOfTime:
                if not seconds_left():
                    raise
                continue
            self._wait(chain, step, max(now() - start, _SHORTEST_SECONDS))
