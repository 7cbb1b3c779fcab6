"""Expectation values of a unitary program with Pauli noise, averaged over all errors exactly.

Everything is written on the qubits as they start, in |0…0⟩. Going backward, a rotation about Q adds
Q to the group whose values are needed. Only members whose X part is a sum of those of the earlier
rotations can have a value. Going forward, a table of values follows these groups, and noise between
two rotations multiplies it by factors whose logarithms are one Walsh transform.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._frame.chunk import Chunk
from .._pauli import tableau
from .._pauli.bits import ZERO, parity
from .._pauli.channel import Channel
from .._pauli.dense import walsh
from .._pauli.gates import BARRIER, NOISE, RZ, apply_clifford
from .._pauli.gf2 import Span, all_sums
from .._pauli.strings import POWERS_OF_I, PauliString, from_vector, product_phases
from .._pauli.tableau import Paulis
from .._support.jit import kernel
from .._support.memory import require
from .groups import BYTES_PER_VALUE, check_group

_VANISHES = 1e-14


@kernel
def _advance(frame: Paulis, ops: np.ndarray, basis: Paulis, masks: np.ndarray) -> None:
    """Apply Clifford gates. For a row of noise, mark what anticommutes with its X and its Z."""
    for k in range(len(ops)):
        code, a, b = np.int64(ops[k, 0]), np.int64(ops[k, 1]), np.int64(ops[k, 2])
        if code <= BARRIER:
            apply_clifford(frame, code, a, b)  # type: ignore[arg-type]
        for letter in range(2 if code == NOISE else 0):
            x, z = frame.x[2 * a + letter], frame.z[2 * a + letter]
            for j in range(len(basis.x)):
                odd = ZERO
                for w in range(len(x)):
                    odd ^= (x[w] & basis.z[j, w]) ^ (z[w] & basis.x[j, w])
                masks[k, letter] |= parity(odd) << j


class _Event(NamedTuple):
    """A rotation about `pauli`, or a channel with these `errors` that acts where `pauli` is −1.

    `reach` writes its X part in those of the events so far, by their numbers.
    """

    row: int
    pauli: PauliString
    reach: int
    errors: tuple[PauliString, ...]


def _parities(mask: int, size: int) -> np.ndarray:
    return np.bitwise_count(np.arange(size) & mask) & 1


def _marks(basis: Sequence[PauliString], pauli: PauliString) -> int:
    return sum(member.anticommutes(pauli) << k for k, member in enumerate(basis))


class AveragedSource:
    """The state that a chunk without measurements makes from |0…0⟩."""

    def __init__(self, chunk: Chunk, num_qubits: int, max_memory: int) -> None:
        self._chunk, self._width, self.max_memory = chunk, num_qubits, max_memory
        self._frame = frame = tableau.identity(num_qubits)
        self._reached, self._events, start = Span(), list[_Event](), 0
        ops, is_event = chunk.ops, chunk.ops[:, 0] == RZ
        for index, channel in enumerate(chunk.channels):
            if channel.is_conditional:
                is_event[
                    np.flatnonzero((ops[:, 0] == NOISE) & (ops[:, 2] == index))[:: channel.width]
                ] = True
        for row in np.flatnonzero(is_event).tolist():
            self._run(frame, start, row, [])
            pauli, errors, start = frame.row(2 * ops[row, 1] + 1), list[PauliString](), row
            if ops[row, 0] == NOISE:
                channel = chunk.channels[ops[row, 2]]
                qubits = ops[row : row + channel.width, 1].tolist()
                errors = self._images([g.scattered(qubits) for g in channel.generators])
            if self._reach(pauli) is None:
                self._reached.add(pauli.x | 1 << num_qubits + len(self._events))
            self._events.append(_Event(row, pauli, self._reach(pauli) or 0, tuple(errors)))
        self._run(frame, start, len(ops), [])

    def _images(self, paulis: Sequence[PauliString]) -> list[PauliString]:
        return tableau.conjugate(
            self._frame, tableau.from_strings(paulis, self._frame.x.shape[1])
        ).strings()

    def _reach(self, pauli: PauliString) -> int | None:
        rest = self._reached.reduce(pauli.x)
        return None if rest & (1 << self._width) - 1 else rest >> self._width

    def _run(
        self, frame: Paulis, start: int, stop: int, basis: Sequence[PauliString]
    ) -> np.ndarray:
        masks = np.zeros((stop - start, 2), np.int64)
        _advance(
            frame, self._chunk.ops[start:stop], tableau.from_strings(basis, frame.x.shape[1]), masks
        )
        return masks

    def group(self, qubits: Sequence[int]) -> list[PauliString]:
        """See `Source`."""
        width, rows = self._width, []
        for qubit in qubits:
            for letter in (0, 1):
                rest = (
                    self._reached.reduce(self._frame.row(2 * qubit + letter).x) & (1 << width) - 1
                )
                rows.append(rest | 1 << (1 + letter) * width + qubit)
        return [
            from_vector(row >> width, width)
            for row in Span(rows).basis()
            if not row & (1 << width) - 1
        ]

    def values(self, generators: Sequence[PauliString]) -> np.ndarray:
        """See `Source`. Operators outside the group have the value 0, if they are asked alone."""
        check_group(len(generators), self.max_memory)
        images = self._images(generators)
        if any(self._reach(image) is None for image in images):
            assert len(images) == 1
            return np.array([1, 0], np.complex128)
        basis, steps = [PauliString(image.x, image.z) for image in images], []
        reaches = [self._reach(image) or 0 for image in images]
        for number, event in reversed(list(enumerate(self._events))):
            branches = any(_marks(basis, pauli) for pauli in event.errors or [event.pauli])
            if branches or any(reach >> number & 1 for reach in reaches):
                after = basis
                basis, reaches, places = self._before(basis, reaches, event, number, branches)
                steps.append((event, after, places))
        frame, start = tableau.identity(self._width), 0
        table = np.ones(1 << len(basis), np.complex128)
        for event, after, places in reversed(steps):
            table *= self._damping(start, self._run(frame, start, event.row, basis), len(basis))
            table, basis, start = self._through(table, event, after, places), after, event.row
        masks = self._run(frame, start, len(self._chunk.ops), basis)
        return table * self._damping(start, masks, len(basis)) * POWERS_OF_I[product_phases(images)]

    def _before(
        self,
        basis: list[PauliString],
        reaches: list[int],
        event: _Event,
        number: int,
        branches: bool,
    ) -> tuple[list[PauliString], list[int], list[int]]:
        """The basis before an event, its reaches, and where the later basis and Q lie in it.

        A place with the bit above the basis has no value before the event.
        """
        width = self._width
        wanted = [*zip(basis, reaches), *[(event.pauli, event.reach)] * branches]
        new = next((entry for entry in wanted if entry[1] >> number & 1), None)
        span, found, places, is_new = Span(), list[tuple[PauliString, int]](), [], []
        for pauli, reach in wanted:
            is_new.append(reach >> number & 1)
            if new and is_new[-1]:
                pauli, reach = pauli.times(new[0]), reach ^ new[1]
            rest = span.reduce(pauli.vector(width))
            if rest & (1 << 2 * width) - 1:
                rest = 1 << 2 * width + len(found)
                span.add(pauli.vector(width) | rest)
                found.append((PauliString(pauli.x, pauli.z), reach))
            places.append(rest >> 2 * width)
        where = self._chunk.where(event.row)
        what = f"Too much magic under noise. At {where}, a table of 2^{len(found)} values"
        require(BYTES_PER_VALUE << len(found), self.max_memory, what)
        places = [place | bit << len(found) for place, bit in zip(places, is_new)]
        return [pauli for pauli, _ in found], [reach for _, reach in found], places

    def _through(
        self, table: np.ndarray, event: _Event, basis: list[PauliString], places: list[int]
    ) -> np.ndarray:
        """The table after an event, where O has become stay·O + move·Q·O."""
        padded, index = (
            np.concatenate([table, np.zeros_like(table)]),
            all_sums(places[: len(basis)]),
        )
        if len(places) == len(basis):
            return padded[index]
        if event.errors:
            channel = self._chunk.channels[self._chunk.ops[event.row, 2]]
            seen = all_sums(_marks(event.errors, member) for member in basis)
            stay = (1 + channel.eigenvalues[seen]) / 2
            move = 1 - stay
        else:
            angle = self._chunk.angles[self._chunk.ops[event.row, 2]]
            odd = _parities(_marks(basis, event.pauli), len(index))
            stay, move = np.where(odd, math.cos(angle), 1), odd * (1j * math.sin(angle))
        swaps = sum(
            ((event.pauli.z & member.x).bit_count() & 1) << k for k, member in enumerate(basis)
        )
        signs = 1j**event.pauli.phase * (1 - 2.0 * _parities(swaps, len(index)))
        return stay * padded[index] + move * signs * padded[index ^ places[-1]]

    def _damping(self, start: int, masks: np.ndarray, size: int) -> np.ndarray | float:
        """For each member of a group, the product of its eigenvalues under a stretch's channels."""
        ops = self._chunk.ops[start : start + len(masks)]
        rows = np.flatnonzero(ops[:, 0] == NOISE)
        touched = np.unique(ops[rows[masks[rows].any(axis=1)], 2]).tolist()
        places, amounts = [], []
        for index in touched:
            if not (channel := self._chunk.channels[index]).is_conditional:
                own = masks[rows[ops[rows, 2] == index]].reshape(-1, channel.width, 2)
                places.append(_error_masks(channel, own).reshape(-1))
                amounts.append(np.tile(_rates(channel), len(own)))
        if not places:
            return 1.0
        sums = []
        for part in np.concatenate(amounts, axis=1):
            sums.append(
                np.bincount(np.concatenate(places), part, 1 << size).astype(np.complex128)
                if part.any()
                else np.zeros(1, np.complex128)
            )
            walsh(sums[-1], len(sums[-1]).bit_length() - 1)
        logs, negatives, zeros = (part.real for part in sums)
        return np.exp(logs) * (1 - 2 * (np.rint(negatives) % 2)) * (zeros < 0.5)


def _error_masks(channel: Channel, masks: np.ndarray) -> np.ndarray:
    """For each use of a channel and each of its errors, the generators that anticommute."""
    letters = channel.letters
    each = (letters & 1) * masks[:, None, :, 0] ^ (letters >> 1) * masks[:, None, :, 1]
    return np.bitwise_xor.reduce(each, axis=2)


def _rates(channel: Channel) -> np.ndarray:
    """The transforms of the eigenvalues' logarithms, of which are negative, and of which vanish."""
    values = channel.eigenvalues
    vanishes = np.abs(values) <= _VANISHES
    parts = np.array(
        [np.log(np.abs(np.where(vanishes, 1, values))), (values < 0) & ~vanishes, vanishes],
        np.complex128,
    )
    for part in parts:
        walsh(part, len(channel.generators))
    return parts.real / len(values)
