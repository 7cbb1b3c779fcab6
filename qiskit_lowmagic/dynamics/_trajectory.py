"""One trajectory: what a worker does."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._errors import InvalidInputError, TooMuchMagicError
from .._inputs.circuits.digest import digest
from .._inputs.circuits.lowering import lower
from .._program.program import Program
from .._routes.options import Options
from .._routes.pipeline import evolve
from .._support.checks import draw_seed, generator
from .._support.deadline import time_limit
from .._support.memory import default_limit
from .._support.threads import one_blas_thread
from ._brickwork import MonitoredBrickwork
from ._snapshots import Request, Snapshots
from ._workers import PickledOnce

Source: TypeAlias = MonitoredBrickwork | QuantumCircuit | Callable[[int], QuantumCircuit]


@dataclass
class RowResult:
    """A trajectory's numbers. They are NaN from the snapshot at which `error` stopped it."""

    number: int
    entropy: np.ndarray
    nullity: np.ndarray
    error_bound: np.ndarray
    negativity: np.ndarray
    error: str | None = None
    fingerprint: str | None = None
    dropped: float = 0.0
    notes: tuple[str, ...] = ()
    reasons: dict[tuple[int, int], str] = field(default_factory=dict)  # By snapshot and region.
    magic: np.ndarray | None = None  # As in a `Table`, if it was asked for.


@dataclass
class Job:
    """All that the trajectories of an ensemble share."""

    source: Source
    num_qubits: int
    request: Request
    options: Options
    workers: int
    ignores_readout: bool = False  # Whether the first circuit's final measurements were ignored.
    fingerprints: bool = False  # Whether the trajectories of a function note which circuit it gave.
    program: Program | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        # Each worker reads the circuit, and finds its memory, for itself.
        state = {k: v for k, v in vars(self).items() if k not in ("_share", "_sent_source")}
        return state | {"program": None, "source": self._sent_source}

    @cached_property
    def _sent_source(self) -> object:
        return PickledOnce(self.source) if isinstance(self.source, QuantumCircuit) else self.source

    def _lowered(self, seed: int, result: RowResult) -> Program:
        if isinstance(self.source, MonitoredBrickwork):
            return self.source._program(seed)
        if isinstance(self.source, QuantumCircuit):
            self.program = self.program or lower(self.source, self.options, snapshots=True)
            return self.program
        assert callable(self.source)
        circuit = self.source(seed)
        program = lower(circuit, self.options, snapshots=True)
        if self.fingerprints:
            result.fingerprint = digest(circuit)
        if program.wires.num_qubits != self.num_qubits:
            raise InvalidInputError(
                f"source({seed}) has {program.wires.num_qubits} qubits, but the first circuit has "
                f"{self.num_qubits}. All must have the same number."
            )
        ignores_readout = len(program.ignored) > 0
        if self.options.final_measurements == "auto" and ignores_readout != self.ignores_readout:
            raise InvalidInputError(
                "Only some of the source's circuits end in a readout of every qubit in use. "
                "Set final_measurements to 'keep' or 'ignore', so that all are treated alike."
            )
        return program

    def options_for(self, seed: int) -> Options:
        """With a trajectory's own seed, and its worker's share of the memory."""
        options = self.options
        if options.memory_is_default:
            options = replace(options, max_memory=self._share)
        return replace(options, seed=draw_seed(generator(seed)))

    @cached_property
    def _share(self) -> int:
        return default_limit() // self.workers

    def run(self, number: int, seed: int) -> RowResult:
        """Evolve once, and cut at each snapshot."""
        result = RowResult(number, np.empty(0), np.empty(0), np.empty(0), np.empty(0))
        options = self.options_for(seed)
        goal = Snapshots(self.request, wants_nullity=True)
        try:
            with one_blas_thread(), time_limit(options.max_time):
                found = evolve(self._lowered(seed, result), options, goal)
        except TooMuchMagicError as error:
            table = goal.furthest()
            result.error = str(error)
        else:
            table = found.value
        result.entropy = table.entropy
        result.nullity = table.nullity
        result.error_bound = table.error_bound
        result.negativity = table.negativity
        result.magic = table.magic if self.request.magic else None
        result.error = result.error or table.magic_refusal
        result.dropped = table.dropped
        result.notes = tuple(table.notes)
        return result
