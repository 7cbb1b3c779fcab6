"""The expectation values of a whole group on dense amplitudes."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._pauli import dense
from .._pauli.basis import change_basis
from .._pauli.gf2 import Span, all_sums, coordinates
from .._pauli.strings import POWERS_OF_I, PauliString, from_vector, product_phases
from .._pauli.symplectic import complete, gram_schmidt
from .._support.jit import kernel

_ENTRIES_PER_CALL = 1 << 26
# A change of basis costs about so many passes, and a fixed part.
_BASIS_PASSES, _BASIS_ENTRIES = 32, 1 << 20


@kernel
def _fill_moments(phi: np.ndarray, vectors: np.ndarray, width: int, out: np.ndarray) -> None:
    for k in range(len(out)):
        x, z = vectors[k] & (len(phi) - 1), vectors[k] >> width
        out[k] = dense.moment(phi, x, z, np.int64(0), len(phi))  # type: ignore[arg-type]


def moment_table(phi: np.ndarray, basis: list[int]) -> np.ndarray:
    """Entry y is ⟨X^x Z^z⟩ for the sum of the vectors of a reduced basis that y selects."""
    width, table = len(phi).bit_length() - 1, np.empty(1 << len(basis), np.complex128)
    if len(table) <= _BASIS_PASSES or len(table) * len(phi) <= _BASIS_ENTRIES:
        vectors, step = all_sums(basis), max(_ENTRIES_PER_CALL >> width, 1)
        for at in range(0, len(table), step):
            _fill_moments(phi, vectors[at : at + step], width, table[at : at + step])
        return table
    # In the algebra's own basis, ⟨X^x Z^z R^r⟩ = Σ (-1)^(r·s + z·k) ρ_s[k, k⊕x].
    algebra = gram_schmidt(from_vector(vector, width) for vector in basis)
    generators, k = algebra.generators(), np.arange(1 << len(algebra.pairs))
    slices = change_basis([phi], complete(algebra, width)).reshape(
        1 << len(algebra.centre), len(k), -1
    )
    blocks = slices @ slices.conj().transpose(0, 2, 1)
    by_shift = np.ascontiguousarray(blocks[:, k, k ^ k[:, None]].transpose(1, 0, 2))
    dense.walsh(by_shift.reshape(-1), len(algebra.pairs) + len(algebra.centre))
    places = all_sums(coordinates(g.vector(width), basis) for g in generators)
    table[places] = (
        by_shift.reshape(len(k), -1).T.reshape(-1) / POWERS_OF_I[product_phases(generators)]
    )
    return table


def tables_of(
    factors: Iterable[np.ndarray], generators: Sequence[PauliString]
) -> Iterator[tuple[list[int], np.ndarray]]:
    """For the amplitudes of each factor in turn: each generator's entry, and the table."""
    offset = 0
    for phi in factors:
        width = len(phi).bit_length() - 1
        parts = [g.gathered(range(offset, offset + width)).vector(width) for g in generators]
        basis = Span(parts).basis()
        yield [coordinates(part, basis) for part in parts], moment_table(phi, basis)
        offset += width
