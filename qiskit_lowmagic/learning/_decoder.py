"""From Bell samples to a stabilizer group, with a judgement of how far to trust it."""

import math
from typing import NamedTuple

import numpy as np

from .._pauli.bits import pack, to_int, unpack
from .._pauli.gf2 import Span, combine
from .._pauli.strings import PauliString, from_vector, hermitian
from .._pauli.symplectic import gram_schmidt
from ._bell import BellSamples, count
from ._search import MAX_TRIALS, Search, is_coherent, plain_rule

_HELD_OUT = 0.25
# The operator X of a T state would survive this many shots once in a million times.
_MIN_CONFIRMING_SHOTS = 48
_MIN_SCORE, _MIN_NOISY_GAP, _MIN_LOGICAL_PURITY = 0.5, 0.1, 0.55
_REJECTED_DRAWS = 20


class Decoding(NamedTuple):
    """Unsigned generators, their scores, the best score of the rest, and any reasons for doubt."""

    group: list[PauliString]
    scores: list[float]
    best_rejected: float | None
    doubts: list[str]


def weight(pauli: PauliString) -> int:
    """The number of qubits that an operator acts on."""
    return (pauli.x | pauli.z).bit_count()


def lightened(pauli: PauliString, group: list[PauliString]) -> PauliString:
    """An operator times generators, as long as one lowers its weight. The sign is dropped."""
    x, z, before = pauli.x, pauli.z, -1
    while before != (size := (x | z).bit_count()):
        before = size
        for g in group:
            if (new := ((x ^ g.x) | (z ^ g.z)).bit_count()) < size:
                x, z, size = x ^ g.x, z ^ g.z, new
    return hermitian(x, z)


def _tidy(group: list[PauliString], width: int) -> list[PauliString]:
    """Generators that depend on the group alone and are light, so their signs are easy to read."""
    group = [from_vector(v, width) for v in Span(g.vector(width) for g in group).basis()]
    for k in [*range(len(group))] * 2:
        group[k] = lightened(group[k], group[:k] + group[k + 1 :])
    return group


def _without_logicals(samples: BellSamples, group: list[PauliString]) -> list[PauliString]:
    """The subgroup that no syndrome of the state itself violates.

    A logical operator may have been accepted while the noise still hid it, and then multiplied
    into other generators. Its syndrome stands out once the whole group is known.
    """
    if not group:
        return group
    flags = unpack(np.array([samples.violations(g) for g in group]), samples.size)
    syndromes, which = np.unique(pack(flags.T), axis=0, return_inverse=True)
    is_odd = unpack(samples.odd[None], samples.size)[0]
    even, odd = (
        np.bincount(which.ravel()[part], minlength=len(syndromes)) for part in (~is_odd, is_odd)
    )
    excess = int(even.sum() - odd.sum())
    coherent = Span(
        to_int(syndromes[k])
        for k in np.flatnonzero(even > odd)
        if is_coherent(even[k], odd[k], excess, 4.5)
    )
    vectors = [g.vector(samples.num_qubits) for g in group]
    return [
        from_vector(combine(vectors, m), samples.num_qubits)
        for m in coherent.orthogonal(len(group))
    ]


def _score(violating: int, total: int) -> tuple[float, float]:
    """The mean sign over some shots, and its variance."""
    total = max(total, 1)
    rate = violating / total
    return 1 - 2 * rate, 4 * rate * (1 - rate) / total


def _scores(
    samples: BellSamples, group: list[PauliString], judges: np.ndarray
) -> list[tuple[float, float]]:
    """Each generator's score on the shots that agree with all the others."""
    violations = [samples.violations(g) & judges for g in group]
    once, twice = np.zeros((2, len(judges)), np.uint64)
    for shots in violations:
        twice |= once & shots
        once |= shots
    agreeing = count(judges & ~once)
    return [_score(alone := count(shots & ~twice), alone + agreeing) for shots in violations]


def _doubts(
    samples: BellSamples,
    search: Search,
    judges: int,
    worst: tuple[float, float],
    rejected: tuple[float, float],
) -> list[str]:
    gap, noisy = worst[0] - rejected[0], samples.odd.any()
    logical_purity = samples.purity_within(samples.agreeing(search.group))
    if judges < _MIN_CONFIRMING_SHOTS:
        return [f"Too few shots: only {judges} were left to check the group with. Take more."]
    doubts = []
    if worst[0] < _MIN_SCORE:
        doubts.append(
            f"A generator scores only {worst[0]:.2f}, too low to tell a stabilizer. Reduce the noise."
        )
    if search.group or not noisy:
        if gap <= max(3 * math.sqrt(worst[1] + rejected[1]), _MIN_NOISY_GAP * noisy):
            doubts.append(
                f"No gap: the worst accepted operator scores {worst[0]:.3f} and the best rejected "
                f"{rejected[0]:.3f}. Weak magic looks like noise; take more shots or reduce the noise."
            )
    if noisy and (logical_purity < _MIN_LOGICAL_PURITY or search.trials_needed() > MAX_TRIALS):
        doubts.append(
            f"Stabilizers may be missing: the shots that agree with those found have purity "
            f"{logical_purity:.2f}, which is too noisy for a full search. Reduce the noise."
        )
    return doubts


def decode(samples: BellSamples, rng: np.random.Generator) -> Decoding:
    """The group that the samples support."""
    if samples.odd.any():
        if samples.purity() * math.sqrt(samples.size) < 4:
            doubt = (
                f"The purity, {samples.purity():.3f}, cannot be told from zero with {samples.size:,} "
                "shots. They are white noise, too few, or not in the order of bell_circuit()."
            )
            return Decoding([], [], None, [doubt])
        held_out = samples.select(rng.random(samples.size) < _HELD_OUT)
        training, judges, early = samples.every & ~held_out, held_out & ~samples.odd, []
        search = Search(samples, training, [], rng)
        search.run()
        group = _without_logicals(samples, search.group)
    else:
        training = judges = samples.every
        found, confirming = plain_rule(samples)
        group, early = gram_schmidt(found).centre, []
        if (
            len(group) < len(found)
            or confirming < _MIN_CONFIRMING_SHOTS
            or not samples.agreeing(group).any()
        ):
            early = [
                f"Too few shots: the {samples.size:,} given do not settle the span of their "
                "differences, so the group may be wrong. Take more."
            ]

    group = _tidy(group, samples.num_qubits)
    search, agreeing = Search(samples, training, group, rng), judges & samples.agreeing(group)
    rounds = range(1 if search.is_exhaustive else _REJECTED_DRAWS)
    others = [candidate for _ in rounds for candidate in search.candidates()[:1]]
    rejected = (0.0, 0.0)  # With no logical operators, every other Pauli has expectation 0.
    if others:
        best = max(others, key=lambda candidate: candidate[1])[0]
        rejected = _score(count(samples.violations(best) & agreeing), count(agreeing))
    scores = _scores(samples, group, judges)
    doubts = early or _doubts(
        samples, search, count(agreeing), min(scores, default=(1.0, 0.0)), rejected
    )
    return Decoding(group, [score for score, _ in scores], rejected[0] if others else None, doubts)
