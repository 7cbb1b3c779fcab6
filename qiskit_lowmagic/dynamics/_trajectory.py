"""One trajectory: what a worker does."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit
from threadpoolctl import ThreadpoolController

from .._cut.cut import plan_cut
from .._errors import InvalidInputError, TooMuchMagicError
from .._frame.chunk import Draws
from .._inputs.circuits.digest import digest
from .._program.barriers import Routing, count_barriers
from .._program.control import Machine, Node, Watch
from .._program.program import Program, lower
from .._routes.options import Options
from .._routes.road import faithfully, new_block_state
from .._support.checks import draw_seed, generator
from .._support.memory import default_limit
from ._brickwork import MonitoredBrickwork

Source: TypeAlias = MonitoredBrickwork | QuantumCircuit | Callable[[int], QuantumCircuit]


@dataclass
class Outcome:
    """A trajectory's numbers. They are NaN from the snapshot at which `error` stopped it."""

    number: int
    entropy: np.ndarray
    nullity: np.ndarray
    error: str | None = None
    fingerprint: str | None = None
    dropped: float = 0.0
    notes: tuple[str, ...] = ()


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the controller looks.

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """A context in which workers do not compete for cores, and all of them round alike."""
    return _blas().limit(limits=1, user_api="blas")


class _Finished(Exception):
    """The last snapshot is taken."""


@dataclass
class Job:
    """All that the trajectories of an ensemble share."""

    source: Source
    num_qubits: int
    regions: list[tuple[int, ...]]
    stops: list[int | None]
    alpha: float
    options: Options
    workers: int
    ignores: bool  # Whether the first circuit's final measurements were ignored.
    fingerprints: bool  # Whether the trajectories of a function note which circuit it gave.
    program: Program | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"program": None}  # Each worker reads the circuit for itself.

    def _lowered(self, seed: int, outcome: Outcome) -> Program:
        if isinstance(self.source, QuantumCircuit):
            self.program = self.program or lower(self.source, self.options, snapshots=True)
            return self.program
        assert callable(self.source)
        circuit = self.source(seed)
        program = lower(circuit, self.options, snapshots=True)
        if self.fingerprints:
            outcome.fingerprint = digest(circuit)
        if program.wires.num_qubits != self.num_qubits:
            raise InvalidInputError(
                f"source({seed}) has {program.wires.num_qubits} qubits, but the first circuit has "
                f"{self.num_qubits}. All must have the same number."
            )
        if self.options.final_measurements == "auto" and bool(len(program.ignored)) != self.ignores:
            raise InvalidInputError(
                "Only some of the source's circuits end in a readout of every qubit in use. "
                "Set final_measurements to 'keep' or 'ignore', so that all are treated alike."
            )
        return program

    def run(self, number: int, seed: int) -> Outcome:
        """Evolve once, and cut at each snapshot."""
        entropy = np.full((len(self.stops), len(self.regions)), np.nan)
        outcome = Outcome(number, entropy, np.full(len(self.stops), np.nan))
        options = self.options
        if options.memory_is_default:
            options = replace(options, max_memory=default_limit() // self.workers)

        def attempt(program: Program, options: Options) -> tuple[Outcome, float]:
            own = (
                outcome
                if options.angle_tolerance == self.options.angle_tolerance
                else deepcopy(outcome)
            )
            own.notes = program.notes + _barrier_notes(program) * (self.stops != [None])
            size = program.num_wires, program.num_clbits
            self._fill(own, seed, options, program.nodes, size, program.routing)
            return own, own.dropped

        try:
            with one_blas_thread():
                if not isinstance(self.source, MonitoredBrickwork):
                    return faithfully(self._lowered(seed, outcome), options, attempt)
                size = self.num_qubits, self.num_qubits
                self._fill(outcome, seed, options, self.source._chunks(seed), size, None)
        except TooMuchMagicError as error:
            outcome.error = str(error)
        return outcome

    def _fill(
        self,
        outcome: Outcome,
        seed: int,
        options: Options,
        nodes: Iterable[Node],
        size: tuple[int, int],
        routing: Routing | None,
    ) -> None:
        state = new_block_state(size[0], options)
        rows = {stop: row for row, stop in enumerate(self.stops)}

        def cut(stop: int | None, argument: int = 0) -> None:
            places: Sequence[int] = range(self.num_qubits)
            if routing and stop:
                places, note = routing.at(stop, argument)
                outcome.notes += (note,) * (note not in outcome.notes)
            state.settle()
            row, outcome.dropped = rows.pop(stop), state.dropped
            outcome.nullity[row] = state.active.bit_count()
            outcome.entropy[row] = [
                plan_cut(state, [places[qubit] for qubit in region]).entropy(self.alpha)
                for region in self.regions
            ]
            if not rows:
                raise _Finished

        machine = Machine(state, Draws(draw_seed(generator(seed))), size[1])
        machine.watch = watch = Watch(rows, cut)
        with suppress(_Finished):
            if 0 in rows:
                cut(0)
            for node in nodes:
                machine.run([node])
                state.outcomes.clear()  # They would grow with the depth.
            if None in rows:
                cut(None)
            raise InvalidInputError(
                f"The circuit of seed {seed} passes {watch.passed} barriers, too few for snapshot "
                f"{max(stop or 0 for stop in rows)}."
            )


def _barrier_notes(program: Program) -> tuple[str, ...]:
    note = "Barriers under an if or a switch are not counted as snapshots."
    return (note,) * count_barriers(program.nodes).skipped
