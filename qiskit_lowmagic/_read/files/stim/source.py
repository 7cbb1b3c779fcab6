"""Stim's objects and texts as circuits."""

import re
from itertools import accumulate
from typing import Any

import stim
from qiskit.circuit import QuantumCircuit

from ...._core.program.limits import MAX_NESTING, too_deep
from ...._errors import InvalidInputError
from ..common import reporting
from .convert import Converter
from .magic import BARE_NAMES, PROBE, as_tags


def is_stim_gate(word: str) -> bool:
    """Whether a Stim file may begin with this word."""
    names = (alias for gate in stim.gate_data().values() for alias in gate.aliases)
    return word.upper() in {*BARE_NAMES, PROBE, *names}


def _place_of_error(text: str, name: str) -> str:
    """Stim's errors name no line, so find the first that it cannot read alone."""
    for number, line in enumerate(text.split("\n"), 1):
        code = line.partition("#")[0].strip().lstrip("}")
        try:
            stim.Circuit(code + "\n}" * code.endswith("{") + "\n")
        except (ValueError, IndexError):
            return f"{name}, line {number}"
    return name


def parse_stim(text: str, name: str, needs_records: bool = True) -> QuantumCircuit:
    """The circuit in a text."""
    text = as_tags(text, name) + "\n"
    braces = re.findall(r"#[^\n]*|\[[^\]\n]*\]|([{}])", text)
    if (
        max(accumulate(1 if brace == "{" else -1 for brace in braces if brace), default=0)
        > MAX_NESTING
    ):
        raise too_deep()  # Stim's parser would overflow its stack.
    with reporting(name, "Stim"):
        try:
            source = stim.Circuit(text)
        except (ValueError, IndexError) as error:
            message = " ".join(str(error).split())[:200]
            raise InvalidInputError(f"{_place_of_error(text, name)}: {message}") from error
        return Converter(source, name, needs_records).circuit


def convert(source: Any) -> QuantumCircuit:
    """See `from_stim`."""
    if isinstance(source, str):
        return parse_stim(source, "The text")
    if isinstance(source, stim.Tableau):
        width = len(source)
        source = source.to_circuit()
        if width:  # Its last qubits may have no gate.
            source.append("I", [width - 1])
    if not isinstance(source, stim.Circuit):
        raise InvalidInputError(
            f"source is a {type(source).__name__}. Give a stim.Circuit, a stim.Tableau or text."
        )
    return Converter(source, "The circuit").circuit
