"""The window algorithm, carried out on the tensors of an MPS. `plan.py` derives it.

One tensor holds all the sites that have entered:

    T[sector, a, b, bond, window]

The first three indices hold the qubits that have left for the centre and for the two sides. `bond`
leads to the sites still to come, which are isometries, and `window` has a bit for each qubit in it.

When the index of one side grows, it is compressed. An isometry on that index, even a different one
in each sector, changes no spectrum. Truncating it removes a positive part from the state of all the
rest. So the spectrum moves by the weight that is lost, and not by its square root as in an MPS.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.pauli import dense
from ..._errors import OutOfReach
from ..._policy import costs
from ..._states.interface import LogicalState
from ..._states.protocols import HasMps
from ..._support import tolerances
from ..._support.budget.memory import format_bytes, require
from ..._support.kernels.threads import blas_threads_for
from ..._support.text import plural
from .. import density
from . import sizes
from .plan import ENTER, LEAVING, TO_A, TO_B, TO_CENTRE, Plan, Step
from .shrink import heaviest_rows, shrink_rows
from .sizes import BYTES_PER_ENTRY, Shape

_AXIS_OF = {TO_CENTRE: 0, TO_A: 1, TO_B: 2}
# A step may lose this weight times the square of its entries, since a small one gains nothing.
_LOSS_PER_SQUARED_ENTRIES = 1e-21
# One compression may lose a tenth of what counts as rounding, so that it stays below that.
_LEAST_ALLOWANCE = tolerances.WINDOW_ROUNDING_WEIGHT / 10
# The trace of a large tensor is itself only known to about this.
_UNCOUNTED_LOSS = 10 * tolerances.WINDOW_ROUNDING_WEIGHT
# From so many entries on, a tensor that is on course to outgrow the memory is given up.
_LARGE_ENTRIES = 1 << 20
# A Gram matrix replaces the tensor once it would be at most this many times larger.
_GRAM_FACTOR = 4


def entered(tensor: np.ndarray, site: np.ndarray) -> np.ndarray:
    """A tensor [..., bond, window] with one more site, as the window's highest bit."""
    *outer, bond, window = tensor.shape
    matrix = site.transpose(0, 2, 1).reshape(bond, -1)
    flat = np.moveaxis(tensor, -2, -1).reshape(-1, bond) @ matrix
    grown = flat.reshape(-1, window, matrix.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(grown).reshape(*outer, site.shape[2], 2 * window)


def halves(tensor: np.ndarray, bit: int) -> np.ndarray:
    """A view [value of the bit, ..., high bits, low bits] of a tensor [..., window]."""
    return np.moveaxis(tensor.reshape(*tensor.shape[:-1], -1, 2, 1 << bit), -2, 0)


def _rows_first(tensor: np.ndarray, side: int) -> np.ndarray:
    """T as [sector, one side, all the rest]."""
    turned = tensor if side == TO_A else tensor.swapaxes(1, 2)
    return np.ascontiguousarray(turned).reshape(*turned.shape[:2], -1)


def _start_of_plain_end(steps: Sequence[Step], side: int) -> int:
    """The step from which on whole sites join one side, with no gates."""
    start = len(steps)
    while start >= 2 and steps[start - 2 : start] == [Step(ENTER), Step(side)]:
        start -= 2
    return start


class Contraction:
    """Runs a plan on the sites of some `qubits`, to give blocks with the spectrum of ρ_a.

    Args:
        allowed: The weight that compression may lose in all.
        max_seconds: The work after which it gives up.
        most_rows: If it is set, no index keeps more values than that, whatever it loses.

    Attributes:
        lost: The weight that it has lost, which bounds the trace distance of the spectrum.
    """

    def __init__(
        self,
        state: LogicalState,
        qubits: list[int],
        plan: Plan,
        allowed: float,
        max_seconds: float,
        most_rows: int | None = None,
    ) -> None:
        assert isinstance(state, HasMps)
        self.lost = 0.0
        self._state: LogicalState = state
        self._plan = plan
        self._allowed = allowed
        self._seconds_left = max_seconds
        self._most_rows = most_rows
        self._bits_at_entry: list[float] = []  # log₂ of the size, less the bond, at each site.
        self._yet_to_leave = sum(step.kind in LEAVING for step in plan.steps)
        entering = sum(step.kind == ENTER for step in plan.steps)
        self._sites = state.sites(qubits, plan.first, plan.first + max(entering, 1))

    def blocks(self) -> np.ndarray:
        """Run the plan."""
        steps = self._plan.steps
        sites = self._sites
        bond = len(sites[0])
        if not steps:  # The cut is at a bond, and the next site is the orthogonality centre.
            self._spend(costs.singular_values(1, bond, sites[0].size / bond))
            return density.from_slices(np.ascontiguousarray(sites[0]).reshape(1, bond, -1))

        shape = [int(size) for size in sizes.first_shape(self._plan, bond)]
        tensor = np.eye(bond, dtype=np.complex128).reshape(shape)
        side = TO_A if self._plan.uses_up_a else TO_B
        plain_end = _start_of_plain_end(steps, side)
        for k, (kind, value) in enumerate(steps):
            if k >= plain_end and kind == ENTER and self._gram_pays(tensor, side, len(sites)):
                return self._by_gram_matrix(_rows_first(tensor, side)[0], sites)
            self._announce(Shape(*map(float, tensor.shape)), steps[k:], sites)
            with blas_threads_for(math.isqrt(tensor.size)):
                if kind == ENTER:
                    tensor = entered(tensor, sites[0])
                    sites = sites[1:]
                elif isinstance(value, tuple):  # The window has the lowest bits of a flat index.
                    dense.rotate(tensor.reshape(-1), value, math.pi / 2)
                else:
                    tensor = self._after_leaving(tensor, kind, value, k == len(steps) - 1)
        slices = _rows_first(tensor, side)
        self._spend(costs.singular_values(*slices.shape))
        return density.from_slices(slices)

    def _spend(self, cost: float) -> None:
        self._seconds_left -= cost
        if self._seconds_left < 0:
            raise OutOfReach("The window has not compressed enough to be the cheapest way.")
        self._state.meter.spend(cost)

    def _announce(self, shape: Shape, steps: Sequence[Step], sites: list[np.ndarray]) -> None:
        """Check the memory for the first of some steps, and count its work."""
        kind = steps[0].kind
        grown, cost = sizes.after(shape, kind, sites[0].shape[2] if sites else 1)
        width = round(math.log2(grown.window))
        what = f"Reading the cut along its length, {plural(width, 'logical qubit')} at a time,"
        try:
            require(int(BYTES_PER_ENTRY * grown.size), self._state.max_memory, what)
        except OutOfReach as refusal:
            raise refusal.add(
                "Take a region with a shorter boundary, or give a max_bond."
            ) from None
        if kind == ENTER:
            self._bits_at_entry.append(math.log2(shape.size / shape.bond))
            if grown.size >= _LARGE_ENTRIES and self._most_rows is None:
                self._state.meter.show(len(self._bits_at_entry), len(self._sites))
                self._check_growth(shape, steps, sites, what)
        self._spend(cost)

    def _check_growth(
        self, shape: Shape, steps: Sequence[Step], sites: list[np.ndarray], what: str
    ) -> None:
        """Refuse a tensor that outgrows the memory even at half its rate of growth so far."""
        state = self._state
        bits = self._bits_at_entry
        bits_per_site = (bits[-1] - bits[0]) / len(bits) / 2
        expected = shape.size * costs.power_of_two(bits_per_site * len(sites))
        bonds = [site.shape[2] for site in sites]
        most = sizes.bound(shape, steps, bonds, self._plan.uses_up_a).entries
        peak = int(BYTES_PER_ENTRY * min(most, expected))
        if state.refuses_early and peak > state.max_memory:
            raise OutOfReach(
                f"{what} is on course for {format_bytes(peak)}; the limit is "
                f"{format_bytes(state.max_memory)}. To run on to it, set max_memory."
            )

    def _after_leaving(self, tensor: np.ndarray, kind: int, bit: int, is_last: bool) -> np.ndarray:
        """The tensor after a bit has left the window, and its new index is compressed."""
        axis = _AXIS_OF[kind]
        shape = [*tensor.shape[:4], tensor.shape[4] // 2]
        shape[axis] *= 2
        tensor = np.ascontiguousarray(np.moveaxis(halves(tensor, bit), 0, axis)).reshape(shape)
        self._yet_to_leave -= 1
        if kind == TO_CENTRE:
            return self._without_light_sectors(tensor)

        others = tensor[0].size // shape[axis]
        worth_it_from = min(sizes.SMALLEST_COMPRESSED, others + 1)
        if self._most_rows is not None:
            worth_it_from = min(worth_it_from, self._most_rows)
        if is_last or shape[axis] < worth_it_from:
            return tensor
        rows = self._compressed(_rows_first(tensor, kind))
        other_side = shape[_AXIS_OF[TO_B if kind == TO_A else TO_A]]
        unfolded = rows.reshape(*rows.shape[:2], other_side, *shape[3:])
        return np.ascontiguousarray(unfolded.swapaxes(1, axis))

    def _allowance(self, entries: int) -> float:
        """The weight that a step may lose: less than half of an even share of what is left."""
        left = max(self._allowed - self.lost, 0)
        share = left / (2 * max(self._yet_to_leave, 1) + 2)
        return max(min(share, _LOSS_PER_SQUARED_ENTRIES * entries**2), _LEAST_ALLOWANCE)

    def _normalised(self, tensor: np.ndarray) -> np.ndarray:
        weight = float(np.vdot(tensor, tensor).real)
        if (self._allowed or self._most_rows) and 1 - weight > _UNCOUNTED_LOSS:
            self.lost += 1 - weight
        tensor *= 1 / math.sqrt(weight)
        return tensor

    def _compressed(self, matrices: np.ndarray) -> np.ndarray:
        """Each sector's matrix, with as many rows as the largest of them needs."""
        allowed = self._allowance(matrices.size) / len(matrices)
        found = [shrink_rows(matrix, allowed) for matrix in matrices]
        if self._most_rows is not None:
            found = [heaviest_rows(rows, self._most_rows) for rows in found]
        padded = np.zeros((len(found), max(map(len, found)), matrices.shape[2]), np.complex128)
        for target, rows in zip(padded, found):
            target[: len(rows)] = rows
        return self._normalised(padded)

    def _without_light_sectors(self, tensor: np.ndarray) -> np.ndarray:
        flat = tensor.reshape(len(tensor), -1).view(np.float64)
        weights = np.einsum("ij,ij->i", flat, flat)
        order = np.argsort(weights)
        count = int(np.searchsorted(np.cumsum(weights[order]), self._allowance(tensor.size)))
        if self._most_rows is not None:
            count = max(count, len(tensor) - self._most_rows)
        return self._normalised(tensor[np.sort(order[count:])]) if count else tensor

    def _gram_pays(self, tensor: np.ndarray, side: int, sites_left: int) -> bool:
        """Whether `_by_gram_matrix` is the cheaper way through the last whole sites."""
        sectors, *_, window = tensor.shape
        if self._most_rows is not None or sectors > 1 or window > 1 or sites_left <= 1:
            return False
        rows = tensor.shape[_AXIS_OF[side]]
        return _GRAM_FACTOR * rows >= tensor.size // rows

    def _by_gram_matrix(self, matrix: np.ndarray, sites: list[np.ndarray]) -> np.ndarray:
        """Trace out the side that the sites join, and carry the state of the rest through them.

        For an interval between two bonds of dimension χ, that costs χ⁵ a site in place of χ⁶.
        """
        other = matrix.shape[1] // len(sites[0])
        widest = other * max(max(site.shape[::2]) for site in sites)
        what = f"A region between two bonds, of {widest:,} states,"
        require(BYTES_PER_ENTRY * widest**2, self._state.max_memory, what)
        self._spend(costs.WINDOW_MULTIPLICATION * matrix.size * matrix.shape[1])
        gram = matrix.conj().T @ matrix
        for site in sites:
            left, _, right = site.shape
            per_entry = 4 * costs.WINDOW_MULTIPLICATION * right + costs.WINDOW_ENTRY
            self._spend(costs.WINDOW_STEP + per_entry * gram.size)
            kets = [
                (gram.reshape(-1, left) @ site[:, bit]).reshape(other, left, -1) for bit in (0, 1)
            ]
            gram = site[:, 0].conj().T @ kets[0] + site[:, 1].conj().T @ kets[1]
            gram = gram.reshape(other * right, -1)
        self._spend(costs.singular_values(1, len(gram), len(gram)))
        return gram[None]
