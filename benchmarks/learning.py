"""Learning from samples: accuracy, coverage, and how much noise the decoder takes."""

import numpy as np
from joblib import Parallel, delayed
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import Experiment, stabilizers_from_samples
from qiskit_lowmagic.learning._decoding.bell import BellSamples
from qiskit_lowmagic.learning._decoding.search import plain_rule

from . import circuits
from .measure import seconds, table, timed
from .noise import clean_samples, with_noise


def _learn(circuit, backend, shots, seed):
    """Whether the signed group is exact, the error, whether the interval covers, and the rest."""
    experiment, state = Experiment(circuit, shots=shots, seed=seed), lm.LowMagicState(circuit)
    time, result = timed(lambda: experiment.run(backend) or experiment.entanglement())
    values = [state.expectation_value(g) for g in experiment.stabilizers().stabilizers]
    exact = result.reliable and result.nullity == state.nullity and np.allclose(values, 1)
    low, high = result.confidence_interval
    return (
        exact,
        abs(result.entropy - state.entropy()),
        low <= state.entropy() <= high,
        time,
        result.purity,
    )


def _noiseless(n, seed):
    backend = lm.LowMagicSampler(seed) if n > 8 else None
    return _learn(circuits.encoded_t_states(n, 4, seed=seed), backend, 10**5, seed)


def _on_a_device(seed):
    n, t_count = 4 + seed % 2, 1 + seed // 2 % 2
    circuit = QuantumCircuit(n)
    circuit.h(range(t_count)), circuit.t(range(t_count)), circuit.h(0), circuit.cx(0, n - 1)
    return _learn(circuit.compose(circuits.layered(n, 2, 0, seed)), FakeSherbrooke(), 20_000, seed)


def accuracy(_images):
    rows = []
    for name, tasks in [
        ("Aer, 8 qubits, ν = 4, 10⁵ shots", [delayed(_noiseless)(8, k) for k in range(100)]),
        (
            "`LowMagicSampler`, 100 qubits, ν = 4, 10⁵ shots",
            [delayed(_noiseless)(100, k) for k in range(100)],
        ),
        (
            "`FakeSherbrooke`, 4 or 5 qubits, 1 or 2 T, 20,000 shots",
            [delayed(_on_a_device)(k) for k in range(8)],
        ),
    ]:
        exact, errors, covered, times, purities = np.array(Parallel(2)(tasks)).T
        rows.append(
            [
                name,
                len(tasks),
                f"{purities.mean():.2f}",
                int(exact.sum()),
                f"{errors.max():.3f}",
                int(covered.sum()),
                seconds(times.max()),
            ]
        )
    header = [
        "Setting",
        "Runs",
        "Purity",
        "Exact signed group",
        "Worst error (bits)",
        "95% interval covers",
        "Slowest",
    ]
    return table(header, rows)


def _decode(n, nullity, purity, seed):
    circuit = circuits.encoded_t_states(n, nullity, seed=seed)
    samples = with_noise(clean_samples(circuit, 20_000, seed), purity, np.random.default_rng(seed))
    time, estimate = timed(lambda: stabilizers_from_samples(samples, seed=seed))
    state = lm.LowMagicState(circuit)
    false = sum(abs(state.expectation_value(g)) < 1 - 1e-9 for g in estimate.stabilizers)
    whole = not false and estimate.nullity == nullity
    plain = len(plain_rule(BellSamples(samples))[0])
    return plain, whole, false, estimate.reliable and not whole, time


def noise(_images):
    rows = []
    for n, nullity in ((100, 0), (30, 4)):
        for purity in (1, 0.99, 0.3, 0.2, 0.15, 0.1, 0.05):
            runs = np.array(Parallel(2)(delayed(_decode)(n, nullity, purity, k) for k in range(6)))
            plain, *counts, time = *runs[:, :-1].sum(axis=0).astype(int), runs[:, -1].max()
            rows.append(
                [
                    f"{n}, {nullity}",
                    purity,
                    f"{plain / 6:.0f} of {n - nullity}",
                    f"{counts[0]} of 6",
                    *counts[1:],
                    seconds(time),
                ]
            )
    header = [
        "n, ν",
        "Purity",
        "Plain rule finds",
        "Ours finds the whole group",
        "False stabilizers",
        "Wrong yet `reliable`",
        "Slowest",
    ]
    return table(header, rows)
