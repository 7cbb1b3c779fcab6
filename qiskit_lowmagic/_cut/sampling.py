"""Many shots of a final measurement, from one state.

The elimination of `elimination.py`, on the Zs of the measured qubits alone, sorts them in order:

- An ERROR anticommutes with a stabilizer even after the earlier outcomes. It is a fair coin.
- Otherwise its product with some earlier Zs is a stabilizer or a logical operator. Its outcome
  follows from theirs, and from the eigenvalue of that product.

Those logical operators all commute. So their algebra is all centre, and the probabilities of its
sectors are their joint distribution. Each component draws its own: from the list of all sectors, or
if that is too long, one bit at a time through the window of `window/plan.py`.
"""

import math

import numpy as np

from .._core.pauli import dense, tableau
from .._core.pauli.bits import set_bits, to_int
from .._core.pauli.gf2 import Span, coordinates
from .._core.pauli.strings import PauliString, from_vector, product
from .._policy import costs
from .._policy.cuts import Algorithm
from .._states.interface import LogicalState
from .._states.protocols import HasMps, HasOwnReadout, Readout
from .._support.budget.deadline import check_time
from .._support.budget.memory import require
from .._support.budget.meter import Meter
from . import components
from .elimination import ERROR, classify
from .spectrum import ComponentSpectrum
from .window.contraction import entered, halves
from .window.plan import ENTER, TO_CENTRE, Plan, plan_window
from .window.sizes import BYTES_PER_ENTRY

# Shots go through the window together, as many as make a tensor of about this many entries.
_ENTRIES_AT_ONCE = 1 << 18
# Long loops over shots look at the clock after so many.
SHOTS_AT_ONCE = 1 << 16


def _draw(
    given: components.Component, state: LogicalState, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Row k holds the outcomes of a commuting component's generator k."""
    qubits, generators, _ = given
    own = state.own_readout(qubits, generators, shots) if isinstance(state, HasOwnReadout) else None
    if isinstance(own, Readout):
        state.meter.spend(own.seconds)
        return own.draw(shots, rng).T
    component = ComponentSpectrum(state, given)
    if component.best.algorithm is Algorithm.WINDOW:
        return _draw_by_window(component, state, shots, rng)
    component.check_fits()
    chances = np.maximum(component.blocks().real.reshape(-1), 0)
    return drawn_bits(chances, shots, rng)


def drawn_bits(chances: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Row k holds bit k of indices that have these chances. They are those of `rng.choice`."""
    limits = np.cumsum(chances / chances.sum())
    limits /= limits[-1]
    bits = np.empty((len(chances).bit_length() - 1, shots), bool)
    for start in range(0, shots, SHOTS_AT_ONCE):
        check_time()
        piece = bits[:, start : start + SHOTS_AT_ONCE]
        indices = limits.searchsorted(rng.random(piece.shape[1]), "right")
        for k, row in enumerate(piece):
            row[:] = indices & (1 << k)
    return bits


def _draw_by_window(
    component: ComponentSpectrum, state: LogicalState, shots: int, rng: np.random.Generator
) -> np.ndarray:
    assert isinstance(state, HasMps)
    plan = plan_window(component.generated, 0, component.width, component.component.generators)
    sites = state.sites(component.qubits, plan.first)
    entries = (2 * max(site.size for site in sites)) << plan.widest
    what = f"Too much magic to sample. A window of {plan.widest} qubits"
    require(BYTES_PER_ENTRY * entries, state.max_memory, what)

    at_once = max(_ENTRIES_AT_ONCE // (max(map(len, sites)) << plan.widest), 1)
    parts = []
    for done in range(0, shots, at_once):
        state.meter.show(done, shots)
        parts.append(_central_bits(plan, sites, min(at_once, shots - done), rng, state.meter))
    central = np.concatenate(parts, axis=1)
    parities = [np.logical_xor.reduce(central[list(set_bits(mask))]) for mask, _ in plan.probes]
    return np.array([parity ^ bool(probe.sign) for parity, probe in zip(parities, plan.probes)])


def _central_bits(
    plan: Plan, sites: list[np.ndarray], shots: int, rng: np.random.Generator, meter: Meter
) -> np.ndarray:
    """The outcomes of the bits that leave for the centre.

    The first bond, and all that leaves for the other side, are measured too. That changes no
    probability here, and keeps each shot's state a small vector [bond, window].
    """
    chances = np.sum(np.abs(sites[0]) ** 2, axis=(1, 2))
    each_shot = np.arange(shots)
    tensor = np.zeros((shots, len(chances), 1), np.complex128)
    tensor[each_shot, rng.choice(len(chances), shots, p=chances / chances.sum())] = 1
    outcomes = []
    following = iter(sites)
    for kind, value in plan.steps:
        bond = tensor.shape[1]
        per_entry = costs.WINDOW_SAMPLING_ENTRY + costs.WINDOW_MULTIPLICATION * bond
        meter.spend(costs.WINDOW_STEP + tensor.size * per_entry)
        if kind == ENTER:
            tensor = entered(tensor, next(following))
        elif isinstance(value, tuple):
            dense.rotate(tensor.reshape(-1), value, math.pi / 2)
        else:
            both = halves(tensor, value).reshape(2, shots, -1)
            weights = np.sum(both.real**2 + both.imag**2, axis=2)
            bits = (rng.random(shots) * weights.sum(axis=0) < weights[1]).astype(int)
            kept = both[bits, each_shot] / np.sqrt(weights[bits, each_shot])[:, None]
            tensor = kept.reshape(shots, bond, -1)
            if kind == TO_CENTRE:
                outcomes.append(bits)
    return np.array(outcomes, bool)


def sample(
    state: LogicalState, qubits: list[int], shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Row k holds the outcomes of Z on `qubits[k]`, for distinct qubits."""
    active = state.active_in_order()
    found = classify(state.frame, active, 2 * np.array(qubits, np.int64) + 1, combinations=True)
    basis = Span(found.logicals).basis()
    size = (shots + 7) // 8  # Eight shots share each byte.

    logical_bits = np.empty((len(basis), size), np.uint8)
    for component, members in components.split(basis, state.factors()):
        drawn = _draw(component, state, shots, rng)
        logical_bits[members] = np.packbits(drawn, axis=1)

    bits = rng.integers(256, size=(len(qubits), size), dtype=np.uint8)
    determined = np.flatnonzero(found.kinds != ERROR).tolist()
    combinations = [to_int(found.combinations[k]) for k in determined]
    physical = [PauliString(0, combination).scattered(qubits) for combination in combinations]
    images = tableau.conjugate(state.frame, tableau.from_strings(physical, state.words))
    for k, combination, image in zip(determined, combinations, images.strings()):
        check_time()
        # Z_k times the `earlier` Zs is, up to a sign, the product of some of the basis.
        image = image.gathered(active)
        earlier = list(set_bits(combination ^ (1 << k)))
        parts = list(set_bits(coordinates(image.vector(len(active)), basis)))
        bits[k] = np.bitwise_xor.reduce(np.concatenate([bits[earlier], logical_bits[parts]]))
        if product(from_vector(basis[part], len(active)) for part in parts).phase != image.phase:
            bits[k] = ~bits[k]
    return np.unpackbits(bits, axis=1, count=shots)
