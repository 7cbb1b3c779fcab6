"""Non-Clifford gates. Stim parses them only as tags on other gates, as tsim saves them."""

import math
import re
from typing import NamedTuple

from ...._errors import InvalidInputError

_ROTATIONS = ("R_X", "R_Y", "R_Z", "R_XX", "R_YY", "R_ZZ")
# The gate that carries each as a tag, and the names of its angles.
_CARRIERS: dict[str, tuple[str, tuple[str, ...]]] = {
    "T": ("S", ()),
    "T_DAG": ("S_DAG", ()),
    "TPP": ("SPP", ()),
    "TPP_DAG": ("SPP_DAG", ()),
    "R_PAULI": ("SPP", ("theta",)),
    "U3": ("I", ("theta", "phi", "lambda")),
    "CCZ": ("I", ()),
    "CCX": ("I", ()),
    "CH": ("II", ()),
} | {name: ("I" * (len(name) - 2), ("theta",)) for name in _ROTATIONS}
_ALIASES = {"U": "U3"}
NAMES = frozenset(_CARRIERS)
BARE_NAMES = NAMES | _ALIASES.keys()
_WITH_T = {"S_DAG": "T_DAG", "SPP": "TPP", "SPP_DAG": "TPP_DAG"}
_BARE = re.compile(
    rf"^([ \t{{}}]*)({'|'.join(BARE_NAMES)})\b(?:\[([^\]\n]*)\])?(?:\(([^)\n]*)\))?([^#\n]*)",
    re.MULTILINE | re.IGNORECASE,
)
PROBE = "EXP_VAL"  # Clifft reports an expectation value there, and leaves the state alone.
_PROBE = re.compile(rf"^([ \t{{}}]*){PROBE}\b[^#}}\n]*", re.MULTILINE | re.IGNORECASE)
_TAG = re.compile(r"(\w+)(?:\((.*?)\))?(?::(.*))?", re.DOTALL)


class Magic(NamedTuple):
    """A gate by its bare name, its angles in radians, and the rest of its tag."""

    name: str
    angles: list[float]
    rest: str


def as_tags(text: str, source: str) -> str:
    """A text in which every bare non-Clifford gate is a tag."""

    def tagged(found: re.Match[str]) -> str:
        name = _ALIASES.get(found[2].upper(), found[2].upper())
        angles = found[4].split(",") if found[4] else []
        carrier, keys = _CARRIERS[name]
        if len(angles) != len(keys) or (name[:2] == "CC" and len(found[5].split()) % 3):
            line = text.count("\n", 0, found.start(2)) + 1
            need = "qubits in threes" if name[:2] == "CC" else f"{len(keys)} angles"
            raise InvalidInputError(f"{source}, line {line}: {name} takes {need}.")
        listed = ", ".join(f"{key}={angle.strip()}*pi" for key, angle in zip(keys, angles))
        tag = f"{name}({listed})" if keys else name
        if name.startswith("T"):
            tag = "T"
        return f"{found[1]}{carrier}[{tag}{f':{found[3]}' if found[3] else ''}]{found[5]}"

    return _BARE.sub(tagged, _PROBE.sub(r"\1", text))


def magic_of(gate: str, tag: str) -> Magic | None:
    """What a tag makes of a gate. One that names a gate must make sense, or it is an error."""
    head = re.match(r"\s*(\w*)", tag)[1].upper()  # type: ignore[index]
    if head not in NAMES:
        return None
    name = _WITH_T.get(gate, head) if head == "T" else head
    carrier, keys = _CARRIERS[name]
    is_inverse = (name, gate) == ("R_PAULI", "SPP_DAG")
    found = _TAG.fullmatch(tag.strip())
    given = dict(
        re.findall(r"(\w+)\s*=\s*([^,]*?)\s*\*\s*pi\s*(?:,|$)", (found and found[2]) or "")
    )
    try:
        angles = [math.pi * float(given[key]) * (-1 if is_inverse else 1) for key in keys]
    except (KeyError, ValueError):
        angles = [math.nan]
    if not found or (gate != carrier and not is_inverse) or not all(map(math.isfinite, angles)):
        listed = f"({', '.join(f'{key}=0.25*pi' for key in keys)})" if keys else ""
        raise ValueError(f"its tag names a gate, but is not of the form {carrier}[{head}{listed}]")
    return Magic(name, angles, found[3] or "")
