"""Running the rows of an ensemble on any joblib backend, and gathering them into a result."""

import os
from numbers import Integral

import joblib
import numpy as np
from qiskit.circuit import QuantumCircuit

from .._errors import InvalidInputError
from .._program.barriers import BarrierCount
from .._program.wires import layout_of
from .._results.notes import rounding_notes, truncation_notes, warn_of_changes
from .._routes.options import Options
from .._support.checks import Seed
from .._support.progress import Progress
from .._support.threads import one_blas_thread
from .._support.warn import warn
from ._checkpoint import Checkpoint
from ._result import Trajectories
from ._trajectory import Job, RowResult
from ._workers import parallel


def workers_for(n_jobs: int) -> int:
    """The processes that will share this machine's memory."""
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InvalidInputError(f"n_jobs is {n_jobs!r}. Give a number of processes, or -1.")
    return int(min(joblib.effective_n_jobs(n_jobs), os.cpu_count() or 1))


def spawn(root: int, number: int) -> int:
    """A trajectory's seed. It depends on nothing but the root and the trajectory's number."""
    return int(
        np.random.SeedSequence(root, spawn_key=(number,)).generate_state(1, np.uint64)[0] >> 1
    )


def seeds_for(
    count: int, seed: Seed, options: Options, store: Checkpoint | None
) -> tuple[int, list[int]]:
    """The root seed, which is a checkpoint's if none is given, and each row's."""
    root = store.seed if store and seed is None and store.seed is not None else options.seed
    return root, [spawn(root, number) for number in range(count)]


def _failures(outcomes: list[RowResult]) -> str | None:
    if not (failed := [outcome for outcome in outcomes if outcome.error]):
        return None
    if cells := sum(len(outcome.reasons) for outcome in failed):
        return (
            f"{cells:,} of {len(outcomes) * failed[0].entropy.size:,} entropies crossed a limit "
            f"and are NaN; `reasons` has each cause. In row {failed[0].number}: {failed[0].error}"
        )
    return (
        f"{len(failed)} of {len(outcomes)} trajectories crossed a limit and are NaN from there on, "
        f"as are the means over them. Trajectory {failed[0].number}: {failed[0].error}"
    )


def gathered(
    job: Job,
    outcomes: list[RowResult],
    seeds: list[int],
    barriers: BarrierCount,
    notes: list[str],
    first: object,
) -> Trajectories:
    """The result, with a warning if anything is missing. `first` is the model or a circuit."""
    notes = list(dict.fromkeys([*notes, *(note for outcome in outcomes for note in outcome.notes)]))
    notes += rounding_notes(max(outcome.dropped for outcome in outcomes))
    bounds = np.array([outcome.error_bound for outcome in outcomes])
    what = "Each entropy" if job.alpha == 1 else f"Each Rényi-{job.alpha:g} entropy"
    notes += truncation_notes(bounds.max(), job.options.max_bond, what)
    warn_of_changes(notes)
    if failure := _failures(outcomes):
        notes.append(failure)
        warn(failure)
    layout = (
        layout_of(first) if isinstance(first, QuantumCircuit) and job.options.use_layout else None
    )
    return Trajectories(
        entropy=np.array([outcome.entropy for outcome in outcomes]),
        nullity=np.array([outcome.nullity for outcome in outcomes]),
        error_bound=bounds,
        pairs=tuple(job.pairs),
        negativity=np.array([outcome.negativity for outcome in outcomes]),
        regions=tuple(job.regions),
        snapshots=tuple(barriers.certain if stop is None else stop for stop in job.stops),
        alpha=job.alpha,
        num_qubits=job.num_qubits,
        seeds=tuple(seeds),
        errors={outcome.number: outcome.error for outcome in outcomes if outcome.error},
        notes=tuple(notes),
        reasons={(o.number, *cell): why for o in outcomes for cell, why in o.reasons.items()},
        wires=() if layout is None else tuple(layout.final_index_layout()),
    )


def run_rest(
    job: Job,
    seeds: list[int],
    done: dict[int, RowResult],
    store: Checkpoint | None,
    n_jobs: int,
    progress: bool | None,
) -> list[RowResult]:
    """Run the trajectories that are not done, and return all of them in order."""
    tasks = [joblib.delayed(job.run)(k, seed) for k, seed in enumerate(seeds) if k not in done]
    with one_blas_thread(), Progress(progress, len(tasks), "Trajectories", "run") as bar:
        for outcome in parallel(n_jobs)(tasks):
            done[outcome.number] = outcome
            if store and not outcome.error:  # One that failed may fit next time.
                store.add(outcome)
            bar.update(1)
    return [done[number] for number in range(len(seeds))]
