"""Sampled magic, and its standard error."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit.quantum_info import Pauli, random_statevector

import qiskit_lowmagic as lm
from benchmarks import magic_coverage
from benchmarks.circuits import layered, w_state
from benchmarks.magic_coverage import FAMILIES, cat_of_magic, only, quench
from qiskit_lowmagic._policy.magic import Algorithm

from .plain import plain_magic, random_sites, vector_of, w_magic

SAMPLERS = [Algorithm.SAMPLED_AMPLITUDES, Algorithm.SAMPLED_MPS]


def assert_near(found, truth, precision=0.02):
    assert 0 < found.stderr <= precision
    assert abs(found.value - truth) < 4 * found.stderr


@pytest.mark.parametrize(("algorithm", "runs"), list(zip(SAMPLERS, (10, 3))))
def test_a_quick_part_of_the_coverage_suite(algorithm, runs):
    cases = [(family, 100 + k + runs * j) for j, family in enumerate(FAMILIES) for k in range(runs)]
    errors = np.abs([magic_coverage.run(family, algorithm, seed, 12) for family, seed in cases])
    assert np.mean(errors <= 2) >= 0.87 and errors.max() < 4.5 and np.median(errors) > 0.1


def test_one_large_operator_among_a_billion_is_found():
    """It holds a tenth of the sum, and no uniform sample of X parts would meet it."""
    vector = random_statevector(2**15, 1)
    vector = vector.data + 0.6 * Pauli("XZYIXXZYZIYXZXY").to_matrix(sparse=True) @ vector.data
    state = lm.LowMagicState(vector / np.linalg.norm(vector))
    exact = state.stabilizer_renyi_entropy()
    assert exact < 12.9
    with only(Algorithm.SAMPLED_AMPLITUDES):
        assert_near(state.magic(seed=1), exact)


@pytest.mark.parametrize(("ratio", "alpha", "region"), [(0.3, 4, None), (100, 0.5, range(1, 16))])
def test_a_family_of_operators_that_few_x_parts_hold(ratio, alpha, region):
    """Middling ones hide in the scatter of T, and faint ones lie where T is next to zero."""
    state = lm.LowMagicState(cat_of_magic(16, ratio), method="amplitudes")
    as_mps = lm.LowMagicState(cat_of_magic(16, ratio), method="mps")
    with only(Algorithm.SAMPLED_MPS if region else Algorithm.REPLICAS):
        truth = as_mps.magic(region, alpha, precision=0.002, seed=1)
    with only(Algorithm.SAMPLED_AMPLITUDES):
        found = [state.magic(region, alpha, seed=seed) for seed in range(8)]
    assert all(
        abs(own.value - truth.value) < 3.5 * np.hypot(own.stderr, truth.stderr) for own in found
    )


def test_the_faint_operators_of_a_wide_w_state_are_kept():
    with only(Algorithm.SAMPLED_MPS):
        assert_near(lm.magic(w_state(200), seed=1, precision=0.05), w_magic(200), 0.05)


def test_a_faint_stabilizer_term_that_holds_the_sum():
    """With a weight of 10⁻³ it gives M₂ = 4·log₂ 1001, where the other term has 62 bits."""
    t_state = np.array([1, np.exp(0.25j * np.pi)]) / 2**0.5
    sites = [np.einsum("ab,as->asb", np.eye(2), [t_state, [1, 0]]) for _ in range(150)]
    sites[0], sites[-1] = np.tensordot([[1, 1e-3**0.5]], sites[0], 1), sites[-1].sum(2)[..., None]
    state = lm.LowMagicState.from_mps(sites)
    assert state.magic().value == pytest.approx(4 * np.log2(1001), abs=1e-3)
    with only(Algorithm.SAMPLED_MPS):
        assert_near(state.magic(seed=1, precision=0.1), 4 * np.log2(1001), 0.1)


@pytest.mark.parametrize("alpha", [0.5, 1, 1.001, 2, 4])
def test_a_region_under_a_frame(alpha):
    sites = random_sites(10, 3, np.random.default_rng(5))
    frame = layered(10, 3, 0, seed=2)
    region = [0, 1, 2, 3, 4, 5, 7, 8]
    truth = plain_magic(
        lm.LowMagicState(vector_of(sites)).evolve(frame).to_statevector(), region, alpha
    )
    state = lm.LowMagicState.from_mps(sites).evolve(frame)
    with only(Algorithm.SAMPLED_MPS):
        assert_near(state.magic(region, alpha, seed=1), truth)


def test_a_long_chain_against_its_replicas():
    state = lm.LowMagicState.from_mps(random_sites(50, 3, np.random.default_rng(2)))
    for region in (None, [*range(5, 30), 33, 34, 40]):
        exact = state.magic(region, precision=0)
        with only(Algorithm.SAMPLED_MPS):
            assert_near(state.magic(region, seed=1, precision=0.05), exact.value, 0.05)


def test_truncating_for_the_sample_is_noted_and_is_small():
    circuit = quench(14, 24)
    exact = lm.magic(circuit, method="amplitudes", precision=0)
    with only(Algorithm.SAMPLED_MPS):
        found = lm.magic(circuit.compose(layered(14, 9, 0)), method="mps", seed=1)
    assert_near(found, exact.value)
    assert "truncated" in found.notes[0] and not exact.notes


@pytest.mark.parametrize("algorithm", SAMPLERS)
def test_a_seed_repeats_an_estimate_on_any_number_of_threads(algorithm, monkeypatch):
    state = lm.LowMagicState.from_mps(random_sites(16, 3, np.random.default_rng(1)))
    found = []
    with only(algorithm):
        for threads, seed in (("1", 7), ("3", 7), ("3", 8)):
            monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
            found.append(state.magic(seed=seed, precision=0.05).value)
        with ThreadPoolExecutor(2) as pool:
            at_once = list(pool.map(lambda _: state.magic(seed=7, precision=0.05).value, range(2)))
    assert at_once == found[:2] and found[0] == found[1] != found[2]


@pytest.fixture
def interruptible():
    """A background job ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interruption_leaves_the_state_whole(interruptible):
    state = lm.LowMagicState.from_mps(random_sites(40, 7, np.random.default_rng(1)))
    before = state.magic(seed=1, precision=0.2).value
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        state.magic(precision=0.005)
    assert state.magic(seed=1, precision=0.2).value == pytest.approx(before)


@pytest.mark.parametrize("algorithm", SAMPLERS)
def test_a_precision_out_of_reach_is_refused_with_the_value_so_far(algorithm):
    state = lm.LowMagicState.from_mps(random_sites(14, 7, np.random.default_rng(1)))
    with only(algorithm), pytest.raises(lm.TimeLimitError, match=r"± .* so far.*Raise precision"):
        state.magic(precision=1e-7, seed=1)


def test_progress_is_shown(capsys):
    lm.magic(quench(24, 8), seed=1, precision=0.1, progress=True)
    lm.LowMagicState(random_statevector(2**12, 1), progress=True).magic()
    assert capsys.readouterr().err.count("100%") >= 2
