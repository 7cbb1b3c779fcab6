"""Every exact algorithm, against the plain sum and against known answers."""

import logging
import re

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, random_statevector

import qiskit_lowmagic as lm
from benchmarks.circuits import layered, w_state
from benchmarks.magic_coverage import only, quench
from qiskit_lowmagic._policy.magic import Algorithm

from .. import oracles
from .plain import ALPHAS, T_STATE, plain_magic, random_sites, vector_of, w_magic


@pytest.mark.parametrize("method", ["auto", "amplitudes", "mps", "heisenberg"])
@pytest.mark.parametrize("seed", range(18))
def test_random_circuits_and_scattered_regions(seed, method):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    circuit = oracles.random_circuit(n, 40, rng, rng.uniform(0.05, 0.4), measure=0.04 * (seed % 2))
    options = {"seed": seed, "method": method, "final_measurements": "keep"}
    state = lm.LowMagicState(circuit, **options)
    vector = oracles.dense_state(circuit, state.outcomes)
    alpha = ALPHAS[seed % len(ALPHAS)]
    for region in (None, oracles.random_region(n, rng), []):
        expected = pytest.approx(plain_magic(vector, region, alpha), abs=1e-7)
        found = lm.magic(circuit, region, alpha=alpha, **options)
        assert (found.value, found.stderr) == (expected, 0.0)
        assert state.magic(region, alpha).value == expected


@pytest.mark.parametrize(
    "algorithm",
    [Algorithm.AMPLITUDES, Algorithm.EXPECTATIONS, Algorithm.POWERS, Algorithm.REPLICAS],
)
def test_each_algorithm_under_a_frame(algorithm, caplog):
    caplog.set_level(logging.DEBUG, "qiskit_lowmagic._magic")
    for seed in range(24):
        rng = np.random.default_rng(seed)
        circuit = QuantumCircuit(7)
        for qubit in range(6):
            circuit.u(*rng.uniform(0, 3, 3), qubit)
        circuit.rzx(0.4, 1, 2)
        circuit.compose(oracles.random_circuit(7, 20, rng, 0), inplace=True)
        region = rng.permutation(7)[: rng.integers(3, 7)].tolist()
        alpha = 2 + seed % 2 if algorithm is Algorithm.REPLICAS else ALPHAS[seed % len(ALPHAS)]
        with only(algorithm):
            found = lm.LowMagicState(circuit).magic(region, alpha, precision=0)
        assert found.value == pytest.approx(plain_magic(circuit, region, alpha), abs=1e-7)
    assert sum(algorithm.value in record.message for record in caplog.records) > 8


@pytest.mark.parametrize("n", [9, 10, 11])
def test_blocks_longer_than_one_cached_stretch(n):
    vector = random_statevector(2**n, n)
    assert lm.LowMagicState(vector).magic().value == pytest.approx(plain_magic(vector), abs=1e-10)


def test_a_block_on_several_threads_is_the_sum_of_its_factors():
    first, second = random_statevector(2**6, 1), random_statevector(2**7, 2)
    state = lm.LowMagicState(first.tensor(second).evolve(layered(13, 4, 0)))
    expected = plain_magic(first) + plain_magic(second)
    assert state.stabilizer_renyi_entropy() == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("alpha", [1 - 1e-7, 1 + 1e-12, 1 + 1e-6])
def test_the_limit_is_smooth(alpha):
    circuit = oracles.doped(8, 5, np.random.default_rng(1))
    for algorithm in (Algorithm.AMPLITUDES, Algorithm.POWERS):
        with only(algorithm):
            found = lm.magic(circuit, range(6), alpha=alpha).value
        assert found == pytest.approx(plain_magic(circuit, range(6), 1), abs=1e-5)


@pytest.mark.parametrize("n", [3, 20, 300])
def test_w_states(n):
    found = lm.magic(w_state(n))
    assert (found.value, found.stderr) == (pytest.approx(w_magic(n), abs=1e-8), 0.0)
    assert lm.LowMagicState(w_state(n)).stabilizer_renyi_entropy() == pytest.approx(w_magic(n))


def test_t_states_add_and_cliffords_change_nothing():
    circuit = QuantumCircuit(400)
    circuit.compose(w_state(100), range(100), inplace=True)
    circuit.h(range(100, 400))
    circuit.t(range(100, 400))
    circuit.compose(layered(400, 30, 0), inplace=True)
    assert lm.magic(circuit).value == pytest.approx(w_magic(100) + 300 * T_STATE)


def test_a_small_region_takes_only_its_light_cone():
    """The rest of the lattice is out of every method's reach."""
    rng = np.random.default_rng(0)
    wide, cone = QuantumCircuit(400), QuantumCircuit(5)
    angles = rng.uniform(0, 3, (400, 2))
    for qubit, (theta, phi) in enumerate(angles):
        wide.r(theta, phi, qubit)
    wide.rzz(0.7, range(399), range(1, 400))
    wide.rzz(0.7, range(380), range(20, 400))
    wide.rx(0.3, range(400))
    for place, qubit in enumerate([210, 209, 211, 190, 230]):
        cone.r(*angles[qubit], place)
    cone.rzz(0.7, 0, range(1, 5))
    cone.rx(0.3, 0)
    for method in ("amplitudes", "mps", "heisenberg"):
        assert lm.magic(wide, [210], method=method).value == pytest.approx(plain_magic(cone, [0]))


def test_a_transpiled_circuit_with_ancillas():
    circuit = oracles.random_circuit(4, 40, np.random.default_rng(3), 0.3)
    line = [[k, k + 1] for k in range(7)]
    backend = GenericBackendV2(8, coupling_map=line, seed=1)
    routed = transpile(circuit, backend, initial_layout=[7, 0, 3, 5], seed_transpiler=1)
    for region in (None, [3, 0]):
        expected = pytest.approx(plain_magic(circuit, region), abs=1e-6)
        assert (
            lm.magic(routed, region).value
            == lm.LowMagicState(routed).magic(region).value
            == expected
        )


def test_mutual_magic():
    vector = random_statevector(2**6, 4)
    a, b = [4, 0], [1, 5, 2]
    expected = plain_magic(vector, a + b, 3) - plain_magic(vector, a, 3) - plain_magic(vector, b, 3)
    state = lm.LowMagicState(vector)
    assert state.mutual_magic(a, b, 3).value == pytest.approx(expected)
    with pytest.raises(lm.InvalidInputError, match="overlap"):
        state.mutual_magic([0, 1], [1])


def test_replicas_notice_when_rounding_swamps_a_term():
    """Each of two terms has all its magic on another half, and their bases are mixed."""
    t_state, zero, one = np.array([1, np.exp(0.25j * np.pi)]) / 2**0.5, np.eye(2)[0], np.eye(2)[1]
    first = [t_state] * 200 + [zero] * 200
    second = [one] * 200 + [t_state] * 200
    sites = [np.einsum("ab,as->asb", np.eye(2), np.array(pair)) for pair in zip(first, second)]
    sites[0], sites[-1] = sites[0].sum(0, keepdims=True), sites[-1].sum(2, keepdims=True)
    state = lm.LowMagicState.from_mps(sites)
    with pytest.raises(lm.PrecisionError, match="rounding"):
        state.magic(precision=0)


def test_a_scrambled_region_is_refused_quickly_and_says_why():
    circuit = QuantumCircuit(120)
    circuit.h(range(120))
    circuit.t(range(120))
    circuit.compose(layered(120, 100, 0), inplace=True)
    state = lm.LowMagicState(circuit)
    with pytest.raises(lm.TooMuchMagicError, match=r"generators cross one bond.*smaller region"):
        state.magic(range(80))
    assert state.magic().value == pytest.approx(120 * T_STATE)


def test_bad_arguments_and_exact_sums_out_of_reach():
    for options in ({"alpha": -1}, {"alpha": np.nan}, {"precision": -1}, {"precision": "0.1"}):
        with pytest.raises(lm.InvalidInputError, match=next(iter(options))):
            lm.magic(w_state(3), **options)
    state = lm.LowMagicState(quench(40))
    for options in ({"precision": 0}, {"alpha": 5}):
        with pytest.raises(lm.TooMuchMagicError, match="can sample it"):
            state.magic(**options)
    assert state.magic(alpha=np.inf).value == 0


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_note_on_truncation_is_a_true_bound(alpha):
    circuit = quench(8, 5)
    for region in (None, range(1, 6)):
        found = lm.magic(circuit, region, alpha=alpha, method="mps", max_bond=3)
        (note,) = found.notes
        stated = re.search(r"the magic by at most (\S+) bits", note)
        bound = float(stated[1]) if stated else np.inf
        assert 0 < abs(found.value - plain_magic(circuit, region, alpha)) < bound
        assert bound < np.inf or "No useful bound" in note


@pytest.mark.parametrize("seed", range(6))
def test_capacity_and_nonlocal_magic(seed):
    rng = np.random.default_rng(seed)
    vector = vector_of(random_sites(7, 2 + seed, rng))
    spectrum = lm.LowMagicState(vector).entanglement(range(3)).spectrum
    weights = np.sort(np.linalg.svd(vector.reshape(16, 8), compute_uv=False) ** 2)[::-1]
    levels = -np.log2(np.maximum(weights, 1e-300))
    assert spectrum.capacity == pytest.approx(weights @ levels**2 - (weights @ levels) ** 2)
    schmidt_form = Statevector(np.diag(np.sqrt(weights)).reshape(-1))
    assert spectrum.nonlocal_magic == pytest.approx(plain_magic(schmidt_form), abs=1e-9)


def test_capacity_and_nonlocal_magic_of_a_wide_cut():
    circuit = QuantumCircuit(2000)
    circuit.h(range(300, 1000))
    circuit.ry(1.0, range(300))
    circuit.cx(range(1000), range(1000, 2000))
    spectrum = lm.entanglement(circuit).spectrum
    p = np.sin(0.5) ** 2
    assert spectrum.capacity == pytest.approx(300 * p * (1 - p) * np.log2(p / (1 - p)) ** 2)
    assert lm.Spectrum([], 9).capacity == lm.Spectrum([], 9).nonlocal_magic == 0

    one_pair = lm.entanglement(circuit, range(299, 1000)).spectrum
    assert one_pair.nonlocal_magic == pytest.approx(plain_magic([np.cos(0.5), np.sin(0.5)]))


def test_a_hopeless_exact_sum_is_refused_by_the_first_route_that_sees_it(caplog):
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(20)
    for layer in range(24):
        for qubit in range(20):
            circuit.u(*rng.uniform(0, 3, 3), qubit)
        circuit.cx(range(layer % 2, 19, 2), range(layer % 2 + 1, 20, 2))
    with (
        caplog.at_level("INFO", "qiskit_lowmagic"),
        pytest.raises(lm.TimeLimitError, match="sample"),
    ):
        lm.magic(circuit, precision=0)
    assert caplog.text.count("was refused: The magic") == 1
