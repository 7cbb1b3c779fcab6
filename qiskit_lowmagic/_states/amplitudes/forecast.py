"""A look ahead, without amplitudes, at how wide the blocks of a circuit will grow.

It tracks the frame through the gates to come, and joins the blocks under each rotation. That takes
polynomial time. It cannot see gates that cancel, so a real block may stay narrower and cost less.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._core.frame.chunk import Chunk, Draws
from ..._core.frame.tracker import Tracker
from ..._core.pauli.bits import first_bit, set_bits
from ..._core.pauli.gates import KRAUS, RZ, measures
from ..._core.pauli.strings import PauliString
from ..._policy import costs


class Overflow(NamedTuple):
    """The row of the first operation whose block is too wide, and that block's qubits."""

    row: int
    width: int


class Outlook(NamedTuple):
    """The seconds of work that are foreseen, and where the memory runs out, if it does."""

    seconds: float
    overflow: Overflow | None


class _Stop(Exception):
    pass


class _Forecast(Tracker):
    """Joins blocks as the real evolution would if none ever split or lost a qubit."""

    def __init__(self, state: Tracker, blocks: list[list[int]], max_width: int) -> None:
        super().__init__(0, state.max_memory)
        self.frame = state.frame.copy()
        self.active = state.active
        self.overflow: Overflow | None = None
        self.seconds = 0.0
        self._max_width = max_width
        self._num_wires = state.num_qubits
        self._mask_of = {q: sum(1 << k for k in block) for block in blocks for q in block}

    def widest_block(self) -> int:
        masks = (self._mask_of[qubit] & self.active for qubit in set_bits(self.active))
        return max((mask.bit_count() for mask in masks), default=0)

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        self._mask_of[qubit] = 1 << qubit

    def _make_room(self, pauli: PauliString, chunk: Chunk, index: int) -> bool:
        joined = 0
        while rest := (pauli.x | pauli.z) & ~joined:
            joined |= self._mask_of[first_bit(rest)]
        if joined.bit_count() > self._max_width:
            self.overflow = Overflow(index, joined.bit_count())
            raise _Stop
        if joined != self._mask_of[first_bit(joined)]:
            self._mask_of.update(dict.fromkeys(set_bits(joined), joined))
        one_pass = costs.AMPLITUDE_PASS * (1 << joined.bit_count())
        if joined.bit_count() == self._num_wires:
            # The block holds every qubit, so each remaining operation on it costs the same.
            remaining = np.count_nonzero(np.isin(chunk.ops[index:, 0], (RZ, KRAUS)))
            self.seconds += remaining * one_pass
            raise _Stop
        self.seconds += one_pass
        return True


def look_ahead(state: Tracker, blocks: list[list[int]], chunk: Chunk, max_width: int) -> Outlook:
    """Until a block passes `max_width`. It looks up to the first measurement, which may help."""
    measured = np.flatnonzero(measures(chunk.ops))
    unitary = chunk.take(slice(measured[0] if len(measured) else None))
    forecast = _Forecast(state, blocks, max_width)
    with suppress(_Stop):
        forecast.run(unitary, Draws(0), np.empty(0, np.uint8))
    return Outlook(forecast.seconds, forecast.overflow)


def ends_in_one_block(start: Tracker, chunks: Iterable[Chunk], width: int) -> bool:
    """Whether all active qubits but one would join one block, in a circuit on `width` wires."""
    forecast = _Forecast(start, [], width - 2)
    with suppress(_Stop):
        for chunk in chunks:
            forecast.run(chunk, Draws(0), chunk.spare_clbits())
        return forecast.widest_block() >= forecast.active.bit_count() - 1
    return True
