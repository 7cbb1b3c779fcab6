"""Every kind of logical state, on the same questions, against dense states.

A new route in `ROUTES` is tested here without further ado.
"""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_pauli

import qiskit_lowmagic as lm
from qiskit_lowmagic._core.pauli.strings import PauliString
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._engine.routes.amplitudes import VectorRoute, WholeAmplitudesRoute
from qiskit_lowmagic._read import options
from qiskit_lowmagic._states.interface import LogicalState
from qiskit_lowmagic._states.protocols import HasAmplitudes, HasMps, HasOwnCut
from qiskit_lowmagic._support.checks import METHODS, SPECIAL_METHODS
from qiskit_lowmagic.dynamics import trajectories

from .. import oracles
from .toy import ToyRoute, ToyState

# The route for the whole state holds the same kind as the other one for amplitudes.
WITHOUT_A_KIND = (WholeAmplitudesRoute, choice.ContractionRoute)
# A special kind holds only some circuits, and has tests of its own.
KINDS = [own for own in choice.ROUTES if own not in WITHOUT_A_KIND and not own.is_special]
KINDS.append(ToyRoute)
# A plain vector leaves it to the other amplitudes to go on, to force outcomes and to draw shots.
FULL_KINDS = [route for route in KINDS if route is not VectorRoute]
KEEP = {"final_measurements": "keep"}
SEEDS = range(12)


def use_only(route, monkeypatch):
    monkeypatch.setattr(choice, "ROUTES", [route])
    monkeypatch.setattr(options, "METHODS", (*METHODS, route.method))
    return route.method


@pytest.fixture(params=KINDS, ids=lambda route: route.__name__)
def method(request, monkeypatch):
    return use_only(request.param, monkeypatch)


@pytest.fixture(params=FULL_KINDS, ids=lambda route: route.__name__)
def full_method(request, monkeypatch):
    return use_only(request.param, monkeypatch)


def case(seed, measure=0.1):
    """A circuit with complex amplitudes, measurements and resets, and a scattered region."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    circuit = oracles.random_circuit(n, 50, rng, magic=0.25, measure=measure)
    region = rng.permutation(n)[: rng.integers(1, n)].tolist()
    return circuit, region, rng


def assert_holds(state, amplitudes, region, rng):
    n = state.num_qubits
    oracles.assert_matches(state.entanglement(region), amplitudes)
    profile = [oracles.dense_entropy(amplitudes, range(size)) for size in range(n + 1)]
    assert state.profile() == pytest.approx(profile, abs=1e-8)
    reduced = oracles.dense_reduced(amplitudes, region[:3])
    assert state.density_matrix(region[:3]).data == pytest.approx(reduced, abs=1e-8)
    for _ in range(10):
        pauli = random_pauli(n, group_phase=True, seed=rng)
        expected = Statevector(amplitudes).expectation_value(pauli)
        assert state.expectation_value(pauli) == pytest.approx(expected, abs=1e-8)


def test_each_method_that_users_can_name_has_a_route():
    assert {"auto", *SPECIAL_METHODS, *(route.method for route in KINDS[:-1])} == set(METHODS)
    assert len({route.name() for route in choice.ROUTES}) == len(choice.ROUTES)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_cut(method, seed):
    circuit, region, _ = case(seed)
    result = lm.entanglement(circuit, region, method=method, seed=seed, **KEEP)
    assert result.method == method
    oracles.assert_matches(result, oracles.dense_state(circuit, result.outcomes))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_held_state(method, seed):
    circuit, region, rng = case(seed)
    state = lm.LowMagicState(circuit, method=method, seed=seed, **KEEP)
    assert_holds(state, oracles.dense_state(circuit, state.outcomes), region, rng)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_state_goes_on_from_where_it_is_and_stays_as_it_was(full_method, seed):
    method = full_method
    first, region, rng = case(seed)
    second = oracles.random_circuit(first.num_qubits, 30, rng, magic=0.25, measure=0.1)
    before = lm.LowMagicState(first, method=method, seed=seed, **KEEP)
    after = before.evolve(second, seed=seed, **KEEP)
    assert after.entanglement().method == method
    assert_holds(after, oracles.dense_state(first.compose(second), after.outcomes), region, rng)
    assert_holds(before, oracles.dense_state(first, before.outcomes), region, rng)


@pytest.mark.parametrize("route", KINDS, ids=lambda route: route.__name__)
@pytest.mark.parametrize("seed", SEEDS)
def test_seeds_and_forced_outcomes_mean_the_same_to_every_kind(route, seed, monkeypatch):
    circuit, region, _ = case(seed, measure=0.2)
    drawn = lm.entanglement(circuit, region, method="amplitudes", seed=seed, **KEEP)
    method = use_only(route, monkeypatch)
    again = lm.entanglement(circuit, region, method=method, seed=seed, **KEEP)
    assert again.outcomes == drawn.outcomes
    if route in FULL_KINDS:
        forced = lm.entanglement(circuit, region, method=method, outcomes=drawn.outcomes, **KEEP)
        oracles.assert_matches(forced, oracles.dense_state(circuit, drawn.outcomes))


def test_an_impossible_outcome_is_refused(full_method):
    circuit = QuantumCircuit(2, 1)
    circuit.ry(0.4, 0)
    circuit.cx(0, 1)
    circuit.ry(0.3, 1)
    circuit.ry(-0.3, 1)
    circuit.cx(0, 1)
    circuit.measure(1, 0)
    with pytest.raises(lm.InvalidInputError, match=r"outcome|probability"):
        lm.entanglement(circuit, [0], method=full_method, outcomes=[1], **KEEP)


def test_trajectories(method):
    circuit, region, _ = case(3)
    runs = trajectories(circuit, [region], shots=3, seed=1, method=method, **KEEP)
    for seed, found in zip(runs.seeds, runs.entropy, strict=True):
        outcomes = lm.entanglement(circuit, seed=int(seed), method=method, **KEEP).outcomes
        expected = oracles.dense_entropy(oracles.dense_state(circuit, outcomes), region)
        assert found.item() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_shots(full_method, seed):
    circuit, _, _ = case(seed, measure=0)
    chances = Statevector(circuit).probabilities()
    circuit.measure_all()
    job = lm.LowMagicSampler(seed, method=full_method).run([circuit], shots=2000)
    counts = np.bincount(job.result()[0].data.meas.array.ravel(), minlength=len(chances))
    assert counts / 2000 == pytest.approx(chances, abs=0.04)


def contracted(sites):
    """The amplitudes of an MPS, with site k as bit k."""
    vector = np.ones((1, 1))
    for site in sites:
        vector = np.einsum("il,lsr->sir", vector, site).reshape(-1, site.shape[2])
    return vector.ravel()


@pytest.mark.parametrize("seed", SEEDS)
def test_all_views_of_the_logical_state_agree(method, seed):
    circuit, _, rng = case(seed, measure=0)
    state = lm.LowMagicState(circuit, method=method)._state.whole().state.for_reading()
    qubits = state.active_in_order()
    assert sum(1 << qubit for qubit in qubits) == state.active

    generators = [PauliString(*rng.integers(2 ** len(qubits), size=2).tolist()) for _ in range(2)]
    (x0, z0, _), (x1, z1, _) = generators
    group = [PauliString(0, 0), *generators, PauliString(x0 ^ x1, z0 ^ z1)]
    expected = [state.expectation(pauli.scattered(qubits)) for pauli in group]
    assert state.moments(qubits, generators) == pytest.approx(expected, abs=1e-9)

    vectors = []
    if isinstance(state, HasAmplitudes):
        vectors.append(state.amplitudes(qubits))
    if isinstance(state, HasMps):
        vectors.append(contracted(state.sites(qubits)))
    for vector in vectors:
        index = np.arange(len(vector))
        for (x, z, _), value in zip(group, expected, strict=True):
            signs = (-1.0) ** np.bitwise_count(index & z)
            assert np.vdot(vector[index ^ x], signs * vector) == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("hook", ["_prepare", "_rotate", "_measure", "expectation"])
def test_a_forgotten_hook_is_an_error(hook):
    kept = {name: value for name, value in vars(ToyState).items() if name != hook}
    with pytest.raises(TypeError, match=hook):
        type("Forgetful", (LogicalState,), kept)(2, 1 << 20)


class KnowingState(ToyState, HasOwnCut):
    """It claims values that no circuit here has, so that a test can tell who answered."""

    def own_spectra(self, regions, precise):
        ones = [place for place, region in enumerate(regions) if len(region) == 1]
        return {place: np.array([0.75, 0.25]) for place in ones}


class KnowingRoute(ToyRoute):
    def zero_state(self, plan):
        return KnowingState(plan.program.num_wires, self.task.options.max_memory)


def test_a_state_can_offer_its_own_cut(monkeypatch):
    circuit = oracles.doped(5, 2, np.random.default_rng(0))
    state = lm.LowMagicState(circuit, method=use_only(KnowingRoute, monkeypatch))
    claimed = oracles.binary_entropy(0.25)
    assert state.entropy([3]) == pytest.approx(claimed)
    assert state.profile()[1] == pytest.approx(claimed)
    oracles.assert_matches(state.entanglement([3, 0]), oracles.dense_state(circuit))
