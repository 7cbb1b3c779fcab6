"""A look ahead, without amplitudes, at how large the blocks of a circuit will grow."""

from contextlib import suppress

import numpy as np

from ..._frame.chunk import Chunk, Draws
from ..._frame.tracker import Tracker
from ..._pauli.bits import set_bits
from ..._pauli.gates import measures
from ..._pauli.strings import PauliString


class _Overflow(Exception):
    pass


class _Forecast(Tracker):
    """Joins blocks as the real evolution would if none ever split or lost a qubit."""

    def __init__(self, state: Tracker, blocks: list[list[int]], max_width: int) -> None:
        super().__init__(0, state.max_memory)
        self.frame, self.active = state.frame.copy(), state.active
        self._block_of = {q: sum(1 << k for k in block) for block in blocks for q in block}
        self._max_width = max_width
        self.overflow: tuple[int, int] | None = None

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        self._block_of[qubit] = 1 << qubit

    def _make_room(self, pauli: PauliString, chunk: Chunk, index: int) -> bool:
        joined = 0
        for qubit in set_bits(pauli.x | pauli.z):
            joined |= self._block_of[qubit]
        if joined.bit_count() > self._max_width:
            self.overflow = index, joined.bit_count()
            raise _Overflow
        self._block_of.update(dict.fromkeys(set_bits(joined), joined))
        return True


def forecast_overflow(
    state: Tracker, blocks: list[list[int]], chunk: Chunk, max_width: int
) -> tuple[int, int] | None:
    """The first operation before any measurement whose block is too wide, and that width."""
    measured = np.flatnonzero(measures(chunk.ops))
    unitary = chunk.take(slice(measured[0] if len(measured) else None))
    forecast = _Forecast(state, blocks, max_width)
    with suppress(_Overflow):
        forecast.run(unitary, Draws(0), np.empty(0, np.uint8))
    return forecast.overflow
