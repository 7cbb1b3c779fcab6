"""Qiskit's classical expressions, compiled to functions of the classical memory."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from ..._core.program.control import Memory, Reader, Writer
from ..._errors import InvalidInputError

_OPERATORS: dict[str, Callable[..., Any]] = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
    "LOGIC_NOT": operator.not_,
    "BIT_NOT": operator.invert,
    "NEGATE": operator.neg,
}


def _converter(kind: Any) -> Callable[[Any], Any]:
    """Conversion to a classical type. Unsigned integers wrap around."""
    if kind.kind is types.Bool:
        return bool
    if kind.kind is types.Uint:
        mask = (1 << kind.width) - 1
        return lambda value: int(value) & mask
    if kind.kind is types.Float:
        return float
    raise InvalidInputError(f"It computes with a {kind}, and time is not simulated. Remove that.")


def _check_index(index: int, node: Any) -> int:
    if index >= node.target.type.width:
        raise IndexError(f"bit {index} of a {node.target.type.width}-bit value does not exist")
    return index


def _xor_terms(node: Any) -> list[Any]:
    """The operands of nested XORs. A parity of many bits nests too deeply for recursion."""
    terms = []
    pending = [node]
    while pending:
        own = pending.pop()
        if isinstance(own, expr.Binary) and own.op == expr.Binary.Op.BIT_XOR:
            pending += [own.right, own.left]
        else:
            terms.append(own)
    return terms


class Expressions:
    """Compiles the expressions of one scope, and notes which classical bits they read."""

    def __init__(self, clbits: Mapping[Clbit, int], reads: set[int]) -> None:
        self._clbits = clbits
        self._reads = reads
        self.uses_variables = False

    def parity(self, node: Any) -> tuple[frozenset[int], int] | None:
        """The bits and the constant whose XOR a condition is, if it is plainly that."""
        if isinstance(node, tuple):
            own = self.parity(node[0]) if int(node[1]) in (0, 1) else None
            return own and (own[0], 1 - int(node[1]))
        if isinstance(node, Clbit | ClassicalRegister):
            indices = self._indices(node)
            return None if indices[1:] else (frozenset(indices), 0)
        if isinstance(node, expr.Var):
            return None if node.standalone else self.parity(node.var)
        if isinstance(node, expr.Value):
            return (frozenset(), int(node.value)) if node.value in (0, 1) else None
        if isinstance(node, expr.Cast):
            return self.parity(node.operand)
        if isinstance(node, expr.Index):
            register: Any = getattr(node.target, "var", None)
            if not (isinstance(register, ClassicalRegister) and isinstance(node.index, expr.Value)):
                return None
            index = node.index.value
            return self.parity(register[index]) if index < len(register) else None
        if isinstance(node, expr.Unary):
            own = self.parity(node.operand) if node.type.kind is types.Bool else None
            return own and (own[0], 1 - own[1])
        name = node.op.name
        if name not in ("BIT_XOR", "NOT_EQUAL", "EQUAL"):
            return None
        bits: set[int] = set()
        constant = int(name == "EQUAL")
        for term in _xor_terms(node) if name == "BIT_XOR" else (node.left, node.right):
            if (own := self.parity(term)) is None:
                return None
            bits ^= own[0]
            constant ^= own[1]
        return frozenset(bits), constant

    def condition(self, condition: Any) -> Reader:
        """An expression, a bit or register, or the pair of one of these and a value."""
        if isinstance(condition, tuple):
            read = self._bits(condition[0])
            wanted = int(condition[1])
            return lambda memory: read(memory) == wanted
        return self.reader(condition) if isinstance(condition, expr.Expr) else self._bits(condition)

    def _indices(self, target: Clbit | ClassicalRegister) -> list[int]:
        return [self._clbits[bit] for bit in ([target] if isinstance(target, Clbit) else target)]

    def _bits(self, target: Clbit | ClassicalRegister) -> Reader:
        indices = self._indices(target)
        self._reads.update(indices)
        chosen = np.array(indices, np.int64)
        if len(indices) == 1:
            return lambda memory: int(memory.clbits[indices[0]])
        return lambda memory: int.from_bytes(
            np.packbits(memory.clbits[chosen], bitorder="little").tobytes(), "little"
        )

    def reader(self, node: Any) -> Reader:
        """The value of an expression."""
        convert = _converter(node.type)
        raw = self._unconverted(node)
        return lambda memory: convert(raw(memory))

    def _unconverted(self, node: Any) -> Reader:
        if isinstance(node, expr.Value):
            return lambda memory: node.value
        if isinstance(node, expr.Var):
            if node.standalone:
                self.uses_variables = True
                return lambda memory: memory.variables[node]
            return self._bits(node.var)
        if isinstance(node, expr.Cast):
            return self.reader(node.operand)
        if isinstance(node, expr.Index):
            target, index = self.reader(node.target), self.reader(node.index)
            return lambda memory: target(memory) >> _check_index(index(memory), node) & 1
        if isinstance(node, expr.Unary):
            name = "LOGIC_NOT" if node.type.kind is types.Bool else node.op.name
            unary = _OPERATORS[name]
            operand = self.reader(node.operand)
            return lambda memory: unary(operand(memory))
        name = node.op.name
        if name == "BIT_XOR":
            terms = list(map(self.reader, _xor_terms(node)))
            return lambda memory: reduce(operator.xor, (term(memory) for term in terms))
        left = self.reader(node.left)
        right = self.reader(node.right)
        if name == "LOGIC_AND":
            return lambda memory: left(memory) and right(memory)
        if name == "LOGIC_OR":
            return lambda memory: left(memory) or right(memory)
        if name == "SHIFT_LEFT":
            return lambda memory: left(memory) << min(right(memory), node.type.width)
        whole = name == "DIV" and node.type.kind is types.Uint
        binary = operator.floordiv if whole else _OPERATORS[name]
        return lambda memory: binary(left(memory), right(memory))

    def writer(self, node: Any) -> Writer:
        """Assignment to a variable, a bit, a register, or one bit of an integer."""
        if isinstance(node, expr.Index):
            read, index = self.reader(node.target), self.reader(node.index)
            write = self.writer(node.target)

            def write_bit(memory: Memory, value: Any) -> None:
                bit = _check_index(index(memory), node)
                write(memory, (read(memory) & ~(1 << bit)) | (int(value) << bit))

            return write_bit
        if node.standalone:
            return lambda memory, value: memory.variables.__setitem__(node, value)
        indices = self._indices(node.var)

        def write_bits(memory: Memory, value: Any) -> None:
            memory.clbits[indices] = [int(value) >> k & 1 for k in range(len(indices))]

        return write_bits
