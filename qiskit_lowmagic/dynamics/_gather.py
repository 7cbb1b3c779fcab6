"""Running the rows of an ensemble on any joblib backend, and gathering them into a result."""

import os
from numbers import Integral

import joblib
import numpy as np
from qiskit.circuit import QuantumCircuit

from .._core.program.barriers import BarrierCount
from .._core.program.wires import layout_of
from .._errors import InvalidInputError
from .._read.options import Options
from .._results.notes import (
    Kind,
    kind_of,
    rounded_up,
    rounding_notes,
    truncation_notes,
    warn_of_changes,
)
from .._support.checks import Seed
from .._support.kernels.threads import one_blas_thread
from .._support.progress import Progress
from .._support.streams import row_seed
from .._support.warn import warn_of_note
from ._checkpoint import Checkpoint
from ._result import Trajectories
from ._trajectory import Job, RowResult
from ._workers import parallel


def workers_for(n_jobs: int) -> int:
    """The processes that will share this machine's memory."""
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InvalidInputError(f"n_jobs is {n_jobs!r}. Give a number of processes, or -1.")
    return int(min(joblib.effective_n_jobs(n_jobs), os.cpu_count() or 1))


def seeds_for(
    count: int, seed: Seed, options: Options, store: Checkpoint | None
) -> tuple[int, list[int]]:
    """The root seed, which is a checkpoint's if none is given, and each row's."""
    root = store.seed if store and seed is None and store.seed is not None else options.seed
    return root, [row_seed(root, number) for number in range(count)]


def _failures(results: list[RowResult]) -> str | None:
    if not (failed := [result for result in results if result.error]):
        return None
    if cells := sum(len(result.reasons) for result in failed):
        return (
            f"{cells:,} of {len(results) * failed[0].entropy.size:,} entropies crossed a limit "
            f"and are NaN; `reasons` has each cause. In row {failed[0].number}: {failed[0].error}"
        )
    if not any(np.isnan(own.entropy).any() or np.isnan(own.negativity).any() for own in failed):
        return (
            f"The magic of {len(failed)} of {len(results)} rows crossed a limit and is NaN, as is "
            f"its mean. In row {failed[0].number}: {failed[0].error}"
        )
    return (
        f"{len(failed)} of {len(results)} trajectories crossed a limit and are NaN from there on, "
        f"as are the means over them. Trajectory {failed[0].number}: {failed[0].error}"
    )


def gathered(
    job: Job,
    results: list[RowResult],
    seeds: list[int],
    barriers: BarrierCount,
    notes: list[str],
    first: object,
) -> Trajectories:
    """The result, with a warning if anything is missing. `first` is the model or a circuit."""
    request = job.request
    notes = list(dict.fromkeys([*notes, *(note for result in results for note in result.notes)]))
    notes += rounding_notes(max(result.dropped for result in results))
    bounds = np.array([result.error_bound for result in results])
    what = "Each entropy" if request.alpha == 1 else f"Each Rényi-{request.alpha:g} entropy"
    if bounds.max() and {Kind.PRODUCT_FORMULA, Kind.NO_SPECTRUM} & set(map(kind_of, notes)):
        notes.append(f"{what} is within {rounded_up(bounds.max())} bits of the exact one.")
    else:
        notes += truncation_notes(bounds.max(), job.options.max_bond, what)
    warn_of_changes(notes)
    if failure := _failures(results):
        notes.append(failure)
        warn_of_note(failure)
    magic = np.full((len(results), len(request.stops), 2), np.nan)
    if request.magic:
        magic = np.array([result.magic for result in results])
    layout = None
    if isinstance(first, QuantumCircuit) and job.options.use_layout:
        layout = layout_of(first)
    return Trajectories(
        entropy=np.array([result.entropy for result in results]),
        nullity=np.array([result.nullity for result in results]),
        error_bound=bounds,
        pairs=tuple(request.pairs),
        negativity=np.array([result.negativity for result in results]),
        magic=magic[..., 0],
        magic_stderr=magic[..., 1],
        regions=tuple(request.regions),
        snapshots=tuple(barriers.certain if stop is None else stop for stop in request.stops),
        alpha=request.alpha,
        num_qubits=job.num_qubits,
        seeds=tuple(seeds),
        errors={result.number: result.error for result in results if result.error},
        notes=tuple(notes),
        reasons={(r.number, *cell): why for r in results for cell, why in r.reasons.items()},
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
    saved = done
    if job.request.magic:  # A row that was saved without it runs again, with the same outcomes.
        done = {number: result for number, result in done.items() if result.magic is not None}
    tasks = [joblib.delayed(job.run)(k, seed) for k, seed in enumerate(seeds) if k not in done]
    if store and tasks:
        store.start(saved)
    with one_blas_thread(), Progress(progress, len(tasks), "Trajectories", "run") as bar:
        for result in parallel(n_jobs)(tasks):
            done[result.number] = result
            if store and not result.error:  # One that failed may fit next time.
                store.add(result)
            bar.update(1)
    return [done[number] for number in range(len(seeds))]
