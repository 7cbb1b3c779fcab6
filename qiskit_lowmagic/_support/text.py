"""Text in and out."""

import codecs
import html
import json
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any


def _as_latin_1(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("latin-1"), error.end


# Legacy code pages agree on ASCII, which is all that carries meaning in the formats read here.
codecs.register_error(_LEGACY := "qiskit_lowmagic.latin-1", _as_latin_1)


def decode(data: bytes) -> str:
    """The text of a file, with Unix line ends. Like JSON, every format here begins in ASCII."""
    text = data.decode(json.detect_encoding(data), _LEGACY)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plural(count: int, noun: str) -> str:
    """`1 qubit`, `2 qubits`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: list[str], most: int) -> str:
    """`a, b and 3 more`."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


def format_ranges(indices: Sequence[int], longest: int | None = None) -> str:
    """Indices in the command line's notation, such as `0:50,60`."""
    runs: list[list[int]] = []
    if isinstance(indices, range) and indices.step == 1 and len(indices) > 1:
        return f"{indices.start}:{indices.stop}"
    for index in sorted(indices):
        if runs and runs[-1][1] == index:
            runs[-1][1] += 1
        else:
            runs.append([index, index + 1])
    text = ",".join(str(a) if b == a + 1 else f"{a}:{b}" for a, b in runs)
    if longest is None or len(text) <= longest:
        return text
    return text[:longest].rpartition(",")[0] + ",..."


def printable(text: str) -> str:
    """Text that `print` can write on this standard output, however narrow its code page."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "namereplace").decode(encoding)


def format_table(rows: list[tuple[str, str]]) -> str:
    """Names and values in two columns, as `printable` text."""
    width = max(len(name) for name, _ in rows) + 2
    return printable("\n".join(f"{name:<{width}}{value}" for name, value in rows))


def html_table(rows: list[tuple[str, str]]) -> str:
    """The same table for a notebook."""
    cells = "".join(
        f'<tr><th style="text-align:left">{html.escape(name)}</th>'
        f'<td style="text-align:left">{html.escape(value)}</td></tr>'
        for name, value in rows
    )
    return f"<table>{cells}</table>"


class PrintsAsTable(ABC):
    """A result that shows as names and values, in a terminal and in a notebook."""

    @abstractmethod
    def _rows(self) -> list[tuple[str, str]]:
        """The names and the values."""

    def __str__(self) -> str:
        return format_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())


def duration(seconds: float) -> str:
    """A time in the largest unit of which it has at least two."""
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            count = seconds / size
            return f"{count:.0f} {unit}" if count < 10_000 else f"{count:.0e} {unit}"
    return f"{seconds:.3g} s"
