"""The fields of a saved `EntanglementResult`, and the migration of its earlier versions."""

import math
from dataclasses import asdict
from typing import Any

from .._cut.bounds import allowed_distance
from .._support import tolerances
from .._support.files import storage
from .approximation import Approximation

FORMAT = "result"
VERSION = 4
_NUMBER = (float, int, type(None))
_APPROXIMATION_FIELDS = ("angle", "weight", "bits", "rounded")
PLAIN_FIELDS: dict[str, tuple[Any, ...]] = {
    "nullity": (int, type(None)),
    "logical_qubits": (int,),
    "num_qubits": (int,),
    "method": (str,),
    "notes": ([str],),
    "dropped_angle": (float, int),
    "error_bound": (float, int),
    "stderr": _NUMBER,
    "shot_stderr": _NUMBER,
    "confidence_interval": ([float, int], type(None)),
    "reliable": (bool, type(None)),
    "purity": _NUMBER,
    "measured_renyi2": _NUMBER,
    "fannes_audenaert_bound": _NUMBER,
    "region": ([int],),
    "outcomes": ([int],),
}


def migrated(data: dict[str, Any]) -> dict[str, Any]:
    """The content of an earlier version, with all that the present one has."""
    version = data["format_version"]
    if version < 2:  # Nothing could be truncated.
        data = data | {"error_bound": 0.0}
    if version < 3:  # It has only the bound in bits. This is the largest angle that gives it.
        bound = data["error_bound"]
        side = min(len(data["region"]), data["num_qubits"] - len(data["region"]))
        has_max_bond = any("(max_bond)" in note for note in data["notes"])
        tolerated = None if has_max_bond else max(bound, tolerances.MAX_ERROR)
        found = Approximation(allowed_distance(bound, 1), 0.0, side - data["area"], 0.0, tolerated)
        data = data | {"shot_stderr": None, "approximation": asdict(found)}
    if version < 4:
        data = data | {"note_kinds": None}
    return data


def approximation_in(data: dict[str, Any]) -> Approximation:
    """That of a file, once it is checked."""
    saved = data["approximation"]
    numbers = {name: storage.typed(saved, name, float, int) for name in _APPROXIMATION_FIELDS}
    if not all(0 <= number < math.inf for number in numbers.values()):
        raise ValueError("its approximation has no bounds")
    return Approximation(**numbers, tolerated=storage.typed(saved, "tolerated", *_NUMBER))
