"""How a goal lets a program be simplified.

What may be left out depends on the question. A unitary at the end of one side of a cut changes no
spectrum, but it does change an observable or the magic there. So no route trims by itself: it asks
the goal's `Trimming`, and runs the whole program if the goal has none.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from .._core.frame.chunk import Chunk
from .._core.pauli.gates import BARRIER
from .._core.program import trim
from .._core.program.control import Node
from .._states.mps.fusion import Fused
from .._states.mps.physical import FinalCliffords, FusedChunk
from .._states.mps.trimming import LaterGates
from .._support.budget.meter import Meter


class Trimming(ABC):
    """Gives nodes with the same answer for one goal, or None if it leaves nothing out.

    Measurements must all stay, so that a seed draws the same outcomes on every route.
    """

    @abstractmethod
    def of_rotations(self, nodes: list[Node], num_wires: int, meter: Meter) -> list[Node] | None:
        """For the methods that keep Clifford gates in a frame, to which only rotations matter."""

    def of_gates(
        self, nodes: list[Node], num_wires: int, fuse: Callable[[Chunk], Fused]
    ) -> list[Node] | None:
        """For an MPS on the physical qubits, to which every fused gate matters."""
        return None


class SpectrumTrimming(Trimming):
    """Leaves out what cannot change the spectrum across the cut around one region."""

    _may_go = trim.ON_ONE_SIDE

    def __init__(self, region: Sequence[int]) -> None:
        self._region = region

    def _inside(self, num_wires: int) -> np.ndarray:
        return np.isin(np.arange(num_wires), self._region)

    def of_rotations(self, nodes: list[Node], num_wires: int, meter: Meter) -> list[Node] | None:
        return trim.trimmed(nodes, self._inside(num_wires), meter, self._may_go)

    def of_gates(
        self, nodes: list[Node], num_wires: int, fuse: Callable[[Chunk], Fused]
    ) -> list[Node] | None:
        later = LaterGates(self._inside(num_wires))
        if self._may_go == trim.OUTSIDE:
            later.block(self._region)
        kept: list[Node] = []
        for node in reversed(nodes):
            if isinstance(node, FinalCliffords):
                later.block(np.unique(node.ops[node.ops[:, 0] < BARRIER, 1:3]).tolist())
            elif isinstance(node, Chunk):
                node = node.as_kind(FusedChunk, fused=later.trimmed(fuse(node)))
            else:
                later.block(node.qubits)
            kept.append(node)
        return kept[::-1]


class RegionTrimming(SpectrumTrimming):
    """Leaves out only what cannot change the reduced state of the region."""

    _may_go = trim.OUTSIDE


class EveryCutTrimming(Trimming):
    """Leaves out only what cannot change any spectrum: last rotations of single qubits."""

    def of_rotations(self, nodes: list[Node], num_wires: int, meter: Meter) -> list[Node] | None:
        return trim.trimmed(nodes, np.zeros(num_wires, bool), meter, trim.ON_ONE_QUBIT)
