"""The logarithmic negativity, log₂‖ρ_AB^(T_B)‖₁.

Let ω(P, Q) be the commutator of two operators' parts on B. Transposing B keeps a product PQ, up to
the sign ω(P, Q). So the stabilizers inside A ∪ B split by ω into Bell pairs and a radical R, which
sorts the logical operators by their syndrome ω(·, R) into sums that are orthogonal.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._logical.interface import LogicalState
from .._pauli.bits import set_bits
from .._pauli.gf2 import Span
from .._pauli.strings import PauliString, hermitian
from .._pauli.symplectic import gram_schmidt
from . import density
from .bounds import negativity_bound
from .cut import plan_cut
from .groups import PureSource, Source, check_group

# The sum is more precise than the roots of small eigenvalues, but costs 4^ν.
_SUMMED_NULLITY = 9


def _omega(p: PauliString, q: PauliString, b: int) -> int:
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

    pairs, radical = 0, []
    while stabilizers:
        first = stabilizers.pop()
        partner = next((k for k, other in enumerate(stabilizers) if _omega(first, other, b)), None)
        if partner is None:
            radical.append(first)
            continue
        second, pairs = stabilizers.pop(partner), pairs + 1
        stabilizers, logicals = list(map(cleared, stabilizers)), list(map(cleared, logicals))
    return pairs, radical, logicals


def _norm_bits(
    source: Source, generators: list[PauliString], syndromes: list[int], b: int
) -> float:
    """log₂ of the summed trace norms, over the syndromes."""
    pairs = [(p, q) for k, p in enumerate(generators) for q in generators[:k]]
    on_b = [_omega(p, q, b) for p, q in pairs]
    if not any(syndromes) and (not any(on_b) or on_b == [p.anticommutes(q) for p, q in pairs]):
        return 0.0  # Transposing B then acts as nothing, or as transposing all.
    check_group(len(generators), source.max_memory)
    quiet, loud = [], dict[int, tuple[int, PauliString]]()
    for generator, syndrome in zip(generators, syndromes):
        while syndrome.bit_length() in loud:
            other = loud[syndrome.bit_length()]
            syndrome, generator = syndrome ^ other[0], _times(generator, other[1])
        if syndrome:
            loud[syndrome.bit_length()] = syndrome, generator
        else:
            quiet.append(generator)
    algebra = gram_schmidt(quiet)
    ordered = algebra.generators() + [generator for _, generator in loud.values()]
    # Transposing changes the sign of each Y on B.
    odd = np.zeros(1, np.uint8)
    for k, last in enumerate(ordered):
        swaps = sum(_omega(other, last, b) << j for j, other in enumerate(ordered[:k]))
        change = (
            np.bitwise_count(np.arange(len(odd)) & swaps) + (last.x & last.z & b).bit_count() % 2
        )
        odd = np.concatenate([odd, (odd + change) & 1])
    values = source.values(ordered) * (1 - 2.0 * odd)
    blocks = density.from_expectations(values, len(algebra.pairs), batches=1 << len(loud))
    sizes = np.linalg.svd(blocks, compute_uv=False) if loud else np.abs(np.linalg.eigvalsh(blocks))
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

    span, shift = Span(), max(syndromes, default=0).bit_length()
    for i, syndrome in enumerate(syndromes):
        rest = span.reduce(syndrome)
        if rest & (1 << shift) - 1:
            span.add(syndrome | 1 << shift + i)
        else:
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
    (stabilizers, parts), mask = source.inside([*a, *b]), _mask(b)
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
