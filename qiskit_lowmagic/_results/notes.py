"""The wording of notes that several entry points give, and the flags that they put in a `repr`."""

import math
from collections.abc import Iterable

import numpy as np

from .._support.text import format_ranges, plural
from .._support.warn import warn

TRAJECTORY_NOTE = (
    "This is one random trajectory of the measurements, not an average. "
    "Pass its outcomes back to replay it."
)
NOISE_NOTE = "This is one random trajectory of the noise, not an average. Its seed replays it."
TWIRLED = "Some noise is no Pauli channel, and was replaced by its Pauli twirl."
ASYMMETRIC = "An asymmetric readout error was replaced by its Pauli twirl, which is symmetric."
ONE_STEP = "That is a single first-order step. Give it a synthesis with more reps, or decompose it."
OTHER_KRAUS = (
    "Some noise has Kraus operators that are not Pauli operators, as a weak measurement does. "
    "Pauli errors were drawn in their place, whose trajectories can have quite another entropy."
)
UNKNOWN_GATES = "The noise model does not know these gates, so they have no noise"
LEFT_OUT = "The noise model's joint readout errors and custom passes were left out."
KEPT = "Kept "
# Beyond this many radians, rounding can show in the third decimal of an entropy.
LARGE_ROUNDING = 1e-3
_TOO_MUCH = "That is enough to change the answer"
_TRUNCATED = "A matrix product state was truncated"
_BEFORE = (
    ": this is the state before the readout. "
    "Set final_measurements to 'keep' for the state after it."
)
_FLAGS = {
    _TRUNCATED: "truncated",
    KEPT: "after a partial readout",
    TRAJECTORY_NOTE: "one random trajectory",
    NOISE_NOTE: "one draw of the noise",
    _TOO_MUCH: "heavily rounded",
    TWIRLED: "twirled",
    ASYMMETRIC: "symmetric readout",
}
# Notes with these words say that the numbers belong to another model than the one that was given.
CHANGES = (TWIRLED, ASYMMETRIC, ONE_STEP, OTHER_KRAUS, UNKNOWN_GATES, LEFT_OUT, _TOO_MUCH)


def warn_of_changes(notes: Iterable[str]) -> None:
    """Repeat those notes as warnings, for numbers that cannot carry them."""
    for note in dict.fromkeys(notes):
        if any(words in note for words in CHANGES):
            warn(note)


def noise_notes(has_other_kraus: bool) -> list[str]:
    """What to say of one draw of the noise."""
    return [NOISE_NOTE, OTHER_KRAUS] if has_other_kraus else [NOISE_NOTE]


def flags(notes: Iterable[str]) -> str:
    """What must be seen even by someone who prints no notes."""
    text = " ".join(notes)
    return "".join(f", {flag}" for words, flag in _FLAGS.items() if words in text)


def rounding_notes(dropped: float) -> list[str]:
    """A note on the angles that were rounded away, if there were any."""
    note = (
        "Rotations within angle_tolerance of a Clifford were rounded to it; "
        f"{dropped:.2g} rad were dropped in total."
    )
    if dropped > LARGE_ROUNDING:
        note += (
            f" {_TOO_MUCH}; any forced outcomes are counted in. Unless those angles were meant to "
            "be Clifford, lower angle_tolerance."
        )
    return [note] if dropped else []


def truncation_notes(
    bound: float, max_bond: int | None, what: str = "The von Neumann entropy"
) -> list[str]:
    """A note on what truncation did, if there was any."""
    how = "" if max_bond is None else f" to a bond of {max_bond:,} (max_bond)"
    note = (
        f"{_TRUNCATED}{how}. {what} is within {rounded_up(bound)} bits of the exact one. "
        "That does not cover other Rényi indices, and the smallest eigenvalues are missing."
    )
    return [note] if bound else []


def sampling_notes(distance: float) -> list[str]:
    """The same for shots."""
    change = rounded_up(math.sin(distance))
    return [f"{_TRUNCATED}. No probability has changed by more than {change}."] if distance else []


def rounded_up(bound: float) -> str:
    """A bound in two digits, which is still a bound."""
    unit = 10.0 ** (math.floor(math.log10(bound)) - 1) if bound > 1e-300 else 1e-300
    return f"{math.ceil(bound / unit) * unit if bound else 0:.2g}"


def readout_notes(count: int, ignored: bool, transpiled: bool) -> list[str]:
    """What became of the final measurements."""
    measurements = plural(count, "final measurement")
    if not ignored:
        return [
            f"{KEPT}{measurements}, since not every qubit in use is read out. "
            "Set final_measurements to 'ignore' for the state before the readout."
        ]
    caution = (
        "The transpiler may remove gates that a readout cannot see, such as a last CZ. "
        "Analyse the original circuit if those matter."
    )
    return [
        f"Ignored {measurements}{_BEFORE}",
        *[caution] * transpiled,
    ]


def as_earlier(note: str) -> str:
    """A state's note, as it holds once the state has evolved further."""
    return note.replace(_BEFORE, " of an earlier circuit.")


def idle_side_notes(in_use: np.ndarray) -> list[str]:
    """A note if the default cut has all the qubits in use on one side, and they are several."""
    half = len(in_use) // 2
    if in_use.sum() < 2 or (in_use[:half].any() and in_use[half:].any()):
        return []
    ranges = format_ranges(tuple(np.flatnonzero(in_use).tolist()), 60)
    return [
        f"One side of the default cut, after qubit {half - 1}, holds no gate. "
        f"The qubits in use are {ranges}; give a region among them."
    ]
