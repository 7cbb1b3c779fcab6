"""What coherent errors do to a calibration.

A calibration takes every loss in a substitute for a shrinking. But a coherent error only turns the
substitute's stabilizer P into other operators. If it leaves the infidelity ε, then

    1 − 2ε ≤ ⟨P⟩ ≤ 1,

so the calibrated values are too long by up to the share 2ε. The substitutes have the circuit's
gates, and so about its ε. That one shows: it is the infidelity between the fitted state and the
circuit's own. With their values a and b of the Pauli operators, ε = 1 − Σ a·b / Σ a². Only their
sizes are compared, since Bell samples leave the signs of the operators across the cut open.
"""

from contextlib import suppress

import numpy as np

from ...._errors import TooMuchMagicError
from .correction import Calibrated

_MOST_OPERATORS = 256  # The largest ones stand in for all, which is exact on four logical qubits.


def coherent_infidelity(values: np.ndarray, found: Calibrated, scatter: float) -> float:
    """ε from the fitted `values`, less the infidelity that shot noise gives to a fit."""
    numbers = np.argsort(-np.abs(values), kind="stable")[:_MOST_OPERATORS]
    fitted = np.abs(values[numbers])
    with suppress(TooMuchMagicError):
        if found.ideal is not None and len(found.values):
            overlap = fitted @ np.abs(found.ideal(numbers)) / (fitted @ fitted)
            return max(float(1 - overlap) - scatter, 0.0)
    return 0.0


def allowing_for(found: Calibrated, infidelity: float) -> Calibrated:
    """The values less half of the most by which they are too long, with that as their error."""
    excess = infidelity * found.values
    return found._replace(
        values=found.values - excess, covariance=found.covariance + np.outer(excess, excess)
    )
