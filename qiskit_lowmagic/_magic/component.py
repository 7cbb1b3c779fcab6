"""The magic of one component of a logical algebra, or of one whole factor of the logical state.

The component has a pairs and c central elements on k logical qubits, and its commutant has the
other b pairs. `_policy/magic.py` chooses among six algorithms:

    Exact      `dense.py`            Amplitudes, in a basis of the algebra's own qubits: 2^(a + k).
               its 2^(2a + c) expectation values, which every kind of state gives.
               `_cut/squares.py`     The sum for a purity with another power, over small factors.
               `replicas.py`         An MPS of small bond, for a whole number α.
    Sampled    `dense_sampling.py`   Amplitudes: a few hundred times 2^k.
               `mps_sampling.py`     An MPS: linear in its length, and cubic in its bond.
"""

import logging
import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property

import numpy as np

from .._core.pauli.basis import change_basis
from .._core.pauli.symplectic import Algebra, complete, gram_schmidt
from .._cut.components import Component
from .._cut.squares import MAX_FACTOR_QUBITS, SumOfSquares
from .._errors import OutOfReach, TooInexact, TooSlow
from .._policy import costs
from .._policy import magic as policy
from .._policy.magic import Algorithm, Forecast, Wanted
from .._states.interface import LogicalState
from .._states.protocols import HasAmplitudes, HasMps
from .._states.tables import tables_of
from .._support import tolerances
from .._support.budget.memory import format_bytes, require
from .._support.kernels.threads import one_blas_thread
from .._support.text import duration
from . import dense, dense_sampling, mps_sampling, replicas
from .chain import LEAST_KEPT_STATES, Chain, Step, in_schmidt_bases, most_open, trellis
from .sensitivity import check_faint_terms, most_lost_weight
from .sums import Magic, bits_from, sum_of_terms

_LOG = logging.getLogger(__name__)
# A change of basis holds two copies. Sampling then holds one, and two arrays of real numbers.
_BYTES_PER_AMPLITUDE = 32
_BYTES_PER_EXPECTATION = 64
# So few qubits take less time as amplitudes than any other forecast does.
_ALWAYS_DENSE_QUBITS = 10
_MOST_GENERATORS = 200  # Of a list or a sum of all values. With more, not even a plan is made.
# A sum of powers gives M₁ as a derivative, by a step of this size in α.
_ALPHA_STEP = 1e-4
_SAMPLE_IT = "magic() can sample it, for an alpha from 0.5 to 4 and a precision above 0."
_ROUGH_PRECISION = 1.0
_HOPELESS_BOND = 32  # Replicas would hold 2^40 numbers.

Show = Callable[[float], None]


class ComponentMagic:
    """Forecasts and carries out the work on one component."""

    def __init__(self, state: LogicalState, component: Component, wanted: Wanted) -> None:
        self._state = state
        self._component = component
        self._qubits = list(component.qubits)
        self._generated = gram_schmidt(component.generators)
        self.wanted = wanted
        self.width = len(self._qubits)
        self.a = len(self._generated.pairs) + component.inside.bit_count()
        self.c = len(self._generated.centre)
        self.b = self.width - self.a - self.c
        self._is_whole = self.a == self.width
        self._num_generators = 2 * self.a + self.c
        self._truncations: dict[float, tuple[Chain, float]] = {}  # By what a bond may lose.

    @property
    def _algebra(self) -> Algebra:
        return self._component.with_inside(self._generated)

    # Forecasts.

    def _dense_forecasts(self) -> list[Forecast]:
        if not isinstance(self._state, HasAmplitudes):
            return []
        alpha = self.wanted.alpha
        size = costs.power_of_two(self.width)
        seconds = costs.power_of_two(self.a) * dense.seconds_for_each_x_part(self.width, alpha)
        if not self._is_whole:
            seconds += costs.AMPLITUDE_BASIS_CHANGE * size
        forecasts = [Forecast(Algorithm.AMPLITUDES, seconds, _BYTES_PER_AMPLITUDE * size)]
        if self.wanted.may_sample and self.a > self.b:
            seconds = dense_sampling.forecast_seconds(self.width, self.b, alpha)
            forecasts.append(
                forecasts[0]._replace(algorithm=Algorithm.SAMPLED_AMPLITUDES, seconds=seconds)
            )
        return forecasts

    def _expectations_forecasts(self) -> list[Forecast]:
        if self._num_generators > _MOST_GENERATORS:
            return [Forecast(Algorithm.EXPECTATIONS, math.inf, math.inf)]
        count = costs.power_of_two(self._num_generators)
        seconds = self._state.moments_cost(self._qubits, self._num_generators)
        seconds += costs.MAGIC_POWER * count
        forecasts = [Forecast(Algorithm.EXPECTATIONS, seconds, _BYTES_PER_EXPECTATION * count)]
        if self._tables is not None:
            forecasts.append(
                Forecast(Algorithm.POWERS, costs.SQUARES_SETUP + 2 * self._powers(1).cost, 0)
            )
        return forecasts

    def _mps_forecasts(self, rival_seconds: float) -> list[Forecast]:
        state, alpha = self._state, self.wanted.alpha
        if not isinstance(state, HasMps) or most_open(self._steps) > policy.MOST_OPEN_GENERATORS:
            return []
        bonds = state.bonds(self._qubits)
        writing = state.sites_cost(self._qubits)
        is_dense = writing > 0
        if is_dense and not self.wanted.may_sample and self._has_too_wide_a_bond():
            return []
        if is_dense and policy.is_worth_writing_out(writing, rival_seconds):
            state.meter.spend(writing)
            bonds = [*map(len, self._sites), 1]
            writing = 0.0
        preparing = writing + mps_sampling.preparing_seconds(bonds)
        is_at_hand = policy.is_worth_a_look(preparing, rival_seconds, is_dense)
        if is_at_hand:  # The true bonds may be far below their bounds.
            self._state.meter.spend(preparing)
            bonds = [*map(len, self._chain.sites), 1]
            preparing = 0.0
        forecasts = []
        if alpha > 1 and float(alpha).is_integer():
            seconds, needed = replicas.forecast(bonds, self._steps, alpha)
            forecasts.append(Forecast(Algorithm.REPLICAS, preparing + seconds, needed))
        if self.wanted.may_sample:
            if is_at_hand:
                chain, _ = self._truncated(self._allowed(self.wanted.precision))
                bonds = [*map(len, chain.sites), 1]
            seconds, needed = mps_sampling.forecast(bonds)
            forecasts.append(Forecast(Algorithm.SAMPLED_MPS, preparing + seconds, needed))
        return forecasts

    def _has_too_wide_a_bond(self) -> bool:
        """Whether a corner of a block's matrix already has a rank that replicas cannot take."""
        if not (self._is_whole and isinstance(self._state, HasAmplitudes)):
            return False
        matrix = self._state.amplitudes(self._qubits).reshape(1 << self.width // 2, -1)
        corner = matrix[:_HOPELESS_BOND, :_HOPELESS_BOND]
        return bool(np.linalg.matrix_rank(corner, tolerances.SYNTHESIS_ERROR) == _HOPELESS_BOND)

    @cached_property
    def plan(self) -> list[Forecast]:
        """The algorithms to try, in order. It refuses a component that none can take."""
        memory = self._state.max_memory
        forecasts = self._dense_forecasts()
        if forecasts and self.width <= _ALWAYS_DENSE_QUBITS and forecasts[0].bytes <= memory:
            return forecasts[:1]
        forecasts += self._expectations_forecasts()
        rivals = [own.likely_seconds for own in forecasts if own.bytes <= memory]
        forecasts += self._mps_forecasts(min(rivals, default=math.inf))
        if found := policy.ranked(forecasts, self.wanted, memory):
            return found
        raise self._refusal(forecasts)

    @property
    def _description(self) -> str:
        if self._is_whole:
            return f"The magic of a block of {self.width} logical qubits"
        return (
            f"The region sees {self._num_generators} generators on a component of {self.width} "
            "logical qubits. Its magic"
        )

    def _refusal(self, forecasts: list[Forecast]) -> OutOfReach:
        memory = self._state.max_memory
        advice = "The nullity bounds it from above."
        if not self.wanted.may_sample:
            advice = _SAMPLE_IT
        elif not self._is_whole:
            advice = "Try a smaller region, or the whole state."
            if (
                isinstance(self._state, HasMps)
                and (count := most_open(self._steps)) > policy.MOST_OPEN_GENERATORS
            ):
                advice = (
                    f"It cannot be sampled along an MPS, since {count} generators cross one bond "
                    f"and the limit is {policy.MOST_OPEN_GENERATORS}. {advice}"
                )
        is_only_memory = any(own.seconds <= policy.LONGEST_SECONDS for own in forecasts)
        if not is_only_memory:
            seconds = min(costs.power_of_two(math.inf), *(own.seconds for own in forecasts))
            return TooSlow(
                f"{self._description} would take {duration(seconds)}, and the limit is "
                f"{duration(policy.LONGEST_SECONDS)}. {advice}"
            )
        needed = min(own.bytes for own in forecasts if own.seconds <= policy.LONGEST_SECONDS)
        return OutOfReach(
            f"{self._description} needs at least {format_bytes(int(needed))}, and the limit is "
            f"{format_bytes(memory)} (max_memory). {advice}"
        )

    # The forms that the algorithms need.

    def _amplitudes_on(self, algebra: Algebra | None) -> np.ndarray:
        """φ[j, s] as `dense.py` takes it. With no algebra, the qubits stay as they are."""
        assert isinstance(self._state, HasAmplitudes)
        if algebra is None:
            return np.ascontiguousarray(self._state.amplitudes(self._qubits))[None]
        pairs = complete(algebra, self.width)
        pairs = pairs[self.b :] + pairs[: self.b]
        return change_basis([self._state.amplitudes(self._qubits)], pairs).reshape(1 << self.b, -1)

    @cached_property
    def _tables(self) -> list[tuple[list[int], np.ndarray]] | None:
        """The ⟨P⟩² of each factor, if the factors are several and small."""
        state = self._state
        if self._is_whole or not isinstance(state, HasAmplitudes):
            return None
        own = set(self._qubits)
        factors = [factor for factor in state.factors() if factor[0] in own]
        if len(factors) == 1 or max(map(len, factors)) > MAX_FACTOR_QUBITS:
            return None
        tables = tables_of(map(state.amplitudes, factors), self._algebra.generators())
        return [(entries, np.abs(table) ** 2) for entries, table in tables]

    def _powers(self, alpha: float) -> SumOfSquares:
        assert self._tables is not None
        zero = tolerances.ZERO_SQUARE_IN_MAGIC
        return SumOfSquares(
            [(entries, (own > zero) * own ** (alpha / 2)) for entries, own in self._tables]
        )

    @cached_property
    def _steps(self) -> list[Step]:
        return trellis(self._component.generators, self._component.inside, self.width)

    @cached_property
    def _sites(self) -> list[np.ndarray]:
        assert isinstance(self._state, HasMps)
        return self._state.sites(self._qubits)

    @cached_property
    def _chain(self) -> Chain:
        with one_blas_thread():
            sites, _ = in_schmidt_bases(self._sites)
        return Chain(sites, self._component.generators, self._component.inside)

    def _allowed(self, precision: float) -> float:
        return mps_sampling.allowed_weight(precision, self.wanted.alpha, self.width)

    def _truncated(self, allowed: float) -> tuple[Chain, float]:
        """The chain to sample if each bond may lose a weight, and its angle to the true one."""
        if allowed not in self._truncations:
            sites, distance = self._chain.sites, 0.0
            if max(map(len, sites)) > LEAST_KEPT_STATES:
                with one_blas_thread():
                    sites, distance = in_schmidt_bases(sites, allowed)
            self._truncations[allowed] = self._chain._replace(sites=sites), distance
        return self._truncations[allowed]

    # The work.

    def magic(self, precision: float, rng: np.random.Generator, show: Show) -> Magic:
        """By the first algorithm of the plan that gets there."""
        best = Magic(math.nan, math.inf)
        for forecast in self.plan:
            message = "The magic of a component of %d qubits tries %s, forecast at %.2g s."
            _LOG.debug(message, self.width, forecast.algorithm.value, forecast.seconds)
            # Another route may overtake this one here, but not once the work has begun.
            for _ in range(forecast.rounds):
                self._state.meter.spend(forecast.seconds)
            require(int(forecast.bytes), self._state.max_memory, self._description)
            found = self._by(forecast, precision, rng, show)
            if found is not None and found.stderr < best.stderr:
                best = found
            if best.stderr < math.inf and (best.stderr <= precision or self.wanted.must_answer):
                return best
        raise self._too_imprecise(best, precision)

    def _too_imprecise(self, best: Magic, precision: float) -> OutOfReach:
        limit = duration(policy.LONGEST_SECONDS)
        if best.stderr < math.inf:
            return TooSlow(
                f"{self._description} is {best.bits:.4g} ± {best.stderr:.2g} bits so far. Reaching "
                f"± {precision:.2g} would take more than {limit}. Raise precision=…."
            )
        if not self.wanted.may_sample:
            return TooInexact(
                f"{self._description} is lost to rounding errors in its exact sum. {_SAMPLE_IT}"
            )
        return TooInexact(
            f"{self._description} is held by a few rare Pauli operators, on which independent runs "
            f"do not agree within {limit} and max_memory. Try an alpha nearer 1."
        )

    def _by(
        self, forecast: Forecast, precision: float, rng: np.random.Generator, show: Show
    ) -> Magic | None:
        alpha = self.wanted.alpha
        memory = self._state.max_memory

        def may_take(seconds: float) -> bool:
            return seconds <= policy.LONGEST_SECONDS

        match forecast.algorithm:
            case Algorithm.EXPECTATIONS:
                squares = np.abs(self._state.moments(self._qubits, self._algebra.generators())) ** 2
                return Magic(bits_from(float(sum_of_terms(squares, alpha)), squares.sum(), alpha))
            case Algorithm.POWERS:
                return self._by_powers()
            case Algorithm.REPLICAS:
                return replicas.replica_magic(self._chain, alpha, show)
            case Algorithm.AMPLITUDES:
                phi = self._amplitudes_on(None if self._is_whole else self._algebra)
                with one_blas_thread() if self.width > _ALWAYS_DENSE_QUBITS else nullcontext():
                    return dense.exact_magic(phi, self.a, alpha, memory - phi.nbytes, show)
            case Algorithm.SAMPLED_AMPLITUDES:
                phi = self._amplitudes_on(dense_sampling.scrambled(self._algebra, self.width, rng))
                spare = memory - 3 * phi.nbytes // 2
                with one_blas_thread():
                    return dense_sampling.sampled_magic(
                        phi, self.a, alpha, spare, show, precision, rng, may_take
                    )
            case Algorithm.SAMPLED_MPS:
                return self._by_sampled_mps(precision, rng, show, may_take)

    def _by_sampled_mps(
        self,
        precision: float,
        rng: np.random.Generator,
        show: Show,
        may_take: Callable[[float], bool],
    ) -> Magic:
        """The more magic, the less may be truncated. So a rough value may have to come first."""
        state, wanted = self._state, self.wanted

        def sampled(allowed: float, precision: float) -> Magic:
            chain, distance = self._truncated(allowed)
            with one_blas_thread():
                return mps_sampling.sampled_magic(
                    chain, distance, wanted.alpha, state.max_memory, show, precision, rng, may_take
                )

        allowed = self._allowed(precision)
        lost = max(min(allowed, self._truncated(allowed)[1] ** 2), state.distance**2)
        if lost > most_lost_weight(self.width, wanted):  # No state has more magic than qubits.
            rough = sampled(allowed, max(_ROUGH_PRECISION, precision))
            bits = rough.bits if rough.stderr < math.inf else self.width
            allowed = min(allowed, most_lost_weight(bits, wanted))
            if self._truncated(allowed)[1] == rough.distance and rough.stderr < math.inf:
                check_faint_terms(state, rough, wanted)
                if rough.stderr <= precision:
                    return rough
        return sampled(allowed, precision)

    def _by_powers(self) -> Magic:
        """M_α is minus the slope of log₂ Z between the indices 1 and α."""
        low, high = 1.0, self.wanted.alpha
        if abs(high - low) < _ALPHA_STEP:
            middle = (low + high) / 2
            low, high = middle - _ALPHA_STEP / 2, middle + _ALPHA_STEP / 2
        return Magic(
            math.log2(self._powers(high).value() / self._powers(low).value()) / (low - high)
        )
