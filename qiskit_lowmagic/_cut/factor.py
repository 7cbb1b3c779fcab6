"""One component's factor of the spectrum, by the cheaper of two routes."""

import numpy as np

from .._logical.interface import LogicalState
from .._pauli.basis import change_basis
from .._pauli.strings import POWERS_OF_I, product_phases
from .._pauli.symplectic import Algebra, commutant, complete, gram_schmidt
from .._support.memory import require
from . import density
from .components import Component

# Two copies during the change of basis, or one and the Gram matrices, with LAPACK's workspace.
_BYTES_PER_AMPLITUDE = 40
_BYTES_PER_EXPECTATION = 64


class Factor:
    """A component's algebra: a pairs and c central elements, with b pairs in the complement."""

    def __init__(self, state: LogicalState, component: Component) -> None:
        self._state = state
        self.component, self.qubits = component, list(component.qubits)
        self.algebra = gram_schmidt(component.generators)
        self.a, self.c = len(self.algebra.pairs), len(self.algebra.centre)
        self.b = len(self.qubits) - self.a - self.c
        self._entropies: dict[float, float] = {}

        self._generators = 2 * min(self.a, self.b) + self.c
        self._dense = self._amplitudes_are_cheaper(state.dense_widths(self.qubits))
        if self._dense:
            self.bytes = _BYTES_PER_AMPLITUDE << len(self.qubits)
        else:
            self.bytes = _BYTES_PER_EXPECTATION << self._generators

    def _amplitudes_are_cheaper(self, widths: list[int] | None) -> bool:
        width = len(self.qubits)
        if widths is None:
            return False
        if _BYTES_PER_AMPLITUDE << width > self._state.max_memory:
            return self._generators >= width
        tables = sum(1 << k + min(2 * k, self._generators) for k in widths)
        return width <= 10 or 16 << width < tables + (4 * len(widths) << self._generators)

    def check_fits(self) -> None:
        """Refuse a factor that is too large, before any work on the others."""
        what = (
            f"Too much magic across the cut. A component of {len(self.qubits)} logical qubits, "
            f"whose smaller algebra has {self._generators} generators,"
        )
        require(self.bytes, self._state.max_memory, what)

    def blocks(self) -> np.ndarray:
        """Blocks with the spectrum of ρ_a. Block s has the centre's eigenvalues (-1)^s."""
        width = len(self.qubits)
        if self._dense:
            phi = change_basis([self._state.amplitudes(self.qubits)], complete(self.algebra, width))
            return density.from_slices(phi.reshape(1 << self.c, 1 << self.a, 1 << self.b))
        algebra = self.algebra
        if self.b < self.a:
            algebra = Algebra(
                gram_schmidt(commutant(algebra.generators(), width)).pairs, algebra.centre
            )
        generators = algebra.generators()
        values = self._state.moments(self.qubits, generators)
        values *= POWERS_OF_I[product_phases(generators)]
        return density.from_expectations(values, len(algebra.pairs))

    def weights(self) -> np.ndarray:
        """The non-zero eigenvalues of ρ_a, descending."""
        return density.eigenvalues(self.blocks())

    def entropy(self, alpha: float) -> float:
        """A Rényi entropy in bits."""
        if alpha not in self._entropies:
            if alpha == 2:
                self._entropies[alpha] = max(0.0, -float(np.log2(density.purity(self.blocks()))))
            else:
                self._entropies[alpha] = density.renyi_bits(self.weights(), alpha)
        return self._entropies[alpha]
