"""A program's noise as its shots see it, which is less than its state does.

Going backward from the end, each wire is in one of three states:

- Nothing but its last measurement follows. A channel on it that does not mix Z with X or Y is then
  a classical flip of that bit: damping turns a 1 into a 0.
- Only its Z value matters, since all that follows commutes with a Z error on it.
- Its phase matters too.

That tells which channels can be drawn as Pauli errors and resets (see `_core/channels/resets.py`).
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.channels.channel import Channel
from .._core.channels.drawing import Misread, with_readout_noise
from .._core.frame.chunk import Chunk
from .._core.pauli.gates import BARRIER, CX, CZ, MARK, NOISE, RZ, SDG, SWAP, SX, SXDG, H, S, Z
from .._core.program.control import Node, map_chunks
from .._core.program.feedforward import unrolled
from .._core.program.program import Program
from .._support.budget.deadline import check_time

_LAST, _ONLY_Z, _WITH_PHASE = range(3)
_KEEP_Z = (S, SDG, Z, RZ, CZ, BARRIER)


class ShotNoise(NamedTuple):
    """All that comes before the `ignored` measurements, and the errors of their bits after them."""

    nodes: list[Node]
    misreads: list[Misread]
    channels: list[Channel]


def _flips_of(channel: Channel) -> np.ndarray | None:
    """Entry [a, b] is the chance that a one-qubit channel turns b into a, if no phase matters."""
    constant, from_x, from_z, from_y = channel.whole_transfer[2]
    if from_x or from_y:
        return None
    values = constant + from_z * np.array([1, -1])
    return np.array([1 + values, 1 - values]) / 2


def _keeps_phases_apart(channel: Channel) -> bool:
    """Whether it commutes with Z errors: it changes no operator's X part."""
    if channel.transfer is None:
        return True
    rows, columns = np.nonzero(channel.transfer)
    return not ((rows ^ columns) & (4**channel.width - 1) // 3).any()


class _Backward:
    """The pass from the end of a program to its start."""

    def __init__(self, program: Program) -> None:
        self.channels = list(program.channels)
        self.flips: dict[int, np.ndarray] = {}
        self._variants: dict[tuple[int, tuple[bool, ...]], int] = {}
        self._width = program.num_wires
        self._states = [_LAST] * program.num_wires
        for wire, count in Counter(program.ignored[:, 1].tolist()).items():
            if count > 1:  # Its bits would be flipped together.
                self._states[wire] = _ONLY_Z

    def through(self, node: Node) -> Node:
        if isinstance(node, Chunk):
            return self._chunk(node, self._states)
        for wire in node.qubits:
            self._states[wire] = _WITH_PHASE
        return map_chunks([node], lambda own: self._chunk(own, [_WITH_PHASE] * self._width))[0]

    def _chunk(self, chunk: Chunk, states: list[int]) -> Chunk:
        check_time()
        ops = chunk.ops.copy()
        is_kept = np.ones(len(ops), bool)
        rows = ops.tolist()
        stop = len(rows)
        while stop:
            code, a, b, _ = rows[stop - 1]
            start = stop - (self.channels[b].width if code == NOISE else 1)
            if code == NOISE:
                wires = [row[1] for row in rows[start:stop]]
                is_kept[start] = not self._becomes_flip(self.channels[b], a, states)
                if is_kept[start]:
                    ops[start:stop, 2] = self._variant(b, wires, states)
            elif code in (H, SX, SXDG):
                states[a] = _WITH_PHASE
            elif code == SWAP:
                states[a], states[b] = max(states[b], _ONLY_Z), max(states[a], _ONLY_Z)
            elif code == CX:  # A Z error on the target spreads to the control.
                states[a] = max(states[a], _ONLY_Z)
                states[b] = max(states[a], states[b])
            elif code == CZ:  # The value of one decides the phase of the other.
                if _WITH_PHASE in (states[a], states[b]):
                    states[a], states[b] = max(states[a], _ONLY_Z), max(states[b], _ONLY_Z)
            elif code > BARRIER and code != RZ:  # A measurement or a reset hides any phase.
                states[a] = _ONLY_Z
            elif code not in _KEEP_Z:
                states[a] = max(states[a], _ONLY_Z)
            stop = start
        return replace(chunk, ops=ops[is_kept], channels=self.channels)

    def _becomes_flip(self, channel: Channel, wire: int, states: list[int]) -> bool:
        if channel.width > 1 or states[wire] != _LAST or (flips := _flips_of(channel)) is None:
            return False
        self.flips[wire] = self.flips.get(wire, np.eye(2)) @ flips
        return True

    def _variant(self, index: int, wires: list[int], states: list[int]) -> int:
        """The index of the channel with its mixture for this use."""
        channel = self.channels[index]
        phase_matters = tuple(states[wire] == _WITH_PHASE for wire in wires)
        if channel.transfer is not None:
            if (index, phase_matters) not in self._variants:
                self._variants[index, phase_matters] = len(self.channels)
                self.channels.append(channel.with_resets(phase_matters))
            index = self._variants[index, phase_matters]
        least = _ONLY_Z if _keeps_phases_apart(channel) else _WITH_PHASE
        for wire in wires:
            states[wire] = max(states[wire], least)
        return index


def shot_noise(program: Program) -> ShotNoise:
    """The nodes of a program with all their noise, that of its readout too."""
    # A batch may be divided inside a controlled gate, so an MPS must not apply that whole.
    nodes = map_chunks(program.nodes, lambda chunk: chunk.take(chunk.ops[:, 0] != MARK))
    nodes = unrolled(with_readout_noise(nodes, program.readout))
    finals = Chunk(program.ignored, (), channels=program.channels)
    noisy_finals, *after = with_readout_noise([finals], program.readout)
    assert isinstance(noisy_finals, Chunk)
    nodes.append(noisy_finals.take(noisy_finals.ops[:, 0] == NOISE))
    misreads = [node for node in after if isinstance(node, Misread)]
    if all(channel.is_pauli for channel in program.channels):
        return ShotNoise(nodes, misreads, list(program.channels))

    backward = _Backward(program)
    nodes = [backward.through(node) for node in reversed(nodes)][::-1]
    wire_of = {clbit: wire for _, wire, clbit, _ in program.ignored.tolist()}
    flips = {bit: backward.flips[wire] for bit, wire in wire_of.items() if wire in backward.flips}
    if flips:
        chances = np.array([(own[1, 0], own[0, 1]) for own in flips.values()])
        misreads.insert(0, Misread(np.array(list(flips)), chances))
    return ShotNoise(nodes, misreads, backward.channels)
