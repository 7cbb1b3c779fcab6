"""Shots cost money, and trajectories time. So a file that holds some is not replaced unasked."""

import os
import re
from contextlib import suppress

from ..._errors import InvalidInputError
from ..checks import check_flag
from ..text import decode
from . import storage

CSV_HEADER = ("trajectory", "snapshot", "region", "qubits")
_OPENING_BYTES = 1 << 16
_PICTURES = (
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".webp",
    ".pdf",
    ".ps",
    ".eps",
    ".svg",
    ".svgz",
    ".pgf",
)
_PNG = b"\x89PNG"  # A plot's format, if its name has no suffix.
_OUR_FORMAT = re.compile(r'\s*\{\s*"format"\s*:\s*"qiskit-lowmagic ([^"]*)"')
_ONLY_WORDS = re.compile(r"(?!.*(true|false))[a-z\s.,:;!'-]*", re.IGNORECASE | re.DOTALL)
_HELD = {
    "experiment": "holds shots",
    "checkpoint": "holds trajectories",
    "export": "holds trajectories",
    "shots": "may hold shots",
}


def held_in(path: storage.PathLike) -> str | None:
    """What a file may hold: "experiment", "checkpoint", "export" or "shots". Otherwise None.

    Shots are kept in more forms than can be known. So any file may have some, but for our own
    results, pictures, and text without a number.
    """
    if not os.path.isfile(storage.as_path(path)) or storage.own_stream(path) is not None:
        return None
    with suppress(OSError), open(path, "rb") as file:
        data = file.read(_OPENING_BYTES)
        text = decode(data)
        if ours := _OUR_FORMAT.match(text):
            return ours[1] if ours[1] in ("experiment", "checkpoint") else None
        if text.startswith(",".join(CSV_HEADER)):
            return "export"
        is_picture = data.startswith(_PNG) or os.fspath(path).lower().endswith(_PICTURES)
        if not (is_picture or _ONLY_WORDS.fullmatch(text)):
            return "shots"
    return None


def would_lose(path: storage.PathLike, kind: str) -> InvalidInputError:
    """The refusal to replace a file of some kind."""
    return InvalidInputError(
        f"{path} {_HELD[kind]} that would be lost, so it was left as it is. Choose another "
        "path, or pass overwrite=True."
    )


def check_replaceable(path: storage.PathLike, overwrite: bool, unless: str | None = None) -> bool:
    """Refuse to replace shots or trajectories. True if the file is of the kind that is excepted."""
    if check_flag("overwrite", overwrite) or (kind := held_in(path)) is None:
        return False
    if kind != unless:
        raise would_lose(path, kind)
    return True
