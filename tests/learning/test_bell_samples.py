"""Purities, entropies and magic from Bell samples, against dense states."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix

import qiskit_lowmagic as lm
from benchmarks import bell, families
from qiskit_lowmagic.learning import BellSamples, Experiment, bell_circuit, learn_entanglement

from .. import oracles


def sampled(circuit, shots, seed=1):
    return BellSamples(lm.LowMagicSampler(seed).run([bell_circuit(circuit)], shots=shots).result())


def assert_near(estimate, truth, largest_error):
    assert np.all(np.abs(estimate.value - truth) <= 4 * estimate.stderr + 1e-12)
    assert np.max(estimate.stderr) < largest_error


@pytest.mark.parametrize("seed", range(3))
def test_every_estimate_on_a_complex_state(seed):
    circuit = oracles.random_circuit(5, 30, np.random.default_rng(seed), magic=0.2)
    state, samples = DensityMatrix(circuit), sampled(circuit, 40_000, seed)
    a, b = [3], [4, 0]
    assert_near(samples.purity(b), 2 ** -bell.renyi2(state, b), 0.01)
    assert_near(samples.renyi2(b), bell.renyi2(state, b), 0.04)
    assert_near(samples.profile(), [bell.renyi2(state, range(k)) for k in range(6)], 0.04)
    information = bell.renyi2(state, a) + bell.renyi2(state, b) - bell.renyi2(state, a + b)
    assert_near(samples.mutual_information(a, b), information, 0.06)
    values = np.array(list(oracles.pauli_expectations(oracles.dense_state(circuit)).values()))
    assert_near(samples.magic(), -np.log2((values**6).sum() / 32) / 2, 0.05)
    assert_near(samples.bell_magic(), bell.magic(state)[1], 0.2)


def test_t_states_under_a_wide_clifford_circuit():
    samples = sampled(oracles.doped(70, 3, np.random.default_rng(0)), 20_000)
    assert_near(samples.bell_magic(), 3, 0.06)
    assert_near(samples.magic(), 3 * math.log2(8 / 5) / 2, 0.02)
    assert samples.magic().notes == ()


@pytest.mark.parametrize("kind", bell.KINDS[1:])
def test_errors_cover(kind):
    runs = [bell.run(kind, seed, with_fidelity=False) for seed in range(9)]
    resolved, near, _ = np.sum(runs, axis=(0, 1))
    assert resolved > 60 and near >= 0.85 * resolved


def test_twirled_shots_count_by_their_randomizations():
    """Half of the randomizations make a pure state, and the others a mixed one."""
    rng = np.random.default_rng(0)
    bits = rng.random((16, 500, 2)) < 0.5
    bits[::2, :, 1] = False
    pub = lm.LowMagicSampler().run([bell_circuit(QuantumCircuit(1))]).result()[0]
    data = type(pub.data)(meas=pub.data.meas.from_bool_array(bits.reshape(-1, 2), order="little"))
    alone, twirled = (BellSamples(type(pub)(data, own)) for own in ({}, {"num_randomizations": 16}))
    assert twirled.purity().stderr > 5 * alone.purity().stderr
    few = BellSamples(type(pub)(data, {"num_randomizations": 4}))
    assert few.renyi2([0]).stderr == few.magic().stderr == math.inf and "8 random" in few.notes[0]


def test_a_purity_too_small_to_see_gives_a_true_bound():
    circuit = oracles.doped(40, 0, np.random.default_rng(1), layers=30)
    samples, truth = sampled(circuit, 10_000), lm.LowMagicState(circuit).profile()
    half = samples.renyi2()
    assert half.stderr == math.inf and 4 < half.value < truth[20]
    assert "cannot be told from zero" in half.notes[0] and "unresolved" in repr(half)
    with pytest.warns(UserWarning, match="lower bound"):
        float(half)
    profile = samples.profile()
    bounded = np.isinf(profile.stderr)
    assert bounded[8:33].all() and not bounded[:4].any() and "lower bounds" in profile.notes[0]
    assert (profile.value[bounded] <= truth[bounded]).all()
    assert "from zero" in samples.purity(range(20)).notes[0]
    assert math.isnan(samples.mutual_information(range(10), range(10, 20)).value)
    assert "lower bound" in samples.mutual_information(range(20), range(20, 40)).notes[0]
    assert "upper bound" in samples.mutual_information(range(4), range(10, 14)).notes[0]
    figure = pytest.importorskip("matplotlib") and samples.plot()
    assert [text.get_text()[:5] for text in figure.axes[0].get_legend().texts] == ["lower", "measu"]


def test_post_selection_removes_errors_and_says_what_it_assumes():
    circuit = families.ghz(4, 1.0)
    clean = sampled(circuit, 40_000)
    flips = np.random.default_rng(0).random((40_000, 8)) < 0.03
    noisy = BellSamples(clean._table.bits ^ flips, columns="ascending")
    assert "Noise reads as magic" in noisy.magic().notes[0]
    kept = noisy.postselect(["IIZZ", "IZZI", "-ZZII"])
    assert kept.shots / noisy.shots == pytest.approx(0.97**4, abs=0.01) and len(kept.notes) == 1
    assert noisy.purity().value + 0.1 < kept.purity().value < 1
    assert "kept" in kept.renyi2([0]).notes[0]
    assert "whole stabilizer group" in kept.postselect("XXXX").notes[-1]
    with pytest.raises(lm.InvalidInputError, match="anticommutes"):
        noisy.postselect(["IIIZ", "IIIX"])


def test_too_much_magic_is_told_before_a_shot_and_the_shots_still_answer():
    circuit, sampler = families.ising_steps(12, 3, 0.5, 0.5), lm.LowMagicSampler(1)
    (note,) = Experiment(circuit, shots=4000).forecast(sampler).notes
    assert "too much magic" in note and "bell_samples" in note
    assert Experiment(circuit, [0, 1], shots=4000).forecast(sampler).notes == ()
    with (
        pytest.warns(UserWarning, match="too much magic"),
        pytest.raises(lm.TooMuchMagicError, match="bell_samples") as caught,
    ):
        learn_entanglement(circuit, None, sampler, shots=4000, seed=1)
    truth = lm.entanglement(circuit).renyi(2)
    assert_near(caught.value.experiment.bell_samples.renyi2(range(6)), truth, 0.04)


def test_an_estimate_is_frozen_and_plain():
    samples = BellSamples({"00": 60, "01": 40})
    found, empty = samples.purity(), samples.renyi2([])
    assert (type(found.value), float(found), empty.value, empty.stderr) == (float, 1.0, 0.0, 0.0)
    assert found.stderr > 0
    with pytest.raises(AttributeError):
        found.value = 2
    with pytest.raises(ValueError, match="read-only"):
        samples.profile().value[0] = 1
    with pytest.raises(lm.InvalidInputError, match="qubit 1"):
        samples.renyi2([1])


def test_plain_readouts_are_not_taken_for_bell_samples():
    samples = BellSamples({"0000": 2500, "1111": 2500})
    for ask in (lambda: samples.renyi2([0]), lambda: samples.purity([0]), samples.profile):
        with pytest.raises(lm.InvalidInputError, match="Check that these are Bell samples"):
            ask()


def test_a_maximally_mixed_region_is_not_called_impossible():
    circuit = QuantumCircuit(6)
    circuit.h(range(3)), circuit.cx(range(3), range(3, 6))
    for seed in range(20):
        assert not sampled(circuit, 5000, seed).profile().notes


def test_an_estimate_formats_as_its_value_and_shows_a_partial_readout():
    circuit = QuantumCircuit(2, 1)
    circuit.h([0, 1]), circuit.t([0, 1])
    assert f"{lm.magic(circuit):.3f}" == f"{2 * math.log2(4 / 3):.3f}"
    assert f"{lm.magic(circuit)}" == str(lm.magic(circuit))
    circuit.measure(0, 0)
    assert "after a partial readout" in repr(lm.magic(circuit, seed=1))


@pytest.mark.parametrize("width", [4, 6, 40])
def test_the_shots_of_a_single_copy_are_refused(width):
    circuit = QuantumCircuit(width)
    circuit.h(0), circuit.cx(0, range(1, width - 2)), circuit.ry(0.4, width - 1)
    circuit.measure_all()
    result = lm.LowMagicSampler(seed=1).run([circuit], shots=1000).result()
    with pytest.raises(lm.InvalidInputError, match="not from the circuit itself"):
        BellSamples(result, pairing="halves").renyi2([0])


def test_one_bad_qubit_does_not_bar_the_others():
    circuit = QuantumCircuit(4)
    circuit.h(2), circuit.cx(2, 3)
    result = lm.LowMagicSampler(seed=1).run([bell_circuit(circuit)], shots=4000).result()
    bits = result[0].data.meas.to_bool_array(order="little")
    bits[:, 0] = True
    assert BellSamples(bits, columns="ascending").renyi2([2]).value == pytest.approx(1, abs=0.1)
