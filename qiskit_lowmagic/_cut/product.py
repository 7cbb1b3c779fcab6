"""A spectrum that a state has found as a product of factors (1 − w, w)."""

import math

import numpy as np

from .._errors import TooSensitiveError
from .._states.protocols import Product
from .._support import tolerances
from . import density
from .spectrum import SpectrumFactor

# A smaller weight is rounding error, even where it comes from a singular value.
_UNRESOLVED = 1e-26


class ProductSpectrum(SpectrumFactor):
    """That of an algebra whose entropy can be so many `bits`."""

    def __init__(self, product: Product, bits: int) -> None:
        self._weights = product.weights[product.weights > _UNRESOLVED]
        self._hidden = max(bits - len(self._weights), 0)

    def parts(self) -> list[np.ndarray]:
        kept = self._weights[self._weights > tolerances.ZERO_EIGENVALUE]
        return list(np.column_stack([1 - kept, kept]))

    def weights(self) -> np.ndarray:
        raise AssertionError("It is only ever read in parts.")

    def check_fits(self, alpha: float = 1) -> None:
        pass

    def entropy(self, alpha: float) -> float:
        small = self._weights
        if alpha == 1:
            return float(-small @ np.log2(small) - (1 - small) @ np.log1p(-small) / math.log(2))
        if alpha < 1 and small.min(initial=1) < tolerances.GAPPED_EIGENVALUE:
            # A spectrum that fades away is taken to have as many more as it has shown.
            each = density.renyi_bits(np.array([1.0, _UNRESOLVED]), alpha)
            if min(self._hidden, len(small)) * each > tolerances.MAX_ERROR:
                raise TooSensitiveError(density.unresolved(alpha, len(small) * each))
        return math.fsum(density.renyi_bits(np.array([1 - w, w]), alpha) for w in small.tolist())
