"""Declarations, assignments and measurements."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from openqasm import ast
from qiskit.circuit import Parameter, QuantumRegister, Qubit

from ...._core.program.limits import check_qubits
from ...._support.upstream.qiskit import add_qubit
from ..common import check_registers
from .evaluator import Evaluator
from .flow import Flow
from .memory import MAX_CASES, Cell, Memory, Place, Qubits, cases_of, register_name
from .values import FLOAT, Fault, NotConstant, Type, Value, cast


class Declarations:
    """The statements that make variables or change them."""

    def __init__(self, memory: Memory, evaluator: Evaluator, flow: Flow) -> None:
        self._memory = memory
        self._evaluator = evaluator
        self._flow = flow

    def measure(self, node: ast.MeasureExpression, into: Place | None) -> Place:
        qubits = self._evaluator.qubits(node.operand)
        into = into or self._memory.new(Type("bit", None if qubits.is_single else len(qubits.bits)))
        if len(into.cells) != len(qubits.bits):
            raise Fault(f"{len(qubits.bits)} qubits are measured into {len(into.cells)} bits")
        for qubit, cell in zip(qubits.bits, into.cells):
            self._memory.circuit.measure(qubit, self._memory.overwritten(cell))
        return into

    def measure_into(self, node: Any, target: Any) -> None:
        found = None if target is None else self._evaluator.meaning(target)
        is_bits = isinstance(found, Place) and found.type.kind == "bit" and not found.is_const
        if isinstance(node, ast.MeasureExpression) and (is_bits or target is None):
            self.measure(node, found)
        elif target is None:
            self._evaluator.meaning(node)
        else:
            self._evaluator.assign(self._without_calls(target), self._evaluator.value(node))

    def _without_calls(self, target: Any) -> Any:
        """A target that is evaluated twice."""
        if self._evaluator.has_effects(target):
            raise Fault("an index here calls a subroutine. Put its result in a variable first")
        return target

    def assignment(self, node: ast.Assignment) -> None:
        def new_value() -> Any:
            if node.op.binary is None:
                return self._evaluator.meaning(node.value)
            target = self._without_calls(node.target)
            return self._evaluator.combined(
                node.op.binary.value, self._evaluator.value(target), node.value
            )

        if isinstance(found := new_value(), list):
            self._fill(self._evaluator.meaning(node.target), self._values_in(found))
            return
        value = self._evaluator.as_value(found)
        place = (
            self._evaluator.names.get(node.target.name)
            if isinstance(node.target, ast.Identifier)
            else None
        )
        if not isinstance(place, Place) or value.is_known:
            self._evaluator.assign(node.target, value)
        elif node.op.binary is None:
            self._evaluator.write(place, value, self.values_of(node.value, place.type))
        elif not self._evaluator.has_effects(node):
            self._evaluator.write(place, value, self._possible(new_value, place.type))
        else:
            self._evaluator.assign(node.target, value)

    def values_of(self, node: Any, own: Type) -> frozenset[Any] | None:
        """`_possible` for a node. One that calls a subroutine cannot be evaluated again."""
        if not self._evaluator.has_effects(node):
            return self._possible(partial(self._evaluator.meaning, node), own)
        is_call = (
            isinstance(node, ast.FunctionCall) and node.name.name in self._evaluator.subroutines
        )
        if is_call and own.kind in ("int", "uint") and all(v.is_known for v in self._flow.returned):
            return frozenset(cast(value, own).data for value in self._flow.returned)
        return None

    def _possible(self, evaluate: Callable[[], Any], own: Type) -> frozenset[Any] | None:
        """All the values of an expression that was just read, if they are few.

        A wide variable that can have only a few values can still be an angle or an index.
        """
        if own.kind not in ("int", "uint", "float"):
            return None
        cells = list(dict.fromkeys(self._memory.reads))
        options = [cases_of(cell) or () for cell in cells]
        if not cells or not 0 < math.prod(map(len, options)) <= MAX_CASES:
            return None
        found = set()
        notes = dict(self._evaluator.notes)
        try:
            for values in itertools.product(*options):
                for cell, known in zip(cells, values):
                    cell.known = known
                found.add(cast(self._evaluator.as_value(evaluate()), own).known())
        except (Fault, NotConstant, ArithmeticError, ValueError):
            return None
        finally:
            self._evaluator.notes = notes
            for cell in cells:
                cell.known = None
        return frozenset(found)

    def _values_in(self, meaning: Any, is_element: bool = False) -> Any:
        if isinstance(meaning, list):
            return [self._values_in(item, True) for item in meaning]
        return (
            self._memory.frozen(self._evaluator.as_value(meaning))
            if is_element
            else self._evaluator.as_value(meaning)
        )

    def _fill(self, target: Any, values: Any) -> None:
        if isinstance(target, Place) and isinstance(values, Value):
            self._evaluator.write(target, values)
        elif isinstance(target, list) and isinstance(values, list) and len(target) == len(values):
            for pair in zip(target, values):
                self._fill(*pair)
        else:
            raise Fault("the two sides differ in shape")

    def declare_qubits(self, name: str, size: Any) -> None:
        if self._evaluator.physical:
            raise Fault("declared qubits cannot be mixed with physical ones such as $0")
        count = 1 if size is None else self._evaluator.size(size)
        check_qubits(self._memory.circuit.num_qubits + count, "The file")
        bits = [Qubit()] if size is None else QuantumRegister(count, register_name(name))
        self._evaluator.declare(name, Qubits(list(bits), size is None))
        if size is None:
            add_qubit(self._memory.circuit, bits[0])
        else:
            self._memory.circuit.add_register(bits)

    def variable(self, node: Any, name: str | None) -> Any:
        """With a name, global bits become the circuit's."""
        if isinstance(node, ast.ArrayType):
            shape = [self._evaluator.size(size) for size in node.dimensions]
            own = self._evaluator.type_of(node.base)
            self._flow.spend(
                math.prod(size + 1 for size in shape) * (own.size if own.kind == "bit" else 1)
            )

            def array(shape: list[int]) -> Any:
                return (
                    [array(shape[1:]) for _ in range(shape[0])] if shape else self._memory.new(own)
                )

            return array(shape)
        own = self._evaluator.type_of(node)
        is_output = own.kind == "bit" and len(self._evaluator.names.maps) == 1
        if own.kind == "bit":
            check_registers(0, self._memory.circuit.num_clbits + own.size, "The file")
            if not is_output:
                self._flow.spend(own.size)
        place = self._memory.new(own)
        if isinstance(node, ast.StretchType):
            place.cells[0].known = math.nan
        return self._memory.publish(name, place) if name and is_output else place

    def declare_variable(self, node: ast.ClassicalDeclaration | ast.ConstDeclaration) -> None:
        name = node.name.name
        is_const = isinstance(node, ast.ConstDeclaration)
        is_measured = isinstance(node.init, ast.MeasureExpression)
        values = (
            None
            if node.init is None or is_measured
            else self._values_in(self._evaluator.meaning(node.init))
        )
        if is_const and not (isinstance(values, Value) and values.is_known):
            raise Fault(f"the constant '{name}' depends on a measurement")
        if (
            values is not None
            and isinstance(node.type, ast.ScalarType)
            and isinstance(values, Value)
        ):
            values = self._evaluator.converted(values, self._evaluator.type_of(node.type))
        variable = self.variable(node.type, None if is_const else name)
        if isinstance(values, Value) and not values.is_known and isinstance(variable, Place):
            self._evaluator.write(variable, values, self.values_of(node.init, variable.type))
        elif values is not None:
            self._fill(variable, values)
        self._evaluator.declare(name, variable._replace(is_const=True) if is_const else variable)
        if is_measured:
            self.measure_into(node.init, node.name)

    def declare_port(self, node: ast.IODeclaration) -> None:
        name = node.name.name
        if node.io.value == "output":
            self._evaluator.declare(name, self.variable(node.type, name))
        elif (own := self._evaluator.type_of(node.type)).kind in ("float", "angle"):
            self._evaluator.declare(name, Place(FLOAT, [Cell(FLOAT, 0, Parameter(name))], True))
        else:
            own = Type("uint", own.size) if own.kind == "bit" else own
            cell = Cell(own, 0, None, self._memory.circuit.add_input(name, own.at_run_time()))
            self._evaluator.declare(name, Place(own, [cell], True))

    def declare_alias(self, name: str, meaning: Any) -> None:
        is_bits = isinstance(meaning, Place) and meaning.type.kind == "bit"
        if not (is_bits or isinstance(meaning, Qubits)):
            raise Fault("'let' names qubits or bits")
        self._flow.spend(len(meaning.cells if is_bits else meaning.bits))
        if (
            is_bits
            and meaning.type.width
            and len(self._evaluator.names.maps) == 1
            and not meaning.is_const
        ):
            meaning = self._memory.publish(name, meaning)
        self._evaluator.declare(name, meaning)
