"""The result of an entanglement calculation."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._cut.density import check_resolved, renyi_bits
from .._errors import InvalidInputError
from .._support import tolerances
from .._support.checks import check_alpha, check_integer, check_real
from .._support.files import storage
from .._support.files.overwriting import check_replaceable
from .._support.text import PrintsAsTable, format_ranges
from .notes import HasNotes, flags, names_of_kinds, read_notes, rounded_up
from .plausible import Plausible
from .result_file import FORMAT, PLAIN_FIELDS, VERSION, approximation_in, migrated
from .spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_LEVELS = 4
_PLOTTED_INTERVALS = 64
_SHOWN_REGION_CHARACTERS = 60
_LARGEST_PLAIN_COUNT = 9999


@dataclass(frozen=True, kw_only=True, repr=False)
class EntanglementResult(PrintsAsTable, HasNotes):
    """The entanglement between a region A and the other qubits: S(ρ_A) = area + S(ρ_a).

    Entropies are in bits. The fields from `stderr` on are set only when the result was learned
    from samples.

    Attributes:
        spectrum: The eigenvalues of ρ_A.
        region: The qubits of A.
        num_qubits: The qubits of the whole state.
        logical_qubits: The size of the code in which the cut was made. `area` and
            `logical_entropy` belong to that code; their sum does not depend on it.
        nullity: The stabilizer nullity of the whole state, or None where the answer did not need
            it and it was out of reach.
        method: `"amplitudes"`, `"heisenberg"`, `"mps"`, `"gaussian"` or `"samples"`.
        outcomes: The measurement outcomes in order. Pass them back to replay the run.
        notes: What a reader of the numbers should know.
        dropped_angle: The sum of the angles, in radians, that `angle_tolerance` rounded away, times
            what forced outcomes can amplify. The state is within half this angle of the true one.
        error_bound: The most by which truncation and product formulas have changed `entropy`.
        stderr: The standard error of `entropy`, with all allowances: a quarter of the interval.
        shot_stderr: The same from shot noise alone, which more shots shrink.
        confidence_interval: A 95% interval for the entropy of the state beneath the noise.
        reliable: Whether the samples settled the group and the fit. If not, `notes` says why, and
            the interval is the whole range that the region allows.
        purity: tr ρ² of the whole state, measured directly. It and the next two need two copies.
        measured_renyi2: −log₂ tr ρ_A², measured directly and so including the noise. None if
            tr ρ_A² is too small to tell from zero.
        fannes_audenaert_bound: The paper's worst case for the error in `entropy` that an
            overestimated stabilizer group can cause with this many Bell samples.
    """

    spectrum: Spectrum
    region: tuple[int, ...]
    num_qubits: int
    logical_qubits: int
    nullity: int | None
    method: str
    outcomes: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    dropped_angle: float = 0.0
    error_bound: float = 0.0
    stderr: float | None = None
    shot_stderr: float | None = None
    confidence_interval: tuple[float, float] | None = None
    reliable: bool | None = None
    purity: float | None = None
    measured_renyi2: float | None = None
    fannes_audenaert_bound: float | None = None
    _plausible: Plausible | None = None

    def __post_init__(self) -> None:
        self._keep_kinds()

    @property
    def area(self) -> int:
        """The area term: the bits of entanglement that the stabilizers alone account for."""
        return self.spectrum.area

    @cached_property
    def logical_entropy(self) -> float:
        """S(ρ_a), the part of the entropy that depends on the magic."""
        return math.fsum(renyi_bits(weights, 1) for weights in self.spectrum.factors)

    @property
    def entropy(self) -> float:
        """The von Neumann entropy −tr ρ_A log₂ ρ_A."""
        return self.area + self.logical_entropy

    def renyi(self, alpha: float, base: float = 2) -> float:
        """The Rényi entropy log(tr ρ_A^α)/(1 − α).

        Args:
            alpha: The index, from 0 to `inf`. 1 gives the von Neumann entropy.
            base: That of the logarithm. `math.e` gives nats.

        Returns:
            The entropy, in bits by default.

        Raises:
            InvalidInputError: `alpha` is negative, or `base` is no base of a logarithm.
            PrecisionError: The state was truncated or rounded, which this index magnifies too much.
        """
        alpha = check_alpha(alpha)
        if check_real("base", base, 0, math.inf) in (0, 1, math.inf):
            raise InvalidInputError(f"base is {base!r}. Give a positive number other than 1.")
        bits = math.fsum(renyi_bits(weights, alpha) for weights in self.spectrum.factors)
        changed = self.spectrum._approximation
        changed.check_renyi(alpha, bits)
        if alpha < 1 and not changed.angle:
            check_resolved(self.spectrum.factors, changed.bits, alpha)
        return (self.area + bits) / math.log2(base)

    def _checked_plausible(self) -> Plausible:
        if self._plausible is None:
            reason = "It was not learned from samples, so it needs none."
            if self.reliable is not None:
                reason = "An earlier release saved it. Load its experiment, and fit that again."
            raise InvalidInputError(f"This result has no such intervals. {reason}")
        return self._plausible

    @property
    def _side(self) -> int:
        return min(len(self.region), self.num_qubits - len(self.region))

    def renyi_interval(self, alpha: float) -> tuple[float, float]:
        """A 95% interval for a Rényi entropy of a learned state, as `confidence_interval` is.

        Args:
            alpha: The index, from 0 to `inf`.

        Returns:
            Its ends, in bits. They are those of the whole range if the result is not `reliable`.

        Raises:
            InvalidInputError: `alpha` is negative, or the result was not learned from samples.
        """
        if check_alpha(alpha) == 1 and self.confidence_interval is not None:
            return self.confidence_interval
        lower, upper = self._checked_plausible().renyi(alpha, self.area)
        if not self.reliable:
            return 0.0, float(self._side)
        return float(max(lower, 0)), float(min(upper, self._side))

    def level_intervals(self, k: int = 10) -> list[tuple[float, float]]:
        """A 95% interval for each of the lowest levels −log₂λ of a learned state.

        Args:
            k: How many to give, at most.

        Returns:
            The ends of each, in the order of `spectrum.logical`, and then for the eigenvalues that
            were fitted as zero. An eigenvalue that may be zero has `inf` as its upper end.

        Raises:
            InvalidInputError: `k` is no whole number from 0 on, or the result was not learned.
        """
        least, most = self._checked_plausible().eigenvalues(check_integer("k", k, 0))
        with np.errstate(divide="ignore"):
            ends = self.area - np.log2([most[:k], least[:k]])
        return [(low, high) if self.reliable else (0.0, math.inf) for low, high in ends.T.tolist()]

    def plot(self) -> "Figure":
        """Draw the spectrum, and for a learned one the interval of each level.

        Returns:
            A Matplotlib figure.

        Raises:
            ImportError: Matplotlib is not installed.
        """
        from .plotting import plot_spectrum

        intervals = self.level_intervals(_PLOTTED_INTERVALS) if self._plausible else []
        return plot_spectrum(self.spectrum, self.entropy, intervals)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `save` writes as JSON, with a `format_version`.
        """
        data = storage.header(FORMAT, VERSION)
        data.update(entropy=self.entropy, area=self.area, logical_entropy=self.logical_entropy)
        for name in PLAIN_FIELDS:
            value = getattr(self, name)
            data[name] = list(value) if isinstance(value, tuple) else value
        data["spectrum_factors"] = [weights.tolist() for weights in self.spectrum.factors]
        data["approximation"] = asdict(self.spectrum._approximation)
        if self._plausible is not None:
            data["plausible"] = self._plausible.to_dict()
        return data | {"note_kinds": names_of_kinds(self._notes)}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "EntanglementResult":
        """The inverse of `to_dict`.

        Args:
            data: From this release or an earlier one.

        Returns:
            The result.

        Raises:
            InvalidInputError: The data are damaged, or come from a later release.
        """
        return cls._parse(data, "The dictionary")

    def save(self, path: storage.PathLike, *, overwrite: bool = False) -> None:
        """Write the result as JSON.

        Args:
            path: The file to write.
            overwrite: Whether it may replace a file of shots or trajectories.

        Raises:
            InvalidInputError: It cannot be written, or that would lose data. Any older file is
                left whole.
        """
        check_replaceable(path, overwrite)
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: storage.PathLike) -> "EntanglementResult":
        """Read a saved result.

        Args:
            path: A file that `save` or the command line's `--json` wrote.

        Returns:
            The result.

        Raises:
            InvalidInputError: The file is missing or damaged, or comes from a later release.
        """
        return cls._parse(storage.parse_json(storage.read_bytes(path), path), path)

    @classmethod
    def _parse(cls, data: Any, source: object) -> "EntanglementResult":
        with storage.reading(data, FORMAT, VERSION, source):
            data = migrated(data)
            plain = {
                name: storage.typed(data, name, *kinds) for name, kinds in PLAIN_FIELDS.items()
            }
            plain["notes"] = read_notes(plain["notes"], data["note_kinds"])
            area = storage.typed(data, "area", int)
            spectrum = Spectrum(data["spectrum_factors"], area, approximation_in(data))
            plausible = Plausible.from_dict(data["plausible"]) if "plausible" in data else None
            result = cls(spectrum=spectrum, _plausible=plausible, **plain)
            result._check(storage.typed(data, "entropy", float, int))
            return result

    def _check(self, entropy: float) -> None:
        """Raise if the parts of a loaded result contradict each other."""
        for weights in self.spectrum.factors:
            ordered = weights.ndim == 1 and (weights > 0).all() and (np.diff(weights) <= 0).all()
            if not ordered or abs(weights.sum() - 1) > tolerances.SAVED_SPECTRUM_SUM:
                raise ValueError("its spectrum is not a descending list of probabilities")
        qubits = {qubit for qubit in self.region if 0 <= qubit < self.num_qubits}
        if not 0 <= self.area <= len(qubits) == len(self.region):
            raise ValueError("its region, area and number of qubits do not fit together")
        if not 0 <= self.error_bound < math.inf:
            raise ValueError("its error_bound is no bound")
        if not abs(entropy - self.entropy) <= tolerances.SAVED_ENTROPY:
            raise ValueError("its entropy does not match its spectrum")

    def _rows(self) -> list[tuple[str, str]]:
        entropy = f"{self.entropy:.6f} bits"
        if self.error_bound:
            entropy = f"{self.entropy:.6f} ± {rounded_up(self.error_bound)} bits (error bound)"
        if self.stderr is not None and self.confidence_interval is not None:
            low, high = self.confidence_interval
            error = f" ± {self.stderr:.4f}" if self.reliable else ""
            entropy = f"{self.entropy:.4f}{error} bits (95%: {low:.4f} to {high:.4f})"
        errors = []
        if self.reliable and self.stderr is not None and self.shot_stderr is not None:
            allowance = math.sqrt(max(self.stderr**2 - self.shot_stderr**2, 0))
            errors = [
                ("  its error", f"{self.shot_stderr:.4f} from shots, {allowance:.4f} allowance")
            ]
        ranges = format_ranges(self.region, _SHOWN_REGION_CHARACTERS) or "none"
        levels = self.spectrum._levels(_SHOWN_LEVELS + 1)
        certain = self.spectrum._certain(levels[:_SHOWN_LEVELS])
        shown = [f"{level:.4f} (x{_count(size)})" for level, size in certain]
        if len(levels) > len(shown):
            shown.append("...")
        rows = [
            ("region", f"{len(self.region)} of {self.num_qubits} qubits ({ranges})"),
            ("entropy", entropy),
            *errors,
            ("  area", f"{self.area} bits"),
            ("  logical", f"{self.logical_entropy:.6f} bits"),
            ("nullity", "not computed" if self.nullity is None else str(self.nullity)),
            ("lowest levels", ", ".join(shown)),
            ("method", self.method),
        ]
        if self.purity is not None:
            purity = f"{self.purity:.4f}"
            if self.purity <= 0:
                purity += " (0 within shot noise)"
            measured = self.measured_renyi2
            renyi_2 = "unresolved" if measured is None else f"{measured:.4f} bits"
            rows += [("measured purity", purity), ("measured Renyi-2", renyi_2)]
        if self.reliable is not None:
            rows.append(("reliable", "yes" if self.reliable else "NO"))
        return rows + [("note", note) for note in self.notes]

    def __repr__(self) -> str:
        bound = f", error_bound={rounded_up(self.error_bound)}" if self.error_bound else ""
        marks = flags(self._notes)
        if self.reliable is False:
            marks += ", unreliable"
        return (
            f"<EntanglementResult: entropy={self.entropy:.6f}{bound}, area={self.area}, "
            f"nullity={self.nullity}{marks}>"
        )


def _count(size: int) -> str:
    """A multiplicity of any size, briefly."""
    if size <= _LARGEST_PLAIN_COUNT:
        return str(size)
    twos = (size & -size).bit_length() - 1
    if size >> twos > _LARGEST_PLAIN_COUNT:
        return f"2^{math.log2(size):.1f}"
    return f"2^{twos}" if size >> twos == 1 else f"{size >> twos}*2^{twos}"
