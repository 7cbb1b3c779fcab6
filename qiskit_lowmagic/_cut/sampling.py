"""Many shots of a final measurement, from one state."""

import math

import numpy as np

from .._logical.interface import LogicalState
from .._pauli import dense, tableau
from .._pauli.bits import set_bits, to_int
from .._pauli.gf2 import Span, coordinates
from .._pauli.strings import PauliString, from_vector, product
from .._support.memory import require
from .._support.meter import Meter
from . import components
from .elimination import ERROR, classify
from .spectrum import WINDOW, ComponentSpectrum
from .window.contraction import BYTES_PER_ENTRY, entered, halves
from .window.plan import ENTER, TO_CENTRE, Plan, plan_window

_BATCH_ENTRIES = 1 << 18


def _draw(
    factor: ComponentSpectrum, state: LogicalState, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Row k holds the outcomes of a commuting component's generator k."""
    if factor.way.kind != WINDOW:
        factor.check_fits()
        chances = np.maximum(factor.blocks().real.reshape(-1), 0)
        drawn = rng.choice(len(chances), shots, p=chances / chances.sum())
        return (drawn >> np.arange(factor.c)[:, None] & 1).astype(bool)
    plan = plan_window(factor.mixed, 0, len(factor.qubits), factor.component.generators)
    sites = state.sites(factor.qubits, plan.first)
    size = 2 * max(site.size for site in sites) << plan.widest
    what = f"Too much magic to sample. A sweep with a window of {plan.widest} qubits"
    require(BYTES_PER_ENTRY * size, state.max_memory, what)
    batch = max(_BATCH_ENTRIES // (max(map(len, sites)) << plan.widest), 1)
    parts = []
    for done in range(0, shots, batch):
        state.meter.show(done, shots)
        parts.append(_draw_by_window(plan, sites, min(batch, shots - done), rng, state.meter))
    central = np.concatenate(parts, axis=1)
    return np.array(
        [np.logical_xor.reduce(central[list(set_bits(m))]) ^ bool(s) for m, s in plan.probes]
    )


def _draw_by_window(
    plan: Plan, sites: list[np.ndarray], shots: int, rng: np.random.Generator, meter: Meter
) -> np.ndarray:
    """The outcomes of the central elements. What leaves for the other side is measured too."""
    chances = np.sum(np.abs(sites[0]) ** 2, axis=(1, 2))
    tensor = np.zeros((shots, len(chances), 1), np.complex128)
    tensor[np.arange(shots), rng.choice(len(chances), shots, p=chances / chances.sum())] = 1
    outcomes, following = [], iter(sites)
    for kind, value in plan.steps:
        meter.spend(3e-5 + tensor.size * (1e-8 + 5e-10 * tensor.shape[1]))
        if kind == ENTER:
            tensor = entered(tensor, next(following))
        elif isinstance(value, tuple):
            dense.rotate(tensor.reshape(-1), value, math.pi / 2)
        else:
            both = halves(tensor, value).reshape(2, shots, -1)
            weights = np.sum(both.real**2 + both.imag**2, axis=2)
            bits = (rng.random(shots) * weights.sum(axis=0) < weights[1]).astype(int)
            chosen = bits, np.arange(shots)
            tensor = (both[chosen] / np.sqrt(weights[chosen])[:, None]).reshape(
                *tensor.shape[:2], -1
            )
            outcomes += [bits] * (kind == TO_CENTRE)
    return np.array(outcomes, bool)


def sample(
    state: LogicalState, qubits: list[int], shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Row k holds the outcomes of Z on `qubits[k]`, for distinct qubits.

    Each Z is a fair coin, unless its product with earlier ones commutes with all stabilizers. Such
    products generate a commuting logical algebra, whose ρ_a is their joint distribution.
    """
    factors = state.factors()
    active = [qubit for factor in factors for qubit in factor]
    found = classify(state.frame, active, 2 * np.array(qubits, np.int64) + 1, recipes=True)
    basis = Span(found.logicals).basis()
    size = (shots + 7) // 8

    logical_bits = np.empty((len(basis), size), np.uint8)
    for component, members in components.split(basis, factors):
        logical_bits[members] = np.packbits(
            _draw(ComponentSpectrum(state, component), state, shots, rng), axis=1
        )

    bits = rng.integers(256, size=(len(qubits), size), dtype=np.uint8)
    bound = np.flatnonzero(found.kinds != ERROR).tolist()
    recipes = [to_int(found.recipes[k]) for k in bound]
    physical = [PauliString(0, recipe).scattered(qubits) for recipe in recipes]
    images = tableau.conjugate(state.frame, tableau.from_strings(physical, state.words))
    for k, recipe, image in zip(bound, recipes, images.strings()):
        image = image.gathered(active)
        parts = list(set_bits(coordinates(image.vector(len(active)), basis)))
        rebuilt = product(from_vector(basis[part], len(active)) for part in parts)
        earlier = list(set_bits(recipe ^ 1 << k))
        bits[k] = np.bitwise_xor.reduce(np.concatenate([bits[earlier], logical_bits[parts]]))
        bits[k] ^= 0 if rebuilt.phase == image.phase else 0xFF
    return np.unpackbits(bits, axis=1, count=shots)
