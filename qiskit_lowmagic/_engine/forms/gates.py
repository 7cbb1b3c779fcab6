"""Operations with the angle of each rotation beside it, which is how the forms are worked on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import MARK, RZ


class Gates(NamedTuple):
    """Rows of operations, and an angle for each row. `dropped` is what was rounded on the way."""

    ops: np.ndarray
    angles: np.ndarray
    dropped: float = 0.0

    @classmethod
    def of(cls, chunk: Chunk) -> "Gates":
        """Without marks, since the gates that they frame may be taken apart."""
        chunk = chunk.take(chunk.ops[:, 0] != MARK)
        rotates = chunk.ops[:, 0] == RZ
        angles = np.zeros(len(rotates))
        angles[rotates] = chunk.angles_of(rotates)
        return cls(chunk.ops, angles)

    @classmethod
    def joined(cls, parts: "list[Gates]") -> "Gates":
        """One after the other."""
        ops, angles, dropped = zip(*parts)
        return cls(np.concatenate(ops), np.concatenate(angles), sum(dropped))

    @property
    def rotations(self) -> int:
        """How many there are."""
        return int(np.count_nonzero(self.ops[:, 0] == RZ))

    def take(self, rows: slice | np.ndarray) -> "Gates":
        """Some of the operations, with nothing dropped."""
        return Gates(self.ops[rows], self.angles[rows])

    def in_place_of(self, chunk: Chunk) -> Chunk:
        """With that chunk's names and channels."""
        ops = self.ops.copy()
        rotates = ops[:, 0] == RZ
        angles, ops[rotates, 2] = np.unique(self.angles[rotates], return_inverse=True)
        return replace(chunk, ops=ops, angles=angles.tolist(), dropped=chunk.dropped + self.dropped)
