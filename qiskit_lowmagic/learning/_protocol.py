"""The protocol in one call."""

import warnings
from collections.abc import Callable
from typing import TypeVar

from qiskit.circuit import QuantumCircuit

from .._program.wires import Region
from .._results.result import EntanglementResult
from .._support.checks import Seed
from .._support.storage import PathLike
from ._decoding.estimate import StabilizerEstimate
from ._experiment import Experiment
from ._hardware.device import Backend
from ._jobs import Retrieve

_Answer = TypeVar("_Answer")


def _complete(
    experiment: Experiment,
    backend: Backend,
    checkpoint: PathLike | None,
    retrieve: Retrieve,
    read: Callable[[Experiment], _Answer],
) -> _Answer:
    try:
        experiment.run(backend, checkpoint=checkpoint, retrieve=retrieve)
        return read(experiment)
    except BaseException as error:
        if experiment.shots_taken or experiment._record.jobs:
            error.experiment = experiment  # type: ignore[attr-defined]
            error.add_note("The shots and jobs so far are in this error's attribute `experiment`.")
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
    retrieve: Retrieve = None,
) -> StabilizerEstimate:
    """Learn the signed stabilizer group of a circuit's state from samples.

    Under noise a simulation of the circuit checks the group, and vouches for faint generators.

    Args:
        circuit: As for `learn_entanglement`, as are all the others.

    Returns:
        The signed group. Check its `reliable`.

    Raises:
        InvalidInputError: The circuit is not unitary, or does not fit the backend.
        LowMagicError: A job failed. The error's attribute `experiment` holds the finished shots.
    """
    experiment = Experiment(
        circuit, shots=shots, seed=seed, epsilon=epsilon, delta=delta, tomography=False
    )
    return _complete(experiment, backend, checkpoint, retrieve, Experiment.stabilizers)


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
    retrieve: Retrieve = None,
) -> EntanglementResult:
    """Learn the entanglement spectrum of a region from samples.

    Its group is found as by `learn_stabilizers`.

    Args:
        circuit: A unitary circuit. Its final measurements are dropped.
        region: As for `entanglement`.
        backend: A `BackendV2` or a `BaseSamplerV2` with twice the circuit's qubits. The default
            is Aer.
        shots: The total budget; see `Experiment` for the default.
        seed: An integer or a NumPy `Generator`.
        epsilon: The trace distance in the paper's bound on the number of shots.
        delta: The chance of failure in that bound.
        checkpoint: A file that keeps each job's id and shots. The same call resumes from it,
            and one with more `shots` extends it.
        retrieve: A function from a job's id to the job, such as `service.job`, to reattach to
            jobs that were waiting. An IBM backend needs none, nor one with `retrieve_job`.

    Returns:
        The entropy with a 95% interval. It warns if that is not `reliable`.

    Raises:
        InvalidInputError: The circuit is not unitary, or does not fit the backend.
        TooMuchMagicError: The cut has too many logical operators to measure.
        LowMagicError: A job failed. The error's attribute `experiment` holds the finished shots.
    """
    experiment = Experiment(circuit, region, shots=shots, seed=seed, epsilon=epsilon, delta=delta)
    result = _complete(experiment, backend, checkpoint, retrieve, Experiment.entanglement)
    if not result.reliable:
        warnings.warn(f"The learned entropy is not reliable. {result.notes[0]}", stacklevel=2)
    return result
