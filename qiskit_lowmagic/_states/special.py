"""Kinds of logical state that hold only some circuits, and recognise those by themselves.

Each has a folder in `_states/` with the name of its method, whose `STATE` is its class.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

from .._core.frame.chunk import Chunk
from .._errors import OutOfReach
from .._support.budget.meter import Meter
from .interface import LogicalState


class NotOfItsKind(OutOfReach):
    """A circuit is none of those that a special state holds."""


class SpecialState(LogicalState):
    """Under `"auto"`, whatever it refuses goes to the other methods."""

    @classmethod
    def looks_likely(cls, chunks: Sequence[Chunk], num_qubits: int, max_memory: int) -> bool:
        """A quick look, for which every slow circuit pays."""
        return True

    @classmethod
    @abstractmethod
    def for_circuit(
        cls, chunks: Sequence[Chunk], num_qubits: int, max_memory: int, meter: Meter, explains: bool
    ) -> Self:
        """|0…0⟩, ready for some operations. Or `NotOfItsKind`, with a cause if it `explains`."""

    @abstractmethod
    def can_run(self, chunks: Sequence[Chunk]) -> bool:
        """Whether it can go on, as it is, with some more."""
