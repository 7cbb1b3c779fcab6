"""The values of some observables.

At an angle θ from the true state, the value of a Pauli operator is off by at most 2·sin θ. So an
observable whose coefficients have sizes that add up to c needs θ ≤ max_error / 2c.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._core.pauli.tableau import from_strings
from .._noise.averaging import Accuracy, Average
from .._policy.noise import LARGEST_STDERR
from .._read.observables import Sums
from .._read.options import Options
from .._results.answer import Answer
from .._results.notes import Kind, note_of
from .._states.interface import LogicalState
from .._support import tolerances
from .chances import Chances
from .question import Changes, Question


@dataclass
class Expectations(Question[np.ndarray]):
    """Two rows: each observable's value, and its standard error.

    Attributes:
        precision: The standard error that will do, or None if the values must stand without one.
    """

    sums: Sums
    rng: np.random.Generator
    precision: float | None = None
    name = "an expectation value"
    has_many_parts = True

    def __post_init__(self) -> None:
        self.region = self.sums.support
        self._ones = np.ones(len(self.sums.paulis.x) + len(self.sums.projectors))
        self._chances = [
            Chances(own.qubits, own.bits, before=own.before, is_relative=False)
            for own in self.sums.projectors
        ]
        self._size = float(self.sums.errors(self._ones).max())

    def bound(self, value: np.ndarray, angle: float) -> float:
        return 2 * self._size * math.sin(min(angle, math.pi / 2)) * (angle > tolerances.LEAST_ANGLE)

    def most_angle(self, options: Options) -> float:
        if not self._size:
            return math.inf
        return max(options.tolerated / (2 * self._size), tolerances.LEAST_ANGLE)

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[np.ndarray]:
        paulis = self.sums.paulis
        if paulis.x.shape[1] != state.words:
            paulis = from_strings(paulis.strings(), state.words)
        each = state.physical_expectations(paulis)
        for projector, chances in zip(self.sums.projectors, self._chances):
            each.append(projector.value(chances.from_state(state, changes).value))
        values = self.sums.values(np.array(each))
        bound = self.bound(values, state.distance + max(changes.formula, changes.rounded))
        notes = (note_of(Kind.TRUNCATED, after="."),) if state.distance else ()
        return Answer(np.array([values, 0 * values]), bound, notes=notes)

    def from_average(self, average: Average, allowed: float) -> Answer[np.ndarray]:
        """Each operator goes backward through the gates and channels of its own past."""
        sums = self.sums
        size = self._size or 1
        norm = float(sums.stderrs(self._ones).max()) or 1
        if self.precision is None:  # Bounds and sampling each get half.
            stderr = allowed / 2 / tolerances.SIGMAS_IN_A_BOUND / norm
            accuracy = Accuracy(allowed / 2 / size, stderr, stderr)
        else:
            stderr = max(self.precision, allowed) / norm
            accuracy = Accuracy(allowed / size, stderr, max(self.precision, LARGEST_STDERR))
        parts = average.expectations(sums.paulis.strings(), accuracy, self.rng)
        for projector, chances in zip(sums.projectors, self._chances):
            found = chances.from_average(average, accuracy.bound / 2)
            parts.append(
                Answer(projector.value(found.value), 2 * found.bound, twirled=found.twirled)
            )
        values = sums.values(np.array([own.value for own in parts]))
        stderrs = sums.stderrs(np.array([own.stderr for own in parts]))
        bounds = sums.errors(np.array([own.bound for own in parts]))
        if self.precision is None:
            bounds += tolerances.SIGMAS_IN_A_BOUND * stderrs
        twirled = frozenset().union(*(own.twirled for own in parts))
        return Answer(np.array([values, stderrs]), float(bounds.max()), twirled=twirled)
