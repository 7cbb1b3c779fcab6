"""The exact sum over Pauli operators, for dense amplitudes.

Take X and Z on a qubits, and only Z on c more. Let j number the basis states of all other qubits,
which are traced out. For each X part x,

    ⟨X^x Z^z⟩ = Σ_s (−1)^(z·s) g(s),    g(s) = Σ_j φ*[j, s ⊕ x] φ[j, s],

so one Walsh-Hadamard transform gives the values of all z. Under s → s ⊕ x, the real part of g is
even and the imaginary part odd. Each z therefore sees only one of them, and half of the indices s
tell all. So two real transforms of half the length give every |⟨P⟩|. A pure state of k qubits costs
about k·4^k additions.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._core.pauli.dense import with_zero_bit
from .._policy import costs
from .._support.kernels.jit import helper, kernel
from .._support.kernels.threads import each_in_parallel
from .sums import Magic, bits_from, sum_of_terms

# A stretch of so many values and its copy fit in a processor's fastest cache.
_STRETCH = 1 << 10
# So many values fit in its second cache.
_CACHED = 1 << 16
# A thread takes about so many amplitudes at a time, so that Ctrl-C is seen.
_AMPLITUDES_PER_TASK = 1 << 22
BYTES_PER_VALUE = 8


@helper
def _shuffle_four(source: np.ndarray, target: np.ndarray) -> None:
    """Transform the two highest index bits, and make them the lowest.

    In this form (Pease, J. ACM 15, 252), every pass is one long loop, which becomes vector code.
    """
    quarter = len(source) // 4
    first, second = source[:quarter], source[quarter : 2 * quarter]
    third, fourth = source[2 * quarter : 3 * quarter], source[3 * quarter :]
    for k in range(quarter):
        a, b = first[k] + second[k], first[k] - second[k]
        c, d = third[k] + fourth[k], third[k] - fourth[k]
        target[4 * k] = a + c
        target[4 * k + 1] = b + d
        target[4 * k + 2] = a - c
        target[4 * k + 3] = b - d


@helper
def _butterflies_two(values: np.ndarray) -> None:
    """Transform the highest index bit, in place."""
    half = len(values) // 2
    first, second = values[:half], values[half:]
    for k in range(half):
        first[k], second[k] = first[k] + second[k], first[k] - second[k]


@helper
def _butterflies_four(values: np.ndarray) -> None:
    """Transform the two highest index bits, in place."""
    quarter = len(values) // 4
    first, second = values[:quarter], values[quarter : 2 * quarter]
    third, fourth = values[2 * quarter : 3 * quarter], values[3 * quarter :]
    for k in range(quarter):
        a, b = first[k] + second[k], first[k] - second[k]
        c, d = third[k] + fourth[k], third[k] - fourth[k]
        first[k] = a + c
        second[k] = b + d
        third[k] = a - c
        fourth[k] = b - d


@kernel
def walsh_real(values: np.ndarray, spare: np.ndarray) -> None:
    """The Walsh-Hadamard transform in place. `spare` comes from `spare_for`."""
    size = len(spare)
    for at in range(0, len(values), size):
        source, target = values[at : at + size], spare
        done = 1
        is_in_spare = False
        while done < size:
            _shuffle_four(source, target)
            source, target = target, source
            is_in_spare = not is_in_spare
            done *= 4
        if is_in_spare:
            for k in range(size):
                target[k] = source[k]
        # Each longer stretch that ends here is finished now, while it is still in a cache.
        stop = at + size
        length = 4 * size
        while stop % length == 0:
            _butterflies_four(values[stop - length : stop])
            length *= 4
    while 4 * size <= len(values):
        size *= 4
    if size < len(values):
        _butterflies_two(values)


def spare_for(count: int) -> np.ndarray:
    """Scratch space for the transform of so many values. Its length is a power of 4."""
    return np.empty(min(_STRETCH, 4 ** ((count.bit_length() - 1) // 2)))


@helper
def _add_products(
    row: np.ndarray, x: int, real: np.ndarray, imaginary: np.ndarray, is_first: bool
) -> None:
    """Add one j to 2g(s), for the indices s that lack the highest bit of x."""
    pivot = 0
    while x >> (pivot + 1):
        pivot += 1
    for k in range(len(real)):
        s = with_zero_bit(k, pivot)
        product = row[np.uint64(s ^ x)].conjugate() * row[np.uint64(s)]
        real[k] = 2 * product.real + (0.0 if is_first else real[k])
        imaginary[k] = 2 * product.imag + (0.0 if is_first else imaginary[k])


@kernel
def _fill_squares(phi: np.ndarray, x_parts: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """Row k of `out` gets ⟨P⟩² for the X part `x_parts[k]` and every Z part, in some order."""
    half = out.shape[1] // 2
    for k in range(len(x_parts)):
        values = out[k]
        if x_parts[k]:
            for j in range(len(phi)):
                _add_products(phi[j], x_parts[k], values[:half], values[half:], j == 0)
        else:
            values[:] = 0
            for j in range(len(phi)):
                for s in range(len(values)):
                    values[s] += phi[j, s].real ** 2 + phi[j, s].imag ** 2
            _butterflies_two(values)
        walsh_real(values[:half], spare)
        walsh_real(values[half:], spare)
        for s in range(len(values)):
            values[s] *= values[s]


def sums_by_x_part(
    phi: np.ndarray, x_parts: np.ndarray, alpha: float, spare_bytes: int
) -> Iterator[np.ndarray]:
    """For some X parts at a time, their `sum_of_terms` and their Σ⟨P⟩², as two rows."""
    count = phi.shape[1]
    rows_at_once = max(_CACHED // count, 1)

    def sums(own: np.ndarray) -> np.ndarray:
        found = np.empty((2, len(own)))
        squares = np.empty((min(rows_at_once, len(own)), count))
        spare = spare_for(count // 2)
        for at in range(0, len(own), rows_at_once):
            some = own[at : at + rows_at_once]
            _fill_squares(phi, some, spare, squares)
            found[0, at : at + len(some)] = sum_of_terms(squares[: len(some)], alpha)
            found[1, at : at + len(some)] = np.einsum("kz->k", squares[: len(some)])
        return found

    step = max(_AMPLITUDES_PER_TASK // phi.size, 1)
    tasks = [x_parts[at : at + step] for at in range(0, len(x_parts), step)]
    return each_in_parallel(sums, tasks, spare_bytes // (BYTES_PER_VALUE * count))


def seconds_for_each_x_part(width: int, alpha: float) -> float:
    """For amplitudes on so many qubits."""
    each = costs.MAGIC_VALUE if alpha == 2 else costs.MAGIC_VALUE + costs.MAGIC_POWER
    return each * costs.power_of_two(width)


def exact_magic(
    phi: np.ndarray, a: int, alpha: float, spare_bytes: int, show: Callable[[float], None]
) -> Magic:
    """M_α of φ[j, s], where the low `a` bits of s take X too. `show` gets the share done."""
    x_parts = np.arange(1 << a)
    parts = []
    done = 0
    for found in sums_by_x_part(phi, x_parts, alpha, spare_bytes):
        parts.append(found.sum(axis=1))
        done += found.shape[1]
        show(done / len(x_parts))
    terms, z_1 = map(math.fsum, zip(*parts))
    return Magic(bits_from(terms, z_1, alpha))
