"""The logarithmic negativity, log₂‖ρ_AB^(T_B)‖₁ (Vidal and Werner, quant-ph/0102117).

ρ_AB is a sum Σ ⟨P⟩·P over the group inside A ∪ B (see `groups.py`), and transposing B changes the
sign of each Y on B. Let ω(P, Q) be 1 if the parts of P and Q on B anticommute. The transpose of P·Q
is then (−1)^ω times the product of the transposes. So the sum can be taken apart by ω:

1. The stabilizers split into pairs with ω = 1, and a *radical* on which ω vanishes. Each pair is a
   Bell pair between A and B, and adds one bit. The logical operators are made to have ω = 0 with
   it.
2. A logical operator's *syndrome* is its ω with each generator of the radical. Operators with
   different syndromes map the radical's eigenspace to orthogonal ones, so their trace norms add.
3. The logical operators split into parts that share no factor of the state, no ω and no relation
   among their syndromes. The trace norms of the parts multiply.

Only the last sums are exponential, in the logical operators of one part.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._core.pauli.bits import set_bits
from .._core.pauli.gf2 import Span
from .._core.pauli.strings import PauliString, hermitian
from .._core.pauli.symplectic import gram_schmidt
from .._states.interface import LogicalState
from .._support.budget.deadline import check_time_to_factorize
from . import density
from .bounds import negativity_bound
from .cut import plan_cut
from .groups import PureSource, Source, check_group

# Up to this nullity even a pure ρ_AB is summed. That costs 4^ν, but takes no roots of eigenvalues.
_SUMMED_NULLITY = 9


def _omega(p: PauliString, q: PauliString, b: int) -> int:
    """ω(P, Q), where b is the bit mask of the region B."""
    return (((p.x & q.z) ^ (p.z & q.x)) & b).bit_count() & 1


def _times(p: PauliString, q: PauliString) -> PauliString:
    return hermitian(p.x ^ q.x, p.z ^ q.z)


def _without_pairs(
    stabilizers: list[PauliString], logicals: list[PauliString], b: int
) -> tuple[int, list[PauliString], list[PauliString]]:
    """The number of Bell pairs, the radical, and logical operators that are clear of the pairs."""

    def cleared(pauli: PauliString) -> PauliString:
        pauli = _times(pauli, second) if _omega(pauli, first, b) else pauli
        return _times(pauli, first) if _omega(pauli, second, b) else pauli

    pairs = 0
    # One that lies on one side has ω = 0 with the whole group. In a shallow circuit, most do.
    radical: list[PauliString] = []
    stabilizers = [own for own in stabilizers if (own.x | own.z) & b and (own.x | own.z) & ~b]
    while stabilizers:
        first = stabilizers.pop()
        partner = next((k for k, other in enumerate(stabilizers) if _omega(first, other, b)), None)
        if partner is None:
            radical.append(first)
            continue
        second = stabilizers.pop(partner)
        pairs = pairs + 1
        stabilizers = list(map(cleared, stabilizers))
        logicals = list(map(cleared, logicals))
    return pairs, radical, logicals


def _transposition_signs(generators: list[PauliString], b: int) -> np.ndarray:
    """Entry y is the sign that transposing B gives the product of the generators that y selects."""
    odd = np.zeros(1, np.uint8)
    for k, last in enumerate(generators):
        earlier = sum(_omega(other, last, b) << j for j, other in enumerate(generators[:k]))
        own = (last.x & last.z & b).bit_count() % 2
        change = np.bitwise_count(np.arange(len(odd)) & earlier) + own
        odd = np.concatenate([odd, (odd + change) & 1])
    return 1 - 2.0 * odd


def _norm_bits(
    source: Source, generators: list[PauliString], syndromes: list[int], b: int
) -> float:
    """log₂ of the summed trace norms, over the syndromes."""
    pairs = [(p, q) for k, p in enumerate(generators) for q in generators[:k]]
    on_b = [_omega(p, q, b) for p, q in pairs]
    if not any(syndromes) and (not any(on_b) or on_b == [p.anticommutes(q) for p, q in pairs]):
        return 0.0  # Transposing B then acts as nothing, or as transposing all.
    check_group(len(generators), source.max_memory)
    # Eliminate, until the generators that still have a syndrome have independent ones.
    without_syndrome = []
    with_syndrome: dict[int, tuple[int, PauliString]] = {}
    for generator, syndrome in zip(generators, syndromes):
        while syndrome.bit_length() in with_syndrome:
            other = with_syndrome[syndrome.bit_length()]
            syndrome = syndrome ^ other[0]
            generator = _times(generator, other[1])
        if syndrome:
            with_syndrome[syndrome.bit_length()] = syndrome, generator
        else:
            without_syndrome.append(generator)
    algebra = gram_schmidt(without_syndrome)
    ordered = algebra.generators() + [generator for _, generator in with_syndrome.values()]
    values = source.values(ordered) * _transposition_signs(ordered, b)
    blocks = density.from_expectations(values, len(algebra.pairs), batches=1 << len(with_syndrome))

    def singular_values(matrices: np.ndarray) -> np.ndarray:
        if with_syndrome:
            return np.linalg.svd(matrices, compute_uv=False)
        return np.abs(np.linalg.eigvalsh(matrices))  # They are Hermitian.

    check_time_to_factorize(blocks, singular_values)
    sizes = singular_values(blocks)
    density.check_sound(1 - sizes.sum())
    return max(math.log2(sizes.sum()), 0.0)


def _joined(
    parts: list[list[int]], logicals: list[PauliString], syndromes: list[int], b: int
) -> list[list[int]]:
    """The parts, joined wherever ω or a relation among their syndromes links them."""
    label = {member: k for k, part in enumerate(parts) for member in part}
    merged = dict(enumerate(parts))

    def link(i: int, j: int) -> None:
        if label[i] != label[j]:
            moved = merged.pop(label[j])
            merged[label[i]] += moved
            label.update(dict.fromkeys(moved, label[i]))

    span = Span()
    shift = max(syndromes, default=0).bit_length()
    for i, syndrome in enumerate(syndromes):
        rest = span.reduce(syndrome)
        if rest & ((1 << shift) - 1):
            span.add(syndrome | (1 << (shift + i)))
        else:  # Its tags tell which earlier syndromes sum to it.
            for j in set_bits(rest >> shift):
                link(i, j)
        for j in range(i):
            if _omega(logicals[i], logicals[j], b):
                link(i, j)
    return list(merged.values())


def _mask(qubits: Sequence[int]) -> int:
    return sum(1 << qubit for qubit in qubits)


def pure_negativity(source: PureSource, a: Sequence[int], b: Sequence[int]) -> float:
    """For a pure state of more qubits: polynomial but for the magic that A ∪ B sees."""
    (stabilizers, parts) = source.inside([*a, *b])
    mask = _mask(b)
    pairs, radical, logicals = _without_pairs(
        stabilizers, [g for part in parts for g in part], mask
    )
    syndromes = [sum(_omega(g, r, mask) << k for k, r in enumerate(radical)) for g in logicals]
    places = iter(range(len(logicals)))
    members = _joined([[next(places) for _ in part] for part in parts], logicals, syndromes, mask)
    members.sort(key=len, reverse=True)  # So that a refusal comes first.
    return pairs + math.fsum(
        _norm_bits(source, [logicals[k] for k in part], [syndromes[k] for k in part], mask)
        for part in members
    )


def summed_negativity(source: Source, a: Sequence[int], b: Sequence[int]) -> float:
    """For any state, as a sum over the whole group inside A ∪ B."""
    generators = source.group([*a, *b])
    return _norm_bits(source, generators, [0] * len(generators), _mask(b))


def log_negativity(state: LogicalState, a: Sequence[int], b: Sequence[int]) -> tuple[float, float]:
    """The negativity in a pure state, and the most by which truncation has changed it."""
    if len(a) + len(b) == state.num_qubits and state.active.bit_count() > _SUMMED_NULLITY:
        cut = plan_cut(state, a)  # With nothing traced out, it is the Rényi entropy of index ½.
        return cut.entropy(0.5), cut.error_bound(0.5)
    value = pure_negativity(PureSource(state), a, b) if a and b else 0.0
    return value, negativity_bound(state.distance, min(len(a), len(b)), value)
