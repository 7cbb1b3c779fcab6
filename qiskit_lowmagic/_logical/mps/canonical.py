"""A matrix product state in mixed canonical form."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..._pauli.bits import set_bits
from ..._pauli.strings import PauliString
from ..._support.threads import blas_threads_for
from .factorize import orthogonalize, split
from .truncation import TruncationBudget

# X^x Z^z at x + 2z.
LETTERS = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1], [1, 0]]], complex
)
# So few sites are never truncated to save time.
_EXACT_SITES = 12


def letter_at(pauli: PauliString, site: int) -> int:
    """An index into `LETTERS`."""
    return (pauli.x >> site & 1) + 2 * (pauli.z >> site & 1)


def end_sites(pauli: PauliString) -> tuple[int, int]:
    """The first and the last site of an operator."""
    support = pauli.x | pauli.z
    return (support & -support).bit_length() - 1, support.bit_length() - 1


def times_left(matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """A matrix on a site's left bond."""
    return (matrix @ tensor.reshape(len(tensor), -1)).reshape(len(matrix), 2, -1)


def times_right(tensor: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A matrix on a site's right bond."""
    return (tensor.reshape(-1, len(matrix)) @ matrix).reshape(len(tensor), 2, -1)


class Mps:
    """Tensors of shape (left, 2, right). All but the one at `centre` are isometries toward it.

    Bond k joins sites k and k + 1. `announce` is given the chain, the shape of each matrix that is
    to be factorized, and whether it will be truncated.
    """

    def __init__(
        self, tensors: Sequence[np.ndarray] = (), budget: TruncationBudget | None = None
    ) -> None:
        self.tensors, self.centre = list(tensors), 0
        self.budget = budget or TruncationBudget()
        self.announce: Callable[[Mps, int, int, bool], None] | None = None

    def insert(self, site: int) -> None:
        """Add a site in |0⟩."""
        bond = self.tensors[site - 1].shape[2] if site else 1
        tensor = np.zeros((bond, 2, bond), np.complex128)
        tensor[:, 0] = np.eye(bond)
        self.centre += bool(self.tensors) and site <= self.centre
        self.tensors.insert(site, tensor)
        self.budget.record(0.0)

    def _factor(
        self, matrix: np.ndarray, bond: int, direction: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Truncate the bond between the rows and the columns. The centre goes in `direction`."""
        budget = self.budget
        allowed = budget.allowance() if len(self.tensors) > _EXACT_SITES else 0.0
        q, r, lost = split(matrix if direction > 0 else matrix.T, allowed, budget.max_bond)
        budget.record(lost, bond, direction)
        return (q, r) if direction > 0 else (r.T, q.T)

    def move(self, site: int, truncating: bool = False) -> None:
        """Bring the centre to a site."""
        tensors = self.tensors
        while (here := self.centre) != site:
            left, _, right = tensors[here].shape
            if self.announce:
                shape = (2 * left, right) if site > here else (left, 2 * right)
                self.announce(self, *shape, truncating)
            with blas_threads_for(left + right):
                if site > here:
                    matrix = tensors[here].reshape(-1, right)
                    q, r = self._factor(matrix, here, 1) if truncating else orthogonalize(matrix)
                    tensors[here : here + 2] = (
                        q.reshape(left, 2, -1),
                        times_left(r, tensors[here + 1]),
                    )
                else:
                    matrix = tensors[here].reshape(left, -1)
                    if truncating:
                        r, q = self._factor(matrix, here - 1, -1)
                    else:
                        q, r = (part.T for part in orthogonalize(matrix.T))
                    tensors[here - 1 : here + 1] = (
                        times_right(tensors[here - 1], r),
                        q.reshape(-1, 2, right),
                    )
            self.centre += 1 if site > here else -1

    def compress(self) -> None:
        """Make every bond as small as it can be."""
        if self.tensors:
            self.move(0)
            self.move(len(self.tensors) - 1, truncating=True)

    def apply_one(self, site: int, unitary: np.ndarray) -> None:
        """A gate on one site."""
        self.tensors[site] = unitary @ self.tensors[site]

    def apply_two(self, bond: int, unitary: np.ndarray, direction: int) -> None:
        """A gate on the two sites of a bond, of which the left one is the high bit."""
        self.move(min(max(self.centre, bond), bond + 1))
        first, second = self.tensors[bond : bond + 2]
        left, right = len(first), second.shape[2]
        if self.announce:
            self.announce(self, 2 * left, 2 * right, True)
        with blas_threads_for(left + right):
            both = first.reshape(2 * left, -1) @ second.reshape(-1, 2 * right)
            both = (unitary @ both.reshape(left, 4, right)).reshape(2 * left, -1)
            first, second = self._factor(both, bond, direction)
        self.tensors[bond : bond + 2] = first.reshape(left, 2, -1), second.reshape(-1, 2, right)
        self.centre = bond + (direction > 0)

    def apply_sum(self, stay: complex, move: complex, pauli: PauliString) -> float:
        """Apply stay + move·P and normalise. Returns the squared norm before that."""
        letters = {site: LETTERS[letter_at(pauli, site)] for site in set_bits(pauli.x | pauli.z)}
        return self.apply_product(stay, move * 1j**pauli.phase, letters)

    def apply_product(self, stay: complex, move: complex, parts: Mapping[int, np.ndarray]) -> float:
        """The same for a product of any matrices on some sites."""
        first, last = min(parts), max(parts)
        self.move(min(max(self.centre, first), last))
        self.budget.record(0.0)
        for site in range(first, last + 1):
            plain = self.tensors[site]
            turned = parts[site] @ plain if site in parts else plain
            if site == first:
                plain, turned = stay * plain, move * turned
            self.tensors[site] = stacked([plain, turned], site == first, site == last)
        self.centre = first
        self.move(last)
        weight = self.normalise()
        if weight:
            self.move(first, truncating=True)
        return weight

    def normalise(self) -> float:
        """Scale the state to norm 1, unless it is zero, and return its squared norm."""
        tensor = self.tensors[self.centre]
        weight = float(np.vdot(tensor, tensor).real)
        if weight:
            self.tensors[self.centre] = tensor / math.sqrt(weight)
        return weight

    def reduce_to_zero(self, site: int, row: Sequence[complex]) -> float:
        """Apply |0⟩⟨row| to a site and normalise. Returns the squared norm before that."""
        self.move(site)
        self.apply_one(site, np.array([row, [0, 0]], np.complex128))
        self.budget.record(0.0)
        return self.normalise()

    def expectation(self, pauli: PauliString) -> complex:
        """⟨P⟩, for an operator on the sites."""
        if not pauli.x | pauli.z:
            return complex(1j**pauli.phase)
        first, last = end_sites(pauli)
        self.move(min(max(self.centre, first), last))
        seen = np.eye(len(self.tensors[first]), dtype=np.complex128)
        for site in range(first, last + 1):
            tensor = self.tensors[site]
            ket = times_left(seen, LETTERS[letter_at(pauli, site)] @ tensor)
            seen = tensor.reshape(-1, tensor.shape[2]).conj().T @ ket.reshape(-1, tensor.shape[2])
        return complex(1j**pauli.phase * np.trace(seen))


def stacked(terms: Sequence[np.ndarray], is_first: bool, is_last: bool) -> np.ndarray:
    """One site of a sum of chains. At its ends the terms share their outer bond."""
    lefts, rights = ([term.shape[axis] for term in terms] for axis in (0, 2))
    shape = lefts[0] if is_first else sum(lefts), 2, rights[0] if is_last else sum(rights)
    total, row, column = np.zeros(shape, np.complex128), 0, 0
    for term, left, right in zip(terms, lefts, rights):
        total[row : row + left, :, column : column + right] += term
        row, column = row + left * (not is_first), column + right * (not is_last)
    return total


def from_amplitudes(phi: np.ndarray) -> list[np.ndarray]:
    """Sites with their centre at the first, where site k is bit k of the index."""
    width = len(phi).bit_length() - 1
    rest, tensors = phi.reshape([2] * width).T.reshape(-1, 1), []
    for _ in range(width - 1):
        right = rest.shape[1]
        q, r, _ = split(rest.reshape(-1, 2 * right).T, 0.0)
        tensors.append(q.T.reshape(-1, 2, right))
        rest = r.T
    return [rest.reshape(1, 2, -1), *tensors[::-1]]


def to_amplitudes(tensors: Sequence[np.ndarray]) -> np.ndarray:
    """The inverse of `from_amplitudes`."""
    phi = np.ones((1, 1), np.complex128)
    for tensor in tensors:
        phi = (phi @ tensor.transpose(1, 0, 2)).reshape(-1, tensor.shape[2])
    return phi.reshape(-1)
