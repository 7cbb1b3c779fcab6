"""Which algorithm finds the spectrum of one component of a logical algebra.

`_cut/spectrum.py` describes the algorithms. The costs of the two dense ones are known beforehand.
That of the window algorithm is only an upper bound, since its tensor may compress. So it gets a
short try even where its forecast loses.
"""

import math
from enum import Enum
from typing import NamedTuple, Protocol

from .._errors import TooSlow
from .._support.text import duration
from . import costs

# A component of up to so many qubits takes microseconds as amplitudes, so nothing else is weighed.
_ALWAYS_DENSE_QUBITS = 10
# The short try of the window algorithm gets this share of the cheapest forecast.
_TRIAL_SHARE = 0.25
_SHORTEST_TRIAL_SECONDS = 0.01
# Under a `max_bond`, a window that fits only if it compresses gets this long without truncation.
_UNTRUNCATED_SECONDS = 3

_SLOW_SECONDS = 0.3
_NARROWEST_SINGLE_QUBITS = 16
_WIDEST_SINGLE_QUBITS = 40
_LEAST_QUADRATURE_STEPS = 450
LONGEST_QUADRATURE_SECONDS = 1800

_WIDEST_SUM_QUBITS = 200
_LONGEST_SUM_SECONDS = 1800
# A sum of squares this cheap is worth a look, to see whether a window could compress.
_QUICK_SUM_SECONDS = 0.3
# A random state has about one bit less than the most entropy. Within this, nothing compresses.
_NEARLY_MAXIMAL_BITS = 2
_QUICK_CHANCE_SECONDS = 0.03
_LONGEST_CHANCE_SECONDS = 1800


class Algorithm(Enum):
    """A way to the spectrum of a component."""

    AMPLITUDES = "a change of basis of its amplitudes"
    EXPECTATIONS = "its expectation values"
    WINDOW = "the window algorithm"


class Forecast(NamedTuple):
    """An algorithm's work, and the memory that it is sure to need."""

    algorithm: Algorithm
    seconds: float
    bytes: int


class Attempt(NamedTuple):
    """One try at a component.

    Attributes:
        forecast: The algorithm, and what it is expected to cost.
        max_seconds: The work after which it is given up for the next attempt.
        truncates: Whether the window is made to fit, whatever the error.
        has_no_rival: Whether no other algorithm fits, so that a hopeless one should stop early.
    """

    forecast: Forecast
    max_seconds: float = math.inf
    truncates: bool = False
    has_no_rival: bool = False


class Component(Protocol):
    """What the policy may ask of a component. The window's answers take time to plan."""

    @property
    def width(self) -> int:
        """Its logical qubits."""

    @property
    def num_generators(self) -> int:
        """The generators of its algebra, leaving out qubits that lie wholly inside."""

    def amplitudes_forecast(self) -> Forecast | None:
        """None if the state has no amplitudes."""

    def expectations_forecast(self) -> Forecast:
        """Every state has these."""

    def window_forecast(self) -> Forecast | None:
        """None if the state cannot be written as an MPS."""

    def window_needs_compression(self) -> bool:
        """Whether the window's tensor outgrows the memory unless it compresses."""

    def window_may_win(self, seconds: float) -> bool:
        """Whether the window algorithm could end in so short a time, if its tensor compresses."""


def dense_forecasts(component: Component) -> list[Forecast]:
    """Those of the algorithms that take a component as a whole."""
    forecasts = [component.amplitudes_forecast(), component.expectations_forecast()]
    return [forecast for forecast in forecasts if forecast is not None]


def ranked(component: Component, max_memory: int) -> list[Forecast]:
    """The algorithms that fit, cheapest first. If none does, the one that comes closest."""
    if component.width <= _ALWAYS_DENSE_QUBITS:
        amplitudes = component.amplitudes_forecast()
        if amplitudes is not None and amplitudes.bytes <= max_memory:
            return [amplitudes]
    dense = dense_forecasts(component)
    fitting = [forecast for forecast in dense if forecast.bytes <= max_memory]
    planning = costs.WINDOW_PLANNING * component.num_generators
    if all(forecast.seconds > planning for forecast in fitting):
        window = component.window_forecast()
        if window is not None and window.bytes <= max_memory:
            fitting.append(window)
    if not fitting:
        return [min(dense, key=lambda forecast: forecast.bytes)]
    return sorted(fitting, key=lambda forecast: forecast.seconds)


def attempts(component: Component, forecasts: list[Forecast], may_truncate: bool) -> list[Attempt]:
    """What to try, in order, given the `ranked` forecasts. A refusal moves on to the next."""
    best, *others = forecasts
    if best.algorithm is Algorithm.WINDOW:
        if others:
            return [Attempt(best), Attempt(others[0])]
        if not may_truncate:
            return [Attempt(best, has_no_rival=True)]
        seconds = _UNTRUNCATED_SECONDS if component.window_needs_compression() else math.inf
        return [Attempt(best, seconds, has_no_rival=True), Attempt(best, truncates=True)]

    return [*filter(None, [window_trial(component, others, best.seconds)]), Attempt(best)]


def sum_of_squares_budget(component: Component, best: Forecast, max_memory: int) -> float:
    """The seconds below which a sum of ⟨P⟩² is the best way to a purity. 0 if it never is."""
    if component.width > _WIDEST_SUM_QUBITS:
        return 0.0
    rival = best.seconds if best.bytes <= max_memory else math.inf
    return max(min(rival, _LONGEST_SUM_SECONDS) - costs.SQUARES_SETUP, 0.0)


def is_worth_a_look(sum_seconds: float) -> bool:
    """Whether to work out a purity only to see if the window algorithm is hopeless."""
    return sum_seconds < _QUICK_SUM_SECONDS


def is_incompressible(renyi_2: float, most_bits: int) -> bool:
    """Whether a component is so entangled that the window's tensor cannot compress."""
    return renyi_2 > most_bits - _NEARLY_MAXIMAL_BITS


def is_large(width: int) -> bool:
    """Whether a component of so many qubits may be one for single precision."""
    return _NARROWEST_SINGLE_QUBITS <= width <= _WIDEST_SINGLE_QUBITS


def is_worth_single_precision(width: int, alpha: float, best: Forecast, max_memory: int) -> bool:
    """Small work stays in double precision. So does an index that magnifies small eigenvalues."""
    is_slow = best.seconds > _SLOW_SECONDS or best.bytes > max_memory
    return is_slow and alpha >= 1 / 2 and is_large(width)


def may_sample(alpha: float, stderr: float) -> bool:
    """Beyond these indices, a few eigenvalues at one end of the spectrum decide."""
    return stderr > 0 and 1 / 2 <= alpha <= 4


def quadrature_steps(rows: int, stderr: float) -> float:
    """The steps of all probes, for a scrambled state. One probe has a variance of about 2/rows."""
    return _LEAST_QUADRATURE_STEPS + 2 / (rows * stderr**2)


def window_trial(component: Component, forecasts: list[Forecast], seconds: float) -> Attempt | None:
    """A short try of the window algorithm, before another way that takes so long."""
    trial = _TRIAL_SHARE * seconds
    window = next((own for own in forecasts if own.algorithm is Algorithm.WINDOW), None)
    if window and trial > _SHORTEST_TRIAL_SECONDS and component.window_may_win(trial):
        return Attempt(window, trial)
    return None


def is_quick_chance(seconds: float) -> bool:
    """Whether a way to a component's chances takes less time than planning another."""
    return seconds < _QUICK_CHANCE_SECONDS


def check_chance_seconds(seconds: float, what: str) -> None:
    """Refuse chances that would take too long."""
    if seconds > _LONGEST_CHANCE_SECONDS:
        raise TooSlow(
            f"{what} would take {duration(seconds)}, and the limit is "
            f"{duration(_LONGEST_CHANCE_SECONDS)}. Ask about fewer strings, or fewer qubits."
        )
