"""The stabilizer Rényi entropy of a dense block."""

import math

import numpy as np

from ..._errors import TooMuchMagicError
from ..._pauli.dense import walsh

MAX_WIDTH = 15
_BATCH = 1 << 20
_ZERO = 1e-24


def stabilizer_renyi_bits(phi: np.ndarray, alpha: float) -> float:
    """M_α = log₂(Σ_P ⟨P⟩^(2α) / 2^k) / (1 − α), over the 4^k Paulis of k qubits."""
    width = len(phi).bit_length() - 1
    if alpha == math.inf:
        return 0.0
    if width > MAX_WIDTH:
        raise TooMuchMagicError(
            f"The stabilizer Rényi entropy of a block of {width} logical qubits takes 4^{width} "
            f"expectation values, and the limit is 4^{MAX_WIDTH}. The nullity bounds it from above."
        )
    index, total = np.arange(len(phi)), 0.0
    for shifts in np.array_split(index, max(len(phi) ** 2 // _BATCH, 1)):
        values = (phi[index ^ shifts[:, None]].conj() * phi).reshape(-1)
        walsh(values, width)
        squares = np.minimum(np.abs(values) ** 2, 1.0)
        squares = squares[squares > _ZERO]
        logs = np.log(squares)
        # The squares sum to 2^k, so this form has no 0/0 near α = 1.
        total += float(squares @ (logs if alpha == 1 else np.expm1((alpha - 1) * logs))) / len(phi)
    return (-total if alpha == 1 else math.log1p(total) / (1 - alpha)) / math.log(2)
