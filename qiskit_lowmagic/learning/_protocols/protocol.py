"""What all experiments share: from a record to its jobs, and running them with a checkpoint."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, Self

from qiskit.circuit import QuantumCircuit

from ..._errors import InvalidInputError
from ..._support.checks import Seed, draw_seed, generator
from ..._support.files.locks import locked
from ..._support.files.storage import PathLike
from ..._support.warn import warn
from .._circuit.preparing import Layout, Postselect, fingerprint_of, prepare, read_layout
from .._device.circuits import two_copies
from .._device.device import DEFAULT_NAMES, Backend, Device, default_backend
from .._jobs import saving
from .._jobs.batches import Batch, into_batches
from .._jobs.compiling import compiled
from .._jobs.record import Record
from .._jobs.runner import Retrieve, Runner, resumed


class Protocol(ABC):
    """One kind of experiment. A checkpoint may replace its record by one that is further on.

    A subclass plans the settings and reads their shots. Its `name` stands in saved files.
    """

    name: ClassVar[str]
    copies: ClassVar[int] = 1
    # Whether all its circuits get the layout of the calibrated ones.
    has_one_layout: ClassVar[bool] = False

    def __init__(self, record: Record) -> None:
        self.record = record

    @classmethod
    def of(
        cls, circuit: QuantumCircuit, postselect: Postselect, layout: Layout, seed: Seed
    ) -> Self:
        """An experiment with no budget yet."""
        prepared = prepare(circuit, postselect)
        if prepared.opaque and cls.copies == 1:
            raise InvalidInputError(
                f"The gate {prepared.opaque!r} is opaque, but single copies are compared with the "
                "circuit's own state. Define it, or use learn_entanglement with copies=2."
            )
        record = Record(
            prepared=prepared,
            fingerprint=fingerprint_of(circuit),
            protocol=cls.name,
            layout=read_layout(layout, prepared, cls.copies),
            seed=draw_seed(generator(seed)),
        )
        return cls(record)

    @abstractmethod
    def _plan(self, draft: Record, budget: int) -> None:
        """Share out what a budget adds. Every shot and every submitted job stays."""

    @contextmanager
    def _draft(self) -> Iterator[Record]:
        """Its plan replaces the record's at the end, so an interruption leaves that whole."""
        draft = copy.copy(self.record)
        draft.settings = {name: copy.copy(setting) for name, setting in draft.settings.items()}
        yield draft
        vars(self.record).update(
            settings=draft.settings, decoding=draft.decoding, budget=draft.budget
        )

    def extend(self, budget: int) -> None:
        """Plan for a budget."""
        if budget != self.record.budget:
            with self._draft() as draft:
                self._plan(draft, budget)
                draft.budget = budget

    def missing(self) -> dict[str, int]:
        """The shots that each setting still needs."""
        return {name: s.missing for name, s in self.record.settings.items() if s.missing}

    def obstacles(self, device: Device) -> list[str]:
        """Why the shots that are still to come would be wasted."""
        return []

    def device(self, backend: Backend) -> Device:
        """A backend, with the experiment's seed and layout."""
        return Device(backend, self.record.seed, self.record.layout)

    def batches(self, device: Device) -> list[Batch]:
        """The jobs of the present round."""
        missing = self.missing()
        circuits = compiled(self.record, list(missing), device, self.has_one_layout)
        return into_batches(circuits, list(missing.values()), device)

    def batches_to_run(self, device: Device) -> list[Batch]:
        """The same, when they are about to be submitted."""
        return self.batches(device)

    def run(self, backend: Backend, checkpoint: PathLike | None, retrieve: Retrieve) -> None:
        """Run all that is left."""

        def save() -> None:
            if checkpoint is not None:
                saving.save(self.record, checkpoint)

        own = self.record
        is_default = backend is None
        if backend is None and own.prepared.opaque:
            raise InvalidInputError(
                f"The gate {own.prepared.opaque!r} is opaque, so no simulator can run it. Give a "
                "backend that knows it."
            )
        if backend is None:
            backend = default_backend(two_copies(own.prepared) if self.copies == 2 else own.circuit)
        with locked(checkpoint):
            if checkpoint is not None:
                names = DEFAULT_NAMES if is_default else [self.device(backend).name]
                self.record = resumed(own, checkpoint, names)
                self.extend(own.budget)
            device = self.device(backend)
            runner = Runner(self.record, device, retrieve, save)
            for note in [] if self.record.jobs else self.obstacles(device):
                warn(note)
            runner.run(lambda: self.batches_to_run(device))

    def run_once(self, backend: Backend, checkpoint: PathLike | None, retrieve: Retrieve) -> None:
        """The same, for a function that hands out no experiment."""
        try:
            self.run(backend, checkpoint, retrieve)
        except BaseException as error:
            has_paid = self.record.shots_taken or self.record.jobs
            if has_paid and checkpoint is None and not isinstance(error, InvalidInputError):
                error.add_note(f"{self.name}() keeps its shots and jobs only with a checkpoint.")
            raise
