"""One component's factor of the spectrum, by the cheapest of three ways."""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._errors import TooMuchMagicError
from .._logical.interface import LogicalState
from .._pauli.basis import change_basis
from .._pauli.bits import set_bits
from .._pauli.strings import POWERS_OF_I, PauliString, product_phases
from .._pauli.symplectic import Algebra, commutant, complete, gram_schmidt
from .._support.memory import format_bytes, require
from . import density
from .components import Component
from .squares import SumOfSquares
from .window import contraction
from .window.plan import Plan, plan_window

AMPLITUDES, EXPECTATIONS, WINDOW = range(3)
# Two copies during the change of basis, or one and the Gram matrices, with LAPACK's workspace.
_BYTES_PER_AMPLITUDE = 40
_BYTES_PER_EXPECTATION = 64
_ALWAYS_DENSE = 10
# Planning a sweep takes about this long for each site.
_PLANNING_COST = 3e-4
_SUM_OVERHEAD, _LONGEST_SUM, _WIDEST_SUM = 0.01, 1800, 200
_TRIAL_SHARE, _SHORTEST_TRIAL = 0.25, 0.01
# A sum of this cost is worth a look before a sweep. A random state is a bit below the most.
_QUICK_SUM, _NEARLY_FULL = 0.3, 2
# Under a `max_bond`, a sweep that only compression could fit gets this much work. Then it starts
# again, with its indices truncated to this many values together.
_UNTRUNCATED_WORK = 3
_TRUNCATED_ENTRIES = 1 << 14


class Way(NamedTuple):
    """A way to the blocks of ρ_a, with its work and the memory that it is sure to need."""

    kind: int
    cost: float
    bytes: int


class ComponentSpectrum:
    """A component's algebra: a pairs and c central elements, with b pairs in the complement.

    `distance` is the angle by which working it out has truncated the state, up to `allowed`.
    """

    def __init__(self, state: LogicalState, component: Component) -> None:
        self._state = state
        self.component, self.qubits = component, list(component.qubits)
        self.mixed = gram_schmidt(component.generators)  # The algebra, less its whole qubits.
        self.a, self.c = (
            len(self.mixed.pairs) + component.inside.bit_count(),
            len(self.mixed.centre),
        )
        self.b = len(self.qubits) - self.a - self.c
        self.allowed = self.distance = 0.0
        self._entropies: dict[float, float] = {}
        self._generators = 2 * min(self.a, self.b) + self.c

    @property
    def _algebra(self) -> Algebra:
        whole = [
            (PauliString(1 << q, 0), PauliString(0, 1 << q))
            for q in set_bits(self.component.inside)
        ]
        return Algebra(whole + self.mixed.pairs, self.mixed.centre)

    @cached_property
    def _plan(self) -> Plan:
        return plan_window(self.mixed, self.component.inside, len(self.qubits))

    @cached_property
    def _whole_ways(self) -> list[Way]:
        """The ways that take the component as a whole."""
        state, width = self._state, len(self.qubits)
        sizes = [2.0 ** min(bits, 200) for bits in (self.c, self.a, self.b, width)]
        ways = []
        if state.dense_widths(self.qubits) is not None:
            cost = 3e-8 * sizes[3] + density.spectrum_cost(*sizes[:3])
            ways.append(Way(AMPLITUDES, cost, _BYTES_PER_AMPLITUDE << width))
            if width <= _ALWAYS_DENSE and ways[0].bytes <= state.max_memory:
                return ways
        cost = density.spectrum_cost(sizes[0], *[min(sizes[1:3])] * 2)
        cost += state.moment_cost(self.qubits, self._generators)
        return [*ways, Way(EXPECTATIONS, cost, _BYTES_PER_EXPECTATION << self._generators)]

    @property
    def _closest(self) -> Way:
        return min(self._whole_ways, key=lambda way: way.bytes)

    @cached_property
    def _ways(self) -> list[Way]:
        """The ways that fit, cheapest first, or else the one that comes closest."""
        state, ways = self._state, self._whole_ways
        if ways[-1].kind == AMPLITUDES:  # It is too small for any other to matter.
            return ways
        fitting = [way for way in ways if way.bytes <= state.max_memory]
        if all(way.cost > _PLANNING_COST * len(self.component.generators) for way in fitting):
            fitting += [way for way in self._by_window() if way.bytes <= state.max_memory]
        return sorted(fitting, key=lambda way: way.cost) or [self._closest]

    @property
    def way(self) -> Way:
        """The way that is sure to be cheapest."""
        return self._ways[0]

    @cached_property
    def _forecast(self) -> tuple[float, float] | None:
        """The work and the entries of a sweep that compresses nothing."""
        if (bonds := self._state.bonds(self.qubits)) is None:
            return None
        plan, bonds = self._plan, bonds[self._plan.first :]
        shape = contraction.first_shape(plan, bonds[0])
        return contraction.forecast(shape, plan.steps, bonds[1:], plan.uses_up_a)

    def _by_window(self) -> list[Way]:
        if self._forecast is None:
            return []
        cost = self._forecast[0] + self._state.sites_cost(self.qubits)
        return [Way(WINDOW, cost, contraction.BYTES_PER_ENTRY << self._plan.widest)]

    @property
    def _needs_compression(self) -> bool:
        assert self._forecast is not None
        return contraction.BYTES_PER_ENTRY * self._forecast[1] > self._state.max_memory

    def _check_compressible(self) -> None:
        """Refuse a sweep that only compression could fit, if the purity shows that none comes."""
        state, most = self._state, min(self.a, self.b) + self.c
        if (
            state.look_ahead
            and self._needs_compression
            and self.squares
            and self.squares.cost < _QUICK_SUM
            and self.entropy(2) > most - _NEARLY_FULL
        ):
            raise TooMuchMagicError(
                f"The limit is {format_bytes(state.max_memory)}, and it is too entangled to "
                "compress. To try all the same, set max_memory."
            )

    @property
    def _description(self) -> str:
        return (
            f"Too much magic across the cut. A component of {len(self.qubits)} logical qubits, "
            f"whose smaller algebra has {self._generators} generators,"
        )

    @property
    def _smaller_algebra(self) -> Algebra:
        algebra = self._algebra
        if self.b >= self.a:
            return algebra
        others = commutant(algebra.generators(), len(self.qubits))
        return Algebra(gram_schmidt(others).pairs, algebra.centre)

    @cached_property
    def squares(self) -> SumOfSquares | None:
        """A sum for the purity, if that is the cheapest way to it."""
        cost = self.way.cost if self.way.bytes <= self._state.max_memory else math.inf
        if cost < _SUM_OVERHEAD or len(self.qubits) > _WIDEST_SUM or not self._generators:
            return None
        tables = self._state.moment_tables(self.qubits, self._smaller_algebra.generators())
        found = None if tables is None else SumOfSquares(tables)
        return found if found and _SUM_OVERHEAD + found.cost < min(cost, _LONGEST_SUM) else None

    def check_fits(self, alpha: float = 1) -> None:
        """Refuse a factor that is too large, before any work on the others."""
        if alpha != 2 or not self.squares:
            require(self.way.bytes, self._state.max_memory, self._description)

    def _may_compress(self, work: float) -> bool:
        if all(way.kind != WINDOW for way in self._ways):
            return False
        return self._state.sites_cost(self.qubits) < work and 2 * self._plan.widest < len(
            self.qubits
        )

    def _rows_that_fit(self) -> int:
        """The most values that the indices of a truncated sweep can keep in memory."""
        bonds = self._state.bonds(self.qubits)
        assert bonds is not None
        # Each index doubles before it is truncated, and with a centre there are three.
        room = self._state.max_memory // (
            contraction.BYTES_PER_ENTRY * 4 * max(bonds) << self._plan.widest
        )
        entries = min(room, _TRUNCATED_ENTRIES)
        return max(int(entries ** (1 / 3 if self.c else 1 / 2)), 1)

    def _swept(self, most_work: float, most_rows: int | None = None) -> np.ndarray:
        # As an angle, a trace distance counts for less than twice itself.
        run = contraction.Contraction(
            self._state, self.qubits, self._plan, self.allowed / 2, most_work, most_rows
        )
        blocks, self.distance = run.blocks(), 2 * run.lost
        return blocks

    def blocks(self) -> np.ndarray:
        """Blocks with the spectrum of ρ_a. Except in a sweep, the centre is (-1)^s on block s."""
        state, width = self._state, len(self.qubits)
        way, *others = self._ways
        # A sweep's cost is a bound, and compression may bring it far below. So it gets a short try.
        trial = _TRIAL_SHARE * way.cost
        if way.kind == WINDOW and not others:
            may_truncate = state.limits.max_bond is not None  # Then any error is allowed.
            try:
                self._check_compressible()
                is_short = may_truncate and self._needs_compression
                return self._swept(_UNTRUNCATED_WORK if is_short else math.inf)
            except TooMuchMagicError as error:
                if may_truncate:
                    return self._swept(math.inf, self._rows_that_fit())
                needs = f"needs {format_bytes(self._closest.bytes)} as a whole."
                raise TooMuchMagicError(f"{self._description} {needs} {error}") from None
        if way.kind == WINDOW or (trial > _SHORTEST_TRIAL and self._may_compress(trial)):
            with suppress(TooMuchMagicError):
                return self._swept(math.inf if way.kind == WINDOW else trial)
            way = others[0] if way.kind == WINDOW else way
        state.meter.spend(way.cost)
        algebra = self._algebra
        if way.kind == AMPLITUDES:
            phi = change_basis([state.amplitudes(self.qubits)], complete(algebra, width))
            return density.from_slices(phi.reshape(1 << self.c, 1 << self.a, 1 << self.b))
        algebra = self._smaller_algebra
        generators = algebra.generators()
        values = state.moments(self.qubits, generators)
        values *= POWERS_OF_I[product_phases(generators)]
        return density.from_expectations(values, len(algebra.pairs))

    def weights(self) -> np.ndarray:
        """The non-zero eigenvalues of ρ_a, descending."""
        return density.eigenvalues(self.blocks())

    def entropy(self, alpha: float) -> float:
        """A Rényi entropy in bits."""
        if alpha not in self._entropies:
            if alpha == 2 and self.squares:
                self._state.meter.spend(self.squares.cost)
                bits = min(self.a, self.b) + self.c
                self._entropies[alpha] = max(0.0, bits - math.log2(self.squares.value()))
            elif alpha == 2:
                self._entropies[alpha] = max(0.0, -math.log2(density.purity(self.blocks())))
            else:
                self._entropies[alpha] = density.renyi_bits(self.weights(), alpha)
        return self._entropies[alpha]
