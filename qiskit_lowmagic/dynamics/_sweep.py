"""`sweep`: many regions of one circuit, over its layers and its parameters."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

from qiskit.circuit import QuantumCircuit

from .._core.channels.drawing import has_noise
from .._core.program.barriers import count_barriers
from .._core.program.wires import Region
from .._read.circuits.binding import Binder, read_values
from .._read.circuits.layers import in_layers
from .._read.circuits.lowering import check_circuit
from .._read.options import EnsembleOptions, make_options, takes_options
from .._results.notes import noise_notes
from .._support.budget.memory import data_limited_to
from .._support.checks import check_alpha
from .._support.files.locks import locked
from .._support.files.storage import PathLike
from ._arguments import is_layers, read_request, snapshot_notes
from ._checkpoint import Checkpoint
from ._gather import gathered, run_rest, seeds_for, workers_for
from ._regions import as_given
from ._result import Trajectories
from ._resume import resume_sweep
from ._rows import SweepJob

_RANDOM = "Each row is one random trajectory of the measurements and resets, and not their average."


@takes_options()
def sweep(
    circuit: QuantumCircuit,
    regions: Iterable[Region] | str,
    parameter_values: Any = None,
    *,
    snapshots: Iterable[int] | str | None = None,
    negativities: Iterable[tuple[Region, Region]] = (),
    magic: bool = False,
    n_jobs: int = 1,
    checkpoint: PathLike | None = None,
    alpha: float = 1,
    **given: Unpack[EnsembleOptions],
) -> Trajectories:
    """The entropies of many regions, with one row for each set of parameter values.

    The regions share one evolution if that fits, and otherwise each takes its own light cone and
    method. One that is out of reach is NaN, with its entry in `reasons`; the rest are kept.

    Args:
        circuit: Any circuit. If it measures, each row is one random trajectory.
        regions: As for `trajectories`, as are all the options but `noise_model`.
        parameter_values: As a V2 primitive takes them: an array whose last axis follows
            `circuit.parameters`, or a dictionary. Its other axes are flattened into rows.

    Returns:
        The entropies by row, snapshot and region.

    Raises:
        InvalidInputError: An argument cannot be used, or the checkpoint belongs to another
            experiment or is in use.
        SizeLimitError: The circuit or the result is too large.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> from qiskit_lowmagic.dynamics import sweep
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.ry(Parameter("θ"), 0)
        >>> _ = circuit.cx(0, 1)
        >>> _ = circuit.cx(1, 2)
        >>> sweep(circuit, "qubits", [0.0, 1.0], snapshots="layers").entropy[1].round(3)
        array([[0.778, 0.778, 0.   ],
               [0.778, 0.778, 0.778]])
    """
    check_circuit(circuit)
    values = read_values(parameter_values, circuit)
    alpha = check_alpha(alpha)
    workers = workers_for(n_jobs)
    seed, progress = given.get("seed"), given.get("progress")
    options = replace(make_options(**given), progress=False)
    names = tuple(parameter.name for parameter in circuit.parameters)
    if is_layers(snapshots):
        layered = in_layers(circuit, options, dict(zip(circuit.parameters, values[0])))
        values = values[:, [names.index(parameter.name) for parameter in layered.parameters]]
        circuit = layered
        names = tuple(parameter.name for parameter in layered.parameters)
    with locked(checkpoint), data_limited_to(given.get("max_memory")):
        store = None if checkpoint is None else Checkpoint(checkpoint)
        root, seeds = seeds_for(len(values), seed, options, store)
        binder = Binder(circuit, options)
        program = binder.origin(values[0]).program
        wires = program.wires
        barriers = count_barriers(program.nodes)
        request = read_request(
            regions,
            negativities,
            snapshots,
            alpha,
            wires=wires,
            barriers=barriers,
            magic=magic,
            method=options.method,
            rows=len(values),
        )
        job = SweepJob(
            circuit, wires.num_qubits, request, options, workers, values=values, binder=binder
        )
        done, notes = resume_sweep(store, job, root) if store else ({}, [])
        results = run_rest(job, seeds, done, store, n_jobs, progress)
        notes += [*program.notes, *snapshot_notes(snapshots, program)]
        if program.is_random:
            notes.append(_RANDOM)
        if has_noise(program.nodes):
            notes += noise_notes(program.has_kraus)
        runs = gathered(job, results, seeds, barriers, notes, circuit)
        return replace(
            runs,
            regions=as_given(runs),
            notes=runs._notes,
            parameters=names,
            parameter_values=values,
        )
