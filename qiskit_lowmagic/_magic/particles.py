"""One run of sequential Monte Carlo over the Pauli operators of an MPS.

A *particle* is an operator's letters on the first few sites. Contracting them with the bra and the
ket leaves its environment E, a χ × χ matrix. On right-canonical sites, ‖E‖² is proportional to the
sum of ⟨P⟩² over all ways to go on. Drawing letter by letter with those chances (Lami and Collura,
arXiv:2303.05536) serves M₁, but for any other α its variance grows exponentially with the width. So
the particles are resampled at every site:

1. Give each particle all its children, one for each next letter.
2. Keep about N of the children, each with a chance that follows its *importance*.
3. Divide the multiplicity of each one kept, the number of operators that it stands for, by its
   chance. So every sum over the particles stays unbiased, whatever the importance is.

At the last site E is ⟨P⟩, and Z_α is the sum of multiplicity × |⟨P⟩|^(2α).

Most of the importance is multiplicity × ‖E‖^(2α). Alone, that loses operators which are faint now
and dominate later: those with two X or Y in a W state, or those on a faint term with little magic.
They live in other entries of E than the rest. So a part of the importance is shared evenly among
blocks of E in the Schmidt basis, however faint a block is. A faint term is one Schmidt state
among many, so each entry on the diagonal is a block of its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._policy import costs
from .._support import tolerances
from .._support.budget.deadline import check_time
from .._support.kernels.jit import kernel
from .chain import Step
from .sums import is_one

# The share of the importance that goes by blocks of E, unless α is near 1.
_SHARE_OF_BLOCKS = 0.25
# The same for what Z₁ needs, where that is not known.
_SHARE_OF_Z_1 = 0.3
# The first Schmidt states each begin a block. From there on, the blocks double in size.
_SINGLE_STATES = 4
# The environments of one matrix product have about so many entries, and so stay in a cache.
_ENTRIES_AT_ONCE = 1 << 13
_BYTES_PER_ENTRY = 128
_BYTES_PER_PARTICLE = 2048
_TINY = np.finfo(float).tiny


class Sums(NamedTuple):
    """What a run found: ln Z_α and ln Z₁, and for α = 1 the mean of −ln⟨P⟩²."""

    log_z_alpha: float
    log_z_1: float
    mean_log: float


@kernel
def _combine(products: np.ndarray, blocks: np.ndarray, out: np.ndarray, norms: np.ndarray) -> None:
    """From A_s† E A_t at [s, i, particle, t, j] to the children at [particle, letter, i, j].

    `norms[particle, block, letter]` gains the squared entries that `blocks[i, j]` assigns to it.
    """
    _, bond, count, _, _ = products.shape
    for particle in range(count):
        for i in range(bond):
            up_up, up_down = products[0, i, particle, 0], products[0, i, particle, 1]
            down_up, down_down = products[1, i, particle, 0], products[1, i, particle, 1]
            children = out[particle, :, i]
            for j in range(bond):
                difference = down_up[j] - up_down[j]
                children[0, j] = up_up[j] + down_down[j]
                children[1, j] = up_down[j] + down_up[j]
                children[2, j] = up_up[j] - down_down[j]
                children[3, j] = complex(-difference.imag, difference.real)
            # E is Hermitian, so one triangle tells the norms.
            for j in range(i + 1):
                own = norms[particle, blocks[i, j]]
                copies = 1.0 if i == j else 2.0
                for letter in range(4):
                    entry = children[letter, j]
                    own[letter] += copies * (entry.real**2 + entry.imag**2)


@kernel
def _gather(children: np.ndarray, places: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """From some children at [place, i, j] to environments at [i, particle, j]."""
    for particle in range(len(places)):
        scale = scales[particle]
        for i in range(len(out)):
            source, target = children[places[particle], i], out[i, particle]
            for j in range(len(target)):
                target[j] = complex(scale * source[j].real, scale * source[j].imag)


def _blocks(bond: int) -> np.ndarray:
    """The number of the block of each entry in the lower triangle of E."""
    states = np.arange(bond)
    doublings = np.log2(np.maximum(states, 1) / _SINGLE_STATES).astype(np.int64)
    levels = np.where(states < _SINGLE_STATES, states, _SINGLE_STATES + doublings)
    blocks = levels[:, None] * (levels[:, None] + 1) // 2 + levels
    later = states[_SINGLE_STATES:]
    blocks[later, later] = blocks[-1, -1] + 1 + np.arange(len(later))
    return blocks


class _Environments:
    """The particles' environments. Two arrays take turns to hold their children."""

    def __init__(self, count: int, widest: int) -> None:
        self._stores = list(np.empty((2, 4 * count * widest**2), np.complex128))
        self._children = np.ones((1, 1, 1), np.complex128)
        self._places = np.zeros(1, np.int64)
        self._scales = np.ones(1)

    def keep(self, places: np.ndarray, squared_norms: np.ndarray) -> None:
        """Make some children the particles, each with a norm of 1."""
        self._places = places
        self._scales = 1 / np.sqrt(squared_norms)

    def advance(self, site: np.ndarray) -> np.ndarray:
        """Make all children. Returns the squared norms of their blocks, at [block, child]."""
        left, _, right = site.shape
        count = len(self._places)
        ket = np.ascontiguousarray(site.reshape(left, 2 * right))
        bra = np.ascontiguousarray(ket.conj().T)
        blocks = _blocks(right)
        norms = np.zeros((count, blocks[-1, -1] + 1, 4))
        self._stores.reverse()
        children = self._stores[0][: 4 * count * right**2].reshape(count, 4, right, right)
        step = max(_ENTRIES_AT_ONCE // max(left, right) ** 2, 1)
        for at in range(0, count, step):
            piece = slice(at, at + step)
            places = self._places[piece]
            parents = np.empty((left, len(places), left), np.complex128)
            _gather(self._children, places, self._scales[piece], parents)
            products = bra @ (parents.reshape(-1, left) @ ket).reshape(left, -1)
            products = products.reshape(2, right, len(places), 2, right)
            _combine(products, blocks, children[piece], norms[piece])
        self._children = children.reshape(-1, right, right)
        return norms.transpose(1, 0, 2).reshape(-1, 4 * count)


def _normalised(logs: np.ndarray) -> tuple[np.ndarray, float]:
    """The numbers e^logs divided by their sum, and the logarithm of that sum."""
    largest = logs.max()
    values = np.exp(logs - largest)
    total = values.sum()
    return values / total, float(largest + math.log(total))


def _by_blocks(weights: np.ndarray, shares: np.ndarray, alpha: float) -> np.ndarray:
    """An importance that gives each block of E the same total. `shares` are those of ‖E‖²."""
    shares = np.where(shares > tolerances.ZERO_SQUARE_IN_MAGIC, shares, 0)
    terms = shares**alpha
    importance = weights * (1 / np.maximum(terms @ weights, _TINY) @ terms)
    return importance / importance.sum()


def _drawn(
    importance: np.ndarray, parents: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Places by evenly spaced points, so that each parent gets close to its expected number.

    One offset for all would give every parent the same letter. So within each parent's stretch, the
    points are turned around by an offset of its own.
    """
    cumulative = np.cumsum(importance)
    lengths = np.bincount(parents, importance)
    ends = np.cumsum(lengths)
    points = (np.arange(count) + rng.random()) / count * ends[-1]
    owners = np.searchsorted(ends, points)
    within = (ends[owners] - points + (rng.random(len(ends)) * lengths)[owners]) % lengths[owners]
    return np.searchsorted(cumulative, np.minimum(ends[owners] - within, cumulative[-1]))


def _resampled(
    importance: np.ndarray, parents: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """About `count` places, and how often each was expected to be drawn.

    The most important are kept for certain (Fearnhead and Clifford, J. R. Stat. Soc. B 65, 887).
    """
    if len(importance) <= count:
        return np.arange(len(importance)), np.ones(len(importance))
    is_certain = np.zeros(len(importance), bool)
    rest = importance
    while True:
        draws = count - int(np.count_nonzero(is_certain))
        total = rest.sum()
        more = rest * draws > total
        if not more.any():
            break
        is_certain |= more
        rest = np.where(is_certain, 0, importance)
    certain = np.flatnonzero(is_certain)
    if not total:
        return certain, np.ones(len(certain))
    drawn = _drawn(rest, parents, draws, rng)
    expected = np.concatenate([np.ones(len(certain)), rest[drawn] * draws / total])
    places = np.concatenate([certain, drawn])
    order = np.argsort(places, kind="stable")  # Relatives stay neighbours.
    return places[order], expected[order]


def run(
    sites: Sequence[np.ndarray],
    steps: Sequence[Step],
    alpha: float,
    knows_z_1: bool,
    count: int,
    rng: np.random.Generator,
) -> Sums:
    """Carry `count` particles along a `Chain`."""
    environments = _Environments(count, max(len(site) for site in sites))
    masks = np.zeros(1, np.int64)
    log_multiplicities = np.zeros(1)
    log_squares = np.zeros(1)  # ln‖E‖²
    mean_log = 0.0
    # Near α = 1 all sums are alike, and any other importance would only add noise.
    share_of_blocks = _SHARE_OF_BLOCKS * min(abs(alpha - 1), 1)
    share_of_z_1 = 0.0 if knows_z_1 else _SHARE_OF_Z_1

    for site, step in zip(sites, steps):
        check_time()
        if is_one(alpha):  # Summing the change at each site leaves out the noise of resampling.
            mean_log += _normalised(log_multiplicities + log_squares)[0] @ log_squares
        norms = environments.advance(site)
        letters, next_masks = step.branches(masks)
        places = (4 * np.arange(len(masks))[:, None] + letters).ravel()
        squares = norms.sum(axis=0)[places]
        is_alive = squares > tolerances.ZERO_SQUARE_IN_MAGIC
        if not is_alive.any():
            return Sums(-math.inf, -math.inf, 0.0)
        places, squares, masks = places[is_alive], squares[is_alive], next_masks.ravel()[is_alive]
        log_multiplicities = log_multiplicities[places // 4]
        log_squares = log_squares[places // 4] + np.log(squares)

        for_alpha, log_z_alpha = _normalised(log_multiplicities + alpha * log_squares)
        for_1, log_z_1 = _normalised(log_multiplicities + log_squares)
        if is_one(alpha):
            mean_log -= for_1 @ log_squares
        importance = (1 - share_of_blocks - share_of_z_1) * for_alpha + share_of_z_1 * for_1
        if share_of_blocks:
            importance += share_of_blocks * _by_blocks(for_alpha, norms[:, places] / squares, alpha)

        kept, expected = _resampled(importance, places // 4, count, rng)
        environments.keep(places[kept], squares[kept])
        masks = masks[kept]
        log_multiplicities = log_multiplicities[kept] - np.log(expected)
        log_squares = log_squares[kept]
    return Sums(log_z_alpha, len(sites) * math.log(2) if knows_z_1 else log_z_1, mean_log)


def seconds_for_each_particle(bonds: Sequence[int]) -> float:
    """Along a chain whose site k has `bonds[k]` to its left."""
    left, right = np.array(bonds[:-1], float), np.array(bonds[1:], float)
    operations = left * right * (left + 2 * right)
    each = costs.PARTICLE_STEP + costs.PARTICLE_ENTRY * right**2
    return float(np.sum(each + costs.PARTICLE_OPERATION * operations))


def bytes_for_each_particle(bonds: Sequence[int]) -> int:
    """In one run."""
    return _BYTES_PER_PARTICLE + _BYTES_PER_ENTRY * max(bonds) ** 2
