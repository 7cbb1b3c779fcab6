"""`superposition_stabilizers`."""

import warnings
from collections.abc import Iterable
from typing import Unpack

from qiskit.quantum_info import PauliList

from .._read.options import RoundingOptions, make_options, takes_options
from .._read.superpositions.reader import StabilizerLike, superposed_stabilizers
from .._results.notes import rounding_notes
from .._support.budget.deadline import keeps_time


@takes_options()
@keeps_time
def superposition_stabilizers(
    coefficients: Iterable[complex],
    states: Iterable[StabilizerLike],
    **options: Unpack[RoundingOptions],
) -> PauliList:
    """Signed generators of STAB(Ψ) for Ψ = Σ cⱼ|ψⱼ⟩, at any nullity.

    The amplitudes of Ψ are not built. Only terms that are close to each other can make new
    stabilizers, so only their small common codes are searched: at most 3 logical qubits for two
    terms, and 21 for five. More terms work as long as those codes fit in `max_memory`.

    Args:
        coefficients: As for `LowMagicState.from_superposition`, as are all the others. A warning
            says if an angle was rounded.

    Returns:
        Independent generators, with their signs.

    Raises:
        InvalidInputError: A term is no stabilizer state, or the terms cancel.
        TooMuchMagicError: The common code of some close terms does not fit in memory.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> zeros, ones = QuantumCircuit(3), QuantumCircuit(3)
        >>> _ = ones.x(range(3))
        >>> "-XXX" in lm.superposition_stabilizers([1, -1], [zeros, ones]).to_labels()
        True
    """
    group, dropped = superposed_stabilizers(coefficients, states, make_options(**options))
    for note in rounding_notes(dropped):
        warnings.warn(str(note), stacklevel=2)
    return group
