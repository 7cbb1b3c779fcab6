"""The figures show the numbers that they should."""

import numpy as np
import pytest

import qiskit_lowmagic as lm
from benchmarks.noise import clean_samples
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from ..oracles import doped

pyplot = pytest.importorskip("matplotlib.pyplot")
pyplot.switch_backend("agg")


def first_curves(figure):
    assert all(axes.get_ylabel() for axes in figure.axes) and figure.axes[-1].get_xlabel()
    figure.canvas.draw()
    pyplot.close(figure)
    return [axes.lines[0].get_ydata() for axes in figure.axes if axes.lines]


def test_spectrum_profile_and_scores():
    circuit = doped(30, 6, np.random.default_rng(1))
    state = lm.LowMagicState(circuit)
    result = state.entanglement()
    assert first_curves(result.plot())[0] == pytest.approx(
        result.area - np.log2(result.spectrum.logical)
    )
    assert first_curves(state.plot_profile())[0][15] == pytest.approx(result.logical_entropy)
    estimate = lm.learning.stabilizers_from_samples(
        clean_samples(circuit, 1000, 1), columns="ascending"
    )
    assert list(first_curves(estimate.plot())[0]) == [1] * 24


def test_dynamics():
    runs = trajectories(
        MonitoredBrickwork(8, 6, 0.1, 0.1), [range(4)], shots=4, seed=1, snapshots="all"
    )
    entropy, nullity = first_curves(runs.plot())
    assert entropy == pytest.approx(runs.mean()[:, 0]) and nullity == pytest.approx(
        runs.mean(runs.nullity)
    )
