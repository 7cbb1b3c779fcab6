"""An MPS, and the Pauli operators of a logical algebra as paths along its sites.

Take the generators in the clipped gauge, where at most two begin on each site. An operator of the
algebra is a choice of generators, made site by site. Its letter on a site depends only on the
chosen generators that are *open* there: those that have begun and not yet ended. Each open
generator has one bit in a mask, so the operators are the paths through a graph of masks. Coding
theory calls it the trellis of the code.

For the whole of an MPS, or a region of its own sites, no generator stays open across a bond.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.pauli.gf2 import all_sums
from .._core.pauli.strings import PauliString
from .._core.pauli.symplectic import shortest
from .._states.mps.canonical import Mps, end_sites, letter_at, times_right
from .._support import tolerances
from .._support.budget.deadline import check_time

# Up to this bond truncation would save little, so even the faintest Schmidt state is kept.
LEAST_KEPT_STATES = 8
# The Hermitian X^x Z^z, at the index x + 2z.
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


class Step(NamedTuple):
    """What an algebra does on one site. Each field is a mask over the open generators.

    Attributes:
        begun: A bit for each generator that begins here.
        with_x: Those that have an X part here, and `with_z` likewise.
        staying: Those that are still open after this site.
    """

    begun: tuple[int, ...]
    with_x: int
    with_z: int
    staying: int

    def branches(self, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each path and each choice of new generators: its letter, and its next mask."""
        chosen = masks[:, None] | all_sums(self.begun)
        has_x = np.bitwise_count(chosen & self.with_x) & 1
        has_z = np.bitwise_count(chosen & self.with_z) & 1
        return has_x + 2 * has_z, chosen & self.staying


_EVERY_LETTER = Step((1, 2), with_x=1, with_z=2, staying=0)


def trellis(generators: Sequence[PauliString], inside: int, width: int) -> list[Step]:
    """A step for each site. Those `inside` take any letter, and no generator acts on them."""
    beginning: dict[int, list[PauliString]] = {}
    for generator in shortest(generators):
        beginning.setdefault(end_sites(generator)[0], []).append(generator)
    steps = []
    opened: dict[int, PauliString] = {}  # By their bits.
    for site in range(width):
        new = beginning.get(site, [])
        if inside >> site & 1:
            new = [PauliString(1 << site, 0), PauliString(0, 1 << site)]
        free_bits = (1 << k for k in itertools.count() if 1 << k not in opened)
        begun = tuple(itertools.islice(free_bits, len(new)))
        opened.update(zip(begun, new))
        with_x = sum(bit for bit, own in opened.items() if letter_at(own, site) & 1)
        with_z = sum(bit for bit, own in opened.items() if letter_at(own, site) & 2)
        opened = {bit: own for bit, own in opened.items() if end_sites(own)[1] > site}
        steps.append(Step(begun, with_x, with_z, sum(opened)))
    return steps


def most_open(steps: Sequence[Step]) -> int:
    """The most generators that cross a bond."""
    return max(step.staying.bit_count() for step in steps)


class Chain(NamedTuple):
    """Right-canonical sites in their Schmidt bases, and an algebra on them as for `trellis`."""

    sites: list[np.ndarray]
    generators: Sequence[PauliString]
    inside: int

    @property
    def is_whole(self) -> bool:
        """Whether the algebra has every operator."""
        return self.inside.bit_count() == len(self.sites)

    def steps(self) -> list[Step]:
        """Its `trellis`."""
        if self.is_whole:
            return [_EVERY_LETTER] * len(self.sites)
        return trellis(self.generators, self.inside, len(self.sites))

    def mirrored(self) -> "Chain":
        """The same chain, read from its other end."""
        places = range(len(self.sites) - 1, -1, -1)
        return Chain(
            _swept_left([site.T for site in self.sites[::-1]], 0.0)[0],
            [generator.scattered(places) for generator in self.generators],
            PauliString(self.inside, 0).scattered(places).x,
        )


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from scipy.linalg import svd

    check_time()
    try:
        return svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # The quick algorithm fails on rare matrices.
        return svd(matrix, full_matrices=False, lapack_driver="gesvd")


def _swept_left(sites: list[np.ndarray], allowed: float) -> tuple[list[np.ndarray], float]:
    """From sites whose centre is the last. Each bond may lose the weight `allowed`."""
    sites = list(sites)
    lost = 0.0
    for k in range(len(sites) - 1, 0, -1):
        matrix = sites[k].reshape(len(sites[k]), -1)
        u, roots, rows = _svd(matrix)
        tails = np.cumsum(roots[::-1] ** 2)[::-1]
        rank = int(np.sum(tails > tolerances.MPS_ROUNDING_WEIGHT))
        kept = min(rank, max(int(np.sum(tails > allowed)), LEAST_KEPT_STATES))
        if kept < rank:
            lost += float(tails[kept])
        roots = roots[:kept] / np.linalg.norm(roots[:kept])
        sites[k] = rows[:kept].reshape(kept, 2, -1)
        sites[k - 1] = times_right(sites[k - 1], u[:, :kept] * roots)
    return sites, lost


def in_schmidt_bases(
    sites: list[np.ndarray], allowed: float = 0.0
) -> tuple[list[np.ndarray], float]:
    """Sites for a `Chain`, from sites whose centre is the first, and the angle that they moved.

    Each bond may lose the weight `allowed`, but keeps at least `LEAST_KEPT_STATES` states.
    """
    mps = Mps(sites)
    mps.move(len(sites) - 1)
    sites, lost = _swept_left(mps.tensors, allowed)
    return sites, math.asin(min(math.sqrt(lost), 1))
