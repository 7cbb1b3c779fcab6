"""What an experiment gives beside its entropy: other intervals, and the whole state."""

import math
from collections import Counter

import numpy as np
from qiskit.quantum_info import Statevector, partial_trace

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import Experiment

from .calibration import CHANNELS, FIRST_SEED, draw
from .measure import table
from .one_copy import by_family

INDICES = {"S_½": 0.5, "S₂": 2, "S_∞": math.inf}
NOISES = (None, None, None, *CHANNELS)
_LEVELS, _QUBITS, _RUNS = 4, {1: 4, 2: 6}, 4 * len(NOISES)


def _renyi(weights, alpha):
    return -np.log2(weights[0]) if alpha == math.inf else np.log2(sum(weights**alpha)) / (1 - alpha)


def _true_state(case, copies):
    """With one copy, the circuit's group is imposed on any coherent errors."""
    state = Statevector(case.made)
    for pauli in lm.LowMagicState(case.circuit).stabilizers if copies == 1 else ():
        state = state + state.evolve(pauli)
    return state / np.linalg.norm(state.data)


def run(family, noise_name, seed, shots=None):
    """Whether each interval covers, and the infidelity of the state if there is one."""
    copies = 1 + seed % 2
    case = draw(family, noise_name, seed, shots, _QUBITS[copies])
    experiment = Experiment(case.circuit, case.region, shots=case.shots, seed=seed, copies=copies)
    experiment.run(case.sampler)
    if not (result := experiment.entanglement()).reliable:
        return [], None
    state = _true_state(case, copies)
    weights = np.linalg.eigvalsh(partial_trace(state, case.region).data)[::-1]
    weights = weights[weights > 1e-13]
    levels = [*-np.log2(weights[:: 1 << result.area]), *[math.inf] * _LEVELS]
    found = [(name, result.renyi_interval(a), _renyi(weights, a)) for name, a in INDICES.items()]
    found += [("Levels", *own) for own in zip(result.level_intervals(_LEVELS), levels)]
    covered = [(name, low - 1e-9 <= true <= high + 1e-9) for name, (low, high), true in found]
    try:
        return covered, 1 - abs(experiment.state().to_statevector().inner(state)) ** 2
    except lm.LowMagicError:
        return covered, None


def report(_images, first=2 * FIRST_SEED, runs=_RUNS):
    names, rows = [*INDICES, "Levels"], []
    for family, found in by_family(run, runs, NOISES, first):
        counts = Counter(own for covered, _ in found for own in covered)
        pairs = [(counts[name, True], counts[name, False]) for name in names]
        errors = [error for _, error in found if error is not None]
        rows.append(
            [
                family,
                *(f"{good} of {good + bad}" for good, bad in pairs),
                len(errors),
                f"{np.median(errors):.4f}",
                f"{max(errors):.3f}",
            ]
        )
    return table(["Covered", *names, "States given", "Median infidelity", "Worst"], rows)
