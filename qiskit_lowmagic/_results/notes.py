"""Notes: what a reader of the numbers should know.

A note is a sentence. One that the code must act on is a `Note`, which also has a `Kind`, so that no
logic depends on its wording. Users get plain strings, and files hold the kinds beside them.
"""

import math
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any

import numpy as np

from .._errors import OutOfReach
from .._support import tolerances
from .._support.text import format_ranges, plural
from .._support.warn import warn_of_note


class Kind(Enum):
    """What a note is about."""

    TRUNCATED = auto()
    KEPT_READOUT = auto()
    IGNORED_READOUT = auto()
    RANDOM_OUTCOMES = auto()
    RANDOM_NOISE = auto()
    HEAVY_ROUNDING = auto()
    TWIRLED = auto()
    ASYMMETRIC_READOUT = auto()  # Only in saved files.
    ONE_TROTTER_STEP = auto()  # Only in saved files.
    PRODUCT_FORMULA = auto()
    OTHER_KRAUS = auto()  # Only in saved files.
    BORN_RULE = auto()
    ACTIVE_ANCILLAS = auto()
    UNKNOWN_GATES = auto()
    NO_SPECTRUM = auto()


class Note(str):
    """A sentence with a kind."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind) -> "Note":
        note = super().__new__(cls, text)
        note.kind = kind
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (str(self), self.kind)


# The words that each kind of note holds. Files without kinds are read by them.
_WORDS = {
    Kind.TRUNCATED: "A matrix product state was truncated",
    Kind.KEPT_READOUT: "since not every qubit in use is read out",
    Kind.IGNORED_READOUT: (
        ": this is the state before the readout. "
        "Set final_measurements to 'keep' for the state after it."
    ),
    Kind.RANDOM_OUTCOMES: (
        "This is one random trajectory of the measurements, not an average. "
        "Pass its outcomes back to replay it."
    ),
    Kind.RANDOM_NOISE: (
        "This is one random trajectory of the noise, not an average. Its seed replays it."
    ),
    Kind.HEAVY_ROUNDING: "That is enough to change the answer",
    Kind.TWIRLED: "Some noise is no Pauli channel, and was replaced by its Pauli twirl.",
    Kind.ASYMMETRIC_READOUT: (
        "An asymmetric readout error was replaced by its Pauli twirl, which is symmetric."
    ),
    Kind.ONE_TROTTER_STEP: (
        "That is a single first-order step. Give it a synthesis with more reps, or decompose it."
    ),
    Kind.PRODUCT_FORMULA: (
        "A PauliEvolutionGate was taken in so many steps that it is close to its exponential. "
        "dropped_angle and error_bound include what is left."
    ),
    Kind.OTHER_KRAUS: (
        "Some noise has Kraus operators that are not Pauli operators, as a weak measurement does. "
        "Pauli errors were drawn in their place, whose trajectories can have quite another entropy."
    ),
    Kind.BORN_RULE: (
        "The noise followed its Kraus operators, which were drawn by the Born rule. For a SuperOp, "
        "they are those that Qiskit chose."
    ),
    Kind.ACTIVE_ANCILLAS: (
        "Gates other than swaps act on the layout's ancillas, so the original qubits together need "
        "not be in a pure state."
    ),
    Kind.UNKNOWN_GATES: "The noise model does not know these gates, so they have no noise",
    Kind.NO_SPECTRUM: (
        "A large cut was taken in single precision, or sampled. A bound on its error then counts "
        "five standard errors. Set max_error to 0 for all the digits."
    ),
}
# These show in a `repr`, for someone who prints no notes.
_FLAGS = {
    Kind.TRUNCATED: "truncated",
    Kind.KEPT_READOUT: "after a partial readout",
    Kind.RANDOM_OUTCOMES: "one random trajectory",
    Kind.RANDOM_NOISE: "one draw of the noise",
    Kind.HEAVY_ROUNDING: "heavily rounded",
    Kind.TWIRLED: "twirled",
    Kind.ASYMMETRIC_READOUT: "symmetric readout",
}
# These say that the numbers belong to another model than the user may have had in mind.
_CHANGES_OF_MODEL = {Kind.HEAVY_ROUNDING, Kind.UNKNOWN_GATES}
_SMALLEST_PRINTED = 1e-300
_LISTED_CHARACTERS = 60


def note_of(kind: Kind, before: str = "", after: str = "") -> Note:
    """A note of some kind, with any particulars before and after that kind's own words."""
    return Note(before + _WORDS[kind] + after, kind)


def kind_of(note: str) -> Kind | None:
    """None for a note that the code need not act on."""
    return note.kind if isinstance(note, Note) else None


def as_text(notes: Iterable[str]) -> tuple[str, ...]:
    """Notes as users get them: plain strings, which any serialiser takes."""
    return tuple(map(str, notes))


class HasNotes:
    """A frozen result. Its `notes` are plain text, and `_notes` are the same with their kinds."""

    notes: tuple[str, ...]

    def _keep_kinds(self) -> None:
        object.__setattr__(self, "_kinds", tuple(map(kind_of, self.notes)))
        object.__setattr__(self, "notes", as_text(self.notes))

    @property
    def _notes(self) -> tuple[str, ...]:
        return with_kinds(self.notes, vars(self)["_kinds"])


def with_kinds(texts: Iterable[str], kinds: Iterable[Kind | None]) -> tuple[str, ...]:
    """The inverse of `as_text`."""
    return tuple(
        Note(text, kind) if kind else text for text, kind in zip(texts, kinds, strict=True)
    )


def names_of_kinds(notes: Iterable[str]) -> dict[str, str]:
    """As files hold them, by the notes that have one."""
    return {str(note): kind.name for note in notes if (kind := kind_of(note))}


def read_notes(texts: list[str], names: dict[str, str] | None) -> tuple[str, ...]:
    """Notes from a file. Result 3, checkpoint 3 and all before them held only the words."""
    if names is not None:
        return with_kinds(texts, (Kind[names[text]] if text in names else None for text in texts))
    found = ((kind for kind, words in _WORDS.items() if words in text) for text in texts)
    return with_kinds(texts, (next(kinds, None) for kinds in found))


def warn_of_changes(notes: Iterable[str]) -> None:
    """Repeat as warnings the notes on a changed model, since a bare number cannot carry them."""
    for note in dict.fromkeys(notes):
        if kind_of(note) in _CHANGES_OF_MODEL:
            warn_of_note(note)


def flags(notes: Iterable[str]) -> str:
    """The end of a `repr`, such as ", truncated"."""
    kinds = set(map(kind_of, notes))
    return "".join(f", {flag}" for kind, flag in _FLAGS.items() if kind in kinds)


def noise_notes(has_kraus: bool) -> list[str]:
    """What to say of one draw of the noise."""
    notes: list[str] = [note_of(Kind.RANDOM_NOISE)]
    if has_kraus:
        notes.append(note_of(Kind.BORN_RULE))
    return notes


def twirl_note(qubits: Iterable[int], effect: str) -> Note:
    """Which noise was twirled, and a sentence on what that can have done."""
    ranges = format_ranges(tuple(sorted(qubits)), _LISTED_CHARACTERS)
    return note_of(
        Kind.TWIRLED,
        after=f" It acts on the qubits {ranges}, and is too costly to follow. {effect}",
    )


def cannot_follow_noise(qubits: Iterable[int], what: str, bound: float, smaller: str) -> OutOfReach:
    """The refusal of noise that would have to be twirled."""
    ranges = format_ranges(tuple(sorted(qubits)), _LISTED_CHARACTERS)
    return OutOfReach(
        f"The noise on the qubits {ranges} is no Pauli channel, and is too costly to follow. Its "
        f"Pauli twirl could change {what} by up to {rounded_up(bound)}, and so the answer by more "
        f"than max_error. Take {smaller}; or, for little magic, pass twirl=True to simulate "
        "the twirled noise, in which relaxation has no bias toward |0⟩."
    )


def rounding_notes(dropped: float) -> list[str]:
    """A note on the angles that were rounded away, if there were any."""
    if not dropped:
        return []
    text = (
        "Rotations within angle_tolerance of a Clifford were rounded to it, or gates were "
        f"synthesised; {dropped:.2g} rad were dropped in total."
    )
    if dropped <= tolerances.LARGE_ROUNDING:
        return [text]
    advice = (
        "; any forced outcomes are counted in. Unless those angles were meant to be Clifford, "
        "lower angle_tolerance."
    )
    return [note_of(Kind.HEAVY_ROUNDING, f"{text} ", advice)]


def truncation_notes(
    bound: float, max_bond: int | None, what: str = "The von Neumann entropy"
) -> list[str]:
    """A note on what truncation did to an entropy, if there was any."""
    if not bound:
        return []
    how = "" if max_bond is None else f" to a bond of {max_bond:,} (max_bond)"
    effect = (
        f"{how}. {what} is within {rounded_up(bound)} bits of the exact one. "
        "The smallest eigenvalues are missing."
    )
    return [note_of(Kind.TRUNCATED, after=effect)]


def sampling_notes(distance: float) -> list[str]:
    """A note on what truncation by some angle did to shots, if there was any."""
    if not distance:
        return []
    effect = f". No probability has changed by more than {rounded_up(math.sin(distance))}."
    return [note_of(Kind.TRUNCATED, after=effect)]


def rounded_up(bound: float, digits: int = 2) -> str:
    """A bound in few digits, which is still a bound."""
    if not bound:
        return "0"
    unit = _SMALLEST_PRINTED
    if bound > _SMALLEST_PRINTED:
        unit = 10.0 ** (math.floor(math.log10(bound)) + 1 - digits)
    return f"{math.ceil(bound / unit) * unit:.{digits}g}"


def readout_notes(count: int, ignored: bool, transpiled: bool) -> list[str]:
    """What became of the final measurements."""
    measurements = plural(count, "final measurement")
    if not ignored:
        advice = ". Set final_measurements to 'ignore' for the state before the readout."
        return [note_of(Kind.KEPT_READOUT, f"Kept {measurements}, ", advice)]
    notes: list[str] = [note_of(Kind.IGNORED_READOUT, f"Ignored {measurements}")]
    if transpiled:
        notes.append(
            "The transpiler may remove gates that a readout cannot see, such as a last CZ. "
            "Analyse the original circuit if those matter."
        )
    return notes


def as_earlier(note: str) -> str:
    """A state's note, as it holds once the state has evolved further."""
    if kind_of(note) is not Kind.IGNORED_READOUT:
        return note
    return note.removesuffix(_WORDS[Kind.IGNORED_READOUT]) + " of an earlier circuit."


def idle_side_notes(in_use: np.ndarray) -> list[str]:
    """A note if the default cut has all the qubits in use on one side, and they are several."""
    half = len(in_use) // 2
    if in_use.sum() < 2 or (in_use[:half].any() and in_use[half:].any()):
        return []
    ranges = format_ranges(tuple(np.flatnonzero(in_use).tolist()), _LISTED_CHARACTERS)
    return [
        f"One side of the default cut, after qubit {half - 1}, holds no gate. "
        f"The qubits in use are {ranges}; give a region among them."
    ]
