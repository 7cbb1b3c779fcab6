"""Each rotation as the nearest Clifford gate, and a small remainder.

    RZ(θ) = RZ(θ − kπ/2) · S^k, up to a phase, where k is the integer nearest to θ/(π/2).

A transpiler merges Clifford gates into the rotations beside them. Taking them out again lets the
frame hold them, and leaves rotations that entangle little and commute more often.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._support import tolerances
from ..frame.chunk import Chunk
from ..pauli.gates import RZ, SDG, S, Z
from .control import Node, chunks_in, map_chunks


def _quarters(angles: Iterable[float]) -> np.ndarray:
    """The nearest numbers of quarter turns. A T gate lies halfway, and gets none."""
    turns = np.array(list(angles)) / (math.pi / 2)
    return np.rint(turns - tolerances.HALFWAY_MARGIN * np.sign(turns)).astype(np.int64)


def with_small_angles(nodes: list[Node]) -> list[Node] | None:
    """The same unitary up to a phase, or None if only Pauli gates would be taken out."""
    # Chunks share their list of angles, which is worked on once.
    lists = {id(chunk.angles): chunk.angles for chunk in chunks_in(nodes)}
    quarters = {key: _quarters(angles) for key, angles in lists.items()}
    if not any((turns & 1).any() for turns in quarters.values()):
        return None
    rests = {key: (lists[key] - turns * (math.pi / 2)).tolist() for key, turns in quarters.items()}

    def split(chunk: Chunk) -> Chunk:
        rows = np.flatnonzero(chunk.ops[:, 0] == RZ)
        turns = quarters[id(chunk.angles)][chunk.ops[rows, 2]] & 3
        rows = rows[turns > 0]
        cliffords = chunk.ops[rows]
        cliffords[:, 0] = np.array([S, Z, SDG])[turns[turns > 0] - 1]
        cliffords[:, 2] = cliffords[:, 1]
        ops = np.insert(chunk.ops, rows, cliffords, axis=0)
        return replace(chunk, ops=ops, angles=rests[id(chunk.angles)])

    return map_chunks(nodes, split)


def from_clifford(angles: ArrayLike) -> np.ndarray:
    """How far each angle is from the nearest multiple of π/2."""
    return np.abs(np.remainder(np.add(angles, np.pi / 4), np.pi / 2) - np.pi / 4)


def rotations_in(nodes: Iterable[Node]) -> int:
    """How many rotations are no Clifford gates. Each branch or loop counts as it is written."""
    return sum(int(np.count_nonzero(chunk.ops[:, 0] == RZ)) for chunk in chunks_in(nodes))
