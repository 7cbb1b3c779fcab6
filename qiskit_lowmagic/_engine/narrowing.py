"""Bounds on one cut of a program: every argument in turn, the cheapest first, until the deadline.

1. The gates alone; see `_bounds/outline.py`.
2. Amplitudes, while their blocks are narrow. If they hold the state, `_bounds/cut.py` does the
   rest.
3. Every route, for the exact entropy. Before and after it, a contraction along the cut is tried for
   the Rényi-2 entropy, which is a lower bound.
4. An MPS that is truncated to a growing bond.
5. Windows on a state of the Heisenberg method, which needs only their light cones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._bounds.cut import state_bounds
from .._bounds.interval import Interval, Source, between
from .._bounds.outline import outline_bounds
from .._core.program.control import chunks_in
from .._core.program.program import Program
from .._cut.bounds import entropy_bound
from .._errors import BOUNDS_CALL, RoundedAwayError, SizeLimitError, TooMuchMagicError
from .._policy.routes import CONTRACTION
from .._questions.cuts import Entanglement, Entropy
from .._questions.trimming import SpectrumTrimming, Trimming
from .._read.circuits.origin import Origin
from .._read.options import Options
from .._results.bounds import QUICK_SECONDS, add_known_interval
from .._results.notes import rounding_notes
from .._states.interface import LogicalState
from .._support import tolerances
from .._support.budget.deadline import attempt, seconds_left
from .goal import Goal, NewState
from .pipeline import Evolved, evolve
from .routes.contraction import can_be_contracted
from .states import CircuitState

# Shares of the time that is left, for steps 2 to 5.
_AMPLITUDES_SHARE = 0.3
_FIRST_SHARE = 0.1
_FIRST_SECONDS = 0.5
_EXACT_SHARE = 0.7
_TRUNCATED_SHARE = 0.5
_HEISENBERG_SHARE = 0.3
# In step 2, blocks may take this much memory. Wider ones are left to the choice of method.
_NARROW_BYTES = 1 << 25
_BYTES_TO_READ_AGAIN = 200  # For each operation. Without rounding there can be several times more.
_BONDS = (16, 64, 256, 1024)
# An angle from which on a truncated state says nothing.
_HOPELESS_DISTANCE = 1.0
_CHANGED_DRAWS = (
    "The outcomes were drawn from a truncated or rounded state. The interval holds for those. The "
    "same seed may draw others from the exact state. Give outcomes to fix them."
)


@dataclass
class _StateForOneCut(Goal[None]):
    """A state with the same spectrum across one cut."""

    region: Sequence[int]
    may_stay_whole = False

    def trimming(self) -> Trimming:
        return SpectrumTrimming(self.region)

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, None]:
        return program.run(new_state(), options), None


def _by_gates(origin: Origin, region: Sequence[int], options: Options) -> Interval:
    """It allows for rounded angles by reading the circuit again without rounding."""
    program = origin.program
    has_room = _BYTES_TO_READ_AGAIN * program.size <= options.max_memory
    if has_room and any(chunk.dropped for chunk in chunks_in(program.nodes)):
        program = origin.again(replace(options, angle_tolerance=0.0)).program
    found = outline_bounds(program, region, options.max_memory)
    dropped = sum(chunk.dropped for chunk in chunks_in(program.nodes))
    smaller_side = min(len(region), program.num_wires - len(region))
    return found.widened(entropy_bound(dropped / 2, smaller_side), Source.ROUNDING)


def add_bounds(
    refusal: TooMuchMagicError, origin: Origin, region: Sequence[int], options: Options
) -> None:
    """Let the refusal of a cut say what the gates alone tell."""
    if not isinstance(refusal, SizeLimitError):
        interval = partial(_by_gates, origin, region, options)
        add_known_interval(refusal, interval, BOUNDS_CALL)


class Narrowing:
    """The work on one cut.

    Attributes:
        found: The narrowest interval so far.
    """

    def __init__(self, origin: Origin, region: Sequence[int], options: Options) -> None:
        program = origin.program
        self._origin = origin
        self._region = region
        self._options = replace(options, allows_for_rounding=True)
        self._smaller_side = min(len(region), program.num_wires - len(region))
        self._notes = list(program.notes)
        self._dropped = 0.0
        self._draws_outcomes = program.has_kraus or (program.is_random and options.outcomes is None)
        self.found = between(0, self._smaller_side, Source.SIZE)
        self._for_any_outcomes = self.found

    @property
    def notes(self) -> list[str]:
        """What a reader of the interval should know."""
        return self._notes + rounding_notes(self._dropped)

    def _keep(self, found: Interval, evolved: Evolved[Any]) -> None:
        state = evolved.state
        self._notes += evolved.notes
        self._dropped = max(self._dropped, state.dropped)
        known = self.found
        if self._draws_outcomes:  # Two states may have drawn different ones, unless both are exact.
            known = self._for_any_outcomes
            if found.within(known).width >= self.found.width:
                return
            if state.distance + state.dropped > tolerances.LARGE_ROUNDING:
                self._notes.append(_CHANGED_DRAWS)
        self.found = known.within(found) if found.width else found

    def _by_state(self, share: float, options: Options) -> bool:
        """Whether a state was found, which has then had all the time that it can use."""
        evolved = None
        with attempt(share * seconds_left()):
            evolved = evolve(self._origin, options, _StateForOneCut(self._region))
        if evolved is not None:
            evolved.state.max_memory = self._options.max_memory
            self._keep(state_bounds(evolved.state, self._region), evolved)
        return evolved is not None

    def _by_amplitudes(self) -> bool:
        options = self._options
        if options.method == "amplitudes":
            return self._by_state(_EXACT_SHARE, options)
        room = min(options.max_memory, _NARROW_BYTES + self._origin.program.num_wires**2)
        return self._by_state(
            _AMPLITUDES_SHARE, replace(options, method="amplitudes", max_memory=room)
        )

    def _by_cut(self, options: Options) -> float:
        """Returns the angle by which the state was truncated."""
        state = CircuitState(self._origin, options)
        bits = state.answer(Entanglement(self._region, 0), 1).value.entropy
        evolved = state.last
        truncated = max(evolved.state.cut_bounds)
        rounded = entropy_bound(state.dropped / 2, self._smaller_side)
        found = between(bits, bits, Source.MPS if truncated else Source.EXACT)
        self._keep(found.widened(truncated, Source.MPS).widened(rounded, Source.ROUNDING), evolved)
        return evolved.state.distance

    def _by_contraction(self, seconds: float) -> bool:
        """Whether it has found the Rényi-2 entropy."""
        state = CircuitState(self._origin, replace(self._options, method=CONTRACTION))
        if self._options.method == "auto" and can_be_contracted(self._origin.program):
            with attempt(seconds):
                bits = state.answer(Entropy(self._region, 2), 1).value
                found = between(bits, math.inf, Source.RENYI_2)
                rounded = entropy_bound(state.dropped / 2, self._smaller_side)
                self._keep(found.widened(rounded, Source.ROUNDING), state.last)
                return True
        return False

    def _by_growing_bonds(self) -> None:
        hopeless = 0
        for bond in _BONDS:
            distance = self._by_cut(replace(self._options, method="mps", max_bond=bond))
            hopeless += distance > _HOPELESS_DISTANCE
            if not self.found.width or hopeless > 1:
                return

    def _may_go_on(self) -> bool:
        return bool(self.found.width) and seconds_left() > QUICK_SECONDS

    def _allows(self, method: str) -> bool:
        return self._options.method in ("auto", method)

    def _by_states(self) -> None:
        options = self._options
        if self._allows("amplitudes") and self._by_amplitudes() and not self._may_go_on():
            return
        has_renyi_2 = self._by_contraction(min(_FIRST_SHARE * seconds_left(), _FIRST_SECONDS))
        with attempt(_EXACT_SHARE * seconds_left()):
            self._by_cut(options)
            return
        if not has_renyi_2:
            self._by_contraction(_TRUNCATED_SHARE * seconds_left())
        # A state that is truncated so far would draw other outcomes than the seed's own.
        if self._allows("mps") and options.max_bond is None and not self._draws_outcomes:
            with attempt(_TRUNCATED_SHARE * seconds_left()):
                self._by_growing_bonds()
        if self._allows("heisenberg"):
            self._by_state(_HEISENBERG_SHARE, replace(options, method="heisenberg"))

    def run(self) -> None:
        """Narrow `found` until it is exact, the deadline comes, or nothing is left to try."""
        with attempt(max(seconds_left(), QUICK_SECONDS), past_deadline=True):
            self.found = _by_gates(self._origin, self._region, self._options).within(self.found)
        self._for_any_outcomes = self.found
        if not self.found.width and not self._options.outcomes:  # Those must still be checked.
            return
        try:
            self._by_states()
        except RoundedAwayError:  # The outcomes may be possible in the circuit as it was written.
            if not (self._origin.read and self._options.angle_tolerance):
                raise
            self._options = replace(self._options, angle_tolerance=0.0)
            self._origin = self._origin.again(self._options)
            self._by_states()
