"""What each kind of statement does."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

from openqasm import ast
from qiskit.circuit.classical import expr, types
from qiskit.exceptions import QiskitError

from ...._errors import InvalidInputError, LowMagicError
from ...._support.budget.deadline import check_time
from . import dialects
from .declarations import Declarations
from .evaluator import Evaluator
from .flow import Flow
from .gates import Gates
from .loops import Loops
from .memory import MAX_CASES, Cell, Memory, cases_of
from .pragmas import read_pragma
from .subroutines import Subroutines
from .values import BOOL, TIMES, Fault, NotConstant, Type, Value, cast

_IMPOSSIBLE = expr.index(expr.lift(0, types.Uint(1)), 1)  # Reading it stops a run.
_REFUSED = {
    ast.ExternDeclaration: "'extern' needs code from outside the file. Replace it with a 'def'",
    ast.CalibrationGrammar: "'defcalgrammar' is for pulses, which are not simulated. Remove it",
    ast.CalibrationDefinition: "'defcal' gives pulses, which are not simulated. Define a 'gate'",
    ast.CalibrationBlock: "'cal' gives pulses, which are not simulated. Remove it",
}
_NOT_CONSTANT = (
    f"a value that must be constant may depend on more than {MAX_CASES.bit_length() - 1} measured "
    "bits, or on a call or a loop. Put it in a narrow variable, such as a uint[3], or use a switch"
)


class Interpreter:
    """`place_of` names the file and line of a node, and `include` runs another file."""

    def __init__(
        self,
        version: int,
        is_braket: bool,
        place_of: Callable[[Any], str],
        include: Callable[[str], None],
    ) -> None:
        self.memory = Memory()
        self.evaluator = Evaluator(self.memory, version, lambda node: self.subroutines.effect(node))
        self.flow = Flow(self.memory, self.evaluator, self.statement)
        shared = self.memory, self.evaluator, self.flow
        self.gates = Gates(*shared, is_braket)
        self.loops = Loops(*shared)
        self.declarations = Declarations(*shared)
        self.subroutines: Subroutines = Subroutines(*shared, self.declarations)
        self._place_of = place_of
        self._include = include
        self._cases = 1

    def statement(self, node: Any) -> None:
        check_time()
        self.flow.spend(len(self.evaluator.names.maps) > 1)
        self.memory.reads = []
        calls = self.subroutines.calls
        try:
            try:
                self._run(node)
            except NotConstant:
                if calls != self.subroutines.calls or not self.memory.reads:
                    raise Fault(_NOT_CONSTANT) from None
                self._by_cases(node, self.memory.reads[-1])
        except LowMagicError:
            raise
        except (
            Fault,
            QiskitError,
            ArithmeticError,
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
        ) as error:
            message = " ".join(str(getattr(error, "message", error)).split()).rstrip(".")
            raise InvalidInputError(f"{self._place_of(node)}: {message}.") from error

    def _by_cases(self, node: Any, cell: Cell) -> None:
        """A circuit cannot compute an angle or an index, so give it a branch for each value."""
        is_declaration = isinstance(
            node, ast.ClassicalDeclaration | ast.AliasDeclaration | ast.ConstDeclaration
        )
        if (
            isinstance(node, ast.ClassicalDeclaration)
            and isinstance(node.type, ast.ScalarType)
            and node.init
        ):
            self.evaluator.declare(
                node.name.name, self.declarations.variable(node.type, node.name.name)
            )
            self.statement(
                ast.Assignment(node.name, ast.AssignmentOperator.ASSIGN, node.init, span=node.span)
            )
            return
        cases = cases_of(cell)
        if is_declaration or cases is None or self._cases * len(cases) > MAX_CASES:
            raise Fault(_NOT_CONSTANT)
        self.flow.release_changed(node)
        outer = self._cases
        errors = []
        self._cases *= len(cases)
        try:
            for known, builder in self._branches(cell, cases):
                with self.flow.at_run_time(builder):
                    cell.known = known
                    cell.is_stored = True
                    try:
                        self.statement(node)
                    except InvalidInputError as error:  # This value may never come up.
                        errors.append(error)
                        self.memory.circuit.store(self.memory.new_bit(), _IMPOSSIBLE)
                cell.known = None
        finally:
            self._cases = outer
        # The statement may have changed the cell in some of the branches.
        cell.possible = None if self.flow.changes(node, cell) else frozenset(cases)
        if len(errors) == len(cases):
            raise errors[0]
        if errors:
            self.evaluator.notes[f"For some measured values the run would stop. {errors[0]}"] = None

    def _branches(self, cell: Cell, cases: list[Any]) -> Iterator[tuple[Any, Any]]:
        """Each value of a cell, with the builder of the branch in which it has that value."""
        target = expr.lift(cell.home)
        numbers = [Value(cell.type, known).lifted() for known in cases]
        if cell.type.kind == "float":  # Qiskit switches on integers alone.
            index = Type("uint", len(cases).bit_length())
            tests = (
                cast(Value(BOOL, expr.equal(target, number)), index).data for number in numbers
            )
            target = reduce(
                expr.add, (expr.mul(test, Value(index, k).lifted()) for k, test in enumerate(tests))
            )
            labels = list(range(len(cases)))
        else:
            target = expr.cast(target, types.Uint(cell.type.size))
            labels = [int(number.value) for number in numbers]
        with self.memory.circuit.switch(target) as case:
            for known, label in zip(cases, labels):
                yield known, case(label)
            if len(cases) < 1 << target.type.width:
                with case(case.DEFAULT):  # No other value can come up, and none must pass unseen.
                    self.memory.circuit.store(self.memory.new_bit(), _IMPOSSIBLE)

    def _run(self, node: Any) -> None:
        match node:
            case ast.GateCall():
                self._gate(node.name.name, node.arguments, node.modifiers, node.qubits)
            case ast.GlobalPhase():
                self._gate("gphase", [node.argument], node.modifiers, node.qubits)
            case ast.MeasureStatement():
                self.declarations.measure_into(node.measure, node.target)
            case ast.Assignment():
                self.declarations.assignment(node)
            case ast.ExpressionStatement(expression=ast.Identifier(name=name)) if (
                name not in self.evaluator.names
            ):
                self._gate(name, [], [], [])
            case ast.ExpressionStatement(expression=ast.FunctionCall() as call) if (
                call.name.name in self.gates.defined
            ):
                self._gate(call.name.name, call.arguments, [], [])
            case ast.ExpressionStatement():
                self.evaluator.meaning(node.expression)
            case ast.If():
                bodies = [node.then_body, node.else_body] if node.else_body else [node.then_body]
                sides = (partial(self.flow.nested, body) for body in bodies)
                self.flow.branch(self.flow.truth(node.condition), bodies, *sides)
            case ast.For():
                self.loops.run_for(node)
            case ast.While():
                self.loops.run_while(node)
            case ast.Switch():
                self.flow.run_switch(node)
            case ast.Break() | ast.Continue() | ast.End():
                self.flow.jump(type(node).__name__.lower())
            case ast.Return():
                self.subroutines.run_return(node)
            case ast.Block():
                self.flow.nested(node.statements)
            case ast.Box():
                self.flow.nested(node.body)
            case ast.Reset():
                for qubit in self.evaluator.qubits(node.operand).bits:
                    self.memory.circuit.reset(qubit)
            case ast.Barrier() | ast.Delay() | ast.Nop():
                self._wait(node)
            case _:
                self._declaration(node)

    def _declaration(self, node: Any) -> None:
        match node:
            case ast.QubitDeclaration():
                self.declarations.declare_qubits(node.name.name, node.size)
            case ast.ClassicalDeclaration() | ast.ConstDeclaration():
                self.declarations.declare_variable(node)
            case ast.IODeclaration():
                self.declarations.declare_port(node)
            case ast.AliasDeclaration():
                self.declarations.declare_alias(node.name.name, self.evaluator.meaning(node.value))
            case ast.GateDefinition() | ast.OpaqueDefinition():
                self.gates.define(node)
            case ast.SubroutineDefinition() if node.name.name not in self.evaluator.subroutines:
                self.evaluator.subroutines[node.name.name] = node
            case ast.Include(filename=name) if name in dialects.INCLUDES:
                self.gates.known |= dialects.INCLUDES[name]
            case ast.Include():
                self._include(node.filename)
            case ast.Pragma():
                read_pragma(self.gates, self.evaluator, node.command)
            case _:
                raise Fault(_REFUSED.get(type(node), "this is defined twice"))

    def _wait(self, node: Any) -> None:
        """Time does nothing to a state, but a delay of known length is kept for noise models."""
        named = [
            qubit for operand in node.operands for qubit in self.evaluator.qubits(operand).bits
        ]
        qubits = list(dict.fromkeys(named)) or self.memory.circuit.qubits
        if isinstance(node, ast.Barrier) and qubits:
            self.memory.circuit.barrier(qubits)
        elif (
            isinstance(node, ast.Delay) and (length := self.evaluator.value(node.duration)).is_known
        ):
            unit = length.type.kind
            if unit in TIMES and 0 <= length.data < math.inf:
                self.memory.circuit.delay(
                    round(length.data) if unit == "dt" else length.data, qubits, unit
                )

    def _gate(
        self, name: str, arguments: list[Any], modifiers: list[Any], operands: list[Any]
    ) -> None:
        if name in self.evaluator.subroutines and not modifiers:
            self.subroutines.call(self.evaluator.subroutines[name], arguments + operands)
            return
        args = [self.evaluator.angle(arg) for arg in arguments]
        applied = self.gates.modifiers(modifiers)
        on = [self.evaluator.qubits(operand) for operand in operands]
        is_sum = name in dialects.ADDITIVE and name not in self.gates.defined and len(args) == 1
        is_sum &= not any(getattr(modifier, "power", 0) % 1 for modifier in applied)
        if not (is_sum and args[0].type.kind == "angle" and not args[0].is_known):
            self.gates.call_gate(name, args, applied, on)
            return
        for k in range(args[0].type.size):
            term = partial(self.gates.call_gate, name, [Value(args[0].type, 1 << k)], applied, on)
            self.flow.branch(Value(BOOL, expr.index(args[0].data, k)), [], term)
