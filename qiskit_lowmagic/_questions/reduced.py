"""The reduced state of a few qubits, and the negativity of two regions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._cut.bounds import negativity_bound
from .._cut.groups import Source
from .._cut.negativity import log_negativity, summed_negativity
from .._cut.reduced import density_matrix
from .._results.answer import Answer
from .._results.approximation import Approximation
from .._states.interface import LogicalState
from .cuts import Entropy
from .question import Changes, Question


@dataclass
class ReducedState(Question[np.ndarray]):
    """ρ, whose qubit k is `region[k]`."""

    region: Sequence[int]
    name = "the density matrix"
    unit = " in trace distance"

    def from_source(self, source: Source) -> np.ndarray:
        return density_matrix(source, self.region)

    def bound(self, value: np.ndarray, angle: float) -> float:
        return math.sin(min(angle, math.pi / 2))


@dataclass
class Negativity(Question[float]):
    """log₂‖ρ_AB^(T_B)‖₁, where A is the first `size` qubits of `region`, and B the rest."""

    region: Sequence[int]
    size: int
    name = "the negativity"
    unit = " bits"

    @property
    def a(self) -> Sequence[int]:
        return self.region[: self.size]

    @property
    def b(self) -> Sequence[int]:
        return self.region[self.size :]

    def from_source(self, source: Source) -> float:
        return summed_negativity(source, self.a, self.b)

    def bound(self, value: float, angle: float) -> float:
        return negativity_bound(angle, min(len(self.a), len(self.b)), value)

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[float]:
        if state.distance and len(self.a) + len(self.b) == state.num_qubits:
            return Entropy(self.a, 1 / 2).from_state(state, changes)  # It has a tighter bound.
        value, bound = log_negativity(state, self.a, self.b)
        of_rounding = Approximation(rounded=changes.rounded).rounding_bound
        return Answer(value, bound + self.bound(value, changes.formula) + of_rounding)
