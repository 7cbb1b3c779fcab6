"""Private parts of Aer. Its public `to_dict` loses some errors, and copies all the others."""

from collections.abc import Iterator
from typing import Any

_Qubits = tuple[int, ...]


def error_of(instruction: Any) -> Any:
    """The error that a noise instruction was made from, or None for any other instruction."""
    return getattr(instruction, "_quantum_error", None)


def is_noise_model(model: Any) -> bool:
    """Whether it is a `NoiseModel`. Importing Aer to ask would take a second."""
    return hasattr(model, "_local_quantum_errors")


def _is_simulator(backend: Any) -> bool:
    return any(kind.__name__ == "AerBackend" for kind in type(backend).__mro__)


def is_simulator_of_no_device(backend: Any) -> bool:
    """Whether it is one of Aer's simulators with no coupling map.

    Such a target is no real limit: its width reflects the computer's memory, and Aer runs gates
    that it lacks.
    """
    return _is_simulator(backend) and not backend.coupling_map


def noise_model_of(backend: Any) -> Any:
    """The noise model that one of Aer's simulators was given, or None.

    IBM's fake backends have that option too, but fill it from their target when they first run.
    """
    return backend.options.get("noise_model") if _is_simulator(backend) else None


def quantum_error(model: Any, name: str, qubits: _Qubits) -> Any:
    """A model's error for an instruction on some qubits, or None."""
    error = model._local_quantum_errors.get(name, {}).get(qubits)
    return model._default_quantum_errors.get(name) if error is None else error


def readout_error(model: Any, qubit: int) -> Any:
    """A model's `ReadoutError` for one qubit, or None."""
    error = model._local_readout_errors.get((qubit,))
    return model._default_readout_error if error is None else error


def has_joint_readout_errors(model: Any) -> bool:
    """Whether some error of a measurement acts on several qubits."""
    places = [*model._local_readout_errors, *model._local_quantum_errors.get("measure", {})]
    return any(len(qubits) > 1 for qubits in places)


def _is_relaxation(noise_pass: Any) -> bool:
    return hasattr(noise_pass, "_t1s")


def has_custom_passes(model: Any) -> bool:
    """Whether a model has noise passes other than those for relaxation."""
    return not all(map(_is_relaxation, model._custom_noise_passes))


def relaxation_times(model: Any, qubit: int) -> Iterator[tuple[float, float, float, float | None]]:
    """T1, T2, the excited population and the time step dt, from each pass that relaxes a delay."""
    for own in filter(_is_relaxation, model._custom_noise_passes):
        yield own._t1s[qubit], own._t2s[qubit], own._p1s[qubit], own._dt
