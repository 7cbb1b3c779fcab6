"""Control flow: the nodes of a program, and the machine that runs them on a state."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InvalidInputError, SizeLimitError
from ..._support.budget.deadline import check_time
from ..._support.progress import Counter
from ..frame.chunk import Chunk, Draws
from ..frame.tracker import Tracker
from ..pauli.gates import BARRIER, RESET

# A loop that can end by chance is given up once it has passed both of these limits.
MIN_ITERATIONS = 1000
MAX_LOOP_WORK = 3 * 10**7  # In Clifford gates.
# A step that goes through Python counts as this many Clifford gates.
_PYTHON_STEP = 300


class Memory(NamedTuple):
    """The classical state of a running circuit."""

    clbits: np.ndarray
    variables: dict[Any, Any]


Reader = Callable[[Memory], Any]
Writer = Callable[[Memory, Any], None]


class _Break(Exception):
    pass


class _Continue(Exception):
    pass


@dataclass(kw_only=True)
class Control(ABC):
    """An instruction that depends on the classical memory, with all the bits that it may use."""

    where: str = ""
    qubits: Sequence[int] = ()
    reads: set[int] = field(default_factory=set)

    @abstractmethod
    def run(self, machine: "Machine") -> None:
        """Carry the instruction out."""


Node = Chunk | Control


@dataclass
class Watch:
    """Calls `visit` with the number and the argument of each chosen barrier, counted from 1."""

    stops: Container[int | None]
    visit: Callable[[int, int], None]
    passed: int = 0


class Machine:
    """Runs nodes on a state."""

    def __init__(
        self, state: Tracker, draws: Draws, num_clbits: int, progress: Counter | None = None
    ) -> None:
        self.state = state
        self.memory = Memory(np.zeros(num_clbits, np.uint8), {})
        self.watch: Watch | None = None
        self.draws = draws
        self._progress = progress
        self._loops = 0
        self._iterations = 0
        self._work = 0

    def run(self, nodes: Iterable[Node]) -> None:
        """Run nodes in order."""
        for node in nodes:
            if isinstance(node, Chunk):
                self._run_chunk(node)
                if self._loops:
                    slow = int(np.count_nonzero(node.ops[:, 0] >= RESET))
                    self._work += len(node.ops) + _PYTHON_STEP * slow
                continue
            try:
                node.run(self)
            except (ArithmeticError, LookupError) as error:
                unset = isinstance(error, KeyError)
                reason = f"variable '{error.args[0].name}' has no value" if unset else error
                raise InvalidInputError(f"Cannot run {node.where}: {reason}.") from error
            except (_Break, _Continue):
                if not self._loops:
                    raise InvalidInputError(
                        f"{node.where} leaves a loop, but is in none."
                    ) from None
                raise

    def _run_chunk(self, chunk: Chunk) -> None:
        if watch := self.watch:
            whole, start = chunk, 0
            for index in np.flatnonzero(whole.ops[:, 0] == BARRIER).tolist():
                watch.passed += 1
                if watch.passed in watch.stops:
                    self._run_ops(chunk.take(slice(start, index)))
                    watch.visit(watch.passed, int(whole.ops[index, 2]))
                    chunk = replace(whole, dropped=0.0)
                    start = index
            if start:  # A whole chunk may hold its fused gates.
                chunk = chunk.take(slice(start, None))
        self._run_ops(chunk)

    def _run_ops(self, chunk: Chunk) -> None:
        self.state.run(chunk, self.draws, self.memory.clbits, self._progress)

    def loop(self, bodies: Iterable[Sequence[Node]], where: str, open_ended: bool) -> None:
        """Run the iterations of a loop, and give up on one that does not seem to end."""
        if not self._loops:
            self._iterations = self._work = 0
        self._loops += 1
        try:
            for body in bodies:
                check_time()
                self._iterations += 1
                self._work += _PYTHON_STEP
                if open_ended and self._iterations > MIN_ITERATIONS and self._work > MAX_LOOP_WORK:
                    raise SizeLimitError(
                        f"The loop at {where} has not ended after {self._iterations:,} "
                        "iterations, which is the limit. Check its condition."
                    )
                try:
                    self.run(body)
                except _Continue:
                    continue
                except _Break:
                    break
        finally:
            self._loops -= 1


@dataclass
class Branch(Control):
    """An `if` or a `switch`."""

    target: Reader
    cases: Mapping[int, Sequence[Node]]
    default: Sequence[Node]
    parity: tuple[frozenset[int], int] | None = None  # If the target is these bits and this, XORed.
    uses_variables: bool = False

    def run(self, machine: Machine) -> None:
        # A barrier that only some trajectories pass marks no common moment.
        watch = machine.watch
        machine.watch = None
        try:
            machine.run(self.cases.get(int(self.target(machine.memory)), self.default))
        finally:
            machine.watch = watch


@dataclass
class While(Control):
    """A `while` loop."""

    condition: Reader
    body: Sequence[Node]

    def run(self, machine: Machine) -> None:
        going = iter(lambda: bool(self.condition(machine.memory)), False)
        machine.loop((self.body for _ in going), self.where, open_ended=True)


@dataclass
class For(Control):
    """A `for` loop with one body for all values, or one for each."""

    values: Sequence[int]
    variable: Any
    bodies: Sequence[Sequence[Node]]
    open_ended: bool

    def run(self, machine: Machine) -> None:
        def iterations() -> Iterable[Sequence[Node]]:
            for value, body in zip(self.values, itertools.cycle(self.bodies)):
                machine.memory.variables[self.variable] = value
                yield body

        machine.loop(iterations(), self.where, self.open_ended)


@dataclass
class Jump(Control):
    """A `break` or a `continue`."""

    leaves: bool

    def run(self, machine: Machine) -> None:
        raise _Break if self.leaves else _Continue


@dataclass
class Assign(Control):
    """A `store`."""

    write: Writer
    read: Reader

    def run(self, machine: Machine) -> None:
        self.write(machine.memory, self.read(machine.memory))


def chunks_in(nodes: Iterable[Node]) -> Iterator[Chunk]:
    """Every chunk, however deep in control flow."""
    for node in nodes:
        if isinstance(node, Chunk):
            yield node
        elif isinstance(node, Branch):
            yield from chunks_in(itertools.chain(*node.cases.values(), node.default))
        elif isinstance(node, While):
            yield from chunks_in(node.body)
        elif isinstance(node, For):
            yield from chunks_in(itertools.chain(*node.bodies))


def map_chunks(nodes: Iterable[Node], change: Callable[[Chunk], Chunk]) -> list[Node]:
    """The same control flow around other chunks."""
    found: list[Node] = []
    for node in nodes:
        if isinstance(node, Chunk):
            node = change(node)
        elif isinstance(node, Branch):
            cases = {value: map_chunks(body, change) for value, body in node.cases.items()}
            node = replace(node, cases=cases, default=map_chunks(node.default, change))
        elif isinstance(node, While):
            node = replace(node, body=map_chunks(node.body, change))
        elif isinstance(node, For):
            node = replace(node, bodies=[map_chunks(body, change) for body in node.bodies])
        found.append(node)
    return found
