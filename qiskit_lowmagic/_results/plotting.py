"""Matplotlib figures. They are returned, never shown."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import MissingExtraError
from .spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LEVELS = 4096
_FEW_LEVELS = 64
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


def plot_spectrum(spectrum: Spectrum, entropy: float) -> "Figure":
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
    xlabel = "rank of the logical eigenvalue"
    if math.prod(map(len, spectrum.factors)) > len(heights):
        xlabel += f" (the first {len(heights):,})"
    axes.set(
        xlabel=xlabel,
        ylabel=r"level $-\log_2 \lambda$ (bits)",
        title="Entanglement spectrum",
        xlim=(0, len(heights) + 1),
    )
    axes.ticklabel_format(axis="y", useOffset=False)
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
        title=f"Page curve from {shots:,} Bell samples",
    )
    axes.legend()
    return figure
