"""The sum over Pauli operators of a wide dense block, from a sample of its X parts.

    Z_α = Σ_x F(x),    F(x) = Σ_z |⟨X^x Z^z⟩|^(2α).

Each F(x) is exact, by `dense.py`. The danger is a few large ⟨P⟩ that hold much of the sum, and that
no sample meets. Two things find them:

1. The sums T(x) = Σ_z ⟨X^x Z^z⟩² are known for all x at once. T is the autocorrelation of the
   probabilities |φ|², which takes two Walsh-Hadamard transforms.
2. A random Clifford unitary comes first. It changes no magic, but it spreads the small ⟨P⟩ evenly
   over the X parts. Then T(x) is nearly constant, and each large ⟨P⟩² stands out from it.

The X parts with the largest T are all summed. The others are drawn with chances that follow T, and
each is divided by its chance. They give the ratio of ΣF to ΣT, and ΣT is known.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._core.pauli.gf2 import Span, combine
from .._core.pauli.strings import from_vector
from .._core.pauli.symplectic import Algebra, gram_schmidt
from .._policy import costs
from .._support import tolerances
from .._support.budget.deadline import check_time
from .dense import seconds_for_each_x_part, spare_for, sums_by_x_part, walsh_real
from .sums import Magic, bits_from, is_one, least_error, stderr_from

_SUMMED_X_PARTS = 64
_FIRST_SAMPLES = 192
_MANY_SAMPLES = 2048
_LEAST_GROWTH_PARTS = 4  # A further round adds at least one part in so many.
# For α ≥ 2, up to this share of the samples goes by the excess of T over its mean.
_EXCESS_SHARE = 0.5
# These shares go by √T, and to all X parts alike. For α ≤ 1, faint ones can hold much of the sum.
_ROOT_SHARE = 0.15
_EVEN_SHARE = 0.15
_VALUES_AT_ONCE = 1 << 16


def scrambled(algebra: Algebra, width: int, rng: np.random.Generator) -> Algebra:
    """The same algebra, with random pairs as its qubits."""
    vectors = [pauli.vector(width) for pair in algebra.pairs for pauli in pair]
    span = Span()
    mixed: list[int] = []
    while len(mixed) < len(vectors):
        vector = combine(vectors, int(rng.integers(1 << len(vectors))))
        if span.add(vector):
            mixed.append(vector)
    pairs = gram_schmidt(from_vector(vector, width) for vector in mixed).pairs
    return Algebra(pairs, algebra.centre)


def _pieces(count: int) -> Iterator[slice]:
    """Work goes piece by piece, so that no temporary array is as long as the block."""
    return (slice(at, at + _VALUES_AT_ONCE) for at in range(0, count, _VALUES_AT_ONCE))


def _squares_by_x_part(phi: np.ndarray, a: int) -> np.ndarray:
    """T(x). With qubits traced out, it sums the autocorrelations of φ*[j]·φ[k] over j and k."""
    count = phi.shape[1]
    total = np.zeros(count)
    values = np.empty(count)
    spare = spare_for(count)
    for bra in phi:
        for ket in phi:
            check_time()
            for piece in _pieces(count):
                product = bra[piece].conj() * ket[piece]
                # The cross terms of the two parts cancel between (j, k) and (k, j).
                values[piece] = product.real + product.imag
            walsh_real(values, spare)
            total += np.square(values, out=values)
    walsh_real(total, spare)
    return np.maximum(total, 0, out=total)[: 1 << a]


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """The places of the largest values."""
    candidates = []
    for piece in _pieces(len(values)):
        own = values[piece]
        candidates.append(piece.start + np.argpartition(-own, min(count, len(own)) - 1)[:count])
    places = np.concatenate(candidates)
    return places[np.argsort(-values[places], kind="stable")[:count]]


def _make_cumulative_chances(squares: np.ndarray, summed: np.ndarray, alpha: float) -> None:
    """Overwrite T with the running sum of the chances of all X parts but the `summed` ones."""
    mean = squares.sum() / (len(squares) - len(summed))
    squares[summed] = mean

    def parts(piece: slice) -> np.ndarray:
        own = squares[piece]
        bulk = own ** min(alpha, 1)
        deviation = np.abs(own - mean) ** alpha
        is_above = own > mean
        return np.array([bulk, np.sqrt(bulk), deviation * is_above, deviation * ~is_above])

    totals = sum(parts(piece).sum(axis=1) for piece in _pieces(len(squares)))
    bulk, root, above, below = np.maximum(totals, tolerances.ZERO_SQUARE_IN_MAGIC)
    # Small ⟨P⟩ scatter T evenly to both sides of its mean. Only large ones skew it.
    skew = max(above - below, 0) / (above + below)
    # Beyond α = 2, even operators that are too few to skew T can hold much of the sum.
    share = _EXCESS_SHARE * max(skew * np.clip(alpha - 1, 0, 1), np.clip(alpha - 2, 0, 1))
    bulk_share = 1 - _ROOT_SHARE - _EVEN_SHARE - share
    weights = np.array([bulk_share / bulk, _ROOT_SHARE / root, share / above, 0])
    for piece in _pieces(len(squares)):
        squares[piece] = weights @ parts(piece) + _EVEN_SHARE / len(squares)
    squares[summed] = 0
    np.cumsum(squares, out=squares)


def _first_samples(alpha: float) -> int:
    """A higher power is held by rarer operators."""
    return round(_FIRST_SAMPLES * max(alpha - 1, 1))


def forecast_seconds(width: int, b: int, alpha: float) -> float:
    """For a block of which b qubits are traced out, if the first samples are enough."""
    size = costs.power_of_two(width)
    preparing = size * (costs.AMPLITUDE_BASIS_CHANGE + costs.MAGIC_CHANCE * costs.power_of_two(b))
    return preparing + (_SUMMED_X_PARTS + _first_samples(alpha)) * seconds_for_each_x_part(
        width, alpha
    )


def sampled_magic(
    phi: np.ndarray,
    a: int,
    alpha: float,
    spare_bytes: int,
    show: Callable[[float], None],
    precision: float,
    rng: np.random.Generator,
    may_take: Callable[[float], bool],
) -> Magic:
    """As `exact_magic`, to a standard error. `may_take` tells whether more seconds are allowed."""
    cumulative = _squares_by_x_part(phi, a)
    z_1 = float(cumulative.sum())
    summed = _largest(cumulative, min(_SUMMED_X_PARTS, len(cumulative) // 2))
    cumulative[summed] = 0
    squares_left = float(cumulative.sum())
    _make_cumulative_chances(cumulative, summed, alpha)
    known = sum(found[0].sum() for found in sums_by_x_part(phi, summed, alpha, spare_bytes))
    if not squares_left:
        return Magic(bits_from(known, z_1, alpha))

    seconds_each = seconds_for_each_x_part(phi.size.bit_length() - 1, alpha)
    samples = np.empty((2, 0))  # F(x) and T(x), each divided by its chance.
    wanted = _first_samples(alpha)
    while True:
        draws = rng.random(wanted - samples.shape[1]) * cumulative[-1]
        x_parts = np.searchsorted(cumulative, draws, side="right")
        chances = cumulative[x_parts] - np.where(x_parts, cumulative[x_parts - 1], 0)
        parts = []
        for found in sums_by_x_part(phi, x_parts, alpha, spare_bytes):
            parts.append(found)
            show((samples.shape[1] + len(parts) * found.shape[1]) / wanted)
        samples = np.hstack([samples, np.hstack(parts) / chances])
        ratio, error = _ratio_of_means(samples[0], samples[1], alpha)
        total = known + ratio * squares_left
        stderr = stderr_from(error * squares_left, total, z_1, alpha)
        # At first the error may come from one outlier, and then it falls as 1/n, not as 1/√n.
        power = 1 if wanted < _MANY_SAMPLES else 2
        more = wanted * ((stderr / precision) ** power - 1)
        if stderr <= precision or not may_take(seconds_each * more):
            return Magic(bits_from(total, z_1, alpha), max(stderr, least_error(precision)))
        wanted += math.ceil(np.clip(more, wanted / _LEAST_GROWTH_PARTS, wanted))


def _ratio_of_means(terms: np.ndarray, squares: np.ndarray, alpha: float) -> tuple[float, float]:
    """With its error: the spread, and what one more sample of a kind not yet seen could do."""
    mean_square = max(squares.mean(), tolerances.ZERO_SQUARE_IN_MAGIC)
    ratio = terms.mean() / mean_square
    spread = np.std(terms - ratio * squares, ddof=1) / mean_square
    unseen = ratio / len(terms)
    if not is_one(alpha):  # Near α = 1, every F(x) is close to T(x).
        unseen *= min(abs(alpha - 1), 1)
    return ratio, math.hypot(spread / math.sqrt(len(terms)), unseen)
