"""Dense amplitudes in the basis of another set of qubits: any Clifford in three passes."""

import numpy as np

from .._support.jit import kernel
from .._support.threads import in_parallel
from .bits import lowest_bit, parity, set_bits
from .dense import walsh
from .gf2 import Span
from .strings import IDENTITY, POWERS_OF_I, PauliString, product
from .symplectic import Pair

_RUN_BITS = 4


@kernel
def _gather(
    phi: np.ndarray,
    out: np.ndarray,
    steps: np.ndarray,
    origin: int,
    scale: float,
    start: int,
    stop: int,
) -> None:
    """out[y] = scale · ⟨origin|(P^y)†|φ⟩, for a range of a count through all y.

    Counting up flips bits 0 to t. Row t of `steps` holds the (x, z, phase) of the operator for
    that change, and the change of y.
    """
    index, phase, y = origin, 0, 0
    gray = start ^ start >> 1
    for t in range(len(steps)):
        if gray >> t & 1:
            phase += steps[t, 2] + 2 * parity(steps[t, 1] & index)
            index, y = index ^ steps[t, 0], y ^ steps[t, 3]
    for count in range(start, stop):
        out[y] = phi[index] * POWERS_OF_I[-phase & 3] * scale
        t = lowest_bit(count + 1)
        phase += steps[t, 2] + 2 * parity(steps[t, 1] & index)
        index, y = index ^ steps[t, 0], y ^ steps[t, 3]


def _inverse(vectors: list[int]) -> list[int]:
    """Entry j marks the members of a basis whose sum is bit j alone."""
    width = len(vectors)
    rows = Span(vector | 1 << width + k for k, vector in enumerate(vectors)).basis()
    return [row >> width for row in rows]


def _in_orbit(phi: np.ndarray, flips: list[PauliString], origin: int, scale: float) -> np.ndarray:
    """Amplitudes on the states P^y|origin⟩, for commuting Paulis with independent X parts."""
    moves = [1 << k for k in range(len(flips))]
    if len(flips) > 2 * _RUN_BITS:
        # Count first through short runs of both arrays, so that neither is visited at random.
        span, runs = Span(), _inverse([flip.x for flip in flips])[:_RUN_BITS]
        moves = [y for y in moves[:_RUN_BITS] + runs + moves if span.add(y)]
    steps, pauli, change = np.zeros((len(flips) + 1, 4), np.int64), IDENTITY, 0
    for step, y in zip(steps, moves):
        pauli, change = product([pauli, *(flips[k] for k in set_bits(y))]), change ^ y
        step[:] = *pauli, change
    out = np.empty(len(phi), np.complex128)
    in_parallel(_gather, len(out), phi, out, steps, origin, scale)
    return out


def _separate(pairs: list[Pair]) -> tuple[list[PauliString], list[Pair]]:
    """Recombine the Zs into some with independent X parts, and pairs whose Z is diagonal."""
    xs, zs = [x for x, _ in pairs], [z for _, z in pairs]
    for k in range(len(zs)):
        pivot = zs[k].x & -zs[k].x
        for j in range(k + 1, len(zs)):
            if zs[j].x & pivot:
                zs[j], xs[k] = zs[j].times(zs[k]), xs[k].times(xs[j])
    return [z for z in zs if z.x], [(x, z) for x, z in zip(xs, zs) if not z.x]


def change_basis(holder: list[np.ndarray], pairs: list[Pair]) -> np.ndarray:
    """Amplitudes, up to a global phase, on the qubits whose (X, Z) operators are `pairs`.

    Every Clifford is a phased permutation, some Hadamards and another phased permutation. The
    input is popped from `holder`, so that its memory is free after the first pass.
    """
    mixing, diagonal = _separate(pairs)
    origin = 0
    for x, z in diagonal:
        origin ^= x.x if z.phase else 0
    flips = mixing + [x for x, _ in diagonal]
    phi = _in_orbit(holder.pop(), flips, origin, 0.5 ** (len(mixing) / 2))
    walsh(phi, len(mixing))

    # The amplitudes are now on these qubits, which have the wanted Zs up to recombination.
    inverse = _inverse([flip.x for flip in flips])
    duals = [sum((row >> k & 1) << j for j, row in enumerate(inverse)) for k in range(len(mixing))]
    partners = [PauliString(0, dual).signed((dual & origin).bit_count()) for dual in duals]
    current = [*zip(partners, mixing), *diagonal]
    return _in_orbit(phi, [_expressed(x, current) for x, _ in pairs], 0, 1.0)


def _expressed(pauli: PauliString, pairs: list[Pair]) -> PauliString:
    """An operator written on the qubits whose (X, Z) operators are `pairs`."""
    x = sum(pauli.anticommutes(z) << k for k, (_, z) in enumerate(pairs))
    z = sum(pauli.anticommutes(x) << k for k, (x, _) in enumerate(pairs))
    rebuilt = product([*(pairs[k][0] for k in set_bits(x)), *(pairs[k][1] for k in set_bits(z))])
    return PauliString(x, z, (pauli.phase - rebuilt.phase) & 3)
