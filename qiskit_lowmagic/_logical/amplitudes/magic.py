"""The stabilizer Rényi entropy of a dense block of k qubits.

    M_α = log₂(Σ_P ⟨P⟩^(2α) / 2^k) / (1 − α),

with the sum over all 4^k Pauli operators (Leone, Oliviero and Hamma, arXiv:2106.12587). Since

    ⟨X^x Z^z⟩ = Σ_j (−1)^(z·j) φ*[j ⊕ x] φ[j],

one Walsh-Hadamard transform gives the values of all z for each x. That costs k·4^k, and not 8^k.
"""

import math

import numpy as np

from ..._errors import TimeLimitError
from ..._pauli.dense import walsh
from ..._support import tolerances

MAX_WIDTH = 15
_VALUES_AT_ONCE = 1 << 20


def stabilizer_renyi_bits(phi: np.ndarray, alpha: float) -> float:
    """M_α of normalised amplitudes."""
    width = len(phi).bit_length() - 1
    if alpha == math.inf:
        return 0.0
    if width > MAX_WIDTH:
        raise TimeLimitError(
            f"The stabilizer Rényi entropy of a block of {width} logical qubits takes 4^{width} "
            f"expectation values, and the limit is 4^{MAX_WIDTH}. The nullity bounds it from above."
        )
    # The numbers ⟨P⟩²/2^k sum to 1. `mean` is the mean, under them, of log⟨P⟩² for α = 1 and of
    # ⟨P⟩^(2α − 2) − 1 otherwise. In that form there is no 0/0 near α = 1.
    mean = 0.0
    index = np.arange(len(phi))
    for shifts in np.array_split(index, max(len(phi) ** 2 // _VALUES_AT_ONCE, 1)):
        values = (phi[index ^ shifts[:, None]].conj() * phi).reshape(-1)
        walsh(values, width)
        squares = np.minimum(np.abs(values) ** 2, 1.0)
        squares = squares[squares > tolerances.ZERO_SQUARE_IN_MAGIC]
        logs = np.log(squares)
        terms = logs if alpha == 1 else np.expm1((alpha - 1) * logs)
        mean += float(squares @ terms) / len(phi)
    nats = -mean if alpha == 1 else math.log1p(mean) / (1 - alpha)
    return nats / math.log(2)
