"""What the measured purity alone says of the entropy, with no fit.

The mean of all Bell scores of an algebra gives its purity, tr ρ_a² = Σ_P ⟨P⟩² / d. One shot adds
1, 0 or −1 to that mean, and always 1 for a product state, so the purity is sharpest just where a
fit is most biased. Among spectra of dimension d with one purity, the entropy is largest for one
large weight over a flat tail, and smallest for equal weights and one smaller weight (Harremoës and
Topsøe, IEEE Trans. Inf. Theory 47, 2944).
"""

import math

import numpy as np
from scipy.special import betaincinv

from ...._support import tolerances
from .evidence import Evidence
from .states import entropy_of

# On each side. It is small, so that these limits take next to nothing from the interval's 95%.
_RISK = 0.001


def least_entropy(purity: float) -> float:
    """In bits."""
    equal = math.floor(1 / purity)
    weight = (1 + math.sqrt(max((equal + 1) * purity - 1, 0) / equal)) / (equal + 1)
    return float(entropy_of(np.array([weight] * equal + [max(1 - equal * weight, 0)])))


def most_entropy(purity: float, dimension: int) -> float:
    """In bits."""
    tail = dimension - 1
    weight = (1 + math.sqrt(max(dimension * purity - 1, 0) * tail)) / dimension
    return float(entropy_of(np.array([weight] + [max(1 - weight, 0) / tail] * tail)))


def entropy_limits(evidence: Evidence, side: np.ndarray, dimension: int) -> tuple[float, float]:
    """For noiseless samples. `side` numbers the operators of the algebra."""
    shots = evidence.bell_shots
    purity = evidence.scores()[side].sum() / dimension
    # Clopper–Pearson limits. A shot that adds 0 counts as half a failure, which only widens them.
    failed = round(shots * (1 - purity)) / 2
    fewest = betaincinv(failed, shots - failed + 1, _RISK) if failed > 0 else 0.0
    most = betaincinv(failed + 1, max(shots - failed, tolerances.FIT_FLOOR), 1 - _RISK)
    highest, lowest = np.clip([1 - 2 * fewest, 1 - 2 * most], 1 / dimension, 1)
    return least_entropy(highest), most_entropy(lowest, dimension)
