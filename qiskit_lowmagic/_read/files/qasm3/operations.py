"""The operators and built-in functions, on constants and at run time."""

import cmath
import math
import operator
from collections.abc import Callable
from typing import Any

from qiskit.circuit import ParameterExpression
from qiskit.circuit.classical import expr

from ...._support import tolerances
from .values import (
    BOOL,
    FLOAT,
    INT,
    INTEGERS,
    TIMES,
    Fault,
    NotConstant,
    Type,
    Value,
    cast,
    wrapped,
)

_Function = Callable[..., Any]
_COMPARISONS: dict[str, tuple[_Function, _Function]] = {
    "==": (operator.eq, expr.equal),
    "!=": (operator.ne, expr.not_equal),
    "<": (operator.lt, expr.less),
    "<=": (operator.le, expr.less_equal),
    ">": (operator.gt, expr.greater),
    ">=": (operator.ge, expr.greater_equal),
}
_BITWISE: dict[str, tuple[_Function, _Function]] = {
    "&": (operator.and_, expr.bit_and),
    "|": (operator.or_, expr.bit_or),
    "^": (operator.xor, expr.bit_xor),
}
_ARITHMETIC: dict[str, tuple[_Function, _Function | None]] = {
    "+": (operator.add, expr.add),
    "-": (operator.sub, expr.sub),
    "*": (operator.mul, expr.mul),
    "/": (operator.truediv, expr.div),
    "%": (math.fmod, None),
    "**": (operator.pow, None),
}
_REAL = {"arccos": "acos", "arcsin": "asin", "arctan": "atan", "ceiling": "ceil", "ln": "log"}
_REAL |= {name: name for name in ("cos", "sin", "tan", "exp", "log", "sqrt", "floor")}
_WRAPS = (
    "Arithmetic on an integer of fixed width wraps around. As in Qiskit, a literal takes the "
    "width of an unsigned value beside it. Cast to a wider type to avoid that."
)
_NEVER = "A signed integer is compared with a value beyond its range. Was uint meant?"
_AS_ANGLE = (
    "A number that is compared with an angle is first rounded to the angle's width, and wrapped "
    "into [0, 2π). Cast the angle to a float to avoid that."
)
Notes = dict[str, None]


def _common(a: Value, b: Value) -> Type:
    """The type in which two integers meet. A literal takes that of the other, if it fits."""
    for literal, other in ((a, b), (b, a)):
        is_literal = literal.type == INT and literal.is_known and not literal.is_declared
        if is_literal and wrapped(literal.data, other.type) == literal.data:
            return other.type
    wider = max(a.type, b.type, key=lambda own: (own.size, own.kind != "int", not own.is_flag))
    return (
        Type("int", wider.size + 1) if INT in (a.type, b.type) and wider.size > INT.size else wider
    )


def _is_signed(value: Value) -> bool:
    return bool(value.data < 0) if value.is_known else value.is_signed


def _compare(op: str, a: Value, b: Value, notes: Notes) -> Value:
    for literal, other in ((a, b), (b, a)):
        is_beyond = (
            literal.type == INT and literal.is_known and literal.data >> (other.type.size - 1) > 0
        )
        if is_beyond and other.type.kind == "int" and op == "==":
            notes[_NEVER] = None
    if a.is_known and b.is_known:
        return Value(BOOL, _COMPARISONS[op][0](a.data, b.data))
    common = _common(a._replace(is_declared=False), b._replace(is_declared=False))
    common = Type("int" if common.kind == "int" else "uint", common.size)
    if (a.type.kind == "int") != (b.type.kind == "int") and (_is_signed(a) or _is_signed(b)):
        signed, other = (a, b) if _is_signed(a) else (b, a)
        if signed.is_known:  # It is negative, and so less than the other.
            return Value(BOOL, _COMPARISONS[op][0](*((-1, 0) if signed is a else (0, -1))))
        common = Type("int", max(signed.type.size, other.type.size + 1))
    sides = [cast(side, common).lifted() for side in (a, b)]
    if common.kind == "int" and op not in ("==", "!="):
        sign = expr.lift(1 << (common.size - 1), common.at_run_time())
        sides = [expr.bit_xor(side, sign) for side in sides]
    return Value(BOOL, _COMPARISONS[op][1](*sides))


def _whole(op: str, x: int, y: int) -> int:
    """As in C: a quotient is rounded toward zero."""
    if op in ("/", "%"):
        quotient = abs(x) // abs(y) * (1 if (x < 0) == (y < 0) else -1)
        return quotient if op == "/" else x - quotient * y
    if op == "**" and abs(x) > 1 and y > 4096:
        raise Fault("a power is too large")
    return int(_ARITHMETIC[op][0](x, y))


def _arithmetic(op: str, a: Value, b: Value, notes: Notes) -> Value:
    common = _common(a, b)
    if common.is_flag or (common.kind == "bit" and INT in (a.type, b.type)):
        common = INT if common.size < INT.size else common
    is_plain = common == Type("uint") and (op == "-" or INT in (a.type, b.type))
    if is_plain or (common.kind == "int" and common.size < INT.size):
        common = INT  # So that −k and 2**k mean what they say.
    if op == "**":  # A power does not take the width of its exponent: 2**i is not 0 at i = 2.
        common = INT if a.type == INT else common
    may_wrap = common.kind != "int" and common.size < INT.size
    if a.is_known and b.is_known:
        if op == "**" and b.data < 0:
            return Value(FLOAT, float(a.data) ** b.data)
        exact = _whole(op, int(a.data), int(b.data))
        if common != INT and exact != wrapped(exact, common):
            notes[_WRAPS] = None
        return Value(
            common, exact if common == INT and abs(exact) < 2**256 else wrapped(exact, common)
        )
    if may_wrap and op in ("+", "-", "*"):
        notes[_WRAPS] = None
    a, b = cast(raw_bits(a), common), cast(raw_bits(b), common)
    if op == "**" or (op in ("/", "%") and (_is_signed(a) or _is_signed(b))):
        raise NotConstant
    x = a.lifted()
    y = b.lifted()
    function = _ARITHMETIC[op][1]
    return Value(common, function(x, y) if function else expr.sub(x, expr.mul(expr.div(x, y), y)))


def _shift(op: str, a: Value, b: Value) -> Value:
    a = cast(a, INT) if a.type.is_flag else a
    if b.is_known:
        if b.integer() < 0:
            raise Fault("a shift is negative")
        b = Value(INT, min(b.data, a.type.size))
        if a.is_known:
            return Value(
                a.type, wrapped(a.data << b.data if op == "<<" else a.data >> b.data, a.type)
            )
    if op == ">>" and a.is_signed:
        raise NotConstant
    count = cast(b, Type("uint")).lifted()
    return Value(a.type, (expr.shift_left if op == "<<" else expr.shift_right)(a.lifted(), count))


def _of_integers(op: str, a: Value, b: Value, notes: Notes) -> Value:
    if op in ("<<", ">>"):
        return _shift(op, a, b)
    if op in _COMPARISONS:
        return _compare(op, a, b, notes)
    if op not in _BITWISE:
        return _arithmetic(op, a, b, notes)
    common = _common(a, b)
    if a.is_known and b.is_known:
        return Value(common, wrapped(_BITWISE[op][0](int(a.data), int(b.data)), common))
    sides = (cast(raw_bits(side), common).lifted() for side in (a, b))
    return Value(common, _BITWISE[op][1](*sides))


def raw_bits(value: Value) -> Value:
    """An angle or a bit string as the unsigned integer with the same bits."""
    is_other = value.type.kind in ("angle", "bit") and not value.type.is_flag
    return value._replace(type=Type("uint", value.type.size)) if is_other else value


def _of_reals(op: str, a: Value, b: Value) -> Value:
    if op not in _ARITHMETIC and op not in _COMPARISONS:
        raise Fault(f"'{op}' needs integers")
    common = Type("complex") if "complex" in (a.type.kind, b.type.kind) else FLOAT
    a, b = cast(a, common), cast(b, common)
    constant, at_run_time = _COMPARISONS.get(op) or _ARITHMETIC[op]
    common = BOOL if op in _COMPARISONS else common
    if op in _COMPARISONS and any(v.is_known and v.data != v.data for v in (a, b)):
        raise Fault(
            "a comparison needs a duration that only a device knows, or that depends on a "
            "measurement. Use constants in one unit"
        )
    if a.is_known and b.is_known:
        data = constant(a.data, b.data)
        return Value(Type("complex") if isinstance(data, complex) else common, data)
    if at_run_time is None:
        raise NotConstant
    return Value(common, at_run_time(a.lifted(), b.lifted()))


def _of_angles(op: str, a: Value, b: Value, notes: Notes) -> Value:
    """Angles are integers that wrap at a full turn, and may be scaled only by integers."""
    angle = max((v.type for v in (a, b) if v.type.kind == "angle"), key=lambda own: own.size)
    for side in (a, b):
        if op in _COMPARISONS and side.type.kind != "angle" and side.is_known:
            is_changed = (
                abs(cast(cast(side, angle), FLOAT).data - side.data) > tolerances.OPENQASM_ANGLE
            )
            if is_changed:
                notes[_AS_ANGLE] = None
    if op in ("+", "-", *_COMPARISONS, *_BITWISE) or a.type.kind == b.type.kind:
        a, b = cast(a, angle), cast(b, angle)
    if "float" in (a.type.kind, b.type.kind) or op == "**":
        return _of_reals(op, a, b)
    found = _of_integers(op, raw_bits(a), raw_bits(b), {})
    if op in _COMPARISONS or (op == "/" and b.type.kind == "angle"):
        return found
    return Value(angle, cast(found, Type("uint", angle.size)).data)


def binary(op: str, a: Value, b: Value, notes: Notes) -> Value:
    """Any operator but the two that may skip their right side."""
    kinds = {a.type.kind, b.type.kind}
    if units := kinds.intersection(TIMES):  # Seconds and dt cannot be added without a device.
        plain = (v._replace(type=FLOAT) if v.type.kind in TIMES else v for v in (a, b))
        found = _of_reals(op, *(v if len(units) == 1 else Value(FLOAT, math.nan) for v in plain))
        if op in _COMPARISONS or (op == "/" and b.type.kind in TIMES):
            return found
        return Value(Type(min(units)), found.known())
    if "angle" in kinds:
        return _of_angles(op, a, b, notes)
    return _of_integers(op, a, b, notes) if kinds <= {*INTEGERS} else _of_reals(op, a, b)


def unary(op: str, a: Value) -> Value:
    """One of -, ~ and !."""
    if op == "!" or (op == "~" and a.type.is_flag):
        truth = cast(a, BOOL)
        return Value(BOOL, not truth.data if truth.is_known else expr.logic_not(truth.data))
    if op == "-":
        return binary("*", a, Value(INT, -1), {})
    if a.type.kind not in (*INTEGERS, "angle"):
        raise Fault("'~' needs an integer")
    return Value(a.type, wrapped(~a.data, a.type) if a.is_known else expr.bit_not(a.data))


def _real_function(name: str, x: Value) -> Value:
    if x.type.kind == "complex":
        return Value(x.type, getattr(cmath, _REAL[name])(x.data))
    data = x.real()
    if isinstance(data, ParameterExpression):
        return Value(
            FLOAT, data**0.5 if name == "sqrt" else getattr(data, name.replace("ln", "log"))()
        )
    return Value(FLOAT, float(getattr(math, _REAL[name])(data)))


def function(name: str, args: list[Value], notes: Notes) -> Value:
    """A built-in function."""
    match name, args:
        case _, [x] if name in _REAL:
            return _real_function(name, x)
        case "real" | "imag", [x]:
            return Value(FLOAT, getattr(cast(x, Type("complex")).known(), name))
        case "mod" | "pow", [x, y]:
            return binary("%" if name == "mod" else "**", x, y, notes)
        case "popcount", [x]:
            return Value(Type("uint"), (raw_bits(x).integer() % (1 << x.type.size)).bit_count())
        case "rotl" | "rotr", [x, y]:
            size = x.type.size
            bits = cast(raw_bits(x), Type("uint", x.type.size))
            left = y.integer() * (1 if name == "rotl" else -1) % size
            parts = (
                _shift("<<", bits, Value(INT, left)),
                _shift(">>", bits, Value(INT, size - left)),
            )
            return cast(cast(_of_integers("|", *parts, notes), Type("bit", size)), x.type)
    raise Fault(f"there is no function '{name}' of {len(args)} arguments")
