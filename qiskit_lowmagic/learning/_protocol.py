"""The protocol in one call."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from qiskit.circuit import QuantumCircuit

from .._program.wires import Region
from .._results.result import EntanglementResult
from .._support.checks import Seed, generator
from .._support.storage import PathLike
from ._decoding.bell import BellSamples
from ._decoding.decoder import decode
from ._decoding.estimate import StabilizerEstimate, make_estimate
from ._decoding.samples import read_shots
from ._experiment import Experiment
from ._hardware.device import Backend

_Answer = TypeVar("_Answer")


def _complete(
    experiment: Experiment,
    backend: Backend,
    checkpoint: PathLike | None,
    read: Callable[[Experiment], _Answer],
) -> _Answer:
    try:
        experiment.run(backend, checkpoint=checkpoint)
        return read(experiment)
    except BaseException as error:
        if experiment.shots_taken:
            error.experiment = experiment  # type: ignore[attr-defined]
            error.add_note("The finished shots are in this error's attribute `experiment`.")
        raise


def learn_stabilizers(
    circuit: QuantumCircuit,
    backend: Backend = None,
    *,
    shots: int | None = None,
    seed: Seed = None,
    epsilon: float = 0.1,
    delta: float = 0.05,
    checkpoint: PathLike | None = None,
) -> StabilizerEstimate:
    """Learn the signed stabilizer group of a circuit's state from samples alone.

    The arguments are those of `learn_entanglement`.
    """
    experiment = Experiment(
        circuit, shots=shots, seed=seed, epsilon=epsilon, delta=delta, tomography=False
    )
    return _complete(experiment, backend, checkpoint, Experiment.stabilizers)


def learn_entanglement(
    circuit: QuantumCircuit,
    region: Region = None,
    backend: Backend = None,
    *,
    shots: int | None = None,
    seed: Seed = None,
    epsilon: float = 0.1,
    delta: float = 0.05,
    checkpoint: PathLike | None = None,
) -> EntanglementResult:
    """Learn the entanglement spectrum of a region from samples alone.

    It warns if the result is not `reliable`. If a job fails, the error's attribute `experiment`
    holds the finished shots.

    Args:
        circuit: A unitary circuit. Its final measurements are dropped.
        region: As for `entanglement`.
        backend: A `BackendV2` or a `BaseSamplerV2` with twice the circuit's qubits. The default
            is Aer.
        shots: The total budget; see `Experiment` for the default.
        seed: An integer or a NumPy `Generator`.
        epsilon: The trace distance in the paper's bound on the number of shots.
        delta: The chance of failure in that bound.
        checkpoint: A file that keeps the shots of each finished job. The same call resumes from it.
    """
    experiment = Experiment(circuit, region, shots=shots, seed=seed, epsilon=epsilon, delta=delta)
    result = _complete(experiment, backend, checkpoint, Experiment.entanglement)
    if not result.reliable:
        warnings.warn(f"The learned entropy is not reliable. {result.notes[0]}", stacklevel=2)
    return result


def stabilizers_from_samples(
    samples: Any, *, seed: Seed = None, num_bits: int | None = None
) -> StabilizerEstimate:
    """The unsigned stabilizer group, from shots of `bell_circuit`.

    Args:
        samples: A `BitArray`, a counts dictionary, a list of bit strings, or a boolean array with
            classical bit j in column j. Strings have bit 0 on the right, and may hold spaces.
        seed: An integer or a NumPy `Generator`.
        num_bits: The bits in a shot, 2n. Only hexadecimal or integer keys need it.
    """
    rng = generator(seed)
    shots = read_shots(samples, num_bits)
    bell = BellSamples(shots[rng.permutation(len(shots))])
    return make_estimate(bell, decode(bell, rng), False, [])
