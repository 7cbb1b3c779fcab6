"""Bounds on one cut of a program: every argument in turn, the cheapest first, until the deadline.

1. The gates alone; see `_program/outline.py`.
2. Amplitudes, while their blocks are narrow. If they hold the state, `_bounds/cut.py` does the
   rest.
3. Every route, for the exact entropy.
4. An MPS that is truncated to a growing bond.
5. Windows on a state of the Heisenberg method, which needs only their light cones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._bounds.cut import state_bounds
from .._bounds.interval import Interval, Source, between
from .._cut.bounds import entropy_bound
from .._cut.density import renyi_bits
from .._errors import TooMuchMagicError
from .._logical.interface import LogicalState
from .._program.control import chunks_in
from .._program.outline import outline_bounds
from .._program.program import Program
from .._results.bounds import QUICK_SECONDS, with_known_interval
from .._results.notes import rounding_notes
from .._support.deadline import attempt, seconds_left
from .goal import NewState, OneCut, SpectrumGoal
from .options import Options
from .pipeline import Evolved, evolve

# Shares of the time that is left, for steps 2 to 5.
_AMPLITUDES_SHARE = 0.3
_EXACT_SHARE = 0.7
_TRUNCATED_SHARE = 0.5
_HEISENBERG_SHARE = 0.3
# In step 2, blocks may take this much memory. Wider ones are left to the choice of method.
_NARROW_BYTES = 1 << 25
_BONDS = (16, 64, 256, 1024)
# An angle from which on a truncated state says nothing.
_HOPELESS_DISTANCE = 1.0


@dataclass
class _StateForOneCut(SpectrumGoal[None]):
    """A state with the same spectrum across one cut."""

    region: Sequence[int]
    may_stay_whole = False

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, None]:
        return program.run(new_state(), options), None


def _by_gates(program: Program, region: Sequence[int], options: Options) -> Interval:
    """It allows for rounded angles by reading the circuit again without rounding."""
    if any(chunk.dropped for chunk in chunks_in(program.nodes)) and program.reread:
        program = program.reread(replace(options, angle_tolerance=0.0))
    found = outline_bounds(program, region, options.max_memory)
    dropped = sum(chunk.dropped for chunk in chunks_in(program.nodes))
    smaller_side = min(len(region), program.num_wires - len(region))
    return found.widened(entropy_bound(dropped / 2, smaller_side), Source.ROUNDING)


def with_bounds(
    refusal: TooMuchMagicError, program: Program, region: Sequence[int], options: Options
) -> TooMuchMagicError:
    """The refusal of a cut, with what the gates alone tell."""
    interval = partial(_by_gates, program, region, options)
    return with_known_interval(refusal, interval, "entanglement_bounds(circuit, region)")


class Narrowing:
    """The work on one cut.

    Attributes:
        found: The narrowest interval so far.
        notes: What a reader of it should know.
    """

    def __init__(self, program: Program, region: Sequence[int], options: Options) -> None:
        self._program = program
        self._region = region
        self._options = options
        smaller_side = min(len(region), program.num_wires - len(region))
        self.found = between(0, smaller_side, Source.SIZE)
        self.notes = list(program.notes)

    def _keep(self, found: Interval, evolved: Evolved[Any]) -> None:
        self.notes += [*evolved.notes, *rounding_notes(evolved.state.dropped)]
        self.found = found if not found.width else self.found.within(found)

    def _by_state(self, share: float, options: Options) -> bool:
        """Whether a state was found, which has then had all the time that it can use."""
        evolved = None
        with attempt(share * seconds_left()):
            evolved = evolve(self._program, options, _StateForOneCut(self._region))
        if evolved is not None:
            evolved.state.max_memory = self._options.max_memory
            self._keep(state_bounds(evolved.state, self._region), evolved)
        return evolved is not None

    def _by_cut(self, options: Options) -> float:
        """Returns the angle by which the state was truncated."""
        evolved = evolve(self._program, options, OneCut(self._region))
        spectrum, bound = evolved.value
        state = evolved.state
        bits = spectrum.area + sum(renyi_bits(weights, 1) for weights in spectrum.factors)
        found = between(bits, bits, Source.MPS if bound else Source.EXACT)
        smaller_side = min(len(self._region), state.num_qubits - len(self._region))
        found = found.widened(bound, Source.MPS)
        self._keep(
            found.widened(entropy_bound(state.dropped / 2, smaller_side), Source.ROUNDING), evolved
        )
        return state.distance

    def run(self) -> None:
        """Narrow `found` until it is exact, the deadline comes, or nothing is left to try."""
        options = self._options
        with attempt(max(seconds_left(), QUICK_SECONDS), past_deadline=True):
            self.found = _by_gates(self._program, self._region, options).within(self.found)
        if not self.found.width and not options.outcomes:  # Those must still be checked.
            return
        is_auto = options.method == "auto"
        if is_auto or options.method == "amplitudes":
            room = min(options.max_memory, _NARROW_BYTES + self._program.num_wires**2)
            narrow = replace(
                options, method="amplitudes", max_memory=room if is_auto else options.max_memory
            )
            if (
                self._by_state(_AMPLITUDES_SHARE if is_auto else _EXACT_SHARE, narrow)
                and not self._may_go_on()
            ):
                return
        with attempt(_EXACT_SHARE * seconds_left()):
            self._by_cut(options)
            return
        if (is_auto or options.method == "mps") and options.max_bond is None:
            with attempt(_TRUNCATED_SHARE * seconds_left()):
                self._by_growing_bonds()
        if is_auto or options.method == "heisenberg":
            self._by_state(_HEISENBERG_SHARE, replace(options, method="heisenberg"))

    def _may_go_on(self) -> bool:
        return bool(self.found.width) and seconds_left() > QUICK_SECONDS

    def _by_growing_bonds(self) -> None:
        hopeless = 0
        for bond in _BONDS:
            distance = self._by_cut(replace(self._options, method="mps", max_bond=bond))
            hopeless += distance > _HOPELESS_DISTANCE
            if not self.found.width or hopeless > 1:
                return
