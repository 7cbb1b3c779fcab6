"""Gates that undo each other are left out.

Three ways take turns, since what one removes can let another go on: rotations about the same
operator (`merge.py`), and blocks on two qubits and runs on one (`blocks.py`). What they round
counts as any other rounded angle does.
"""

from itertools import cycle, pairwise

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import BARRIER
from ..._read.options import Options
from ..._support.budget.deadline import check_time
from ..._support.tolerances import ANGLE_ROUNDING
from .blocks import with_short_runs, without_blocks
from .gates import Gates
from .merge import bytes_to_merge, merged

_WAYS = (without_blocks, with_short_runs, merged)
_BYTES_PER_ROW = 600  # Mostly the matrices of the blocks.
_MOST_ROWS = 10**7  # Summed over all turns.
_FEWEST_ROTATIONS = 8


class Canceller:
    """With `snapshots`, nothing cancels across a barrier.

    Attributes:
        undone: The rotations that are gone, other than by adding to another's angle.
    """

    def __init__(self, num_wires: int, options: Options, snapshots: bool) -> None:
        self._num_wires = num_wires
        self._options = options
        self._snapshots = snapshots
        self._rows_left = _MOST_ROWS
        self.undone = 0

    def _shortened(self, gates: Gates) -> Gates:
        needed = max(bytes_to_merge(gates, self._num_wires), _BYTES_PER_ROW * len(gates.ops))
        if gates.rotations < _FEWEST_ROTATIONS or 4 * needed > self._options.max_memory:
            return gates
        tolerance = max(self._options.angle_tolerance, ANGLE_ROUNDING)
        in_vain = 0
        for way in cycle(_WAYS):
            self._rows_left -= len(gates.ops)
            if in_vain == len(_WAYS) or self._rows_left < 0 or not gates.rotations:
                break
            check_time()
            gates, undone = way(gates, self._num_wires, tolerance)
            if way is merged and undone:  # The Clifford gates around those rotations are left.
                gates, _ = without_blocks(gates, self._num_wires, tolerance, only_cliffords=True)
            self.undone += undone
            in_vain = 1 if undone else in_vain + 1
        return gates

    def cancelled(self, chunk: Chunk) -> Chunk:
        """The same chunk, if nothing in it is undone."""
        before = self.undone
        gates = Gates.of(chunk)
        walls = np.flatnonzero(gates.ops[:, 0] == BARRIER).tolist() if self._snapshots else []
        edges = [0, *(row + side for row in walls for side in (0, 1)), len(gates.ops)]
        parts = [self._shortened(gates.take(slice(*ends))) for ends in pairwise(edges)]
        return Gates.joined(parts).in_place_of(chunk) if self.undone > before else chunk
