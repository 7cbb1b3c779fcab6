"""From Bell samples to a stabilizer group, with a judgement of how far to trust it.

The *score* of an operator is its mean sign over the shots, which estimates ⟨P⟩². It is 1 for a
stabilizer. There are three searches:

1. With no odd shot, the state is pure. The group is then all that commutes with every difference of
   two shots, as in the appendix on learning of Cao, Cheng and Zhou, arXiv:2510.06318.
2. With noise, `search.py` finds operators of a high score, and `coherence.py` tells a noisy
   stabilizer from a logical operator. A quarter of the shots are held out, to judge the result.
3. If the purity is too low for that, `local.py` looks for light operators near each qubit.

Any *doubt* makes a group unreliable, and reaches the user as a note.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._core.pauli.gf2 import Span, combine
from ...._core.pauli.strings import PauliString, from_vector, lightened
from ...._core.pauli.symplectic import gram_schmidt
from ...._support.text import plural
from .bell import PURITY_SIGMAS, PackedShots, count
from .coherence import Violations, coherent_syndromes
from .local import Hints, search_locally
from .readout import balanced
from .search import MAX_TRIALS, Search, plain_rule

_HELD_OUT = 0.25
# The operator X of a T state would survive this many shots once in a million times.
_MIN_SHOTS = 48
# The least score of a generator.
_MIN_SCORE = 0.5
# It must lead the best rejected operator by this many standard deviations, and under noise by this.
_GAP_SIGMAS = 3
_MIN_NOISY_GAP = 0.05
# Among the shots that agree with the group, a lower purity may hide more stabilizers.
_MIN_LOGICAL_PURITY = 0.55
# The rounds of the search for the best rejected operator.
_REJECTED_DRAWS = 20
_TIDYING_ROUNDS = 2
_MORE_SHOTS = "Take more shots, reduce the noise, or test the circuit's group by copies=1."
_LESS_NOISE = "More shots will not help. Reduce the noise, or test the circuit's group by copies=1."


class Decoding(NamedTuple):
    """Unsigned generators, their scores, and the best score of the rest.

    A generator may have 1 − ⟨P⟩² up to `resolution`. Any `doubts` make the group unreliable.
    A search that `is_local` also keeps the light `logicals` that it saw.
    """

    group: list[PauliString]
    scores: list[float]
    best_rejected: float | None
    resolution: float
    doubts: list[str]
    is_local: bool = False
    logicals: tuple[PauliString, ...] = ()


class _Score(NamedTuple):
    value: float
    variance: float


def _score(violating: int, total: int) -> _Score:
    """The mean sign over some shots."""
    total = max(total, 1)
    rate = violating / total
    return _Score(1 - 2 * rate, 4 * rate * (1 - rate) / total)


def _agreeing_with_others(samples: PackedShots, group: list[PauliString]) -> list[np.ndarray]:
    """For each generator, the shots that agree with all the others."""
    violations = [samples.violations(g) for g in group]
    once, twice = np.zeros((2, len(samples.every)), np.uint64)
    for shots in violations:
        twice |= once & shots
        once |= shots
    # Such a shot violates no generator, or only this one.
    return [(samples.every & ~once) | (shots & ~twice) for shots in violations]


def _tidy(group: list[PauliString], width: int) -> list[PauliString]:
    """Generators that depend on the group alone and are light, so their signs are easy to read."""
    group = [from_vector(v, width) for v in Span(g.vector(width) for g in group).basis()]
    for _ in range(_TIDYING_ROUNDS):
        for k in range(len(group)):
            group[k] = lightened(group[k], group[:k] + group[k + 1 :])
    return group


def _without_logicals(samples: PackedShots, group: list[PauliString]) -> list[PauliString]:
    """The subgroup that no syndrome of the state itself violates.

    A logical operator may have been accepted while the noise still hid it, and then multiplied
    into other generators. Its syndrome stands out once the whole group is known.
    """
    if not group:
        return group
    weight = samples.size - 2 * count(samples.odd)
    found = coherent_syndromes(samples, group, weight)
    logical = Span(syndrome for syndrome, violations in found.items() if violations.are_logical)
    width = samples.num_qubits
    vectors = [g.vector(width) for g in group]
    return [from_vector(combine(vectors, mask), width) for mask in logical.orthogonal(len(group))]


def _judge(
    samples: PackedShots,
    group: list[PauliString],
    training: np.ndarray,
    held_out: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Decoding, bool]:
    """Score a group and its best rival on held-out shots, and look for reasons to doubt it.

    The second value says whether the noise may be too much for a global search.
    """
    group = _tidy(group, samples.num_qubits)
    noisy = bool(samples.odd.any())
    judges = held_out & ~samples.odd
    agreeing = samples.agreeing(group)

    def score(pauli: PauliString, shots: np.ndarray) -> _Score:
        return _score(count(samples.violations(pauli) & shots & judges), count(shots & judges))

    conditions = _agreeing_with_others(samples, group)
    scores = [score(g, shots) for g, shots in zip(group, conditions)]
    search = Search(samples, training, group, rng)
    rounds = range(1 if search.is_exhaustive else _REJECTED_DRAWS)
    rivals = sorted((found for _ in rounds for found in search.candidates()), key=lambda r: -r[1])
    # With no logical operators, every other Pauli has expectation 0.
    rejected = score(rivals[0][0], agreeing) if rivals else _Score(0, 0)
    worst = min(scores, default=_Score(1, 0))

    doubts = []
    is_too_noisy = count(agreeing & judges) < _MIN_SHOTS
    if is_too_noisy:
        doubts.append("Too few shots were left to check the group with. Take more.")
    if worst.value < _MIN_SCORE:
        doubts.append(
            f"A generator scores only {worst.value:.2f}, too low to call it a stabilizer. "
            "Reduce the noise."
        )
    least_gap = _GAP_SIGMAS * math.sqrt(worst.variance + rejected.variance)
    gap = worst.value - rejected.value
    # Noise alone can open a small gap, but its violations are not coherent.
    is_logical = rivals and Violations.of(samples, rivals[0][0], agreeing).are_clearly_logical
    if gap <= least_gap or (noisy and gap <= _MIN_NOISY_GAP and not is_logical):
        advice = _MORE_SHOTS if -least_gap <= gap <= least_gap else _LESS_NOISE
        doubts.append(
            f"No gap: the worst accepted operator scores {worst.value:.3f} and the best rejected "
            f"{rejected.value:.3f}. Weak magic looks like noise. {advice}"
        )
    if noisy:
        strong = (pauli for pauli, sigmas in rivals if sigmas > search.threshold)
        each = (Violations.of(samples, pauli, agreeing) for pauli in strong)
        if unclear := [found for found in each if not found.are_clearly_logical]:
            is_measured = any(found.coherence for found in unclear)
            advice = _LESS_NOISE if is_measured else _MORE_SHOTS
            doubts.append(
                f"No gap in coherence: a rejected operator could be a noisy stabilizer. {advice}"
            )
        purity = samples.purity_within(agreeing)
        if purity < _MIN_LOGICAL_PURITY or search.trials_needed() > MAX_TRIALS:
            is_too_noisy = True
            doubts.append(
                "Stabilizers may be missing: the shots that agree with those found have purity "
                f"{purity:.2f}, which is too noisy for a full search. Reduce the noise."
            )
    bounds = [Violations.of(samples, g, shots).upper_bound for g, shots in zip(group, conditions)]
    # Magic that violates several generators at once is hidden from each by the others.
    weight = count(agreeing) - 2 * count(agreeing & samples.odd)
    bounds += [found.upper_bound for found in coherent_syndromes(samples, group, weight).values()]
    values = [found.value for found in scores]
    best_rejected = rejected.value if rivals else None
    return Decoding(group, values, best_rejected, max(bounds, default=0.0), doubts), is_too_noisy


def _locally(samples: PackedShots, hints: Hints) -> Decoding:
    found = search_locally(samples, hints)
    width = samples.num_qubits
    rank = len(found.group)
    doubts = []
    if rank + found.logical_qubits < width:
        doubts.append(
            f"The group is partial: a local search found {plural(rank, 'stabilizer')} and "
            f"{plural(found.logical_qubits, 'logical qubit')} among {width} qubits. So the nullity "
            f"is at most {width - rank}, but it may be less: heavy or noisy stabilizers are not "
            "seen. An entropy cannot be read from a partial group. Take more shots, or check the "
            "neighbours."
        )
    return Decoding(
        found.group,
        found.scores,
        found.best_rejected,
        found.resolution,
        doubts,
        is_local=True,
        logicals=tuple(found.logicals),
    )


def _once(samples: PackedShots, hints: Hints, rng: np.random.Generator) -> Decoding:
    if not samples.odd.any():
        found, confirming = plain_rule(samples)
        group = gram_schmidt(found).centre
        decoding, _ = _judge(samples, group, samples.every, samples.every, rng)
        if len(group) == len(found) and confirming >= _MIN_SHOTS and samples.agreeing(group).any():
            return decoding
        doubt = (
            f"Too few shots: the {samples.size:,} given do not settle the span of their "
            "differences, so the group may be wrong. Take more."
        )
        return decoding._replace(doubts=[doubt])
    if samples.purity() * math.sqrt(samples.size) < PURITY_SIGMAS:
        doubt = (
            f"The purity, {samples.purity():.3f}, cannot be told from zero with {samples.size:,} "
            "shots, and no light operator stands out. They are white noise, too few, or not in the "
            "order of bell_circuit()."
        )
        local = _locally(samples, hints)
        return local if local.group else Decoding([], [], None, 0.0, [doubt])
    held_out = samples.select(rng.random(samples.size) < _HELD_OUT)
    search = Search(samples, samples.every & ~held_out, [], rng)
    search.run()
    group = _without_logicals(samples, search.group)
    decoding, is_too_noisy = _judge(samples, group, samples.every & ~held_out, held_out, rng)
    if is_too_noisy:
        local = _locally(samples, hints)
        is_larger = len(local.group) > len(group)
        is_as_large_and_sure = len(local.group) == len(group) and not local.doubts
        if local.group and (is_larger or is_as_large_and_sure):
            return local
    return decoding


def decode(samples: PackedShots, hints: Hints, rng: np.random.Generator) -> Decoding:
    """The group that shuffled samples support. With no odd shot, it is the paper's."""
    first = _once(samples, hints, rng)
    if (fair := balanced(samples, first.group, {}, rng)) is samples:
        return first
    # Biased readout can make a stabilizer pass for a logical operator.
    second = _once(fair, hints, rng)
    return max(first, second, key=lambda found: (len(found.group), not found.doubts))
