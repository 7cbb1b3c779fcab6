"""The stabilizer Rényi entropy of a state, or of a region of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._cut.bounds import entropy_bound, too_inexact
from .._cut.groups import Source, check_group
from .._magic.bounds import magic_bound
from .._magic.measure import magic_of
from .._magic.sensitivity import check_rounding
from .._magic.sums import bits_from, sum_of_terms
from .._policy.magic import Wanted
from .._results.answer import Answer
from .._results.notes import Kind, note_of, rounded_up
from .._states.interface import LogicalState
from .._support.streams import Stream, stream
from .question import Changes, Question

# A larger bound, in bits, says nothing that a reader could use.
_LARGEST_USEFUL_BOUND = 1.0
_SIGMAS = 4


def _truncation_note(distance: float, bound: float, max_bond: int | None) -> str:
    how = "" if max_bond is None else f" to a bond of {max_bond:,} (max_bond)"
    moved = f"{how}, which moved it by an angle of at most {rounded_up(distance, 1)}. "
    if bound <= _LARGEST_USEFUL_BOUND:
        effect = f"That changes the magic by at most {rounded_up(bound, 1)} bits, beyond stderr."
    elif max_bond is None:
        effect = "No term that it can have lost is heavy enough to change the magic."
    else:
        effect = (
            "No useful bound on its effect holds for this much magic, since a faint term with far "
            "less magic could have been lost. Raise max_bond, and see whether it settles."
        )
    return note_of(Kind.TRUNCATED, after=moved + effect)


@dataclass
class Magic(Question[float]):
    """M_α = log₂(Σ⟨P⟩^(2α) / Σ⟨P⟩²) / (1 − α), over the Pauli operators inside a region.

    Attributes:
        streams: The seed, and any numbers that choose among its streams.
    """

    region: Sequence[int] | None
    wanted: Wanted
    streams: tuple[int, ...] = (0,)
    unit = " bits"
    shows_work = True

    def __post_init__(self) -> None:
        self.name = f"M{self.wanted.alpha:g}"
        # Only an MPS of small bond gives an exact sum that amplitudes do not, and that is quick.
        self.refusal_is_final = self.region is None and not self.wanted.may_sample

    def from_source(self, source: Source) -> float:
        assert self.region is not None
        alpha = self.wanted.alpha
        parts = source.independent_parts(source.group(self.region))
        check_group(max(map(len, parts), default=0), source.max_memory)
        squares = (np.abs(source.values(part)) ** 2 for part in parts if alpha < math.inf)
        return sum((bits_from(float(sum_of_terms(s, alpha)), s.sum(), alpha) for s in squares), 0.0)

    def bound(self, value: float, angle: float) -> float:
        assert self.region is not None
        return magic_bound(angle, value, self.wanted.alpha, len(self.region), 2 * len(self.region))

    def from_state(self, state: LogicalState, changes: Changes) -> Answer[float]:
        alpha, options = self.wanted.alpha, changes.options
        size = state.num_qubits if self.region is None else len(self.region)
        if options.max_bond is None and size < state.num_qubits:  # Otherwise the route checks it.
            bits = min(max(min(size, state.num_qubits - size), 1), state.most_logical_bits)
            if (bound := entropy_bound(state.distance, bits)) > options.max_error:
                raise too_inexact(bound, options.max_error)
        seed, *numbers = self.streams
        found = magic_of(state, self.region, self.wanted, stream(seed, Stream.MAGIC, *numbers))
        check_rounding(2 * changes.rounded, found, alpha)
        if not (distance := state.distance + found.distance):
            return Answer(found.bits, stderr=found.stderr)
        # The true value may be larger than the estimate, and the bound is for the true value.
        largest = found.bits + math.copysign(_SIGMAS * found.stderr, alpha - 1 or -1)
        bound = magic_bound(distance, largest, alpha, size, state.num_qubits)
        note = _truncation_note(distance, bound, options.max_bond)
        return Answer(found.bits, bound, found.stderr, (note,))
