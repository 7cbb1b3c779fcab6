"""Which of an ensemble's numbers each picture shows."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .._errors import InvalidInputError
from .._results import maps, plotting
from .._support.checks import is_prefix
from .._support.text import format_ranges
from ._regions import as_given

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIME = "time (layers or barriers passed)"
_PIXELS = 250
_CURVES_WITH_BANDS = 15
_LABEL_CHARACTERS = 30


class Ensemble(Protocol):
    """What the pictures read of `Trajectories`."""

    @property
    def entropy(self) -> np.ndarray: ...
    @property
    def nullity(self) -> np.ndarray: ...
    @property
    def magic(self) -> np.ndarray: ...
    @property
    def snapshots(self) -> Sequence[int]: ...
    @property
    def alpha(self) -> float: ...
    @property
    def num_qubits(self) -> int: ...
    @property
    def parameters(self) -> Sequence[str]: ...
    @property
    def parameter_values(self) -> np.ndarray: ...
    @property
    def wires(self) -> Sequence[int]: ...
    def mean(self, values: np.ndarray | None = None) -> np.ndarray: ...
    def stderr(self, values: np.ndarray | None = None) -> np.ndarray: ...
    def mutual_information_matrix(self) -> np.ndarray: ...


def _scale(runs: Ensemble) -> str:
    return f"{plotting.entropy_name(runs.alpha)} (bits)"


def _count_of_sets(values: np.ndarray) -> int:
    """The distinct rows among some sets of parameter values."""
    return len(np.unique(values, axis=0)) if values.size else 1


def _magic_band(runs: Ensemble, values: np.ndarray, are_repeats: bool) -> plotting.Band:
    """Only repeats have a standard error. The spread among parameter values is no error."""
    mean = runs.mean(values)
    return mean, runs.stderr(values) if are_repeats else np.zeros_like(mean)


def _titled(runs: Ensemble, title: str) -> str:
    rows = len(runs.entropy)
    if (sets := _count_of_sets(runs.parameter_values)) > 1:
        return f"{title}, mean over {sets:,} sets of parameter values"
    return f"{title}, mean of {rows:,} rows" if rows > 1 else title


def _place(runs: Ensemble, snapshot: int | None) -> int:
    if snapshot is None:
        return int(np.argmax(runs.snapshots))
    if snapshot not in runs.snapshots:
        raise InvalidInputError(f"There is no snapshot {snapshot}. Give one of `snapshots`.")
    return runs.snapshots.index(snapshot)


def over_time(runs: Ensemble) -> "Figure":
    """With error bands and the nullity, unless the regions are many or the parameters vary."""
    order = np.argsort(runs.snapshots)
    names = [format_ranges(r, _LABEL_CHARACTERS) for r in as_given(runs)]
    entropy = runs.entropy[:, order]
    nullity = runs.nullity[:, order]
    times = sorted(runs.snapshots)
    are_repeats = _count_of_sets(runs.parameter_values) == 1
    magic = None
    if not np.isnan(runs.magic).all():
        magic = _magic_band(runs, runs.magic[:, order], are_repeats)
    if len(names) > _CURVES_WITH_BANDS or np.isnan(nullity).all() or not are_repeats:
        labels = {"xlabel": _TIME, "ylabel": _scale(runs), "title": _titled(runs, "Entanglement")}
        return maps.plot_curves(times, runs.mean(entropy), names, labels, magic)
    curves = dict(zip(names, zip(runs.mean(entropy).T, runs.stderr(entropy).T)))
    return plotting.plot_dynamics(
        times, runs.alpha, curves, (runs.mean(nullity), runs.stderr(nullity)), magic
    )


def over_parameter(runs: Ensemble, parameter: Any) -> "Figure":
    """At the last snapshot. Rows with the same value are averaged."""
    if (name := getattr(parameter, "name", parameter)) not in runs.parameters:
        raise InvalidInputError(f"There is no parameter {name!r}. Give one of `parameters`.")
    values, rows = np.unique(
        runs.parameter_values[:, runs.parameters.index(name)], return_inverse=True
    )
    last = runs.entropy[:, _place(runs, None)]
    means = np.array([last[rows == k].mean(axis=0) for k in range(len(values))])
    are_repeats = _count_of_sets(runs.parameter_values) == len(values)
    magic = None
    if not np.isnan(runs.magic).all():
        groups = [runs.magic[rows == k, _place(runs, None)] for k in range(len(values))]
        centres, errors = np.array([_magic_band(runs, own, are_repeats) for own in groups]).T
        magic = centres, errors
    title = "Entanglement"
    if len(values) < len(rows):
        title += ", mean over repeats" if are_repeats else ", mean over the other parameters"
    labels = {"xlabel": name.replace("$", r"\$"), "ylabel": _scale(runs), "title": title}
    return maps.plot_curves(
        values, means, [format_ranges(r, _LABEL_CHARACTERS) for r in as_given(runs)], labels, magic
    )


def cuts(runs: Ensemble) -> "Figure":
    """A space-time map; with one snapshot, the profile."""
    found = {len(r): k for k, r in enumerate(as_given(runs)) if is_prefix(r)}
    if len(found) < 2:
        raise InvalidInputError("The cuts were not recorded. Run it with regions='cuts'.")
    sizes = sorted(found)
    order = np.argsort(runs.snapshots)
    values = runs.mean()[order][:, [found[size] for size in sizes]]
    labels = {"xlabel": "qubits to the left of the cut", "title": _titled(runs, "All cuts")}
    if len(order) == 1:
        return maps.plot_curves(
            sizes, values.T, ["left of the cut"], labels | {"ylabel": _scale(runs)}
        )
    return maps.plot_map(
        sizes, sorted(runs.snapshots), values, _scale(runs), labels | {"ylabel": _TIME}
    )


def mutual_information(runs: Ensemble, snapshot: int | None) -> "Figure":
    """The matrix at one snapshot."""
    matrix = runs.mean(runs.mutual_information_matrix()[:, _place(runs, snapshot)])
    qubits: np.ndarray = np.arange(runs.num_qubits)
    title = _titled(runs, "Mutual information")
    if (step := math.ceil(len(qubits) / _PIXELS)) > 1:  # No pair may fall between pixels.
        qubits = qubits[::step]
        title = f"{title}, largest in each {step} × {step}"
        matrix = np.maximum.reduceat(np.maximum.reduceat(matrix, qubits, 0), qubits, 1)
        qubits = qubits + (step - 1) / 2
    labels = {"xlabel": "qubit", "ylabel": "qubit", "title": title, "aspect": "equal"}
    return maps.plot_map(qubits, qubits, matrix, "mutual information (bits)", labels)


def qubits(runs: Ensemble, values: np.ndarray, backend: Any, snapshot: int | None) -> "Figure":
    """A transpiled circuit's qubits are drawn where they end up."""
    places = list(runs.wires or range(runs.num_qubits))
    try:
        graph = getattr(backend, "coupling_map", backend)
        edges = sorted({(int(min(edge)), int(max(edge))) for edge in graph or ()})
    except (TypeError, ValueError):
        raise InvalidInputError("Give a backend, a CouplingMap or a list of edges.") from None
    size = getattr(backend, "num_qubits", None) or 1 + max([*places, *(b for _, b in edges)])
    if max(places) >= size or min((a for a, _ in edges), default=0) < 0:
        raise InvalidInputError(
            f"The circuit's qubits are not among the graph's {size}. Give its own backend."
        )
    shown = np.full(size, np.nan)
    shown[places] = runs.mean(values[:, _place(runs, snapshot)])
    return maps.plot_graph(shown, edges, _scale(runs), _titled(runs, "Each qubit against the rest"))
