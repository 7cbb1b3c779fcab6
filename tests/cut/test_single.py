"""One entropy without the spectrum: in single precision, and by quadrature."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import qiskit_lowmagic as lm
from benchmarks import circuits, spectra
from qiskit_lowmagic._cut import single
from qiskit_lowmagic._cut.quadrature import Quadrature, TooLong
from qiskit_lowmagic._policy import costs, cuts

from .. import oracles


@pytest.fixture
def for_small_cuts(monkeypatch):
    monkeypatch.setattr(cuts, "_SLOW_SECONDS", 0)
    monkeypatch.setattr(cuts, "_NARROWEST_SINGLE_QUBITS", 4)


@pytest.fixture
def always_sampled(for_small_cuts, monkeypatch):
    monkeypatch.setattr(costs, "PROBE_ENTRY", 1e-18)


def dense(circuit, region, alpha=1):
    return spectra.renyi(oracles.dense_spectrum(Statevector(circuit).data, region), alpha)


def scrambled(seed, n=13):
    rng = np.random.default_rng(seed)
    return oracles.random_circuit(n, 700, rng, magic=0.1), rng.permutation(n)[:6].tolist()


@pytest.mark.parametrize("kind", spectra.KINDS)
def test_the_standard_error_covers(kind):
    scores = np.array([spectra.score(kind, 1, seed, 128, 0.01) for seed in range(25)])
    assert np.mean(np.abs(scores) < 2) >= 0.84 and np.abs(scores).max() < 4.5


@pytest.mark.parametrize("alpha", [0.5, 0.999, 2, 3])
@pytest.mark.parametrize("kind", ["Scrambled", "A power law", "With a centre"])
def test_other_indices(kind, alpha):
    assert abs(spectra.score(kind, alpha, 1, 128, 0.01)) < 4


def test_it_gives_up_on_what_takes_too_long():
    slices, _ = spectra.amplitudes("Scrambled", 64, np.random.default_rng(0))
    with pytest.raises(TooLong):
        Quadrature(slices, 1, np.random.default_rng(0), lambda _: None, 0.01).estimate(1e-6)


@pytest.mark.parametrize("alpha", [0.5, 1, 2, np.inf])
@pytest.mark.parametrize("seed", range(3))
def test_single_precision_against_dense_states(for_small_cuts, seed, alpha):
    circuit, region = scrambled(seed)
    found = lm.entropy(circuit, region, alpha=alpha, precision=0, method="amplitudes")
    assert found.stderr == 0 and abs(found.value - dense(circuit, region, alpha)) < 1e-5
    exact = lm.entropy(circuit, region, alpha=alpha, precision=0, method="amplitudes", max_error=0)
    assert exact.value == pytest.approx(dense(circuit, region, alpha), abs=1e-11)


@pytest.mark.parametrize("kind", spectra.KINDS)
def test_what_single_precision_can_do_is_bounded(kind):
    slices, weights = spectra.amplitudes(kind, 512, np.random.default_rng(1))
    for alpha in (0.5, 1, 3):
        found = single._from_gram_matrices(single.density.from_slices(slices), alpha)
        assert abs(found.bits - spectra.renyi(weights, alpha)) <= found.rounding
        assert (found.rounding < 1e-5) == (kind == "Scrambled") or alpha != 1 or "centre" in kind


@pytest.mark.parametrize("seed", range(6))
def test_the_basis_changes_in_place_where_memory_is_short(always_sampled, seed):
    circuit = circuits.encoded_t_states(40, 17, seed=seed)
    region = range(19 + seed % 3)
    expected = lm.entanglement(circuit, region).entropy
    found = lm.entropy(
        circuit, region, method="amplitudes", max_memory=12 << 17, seed=1, precision=0.005
    )
    assert 0 < found.stderr <= 0.005 and abs(found.value - expected) < 4 * found.stderr


def test_a_seed_repeats_an_estimate(always_sampled):
    circuit, region = scrambled(0)
    first, again, other = (lm.entropy(circuit, region, seed=s, precision=0.01) for s in (1, 1, 2))
    assert first.value == again.value != other.value


def test_bare_numbers_state_their_error(always_sampled):
    circuit, region = scrambled(1)
    options = {"max_error": 0.05, "seed": 1, "method": "amplitudes"}
    state, expected = lm.LowMagicState(circuit, **options), dense(circuit, region)
    assert 1e-7 < abs(state.entropy(region) - expected) < state.error_bound <= 0.05
    assert state.entanglement(region).entropy == pytest.approx(expected, abs=1e-10)
    runs = lm.dynamics.sweep(circuit, [region], **options)
    many = lm.dynamics.trajectories(circuit, [region], shots=2, **options)
    for found in (runs, many):
        assert (np.abs(found.entropy - expected) < found.error_bound).all()
        assert found.error_bound.max() <= 0.05
    for notes in (state.notes, runs.notes, many.notes):
        assert "or sampled" in " ".join(notes) and "matrix product" not in " ".join(notes)


@pytest.mark.parametrize("precision", [0.3, 0.02])
def test_a_coarse_estimate_of_a_steep_spectrum(precision):
    """At a small index, the sum is far below the noise of a few large eigenvalues."""
    weights = np.concatenate([np.ones(8), 1e-5 * 0.98 ** np.arange(504)])
    weights /= weights.sum()
    rng = np.random.default_rng(0)
    left = np.linalg.qr(rng.normal(size=(512, 512, 2)) @ [1, 1j])[0]
    slices = (left * np.sqrt(weights))[None].astype(np.complex64)
    true = 2 * np.log2(np.sqrt(weights).sum())
    found = [
        Quadrature(slices, 0.5, rng, lambda _: None, np.inf).estimate(precision) for _ in range(10)
    ]
    assert sum(abs(bits - true) < 2 * stderr for bits, stderr in found) >= 9
