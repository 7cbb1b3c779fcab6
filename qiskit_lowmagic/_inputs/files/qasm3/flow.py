"""Control flow. What is known is decided or unrolled here, and the rest is left to the circuit."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

from openqasm import ast
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr

from ...._errors import SizeLimitError
from ...._program.limits import BYTES_PER_BLOCK, MAX_NESTING, check_instructions, too_deep
from ...._support.memory import data_limit, require_for_data
from ...._support.progress import Progress
from .evaluator import walk
from .gates import Gates
from .memory import Cell, Place
from .values import BOOL, FLOAT, INT, Fault, NotConstant, Type, Value, cast, wrapped

MAX_STEPS = 3 * 10**6
_BYTES_PER_STEP = 100
_DECLARATIONS = (ast.ClassicalDeclaration, ast.ConstDeclaration, ast.AliasDeclaration)
_MAX_WHILE, _UNROLLED = 10**5, 16
_FRAME_OF = {"break": "loop", "continue": "loop", "return": "subroutine", "end": "program"}


@dataclass(eq=False)
class Frame:
    """A loop, a call or the program. Each of its `flags` says at run time that a jump was taken."""

    kind: str
    depth: int
    is_in_circuit: bool = False
    flags: dict[str, Clbit] = field(default_factory=dict)
    returns: Type | None = None
    result: Place | Value | None = None
    results: list[Value] = field(default_factory=list)  # Those of all its `return`s.


class Jump(Exception):
    """A jump that is certain. Its arguments are the frame, and the kind of jump."""


class Skip(Exception):
    """The rest of a run-time block is never reached."""


def cells_of(meaning: Any) -> list[Cell]:
    """Those of a variable or an array."""
    if isinstance(meaning, list):
        return [cell for item in meaning for cell in cells_of(item)]
    return meaning.cells if isinstance(meaning, Place) and not meaning.is_const else []


def _may_leave(loop: ast.For) -> bool:
    return any(isinstance(part, ast.Break | ast.Return | ast.End) for part in walk(loop.body))


class Flow(Gates):
    """`raised` holds the flags that may be up, and which the next statement must test."""

    def __init__(self, version: int, is_braket: bool) -> None:
        super().__init__(version, is_braket)
        self.frames, self.raised, self.steps = [Frame("program", 0)], list[Clbit](), 0
        self.returned: list[Value] = []  # All that the last call could have returned.
        self._blocks = 0
        self.bar, self._room = Progress(None, None, "Unrolling", "step"), data_limit()

    def statement(self, node: Any) -> None:
        """Run one statement."""
        raise NotImplementedError

    def spend(self, steps: int) -> None:
        """Count the work that goes beyond the length of the file."""
        self.steps += steps
        self._check_steps(self.steps)
        self.bar.update(steps)

    def _check_steps(self, steps: int) -> None:
        if steps > MAX_STEPS:
            raise SizeLimitError(
                f"Its loops and calls unroll to more than the limit of {MAX_STEPS:,} "
                "instructions. Shorten them."
            )
        if _BYTES_PER_STEP * steps > self._room:
            require_for_data(_BYTES_PER_STEP * steps, "Unrolling its loops and calls")

    def block(self, statements: list[Any]) -> None:
        for k, node in enumerate(statements):
            if self.raised:
                self.guarded(statements[k:], partial(self.block, statements[k:]))
                return
            self.statement(node)

    def nested(self, statements: list[Any], names: dict[str, Any] | None = None) -> None:
        """Run statements in a scope of their own."""
        with self.scope(names or {}):
            self.block(statements)

    def release_changed(self, nodes: Any, repeats: bool = False) -> None:
        """Leave to the circuit every variable that some statements could change.

        If the circuit `repeats` them, nothing can be said of the values that those may take.
        """
        for cell in self._changed(nodes):
            self.release(cell)
            if repeats:
                cell.possible = None

    def changes(self, nodes: Any, cell: Cell) -> bool:
        """Whether some statements could change a cell."""
        return any(cell is other for other in self._changed(nodes))

    def _changed(self, nodes: Any) -> Iterator[Cell]:
        for node in walk(nodes):
            if isinstance(node, ast.Assignment | ast.MeasureStatement):
                changed = [
                    node.target.name
                    if isinstance(node.target, ast.IndexedIdentifier)
                    else node.target
                ]
            elif isinstance(node, ast.AliasDeclaration):
                changed = [n for n in walk(node.value) if self._kind_of(n) == "bit"]
            elif isinstance(node, ast.FunctionCall) and self.has_effects(node):
                changed = [n for n in walk(node.arguments) if self._kind_of(n) == "array"]
            else:
                continue
            for name in changed:
                yield from cells_of(self.names.get(getattr(name, "name", "")))

    def _kind_of(self, node: Any) -> str | None:
        found = self.names.get(node.name) if isinstance(node, ast.Identifier) else None
        return found.type.kind if isinstance(found, Place) else "array" * isinstance(found, list)

    @contextmanager
    def at_run_time(self, builder: Any) -> Iterator[Any]:
        """A block of one of Qiskit's control-flow builders."""
        if self.depth >= MAX_NESTING:
            raise too_deep()
        self._blocks += 1
        require_for_data(BYTES_PER_BLOCK * self._blocks, "Its measured control flow")
        before, self.raised = self.raised, []
        self.depth += 1
        try:
            with builder as entered, suppress(Skip):
                yield entered
        finally:
            self.depth -= 1
            self.raised = list(dict.fromkeys(before + self.raised))

    def _any_raised(self) -> Any:
        return reduce(expr.logic_or, map(expr.lift, self.raised))

    def guarded(self, nodes: Any, run: Callable[[], None]) -> None:
        """Run something unless a jump has passed over it."""
        if not self.raised:
            run()
            return
        self.release_changed(nodes)
        with self.at_run_time(self.circuit.if_test(expr.logic_not(self._any_raised()))):
            run()

    def target_of(self, kind: str) -> Frame:
        """The frame that a jump leaves."""
        for frame in reversed(self.frames):
            if frame.kind == _FRAME_OF[kind]:
                return frame
        raise Fault(f"'{kind}' is outside any {_FRAME_OF[kind]}")

    def jump(self, kind: str) -> None:
        """One of break, continue, return and end."""
        frame = self.target_of(kind)
        if frame.is_in_circuit:
            (self.circuit.break_loop if kind == "break" else self.circuit.continue_loop)()
        elif frame.depth == self.depth:
            raise Jump(frame, kind)
        else:
            if kind not in frame.flags:
                frame.flags[kind] = self.new_bit()
            self.circuit.store(frame.flags[kind], True)
            self.raised.append(frame.flags[kind])
        raise Skip

    def _lower_flag(self, frame: Frame, kind: str) -> None:
        if frame.flags.get(kind) in self.raised:
            self.raised.remove(frame.flags[kind])
            self.circuit.store(frame.flags[kind], False)

    @contextmanager
    def frame(self, kind: str, *, is_in_circuit: bool = False) -> Iterator[Frame]:
        """Where jumps out of a loop or a call arrive."""
        if len(self.frames) > MAX_NESTING:
            raise too_deep()
        self.frames.append(frame := Frame(kind, self.depth, is_in_circuit))
        try:
            yield frame
        except Jump as jump:
            if jump.args[0] is not frame:
                raise
        finally:
            self.frames.pop()
            for name in frame.flags:
                self._lower_flag(frame, name)

    def _iteration(self, frame: Frame, node: Any, names: Callable[[], dict[str, Any]]) -> None:
        self.spend(1)
        try:
            self.guarded(node, lambda: self.nested(node.body, names()))
        except Jump as jump:
            if jump.args != (frame, "continue"):
                raise
        finally:
            self._lower_flag(frame, "continue")

    def truth(self, node: Any) -> Value:
        """A condition."""
        return cast(self.value(node), BOOL)

    def branch(self, condition: Value, nodes: Any, *sides: Callable[[], None]) -> None:
        """Run the first side if the condition holds, and otherwise any second."""
        if condition.is_known:
            for side in sides[:1] if condition.data else sides[1:]:
                side()
            return
        self.release_changed(nodes)
        builder = self.circuit.if_test(condition.data)
        for side in sides:
            with self.at_run_time(builder) as builder:
                side()

    def run_switch(self, node: ast.Switch) -> None:
        """A `switch`."""
        target = self.value(node.target)
        cases = [([self.value(v).integer() for v in c.values], c.body) for c in node.cases]
        labels = [label for values, _ in cases for label in values]
        if len(set(labels)) < len(labels):
            raise Fault("two cases have the same value")
        if target.is_known:
            bodies = (body for values, body in cases if target.integer() in values)
            self.nested(next(bodies, node.default or []))
            return
        self.release_changed(node)
        size = target.type.size
        with self.circuit.switch(cast(target, Type("uint", size)).data) as case:
            for values, body in cases:
                if possible := [v % (1 << size) for v in values if wrapped(v, target.type) == v]:
                    with self.at_run_time(case(*possible)):
                        self.nested(body)
            with self.at_run_time(case(case.DEFAULT)):
                self.nested(node.default or [])

    def _loop_in_circuit(self, builder: Any, body: list[Any], condition: Any = None) -> None:
        with self.frame("loop", is_in_circuit=True), self.at_run_time(builder):
            if condition is not None:
                self.branch(self.truth(condition), [], lambda: None, partial(self.jump, "break"))
            with suppress(Skip):  # A return or an end must still leave the loop.
                self.nested(body)
            if self.raised:
                with self.circuit.if_test(self._any_raised()):
                    self.circuit.break_loop()

    def _while_in_circuit(self, node: ast.While) -> None:
        self.release_changed(node, repeats=True)
        if self.has_effects(node.condition):
            self._loop_in_circuit(
                self.circuit.while_loop(expr.lift(True)), node.body, node.condition
            )
        else:
            self._loop_in_circuit(
                self.circuit.while_loop(self.truth(node.condition).lifted()), node.body
            )

    def run_while(self, node: ast.While) -> None:
        """Unroll a `while` for as long as its course is known."""
        with self.frame("loop") as frame:
            for _ in range(_MAX_WHILE):
                is_plain = not self.raised and not self.has_effects(node.condition)
                if not is_plain or not (condition := self.truth(node.condition)).is_known:
                    self.guarded(node, partial(self._while_in_circuit, node))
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
            return self.numbers(node)
        if isinstance(node, ast.DiscreteSet):
            return [self.frozen(self.converted(self.value(item), own)) for item in node.values]
        found = self.meaning(node)
        if isinstance(found, Place) and found.type.kind == "bit":
            found = [Place(cell.type, [cell]) for cell in found.cells]
        if not isinstance(found, list):
            raise Fault("a loop runs over a range, a set, a bit string or an array")
        return [self.frozen(cast(self.as_value(item), own)) for item in found]

    def _stays_a_loop(self, node: ast.For, count: int) -> bool:
        """Whether a `for` is long, and all its iterations are alike."""
        if count <= _UNROLLED or self.is_in_gate:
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
            name not in hidden and getattr(self.names.get(name), "is_const", False)
            for name in names
        )

    def _least_steps(self, loop: ast.For, outermost: ast.For | None = None) -> int:
        """The steps that an iteration is sure to take, so nested loops are refused at once."""
        if any(isinstance(part, ast.Continue) for part in walk(loop.body)):
            return 0
        steps, outermost = len(loop.body), outermost or loop
        for inner in loop.body:
            if not (isinstance(inner, ast.For) and isinstance(inner.iterable, ast.Range)):
                continue
            if self._is_fixed(inner.iterable, outermost):
                with suppress(Fault, NotConstant):  # The loop itself will report it.
                    count = len(self.numbers(inner.iterable)[: 10**18])
                    if not self._stays_a_loop(inner, count):
                        steps += count * (1 + self._least_steps(inner, outermost))
        return steps

    def run_for(self, node: ast.For) -> None:
        """Unroll a `for`, unless it is long and all its iterations are alike."""
        own, name = self.type_of(node.type), node.variable.name
        # Qiskit writes its loop parameters as integers, and divides them as reals.
        own = FLOAT if own == INT and name.lstrip("_").startswith("loop_i_") else own
        values = self._values(node.iterable, own)
        count = len(values[: 10**18])
        if self._stays_a_loop(node, count):
            self.release_changed(node, repeats=True)
            self._loop_in_circuit(self.circuit.for_loop(range(count)), node.body)
            return
        if not _may_leave(node):
            check_instructions(count)
            self._check_steps(self.steps + count * (1 + self._least_steps(node)))

        def names(value: Any) -> dict[str, Any]:
            variable = self.new(own)
            self.write(variable, Value(INT, value) if isinstance(value, int) else value)
            return {name: variable}

        with self.frame("loop") as frame:
            for value in values:
                self._iteration(frame, node, partial(names, value))
