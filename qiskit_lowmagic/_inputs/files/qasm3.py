"""OpenQASM 3 through Qiskit's importer, with guards around what that gets wrong."""

import contextlib
import io
import operator
import re
from collections.abc import Iterator
from typing import Any

from qiskit.circuit import QuantumCircuit

from ..._errors import InvalidInputError, TooMuchMagicError
from .common import check_registers, reporting

# The importer copies a definition, with all that is nested in it, at every use.
_MAX_NESTED_GATES = 20_000
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv}


def _constant(node: Any) -> int:
    """The value of an integer expression. What the importer cannot evaluate counts as 1."""
    if hasattr(node, "lhs") and node.op.name in _ARITHMETIC:
        return int(_ARITHMETIC[node.op.name](_constant(node.lhs), _constant(node.rhs)))
    if hasattr(node, "expression"):
        return -_constant(node.expression)
    return node.value if isinstance(getattr(node, "value", None), int) else 1


def _walk(node: Any) -> Iterator[Any]:
    """A node of the syntax tree, and all below it."""
    if isinstance(node, list | tuple):
        for item in node:
            yield from _walk(item)
    elif hasattr(node, "span"):
        yield node
        yield from _walk(list(vars(node).values()))


def _order_arguments(definition: Any) -> None:
    """Rename a gate's parameters so that they sort as declared: the importer binds them by name."""
    names = {argument.name: f"_{k:06}" for k, argument in enumerate(definition.arguments)}
    uses = [part for call in definition.body for part in _walk(_angles(call))]
    for node in [*definition.arguments, *uses]:
        if getattr(node, "name", None) in names:
            node.name = names[node.name]


def _angles(call: Any) -> list[Any]:
    return [getattr(call, field, None) for field in ("arguments", "argument", "modifiers")]


def _check_sizes(tree: Any, text: str, name: str) -> None:
    from openqasm3 import ast

    qubits = max((int(index) + 1 for index in re.findall(r"\$(\d+)", text)), default=0)
    clbits, nested = 0, dict[str, int]()
    for node in _walk(tree):
        if isinstance(node, ast.QubitDeclaration):
            qubits += max(_constant(node.size), 0)
        elif isinstance(node, ast.BitType):
            clbits += max(_constant(node.size), 0)
        elif isinstance(node, ast.RangeDefinition):
            # Qiskit lists a range in memory if it does not fit a machine integer.
            if max(abs(_constant(end)) for end in (node.start, node.end, node.step)) > 10**18:
                raise TooMuchMagicError(f"{name} has a range beyond the limit of 10^18.")
        elif isinstance(node, ast.QuantumGateDefinition):
            calls = [call.name.name for call in node.body if isinstance(call, ast.QuantumGate)]
            nested[node.name.name] = 1 + sum(nested.get(call, 0) for call in calls)
            if nested[node.name.name] > _MAX_NESTED_GATES:
                raise TooMuchMagicError(
                    f"In {name}, gate '{node.name.name}' nests more than the limit of "
                    f"{_MAX_NESTED_GATES:,} defined gates, all of which Qiskit's OpenQASM 3 "
                    "importer would expand. Use loops, or OpenQASM 2."
                )
    check_registers(qubits, clbits, name)


def parse_qasm3(text: str, name: str) -> QuantumCircuit:
    """The circuit in a text without comments."""
    import openqasm3
    import qiskit_qasm3_import

    with reporting(name, "OpenQASM 3"):
        try:
            with contextlib.redirect_stderr(io.StringIO()):  # The parser prints its errors too.
                tree = openqasm3.parse(text)
        except openqasm3.parser.QASM3ParsingError as error:
            cause = error.__cause__
            token = getattr(cause.args[0], "offendingToken", None) if cause and cause.args else None
            if token is None:
                raise
            message = f"{name}, line {token.line}: syntax error at '{token.text}'"
            raise InvalidInputError(message) from error
        _check_sizes(tree, text, name)
        for statement in tree.statements:
            if isinstance(statement, openqasm3.ast.QuantumGateDefinition):
                _order_arguments(statement)
        return qiskit_qasm3_import.convert(tree)
