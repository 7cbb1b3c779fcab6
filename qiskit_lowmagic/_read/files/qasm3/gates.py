"""Gate definitions, modifiers and calls."""

from typing import Any, NamedTuple

from openqasm import ast
from qiskit.circuit import (
    CONTROL_FLOW_OP_NAMES,
    AnnotatedOperation,
    CircuitInstruction,
    ControlModifier,
    Gate,
    InverseModifier,
    PowerModifier,
    QuantumCircuit,
    Qubit,
)

from ...._core.program.limits import MAX_NESTING, check_instructions, check_qubits, too_deep
from ...._support.upstream.qiskit import append_unchecked
from . import dialects
from .dialects import Known
from .evaluator import Evaluator, walk
from .flow import Flow
from .memory import Cell, Memory, Place, Qubits
from .values import FLOAT, Fault, Value

NO_QUBIT = "_no_qubit_"  # The parser wants every gate to have one.
# Qiskit takes any instruction of such a name for one of its own classes.
_RESERVED = {
    "pauli_product_rotation",
    "pauli_product_measurement",
    "store",
    *CONTROL_FLOW_OP_NAMES,
}
_GUESSED = "Gates that the file does not define were read as in {}."
_PHASE = (
    "A controlled gate or a root depends on the global phase of U, u2 or u3. OpenQASM 3's was "
    "used, where U(θ, φ, λ) is e^(iθ/2) times Qiskit's. Qiskit's importer may give another state."
)
_BRAKET_PHASE = (
    "A controlled gate or a root depends on the global phase of U, u2 or u3. The file was taken "
    "for Braket's, whose U is Qiskit's; OpenQASM 3's is e^(iθ/2) times that."
)


class Made(NamedTuple):
    """A gate without its global `phase`. It `is_phased` if that differs from Qiskit's within."""

    gate: Any
    phase: Any
    is_phased: bool


class Gates:
    """A file's own definition comes first, then its writer's, its includes, and a noted guess."""

    def __init__(self, memory: Memory, evaluator: Evaluator, flow: Flow, is_braket: bool) -> None:
        self._memory = memory
        self._evaluator = evaluator
        self._flow = flow
        self.known = dict(dialects.BUILT_IN[evaluator.version])
        if is_braket:  # Its U is Qiskit's.
            self.known["U"] = dialects.BUILT_IN[2]["U"]
        self.defined: dict[str, Any] = {}
        self.writer: str | None = None  # The tool that the file names.
        self._is_braket = is_braket
        self._is_phased = False
        self._sizes: dict[str, tuple[int, int]] = {}  # The instructions, and the levels of nesting.
        self._made: dict[tuple[Any, ...], Made] = {}
        self._used: set[str] = set()

    def define(self, node: ast.GateDefinition | ast.OpaqueDefinition) -> None:
        """Keep a definition. It is expanded for each set of angles that it is called with."""
        name = node.name.name
        size = 1
        levels = 0
        node.qubits = [qubit for qubit in node.qubits if qubit.name != NO_QUBIT]
        if name in self.defined or name in self._used:
            raise Fault(f"gate '{name}' is defined twice, or after its use")
        for call in walk(getattr(node, "body", [])):
            if isinstance(call, ast.GateCall):
                self._used.add(call.name.name)
                if call.name.name not in self.defined:
                    self._known(call.name.name)
                inner = self._sizes.get(call.name.name, (1, 0))
                size = size + inner[0]
                levels = max(levels, inner[1] + 1)
        if name in self._used:
            raise Fault(f"gate '{name}' calls itself")
        self.defined[name] = node
        self._sizes[name] = (size, levels)

    def _known(self, name: str) -> Known:
        if self.writer is not None and (own := dialects.WRITERS[self.writer].get(name)):
            self._evaluator.notes[
                f"The file names {self.writer} as its writer, whose gates were used."
            ] = None
            return own
        if name in self.known:
            return self.known[name]
        if name in dialects.AMBIGUOUS and not self._is_braket:
            raise Fault(
                f"gate '{name}' is not defined, and Braket's takes radians where IonQ's takes "
                "turns. Define it, or add '#pragma braket verbatim' if it is Braket's"
            )
        standard = {"stdgates.inc": dialects.STDGATES} if self._evaluator.version == 3 else {}
        for source, known in (standard | dialects.GUESSES).items():
            if name in known:
                self._evaluator.notes[_GUESSED.format(source)] = None
                self.known[name] = known[name]
                return known[name]
        if (controlled := dialects.with_controls(name)) is not None:
            self._evaluator.notes[_GUESSED.format("MQT")] = None
            self.known[name] = controlled
            return controlled
        raise Fault(f"gate '{name}' is not defined")

    def made(self, name: str, angles: list[Any]) -> Made:
        """A gate with its angles."""
        self._used.add(name)
        node: Any = self.defined.get(name)
        known = None if node else self._known(name)
        if len(angles) != (count := known.params if known else len(node.parameters)):
            raise Fault(f"gate '{name}' takes {count} angles, not {len(angles)}")
        if known:
            phase = known.phase(*angles) if known.phase else 0
            is_phased = phase != 0 and name in ("U", "u2", "u3")
            return Made(known.make(*angles), phase, is_phased or (name == "U" and self._is_braket))
        if (key := (name, *angles)) not in self._made:
            self._made[key] = self._expanded(node, angles)
        return self._made[key]

    def _expanded(self, node: Any, angles: list[Any]) -> Made:
        own = node.name.name
        gate = Gate(f"gate_{own}" if own in _RESERVED else own, len(node.qubits), angles)
        if isinstance(node, ast.OpaqueDefinition):
            return Made(gate, 0, False)
        size, levels = self._sizes[own]
        check_instructions(size)
        if levels > MAX_NESTING:
            raise too_deep()
        outer, self._is_phased = self._is_phased, False
        declare = self._evaluator.declare
        try:
            with (
                self._memory.gate_body(gate.num_qubits) as body,
                self._evaluator.scope({}, is_closed=True),
            ):
                for name, angle in zip(node.parameters, angles):
                    declare(name.name, Place(FLOAT, [Cell(FLOAT, 0, angle)], True))
                for name, qubit in zip(node.qubits, body.qubits):
                    declare(name.name, Qubits([qubit], True))
                self._flow.block(node.body)
            gate.definition = body
            return Made(gate, 0, self._is_phased)
        finally:
            self._is_phased = outer

    def modifiers(self, nodes: list[ast.GateModifier]) -> list[Any]:
        """Qiskit's modifiers, innermost first."""
        found = []
        for node in reversed(nodes):
            kind = node.kind.value
            if kind in ("inv", "pow"):
                power = (
                    None
                    if node.argument is None
                    else float(self._evaluator.angle(node.argument).real())
                )
                found.append(InverseModifier() if power is None else PowerModifier(power))
                continue
            count = 1 if node.argument is None else self._evaluator.size(node.argument)
            check_qubits(count, "A gate")
            if not count:
                raise Fault(f"'{kind}' needs at least one qubit")
            found.append(ControlModifier(count, None if kind == "ctrl" else 0))
        return found

    def modified(self, made: Made, modifiers: list[Any]) -> Made:
        """Under a modifier, a global phase is part of the gate."""
        if not modifiers:
            return made
        gate = made.gate
        if made.phase != 0:
            body = QuantumCircuit(gate.num_qubits, global_phase=made.phase)
            body.append(gate, body.qubits)
            gate = Gate(f"phased_{gate.name}", gate.num_qubits, gate.params)
            gate.definition = body
        if made.is_phased and any(
            isinstance(m, ControlModifier) or getattr(m, "power", 0) % 1 for m in modifiers
        ):
            self._evaluator.notes[_BRAKET_PHASE if self._is_braket else _PHASE] = None
        return Made(AnnotatedOperation(gate, modifiers), 0, made.is_phased)

    def broadcast(self, operands: list[Qubits], count: int, name: str) -> list[tuple[Qubit, ...]]:
        """A gate on registers is one gate for each of their places."""
        if len(operands) != count:
            raise Fault(f"gate '{name}' acts on {count} qubits, not {len(operands)}")
        lengths = {len(operand.bits) for operand in operands if not operand.is_single}
        if len(lengths) > 1:
            raise Fault(f"the registers of '{name}' differ in length")
        places = range(lengths.pop() if lengths else 1)
        rows = [tuple(o.bits[0 if o.is_single else k] for o in operands) for k in places]
        if any(len(set(row)) < len(row) for row in rows):
            raise Fault(f"gate '{name}' has the same qubit twice")
        return rows

    def apply(self, made: Made, rows: list[tuple[Qubit, ...]]) -> None:
        """Add a gate to the circuit."""
        self._is_phased |= made.is_phased
        for row in rows:
            if (
                self._memory.depth or len(self._evaluator.names.maps) > 1
            ):  # Here its qubits need checking.
                self._memory.circuit.append(made.gate, row, copy=False)
            else:
                append_unchecked(self._memory.circuit, CircuitInstruction(made.gate, row))
            if made.phase != 0:
                self._memory.circuit.global_phase += made.phase

    def call_gate(
        self, name: str, args: list[Value], modifiers: list[Any], on: list[Qubits]
    ) -> None:
        """Apply a gate whose angles are known."""
        made = self.made(name, [arg.real() for arg in args])
        if name == "gphase":  # It may name the qubits that it acts on, which changes nothing.
            on = on[: sum(getattr(modifier, "num_ctrl_qubits", 0) for modifier in modifiers)]
        made = self.modified(made, modifiers)
        self.apply(made, self.broadcast(on, made.gate.num_qubits, name))
