"""Dense amplitudes in the basis of another set of qubits: any Clifford unitary in three passes.

New qubits are given by their Pauli operators (X_k, Z_k). Their basis states are Π X_k^(y_k) |0̄⟩,
where |0̄⟩ is the state that all Z_k stabilize. Gate by gate, the change would take O(k²) passes
over the 2^k amplitudes. But every Clifford unitary is

    (a permutation with phases) · (Hadamard gates on some qubits) · (a permutation with phases),

as in Bravyi and Maslov, arXiv:2003.09412. Each permutation is one pass, and the Hadamard gates are
one Walsh-Hadamard transform.
"""

import numpy as np

from ..._support.kernels.jit import kernel
from ..._support.kernels.threads import in_parallel
from .bits import lowest_bit, parity, set_bits
from .dense import rotate, walsh
from .gf2 import Span, inverse
from .strings import IDENTITY, POWERS_OF_I, PauliString, hermitian, product
from .symplectic import Pair

# Both arrays are visited in runs of 2^this neighbouring entries, which share their cache lines.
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
    # The rows that were used an odd number of times up to `start` are the bits of its Gray code.
    gray = start ^ (start >> 1)
    for t in range(len(steps)):
        if gray >> t & 1:
            phase += steps[t, 2] + 2 * parity(steps[t, 1] & index)
            index, y = index ^ steps[t, 0], y ^ steps[t, 3]
    for count in range(start, stop):
        out[y] = phi[index] * POWERS_OF_I[-phase & 3] * scale
        t = lowest_bit(count + 1)
        phase += steps[t, 2] + 2 * parity(steps[t, 1] & index)
        index, y = index ^ steps[t, 0], y ^ steps[t, 3]


def _in_orbit(
    phi: np.ndarray, flips: list[PauliString], origin: int, scale: float, dtype: type
) -> np.ndarray:
    """Amplitudes on the states P^y|origin⟩, for commuting Paulis with independent X parts."""
    moves = [1 << k for k in range(len(flips))]
    if len(flips) > 2 * _RUN_BITS:
        # Count first through short runs of both arrays, so that neither is visited at random.
        span = Span()
        runs = inverse([flip.x for flip in flips])[:_RUN_BITS]
        moves = [y for y in moves[:_RUN_BITS] + runs + moves if span.add(y)]
    steps = np.zeros((len(flips) + 1, 4), np.int64)
    pauli = IDENTITY
    change = 0
    for step, y in zip(steps, moves):
        pauli = product([pauli, *(flips[k] for k in set_bits(y))])
        change = change ^ y
        step[:] = *pauli, change
    out: np.ndarray = np.empty(len(phi), dtype)
    in_parallel(_gather, len(out), phi, out, steps, origin, scale)
    return out


def _separate(pairs: list[Pair]) -> tuple[list[PauliString], list[Pair]]:
    """Recombine the Zs into some with independent X parts, and pairs whose Z is diagonal."""
    xs, zs = [x for x, _ in pairs], [z for _, z in pairs]
    for k in range(len(zs)):
        pivot = zs[k].x & -zs[k].x
        for j in range(k + 1, len(zs)):
            if zs[j].x & pivot:
                zs[j] = zs[j].times(zs[k])
                xs[k] = xs[k].times(xs[j])
    return [z for z in zs if z.x], [(x, z) for x, z in zip(xs, zs) if not z.x]


def change_basis(
    holder: list[np.ndarray], pairs: list[Pair], dtype: type = np.complex128
) -> np.ndarray:
    """Amplitudes, up to a global phase, on the qubits whose (X, Z) operators are `pairs`.

    Every Clifford is a phased permutation, some Hadamards and another phased permutation. The
    input is popped from `holder`, so that its memory is free after the first pass.
    """
    mixing, diagonal = _separate(pairs)
    origin = 0  # A basis state on which every diagonal Z is +1.
    for x, z in diagonal:
        if z.phase:
            origin ^= x.x
    flips = mixing + [x for x, _ in diagonal]
    phi = _in_orbit(holder.pop(), flips, origin, 0.5 ** (len(mixing) / 2), dtype)
    walsh(phi, len(mixing))

    # The amplitudes are now on these qubits, which have the wanted Zs up to recombination.
    sums = inverse([flip.x for flip in flips])
    duals = [sum((row >> k & 1) << j for j, row in enumerate(sums)) for k in range(len(mixing))]
    partners = [PauliString(0, dual).signed((dual & origin).bit_count()) for dual in duals]
    current = [*zip(partners, mixing), *diagonal]
    return _in_orbit(phi, [_expressed(x, current) for x, _ in pairs], 0, 1.0, dtype)


def change_basis_in_place(phi: np.ndarray, pairs: list[Pair], first: int) -> None:
    """The same for the pairs from `first` on, up to one-qubit Clifford gates that keep their Zs.

    A quarter turn about P·T takes P to T if the two anticommute. Each pair takes two or three such
    passes, which is slower, but needs no second array.
    """
    rows = [pauli for pair in pairs for pauli in pair]

    def turn(x: int, z: int) -> None:
        axis = hermitian(x, z)
        rotate(phi, axis, np.pi / 2)
        rows[:] = [row.times(axis) if row.anticommutes(axis) else row for row in rows]

    for qubit in range(first, len(pairs)):
        bit = 1 << qubit
        x, z, _ = rows[2 * qubit + 1]
        if not x & bit:  # It commutes with Z there, so it first gains an X.
            other = 0 if z & bit else (x | z) & -(x | z)
            turn(bit | (other & ~x), other & x)
        x, z, _ = rows[2 * qubit + 1]
        turn(x, z ^ bit)
        x, z, _ = rows[2 * qubit]
        if (x | z) & ~bit:  # This leaves only its letter on that qubit, and keeps the Z.
            turn(x & ~bit, z | bit)


def _expressed(pauli: PauliString, pairs: list[Pair]) -> PauliString:
    """An operator written on the qubits whose (X, Z) operators are `pairs`."""
    x = sum(pauli.anticommutes(z) << k for k, (_, z) in enumerate(pairs))
    z = sum(pauli.anticommutes(x) << k for k, (x, _) in enumerate(pairs))
    rebuilt = product([*(pairs[k][0] for k in set_bits(x)), *(pairs[k][1] for k in set_bits(z))])
    return PauliString(x, z, (pauli.phase - rebuilt.phase) & 3)
