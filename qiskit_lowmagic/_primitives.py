"""What the sampler and the estimator share: a finished job, and a device's noise."""

import threading
import uuid
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import BackendV2, JobStatus

from ._inputs.noise.models import AerModel, Model
from ._inputs.noise.target import TargetModel, check_runs_on, check_width, states_errors
from ._upstream.aer import noise_model_of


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


def model_for(noise_model: Any, backend: BackendV2 | None, for_shots: bool = False) -> Model | None:
    """A `noise_model` takes the place of the backend's own errors, but that is still checked."""
    own = None if backend is None else TargetModel(backend, is_read_unmeasured=not for_shots)
    if backend is not None and noise_model is None and not states_errors(backend.target):
        noise_model = noise_model_of(backend)
    return own if noise_model is None else AerModel(noise_model)


def check_fits(circuit: QuantumCircuit, backend: BackendV2 | None, model: Model | None) -> None:
    """Refuse a circuit that the device would refuse."""
    if backend is not None:
        check_width(backend, circuit)
        if isinstance(model, AerModel):  # The target's own model checks as it goes.
            check_runs_on(backend, circuit)
