"""The result of an ensemble of trajectories."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.program.wires import Wires
from .._cut.qubit import qubit_purity
from .._errors import InvalidInputError
from .._results.notes import HasNotes, Kind, flags, kind_of
from .._support.budget.memory import require_for_data
from .._support.files import storage
from .._support.files.overwriting import CSV_HEADER, check_replaceable, would_lose
from .._support.text import format_ranges
from . import _pictures
from ._regions import Regions, RegionsField, as_given

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CSV_PARAMETERS = 16


def unions(*regions: Iterable[Any]) -> list[list[Any]]:
    """The regions that mutual or tripartite information needs.

    Args:
        regions: Disjoint lists of qubits.

    Returns:
        Those regions, and then all their unions.

    Raises:
        InvalidInputError: A region is no list.

    Example:
        >>> from qiskit_lowmagic.dynamics import unions
        >>> unions([0], range(2, 4))
        [[0], [2, 3], [0, 2, 3]]
    """
    if not all(isinstance(region, Iterable) for region in regions):
        raise InvalidInputError("Each region must be a list of qubits, as in unions([0], [1]).")
    parts = [list(region) for region in regions]
    return [
        [qubit for part in chosen for qubit in part]
        for count in range(1, len(parts) + 1)
        for chosen in itertools.combinations(parts, count)
    ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectories(HasNotes):
    """Entropies and nullities of an ensemble.

    A trajectory that crossed the memory limit is NaN from that snapshot on, and so is every mean
    over it. Leaving it out would bias the mean toward low magic.

    Attributes:
        entropy: In bits, indexed by trajectory, snapshot and region.
        nullity: Indexed by trajectory and snapshot. NaN unless amplitudes held the state.
        error_bound: The most by which truncation has changed each `entropy`, for any `alpha`.
        negativity: In bits, indexed by trajectory, snapshot and pair.
        magic: M₂ of the whole state in bits, indexed by trajectory and snapshot. NaN unless the run
            had `magic=True`.
        magic_stderr: The standard error of each of those values. It is 0.0 where nothing was
            sampled.
        pairs: The pairs of regions whose negativity was recorded.
        regions: The qubits of each region.
        snapshots: The layers or barriers passed at each snapshot.
        alpha: The Rényi index of `entropy`.
        num_qubits: The qubits of the whole state.
        seeds: The seed of each trajectory.
        errors: For each trajectory that was stopped, the reason.
        notes: What a reader of the numbers should know.
        reasons: In a sweep, why each entry of `entropy` that is NaN is so, by its three indices.
        parameters: In a sweep, the names of the circuit's parameters.
        parameter_values: Their values, with one row for each trajectory.
        wires: For a transpiled circuit, the wire on which each qubit ends.
    """

    entropy: np.ndarray
    nullity: np.ndarray
    regions: RegionsField = RegionsField()  # noqa: RUF009
    snapshots: tuple[int, ...]
    alpha: float
    num_qubits: int
    seeds: tuple[int, ...]
    errors: Mapping[int, str]
    notes: tuple[str, ...]
    error_bound: np.ndarray = field(default_factory=lambda: np.zeros(()))
    pairs: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...] = ()
    negativity: np.ndarray = field(default_factory=lambda: np.zeros(0))
    reasons: Mapping[tuple[int, int, int], str] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    parameter_values: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    wires: tuple[int, ...] = ()
    magic: np.ndarray = field(default_factory=lambda: np.array(np.nan))
    magic_stderr: np.ndarray = field(default_factory=lambda: np.array(np.nan))

    def __post_init__(self) -> None:
        object.__setattr__(self, "error_bound", self.error_bound + np.zeros(self.entropy.shape))
        self._keep_kinds()
        for name in ("magic", "magic_stderr"):
            object.__setattr__(self, name, getattr(self, name) + np.zeros(self.entropy.shape[:2]))

    @property
    def _magic_names(self) -> list[str]:
        """The arrays and columns that only a run with magic has."""
        return [] if np.isnan(self.magic).all() else ["magic", "magic_stderr"]

    @property
    def failed(self) -> np.ndarray:
        """Which trajectories were stopped."""
        return np.isin(np.arange(len(self.seeds)), list(self.errors))

    def mean(self, values: np.ndarray | None = None) -> np.ndarray:
        """The mean over trajectories.

        Args:
            values: An array whose first axis is the trajectory, such as `nullity`. The default is
                `entropy`.

        Returns:
            An array with the other axes.
        """
        return np.mean(self.entropy if values is None else values, axis=0)

    def stderr(self, values: np.ndarray | None = None) -> np.ndarray:
        """The standard error of `mean`: the spread of the trajectories, over √shots.

        Args:
            values: As for `mean`.

        Returns:
            An array of the same shape as the mean. It is NaN for a single trajectory.
        """
        values = self.entropy if values is None else np.asarray(values)
        if len(values) < 2:
            return np.full(values.shape[1:], np.nan)
        return np.std(values, axis=0, ddof=1) / np.sqrt(len(values))

    def mutual_information(self, a: int | Iterable[int], b: int | Iterable[int]) -> np.ndarray:
        """S(A) + S(B) − S(A ∪ B).

        Args:
            a: A region, given by its place in `regions` or by its qubits.
            b: Another. The union, or its complement, must be among `regions` too; see `unions`.

        Returns:
            The mutual information by trajectory and snapshot.

        Raises:
            InvalidInputError: The regions overlap, or an entropy was not recorded.
        """
        return self._alternating_sum(a, b)

    def _each(self, size: int) -> np.ndarray:
        """The entropies of all qubits, or of all pairs."""
        places = {tuple(sorted(r)): k for k, r in enumerate(as_given(self)) if len(r) == size}
        if len(places) < math.comb(self.num_qubits, size):
            name = "qubits" if size == 1 else "pairs"
            raise InvalidInputError(f"Not all {name} were recorded. Run it with regions='{name}'.")
        return self.entropy[:, :, [places[region] for region in sorted(places)]]

    def mutual_information_matrix(self) -> np.ndarray:
        """The mutual information of all pairs of qubits.

        Returns:
            An array by trajectory, snapshot and two qubits, with 0 on the diagonal.

        Raises:
            InvalidInputError: The run did not have `regions="pairs"`.
        """
        both, single = self._each(2), self._each(1)
        a, b = np.triu_indices(self.num_qubits, 1)
        matrix = np.zeros((*single.shape, self.num_qubits))
        matrix[..., a, b] = matrix[..., b, a] = single[..., a] + single[..., b] - both
        return matrix

    def meyer_wallach(self) -> np.ndarray:
        """The Meyer–Wallach measure: 2(1 − tr ρ²), averaged over the qubits.

        Returns:
            An array by trajectory and snapshot.

        Raises:
            InvalidInputError: The run did not have `regions="qubits"`, or had `alpha=0`.
        """
        if not self.alpha:
            raise InvalidInputError("A Rényi-0 entropy does not tell a purity. Use another alpha.")
        return np.mean(2 - 2 * qubit_purity(self._each(1), self.alpha), axis=2)

    def log_negativity(self, a: int | Iterable[int], b: int | Iterable[int]) -> np.ndarray:
        """The negativity of a pair that was among `negativities`.

        Args:
            a: As for `mutual_information`, so a bare integer is a place in `regions`.
            b: The other region.

        Returns:
            An array by trajectory and snapshot.

        Raises:
            InvalidInputError: That pair was not recorded.
        """
        recorded = [set(map(frozenset, pair)) for pair in self.pairs]
        # A user may mean bare integers as qubits, as `negativities=` does. That must not pass.
        as_qubits = set()
        with suppress(InvalidInputError):
            as_qubits = {frozenset(Wires(self.num_qubits).region(region)) for region in (a, b)}
        try:
            wanted = {frozenset(self._qubits(region)) for region in (a, b)}
        except InvalidInputError:
            if as_qubits not in recorded:
                raise
            wanted = set()
        if as_qubits != wanted and as_qubits in recorded:
            raise InvalidInputError(
                "A bare integer is a qubit in negativities=, but a place in regions here. "
                "Give lists of qubits, as in log_negativity([0], [1])."
            )
        if wanted in recorded:
            return self.negativity[:, :, recorded.index(wanted)]
        raise InvalidInputError(
            "That negativity was not recorded. Run trajectories() with negativities=[(a, b)]."
        )

    def tripartite_information(
        self, a: int | Iterable[int], b: int | Iterable[int], c: int | Iterable[int]
    ) -> np.ndarray:
        """I(A:B) + I(A:C) − I(A:BC).

        Args:
            a: A region, as for `mutual_information`.
            b: Another.
            c: A third.

        Returns:
            An array by trajectory and snapshot.

        Raises:
            InvalidInputError: The regions overlap, or an entropy was not recorded.
        """
        return self._alternating_sum(a, b, c)

    def _alternating_sum(self, *regions: Any) -> np.ndarray:
        parts = [self._qubits(region) for region in regions]
        Wires(self.num_qubits).region(parts, "The union of the regions")
        everything = frozenset(range(self.num_qubits))
        sizes = {len(union) for union in unions(*parts)}
        candidates = [
            (k, frozenset(region))
            for k, region in enumerate(as_given(self))
            if len(region) in sizes or self.num_qubits - len(region) in sizes
        ]
        is_pure = Kind.ACTIVE_ANCILLAS not in map(kind_of, self._notes)
        known = {everything - region: k for k, region in candidates if is_pure}
        known |= {region: k for k, region in candidates}
        total = np.zeros(self.nullity.shape)
        for chosen in unions(*([part] for part in parts)):
            qubits = frozenset(itertools.chain(*chosen))
            if qubits in known:
                total -= (-1) ** len(chosen) * self.entropy[:, :, known[qubits]]
            elif qubits and not (is_pure and qubits == everything):
                raise InvalidInputError(
                    f"The entropy of qubits {format_ranges(tuple(qubits))} was not recorded. "
                    "Run trajectories() with regions=unions(...)."
                )
        return total

    def _qubits(self, region: Any) -> tuple[int, ...]:
        if not isinstance(region, Integral):
            return Wires(self.num_qubits).region(region)
        regions = as_given(self)
        if not 0 <= int(region) < len(regions):
            raise InvalidInputError(f"There is no region {region}; there are {len(regions)}.")
        return tuple(regions[int(region)])

    def to_numpy(self) -> dict[str, np.ndarray]:
        """All the data as arrays, ready for `numpy.savez`.

        Returns:
            The arrays by name. `regions`, and the two sides of each of `pairs`, are rows of a
            boolean mask.

        Raises:
            SizeLimitError: That mask does not fit in memory.
        """

        def masks(regions: Regions) -> np.ndarray:
            require_for_data(len(regions) * self.num_qubits, f"A mask of {len(regions):,} regions")
            found = np.zeros((len(regions), self.num_qubits), bool)
            for mask, region in zip(found, regions):
                mask[list(region)] = True
            return found

        pairs = {"pairs": np.array([masks(pair) for pair in self.pairs])} if self.pairs else {}
        return self._arrays() | {"regions": masks(as_given(self))} | pairs

    def _arrays(self) -> dict[str, np.ndarray]:
        names = ["entropy", "nullity", "snapshots", "alpha", "seeds", "failed", "error_bound"]
        names += ["negativity", *self._magic_names]
        if self.parameters:
            names.append("parameter_values")
        return {name: np.array(getattr(self, name)) for name in names}

    def to_csv(self, path: storage.PathLike, *, overwrite: bool = False) -> None:
        """Write one row for each trajectory, snapshot and region.

        Negativities, and the values of more than 16 parameters, are only in `to_numpy`.

        Args:
            path: The file to write.
            overwrite: Whether it may replace a file of shots or trajectories that it lacks.

        Raises:
            InvalidInputError: It cannot be written, or that would lose data. Any older file is
                left whole.
        """
        is_export = check_replaceable(path, overwrite, unless="export")
        text = io.StringIO()
        writer = csv.writer(text)
        # The first word keeps a spreadsheet from running a name as a formula.
        named = [
            f"parameter {name}"
            for name in self.parameters
            if len(self.parameters) <= _CSV_PARAMETERS
        ]
        always = ["alpha", "entropy", "nullity", "failed", "error_bound"]
        magic = {name: getattr(self, name) for name in self._magic_names}
        writer.writerow([*CSV_HEADER, *always, *magic, *named])
        # The brackets keep a spreadsheet from reading 0:16 as a time of day.
        labels = [f"[{format_ranges(region)}]" for region in as_given(self)]
        for (t, s, r), entropy in np.ndenumerate(self.entropy):
            numbers = [f"{self.alpha:g}", float(entropy), f"{self.nullity[t, s]:.0f}"]
            has_failed = (t, s, r) in self.reasons if self.reasons else t in self.errors
            numbers += [int(has_failed), float(self.error_bound[t, s, r])]
            numbers += [float(values[t, s]) for values in magic.values()]
            if named:
                numbers += self.parameter_values[t].tolist()
            writer.writerow([t, self.snapshots[s], r, labels[r], *numbers])
        data = text.getvalue().encode()
        if is_export:
            saved_rows = set(storage.as_path(path).read_bytes().splitlines())
            if not saved_rows.issubset(data.splitlines()):
                raise would_lose(path, "export")
        storage.write_atomically(path, data)

    def plot(self, parameter: Any = None) -> "Figure":
        """Draw the mean entropies, and below them the magic if it was recorded.

        Args:
            parameter: A parameter of a sweep, or its name, to draw them against. The default is
                time.

        Returns:
            A Matplotlib figure.

        Raises:
            InvalidInputError: There is no such parameter.
            ImportError: Matplotlib is not installed.
        """
        if parameter is None:
            return _pictures.over_time(self)
        return _pictures.over_parameter(self, parameter)

    def plot_cuts(self) -> "Figure":
        """Draw a space-time map of the mean entropy of each cut.

        Returns:
            A Matplotlib figure.

        Raises:
            InvalidInputError: The run did not have `regions="cuts"`.
            ImportError: Matplotlib is not installed.
        """
        return _pictures.cuts(self)

    def plot_mutual_information(self, snapshot: int | None = None) -> "Figure":
        """Draw the mean `mutual_information_matrix`.

        Args:
            snapshot: One of `snapshots`. The default is the last.

        Returns:
            A Matplotlib figure.

        Raises:
            InvalidInputError: There is no such snapshot, or the run did not have `regions="pairs"`.
            ImportError: Matplotlib is not installed.
        """
        return _pictures.mutual_information(self, snapshot)

    def plot_qubits(self, backend: Any = None, snapshot: int | None = None) -> "Figure":
        """Draw each qubit's mean entropy on a graph.

        Args:
            backend: A backend, a `CouplingMap` or a list of edges.
            snapshot: One of `snapshots`. The default is the last.

        Returns:
            A Matplotlib figure.

        Raises:
            InvalidInputError: The graph lacks some qubits, or the run did not have
                `regions="qubits"`.
            ImportError: Matplotlib is not installed.
        """
        return _pictures.qubits(self, self._each(1), backend, snapshot)

    def __repr__(self) -> str:
        sizes = "trajectories={}, snapshots={}, regions={}".format(*self.entropy.shape)
        failed = f", {len(self.errors)} FAILED" if self.errors else ""
        return f"<Trajectories: {sizes}{flags(self._notes)}{failed}>"
