"""Expectation values of a unitary program with Pauli noise, averaged over all errors exactly.

Move every Clifford gate to the end. Each operator is then written on the qubits as they start, in
|0…0⟩, and the program is a list of rotations with noise between them. Let v(O) = tr ρO for a Pauli
operator O. At the start, v(O) is 1 if O is a product of Zs, and 0 otherwise. Then:

    A Pauli channel       v(O) ← λ(O)·v(O), with λ(O) = Σ_e ±p_e, minus if error e anticommutes.
    A rotation about Q    v(O) ← cos θ·v(O) + i·sin θ·v(Q·O), if O anticommutes with Q.

A channel that acts only where a qubit is 1, from feed-forward, mixes O and Q·O too, with Q the Z of
that qubit: v(O) ← (1 + λ)/2·v(O) + (1 − λ)/2·v(Q·O). It and the rotations are the *events*.

The values are wanted for a whole group, and are found in two passes.

1. Backward, to find the group that is needed before each event. If it does not commute with the
   event, it gains Q. But only events change an operator's X part. So v(O) = 0 unless the X part of
   O is a sum of those of the earlier events, and the other members are left out.
2. Forward, with a table of the values of each group in turn. All the channels between two events
   multiply it by Π λ(O). Each log λ is a sum of terms ±r_e, with the sign of error e as above. So
   their sum over all channels is one Walsh-Hadamard transform, however many channels there are.

The cost is exponential in the generators of the largest group, and linear in the noise. Without
noise, the group is the logical algebra of Cao, Cheng and Zhou (arXiv:2510.06318) times the region's
stabilizers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._frame.chunk import Chunk
from .._pauli import tableau
from .._pauli.bits import ZERO, first_bit, parity
from .._pauli.channel import Channel
from .._pauli.dense import walsh
from .._pauli.gates import BARRIER, NOISE, RZ, apply_clifford
from .._pauli.gf2 import Span, all_sums
from .._pauli.strings import POWERS_OF_I, PauliString, from_vector, product_phases
from .._pauli.tableau import Paulis
from .._support import tolerances
from .._support.deadline import check_time
from .._support.jit import kernel
from .._support.memory import require
from .groups import BYTES_PER_VALUE, check_group

_MASK_BITS = 62
_FEW_GENERATORS = 10  # A sum over so few is quicker than a look for those that are certain.


@kernel
def _advance(frame: Paulis, ops: np.ndarray, basis: Paulis, masks: np.ndarray) -> None:
    """Apply Clifford gates. For a row of noise, mark what anticommutes with its X and its Z."""
    for k in range(len(ops)):
        code, a, b = np.int64(ops[k, 0]), np.int64(ops[k, 1]), np.int64(ops[k, 2])
        if code <= BARRIER:
            apply_clifford(frame, code, a, b)  # type: ignore[arg-type]
        if code != NOISE:
            continue
        for letter in range(2):
            x, z = frame.x[2 * a + letter], frame.z[2 * a + letter]
            for j in range(len(basis.x)):
                odd = ZERO
                for w in range(len(x)):
                    odd ^= (x[w] & basis.z[j, w]) ^ (z[w] & basis.x[j, w])
                masks[k, letter] |= parity(odd) << j


class _Member(NamedTuple):
    """An operator that may have a value. `events` marks those whose X parts sum to its own."""

    pauli: PauliString
    events: int


class _Event(NamedTuple):
    """A rotation about Q, or a channel with these `errors` that acts where Q is −1."""

    row: int
    q: _Member
    errors: tuple[PauliString, ...]


class _Step(NamedTuple):
    """How the table after an event follows from the table before it.

    Attributes:
        after: The generators of the group after it.
        places: The index of each in the earlier table, and then that of Q if the event mixes
            values. An index beyond that table stands for the value 0.
    """

    event: _Event
    after: list[PauliString]
    places: list[int]


def _parities(mask: int, size: int) -> np.ndarray:
    return np.bitwise_count(np.arange(size) & mask) & 1


def _anticommuting(paulis: Sequence[PauliString], other: PauliString) -> int:
    """A mask of those that anticommute with another operator."""
    return sum(pauli.anticommutes(other) << k for k, pauli in enumerate(paulis))


def _event_rows(chunk: Chunk) -> list[int]:
    """The rows of the rotations, and the first row of each conditional channel."""
    codes, arguments = chunk.ops[:, 0], chunk.ops[:, 2]
    is_event = codes == RZ
    for index, channel in enumerate(chunk.channels):
        if channel.is_conditional:
            rows = np.flatnonzero((codes == NOISE) & (arguments == index))
            is_event[rows[:: channel.width]] = True
    return np.flatnonzero(is_event).tolist()


class AveragedSource:
    """The state that a chunk without measurements makes from |0…0⟩, as a `Source`."""

    def __init__(self, chunk: Chunk, num_qubits: int, max_memory: int) -> None:
        self.max_memory = max_memory
        self.dropped = chunk.dropped
        self._chunk = chunk
        self._width = num_qubits
        self._qubits_mask = (1 << num_qubits) - 1
        self._frame = tableau.identity(num_qubits)
        self._events: list[_Event] = []
        # The X parts of the events that brought a new one, each tagged with its event's number.
        self._x_parts = Span()
        start = 0
        for row in _event_rows(chunk):
            check_time()
            self._run(self._frame, start, row, [])
            self._add_event(row)
            start = row
        self._run(self._frame, start, len(chunk.ops), [])

    def _add_event(self, row: int) -> None:
        ops = self._chunk.ops
        q = self._frame.row(2 * ops[row, 1] + 1)
        errors = []
        if ops[row, 0] == NOISE:
            channel = self._chunk.channels[ops[row, 2]]
            qubits = ops[row : row + channel.width, 1].tolist()
            errors = self._images([g.scattered(qubits) for g in channel.generators])
        events = self._events_for(q)
        if events is None:
            events = 1 << len(self._events)
            self._x_parts.add(q.x | (events << self._width))
        self._events.append(_Event(row, _Member(q, events), tuple(errors)))

    def _images(self, paulis: Sequence[PauliString]) -> list[PauliString]:
        """Physical operators, written on the qubits as they start."""
        packed = tableau.from_strings(paulis, self._frame.x.shape[1])
        return tableau.conjugate(self._frame, packed).strings()

    def _events_for(self, pauli: PauliString) -> int | None:
        """The events whose X parts sum to an operator's, or None if it can have no value."""
        rest = self._x_parts.reduce(pauli.x)
        return None if rest & self._qubits_mask else rest >> self._width

    def _run(
        self, frame: Paulis, start: int, stop: int, basis: Sequence[PauliString]
    ) -> np.ndarray:
        """`_advance` through some rows, and return its masks."""
        masks = np.zeros((stop - start, 2), np.int64)
        packed = tableau.from_strings(basis, frame.x.shape[1])
        _advance(frame, self._chunk.ops[start:stop], packed, masks)
        return masks

    def group(self, qubits: Sequence[int]) -> list[PauliString]:
        """See `Source`. It is the products of letters whose X parts the events can make."""
        width = self._width
        rows = []
        for qubit in qubits:
            for letter in (0, 1):
                image = self._frame.row(2 * qubit + letter)
                unexplained = self._x_parts.reduce(image.x) & self._qubits_mask
                own_vector = 1 << (letter * width + qubit)
                rows.append(unexplained | (own_vector << width))
        basis = Span(rows).basis()
        return [from_vector(row >> width, width) for row in basis if not row & self._qubits_mask]

    def _disturbances(self, images: list[PauliString]) -> set[int]:
        """Masks of operators. One that is Zs at the start, and even on every mask, keeps ±1."""
        ops = self._chunk.ops
        rows = np.flatnonzero(ops[:, 0] == NOISE)
        columns = []
        for at in range(0, len(images), _MASK_BITS):
            frame = tableau.identity(self._width)
            masks = self._run(frame, 0, len(ops), images[at : at + _MASK_BITS])
            own = [np.zeros(1, np.int64)]
            for index in np.unique(ops[rows, 2]).tolist():
                channel = self._chunk.channels[index]
                uses = masks[rows[ops[rows, 2] == index]].reshape(-1, channel.width, 2)
                own.append(_error_masks(channel, uses).reshape(-1))
            columns.append(np.concatenate(own))
        of_errors = np.unique(np.column_stack(columns), axis=0).tolist()
        found = {sum(part << (_MASK_BITS * k) for k, part in enumerate(row)) for row in of_errors}
        found |= {_anticommuting(images, event.q.pauli) for event in self._events}
        return found | {_anticommuting(images, PauliString(0, 1 << q)) for q in range(self._width)}

    def uncertain(self, generators: list[PauliString]) -> list[PauliString]:
        """See `Source`. What no error and no rotation touches is still a stabilizer."""
        if len(generators) <= _FEW_GENERATORS:
            return generators
        touched = Span(self._disturbances(self._images(generators))).basis()
        # Any product with an even overlap with all of these is certain, so their pivots are a rest.
        return [generators[first_bit(mask)] for mask in touched]

    def values(self, generators: Sequence[PauliString]) -> np.ndarray:
        """See `Source`. An operator outside the group has the value 0, and must be asked alone."""
        check_group(len(generators), self.max_memory)
        images = self._images(generators)
        members = []
        for image in images:
            if (events := self._events_for(image)) is None:
                assert len(images) == 1
                return np.array([1, 0], np.complex128)
            members.append(_Member(PauliString(image.x, image.z), events))
        first_basis, steps = self._backward(members)
        return self._forward(first_basis, steps) * POWERS_OF_I[product_phases(images)]

    def _backward(self, members: list[_Member]) -> tuple[list[PauliString], list[_Step]]:
        """The generators that are needed at the start, and the steps from there in time order."""
        steps = []
        for number, event in reversed(list(enumerate(self._events))):
            check_time()
            basis = [member.pauli for member in members]
            mixes = any(_anticommuting(basis, other) for other in event.errors or [event.q.pauli])
            if mixes or any(member.events >> number & 1 for member in members):
                members, places = self._before([*members, event.q] if mixes else members, number)
                steps.append(_Step(event, basis, places))
        return [member.pauli for member in members], steps[::-1]

    def _before(self, wanted: list[_Member], number: int) -> tuple[list[_Member], list[int]]:
        """Generators of what can have a value before an event, and the `places` of `wanted`."""
        # Those whose X parts need this event have no value before it. But a product of two does.
        # So one of them is set apart as a last generator, whose half of the table is all zeros.
        is_new = [member.events >> number & 1 for member in wanted]
        apart = wanted[is_new.index(1)] if any(is_new) else None
        tag_shift = 2 * self._width
        span = Span()
        found: list[_Member] = []
        places = []
        for (pauli, events), needs_event in zip(wanted, is_new):
            if apart and needs_event:
                pauli = pauli.times(apart.pauli)
                events ^= apart.events
            rest = span.reduce(pauli.vector(self._width))
            if rest & ((1 << tag_shift) - 1):  # It is independent of those so far.
                rest = 1 << (tag_shift + len(found))
                span.add(pauli.vector(self._width) | rest)
                found.append(_Member(PauliString(pauli.x, pauli.z), events))
            places.append(rest >> tag_shift)
        where = self._chunk.where(self._events[number].row)
        what = f"Too much magic under noise. At {where}, a table of 2^{len(found)} values"
        require(BYTES_PER_VALUE << len(found), self.max_memory, what)
        return found, [place | (bit << len(found)) for place, bit in zip(places, is_new)]

    def _forward(self, basis: list[PauliString], steps: list[_Step]) -> np.ndarray:
        """Entry y is v(X^x Z^z) at the end, for the sum of the generators that y selects."""
        frame = tableau.identity(self._width)
        table = np.ones(1 << len(basis), np.complex128)  # At the start, all are products of Zs.
        start = 0
        for step in steps:
            table *= self._noise_factors(frame, start, step.event.row, basis)
            table = self._through(table, step)
            basis = step.after
            start = step.event.row
        return table * self._noise_factors(frame, start, len(self._chunk.ops), basis)

    def _through(self, table: np.ndarray, step: _Step) -> np.ndarray:
        """The table after an event, where v(O) has become stay·v(O) + move·v(Q·O)."""
        event, basis, places = step
        padded = np.concatenate([table, np.zeros_like(table)])
        index = all_sums(places[: len(basis)])
        if len(places) == len(basis):
            return padded[index]
        q = event.q.pauli
        argument = self._chunk.ops[event.row, 2]
        if event.errors:
            syndromes = all_sums(_anticommuting(event.errors, member) for member in basis)
            stay = (1 + self._chunk.channels[argument].eigenvalues[syndromes]) / 2
            move = 1 - stay
        else:
            angle = self._chunk.angles[argument]
            anticommutes = _parities(_anticommuting(basis, q), len(index))
            stay = np.where(anticommutes, math.cos(angle), 1)
            move = np.where(anticommutes, 1j * math.sin(angle), 0)
        # To write Q·O as X^x Z^z, the Zs of Q must pass the Xs of O.
        passes = sum(((q.z & member.x).bit_count() & 1) << k for k, member in enumerate(basis))
        phases = 1j**q.phase * (1 - 2.0 * _parities(passes, len(index)))
        return stay * padded[index] + move * phases * padded[index ^ places[-1]]

    def _noise_factors(
        self, frame: Paulis, start: int, stop: int, basis: list[PauliString]
    ) -> np.ndarray | float:
        """Π λ(O) over the channels in some rows, for each O of a group. It moves `frame` on."""
        check_time()
        masks = self._run(frame, start, stop, basis)
        ops = self._chunk.ops[start:stop]
        rows = np.flatnonzero(ops[:, 0] == NOISE)
        felt = rows[masks[rows].any(axis=1)]
        places = []
        amounts = []
        for index in np.unique(ops[felt, 2]).tolist():
            if not (channel := self._chunk.channels[index]).is_conditional:
                uses = masks[rows[ops[rows, 2] == index]].reshape(-1, channel.width, 2)
                places.append(_error_masks(channel, uses).reshape(-1))
                amounts.append(np.tile(_rates(channel), len(uses)))
        if not places:
            return 1.0
        logs, negatives, zeros = (
            _signed_sums(np.concatenate(places), part, len(basis))
            for part in np.concatenate(amounts, axis=1)
        )
        signs = 1 - 2 * (np.rint(negatives) % 2)
        return np.where(np.rint(zeros) > 0, 0.0, signs * np.exp(logs))


def _signed_sums(masks: np.ndarray, amounts: np.ndarray, bits: int) -> np.ndarray | float:
    """Entry y is Σ ±amount, with a minus where y has an odd overlap with the mask."""
    if not amounts.any():
        return 0.0
    sums = np.bincount(masks, amounts, 1 << bits).astype(np.complex128)
    walsh(sums, bits)
    return sums.real


def _error_masks(channel: Channel, masks: np.ndarray) -> np.ndarray:
    """For each use of a channel and each of its errors, the generators that anticommute."""
    from_x = np.where(channel.letters & 1, masks[:, None, :, 0], 0)
    from_z = np.where(channel.letters >> 1, masks[:, None, :, 1], 0)
    return np.bitwise_xor.reduce(from_x ^ from_z, axis=2)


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
