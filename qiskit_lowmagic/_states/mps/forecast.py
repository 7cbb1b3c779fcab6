"""What the evolution of an MPS has cost, what it will still cost, and when to give it up.

The plan says how many operations will cross each bond. Each crossing costs about one factorization,
so the work ahead is

    Σ over bonds of (crossings left) × (the cost of a factorization at today's bond dimensions).

Bonds mostly grow, so that is an underestimate. It feeds the choice of method and the progress bar,
and tells the truncation budget how many steps must share what is left.
"""

import numpy as np

from ..._errors import OutOfReach, TooSlow
from ..._policy import costs
from ..._support.budget.memory import format_bytes, require
from ..._support.budget.meter import Meter
from .canonical import Mps

# With a `max_bond` the user has chosen the cost, and there is no limit.
MAX_SECONDS = 1800
# A matrix, its product with a gate, LAPACK's copy and the factors.
_BYTES_PER_MATRIX_ENTRY = 96
# A site holds two complex numbers for each pair of values of its bonds.
_BYTES_PER_BOND_PAIR = 32
# Below one part in this many of the memory, asking for room would cost more than it saves.
_NEGLIGIBLE_PARTS = 64
# The forecast is renewed after this much work, and some more for each bond that it looks at.
_REVIEW_SECONDS = 0.004
_REVIEW_SECONDS_PER_BOND = 1e-5
# The factorizations per crossing start out as 1, as if this many of each had been seen.
_PRIOR_CROSSINGS = 100

# An early refusal is considered from this bond dimension on, if the work ahead is at least this
# long. For shorter work it waits for twice the dimension.
_WIDE_BOND = 128
_LONG_SECONDS = 8
# If a bond's median Schmidt weight is above this, truncation is not holding it back.
_FLAT_WEIGHT = 1e-8
# Such a bond is taken to double with each crossing. It is hopeless if it has room to reach 2^this.
_HOPELESS_BITS = 17
_SURE_EXCESS = 4  # Even half of that bond would then not fit.


class CostForecast:
    """Follows an MPS through the crossings of each bond that its plan expects.

    It keeps no hold on the MPS, so that one which is given up is freed at once.
    """

    def __init__(
        self,
        mps: Mps,
        crossings: tuple[np.ndarray, np.ndarray],
        meter: Meter,
        max_memory: int,
        refuses_early: bool,
        is_whole_circuit: bool,
        is_monitored: bool,
    ) -> None:
        counts, strengths = crossings
        self._crossings_left = counts.astype(float)
        self._bits_per_crossing = np.maximum(strengths / np.maximum(counts, 1), 1)
        self._meter = meter
        self._max_memory = max_memory
        self._refuses_early = refuses_early
        self._is_whole_circuit = is_whole_circuit
        self._is_monitored = is_monitored
        self._truncations = 0
        self._crossings_done = 0
        self._since_review = 0.0
        self._held = 0
        self._next_flat_check = _WIDE_BOND
        mps.watcher = self
        self._review(mps)

    @property
    def _cannot_cancel(self) -> bool:
        return self._is_whole_circuit and self._meter.nothing_cancels

    def add_bond(self, bond: int) -> None:
        """Make room for a site that the plan did not foresee."""
        bond = min(bond, len(self._crossings_left))
        self._crossings_left = np.insert(self._crossings_left, bond, 0)
        self._bits_per_crossing = np.insert(self._bits_per_crossing, bond, 1)

    def crossed(self, first: int, last: int) -> None:
        """Count an operation between two sites as done."""
        if last == first + 1:  # This is the common case, and much quicker than a slice.
            self._crossings_left[first] -= 1
        else:
            self._crossings_left[first:last] -= 1
        self._crossings_done += last - first

    def before_step(self, mps: Mps, rows: int, columns: int, truncates: bool) -> None:
        """Count a factorization of this shape, and check that it fits."""
        cost = costs.mps_step(rows, columns)
        if truncates:  # Only these steps can follow a gate, and so grow a bond.
            self._count(mps, cost)
            needed = self._held + _BYTES_PER_MATRIX_ENTRY * rows * columns
            if needed > self._max_memory // _NEGLIGIBLE_PARTS:
                require(needed, self._max_memory, f"An MPS with bonds of {min(rows, columns):,}")
        self._meter.spend(cost)

    def _count(self, mps: Mps, seconds: float) -> None:
        self._truncations += 1
        self._since_review += seconds
        bonds = len(self._crossings_left)
        if self._since_review > _REVIEW_SECONDS + _REVIEW_SECONDS_PER_BOND * bonds:
            self._review(mps)

    def _review(self, mps: Mps) -> None:
        """Renew the forecast from today's bonds, and refuse what is hopeless."""
        meter = self._meter
        self._since_review = 0.0
        left = np.maximum(self._crossings_left, 0)
        bonds = np.array([1, *(tensor.shape[2] for tensor in mps.tensors)], float)
        meter.held = self._held = int(_BYTES_PER_BOND_PAIR * bonds[1:] @ bonds[:-1])

        # Swaps make more factorizations than crossings, and gates that share their swaps fewer.
        rate = (self._truncations + _PRIOR_CROSSINGS) / (self._crossings_done + _PRIOR_CROSSINGS)
        meter.ahead = rate * float(left @ costs.mps_step(2 * bonds[:-2], 2 * bonds[2:]))
        # A loop may run on past what was planned. It is then taken to run as long again.
        overrun = -float(self._crossings_left.sum())
        mps.budget.steps_left = max(rate * float(left.sum()), rate * overrun, 1)
        meter.show(meter.spent, meter.spent + meter.ahead)

        if mps.budget.max_bond is not None:
            return
        if meter.ahead > MAX_SECONDS:
            raise TooSlow(
                f"An MPS of {len(mps.tensors):,} sites has reached a bond of {bonds.max():,.0f}, "
                f"at which the rest would pass the limit of {MAX_SECONDS // 60} minutes."
            )
        if self._refuses_early and meter.ahead > meter.most_ahead:
            raise TooSlow(
                "Its bonds are growing too, and look no better. To run on, set max_memory."
            )
        if self._is_monitored:  # Its bonds swell and shrink again, so their growth tells nothing.
            return
        wide = _WIDE_BOND if meter.ahead > _LONG_SECONDS else 2 * _WIDE_BOND
        if (self._refuses_early or self._cannot_cancel) and bonds.max() >= wide:
            self._check_growth(mps, bonds[1:-1], left)

    def _check_growth(self, mps: Mps, bonds: np.ndarray, left: np.ndarray) -> None:
        """Refuse an MPS whose spectrum at the centre is flat, and that has far more to grow."""
        bond = mps.centre
        if bond >= len(bonds) or bonds[bond] < self._next_flat_check:
            return
        # A bond is limited by the sites on either side, and by the gates that will cross it.
        sites = np.arange(1, len(left) + 1)
        by_gates = np.log2(bonds) + self._bits_per_crossing * left
        most_bits = np.min([sites, sites[::-1], by_gates], axis=0).max()
        needed = _BYTES_PER_MATRIX_ENTRY << (2 * int(most_bits))
        is_hopeless = self._refuses_early and most_bits >= _HOPELESS_BITS
        # A flat spectrum that the gates cannot undo fills most of the room that it has.
        is_too_large = self._cannot_cancel and needed > _SURE_EXCESS * self._max_memory
        if not (is_hopeless or is_too_large):
            return
        size = int(bonds[bond])
        self._next_flat_check = 2 * size
        matrix = mps.tensors[bond].reshape(-1, size)
        median_weight = np.linalg.eigvalsh(matrix.conj().T @ matrix)[size // 2]
        if median_weight > _FLAT_WEIGHT:
            remedy = "max_memory and method='mps'" if is_too_large else "max_memory"
            raise OutOfReach(
                f"An MPS has reached a bond of {size:,} with nothing to truncate, and is on course "
                f"for 2^{int(most_bits)}, which needs {format_bytes(needed)}. If its gates cancel "
                f"before that, set {remedy} to run on to the limit."
            )
