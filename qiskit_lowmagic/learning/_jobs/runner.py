"""Running an experiment's jobs so that no shot is paid for twice."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypeAlias

from ..._errors import InvalidInputError, LowMagicError
from ..._read.circuits.digest import digest
from ..._support.checks import draw_seed
from ..._support.files.storage import PathLike
from ..._support.streams import ExperimentStream
from ..._support.text import plural
from .._circuit.ideal import rotation_angles
from .._device.circuits import qubits_read
from .._device.device import Device
from .._device.results import failure_of, of_job
from .batches import Batch
from .intake import Shots, checked
from .record import Job, Record, Submission
from .saving import holds_all_of, load

Retrieve: TypeAlias = Callable[[str], Any] | None
_NOTED_SHORTFALL = 0.05  # Some providers round probabilities to counts, and so lose a few shots.
_SHORT = "A job returned fewer shots than it was asked for. They were not asked for again."
_GIVE_UP = " To give that job up, pass a retrieve that returns None for it."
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
        self._record = record
        self._device = device
        self._save = save
        self._retrieve = retrieve or device.retrieve

    def run(self, pending: Callable[[], list[Batch]]) -> None:
        """Collect what was submitted before, then run rounds until none is left."""
        record = self._record
        name = self._device.name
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
                what = f"Job {job.id} could not be retrieved"
                raise self._failure(what, error, _GIVE_UP) from error
            if is_wanted and job.handle is None:
                record.note(job.note_of_loss())
            if not is_wanted or job.handle is None:
                record.jobs.remove(job)

    def _submit(self, batch: Batch) -> None:
        record = self._record
        twirling = self._device.twirling
        queued = sum(job.shots * len(job.names) for job in record.jobs)
        seed = draw_seed(record.rng(ExperimentStream.JOB, record.shots_taken + queued))
        names = [circuit.name for circuit in batch.circuits]
        job = Job(
            names, twirling.affordable(batch.shots), None, twirling.randomizations(batch.shots)
        )
        record.jobs.append(job)
        try:
            # A path that cannot be written costs no shots, and a death in between leaves a trace.
            self._save()
            with twirling.within(batch.shots):
                job.handle, job.id = self._device.submit(batch.circuits, job.shots, seed)
        except Exception as error:
            record.jobs.remove(job)
            if isinstance(error, LowMagicError):
                with suppress(LowMagicError):
                    self._save()
                raise
            self._save()
            raise self._failure("A job failed", error) from error
        now = datetime.now(UTC).isoformat(timespec="seconds")
        qubits = {circuit.name: qubits_read(circuit) for circuit in batch.circuits}
        record.submissions.append(Submission(job.id, self._device.name, now, job.shots, qubits))
        for name in job.names:
            record.settings[name].target -= batch.shots - job.shots
        self._save()
        if _status(job.handle) == "DONE":  # A simulator's job would not outlive the process.
            self._collect([job])

    def _collect(self, jobs: list[Job], is_resumed: bool = False) -> None:
        """Wait for every job, even if one fails."""
        failures = [self._wait_for(job, is_resumed) for job in jobs]
        for failure in failures:
            if failure is not None:
                raise self._failure(*failure) from failure[1]

    def _wait_for(self, job: Job, is_resumed: bool) -> tuple[str, Exception, str] | None:
        """Take a job's shots, or say what went wrong. It is kept while its shots may yet be read.

        A job from before a resume that turns out to have none is simply run again.
        """
        try:
            results = job.handle.result()
        except Exception as error:
            if _status(job.handle) not in ("ERROR", "CANCELLED"):
                advice = " It will then wait for the same job."
                return f"The result of job {job.id} did not arrive", error, advice
            self._drop(job)
            return None if is_resumed else ("A job failed", error, "")
        try:
            found = checked(self._record, of_job(results, job.names, job.randomizations))
        except InvalidInputError as error:
            return f"The result of job {job.id} cannot be read", error, _GIVE_UP
        self._take(job, found, is_resumed)
        if not found:
            self._record.note(f"Job {job.id} returned no shots, and was run again.")
        self._drop(job)
        if found or is_resumed:
            return None
        return f"Job {job.id} returned no shots", LowMagicError(failure_of(results)), ""

    def _drop(self, job: Job) -> None:
        self._record.jobs.remove(job)
        self._save()

    def _take(self, job: Job, found: list[Shots], is_resumed: bool) -> None:
        for setting, shots, randomizations, lost in found:
            # Shots from before a resume may have been handed in already.
            is_new = setting.add(shots, randomizations, lost)
            if is_resumed and not is_new:
                continue
            if not is_new:
                setting.spent += len(shots) + lost  # Asking again would only repeat them again.
                self._record.note(_REPEATED)
            # Topping up a short job could cost many times the budget.
            shortfall = max(job.shots - len(shots) - lost, 0)
            setting.spent += shortfall
            if shortfall > _NOTED_SHORTFALL * job.shots + 1:
                self._record.note(_SHORT)
        if self._record.shots_taken > self._record.budget:
            self._record.note("The sampler took more shots than it was asked for, past the budget.")


def _has_other_circuit(own: Record, theirs: Record) -> bool:
    """With the same fingerprint, an earlier release may have made other gates of the circuit."""
    if digest(theirs.circuit) == digest(own.circuit):
        return False
    is_same = theirs.fingerprint == own.fingerprint
    return not (
        is_same and len(rotation_angles(theirs.prepared)) == len(rotation_angles(own.prepared))
    )


def resumed(own: Record, path: PathLike, backends: Sequence[str]) -> Record:
    """The record in a checkpoint, if it is the same experiment and is further on.

    Its budget may be the smaller.
    """
    if not os.path.exists(path) or not os.path.getsize(path):
        return own
    theirs = load(path)
    is_further = (theirs.shots_taken, len(theirs.jobs)) > (own.shots_taken, len(own.jobs))
    is_paid = theirs.shots_taken or theirs.jobs
    differences = {
        "circuit": _has_other_circuit(own, theirs),
        f"kind (it is for {theirs.protocol})": theirs.protocol != own.protocol,
        "region": theirs.protocol == own.protocol and theirs.regions != own.regions,
        "flip_readout": is_paid and len(theirs.bell_settings) != len(own.bell_settings),
        "postselect": theirs.prepared.flags != own.prepared.flags,
        "initial_layout": is_paid and theirs.layout != own.layout,
        f"shots (it has the larger budget of {theirs.budget:,})": theirs.budget > own.budget,
        "seed": (own.shots_taken or own.jobs) and is_paid and theirs.seed != own.seed,
        "backend": is_further and theirs.backend not in (None, *backends),
    }
    if found := [name for name, differs in differences.items() if differs]:
        raise InvalidInputError(
            f"The checkpoint {path} belongs to another experiment: it differs in "
            f"{' and '.join(found)}. It was left as it is; choose another path."
        )
    if not (holds_all_of(theirs, own) if is_further else holds_all_of(own, theirs)):
        raise InvalidInputError(
            f"The checkpoint {path} and this experiment each have shots that the other lacks. Both "
            "were left as they are. Choose another path, or go on from Experiment.load(path)."
        )
    if not is_further:
        for note in theirs.notes:  # Of a job that gave no shots, say.
            own.note(note)
        own.submissions[:0] = [job for job in theirs.submissions if job not in own.submissions]
        return own
    return theirs
