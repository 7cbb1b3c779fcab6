"""An experiment's jobs: dividing them, running them, and going on from a checkpoint."""

import os
from collections.abc import Callable
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit

from .._errors import InvalidInputError, LowMagicError
from .._inputs.circuits.digest import digest
from .._support.checks import draw_seed
from .._support.storage import PathLike
from .._support.text import plural
from ._hardware.circuits import two_copies
from ._hardware.device import MAX_EXECUTIONS, Backend, Device, default_backend
from ._intake import checked
from ._record import Record, load

_REPEATED = (
    "A job repeated the shots of an earlier one, as a seeded sampler does. They were left out."
)


class Batch(NamedTuple):
    """One job: circuits that all take the same number of shots.

    Attributes:
        circuits: Each is named after its setting.
        shots: The shots for each circuit.
    """

    circuits: list[QuantumCircuit]
    shots: int

    @property
    def pubs(self) -> list[tuple[QuantumCircuit, None, int]]:
        """The argument for a sampler's `run`."""
        return [(circuit, None, self.shots) for circuit in self.circuits]

    def __repr__(self) -> str:
        return f"<Batch: {plural(len(self.circuits), 'circuit')} of {plural(self.shots, 'shot')}>"


def into_batches(circuits: list[QuantumCircuit], wanted: list[int], device: Device) -> list[Batch]:
    """Jobs within the device's limits that give each circuit its shots."""
    batches = []
    for total in sorted(set(wanted)):
        alike = [circuit for circuit, shots in zip(circuits, wanted) if shots == total]
        for taken in range(0, total, device.max_shots):
            shots = min(device.max_shots, total - taken)
            step = min(device.max_circuits, MAX_EXECUTIONS // shots)
            batches += [Batch(alike[k : k + step], shots) for k in range(0, len(alike), step)]
    return batches


def _or_default(backend: Backend, record: Record) -> Backend:
    return default_backend(two_copies(record.circuit)) if backend is None else backend


def run_jobs(
    record: Record,
    backend: Backend,
    pending: Callable[[Backend], list[Batch]],
    save: Callable[[], None],
) -> None:
    """Run jobs until none is pending, and save after each."""
    backend = _or_default(backend, record)
    device = Device(backend, record.seed)
    while batches := pending(backend):
        if record.shots_taken and record.backend not in (None, device.name):
            record.note(f"The shots come from both {record.backend} and {device.name}.")
        record.backend = device.name
        save()  # A path that cannot be written should cost no shots.
        for batch in batches:
            _run_batch(record, device, batch)
            save()


def _run_batch(record: Record, device: Device, batch: Batch) -> None:
    try:
        results = device.run(batch.pubs, draw_seed(record.rng(1, record.shots_taken)))
    except LowMagicError:
        raise
    except Exception as error:
        raise LowMagicError(
            f"A job failed: {str(error).rstrip('.')}. The experiment keeps its "
            f"{plural(record.shots_taken, 'finished shot')}, and goes on when it is run again."
        ) from error
    found = checked(record, results)
    if not found:
        raise LowMagicError("A job returned no shots. Check the sampler.")
    for setting, shots in found:
        if not setting.add(shots):
            setting.spent += len(shots)  # Asking again would only repeat them again.
            record.note(_REPEATED)


def resumed(own: Record, path: PathLike, backend: Backend) -> Record:
    """The record in a checkpoint, if it is the same experiment and is further on."""
    name = Device(_or_default(backend, own), own.seed).name
    if not os.path.exists(path) or not os.path.getsize(path):
        return own
    theirs = load(path)
    is_further = theirs.shots_taken > own.shots_taken
    differences = {
        "circuit": theirs.fingerprint != own.fingerprint
        and digest(theirs.circuit) != digest(own.circuit),
        "region": theirs.region != own.region,
        "shots": theirs.budget != own.budget,
        "seed": own.shots_taken and theirs.seed != own.seed,
        "backend": is_further and theirs.backend not in (None, name),
    }
    if found := [name for name, differs in differences.items() if differs]:
        raise InvalidInputError(
            f"The checkpoint {path} belongs to another experiment: it differs in "
            f"{' and '.join(found)}. It was left as it is; choose another path."
        )
    return theirs if is_further else own
