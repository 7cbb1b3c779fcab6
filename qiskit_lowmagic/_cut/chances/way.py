"""What the ways to the chances of one component have in common."""

from abc import ABC, abstractmethod

import numpy as np


class Way(ABC):
    """A plan for the chances that a component's commuting generators have some eigenvalues."""

    seconds: float
    bytes: int

    @abstractmethod
    def logs(self, bits: np.ndarray, is_relative: bool) -> np.ndarray:
        """log₂ p for each row, where generator k has the eigenvalue (−1)^(column k).

        If it `is_relative`, that is NaN where rounding errors could show in it.
        """


def indices_of(bits: np.ndarray) -> np.ndarray:
    """Each row as a number, whose lowest bit is the first column."""
    return bits @ (1 << np.arange(bits.shape[1]))


def as_logs(chances: np.ndarray, least: float) -> np.ndarray:
    """Their logarithms, and NaN for any below `least`, unless that is 0."""
    chances = np.maximum(chances, 0)
    with np.errstate(divide="ignore"):
        return np.where(chances < least, np.nan, np.log2(chances))
