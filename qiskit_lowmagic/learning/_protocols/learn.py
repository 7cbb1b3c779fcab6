"""The protocol in one call."""

import warnings
from collections.abc import Callable, Iterable
from typing import TypeVar

from qiskit.circuit import QuantumCircuit

from ..._core.program.wires import Region
from ..._results.result import EntanglementResult
from ..._support.checks import Seed
from ..._support.files.storage import PathLike
from .._analysis.decoding.estimate import StabilizerEstimate
from .._circuit.preparing import Postselect
from .._device.device import Backend
from .._jobs.runner import Retrieve
from .experiment import Experiment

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
    initial_layout: Iterable[int] | None = None,
    postselect: Postselect = None,
    flip_readout: bool = False,
) -> StabilizerEstimate:
    """Learn the signed stabilizer group of a circuit's state from samples.

    Under noise a simulation of the circuit checks the group, and vouches for faint generators.

    Args:
        circuit: As for `learn_entanglement`, as are all the others.

    Returns:
        The signed group. Check its `reliable`.

    Raises:
        InvalidInputError: The circuit makes no single state, or does not fit the backend.
        LowMagicError: A job failed. The error's attribute `experiment` holds the finished shots.
    """
    experiment = Experiment(
        circuit,
        shots=shots,
        seed=seed,
        epsilon=epsilon,
        delta=delta,
        tomography=False,
        initial_layout=initial_layout,
        postselect=postselect,
        flip_readout=flip_readout,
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
    copies: int = 2,
    initial_layout: Iterable[int] | None = None,
    postselect: Postselect = None,
    flip_readout: bool = False,
) -> EntanglementResult:
    """Learn the entanglement spectrum of a region from samples.

    With two copies, its group is found as by `learn_stabilizers`.

    Args:
        circuit: A unitary circuit, or a dynamic one whose outcomes all lead to one state. Its
            final readout is dropped. Qubits that end measured before that are ancillas.
        region: As for `entanglement`.
        backend: A `BackendV2` or a `BaseSamplerV2` with room for the copies. The default
            is a simulator with no noise.
        shots: The total budget; see `Experiment` for the default.
        seed: An integer or a NumPy `Generator`.
        epsilon: The trace distance in the paper's bound on the number of shots.
        delta: The chance of failure in that bound.
        checkpoint: A file that keeps each job's id and shots. The same call resumes from it,
            and one with more `shots` extends it.
        retrieve: A function from a job's id to the job, such as `service.job`, to reattach to
            jobs that were waiting. An IBM backend needs none, nor one with `retrieve_job`.
        copies: With 1, the group is the circuit's own, and is tested instead of found. That needs
            half the qubits and far fewer layers, and suits lattices.
        initial_layout: A physical qubit for each qubit of the first copy, and then of any second.
        postselect: Flags, as a dictionary from classical bits or registers to the values that they
            must have. Other shots are spent, and left out.
        flip_readout: Whether to read random bits inverted, in several circuits for each one, so
            that a biased readout acts as a fair one. With one copy that is always done.

    Returns:
        The entropy with a 95% interval. It warns if that is not `reliable`.

    Raises:
        InvalidInputError: The circuit makes no single state, or does not fit the backend.
        TooMuchMagicError: The cut has too many logical operators to measure. The error's
            `experiment.bell_samples` still give its Rényi-2 entropy.
        LowMagicError: A job failed. The error's attribute `experiment` holds the finished shots.
    """
    experiment = Experiment(
        circuit,
        region,
        shots=shots,
        seed=seed,
        epsilon=epsilon,
        delta=delta,
        copies=copies,
        initial_layout=initial_layout,
        postselect=postselect,
        flip_readout=flip_readout,
    )
    result = _complete(experiment, backend, checkpoint, retrieve, Experiment.entanglement)
    if not result.reliable:
        warnings.warn(f"The learned entropy is not reliable. {result.notes[0]}", stacklevel=2)
    return result
