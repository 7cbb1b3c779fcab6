"""What all experiments share: from a record to its jobs, and running them with a checkpoint."""

from .._support.locks import locked
from .._support.storage import PathLike
from .._support.warn import warn
from . import _fidelity_plan, _plan, _saving
from ._batches import Batch, into_batches
from ._compiling import compiled
from ._forecast import obstacles
from ._hardware.circuits import two_copies
from ._hardware.device import Backend, Device, default_backend
from ._jobs import Retrieve, Runner, resumed
from ._one_copy import plan as one_copy
from ._one_copy.group_test import rehearse
from ._record import Protocol, Record

_EXTEND = {
    Protocol.TWO_COPIES: _plan.extend,
    Protocol.ONE_COPY: one_copy.extend,
    Protocol.FIDELITY: _fidelity_plan.extend,
}


class Steps:
    """A record, which a checkpoint may replace by one that is further on."""

    def __init__(self, record: Record) -> None:
        self._record = record

    def _extend(self, budget: int) -> None:
        if budget != self._record.budget:
            _EXTEND[self._record.protocol](self._record, budget)

    @property
    def _lacks_bell_samples(self) -> bool:
        return any(setting.missing for setting in self._record.bell_settings)

    def _missing(self) -> dict[str, int]:
        """The shots that each setting still needs. The second round is planned when it is due."""
        record = self._record
        if record.decoding is None and record.bell_settings and not self._lacks_bell_samples:
            _plan.plan_single_copies(record)
        return {name: s.missing for name, s in record.settings.items() if s.missing}

    def _device(self, backend: Backend) -> Device:
        return Device(backend, self._record.seed, self._record.layout)

    def _batches(self, device: Device) -> list[Batch]:
        missing = self._missing()
        circuits = compiled(self._record, list(missing), device)
        return into_batches(circuits, list(missing.values()), device)

    def _batches_to_run(self, device: Device) -> list[Batch]:
        batches = self._batches(device)
        if self._record.protocol is Protocol.ONE_COPY:
            rehearse(self._record, [c for batch in batches for c in batch.circuits], device)
        return batches

    def _warn_if_hopeless(self, device: Device) -> None:
        if self._lacks_bell_samples:
            for note in obstacles(self._record, device):
                warn(note)

    def _run(self, backend: Backend, checkpoint: PathLike | None, retrieve: Retrieve) -> None:
        def save() -> None:
            if checkpoint is not None:
                _saving.save(self._record, checkpoint)

        own = self._record
        if backend is None:
            is_doubled = own.protocol is Protocol.TWO_COPIES
            backend = default_backend(two_copies(own.prepared) if is_doubled else own.circuit)
        with locked(checkpoint):
            if checkpoint is not None:
                self._record = resumed(own, checkpoint, self._device(backend).name)
                self._extend(own.budget)
            device = self._device(backend)
            runner = Runner(self._record, device, retrieve, save)
            if not self._record.jobs:
                self._warn_if_hopeless(device)
            runner.run(lambda: self._batches_to_run(device))
