"""What each kind of statement does."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

from openqasm import ast
from qiskit.circuit.classical import expr, types
from qiskit.exceptions import QiskitError

from ...._errors import InvalidInputError, LowMagicError
from ...._support.deadline import check_time
from . import dialects
from .memory import MAX_CASES, Cell, cases_of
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


class Interpreter(Subroutines):
    """`place_of` names the file and line of a node, and `include` runs another file."""

    def __init__(
        self,
        version: int,
        is_braket: bool,
        place_of: Callable[[Any], str],
        include: Callable[[str], None],
    ) -> None:
        super().__init__(version, is_braket)
        self._place_of = place_of
        self._include = include
        self._cases = 1

    def statement(self, node: Any) -> None:
        check_time()
        self.spend(len(self.names.maps) > 1)
        self.reads = []
        calls = self.calls
        try:
            try:
                self._run(node)
            except NotConstant:
                if calls != self.calls or not self.reads:
                    raise Fault(_NOT_CONSTANT) from None
                self._by_cases(node, self.reads[-1])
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
            self.declare(node.name.name, self.variable(node.type, node.name.name))
            self.statement(
                ast.Assignment(node.name, ast.AssignmentOperator.ASSIGN, node.init, span=node.span)
            )
            return
        cases = cases_of(cell)
        if is_declaration or cases is None or self._cases * len(cases) > MAX_CASES:
            raise Fault(_NOT_CONSTANT)
        self.release_changed(node)
        outer = self._cases
        errors = []
        self._cases *= len(cases)
        try:
            for known, builder in self._branches(cell, cases):
                with self.at_run_time(builder):
                    cell.known = known
                    cell.is_stored = True
                    try:
                        self.statement(node)
                    except InvalidInputError as error:  # This value may never come up.
                        errors.append(error)
                        self.circuit.store(self.new_bit(), _IMPOSSIBLE)
                cell.known = None
        finally:
            self._cases = outer
        # The statement may have changed the cell in some of the branches.
        cell.possible = None if self.changes(node, cell) else frozenset(cases)
        if len(errors) == len(cases):
            raise errors[0]
        if errors:
            self.notes[f"For some measured values the run would stop. {errors[0]}"] = None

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
        with self.circuit.switch(target) as case:
            for known, label in zip(cases, labels):
                yield known, case(label)
            if len(cases) < 1 << target.type.width:
                with case(case.DEFAULT):  # No other value can come up, and none must pass unseen.
                    self.circuit.store(self.new_bit(), _IMPOSSIBLE)

    def _run(self, node: Any) -> None:
        match node:
            case ast.GateCall():
                self._gate(node.name.name, node.arguments, node.modifiers, node.qubits)
            case ast.GlobalPhase():
                self._gate("gphase", [node.argument], node.modifiers, node.qubits)
            case ast.MeasureStatement():
                self.measure_into(node.measure, node.target)
            case ast.Assignment():
                self.assignment(node)
            case ast.ExpressionStatement(expression=ast.Identifier(name=name)) if (
                name not in self.names
            ):
                self._gate(name, [], [], [])
            case ast.ExpressionStatement(expression=ast.FunctionCall() as call) if (
                call.name.name in self.defined
            ):
                self._gate(call.name.name, call.arguments, [], [])
            case ast.ExpressionStatement():
                self.meaning(node.expression)
            case ast.If():
                bodies = [node.then_body, node.else_body] if node.else_body else [node.then_body]
                sides = (partial(self.nested, body) for body in bodies)
                self.branch(self.truth(node.condition), bodies, *sides)
            case ast.For():
                self.run_for(node)
            case ast.While():
                self.run_while(node)
            case ast.Switch():
                self.run_switch(node)
            case ast.Break() | ast.Continue() | ast.End():
                self.jump(type(node).__name__.lower())
            case ast.Return():
                self.run_return(node)
            case ast.Block():
                self.nested(node.statements)
            case ast.Box():
                self.nested(node.body)
            case ast.Reset():
                for qubit in self.qubits(node.operand).bits:
                    self.circuit.reset(qubit)
            case ast.Barrier() | ast.Delay() | ast.Nop():
                self._wait(node)
            case _:
                self._declaration(node)

    def _declaration(self, node: Any) -> None:
        match node:
            case ast.QubitDeclaration():
                self.declare_qubits(node.name.name, node.size)
            case ast.ClassicalDeclaration() | ast.ConstDeclaration():
                self.declare_variable(node)
            case ast.IODeclaration():
                self.declare_port(node)
            case ast.AliasDeclaration():
                self.declare_alias(node.name.name, self.meaning(node.value))
            case ast.GateDefinition() | ast.OpaqueDefinition():
                self.define(node)
            case ast.SubroutineDefinition() if node.name.name not in self.subroutines:
                self.subroutines[node.name.name] = node
            case ast.Include(filename=name) if name in dialects.INCLUDES:
                self.known |= dialects.INCLUDES[name]
            case ast.Include():
                self._include(node.filename)
            case ast.Pragma():
                read_pragma(self, node.command)
            case _:
                raise Fault(_REFUSED.get(type(node), "this is defined twice"))

    def _wait(self, node: Any) -> None:
        """Time does nothing to a state, but a delay of known length is kept for noise models."""
        named = [qubit for operand in node.operands for qubit in self.qubits(operand).bits]
        qubits = list(dict.fromkeys(named)) or self.circuit.qubits
        if isinstance(node, ast.Barrier) and qubits:
            self.circuit.barrier(qubits)
        elif isinstance(node, ast.Delay) and (length := self.value(node.duration)).is_known:
            unit = length.type.kind
            if unit in TIMES and 0 <= length.data < math.inf:
                self.circuit.delay(
                    round(length.data) if unit == "dt" else length.data, qubits, unit
                )

    def _gate(
        self, name: str, arguments: list[Any], modifiers: list[Any], operands: list[Any]
    ) -> None:
        if name in self.subroutines and not modifiers:
            self.call(self.subroutines[name], arguments + operands)
            return
        args = [self.angle(arg) for arg in arguments]
        applied = self.modifiers(modifiers)
        on = [self.qubits(operand) for operand in operands]
        is_sum = name in dialects.ADDITIVE and name not in self.defined and len(args) == 1
        is_sum &= not any(getattr(modifier, "power", 0) % 1 for modifier in applied)
        if not (is_sum and args[0].type.kind == "angle" and not args[0].is_known):
            self.call_gate(name, args, applied, on)
            return
        for k in range(args[0].type.size):
            term = partial(self.call_gate, name, [Value(args[0].type, 1 << k)], applied, on)
            self.branch(Value(BOOL, expr.index(args[0].data, k)), [], term)
