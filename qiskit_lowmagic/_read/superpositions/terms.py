"""Sums of stabilizer states: their common code, their logical state and their stabilizers.

    |Ψ⟩ = Σ c_j |ψ_j⟩

The stabilizers that all terms share define a code, and Ψ is one of its states. In the frame of the
first term, every term is a uniform superposition over a coset of basis states, with phases that its
stabilizers fix. One amplitude of each, its *anchor*, comes from the CH form of
`_core/pauli/phased.py`.

The source is the appendix on superpositions in Cao, Cheng and Zhou, arXiv:2510.06318.
"""

import cmath
import copy
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._core.frame.tracker import Tracker
from ..._core.pauli import tableau
from ..._core.pauli.bits import first_bit, set_bits
from ..._core.pauli.gf2 import Span
from ..._core.pauli.phased import PhasedState
from ..._core.pauli.strings import POWERS_OF_I, PauliString, product
from ..._core.pauli.tableau import Paulis
from ..._policy import costs
from ..._states.amplitudes.state import AmplitudeState
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.budget.memory import require

_BYTES_PER_AMPLITUDE = 64


class Term(NamedTuple):
    """coefficient · |state⟩, and a frame that makes the same state up to a phase."""

    coefficient: complex
    state: PhasedState
    frame: Paulis
    dropped: float = 0.0


def _generators(frame: Paulis, letter: int) -> Paulis:
    """The destabilizers (letter 0) or the stabilizers (letter 1) of C|0…0⟩."""
    return tableau.preimages(frame, np.arange(letter, len(frame.x), 2))


def term_from_frame(coefficient: complex, frame: Paulis) -> Term:
    """The term whose state has its first non-zero amplitude real and positive."""
    state = PhasedState(len(frame.x) // 2)
    wrong = state.project(_generators(frame, 1).strings())
    flips = _generators(frame, 0)
    state.apply(product(flips.row(k) for k in set_bits(wrong)))
    first = copy.deepcopy(state)
    first.apply(PauliString(first.collapse_to_first(), 0))
    return Term(coefficient * cmath.exp(-1j * first.phase), state, frame)


def stabilizers_in(frame: Paulis, term: Term) -> list[PauliString]:
    """A term's stabilizers on the virtual qubits of a frame."""
    return tableau.conjugate(frame, _generators(term.frame, 1)).strings()


class Anchor(NamedTuple):
    """A term in another's frame: its stabilizers, and a basis state with its amplitude's phase.

    `amplitude` has the size of the term's coefficient.
    """

    basis_state: int
    amplitude: complex
    stabilizers: Paulis


def anchors_in(base: Term, terms: list[Term]) -> list[Anchor]:
    """One amplitude of each term, with its phase; its stabilizers give all the others."""
    stabilizers = _generators(base.frame, 1).strings()
    flips = _generators(base.frame, 0)
    reference = PauliString(copy.deepcopy(base.state).collapse_to_first(), 0)
    anchors = []
    for term in terms:
        state = copy.deepcopy(term.state)
        index = state.project(stabilizers)
        state.apply(product([reference, *(flips.row(k) for k in set_bits(index))]))
        amplitude = term.coefficient * cmath.exp(1j * state.phase)
        anchors.append(Anchor(index, amplitude, _generators(term.frame, 1)))
    return anchors


def rounding_of_sum(terms: list[Term], norm: float) -> float | None:
    """The angle dropped from a sum with this norm, or None if the terms cancel."""
    if norm <= tolerances.SUPERPOSITION_ROUNDING * sum(abs(term.coefficient) for term in terms):
        return None
    moved = sum(abs(term.coefficient) * term.dropped / 2 for term in terms)
    return 2 * math.asin(min(moved / norm, 1))


def add_terms(terms: list[Term], max_memory: int) -> AmplitudeState | None:
    """The normalised sum, or None if the terms cancel.

    In the first term's frame, each term lives on a coset of basis states. The Zs that are +1 on
    all of these are the common stabilizers, with their signs, and the cosets span the logical
    qubits.
    """
    base = terms[0]
    total = AmplitudeState(len(base.frame.x) // 2, max_memory, tolerances.SUPERPOSITION_ROUNDING)
    total.frame = base.frame.copy()
    span = Span()
    anchors = []
    for index, amplitude, generators in anchors_in(base, terms):
        own = Span()
        shifts = [g.x for g in tableau.conjugate(base.frame, generators).strings()]
        moving = generators.take([k for k, shift in enumerate(shifts) if own.add(shift)])
        for vector in [index, *own.basis()]:
            span.add(vector)
        anchors.append((index, amplitude, moving))
    what = (
        f"Too much magic in the superposition. The terms' common code of {len(span)} logical qubits"
    )
    require(_BYTES_PER_AMPLITUDE << len(span), max_memory, what)
    check_time(costs.TERM_AMPLITUDE * len(terms) * 2 ** len(span))

    qubits = []
    for vector in span.basis():
        qubits.append(first_bit(vector))
        tableau.control(total.frame, qubits[-1], PauliString(vector ^ (1 << qubits[-1]), 0))
    phi = np.zeros(1 << len(qubits), np.complex128)
    for index, amplitude, moving in anchors:
        indices = np.array([PauliString(index, 0).gathered(qubits).x])
        powers = np.zeros(1, np.uint8)
        for generator in tableau.conjugate(total.frame, moving).strings():
            x, z, phase = generator.gathered(qubits)
            powers = np.concatenate([powers, powers + phase + 2 * np.bitwise_count(indices & z)])
            indices = np.concatenate([indices, indices ^ x])
        phi[indices] += amplitude / math.sqrt(len(indices)) * POWERS_OF_I[powers & 3]

    norm = float(np.linalg.norm(phi))
    if (dropped := rounding_of_sum(terms, norm)) is None:
        return None
    phi /= norm
    total.dropped = dropped
    total.add_block(qubits, phi)
    return total


def _commutation_rank(first: Tracker, second: Paulis) -> int:
    """The rank of the commutation matrix between a state's stabilizers and other operators."""
    return len(Span(g.x & ~first.active for g in tableau.conjugate(first.frame, second).strings()))


def _stabilizing(state: Tracker, group: list[PauliString]) -> list[PauliString]:
    """Generators of the part of a signed group that stabilizes a state."""
    width = state.num_qubits
    kept = []
    images = tableau.conjugate(state.frame, tableau.from_strings(group, state.words)).strings()
    span = Span(
        (image.x | ((image.z & state.active) << width)) | (1 << (2 * width + k))
        for k, image in enumerate(images)
    )
    negative = None
    for vector in span.basis():
        if first_bit(vector) < 2 * width:
            continue
        chosen = list(set_bits(vector >> (2 * width)))
        element = product(group[k] for k in chosen)
        if not product(images[k] for k in chosen).phase:
            kept.append(element)
        elif negative is None:
            negative = element
        else:
            kept.append(element.times(negative))
    return kept


class _Cluster(NamedTuple):
    terms: list[Term]
    state: AmplitudeState
    stabilizers: Paulis


def stabilizers_of_sum(terms: list[Term], max_memory: int) -> list[PauliString] | None:
    """Generators of STAB of the sum, or None if the terms cancel.

    Terms are gathered into m clusters. If the stabilizer groups of two clusters have a commutation
    matrix of rank ρ, any of their code spaces overlap by at most 2^(-ρ/2). (P − 1) times a cluster
    lies in two code spaces, so these m vectors are independent once ρ > 2 + 2·log₂(m − 1) for all
    pairs. A Pauli then stabilizes the sum only if it stabilizes each cluster. Clusters that are
    closer than that are joined, and their small common code is searched in full.
    """
    clusters: list[_Cluster] = []

    def add_cluster(members: list[Term]) -> None:
        if (state := add_terms(members, max_memory)) is not None:
            clusters.append(_Cluster(members, state, state.stabilizers()))

    for term in terms:
        add_cluster([term])
    ranks: dict[tuple[AmplitudeState, AmplitudeState], int] = {}
    while len(clusters) > 1:
        pairs = []
        for (i, first), (j, second) in itertools.combinations(enumerate(clusters), 2):
            key = first.state, second.state
            if key not in ranks:
                ranks[key] = _commutation_rank(first.state, second.stabilizers)
            pairs.append((ranks[key], i, j))
        rank, i, j = min(pairs)
        if rank > 2 + 2 * math.log2(len(clusters) - 1):
            break
        add_cluster(clusters.pop(j).terms + clusters.pop(i).terms)
    if not clusters:
        return None
    group = clusters[0].stabilizers.strings()
    for cluster in clusters[1:]:
        group = _stabilizing(cluster.state, group)
    return group
