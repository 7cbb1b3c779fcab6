"""Each distinct instruction is lowered once, to a template of operations on its own qubits.

An instruction is taken by the first of these that it has: a known meaning (`special.py`,
`evolution.py` and `fourier.py`), a definition, or a matrix (`matrices.py`). A small one is also
multiplied out, since its rotations may add up to a Clifford gate. Names never decide what a gate
is, since users can give any.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlledGate,
    ControlModifier,
    Gate,
    Instruction,
    QuantumCircuit,
    library,
)
from qiskit.quantum_info import Clifford

from ..._core.frame.synthesis import clifford_ops
from ..._core.pauli.gates import BARRIER, CLIFFORD_NAMES, CX, NOISE, RZ, SWAP, measures
from ..._core.program.limits import MAX_NESTING, check_instructions, too_deep
from ..._errors import InvalidInputError, OpaqueGateError
from ..._support import tolerances
from ..._support.upstream.aer import error_of
from ..._support.upstream.qiskit import is_standard, openqasm_2_body, stored_definition
from ..noise.errors import PauliNoise, is_noise, noise_of_instruction
from ..operators import frame_of
from . import evolution, matrices, modifiers, special, two_qubit, vendors
from .bulk import instructions_left
from .copies import copy_of, definition_of
from .emitter import Context, Emitter, Template
from .fourier import write_fourier_transform

CLIFFORD_CODES = {name: code for code, name in enumerate(CLIFFORD_NAMES)}
# Definitions up to this size are multiplied out, to see if they are Clifford as a whole.
_WHOLE_QUBITS = 5
_WHOLE_OPS = 2000
# Qiskit's synthesis fixes a Clifford's global phase, but takes seconds on hundreds of qubits.
_QISKIT_SYNTHESIS_QUBITS = 32
# These are not read through their definitions.
_BY_MEANING = (AnnotatedOperation, Clifford, library.UnitaryGate, library.PauliEvolutionGate)
# Two of these are equal if their names, widths and parameters are.
_BY_SIGNATURE = (library.MCXGate, library.MCPhaseGate, library.QFTGate, library.PauliGate)

_CONTROLLED_BY_CLASS = (library.MCXGate, library.MCPhaseGate, library.PauliEvolutionGate)


class Dynamic(Exception):
    """A definition holds control flow, so it has no template and is read in place."""


class Definitions:
    """The templates of one circuit."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._templates: dict[object, Template] = {}
        self._sizes: dict[object, int] = {}
        self._opened: dict[int, Any] = {}  # Holds the objects whose ids are keys.
        self._definitions: dict[int, QuantumCircuit | None] = {}
        self._depth = 0

    def template(self, instruction: CircuitInstruction) -> Template:
        """The lowered form of an instruction."""
        if instruction.is_standard_gate():
            key: object = (instruction.name, *special.hashable(instruction.params))
            op = None
        else:
            op = instruction.operation
            key = self._key(op)
        found = self._templates.get(key)
        if found is None:
            self._opened[id(op)] = op
            found = self._standard(instruction) if op is None else self._lower(op)
            if len(instruction.qubits) > 2:
                found = self._marked(found, instruction.operation)
            self._templates[key] = found
        return found

    def of_noise(self, op: PauliNoise) -> Template:
        """The same for a model's noise."""
        if id(op) not in self._templates:
            self._opened[id(op)] = op
            self._templates[id(op)] = self._lower(op)
        return self._templates[id(op)]

    def definition(self, op: Any) -> QuantumCircuit | None:
        """An operation's definition, which is built once and is not stored on the operation."""
        if id(op) not in self._definitions:
            self._opened[id(op)] = op
            self._definitions[id(op)] = definition_of(op)
        return self._definitions[id(op)]

    def opened(self, op: Any, out: Emitter) -> QuantumCircuit:
        """The definition to read in place of an operation, with what that changes noted."""
        definition = self.definition(op)
        assert definition is not None
        if isinstance(op, library.PauliEvolutionGate) and not self._terms_commute(op):
            if evolution.is_exponential(op):
                raise InvalidInputError(
                    "Its noise depends on the gates that make it, and no formula was chosen. Give "
                    "it a synthesis, or transpile the circuit to the noise model's basis_gates."
                )
            evolution.note_chosen_formula(out, op)
        out.dropped += special.preparation_error(op, definition)
        return definition

    def _terms_commute(self, op: Any) -> bool:
        return evolution.terms_commute(op, self._context.max_memory)

    def _marked(self, template: Template, op: Any) -> Template:
        matrix = modifiers.controlled_target(op)
        if matrix is None or not (template.ops[:, 0] == RZ).any():
            return template
        out = Emitter(self._context)
        out.controlled(template, matrix, op.num_ctrl_qubits, op.ctrl_state)
        return out.finish()

    def _key(self, op: Any) -> object:
        """Equal keys mean equal instructions."""
        kind = type(op)
        if kind in _BY_SIGNATURE or is_standard(op):
            return kind, op.name, op.num_qubits, *special.hashable(op.params)
        if kind is AnnotatedOperation and list(map(type, op.modifiers)) == [ControlModifier]:
            (control,) = op.modifiers
            return self._key(op.base_op), control.num_ctrl_qubits, control.ctrl_state
        # Each use of a gate from OpenQASM 2, or of an error of Aer's, is a new instruction.
        if (body := openqasm_2_body(op)) is not None and stored_definition(op) is None:
            return id(body), *special.hashable(op.params)
        if (error := error_of(op)) is not None:
            return id(error)  # Not its own `id`, which a changed copy keeps.
        if kind is library.UnitaryGate:
            return op.params[0].tobytes()
        if op.name in ("measure", "reset", "delay", "barrier") and special.writer_for(op):
            return op.base_class
        return id(op)

    def _standard(self, instruction: CircuitInstruction) -> Template:
        out = Emitter(self._context)
        if self._context.symbolic and any(map(special.is_symbolic, instruction.params)):
            if special.lower_symbolic(out, instruction.name, instruction.params):
                return out.finish()
            return self._from_circuit(definition_of(instruction.operation))
        angles = [special.number(value) for value in instruction.params]
        width = len(instruction.qubits)
        if instruction.name in CLIFFORD_CODES:
            out.op(CLIFFORD_CODES[instruction.name], 0, width - 1)
        elif special.lower_standard(out, instruction.name, angles):
            # A controlled rotation halves its angle, and `drop` overlooks the smallest.
            if angles and tolerances.MEANT_ANGLE < abs(angles[0]) <= 2 * tolerances.ANGLE_ROUNDING:
                out.dropped += 2 * abs(angles[0])
        elif width == 1:
            out.single_qubit(instruction.matrix, 0)
        else:
            whole = self._from_circuit(definition_of(instruction.operation))
            if not angles or any(CX <= row[0] <= SWAP for row in whole.rows):
                return whole
            out.add(whole, range(width))
            out.rotation("ZZ", (0, 1), 0.0)  # Its qubits are in use, whatever its angles are.
        return out.finish()

    def _lower(self, op: Any) -> Template:
        out = Emitter(self._context)
        if writer := special.writer_for(op):
            writer(out, op)
        elif is_noise(op):
            self._write_noise(out, op)
        elif isinstance(op, Clifford):
            if op.num_qubits > _QISKIT_SYNTHESIS_QUBITS:
                return Template(clifford_ops(frame_of(op)), 0.0, 0.0)
            return self._from_circuit(op.to_circuit())
        elif isinstance(op, AnnotatedOperation):
            return self._controlled(*modifiers.resolve_annotations(op))
        elif isinstance(op, ControlledGate) and self._controls_a_matrix(op):
            return self._controlled(op.base_gate, op.num_ctrl_qubits, op.ctrl_state)
        elif isinstance(op, library.UnitaryGate):
            return self._from_matrix(op.to_matrix())
        elif isinstance(op, library.PauliEvolutionGate):
            if not (evolution.is_exponential(op) or self._terms_commute(op)):
                evolution.note_chosen_formula(out, op)
                return self._from_definition(op)
            evolution.write_exponential(out, op)
            return self._simplified(out.finish(), op.num_qubits)
        elif type(op) is library.QFTGate:
            write_fourier_transform(out, op.num_qubits)
        elif not vendors.only_saves(op):
            return self._from_definition(op)
        return out.finish()

    def _write_noise(self, out: Emitter, op: Any) -> None:
        context = self._context
        if context.noise == "refuse":
            raise InvalidInputError(
                "It is a noise instruction, and this call is for pure states. Remove it, or set "
                "noise='ignore' to drop it, or noise='sample' to draw one trajectory, where there "
                "is that option. In Python, MixedState gives the average."
            )
        if context.noise == "ignore":
            context.notes["The circuit's noise instructions were ignored."] = None
            return
        noise = noise_of_instruction(op)
        first = len(context.channels)
        for channel in noise.channels:
            out.channel(channel)
        if not isinstance(op, PauliNoise):
            context.given_channels += range(first, len(context.channels))

    def of_gate(self, gate: Any) -> Template:
        """`template` for an operation without classical bits."""
        return self.template(CircuitInstruction(gate, QuantumCircuit(gate.num_qubits).qubits))

    def _controls_a_matrix(self, op: ControlledGate) -> bool:
        plain = op.num_qubits == op.num_ctrl_qubits + op.base_gate.num_qubits
        return type(op) is ControlledGate and plain and modifiers.holds_matrix(op.base_gate, {})

    def _controlled(self, base: Any, controls: int, state: int) -> Template:
        if not controls:
            return self.of_gate(base)
        if (matrix := modifiers.controlled_matrix(base, controls, state)) is not None:
            return self._from_matrix(matrix)
        dropped = 0.0
        if modifiers.holds_matrix(base, {}):
            if self._context.symbolic:
                raise InvalidInputError("Under a control, phases and angles must be known.")
            inner = self.of_gate(base)
            parts = modifiers.as_circuit(inner, base.num_qubits, self._context.angles)
            dropped = inner.dropped
        elif is_standard(base) or type(base) in _CONTROLLED_BY_CLASS:
            return self.of_gate(copy_of(base).control(controls, ctrl_state=state, annotated=False))
        else:  # Qiskit would take the gates of its definition by their names.
            check_instructions(self._size(base, 0))
            parts = self.definition(base)
        found = self._from_circuit(modifiers.each_controlled(parts, controls, state))
        return replace(found, dropped=found.dropped + dropped)

    def _from_definition(self, op: Any) -> Template:
        if self._depth == 0:
            check_instructions(self._size(op, 0))
        if (definition := self.definition(op)) is not None:
            found = self._from_circuit(definition)
            missed = special.preparation_error(op, definition)
            return replace(found, dropped=found.dropped + missed) if missed else found
        if isinstance(op, Gate) and hasattr(op, "__array__"):
            special.check_matrix_size(op.num_qubits)
            return self._from_matrix(op.to_matrix())
        if (setter := vendors.state_setter(op)) is not None:
            return self._from_circuit(setter)
        if (codes := vendors.ibm_codes(op)) is not None:
            return Template(np.array([(code, 0, 0, 0) for code in codes], np.int32), 0.0, 0.0)
        raise OpaqueGateError(
            f"'{op.name}' is opaque: it has no definition and no matrix. Define it or remove it."
        )

    def _size(self, op: Any, depth: int) -> int:
        """An estimate of the instructions that `op` expands to, made without expanding it.

        Gates that define themselves on demand are new objects at every use, so all of one class,
        name and width count alike.
        """
        if isinstance(op, _BY_MEANING) or special.writer_for(op) or is_noise(op):
            return 1
        if type(op) is library.QFTGate:  # Counting a wide one's definition would take a second.
            width = int(op.num_qubits)
            controlled_phases = width * (width - 1) // 2
            swaps = width // 2
            return width + controlled_phases + swaps
        key = id(op) if type(op) in (Gate, Instruction) else (type(op), op.name, op.num_qubits)
        if key not in self._sizes:
            if depth > MAX_NESTING:
                raise too_deep()
            size = 0
            for inner in self.definition(op) or ():
                size += 1 if inner.is_standard_gate() else self._size(inner.operation, depth + 1)
            self._sizes[key] = max(size, 1)
        return self._sizes[key]

    def _from_circuit(self, circuit: QuantumCircuit) -> Template:
        if self._depth > MAX_NESTING:
            raise too_deep()
        if circuit.has_control_flow_op() or "store" in circuit.count_ops():
            raise Dynamic
        out = Emitter(self._context)
        out.phase = special.phase_of(circuit, self._context.symbolic)
        qubits = {bit: k for k, bit in enumerate(circuit.qubits)}
        clbits = {bit: k for k, bit in enumerate(circuit.clbits)}
        self._depth += 1
        try:
            for _, inner in instructions_left(circuit, range(len(qubits)), out, self.template):
                wires = [qubits[bit] for bit in inner.qubits]
                if inner.name in CLIFFORD_CODES and inner.is_standard_gate():
                    out.op(CLIFFORD_CODES[inner.name], wires[0], wires[-1])
                else:
                    out.add(self.template(inner), wires, [clbits[bit] for bit in inner.clbits])
        finally:
            self._depth -= 1
        return self._simplified(out.finish(), circuit.num_qubits)

    def _simplified(self, template: Template, width: int) -> Template:
        """The template, or one with no rotations if they add up to a Clifford."""
        ops = template.ops
        if width > _WHOLE_QUBITS or len(ops) > _WHOLE_OPS or np.count_nonzero(ops[:, 0] == RZ) < 2:
            return template
        if measures(ops).any() or np.isin(ops[:, 0], (BARRIER, NOISE)).any():
            return template
        if any(isinstance(self._context.angles[k], special.Slot) for k in ops[ops[:, 0] == RZ, 2]):
            return template  # The sum of their placeholders means nothing.
        matrix = matrices.matrix_of(template, width, self._context.angles)
        return self._as_clifford(matrix, template.dropped) or template

    def _as_clifford(self, matrix: np.ndarray, dropped: float) -> Template | None:
        found = matrices.nearest_clifford(matrix, self._context.tolerance)
        if found is None:
            return None
        clifford, phase, angle = found
        out = Emitter(self._context)
        out.phase = phase
        out.dropped = dropped
        out.drop(angle)
        out.add(self._from_circuit(clifford.to_circuit()), range(clifford.num_qubits))
        return out.finish()

    def _from_matrix(self, matrix: np.ndarray) -> Template:
        special.check_matrix_size(len(matrix).bit_length() - 1)
        matrix = np.asarray(matrix, np.complex128)
        excess = np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
        if not excess <= tolerances.MAX_NON_UNITARITY:  # Written so that NaN fails too.
            raise InvalidInputError("Its matrix is not unitary, or holds NaN. Correct the matrix.")
        if excess > tolerances.NOTED_NON_UNITARITY:
            self._context.notes[
                f"A gate's matrix is unitary only within {excess:.0e}. A unitary near it was used."
            ] = None
        out = Emitter(self._context)
        if len(matrix) > 2 and (clifford := self._as_clifford(matrix, 0.0)):
            return clifford
        if not (len(matrix) == 4 and two_qubit.write_if_generic(out, matrix)):
            matrices.synthesise(out, matrix)
        return out.finish()
