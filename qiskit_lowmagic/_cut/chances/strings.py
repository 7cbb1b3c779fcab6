"""The chance of a bit string, as a sum over the diagonal part of the normaliser.

    p(s) = 2^(−m) Σ_y (−1)^(y·s) ⟨Z^y⟩,  over the products of Zs on m qubits.

The elimination of `elimination.py`, on those Zs alone, sorts them once for all strings:

- An ERROR is a fair coin, and halves every chance.
- A STABILIZER fixes the parity of some bits. A string with the other parity is impossible.
- The LOGICAL operators commute, and a string gives each an eigenvalue. Their components are
  independent, so their chances multiply.

A component takes the cheapest of three ways: `halves.py`, `chain.py`, or the sum above. Each gives
NaN where rounding errors could show in a chance. Such a string is then measured qubit by qubit,
with the care that amplitudes take of forced outcomes.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._core.frame.chunk import Chunk, Draws
from ..._core.frame.synthesis import apply_cliffords
from ..._core.pauli import tableau
from ..._core.pauli.bits import to_int, to_rows, unpack
from ..._core.pauli.gates import MEASURE
from ..._core.pauli.gf2 import Span, parities
from ..._core.pauli.strings import POWERS_OF_I, product_phases
from ..._errors import ImpossibleOutcomeError, OutOfReach, TooInexact
from ..._policy import cuts as policy
from ..._states.amplitudes.state import AmplitudeState
from ..._states.interface import LogicalState
from ..._states.protocols import HasMps, HasOwnReadout, Way
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.budget.memory import check_limit, require
from .. import components, density
from ..components import Component
from ..elimination import ERROR, LOGICAL, STABILIZER, classify
from .chain import Chain
from .halves import Halves, splits_of
from .way import as_logs, indices_of, lost_in_rounding

NO_GATES = np.empty((0, 4), np.int32)
_BYTES_PER_EXPECTATION = 64


class _Sum(Way):
    """From the expectation values of the whole group, which every kind of state gives."""

    def __init__(self, state: LogicalState, component: Component) -> None:
        self._state = state
        self._component = component
        self.seconds = state.moments_cost(list(component.qubits), len(component.generators))
        self.bytes = _BYTES_PER_EXPECTATION << len(component.generators)

    def logs(self, bits: np.ndarray, is_relative: bool) -> np.ndarray:
        qubits, generators, _ = self._component
        values = self._state.moments(list(qubits), generators)
        values *= POWERS_OF_I[product_phases(generators)]
        chances = density.from_expectations(values, 0).real.reshape(-1)
        return as_logs(chances[indices_of(bits)], tolerances.LEAST_SUMMED_CHANCE * is_relative)


def _way_for(state: LogicalState, component: Component, count: int) -> Way:
    ways: list[Way] = []
    if isinstance(state, HasOwnReadout):
        ways += filter(None, [state.own_readout(component.qubits, component.generators, count)])
    if isinstance(state, AmplitudeState):
        ways += [Halves(state, component, size, count) for size in splits_of(state, component)]
    if not any(policy.is_quick_chance(way.seconds) for way in ways):
        if isinstance(state, HasMps):
            ways.append(Chain(state, component, count))
        if isinstance(state, AmplitudeState) or not ways:  # An MPS alone could not check its zeros.
            ways.append(_Sum(state, component))
    best = min(ways, key=lambda way: (way.bytes > state.max_memory, way.seconds))
    what = (
        f"Too much magic for a probability. A component of {len(component.qubits)} logical qubits"
    )
    check_limit(min(way.bytes for way in ways), state.max_memory, what)
    policy.check_chance_seconds(best.seconds, what)
    return best


def _by_elimination(
    state: LogicalState, qubits: Sequence[int], bits: np.ndarray, is_relative: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The logarithms, and where some amplitude is no larger than rounding errors."""
    active = state.active_in_order()
    found = classify(state.frame, active, 2 * np.array(qubits, np.int64) + 1, combinations=True)
    # Each logical operator is tagged with the Zs that make it, which follow the reduction.
    shift = 2 * len(active)
    tags = map(to_int, found.combinations[found.kinds == LOGICAL])
    rows = Span(vector | tag << shift for vector, tag in zip(found.logicals, tags)).basis()
    of_logicals = to_rows([row >> shift for row in rows], found.combinations.shape[1])
    masks = unpack(
        np.concatenate([of_logicals, found.combinations[found.kinds == STABILIZER]]), len(qubits)
    )
    images = tableau.conjugate(state.frame, tableau.products_of_z(masks, qubits, state.words))
    is_negative = (images.phase - tableau.count_y(images.x, images.z)) & 2 > 0
    eigenvalues = parities(bits, masks) ^ is_negative

    is_possible = ~eigenvalues[:, len(rows) :].any(axis=1)
    logs = np.where(is_possible, -np.count_nonzero(found.kinds == ERROR), -math.inf)
    is_faint = np.zeros(len(bits), bool)
    if not (count := np.count_nonzero(is_possible)):
        return logs, is_faint
    parts = components.split([row & ((1 << shift) - 1) for row in rows], state.factors())
    ways = [_way_for(state, component, int(count)) for component, _ in parts]
    eigenvalues = eigenvalues[is_possible]
    total = np.zeros(count)
    for way, (_, members) in zip(ways, parts):
        state.meter.spend(way.seconds)
        require(way.bytes, state.max_memory, "A probability")
        own = way.logs(eigenvalues[:, members], is_relative)
        if isinstance(way, Halves):
            is_faint[is_possible] |= own < math.log2(tolerances.IMPOSSIBLE_OUTCOME)
        total = np.where(np.isneginf(own) | np.isneginf(total), -math.inf, total + own)
    logs[is_possible] += total
    return logs, is_faint


def _careful_copy(state: LogicalState) -> AmplitudeState:
    """Amplitudes that have kept their smallest parts, as far as the state's past is known."""
    if state.past is not None:
        blank = AmplitudeState(state.past.num_wires, state.max_memory)
        blank.meter, blank.refuses_early = state.meter, state.refuses_early
        return state.replay_for_forcing(blank)
    if not isinstance(state, AmplitudeState):
        raise OutOfReach("The state is not held as amplitudes.")
    return state.continued()


def _by_forcing(careful: AmplitudeState, readout: Chunk, string: np.ndarray) -> float:
    check_time()
    state = careful.copy()
    try:
        state.run(readout, Draws(0, string.tolist()), readout.spare_clbits())
    except ImpossibleOutcomeError:
        return -math.inf
    except TooInexact:
        return math.nan
    is_lost = not careful.dropped and state.dropped > tolerances.MAX_ERROR
    return math.nan if is_lost else state.log_chance - careful.log_chance


def log_chances(
    state: LogicalState,
    qubits: Sequence[int],
    bits: np.ndarray,
    before: np.ndarray = NO_GATES,
    is_relative: bool = True,
) -> np.ndarray:
    """log₂ p for each row of `bits`, whose column k is read from `qubits[k]`.

    Some Clifford gates may come `before`. Unless it `is_relative`, a tiny p may be far off.
    """
    turned = state.for_reading()
    if len(before):
        turned.frame = state.frame.copy()
        apply_cliffords(turned.frame, before)
    logs, _ = _by_elimination(turned, qubits, bits, is_relative)
    if not len(doubtful := np.flatnonzero(np.isnan(logs))):
        return logs
    measurements = np.array([[MEASURE, qubit, 0, 0] for qubit in qubits], np.int32)
    readout = Chunk(np.concatenate([before, measurements]), ())
    strings, places = np.unique(bits[doubtful], axis=0, return_inverse=True)
    with suppress(OutOfReach):
        careful = _careful_copy(state)
        logs[doubtful] = np.array([_by_forcing(careful, readout, own) for own in strings])[places]
    if len(doubtful := np.flatnonzero(np.isnan(logs))):
        _, is_faint = _by_elimination(turned, qubits, bits[doubtful], is_relative=False)
        if not is_faint.all():
            raise lost_in_rounding(doubtful[~is_faint][0], len(bits))
        logs[doubtful] = -math.inf
    return logs
