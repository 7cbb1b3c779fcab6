"""The noise of a backend's target: gate errors, readout errors, and relaxation while waiting."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from qiskit.circuit import BoxOp, CircuitInstruction, ForLoopOp, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.controlflow import condition_resources, node_resources
from qiskit.providers import BackendV2

from ..._errors import InvalidInputError
from ..._support import tolerances
from ..circuits.vendors import ibm_kind
from .errors import Noise, PauliNoise, is_noise
from .models import NOISELESS, Model, NoiseAt, delay_of
from .relaxation import chance_of_no_error, relaxation, relaxing

_Qubits = tuple[int, ...]
_LEAST_FIDELITY_GAP = 1e-12  # It keeps a gate that relaxes completely from dividing by zero.
_PICOSECOND_DIGITS = 12
_UNEVEN = (
    "How long a branch or a loop takes depends on the shot. Qubits outside it wait for its longest "
    "case, for all of a for loop, and for one pass of a while loop."
)


class TargetModel(Model):
    """Each gate relaxes for its duration, and depolarizes for the rest of its stated error.

    Gates start as soon as they can. A qubit relaxes while it waits, from its first gate on.

    Args:
        is_read_unmeasured: Whether the final state is wanted, and not only shots. Then the waits
            after a qubit's last gate count too.
    """

    def __init__(self, backend: BackendV2, is_read_unmeasured: bool = False) -> None:
        self._is_read_unmeasured = is_read_unmeasured
        self._name = backend.name
        self._target = backend.target
        super().__init__()

    def begin(self) -> None:
        self._clock: dict[int, float] = {}
        self._busy_until: dict[int, float] = {}
        self._written: dict[Any, float] = {}  # When each classical bit gets its value.
        self._open: list[tuple[float, list[float]]] = []  # The start, and each body's length.
        self._is_uneven = False
        self._ends_measured: dict[int, bool] = {}
        self._mid_circuit_errors: dict[int, float] = {}
        # The target is slow to ask, and may change between circuits.
        self._qubit_properties = self._target.qubit_properties
        names = self._target.operation_names
        self._bounded = {name for name in names if self._target.gate_has_angle_bounds(name)}
        self._gates: dict[tuple[str, _Qubits], tuple[float, PauliNoise | None]] = {}

    def _times(self, qubit: int) -> tuple[float | None, float | None]:
        own = self._qubit_properties[qubit] if self._qubit_properties else None
        return getattr(own, "t1", None), getattr(own, "t2", None)

    def _properties(self, name: str, qubits: _Qubits) -> tuple[float, float]:
        """The duration and the error."""
        known = self._target.get(name, {})
        found = known.get(qubits) or known.get(None)  # The second is for all qubits alike.
        return getattr(found, "duration", None) or 0.0, getattr(found, "error", None) or 0.0

    def _waits(
        self, bits: Mapping[int, Any], until: float, duration: float = 0.0
    ) -> Iterator[NoiseAt]:
        """Relax some qubits up to a time, and then keep them busy."""
        for qubit, bit in bits.items():
            wait = round(until - self._busy_until.get(qubit, until), _PICOSECOND_DIGITS)
            if wait > 0 and any(self._times(qubit)):
                yield self._idle(relaxation(*self._times(qubit), wait), bit)
            self._clock[qubit] = self._busy_until[qubit] = until + duration

    def around(
        self, instruction: CircuitInstruction, qubits: _Qubits
    ) -> Iterator[CircuitInstruction | NoiseAt]:
        name = instruction.name
        bits = dict(zip(qubits, instruction.qubits))
        start = max((self._clock.get(qubit, 0.0) for qubit in qubits), default=0.0)
        if (gate := self._gates.get((name, qubits))) is None or name in self._bounded:
            check_supported(self._target, self._name, instruction, qubits)
        if instruction.is_control_flow():
            yield from self._control_flow(instruction, bits, start)
            return
        if name in ("barrier", "delay") or not qubits or is_noise(instruction.operation):
            start += delay_of(instruction.operation, self._target.dt) if name == "delay" else 0
            self._clock.update(dict.fromkeys(qubits, start))
            yield instruction
            return
        duration, noise = self._gates[name, qubits] = gate or self._gate(name, qubits)
        self._is_uneven |= name in ("break_loop", "continue_loop")
        yield from self._waits(bits, start, duration)
        self._ends_measured.update(dict.fromkeys(qubits, bool(instruction.clbits)))
        self._written.update(dict.fromkeys(instruction.clbits, start + duration))
        if instruction.clbits and name != "measure" and ibm_kind(instruction.operation):
            self._note_mid_circuit(qubits[0], self._properties(name, qubits)[1])
            noise = None
        yield instruction
        if noise is not None:
            yield NoiseAt(noise, instruction.qubits)

    def _note_mid_circuit(self, qubit: int, error: float) -> None:
        """Keep the readout error of IBM's `measure_2` or `measure_reset`."""
        if self._mid_circuit_errors.setdefault(qubit, error) != error:
            raise InvalidInputError(
                f"Qubit {qubit} has several kinds of mid-circuit measurement, whose errors differ. "
                "Use one kind on each qubit."
            )

    def mid_circuit_flips(self, qubit: int) -> tuple[float, float] | None:
        error = self._mid_circuit_errors.get(qubit)
        return None if error is None else (error, error)

    def _gate(self, name: str, qubits: _Qubits) -> tuple[float, PauliNoise | None]:
        """The duration, and the noise that follows."""
        duration, error = self._properties(name, qubits)
        if name == "measure" or not (duration or error):
            return duration, None
        if (key := (duration, error, *map(self._times, qubits))) not in self._made:
            self._made[key] = PauliNoise(len(qubits), self._gate_noise(qubits, duration, error))
        return duration, self._made[key]

    def _control_flow(
        self, instruction: CircuitInstruction, bits: Mapping[int, Any], start: float
    ) -> Iterator[CircuitInstruction | NoiseAt]:
        """Waits are paid before it and within each body, so that each counts when it happens."""
        op = instruction.operation
        start = max([start, *(self._written.get(bit, 0.0) for bit in _bits_read(op))])
        yield from self._waits(bits, start)
        self._open.append((start, lengths := list[float]()))
        yield instruction  # The reader goes through its bodies now.
        self._open.pop()
        length = max(lengths, default=0.0)
        if isinstance(op, ForLoopOp):
            length = sum(lengths) * len(op.params[0]) / max(len(lengths), 1)
        elif length and not isinstance(op, BoxOp):
            self._is_uneven = True
        for qubit in bits:
            self._clock[qubit] = self._busy_until[qubit] = start + length

    def end_of_body(self, bits: Mapping[int, Any]) -> Iterator[NoiseAt]:
        start, lengths = self._open[-1]
        end = max((self._clock[qubit] for qubit in bits), default=start)
        yield from self._waits(bits, end)
        lengths.append(end - start)
        for qubit in bits:  # For the next body.
            self._clock[qubit] = self._busy_until[qubit] = start

    def end_of_circuit(self, bits: Mapping[int, Any]) -> Iterator[NoiseAt]:
        for qubit, bit in bits.items() if self._is_read_unmeasured else ():
            if qubit in self._clock and not self._ends_measured.get(qubit):
                yield from self._waits({qubit: bit}, self._clock[qubit])

    def notes(self) -> list[str]:
        return [_UNEVEN] if self._is_uneven else []

    def _gate_noise(self, qubits: _Qubits, duration: float, error: float) -> Noise:
        each = [relaxation(*self._times(q), duration) for q in qubits]
        size = 2 ** len(qubits)
        relaxed = chance_of_no_error(each)
        fidelity = 1 - error * (size + 1) / size  # Of the process, from the average over states.
        # The share of full depolarization that lowers the fidelity from `relaxed` to that.
        share = np.clip((relaxed - fidelity) / max(relaxed - size**-2, _LEAST_FIDELITY_GAP), 0, 1)
        return Noise((relaxing(each, float(share)),))

    def readout(self, qubit: int) -> tuple[Noise, tuple[float, float]]:
        error = self._properties("measure", (qubit,))[1]
        return Noise(()), (error, error)


def _bits_read(op: Any) -> tuple[Any, ...]:
    """The classical bits that decide a branch or a loop."""
    if (condition := getattr(op, "condition", None)) is not None:
        return tuple(condition_resources(condition).clbits)
    target = getattr(op, "target", None)
    return () if target is None else tuple(node_resources(expr.lift(target)).clbits)


def _check_angles(target: Any, backend: str, instruction: CircuitInstruction) -> None:
    if not target.gate_has_angle_bounds(instruction.name) or instruction.is_parameterized():
        return
    angles = [float(angle) for angle in instruction.params]
    nudged = ([angle + step for angle in angles] for step in (0, -tolerances.ANGLE_BOUND_SLACK))
    if not any(target.supported_angle_bound(instruction.name, values) for values in nudged):
        raise InvalidInputError(
            f"{backend} does not take '{instruction.name}' with the angle "
            f"{', '.join(f'{angle:.6g}' for angle in angles)}. Transpile the circuit for that "
            "backend after binding its parameters. IBM's RZZ goes from 0 to π/2."
        )


def check_supported(
    target: Any, backend: str, instruction: CircuitInstruction, qubits: _Qubits
) -> None:
    """Refuse what a device could not run, since nothing would tell its noise."""
    name = instruction.name
    if name in NOISELESS or instruction.is_control_flow():
        return
    if target.instruction_supported(name, qubits):
        _check_angles(target, backend, instruction)
    elif not is_noise(instruction.operation):
        raise InvalidInputError(
            f"{backend} has no '{name}' on qubits {list(qubits)}. Transpile the circuit for "
            "that backend."
        )


def check_width(backend: BackendV2, circuit: QuantumCircuit) -> None:
    """Refuse a circuit that is wider than a device, even by idle qubits."""
    if backend.num_qubits is not None and circuit.num_qubits > backend.num_qubits:
        raise InvalidInputError(
            f"The circuit has {circuit.num_qubits} qubits, and {backend.name} has "
            f"{backend.num_qubits}. Transpile the circuit for that backend."
        )


def check_runs_on(
    backend: BackendV2, circuit: QuantumCircuit, wires: _Qubits | None = None
) -> None:
    """`check_supported` for a whole circuit, or for a block whose qubits are on some wires."""
    wire_of = dict(zip(circuit.qubits, wires or range(circuit.num_qubits)))
    for instruction in circuit.data:
        qubits = tuple(wire_of[bit] for bit in instruction.qubits)
        check_supported(backend.target, backend.name, instruction, qubits)
        if instruction.is_control_flow():
            for block in instruction.operation.blocks:
                check_runs_on(backend, block, qubits)
