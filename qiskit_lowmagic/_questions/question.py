"""What a question must say: what it needs of a circuit, and how it is read from a state."""

import math
from abc import ABC
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic, NamedTuple

from .._cut.groups import PureSource, Source
from .._errors import InvalidInputError, OutOfReach
from .._noise.averaging import Average
from .._read.options import Options
from .._results.answer import Answer, T
from .._results.approximation import Approximation
from .._states.interface import LogicalState
from .trimming import RegionTrimming, Trimming


class Changes(NamedTuple):
    """What was done to a pure state besides truncating it, and the options that it was made with.

    Attributes:
        formula: The angle by which product formulas have moved it.
        rounded: The angle by which rounding has, unless the user asked for that.
    """

    options: Options
    formula: float
    rounded: float

    def with_truncation(self, truncated: Approximation, bits: int) -> Approximation:
        """All that was done to a cut whose logical entropy can be so many `bits`."""
        return replace(
            truncated.with_formula(self.formula, bits),
            rounded=self.rounded,
            tolerated=self.options.accepted,
        )


class Question(ABC, Generic[T]):
    """A new question needs only a `name`, a `region`, `from_source` and `bound`.

    Attributes:
        name: How a message names its answer.
        unit: What follows a number in such a message.
        region: The qubits whose reduced state decides the answer, or None for all of them.
        has_many_parts: Whether it is many small questions, which need no nullity.
        refusal_is_final: Whether amplitudes of the whole state leave no hope for slow routes.
        shows_work: Whether it tells its state's meter how far it has come.
        has_known_interval: Whether bounds on the entropy of `region` help a reader of its refusal.
    """

    name: str
    unit = ""
    region: Sequence[int] | None
    has_many_parts = False
    refusal_is_final = False
    shows_work = False
    has_known_interval = False

    def from_source(self, source: Source) -> T:
        """The value, from the Pauli operators of a pure or a noisy state."""
        raise InvalidInputError(f"Only a pure state has {self.name}.")

    def bound(self, value: T, angle: float) -> float:
        """The most by which a value can be off, if its state is off by an angle."""
        return math.inf if angle else 0.0

    # What a question may replace, to be quicker or to reach further.

    def trimming(self) -> Trimming | None:
        """What may be left out of a circuit."""
        return None if self.region is None else RegionTrimming(self.region)

    def most_angle(self, options: Options) -> float:
        """How far a state may be moved for it, if that is known before the state is made."""
        return math.inf

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[T]:
        """The answer in a pure state."""
        value = self.from_source(PureSource(state))
        return Answer(value, self.bound(value, state.distance + changes.formula + changes.rounded))

    def from_average(self, average: Average, allowed: float) -> Answer[T]:
        """The answer under noise. Without the user's leave, a twirl may do what is `allowed`."""
        assert self.region is not None
        return average.region(self.region, self.from_source, self.bound, allowed)

    def explain(self, refusal: OutOfReach, state: LogicalState) -> None:
        """Add what is known all the same to the refusal of a state that is held."""
        return
