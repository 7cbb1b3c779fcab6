"""Many shots of a final measurement, from one state."""

import numpy as np

from .._logical.interface import LogicalState
from .._pauli import tableau
from .._pauli.bits import set_bits, to_int
from .._pauli.gf2 import Span, coordinates
from .._pauli.strings import PauliString, from_vector, product
from . import components
from .elimination import ERROR, classify
from .factor import Factor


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
        factor = Factor(state, component)
        factor.check_fits()
        chances = np.maximum(factor.blocks().real.reshape(-1), 0)
        drawn = rng.choice(len(chances), shots, p=chances / chances.sum())
        for k, member in enumerate(members):
            logical_bits[member] = np.packbits(drawn >> k & 1)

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
