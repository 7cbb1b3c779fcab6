"""What a chain's evolution has cost, what it is on course for, and when to give it up."""

import numpy as np

from ..._errors import TooMuchMagicError
from ..._support.memory import format_bytes, require
from ..._support.meter import Meter
from .canonical import Mps
from .factorize import factor_cost

# In the meter's seconds. With a `max_bond` the user has chosen the cost, and there is no limit.
MAX_WORK = 1800
_BYTES_PER_ENTRY = 96  # A matrix, its product with a gate, LAPACK's copy and the factors.
_NEGLIGIBLE_SHARE = 64  # Below 1/64 of the memory, asking for room would cost more than it saves.
_REVIEW_AFTER = 0.004
# A bond this wide whose median weight is this large is not being held back by truncation. If gates
# and sites leave it room to double up to the third size, it is taken to go there. That guess is
# made at twice the width, unless the rest would be long work even at today's bonds.
_WIDE, _FLAT, _HOPELESS_BITS, _LONG = 128, 1e-8, 17, 8


class CostForecast:
    """Follows a chain through the crossings of each bond that its plan expects.

    It keeps no hold on the chain, so that one which is given up is freed at once.
    """

    def __init__(
        self,
        mps: Mps,
        crossings: tuple[np.ndarray, np.ndarray],
        meter: Meter,
        max_memory: int,
        look_ahead: bool,
    ) -> None:
        self.left, self._meter = crossings[0].astype(float), meter
        self._strength = np.maximum(crossings[1] / np.maximum(self.left, 1), 1)
        self._max_memory, self._look_ahead = max_memory, look_ahead
        self._steps = self._crossed = 0
        self._since_review = 0.0
        self._held = 0
        self._flat_at = _WIDE
        mps.announce = self._announce
        self._review(mps)

    def add_bond(self, bond: int) -> None:
        """Make room for a site that the plan did not foresee."""
        bond = min(bond, len(self.left))
        self.left, self._strength = (
            np.insert(self.left, bond, 0),
            np.insert(self._strength, bond, 1),
        )

    def crossed(self, first: int, last: int) -> None:
        """Count an operation between two sites as done."""
        self.left[first:last] -= 1
        self._crossed += last - first

    def _announce(self, mps: Mps, rows: int, columns: int, truncates: bool) -> None:
        cost = factor_cost(rows, columns)
        if not truncates:
            self._meter.spend(cost)
            return
        self._steps += 1
        self._since_review += cost
        if self._since_review > _REVIEW_AFTER + 1e-5 * len(self.left):
            self._review(mps)
        needed = self._held + _BYTES_PER_ENTRY * rows * columns
        if needed > self._max_memory // _NEGLIGIBLE_SHARE:
            require(needed, self._max_memory, f"A chain with bonds of {min(rows, columns):,}")
        self._meter.spend(cost)

    def _review(self, mps: Mps) -> None:
        meter, left = self._meter, np.maximum(self.left, 0)
        self._since_review = 0.0
        bonds = np.array([1, *(tensor.shape[2] for tensor in mps.tensors)], float)
        meter.held = self._held = int(32 * bonds[1:] @ bonds[:-1])
        # Qubits that share a trip take fewer steps than crossings, and the rest take more.
        rate = (self._steps + 100) / (self._crossed + 100)
        meter.ahead = rate * float(left @ factor_cost(2 * bonds[:-2], 2 * bonds[2:]))
        # A loop may run on past what was planned.
        mps.budget.steps_left = max(rate * float(left.sum()), -rate * float(self.left.sum()), 1)
        meter.show(meter.spent, meter.spent + meter.ahead)
        if mps.budget.max_bond is not None:
            return
        if meter.ahead > MAX_WORK:
            raise TooMuchMagicError(
                f"A chain of {len(mps.tensors):,} sites has reached a bond of {bonds.max():,.0f}, "
                f"at which the rest would pass the limit of {MAX_WORK // 60} minutes."
            )
        if self._look_ahead and bonds.max() >= _WIDE * (1 if meter.ahead > _LONG else 2):
            self._check_growth(mps, bonds[1:-1], left)

    def _check_growth(self, mps: Mps, bonds: np.ndarray, left: np.ndarray) -> None:
        bond, sites = mps.centre, np.arange(1, len(left) + 1)
        if bond >= len(bonds) or bonds[bond] < self._flat_at:
            return
        room = np.min([sites, sites[::-1], np.log2(bonds) + self._strength * left], axis=0).max()
        if room < _HOPELESS_BITS:
            return
        self._flat_at = 2 * int(bonds[bond])
        matrix = mps.tensors[bond].reshape(-1, int(bonds[bond]))
        if np.linalg.eigvalsh(matrix.conj().T @ matrix)[int(bonds[bond]) // 2] > _FLAT:
            raise TooMuchMagicError(
                f"A chain has reached a bond of {bonds[bond]:,.0f} with nothing to truncate, and "
                f"is on course for 2^{int(room)}, which needs "
                f"{format_bytes(_BYTES_PER_ENTRY << 2 * int(room))}. "
                "If its gates cancel before that, set max_memory to run on to the limit."
            )
