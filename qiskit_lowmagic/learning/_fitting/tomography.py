"""A physical ρ_a that fits the measured expectation values, and a bootstrap of its entropy.

Single copies give each ⟨P⟩ with its sign. The Bell samples give every ⟨P⟩² at once, and with the
whole stabilizer group to detect errors, so under noise they set the sizes.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard
from scipy.optimize import minimize

from ..._cut import density
from ..._pauli.bits import set_bits
from ..._pauli.strings import POWERS_OF_I, PauliString, hermitian, product, product_phases
from ..._pauli.symplectic import Algebra
from .settings import Tally

_SMALLEST_WEIGHT = 1e-9
_RESAMPLES, _FEW_RESAMPLES = 200, 50


class Data(NamedTuple):
    """The evidence on the products y of an algebra's generators, each with a plus sign.

    tallies: From single copies.
    histogram: The Bell samples that agree with all stabilizers, by their parities.
    """

    tallies: list[Tally]
    histogram: np.ndarray

    def single_copies(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each product, and the shots behind it."""
        sums, counts = np.zeros((2, len(self.histogram)))
        for tally in self.tallies:
            sums[tally.products] += tally.counts @ tally.values
            counts[tally.products] += tally.counts.sum()
        return sums / np.maximum(counts, 1), counts

    def resampled(self, rng: np.random.Generator) -> "Data":
        """As many shots, drawn from these with replacement."""

        def redraw(counts: np.ndarray) -> np.ndarray:
            return rng.multinomial(counts.sum(), counts / counts.sum()) if counts.any() else counts

        tallies = [tally._replace(counts=redraw(tally.counts)) for tally in self.tallies]
        return Data(tallies, redraw(self.histogram))


def all_products(generators: list[PauliString]) -> list[PauliString]:
    """Entry y is the product of the generators that y selects, with a plus sign."""
    found = (product(generators[k] for k in set_bits(y)) for y in range(1 << len(generators)))
    return [hermitian(pauli.x, pauli.z) for pauli in found]


def spectrum_of(roots: np.ndarray) -> np.ndarray:
    """The spectrum of AA†/tr AA†, for the blocks of A."""
    weights = np.linalg.svd(roots, compute_uv=False).reshape(-1) ** 2
    weights = np.sort(weights[weights > _SMALLEST_WEIGHT * weights.sum()])[::-1]
    return weights / weights.sum()


class Fit:
    """Maximum likelihood over ρ_a = AA†/tr AA†."""

    def __init__(self, algebra: Algebra, noisy: bool) -> None:
        generators = algebra.generators()
        plus = np.array([pauli.phase for pauli in all_products(generators)], np.uint8)
        units = np.diag(POWERS_OF_I[(product_phases(generators) - plus) & 3])
        # ρ_a = Σ_y ⟨P_y⟩ · matrices[y]
        matrices = np.array([density.from_expectations(unit, len(algebra.pairs)) for unit in units])
        self._shape = matrices.shape[1:]
        self._matrices = matrices.reshape(len(units), -1).view(np.float64)
        self._dimension = self._shape[0] * self._shape[1]
        # The Bell parity of an operator with an odd number of Ys is flipped.
        self._transform = hadamard(len(units), float) * (1 - 2.0 * (plus & 1))
        self._noisy = noisy

    def _blocks(self, flat: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(flat).view(np.complex128).reshape(self._shape)

    def _single_copy_terms(self, data: Data) -> tuple[np.ndarray, np.ndarray]:
        """The means, scaled to the size that the Bell samples give, and their inverse variances."""
        means, shots = data.single_copies()
        counts = np.maximum(shots, 1)
        variances = (1 - means**2 + 2 / counts) / counts
        if self._noisy:
            squares = data.histogram @ self._transform / max(data.histogram.sum(), 1)
            seen, wanted = (means**2 - variances)[1:].sum(), squares[1:].sum()
            kept = np.sqrt(np.clip(seen / wanted, 0.1, 1)) if wanted > 0.02 else 1.0
            means /= kept
            # Operators do not all lose the same share.
            variances = variances / kept**2 + ((1 - kept) * means) ** 2
        means[0] = 1
        return means, (shots > 0) / variances

    def weights(self, data: Data) -> np.ndarray:
        """The spectrum of the best ρ_a."""
        means, precisions = self._single_copy_terms(data)
        scale = max(2 * data.histogram.sum(), 1)

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            root, norm = self._blocks(flat), flat @ flat
            rho = (root @ root.conj().transpose(0, 2, 1)).reshape(-1).view(np.float64) / norm
            values = self._dimension * (self._matrices @ rho)
            chances = np.maximum(self._transform @ (values**2 / len(means)), 0) + 1e-12
            total = precisions @ (values - means) ** 2 / 2 - data.histogram @ np.log(chances)
            slopes = precisions * (values - means)
            slopes -= 2 / len(means) * values * ((data.histogram / chances) @ self._transform)
            pull = self._blocks(self._dimension * (slopes @ self._matrices)) @ root
            gradient = 2 * (pull.reshape(-1).view(np.float64) - (slopes @ values) * flat) / norm
            return total / scale, gradient / scale

        levels, vectors = np.linalg.eigh(self._blocks(means @ self._matrices))
        start = vectors * np.sqrt(np.maximum(levels, 0.01 / self._dimension))[:, None, :]
        options = {"ftol": 1e-12, "gtol": 1e-7, "maxiter": 300}
        best = minimize(
            loss, start.reshape(-1).view(np.float64), jac=True, method="L-BFGS-B", options=options
        )
        return spectrum_of(self._blocks(best.x))

    def bootstrap(self, data: Data, rng: np.random.Generator) -> np.ndarray:
        """The entropies of fits to resampled data."""
        count = _RESAMPLES if len(data.histogram) <= 64 else _FEW_RESAMPLES
        fits = (self.weights(data.resampled(rng)) for _ in range(count))
        return np.array([density.renyi_bits(weights, 1) for weights in fits])
