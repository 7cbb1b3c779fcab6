"""The plain gates of a long circuit, read through Qiskit's C API with no Python objects.

That API is experimental, and a mismatch would be a segmentation fault. So it is used only with the
versions of Qiskit that were tested. With others, `reader.py` does all the work.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import qiskit
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from qiskit.circuit import QuantumCircuit

from ..._core.pauli.gates import CLIFFORD_NAMES
from ..._support.kernels.jit import kernel_with_gil
from ..._support.upstream.qiskit import circuit_data

# To add one, run `tests/read/test_native.py` with it.
TESTED_VERSIONS = ("2.6.0", "2.6.1", "2.6.2", "2.6.3")
OTHER = -1  # The code of an instruction that is left to Python.
# Standard gates with at most one angle. Their codes go down from the one below `OTHER`.
ROTATION_NAMES = (
    *("t", "tdg", "p", "u1", "rx", "ry", "rz"),
    *("cp", "cu1", "crx", "cry", "crz", "rxx", "ryy", "rzz", "rzx"),
)
# A shorter circuit would gain less than it takes to load the kernel.
_SHORTEST = 10_000
_NAMES = (*CLIFFORD_NAMES, *ROTATION_NAMES)
_KEYS = np.array([int.from_bytes(name.encode(), "little") for name in _NAMES])
_CODES = np.array([*range(len(CLIFFORD_NAMES)), *(OTHER - 1 - np.arange(len(ROTATION_NAMES)))])
_LONGEST_NAME = max(map(len, _NAMES))
# The places of some fields, in words of the view.
_NAME = 0
_QUBITS = 1
_PARAMS = 3
_NAME_LENGTH = 4
_BIT_COUNTS = 5  # Of qubits and classical bits, of which a gate has none.
_PARAM_COUNT = 6
_VIEW_WORDS = 7
_INDEX_BYTES = 4


class _Api(NamedTuple):
    """The addresses of four C functions, and the kinds of a standard gate and of a plain number."""

    kind: int
    look: int
    param_kind: int
    as_real: int
    gate: int
    number: int


class Listing(NamedTuple):
    """A row of code and two qubits for each instruction, and the angle of each rotation."""

    ops: np.ndarray
    angles: np.ndarray

    def rotations(self, rows: np.ndarray) -> np.ndarray:
        """Their places in `ROTATION_NAMES`."""
        return OTHER - 1 - self.ops[rows, 0]


def _c_call(builder: Any, result: Any, address: Any, args: Sequence[Any]) -> Any:
    function = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(builder.inttoptr(address, function.as_pointer()), args)


@intrinsic
def _kind(_context: Any, function: Any, circuit: Any, index: Any) -> Any:
    signature = types.uint8(function, circuit, index)
    return signature, lambda _c, builder, _s, a: _c_call(builder, ir.IntType(8), a[0], a[1:])


@intrinsic
def _view(_context: Any, function: Any, circuit: Any, index: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        _c_call(builder, ir.VoidType(), args[0], args[1:])
        return context.get_dummy_value()

    return types.none(function, circuit, index, out), generate


@intrinsic
def _param_kind(_context: Any, function: Any, param: Any) -> Any:
    signature = types.uint8(function, param)
    return signature, lambda _c, builder, _s, a: _c_call(builder, ir.IntType(8), a[0], a[1:])


@intrinsic
def _as_real(_context: Any, function: Any, param: Any) -> Any:
    signature = types.float64(function, param)
    return signature, lambda _c, builder, _s, a: _c_call(builder, ir.DoubleType(), a[0], a[1:])


def _loader(kind: Any) -> Any:
    pointer = ir.IntType(kind.bitwidth).as_pointer()

    @intrinsic
    def load(_context: Any, address: Any) -> Any:
        return kind(address), lambda _c, b, _s, args: b.load(b.inttoptr(args[0], pointer))

    return load


_byte_at = _loader(types.uint8)
_index_at = _loader(types.uint32)


@kernel_with_gil
def _read(api: _Api, circuit: int, wires: np.ndarray, view: np.ndarray, out: Listing) -> None:
    ops = out.ops
    for k in range(len(ops)):
        ops[k, 0] = OTHER
        if _kind(api.kind, circuit, k) != api.gate:  # type: ignore[call-arg]
            continue
        _view(api.look, circuit, k, view.ctypes.data)  # type: ignore[call-arg]
        if view[_NAME_LENGTH] > _LONGEST_NAME:
            continue
        key = 0  # The bytes of its name, as in `_KEYS`.
        for j in range(view[_NAME_LENGTH]):
            key |= np.int64(_byte_at(view[_NAME] + j)) << (8 * j)  # type: ignore[assignment]
        if view[_PARAM_COUNT]:
            if _param_kind(api.param_kind, view[_PARAMS]) != api.number:  # type: ignore[call-arg]
                continue
            out.angles[k] = _as_real(api.as_real, view[_PARAMS])  # type: ignore[call-arg]
        for place in range(len(_KEYS)):
            if key == _KEYS[place]:
                ops[k, 0] = _CODES[place]
                ops[k, 1] = wires[_index_at(view[_QUBITS])]
                last = view[_QUBITS] + _INDEX_BYTES * (view[_BIT_COUNTS] - 1)
                ops[k, 2] = wires[_index_at(last)]
                break


@cache
def _api() -> _Api:
    capi = qiskit.capi
    functions = (
        capi.qk_circuit_instruction_kind,
        capi.qk_circuit_view_instruction,
        capi.qk_param_kind,
        capi.qk_param_as_real,
    )
    kind, look, param_kind, as_real = (
        ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions
    )
    gate, number = capi.QkOperationKind.Gate.value.value, capi.QkParamKind.Real.value.value
    return _Api(kind, look, param_kind, as_real, gate, number)


def listing_of(circuit: QuantumCircuit, wires: Sequence[int]) -> Listing | None:
    """None if the circuit is short, or the API cannot be used."""
    is_short = len(circuit.data) < _SHORTEST
    if is_short or len(wires) != circuit.num_qubits or qiskit.__version__ not in TESTED_VERSIONS:
        return None
    pointer = qiskit.capi.qk_circuit_borrow_from_python(circuit_data(circuit))
    found = Listing(np.zeros((len(circuit.data), 4), np.int32), np.zeros(len(circuit.data)))
    view = np.zeros(_VIEW_WORDS, np.int64)
    _read(_api(), ctypes.addressof(pointer.contents), np.array(wires, np.int32), view, found)
    return found
