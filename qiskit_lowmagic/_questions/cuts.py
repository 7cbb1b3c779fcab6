"""The spectrum across one cut, one entropy of it, and the entropies of all cuts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._bounds.cut import allowing_for_changes, quick_bounds
from .._bounds.interval import Interval
from .._bounds.tracking import code_bounds
from .._cut import single
from .._cut.bounds import entropy_bound, renyi_bound
from .._cut.cut import Cut, plan_cut, plan_profile
from .._cut.groups import Source
from .._cut.reduced import reduced_entropy
from .._errors import STATE_BOUNDS_CALL, OutOfReach
from .._noise.averaging import Average
from .._results.answer import Answer
from .._results.approximation import Approximation
from .._results.bounds import add_known_interval
from .._results.notes import Kind, note_of, truncation_notes
from .._results.result import EntanglementResult
from .._results.spectrum import spectrum_of
from .._states.interface import LogicalState
from .._states.protocols import HasOwnEntropies
from .._support.progress import Progress
from .._support.streams import Stream, stream
from .question import Changes, Question
from .trimming import EveryCutTrimming, SpectrumTrimming, Trimming


def _smaller_side(size: int, state: LogicalState) -> int:
    return min(size, state.num_qubits - size)


def _approximation(cut: Cut, size: int, changes: Changes) -> Approximation:
    bits = _smaller_side(size, cut.state) - cut.area
    return changes.with_truncation(Approximation(*cut.truncation), bits)


def _bound(cut: Cut, size: int, alpha: float, logical: float, changes: Changes) -> float:
    if alpha != 1:
        return _approximation(cut, size, changes).renyi_bound(alpha, logical)
    return cut.error_bound() + entropy_bound(changes.formula, _smaller_side(size, cut.state))


def _add_interval(
    refusal: OutOfReach, state: LogicalState, region: Sequence[int], alpha: float, call: str | None
) -> None:
    """What the code alone tells holds for every Rényi index."""

    def interval() -> Interval:
        found = (quick_bounds if alpha == 1 else code_bounds)(state, region)
        return allowing_for_changes(found, state, len(region))

    is_changed = alpha != 1 and bool(state.distance or state.dropped)
    add_known_interval(refusal, None if is_changed else interval, call)


@dataclass
class Entanglement(Question[EntanglementResult]):
    """All about one cut of a state of `num_qubits`. The result checks each of its own numbers."""

    region: Sequence[int]
    num_qubits: int
    name = "an entanglement spectrum"
    has_known_interval = True

    def trimming(self) -> Trimming:
        return SpectrumTrimming(self.region)

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[EntanglementResult]:
        cut = plan_cut(state, self.region)
        spectrum = spectrum_of(cut)
        size = len(self.region)
        result = EntanglementResult(
            spectrum=replace(spectrum, _approximation=_approximation(cut, size, changes)),
            region=tuple(self.region),
            num_qubits=self.num_qubits,
            logical_qubits=state.active.bit_count(),
            nullity=None,
            method=state.method,
            outcomes=tuple(state.outcomes),
            error_bound=_bound(cut, size, 1, 0.0, changes),
            dropped_angle=state.dropped,
        )
        notes = truncation_notes(cut.error_bound(), state.limits.max_bond)
        return Answer(result, result.error_bound, notes=tuple(notes))

    def explain(self, refusal: OutOfReach, state: LogicalState) -> None:
        _add_interval(refusal, state, self.region, 1, STATE_BOUNDS_CALL)


@dataclass
class Entropy(Question[float]):
    """One Rényi entropy of a region. A purified state has no `bounds` to point to.

    Attributes:
        precision: The standard error that will do, or None if the value must stand without one.
    """

    region: Sequence[int]
    alpha: float
    has_bounds: bool = True
    precision: float | None = None
    unit = " bits"

    def __post_init__(self) -> None:
        self.name = "the entropy" if self.alpha == 1 else f"the Rényi-{self.alpha:g} entropy"
        self.has_known_interval = self.alpha == 1

    def from_source(self, source: Source) -> float:
        return reduced_entropy(source, self.region, self.alpha)

    def bound(self, value: float, angle: float) -> float:
        return renyi_bound(angle, len(self.region), self.alpha, value)

    def trimming(self) -> Trimming:
        return SpectrumTrimming(self.region)

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[float]:
        if isinstance(state, HasOwnEntropies) and self.alpha in state.own_indices:
            return Answer(state.own_entropy(self.region, self.alpha))
        options = changes.options
        accuracy = single.within(options.max_error, stream(options.seed, Stream.PROBES))
        if self.precision is not None:
            accuracy = accuracy._replace(stderr=self.precision)
        cut = plan_cut(state, self.region).allow(accuracy)
        logical = cut.logical_entropy(self.alpha)
        bound = _bound(cut, len(self.region), self.alpha, logical, changes)
        if self.precision is not None:
            return Answer(cut.area + logical, bound + cut.rounding, cut.stderr)
        if not (own := single.bound(cut.stderr, cut.rounding)):
            return Answer(cut.area + logical, bound)
        return Answer(cut.area + logical, bound + own, notes=(note_of(Kind.NO_SPECTRUM),))

    def explain(self, refusal: OutOfReach, state: LogicalState) -> None:
        call = STATE_BOUNDS_CALL if self.has_bounds else None
        _add_interval(refusal, state, self.region, self.alpha, call)


@dataclass
class Profile(Question[np.ndarray]):
    """Two rows: the area terms and the logical entropies of the first 0, 1, …, n qubits."""

    num_qubits: int
    alpha: float
    has_bounds: bool = True
    unit = " bits"
    region = None
    _size = 0  # That of the cut which is being worked on.

    def __post_init__(self) -> None:
        self.name = self._part(0).name

    def trimming(self) -> Trimming:
        return EveryCutTrimming()

    def _part(self, size: int) -> Entropy:
        return Entropy(range(size), self.alpha, self.has_bounds)

    def _by_parts(self, answers: list[Answer[float]]) -> Answer[np.ndarray]:
        return Answer(
            np.array([[0.0] * len(answers), [own.value for own in answers]]),
            max(own.bound for own in answers),
            twirled=frozenset().union(*(own.twirled for own in answers)),
        )

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[np.ndarray]:
        sizes = range(self.num_qubits + 1)
        if isinstance(state, HasOwnEntropies) and self.alpha in state.own_indices:
            return self._by_parts([self._part(size).from_state(state, changes) for size in sizes])
        cuts = plan_profile(state)
        for self._size in sizes:  # So that a refusal comes before any work.
            cuts[self._size].check_fits(self.alpha)
        logicals = []
        with Progress(changes.options.progress, len(sizes), "Cutting", "cut") as bar:
            for self._size in sizes:
                logicals.append(cuts[self._size].logical_entropy(self.alpha))
                bar.update(1)
        bound = max(_bound(cuts[k], k, self.alpha, logicals[k], changes) for k in sizes)
        return Answer(np.array([[cuts[size].area for size in sizes], logicals]), bound)

    def from_average(self, average: Average, allowed: float) -> Answer[np.ndarray]:
        largest_first = reversed(range(1, self.num_qubits + 1))
        answers = [self._part(size).from_average(average, allowed) for size in largest_first]
        return self._by_parts([Answer(0.0), *answers[::-1]])

    def explain(self, refusal: OutOfReach, state: LogicalState) -> None:
        self._part(self._size).explain(refusal, state)
