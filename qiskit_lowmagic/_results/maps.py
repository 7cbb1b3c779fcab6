"""Pictures of many regions at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from .._support.streams import fixed_stream
from .plotting import MAGIC_SCALE, MARKED_POINTS, Band, draw_band, new_figure, pyplot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED_CURVES = 8
_NUMBERED_QUBITS = 160
_LONGEST_STRAIGHT_LINE = 20
# Laying out a graph takes up to this many rounds, and this many distances in all.
_LAYOUT_ROUNDS = 300
_LAYOUT_DISTANCES = 3 * 10**7
# Points start this far off their places, and count as this far apart, so that none coincide.
_NUDGE = 1e-3
_LEAST_DISTANCE = 1e-9


def _colours() -> Any:
    return pyplot().get_cmap("viridis").with_extremes(bad="lightgray")


def _top(values: np.ndarray) -> float:
    """The end of a colour scale. It must not blow rounding errors up into a pattern."""
    return float(np.max(values, initial=0.01, where=np.isfinite(values)))


def _edges(centres: np.ndarray) -> np.ndarray:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[centres[0] - 0.5, middles, centres[-1] + 0.5]


def plot_curves(
    x: Any,
    curves: np.ndarray,
    names: Sequence[str],
    labels: dict[str, str],
    magic: Band | None = None,
) -> "Figure":
    """One curve for each column; if there are many, with their mean in place of a legend."""
    figure, (axes, *below) = new_figure() if magic is None else new_figure((3, 2))
    marker = "o" if len(x) <= MARKED_POINTS else ""
    if len(names) <= _NAMED_CURVES:
        axes.plot(x, curves, marker=marker, ms=3, label=names if names[1:] else names[0])
        axes.legend(title="qubits")
    else:
        shade = min(0.5, 20 / len(names) + 0.02)
        dash = "_" if len(x) == 1 else ""  # A line through one point would not show.
        lines = axes.plot(x, curves, color="tab:blue", lw=0.7, alpha=shade, marker=dash)
        (mean,) = axes.plot(x, curves.mean(axis=1), color="black", marker=marker, ms=3)
        legend = axes.legend([lines[0], mean], [f"each of {len(names):,} regions", "their mean"])
        legend.legend_handles[0].set_alpha(1)
    axes.xaxis.get_major_locator().set_params(integer=np.asarray(x).dtype.kind == "i")
    axes.set(**labels)
    if magic is not None:
        draw_band(below[0], x, magic)
        below[0].set(xlabel=axes.get_xlabel(), ylabel=MAGIC_SCALE)
        axes.set(xlabel="")
    return figure


def plot_map(x: Any, y: Any, values: np.ndarray, scale: str, labels: dict[str, str]) -> "Figure":
    """A colour for each entry, with row k at `y[k]`. What is NaN is grey."""
    figure, (axes,) = new_figure()
    edges = _edges(np.asarray(x)), _edges(np.asarray(y))
    mesh = axes.pcolormesh(
        *edges, values, cmap=_colours(), vmin=0, vmax=_top(values), rasterized=True
    )
    figure.colorbar(mesh, label=scale)
    axes.grid(False)
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.set(**labels)
    return figure


def _snake(positions: np.ndarray) -> np.ndarray:
    """Points along a line that runs to and fro, to fill the picture."""
    side = np.ceil(np.sqrt(1.5 * len(positions)))
    rows, columns = np.divmod(positions, side)
    return np.c_[np.where(rows % 2, side - 1 - columns, columns), -rows]


def _embedded(far: np.ndarray) -> np.ndarray:
    """Points in a plane with about these distances: classical scaling, then stress majorization."""
    squares = far**2 - np.mean(far**2, axis=0)
    levels, vectors = np.linalg.eigh((squares.mean(axis=1)[:, None] - squares) / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.maximum(levels[:-3:-1], 0))
    points += fixed_stream().normal(scale=_NUDGE, size=points.shape)
    weights = np.divide(1, far**2, out=np.zeros_like(far), where=far > 0)
    for _ in range(min(_LAYOUT_ROUNDS, _LAYOUT_DISTANCES // far.size)):
        apart = np.hypot(*(points[:, k, None] - points[:, k] for k in (0, 1)))
        pulls = weights * far / np.maximum(apart, _LEAST_DISTANCE)
        moved = (weights - pulls) @ points + pulls.sum(axis=1)[:, None] * points
        points = moved / weights.sum(axis=1)[:, None]
    return points


def _places(count: int, edges: np.ndarray) -> np.ndarray:
    """Points whose distances are near those in the graph, which draws lattices as lattices."""
    if not len(edges):
        return _snake(np.arange(count))
    ends = edges.T.astype(np.int32)  # SciPy 1.14's graph routines take no other type.
    graph = coo_array((np.ones(len(edges)), ends), shape=(count, count)).tocsr()
    far = shortest_path(graph, directed=False, unweighted=True)
    is_line = far.max() == count - 1
    if is_line and count > _LONGEST_STRAIGHT_LINE:
        one_end = far.max(axis=1).argmax()
        return _snake(far[one_end])
    far[np.isinf(far)] = far[np.isfinite(far)].max() / 2 + 2  # Parts that do not meet.
    return _embedded(far)


def plot_graph(
    values: np.ndarray, edges: list[tuple[int, int]], scale: str, title: str
) -> "Figure":
    """A colour for each qubit of a coupling graph. What is NaN is grey."""
    figure, (axes,) = new_figure()
    from matplotlib.collections import LineCollection

    pairs = np.array(edges, int).reshape(-1, 2)
    points = _places(len(values), pairs)
    size = float(np.clip(14_000 / len(values), 6, 700))
    axes.add_collection(LineCollection(list(points[pairs]), colors="gray", lw=0.8, zorder=1))
    colours = {"cmap": _colours(), "vmin": 0, "vmax": _top(values), "plotnonfinite": True}
    dots = axes.scatter(*points.T, s=size, c=values, zorder=2, **colours)
    for qubit, point in enumerate(points if len(points) <= _NUMBERED_QUBITS else ()):
        ink = "white" if values[qubit] < 0.6 * _top(values) else "black"
        axes.text(*point, qubit, ha="center", va="center", size=0.42 * size**0.5, color=ink)
    figure.colorbar(dots, label=scale)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.04 + 0.5 / len(values))
    axes.set(title=title)
    axes.set_axis_off()
    return figure
