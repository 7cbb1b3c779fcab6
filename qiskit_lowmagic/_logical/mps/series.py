"""A series of small steps of an MPS, in one kernel.

With bonds below about 10, calling the kernel of `small.py` takes longer than the step. So a range
of sites is packed into one array, and a kernel takes a whole list of steps there. It discards only
what is at the level of rounding, and stops before any step that needs more thought.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support import costs
from ..._support.jit import helper, kernel
from . import small

ONLY_MOVE = 0  # In place of a direction, for a step that only brings the centre to a site.
_MOST_SECONDS = 0.02  # Then the kernel returns, so that a turn or a time limit can end.
_SPARE_ENTRIES = 1 << 16  # Room for tensors that grow.
_step_cost = helper(costs.mps_step)


class _Sites(NamedTuple):
    """Site k has the shape (bonds[k], 2, bonds[k + 1]), and room[k] entries from data[starts[k]].

    The last of `starts` is where the unused part of `data` begins.
    """

    data: np.ndarray
    starts: np.ndarray
    room: np.ndarray
    bonds: np.ndarray


class Done(NamedTuple):
    """The sites and their centre, the weight that each finished step lost, and the cost."""

    tensors: list[np.ndarray]
    centre: int
    losses: list[float]
    seconds: float


@helper
def _put(sites: _Sites, site: int, entries: np.ndarray) -> None:
    if len(entries) > sites.room[site]:
        sites.starts[site] = sites.starts[-1]
        sites.room[site] = len(entries)
        sites.starts[-1] += len(entries)
    for k in range(len(entries)):
        sites.data[sites.starts[site] + k] = entries[k]


@kernel
def _run(
    sites: _Sites,
    centre: int,
    steps: np.ndarray,
    gates: np.ndarray,
    largest_exact: int,
    scratch: np.ndarray,
    out: np.ndarray,
    losses: np.ndarray,
) -> tuple[int, int, float]:
    """Returns the number of steps that were finished, the centre, and the cost."""
    done = 0
    seconds = 0.0
    while done < len(steps) and seconds < _MOST_SECONDS:
        first, direction = steps[done, 0], steps[done, 1]
        last = first if direction == ONLY_MOVE else first + 1
        has_arrived = first <= centre <= last
        if has_arrived and direction == ONLY_MOVE:
            done += 1
            continue
        to_right = direction > 0 if has_arrived else centre < first
        bond = first if has_arrived else centre - (not to_right)
        left, inner, right = sites.bonds[bond], sites.bonds[bond + 1], sites.bonds[bond + 2]
        is_large = max(left, inner, right) > small.LARGEST_BOND
        may_truncate = has_arrived and min(left, right) > largest_exact
        if is_large or may_truncate or sites.starts[-1] + len(out) > len(sites.data):
            break

        gate = gates[done] if has_arrived else gates[0, :0]
        allowed = 0.0 if has_arrived else small.KEEP_ALL
        one = sites.data[sites.starts[bond] :][: 2 * left * inner].reshape(left, 2, inner)
        other = sites.data[sites.starts[bond + 1] :][: 2 * inner * right].reshape(inner, 2, right)
        rank, lost = small.step_kernel(one, other, gate, to_right, allowed, scratch, out)
        sites.bonds[bond + 1] = rank
        middle = 2 * left * rank
        _put(sites, bond, out[:middle])
        _put(sites, bond + 1, out[middle : middle + 2 * rank * right])
        centre = bond + to_right
        seconds += _step_cost(2 * left, 2 * right if has_arrived else inner)
        if has_arrived:
            losses[done] = lost
            done += 1
    return done, centre, seconds


def run(
    tensors: Sequence[np.ndarray],
    centre: int,
    steps: np.ndarray,
    gates: np.ndarray,
    largest_exact: int,
) -> Done:
    """Take the first of some steps on a range of sites, as far as all goes quickly.

    A row of `steps` has a gate's bond, and the direction in which the centre leaves. A gate stops
    the series if both its outer bonds are above `largest_exact`.
    """
    bonds = np.array([*map(len, tensors), tensors[-1].shape[2]])
    if bonds.max() > small.LARGEST_BOND:
        return Done(list(tensors), centre, [], 0.0)
    room = 2 * bonds[:-1] * bonds[1:]
    starts = np.zeros(len(bonds), np.int64)
    np.cumsum(room, out=starts[1:])
    data = np.empty(starts[-1] + _SPARE_ENTRIES, np.complex128)
    np.concatenate(tensors, axis=None, out=data[: starts[-1]])
    losses = np.zeros(len(steps))
    sites = _Sites(data, starts, room, bonds)
    done, centre, seconds = _run(
        sites, centre, steps, gates, largest_exact, *small.workspace(), losses
    )
    sizes = bonds.tolist()
    tensors = [
        data[start : start + 2 * left * right].reshape(left, 2, right).copy()
        for start, left, right in zip(starts.tolist(), sizes, sizes[1:])
    ]
    return Done(tensors, centre, losses[:done].tolist(), seconds)
