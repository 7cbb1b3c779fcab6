"""The cheapest simple path of a given length in a coupling graph.

It is a depth-first search by branch and bound. A partial path is given up once its cost, with the
least that its remaining steps could cost anywhere on the device, reaches that of the best so far.
"""

from functools import lru_cache

import numpy as np

from ..._support.kernels.jit import kernel

# From each start. That searches a heavy-hex device almost in full, and bounds a denser one.
_STEPS = 1_000_000


@kernel
def _search(
    neighbours: np.ndarray,
    steps: np.ndarray,
    starts: np.ndarray,
    floors: np.ndarray,
    stack: np.ndarray,
    totals: np.ndarray,
    used: np.ndarray,
    best: np.ndarray,
) -> float:
    """Branch and bound. `floors[k]` is the least that k more steps can cost."""
    path = stack[0]
    tried = stack[1]
    length = len(best)
    lowest = np.inf
    for start in range(len(starts)):
        used[:] = False
        depth = 0
        path[0] = start
        tried[0] = 0
        totals[0] = starts[start]
        used[start] = True
        for _ in range(_STEPS):
            here, k = path[depth], tried[depth]
            is_promising = totals[depth] + floors[length - 1 - depth] < lowest
            if is_promising and depth == length - 1:
                lowest = totals[depth]
                for j in range(length):
                    best[j] = path[j]
            elif is_promising and neighbours[here, k] >= 0:
                tried[depth] = k + 1
                there = neighbours[here, k]
                if not used[there]:
                    depth += 1
                    path[depth] = there
                    tried[depth] = 0
                    used[there] = True
                    totals[depth] = totals[depth - 1] + steps[here, k]
            elif depth:
                used[here] = False
                depth -= 1
            else:
                break
    return lowest


@lru_cache(maxsize=8)
def cheapest_path(
    qubits: tuple[float, ...], couplers: tuple[tuple[int, int, float], ...], length: int
) -> tuple[int, ...] | None:
    """A path costs what its qubits and its couplers do. None if none was found."""
    if length > len(qubits):
        return None
    ways: list[list[tuple[float, int]]] = [[] for _ in qubits]
    for a, b, cost in couplers:
        ways[a].append((cost + qubits[b], b))
        ways[b].append((cost + qubits[a], a))
    shape = (len(qubits), max(map(len, ways)) + 1)
    neighbours = np.full(shape, -1)
    steps = np.zeros(shape)
    entries = np.full(len(qubits), np.inf)
    for here, options in enumerate(ways):
        for k, (cost, there) in enumerate(sorted(options)):
            neighbours[here, k] = there
            steps[here, k] = cost
            entries[there] = min(entries[there], cost)
    floors = np.r_[0, np.cumsum(np.sort(entries))]
    best = np.zeros(length, np.int64)
    scratch = np.zeros((2, length), np.int64), np.zeros(length), np.zeros(len(qubits), bool)
    lowest = _search(neighbours, steps, np.array(qubits), floors, *scratch, best)
    return tuple(best.tolist()) if lowest < np.inf else None
