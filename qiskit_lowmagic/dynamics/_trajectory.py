"""One trajectory: what a worker does."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._core.channels.drawing import with_readout_noise
from .._core.program.program import Program
from .._engine.pipeline import evolve
from .._errors import InvalidInputError, TooMuchMagicError
from .._read.circuits.digest import digest
from .._read.circuits.origin import Origin, read_circuit
from .._read.noise.device import DeviceNoise
from .._read.options import Options
from .._support.budget.deadline import time_limit
from .._support.budget.memory import default_limit
from .._support.checks import draw_seed, generator
from .._support.kernels.threads import one_blas_thread
from ._brickwork import MonitoredBrickwork
from ._snapshots import Request, Snapshots, Table
from ._workers import PickledOnce

Source: TypeAlias = MonitoredBrickwork | QuantumCircuit | Callable[[int], QuantumCircuit]


def _with_readout_errors(program: Program) -> Program:
    return replace(program, nodes=with_readout_noise(program.nodes, program.readout), readout={})


def read_source(circuit: QuantumCircuit, options: Options, noise_model: Any) -> Origin:
    """A circuit with its barriers as snapshots, and with all the errors of any model."""
    model = DeviceNoise(noise_model, None).model_for(circuit)
    origin = read_circuit(circuit, options, snapshots=True, model=model)
    return origin.then(_with_readout_errors) if model else origin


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
    magic: np.ndarray | None = None  # Values and standard errors, if it was asked for.

    @classmethod
    def of(cls, number: int, table: Table, request: Request, error: str | None) -> "RowResult":
        """What a table holds."""
        count = len(request.pairs)
        return cls(
            number,
            table.entropy,
            table.nullity,
            table.error_bound,
            table.answers[:, :count, 0],
            error,
            dropped=table.dropped,
            notes=tuple(table.notes),
            magic=table.answers[:, count] if request.magic else None,
        )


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
    noise_model: Any = None
    origin: Origin | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        # Each worker reads the circuit, and finds its memory, for itself.
        state = {k: v for k, v in vars(self).items() if k not in ("_share", "_sent_source")}
        return state | {"origin": None, "source": self._sent_source}

    @cached_property
    def _sent_source(self) -> object:
        return PickledOnce(self.source) if isinstance(self.source, QuantumCircuit) else self.source

    def _read(self, seed: int) -> tuple[Origin, str | None]:
        """A trajectory's program, and the fingerprint of its circuit if that is its own."""
        if isinstance(self.source, MonitoredBrickwork):
            return Origin(self.source._program(seed)), None
        if isinstance(self.source, QuantumCircuit):
            self.origin = self.origin or read_source(self.source, self.options, self.noise_model)
            return self.origin, None
        assert callable(self.source)
        circuit = self.source(seed)
        origin = read_source(circuit, self.options, self.noise_model)
        program = origin.program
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
        return origin, digest(circuit) if self.fingerprints else None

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
        options = self.options_for(seed)
        goal = Snapshots(self.request, wants_nullity=True)
        fingerprint = None
        try:
            with one_blas_thread(), time_limit(options.max_time):
                origin, fingerprint = self._read(seed)
                table = evolve(origin, options, goal).value
        except TooMuchMagicError as error:
            table = replace(goal.furthest(), refusal=str(error))
        found = RowResult.of(number, table, self.request, table.refusal)
        return replace(found, fingerprint=fingerprint)
