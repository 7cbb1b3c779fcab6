"""A region's reduced state, ρ_A = 2^(−|A|) Σ ⟨P⟩·P, as a sum over its group (see `groups.py`).

If that group has a pairs and c central elements, a Clifford unitary on A takes ρ_A to a state on
a + c qubits, times the maximally mixed state of the rest. So an entropy needs only that small
state. Stabilizers that the noise has not touched each fix one more qubit, and stay out of the sum.
The entropies of independent parts add.
"""

from collections.abc import Sequence

import numpy as np

from .._core.pauli.gf2 import all_sums
from .._core.pauli.strings import POWERS_OF_I, product_phases
from .._core.pauli.symplectic import gram_schmidt
from .._errors import OutOfReach, SizeLimitError
from .._support.budget.memory import require
from . import density
from .groups import BYTES_PER_VALUE, Source, check_group


def density_matrix(source: Source, region: Sequence[int]) -> np.ndarray:
    """ρ, whose qubit k is `region[k]`."""
    size = len(region)
    try:
        require(
            BYTES_PER_VALUE << (2 * size), source.max_memory, f"A density matrix of {size} qubits"
        )
    except OutOfReach as error:
        raise SizeLimitError(f"{error} Take fewer qubits, or ask for the entropy.") from None
    generators = source.group(region)
    local = [generator.gathered(region) for generator in generators]
    moments = np.zeros(1 << (2 * size), np.complex128)
    places = all_sums(generator.vector(size) for generator in local)
    moments[places] = source.values(generators) / POWERS_OF_I[product_phases(local)]
    matrix = density.from_expectations(moments, size)[0]
    density.check_sound(max(abs(np.trace(matrix) - 1), -matrix.diagonal().real.min()))
    return matrix


def reduced_entropy(source: Source, region: Sequence[int], alpha: float) -> float:
    """A Rényi entropy in bits. What the group's algebra leaves of the region is maximally mixed."""
    group = source.group(region)
    parts = source.independent_parts(group)
    check_group(max(map(len, parts), default=0), source.max_memory)
    stabilizers = len(group) - sum(map(len, parts))
    bits = float(len(region) - stabilizers)
    for algebra in map(gram_schmidt, parts):
        blocks = density.from_expectations(source.values(algebra.generators()), len(algebra.pairs))
        weights, size = density.eigenvalues(blocks), len(algebra.pairs) + len(algebra.centre)
        if alpha < 1:
            density.check_resolved([weights], size, alpha)
        bits += density.renyi_bits(weights, alpha) - size
    return bits
