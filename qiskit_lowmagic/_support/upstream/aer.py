"""Private parts of Aer. Its public `to_dict` loses some errors, and copies all the others."""

from collections.abc import Iterator
from functools import cache
from typing import Any

_Qubits = tuple[int, ...]


def error_of(instruction: Any) -> Any:
    """The error that a noise instruction was made from, or None for any other instruction."""
    return getattr(instruction, "_quantum_error", None)


def is_noise_model(model: Any) -> bool:
    """Whether it is a `NoiseModel`. Importing Aer to ask would take a second."""
    return hasattr(model, "_local_quantum_errors")


def is_simulator(backend: Any) -> bool:
    """Whether it is one of Aer's simulators."""
    return any(kind.__name__ == "AerBackend" for kind in type(backend).__mro__)


def is_simulator_of_no_device(backend: Any) -> bool:
    """Whether it is one of Aer's simulators with no coupling map.

    Such a target is no real limit: its width reflects the computer's memory, and Aer runs gates
    that it lacks.
    """
    return is_simulator(backend) and not backend.coupling_map


def noise_model_of(backend: Any) -> Any:
    """The noise model that one of Aer's simulators was given, or None.

    IBM's fake backends have that option too, but fill it from their target when they first run.
    """
    return backend.options.get("noise_model") if is_simulator(backend) else None


def quantum_error(model: Any, name: str, qubits: _Qubits) -> Any:
    """A model's error for an instruction on some qubits, or None."""
    error = model._local_quantum_errors.get(name, {}).get(qubits)
    return model._default_quantum_errors.get(name) if error is None else error


def readout_error(model: Any, qubit: int) -> Any:
    """A model's `ReadoutError` for one qubit, or None."""
    error = model._local_readout_errors.get((qubit,))
    return model._default_readout_error if error is None else error


def has_joint_readout_error(model: Any, qubit: int) -> bool:
    """Whether some error of a qubit's measurement acts on others too."""
    places = [*model._local_readout_errors, *model._local_quantum_errors.get("measure", {})]
    return any(len(qubits) > 1 and qubit in qubits for qubits in places)


def is_of_device(model: Any) -> bool:
    """Whether `NoiseModel.from_backend` seems to have made it.

    That gives each gate its own error on each of its qubits, and never one for all qubits. It also
    relaxes delays, or has `measure` and `delay` in its basis. After `from_dict` it has lost both,
    but still has errors on `sx` and none on `h`, and misreads every qubit of its gates.
    """
    errors = model._local_quantum_errors
    if model._custom_noise_passes:
        return True
    if model._default_quantum_errors or model._default_readout_error or not errors:
        return False
    qubits = {(qubit,) for places in errors.values() for own in places for qubit in own}
    is_native = len(errors) > 2 and "sx" in errors and "h" not in errors
    is_misread = qubits <= model._local_readout_errors.keys()
    return {"measure", "delay"} <= set(model.basis_gates) or (is_native and is_misread)


def has_errors_elsewhere(model: Any, name: str) -> bool:
    """Whether an instruction has errors on any particular qubits."""
    return bool(model._local_quantum_errors.get(name))


@cache
def whole_instructions() -> frozenset[str]:
    """The names of those that Aer runs as they are, without taking them apart."""
    from qiskit_aer import AerSimulator

    return frozenset(AerSimulator().operation_names)


def _is_relaxation(noise_pass: Any) -> bool:
    on_delays = [kind.__name__ for kind in getattr(noise_pass, "_ops", ())] == ["Delay"]
    return hasattr(noise_pass, "_t1s") and on_delays


def has_custom_passes(model: Any) -> bool:
    """Whether a model has noise passes other than those that relax delays."""
    return not all(map(_is_relaxation, model._custom_noise_passes))


def relaxation_times(model: Any, qubit: int) -> Iterator[tuple[float, float, float, float | None]]:
    """T1, T2, the excited population and the time step dt, from each pass that relaxes a delay."""
    for own in filter(_is_relaxation, model._custom_noise_passes):
        yield own._t1s[qubit], own._t2s[qubit], own._p1s[qubit], own._dt
