"""The spectrum of one component of a logical algebra.

A component on k logical qubits has a pairs and c central elements, and its commutant has the other
b = k − a − c pairs. In a suitable basis its pure state is an array φ[s, i, j] of the shape
(2^c, 2^a, 2^b), and ρ_a has the blocks

    ρ_s = Σ_j φ[s, ·, j] φ[s, ·, j]†.

Their eigenvalues are Step 3 of Algorithm 1 in Cao, Cheng and Zhou, arXiv:2510.06318. There are
three algorithms for the blocks, among which `_policy/cuts.py` chooses:

1. Change the basis of the amplitudes, and take Gram matrices. That holds 2^k numbers.
2. Build the blocks from the 2^(2a + c) expectation values of the algebra, or of the commutant if
   that is smaller. This is the paper's Step 2.
3. The window algorithm of `window/`, which reads an MPS site by site.

For the Rényi-2 entropy alone there is a fourth, the sum of squares in `squares.py`. And one
entropy of a large component may do with less accuracy; see `single.py`.
"""

import logging
import math
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property

import numpy as np

from .._core.pauli.basis import change_basis
from .._core.pauli.strings import POWERS_OF_I, product_phases
from .._core.pauli.symplectic import Algebra, commutant, complete, gram_schmidt
from .._errors import OutOfReach
from .._policy import costs
from .._policy import cuts as policy
from .._policy.cuts import Algorithm, Attempt, Forecast
from .._states.interface import LogicalState
from .._states.protocols import HasAmplitudes, HasMps
from .._states.tables import tables_of
from .._support.budget.memory import check_limit, format_bytes, make_room
from . import density
from .components import Component
from .single import Accuracy, Found, SinglePrecision
from .squares import MAX_FACTOR_QUBITS, SumOfSquares
from .window import sizes
from .window.contraction import Contraction
from .window.plan import Plan, plan_window

_LOG = logging.getLogger(__name__)
# Two copies during the change of basis, or one and the Gram matrices, with LAPACK's workspace.
_BYTES_PER_AMPLITUDE = 40
_BYTES_PER_EXPECTATION = 64


class SpectrumFactor(ABC):
    """One factor of the spectrum of ρ_a.

    Attributes:
        allowed: The angle by which working it out may truncate the state.
        distance: The angle by which it has.
        accuracy: What will do for one entropy, if less than double precision will.
        approximate: The last entropy, if it took that leave.
        is_large: Whether it may come to take it.
    """

    allowed = 0.0
    distance = 0.0
    accuracy: Accuracy | None = None
    approximate = Found(0.0)
    is_large = False

    @abstractmethod
    def weights(self) -> np.ndarray:
        """The non-zero eigenvalues, descending."""

    def parts(self) -> list[np.ndarray]:
        """The same as a tensor product."""
        return [self.weights()]

    def entropy(self, alpha: float) -> float:
        """A Rényi entropy in bits."""
        return density.renyi_bits(self.weights(), alpha)

    @abstractmethod
    def check_fits(self, alpha: float = 1) -> None:
        """Refuse a factor that is too large, before any work on the others."""

    @property
    def fits(self) -> bool:
        """Whether some algorithm for its spectrum fits in memory."""
        return True

    @property
    def has_sum_of_squares(self) -> bool:
        """Whether its purity is cheaper than its spectrum."""
        return False


class GivenSpectrum(SpectrumFactor):
    """Eigenvalues that a state has found in its own way."""

    def __init__(self, values: np.ndarray) -> None:
        self._weights = density.as_weights(np.asarray(values, float))

    def weights(self) -> np.ndarray:
        return self._weights

    def check_fits(self, alpha: float = 1) -> None:
        pass


class ComponentSpectrum(SpectrumFactor):
    """The factor that comes from one component.

    Attributes:
        generated: The algebra of the component's generators, without its qubits that are `inside`.
        most_bits: The largest entropy that any state could have.
    """

    def __init__(self, state: LogicalState, component: Component) -> None:
        self._state = state
        self.component = component
        self.qubits = list(component.qubits)
        self.width = len(self.qubits)
        self.num_generators = len(component.generators)
        self.generated = gram_schmidt(component.generators)
        self.a = len(self.generated.pairs) + component.inside.bit_count()
        self.c = len(self.generated.centre)
        self.b = self.width - self.a - self.c
        self.most_bits = min(self.a, self.b) + self.c
        self._smaller_generators = 2 * min(self.a, self.b) + self.c
        self.is_large = policy.is_large(self.width)
        self._entropies: dict[float, float] = {}

    @property
    def _algebra(self) -> Algebra:
        return self.component.with_inside(self.generated)

    @property
    def _smaller_algebra(self) -> Algebra:
        """The algebra or its commutant, which give the same spectrum."""
        algebra = self._algebra
        if self.b >= self.a:
            return algebra
        others = commutant(algebra.generators(), self.width)
        return Algebra(gram_schmidt(others).pairs, algebra.centre)

    @property
    def _description(self) -> str:
        return (
            f"Too much magic across the cut. A component of {self.width} logical qubits, "
            f"whose smaller algebra has {self._smaller_generators} generators,"
        )

    # What the policy asks.

    def amplitudes_forecast(self) -> Forecast | None:
        """See `policy.Component`, as for the next four."""
        if not isinstance(self._state, HasAmplitudes):
            return None
        seconds = costs.AMPLITUDE_BASIS_CHANGE * costs.power_of_two(self.width)
        seconds += costs.singular_values(*map(costs.power_of_two, (self.c, self.a, self.b)))
        return Forecast(Algorithm.AMPLITUDES, seconds, _BYTES_PER_AMPLITUDE << self.width)

    def expectations_forecast(self) -> Forecast:
        side = costs.power_of_two(min(self.a, self.b))
        seconds = costs.singular_values(costs.power_of_two(self.c), side, side)
        seconds += self._state.moments_cost(self.qubits, self._smaller_generators)
        needed = _BYTES_PER_EXPECTATION << self._smaller_generators
        return Forecast(Algorithm.EXPECTATIONS, seconds, needed)

    def window_forecast(self) -> Forecast | None:
        if not isinstance(self._state, HasMps):
            return None
        seconds = self._window_bound.seconds + self._state.sites_cost(self.qubits)
        return Forecast(Algorithm.WINDOW, seconds, sizes.BYTES_PER_ENTRY << self._plan.widest)

    def window_needs_compression(self) -> bool:
        return sizes.BYTES_PER_ENTRY * self._window_bound.entries > self._state.max_memory

    def window_may_win(self, seconds: float) -> bool:
        is_narrow = 2 * self._plan.widest < self.width
        return is_narrow and self._mps.sites_cost(self.qubits) < seconds

    @property
    def _mps(self) -> HasMps:
        assert isinstance(self._state, HasMps)
        return self._state

    @cached_property
    def _plan(self) -> Plan:
        return plan_window(self.generated, self.component.inside, self.width)

    @cached_property
    def _window_bound(self) -> sizes.Bound:
        plan = self._plan
        first_bond, *bonds = self._mps.bonds(self.qubits)[plan.first :]
        return sizes.bound(sizes.first_shape(plan, first_bond), plan.steps, bonds, plan.uses_up_a)

    # What the policy answers.

    @cached_property
    def _ranked(self) -> list[Forecast]:
        return policy.ranked(self, self._state.max_memory)

    @property
    def best(self) -> Forecast:
        """The algorithm with the lowest forecast among those that fit."""
        return self._ranked[0]

    @property
    def fits(self) -> bool:
        return self.best.bytes <= self._state.max_memory

    @cached_property
    def _squares(self) -> SumOfSquares | None:
        """A sum for the purity, if that is the cheapest way to it."""
        state = self._state
        budget = policy.sum_of_squares_budget(self, self.best, state.max_memory)
        if not (budget and self._smaller_generators and isinstance(state, HasAmplitudes)):
            return None
        own = set(self.qubits)
        factors = [factor for factor in state.factors() if factor[0] in own]
        if max(map(len, factors)) > MAX_FACTOR_QUBITS:
            return None
        tables = tables_of(map(state.amplitudes, factors), self._smaller_algebra.generators())
        squares = SumOfSquares(list(tables))
        return squares if squares.cost < budget else None

    @property
    def has_sum_of_squares(self) -> bool:
        return self._squares is not None

    def check_fits(self, alpha: float = 1) -> None:
        if not (alpha == 2 and self._squares) and self._single(alpha) is None:
            check_limit(self.best.bytes, self._state.max_memory, self._description)

    # The work.

    def weights(self) -> np.ndarray:
        return density.eigenvalues(self.blocks())

    def entropy(self, alpha: float) -> float:
        if alpha not in self._entropies and (bits := self._by_single_precision(alpha)) is not None:
            self._entropies[alpha] = bits
        if alpha not in self._entropies:
            self._entropies[alpha] = self._renyi_2() if alpha == 2 else super().entropy(alpha)
        return self._entropies[alpha]

    def _single(self, alpha: float) -> SinglePrecision | None:
        """That way, if it is allowed, fits, and is the quickest."""
        state, best = self._state, self.best
        if not (self.accuracy and state.knows_nullity and isinstance(state, HasAmplitudes)):
            return None
        if not policy.is_worth_single_precision(self.width, alpha, best, state.max_memory):
            return None
        own = set(self.qubits)
        factors = [state.amplitudes(factor) for factor in state.factors() if factor[0] in own]
        shape = 1 << self.c, 1 << self.a, 1 << self.b
        way = SinglePrecision(factors, shape, alpha, self.accuracy, state.max_memory)
        rival = best.seconds if self.fits else math.inf
        if alpha == 2 and self._squares:
            rival = self._squares.cost
        return way if way.bytes <= state.max_memory and way.seconds < rival else None

    def _by_single_precision(self, alpha: float) -> float | None:
        if (way := self._single(alpha)) is None:
            return None
        if trial := policy.window_trial(self, self._ranked, way.seconds):
            with suppress(OutOfReach):
                return density.renyi_bits(density.eigenvalues(self._blocks_by(trial)), alpha)
        _LOG.debug("A component of %d qubits takes single precision.", self.width)
        found = way.entropy(complete(self._algebra, self.width), self._state.meter.spend)
        if found is None:
            self.accuracy = None
            self.check_fits(alpha)
            return None
        self.approximate = found
        return min(max(found.bits, 0.0), self.most_bits)

    def _renyi_2(self) -> float:
        if self._squares is None:
            return max(0.0, -math.log2(density.purity(self.blocks())))
        _LOG.debug("A component of %d qubits takes a sum of squares.", self.width)
        self._state.meter.spend(self._squares.cost)
        return max(0.0, self.most_bits - math.log2(self._squares.value()))

    def blocks(self) -> np.ndarray:
        """Blocks with the spectrum of ρ_a. Except by the window, block s is the sector s."""
        may_truncate = self._state.limits.max_bond is not None  # Then any error is allowed.
        *earlier, last = policy.attempts(self, self._ranked, may_truncate)
        for attempt in earlier:
            with suppress(OutOfReach):
                return self._blocks_by(attempt)
        return self._blocks_by(last)

    def _blocks_by(self, attempt: Attempt) -> np.ndarray:
        algorithm, seconds, needed = attempt.forecast
        message = "A component of %d qubits tries %s, forecast at %.2g s."
        _LOG.debug(message, self.width, algorithm.value, seconds)
        if algorithm is Algorithm.WINDOW:
            make_room(needed)
            return (
                self._by_last_resort(attempt) if attempt.has_no_rival else self._by_window(attempt)
            )
        self._state.meter.spend(seconds)  # It waits for its turn before it takes others' memory.
        make_room(needed)
        if algorithm is Algorithm.AMPLITUDES:
            return self._by_amplitudes()
        return self._by_expectations()

    def _by_amplitudes(self) -> np.ndarray:
        assert isinstance(self._state, HasAmplitudes)
        new_qubits = complete(self._algebra, self.width)
        phi = change_basis([self._state.amplitudes(self.qubits)], new_qubits)
        return density.from_slices(phi.reshape(1 << self.c, 1 << self.a, 1 << self.b))

    def _by_expectations(self) -> np.ndarray:
        algebra = self._smaller_algebra
        generators = algebra.generators()
        values = self._state.moments(self.qubits, generators)
        values *= POWERS_OF_I[product_phases(generators)]
        return density.from_expectations(values, len(algebra.pairs))

    def _by_window(self, attempt: Attempt) -> np.ndarray:
        state = self._state
        most_rows = None
        if attempt.truncates:
            widest_bond = max(self._mps.bonds(self.qubits))
            most_rows = sizes.rows_that_fit(self._plan, widest_bond, self.c > 0, state.max_memory)
        # The window counts a trace distance, which as an angle is less than twice itself.
        contraction = Contraction(
            state, self.qubits, self._plan, self.allowed / 2, attempt.max_seconds, most_rows
        )
        blocks = contraction.blocks()
        self.distance = 2 * contraction.lost
        return blocks

    def _by_last_resort(self, attempt: Attempt) -> np.ndarray:
        """The window algorithm where nothing else fits. A refusal says what else would need."""
        try:
            self._check_compressible()
            return self._by_window(attempt)
        except OutOfReach as error:
            least = min(forecast.bytes for forecast in policy.dense_forecasts(self))
            needs = f"needs {format_bytes(least)} as a whole."
            raise OutOfReach(f"{self._description} {needs} {error}") from None

    def _check_compressible(self) -> None:
        """Refuse a window that only compression could fit, if the purity shows that none comes."""
        if not (self._state.refuses_early and self.window_needs_compression()):
            return
        if self._squares is None or not policy.is_worth_a_look(self._squares.cost):
            return
        if policy.is_incompressible(self.entropy(2), self.most_bits):
            raise OutOfReach(
                f"The limit is {format_bytes(self._state.max_memory)}, and it is too entangled to "
                "compress. To try all the same, set max_memory."
            )
