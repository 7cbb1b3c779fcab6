"""The learned state, and the intervals of its Rényi entropies and levels."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qiskit_lowmagic as lm
from benchmarks import families, learned_state
from benchmarks.uncalibrated import with_feed_forward
from qiskit_lowmagic.learning import Experiment

from .. import oracles
from .test_one_copy import Faulty

DATA = Path(__file__).parent.parent / "data"


def finished(circuit, *region, device=None, shots=20_000, **options):
    experiment = Experiment(circuit, *region, shots=shots, seed=1, **options)
    experiment.run(device or lm.LowMagicSampler(1))
    return experiment


def phased_ghz(phase=2.0):
    """Its phase changes no entropy, and Bell samples leave four choices for it."""
    circuit = families.ghz(5, 1.0)
    circuit.rz(phase, 3)
    return circuit


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("phase", [0.6, -0.6, 2.5, -2.5])
def test_a_phase_that_no_entropy_sees(phase, copies):
    experiment = finished(circuit := phased_ghz(phase), [0, 3], copies=copies)
    state = experiment.state()
    assert state.fidelity(circuit) > 0.995 and "shots" in state.magic().notes[0]
    assert state.entanglement([0, 3]).entropy == pytest.approx(experiment.entanglement().entropy)


@pytest.mark.parametrize("copies", [1, 2])
def test_magic_away_from_the_cut(copies):
    circuit = QuantumCircuit(5)
    circuit.h(0), circuit.cx(0, 1), circuit.u(1.0, 2.2, 0, 2), circuit.u(2.0, -0.7, 0, 4)
    assert finished(circuit, [0], copies=copies).state().fidelity(circuit) > 0.99


@pytest.mark.parametrize("copies", [1, 2])
def test_a_wide_state_its_magic_and_its_circuit(copies):
    circuit = oracles.doped(40, 3, np.random.default_rng(2), layers=4)
    state = finished(circuit, copies=copies, shots=50_000).state()
    assert lm.LowMagicState(state.to_circuit()).fidelity(circuit) > 0.99
    assert state.magic().value == pytest.approx(lm.magic(circuit).value, abs=0.1)


def test_it_is_the_devices_state_and_not_the_circuits():
    circuit, extra = phased_ghz(), QuantumCircuit(5)
    extra.ry(0.5, 0)
    state = finished(circuit, device=Faulty(extra), copies=1).state()
    assert state.fidelity(extra.compose(circuit)) > 0.995 and state.fidelity(circuit) < 0.96


def test_a_stabilizer_state_needs_no_tomography():
    circuit = families.cluster(2, 3, [])
    circuit.y(4)
    for options in ({"tomography": False}, {"copies": 1}):
        assert finished(circuit, **options).state().fidelity(circuit) == pytest.approx(1)


def test_an_ancilla_keeps_its_place():
    circuit = phased_ghz()
    state = finished(with_feed_forward(circuit, np.random.default_rng(0)), [0]).state()
    assert state.fidelity(QuantumCircuit(6).compose(circuit, range(5))) > 0.995


def test_what_is_not_whole_or_not_reliable_is_refused():
    with pytest.raises(lm.InvalidInputError, match="still needs"):
        Experiment(phased_ghz()).state()
    with pytest.raises(lm.InvalidInputError, match=r"signs of the state open.*tomography=False"):
        finished(phased_ghz(), tomography=False).state()
    with pytest.raises(lm.InvalidInputError, match="not reliable"):
        finished(phased_ghz(), shots=20).state()
    circuit = QuantumCircuit(9)
    circuit.ry(1.0, range(9))
    with pytest.raises(lm.TooMuchMagicError, match="9 logical qubits"):
        finished(circuit, [0], shots=4000).state()
    circuit.cx(0, 1)
    with pytest.raises(lm.InvalidInputError, match="were not measured"):
        finished(circuit, [0], copies=1).state()


def test_a_quick_part_of_the_coverage_suite():
    runs = [
        learned_state.run(family, learned_state.NOISES[k], k, 10_000)
        for k, family in enumerate(families.FAMILIES)
    ]
    covered = [own for found, _ in runs for _, own in found]
    errors = [error for _, error in runs if error is not None]
    assert len(covered) > 25 and np.mean(covered) >= 0.9
    assert len(errors) >= 5 and max(errors) < 0.05


def test_intervals_are_narrow_and_are_saved(tmp_path):
    result = finished(phased_ghz(), [0], copies=1, shots=100_000).entanglement()
    exact = lm.entanglement(phased_ghz(), [0])
    for alpha in (0.5, 1, 2, math.inf):
        low, high = result.renyi_interval(alpha)
        assert low < exact.renyi(alpha) < high < low + 0.05
    for (low, high), (level, _) in zip(
        result.level_intervals(), exact.spectrum.levels(), strict=True
    ):
        assert low < level < high < low + 0.1
    result.save(tmp_path / "result.json")
    assert lm.EntanglementResult.load(tmp_path / "result.json") == result
    with pytest.raises(lm.InvalidInputError, match="not learned"):
        exact.renyi_interval(2)


def test_an_unreliable_result_has_the_whole_range():
    result = finished(phased_ghz(), [0, 1], shots=20).entanglement()
    assert result.renyi_interval(2) == (0, 2) and result.level_intervals(1) == [(0, math.inf)]


def test_saved_intervals_open():
    data = json.loads((DATA / "result_learned_v4.json").read_text())
    low, high = lm.EntanglementResult.from_dict(data).renyi_interval(2)
    assert low < lm.entanglement(phased_ghz(), [0]).renyi(2) < high < low + 0.1
    data["plausible"]["factors"][0]["roots"].pop()
    with pytest.raises(lm.InvalidInputError, match="damaged"):
        lm.EntanglementResult.from_dict(data)
    del data["plausible"]
    with pytest.raises(lm.InvalidInputError, match="earlier release"):
        lm.EntanglementResult.from_dict(data).level_intervals()


@pytest.mark.parametrize("regions", ["cuts", [[1], [0, 4]]])
def test_plots_show_the_intervals(regions):
    experiment = finished(phased_ghz(), regions=regions, shots=5000)
    results = [experiment.entanglement(region) for region in experiment.regions]
    (bars,) = experiment.plot(2).axes[0].collections
    ends = np.array(bars.get_segments())[:, :, 1]
    assert ends == pytest.approx(np.array([own.renyi_interval(2) for own in results]))
    (bars,) = results[0].plot().axes[0].collections
    ends = np.array(bars.get_segments())[:, :, 1]
    assert ends == pytest.approx(np.array(results[0].level_intervals()))


def test_equal_levels_are_covered_though_noise_parts_them():
    circuit = QuantumCircuit(4)
    circuit.h([0, 1]), circuit.cx([0, 1], [2, 3]), circuit.u(1.0, 0.4, 2.0, range(4))
    covered = []
    for seed in range(12):
        experiment = Experiment(circuit, [0, 1], shots=20_000, seed=seed, copies=1)
        experiment.run(lm.LowMagicSampler(seed))
        covered += [low <= 2 <= high for low, high in experiment.entanglement().level_intervals()]
    assert len(covered) == 48 and sum(covered) >= 47
