"""Loops. One is unrolled while its course is known, and otherwise stays a loop of the circuit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from openqasm import ast
from qiskit.circuit.classical import expr

from ...._core.program.limits import check_instructions
from ...._errors import SizeLimitError
from .evaluator import Evaluator, walk
from .flow import Flow, Frame, Jump, Skip
from .memory import Memory, Place
from .values import FLOAT, INT, Fault, NotConstant, Type, Value, cast

_DECLARATIONS = (ast.ClassicalDeclaration, ast.ConstDeclaration, ast.AliasDeclaration)
_MAX_WHILE = 10**5
# A `for` of up to this many iterations is always unrolled.
_UNROLLED = 16
# `len` overflows on a longer range.
_LONGEST_RANGE = 10**18


def _may_leave(loop: ast.For) -> bool:
    return any(isinstance(part, ast.Break | ast.Return | ast.End) for part in walk(loop.body))


class Loops:
    """`while` and `for`."""

    def __init__(self, memory: Memory, evaluator: Evaluator, flow: Flow) -> None:
        self._memory = memory
        self._evaluator = evaluator
        self._flow = flow

    def _iteration(self, frame: Frame, node: Any, names: Callable[[], dict[str, Any]]) -> None:
        self._flow.spend(1)
        try:
            self._flow.guarded(node, lambda: self._flow.nested(node.body, names()))
        except Jump as jump:
            if jump.args != (frame, "continue"):
                raise
        finally:
            self._flow.lower_flag(frame, "continue")

    def _loop_in_circuit(self, builder: Any, body: list[Any], condition: Any = None) -> None:
        with self._flow.frame("loop", is_in_circuit=True), self._flow.at_run_time(builder):
            if condition is not None:
                self._flow.branch(
                    self._flow.truth(condition), [], lambda: None, partial(self._flow.jump, "break")
                )
            with suppress(Skip):  # A return or an end must still leave the loop.
                self._flow.nested(body)
            if self._flow.raised:
                with self._memory.circuit.if_test(self._flow.any_raised()):
                    self._memory.circuit.break_loop()

    def _while_in_circuit(self, node: ast.While) -> None:
        self._flow.release_changed(node, repeats=True)
        if self._evaluator.has_effects(node.condition):
            self._loop_in_circuit(
                self._memory.circuit.while_loop(expr.lift(True)), node.body, node.condition
            )
        else:
            self._loop_in_circuit(
                self._memory.circuit.while_loop(self._flow.truth(node.condition).lifted()),
                node.body,
            )

    def run_while(self, node: ast.While) -> None:
        """Unroll a `while` for as long as its course is known."""
        with self._flow.frame("loop") as frame:
            for _ in range(_MAX_WHILE):
                is_plain = not self._flow.raised and not self._evaluator.has_effects(node.condition)
                if not is_plain or not (condition := self._flow.truth(node.condition)).is_known:
                    self._flow.guarded(node, partial(self._while_in_circuit, node))
                    return
                if not condition.data:
                    return
                self._iteration(frame, node, dict)
            raise SizeLimitError(
                f"A while loop has not ended after the limit of {_MAX_WHILE:,} iterations."
            )

    def _values(self, node: Any, own: Type) -> Sequence[Any]:
        """All converted now, since a statement cannot start over once it has written gates."""
        if isinstance(node, ast.Range):
            return self._evaluator.numbers(node)
        if isinstance(node, ast.DiscreteSet):
            return [
                self._memory.frozen(self._evaluator.converted(self._evaluator.value(item), own))
                for item in node.values
            ]
        found = self._evaluator.meaning(node)
        if isinstance(found, Place) and found.type.kind == "bit":
            found = [Place(cell.type, [cell]) for cell in found.cells]
        if not isinstance(found, list):
            raise Fault("a loop runs over a range, a set, a bit string or an array")
        return [self._memory.frozen(cast(self._evaluator.as_value(item), own)) for item in found]

    def _stays_a_loop(self, node: ast.For, count: int) -> bool:
        """Whether a `for` is long, and all its iterations are alike."""
        if count <= _UNROLLED or self._memory.is_in_gate:
            return False
        name = node.variable.name
        return not any(
            isinstance(part, ast.Assignment) or getattr(part, "name", None) == name
            for part in walk(node.body)
        )

    def _is_fixed(self, node: Any, loop: ast.For) -> bool:
        """Whether an expression has only constants, none of which a loop hides."""
        parts = list(walk(loop))
        hidden = {part.variable.name for part in parts if isinstance(part, ast.For)}
        hidden |= {part.name.name for part in parts if isinstance(part, _DECLARATIONS)}
        names = (part.name for part in walk(node) if isinstance(part, ast.Identifier))
        return all(
            name not in hidden and getattr(self._evaluator.names.get(name), "is_const", False)
            for name in names
        )

    def _least_steps(self, loop: ast.For, outermost: ast.For | None = None) -> int:
        """The steps that an iteration is sure to take, so nested loops are refused at once."""
        if any(isinstance(part, ast.Continue) for part in walk(loop.body)):
            return 0
        steps = len(loop.body)
        outermost = outermost or loop
        for inner in loop.body:
            if not (isinstance(inner, ast.For) and isinstance(inner.iterable, ast.Range)):
                continue
            if self._is_fixed(inner.iterable, outermost):
                with suppress(Fault, NotConstant):  # The loop itself will report it.
                    count = len(self._evaluator.numbers(inner.iterable)[:_LONGEST_RANGE])
                    if not self._stays_a_loop(inner, count):
                        steps += count * (1 + self._least_steps(inner, outermost))
        return steps

    def run_for(self, node: ast.For) -> None:
        """Unroll a `for`, unless it is long and all its iterations are alike."""
        own = self._evaluator.type_of(node.type)
        name = node.variable.name
        # Qiskit writes its loop parameters as integers, and divides them as reals.
        own = FLOAT if own == INT and name.lstrip("_").startswith("loop_i_") else own
        values = self._values(node.iterable, own)
        count = len(values[:_LONGEST_RANGE])
        if self._stays_a_loop(node, count):
            self._flow.release_changed(node, repeats=True)
            self._loop_in_circuit(self._memory.circuit.for_loop(range(count)), node.body)
            return
        if not _may_leave(node):
            check_instructions(count)
            self._flow.check_steps(self._flow.steps + count * (1 + self._least_steps(node)))

        def names(value: Any) -> dict[str, Any]:
            variable = self._memory.new(own)
            self._evaluator.write(variable, Value(INT, value) if isinstance(value, int) else value)
            return {name: variable}

        with self._flow.frame("loop") as frame:
            for value in values:
                self._iteration(frame, node, partial(names, value))
