"""A sum of stabilizer states of low entanglement, as an exact MPS at any nullity.

A term is the projection Π (1 + S)/2 of any of its basis states, over its stabilizer generators S.
In the clipped gauge, each bit of its entanglement across a bond is two generators that cross it. So
its bonds are known beforehand, and the bonds of the sum are at most the sums of the terms' bonds.
"""

import math

import numpy as np

from ..._core.pauli import tableau
from ..._core.pauli.phased import PhasedState
from ..._core.pauli.strings import PauliString
from ..._core.pauli.symplectic import shortest
from ..._errors import OutOfReach
from ..._states.mps.canonical import Mps, end_sites, stacked
from ..._states.mps.state import MpsState
from ..._support.budget.memory import require
from .terms import Anchor, Term, anchors_in, rounding_of_sum, stabilizers_in

_MAX_BOND = 256
_BYTES_PER_ENTRY = 96
_MOST_BITS = 100  # It keeps a hopeless bond finite.


def _bonds(groups: list[list[PauliString]], width: int) -> np.ndarray:
    """The sum's bonds, from the generators of each term."""
    total = np.zeros(width)
    for generators in groups:
        firsts, lasts = np.array([end_sites(g) for g in generators]).T
        crossing = np.cumsum(
            np.bincount(firsts, minlength=width) - np.bincount(lasts, minlength=width)
        )
        total += 2.0 ** np.minimum(crossing // 2, _MOST_BITS)
    return total


def _sites(anchor: Anchor, generators: list[PauliString], width: int) -> list[np.ndarray]:
    """Projecting a basis state on the term leaves that state's amplitude real and positive."""
    basis = np.eye(2, dtype=np.complex128).reshape(2, 1, 2, 1)
    mps = Mps([basis[anchor.basis_state >> qubit & 1] for qubit in range(width)])
    for generator in generators:
        if generator.x:
            mps.apply_sum(0.5, 0.5, generator)
    mps.tensors[0] = anchor.amplitude * mps.tensors[0]
    return mps.tensors


def add_as_mps(terms: list[Term], max_memory: int) -> MpsState | None:
    """The normalised sum, or None if the terms cancel. The frame is none, or the first term's."""
    width = len(terms[0].frame.x) // 2
    options = []
    for base in (Term(0, PhasedState(width), tableau.identity(width)), terms[0]):
        groups = [shortest(stabilizers_in(base.frame, term)) for term in terms]
        options.append((_bonds(groups, width), base, groups))
    bonds, base, groups = min(options, key=lambda option: option[0].max())
    if bonds.max() > _MAX_BOND:
        raise OutOfReach(
            f"As a matrix product state it needs a bond of 2^{math.log2(bonds.max()):.0f}, and the "
            f"limit is {_MAX_BOND}."
        )
    require(_BYTES_PER_ENTRY * int(bonds @ bonds), max_memory, "As a matrix product state it")

    each_term = [
        _sites(anchor, group, width) for anchor, group in zip(anchors_in(base, terms), groups)
    ]
    total = Mps([stacked(sites, k == 0, k == width - 1) for k, sites in enumerate(zip(*each_term))])
    total.move(width - 1)
    if (dropped := rounding_of_sum(terms, math.sqrt(total.normalise()))) is None:
        return None
    total.move(0, truncating=True)
    state = MpsState(width, max_memory)
    state.frame = base.frame.copy()
    state.dropped = dropped
    state.hold(list(range(width)), total.tensors)
    return state
