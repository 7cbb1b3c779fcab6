"""The measurement-induced transition, as a check against the literature."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories, unions

from .measure import table


def sweep(n, rates, t_per_layer, shots):
    """Means and errors of I₃ of four quarters, the half-cut entropy and ν, at depth 4n."""
    quarters = [range(k * n // 4, (k + 1) * n // 4) for k in range(3)]
    points, failed = [], 0
    for k, p in enumerate(rates):
        with warnings.catch_warnings(action="ignore"):
            runs = trajectories(
                MonitoredBrickwork(n, 4 * n, p, t_per_layer / n),
                unions(*quarters),
                shots=shots,
                seed=1000 * n + k,
                snapshots=[5 * n // 2, 3 * n, 7 * n // 2, 4 * n],
                n_jobs=-1,
                max_memory=1 << 27,
            )
        series = (runs.tripartite_information(0, 1, 2), runs.entropy[:, :, 3], runs.nullity)
        points.append([(runs.mean(s.mean(axis=1)), runs.stderr(s.mean(axis=1))) for s in series])
        failed += len(runs.errors)
    return np.transpose(points, (1, 2, 0)), failed


def critical_point(sizes, rates, means, errors):
    """The p_c and exponent for which I₃ is one cubic in (p − p_c)·n^(1/exponent)."""

    def misfit(guess):
        x = np.outer(np.power(sizes, 1 / guess[1]), rates - guess[0]).ravel()
        return np.polyfit(x, means.ravel(), 3, w=1 / errors.ravel(), full=True)[1][0]

    return minimize(misfit, [rates.mean(), 1.0], method="Nelder-Mead").x


def report(images):
    figure, grid = plt.subplots(2, 2, figsize=(9, 6.4), layout="constrained")
    sizes, rates = [32, 64, 128, 256], np.linspace(0.145, 0.175, 5)
    curves = np.array(
        [sweep(n, rates, 0, shots)[0][0] for n, shots in zip(sizes, (1500, 1000, 600, 300))]
    )
    for n, (mean, error) in zip(sizes, curves):
        grid[0, 0].errorbar(rates, mean, error, marker="o", ms=3, label=f"{n} qubits")
    means, errors = curves[:, 0], curves[:, 1]
    noise = np.random.default_rng(0).normal(size=(100, *means.shape))
    spread = np.std(
        [critical_point(sizes, rates, means + errors * draw, errors) for draw in noise], axis=0
    )
    fit = critical_point(sizes, rates, means, errors)
    grid[0, 0].set(title="No T gates", ylabel="$I_3$ (bits)")

    rates, failed = np.linspace(0.12, 0.22, 6), 0
    names = ("$I_3$ (bits)", "half-cut entropy (bits)", "nullity (qubits)")
    for n in (16, 32, 64):
        doped, lost = sweep(n, rates, 1 / 16, 400)
        failed += lost
        for axes, (mean, error), name in zip(grid.flat[1:], doped, names):
            axes.errorbar(rates, mean, error, marker="o", ms=3, label=f"{n} qubits")
            axes.set(title="One T gate in 16 layers", ylabel=name)
    for axes in grid.flat:
        axes.axvline(0.1599, color="gray", linestyle=":")
        axes.set(xlabel="measurement rate p")
        axes.legend()
    figure.savefig(images / "transition.png", dpi=100)
    row = [f"{fit[0]:.4f} ± {spread[0]:.4f}", f"{fit[1]:.2f} ± {spread[1]:.2f}", failed]
    return table(
        ["p_c without T gates", "Exponent", "Trajectories with T gates over the memory limit"],
        [row],
    )
