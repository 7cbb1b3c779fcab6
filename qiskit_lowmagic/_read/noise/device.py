"""Whose noise applies: a model's, a simulator's or a device's."""

from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2

from ..._errors import InvalidInputError
from ..._support.upstream.aer import is_simulator, is_simulator_of_no_device, noise_model_of
from .models import AerModel, Model
from .target import TargetModel, check_runs_on, check_width


class DeviceNoise:
    """Decides whose noise applies, given a user's `noise_model` and `backend`.

    A `noise_model` comes first. One of Aer's simulators has its own model, or no noise. Any other
    backend has the errors that its target states.
    """

    def __init__(
        self, noise_model: Any, backend: BackendV2 | None, for_shots: bool = False
    ) -> None:
        self.backend = backend
        self.given = noise_model
        self._for_shots = for_shots
        self._choose_model()

    def _choose_model(self) -> None:
        backend = self.backend
        self._model: Model | None = None
        self._of_simulator = noise_model_of(backend)
        if backend is not None and not isinstance(backend, BackendV2):
            raise InvalidInputError(f"backend is {backend!r:.60}. Give an instance of BackendV2.")
        if self.given is not None:
            self._model = AerModel(self.given)
        elif self._of_simulator is not None:
            self._model = AerModel(self._of_simulator)
        elif backend is not None and not is_simulator(backend):
            self._model = TargetModel(backend, is_read_unmeasured=not self._for_shots)

    def model_for(self, circuit: QuantumCircuit) -> Model | None:
        """The noise to read a circuit with. Refuses a circuit that the device would refuse."""
        if noise_model_of(self.backend) is not self._of_simulator:  # Its options have changed.
            self._choose_model()
        if self.backend is not None and not is_simulator_of_no_device(self.backend):
            check_width(self.backend, circuit)
            if not isinstance(self._model, TargetModel):  # That one checks as it goes.
                check_runs_on(self.backend, circuit)
        return self._model
