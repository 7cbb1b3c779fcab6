"""Bounds on one cut of a logical state, narrowed until the deadline.

The entropy is the area plus that of each component. A component is known

1. to lie between 0 and min(a, b) + c, from its algebra alone;
2. exactly, if some algorithm for its spectrum ends in time;
3. to be at least its Rényi-2 entropy, if the sum of squares for that ends in time;
4. to lie within the bounds of `windows.py`.

What is sure to be quick comes first. The windows take all the time that is left.
"""

import math
from collections.abc import Sequence

from .._cut.bounds import entropy_bound, fannes_audenaert
from .._cut.cut import plan_cut
from .._cut.spectrum import ComponentSpectrum
from .._states.interface import Limits, LogicalState
from .._states.protocols import HasOwnEntropies
from .._support.budget.deadline import attempt, seconds_left
from .interval import Interval, Source, added, between
from .schedule import Windows
from .tracking import code_bounds

# Shares of the time that is left: for what is forecast to be quick,
_QUICK_SHARE = 0.1
# for small windows, so that a spectrum which then runs late does not leave nothing,
_FIRST_WINDOWS_SHARE = 0.2
# for a spectrum or a Rényi-2 entropy that is forecast to end in time,
_LONG_SHARE = 0.9
# and for a spectrum that ends in time only if it compresses.
_TRIAL_SHARE = 0.1
_LEAST_RENYI_GAP = 0.5  # In bits.
# The bounds of the code alone may take this long, whatever the deadline.
_CODE_SECONDS = 0.5
# Without a deadline, those shares are of this many seconds.
_UNLIMITED_SECONDS = 3600


def _share(share: float) -> float:
    return share * min(seconds_left(), _UNLIMITED_SECONDS)


class _Parts:
    """What is known of each component."""

    def __init__(self, state: LogicalState, spectra: Sequence[ComponentSpectrum]) -> None:
        self._state = state
        self._windows = Windows(state)
        self._known = {own: between(0, own.most_bits, Source.TRACKING) for own in spectra}

    def _interval(self, spectrum: ComponentSpectrum) -> Interval:
        known = self._known[spectrum]
        return known.within(self._windows.interval(spectrum)) if known.width else known

    def intervals(self) -> list[Interval]:
        return list(map(self._interval, self._known))

    def _open(self) -> list[ComponentSpectrum]:
        return [own for own, known in self._known.items() if known.width]

    def _take_spectra(self, seconds: float, on_trial: bool = False) -> None:
        """Of those that are forecast to end in time, the quickest first."""
        with attempt(seconds):
            fitting = [own for own in self._open() if own.fits]
            for spectrum in sorted(fitting, key=lambda own: own.best.seconds):
                if not on_trial and spectrum.best.seconds > seconds_left():
                    break
                with attempt(math.inf):
                    bits = spectrum.entropy(1)
                    self._known[spectrum] = between(bits, bits, Source.EXACT)

    def _take_renyi_2(self, seconds: float) -> None:
        """It is tried only where the windows leave more than the bit or so that it would."""
        with attempt(seconds):
            for spectrum in self._open():
                if (
                    self._interval(spectrum).width > _LEAST_RENYI_GAP
                    and spectrum.has_sum_of_squares
                ):
                    with attempt(math.inf):
                        at_least = between(spectrum.entropy(2), math.inf, Source.RENYI_2)
                        self._known[spectrum] = self._known[spectrum].within(at_least)

    def narrow(self) -> None:
        self._take_spectra(_share(_QUICK_SHARE))
        if isinstance(self._state, HasOwnEntropies):  # Its windows would be slow, and see little.
            return
        with attempt(_share(_LONG_SHARE)):
            self._windows.begin(self._open())
        with attempt(_share(_FIRST_WINDOWS_SHARE)):
            self._windows.compare_ways(self._open())
        self._take_spectra(_share(_LONG_SHARE))
        self._take_renyi_2(_share(_LONG_SHARE))
        self._take_spectra(_share(_TRIAL_SHARE), on_trial=True)
        self._windows.narrow(self._open())


def allowing_for_changes(found: Interval, state: LogicalState, size: int) -> Interval:
    """For a region of `size` qubits, in the state without truncation and rounding."""
    smaller_side = min(size, state.num_qubits - size)
    truncated = entropy_bound(state.distance, min(smaller_side, state.most_logical_bits))
    found = found.widened(truncated, Source.MPS)
    found = found.widened(entropy_bound(state.dropped / 2, smaller_side), Source.ROUNDING)
    return found.within(between(0, smaller_side, Source.SIZE))


def quick_bounds(state: LogicalState, region: Sequence[int]) -> Interval:
    """Those on the von Neumann entropy that take polynomial time, for the state as it is held."""
    found = code_bounds(state, region)
    if isinstance(state, HasOwnEntropies):
        own = state.entropy_bounds(region)
        slack = fannes_audenaert(own.distance, int(found.upper))
        most = min(own.most, own.most_nearby + slack)
        found = found.within(between(own.least_nearby - slack, most, Source.TERMS))
    return found


def _by_components(state: LogicalState, region: Sequence[int]) -> Interval:
    cut = plan_cut(state, region)
    spectra = [own for own in cut.factors if isinstance(own, ComponentSpectrum)]
    known = cut.area + sum(own.entropy(1) for own in cut.factors if own not in spectra)
    parts = _Parts(state, spectra)
    with attempt(math.inf):
        parts.narrow()
    total = added([Interval(known, known), *parts.intervals()])
    return total if total.width else between(total.lower, total.upper, Source.EXACT)


def state_bounds(state: LogicalState, region: Sequence[int]) -> Interval:
    """It ends at the deadline, or once nothing more can be narrowed. It raises for neither."""
    state = state.for_reading()
    state.limits = Limits()  # So that no cut truncates.
    found = between(0, min(len(region), state.num_qubits - len(region)), Source.SIZE)
    with attempt(max(seconds_left(), _CODE_SECONDS), past_deadline=True):
        found = quick_bounds(state, region).within(found)
    if found.width and isinstance(state, HasOwnEntropies):
        with attempt(math.inf):
            found = found.within(between(state.own_entropy(region, 2), math.inf, Source.RENYI_2))
    if found.width:
        with attempt(math.inf):
            narrower = _by_components(state, region)
            found = narrower.within(found) if narrower.width else narrower
    return allowing_for_changes(found, state, len(region))
