"""Running an experiment's jobs so that no shot is paid for twice."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from .._errors import InvalidInputError, LowMagicError
from .._inputs.circuits.digest import digest
from .._support.checks import draw_seed
from .._support.storage import PathLike
from .._support.text import plural
from ._batches import Batch
from ._hardware.device import Device
from ._intake import checked
from ._plan import extend
from ._record import Job, Record, load

Retrieve: TypeAlias = Callable[[str], Any] | None
_REPEATED = (
    "A job repeated the shots of an earlier one, as a seeded sampler does. They were left out."
)


def _status(handle: Any) -> str | None:
    """Qiskit's jobs give an enumeration, and IBM's a string. None if the poll fails."""
    with suppress(Exception):
        status = handle.status()
        return str(getattr(status, "name", status))
    return None


class Runner:
    """Submits a whole round, and saves each job's id before it waits for any."""

    def __init__(
        self, record: Record, device: Device, retrieve: Retrieve, save: Callable[[], None]
    ) -> None:
        if retrieve is not None and not callable(retrieve):
            raise InvalidInputError(
                f"retrieve is {retrieve!r:.60}. Give a function from a job's id to the job."
            )
        self._record, self._device, self._save = record, device, save
        self._retrieve = retrieve or device.retrieve

    def run(self, pending: Callable[[], list[Batch]]) -> None:
        """Collect what was submitted before, then run rounds until none is left."""
        record, name = self._record, self._device.name
        self._reattach()
        self._collect(list(record.jobs), is_resumed=True)
        while batches := pending():
            if record.shots_taken and record.backend not in (None, name):
                record.note(f"The shots come from both {record.backend} and {name}.")
            record.backend = name
            try:
                for batch in batches:
                    self._submit(batch)
            except LowMagicError:
                self._collect(list(record.jobs))
                raise
            self._collect(list(record.jobs))

    def _failure(self, what: str, error: Exception, advice: str = "") -> LowMagicError:
        return LowMagicError(
            f"{what}: {str(error).rstrip('.')}. The experiment keeps its "
            f"{plural(self._record.shots_taken, 'finished shot')}, and goes on when it is run "
            f"again.{advice}"
        )

    def _reattach(self) -> None:
        record = self._record
        for job in list(record.jobs):
            is_wanted = any(record.settings[name].missing for name in job.names)
            try:
                if is_wanted and job.id is not None and self._retrieve is not None:
                    job.handle = self._retrieve(job.id)
            except Exception as error:
                advice = " To give that job up, pass a retrieve that returns None for it."
                raise self._failure(
                    f"Job {job.id} could not be retrieved", error, advice
                ) from error
            if is_wanted and job.handle is None:
                record.note(job.note_of_loss())
            if not is_wanted or job.handle is None:
                record.jobs.remove(job)

    def _submit(self, batch: Batch) -> None:
        record, twirling = self._record, self._device.twirling
        queued = sum(job.shots * len(job.names) for job in record.jobs)
        seed = draw_seed(record.rng(1, record.shots_taken + queued))
        job = Job([circuit.name for circuit in batch.circuits], twirling.affordable(batch.shots))
        record.jobs.append(job)
        try:
            # A path that cannot be written costs no shots, and a death in between leaves a trace.
            self._save()
            with twirling.within(batch.shots):
                job.handle, job.id = self._device.submit(batch._replace(shots=job.shots).pubs, seed)
        except Exception as error:
            record.jobs.remove(job)
            if isinstance(error, LowMagicError):
                with suppress(LowMagicError):
                    self._save()
                raise
            self._save()
            raise self._failure("A job failed", error) from error
        for name in job.names:
            record.settings[name].target -= batch.shots - job.shots
        self._save()
        if _status(job.handle) == "DONE":  # A simulator's job would not outlive the process.
            self._collect([job])

    def _collect(self, jobs: list[Job], is_resumed: bool = False) -> None:
        """Wait for every job, even if one fails."""
        failures = []
        for job in jobs:
            try:
                results = job.handle.result()
            except Exception as error:
                if _status(job.handle) not in ("ERROR", "CANCELLED"):
                    advice = " It will then wait for the same job."
                    failures.append((f"The result of job {job.id} did not arrive", error, advice))
                    continue
                failures += [("A job failed", error, "")] * (not is_resumed)
            else:
                self._take(results, is_resumed)
            self._record.jobs.remove(job)
            self._save()
        if failures:
            raise self._failure(*failures[0]) from failures[0][1]

    def _take(self, results: Any, is_resumed: bool) -> None:
        found = checked(self._record, results)
        if not found:
            raise LowMagicError("A job returned no shots. Check the sampler.")
        for setting, shots in found:
            # Shots from before a resume may have been handed in already.
            if not setting.add(shots) and not is_resumed:
                setting.spent += len(shots)  # Asking again would only repeat them again.
                self._record.note(_REPEATED)
        if self._record.shots_taken > self._record.budget:
            self._record.note("The sampler took more shots than it was asked for, past the budget.")


def resumed(own: Record, path: PathLike, backend: str) -> Record:
    """The record in a checkpoint, if it is the same experiment and is further on."""
    if not os.path.exists(path) or not os.path.getsize(path):
        return own
    theirs = load(path)
    is_further = (theirs.shots_taken, len(theirs.jobs)) > (own.shots_taken, len(own.jobs))
    is_paid = theirs.shots_taken or theirs.jobs
    differences = {
        "circuit": theirs.fingerprint != own.fingerprint
        and digest(theirs.circuit) != digest(own.circuit),
        "region": theirs.region != own.region,
        f"shots (it has the larger budget of {theirs.budget:,})": theirs.budget > own.budget,
        "seed": (own.shots_taken or own.jobs) and is_paid and theirs.seed != own.seed,
        "backend": is_further and theirs.backend not in (None, backend),
    }
    if found := [name for name, differs in differences.items() if differs]:
        raise InvalidInputError(
            f"The checkpoint {path} belongs to another experiment: it differs in "
            f"{' and '.join(found)}. It was left as it is; choose another path."
        )
    if not is_further:
        return own
    extend(theirs, own.budget)
    return theirs
