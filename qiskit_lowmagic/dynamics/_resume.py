"""Which of a checkpoint's trajectories belong to a call, and can be trusted."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._core.channels.drawing import Misread
from .._core.pauli.gates import NOISE
from .._core.program.barriers import count_barriers
from .._core.program.control import chunks_in
from .._core.program.program import Program, wires_with_gates
from .._read.circuits.binding import generic
from .._read.circuits.digest import digest, digest_without_matrices, first_digest
from .._read.circuits.lowering import lower
from .._read.circuits.readout import last_measurements
from .._results.notes import Kind, kind_of
from ._brickwork import MonitoredBrickwork
from ._checkpoint import Checkpoint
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
    doubtful = list(done) if has_weaker_digest else _outdated_rows(done, lambda _: circuit, job)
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
    earlier_digest = _old_digest if is_old else digest_without_matrices
    earlier = _identity(source, first, earlier_digest)
    stored = {"source": earlier} if is_old or store.has_source(earlier) else {}
    done = store.read(experiment | stored, job.request.shape)

    doubtful = []
    if isinstance(source, QuantumCircuit):
        has_weaker_digest = not store.has_source(experiment["source"])
        if _was_misread(source, job) if is_old else has_weaker_digest:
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
            if not is_old or _was_misread(circuit, job):
                doubtful.append(number)
    if not isinstance(source, MonitoredBrickwork):

        def circuit_of(number: int) -> QuantumCircuit:
            return source(seed_of(number)) if number and first is not source else first

        doubtful = sorted({*doubtful, *_outdated_rows(done, circuit_of, job)})
    notes = _run_again(store, done, doubtful)
    store.experiment = experiment
    return done, notes


def _readout_of(notes: Iterable[str]) -> set[str]:
    return {note for note in notes if kind_of(note) is Kind.IGNORED_READOUT}


def _outdated_rows(
    done: dict[int, RowResult], circuit_of: Callable[[int], QuantumCircuit], job: Job
) -> list[int]:
    """The rows whose notes show that an earlier release read their circuit in another way.

    It took one Trotter step for an exponential, let heavy rounding stand, ignored measurements that
    gates follow, or drew Pauli errors in place of Kraus operators.
    """
    outdated = []
    last = None
    for number, result in done.items():
        kinds = set(map(kind_of, result.notes))
        is_rounded = result.dropped > job.options.tolerated and not job.options.may_stay_rounded
        if Kind.ONE_TROTTER_STEP in kinds or is_rounded:
            outdated.append(number)
            continue
        may_be_twirled = job.options.noise == "sample" and Kind.BORN_RULE not in kinds
        if not (may_be_twirled or Kind.IGNORED_READOUT in kinds):
            continue
        if (circuit := circuit_of(number)) is not last:
            last = circuit
            program = lower(circuit, job.options, snapshots=True)
        has_other_readout = not _readout_of(result.notes) <= _readout_of(program.notes)
        if has_other_readout or (may_be_twirled and program.has_kraus):
            outdated.append(number)
    return outdated


def _old_digest(circuit: QuantumCircuit) -> str:
    return first_digest(circuit)[0]


def _identity(source: Any, first: Any, fingerprint: Callable[[Any], str]) -> dict[str, Any]:
    if isinstance(source, MonitoredBrickwork):
        return asdict(source)
    return {"circuit" if first is source else "function": fingerprint(first)}


def _has_plain_readout(circuit: QuantumCircuit, program: Program, job: Job) -> bool:
    """Whether any ignored readout ends each wire in use, which is all that format 1 knew."""
    if not len(program.ignored):
        return True
    whole = lower(circuit, replace(job.options, final_measurements="keep"), snapshots=True)
    last = last_measurements(list(whole.nodes), whole.num_wires, snapshots=True)
    unread = wires_with_gates(last.nodes, whole.num_wires)
    unread[last.finals[:, 1]] = unread[list(whole.wires.ancillas)] = False
    is_complete = job.options.final_measurements == "ignore" or not unread.any()
    return is_complete and len(last.finals) == len(program.ignored)


def _was_misread(circuit: QuantumCircuit, job: Job) -> bool:
    """Whether format 1 may hold another circuit's numbers, other moments or unreported rounding."""
    program = lower(circuit, job.options, snapshots=True)
    barriers = count_barriers(program.nodes)
    plain = circuit.count_ops().get("barrier", 0)
    moved = program.routing is not None or barriers.varies or barriers.certain != plain
    return (
        first_digest(circuit)[1]
        or not _has_plain_readout(circuit, program, job)
        or (moved and job.request.stops != [None])
        or any(chunk.dropped for chunk in chunks_in(program.nodes))
    )
