"""Earlier checkpoints: what they did not store, and which of their rows cannot be trusted."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from qiskit.circuit import QuantumCircuit

from .._core.program.barriers import count_barriers
from .._core.program.control import chunks_in
from .._core.program.program import Program, wires_with_gates
from .._read.circuits.digest import first_digest
from .._read.circuits.lowering import lower
from .._read.circuits.readout import last_measurements
from .._results.notes import Kind, kind_of
from ._trajectory import Job, RowResult

# For what earlier formats did not store.
DEFAULTS: dict[str, Any] = {
    "use_layout": True,
    "max_error": 1e-3,
    "max_bond": None,
    "noise": "refuse",
    "pairs": [],
    "noise_model": None,
}


def _readout_of(notes: Iterable[str]) -> set[str]:
    return {note for note in notes if kind_of(note) is Kind.IGNORED_READOUT}


def outdated_rows(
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


def old_digest(circuit: QuantumCircuit) -> str:
    """That of format 1."""
    return first_digest(circuit)[0]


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


def was_misread(circuit: QuantumCircuit, job: Job) -> bool:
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
