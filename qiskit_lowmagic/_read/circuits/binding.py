"""Values for a circuit's parameters, and a program that takes them without being read again."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, ParameterVector, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives.containers.bindings_array import BindingsArray

from ..._core.frame.chunk import Chunk
from ..._core.program.angles import from_clifford
from ..._core.program.program import Program
from ..._errors import InvalidInputError, LowMagicError
from ..._support import tolerances
from ..._support.text import some_of
from ..reading import Reading
from .copies import with_values
from .emitter import LARGE_ANGLE
from .lowering import lower
from .origin import Origin
from .special import Slot

_LISTED_NAMES = 5
# A larger `angle_tolerance` could round the placeholder of a slot away.
_MAX_SLOT_TOLERANCE = 0.1


def _listed(names: list[str]) -> str:
    return some_of(names, _LISTED_NAMES)


def _check_side_by_side(given: Mapping[Any, Any]) -> None:
    """Refuse single parameters whose values differ in shape."""
    shapes = {
        str(getattr(key, "name", key)): np.shape(values)
        for key, values in given.items()
        if not isinstance(key, tuple)
    }
    if len(set(shapes.values())) > 1:
        listed = _listed([f"{name} has {shape}" for name, shape in shapes.items()])
        raise InvalidInputError(
            f"The values in parameter_values differ in shape: {listed}. They are read side by "
            "side, so give each parameter as many. For a grid, make them with numpy.meshgrid."
        )


def _from_mapping(
    given: Mapping[Any, Any], circuit: QuantumCircuit, names: list[str]
) -> np.ndarray:
    keyed = {tuple(k) if isinstance(k, ParameterVector) else k: v for k, v in given.items()}
    try:
        bindings = BindingsArray.coerce(keyed)
    except ValueError:
        _check_side_by_side(keyed)
        raise
    have = [name for key in bindings.data for name in key]
    if missing := [name for name in names if name not in have]:
        raise InvalidInputError(f"parameter_values has nothing for {_listed(missing)}.")
    if extra := [name for name in have if name not in names]:
        raise InvalidInputError(f"The circuit has no parameter {_listed(extra)}.")
    return np.asarray(bindings.as_array(circuit.parameters))


def read_values(given: Any, circuit: QuantumCircuit) -> np.ndarray:
    """One row for each set of values, in the order of `circuit.parameters`."""
    names = [parameter.name for parameter in circuit.parameters]
    try:
        if isinstance(given, BindingsArray | Mapping):
            values = _from_mapping(getattr(given, "data", given), circuit, names)
        else:
            values = np.atleast_1d([] if given is None else given)
            if values.dtype.kind == "c":
                raise ValueError("they are complex")
            values = values.astype(float)
    except InvalidInputError:
        raise
    except (TypeError, ValueError) as error:
        raise InvalidInputError(
            f"parameter_values must be an array of real numbers: {error}."
        ) from None
    if len(names) == 1 and values.shape[-1] > 1 and values.ndim == 1:
        values = values[:, None]
    if (count := values.shape[-1]) != len(names):
        if count < len(names):
            fault = f"{_listed(names[count:])} would have none"
        else:
            fault = f"the last is {names[-1]}" if names else "remove them"
        raise InvalidInputError(
            f"parameter_values has {count} in each set, for {len(names)} parameters: {fault}."
        )
    values = values.reshape(math.prod(values.shape[:-1]), count)
    if not len(values):
        raise InvalidInputError("parameter_values is empty. Give at least one set.")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InvalidInputError(
            f"{names[column]} is {values[row, column]} in set {row}. Give it a finite number."
        )
    return values


def generic(circuit: QuantumCircuit, spare: Mapping[Any, float] | None) -> QuantumCircuit:
    """The circuit with one fixed set of values, none of them special, or failing that `spare`."""
    # Irrational and distinct, from 0.1 to 0.9. Checkpoints hold a digest of these.
    values = 0.1 + np.sqrt(np.arange(2, circuit.num_parameters + 2) / np.pi) % 0.8
    try:
        return _bound(circuit, values) if len(values) else circuit
    except InvalidInputError:
        if spare is None:
            raise
        return _bound(circuit, np.array([spare[parameter] for parameter in circuit.parameters]))


def _bound(circuit: QuantumCircuit, values: np.ndarray) -> QuantumCircuit:
    try:
        return with_values(circuit, values)
    except (ArithmeticError, QiskitError, RuntimeError, TypeError) as error:
        given = _listed([f"{p.name} = {v:g}" for p, v in zip(circuit.parameters, values)])
        raise InvalidInputError(f"An angle has no real value at {given}: {error}.") from error


class Binder:
    """Reads a circuit once. Values that make a gate Clifford have it read again, to round them."""

    def __init__(self, circuit: QuantumCircuit, options: Reading) -> None:
        self._circuit = circuit
        self._options = options
        self._columns = {parameter: k for k, parameter in enumerate(circuit.parameters)}
        self._program: Program | None = None
        self._slots: list[tuple[int, Any]] = []
        if not self._columns:
            self._program = lower(circuit, options, snapshots=True)
            return
        if options.angle_tolerance > _MAX_SLOT_TOLERANCE:
            return
        # Some gates need their values, and each set then reports any fault for itself.
        with suppress(LowMagicError, RuntimeError):
            program = lower(circuit, options, snapshots=True, symbolic=True)
            self._program = program if program.is_static else None
            self._slots = [
                (k, a.symbol) for k, a in enumerate(program.angles) if isinstance(a, Slot)
            ]

    def _read(self, values: np.ndarray, options: Reading) -> Program:
        circuit = _bound(self._circuit, values)
        program = lower(circuit, options, snapshots=True)
        if not len(program.ignored) or options.final_measurements != "auto" or self._has_readout:
            return program
        # The gates after its measurements do nothing at these values alone.
        return lower(circuit, replace(options, final_measurements="keep"), snapshots=True)

    @cached_property
    def _has_readout(self) -> bool:
        """At values that are not special."""
        with suppress(LowMagicError):
            circuit = generic(self._circuit, None)
            return bool(len(lower(circuit, self._options, snapshots=True).ignored))
        return True

    def _value(self, symbol: Any, values: list[float]) -> float:
        if isinstance(symbol, Parameter):
            return values[self._columns[symbol]]
        with suppress(ArithmeticError, RuntimeError, TypeError):
            return float(symbol.bind({p: values[self._columns[p]] for p in symbol.parameters}))
        return math.nan

    def origin(self, values: np.ndarray) -> Origin:
        """The program for one set of values."""
        return Origin(self._first_reading(values), partial(self._read, values))

    def _first_reading(self, values: np.ndarray) -> Program:
        program = self._program
        listed = values.tolist()
        if program and not self._columns:
            return program
        bound = np.array([self._value(symbol, listed) for _, symbol in self._slots])
        excess = from_clifford(bound)
        is_generic = (excess > self._options.angle_tolerance + tolerances.ANGLE_ROUNDING) & (
            np.abs(bound) < LARGE_ANGLE
        )
        if program is None or not is_generic.all():
            return self._read(values, self._options)
        angles = list(program.angles)
        for (k, _), angle in zip(self._slots, bound.tolist()):
            angles[k] = angle
        nodes = [replace(node, angles=angles) for node in program.nodes if isinstance(node, Chunk)]
        return replace(program, nodes=nodes, angles=angles)
