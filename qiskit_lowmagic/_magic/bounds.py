"""From the angle between two pure states to the difference of their magic.

Let v be the vector of all ⟨P⟩ in a region of r qubits, so that Z_α = ‖v‖^(2α) in the 2α-norm. At a
trace distance t, no entry moves by more than 2t. In the 2-norm, v moves by the share

    η ≤ 2t / √(tr ρ²) ≤ 2t · 2^(s/2),

where s is the number of qubits on the smaller side of the cut, and 0 for the whole state. Hölder's
inequality then limits the share by which the 2α-norm moves. For α > 1 that is η · 2^((α−1)M/2α).
It grows with the magic, rightly: a faint stabilizer state that truncation removes can hold more of
Z_α than all the rest.

That is the one way in which truncation has been seen to matter. A term of the weight ε adds at most
ε^(2α) to Z_α/Z₁ = 2^((1−α)M), and `faintest_weight` is the ε from which that would show.
"""

import math

from .._cut.bounds import bits_moved, fannes_audenaert
from .._policy import costs
from .sums import is_one


def magic_bound(distance: float, bits: float, alpha: float, size: int, num_qubits: int) -> float:
    """How far M_α of a region of `size` qubits can be from `bits`. It may be infinite."""
    if not distance or not size or alpha == math.inf:
        return 0.0
    if not alpha:
        return math.inf
    smaller_side = min(size, num_qubits - size)
    eta = 2 * math.sin(min(distance, math.pi / 2)) * costs.power_of_two(smaller_side / 2)
    z_1_moved = 2 * bits_moved(eta)
    if is_one(alpha):  # M₁ is the entropy of the chances ⟨P⟩²/Z₁, less log₂ Z₁.
        return fannes_audenaert(eta, 2 * size) + z_1_moved
    exponent = bits if alpha > 1 else size + smaller_side - bits
    share = eta * costs.power_of_two(abs(alpha - 1) * exponent / (2 * alpha))
    return (2 * alpha * bits_moved(share) + z_1_moved) / abs(alpha - 1)


def faintest_weight(bits: float, alpha: float, error: float) -> float:
    """The weight of a stabilizer state that would lower M_α by `error`, for an index above 1."""
    whole_sum = 2 ** ((1 - alpha) * bits / (2 * alpha))  # Z_α/Z₁, to the power 1/2α.
    share = (alpha - 1) * error * math.log(2)  # Of that sum, which moves M_α by `error`.
    return float(share ** (1 / (2 * alpha)) * whole_sum)
