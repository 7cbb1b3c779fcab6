"""Which windows get the time.

A component can be taken in eight ways: in either of two orders, from either end, and by its algebra
or by the commutant, which has the same entropy. A step that no window sees in one way is often easy
in another. So each way gets small windows first, and the narrowest goes on. Then the window that
promises most for its forecast time is taken next.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._core.pauli.symplectic import commutant, shortest
from .._cut.components import Component
from .._cut.spectrum import ComponentSpectrum
from .._errors import OutOfReach
from .._states.interface import LogicalState
from .._support import tolerances
from .._support.budget.deadline import OutOfTime, check_time
from .interval import Interval, Source, between
from .order import along_the_cut
from .windows import ABOVE, BELOW, Chain, RelativeEntropies, Step, Window

_FIRST_WINDOW = 6
# Small windows take no longer than their planning, so up to here they grow in larger strides.
_SMALL_WINDOW = 14
_SMALL_STRIDE = 4
_STRIDE = 1
_LAYOUT_SECONDS = 2e-3  # What any window costs, beside its spectra.
_WAYS = 8
_LARGEST_WINDOW = 64


def _ways(
    state: LogicalState, spectrum: ComponentSpectrum, factors: list[list[int]]
) -> Iterator[Chain]:
    """The chains of a component, each made when it is asked for."""
    component, width = spectrum.component, spectrum.width
    generators = list(component.generators)
    if component.inside:
        generators = component.with_inside(spectrum.generated).generators()
    numbers = iter(range(width))
    numbered = [[next(numbers) for _ in factor] for factor in factors]
    known: dict[Component, float] = {}
    backward = range(width - 1, -1, -1)
    for by_both_sides in (True, False):
        order, own = along_the_cut(generators, numbered, by_both_sides)
        others = shortest(commutant(own, width))
        for _ in range(2):
            places = np.argsort(order)
            placed = [places[factor].tolist() for factor in numbered]
            qubits = [component.qubits[k] for k in order]
            entropies = RelativeEntropies(state, factors, qubits, known)
            yield Chain(own, others, spectrum.a + spectrum.c, placed, entropies)
            yield Chain(others, own, spectrum.b + spectrum.c, placed, entropies)
            order = order[::-1]
            own = shortest(pauli.scattered(backward) for pauli in own)
            others = shortest(pauli.scattered(backward) for pauli in others)


def _next_size(size: int) -> int:
    if not size:
        return _FIRST_WINDOW
    return size + (_SMALL_STRIDE if size < _SMALL_WINDOW else _STRIDE)


class _Queue:
    """The next window of each step from each side. The one that promises most comes first."""

    def __init__(self, largest: float) -> None:
        self._largest = min(largest, _LARGEST_WINDOW)
        self._entries: list[tuple[float, int, Chain, Window]] = []
        self._numbers = itertools.count()  # They break ties.

    def add_next(self, chain: Chain, step: Step, side: int) -> None:
        """Unless the step is settled, or its window cannot grow."""
        check_time()
        size = _next_size(step.sizes[side])
        if _is_open(step) and step.sizes[side] < chain.width and size <= self._largest:
            self._add(chain, chain.window(step, side, size))

    def _add(self, chain: Chain, window: Window) -> None:
        heapq.heappush(self._entries, (-_promise(window), next(self._numbers), chain, window))

    def __iter__(self) -> Iterator[tuple[Chain, Window]]:
        while self._entries:
            check_time()
            key, _, chain, window = heapq.heappop(self._entries)
            if _promise(window) < -key:  # The other side has narrowed its step since.
                self._add(chain, window)
            elif _is_open(window.step):
                yield chain, window


def _is_open(step: Step) -> bool:
    return step.gap > tolerances.WINDOW_STEP_ROUNDING


def _promise(window: Window) -> float:
    """The most bits that it could gain for each second."""
    return window.step.gap / (window.seconds + _LAYOUT_SECONDS)


def _grow(chains: list[Chain], largest: float) -> None:
    """Grow windows up to a size. A step whose next window does not fit is left as it is."""
    queue = _Queue(largest)
    for chain in chains:
        for step, side in itertools.product(chain.steps, (BELOW, ABOVE)):
            queue.add_next(chain, step, side)
    for chain, window in queue:
        try:
            chain.narrow(window)
        except (OutOfReach, OutOfTime):
            continue
        queue.add_next(chain, window.step, window.side)


class Windows:
    """Narrows the bounds of some components together. It may be stopped at any moment."""

    def __init__(self, state: LogicalState) -> None:
        self._state = state
        self._factor_of = {factor[0]: factor for factor in state.factors()}
        self._ways: dict[ComponentSpectrum, Iterator[Chain]] = {}
        self._chains: dict[ComponentSpectrum, list[Chain]] = {}

    def interval(self, spectrum: ComponentSpectrum) -> Interval:
        """What is known of a component so far."""
        found = between(0, math.inf, Source.WINDOWS)
        for chain in self._chains.get(spectrum, ()):
            found = found.within(chain.interval())
        return found

    def _next_chains(self, spectra: list[ComponentSpectrum]) -> list[Chain]:
        chains = []
        for spectrum in spectra:
            if spectrum not in self._ways:
                factors = [self._factor_of[q] for q in spectrum.qubits if q in self._factor_of]
                self._ways[spectrum] = _ways(self._state, spectrum, factors)
            if chain := next(self._ways[spectrum], None):
                self._chains.setdefault(spectrum, []).append(chain)
                chains.append(chain)
        return chains

    def begin(self, spectra: list[ComponentSpectrum]) -> None:
        """Take the first way of each component, with the smallest windows."""
        _grow(self._next_chains(spectra), _FIRST_WINDOW)

    def compare_ways(self, spectra: list[ComponentSpectrum]) -> None:
        """Give small windows to one way after another."""
        _grow(self._narrowest(spectra), _SMALL_WINDOW)
        for _ in range(_WAYS - 1):
            _grow(self._next_chains(spectra), _SMALL_WINDOW)

    def _narrowest(self, spectra: list[ComponentSpectrum]) -> list[Chain]:
        begun = [self._chains[spectrum] for spectrum in spectra if spectrum in self._chains]
        return [min(chains, key=lambda chain: chain.interval().width) for chains in begun]

    def narrow(self, spectra: list[ComponentSpectrum]) -> None:
        """Go on with the narrowest ways, until the deadline or the limit on memory."""
        _grow(self._narrowest(spectra), math.inf)
