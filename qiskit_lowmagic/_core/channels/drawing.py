"""Noise in a program, and one draw of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._support.budget.deadline import check_time
from ..frame.chunk import Chunk
from ..pauli.bits import set_bits
from ..pauli.gates import KRAUS, MEASURE, NOISE, X, Y, Z
from ..program.control import Branch, Control, For, Machine, Node, While, chunks_in
from .kraus import Instrument, Step
from .shot_errors import misread

Draw = Callable[[Chunk, np.random.Generator], Chunk]
_NO_GATE = -1
# For the letter x + 2z.
_GATE_OF_LETTER = np.array([_NO_GATE, X, Z, Y])


class ReadoutNoise(NamedTuple):
    """The indices of the channels before a measurement, and the chances to misread a 0 and a 1.

    A measurement that cannot be final may have chances of its own.
    """

    channels: tuple[int, ...]
    flips: tuple[float, float]
    mid_circuit_flips: tuple[float, float] | None = None


def has_noise(nodes: Iterable[Node]) -> bool:
    """Whether any channel is among some nodes."""
    return any((chunk.ops[:, 0] == NOISE).any() for chunk in chunks_in(nodes))


def kraus_rows(chunk: Chunk) -> np.ndarray:
    """Which rows follow Kraus operators, before or after the noise is drawn."""
    return (chunk.ops[:, 0] == KRAUS) | chunk.rows_of(lambda channel: channel.kraus is not None)


def branch_rows(
    steps: Sequence[Step], use: np.ndarray, instruments: dict[Instrument, int]
) -> list[tuple[int, int, int, int]]:
    """One branch of a `Mixture` in place of the rows of its `use`. It numbers new `instruments`."""
    wires = use[:, 1].tolist()
    position = use.item(0, 3)
    rows = []
    for qubits, instrument in steps:
        if (pauli := instrument.pauli) is None:
            number = instruments.setdefault(instrument, len(instruments))
            rows += [(KRAUS, wires[qubit], number, position) for qubit in qubits]
            continue
        for code, mask in ((X, pauli.x), (Z, pauli.z)):
            rows += [(code, wires[qubits[k]], wires[qubits[k]], position) for k in set_bits(mask)]
    return rows


def branch_taken(chances: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each number in [0, 1), an index that has these chances."""
    return np.cumsum(chances)[:-1].searchsorted(draws, "right")


def with_errors(chunk: Chunk, rng: np.random.Generator) -> Chunk:
    """A chunk with drawn Pauli gates in place of its channels, or else their instruments."""
    rows = np.flatnonzero(chunk.ops[:, 0] == NOISE)
    if not len(rows):
        return chunk
    ops = chunk.ops.copy()
    indices = chunk.ops[rows, 2]
    order = np.argsort(indices, kind="stable")
    instruments = {own: number for number, own in enumerate(chunk.instruments)}
    places: list[int] = []
    added = []
    # Each channel draws for all its uses at once. A use has a row for each of its qubits.
    for own in np.split(rows[order], np.flatnonzero(np.diff(indices[order])) + 1):
        channel = chunk.channels[ops[own[0], 2]]
        draws = rng.random(len(own) // channel.width)
        if channel.kraus is None:
            letters = channel.letters[branch_taken(channel.probabilities, draws)]
            ops[own, 0], ops[own, 2] = _GATE_OF_LETTER[letters.reshape(-1)], ops[own, 1]
            continue
        ops[own, 0] = _NO_GATE
        taken = branch_taken(channel.kraus.chances, draws).tolist()
        for row, branch in zip(own[:: channel.width].tolist(), taken):
            check_time()
            use = chunk.ops[row : row + channel.width]
            steps = branch_rows(channel.kraus.branches[branch], use, instruments)
            places += [row] * len(steps)
            added += steps
    if added:
        ops = np.insert(ops, places, added, axis=0)
    return replace(chunk, ops=ops[ops[:, 0] != _NO_GATE], instruments=list(instruments))


@dataclass
class NoisyChunk(Control):
    """A chunk in a loop, which gets new errors each time."""

    chunk: Chunk
    draw: Draw

    def run(self, machine: Machine) -> None:
        machine.run([self.draw(self.chunk, machine.draws.noise)])


@dataclass
class Misread(Control):
    """Classical bits that were just measured, and their chances to have been misread."""

    clbits: np.ndarray
    flips: np.ndarray

    def apply(self, clbits: np.ndarray, rng: np.random.Generator) -> None:
        """Flip some of `clbits`, whose rows may be whole arrays of shots."""
        rows = clbits[:, None] if clbits.ndim == 1 else clbits
        draws = np.empty(rows.shape[1])
        for clbit, flips in zip(self.clbits.tolist(), self.flips):
            check_time()
            misread(rows[clbit], rng.random(out=draws), float(flips[0]), float(flips[1]))

    def run(self, machine: Machine) -> None:
        self.apply(machine.memory.clbits, machine.draws.noise)


def _rebuilt(node: Node, change: Callable[[Iterable[Node], bool], list[Node]]) -> Node:
    """A node with changed bodies. The change is told whether a body is a loop's."""
    if isinstance(node, Branch):
        cases = {value: change(body, False) for value, body in node.cases.items()}
        return replace(node, cases=cases, default=change(node.default, False))
    if isinstance(node, While):
        return replace(node, body=change(node.body, True))
    if isinstance(node, For):
        return replace(node, bodies=[change(body, True) for body in node.bodies])
    return node


def drawn(
    nodes: Iterable[Node], rng: np.random.Generator, draw: Draw = with_errors, in_loop: bool = False
) -> list[Node]:
    """The nodes for one trajectory of the noise."""

    def of_body(body: Iterable[Node], loops: bool) -> list[Node]:
        return drawn(body, rng, draw, in_loop or loops)

    found: list[Node] = []
    for node in nodes:
        if not isinstance(node, Chunk):
            found.append(_rebuilt(node, of_body))
        elif in_loop and has_noise([node]):
            found.append(NoisyChunk(node, draw))
        else:
            found.append(draw(node, rng))
    return found


def with_readout_noise(nodes: Iterable[Node], readout: Mapping[int, ReadoutNoise]) -> list[Node]:
    """The nodes with channels before their measurements, and a `Misread` after each chunk."""
    found: list[Node] = []
    for node in nodes:
        if not isinstance(node, Chunk):
            found.append(_rebuilt(node, lambda body, _: with_readout_noise(body, readout)))
            continue
        places = []
        rows = []
        flips = {}
        for row in np.flatnonzero(node.ops[:, 0] >= MEASURE).tolist():
            code, wire, clbit, position = node.ops[row].tolist()
            noise = readout.get(wire, ReadoutNoise((), (0.0, 0.0)))
            places += [row] * len(noise.channels)
            rows += [(NOISE, wire, index, position) for index in noise.channels]
            own = noise.mid_circuit_flips if code == MEASURE else None
            flips[clbit] = own or noise.flips
        found.append(replace(node, ops=np.insert(node.ops, places, rows, axis=0)) if rows else node)
        if flips := {clbit: chances for clbit, chances in flips.items() if any(chances)}:
            found.append(Misread(np.array(list(flips)), np.array(list(flips.values()))))
    return found
