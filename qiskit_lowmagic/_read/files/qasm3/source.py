"""From text to a circuit. Plain gate calls skip the parser, which would take most of the time."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import openqasm
from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit

from ...._core.program.limits import check_qubits
from ...._errors import InvalidInputError
from ...._support.files.storage import read_bytes
from ...circuits.lowering import NOTES_KEY
from ..common import MAX_INCLUDES, find_include, reporting, without_comments
from .dialects import BUILT_IN
from .evaluator import FUNCTION_PREFIX
from .flow import Jump, Skip
from .gates import NO_QUBIT
from .memory import Qubits
from .statements import Interpreter
from .values import Fault

_OPERAND = r"(?:\w+ ?\[ ?\d+ ?\]|\$\d+)"
_NUMBERS = r"(?:[-+*/.,\d ]|(?<=[\d.])e|\b(?:pi|π)\b)*"  # No variable, since calls are cached.
_PLAIN = re.compile(
    rf"\s*(([^\W\d]\w*)\b ?(?:\(({_NUMBERS})\))? *({_OPERAND}(?: ?, *{_OPERAND})*) *);"
)
_FLOAT = re.compile(r" *-?\d+\.\d*(?:e[-+]?\d+)? *")
_MARKS = re.compile(r'(?:#pragma\b|^[ \t]*(?:pragma\b|@\w))[^\n]*|"[^"\n]*"|\bin\s*\{|[;{}]', re.M)
# Its pragmas, names that only it has, or the way in which it opens every program.
_BRAKET = re.compile(
    r"pragma\s+braket|\b(?:c?cnot|c?phaseshift)\b|"
    r"\AOPENQASM 3.0;\s+(?:input [^;]*;\s+)*bit\[\d+\] b;\s+(?:qubit\[\d+\] q;|[^;]*\$\d)"
)
# Without includes, Qiskit defines CX so. That is a CX only if U has Qiskit's phase.
_QISKITS_CX = re.compile(r"\bgate cx c, t \{\s*ctrl @ U\(pi, 0, pi\) c, t;\s*\}")
_QISKITS_U = "The file defines cx as Qiskit does, so U was given Qiskit's phase, not OpenQASM 3's."
_PHYSICAL = (
    "The file names physical qubits, such as $0, and so do indices. If it was transpiled, those "
    "need not be the qubits of the original circuit."
)
_DEFINED = re.compile(r"\b(?:gate|def)\s+(\w+)")
_NO_QUBITS = re.compile(r"(\bgate\s+\w+\b\s*(?:\([^()]*\)\s*)?)\{")
_UNTYPED = re.compile(r"(\bfor\s+)(\w+\s+in\b)")  # As earlier Qiskits write a loop.
_POWER = re.compile(r"\bpow(?=\s*\()")
_BRACKETS = re.compile(r"\(|\)(?:\s*@)?")
_MAX_CACHED = 1 << 16


def _is_braket(text: str) -> bool:
    """A name that the file defines itself is no clue."""
    clues = {found[0] for found in _BRAKET.finditer(text)}
    return bool(clues and clues - set(_DEFINED.findall(text)))


def _with_power_functions(text: str) -> str:
    """The text with another name for each `pow(…)` that no `@` follows."""

    def renamed(found: re.Match[str]) -> str:
        depth = 0
        for bracket in _BRACKETS.finditer(text, found.end()):
            depth += 1 if bracket[0].startswith("(") else -1
            if not depth:
                return found[0] if bracket[0].endswith("@") else FUNCTION_PREFIX + found[0]
        return found[0]

    return _POWER.sub(renamed, text)


def _end_of_statement(text: str, start: int) -> int:
    """The next place at which a statement of the outermost scope could begin."""
    opened: list[bool] = []  # Whether each open brace is that of a block.
    for mark in _MARKS.finditer(text, start):
        if mark[0].endswith("{") and mark[0][0] in "i{":
            opened.append(mark[0] == "{")
            continue
        is_end = (not opened or opened.pop()) if mark[0] == "}" else mark[0] == ";"
        if not opened and (is_end or mark[0].lstrip().startswith(("#", "pragma"))):
            return mark.end()
    return len(text)


class Reader:
    """Runs a file, and those that it includes, through one interpreter."""

    def __init__(
        self, text: str, name: str, folder: Path, version: int, writer: str | None
    ) -> None:
        self._name = name
        self._folder = folder
        self._version = version
        self._run = Interpreter(version, _is_braket(text), self._place_of, self._include)
        self._run.gates.writer = writer
        if _QISKITS_CX.search(text):
            self._run.gates.known["U"] = BUILT_IN[2]["U"]
            self._run.evaluator.notes[_QISKITS_U] = None
        self._chain: list[Path] = []
        self._includes = 0
        self._starts: list[tuple[str, int]] = []  # The file and first line of each parsed piece.
        self._calls: dict[str, tuple[CircuitInstruction, Any]] = {}
        self._angles: dict[str, Any] = {}
        self._qubits: dict[str, Qubit] = {}

    def _place_of(self, node: Any) -> str:
        span = node.span
        source, lines = self._starts[int(span.file) if span and span.file else -1]
        return f"{source}, line {lines + (span.start_line if span else 1)}"

    def _include(self, name: str) -> None:
        if (path := find_include(name, self._folder, self._chain)) is None:
            raise Fault(f"cannot find '{name}'. Put it beside the file")
        self._includes += 1
        if path in self._chain or self._includes > MAX_INCLUDES:
            raise Fault(f"{name} includes itself, or there are more than {MAX_INCLUDES:,} includes")
        self._chain.append(path)
        self._read(without_comments(read_bytes(path)), f"{path.name} (included by {self._name})")
        self._chain.pop()

    def _parsed(self, text: str, source: str, lines: int) -> None:
        if not text.strip():
            return
        self._starts.append((source, lines))
        text = _with_power_functions(_UNTYPED.sub(r"\1int \2", text))
        text = _NO_QUBITS.sub(rf"\1 {NO_QUBIT} {{", text)
        version = "" if text.lstrip().startswith("OPENQASM") else f"OPENQASM {self._version}.0; "
        try:
            tree = openqasm.parse(version + text, filename=str(len(self._starts) - 1))
        except openqasm.QasmError as error:
            raise InvalidInputError(f"{self._place_of(error)}: {error.message}.") from error
        self._run.flow.block(tree.statements)

    def _angle(self, text: str) -> Any:
        if _FLOAT.fullmatch(text) and abs(value := float(text)) < 1e300:
            return value
        if text not in self._angles:
            self._angles[text] = self._run.evaluator.angle(openqasm.parse_expression(text)).real()
        return self._angles[text]

    def _qubit(self, text: str) -> Qubit:
        if text not in self._qubits:
            found: Qubits = self._run.evaluator.qubits(openqasm.parse_expression(text))
            (self._qubits[text],) = found.bits
        return self._qubits[text]

    def _call(self, found: re.Match[str]) -> tuple[CircuitInstruction, Any] | None:
        """None for all that is unusual or wrong, which the parser then reads or reports."""
        run = self._run
        (whole, name, angles, operands) = found.groups()
        if (
            name in run.gates.known or name in run.gates.defined
        ) and name not in run.evaluator.subroutines:
            with suppress(Fault, openqasm.QasmError, ArithmeticError, ValueError):
                made = run.gates.made(
                    name, [self._angle(a) for a in angles.split(",")] if angles else []
                )
                qubits = tuple(self._qubit(operand) for operand in operands.split(","))
                if made.gate.num_qubits == len(qubits) == len(set(qubits)):
                    call = CircuitInstruction(made.gate, qubits), made.phase
                    if len(self._calls) < _MAX_CACHED:
                        self._calls[whole] = call
                    return call
        return None

    def _read(self, text: str, source: str) -> None:
        run = self._run
        append = self._run.memory.circuit._append
        if (count := max(map(int, re.findall(r"\$(\d{1,18})", text)), default=-1) + 1) > len(
            run.evaluator.physical
        ):
            check_qubits(count, self._name)
            run.memory.circuit.add_bits(
                fresh := [Qubit() for _ in range(count - len(run.evaluator.physical))]
            )
            run.evaluator.physical += fresh
        position = counted = lines = 0
        while position < len(text):
            found = None if run.flow.raised or run.memory.depth else _PLAIN.match(text, position)
            if found and (call := self._calls.get(found[1]) or self._call(found)):
                append(call[0])
                if call[1]:
                    run.memory.circuit.global_phase += call[1]
                position = found.end()
                continue
            end = _end_of_statement(text, position)
            while end < len(text) and (run.flow.raised or not _PLAIN.match(text, end)):
                end = _end_of_statement(text, end)
            lines += text.count("\n", counted, position)
            self._parsed(text[position:end], source, lines)
            counted, position = position, end

    def circuit(self, text: str) -> QuantumCircuit:
        """The circuit, with its notes in its metadata."""
        run = self._run
        with run.flow.bar, suppress(Jump, Skip):  # The program has an `end`.
            self._read(text, self._name)
        for cell in run.memory.outputs:
            run.memory.store(cell)
        if run.evaluator.physical:
            run.evaluator.notes[_PHYSICAL] = None
        if run.evaluator.notes:
            run.memory.circuit.metadata = {NOTES_KEY: list(run.evaluator.notes)}
        return run.memory.circuit


def parse_qasm3(
    text: str, name: str, folder: Path, version: int = 3, writer: str | None = None
) -> QuantumCircuit:
    """The circuit in a text without comments. `writer` is the tool that they named."""
    with reporting(name, f"OpenQASM {version}"):
        return Reader(text, name, folder, version, writer).circuit(text)
