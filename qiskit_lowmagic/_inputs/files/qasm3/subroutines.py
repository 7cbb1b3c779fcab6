"""Subroutines, which are written out at each call."""

from typing import Any

from openqasm import ast

from .declarations import Declarations
from .evaluator import walk
from .memory import Cell, Place, Qubits
from .values import Fault, Type, Value


def _readonly(array: Any) -> Any:
    """The same cells, in places that cannot be written."""
    if isinstance(array, list):
        return [_readonly(item) for item in array]
    return array._replace(is_const=True) if isinstance(array, Place) else array


class Subroutines(Declarations):
    """`calls` counts the expressions that have added to the circuit."""

    def __init__(self, version: int, is_braket: bool) -> None:
        super().__init__(version, is_braket)
        self.subroutines = {}
        self.calls = 0

    def has_effects(self, node: Any) -> bool:
        calls = (
            n.name.name for n in walk(node) if isinstance(n, ast.FunctionCall | ast.QuantumCall)
        )
        return any(name in self.subroutines for name in calls)

    def effect(self, node: Any) -> Value | None:
        if isinstance(node, ast.MeasureExpression):
            self.calls += 1
            return self.read(self.measure(node, None))
        is_call = isinstance(node, ast.FunctionCall | ast.QuantumCall)
        if is_call and (subroutine := self.subroutines.get(node.name.name)):
            return self.call(subroutine, node.arguments + getattr(node, "operands", []))
        return super().effect(node)

    def _argument(self, declared: Any, node: Any) -> Any:
        if isinstance(declared, ast.QuantumArgument):
            qubits = self.qubits(node)
            size = 1 if declared.size is None else self.size(declared.size)
            if len(qubits.bits) != size:
                raise Fault(f"'{declared.name.name}' needs {size} qubits, not {len(qubits.bits)}")
            return Qubits(qubits.bits, declared.size is None)
        if isinstance(declared.type, ast.ArrayReferenceType):
            if not isinstance(array := self.meaning(node), list):
                raise Fault(f"'{declared.name.name}' needs an array")
            return _readonly(array) if declared.type.access.value == "readonly" else array
        variable = self.new(self.type_of(declared.type))
        self.reads = []
        value = self.value(node)
        possible = None if value.is_known else self.values_of(node, variable.type)
        self.write(variable, value, possible)
        return variable

    def call(self, node: ast.SubroutineDefinition, arguments: list[Any]) -> Value | None:
        if len(arguments) != len(node.arguments):
            raise Fault(
                f"'{node.name.name}' takes {len(node.arguments)} arguments, not {len(arguments)}"
            )
        earlier = self.reads
        names = {
            d.name.name: self._argument(d, given) for d, given in zip(node.arguments, arguments)
        }
        self.calls += 1
        with self.scope(names, is_closed=True), self.frame("subroutine") as frame:
            frame.returns = None if node.return_type is None else self.type_of(node.return_type)
            self.block(node.body)
        self.reads = earlier
        self.returned = frame.results
        if frame.returns is None:
            return None
        if frame.result is None:
            raise Fault(f"'{node.name.name}' ends without a result")
        return self.converted(self.as_value(frame.result), frame.returns)

    def run_return(self, node: ast.Return) -> None:
        frame = self.target_of("return")
        if (node.value is None) != (frame.returns is None):
            raise Fault("'return' does not match the subroutine's type")
        if frame.returns is not None:
            value = self.converted(self.value(node.value), frame.returns)
            frame.results.append(value)
            if frame.depth == self.depth:
                frame.result = value
            else:  # Bits outlive the block that sets them.
                if frame.returns.kind not in ("bit", "bool", "int", "uint", "angle"):
                    raise Fault(
                        f"a {frame.returns.kind} cannot be returned under a measured condition"
                    )
                own = Type("bit", None if frame.returns.is_flag else frame.returns.size)
                cells = [Cell(Type("bit"), frame.depth, None) for _ in range(own.size)]
                frame.result = (
                    frame.result if isinstance(frame.result, Place) else Place(own, cells)
                )
                self.write(frame.result, value)
        self.jump("return")
