"""Independent streams of random numbers from one seed.

Each purpose has its own stream, so that drawing more for one leaves the others as they were.
Checkpoints rely on these numbers, so none may change. Measurement outcomes use the seed itself.
"""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What a stream is drawn for."""

    CIRCUIT = 1  # The gates of a random model, or the angles of an ansatz.
    RUNNING_NOISE = 2  # Errors that are drawn as a program runs: in loops, and in readouts.
    TRAJECTORY_NOISE = 3  # The errors of one trajectory, drawn before it runs.
    SHOT_NOISE = 4  # The errors and the final readout of a batch of shots.
    MAGIC = 5  # The Pauli operators that an estimate of magic samples.
    KRAUS = 6  # The Kraus operators that a trajectory draws by the Born rule.
    RESETS = 7  # The shots that have resets among their errors.
    MISREADS = 8  # The errors of the last measurements of a batch of shots.
    PROBES = 9  # The random vectors from which one entropy is estimated.


class ExperimentStream(IntEnum):
    """The same for the seed of a learning experiment."""

    DECODING = 0  # The search for stabilizers, and the shots that are held out from it.
    JOB = 1  # The seed of a simulator, for each job.
    FITTING = 2  # The starts of the fit, and the simulations behind its interval.
    SHUFFLING = 3  # The order of the Bell samples.
    TOMOGRAPHY = 4  # The operators across the cut that are measured too.
    FLIPS = 5  # The qubits that are read inverted, in the tests of one copy.
    REHEARSAL = 6  # The simulation of those tests under the device's stated errors.
    FIDELITY = 7  # Each operator that a fidelity measures.


def stream(seed: int, purpose: Stream | ExperimentStream, *numbers: int) -> np.random.Generator:
    """The generator for one purpose. Further `numbers` tell several of one purpose apart."""
    return np.random.default_rng([seed, int(purpose), *numbers])


def fixed_stream() -> np.random.Generator:
    """Numbers that must look random, but be the same in every run."""
    return np.random.default_rng(0)


def row_seed(root: int, number: int) -> int:
    """The seed of one row of an ensemble. It depends on nothing but the root and the number."""
    sequence = np.random.SeedSequence(root, spawn_key=(number,))
    return int(sequence.generate_state(1, np.uint64)[0] >> 1)
