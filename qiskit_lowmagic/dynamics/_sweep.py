"""`sweep`: many regions of one circuit, over its layers and its parameters."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._inputs.circuits.binding import Binder, read_values
from .._inputs.circuits.layers import in_layers
from .._inputs.circuits.lowering import check_circuit
from .._program.barriers import count_barriers
from .._program.noise import has_noise
from .._program.wires import Region
from .._results.notes import NOISE_NOTE
from .._routes.options import make_options
from .._support.checks import Seed, check_alpha, check_integer, draw_seed, generator
from .._support.memory import default_limit, require
from .._support.storage import PathLike
from ._arguments import is_layers, read_pairs, read_regions, read_stops
from ._checkpoint import Checkpoint
from ._gather import gathered, run_rest, seeds_for, workers_for
from ._result import Trajectories
from ._resume import resume_sweep
from ._rows import SweepJob

_RANDOM = "Each row is one random trajectory of the measurements and resets, and not their average."


def sweep(
    circuit: QuantumCircuit,
    regions: Iterable[Region] | str,
    parameter_values: Any = None,
    *,
    seed: Seed = None,
    snapshots: Iterable[int] | str | None = None,
    negativities: Iterable[tuple[Region, Region]] = (),
    n_jobs: int = 1,
    checkpoint: PathLike | None = None,
    alpha: float = 1,
    final_measurements: str = "auto",
    method: str = "auto",
    max_error: float = 1e-3,
    max_bond: int | None = None,
    noise: str = "refuse",
    use_layout: bool = True,
    angle_tolerance: float = 1e-6,
    max_memory: float | None = None,
    progress: bool | None = None,
) -> Trajectories:
    """The entropies of many regions, with one row for each set of parameter values.

    The regions share one evolution if that fits, and otherwise each takes its own light cone and
    method. One that is out of reach is NaN, with its entry in `reasons`; the rest are kept.

    Args:
        circuit: Any circuit. If it measures, each row is one random trajectory.
        regions: As for `trajectories`, as are all the options.
        parameter_values: As a V2 primitive takes them: an array whose last axis follows
            `circuit.parameters`, or a dictionary. Its other axes are flattened into rows.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> from qiskit_lowmagic.dynamics import sweep
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.ry(Parameter("θ"), 0), circuit.cx(0, 1), circuit.cx(1, 2)
        >>> sweep(circuit, "qubits", [0.0, 1.0], snapshots="layers").entropy[1].round(3)
        array([[0.778, 0.778, 0.   ],
               [0.778, 0.778, 0.778]])
    """
    check_circuit(circuit)
    values, alpha, workers = (
        read_values(parameter_values, circuit),
        check_alpha(alpha),
        workers_for(n_jobs),
    )
    options = make_options(
        seed=seed,
        final_measurements=final_measurements,
        method=method,
        max_error=max_error,
        max_bond=max_bond,
        noise=noise,
        progress=False,
        use_layout=use_layout,
        angle_tolerance=angle_tolerance,
        max_memory=max_memory,
    )
    names = tuple(parameter.name for parameter in circuit.parameters)
    if is_layers(snapshots):
        layered = in_layers(circuit, options)
        values = values[:, [names.index(parameter.name) for parameter in layered.parameters]]
        circuit, names = layered, tuple(parameter.name for parameter in layered.parameters)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    root, seeds = seeds_for(len(values), seed, options, store)
    binder = Binder(circuit, options)
    program = binder.program(values[0])
    wires, barriers = program.wires, count_barriers(program.nodes)
    pairs, stops = read_pairs(negativities, wires), read_stops(snapshots, barriers, "barrier")
    found = read_regions(regions, pairs, wires)
    job = SweepJob(
        circuit,
        wires.num_qubits,
        found,
        pairs,
        stops,
        alpha,
        options,
        workers,
        False,
        True,
        None,
        values,
        binder,
    )
    done = resume_sweep(store, job, root) if store else {}
    outcomes = run_rest(job, seeds, done, store, n_jobs, progress)
    notes = [
        *program.notes,
        *[_RANDOM] * program.is_random,
        *[NOISE_NOTE] * has_noise(program.nodes),
    ]
    runs = gathered(job, outcomes, seeds, barriers, notes, circuit)
    return replace(runs, parameters=names, parameter_values=values)


@dataclass(frozen=True)
class Capability:
    """An ansatz's entangling capability.

    Attributes:
        mean: The Meyer–Wallach measure, averaged over random parameters.
        stderr: Its standard error.
        error_bound: The most by which truncation has changed it.
        haar: The mean for Haar-random states, (2ⁿ − 2)/(2ⁿ + 1).
        notes: What a reader of the numbers should know.
    """

    mean: float
    stderr: float
    error_bound: float
    haar: float
    notes: tuple[str, ...]


def random_values(
    circuit: QuantumCircuit, samples: int, seed: Seed, checkpoint: PathLike | None
) -> tuple[np.ndarray, int | None]:
    """Uniform angles, and the seed for their sweep. A checkpoint gives the same ones, and more."""
    root = None if checkpoint is None or seed is not None else Checkpoint(checkpoint).seed
    own = draw_seed(generator(seed)) if root is None else None
    rng = np.random.default_rng([make_options(seed=own).seed if root is None else root, 1])
    shape = check_integer("samples", samples, 1), circuit.num_parameters
    require(8 * math.prod(shape), default_limit(), f"{samples:,} sets of values")
    return rng.uniform(0, math.tau, shape), own


def entangling_capability(
    circuit: QuantumCircuit, *, samples: int = 1000, seed: Seed = None, **options: Any
) -> Capability:
    """The mean Meyer–Wallach measure, with each parameter uniform from 0 to 2π.

    It is from Sim, Johnson and Aspuru-Guzik, arXiv:1905.10876.

    Args:
        circuit: An ansatz.
        samples: The number of random sets of parameters.
        seed: An integer or a NumPy `Generator`.
        options: Those of `sweep`, but for `alpha` and `snapshots`.

    Example:
        >>> from qiskit.circuit.library import efficient_su2
        >>> from qiskit_lowmagic.dynamics import entangling_capability
        >>> found = entangling_capability(efficient_su2(4), samples=200, seed=1)
        >>> round(found.mean, 1), round(found.haar, 2)
        (0.8, 0.82)
    """
    check_circuit(circuit)
    values, seed = random_values(circuit, samples, seed, options.get("checkpoint"))
    runs = sweep(circuit, "qubits", values, seed=seed, alpha=2, snapshots=None, **options)
    measure, n = runs.meyer_wallach()[:, 0], runs.num_qubits
    bound = 2 * np.mean(2.0**-runs.entropy * (2.0**runs.error_bound - 1))
    haar = ((1 << n) - 2) / ((1 << n) + 1)
    return Capability(
        float(measure.mean()), float(runs.stderr(measure)), float(bound), haar, runs.notes
    )
