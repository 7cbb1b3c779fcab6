"""The fidelity with a state that has few Pauli operators, from all of them.

    F = Σ_P ⟨P⟩_Ψ · tr(ρP) / 2ⁿ

Nothing is drawn, so only shot noise is left. Operators that agree qubit by qubit share a setting,
and a setting gets circuits in proportion to the |⟨P⟩_Ψ| that it measures. Those circuits invert
random qubits and their complements in turn, so that a readout's bias cancels to first order.

With the biases b, a pair of circuits still adds ±b_i·b_j to each operator on the qubits i and j, or
less. Its sign is random, so it enters the error.
"""

import math

import numpy as np

from ..._core.pauli.bits import word_count
from ..._core.pauli.strings import PauliString
from ..._core.pauli.tableau import from_strings
from ..._support import tolerances
from .._analysis.fitting.calibrated import means_of
from .._analysis.fitting.evidence import all_products
from .._analysis.fitting.settings import is_diagonal, plan_settings
from .._circuit.ideal import ideal_amplitudes, logical_pairs
from .._jobs.record import WHOLE, Record, Setting
from .plan import patterns_for

_MOST_GENERATORS = 10
_MOST_BASES = 144
_PAIRS = 32  # Of circuits. They are shared out, and each basis gets at least one.
_FEWEST_SHOTS = 8  # For each circuit.


def _values(record: Record) -> dict[PauliString, float]:
    """⟨P⟩_Ψ wherever it is not zero, but for the identity. Nothing if those are too many."""
    state = ideal_amplitudes(record.prepared, None)
    pairs = logical_pairs(state, state.active_in_order())
    if record.width + len(pairs) > _MOST_GENERATORS:
        return {}
    generators = [*state.stabilizers().strings(), *(pauli for pair in pairs for pauli in pair)]
    operators = all_products(generators)[1:]
    values = state.physical_expectations(from_strings(operators, word_count(record.width)))
    return {
        pauli: value
        for pauli, value in zip(operators, np.real(values).tolist())
        if abs(value) > tolerances.FIT_FLOOR
    }


def is_whole(record: Record) -> bool:
    """Whether it was planned this way."""
    return any(name.startswith(WHOLE) for name in record.settings)


def _circuits(record: Record) -> list[tuple[PauliString, int]]:
    """Each one's basis and inverted qubits."""
    values = _values(record)
    bases = plan_settings(values, [], record.width)
    if not 0 < len(bases) <= _MOST_BASES:
        return []
    measures = np.array([[is_diagonal(basis, pauli) for pauli in values] for basis in bases])
    weights = measures @ (np.abs(list(values.values())) / measures.sum(axis=0))
    counts = np.ceil(_PAIRS * weights / weights.sum()).astype(int).tolist()
    return [
        (basis, flips)
        for number, (basis, count) in enumerate(zip(bases, counts))
        for flips in patterns_for(record, number, count)
    ]


def plan(draft: Record, budget: int) -> bool:
    """Equal shots for all circuits. False if they are too many, or the operators were drawn."""
    if not draft.settings:
        circuits = _circuits(draft)
        if budget >= _FEWEST_SHOTS * len(circuits):
            for number, (basis, flips) in enumerate(circuits):
                draft.settings[f"{WHOLE}_{number}"] = Setting(basis, 0, flips=flips)
    if not is_whole(draft):
        return False
    more = max(budget - draft.shots_planned, 0) // len(draft.settings)
    for setting in draft.settings.values():
        setting.target += more
    return True


def _bias_variance(record: Record, operators: list[PauliString], weights: np.ndarray) -> float:
    """What the readout's biases leave in the fidelity."""
    prepared = record.prepared
    kept = [own for own in record.settings.values() if record.measured(own) is not None]
    biases = np.mean([1 - 2 * own.kept(prepared)[0].mean(axis=0) for own in kept], axis=0)
    supports = np.array([[(p.x | p.z) >> q & 1 for q in range(record.width)] for p in operators])
    measures = np.array([[is_diagonal(own.basis, p) for p in operators] for own in kept])  # type: ignore[arg-type]
    shares = measures * np.abs(weights) / measures.sum(axis=0)
    effects = np.einsum(
        "cp,pi,pj->cij", shares, supports * biases, supports * biases, optimize=True
    )
    return 2 * float(np.sum(np.triu(effects, 1) ** 2))  # The two circuits of a pair add in full.


def measured(record: Record) -> tuple[float, float] | None:
    """The fidelity and its standard error, or None if some operator has no shots."""
    values, data = _values(record), record.data(WHOLE)
    if not all(any(found.measures(pauli) for found in data) for pauli in values):
        return None
    means, covariance, _ = means_of(list(values), data)
    weights = np.array(list(values.values())) / 2**record.width
    variance = weights @ covariance @ weights + _bias_variance(record, list(values), weights)
    return float(2.0**-record.width + weights @ means), math.sqrt(variance)
