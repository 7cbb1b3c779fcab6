"""The noise that goes with each instruction, from a `NoiseModel` or from a backend's target."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.providers import BackendV2

from ..._errors import InvalidInputError
from .errors import Noise, PauliNoise, is_noise, noise_of_chances, noise_of_error, relaxation

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_NOISELESS = {
    "barrier",
    "measure",
    "reset",
    "delay",
    "store",
    "global_phase",
    "break_loop",
    "continue_loop",
}
_Qubits = tuple[int, ...]


class Model(ABC):
    """Remembers the channels that it has worked out. Qubits are the circuit's own wires."""

    def __init__(self) -> None:
        self._made: dict[Any, PauliNoise] = {}
        self.begin()

    @abstractmethod
    def begin(self) -> None:
        """Start on a new circuit."""

    @abstractmethod
    def around(
        self, instruction: CircuitInstruction, qubits: _Qubits
    ) -> Iterator[CircuitInstruction]:
        """An instruction with its noise."""

    @abstractmethod
    def readout(self, qubit: int) -> tuple[Noise, tuple[float, float]]:
        """The noise before a measurement, and the chances to misread a 0 and a 1."""

    def opens(self, instruction: CircuitInstruction) -> bool:
        """Whether an instruction's noise is that of the gates in its definition."""
        return False

    def notes(self) -> list[str]:
        """What a reader should know about the circuit that was just read."""
        return []

    def _idle(self, key: Any, t1: Any, t2: Any, time: float, bit: Any) -> CircuitInstruction:
        if (key, time) not in self._made:
            self._made[key, time] = PauliNoise(1, noise_of_chances(relaxation(t1, t2, time), True))
        return CircuitInstruction(self._made[key, time], (bit,))


def _delay(op: Any, dt: float | None) -> float:
    if not isinstance(op.duration, int | float) or (op.unit == "dt" and dt is None):
        raise InvalidInputError("The length of a delay is not known. Give it in seconds.")
    return float(op.duration * (_SECONDS | {"dt": dt or 0.0})[op.unit])


class AerModel(Model):
    """As in Aer, an error follows the gate of its name or label, and precedes a measurement."""

    def __init__(self, model: Any) -> None:
        if not hasattr(model, "_local_quantum_errors"):
            raise InvalidInputError(
                f"noise_model is a {type(model).__name__}. Give Aer's NoiseModel."
            )
        self._model, self._known = model, {*model.basis_gates, *model.noise_instructions}
        super().__init__()

    def begin(self) -> None:
        self._unknown: dict[str, None] = {}

    def _name(self, instruction: CircuitInstruction) -> str:
        return str(instruction.label or instruction.name)

    def _error(self, name: str, qubits: _Qubits) -> PauliNoise | None:
        error = self._model._local_quantum_errors.get(name, {}).get(qubits)
        error = self._model._default_quantum_errors.get(name) if error is None else error
        if error is None:
            return None
        if error.num_qubits != len(qubits):
            raise InvalidInputError(
                f"The model's error for it is on {error.num_qubits} qubits. Correct the model."
            )
        if id(error) not in self._made:
            self._made[id(error)] = PauliNoise(len(qubits), noise_of_error(error))
        return self._made[id(error)]

    def opens(self, instruction: CircuitInstruction) -> bool:
        if instruction.is_standard_gate() or self._name(instruction) in self._known:
            return False
        op = instruction.operation
        is_whole = is_noise(op) or op.name in ("unitary", "pauli", *_NOISELESS)
        return not is_whole and getattr(op, "definition", None) is not None

    def around(
        self, instruction: CircuitInstruction, qubits: _Qubits
    ) -> Iterator[CircuitInstruction]:
        yield instruction
        name = self._name(instruction)
        if instruction.name in ("measure", "barrier") or instruction.is_control_flow():
            return
        if (error := self._error(name, qubits)) is not None:
            yield CircuitInstruction(error, instruction.qubits)
        elif instruction.name not in self._known | _NOISELESS and not (
            self.opens(instruction) or instruction.is_directive() or is_noise(instruction.operation)
        ):
            self._unknown[name] = None
        for extra in self._model._custom_noise_passes if instruction.name == "delay" else ():
            if hasattr(extra, "_t1s"):
                times = (
                    extra._t1s[qubits[0]],
                    extra._t2s[qubits[0]],
                    _delay(instruction.operation, extra._dt),
                )
                yield self._idle(qubits, *times, instruction.qubits[0])

    def readout(self, qubit: int) -> tuple[Noise, tuple[float, float]]:
        error = self._model._local_readout_errors.get((qubit,))
        error = self._model._default_readout_error if error is None else error
        flips = (
            (0.0, 0.0) if error is None else (error.probabilities[0][1], error.probabilities[1][0])
        )
        before = self._error("measure", (qubit,))
        return before.noise if before else Noise(()), flips

    def notes(self) -> list[str]:
        model, notes = self._model, []
        if self._unknown:
            notes.append(
                f"The noise model does not know these gates, so they have no noise: "
                f"{', '.join(self._unknown)}. Transpile the circuit to its basis_gates."
            )
        joint = [*model._local_readout_errors, *model._local_quantum_errors.get("measure", {})]
        if any(qubits[1:] for qubits in joint) or any(
            not hasattr(p, "_t1s") for p in model._custom_noise_passes
        ):
            notes.append("The noise model's joint readout errors and custom passes were left out.")
        return notes


class TargetModel(Model):
    """Each gate relaxes for its duration, and depolarizes for the rest of its stated error.

    Gates start as soon as they can. A qubit relaxes while it waits, from its first gate on.
    """

    def __init__(self, backend: BackendV2) -> None:
        if not isinstance(backend, BackendV2):
            raise InvalidInputError(f"backend is {backend!r:.60}. Give an instance of BackendV2.")
        self._name, self._target = backend.name, backend.target
        super().__init__()

    def begin(self) -> None:
        self._clock: dict[int, float] = {}
        self._busy_until: dict[int, float] = {}

    def _times(self, qubit: int) -> tuple[float | None, float | None]:
        known = self._target.qubit_properties
        return getattr(known and known[qubit], "t1", None), getattr(
            known and known[qubit], "t2", None
        )

    def _properties(self, name: str, qubits: _Qubits) -> tuple[float, float]:
        """The duration and the error."""
        found = self._target[name].get(qubits) if name in self._target else None
        return getattr(found, "duration", None) or 0.0, getattr(found, "error", None) or 0.0

    def around(
        self, instruction: CircuitInstruction, qubits: _Qubits
    ) -> Iterator[CircuitInstruction]:
        name, start = (
            instruction.name,
            max((self._clock.get(qubit, 0.0) for qubit in qubits), default=0.0),
        )
        check_supported(self._target, self._name, instruction, qubits)
        if (
            name in ("barrier", "delay")
            or instruction.is_control_flow()
            or not qubits
            or is_noise(instruction.operation)
        ):
            start += _delay(instruction.operation, self._target.dt) if name == "delay" else 0
            self._clock.update(dict.fromkeys(qubits, start))
            yield instruction
            return
        duration, error = self._properties(name, qubits)
        for qubit, bit in zip(qubits, instruction.qubits):
            wait = round(start - self._busy_until.get(qubit, start), 12)
            if wait > 0 and any(self._times(qubit)):
                yield self._idle(qubit, *self._times(qubit), wait, bit)
            self._clock[qubit] = self._busy_until[qubit] = start + duration
        yield instruction
        if name != "measure" and (duration or error):
            if (name, qubits) not in self._made:
                self._made[name, qubits] = PauliNoise(
                    len(qubits), self._gate_noise(qubits, duration, error)
                )
            yield CircuitInstruction(self._made[name, qubits], instruction.qubits)

    def _gate_noise(self, qubits: _Qubits, duration: float, error: float) -> Noise:
        chances = reduce(np.multiply.outer, [relaxation(*self._times(q), duration) for q in qubits])
        size, relaxed = 2 ** len(qubits), float(chances.flat[0])
        fidelity = 1 - error * (size + 1) / size  # Of the process, from the average over states.
        share = np.clip((relaxed - fidelity) / max(relaxed - size**-2, 1e-12), 0, 1)
        return noise_of_chances((1 - share) * chances + share / size**2, relaxed < 1)

    def readout(self, qubit: int) -> tuple[Noise, tuple[float, float]]:
        error = self._properties("measure", (qubit,))[1]
        return Noise(()), (error, error)


def check_supported(
    target: Any, backend: str, instruction: CircuitInstruction, qubits: _Qubits
) -> None:
    """Refuse what a device could not run, since nothing would tell its noise."""
    name = instruction.name
    if (
        name in _NOISELESS
        or instruction.is_control_flow()
        or target.instruction_supported(name, qubits)
    ):
        return
    if not is_noise(instruction.operation):
        raise InvalidInputError(
            f"{backend} has no '{name}' on qubits {list(qubits)}. Transpile the circuit for "
            "that backend."
        )


def check_runs_on(backend: BackendV2, circuit: QuantumCircuit) -> None:
    """The same for the outer instructions of a whole circuit."""
    for instruction in circuit.data:
        qubits = tuple(circuit.find_bit(bit).index for bit in instruction.qubits)
        check_supported(backend.target, backend.name, instruction, qubits)
