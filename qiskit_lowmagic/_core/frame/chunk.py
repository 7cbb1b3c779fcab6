"""What the engine runs: stretches of operations, and the source of their outcomes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..._errors import OutcomeCountError, OutOfReach, TooInexact
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.streams import Stream, stream
from ..._support.text import plural
from ..channels.channel import Channel
from ..channels.kraus import Instrument
from ..pauli.gates import NOISE, RZ

# An outcome is 1 when its draw is below the probability of 1, so these two force it.
FORCE_0 = 2.0
FORCE_1 = -1.0
_Kind = TypeVar("_Kind", bound="Chunk")


@dataclass(frozen=True)
class Chunk:
    """Operations with no control flow between them.

    Attributes:
        ops: A row for each, in the format of `_core/pauli/gates.py`.
        angles: The list that rotations index.
        names: The names of the circuit's instructions, by position, for messages.
        dropped: The angles that were rounded away when it was read.
        matrices: The list that marks of controlled gates index.
        channels: The list that rows of noise index.
        instruments: The list that rows of Kraus operators index.
    """

    ops: np.ndarray
    angles: Sequence[float]
    names: Mapping[int, str] = field(default_factory=dict)
    dropped: float = 0.0
    matrices: Sequence[np.ndarray] = ()
    channels: Sequence[Channel] = ()
    instruments: Sequence[Instrument] = ()

    def take(self, rows: slice | np.ndarray) -> "Chunk":
        """Some of the operations."""
        return replace(self, ops=self.ops[rows])

    def as_kind(self, kind: type[_Kind], **more: Any) -> _Kind:
        """The same chunk as another class."""
        lists = self.matrices, self.channels, self.instruments
        return kind(self.ops, self.angles, self.names, self.dropped, *lists, **more)

    def placed(
        self, ops: np.ndarray, angles: Sequence[float], qubits: list[int], row: int
    ) -> "Chunk":
        """Gates on the qubits 0, 1, …, moved to `qubits`, as a part of one of its operations."""
        moved = ops.copy()
        wires = np.array(qubits)
        is_clifford = ops[:, 0] != RZ
        moved[:, 1] = wires[ops[:, 1]]
        moved[is_clifford, 2] = wires[ops[is_clifford, 2]]
        moved[:, 3] = self.ops[row, 3]
        return Chunk(moved, angles, self.names)

    def angles_of(self, rows: np.ndarray) -> np.ndarray:
        """Those of some rotations. The list may be far longer than the chunk."""
        return np.array(list(map(self.angles.__getitem__, self.ops[rows, 2].tolist())), float)

    def rows_of(self, is_wanted: Callable[[Channel], bool]) -> np.ndarray:
        """Which rows belong to channels of some kind."""
        found = self.ops[:, 0] == NOISE
        indices = self.ops[found, 2]
        wanted = [index for index in np.unique(indices).tolist() if is_wanted(self.channels[index])]
        found[found.copy()] = np.isin(indices, wanted)
        return found

    def uses_of(self, is_wanted: Callable[[Channel], bool]) -> np.ndarray:
        """The first row of each use of such a channel, which has a row for each of its qubits."""
        firsts = []
        following = 0
        rows = np.flatnonzero(self.rows_of(is_wanted))
        for row, index in zip(rows.tolist(), self.ops[rows, 2].tolist()):
            check_time()
            if row >= following:
                firsts.append(row)
                following = row + self.channels[index].width
        return np.array(firsts, np.int64)

    def spare_clbits(self) -> np.ndarray:
        """Room for its outcomes, for a caller who will not read them."""
        return np.empty(self.ops[:, 2].max(initial=0) + 1, np.uint8)

    def where(self, index: int) -> str:
        """The instruction that an operation came from, for a message."""
        position = int(self.ops[index, 3])
        if position not in self.names:
            return f"layer {position + 1}"
        return f"instruction {position} ('{self.names[position]}')"

    def located(self, error: OutOfReach, index: int) -> OutOfReach:
        """A refusal, with the operation at which it came."""
        fault = "Precision ran out" if isinstance(error, TooInexact) else "Too much magic"
        return error.after(f"{fault} at {self.where(index)}.")


def kraus_drawn(chances: np.ndarray, draws: Any) -> Any:
    """The Kraus operator for each number in [0, 1). A chance at rounding level is never taken."""
    limits = np.where(chances > tolerances.CERTAIN_OUTCOME, chances, 0.0).cumsum()
    return limits.searchsorted(draws * limits[-1], "right")


class Draws:
    """One number for each measurement, deterministic ones too.

    A seed therefore gives the same outcomes whichever method runs, and however the operations
    are divided into chunks.

    Attributes:
        kraus_choices: If it is set, the Kraus operators to follow, in place of drawn ones.
    """

    kraus_choices: Iterator[int] | None = None

    def __init__(self, seed: int, outcomes: Sequence[int] | None = None, hint: str = "") -> None:
        self._forced = None if outcomes is None else np.where(outcomes, FORCE_1, FORCE_0)
        self._seed = seed
        self._used = 0
        self._hint = hint

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    @cached_property
    def noise(self) -> np.random.Generator:
        """A stream of its own for errors that are drawn as the program runs."""
        return stream(self._seed, Stream.RUNNING_NOISE)

    @cached_property
    def _kraus(self) -> np.random.Generator:
        return stream(self._seed, Stream.KRAUS)

    def choose(self, chances: np.ndarray) -> int:
        """Which Kraus operator to follow."""
        if self.kraus_choices is not None:
            return next(self.kraus_choices)
        return int(kraus_drawn(chances, self._kraus.random()))

    @property
    def forced(self) -> bool:
        """Whether outcomes are post-selected, and not drawn."""
        return self._forced is not None and len(self._forced) > 0

    def take(self, count: int) -> np.ndarray:
        """The next draws."""
        self._used += count
        if self._forced is None:
            return self._rng.random(count) if count else np.empty(0)
        if self._used > len(self._forced):
            raise self._wrong_length(f"at least {self._used:,}")
        return self._forced[self._used - count : self._used].copy()

    def finish(self) -> None:
        """Check that no given outcome is left over."""
        if self._forced is not None and self._used < len(self._forced):
            raise self._wrong_length(f"{self._used:,}")

    def _wrong_length(self, executed: str) -> OutcomeCountError:
        assert self._forced is not None
        return OutcomeCountError(
            f"outcomes has {plural(len(self._forced), 'bit')}, but the circuit takes {executed}. "
            "Give one bit for each measure, reset and Pauli-product measurement that is executed, "
            f"deterministic ones too.{self._hint}"
        )


class GivenDraws(Draws):
    """Numbers that were drawn beforehand, for the one chunk that takes them."""

    def __init__(self, numbers: np.ndarray) -> None:
        self._numbers = numbers
        self._forced = None

    def take(self, count: int) -> np.ndarray:
        return self._numbers[:count]
