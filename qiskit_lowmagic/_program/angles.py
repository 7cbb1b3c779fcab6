"""Each rotation as the nearest Clifford gate, and a small remainder."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._frame.chunk import Chunk
from .._pauli.gates import RZ, SDG, S, Z
from .control import Node, chunks_in, map_chunks


def _quarters(angles: Iterable[float]) -> np.ndarray:
    # A T gate lies halfway, and stays as it is.
    turns = np.array(list(angles)) / (math.pi / 2)
    return np.rint(turns - 1e-9 * np.sign(turns)).astype(np.int64)


def with_small_angles(nodes: list[Node]) -> list[Node] | None:
    """The same unitary up to a phase, or None if that would move only Pauli gates into the frame.

    A transpiler merges Clifford gates into the rotations beside them, and this takes them out.
    """
    lists = {id(chunk.angles): chunk.angles for chunk in chunks_in(nodes)}
    quarters = {key: _quarters(angles) for key, angles in lists.items()}
    if not any((turns & 1).any() for turns in quarters.values()):
        return None
    rests = {key: (lists[key] - turns * (math.pi / 2)).tolist() for key, turns in quarters.items()}

    def split(chunk: Chunk) -> Chunk:
        rows = np.flatnonzero(chunk.ops[:, 0] == RZ)
        turns = quarters[id(chunk.angles)][chunk.ops[rows, 2]] & 3
        rows, gates = rows[turns > 0], chunk.ops[rows[turns > 0]]
        gates[:, 0], gates[:, 2] = np.array([S, Z, SDG])[turns[turns > 0] - 1], gates[:, 1]
        return replace(
            chunk, ops=np.insert(chunk.ops, rows, gates, axis=0), angles=rests[id(chunk.angles)]
        )

    return map_chunks(nodes, split)


def from_clifford(angles: ArrayLike) -> np.ndarray:
    """How far each angle is from the nearest multiple of π/2."""
    return np.abs(np.remainder(np.add(angles, np.pi / 4), np.pi / 2) - np.pi / 4)
