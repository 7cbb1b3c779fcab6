"""Which of a checkpoint's trajectories belong to a call, and can be trusted."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from qiskit.circuit import QuantumCircuit

from .._inputs.circuits.binding import generic
from .._inputs.circuits.digest import digest, first_digest
from .._inputs.circuits.lowering import lower
from .._program.barriers import count_barriers
from .._program.control import chunks_in
from ._brickwork import MonitoredBrickwork
from ._checkpoint import Checkpoint
from ._rows import SweepJob
from ._trajectory import Job, Outcome

_OPTIONS = ("final_measurements", "angle_tolerance", "use_layout", "max_error", "max_bond", "noise")


def _experiment(job: Job, source: dict[str, Any], root: int) -> dict[str, Any]:
    experiment = {"source": source, "seed": root, "pairs": job.pairs}
    experiment |= {"regions": job.regions, "snapshots": job.stops, "alpha": str(job.alpha)}
    return experiment | {name: getattr(job.options, name) for name in _OPTIONS}


def resume_sweep(store: Checkpoint, job: SweepJob, root: int) -> dict[int, Outcome]:
    """The finished rows. Sets of values may be added at the end."""
    assert isinstance(job.source, QuantumCircuit)
    first = dict(zip(job.source.parameters, job.values[0]))
    experiment = _experiment(job, {"sweep": digest(generic(job.source, first))}, root)
    done = store.read(experiment, (len(job.stops), len(job.regions)))
    for number, outcome in done.items():
        if number < len(job.values) and outcome.fingerprint != job.fingerprint(number):
            raise store.foreign(f"it differs in the parameter values of row {number}")
    store.start(experiment, done)
    return done


def resume(
    store: Checkpoint, job: Job, root: int, seed_of: Callable[[int], int], first: Any
) -> tuple[dict[int, Outcome], list[str]]:
    """The finished trajectories, and notes. `first` is the model, or the first circuit."""
    source, is_old = job.source, store.version == 1
    experiment = _experiment(job, _identity(source, first, digest), root)
    stored = {"source": _identity(source, first, _old_digest)} if is_old else {}
    done = store.read(experiment | stored, (len(job.stops), len(job.regions)))

    doubtful = []
    if isinstance(source, QuantumCircuit):
        doubtful = list(done) if is_old and _was_misread(source, job) else []
    elif not isinstance(source, MonitoredBrickwork):
        for number, outcome in done.items():
            circuit = source(seed_of(number)) if number else first
            found = _old_digest(circuit) if is_old else digest(circuit)
            if outcome.fingerprint != found and (outcome.fingerprint or not is_old):
                raise store.foreign("its source gave other circuits")
            if is_old:
                outcome.fingerprint = digest(circuit)
                doubtful += [number] * _was_misread(circuit, job)
    notes = []
    if doubtful:
        notes.append(
            f"{len(doubtful):,} saved trajectories were run again, since a checkpoint of format 1 "
            f"cannot vouch for this kind of circuit. The old file is kept as {store.set_aside()}."
        )
    for number in doubtful:
        del done[number]
    store.start(experiment, done)
    return done, notes


def _old_digest(circuit: QuantumCircuit) -> str:
    return first_digest(circuit)[0]


def _identity(source: Any, first: Any, fingerprint: Callable[[Any], str]) -> dict[str, Any]:
    if isinstance(source, MonitoredBrickwork):
        return asdict(source)
    return {"circuit" if first is source else "function": fingerprint(first)}


def _was_misread(circuit: QuantumCircuit, job: Job) -> bool:
    """Whether format 1 may hold another circuit's numbers, other moments or unreported rounding."""
    program = lower(circuit, job.options, snapshots=True)
    barriers, plain = count_barriers(program.nodes), circuit.count_ops().get("barrier", 0)
    moved = program.routing is not None or barriers.varies or barriers.certain != plain
    return (
        first_digest(circuit)[1]
        or program.differs_as_written
        or (moved and job.stops != [None])
        or any(chunk.dropped for chunk in chunks_in(program.nodes))
    )
