"""The noise that goes with each instruction, and that of Aer's `NoiseModel`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from qiskit.circuit import CircuitInstruction

from ..._errors import InvalidInputError
from ..._results.notes import Kind, note_of
from ..._support.upstream import aer
from ..circuits.copies import definition_of
from .errors import Noise, PauliNoise, is_noise, noise_of_error
from .relaxation import Relaxation, relaxation, relaxing

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
NOISELESS = {
    "barrier",
    "measure",
    "reset",
    "delay",
    "store",
    "global_phase",
    "break_loop",
    "continue_loop",
}
# Qiskit gives these a label, whether or not the user does.
_LABELLED = ("PauliEvolution", "xx_plus_yy", "xx_minus_yy")
_Qubits = tuple[int, ...]


class NoiseAt(NamedTuple):
    """A model's noise on some `Qubit`s. It is much quicker to make than an instruction."""

    operation: PauliNoise
    qubits: tuple[Any, ...]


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
    ) -> Iterator[CircuitInstruction | NoiseAt]:
        """An instruction with its noise."""

    @abstractmethod
    def readout(self, qubit: int) -> tuple[Noise, tuple[float, float]]:
        """The noise before a measurement, and the chances to misread a 0 and a 1."""

    def mid_circuit_flips(self, qubit: int) -> tuple[float, float] | None:
        """The chances to misread in a mid-circuit measurement, if those are not the usual ones."""
        return None

    def opens(self, instruction: CircuitInstruction) -> bool:
        """Whether an instruction's noise is that of the gates in its definition."""
        return False

    def notes(self) -> list[str]:
        """What a reader should know about the circuit that was just read."""
        return []

    def end_of_body(self, bits: Mapping[int, Any]) -> Iterator[NoiseAt]:
        """The noise that closes a block of control flow, whose `Qubit` on each wire is given."""
        yield from ()

    def end_of_circuit(self, bits: Mapping[int, Any]) -> Iterator[NoiseAt]:
        """The noise that closes the whole circuit."""
        yield from ()

    def _idle(self, relaxed: Relaxation, bit: Any) -> NoiseAt:
        if (key := ("idle", relaxed)) not in self._made:
            self._made[key] = PauliNoise(1, Noise((relaxing([relaxed]),)))
        return NoiseAt(self._made[key], (bit,))


def delay_of(op: Any, dt: float | None) -> float:
    """The length of a delay in seconds."""
    if not isinstance(op.duration, int | float) or (op.unit == "dt" and dt is None):
        raise InvalidInputError("The length of a delay is not known. Give it in seconds.")
    return float(op.duration * (_SECONDS | {"dt": dt or 0.0})[op.unit])


def _not_transpiled(gate: str) -> InvalidInputError:
    return InvalidInputError(
        f"The noise model is a device's, and that has no {gate}, so nothing tells its noise. "
        "Transpile the circuit for that device itself. An experiment does so if the sampler has "
        "that device as its backend."
    )


class AerModel(Model):
    """As in Aer, an error follows the gate of its name or label, and precedes a measurement."""

    def __init__(self, model: Any) -> None:
        if not aer.is_noise_model(model):
            raise InvalidInputError(
                f"noise_model is a {type(model).__name__}. Give Aer's NoiseModel."
            )
        if aer.has_custom_passes(model):
            raise InvalidInputError(
                "The noise model has custom passes, which cannot be read. Run them on the circuit, "
                "and give a model without them."
            )
        self._model, self._held = model, list[Any]()  # Kept alive, since their ids are keys.
        super().__init__()

    def begin(self) -> None:
        self._known = {*self._model.basis_gates, *self._model.noise_instructions}
        self._is_of_device = aer.is_of_device(self._model)
        self._noisy_qubits = set(self._model.noise_qubits)
        self._unknown: dict[str, None] = {}
        self._errors: dict[tuple[str, _Qubits], PauliNoise | None] = {}

    def _name(self, instruction: CircuitInstruction) -> str:
        """Aer reads the label of a gate alone, and knows a `PauliGate` by its letters."""
        if instruction.name in NOISELESS:
            return str(instruction.name)
        if instruction.name == "pauli" and not instruction.label:
            letters = str(instruction.params[0])
            return letters if letters in self._known else "pauli"
        if instruction.name in _LABELLED and instruction.label not in self._known:
            return str(instruction.name)
        return str(instruction.label or instruction.name)

    def _error(self, name: str, qubits: _Qubits) -> PauliNoise | None:
        error = aer.quantum_error(self._model, name, qubits)
        if error is None:
            return None
        if error.num_qubits != len(qubits):
            raise InvalidInputError(
                f"The model's error for it is on {error.num_qubits} qubits. Correct the model."
            )
        # The numbers of a Pauli error can be changed in place, between two runs of a sampler.
        numbers = error.rates if hasattr(error, "rates") else error.probabilities
        if (key := (id(error), *numbers)) not in self._made:
            self._held.append(error)
            self._made[key] = PauliNoise(len(qubits), noise_of_error(error))
        return self._made[key]

    def opens(self, instruction: CircuitInstruction) -> bool:
        if instruction.is_standard_gate() or self._name(instruction) in self._known:
            return False
        op = instruction.operation
        is_whole = is_noise(op) or op.name in NOISELESS or op.name in aer.whole_instructions()
        return not is_whole and definition_of(op) is not None

    def around(
        self, instruction: CircuitInstruction, qubits: _Qubits
    ) -> Iterator[CircuitInstruction | NoiseAt]:
        yield instruction
        name = self._name(instruction)
        if instruction.name in ("measure", "barrier") or instruction.is_control_flow():
            return
        if (name, qubits) not in self._errors:
            self._errors[name, qubits] = self._error(name, qubits)
        if (error := self._errors[name, qubits]) is not None:
            yield NoiseAt(error, instruction.qubits)
        elif not (
            instruction.name in self._known
            or instruction.name in NOISELESS
            or self.opens(instruction)
            or instruction.is_directive()
            or instruction.clbits  # Any measurement gets the readout's errors.
            or is_noise(instruction.operation)
        ):
            if self._is_of_device:
                raise _not_transpiled(f"'{instruction.name}'")
            self._unknown[name] = None
        elif self._is_of_device and self._is_off_the_device(name, qubits):
            raise _not_transpiled(f"'{name}' on qubits {list(qubits)}")
        if instruction.name == "delay":
            for t1, t2, excited, dt in aer.relaxation_times(self._model, qubits[0]):
                time = delay_of(instruction.operation, dt)
                yield self._idle(relaxation(t1, t2, time, excited), instruction.qubits[0])

    def _is_off_the_device(self, name: str, qubits: _Qubits) -> bool:
        """For a gate without an error. A device may state none for a one-qubit gate."""
        is_unknown = len(qubits) > 1 or not set(qubits) <= self._noisy_qubits
        return is_unknown and aer.has_errors_elsewhere(self._model, name)

    def readout(self, qubit: int) -> tuple[Noise, tuple[float, float]]:
        if aer.has_joint_readout_error(self._model, qubit):
            raise InvalidInputError(
                f"The noise model has a joint readout error on qubit {qubit} and others, which "
                "cannot be simulated. Give each qubit its own."
            )
        flips = 0.0, 0.0
        if (error := aer.readout_error(self._model, qubit)) is not None:
            flips = error.probabilities[0][1], error.probabilities[1][0]
        before = self._error("measure", (qubit,))
        return before.noise if before else Noise(()), flips

    def notes(self) -> list[str]:
        """One for each gate, so that many circuits together have only a few."""
        advice = "Transpile the circuit to its basis_gates."
        return [note_of(Kind.UNKNOWN_GATES, after=f": {name}. {advice}") for name in self._unknown]
