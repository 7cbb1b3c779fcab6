"""A whole circuit, lowered and ready to run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from ..._support import tolerances
from ..._support.progress import Counter
from ..channels.channel import Channel
from ..channels.drawing import ReadoutNoise, kraus_rows
from ..frame.chunk import Chunk, Draws
from ..frame.tracker import Tracker
from ..pauli.gates import BARRIER, RZ, SWAP, measures, on_two_qubits
from .angles import from_clifford
from .control import Machine, Node, chunks_in
from .wires import Wires

_State = TypeVar("_State", bound=Tracker)
# Each CX at most doubles a bond, and bonds of up to 16 are never truncated.
_FEW_CROSSINGS = 4
_MOST_OPS_PER_WIRE = 200  # A longer program is not worth a look for that.
# Angles near a Clifford were meant as one only if there are this many times more than by chance.
_BEYOND_CHANCE = 20


def _nearly_clifford(angles: np.ndarray, within: float) -> np.ndarray:
    """The distances of the angles that are so near a Clifford, unless chance explains them."""
    excess = from_clifford(angles)
    near = excess[excess < within]
    by_chance = len(angles) * within / (np.pi / 4)
    return near if len(near) > _BEYOND_CHANCE * by_chance else near[:0]


def wires_with_gates(
    nodes: Iterable[Node], num_wires: int, only_unitary: bool = False
) -> np.ndarray:
    """Which wires have any operation, or else a unitary gate or control flow."""
    used = np.zeros(num_wires, bool)
    for node in nodes:
        if isinstance(node, Chunk):
            codes, firsts, seconds = node.ops[:, :3].T
            is_gate = (codes <= SWAP) | (codes == RZ) if only_unitary else codes != BARRIER
            used[firsts[is_gate]] = used[seconds[codes <= SWAP]] = True
        else:
            used[list(node.qubits)] = True
    return used


class OutcomeOptions(Protocol):
    """The options that decide the outcomes of a run."""

    @property
    def seed(self) -> int: ...
    @property
    def outcomes(self) -> tuple[int, ...] | None: ...


@dataclass(frozen=True)
class Program:
    """A circuit's nodes, and what a result should say about how they were read.

    Attributes:
        nodes: Chunks of operations, and the control flow between them.
        phase: The global phase, which matters only in a superposition.
        ignored: The final measurements that were taken out of `nodes`.
        gate_notes: Those of the notes that say how gates were read.
        has_formula: Whether a product formula stands in for an exponential.
        routing: If the transpiler moved the qubits, their wires at a barrier, by its number and its
            argument.
        is_trimmed: Whether it makes another state, which gives the same answer for one goal.
        given_qubits_in_use: For a purified program, those of the circuit that it came from.
        kraus_choices: If it runs again what made a state, the Kraus operators that were followed.
        readout: The errors of measuring each wire, which are not among the nodes.
        changes: The notes on how the user's noise model was changed.
    """

    nodes: Iterable[Node]
    wires: Wires
    num_clbits: int
    phase: float = 0.0
    angles: Sequence[float] = ()
    names: Mapping[int, str] = field(default_factory=dict)
    ignored: np.ndarray = field(default_factory=lambda: np.empty((0, 4), np.int32))
    notes: tuple[str, ...] = ()
    gate_notes: tuple[str, ...] = ()
    has_formula: bool = False
    routing: Callable[[int, int], Sequence[int]] | None = None
    is_trimmed: bool = False
    channels: Sequence[Channel] = ()
    readout: Mapping[int, ReadoutNoise] = field(default_factory=dict)
    changes: tuple[str, ...] = ()
    given_qubits_in_use: int = 0
    kraus_choices: Sequence[int] | None = None

    @property
    def num_wires(self) -> int:
        """The user's qubits and any ancillas."""
        return len(self.wires.labels)

    @property
    def is_known_ahead(self) -> bool:
        """Whether its gates are known before they run. A random model makes them on demand."""
        return isinstance(self.nodes, Sequence)

    @property
    def is_static(self) -> bool:
        """Whether it has no feed-forward."""
        return all(isinstance(node, Chunk) for node in self.nodes)

    @property
    def is_random(self) -> bool:
        """Whether it measures or resets."""
        return any(measures(chunk.ops).any() for chunk in chunks_in(self.nodes))

    @cached_property
    def has_kraus(self) -> bool:
        """Whether a trajectory of its noise depends on the state, by the Born rule."""
        return bool(self.channels) and any(
            kraus_rows(chunk).any() for chunk in chunks_in(self.nodes)
        )

    @property
    def is_unitary(self) -> bool:
        """Whether it is known to have only gates."""
        return self.is_known_ahead and self.is_static and not (self.is_random or self.has_kraus)

    @cached_property
    def has_small_mps(self) -> bool:
        """Whether so few gates cross each cut that a plain MPS is exact and quick."""
        if not self.is_known_ahead or not self.is_static:
            return False
        changes = np.zeros(self.num_wires, np.int64)
        for chunk in chunks_in(self.nodes):
            if len(chunk.ops) > _MOST_OPS_PER_WIRE * self.num_wires:
                return False
            joint = np.flatnonzero(on_two_qubits(chunk.ops))
            if len(joint) > _FEW_CROSSINGS * self.num_wires or SWAP in chunk.ops[joint, 0]:
                return False
            ends = np.sort(chunk.ops[joint, 1:3])
            changes += np.bincount(ends[:, 0], minlength=self.num_wires)
            changes -= np.bincount(ends[:, 1], minlength=self.num_wires)
        return bool(changes.cumsum().max(initial=0) <= _FEW_CROSSINGS) and not self.has_kraus

    @property
    def certainly_dropped(self) -> float:
        """The angles that reading has rounded away, outside control flow."""
        if not self.is_known_ahead:
            return 0.0
        return sum(node.dropped for node in self.nodes if isinstance(node, Chunk))

    @property
    def size(self) -> int:
        """The operations outside control flow."""
        return sum(len(node.ops) for node in self.nodes if isinstance(node, Chunk))

    def wires_in_use(self) -> np.ndarray:
        """Which wires have a gate."""
        return wires_with_gates(self.nodes, self.num_wires)

    def run(self, state: _State, options: OutcomeOptions) -> _State:
        """Evolve a state in place."""
        hint = ""
        if len(self.ignored):
            hint = " Final measurements were ignored; see final_measurements."
        draws = Draws(options.seed, options.outcomes, hint)
        if self.kraus_choices is not None:
            draws.kraus_choices = iter(self.kraus_choices)
        counter = Counter(state.meter.show, self.size if self.is_static else None)
        Machine(state, draws, self.num_clbits, counter).run(self.nodes)
        draws.finish()
        state.settle()
        return state

    def rounding_hint(self) -> str:
        """What to say if angles look like multiples of π/2 that were written with few digits."""
        large = np.array(self.angles)[np.abs(self.angles) > 1]
        near = _nearly_clifford(large, tolerances.FEW_DIGITS_ANGLE)
        if not len(near):
            return ""
        return (
            f"This is slow, and some angles are within {near.max():.1e} of a multiple of π/2. "
            "If they were meant to be Clifford, stop and raise angle_tolerance above that."
        )

    def advice(self) -> str:
        """What to try when the circuit has too much magic."""
        near = _nearly_clifford(np.array(self.angles), tolerances.NEARLY_CLIFFORD_ANGLE)
        found = f" (some here are within {near.max():.1e})" if len(near) else ""
        return (
            "Try a smaller region, analysing the circuit before optimization, a larger "
            f"angle_tolerance where angles are nearly Clifford{found}, or a max_bond, for a "
            "matrix product state that is truncated whatever the error."
        )
