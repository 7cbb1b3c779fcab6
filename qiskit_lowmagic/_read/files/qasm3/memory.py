"""Variables. One stays a constant of the reader until a measurement can change it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit, Qubit
from qiskit.circuit.classical import expr

from ...._support.upstream.qiskit import add_clbit
from .values import TIMES, Fault, NotConstant, Type, Value, cast

MAX_CASES = 256  # The branches that one statement may be split into.


@dataclass(eq=False, slots=True)
class Cell:
    """One bit of a bit string, or all of any other variable.

    `known` is None once it depends on a measurement. `home` is its bit or variable in the circuit,
    which `is_stored` if it is up to date. `depth` counts the run-time blocks that it is local to.
    If it is not known, `possible` may list all the values that it can have.
    """

    type: Type
    depth: int
    known: Any = 0
    home: Any = None
    is_stored: bool = False
    span: int | None = None
    possible: frozenset[Any] | None = None


def cases_of(cell: Cell) -> list[Any] | None:
    """The values that a cell which is not known can have, unless they are too many."""
    bits = cell.span or cell.type.size
    if cell.possible is not None and len(cell.possible) <= MAX_CASES:
        return sorted(cell.possible)
    if cell.type.kind == "float" or 1 << bits > MAX_CASES:
        return None
    raw = Type("bit", cell.type.size)
    return [cast(Value(raw, number), cell.type).data for number in range(1 << bits)]


class Place(NamedTuple):
    """A classical variable, or some of its bits."""

    type: Type
    cells: list[Cell]
    is_const: bool = False
    register: ClassicalRegister | None = None


class Qubits(NamedTuple):
    """A register or a part of one, or a single qubit."""

    bits: list[Qubit]
    is_single: bool


def register_name(name: str) -> str:
    """The name that Qiskit's importer would give a register, by which programs find its shots."""
    return name if re.match("[a-z]", name) else f"esc_{name}"


class Memory:
    """Reads and writes variables, and puts into the circuit only what must happen at run time."""

    def __init__(self) -> None:
        self.circuit = QuantumCircuit()
        self.depth = 0  # The run-time blocks that are open.
        self.is_in_gate = False
        self.reads: list[Cell] = []  # What the present statement read that is not known.
        self.outputs: list[Cell] = []
        self._count = 0

    @contextmanager
    def gate_body(self, num_qubits: int) -> Iterator[QuantumCircuit]:
        """For a while, write to the circuit of a gate's definition."""
        outer = self.circuit, self.depth, self.is_in_gate
        self.circuit, self.depth, self.is_in_gate = QuantumCircuit(num_qubits), 0, True
        try:
            yield self.circuit
        finally:
            self.circuit, self.depth, self.is_in_gate = outer

    def new(self, own: Type) -> Place:
        """A variable that starts at zero."""
        if own.kind == "bit":
            return Place(own, [Cell(Type("bit"), self.depth) for _ in range(own.size)])
        return Place(own, [Cell(own, self.depth)])

    def publish(self, name: str, place: Place) -> Place:
        """Make global bits part of the circuit's output."""
        fresh = [cell for cell in place.cells if cell.home is None]
        self.outputs += fresh
        if place.type.width is None:
            bits = [self.new_bit() for _ in fresh]
        elif len(fresh) == len(place.cells):
            bits = ClassicalRegister(len(fresh), register_name(name))
            self.circuit.add_register(bits)
            place = place._replace(register=bits)
        else:
            bits = [self.home(cell) for cell in fresh]
            whole = ClassicalRegister(name=register_name(name), bits=[c.home for c in place.cells])
            self.circuit.add_register(whole)
            place = place._replace(register=whole)
        for cell, bit in zip(fresh, bits):
            cell.home = bit
            cell.is_stored = cell.known == 0
            if self.depth:  # An `end` may have passed over this, so the circuit does the writing.
                self.release(cell)
                cell.depth = 0
        return place

    def new_bit(self) -> Clbit:
        """A bit outside all registers. It starts as 0."""
        bit = Clbit()
        add_clbit(self.circuit, bit)
        return bit

    def _new_variable(self, own: Type) -> expr.Var:
        self._count += 1
        variable = expr.Var.new(f"_value{self._count}", own.at_run_time())
        if self.depth:  # Qiskit takes no variable without a value inside a block.
            self.circuit.add_var(variable, Value(own, 0).lifted())
        else:
            self.circuit.add_uninitialized_var(variable)
        return variable

    def home(self, cell: Cell) -> Any:
        """Where a cell lives in the circuit."""
        if cell.home is None:
            cell.home = self.new_bit() if cell.type.kind == "bit" else self._new_variable(cell.type)
        return cell.home

    def store(self, cell: Cell) -> None:
        """Bring the circuit up to date with a cell."""
        if cell.known is not None and not cell.is_stored:
            self.circuit.store(self.home(cell), Value(cell.type, cell.known).lifted())
            cell.is_stored = cell.depth == self.depth

    def release(self, cell: Cell) -> None:
        """Leave a cell to the circuit, before a block that may or may not change it."""
        if cell.type.kind in TIMES:
            cell.known = float("nan")
        else:
            self.store(cell)
            if cell.known is not None:
                cell.possible = frozenset([cell.known])
            cell.known = cell.span = None

    def overwritten(self, cell: Cell) -> Any:
        """The home of a cell that the circuit is about to set."""
        if cell.depth < self.depth and cell.known is not None and not cell.is_stored:
            raise NotConstant
        cell.known = cell.span = cell.possible = None
        return self.home(cell)

    def read(self, place: Place) -> Value:
        """A variable's value."""
        own, cells = place.type, place.cells
        if unknown := [cell for cell in cells if cell.known is None]:
            self.reads += unknown
        elif own.kind != "bit":
            return Value(cells[0].type, cells[0].known)
        else:
            return Value(own, int("".join(str(int(cell.known)) for cell in reversed(cells)), 2))
        if own.kind != "bit" or own.width is None:
            return Value(own, expr.lift(cells[0].home), cells[0].span)
        if place.register is not None:
            for cell in cells:
                self.store(cell)
            return Value(own, expr.lift(place.register))
        bits = [Value(c.type, expr.lift(c.home) if c.known is None else c.known) for c in cells]
        terms = [cast(bit, Type("uint", own.size)).lifted() for bit in bits]
        shifted = (expr.shift_left(term, k) if k else term for k, term in enumerate(terms))
        return Value(own, reduce(expr.bit_or, shifted))

    def write(self, place: Place, value: Value, possible: frozenset[Any] | None = None) -> None:
        """Assign to a variable. `possible` may list the values that the variable then can have."""
        if place.is_const:
            raise Fault("a constant or a readonly array cannot be changed")
        value = cast(value, place.type)
        cells = place.cells
        is_whole = place.type.kind != "bit" or place.type.width is None
        if is_whole:
            self._set(cells[0], value, possible)
        elif value.is_known:
            for cell, bit in zip(cells, reversed(f"{value.data:0{len(cells)}b}")):
                self._set(cell, Value(cell.type, int(bit)))
        elif place.register is not None:
            for cell in cells:
                self.overwritten(cell)
            self.circuit.store(place.register, value.data)
        else:  # The value may read the very bits that it replaces.
            self.circuit.store(copy := self._new_variable(place.type), value.data)
            for k, cell in enumerate(cells):
                self._set(cell, Value(cell.type, expr.index(copy, k)))

    def frozen(self, value: Value) -> Value:
        """A value that later assignments leave alone."""
        if value.is_known:
            return value
        self.circuit.store(copy := self._new_variable(value.type), value.data)
        return value._replace(data=copy)

    def _set(self, cell: Cell, value: Value, possible: frozenset[Any] | None = None) -> None:
        if value.is_known and cell.depth >= self.depth:
            cell.is_stored &= cell.known is not None and cell.known == value.data
            cell.type = value.type
            cell.known = value.data
        elif cell.type.kind not in TIMES:
            before = cell.possible
            self.circuit.store(self.overwritten(cell), value.lifted())
            cell.span = value.span if cell.depth == self.depth else None
            cell.possible = frozenset([value.data]) if value.is_known else possible
            if cell.depth < self.depth and cell.possible:  # The block may not run.
                cell.possible = None if before is None else before | cell.possible
