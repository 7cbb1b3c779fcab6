"""Subroutines, which are written out at each call."""

from typing import Any

from openqasm import ast

from .declarations import Declarations
from .evaluator import Evaluator
from .flow import Flow
from .memory import Cell, Memory, Place, Qubits
from .values import Fault, Type, Value


def _readonly(array: Any) -> Any:
    """The same cells, in places that cannot be written."""
    if isinstance(array, list):
        return [_readonly(item) for item in array]
    return array._replace(is_const=True) if isinstance(array, Place) else array


class Subroutines:
    """`calls` counts the expressions that have added to the circuit."""

    def __init__(
        self, memory: Memory, evaluator: Evaluator, flow: Flow, declarations: Declarations
    ) -> None:
        self._memory = memory
        self._evaluator = evaluator
        self._flow = flow
        self._declarations = declarations
        self.calls = 0

    def effect(self, node: Any) -> Value | None:
        """The value of a measurement or a call, within an expression."""
        if isinstance(node, ast.MeasureExpression):
            self.calls += 1
            return self._memory.read(self._declarations.measure(node, None))
        subroutine = self._evaluator.subroutines[node.name.name]
        return self.call(subroutine, node.arguments + getattr(node, "operands", []))

    def _argument(self, declared: Any, node: Any) -> Any:
        if isinstance(declared, ast.QuantumArgument):
            qubits = self._evaluator.qubits(node)
            size = 1 if declared.size is None else self._evaluator.size(declared.size)
            if len(qubits.bits) != size:
                raise Fault(f"'{declared.name.name}' needs {size} qubits, not {len(qubits.bits)}")
            return Qubits(qubits.bits, declared.size is None)
        if isinstance(declared.type, ast.ArrayReferenceType):
            if not isinstance(array := self._evaluator.meaning(node), list):
                raise Fault(f"'{declared.name.name}' needs an array")
            return _readonly(array) if declared.type.access.value == "readonly" else array
        variable = self._memory.new(self._evaluator.type_of(declared.type))
        self._memory.reads = []
        value = self._evaluator.value(node)
        possible = None if value.is_known else self._declarations.values_of(node, variable.type)
        self._evaluator.write(variable, value, possible)
        return variable

    def call(self, node: ast.SubroutineDefinition, arguments: list[Any]) -> Value | None:
        if len(arguments) != len(node.arguments):
            raise Fault(
                f"'{node.name.name}' takes {len(node.arguments)} arguments, not {len(arguments)}"
            )
        earlier = self._memory.reads
        names = {
            d.name.name: self._argument(d, given) for d, given in zip(node.arguments, arguments)
        }
        self.calls += 1
        with self._evaluator.scope(names, is_closed=True), self._flow.frame("subroutine") as frame:
            frame.returns = (
                None if node.return_type is None else self._evaluator.type_of(node.return_type)
            )
            self._flow.block(node.body)
        self._memory.reads = earlier
        self._flow.returned = frame.results
        if frame.returns is None:
            return None
        if frame.result is None:
            raise Fault(f"'{node.name.name}' ends without a result")
        return self._evaluator.converted(self._evaluator.as_value(frame.result), frame.returns)

    def run_return(self, node: ast.Return) -> None:
        frame = self._flow.target_of("return")
        if (node.value is None) != (frame.returns is None):
            raise Fault("'return' does not match the subroutine's type")
        if frame.returns is not None:
            value = self._evaluator.converted(self._evaluator.value(node.value), frame.returns)
            frame.results.append(value)
            if frame.depth == self._memory.depth:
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
                self._evaluator.write(frame.result, value)
        self._flow.jump("return")
