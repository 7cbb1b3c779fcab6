"""A region's purity from single copies in random bases.

    tr ρ_A² = 2^(−k) Σ_T Σ_P ⟨P⟩²,  over the subsets T of k qubits, and the 3^|T| operators on each.

If N shots measure P, and their signs add up to S, then (S² − N)/(N(N − 1)) is an unbiased estimate
of ⟨P⟩². It has every pair of those shots: within a setting as in Brydges et al., arXiv:1806.05747,
and across settings as in Huang, Kueng and Preskill, arXiv:2002.08953.

The inner sum is 3^|T| times a weighted mean over the operators that were measured. With uniform
bases that is unbiased, for any weights that depend only on N. They are 1/(v + τ), where
v = 2/(N(N − 1)) is the shot noise, and τ = 3^(−|T|) the spread of ⟨P⟩² if one operator has it all.
If every basis has many shots the weights are equal, and then the bases need not be random.

The error is a jackknife that leaves out whole settings, in up to 64 groups. That cannot see an
operator which no setting has met, and a stabilizer state has all its purity in a few. If the
weights amount to measuring a share π of the operators, about 3/π with ⟨P⟩² = 1 can all escape in
one run of 20. So the variance (3/2)²·(1 − π)/π² is added, for the subset where that is largest.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._core.pauli.dense import walsh
from ...._support.kernels.jit import helper, kernel
from ...._support.kernels.threads import each_in_parallel
from ..bell.means import students_factor

GROUPS = 64
MOST_QUBITS = 18
MOST_ENTRIES = 1 << 25
_COUNTED_KEYS = 1 << 22
_ENTRIES_AT_ONCE = 1 << 18
_MANY_SHOTS = 20
_ESCAPING = (3 / 2) ** 2
# A basis that fewer groups have measured could be lost with one or two of them.
_SAFE_GROUPS = 3
_HASH = np.uint64(0x9E3779B97F4A7C15)


class Cells(NamedTuple):
    """The shots of each group and basis of a region, in the order of the groups.

    Attributes:
        bases: Two bits for each qubit, which are never both 0.
        outcomes: Each distinct (cell, outcome), with its `counts`.
    """

    groups: np.ndarray
    bases: np.ndarray
    shots: np.ndarray
    outcomes: tuple[np.ndarray, np.ndarray]
    counts: np.ndarray
    width: int

    def completeness(self) -> tuple[bool, bool]:
        """Whether every basis has many shots, and whether all have some, but in few groups."""
        _, places, groups = np.unique(self.bases, return_inverse=True, return_counts=True)
        fewest = np.bincount(places, self.shots).min() if len(groups) == 3**self.width else 0
        return bool(fewest >= _MANY_SHOTS), bool(fewest >= 2 and groups.min() < _SAFE_GROUPS)


class Jackknifed(NamedTuple):
    """An estimate, the same without each group, and two parts of its variance.

    Attributes:
        floor: Shot noise gives at least this much.
        unseen: That of the operators which may have escaped.
    """

    value: float
    without: np.ndarray
    floor: float
    unseen: float

    @property
    def variance(self) -> float:
        """A few settings can carry most of a sum, so one more like the largest is counted in."""
        count = len(self.without)
        squares = (self.without - self.without.mean()) ** 2
        found = (count - 1) / count * squares.sum() + squares.max()
        return float(max(students_factor(count) * found, self.floor) + self.unseen)


@kernel
def _add_qubit(keys: np.ndarray, codes: np.ndarray, place: int, width: int) -> None:
    for shot in range(len(keys)):
        code = np.int64(codes[shot])
        keys[shot] |= (code & 1) << place | (code >> 1) << (width + 2 * place)


def cells_of(codes: np.ndarray, qubits: tuple[int, ...], groups: np.ndarray) -> Cells:
    """`codes[qubit, shot]` is 2·letter + bit, with a letter from 1 to 3."""
    width = len(qubits)
    keys = np.left_shift(groups, 3 * width, dtype=np.int64)
    for place, qubit in enumerate(qubits):
        _add_qubit(keys, codes[qubit], place, width)
    if GROUPS << 3 * width <= min(_COUNTED_KEYS, 8 * len(keys)):
        counts = np.bincount(keys)
        keys = np.flatnonzero(counts)
        counts = counts[keys]
    else:
        keys, counts = np.unique(keys, return_counts=True)
    cells, places = np.unique(keys >> width, return_inverse=True)
    outcomes = places, keys & ((1 << width) - 1)
    bases = cells & ((1 << 2 * width) - 1)
    return Cells(cells >> 2 * width, bases, np.bincount(places, counts), outcomes, counts, width)


@helper
def _term(total: float, shots: float, spread: float) -> tuple[float, float, float]:
    """The weight of one operator, that times its estimate, and the variance of this product."""
    if shots < 2:
        return 0.0, 0.0, 0.0
    noise = 2 / (shots * (shots - 1))
    weight = 1 / (1 + noise / spread)
    return weight, weight * (total * total - shots) * noise / 2, weight * weight * noise


@kernel
def _add_subsets(
    cells: Cells, sums: np.ndarray, first: int, is_even: bool, work: np.ndarray, out: np.ndarray
) -> None:
    """`sums[t, cell]` adds the signs on subset `first` + t.

    `out` has the value, the floor, the largest (1 − π)/π², and then the value without each group.
    `work` is a hash table of operators: its key, S and N, and those of the present group.
    """
    keys, totals, shots, own_totals, own_shots, slots = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    for t in range(len(sums)):
        mask, operators = 0, 1.0
        for place in range(cells.width):
            if (first + t) >> place & 1:
                mask |= 3 << 2 * place
                operators *= 3
        spread = math.inf if is_even else 1 / operators
        for cell in range(len(cells.bases)):
            key = cells.bases[cell] & mask
            slot = int(np.int64(np.uint64(key) * _HASH >> np.uint64(32))) & (len(keys) - 1)
            while shots[slot] and keys[slot] != key:
                slot = (slot + 1) & (len(keys) - 1)
            keys[slot], slots[cell] = key, slot
            totals[slot] += sums[t, cell]
            shots[slot] += cells.shots[cell]
        weights = squares = weighted = noise = 0.0
        for slot in range(len(keys)):
            own = _term(totals[slot], shots[slot], spread)
            weights, weighted, noise = weights + own[0], weighted + own[1], noise + own[2]
            squares += own[0] ** 2
        value = operators * weighted / weights if weights else 0.0
        out[0] += value
        out[1] += operators**2 * (noise / weights**2 if weights else 1.0)
        share = weights**2 / squares / operators if weights else 1 / operators
        out[2] = max(out[2], (1 - share) / share**2)

        start, group = 0, 3
        while start < len(cells.bases):
            stop = start
            while stop < len(cells.bases) and cells.groups[stop] == cells.groups[start]:
                own_totals[int(slots[stop])] += sums[t, stop]
                own_shots[int(slots[stop])] += cells.shots[stop]
                stop += 1
            rest, of_rest = weights, weighted
            for cell in range(start, stop):
                slot = int(slots[cell])
                old = _term(totals[slot], shots[slot], spread)
                new = _term(totals[slot] - own_totals[slot], shots[slot] - own_shots[slot], spread)
                rest, of_rest = rest + new[0] - old[0], of_rest + new[1] - old[1]
                own_totals[slot] = own_shots[slot] = 0
            out[group] += operators * of_rest / rest if rest > 1e-9 * weights else 0.0
            start, group = stop, group + 1
        for slot in range(len(keys)):
            totals[slot] = shots[slot] = 0


def purity_of(cells: Cells, is_even: bool) -> Jackknifed:
    """With equal weights if it `is_even`."""
    size, count = 1 << cells.width, len(cells.bases)
    table = np.zeros((count, size), np.complex128)
    table[cells.outcomes] = cells.counts
    walsh(table.reshape(-1), cells.width)
    step = max(_ENTRIES_AT_ONCE // count, 1)

    def some(first: int) -> np.ndarray:
        work = np.zeros((6, 1 << (2 * count).bit_length()))
        out = np.zeros(3 + len(np.unique(cells.groups)))
        sums = np.ascontiguousarray(table[:, first : first + step].real.T)
        _add_subsets(cells, sums, first, is_even, work, out)
        return out

    parts = np.array(list(each_in_parallel(some, range(0, size, step), size)))
    value, floor, _, *without = parts.sum(axis=0) / size
    unseen = _ESCAPING * parts[:, 2].max() / size**2
    return Jackknifed(float(value), np.array(without), float(floor) / size, float(unseen))
