"""A noisy program as events and Pauli channels, all written on the qubits as they start.

Move every Clifford gate to the end. Each operator is then written on the qubits as they start, in
|0…0⟩. Let v(O) = tr ρO for a Pauli operator O. A Pauli channel only multiplies v(O). An *event*
mixes it with other values:

    v(O) ← Σ_S f_S(O)·v(S·O).

The *shifts* S form a small group. Each factor f_S depends only on which of a few *probes* O
anticommutes with.

    Event                         Shifts     Probes            Factors
    A rotation about Q            1, Q       Q                 cos θ and i·sin θ, if O anticommutes
    Pauli noise where Q is −1     1, Q       Its errors        (1 ± λ(O))/2, for its eigenvalue λ
    Any other channel             Products   X and Z of each   Its transfer matrix. Damping sends
                                  of letters of its qubits     Z to (1 − γ)·Z + γ·1
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.channels.channel import Channel
from ..._core.channels.transfer import paulis_on
from ..._core.frame.chunk import Chunk
from ..._core.pauli import tableau
from ..._core.pauli.bits import ZERO, parity, set_bits
from ..._core.pauli.gates import BARRIER, NOISE, RZ, apply_clifford
from ..._core.pauli.gf2 import Span, all_sums
from ..._core.pauli.strings import PauliString, product
from ..._core.pauli.tableau import Paulis
from ..._support.budget.deadline import check_time
from ..._support.kernels.jit import kernel

_REMEMBERED_CHANNELS = 4096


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


class Member(NamedTuple):
    """An operator that may have a value. `x_parts` marks those of events that sum to its own."""

    pauli: PauliString
    x_parts: int


class Event(NamedTuple):
    """A rotation or a channel that mixes values.

    Attributes:
        shifts: Generators of its shifts.
        factors: Entry [s, p] is f_S for the ordered product S of the generators that s selects, if
            O anticommutes with the probes that p selects.
        new_x_parts: A mask of the X parts that no earlier event could make.
    """

    row: int
    shifts: list[Member]
    probes: list[PauliString]
    factors: np.ndarray
    new_x_parts: int


def anticommuting(paulis: Sequence[PauliString], other: PauliString) -> int:
    """A mask of those that anticommute with another operator."""
    return sum(pauli.anticommutes(other) << k for k, pauli in enumerate(paulis))


def error_masks(channel: Channel, masks: np.ndarray) -> np.ndarray:
    """For each use of a channel and each of its errors, the generators that anticommute."""
    from_x = np.where(channel.letters & 1, masks[:, None, :, 0], 0)
    from_z = np.where(channel.letters >> 1, masks[:, None, :, 1], 0)
    return np.bitwise_xor.reduce(from_x ^ from_z, axis=2)


def is_event(channel: Channel) -> bool:
    """Whether a channel does more than multiply each value."""
    return channel.is_conditional or not channel.is_pauli


@lru_cache(_REMEMBERED_CHANNELS)
def _shifts_and_factors(channel: Channel) -> tuple[list[PauliString], np.ndarray]:
    """For a transfer matrix. The probes are Z and X of each qubit, so p is O's own index there."""
    transfer = channel.whole_transfer
    paulis = paulis_on(channel.width)
    indices = Span(set(np.bitwise_xor(*np.nonzero(transfer)).tolist())).basis()
    generators = [paulis[index] for index in indices]
    factors = np.zeros((1 << len(indices), len(paulis)), np.complex128)
    for s, shift in enumerate(all_sums(indices).tolist()):
        whole = product(generators[k] for k in set_bits(s))
        for p, pauli in enumerate(paulis):
            if entry := transfer[p, p ^ shift]:  # S·P is the other operator only up to a phase.
                factors[s, p] = entry * 1j ** (paulis[p ^ shift].phase - whole.times(pauli).phase)
    return generators, factors


class History:
    """The events of a chunk without measurements, and the frame at its end."""

    def __init__(self, chunk: Chunk, num_qubits: int) -> None:
        self.chunk = chunk
        self.width = num_qubits
        self.frame = tableau.identity(num_qubits)
        self.events: list[Event] = []
        self._qubits_mask = (1 << num_qubits) - 1
        self._x_parts = Span()  # Those of the events so far, each tagged with its number.
        start = 0
        for row in self._event_rows():
            check_time()
            self.run(self.frame, start, row, [])
            self._add_event(row)
            start = row
        self.run(self.frame, start, len(chunk.ops), [])

    def _event_rows(self) -> list[int]:
        chunk = self.chunk
        rows = chunk.uses_of(is_event)
        return sorted([*np.flatnonzero(chunk.ops[:, 0] == RZ).tolist(), *rows.tolist()])

    def _add_event(self, row: int) -> None:
        code, qubit, argument, _ = self.chunk.ops[row].tolist()
        shifts = [self.frame.row(2 * qubit + 1)]
        if code == RZ:
            angle = self.chunk.angles[argument]
            probes = shifts
            factors = np.array([[1, math.cos(angle)], [0, 1j * math.sin(angle)]])
        else:
            channel = self.chunk.channels[argument]
            qubits = self.chunk.ops[row : row + channel.width, 1].tolist()
            if channel.is_pauli:
                probes = self.images([g.scattered(qubits) for g in channel.generators])
                factors = np.array([1 + channel.eigenvalues, 1 - channel.eigenvalues]) / 2
            else:
                probes = [self.frame.row(2 * q + letter) for q in qubits for letter in (1, 0)]
                generators, factors = _shifts_and_factors(channel)
                shifts = self.images([g.scattered(qubits) for g in generators])
        known = len(self._x_parts)
        members = list(map(self._with_x_part, shifts))
        new_x_parts = (1 << len(self._x_parts)) - (1 << known)
        self.events.append(Event(row, members, probes, factors, new_x_parts))

    def _with_x_part(self, shift: PauliString) -> Member:
        x_parts = self.x_parts_of(shift)
        if x_parts is None:
            x_parts = 1 << len(self._x_parts)
            self._x_parts.add(shift.x | (x_parts << self.width))
        return Member(shift, x_parts)

    def images(self, paulis: Sequence[PauliString]) -> list[PauliString]:
        """Physical operators, written on the qubits as they start."""
        packed = tableau.from_strings(paulis, self.frame.x.shape[1])
        return tableau.conjugate(self.frame, packed).strings()

    def unexplained(self, pauli: PauliString) -> int:
        """What is left of an operator's X part, once those of the events are taken out."""
        return self._x_parts.reduce(pauli.x) & self._qubits_mask

    def x_parts_of(self, pauli: PauliString) -> int | None:
        """The X parts of events that sum to an operator's, or None if it can have no value."""
        rest = self._x_parts.reduce(pauli.x)
        return None if rest & self._qubits_mask else rest >> self.width

    def run(self, frame: Paulis, start: int, stop: int, basis: Sequence[PauliString]) -> np.ndarray:
        """`_advance` through some rows, and return its masks."""
        masks = np.zeros((stop - start, 2), np.int64)
        packed = tableau.from_strings(basis, frame.x.shape[1])
        _advance(frame, self.chunk.ops[start:stop], packed, masks)
        return masks
