"""From Bell samples to a stabilizer group, with a judgement of how far to trust it."""

import math
from typing import NamedTuple

import numpy as np

from ..._pauli.gf2 import Span, combine
from ..._pauli.strings import PauliString, from_vector, lightened
from ..._pauli.symplectic import gram_schmidt
from ..._support.text import plural
from .bell import BellSamples, count
from .coherence import Violations, coherent_syndromes
from .local import Hints, search_locally
from .readout import balanced
from .search import MAX_TRIALS, Search, plain_rule

_HELD_OUT = 0.25
# The operator X of a T state would survive this many shots once in a million times.
_MIN_SHOTS = 48
_MIN_SCORE, _MIN_NOISY_GAP, _MIN_LOGICAL_PURITY = 0.5, 0.05, 0.55
_REJECTED_DRAWS = 20
_TOO_FEW, _MISSING = "Too few shots were left", "Stabilizers may be missing"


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


def _agreeing_with_others(samples: BellSamples, group: list[PauliString]) -> list[np.ndarray]:
    """For each generator, the shots that agree with all the others."""
    violations = [samples.violations(g) for g in group]
    once, twice = np.zeros((2, len(samples.every)), np.uint64)
    for shots in violations:
        twice |= once & shots
        once |= shots
    return [samples.every & ~once | shots & ~twice for shots in violations]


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
    weight = samples.size - 2 * count(samples.odd)
    found = coherent_syndromes(samples, group, weight)
    logical = Span(syndrome for syndrome, violations in found.items() if violations.are_logical)
    width = samples.num_qubits
    vectors = [g.vector(width) for g in group]
    return [from_vector(combine(vectors, mask), width) for mask in logical.orthogonal(len(group))]


def _judge(
    samples: BellSamples,
    group: list[PauliString],
    training: np.ndarray,
    held_out: np.ndarray,
    rng: np.random.Generator,
) -> Decoding:
    """Score a group and its best rival on held-out shots, and look for reasons to doubt it."""
    group, noisy = _tidy(group, samples.num_qubits), bool(samples.odd.any())
    judges, agreeing = held_out & ~samples.odd, samples.agreeing(group)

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
    if count(agreeing & judges) < _MIN_SHOTS:
        doubts.append(f"{_TOO_FEW} to check the group with. Take more.")
    if worst.value < _MIN_SCORE:
        doubts.append(
            f"A generator scores only {worst.value:.2f}, too low to call it a stabilizer. "
            "Reduce the noise."
        )
    least_gap = max(3 * math.sqrt(worst.variance + rejected.variance), _MIN_NOISY_GAP * noisy)
    if worst.value - rejected.value <= least_gap:
        doubts.append(
            f"No gap: the worst accepted operator scores {worst.value:.3f} and the best rejected "
            f"{rejected.value:.3f}. Weak magic looks like noise; take more shots or reduce it."
        )
    if noisy:
        strong = [pauli for pauli, sigmas in rivals if sigmas > search.threshold]
        if not all(Violations.of(samples, p, agreeing).are_clearly_logical for p in strong):
            doubts.append(
                "No gap in coherence: a rejected operator could be a noisy stabilizer. "
                "Take more shots or reduce the noise."
            )
        purity = samples.purity_within(agreeing)
        if purity < _MIN_LOGICAL_PURITY or search.trials_needed() > MAX_TRIALS:
            doubts.append(
                f"{_MISSING}: the shots that agree with those found have purity "
                f"{purity:.2f}, which is too noisy for a full search. Reduce the noise."
            )
    bounds = [Violations.of(samples, g, shots).upper_bound for g, shots in zip(group, conditions)]
    # Magic that violates several generators at once is hidden from each by the others.
    weight = count(agreeing) - 2 * count(agreeing & samples.odd)
    bounds += [found.upper_bound for found in coherent_syndromes(samples, group, weight).values()]
    values = [found.value for found in scores]
    return Decoding(
        group, values, rejected.value if rivals else None, max(bounds, default=0.0), doubts
    )


def _locally(samples: BellSamples, hints: Hints) -> Decoding:
    found = search_locally(samples, hints)
    width, count, magic = samples.num_qubits, len(found.group), found.logical_qubits
    doubts = [
        f"The group is partial: a local search found {plural(count, 'stabilizer')} and "
        f"{plural(magic, 'logical qubit')} among {width} qubits. So the nullity is at most "
        f"{width - count}, but it may be less: heavy or noisy stabilizers are not seen. An entropy "
        "cannot be read from a partial group. Take more shots, or check the neighbours."
    ] * (count + magic < width)
    scores, logicals = (found.scores, found.best_rejected, found.resolution), tuple(found.logicals)
    return Decoding(found.group, *scores, doubts, True, logicals)


def _once(samples: BellSamples, hints: Hints, rng: np.random.Generator) -> Decoding:
    if not samples.odd.any():
        found, confirming = plain_rule(samples)
        group = gram_schmidt(found).centre
        decoding = _judge(samples, group, samples.every, samples.every, rng)
        if len(group) == len(found) and confirming >= _MIN_SHOTS and samples.agreeing(group).any():
            return decoding
        doubt = (
            f"Too few shots: the {samples.size:,} given do not settle the span of their "
            "differences, so the group may be wrong. Take more."
        )
        return decoding._replace(doubts=[doubt])
    if samples.purity() * math.sqrt(samples.size) < 4:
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
    decoding = _judge(samples, group, samples.every & ~held_out, held_out, rng)
    if any(doubt.startswith((_TOO_FEW, _MISSING)) for doubt in decoding.doubts):
        local = _locally(samples, hints)
        if local.group and len(local.group) + (not local.doubts) > len(group):
            return local
    return decoding


def decode(samples: BellSamples, hints: Hints, rng: np.random.Generator) -> Decoding:
    """The group that shuffled samples support. With no odd shot, it is the paper's."""
    first = _once(samples, hints, rng)
    if (fair := balanced(samples, first.group, {}, rng)) is samples:
        return first
    # Biased readout can make a stabilizer pass for a logical operator.
    second = _once(fair, hints, rng)
    return max(first, second, key=lambda found: (len(found.group), not found.doubts))
