"""From the angle between two pure states to the difference of their entropies.

At an angle θ, their trace distance is t = sin θ, and tracing out qubits cannot increase it. In d
dimensions, the von Neumann entropies then differ by at most

    t·log₂(d − 1) − t·log₂ t − (1 − t)·log₂(1 − t),

by the Fannes-Audenaert inequality (Audenaert, quant-ph/0610146). The area term is the same for both
states, so d is only the dimension of the logical algebra. Functions here take it as `bits` = log₂
d.
"""

import math
from functools import lru_cache

from .._errors import TruncationError

_BISECTIONS = 40
_LARGEST_ALLOWED_ANGLE = 0.5


def bits_moved(share: float) -> float:
    """The most by which log₂ of a number changes, if the number changes by a share."""
    return -math.log1p(-share) / math.log(2) if share < 1 else math.inf


def entropy_bound(distance: float, bits: int) -> float:
    """`fannes_audenaert` for two states at an angle."""
    return fannes_audenaert(math.sin(min(distance, math.pi / 2)), bits)


def fannes_audenaert(t: float, bits: int) -> float:
    """The most by which entropies in 2^bits dimensions can differ within a trace distance t."""
    if t <= 0 or not bits:
        return 0.0
    if t >= 1 - 0.5**bits:
        return float(bits)
    mixing = -t * math.log2(t) - (1 - t) * math.log1p(-t) / math.log(2)
    return min(t * (bits + math.log2(1 - 0.5**bits)) + mixing, bits)


def renyi_bound(distance: float, bits: int, alpha: float, entropy: float) -> float:
    """`entropy_bound` for any index, given the Rényi entropy of one of the two states."""
    t = math.sin(min(distance, math.pi / 2))
    if alpha == 1 or not t or not bits:
        return entropy_bound(distance, bits)
    # `change` is log₂ of the most by which a norm or a trace can change, relative to its size.
    if alpha > 1:  # The Schatten norms differ by at most 2^(1/α)·t.
        power = 1 - 1 / alpha
        change = math.log2(t) + 1 / alpha + power * entropy
    else:  # The traces of ρ^α differ by at most d^(1−α)·t^α.
        power = 1 - alpha
        change = alpha * math.log2(t) + power * (bits - entropy)
    if change >= 0:
        return float(bits)
    return min(bits_moved(2**change) / power, bits)


@lru_cache(maxsize=256)  # All the cuts of a profile ask for the same.
def allowed_distance(max_error: float, bits: int) -> float:
    """The largest angle whose `entropy_bound` is within `max_error`."""
    low = 0.0
    high = min(max_error, _LARGEST_ALLOWED_ANGLE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if entropy_bound(middle, max(bits, 1)) <= max_error:
            low = middle
        else:
            high = middle
    return low


def too_inexact(bound: float, max_error: float) -> TruncationError:
    """The refusal of an answer that cannot be held to `max_error`."""
    return TruncationError(
        f"Truncation and rounding, as amplified by the outcomes, may have changed the entropy by "
        f"{bound:.2g} bits, and max_error is {max_error:g}. Raise that, give a max_bond, or draw "
        "the outcomes with a seed."
    )


def negativity_bound(distance: float, qubits: int, negativity: float) -> float:
    """How far a log-negativity can move. Transposing k qubits can multiply a trace norm by 2^k."""
    if not distance:
        return 0.0
    change = math.log2(2 * math.sin(min(distance, math.pi / 2))) + qubits - negativity
    return float(qubits) if change >= 0 else min(bits_moved(2**change), qubits)
