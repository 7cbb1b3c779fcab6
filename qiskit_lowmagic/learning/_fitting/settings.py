"""Single-copy measurements: which bases to measure in, and what their shots say.

Every setting measures each qubit on its own, so it adds one layer of one-qubit gates to the
circuit. A setting is held as the Pauli operator that has its letter on every qubit.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._pauli.bits import first_bit, set_bits
from ..._pauli.gf2 import Span
from ..._pauli.strings import IDENTITY, PauliString, from_vector, hermitian, product

_SIGN_SIGMAS = 4
_FAINT = 0.05


class Measured(NamedTuple):
    """A setting and its shots, with qubit j in column j."""

    basis: PauliString
    shots: np.ndarray

    def measures(self, pauli: PauliString) -> bool:
        """Whether an operator is diagonal here."""
        return not _clashes(self.basis, pauli)

    def flips(self, pauli: PauliString) -> np.ndarray:
        """The shots in which a signed operator that is diagonal here has the value −1."""
        bits = self.shots[:, list(set_bits(pauli.x | pauli.z))]
        return np.logical_xor.reduce(bits, axis=1) ^ bool(pauli.sign_bit)


def _clashes(basis: PauliString, pauli: PauliString) -> int:
    """The qubits on which the two have different letters, neither of them I."""
    return (basis.x & pauli.z) ^ (basis.z & pauli.x)


def plan_settings(
    paulis: Iterable[PauliString], checks: list[PauliString], width: int
) -> list[PauliString]:
    """Few settings that cover the operators. Their free qubits measure some of the checks."""

    def joined(basis: PauliString, pauli: PauliString) -> PauliString:
        return basis if _clashes(basis, pauli) else hermitian(basis.x | pauli.x, basis.z | pauli.z)

    bases: list[PauliString] = []
    for pauli in sorted(paulis, key=lambda pauli: pauli.weight, reverse=True):
        k = next((k for k, basis in enumerate(bases) if not _clashes(basis, pauli)), len(bases))
        bases[k : k + 1] = [joined([*bases, IDENTITY][k], pauli)]
    for k in range(len(bases)):
        for check in checks:
            bases[k] = joined(bases[k], check)
    return [hermitian(basis.x, basis.z | ~basis.x & (1 << width) - 1) for basis in bases]


def failures(pauli: PauliString, data: list[Measured]) -> tuple[int, int]:
    """The shots that give an operator the value −1, and all that measure it."""
    flips = [found.flips(pauli) for found in data if found.measures(pauli)]
    return sum(int(shots.sum()) for shots in flips), sum(map(len, flips))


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
    signed, unsure = [], 0
    for pauli in group:
        minus, total = failures(pauli, data)
        signed.append(pauli.signed(int(2 * minus > total)))
        unsure += abs(total - 2 * minus) < max(_SIGN_SIGMAS * math.sqrt(total), 1)
    return signed, unsure


class Tally(NamedTuple):
    """What one setting saw: `counts[j]` shots gave the values `values[j]`, each ±1, to the
    products of logical generators that `products` numbers."""

    products: list[int]
    values: np.ndarray
    counts: np.ndarray


def read_tally(generators: list[PauliString], group: list[PauliString], found: Measured) -> Tally:
    """The values of all products of logical generators, with plus signs, that a setting measures.

    Those are the products that some signed stabilizer makes diagonal. Shots that violate a
    stabilizer that is itself diagonal are errors, and are left out.
    """
    size, width = len(generators), found.shots.shape[1]
    span = Span(_clashes(found.basis, g) | 1 << width + k for k, g in enumerate(generators + group))
    good, keys = np.ones(len(found.shots), bool), np.zeros(len(found.shots), np.int64)
    products, paulis = [0], [IDENTITY]
    for mask in [vector >> width for vector in span.basis() if first_bit(vector) >= width]:
        y, stabilizer = mask & (1 << size) - 1, product(group[k] for k in set_bits(mask >> size))
        if not y:
            good &= ~found.flips(stabilizer)
            continue
        logical = hermitian(*product(generators[k] for k in set_bits(y))[:2])
        keys += found.flips(logical.times(stabilizer)) * len(products)
        products += [other ^ y for other in products]
        paulis += [other.times(logical) for other in paulis]
    patterns, counts = np.unique(keys[good], return_counts=True)
    flips = np.bitwise_count(patterns[:, None] & np.arange(len(products)))
    flips = (flips + np.array([pauli.sign_bit for pauli in paulis], np.int8)) & 1
    return Tally(products, 1 - 2.0 * flips.astype(np.float32), counts)
