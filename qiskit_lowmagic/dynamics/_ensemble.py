"""`trajectories`: many runs of a monitored circuit, on any joblib backend."""

import os
import warnings
from collections.abc import Iterable
from functools import partial
from numbers import Integral
from typing import Any

import joblib
import numpy as np
from qiskit.circuit import QuantumCircuit, Qubit

from .._errors import InvalidInputError
from .._inputs.circuits.lowering import lower
from .._program.barriers import BarrierCount, count_barriers
from .._program.wires import Region, Wires
from .._results.notes import rounding_notes, truncation_notes
from .._routes.options import make_options
from .._support.checks import Seed, check_alpha, check_integer
from .._support.progress import Progress
from .._support.storage import PathLike
from .._support.threads import one_blas_thread
from ._brickwork import MonitoredBrickwork
from ._checkpoint import Checkpoint
from ._result import Trajectories
from ._resume import resume
from ._snapshots import Pair
from ._trajectory import Job, Outcome, Source


def _spawn(root: int, number: int) -> int:
    """A trajectory's seed. It depends on nothing but the root and the trajectory's number."""
    return int(
        np.random.SeedSequence(root, spawn_key=(number,)).generate_state(1, np.uint64)[0] >> 1
    )


def _pairs(given: Any, wires: Wires) -> list[Pair]:
    try:
        return [wires.pair(a, b) for a, b in given]
    except InvalidInputError:
        raise
    except (TypeError, ValueError):
        raise InvalidInputError("negativities must be a list of pairs of regions.") from None


def _regions(regions: Any, pairs: list[Pair], wires: Wires) -> list[tuple[int, ...]]:
    given = list(regions) if isinstance(regions, Iterable) else []
    if not (given or pairs) or any(isinstance(region, Integral | Qubit) for region in given):
        raise InvalidInputError("regions must be a list of regions, such as [range(8), [0, 4]].")
    found = [wires.region(region, f"regions[{k}]") for k, region in enumerate(given)]
    for a, b in pairs:
        found += [region for region in (a, b, a + b) if set(region) not in map(set, found)]
    return found


def _stops(snapshots: Any, barriers: BarrierCount, unit: str) -> list[int | None]:
    last = barriers.certain
    if snapshots is None:
        return [None]
    if isinstance(snapshots, str) and snapshots == "all":
        if barriers.varies:
            raise InvalidInputError(
                "The circuit has barriers in a loop whose length is not fixed, so snapshots='all' "
                "has no fixed number. Give a list of barrier counts that every trajectory reaches."
            )
        snapshots = range(1, last + 1)
    if not isinstance(snapshots, Iterable) or isinstance(snapshots, str):
        raise InvalidInputError(
            f"snapshots is {snapshots!r}. Give 'all' or a list of {unit} counts."
        )
    stops = [check_integer("A snapshot", stop, 0) for stop in snapshots]
    if not stops or len(set(stops)) < len(stops) or (max(stops) > last and not barriers.varies):
        raise InvalidInputError(
            f"snapshots must be distinct numbers from 0 to {last}, the source's number of {unit}s, "
            "and there must be at least one."
        )
    return [*stops]


def trajectories(
    source: Source,
    regions: Iterable[Region],
    *,
    shots: int,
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
    """The entropies of some regions, and the nullity, along many random trajectories.

    Args:
        source: A model, a circuit, or a function from an integer seed to a circuit.
        regions: A list of regions.
        shots: The number of trajectories.
        seed: Each trajectory gets its own seed from this one, whichever worker runs it.
        snapshots: When to cut: after so many layers of a model, or barriers of a circuit. 0 is the
            start, `"all"` is after each one, and the default is the end alone.
        negativities: Pairs of regions, whose `log_negativity` is recorded too. Each pair and its
            union are added to `regions` where they are missing, for their mutual information.
        n_jobs: The number of processes; -1 is one for each core. Inside
            `joblib.parallel_config(backend="dask")` the work goes to the Dask cluster.
        checkpoint: A file that keeps finished trajectories. The same call resumes from it, and one
            with more `shots` extends it.
        alpha: The Rényi index.
        final_measurements: As for `entanglement`, but a measurement before a barrier is never
            final, and neither are a model's.
        method: As for `entanglement`. A matrix product state gives no nullity, so `"auto"` takes
            one only where it is far quicker, and never for a model.
        max_error: As for `entanglement`.
        max_bond: As for `entanglement`.
        noise: As for `entanglement`. With `"sample"`, each trajectory draws its own errors.
        use_layout: As for `entanglement`. In a routed circuit, each barrier tells the layout.
        angle_tolerance: As for `entanglement`.
        max_memory: For each trajectory. By default the workers share the usual limit.
        progress: As for `entanglement`.

    Example:
        >>> from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories
        >>> model = MonitoredBrickwork(16, depth=32, p_measure=0.2, p_t=0.05)
        >>> runs = trajectories(model, [range(8)], shots=10, seed=1, snapshots=[16, 32])
        >>> runs.entropy.shape, runs.mean().shape
        ((10, 2, 1), (2, 1))
    """
    shots, alpha = check_integer("shots", shots, 1), check_alpha(alpha)
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InvalidInputError(f"n_jobs is {n_jobs!r}. Give a number of processes, or -1.")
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
    store = None if checkpoint is None else Checkpoint(checkpoint)
    root = store.seed if store and seed is None and store.seed is not None else options.seed
    seeds = [_spawn(root, number) for number in range(shots)]

    first: Any = source
    if isinstance(source, MonitoredBrickwork):
        wires, barriers, unit = Wires(source.num_qubits), BarrierCount(source.depth), "layer"
        program = None
    elif isinstance(source, QuantumCircuit) or callable(source):
        first = source if isinstance(source, QuantumCircuit) else source(seeds[0])
        program = lower(first, options, snapshots=True)
        wires, barriers, unit = program.wires, count_barriers(program.nodes), "barrier"
    else:
        raise InvalidInputError(
            f"source is a {type(source).__name__}. Give a model, a circuit or a function of a seed."
        )
    workers = min(joblib.effective_n_jobs(n_jobs), os.cpu_count() or 1)
    stops = _stops(snapshots, barriers, unit)
    pairs = _pairs(negativities, wires)
    job = Job(
        source,
        wires.num_qubits,
        _regions(regions, pairs, wires),
        pairs,
        stops,
        alpha,
        options,
        workers,
        bool(program and len(program.ignored)),
        store is not None,
        program,
    )
    done, notes = resume(store, job, root, partial(_spawn, root), first) if store else ({}, [])
    outcomes = _run_rest(job, seeds, done, store, n_jobs, progress)

    errors = {outcome.number: outcome.error for outcome in outcomes if outcome.error}
    notes += program.notes if program else ()
    notes = list(dict.fromkeys([*notes, *(note for outcome in outcomes for note in outcome.notes)]))
    notes += rounding_notes(max(outcome.dropped for outcome in outcomes))
    bounds = np.array([outcome.error_bound for outcome in outcomes])
    notes += truncation_notes(bounds.max(), options.max_bond, "Each entropy")
    if errors:
        number = min(errors)
        notes.append(
            f"{len(errors)} of {shots} trajectories crossed a limit and are NaN from there on, as "
            f"are the means over them. Trajectory {number}: {errors[number]}"
        )
        warnings.warn(notes[-1], stacklevel=2)
    return Trajectories(
        entropy=np.array([outcome.entropy for outcome in outcomes]),
        nullity=np.array([outcome.nullity for outcome in outcomes]),
        error_bound=bounds,
        pairs=tuple(pairs),
        negativity=np.array([outcome.negativity for outcome in outcomes]),
        regions=tuple(job.regions),
        snapshots=tuple(barriers.certain if stop is None else stop for stop in stops),
        alpha=alpha,
        num_qubits=wires.num_qubits,
        seeds=tuple(seeds),
        errors=errors,
        notes=tuple(notes),
    )


def _run_rest(
    job: Job,
    seeds: list[int],
    done: dict[int, Outcome],
    store: Checkpoint | None,
    n_jobs: int,
    progress: bool | None,
) -> list[Outcome]:
    """Run the trajectories that are not done, and return all of them in order."""
    tasks = [joblib.delayed(job.run)(k, seed) for k, seed in enumerate(seeds) if k not in done]
    with one_blas_thread(), Progress(progress, len(tasks), "Trajectories", "run") as bar:
        for outcome in joblib.Parallel(n_jobs, return_as="generator_unordered")(tasks):
            done[outcome.number] = outcome
            if store and not outcome.error:  # One that failed may fit next time.
                store.add(outcome)
            bar.update(1)
    return [done[number] for number in range(len(seeds))]
