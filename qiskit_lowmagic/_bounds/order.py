"""An order of a component's logical qubits that follows the cut.

Any order gives true bounds, but windows see the most if the generators are short in it. Qubits are
numbered as the gates happened to make them. So we link those that share a light generator, and sort
them by the Fiedler vector of that graph: the slowest mode of diffusion on it, which runs along a
long, thin shape.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.pauli.bits import first_bit, set_bits
from .._core.pauli.strings import PauliString, hermitian
from .._core.pauli.symplectic import commutant, shortest
from .._support.budget.deadline import check_time

_ROUNDS = 4
# The rate at which diffusion dies out. A link between two qubits has a rate of 1/4.
_DECAY = 0.05
_MOST_DENSE_QUBITS = 400
# The Laplacian is singular, so its lowest modes are sought just below zero.
_SHIFT = -1e-9


def _support(pauli: PauliString) -> int:
    return pauli.x | pauli.z


def _lightened(generators: Sequence[PauliString]) -> list[PauliString]:
    """Generators of the same group, none of which gets lighter by one that it overlaps."""
    found = list(generators)
    is_changed = True
    while is_changed:
        is_changed = False
        on_qubit: dict[int, list[int]] = {}
        for k, pauli in enumerate(found):
            for qubit in set_bits(_support(pauli)):
                on_qubit.setdefault(qubit, []).append(k)
        for k, (x, z, _) in enumerate(found):
            check_time()
            weight = (x | z).bit_count()
            for j in {j for qubit in set_bits(x | z) for j in on_qubit[qubit]} - {k}:
                other_x, other_z, _ = found[j]
                if (lighter := ((x ^ other_x) | (z ^ other_z)).bit_count()) < weight:
                    x, z, weight = x ^ other_x, z ^ other_z, lighter
                    is_changed = True
            found[k] = hermitian(x, z)
    return found


def _laplacian(links: list[list[int]], width: int) -> Any:
    """Each link is a set of qubits. A large one binds each pair of them less."""
    from scipy import sparse

    rows = np.repeat(np.arange(len(links)), list(map(len, links)))
    weights = np.concatenate([np.full(len(link), 1 / len(link)) for link in links])
    incidence = sparse.csr_array((weights, (rows, np.concatenate(links))), (len(links), width))
    adjacency = incidence.T @ incidence
    return (sparse.diags_array(adjacency.sum(axis=1)) - adjacency).tocsc()


def _by_fiedler_vector(laplacian: Any) -> list[int]:
    from scipy.sparse.linalg import eigsh

    width = laplacian.shape[0]
    if width <= _MOST_DENSE_QUBITS:
        mode = np.linalg.eigh(laplacian.toarray())[1][:, 1]
    else:
        values, modes = eigsh(laplacian, 2, sigma=_SHIFT, v0=np.arange(1.0, width + 1))
        mode = modes[:, values.argmax()]
    return np.argsort(mode, kind="stable").tolist()


def _clipped(generators: Sequence[PauliString], order: list[int]) -> list[PauliString]:
    places = np.argsort(order).tolist()
    return shortest(generator.scattered(places) for generator in generators)


def _total_span(generators: Sequence[PauliString]) -> int:
    return sum(_support(own).bit_length() - first_bit(_support(own)) for own in generators)


def _links(generators: Sequence[PauliString]) -> list[list[int]]:
    return [list(set_bits(_support(generator))) for generator in generators]


class Neighbours:
    """Which qubits matter most to each other, for one algebra."""

    def __init__(
        self, generators: Sequence[PauliString], pairs: list[list[int]], width: int
    ) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        laplacian = _laplacian(_links(_lightened(generators)) + pairs, width)
        self._width = width
        self._diffusion = splu((laplacian + _DECAY * sparse.eye_array(width)).tocsc())

    def nearest(self, place: int, count: int) -> list[int]:
        """The places up to this one that diffusion from it reaches most, nearest first."""
        source = np.zeros(self._width)
        source[place] = 1
        reached = self._diffusion.solve(source)[place::-1]
        return (place - np.argsort(-reached, kind="stable")[:count]).tolist()


def entangled_pairs(factors: list[list[int]]) -> list[list[int]]:
    """Each qubit with the next of its factor. Those of an MPS are in a good order already."""
    return [factor[k : k + 2] for factor in factors for k in range(len(factor) - 1)]


def along_the_cut(
    generators: Sequence[PauliString], factors: list[list[int]], by_both_sides: bool
) -> tuple[list[int], list[PauliString]]:
    """The qubit at each place, and the generators on those places in the clipped gauge.

    If `by_both_sides`, the generators of the commutant link qubits too.
    """
    width = sum(map(len, factors))
    order = list(range(width))
    candidates = [(order, _clipped(generators, order))]
    for _ in range(_ROUNDS if width > 2 else 0):
        order, clipped = candidates[-1]
        light = _lightened([generator.scattered(order) for generator in clipped])
        links = _links(light) + entangled_pairs(factors)
        if by_both_sides:
            others = shortest(commutant(clipped, width))
            links += _links(_lightened([generator.scattered(order) for generator in others]))
        order = _by_fiedler_vector(_laplacian(links, width))
        candidates.append((order, _clipped(light, order)))
        if len(candidates) > 2 and _total_span(candidates[-1][1]) >= _total_span(clipped):
            break
    return min(candidates, key=lambda candidate: _total_span(candidate[1]))
