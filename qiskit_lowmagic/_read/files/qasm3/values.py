"""Classical values and their conversions. One that depends on a measurement is a Qiskit `Expr`."""

import math
from typing import Any, NamedTuple

from qiskit.circuit import ParameterExpression
from qiskit.circuit.classical import expr, types

WORD = 64  # The width of an integer or an angle that states none.
INTEGERS = ("bool", "bit", "int", "uint")
TIMES = ("s", "dt")


class Fault(Exception):
    """What is wrong with a statement. The interpreter adds its place."""


class NotConstant(Exception):
    """Something that a circuit cannot compute at run time depends on a measurement."""


class Type(NamedTuple):
    """A duration's kind is its unit. A single bit has no width."""

    kind: str
    width: int | None = None

    @property
    def size(self) -> int:
        """The number of bits."""
        return self.width or (1 if self.kind in ("bool", "bit") else WORD)

    @property
    def is_flag(self) -> bool:
        """Whether it is a `Bool` at run time."""
        return self.kind in ("bool", "bit") and self.width is None

    def at_run_time(self) -> Any:
        """Qiskit's type for it. Signed integers are held in two's complement."""
        if self.kind in ("complex", *TIMES):
            raise NotConstant
        if self.kind == "float":
            return types.Float()
        return types.Bool() if self.is_flag else types.Uint(self.size)


BOOL = Type("bool")
INT = Type("int")
FLOAT = Type("float")


class Value(NamedTuple):
    """An angle's `data` counts steps of 2π/2^size. `span` low bits, if given, hold all of it.

    A known `int` that `is_declared` keeps its type, where a literal adapts to its neighbour. One
    that `is_rounded` comes from a division with a remainder.
    """

    type: Type
    data: Any
    span: int | None = None
    is_declared: bool = False
    is_rounded: bool = False

    @property
    def is_known(self) -> bool:
        """Whether it is known before the circuit runs."""
        return not isinstance(self.data, expr.Expr)

    @property
    def is_signed(self) -> bool:
        """Whether it may be negative."""
        return self.type.kind == "int" and (self.span or self.type.size) >= self.type.size

    def known(self) -> Any:
        """Its data, which must be constant."""
        if not self.is_known:
            raise NotConstant
        return self.data

    def integer(self) -> int:
        """As an index, a size or a count."""
        if self.type.kind not in INTEGERS:
            raise Fault(f"an integer is needed here, not a {self.type.kind}")
        return int(self.known())

    def real(self) -> Any:
        """As a gate's angle: a float, or an expression of input parameters."""
        data = cast(self, FLOAT).known()
        if not isinstance(data, ParameterExpression) and not math.isfinite(data):
            raise Fault(f"an angle is {data}")
        return data

    def lifted(self) -> Any:
        """As an `Expr`, even if it is constant."""
        if not self.is_known:
            return self.data
        if self.type.kind == "float":
            return expr.lift(float(self.data))
        raw = int(self.data) % (1 << self.type.size)
        return expr.lift(bool(raw) if self.type.is_flag else raw, self.type.at_run_time())


def wrapped(number: int, to: Type) -> int:
    """An integer as a type of limited width holds it."""
    number %= 1 << to.size
    return number - (number >> (to.size - 1) << to.size) if to.kind == "int" else number


def _cast_constant(value: Value, to: Type) -> Any:
    (kind, _) = value.type
    data = value.data
    if (kind in TIMES) != (to.kind in TIMES) or (
        kind == "complex" and to.kind != kind and data.imag
    ):
        raise Fault(f"a {'duration' if kind in TIMES else kind} cannot become a {to.kind}")
    if kind in TIMES or (isinstance(data, ParameterExpression) and to.kind == "float"):
        return data
    if kind == "angle" and to.kind in ("float", "complex"):
        data = math.tau * (data / (1 << value.type.size))
    if to.kind == "float":
        return float(data.real)
    if to.kind in ("complex", "bool"):
        return complex(data) if to.kind == "complex" else bool(data)
    if to.kind == "angle" and kind != "bit":
        turns = data / (1 << value.type.size) if kind == "angle" else data.real / math.tau % 1
        data = round(math.ldexp(turns, to.size))
    return wrapped(int(data.real), to)


def _cast_at_run_time(value: Value, to: Type) -> Value:
    source, data = value.type, value.data
    if to.kind == "bool":
        return Value(to, data if source.is_flag else expr.cast(data, types.Bool()))
    is_raw = "bit" in (source.kind, to.kind) or "angle" not in (source.kind, to.kind)
    if not is_raw or source.kind == "float" or (to.kind == "float" and value.is_signed):
        raise NotConstant
    if to.is_flag and source.size > 1:
        return Value(to, expr.index(data, 0))
    if data.type != to.at_run_time():
        data = expr.cast(data, to.at_run_time())
    if value.is_signed and to.size > source.size:
        sign = expr.lift(1 << (source.size - 1), data.type)
        return Value(to, expr.sub(expr.bit_xor(data, sign), sign))
    return Value(to, data, min(value.span or source.size, to.size))


def cast(value: Value, to: Type) -> Value:
    """A conversion, whether it is written or implied."""
    if value.type == to:
        return value
    if value.type.kind == to.kind == "bit" and value.type.size != to.size:
        raise Fault(f"{value.type.size} bits do not fit a place for {to.size}")
    if not value.is_known:
        return _cast_at_run_time(value, to)
    if isinstance(value.data, ParameterExpression) and to.kind in ("angle", "float"):
        return value
    return Value(value.type if to.kind in TIMES else to, _cast_constant(value, to))
