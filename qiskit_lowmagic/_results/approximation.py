"""What approximating a state can have done to the numbers that are read from one of its spectra.

`max_error` holds the von Neumann entropy. Other numbers can be far more sensitive, so each has a
bound here, and is refused if that is too large.

If two states are at an angle θ, their lists of Schmidt values √λ are within θ of each other in the
2-norm (Mirsky's inequality; Horn and Johnson, Matrix Analysis, 7.4.9). Compressing a cut moves the
eigenvalues λ themselves, by the weight that it loses.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._cut.bounds import bits_moved, renyi_bound
from .._support import tolerances
from .answer import check_bound
from .notes import Kind, kind_of

# An eigenvalue is resolved if its root is this many times θ. Its level is then within 0.3 bit.
_RESOLUTION = 10


@dataclass(frozen=True)
class Approximation:
    """How far the state behind a spectrum may be from the true one.

    Attributes:
        angle: θ, from truncating an MPS and from product formulas.
        weight: What compressing the cut has lost.
        bits: The logarithm of the most eigenvalues that ρ_a can have.
        rounded: The angle from rounding to Clifford gates, unless the user asked for that.
        tolerated: The error beyond which a number is refused. None if a `max_bond` was given.
    """

    angle: float = 0.0
    weight: float = 0.0
    bits: int = 0
    rounded: float = 0.0
    tolerated: float | None = None

    def with_formula(self, angle: float, bits: int) -> "Approximation":
        """A product formula can move a state out of its code, so all of a side's `bits` count."""
        return replace(self, angle=self.angle + angle, bits=bits) if angle else self

    def renyi_bound(self, alpha: float, entropy: float) -> float:
        """For a Rényi entropy of ρ_a, in bits."""
        bound = renyi_bound(self.angle + 2 * self.weight, self.bits, alpha, entropy)
        if alpha >= 1 / 2 and alpha != 1 and self.angle:
            # The 2α-norm of d Schmidt values moves by at most θ, or for α < 1 by θ·d^(−power).
            power = (1 - 1 / alpha) / 2
            exponent = power * (entropy if alpha > 1 else entropy - self.bits)
            share = self.angle * 2 ** min(exponent, -math.log2(self.angle))
            of_cut = renyi_bound(2 * self.weight, self.bits, alpha, entropy)
            bound = min(bound, bits_moved(share) / abs(power) + of_cut)
        # Rounding hides an eigenvalue of up to its angle squared, which a small index magnifies.
        if alpha < 1 / 2 and (hidden := self.rounded**2) > tolerances.ZERO_EIGENVALUE:
            bound += math.log2(1 + hidden**alpha * 2 ** (-(1 - alpha) * entropy)) / (1 - alpha)
        elif alpha < 1:
            bound += self.rounding_bound
        return bound

    @property
    def rounding_bound(self) -> float:
        """For a negativity, or an index from ½ on. Each rounded gate can add its angle to Σ√λ."""
        return 2 * math.log2(math.e) * self.rounded

    def resolved(self, weights: np.ndarray) -> np.ndarray:
        """Those of some descending eigenvalues that stand clear of the error, and the first."""
        least = max((_RESOLUTION * self.angle) ** 2, self.weight)
        if self.tolerated is None or not least:
            return weights
        return weights[: max(np.count_nonzero(weights > least), 1)]

    def level_bound(self, level: float) -> float:
        """For a level −log₂λ of ρ_a."""
        if not (self.angle or self.weight):
            return 0.0
        eigenvalue = max(2**-level, tolerances.UNDERFLOWING_OUTCOME)
        of_cut = bits_moved(self.weight / eigenvalue)
        return 2 * bits_moved(self.angle / math.sqrt(eigenvalue)) + of_cut

    def tolerates(self, bound: float) -> bool:
        """Whether a number with this bound on its error may be given."""
        return self.tolerated is None or bound <= self.tolerated

    def check(self, bound: float, what: str) -> None:
        """Refuse a number whose error may be too large."""
        check_bound(bound, self.tolerated, what, bool(self.angle or self.weight))

    def check_renyi(self, alpha: float, entropy: float) -> None:
        """The same for a Rényi entropy of ρ_a. That of index 1 was held to `max_error` before."""
        if alpha != 1:
            self.check(self.renyi_bound(alpha, entropy), f"the Rényi-{alpha:g} entropy")


def formula_angle(notes: Iterable[str], dropped: float) -> float:
    """A bound on the angle by which product formulas have moved a state, if it has any."""
    return dropped / 2 if Kind.PRODUCT_FORMULA in map(kind_of, notes) else 0.0
