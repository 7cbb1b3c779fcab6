"""Four complex numbers in one vector register, for kernels whose loops are short.

The compiler turns a long loop into vector instructions by itself, but not a loop over a dozen
entries. These functions say outright what it should do. On a processor with narrower registers,
it splits them up. None of them checks an index, so rows must be padded to a multiple of `LANES`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 4
_PARTS = 2 * LANES  # Real and imaginary parts alternate, as in memory.
_VECTOR = ir.VectorType(ir.DoubleType(), _PARTS)
_PART_BYTES = 8
_FUSED = ("contract",)  # A product and a sum may be rounded once.


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes("lanes")


def _address(context: Any, builder: Any, kind: Any, row: Any, start: Any) -> Any:
    assert (kind.dtype, kind.ndim, kind.layout) == (types.complex128, 1, "C")
    data = context.make_array(kind)(context, builder, row).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _rearranged(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), _PARTS)(order))


def _in_every_part(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return _rearranged(builder, vector, [0] * _PARTS)


@intrinsic
def _zeros(_context: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR(None)


@intrinsic
def _load(_context: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, row, *args), align=_PART_BYTES)

    return _LANES(row, types.intp), generate


@intrinsic
def _store(_context: Any, row: Any, start: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, row, *args[:2]), align=_PART_BYTES)
        return context.get_dummy_value()

    return types.none(row, types.intp, values), generate


@intrinsic
def _plus_multiple(_context: Any, total: Any, factor: Any, values: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total, factor, values = args
        real = _in_every_part(builder, builder.extract_value(factor, 0))
        imag = _in_every_part(builder, builder.extract_value(factor, 1))
        exchanged = _rearranged(builder, values, [part ^ 1 for part in range(_PARTS)])
        times_i = builder.fmul(exchanged, _VECTOR([-1.0, 1.0] * LANES))
        by_real = builder.fmul(real, values, flags=_FUSED)
        by_imag = builder.fmul(imag, times_i, flags=_FUSED)
        return builder.fadd(total, builder.fadd(by_real, by_imag, flags=_FUSED))

    return _LANES(total, types.complex128, values), generate


@intrinsic
def _plus_squares(_context: Any, total: Any, values: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fadd(args[0], builder.fmul(args[1], args[1]))

    return _LANES(total, values), generate


# zeros(): four zeros.
zeros: Any = _zeros
# load(row, start): row[start : start + 4].
load: Any = _load
# store(row, start, values): row[start : start + 4] = values.
store: Any = _store
# plus_multiple(total, factor, values): total + factor * values, for a complex factor.
plus_multiple: Any = _plus_multiple
# plus_squares(total, values): total + values.real**2 + 1j * values.imag**2.
plus_squares: Any = _plus_squares
