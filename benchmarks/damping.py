"""Noise that is not twirled: its speed, and the coverage of the estimator's `stds`."""

from unittest import mock

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator, noise

import qiskit_lowmagic as lm
from qiskit_lowmagic._noise.exact_average import NoisyCircuit
from qiskit_lowmagic._policy import noise as policy

from .measure import seconds, side_by_side, table

_SHOTS = 1000
_CASES, _FIRST_SEED, _QUBITS = 100, 5000, 8
_CHANNELS = {
    "Damping by 5%": noise.amplitude_damping_error(0.05),
    "Damping by 0.2%": noise.amplitude_damping_error(0.002),
    "Relaxation, T2 = 1.8·T1": noise.thermal_relaxation_error(1, 1.8, 0.03, 0.1),
    "Resets by 2%": noise.reset_error(0.015, 0.005),
}
_SHARES_OF_ROTATIONS = {"Few rotations": 0.15, "Many rotations": 0.6}


def brickwork(n, layers, share, seed):
    """Random one-qubit Cliffords and CX, and a random rotation at some share of the places."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    for layer in range(layers):
        for qubit in range(n):
            getattr(circuit, rng.choice(["h", "s", "sx"]))(qubit)
            if rng.random() < share:
                circuit.rx(rng.normal(), qubit)
        circuit.cx(range(layer % 2, n - 1, 2), range(layer % 2 + 1, n, 2))
    return circuit


def after_each_cx(error):
    model = noise.NoiseModel(["h", "s", "sx", "rx"])
    model.add_all_qubit_quantum_error(error.tensor(error), "cx")
    return model


def _bonds(n):
    circuit, model = brickwork(n, 2, 1, n), after_each_cx(noise.amplitude_damping_error(0.02))
    bonds = SparsePauliOp.from_sparse_list([("ZZ", [q, q + 1], 1) for q in range(n - 1)], n)
    ours, ideal = side_by_side(
        lambda: lm.LowMagicEstimator(noise_model=model).run([(circuit, bonds)]),
        lambda: lm.LowMagicEstimator().run([(circuit, bonds)]),
    )
    name = f"ΣZZ of {n:,} qubits, two layers, damped"
    return [name, seconds(ours), f"Without noise: {seconds(ideal)}"]


def _shots(n):
    circuit = brickwork(n, 20, 0, n).measure_all(inplace=False)
    model = after_each_cx(noise.thermal_relaxation_error(1, 0.8, 0.01))
    aer = AerSimulator(method="stabilizer", noise_model=model)
    ours, theirs = side_by_side(
        lambda: lm.LowMagicSampler(1, noise_model=model).run([circuit], shots=_SHOTS),
        lambda: aer.run(circuit, shots=_SHOTS).result(),
        rounds=2,
    )
    name = f"{_SHOTS:,} shots of {n} qubits, 20 Clifford layers, relaxing"
    return [name, seconds(ours), f"Aer's stabilizer method: {seconds(theirs)}"]


def speed(_images):
    rows = [*map(_bonds, (100, 1000, 3000)), *map(_shots, (30, 100))]
    return table(["Work", "Time", "Beside it"], rows)


def _pull(model, share, seed):
    """The error of a sampled value in standard errors, or None if it was bounded instead."""
    circuit = brickwork(_QUBITS, 10, share, seed)
    pair = np.random.default_rng(seed).choice(_QUBITS, 2, replace=False)
    terms = [("Z", pair[:1], 1), ("ZZ", pair, -0.5)]
    observable = SparsePauliOp.from_sparse_list(terms, _QUBITS)
    with (
        mock.patch.object(policy, "_ALWAYS_EXACT_QUBITS", 0),
        mock.patch.object(NoisyCircuit, "exact", side_effect=lm.TooMuchMagicError("Forced.")),
    ):
        estimator = lm.LowMagicEstimator(noise_model=model, seed=seed, max_error=0.005)
        (found,) = estimator.run([(circuit, observable)]).result()
    circuit.save_expectation_value(observable, range(_QUBITS))
    aer = AerSimulator(method="density_matrix", noise_model=model)
    error = abs(found.data.evs - aer.run(circuit).result().data()["expectation_value"])
    beyond_bound = max(error - found.metadata["error_bound"], 0)
    assert found.data.stds or beyond_bound < 1e-9
    return beyond_bound / found.data.stds if found.data.stds else None


def coverage(_images):
    rows = []
    for name, error in _CHANNELS.items():
        rows.append([name])
        for share in _SHARES_OF_ROTATIONS.values():
            seeds = range(_FIRST_SEED, _FIRST_SEED + _CASES)
            each = (_pull(after_each_cx(error), share, seed) for seed in seeds)
            pulls = np.array([pull for pull in each if pull is not None])
            rows[-1] += [f"{(pulls < 2).sum()} of {len(pulls)}", f"{pulls.max(initial=0):.1f}"]
    names = [cell for name in _SHARES_OF_ROTATIONS for cell in (name, "Worst")]
    return table(["Within two standard errors", *names], rows)
