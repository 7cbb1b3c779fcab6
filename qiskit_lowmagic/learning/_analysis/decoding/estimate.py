"""A stabilizer group that was learned from samples."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.quantum_info import PauliList

from ...._core.pauli.bits import word_count
from ...._core.pauli.tableau import from_strings
from ...._read.operators import to_pauli_list
from ...._support.files import storage
from ...._support.text import PrintsAsTable
from .bell import PackedShots
from .decoder import Decoding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOCAL = (
    "The purity is too low for a global search, so these come from a local one. Each score "
    "compares the shots that violate nothing nearby with the commonest violation."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StabilizerEstimate(PrintsAsTable):
    """What Bell samples say of STAB(Ψ). Check `reliable` before you use it.

    Attributes:
        stabilizers: Independent generators.
        signed: Whether their signs were measured. Bell samples alone carry none.
        scores: For each generator, its mean sign on held-out shots that agree with the others.
            It is 1 for a stabilizer without noise, and ⟨P⟩² in general.
        best_rejected: The score of the best operator that was left out, if any is left.
        resolution: The most that 1 − ⟨P⟩² can plausibly be for a generator. Magic weaker than
            this cannot be told from none.
        purity: tr ρ² of the state that the device made. None from one copy.
        shots: The number of Bell samples, or from one copy that of all shots.
        reliable: Whether the samples settle the group.
        notes: If they do not, why.
        convention: How the bits were read, for samples that did not come from an `Experiment`.
        ancillas: The qubits of a dynamic circuit that end measured. No generator acts on them.
    """

    stabilizers: PauliList
    signed: bool
    scores: np.ndarray
    best_rejected: float | None
    resolution: float
    purity: float | None
    shots: int
    reliable: bool
    notes: tuple[str, ...]
    convention: str | None = None
    ancillas: tuple[int, ...] = ()

    @property
    def num_qubits(self) -> int:
        """The number of qubits of one copy."""
        return int(self.stabilizers.num_qubits)

    @property
    def nullity(self) -> int:
        """The number of qubits less the numbers of generators and of ancillas."""
        return self.num_qubits - len(self.ancillas) - len(self.stabilizers)

    @property
    def gap(self) -> float | None:
        """The worst accepted score less the best rejected one; None if none was accepted."""
        return float(self.scores.min() - (self.best_rejected or 0)) if len(self.scores) else None

    def plot(self) -> "Figure":
        """Draw the scores and the gap.

        Returns:
            A Matplotlib figure.

        Raises:
            ImportError: Matplotlib is not installed.
        """
        from ...._results.plotting import plot_scores

        return plot_scores(self.scores, self.best_rejected)

    def to_dict(self) -> dict[str, Any]:
        """The estimate as plain data.

        Returns:
            What the command line's `--json` prints, with a `format_version`.
        """
        names = (
            "num_qubits",
            "nullity",
            "reliable",
            "signed",
            "purity",
            "gap",
            "best_rejected",
            "resolution",
            "shots",
            "convention",
        )
        data = storage.header("stabilizer estimate", 1) | {
            name: getattr(self, name) for name in names
        }
        labels = self.stabilizers.to_labels()
        return data | {
            "stabilizers": labels,
            "scores": self.scores.tolist(),
            "notes": list(self.notes),
        }

    def _purity(self, decimals: int) -> str:
        return "unknown" if self.purity is None else f"{self.purity:.{decimals}f}"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            ("qubits", str(self.num_qubits)),
            ("nullity", str(self.nullity)),
            ("purity", f"{self._purity(4)} from {self.shots:,} shots"),
            ("gap", "none" if self.gap is None else f"{self.gap:.3f}"),
            ("resolution", f"magic with 1 - <P>^2 below {self.resolution:.2g} may be missed"),
            ("reliable", "yes" if self.reliable else "NO"),
        ]
        if self.convention is not None:
            rows.append(("convention", f"{self.convention}; labels have qubit 0 on the right"))
        for label, score in zip(self.stabilizers.to_labels(), self.scores):
            sign = "+" if self.signed else "±"
            if label.startswith("-"):
                sign = ""
            rows.append(("stabilizer", f"{sign}{label}  score {score:.3f}"))
        return rows + [("note", note) for note in self.notes]

    def __repr__(self) -> str:
        return (
            f"<StabilizerEstimate: num_qubits={self.num_qubits}, nullity={self.nullity}, "
            f"purity={self._purity(3)}, reliable={self.reliable}>"
        )


def make_estimate(
    samples: PackedShots,
    decoding: Decoding,
    signed: bool,
    notes: list[str],
    ancillas: tuple[int, ...] = (),
) -> StabilizerEstimate:
    """The estimate for a decoding, whose group has places for any ancillas already."""
    width = samples.num_qubits + len(ancillas)
    if decoding.is_local:
        notes = [*notes, _LOCAL]
    return StabilizerEstimate(
        stabilizers=to_pauli_list(from_strings(decoding.group, word_count(width)), width),
        signed=signed,
        scores=np.array(decoding.scores),
        best_rejected=decoding.best_rejected,
        resolution=decoding.resolution,
        purity=samples.purity(),
        shots=samples.size,
        reliable=not decoding.doubts,
        notes=(*decoding.doubts, *notes),
        ancillas=ancillas,
    )
