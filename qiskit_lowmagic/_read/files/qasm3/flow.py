"""Branches and jumps. What is known is decided here, and the rest is left to the circuit.

Qiskit has no `return` or `end`, and an unrolled loop has no `break`. So a jump that depends on a
measurement sets a classical bit, its *flag*, and the statements that it would skip test that.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

from openqasm import ast
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr

from ...._core.program.limits import BYTES_PER_BLOCK, MAX_NESTING, too_deep
from ...._errors import SizeLimitError
from ...._support.budget.memory import data_limit, require_for_data
from ...._support.progress import Progress
from .evaluator import Evaluator, walk
from .memory import Cell, Memory, Place
from .values import BOOL, Fault, Type, Value, cast, wrapped

MAX_STEPS = 3 * 10**6
_BYTES_PER_STEP = 100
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


class Flow:
    """`raised` holds the flags that may be up, and which the next statement must test."""

    def __init__(self, memory: Memory, evaluator: Evaluator, run: Callable[[Any], None]) -> None:
        self._memory = memory
        self._evaluator = evaluator
        self._run = run
        self.frames = [Frame("program", 0)]
        self.raised: list[Clbit] = []
        self.steps = 0
        self.returned: list[Value] = []  # All that the last call could have returned.
        self._blocks = 0
        self.bar = Progress(None, None, "Unrolling", "step")
        self._room = data_limit()

    def spend(self, steps: int) -> None:
        """Count the work that goes beyond the length of the file."""
        self.steps += steps
        self.check_steps(self.steps)
        self.bar.update(steps)

    def check_steps(self, steps: int) -> None:
        """Refuse a total that is past the limits."""
        if steps > MAX_STEPS:
            raise SizeLimitError(
                f"Its loops and calls unroll to more than the limit of {MAX_STEPS:,} "
                "instructions. Shorten them."
            )
        if _BYTES_PER_STEP * steps > self._room:
            require_for_data(_BYTES_PER_STEP * steps, "Unrolling its loops and calls")

    def block(self, statements: list[Any]) -> None:
        """Run statements in the present scope."""
        for k, node in enumerate(statements):
            if self.raised:
                self.guarded(statements[k:], partial(self.block, statements[k:]))
                return
            self._run(node)

    def nested(self, statements: list[Any], names: dict[str, Any] | None = None) -> None:
        """Run statements in a scope of their own."""
        with self._evaluator.scope(names or {}):
            self.block(statements)

    def release_changed(self, nodes: Any, repeats: bool = False) -> None:
        """Leave to the circuit every variable that some statements could change.

        If the circuit `repeats` them, nothing can be said of the values that those may take.
        """
        for cell in self._changed(nodes):
            self._memory.release(cell)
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
            elif isinstance(node, ast.FunctionCall) and self._evaluator.has_effects(node):
                changed = [n for n in walk(node.arguments) if self._kind_of(n) == "array"]
            else:
                continue
            for name in changed:
                yield from cells_of(self._evaluator.names.get(getattr(name, "name", "")))

    def _kind_of(self, node: Any) -> str | None:
        found = self._evaluator.names.get(node.name) if isinstance(node, ast.Identifier) else None
        if isinstance(found, Place):
            return found.type.kind
        return "array" if isinstance(found, list) else None

    @contextmanager
    def at_run_time(self, builder: Any) -> Iterator[Any]:
        """A block of one of Qiskit's control-flow builders."""
        if self._memory.depth >= MAX_NESTING:
            raise too_deep()
        self._blocks += 1
        require_for_data(BYTES_PER_BLOCK * self._blocks, "Its measured control flow")
        before = self.raised
        self.raised = []
        self._memory.depth += 1
        try:
            with builder as entered, suppress(Skip):
                yield entered
        finally:
            self._memory.depth -= 1
            self.raised = list(dict.fromkeys(before + self.raised))

    def any_raised(self) -> Any:
        """Whether a jump was taken, at run time."""
        return reduce(expr.logic_or, map(expr.lift, self.raised))

    def guarded(self, nodes: Any, run: Callable[[], None]) -> None:
        """Run something unless a jump has passed over it."""
        if not self.raised:
            run()
            return
        self.release_changed(nodes)
        with self.at_run_time(self._memory.circuit.if_test(expr.logic_not(self.any_raised()))):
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
            (
                self._memory.circuit.break_loop
                if kind == "break"
                else self._memory.circuit.continue_loop
            )()
        elif frame.depth == self._memory.depth:
            raise Jump(frame, kind)
        else:
            if kind not in frame.flags:
                frame.flags[kind] = self._memory.new_bit()
            self._memory.circuit.store(frame.flags[kind], True)
            self.raised.append(frame.flags[kind])
        raise Skip

    def lower_flag(self, frame: Frame, kind: str) -> None:
        """A jump has arrived."""
        if frame.flags.get(kind) in self.raised:
            self.raised.remove(frame.flags[kind])
            self._memory.circuit.store(frame.flags[kind], False)

    @contextmanager
    def frame(self, kind: str, *, is_in_circuit: bool = False) -> Iterator[Frame]:
        """Where jumps out of a loop or a call arrive."""
        if len(self.frames) > MAX_NESTING:
            raise too_deep()
        self.frames.append(frame := Frame(kind, self._memory.depth, is_in_circuit))
        try:
            yield frame
        except Jump as jump:
            if jump.args[0] is not frame:
                raise
        finally:
            self.frames.pop()
            for name in frame.flags:
                self.lower_flag(frame, name)

    def truth(self, node: Any) -> Value:
        """A condition."""
        return cast(self._evaluator.value(node), BOOL)

    def branch(self, condition: Value, nodes: Any, *sides: Callable[[], None]) -> None:
        """Run the first side if the condition holds, and otherwise any second."""
        if condition.is_known:
            for side in sides[:1] if condition.data else sides[1:]:
                side()
            return
        self.release_changed(nodes)
        builder = self._memory.circuit.if_test(condition.data)
        for side in sides:
            with self.at_run_time(builder) as builder:
                side()

    def run_switch(self, node: ast.Switch) -> None:
        """A `switch`."""
        target = self._evaluator.value(node.target)
        cases = [
            ([self._evaluator.value(v).integer() for v in c.values], c.body) for c in node.cases
        ]
        labels = [label for values, _ in cases for label in values]
        if len(set(labels)) < len(labels):
            raise Fault("two cases have the same value")
        if target.is_known:
            bodies = (body for values, body in cases if target.integer() in values)
            self.nested(next(bodies, node.default or []))
            return
        self.release_changed(node)
        size = target.type.size
        with self._memory.circuit.switch(cast(target, Type("uint", size)).data) as case:
            for values, body in cases:
                if possible := [v % (1 << size) for v in values if wrapped(v, target.type) == v]:
                    with self.at_run_time(case(*possible)):
                        self.nested(body)
            with self.at_run_time(case(case.DEFAULT)):
                self.nested(node.default or [])
