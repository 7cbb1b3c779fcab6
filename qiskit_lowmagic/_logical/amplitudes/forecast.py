"""A look ahead, without amplitudes, at how wide the blocks of a circuit will grow.

It tracks the frame through the gates to come, and joins the blocks under each rotation. That takes
polynomial time. It cannot see gates that cancel, so a real block may stay narrower.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._frame.chunk import Chunk, Draws
from ..._frame.tracker import Tracker
from ..._pauli.bits import set_bits
from ..._pauli.gates import measures
from ..._pauli.strings import PauliString


class Overflow(NamedTuple):
    """The row of the first operation whose block is too wide, and that block's qubits."""

    row: int
    width: int


class _Stop(Exception):
    pass


class _Forecast(Tracker):
    """Joins blocks as the real evolution would if none ever split or lost a qubit."""

    def __init__(self, state: Tracker, blocks: list[list[int]], max_width: int) -> None:
        super().__init__(0, state.max_memory)
        self.frame = state.frame.copy()
        self.active = state.active
        self.overflow: Overflow | None = None
        self._max_width = max_width
        self._mask_of = {q: sum(1 << k for k in block) for block in blocks for q in block}

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        self._mask_of[qubit] = 1 << qubit

    def _make_room(self, pauli: PauliString, chunk: Chunk, index: int) -> bool:
        joined = 0
        for qubit in set_bits(pauli.x | pauli.z):
            joined |= self._mask_of[qubit]
        if joined.bit_count() > self._max_width:
            self.overflow = Overflow(index, joined.bit_count())
            raise _Stop
        self._mask_of.update(dict.fromkeys(set_bits(joined), joined))
        return True


def forecast_overflow(
    state: Tracker, blocks: list[list[int]], chunk: Chunk, max_width: int
) -> Overflow | None:
    """Where a block passes `max_width`. It looks up to the first measurement, which may help."""
    measured = np.flatnonzero(measures(chunk.ops))
    unitary = chunk.take(slice(measured[0] if len(measured) else None))
    forecast = _Forecast(state, blocks, max_width)
    with suppress(_Stop):
        forecast.run(unitary, Draws(0), np.empty(0, np.uint8))
    return forecast.overflow
