"""Names, indices and expressions."""

import math
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from openqasm import ast
from qiskit.circuit import Qubit
from qiskit.circuit.classical import expr

from ..common import check_registers
from .memory import Memory, Place, Qubits
from .operations import binary, function, raw_bits, unary
from .values import BOOL, FLOAT, INT, INTEGERS, Fault, Type, Value, cast

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
_CONSTANTS |= {"euler": math.e, "\u2107": math.e}
_KINDS = {"Duration": "s", "Stretch": "s"}
FUNCTION_PREFIX = "_function_"  # The parser takes a bare `pow` for the modifier.
_MAX_WIDTH = 1 << 16
_ROUNDED = (
    "A real number is made by dividing two integers, which OpenQASM 3 rounds toward zero: 1/2 is "
    "0. Write 1.0/2 if a fraction is meant."
)


def walk(node: Any) -> Iterator[Any]:
    """A node of the syntax tree, and all below it."""
    pending = [node]
    while pending:
        if isinstance(node := pending.pop(), list):
            pending += node
        elif isinstance(node, ast.Node):
            yield node
            pending += [getattr(node, name) for name in node.__dataclass_fields__]


class Evaluator:
    """A name stands for a `Place`, for `Qubits`, or for an array: a list of places or of lists.

    `effect` evaluates what adds to the circuit: a measurement, or the call of a subroutine.
    """

    def __init__(self, memory: Memory, version: int, effect: Callable[[Any], Value | None]) -> None:
        self._memory = memory
        self._effect = effect
        self.version = version
        self.notes: dict[str, None] = {}
        self.names: ChainMap[str, Any] = ChainMap()
        self.constants: dict[str, Any] = {}  # What a gate or a subroutine can see.
        self.subroutines: dict[str, ast.SubroutineDefinition] = {}
        self.physical: list[Qubit] = []

    @contextmanager
    def scope(self, names: dict[str, Any], *, is_closed: bool = False) -> Iterator[None]:
        """A block, or with `is_closed` the body of a gate or a subroutine."""
        outer = self.names
        self.names = ChainMap(names, self.constants) if is_closed else outer.new_child(names)
        try:
            yield
        finally:
            self.names = outer

    def declare(self, name: str, meaning: Any) -> None:
        """Give a name its meaning in the present scope."""
        if name in self.names.maps[0] or name in _CONSTANTS:
            raise Fault(f"'{name}' is declared twice")
        self.names[name] = meaning
        is_shared = isinstance(meaning, Qubits) or getattr(meaning, "is_const", False)
        if len(self.names.maps) == 1 and is_shared:
            self.constants[name] = meaning

    def size(self, node: Any) -> int:
        """A width or a length."""
        if (size := self.value(node).integer()) < 0:
            raise Fault(f"a size is {size}")
        return size

    def type_of(self, node: Any) -> Type:
        """A scalar type. Every float is a double."""
        name = type(node).__name__.removesuffix("Type")
        if not isinstance(node, ast.ScalarType):
            raise Fault("an array is not allowed here")
        kind = _KINDS.get(name, name.lower())
        size = getattr(node, "size", None)
        if size is None or kind == "float":
            return Type(kind)
        check_registers(0, width := self.size(size), "A variable")
        if not width or (kind != "bit" and width > _MAX_WIDTH):
            raise Fault(f"a {kind} cannot have {width:,} bits")
        return Type(kind, width)

    def numbers(self, node: ast.Range, length: int | None = None) -> range:
        """A range holds both of its ends. As an index, it may count from the back or omit one."""
        step = 1 if node.step is None else self.value(node.step).integer()
        if not step or (length is None and (node.start is None or node.end is None)):
            raise Fault("a range needs a start, an end, and a step that is not 0")
        ends = []
        for end, default in zip((node.start, node.end), (0, -1) if step > 0 else (-1, 0)):
            number = default if end is None else self.value(end).integer()
            ends.append(number if length is None else self._position(number, length))
        return range(ends[0], ends[1] + (1 if step > 0 else -1), step)

    def _position(self, index: int, length: int) -> int:
        if not -length <= index < length:
            raise Fault(f"index {index} is out of range for a length of {length}")
        return index % length

    def positions(self, index: Any, length: int) -> int | Sequence[int]:
        """What one index selects."""
        if isinstance(index, ast.DiscreteSet):
            return [self._position(self.value(v).integer(), length) for v in index.values]
        if not isinstance(index, ast.Range):
            return self._position(self.value(index).integer(), length)
        if not (found := self.numbers(index, length)):
            raise Fault("a range selects nothing. To count down, give it a step of -1")
        return found

    def select(self, whole: Any, index: Any) -> Any:
        """Part of a register, a bit string or an array; or a value, for the bits of a number."""
        first, *rest = index if isinstance(index, list) else [index]
        if isinstance(whole, list):
            chosen = self.positions(first, len(whole))
            if isinstance(chosen, int):
                return self.select(whole[chosen], rest) if rest else whole[chosen]
            return [self.select(whole[k], rest) if rest else whole[k] for k in chosen]
        if rest or (whole.is_single if isinstance(whole, Qubits) else whole.type.is_flag):
            raise Fault("there are too many indices")
        if isinstance(whole, Value) or (isinstance(whole, Place) and whole.type.kind != "bit"):
            return self._bits_of(self.as_value(whole), first)
        items = whole.bits if isinstance(whole, Qubits) else whole.cells
        chosen = self.positions(first, len(items))
        is_single = isinstance(chosen, int)
        part = [items[chosen]] if isinstance(chosen, int) else [items[k] for k in chosen]
        if isinstance(whole, Qubits):
            return Qubits(part, is_single)
        return Place(Type("bit", None if is_single else len(part)), part, whole.is_const)

    def _bits_of(self, number: Value, index: Any) -> Value:
        if number.type.kind not in (*INTEGERS, "angle"):
            raise Fault(f"a {number.type.kind} has no bits to index")

        def bit(k: int) -> Value:
            data = number.data >> k & 1 if number.is_known else expr.index(number.data, k)
            return Value(Type("bit"), data)

        if isinstance(chosen := self.positions(index, number.type.size), int):
            return bit(chosen)
        wide = Type("uint", len(chosen))
        total = Value(wide, 0)
        for place, k in enumerate(chosen):
            total = binary("|", total, binary("<<", cast(bit(k), wide), Value(INT, place), {}), {})
        return cast(total, Type("bit", len(chosen)))

    def assign(self, target: Any, value: Value) -> None:
        """Write to a variable, to some of its bits, or to an element of an array."""
        indices = getattr(target, "indices", [])
        whole = self.meaning(target.name if indices else target)
        for index in indices:
            if isinstance(whole, Place) and whole.type.kind != "bit":
                if index is not indices[-1] or (isinstance(index, list) and index[1:]):
                    raise Fault("the bits of a number are set through one index. Combine them")
                value = self._with_bits(self._memory.read(whole), index, value)
                break
            whole = self.select(whole, index)
        if not isinstance(whole, Place):
            raise Fault("only a classical variable can be assigned to")
        self.write(whole, value)

    def _with_bits(self, number: Value, index: Any, bits: Value) -> Value:
        chosen = self.positions(index[0] if isinstance(index, list) else index, number.type.size)
        chosen = [chosen] if isinstance(chosen, int) else chosen
        wide = Type("uint", number.type.size)
        total = cast(raw_bits(number), wide)
        bits = cast(cast(bits, Type("bit", len(chosen))), wide)
        for place, k in enumerate(chosen):
            bit = binary("&", binary(">>", bits, Value(INT, place), {}), Value(wide, 1), {})
            total = binary("&", total, unary("~", Value(wide, 1 << k)), {})
            total = binary("|", total, binary("<<", bit, Value(INT, k), {}), {})
        return cast(cast(total, Type("bit", wide.size)), number.type)

    def meaning(self, node: Any) -> Any:
        """What an expression refers to, without reading it."""
        match node:
            case ast.Identifier(name=name) if name in self.names:
                return self.names[name]
            case ast.Identifier(name=name):
                if name not in _CONSTANTS:
                    raise Fault(f"'{name}' is not declared, or cannot be seen from here")
                return Value(FLOAT, _CONSTANTS[name])
            case ast.IndexedIdentifier():
                found = self.meaning(node.name)
                for index in node.indices:
                    found = self.select(found, index)
                return found
            case ast.IndexExpression():
                return self.select(self.meaning(node.collection), node.index)
            case ast.HardwareQubit():
                return Qubits([self.physical[node.index]], True)
            case ast.Concatenation():
                return self._joined(self.meaning(node.lhs), self.meaning(node.rhs))
            case ast.ArrayLiteral():
                return [self.meaning(item) for item in node.values]
        return self._computed(node)

    def _joined(self, left: Any, right: Any) -> Any:
        if isinstance(left, list) and isinstance(right, list):
            return left + right
        if isinstance(left, Qubits) and isinstance(right, Qubits):
            return Qubits(left.bits + right.bits, False)
        if not all(isinstance(side, Place) and side.type.kind == "bit" for side in (left, right)):
            raise Fault("'++' joins qubits to qubits, bits to bits, or arrays")
        return Place(Type("bit", len(left.cells + right.cells)), left.cells + right.cells)

    def as_value(self, meaning: Any) -> Value:
        """The value of a variable, or a value as it is."""
        if not isinstance(meaning, Place | Value):
            raise Fault("a single classical value is needed here")
        if isinstance(meaning, Value):
            return meaning
        return self._memory.read(meaning)._replace(is_declared=True)

    def value(self, node: Any) -> Value:
        """The value of an expression."""
        return self.as_value(self.meaning(node))

    def angle(self, node: Any) -> Value:
        """The same for a gate's argument, where integer division is a likely slip."""
        self._note_rounding(found := self.value(node), FLOAT)
        return found

    def _note_rounding(self, value: Value, to: Type) -> None:
        if value.is_rounded and to.kind not in INTEGERS:
            self.notes[_ROUNDED] = None

    def converted(self, value: Value, to: Type) -> Value:
        """A value as a declared type holds it."""
        self._note_rounding(value, to)
        return cast(value, to)._replace(is_declared=True, is_rounded=False)

    def write(self, place: Place, value: Value, possible: frozenset[Any] | None = None) -> None:
        """Assign to a variable, in its declared type."""
        self._memory.write(place, self.converted(value, place.type), possible)

    def _made_of(self, found: Value, *operands: Value) -> Value:
        """A result, with what its operands pass on."""
        is_rounded = found.is_rounded or any(value.is_rounded for value in operands)
        found = found._replace(
            is_declared=any(value.is_declared for value in operands), is_rounded=is_rounded
        )
        for value in (found, *operands):
            self._note_rounding(found, value.type)
        return found._replace(is_rounded=False) if found.type.is_flag else found

    def qubits(self, node: Any) -> Qubits:
        """An operand."""
        if not isinstance(found := self.meaning(node), Qubits):
            raise Fault("a qubit is needed here")
        return found

    def _computed(self, node: Any) -> Value | None:
        match node:
            case ast.IntegerLiteral():
                return Value(INT, node.value)
            case ast.FloatLiteral():
                return Value(FLOAT, node.value)
            case ast.BinaryExpression():
                return self.combined(node.op.value, self.value(node.lhs), node.rhs)
            case ast.UnaryExpression():
                operand = self.value(node.operand)
                return self._made_of(unary(node.op.value, operand), operand)
            case ast.BooleanLiteral():
                return Value(BOOL, node.value)
            case ast.ImaginaryLiteral():
                return Value(Type("complex"), 1j * node.value)
            case ast.BitstringLiteral():
                return Value(Type("bit", node.width), node.value)
            case ast.DurationLiteral():
                seconds = node.unit.seconds
                return Value(Type("s" if seconds else "dt"), node.value * (seconds or 1))
            case ast.DurationOf():
                return Value(Type("s"), math.nan)
            case ast.Cast():
                return self.converted(self.value(node.operand), self.type_of(node.type))
        is_effect = isinstance(node, ast.MeasureExpression) or self._is_call(node)
        return self._effect(node) if is_effect else self._built_in(node)

    def combined(self, op: str, left: Value, node: Any) -> Value:
        """A value, an operator, and a right side that is not yet evaluated."""
        if op in ("&&", "||"):
            left = cast(left, BOOL)
            if left.is_known:
                return left if bool(left.data) == (op == "||") else cast(self.value(node), BOOL)
            if self.has_effects(node):
                left.known()  # Whether the right side runs at all depends on a measurement.
            join = expr.logic_and if op == "&&" else expr.logic_or
            return Value(BOOL, join(left.data, cast(self.value(node), BOOL).lifted()))
        left = self._memory.frozen(left) if not left.is_known and self.has_effects(node) else left
        right = self.value(node)
        if self.version == 2 and "bit" in (left.type.kind, right.type.kind):
            op = "^" if op == "**" else op  # Quantinuum's XOR is OpenQASM 2's power.
        elif self.version == 2 and op in ("/", "**"):
            left = cast(left, FLOAT)
        found = binary(op, left, right, self.notes)
        if op == "/" and {left.type.kind, right.type.kind} <= {*INTEGERS}:
            found = found._replace(is_rounded=not found.is_known or left.data % right.data != 0)
        return self._made_of(found, left, right)

    def _built_in(self, node: Any) -> Value:
        if not isinstance(node, ast.FunctionCall):
            raise Fault("this is not allowed in an expression")
        if node.name.name != "sizeof":
            args = [self.value(arg) for arg in node.arguments]
            return self._made_of(
                function(node.name.name.removeprefix(FUNCTION_PREFIX), args, self.notes), *args
            )
        array, *axis = node.arguments
        found = self.meaning(array)
        for _ in range(self.size(axis[0]) if axis else 0):
            found = found[0]
        if not isinstance(found, list):
            raise Fault("sizeof needs an array with that many dimensions")
        return Value(Type("uint"), len(found))

    def _is_call(self, node: Any) -> bool:
        is_call = isinstance(node, ast.FunctionCall | ast.QuantumCall)
        return is_call and node.name.name in self.subroutines

    def has_effects(self, node: Any) -> bool:
        """Whether evaluating it may add to the circuit."""
        return any(map(self._is_call, walk(node)))
