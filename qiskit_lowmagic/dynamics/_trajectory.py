"""One trajectory: what a worker does."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit
from threadpoolctl import ThreadpoolController

from .._circuits.control import Machine, Node
from .._circuits.digest import digest
from .._circuits.options import Options
from .._circuits.program import Program, lower
from .._cut.cut import plan_cut
from .._engine.program import Chunk, Draws
from .._errors import InvalidInputError, TooMuchMagicError
from .._evolution import new_block_state
from .._pauli.gates import BARRIER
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


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the controller looks.

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """A context in which workers do not compete for cores, and all of them round alike."""
    return _blas().limit(limits=1, user_api="blas")


def count_barriers(program: Program) -> int:
    """The barriers outside feed-forward."""
    return sum(int((n.ops[:, 0] == BARRIER).sum()) for n in program.nodes if isinstance(n, Chunk))


def _stretches(nodes: Iterable[Node], stops: set[int | None]) -> Iterator[Node | int | None]:
    """The nodes, and after each chosen barrier its number. 0 is the start, and None the end."""
    passed = 0
    yield from stops & {0}
    for node in nodes:
        if not isinstance(node, Chunk):
            yield node
            continue
        start = 0
        for index in np.flatnonzero(node.ops[:, 0] == BARRIER).tolist():
            passed += 1
            if passed in stops:
                yield node.take(slice(start, index))
                yield passed
                start = index
        yield node.take(slice(start, None))
    yield from stops & {None}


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
    fingerprints: int  # So many trajectories of a function note which circuit it gave.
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
        if outcome.number < self.fingerprints:
            outcome.fingerprint = digest(circuit)
        barriers, last = count_barriers(program), max(stop or 0 for stop in self.stops)
        if program.wires.num_qubits != self.num_qubits:
            raise InvalidInputError(
                f"source({seed}) has {program.wires.num_qubits} qubits, but the first circuit has "
                f"{self.num_qubits}. All must have the same number."
            )
        if barriers < last:
            raise InvalidInputError(
                f"source({seed}) has {barriers} barriers, too few for snapshot {last}."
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
        try:
            with one_blas_thread():
                self._fill(outcome, seed)
        except TooMuchMagicError as error:
            outcome.error = str(error)
        return outcome

    def _fill(self, outcome: Outcome, seed: int) -> None:
        nodes: Iterable[Node]
        if isinstance(self.source, MonitoredBrickwork):
            nodes, width, num_clbits = self.source._chunks(seed), self.num_qubits, self.num_qubits
        else:
            program = self._lowered(seed, outcome)
            nodes, width, num_clbits = program.nodes, program.num_wires, program.num_clbits
        options = self.options
        if options.memory_is_default:
            options = replace(options, max_memory=default_limit() // self.workers)
        state = new_block_state(width, options)
        machine = Machine(state, Draws(draw_seed(generator(seed))), num_clbits)
        rows = {stop: row for row, stop in enumerate(self.stops)}
        for item in _stretches(nodes, set(rows)):
            if isinstance(item, Node):
                machine.run([item])
                state.outcomes.clear()  # They would grow with the depth.
                continue
            state.settle()
            row = rows.pop(item)
            outcome.nullity[row] = state.active.bit_count()
            outcome.entropy[row] = [
                plan_cut(state, qubits).entropy(self.alpha) for qubits in self.regions
            ]
            if not rows:
                return
