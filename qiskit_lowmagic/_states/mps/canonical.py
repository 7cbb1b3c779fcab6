"""A matrix product state in mixed canonical form (Schollwöck, arXiv:1008.3477).

    φ(s₀, s₁, …) = A₀[s₀] · A₁[s₁] ⋯

        A ── A ── M ── B ── B        Each tensor has the shape (left, 2, right).
        │    │    │    │    │        M is the orthogonality centre.

The tensors to its left and right are isometries toward it. So the norm of the state is that of M,
an operator's expectation involves only the sites from it to the centre, and what a truncation at
the centre discards is known exactly.

A gate on two neighbours contracts them, and splits them again. A longer operation, such as the
rotation cos(θ/2) − i·sin(θ/2)·P, is a sum of two product operators. It doubles the bonds between
its ends, and one pass then compresses them.

No tensor is ever changed in place, so copies of the list of tensors are independent states.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from ..._core.pauli.bits import first_bit, set_bits
from ..._core.pauli.strings import IDENTITY, PauliString
from ..._support.kernels.threads import blas_threads_for
from . import small
from .factorize import orthogonalize, split
from .truncation import TruncationBudget

# X^x Z^z, at the index x + 2z.
LETTERS = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1], [1, 0]]], complex
)
LEFT = -1
RIGHT = 1
# An MPS of so few sites is quick in any case, so it is truncated only by `max_bond`.
_EXACT_SITES = 12


def letter_at(pauli: PauliString, site: int) -> int:
    """An index into `LETTERS`."""
    return (pauli.x >> site & 1) + 2 * (pauli.z >> site & 1)


def end_sites(pauli: PauliString) -> tuple[int, int]:
    """The first and the last site of an operator."""
    support = pauli.x | pauli.z
    return first_bit(support), support.bit_length() - 1


def times_left(matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """A matrix on a site's left bond."""
    return (matrix @ tensor.reshape(len(tensor), -1)).reshape(len(matrix), 2, -1)


def times_right(tensor: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A matrix on a site's right bond."""
    return (tensor.reshape(-1, len(matrix)) @ matrix).reshape(len(tensor), 2, -1)


class Watcher(Protocol):
    """Is told of the work of an MPS, and may pause it or refuse it."""

    def before_step(self, mps: "Mps", rows: int, columns: int, truncates: bool) -> None:
        """A matrix of this shape is about to be factorized."""


class Mps:
    """The tensors of an MPS. Bond k joins sites k and k + 1.

    Attributes:
        centre: The site of the orthogonality centre.
        budget: What truncation has done, and may still do.
        watcher: It is set while the MPS evolves.
    """

    def __init__(
        self, tensors: Sequence[np.ndarray] = (), budget: TruncationBudget | None = None
    ) -> None:
        self.tensors = list(tensors)
        self.centre = 0
        self.budget = budget or TruncationBudget()
        self.watcher: Watcher | None = None

    def insert(self, site: int) -> None:
        """Add a site in |0⟩."""
        bond = self.tensors[site - 1].shape[2] if site else 1
        tensor = np.zeros((bond, 2, bond), np.complex128)
        tensor[:, 0] = np.eye(bond)
        if self.tensors and site <= self.centre:
            self.centre += 1
        self.tensors.insert(site, tensor)
        self.budget.end_pass()

    def _allowance(self) -> float:
        return self.budget.allowance() if len(self.tensors) > _EXACT_SITES else 0.0

    def _by_kernel(self, bond: int, gate: np.ndarray, direction: int, truncating: bool) -> bool:
        """Take a step on the two sites of a bond, if they are small. False if they are not."""
        first, second = self.tensors[bond : bond + 2]
        left, _, inner = first.shape
        right = second.shape[2]
        if max(left, inner, right) > small.LARGEST_BOND:
            return False
        max_bond = self.budget.max_bond
        if truncating and max_bond is not None and max_bond < max(inner, 2 * min(left, right)):
            return False
        allowed = self._allowance() if truncating else small.KEEP_ALL
        first, second, lost = small.step(first, second, gate, direction == RIGHT, allowed)
        if truncating:
            self.budget.record(lost, bond, direction)
        self.tensors[bond : bond + 2] = first, second
        self.centre = bond + 1 if direction == RIGHT else bond
        return True

    def _truncated(
        self, matrix: np.ndarray, bond: int, direction: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """A matrix as a product of two, of which the one in `direction` is the new centre."""
        budget = self.budget
        matrix = matrix if direction == RIGHT else matrix.T
        q, r, lost = split(matrix, self._allowance(), budget.max_bond)
        budget.record(lost, bond, direction)
        return (q, r) if direction == RIGHT else (r.T, q.T)

    def _step_right(self, truncating: bool) -> None:
        here = self.centre
        left, _, right = self.tensors[here].shape
        if self.watcher:
            self.watcher.before_step(self, 2 * left, right, truncating)
        if self._by_kernel(here, small.NO_GATE, RIGHT, truncating):
            return
        with blas_threads_for(left + right):
            matrix = self.tensors[here].reshape(-1, right)
            q, r = self._truncated(matrix, here, RIGHT) if truncating else orthogonalize(matrix)
            following = times_left(r, self.tensors[here + 1])
        self.tensors[here : here + 2] = q.reshape(left, 2, -1), following
        self.centre += 1

    def _step_left(self, truncating: bool) -> None:
        here = self.centre
        left, _, right = self.tensors[here].shape
        if self.watcher:
            self.watcher.before_step(self, left, 2 * right, truncating)
        if self._by_kernel(here - 1, small.NO_GATE, LEFT, truncating):
            return
        with blas_threads_for(left + right):
            matrix = self.tensors[here].reshape(left, -1)
            if truncating:
                r, q = self._truncated(matrix, here - 1, LEFT)
            else:
                q, r = (part.T for part in orthogonalize(matrix.T))
            previous = times_right(self.tensors[here - 1], r)
        self.tensors[here - 1 : here + 1] = previous, q.reshape(-1, 2, right)
        self.centre -= 1

    def move(self, site: int, truncating: bool = False) -> None:
        """Bring the centre to a site."""
        while self.centre < site:
            self._step_right(truncating)
        while self.centre > site:
            self._step_left(truncating)

    def move_between(self, first: int, last: int) -> None:
        """Bring the centre to the nearest site of a range."""
        if not first <= self.centre <= last:
            self.move(min(max(self.centre, first), last))

    def compress(self) -> None:
        """Make every bond as small as it can be."""
        if self.tensors:
            self.move(0)
            self.move(len(self.tensors) - 1, truncating=True)

    def apply_one(self, site: int, unitary: np.ndarray) -> None:
        """A gate on one site."""
        self.tensors[site] = small.on_site(unitary, self.tensors[site])[0]

    def apply_two(self, bond: int, unitary: np.ndarray, direction: int) -> None:
        """A gate on the two sites of a bond, of which the left one is the high bit.

        The centre ends on the site in `direction`.
        """
        self.move_between(bond, bond + 1)
        first, second = self.tensors[bond : bond + 2]
        left = len(first)
        right = second.shape[2]
        if self.watcher:
            self.watcher.before_step(self, 2 * left, 2 * right, True)
        if self._by_kernel(bond, unitary, direction, True):
            return
        with blas_threads_for(left + right):
            both = first.reshape(2 * left, -1) @ second.reshape(-1, 2 * right)
            both = (unitary @ both.reshape(left, 4, right)).reshape(2 * left, -1)
            first, second = self._truncated(both, bond, direction)
        self.tensors[bond : bond + 2] = first.reshape(left, 2, -1), second.reshape(-1, 2, right)
        self.centre = bond + 1 if direction == RIGHT else bond

    def apply_sum(self, stay: complex, move: complex, pauli: PauliString) -> float:
        """Apply stay + move·P and normalise. Returns the squared norm before that."""
        return self.apply_paulis([(stay, IDENTITY), (move, pauli)])

    def apply_paulis(self, terms: Sequence[tuple[complex, PauliString]]) -> float:
        """The same for any sum Σ c·P."""
        products = []
        for amount, pauli in terms:
            letters = {
                site: LETTERS[letter_at(pauli, site)] for site in set_bits(pauli.x | pauli.z)
            }
            products.append((amount * 1j**pauli.phase, letters))
        return self.apply_products(products)

    def apply_products(self, terms: Sequence[tuple[complex, Mapping[int, np.ndarray]]]) -> float:
        """The same with products of any matrices, given by their sites, in place of each P."""
        sites = [site for _, parts in terms for site in parts]
        first, last = min(sites), max(sites)
        self.move_between(first, last)
        self.budget.end_pass()
        for site in range(first, last + 1):
            plain = self.tensors[site]
            changed = [parts[site] @ plain if site in parts else plain for _, parts in terms]
            if site == first:
                changed = [amount * own for (amount, _), own in zip(terms, changed)]
            self.tensors[site] = stacked(changed, site == first, site == last)
        # The sum's tensors are no isometries. One pass makes them so, and the way back truncates.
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
        self.budget.end_pass()
        return self.normalise()

    def expectation(self, pauli: PauliString) -> complex:
        """⟨P⟩, for an operator on the sites."""
        if not pauli.x | pauli.z:
            return complex(1j**pauli.phase)
        first, last = end_sites(pauli)
        self.move_between(first, last)
        environment = np.eye(len(self.tensors[first]), dtype=np.complex128)
        for site in range(first, last + 1):
            tensor = self.tensors[site]
            right = tensor.shape[2]
            ket = times_left(environment, LETTERS[letter_at(pauli, site)] @ tensor)
            environment = tensor.reshape(-1, right).conj().T @ ket.reshape(-1, right)
        return complex(1j**pauli.phase * np.trace(environment))


def stacked(terms: Sequence[np.ndarray], is_first: bool, is_last: bool) -> np.ndarray:
    """One site of a sum of MPSs, with the terms along its diagonal.

    At the two ends of the sum, the terms share their outer bond.
    """
    lefts = [term.shape[0] for term in terms]
    rights = [term.shape[2] for term in terms]
    rows = lefts[0] if is_first else sum(lefts)
    columns = rights[0] if is_last else sum(rights)
    total = np.zeros((rows, 2, columns), np.complex128)
    row = column = 0
    for term, left, right in zip(terms, lefts, rights):
        total[row : row + left, :, column : column + right] += term
        if not is_first:
            row += left
        if not is_last:
            column += right
    return total


def from_amplitudes(phi: np.ndarray) -> list[np.ndarray]:
    """Sites with their centre at the first, where site k is bit k of the index."""
    width = len(phi).bit_length() - 1
    rest = phi.reshape([2] * width).T.reshape(-1, 1)
    from_the_right = []
    for _ in range(width - 1):
        right = rest.shape[1]
        q, r, _ = split(rest.reshape(-1, 2 * right).T, 0.0)
        from_the_right.append(q.T.reshape(-1, 2, right))
        rest = r.T
    return [rest.reshape(1, 2, -1), *from_the_right[::-1]]


def to_amplitudes(tensors: Sequence[np.ndarray]) -> np.ndarray:
    """The inverse of `from_amplitudes`."""
    phi = np.ones((1, 1), np.complex128)
    for tensor in tensors:
        phi = (phi @ tensor.transpose(1, 0, 2)).reshape(-1, tensor.shape[2])
    return phi.reshape(-1)
