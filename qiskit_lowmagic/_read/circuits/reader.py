"""The one pass over a circuit's instructions."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import Any

from qiskit.circuit import (
    CASE_DEFAULT,
    Barrier,
    BoxOp,
    BreakLoopOp,
    CircuitInstruction,
    ContinueLoopOp,
    ForLoopOp,
    IfElseOp,
    Measure,
    Parameter,
    QuantumCircuit,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.exceptions import QiskitError

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import BARRIER, CX, READOUT, ROTATION_AXES
from ..._core.program.control import Assign, Branch, Control, For, Jump, Node, While
from ..._core.program.limits import MAX_INSTRUCTIONS, MAX_NESTING, check_instructions, too_deep
from ..._errors import InvalidInputError, LowMagicError
from ..._support.budget.deadline import check_time
from ..noise.models import Model, NoiseAt
from . import last_measurement, special
from .bulk import instructions_left
from .copies import with_values
from .definitions import CLIFFORD_CODES, Definitions, Dynamic
from .emitter import Context, Emitter, Template
from .expressions import Expressions

_STRUCTURE = {"barrier", "store", "break_loop", "continue_loop"}


class _Scope:
    """The nodes of one block, as they are being written."""

    def __init__(self, context: Context, names: Mapping[int, str], position: int) -> None:
        self.out = Emitter(context)
        self.out.position = position
        self.phase = 0.0
        self._names = names
        self._nodes: list[Node] = []

    def add(self, node: Control) -> None:
        self.close().append(node)

    def close(self) -> list[Node]:
        done = self.out.finish()
        self.phase += done.phase
        if len(done.ops) or done.dropped:
            context = self.out.context
            self._nodes.append(
                Chunk(
                    done.ops,
                    context.angles,
                    self._names,
                    done.dropped,
                    context.matrices,
                    context.channels,
                )
            )
        return self._nodes


class Reader:
    """Lowers one circuit. Errors name the top-level instruction, however deep the cause lies.

    Attributes:
        shortened: The positions of each `LastMeasurement` that was taken for a readout, which is
            right only if it turns out to be one. Those that are `kept` are not.
    """

    def __init__(self, context: Context, model: Model | None, kept: Set[int]) -> None:
        self.shortened: set[int] = set()
        self._kept = kept
        self._model = model
        self._places: dict[int, int] = {}
        self.names: dict[int, str] = {}
        self._context = context
        self._definitions = Definitions(context)
        self._depth = 0
        self._repeats = 1

    def read(self, circuit: QuantumCircuit, wires: Sequence[int]) -> tuple[list[Node], float]:
        """The circuit's nodes, with qubit k on `wires[k]`, and its global phase."""
        if circuit.num_input_vars:
            names = ", ".join(variable.name for variable in circuit.iter_input_vars())
            raise InvalidInputError(
                f"Input variables have no value: {names}. Use add_var() for them."
            )
        scope = _Scope(self._context, self.names, 0)
        if self._model:
            self._model.begin()
            self._places = {label: place for place, label in enumerate(wires)}
        try:
            self._read(scope, circuit, wires, range(circuit.num_clbits), {})
            return scope.close(), scope.phase
        except (QiskitError, RecursionError, ValueError, TypeError) as error:
            position = scope.out.position
            where = f" instruction {position} ('{self.names[position]}')" if self.names else ""
            cause: Exception = too_deep() if isinstance(error, RecursionError) else error
            if isinstance(cause, special.Unbound):
                cause = InvalidInputError(
                    str(special.Unbound({*circuit.parameters, *cause.missing}))
                )
            kind = type(cause) if isinstance(cause, LowMagicError) else InvalidInputError
            raise kind(f"Cannot read{where or ' the circuit'}. {cause}") from error

    def _read(
        self,
        scope: _Scope,
        circuit: QuantumCircuit,
        wires: Sequence[int],
        bits: Sequence[int],
        outer: Mapping[Any, int],
        is_body: bool = False,
    ) -> None:
        if self._depth > MAX_NESTING:
            raise too_deep()
        top = self._depth == 0
        out = scope.out
        qubits = dict(zip(circuit.qubits, wires))
        clbits = dict(zip(circuit.clbits, bits))
        code_of = CLIFFORD_CODES.get
        extend = out.pending.extend
        template = self._definitions.template
        self._depth += 1
        instructions = (
            self._noisy(scope, circuit, qubits, is_body)
            if self._model
            else instructions_left(circuit, wires, out, template, self.names if top else None)
        )
        for position, instruction in instructions:
            # Without the C API, this loop is most of the time spent on a wide Clifford circuit.
            name = instruction.name
            code = code_of(name)
            if code is not None and instruction.is_standard_gate():
                args = instruction.qubits
                a = qubits[args[0]]
                extend((code, a, a if code < CX else qubits[args[1]], 0))
                continue
            check_time()
            if top:
                out.position = position
                self.names.setdefault(position, name)
            if name in ROTATION_AXES and instruction.is_standard_gate():
                args = instruction.qubits
                first_and_last = qubits[args[0]], qubits[args[-1]]
                if out.generic_rotation(name, instruction.params[0], first_and_last):
                    continue
            if name == "measure" and isinstance(instruction.operation, Measure):
                out.op(READOUT, qubits[instruction.qubits[0]], clbits[instruction.clbits[0]])
                continue
            if name == "barrier" and isinstance(instruction.operation, Barrier):
                if not (top or self._context.inner_barriers):
                    continue
                barriers = self._context.barriers
                out.op(BARRIER, 0, ~len(barriers) if self._context.snapshots else 0)
                if self._context.snapshots:
                    barriers.append(tuple(qubits[bit] for bit in instruction.qubits))
                continue
            on = [qubits[bit] for bit in instruction.qubits]
            into = [clbits[bit] for bit in instruction.clbits]
            if name == last_measurement.NAME and top and self._shorten(instruction, position):
                for op in instruction.operation.before if self._context.draws_last else ():
                    out.add(self._definitions.of_gate(op), on)
                out.op(READOUT, on[0], into[0])
                continue
            if (name in _STRUCTURE or instruction.is_control_flow()) and self._structure(
                scope,
                instruction,
                on,
                into,
                ChainMap(clbits, outer),  # type: ignore[arg-type]
            ):
                continue
            try:
                if self._model and self._model.opens(instruction):
                    raise Dynamic
                out.add(template(instruction), on, into)
            except Dynamic:
                self._read(
                    scope, self._definitions.opened(instruction.operation, out), on, into, {}
                )
        self._depth -= 1
        out.phase += special.phase_of(circuit, self._context.symbolic)

    def _shorten(self, instruction: CircuitInstruction, position: int) -> bool:
        # A model's noise on the gates before it would show in the shots.
        is_whole = position in self._kept or (self._model and self._context.draws_last)
        if is_whole or not isinstance(instruction.operation, last_measurement.LastMeasurement):
            return False
        self.shortened.add(position)
        return True

    def _noisy(
        self, scope: _Scope, circuit: QuantumCircuit, qubits: Mapping[Any, int], is_body: bool
    ) -> Iterator[tuple[int, CircuitInstruction]]:
        """The instructions. The model's noise is written between them."""
        assert self._model is not None

        def write(noise: NoiseAt) -> None:
            check_time()
            template = self._definitions.of_noise(noise.operation)
            scope.out.add(template, [qubits[bit] for bit in noise.qubits])

        for position, instruction in enumerate(circuit.data):
            if self._depth == 1:
                scope.out.position = position
                self.names[position] = instruction.name
            places = tuple(self._places[qubits[bit]] for bit in instruction.qubits)
            for part in self._model.around(instruction, places):
                if isinstance(part, NoiseAt):
                    write(part)
                else:
                    yield position, part
        bits = {self._places[wire]: bit for bit, wire in qubits.items()}
        if is_body or self._depth == 1:
            closing = self._model.end_of_body if is_body else self._model.end_of_circuit
            for noise in closing(bits):
                write(noise)

    def _structure(
        self,
        scope: _Scope,
        instruction: CircuitInstruction,
        on: list[int],
        into: list[int],
        clbits: Mapping[Any, int],
    ) -> bool:
        """Lower control flow or a store. False if the instruction only has such a name."""
        op = instruction.operation
        reads: set[int] = set()
        expressions = Expressions(clbits, reads)

        def block(body: QuantumCircuit) -> _Scope:
            inner = _Scope(self._context, self.names, scope.out.position)
            self._read(inner, body, on, into, clbits, is_body=True)
            for node in inner.close():
                reads.update(node.reads if isinstance(node, Control) else ())
            return inner

        node: Control | None
        if isinstance(op, BoxOp):
            self._read(scope, op.body, on, into, clbits, is_body=True)
            return True
        if isinstance(op, IfElseOp):
            bodies = [block(body).close() for body in op.blocks]
            otherwise = bodies[1] if len(bodies) > 1 else []
            node = Branch(expressions.condition(op.condition), {1: bodies[0]}, otherwise)
        elif isinstance(op, SwitchCaseOp):
            cases: dict[Any, list[Node]] = {}
            for labels, body in op.cases_specifier():
                cases.update(dict.fromkeys(labels, block(body).close()))
            default = cases.pop(CASE_DEFAULT, [])
            node = Branch(expressions.condition(op.target), cases, default)
        elif isinstance(op, WhileLoopOp):
            node = While(expressions.condition(op.condition), block(op.blocks[0]).close())
        elif isinstance(op, ForLoopOp):
            node = self._for_loop(scope, op, block)
        elif isinstance(op, BreakLoopOp | ContinueLoopOp):
            node = Jump(isinstance(op, BreakLoopOp))
        elif isinstance(op, Store):
            node = Assign(expressions.writer(op.lvalue), expressions.reader(op.rvalue))
        else:
            return False
        if node is not None:
            position = scope.out.position
            node.where = f"instruction {position} ('{self.names[position]}')"
            node.qubits = on
            node.reads = reads
            if isinstance(node, Branch):
                node.parity = expressions.parity(
                    op.condition if isinstance(op, IfElseOp) else op.target
                )
                node.uses_variables = expressions.uses_variables
            scope.add(node)
        return True

    def _for_loop(self, scope: _Scope, op: ForLoopOp, block: Any) -> Control | None:
        """A node for the loop, or None if it has no feed-forward and was written out."""
        values, variable, body = op.params
        # len() overflows on a huge range, and any count past the limit will do.
        count = len(values[: MAX_INSTRUCTIONS + 1])
        bound = isinstance(variable, Parameter) and variable in body.parameters
        open_ended = _may_break(body) and not bound
        outer = self._repeats
        self._repeats *= 1 if open_ended else count
        check_instructions(self._repeats * len(body.data))
        if bound:
            scopes = [block(with_values(body, {variable: value})) for value in values]
        else:
            scopes = [block(body)] if count else []
        self._repeats = outer
        bodies = [inner.close() for inner in scopes]
        if any(isinstance(node, Control) for nodes in bodies for node in nodes):
            return For(values, variable, bodies, open_ended)
        uses = 1 if bound else count
        for inner, nodes in zip(scopes, bodies):
            scope.out.phase += inner.phase * uses
            for chunk in nodes:
                scope.out.repeat(Template(chunk.ops, 0.0, chunk.dropped), uses)
        return None


def _may_break(body: QuantumCircuit) -> bool:
    """Whether a loop's body holds a `break` of that loop."""
    for instruction in body.data:
        op = instruction.operation
        if isinstance(op, BreakLoopOp):
            return True
        if isinstance(op, IfElseOp | SwitchCaseOp | BoxOp) and any(map(_may_break, op.blocks)):
            return True
    return False
