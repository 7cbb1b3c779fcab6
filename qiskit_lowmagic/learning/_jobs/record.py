"""All that an experiment knows between its steps."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..._core.pauli.bits import set_bits
from ..._core.pauli.strings import PauliString
from ..._errors import InvalidInputError
from ..._support.streams import ExperimentStream, stream
from ..._support.text import plural
from .._analysis.decoding.bell import PackedShots
from .._analysis.decoding.decoder import Decoding
from .._analysis.decoding.randomizations import concatenated, labelled
from .._analysis.fitting.settings import Measured
from .._device.prepared import Prepared

_BY_CHANCE = 64  # So few shots can be equal by chance.
# The kinds of single-copy setting, with which their names begin.
SIGNS = "signs"
LOGICAL = "logical"
VALUES = "values"
CALIBRATION = "calibration"
OTHER_PATH = "path"
FIDELITY = "fidelity"
WHOLE = "whole"
VERIFY = "verify"


@dataclass
class Setting:
    """One circuit of the protocol: the shots that it should get, and those that it has.

    basis: None for the Bell circuit.
    parts: The shots of each job, as `Prepared.stored` leaves them.
    randomizations: How many each of those jobs had, or None if it was not twirled.
    stabilizer: For a calibration, the signed operator that its Clifford substitute has. For a
        fidelity, the one that was drawn.
    flips: A mask of the qubits that are read inverted.
    weight: For a fidelity, that of the draw.
    ideal: For a fidelity, the value of `stabilizer` in the circuit's own state.
    """

    basis: PauliString | None
    target: int
    spent: int = 0
    parts: list[np.ndarray] = field(default_factory=list)
    randomizations: list[int | None] = field(default_factory=list)
    stabilizer: PauliString | None = None
    flips: int = 0
    weight: float = 1.0
    ideal: float = 1.0

    @property
    def missing(self) -> int:
        """The shots that it still needs."""
        return max(self.target - self.spent, 0)

    def add(self, shots: np.ndarray, randomizations: int | None, lost: int = 0) -> bool:
        """Keep shots if they are new, and say whether they were. `lost` ones were spent too."""
        if repeats(shots, self.parts):
            return False
        vars(self).update(  # In one step, so that an interruption cannot part them.
            parts=[*self.parts, shots],
            randomizations=[*self.randomizations, randomizations],
            spent=self.spent + len(shots) + lost,
        )
        return True

    def labels(self) -> np.ndarray | None:
        """The randomization of each shot."""
        return labelled([len(part) for part in self.parts], self.randomizations)

    def kept(self, prepared: Prepared) -> tuple[np.ndarray, np.ndarray | None]:
        """The readout of the shots whose flags agree, as it was read, and their randomizations."""
        return prepared.kept(np.concatenate(self.parts), self.labels())

    def unflipped(self, prepared: Prepared) -> tuple[np.ndarray, np.ndarray | None]:
        """The same, with the inverted bits put right."""
        shots, labels = self.kept(prepared)
        shots[:, list(set_bits(self.flips))] ^= True
        return shots, labels

    def measured(self, prepared: Prepared) -> Measured:
        """Those of a single-copy setting."""
        assert self.basis is not None
        return Measured(self.basis, *self.unflipped(prepared))


def repeats(shots: np.ndarray, parts: list[np.ndarray]) -> bool:
    """Whether shots repeat those of an earlier job, as a seeded sampler's do."""
    if len(shots) <= _BY_CHANCE or (shots == shots[0]).all():
        return False
    earlier = (part for part in parts if len(part) > _BY_CHANCE)
    return any((part[: len(shots)] == shots[: len(part)]).all() for part in earlier)


@dataclass(eq=False)
class Job:
    """A job whose shots have not arrived: this many for each of the named settings."""

    names: list[str]
    shots: int
    id: str | None = None
    randomizations: int | None = None  # For each circuit, if it is twirled.
    handle: Any = None  # The job itself, in the process that has it.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"handle": None}

    def note_of_loss(self) -> str:
        """What to say when it cannot be reattached."""
        shots = plural(self.shots * len(self.names), "shot")
        if self.id is None:
            return (
                f"A job of {shots} was interrupted with no id to find it by, and was run again. "
                "If it reached a device, it was paid for twice."
            )
        return (
            f"Job {self.id}, of {shots}, could not be reattached and was run again. If it reached "
            "a device, it was paid for twice. Give retrieve= to avoid that."
        )


class Submission(NamedTuple):
    """One job of an experiment, as a methods section needs it.

    Attributes:
        id: The job's, or None if it had none.
        backend: The name of the device or the sampler.
        time: When it was submitted, in UTC and in ISO 8601.
        shots: For each of its circuits.
        qubits: For each circuit by its name, the physical qubits that were measured, in the order
            of their bits. Those of ancillas come first.
    """

    id: str | None
    backend: str
    time: str
    shots: int
    qubits: dict[str, list[int]]


@dataclass(kw_only=True)
class Record:
    """With two copies, `decoding` and the single-copy settings appear once the Bell samples are in.

    Attributes:
        protocol: The name of its `Protocol`.
        regions: Those that it was planned for, by the user's numbers. None without tomography.
        layout: The user's `initial_layout`.
        backend: The name of what `run` last used.
        blocks: With one copy, the sizes of the blocks of the logical qubits in `decoding`.
        expected: With one copy, the mean of each generator under the device's stated errors.
    """

    prepared: Prepared
    fingerprint: str
    protocol: str
    seed: int
    regions: list[tuple[int, ...]] | None = None
    layout: tuple[int, ...] | None = None
    budget: int = 0
    delta: float = 1.0
    settings: dict[str, Setting] = field(default_factory=dict)
    decoding: Decoding | None = None
    blocks: list[int] = field(default_factory=list)
    expected: list[float] | None = None
    notes: list[str] = field(default_factory=list)
    backend: str | None = None
    jobs: list[Job] = field(default_factory=list)
    submissions: list[Submission] = field(default_factory=list)

    @property
    def circuit(self) -> QuantumCircuit:
        """What makes one copy."""
        return self.prepared.circuit

    @property
    def width(self) -> int:
        """The qubits of the state, without ancillas."""
        return self.prepared.width

    @property
    def bell_settings(self) -> list[Setting]:
        """One for each pattern of inverted bits, or a single one if the readout is not flipped."""
        return [setting for setting in self.settings.values() if setting.basis is None]

    @property
    def shots_taken(self) -> int:
        """The shots handed in so far."""
        return sum(setting.spent for setting in self.settings.values())

    @property
    def shots_planned(self) -> int:
        """The part of the budget that settings have taken or are to get."""
        return sum(max(setting.spent, setting.target) for setting in self.settings.values())

    def rng(self, purpose: ExperimentStream, *numbers: int) -> np.random.Generator:
        """A stream of its own for each purpose."""
        return stream(self.seed, purpose, *numbers)

    def bell_samples(self) -> PackedShots:
        """In a random order, since counts come sorted."""
        taken = [own for own in self.bell_settings if own.parts]
        parts = [own.unflipped(self.prepared) for own in taken]
        shots = np.concatenate([bits for bits, _ in parts])
        labels = concatenated([len(bits) for bits, _ in parts], [own for _, own in parts])
        if not len(shots):
            raise InvalidInputError(
                "No Bell sample has the flags' values on both copies. Check postselect, or raise "
                "the experiment's shots."
            )
        order = self.rng(ExperimentStream.SHUFFLING).permutation(len(shots))
        return PackedShots(shots[order], None if labels is None else labels[order])

    def measured(self, setting: Setting) -> Measured | None:
        """The shots of a single-copy setting. None if it has none that are kept."""
        found = setting.measured(self.prepared) if setting.parts else None
        return found if found is not None and len(found.shots) else None

    def data(self, *kinds: str, stabilizer: PauliString | None = None) -> list[Measured]:
        """The shots of all settings of some kinds, or only of those for one stabilizer."""
        chosen = [
            setting
            for name, setting in self.settings.items()
            if name.startswith(kinds) and stabilizer in (None, setting.stabilizer)
        ]
        return [found for found in map(self.measured, chosen) if found is not None]

    def all_notes(self) -> list[str]:
        """Those on its jobs, its ancillas and its flags."""
        stored = [part for setting in self.settings.values() for part in setting.parts]
        return [*self.notes, *self.prepared.notes(), *self.prepared.flag_notes(stored)]

    def note(self, note: str) -> None:
        """Add a note, once."""
        if note not in self.notes:
            self.notes.append(note)
