"""Noisy Bell samples from clean ones, for widths that no noisy simulator reaches."""

import numpy as np

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import bell_circuit


def clean_samples(circuit, shots, seed):
    result = lm.LowMagicSampler(seed=seed).run([bell_circuit(circuit)], shots=shots).result()
    return result[0].data.meas.to_bool_array(order="little")


def with_noise(samples, purity, rng):
    """Depolarize each qubit of both copies and flip readout bits, so that about `purity` of the
    shots stay free of errors. A Pauli error before the Bell readout flips u, v or both."""
    shots, n = len(samples), samples.shape[1] // 2
    rate = 1 - purity ** (1 / (4 * n))
    noisy = samples ^ (rng.random(samples.shape) < rate)
    for _ in range(2):
        letters = rng.integers(1, 4, (shots, n)) * (rng.random((shots, n)) < rate)
        noisy ^= np.hstack([letters & 1, letters >> 1]).astype(bool)
    return noisy
