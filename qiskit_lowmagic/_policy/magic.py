"""Which algorithm finds the magic of one component. `_magic/component.py` describes them.

An exact one is taken if it is quick, or about as quick as sampling.
"""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

# Sampling is checked for these Rényi indices. Any other needs an exact sum.
LEAST_SAMPLED_ALPHA = 0.5
MOST_SAMPLED_ALPHA = 4
# Longer work on one component is refused.
LONGEST_SECONDS = 600.0
# An exact sum that takes no longer is not weighed against sampling. An ensemble needs thousands.
QUICK_SECONDS = 1.0
QUICK_SECONDS_IN_AN_ENSEMBLE = 0.005
# Sampling is forecast by its first round. It often needs several, above all on an MPS.
_ROUNDS_ON_AMPLITUDES = 2
_ROUNDS_ON_AN_MPS = 10
# Planning may take this share of the cheapest other forecast.
_LOOK_SHARE = 0.2
_LONGEST_WRITING = 20.0
_LONGEST_LOOK_AT_AMPLITUDES = 1.0  # A wide block seldom has a small bond.
# With more generators across a bond, the particles are spread over too many paths.
MOST_OPEN_GENERATORS = 8


class Algorithm(Enum):
    """A way to the magic of a component."""

    AMPLITUDES = "a sum over its amplitudes"
    EXPECTATIONS = "its expectation values"
    POWERS = "a sum of powers over small factors"
    REPLICAS = "replicas of its MPS"
    SAMPLED_AMPLITUDES = "sampling its amplitudes"
    SAMPLED_MPS = "sampling its MPS"


_ROUNDS = {
    Algorithm.SAMPLED_AMPLITUDES: _ROUNDS_ON_AMPLITUDES,
    Algorithm.SAMPLED_MPS: _ROUNDS_ON_AN_MPS,
}


class Forecast(NamedTuple):
    """An algorithm's work, and the memory that it needs besides the state."""

    algorithm: Algorithm
    seconds: float
    bytes: float

    @property
    def is_exact(self) -> bool:
        """Whether it samples nothing."""
        return self.algorithm not in _ROUNDS

    @property
    def rounds(self) -> int:
        """How many times its `seconds` it is likely to take."""
        return _ROUNDS.get(self.algorithm, 1)

    @property
    def likely_seconds(self) -> float:
        """With the further rounds that sampling is likely to need."""
        return self.seconds * self.rounds


class Wanted(NamedTuple):
    """What is asked of a sum.

    Attributes:
        precision: The standard error to reach. With 0, the sum must be exact.
        quick_seconds: An exact sum that is this quick is always taken.
        must_answer: Whether to give a larger standard error, rather than to refuse long work.
    """

    alpha: float
    precision: float
    quick_seconds: float = QUICK_SECONDS
    must_answer: bool = False

    @property
    def may_sample(self) -> bool:
        """Whether an estimate will do."""
        return self.precision > 0 and LEAST_SAMPLED_ALPHA <= self.alpha <= MOST_SAMPLED_ALPHA


def is_worth_writing_out(seconds: float, rival_seconds: float) -> bool:
    """Whether to write amplitudes as an MPS, whose bonds may be far below their bounds."""
    return seconds <= min(_LOOK_SHARE * rival_seconds, _LONGEST_WRITING)


def is_worth_a_look(seconds: float, rival_seconds: float, is_dense: bool) -> bool:
    """Whether to find a component's Schmidt bases only to learn its bonds."""
    most = _LONGEST_LOOK_AT_AMPLITUDES if is_dense else LONGEST_SECONDS
    return seconds <= min(_LOOK_SHARE * rival_seconds, most)


def ranked(forecasts: Sequence[Forecast], wanted: Wanted, max_memory: int) -> list[Forecast]:
    """The algorithms that are within reach, in the order in which to try them."""

    def weighed(forecast: Forecast) -> tuple[bool, float]:
        is_quick = forecast.is_exact and forecast.seconds <= wanted.quick_seconds
        return not is_quick, forecast.likely_seconds

    longest = math.inf if wanted.must_answer else LONGEST_SECONDS
    fitting = [own for own in forecasts if own.bytes <= max_memory and own.seconds <= longest]
    return sorted(fitting, key=weighed)
