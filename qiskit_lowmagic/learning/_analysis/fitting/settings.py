"""Single-copy measurements: which bases to measure in, and what their shots say.

Every setting measures each qubit on its own, so it adds one layer of one-qubit gates to the
circuit. A setting is held as the Pauli operator that has its letter on every qubit.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...._core.pauli.bits import first_bit, set_bits
from ...._core.pauli.gf2 import Span
from ...._core.pauli.strings import IDENTITY, PauliString, from_vector, hermitian, product
from ..decoding.randomizations import concatenated

_SIGN_SIGMAS = 4
# Noise can hardly change a ⟨P⟩² that is smaller than this.
_FAINT = 0.05


class Measured(NamedTuple):
    """A setting, its shots with qubit j in column j, and each one's randomization if twirled."""

    basis: PauliString
    shots: np.ndarray
    randomizations: np.ndarray | None = None

    def measures(self, pauli: PauliString) -> bool:
        """Whether an operator is diagonal here."""
        return is_diagonal(self.basis, pauli)

    def flips(self, pauli: PauliString) -> np.ndarray:
        """The shots in which a signed operator that is diagonal here has the value −1."""
        bits = self.shots[:, list(set_bits(pauli.x | pauli.z))]
        return np.logical_xor.reduce(bits, axis=1) ^ bool(pauli.sign_bit)


def clashes(basis: PauliString, pauli: PauliString) -> int:
    """The qubits on which the two have different letters, neither of them I."""
    return (basis.x & pauli.z) ^ (basis.z & pauli.x)


def is_diagonal(basis: PauliString, pauli: PauliString) -> bool:
    """Whether a setting measures an operator."""
    return not clashes(basis, pauli)


def plan_settings(
    paulis: Iterable[PauliString],
    checks: list[PauliString],
    width: int,
    extras: Sequence[PauliString] = (),
) -> list[PauliString]:
    """Few settings that cover the operators.

    Their free qubits measure some of the `extras`, which take turns, and then some of the checks.
    """

    def joined(basis: PauliString, pauli: PauliString) -> PauliString:
        return basis if clashes(basis, pauli) else hermitian(basis.x | pauli.x, basis.z | pauli.z)

    bases: list[PauliString] = []
    for pauli in sorted(paulis, key=lambda pauli: pauli.weight, reverse=True):
        k = next((k for k, basis in enumerate(bases) if not clashes(basis, pauli)), len(bases))
        if k == len(bases):
            bases.append(IDENTITY)
        bases[k] = joined(bases[k], pauli)
    for k in range(len(bases)):
        for pauli in [*extras[k :: len(bases)], *checks]:
            bases[k] = joined(bases[k], pauli)
    every_qubit = (1 << width) - 1  # Those that are still free are measured in Z.
    return [hermitian(basis.x, basis.z | (every_qubit & ~basis.x)) for basis in bases]


def all_flips(pauli: PauliString, data: list[Measured]) -> tuple[np.ndarray, np.ndarray | None]:
    """For all shots that measure an operator, whether it was −1, and their randomizations."""
    data = [found for found in data if found.measures(pauli)]
    flips = np.concatenate([np.zeros(0, bool), *(found.flips(pauli) for found in data)])
    return flips, concatenated(
        [len(found.shots) for found in data], [f.randomizations for f in data]
    )


def failures(pauli: PauliString, data: list[Measured]) -> tuple[int, int]:
    """The shots that give an operator the value −1, and all that measure it."""
    flips = all_flips(pauli, data)[0]
    return int(flips.sum()), len(flips)


def faint_letters(data: list[Measured], width: int) -> dict[int, float]:
    """⟨P⟩² of each X, then each Z, where it is so small that noise can hardly change it."""
    found = {}
    for bit in range(2 * width):
        minus, total = failures(from_vector(1 << bit, width), data)
        if total > 1 / _FAINT**2 and (square := (1 - 2 * minus / total) ** 2) < _FAINT:
            found[bit] = square
    return found


def read_signs(group: list[PauliString], data: list[Measured]) -> tuple[list[PauliString], int]:
    """The generators with their signs, and how many of those are in doubt."""
    signed = []
    unsure = 0
    for pauli in group:
        minus, total = failures(pauli, data)
        signed.append(pauli.signed(int(2 * minus > total)))
        if abs(total - 2 * minus) < max(_SIGN_SIGMAS * math.sqrt(total), 1):
            unsure += 1
    return signed, unsure


class Tally(NamedTuple):
    """What one circuit saw of the logical operators.

    A shot with the outcome s gave the value (−1)^(s·j) · signs[j] to the product of logical
    generators that `products[j]` numbers.
    """

    products: np.ndarray
    signs: np.ndarray
    outcomes: np.ndarray
    randomizations: np.ndarray | None

    def counts(self) -> np.ndarray:
        """How often each outcome came up."""
        return np.bincount(self.outcomes, minlength=len(self.products)).astype(float)

    def resampled(self, rng: np.random.Generator) -> np.ndarray:
        """The counts for as many randomizations, drawn from these with replacement."""
        labels = (
            np.arange(len(self.outcomes)) if self.randomizations is None else self.randomizations
        )
        kinds, which = np.unique(labels, return_inverse=True)
        repeats = np.bincount(rng.integers(len(kinds), size=len(kinds)), minlength=len(kinds))
        return np.bincount(self.outcomes, repeats[which], len(self.products)).astype(float)


def read_tally(generators: list[PauliString], group: list[PauliString], found: Measured) -> Tally:
    """The values of all products of logical generators, with plus signs, that a setting measures.

    Those are the products that some signed stabilizer makes diagonal. Shots that violate a
    stabilizer that is itself diagonal are errors, and are left out.
    """
    size = len(generators)
    width = found.shots.shape[1]
    span = Span(
        clashes(found.basis, g) | (1 << (width + k)) for k, g in enumerate(generators + group)
    )
    good = np.ones(len(found.shots), bool)
    keys = np.zeros(len(found.shots), np.int64)
    products = [0]
    paulis = [IDENTITY]
    for mask in [vector >> width for vector in span.basis() if first_bit(vector) >= width]:
        y = mask & ((1 << size) - 1)
        stabilizer = product(group[k] for k in set_bits(mask >> size))
        if not y:
            good &= ~found.flips(stabilizer)
            continue
        logical = hermitian(*product(generators[k] for k in set_bits(y))[:2])
        keys[found.flips(logical.times(stabilizer))] += len(products)  # The next bit of s.
        products += [other ^ y for other in products]
        paulis += [other.times(logical) for other in paulis]
    signs = np.array([1.0 - 2 * pauli.sign_bit for pauli in paulis])
    labels = None if found.randomizations is None else found.randomizations[good]
    return Tally(np.array(products), signs, keys[good], labels)
