"""A planned sweep, carried out on a chain's tensors.

The tensor T[sector, a, b, bond, window] holds all that has entered. An index that grows is
compressed, so the cost is exponential in the window and in the entropy, and not in the nullity.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import TooMuchMagicError
from ..._logical.interface import LogicalState
from ..._pauli import dense
from ..._support.memory import format_bytes, require
from ..._support.threads import blas_threads_for
from .. import density
from .plan import ENTER, TO_A, TO_B, TO_CENTRE, TURN, Plan, Step
from .shrink import heaviest_rows, shrink_rows

BYTES_PER_ENTRY = 64
_STEP_COST, _PASS_COST, _FLOP_COST = 3e-5, 5e-9, 5e-10
_SMALLEST_COMPRESSED = 8
_ROUNDING, _LOSS_PER_ENTRY = 1e-14, 1e-21
# From this size on, a sweep that is on course to outgrow the memory is given up.
_LARGE = 1 << 20


class Shape(NamedTuple):
    """The shape of T, in floats since a forecast may be astronomical."""

    sectors: float
    a: float
    b: float
    bond: float
    window: float

    @property
    def size(self) -> float:
        """The number of entries."""
        return min(math.prod(self), 1e100)


def _after(shape: Shape, kind: int, bond: int) -> tuple[Shape, float]:
    """The largest shape that a step can leave, and its cost."""
    sectors, a, b, before, window = shape
    cost = _STEP_COST + _PASS_COST * shape.size
    if kind == ENTER:
        return Shape(sectors, a, b, bond, 2 * window), cost + _FLOP_COST * shape.size * bond
    if kind == TURN:
        return shape, cost
    window /= 2
    if kind == TO_CENTRE:
        return Shape(min(2 * sectors, 1e30), a, b, before, window), cost
    if kind == TO_A:
        a = grown = min(2 * a, b * before * window, 1e30)
    else:
        b = grown = min(2 * b, a * before * window, 1e30)
    side = min(grown, shape.size / sectors / grown)
    cost += _FLOP_COST * shape.size * side + 1e-4 * sectors * (grown >= _SMALLEST_COMPRESSED)
    return Shape(sectors, a, b, before, window), cost


def forecast(
    shape: Shape, steps: Sequence[Step], bonds: Sequence[int], uses_up_a: bool
) -> tuple[float, float]:
    """Bounds on the work and the entries, if nothing is truncated. `bonds` follow each site."""
    work, peak, following = 0.0, shape.size, iter(bonds)
    for kind, _ in steps:
        shape, cost = _after(shape, kind, next(following) if kind == ENTER else 0)
        work, peak = work + cost, max(peak, shape.size)
    side = shape.a if uses_up_a else shape.b
    return work + density.spectrum_cost(
        shape.sectors, side, shape.size / shape.sectors / side
    ), peak


def first_shape(plan: Plan, bond: int) -> Shape:
    """The sites before the plan's first are summed up in their bond."""
    return Shape(1, bond, 1, bond, 1) if plan.starts_in_a else Shape(1, 1, bond, bond, 1)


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


class Contraction:
    """Gives blocks with the spectrum of ρ_a.

    Compressing one side's index removes a positive part from the other side's state. So it moves
    the spectrum by the weight that it loses, and not by its root. `lost` is their sum.
    With `most_rows`, no index keeps more values than that, whatever it loses.
    """

    def __init__(
        self,
        state: LogicalState,
        qubits: list[int],
        plan: Plan,
        allowed: float,
        most_work: float,
        most_rows: int | None = None,
    ) -> None:
        self._most_rows = most_rows
        self._work_left, self._sizes = most_work, list[float]()
        self._state, self._plan, self._allowed, self.lost = state, plan, allowed, 0.0
        count = sum(step.kind == ENTER for step in plan.steps)
        self._sites = state.sites(qubits, plan.first, plan.first + max(count, 1))
        self._leaving = sum(step.kind >= TO_A for step in plan.steps)

    def blocks(self) -> np.ndarray:
        """Run the plan."""
        steps, sites = self._plan.steps, self._sites
        bond = len(sites[0])
        if not steps:
            self._spend(density.spectrum_cost(1, bond, sites[0].size / bond))
            return density.from_slices(np.ascontiguousarray(sites[0]).reshape(1, bond, -1))
        tensor = np.eye(bond, dtype=np.complex128).reshape(*map(int, first_shape(self._plan, bond)))
        side = TO_A if self._plan.uses_up_a else TO_B
        plain = len(steps)  # From here on, whole sites join the side that is used up in the end.
        while plain >= 2 and steps[plain - 2 : plain] == [Step(ENTER), Step(side)]:
            plain -= 2
        for k, (kind, value) in enumerate(steps):
            if (
                k >= plain
                and self._most_rows is None
                and kind == ENTER
                and len(tensor) == 1
                and len(sites) > 1
            ):
                matrix = _rows_first(tensor, side)[0]
                if 4 * len(matrix) >= matrix.shape[1] and tensor.shape[4] == 1:
                    return self._by_transfer(matrix, sites)
            self._announce(Shape(*map(float, tensor.shape)), steps[k:], sites)
            with blas_threads_for(math.isqrt(tensor.size)):
                if kind == ENTER:
                    tensor, sites = entered(tensor, sites[0]), sites[1:]
                elif isinstance(value, tuple):
                    dense.rotate(tensor.reshape(-1), value, math.pi / 2)
                else:
                    tensor = self._left(tensor, kind, value, is_last=k == len(steps) - 1)
        slices = _rows_first(tensor, side)
        self._spend(density.spectrum_cost(*slices.shape))
        return density.from_slices(slices)

    def _spend(self, cost: float) -> None:
        self._work_left -= cost
        if self._work_left < 0:
            raise TooMuchMagicError("The sweep has not compressed enough to be the cheapest way.")
        self._state.meter.spend(cost)

    def _announce(self, shape: Shape, steps: Sequence[Step], sites: list[np.ndarray]) -> None:
        state = self._state
        grown, cost = _after(shape, steps[0].kind, sites[0].shape[2] if sites else 1)
        window = round(math.log2(grown.window))
        what = f"A sweep with a window of {window} qubits"
        require(int(BYTES_PER_ENTRY * grown.size), state.max_memory, what)
        if steps[0].kind == ENTER:
            self._sizes.append(math.log2(shape.size / shape.bond))
        if steps[0].kind == ENTER and grown.size >= _LARGE and self._most_rows is None:
            state.meter.show(len(self._sizes), len(self._sites))
            bonds = [site.shape[2] for site in sites]
            most = forecast(shape, steps, bonds, self._plan.uses_up_a)[1]
            # It is taken to grow at half the rate that it has kept up so far.
            rate = (self._sizes[-1] - self._sizes[0]) / len(self._sizes) / 2
            peak = int(BYTES_PER_ENTRY * min(most, shape.size * 2 ** min(rate * len(sites), 200)))
            if state.look_ahead and peak > state.max_memory:
                raise TooMuchMagicError(
                    f"{what} is on course for {format_bytes(peak)}; the limit is "
                    f"{format_bytes(state.max_memory)}. To run on to it, set max_memory."
                )
        self._spend(cost)

    def _left(self, tensor: np.ndarray, kind: int, bit: int, is_last: bool) -> np.ndarray:
        """The tensor after a bit has left the window."""
        axis, shape = (
            {TO_CENTRE: 0, TO_A: 1, TO_B: 2}[kind],
            [*tensor.shape[:4], tensor.shape[4] // 2],
        )
        shape[axis] *= 2
        tensor = np.ascontiguousarray(np.moveaxis(halves(tensor, bit), 0, axis)).reshape(shape)
        self._leaving -= 1
        if kind == TO_CENTRE:
            return self._without_faint_sectors(tensor)
        smallest = min(_SMALLEST_COMPRESSED, tensor[0].size // shape[axis] + 1)
        if is_last or shape[axis] < min(smallest, self._most_rows or smallest):
            return tensor
        rows = self._compressed(_rows_first(tensor, kind))
        others = shape[3 - axis], *shape[3:]
        return np.ascontiguousarray(rows.reshape(*rows.shape[:2], *others).swapaxes(1, axis))

    def _allowance(self, size: int) -> float:
        """The weight that a step may lose. A small one has nothing to gain by losing much."""
        share = max(self._allowed - self.lost, 0) / (2 * max(self._leaving, 1) + 2)
        return max(min(share, _LOSS_PER_ENTRY * size**2), _ROUNDING / 10)

    def _normalised(self, tensor: np.ndarray) -> np.ndarray:
        weight = float(np.vdot(tensor, tensor).real)
        if (self._allowed or self._most_rows) and 1 - weight > 10 * _ROUNDING:
            self.lost += 1 - weight
        tensor *= 1 / math.sqrt(weight)
        return tensor

    def _compressed(self, matrices: np.ndarray) -> np.ndarray:
        """Each sector's matrix with as few rows as the widest needs."""
        allowed = self._allowance(matrices.size) / len(matrices)
        found = [shrink_rows(matrix, allowed) for matrix in matrices]
        if self._most_rows is not None:
            found = [heaviest_rows(rows, self._most_rows) for rows in found]
        padded = np.zeros((len(found), max(map(len, found)), matrices.shape[2]), np.complex128)
        for target, rows in zip(padded, found):
            target[: len(rows)] = rows
        return self._normalised(padded)

    def _without_faint_sectors(self, tensor: np.ndarray) -> np.ndarray:
        flat = tensor.reshape(len(tensor), -1).view(np.float64)
        weights = np.einsum("ij,ij->i", flat, flat)
        order = np.argsort(weights)
        count = int(np.searchsorted(np.cumsum(weights[order]), self._allowance(tensor.size)))
        if self._most_rows is not None:
            count = max(count, len(tensor) - self._most_rows)
        return self._normalised(tensor[np.sort(order[count:])]) if count else tensor

    def _by_transfer(self, matrix: np.ndarray, sites: list[np.ndarray]) -> np.ndarray:
        """The Gram matrix on the other side and the bond, which costs χ⁵ a site in place of χ⁶."""
        other = matrix.shape[1] // len(sites[0])
        widest = other * max(max(site.shape[::2]) for site in sites)
        what = f"A region between two bonds, of {widest:,} states,"
        require(BYTES_PER_ENTRY * widest**2, self._state.max_memory, what)
        self._spend(_FLOP_COST * matrix.size * matrix.shape[1])
        gram = matrix.conj().T @ matrix
        for site in sites:
            left, _, right = site.shape
            self._spend(_STEP_COST + (4 * _FLOP_COST * right + _PASS_COST) * gram.size)
            halfway = [
                (gram.reshape(-1, left) @ site[:, bit]).reshape(other, left, -1) for bit in (0, 1)
            ]
            gram = site[:, 0].conj().T @ halfway[0] + site[:, 1].conj().T @ halfway[1]
            gram = gram.reshape(other * right, -1)
        self._spend(density.spectrum_cost(1, len(gram), len(gram)))
        return gram[None]


def _rows_first(tensor: np.ndarray, side: int) -> np.ndarray:
    """T as [sector, one side, all the rest]."""
    turned = tensor if side == TO_A else tensor.swapaxes(1, 2)
    return np.ascontiguousarray(turned).reshape(*turned.shape[:2], -1)
