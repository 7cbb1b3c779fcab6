"""A program as flat arrays, so that a kernel can run it with its feed-forward.

Each *step* is a row of four integers, and the next step follows it unless it jumps:

    RUN      start, stop           The operations in this range
    MISREAD  clbit                 A flip of that bit
    VALUE    start, stop, first    A jump to `targets[first + v]`, where the bits
                                   `reads[start:stop]` are those of v. With no bits, it always jumps
    PARITY   start, stop, first    The same, where v is their parity
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..channels.drawing import Misread
from ..frame.chunk import Chunk
from ..pauli.gates import RZ
from .control import Branch, Node
from .feedforward import bodies_of, case_taken, unrolled

RUN, MISREAD, VALUE, PARITY = range(4)
# A condition that is no parity is tried on all values of its bits.
_MOST_READ_BITS = 10


class Script(NamedTuple):
    """The steps, and the lists that they index.

    Attributes:
        numbers: For each step: the angle that its chunk has dropped, or the two chances to misread.
        angles: The list that rotations index.
    """

    steps: np.ndarray
    numbers: np.ndarray
    ops: np.ndarray
    angles: np.ndarray
    reads: np.ndarray
    targets: np.ndarray


class _Writer:
    def __init__(self) -> None:
        self.steps: list[tuple[int, int, int, int]] = []
        self.numbers: list[tuple[float, float]] = []
        self.ops = [np.empty((0, 4), np.int32)]
        self.angles = [np.empty(0)]
        self.reads: list[int] = []
        self.targets: list[int] = []
        self._size = 0

    def write(self, nodes: Iterable[Node]) -> bool:
        """False if some node has no steps."""
        for node in unrolled(nodes):
            if isinstance(node, Chunk):
                self._chunk(node)
            elif isinstance(node, Misread):
                self.steps += [(MISREAD, clbit, 0, 0) for clbit in node.clbits.tolist()]
                self.numbers += node.flips.tolist()
            elif not (isinstance(node, Branch) and self._branch(node)):
                return False
        return True

    def _chunk(self, chunk: Chunk) -> None:
        self.steps.append((RUN, self._size, self._size + len(chunk.ops), 0))
        self.numbers.append((chunk.dropped, 0.0))
        self.ops.append(chunk.ops)
        self.angles.append(chunk.angles_of(chunk.ops[:, 0] == RZ))
        self._size += len(chunk.ops)

    def _jump(self, kind: int, reads: list[int]) -> int:
        """Returns the place of its first target, which is yet to be written."""
        first = len(self.targets)
        self.steps.append((kind, len(self.reads), len(self.reads) + len(reads), first))
        self.numbers.append((0.0, 0.0))
        self.reads += reads
        self.targets += [0] * (2 if kind == PARITY else 1 << len(reads))
        return first

    def _branch(self, node: Branch) -> bool:
        reads = sorted(node.parity[0] if node.parity else node.reads)
        varied = reads[:1] if node.parity else reads
        if node.uses_variables or len(varied) > _MOST_READ_BITS:
            return False
        first = self._jump(PARITY if node.parity else VALUE, reads)
        starts, exits = [], []
        for body in bodies_of(node):
            starts.append(len(self.steps))
            if not self.write(body):
                return False
            exits.append(self._jump(VALUE, []))
        for place in exits:
            self.targets[place] = len(self.steps)
        clbits = np.zeros(max(node.reads, default=0) + 1, np.uint8)
        for value in range(1 << len(varied)):
            clbits[varied] = value >> np.arange(len(varied)) & 1
            self.targets[first + value] = starts[case_taken(node, clbits)]
        return True


def script_of(nodes: Iterable[Node]) -> Script | None:
    """None if they have open loops, variables, or a condition on many bits."""
    writer = _Writer()
    if not writer.write(nodes):
        return None
    ops = np.concatenate(writer.ops)
    angles, ops[ops[:, 0] == RZ, 2] = np.unique(np.concatenate(writer.angles), return_inverse=True)
    steps = np.array(writer.steps, np.int64).reshape(-1, 4)
    numbers = np.array(writer.numbers, float).reshape(-1, 2)
    reads, targets = np.array(writer.reads, np.int64), np.array(writer.targets, np.int64)
    return Script(steps, numbers, ops, angles, reads, targets)
