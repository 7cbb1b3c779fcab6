"""`trajectories`: many runs of a monitored circuit, on any joblib backend."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from qiskit.circuit import QuantumCircuit

from .._core.program.barriers import BarrierCount, count_barriers
from .._core.program.wires import Region, Wires
from .._errors import InvalidInputError
from .._read.circuits.layers import in_layers
from .._read.circuits.lowering import check_circuit
from .._read.noise.device import DeviceNoise
from .._read.options import EnsembleOptions, Options, make_options, takes_options
from .._support.budget.memory import data_limited_to
from .._support.checks import check_alpha, check_integer
from .._support.files.locks import locked
from .._support.files.storage import PathLike
from .._support.streams import row_seed
from ._arguments import check_room, is_layers, read_request, snapshot_notes
from ._brickwork import MonitoredBrickwork
from ._checkpoint import Checkpoint
from ._gather import gathered, run_rest, seeds_for, workers_for
from ._result import Trajectories
from ._resume import resume
from ._trajectory import Job, Source, read_source


def _in_layers(circuit: QuantumCircuit, options: Options, noise_model: Any) -> QuantumCircuit:
    check_circuit(circuit)
    return in_layers(circuit, options, model=DeviceNoise(noise_model, None).model_for(circuit))


def _layered(source: Any, options: Options, noise_model: Any, seed: int) -> QuantumCircuit:
    return _in_layers(source(seed), options, noise_model)


@takes_options()
def trajectories(
    source: Source,
    regions: Iterable[Region] | str,
    *,
    shots: int,
    snapshots: Iterable[int] | str | None = None,
    negativities: Iterable[tuple[Region, Region]] = (),
    magic: bool = False,
    n_jobs: int = 1,
    checkpoint: PathLike | None = None,
    alpha: float = 1,
    noise_model: Any = None,
    **given: Unpack[EnsembleOptions],
) -> Trajectories:
    """The entropies of some regions, and the nullity, along many random trajectories.

    Args:
        source: A model, a circuit, or a function from an integer seed to a circuit.
        regions: A list of regions; `"qubits"`; `"pairs"`, which is the qubits and then all pairs;
            or `"cuts"`, which is the first 0, 1, …, n qubits.
        shots: The number of trajectories.
        seed: Each trajectory gets its own seed from this one, whichever worker runs it.
        snapshots: When to cut: after so many layers of a model, or barriers of a circuit. 0 is the
            start, `"all"` is after each one, and the default is the end alone. `"layers"` is after
            each layer of two-qubit gates, whatever the barriers.
        negativities: Pairs of regions, whose `log_negativity` is recorded too. Each pair and its
            union are added to `regions` where they are missing, for their mutual information.
        magic: Whether to record the stabilizer Rényi entropy M₂ of the whole state too, exactly or
            to ± 0.02. It changes no outcome, and does not depend on `alpha`.
        n_jobs: The number of processes; -1 is one for each core. Inside
            `joblib.parallel_config(backend="dask")` the work goes to the Dask cluster.
        checkpoint: A file that keeps finished trajectories. The same call resumes from it, and one
            with more `shots` extends it.
        alpha: The Rényi index.
        noise_model: Aer's `NoiseModel`, from which each trajectory draws its own errors, those of
            its readouts too. A model's gates are those of its `to_circuit`.
        final_measurements: As for `entanglement`, but a measurement before a barrier is never
            final, and neither are a model's.
        method: As for `entanglement`. A matrix product state gives no nullity, so `"auto"` takes
            one only where it is far quicker, and never for a model.
        noise: As for `entanglement`. With `"sample"`, each trajectory draws its own errors.
        use_layout: As for `entanglement`. In a routed circuit, each barrier tells the layout.
        max_memory: For each trajectory. By default the workers share the usual limit.
        max_time: In seconds, for each trajectory.

    The other options are those of `entanglement`.

    Returns:
        The numbers of every trajectory. One that crosses a limit is NaN from there on, with a
        warning.

    Raises:
        InvalidInputError: An argument cannot be used, or the checkpoint belongs to another
            experiment or is in use.
        SizeLimitError: The circuit or the result is too large.

    Example:
        >>> from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories
        >>> model = MonitoredBrickwork(16, depth=32, p_measure=0.2, p_t=0.05)
        >>> runs = trajectories(model, [range(8)], shots=10, seed=1, snapshots=[16, 32])
        >>> runs.entropy.shape, runs.mean().shape
        ((10, 2, 1), (2, 1))
    """
    shots = check_integer("shots", shots, 1)
    alpha = check_alpha(alpha)
    workers = workers_for(n_jobs)
    seed, progress = given.get("seed"), given.get("progress")
    options = replace(make_options(**given), progress=False)
    if noise_model is not None:
        if given.get("noise", "sample") != "sample":
            raise InvalidInputError("A noise_model is always sampled. Leave out noise.")
        options = replace(options, noise="sample")
    with locked(checkpoint), data_limited_to(given.get("max_memory")):
        check_room(shots, 1, 1)
        store = None if checkpoint is None else Checkpoint(checkpoint)
        root, seeds = seeds_for(shots, seed, options, store)
        if is_layers(snapshots) and isinstance(source, QuantumCircuit):
            source = _in_layers(source, options, noise_model)
        elif is_layers(snapshots) and callable(source):  # A model has its layers already.
            source = partial(_layered, source, options, noise_model)

        model = source if isinstance(source, MonitoredBrickwork) else None
        if noise_model is not None and isinstance(source, MonitoredBrickwork):
            source, options = source.to_circuit, replace(options, final_measurements="keep")

        first: Any = source
        origin = None
        if isinstance(source, MonitoredBrickwork):
            wires = Wires(source._width)
            barriers = BarrierCount(source.depth)
            unit = "layer"
            program = None
        elif isinstance(source, QuantumCircuit) or callable(source):
            first = source if isinstance(source, QuantumCircuit) else source(seeds[0])
            origin = read_source(first, options, noise_model)
            program = origin.program
            wires = program.wires
            barriers = BarrierCount(model.depth) if model else count_barriers(program.nodes)
            unit = "barrier"
        else:
            raise InvalidInputError(
                f"source is a {type(source).__name__}. Give a model, a circuit or a function of "
                "a seed."
            )
        request = read_request(
            regions,
            negativities,
            snapshots,
            alpha,
            wires=wires,
            barriers=barriers,
            magic=magic,
            method=options.method,
            rows=shots,
            unit=unit,
        )._replace(starts_at_barrier=bool(model and model.reference_qubits))
        job = Job(
            source,
            wires.num_qubits,
            request,
            options,
            workers,
            ignores_readout=program is not None and len(program.ignored) > 0,
            fingerprints=store is not None,
            noise_model=noise_model,
            origin=origin,
        )
        done, notes = (
            resume(store, job, root, partial(row_seed, root), first) if store else ({}, [])
        )
        results = run_rest(job, seeds, done, store, n_jobs, progress)

        if program is not None:
            notes += [*program.notes, *snapshot_notes(snapshots, program)]
        return gathered(job, results, seeds, barriers, notes, first)
