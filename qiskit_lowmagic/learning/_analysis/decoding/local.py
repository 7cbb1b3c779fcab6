"""The search for light stabilizers, which keep their scores when the purity is nil.

On a wide device nearly every shot has an error somewhere. But an operator on w qubits feels only
the errors on those, so its score falls with w and not with the width.

1. For each *neighbourhood* of a few qubits, one Walsh-Hadamard transform of the histogram of its
   shots gives the scores of all its operators. Those above chance are kept.
2. Together they generate the stabilizers and the logical operators. The centre of that group is
   taken for the stabilizers.
3. Magic violates a generator in one way again and again, where noise does so in many. So a
   generator is dropped if its commonest pattern of violations is too common.
"""

import math
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...._core.pauli.bits import pack, set_bits, to_int, unpack
from ...._core.pauli.dense import walsh
from ...._core.pauli.gf2 import Span
from ...._core.pauli.strings import PauliString, from_vector, lightened
from ...._core.pauli.symplectic import gram_schmidt
from .bell import PackedShots, count

NEIGHBOURHOODS = (8, 10)  # Their sizes in qubits, in the order in which they are tried.
_PER_NEIGHBOURHOOD = 1024  # The most operators that are kept from each.
_SEARCHES_PER_FALSE_FIND = 1e3
# Biased readout gives a stabilizer's partners a faint score, which is no sign of magic.
_FAINT = 0.15
# Between the 0.5 of a T state's operators, which may have lost their partners, and a stabilizer's.
_LEAST_SCORE = 0.6
# An operator with a lower score is not taken for anything.
_LEAST_SIGNAL = 0.15
Edges = list[tuple[int, int]]


class Hints(NamedTuple):
    """The neighbours, and with a circuit at hand, which of some operators stabilize its state."""

    edges: Edges
    confirmed: Callable[[list[PauliString]], list[PauliString]] | None = None


class Found(NamedTuple):
    """Stabilizers and logical operators. A generator's 1 − ⟨P⟩² is at most `resolution`."""

    group: list[PauliString]
    logicals: list[PauliString]
    scores: list[float]
    best_rejected: float | None
    resolution: float
    logical_qubits: int  # Those whose operators are too strong to come from biased readout.


def _neighbourhoods(edges: Edges, width: int, size: int) -> list[tuple[int, ...]]:
    """The qubits nearest to each qubit and to each edge."""
    neighbours: list[set[int]] = [set() for _ in range(width)]
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)
    neighbourhoods = set()
    for centre in [(qubit,) for qubit in range(width)] + edges:
        near = list(centre)
        for qubit in islice(near, size):
            near += sorted(neighbours[qubit] - set(near))
        neighbourhoods.add(tuple(sorted(near[:size])))
    return sorted(neighbourhoods)


def threshold(scored: int) -> float:
    """The standard deviations that chance gives to no operator in a thousand searches."""
    return math.sqrt(2 * math.log(_SEARCHES_PER_FALSE_FIND * scored))


def _significant(
    samples: PackedShots, neighbourhoods: list[tuple[int, ...]]
) -> dict[PauliString, float]:
    """Every operator within a neighbourhood that scores above chance."""
    least = threshold(sum(4 ** len(w) for w in neighbourhoods)) * math.sqrt(samples.size)
    found = {}
    for qubits in neighbourhoods:
        size = len(qubits)
        letters = [from_vector(1 << k, size).scattered(qubits) for k in range(2 * size)]
        sums = samples.histogram(letters, samples.every).astype(np.complex128)
        walsh(sums, 2 * size)
        large = np.flatnonzero(np.abs(sums.real) > least)[1:]
        # An operator with an odd number of Ys has the opposite sign.
        signed = sums.real[large] * (1 - 2.0 * (np.bitwise_count(large & large >> size) & 1))
        for k in np.argsort(-signed, kind="stable")[: min(_PER_NEIGHBOURHOOD, (signed > 0).sum())]:
            found[from_vector(int(large[k]), size).scattered(qubits)] = signed[k] / samples.size
    return found


def _independent(paulis: Iterable[PauliString], span: Span, width: int) -> list[PauliString]:
    return [pauli for pauli in paulis if span.add(pauli.vector(width))]


def _split(
    scores: dict[PauliString, float], width: int
) -> tuple[list[PauliString], list[PauliString]]:
    """The centre of the operators' span, and the rest, each by its best generators."""
    ranked = sorted(scores, key=lambda p: -scores[p])
    span = Span()
    kept: list[PauliString] = []
    for pauli in ranked:
        if span.reduce(pauli.vector(width)) and not any(
            scores[pauli] < _FAINT * scores[g] and pauli.anticommutes(g) for g in kept
        ):
            span.add(pauli.vector(width))
            kept.append(pauli)
    centre = gram_schmidt(kept).centre
    central = Span(g.vector(width) for g in centre)
    span = Span()
    group = _independent((p for p in ranked if not central.reduce(p.vector(width))), span, width)
    group += [lightened(g, group) for g in _independent(centre, span, width)]
    return group, _independent(kept, span, width)


def overlapping(pauli: PauliString, group: list[PauliString]) -> list[PauliString]:
    """The generators that share a qubit with an operator."""
    return [g for g in group if (g.x | g.z) & (pauli.x | pauli.z)]


def _worst_syndrome(
    samples: PackedShots, pauli: PauliString, group: list[PauliString]
) -> tuple[int, int, list[PauliString]]:
    """The shots that violate nothing near a generator, and those with the commonest violation.

    Magic shows as one syndrome, which may involve the generators that are also returned.
    """
    near = overlapping(pauli, group)
    flags = unpack(np.array([samples.violations(g) for g in near]), samples.size)
    violating = flags[:, flags[near.index(pauli)]]
    clean = count(samples.agreeing(near))
    if not violating.size:
        return clean, 0, [pauli]
    syndromes, counts = np.unique(pack(violating.T), axis=0, return_counts=True)
    return clean, int(counts.max()), [near[k] for k in set_bits(to_int(syndromes[counts.argmax()]))]


def _checked(
    samples: PackedShots, group: list[PauliString], logicals: list[PauliString], hints: Hints
) -> Found:
    """Leave out what is violated too often to be told from a logical operator."""
    scores = {}
    bounds = {}
    suspects = set()
    for pauli in group:
        clean, bad, involved = _worst_syndrome(samples, pauli, group)
        scores[pauli] = (clean - bad) / max(clean + bad, 1)
        most_bad = bad + 2 * math.sqrt(bad) + 3  # About the 95% limit of a Poisson count.
        bounds[pauli] = min(2 * most_bad / max(clean + bad, 1), 1.0)
        if scores[pauli] < _LEAST_SCORE:
            suspects.update(involved)
    if suspects and hints.confirmed:  # One bad qubit looks just like that.
        suspects -= set(hints.confirmed([g for g in suspects if scores[g] > _LEAST_SIGNAL]))
    group = [g for g in group if g not in suspects]
    rejected = {}
    for pauli in [*logicals, *suspects]:
        shots = samples.agreeing(overlapping(pauli, group))
        rejected[pauli] = 1 - 2 * count(samples.violations(pauli) & shots) / max(count(shots), 1)
    clear = gram_schmidt(g for g in logicals if rejected[g] > _LEAST_SIGNAL).pairs
    resolution = max((bounds[g] for g in group), default=0.0)
    return Found(
        group,
        logicals,
        [scores[g] for g in group],
        max(rejected.values(), default=None),
        resolution,
        len(clear),
    )


def search_locally(samples: PackedShots, hints: Hints) -> Found:
    """Try wider neighbourhoods only if some qubits are not accounted for."""
    width = samples.num_qubits
    scores: dict[PauliString, float] = {}
    for size in NEIGHBOURHOODS:
        scores |= _significant(samples, _neighbourhoods(hints.edges, width, size))
        found = _checked(samples, *_split(scores, width), hints)
        if len(found.group) + found.logical_qubits == width or not scores:
            break
    return found
