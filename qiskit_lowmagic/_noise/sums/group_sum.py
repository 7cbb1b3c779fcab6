"""Expectation values of a noisy program, averaged over all errors exactly, as a sum over a group.

Let v(O) = tr ρO for a Pauli operator O, written on the qubits as they start. At the start, v(O) is
1 if O is a product of Zs, and 0 otherwise. Then:

    A Pauli channel       v(O) ← λ(O)·v(O), with λ(O) = Σ_e ±p_e, minus if error e anticommutes.
    A rotation about Q    v(O) ← cos θ·v(O) + i·sin θ·v(Q·O), if O anticommutes with Q.

Other channels mix values as a rotation does. They and the rotations are the *events* of
`events.py`. The values are wanted for a whole group, and are found in two passes.

1. Backward, to find the group that is needed before each event. If it does not commute with the
   event, it gains the event's shifts, such as Q. But only events change an operator's X part. So
   v(O) = 0 unless the X part of O is a sum of those of the earlier events, and the other members
   are left out.
2. Forward, with a table of the values of each group in turn. All the channels between two events
   multiply it by Π λ(O). Each log λ is a sum of terms ±r_e, with the sign of error e as above. So
   their sum over all channels is one Walsh-Hadamard transform, however many channels there are.

The cost is exponential in the generators of the largest group, and linear in the noise. Without
noise, the group is the logical algebra of Cao, Cheng and Zhou (arXiv:2510.06318) times the region's
stabilizers.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.channels.channel import Channel
from ..._core.frame.chunk import Chunk
from ..._core.pauli import tableau
from ..._core.pauli.bits import set_bits
from ..._core.pauli.dense import walsh
from ..._core.pauli.gates import NOISE
from ..._core.pauli.gf2 import Span, all_sums, combine
from ..._core.pauli.strings import POWERS_OF_I, PauliString, from_vector, product, product_phases
from ..._core.pauli.tableau import Paulis
from ..._cut.groups import BYTES_PER_VALUE, check_group
from ..._errors import OutOfReach
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.budget.memory import require
from .events import Event, History, Member, anticommuting, error_masks, is_event
from .parts import independent_parts

_FEW_GENERATORS = 10  # A sum over so few is quicker than a look for independent parts.


class _Step(NamedTuple):
    """How the table after an event follows from the table before it.

    Attributes:
        after: The generators of the group after it.
        shifts: Generators of the event's shifts that this group needs, as masks of its own.
        places: The index in the earlier table of each of `after`, and then of each of `shifts`.
            An index beyond that table stands for the value 0.
    """

    event: Event
    after: list[PauliString]
    shifts: list[int]
    places: list[int]


def _parities(mask: int, size: int) -> np.ndarray:
    return np.bitwise_count(np.arange(size) & mask) & 1


def _needed_shifts(event: Event, patterns: list[int]) -> list[int]:
    """Generators of the shifts with a factor. `patterns` has the probes against each member."""
    possible = all_sums(Span(patterns).basis())
    return Span(np.flatnonzero(event.factors[:, possible].any(axis=1)).tolist()).basis()


def _shift(event: Event, mask: int) -> Member:
    members = [event.shifts[k] for k in set_bits(mask)]
    x_parts = combine([shift.x_parts for shift in event.shifts], mask)
    return Member(product(member.pauli for member in members), x_parts)


class GroupSum:
    """The state that a chunk without measurements makes from |0…0⟩, as a `Source`."""

    def __init__(self, chunk: Chunk, num_qubits: int, max_memory: int) -> None:
        self.max_memory = max_memory
        self._chunk = chunk
        self._width = num_qubits
        self._history = History(chunk, num_qubits)
        self._seconds_left = math.inf

    def within(self, seconds: float) -> "GroupSum":
        """The same for one question, which is refused if its forecast passes so many seconds."""
        limited = copy.copy(self)
        limited._seconds_left = seconds
        return limited

    def _spend(self, seconds: float) -> None:
        self._seconds_left -= seconds
        if self._seconds_left < 0:
            raise OutOfReach("The sum over the region's group would take too long.")

    def group(self, qubits: Sequence[int]) -> list[PauliString]:
        """See `Source`. It is the products of letters whose X parts the events can make."""
        width = self._width
        rows = []
        for qubit in qubits:
            for letter in (0, 1):
                image = self._history.frame.row(2 * qubit + letter)
                own_vector = 1 << (letter * width + qubit)
                rows.append(self._history.unexplained(image) | (own_vector << width))
        basis = Span(rows).basis()
        return [from_vector(row >> width, width) for row in basis if not row & ((1 << width) - 1)]

    def independent_parts(self, generators: list[PauliString]) -> list[list[PauliString]]:
        """See `Source`."""
        if len(generators) <= _FEW_GENERATORS:
            return [generators]
        self._spend(costs.GROUP_EVENT * len(self._history.events))
        return independent_parts(self._history, generators)

    def values(self, generators: Sequence[PauliString]) -> np.ndarray:
        """See `Source`. An operator outside the group has the value 0, and must be asked alone."""
        check_group(len(generators), self.max_memory)
        images = self._history.images(generators)
        members = []
        for image in images:
            if (x_parts := self._history.x_parts_of(image)) is None:
                assert len(images) == 1
                return np.array([1, 0], np.complex128)
            members.append(Member(PauliString(image.x, image.z), x_parts))
        first_basis, steps = self._backward(members)
        return self._forward(first_basis, steps) * POWERS_OF_I[product_phases(images)]

    def _backward(self, members: list[Member]) -> tuple[list[PauliString], list[_Step]]:
        """The generators that are needed at the start, and the steps from there in time order."""
        steps = []
        for event in reversed(self._history.events):
            check_time()
            patterns = [anticommuting(event.probes, member.pauli) for member in members]
            if any(patterns) or any(member.x_parts & event.new_x_parts for member in members):
                after = [member.pauli for member in members]
                shifts = _needed_shifts(event, patterns)
                entries = costs.power_of_two(len(after) + len(shifts))
                self._spend(costs.GROUP_EVENT + costs.GROUP_ENTRY * entries)
                wanted = [*members, *(_shift(event, mask) for mask in shifts)]
                members, places = self._before(wanted, event)
                steps.append(_Step(event, after, shifts, places))
        return [member.pauli for member in members], steps[::-1]

    def _before(self, wanted: list[Member], event: Event) -> tuple[list[Member], list[int]]:
        """Generators of what can have a value before an event, and the `places` of `wanted`."""
        # Those whose X parts need this event have no value before it. But a product of two may.
        # So a few are set apart as last generators, whose parts of the table are all zeros.
        apart: list[Member] = []
        tag_shift = 2 * self._width
        span = Span()
        found: list[Member] = []
        places = []
        for pauli, x_parts in wanted:
            beyond = 0
            for k, other in enumerate(apart):
                new = other.x_parts & event.new_x_parts
                if x_parts & new & -new:
                    pauli = pauli.times(other.pauli)
                    x_parts ^= other.x_parts
                    beyond |= 1 << k
            if x_parts & event.new_x_parts:
                places.append((0, beyond | 1 << len(apart)))
                apart.append(Member(pauli, x_parts))
                continue
            rest = span.reduce(pauli.vector(self._width))
            if rest & ((1 << tag_shift) - 1):  # It is independent of those so far.
                rest = 1 << (tag_shift + len(found))
                span.add(pauli.vector(self._width) | rest)
                found.append(Member(PauliString(pauli.x, pauli.z), x_parts))
            places.append((rest >> tag_shift, beyond))
        where = self._chunk.where(event.row)
        what = f"Too much magic under noise. At {where}, a table of 2^{len(found)} values"
        require(BYTES_PER_VALUE << len(found), self.max_memory, what)
        return found, [place | (beyond << len(found)) for place, beyond in places]

    def _forward(self, basis: list[PauliString], steps: list[_Step]) -> np.ndarray:
        """Entry y is v(X^x Z^z) at the end, for the sum of the generators that y selects."""
        frame = tableau.identity(self._width)
        table = np.ones(1 << len(basis), np.complex128)  # At the start, all are products of Zs.
        start = 0
        for step in steps:
            table *= self._noise_factors(frame, start, step.event.row, basis)
            table = _through(table, step)
            basis = step.after
            start = step.event.row
        return table * self._noise_factors(frame, start, len(self._chunk.ops), basis)

    def _noise_factors(
        self, frame: Paulis, start: int, stop: int, basis: list[PauliString]
    ) -> np.ndarray | float:
        """Π λ(O) over the channels in some rows, for each O of a group. It moves `frame` on."""
        check_time()
        masks = self._history.run(frame, start, stop, basis)
        ops = self._chunk.ops[start:stop]
        rows = np.flatnonzero(ops[:, 0] == NOISE)
        felt = rows[masks[rows].any(axis=1)]
        places = []
        amounts = []
        for index in np.unique(ops[felt, 2]).tolist():
            if not is_event(channel := self._chunk.channels[index]):
                uses = masks[rows[ops[rows, 2] == index]].reshape(-1, channel.width, 2)
                places.append(error_masks(channel, uses).reshape(-1))
                amounts.append(np.tile(_rates(channel), len(uses)))
        if not places:
            return 1.0
        logs, negatives, zeros = (
            _signed_sums(np.concatenate(places), part, len(basis))
            for part in np.concatenate(amounts, axis=1)
        )
        signs = 1 - 2 * (np.rint(negatives) % 2)
        return np.where(np.rint(zeros) > 0, 0.0, signs * np.exp(logs))


def _through(table: np.ndarray, step: _Step) -> np.ndarray:
    """The table after an event, where v(O) has become Σ_S f_S(O)·v(S·O)."""
    event, basis, shifts, places = step
    padded = np.append(table, 0)
    index = all_sums(places[: len(basis)])
    patterns = all_sums(anticommuting(event.probes, member) for member in basis)
    after = event.factors[0, patterns] * padded.take(index, mode="clip")
    for mask, place in zip(all_sums(shifts)[1:].tolist(), all_sums(places[len(basis) :])[1:]):
        check_time()
        shift = _shift(event, mask).pauli
        # To write S·O as X^x Z^z, the Zs of S must pass the Xs of O.
        passes = sum(((shift.z & own.x).bit_count() & 1) << k for k, own in enumerate(basis))
        phases = 1j**shift.phase * (1 - 2.0 * _parities(passes, len(index)))
        after += event.factors[mask, patterns] * phases * padded.take(index ^ place, mode="clip")
    return after


def _signed_sums(masks: np.ndarray, amounts: np.ndarray, bits: int) -> np.ndarray | float:
    """Entry y is Σ ±amount, with a minus where y has an odd overlap with the mask."""
    if not amounts.any():
        return 0.0
    sums = np.bincount(masks, amounts, 1 << bits).astype(np.complex128)
    walsh(sums, bits)
    return sums.real


def _rates(channel: Channel) -> np.ndarray:
    """Three rows of r_e, whose signed sums are log|λ|, whether λ < 0, and whether λ = 0.

    The last two count the eigenvalues that have no real logarithm.
    """
    values = channel.eigenvalues
    is_zero = np.abs(values) <= tolerances.ZERO_CHANNEL_EIGENVALUE
    logs = np.log(np.abs(np.where(is_zero, 1, values)))
    parts = np.array([logs, (values < 0) & ~is_zero, is_zero], np.complex128)
    for part in parts:
        walsh(part, len(channel.generators))
    return parts.real / len(values)
