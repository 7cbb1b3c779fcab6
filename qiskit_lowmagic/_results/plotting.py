"""Matplotlib figures. They are returned, never shown."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import MissingExtraError
from .._support.text import format_ranges
from .spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .result import EntanglementResult

_MAX_LEVELS = 4096
_FEW_LEVELS = 64
_TICK_CHARACTERS = 16
Band = tuple[np.ndarray, np.ndarray]  # Means, and their standard errors.
MAGIC_SCALE = "magic $M_2$ (bits)"
MARKED_POINTS = 40  # A curve with more points has no markers.
_BLUE = "#1f6fb4"
_ORANGE = "#e8710a"


def pyplot() -> Any:
    """Matplotlib's pyplot, or an error that says how to get it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise MissingExtraError(
            "Plots need Matplotlib. Install the 'plot' extra of qiskit-lowmagic "
            "(qiskit-lowmagic[plot]), or run: pip install matplotlib"
        ) from error
    return pyplot


def new_figure(heights: Sequence[int] = (1,)) -> tuple["Figure", Any]:
    """A figure, and its axes one above the other."""
    plt = pyplot()
    size = (6.4, 2.8 + 1.2 * len(heights))
    figure, grid = plt.subplots(
        len(heights),
        sharex=True,
        squeeze=False,
        height_ratios=heights,
        figsize=size,
        layout="constrained",
    )
    if "inline" in plt.get_backend():  # A notebook would show it twice.
        plt.close(figure)
    for axes in grid[:, 0]:
        axes.grid(alpha=0.25)
        axes.xaxis.get_major_locator().set_params(integer=True)
    return figure, grid[:, 0]


def entropy_name(alpha: float) -> str:
    """For an axis."""
    return "entropy" if alpha == 1 else f"Rényi-{alpha:g} entropy"


def plot_spectrum(
    spectrum: Spectrum, entropy: float, intervals: Sequence[tuple[float, float]] = ()
) -> "Figure":
    """The lowest levels of ρ_A against their rank among the eigenvalues of ρ_a."""
    figure, (axes,) = new_figure()
    heights: list[float] = []
    for level, multiplicity in spectrum._levels(_MAX_LEVELS):
        heights += [level] * min(multiplicity >> spectrum.area, _MAX_LEVELS - len(heights))
    few = len(heights) <= _FEW_LEVELS
    ranks = np.arange(1, len(heights) + 1)
    axes.plot(
        ranks, heights, "_" if few else ".", color=_BLUE, ms=14 if few else 3, mew=2 if few else 0
    )
    axes.lines[0].set_label(f"levels, each $2^{{{spectrum.area}}}$ times")
    axes.axhline(entropy, color=_ORANGE, linestyle="--", label=f"entropy, {entropy:.3f} bits")
    if intervals:
        lower, upper = np.array(intervals).T
        # A level that may be absent runs off the top.
        top = 1 + max(own for own in (*heights, *lower, *upper) if own < math.inf)
        places = np.arange(1, len(lower) + 1)
        axes.vlines(places, lower, np.minimum(upper, top), _BLUE, lw=1, label="95% interval")
        axes.set_ylim(top=top)
    xlabel = "rank of the logical eigenvalue"
    if math.prod(map(len, spectrum.factors)) > len(heights):
        xlabel += f" (the first {len(heights):,})"
    axes.set(
        xlabel=xlabel,
        ylabel=r"level $-\log_2 \lambda$ (bits)",
        title="Entanglement spectrum",
        xlim=(0, max(len(heights), len(intervals)) + 1),
    )
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend()
    return figure


def plot_intervals(results: Sequence["EntanglementResult"], alpha: float) -> "Figure":
    """Learned entropies over their cuts, or side by side if the regions are no cuts."""
    figure, (axes,) = new_figure()
    places = np.array([len(result.region) for result in results])
    axes.set(xlabel="qubits to the left of the cut", title="Learned entanglement")
    if any(max(result.region, default=-1) >= len(result.region) for result in results):
        places = np.arange(len(results))
        axes.set_xticks(places, [format_ranges(own.region, _TICK_CHARACTERS) for own in results])
        axes.set(xlabel="qubits of the region")
    values = np.array([result.renyi(alpha) for result in results])
    ends = np.array([result.renyi_interval(alpha) for result in results])
    is_reliable = np.array([result.reliable for result in results])
    for part, colour, label in [
        (is_reliable, _BLUE, "with its 95% interval"),
        (~is_reliable, _ORANGE, "not reliable"),
    ]:
        if part.any():
            errors = np.abs(ends[part].T - values[part])
            axes.errorbar(
                places[part],
                values[part],
                errors,
                fmt="o",
                ms=4,
                capsize=2,
                color=colour,
                label=label,
            )
    axes.set(ylabel=f"{entropy_name(alpha)} (bits)")
    axes.legend()
    return figure


def plot_profile(area: np.ndarray, logical: np.ndarray, alpha: float) -> "Figure":
    """The profile, and below it the logical part alone, which is often far smaller."""
    figure, (top, bottom) = new_figure((2, 1))
    cuts = np.arange(len(area))
    top.stackplot(
        cuts, area, logical, labels=["area", "logical"], colors=[_BLUE, _ORANGE], alpha=0.8
    )
    top.set(ylabel=f"{entropy_name(alpha)} (bits)", title="Entanglement profile")
    top.legend(loc="upper right")
    bottom.plot(cuts, logical, color=_ORANGE)
    bottom.set(xlabel="qubits to the left of the cut", ylabel="logical part (bits)")
    return figure


def draw_band(axes: Any, x: Any, band: Band, name: str = "") -> None:
    """A mean, in a band of one standard error."""
    mean, error = band
    (line,) = axes.plot(x, mean, marker="o" if len(x) <= MARKED_POINTS else "", ms=3, label=name)
    axes.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.25, lw=0)


def plot_dynamics(
    times: Sequence[int],
    alpha: float,
    entropies: dict[str, Band],
    nullity: Band,
    magic: Band | None,
) -> "Figure":
    """Means over time."""
    below = {"nullity (qubits)": nullity}
    if magic is not None:
        below = {MAGIC_SCALE: magic} | below
    figure, (top, *others) = new_figure((3, *[2] * len(below)))
    for name, band in entropies.items():
        draw_band(top, times, band, name)
    top.set(ylabel=f"{entropy_name(alpha)} (bits)", title="Mean over trajectories ± standard error")
    top.legend(title="qubits", ncols=1 + len(entropies) // 6)
    for axes, (scale, band) in zip(others, below.items()):
        draw_band(axes, times, band)
        axes.set(ylabel=scale)
    others[-1].set(xlabel="time (layers or barriers passed)")
    return figure


def plot_scores(scores: np.ndarray, best_rejected: float | None) -> "Figure":
    """The scores of the accepted stabilizers, and the gap to the best rejected operator."""
    figure, (axes,) = new_figure()
    axes.plot(np.sort(scores)[::-1], "o", color=_BLUE, ms=4, label="accepted stabilizers")
    if best_rejected is not None:
        axes.axhline(best_rejected, color=_ORANGE, linestyle="--", label="best rejected operator")
        if len(scores) and scores.min() > best_rejected:
            axes.axhspan(best_rejected, scores.min(), color="gray", alpha=0.15, label="gap")
    axes.set(
        xlabel="generator, best first",
        ylabel=r"score $\langle P \rangle^2$ on held-out shots",
        title="Learned stabilizers",
        ylim=(-0.05, 1.05),
    )
    axes.legend(loc="lower left")
    return figure


def plot_expectations(
    values: np.ndarray, stderr: np.ndarray, pairs: int, distillable: float
) -> "Figure":
    """Measured stabilizers, of which the first make the Bell pairs across a cut."""
    figure, (axes,) = new_figure()
    numbers = np.arange(len(values))
    for part, colour, label in [
        (numbers[: 2 * pairs], _BLUE, "Bell pairs across the cut"),
        (numbers[2 * pairs :], _ORANGE, "other stabilizers"),
    ]:
        if len(part):
            axes.errorbar(
                part, values[part], stderr[part], fmt="o", ms=4, color=colour, label=label
            )
    axes.set(
        xlabel="generator",
        ylabel=r"$\langle P \rangle$",
        title=f"At least {distillable:.2f} distillable Bell pairs, at 95%",
        ylim=(min(values.min(), 0) - 0.05, 1.05),
    )
    axes.legend(loc="best")
    return figure


def plot_page_curve(values: np.ndarray, stderr: np.ndarray, shots: int) -> "Figure":
    """Measured entropies with their errors. Where an error is infinite, the value is a bound."""
    figure, (axes,) = new_figure()
    cuts = np.arange(len(values))
    resolved = np.isfinite(stderr)
    axes.errorbar(
        cuts[resolved],
        values[resolved],
        stderr[resolved],
        fmt="o",
        ms=4,
        capsize=2,
        color=_BLUE,
        label="measured, ± one standard error",
    )
    if not resolved.all():
        axes.plot(cuts[~resolved], values[~resolved], "^", color=_ORANGE, label="lower bound")
    axes.set(
        xlabel="qubits to the left of the cut",
        ylabel=f"{entropy_name(2)} (bits)",
        title=f"Page curve from {shots:,} shots",
    )
    axes.legend()
    return figure
