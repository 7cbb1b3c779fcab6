"""The chances of bit strings, and of a trajectory's outcomes. Their errors are relative.

At an angle θ from the true state, √p is off by at most θ, so p is off by a share of about 2θ/√p.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._core.program.control import chunks_in
from .._cut.chances.strings import NO_GATES, log_chances
from .._noise import chances as noisy
from .._noise.averaging import Average
from .._read.options import Options
from .._results.answer import Answer
from .._states.interface import LogicalState
from .._support import tolerances
from .question import Changes, Question
from .trimming import RegionTrimming, Trimming


def relative_bound(logs: np.ndarray, angle: float) -> float:
    """The largest share by which chances can be off, if their state is off by an angle."""
    if angle**2 <= tolerances.IMPOSSIBLE_OUTCOME:  # Its zeros then stand.
        logs = logs[np.isfinite(logs)]
    if not (angle and len(logs)):
        return 0.0
    share = 2.0 ** min(math.log2(angle) - logs.min() / 2, 100)
    return share * (2 + share)


@dataclass
class Chances(Question[np.ndarray]):
    """log₂ p for each row of `bits`, whose column k is read from `qubits[k]`.

    Attributes:
        is_whole: Whether those are all the qubits, so that no gate can be left out.
        before: Clifford gates that come before the readout.
        is_relative: Whether tiny chances must keep their precision.
        angle: How far the state may be moved for it.
        counts_rounding: Whether the angles that a noisy state has rounded count as errors.
    """

    qubits: tuple[int, ...]
    bits: np.ndarray
    is_whole: bool = False
    before: np.ndarray = field(default_factory=lambda: NO_GATES)
    is_relative: bool = True
    angle: float = math.inf
    counts_rounding: bool = False
    name = "a probability"

    def __post_init__(self) -> None:
        self.region = None if self.is_whole else self.qubits

    def most_angle(self, options: Options) -> float:
        return self.angle

    def bound(self, value: np.ndarray, angle: float) -> float:
        return relative_bound(value, angle)

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[np.ndarray]:
        logs = log_chances(state, self.qubits, self.bits, self.before, self.is_relative)
        logs = np.minimum(logs, 0)
        return Answer(
            logs, self.bound(logs, state.distance + max(changes.formula, changes.rounded))
        )

    def from_average(self, average: Average, allowed: float) -> Answer[np.ndarray]:
        if len(self.before):
            (chunk,) = chunks_in(average.program.nodes)
            average = average.of(replace(chunk, ops=np.concatenate([chunk.ops, self.before])))
        found = noisy.log_chances(average, self.qubits, self.bits, self.is_relative, allowed)
        rounded = average.program.certainly_dropped / 2 * self.counts_rounding
        bound = found.bound + self.bound(found.value, rounded)
        return replace(found, value=np.minimum(found.value, 0), bound=bound)


class OutcomeChance(Question[float]):
    """log₂ of the chance of all outcomes. An approximated state is made again with them forced.

    Its angle has then grown by 1/√p with each, and so bounds the relative error of √p.
    """

    name = "the logarithm of the outcomes' probability"
    region = ()

    def trimming(self) -> Trimming:
        return RegionTrimming(())

    def most_angle(self, options: Options) -> float:
        return tolerances.LEAST_ANGLE

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[float]:
        angle = state.distance + max(changes.formula, changes.rounded)
        return Answer(min(state.log_chance, 0.0), 2 * math.log2(math.e) * angle)
