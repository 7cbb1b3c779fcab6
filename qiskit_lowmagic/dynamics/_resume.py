"""Which of a checkpoint's trajectories belong to a call, and can be trusted."""

import hashlib
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._core.channels.drawing import Misread
from .._core.pauli.gates import NOISE
from .._core.program.control import chunks_in
from .._core.program.program import Program
from .._read.circuits.binding import generic
from .._read.circuits.digest import digest, digest_without_matrices
from ._brickwork import MonitoredBrickwork
from ._checkpoint import Checkpoint
from ._migration import old_digest, outdated_rows, was_misread
from ._regions import as_tuples
from ._rows import SweepJob
from ._trajectory import Job, RowResult

_OPTIONS = ("final_measurements", "angle_tolerance", "use_layout", "max_error", "max_bond", "noise")


def _digest_of_noise(program: Program) -> str:
    flips = [node.flips for node in program.nodes if isinstance(node, Misread)]
    chances = [
        own.probabilities if own.transfer is None else own.transfer for own in program.channels
    ]
    uses = [own.ops[own.ops[:, 0] == NOISE, 1:3] for own in chunks_in(program.nodes)]
    numbers = np.concatenate([np.zeros(0), *map(np.ravel, flips + chances + uses)])
    return hashlib.sha256((numbers.round(12) + 0.0).astype("<f8").tobytes()).hexdigest()[:16]


def _experiment(job: Job, source: dict[str, Any], root: int) -> dict[str, Any]:
    experiment = {"source": source, "seed": root, "pairs": job.request.pairs}
    experiment |= {
        "regions": as_tuples(job.request.regions),
        "snapshots": job.request.stops,
        "alpha": str(job.request.alpha),
    }
    if job.origin and job.noise_model is not None:
        experiment["noise_model"] = _digest_of_noise(job.origin.program)
    return (
        {"noise_model": None} | experiment | {name: getattr(job.options, name) for name in _OPTIONS}
    )


def _run_again(store: Checkpoint, done: dict[int, RowResult], doubtful: list[int]) -> list[str]:
    """Take out the rows that an earlier release may have saved for another circuit."""
    for number in doubtful:
        del done[number]
    if not doubtful:
        return []
    saved = "a checkpoint of format 1" if store.version == 1 else "an earlier release's checkpoint"
    return [
        f"{len(doubtful):,} saved trajectories were run again, since {saved} cannot vouch for this "
        f"kind of circuit. The old file is kept as {store.set_aside()}."
    ]


def resume_sweep(
    store: Checkpoint, job: SweepJob, root: int
) -> tuple[dict[int, RowResult], list[str]]:
    """The finished rows, and notes. Sets of values may be added at the end."""
    assert isinstance(job.source, QuantumCircuit)
    circuit = generic(job.source, dict(zip(job.source.parameters, job.values[0])))
    source = {"sweep": digest(circuit)}
    weaker = {"sweep": digest_without_matrices(circuit)}
    experiment = _experiment(job, source, root)
    has_weaker_digest = weaker != source and store.has_source(weaker)
    stored = {"source": weaker} if has_weaker_digest else {}
    done = store.read(experiment | stored, job.request.shape)
    for number, result in done.items():
        if number < len(job.values) and result.fingerprint != job.fingerprint(number):
            raise store.foreign(f"it differs in the parameter values of row {number}")
    doubtful = list(done) if has_weaker_digest else outdated_rows(done, lambda _: circuit, job)
    notes = _run_again(store, done, doubtful)
    store.experiment = experiment
    return done, notes


def resume(
    store: Checkpoint, job: Job, root: int, seed_of: Callable[[int], int], first: Any
) -> tuple[dict[int, RowResult], list[str]]:
    """The finished trajectories, and notes. `first` is the model, or the first circuit."""
    source = job.source
    is_old = store.version == 1
    experiment = _experiment(job, _identity(source, first, digest), root)
    earlier_digest = old_digest if is_old else digest_without_matrices
    earlier = _identity(source, first, earlier_digest)
    stored = {"source": earlier} if is_old or store.has_source(earlier) else {}
    done = store.read(experiment | stored, job.request.shape)

    doubtful = []
    if isinstance(source, QuantumCircuit):
        has_weaker_digest = not store.has_source(experiment["source"])
        if was_misread(source, job) if is_old else has_weaker_digest:
            doubtful = list(done)
    elif not isinstance(source, MonitoredBrickwork):
        for number, result in done.items():
            circuit = source(seed_of(number)) if number else first
            saved = result.fingerprint
            result.fingerprint = digest(circuit)
            if saved == result.fingerprint and not is_old:
                continue
            if saved != earlier_digest(circuit) and (saved or not is_old):
                raise store.foreign("its source gave other circuits")
            if not is_old or was_misread(circuit, job):
                doubtful.append(number)
    if not isinstance(source, MonitoredBrickwork):

        def circuit_of(number: int) -> QuantumCircuit:
            return source(seed_of(number)) if number and first is not source else first

        doubtful = sorted({*doubtful, *outdated_rows(done, circuit_of, job)})
    notes = _run_again(store, done, doubtful)
    store.experiment = experiment
    return done, notes


def _identity(source: Any, first: Any, fingerprint: Callable[[Any], str]) -> dict[str, Any]:
    if isinstance(source, MonitoredBrickwork):
        fields = asdict(source)  # A model without reference qubits is saved without that field.
        return {name: own for name, own in fields.items() if own or name != "reference_qubits"}
    return {"circuit" if first is source else "function": fingerprint(first)}
