"""An expectation value under any noise, as a sum over Pauli paths.

Going backward, each transfer matrix turns a Pauli operator into a sum of others. Damping sends Z to
(1 − γ)·Z + γ·1. A *path* takes one term of each sum, and its weight is the product of their
coefficients. ⟨P⟩ is the total weight of the paths that end as a product of Zs.

Paths are followed one at a time. One whose weight w falls below a *threshold* θ plays roulette: it
goes on with the weight ±θ with the chance |w|/θ, and otherwise ends (Kahn and Harris, Natl. Bur.
Stand. Appl. Math. Ser. 12, 27). That has no bias. And since every |⟨P⟩| ≤ 1,

- the sum of all changes of weight is a true bound on the error of one run;
- no single draw moves the mean of what follows by more than θ. So there are no rare large errors,
  and the spread of independent runs gives a standard error.

The weights of damping sum to at most 1, so only rotations make the paths many.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._core.channels.shot_errors import uniform
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.checks import draw_seed
from ..._support.kernels.jit import helper, kernel
from .blocks import MOST_CHANNEL_QUBITS, Blocks

_RUNS = 32
_FIRST_THRESHOLD = 2.0**-6
# The threshold falls by a factor between these two from one round of runs to the next.
_LEAST_FALL = 2
_MOST_FALL = 16
# If no run has met a kind of path, its mean count in all of them is below 3 with 95% confidence.
# That is two standard errors of this many paths.
_UNSEEN_PATHS = 1.5
_STEPS_BETWEEN_CHECKS = 1 << 24


class Value(NamedTuple):
    """⟨P⟩, with a bound on its error or else a standard error."""

    value: float
    bound: float = 0.0
    stderr: float = 0.0


class _Table(NamedTuple):
    """All transfer matrices without their zeros.

    Attributes:
        qubits: Those of each block, padded with -1.
        first_rows: Where the rows of each block start in `starts`.
        starts: Where each row starts in `columns` and `values`.
    """

    qubits: np.ndarray
    first_rows: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class _Walk(NamedTuple):
    """A run that is under way. Its path has come to the block `order[depth]`.

    Attributes:
        letters: The path's operator there, as x + 2z on each qubit.
        rows: For each block so far, the row that the path entered it by.
        entries: The entry of that row to take next, or -1 if the block was only just reached.
        weights: The path's weight before each block.
        counts: The depth, and the number of letters that are X or Y.
        sums: The value so far, and the changes of weight.
    """

    order: np.ndarray
    letters: np.ndarray
    rows: np.ndarray
    entries: np.ndarray
    weights: np.ndarray
    counts: np.ndarray
    sums: np.ndarray


@helper
def _exchange_letters(walk: _Walk, qubits: np.ndarray, index: int) -> int:
    """Give some qubits the letters of an index, and return the index of those that they had."""
    had = 0
    for k in range(len(qubits)):
        if qubits[k] < 0:
            break
        old, new = walk.letters[qubits[k]], index >> (2 * k) & 3
        had |= old << (2 * k)
        walk.counts[1] += (new & 1) - (old & 1)
        walk.letters[qubits[k]] = new
    return had


@kernel
def _follow(table: _Table, walk: _Walk, threshold: float, seed: np.ndarray, most_steps: int) -> int:
    """Go on depth first, and return the steps taken. The depth is -1 once all paths are done."""
    depth = walk.counts[0]
    steps = 0
    while depth >= 0 and steps < most_steps:
        steps += 1
        if depth == len(walk.order):
            walk.sums[0] += 0.0 if walk.counts[1] else walk.weights[depth]
            depth -= 1
            continue
        block = walk.order[depth]
        qubits = table.qubits[block]
        if walk.entries[depth] < 0:
            walk.rows[depth] = _exchange_letters(walk, qubits, 0)
            walk.entries[depth] = table.starts[table.first_rows[block] + walk.rows[depth]]
        entry = walk.entries[depth]
        if entry == table.starts[table.first_rows[block] + walk.rows[depth] + 1]:
            _exchange_letters(walk, qubits, walk.rows[depth])
            walk.entries[depth] = -1
            depth -= 1
            continue
        walk.entries[depth] += 1
        weight = walk.weights[depth] * table.values[entry]
        if abs(weight) < threshold:
            survives = uniform(seed) * threshold <= abs(weight)
            walk.sums[1] += threshold - abs(weight) if survives else abs(weight)
            if not survives:
                continue
            weight = math.copysign(threshold, weight)
        _exchange_letters(walk, qubits, table.columns[entry])
        depth += 1
        walk.weights[depth] = weight
    walk.counts[0] = depth
    return steps


def _table_of(blocks: Blocks) -> _Table:
    qubits = np.full((len(blocks.all), MOST_CHANNEL_QUBITS), -1)
    counts, columns, values = [np.zeros(1, int)], [np.empty(0, int)], [np.empty(0)]
    for number, block in enumerate(blocks.all):
        matrix = np.empty((0, 0)) if block.matrix is None else block.matrix
        if len(matrix):
            qubits[number, : len(block.qubits)] = block.qubits
        is_entry = np.abs(matrix) > tolerances.KRAUS_ROUNDING
        counts.append(is_entry.sum(axis=1))
        columns.append(np.nonzero(is_entry)[1])
        values.append(matrix[is_entry])
    first_rows = np.cumsum(list(map(len, counts))) - 1
    starts = np.concatenate(counts).cumsum()
    return _Table(qubits, first_rows, starts, np.concatenate(columns), np.concatenate(values))


class PathSum:
    """The state that some blocks make from |0…0⟩."""

    def __init__(self, blocks: Blocks, num_qubits: int) -> None:
        self._table = _table_of(blocks)
        self._num_qubits = num_qubits

    def _run(
        self,
        letters: Mapping[int, int],
        cone: np.ndarray,
        threshold: float,
        seed: int,
        most: float,
    ) -> tuple[Value, int] | None:
        """One sum over paths, and its steps. None if those would be more than `most`."""
        size = len(cone)
        walk = _Walk(
            order=np.array(cone[::-1], np.int64),
            letters=np.zeros(self._num_qubits, np.int64),
            rows=np.zeros(size, np.int64),
            entries=np.full(size, -1),
            weights=np.ones(size + 1),
            counts=np.array([0, sum(letter & 1 for letter in letters.values())]),
            sums=np.zeros(2),
        )
        if (self._table.qubits[walk.order, 0] < 0).any():  # A channel is too wide.
            return None
        walk.letters[list(letters)] = list(letters.values())
        state = np.array([seed], np.uint64)
        steps = 0
        while walk.counts[0] >= 0:
            if steps >= most:
                return None
            check_time()
            allowed = math.ceil(min(most - steps, _STEPS_BETWEEN_CHECKS))
            steps += _follow(self._table, walk, threshold, state, allowed)
        return Value(*walk.sums.tolist()), steps

    def exact(self, letters: Mapping[int, int], cone: np.ndarray, seconds: float) -> float | None:
        """The sum of all paths through an operator's light cone, if that is so quick."""
        found = self._run(letters, cone, 0.0, 0, seconds / costs.PATH_STEP)
        return found and found[0].value

    def estimate(
        self,
        letters: Mapping[int, int],
        cone: np.ndarray,
        wanted: Value,
        seconds: float,
        rng: np.random.Generator,
    ) -> Value:
        """A value with the `bound` or the `stderr` that is wanted, or the best in that time."""
        best = Value(0.0, stderr=math.inf)
        steps_left = seconds / costs.PATH_STEP
        threshold = _FIRST_THRESHOLD
        while True:
            values: list[float] = []
            before = steps_left
            for left in range(_RUNS, 0, -1):
                # A run may take more than its share, since the others may take less.
                most = min(2 * steps_left / left, steps_left)
                if (run := self._run(letters, cone, threshold, draw_seed(rng), most)) is None:
                    return best
                if run[0].bound <= wanted.bound:
                    return run[0]
                values.append(run[0].value)
                steps_left -= run[1]
            spread = float(np.std(values, ddof=1)) / math.sqrt(_RUNS)
            stderr = math.hypot(spread, _UNSEEN_PATHS * threshold / _RUNS)
            best = Value(float(np.mean(values)), stderr=stderr)
            if stderr <= wanted.stderr:
                return best
            # The variance falls at least as the threshold does, and the work rises about as much.
            needed = _LEAST_FALL * (stderr / wanted.stderr) ** 2 if wanted.stderr else math.inf
            fall = min(needed, _MOST_FALL, steps_left / (before - steps_left))
            if fall < _LEAST_FALL:
                return best
            threshold /= fall
