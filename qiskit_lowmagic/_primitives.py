"""What the sampler and the estimator share: a finished job, and a device's noise."""

import threading
import uuid
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import BackendV2, JobStatus

from ._errors import InvalidInputError
from ._inputs.noise.models import AerModel, Model
from ._inputs.noise.target import TargetModel, check_runs_on, check_width
from ._upstream.aer import is_simulator, is_simulator_of_no_device, noise_model_of


class FinishedJob(BasePrimitiveJob):
    """A job whose result is there already."""

    def __init__(self, result: PrimitiveResult) -> None:
        super().__init__(str(uuid.uuid4()))
        self._result = result

    def result(self) -> PrimitiveResult:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE

    def done(self) -> bool:
        return True

    in_final_state = done

    def running(self) -> bool:
        return False

    cancelled = cancel = running


class Locked:
    """Has a lock, since a noise model serves one circuit at a time. A copy gets its own."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())


class DeviceNoise:
    """Decides whose noise applies, given a user's `noise_model` and `backend`.

    A `noise_model` comes first. One of Aer's simulators has its own model, or no noise. Any other
    backend has the errors that its target states.
    """

    def __init__(
        self, noise_model: Any, backend: BackendV2 | None, for_shots: bool = False
    ) -> None:
        self.backend = backend
        self._given = noise_model
        self._for_shots = for_shots
        self._choose_model()

    def _choose_model(self) -> None:
        backend = self.backend
        self._model: Model | None = None
        self._of_simulator = noise_model_of(backend)
        if backend is not None and not isinstance(backend, BackendV2):
            raise InvalidInputError(f"backend is {backend!r:.60}. Give an instance of BackendV2.")
        if self._given is not None:
            self._model = AerModel(self._given)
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
