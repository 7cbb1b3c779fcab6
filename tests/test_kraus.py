"""Trajectories that follow Kraus operators by the Born rule."""

import json
import pickle
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Kraus, Operator, Statevector
from qiskit_aer import AerSimulator, noise

import qiskit_lowmagic as lm
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._engine.routes.amplitudes import AmplitudesRoute
from qiskit_lowmagic._engine.routes.heisenberg import HeisenbergRoute
from qiskit_lowmagic._engine.routes.mps import FramedMpsRoute, PhysicalMpsRoute
from qiskit_lowmagic._support.checks import draw_seed, generator
from qiskit_lowmagic._support.streams import Stream, stream
from qiskit_lowmagic.dynamics import sweep, trajectories

from . import noisy, oracles

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WEAK = Kraus([np.diag(np.sqrt([0.9, 0.1])), np.diag(np.sqrt([0.1, 0.9]))])
SAMPLE = {"noise": "sample", "final_measurements": "keep"}


def bell_under(channel):
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1), circuit.append(channel, [0])
    return circuit


def random_case(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    circuit = QuantumCircuit(n)
    magic = rng.choice([0, 0.15])
    for _ in range(rng.integers(1, 5)):
        circuit.compose(oracles.random_circuit(n, 8, rng, magic), inplace=True)
        on = rng.permutation(n)[: rng.integers(1, 3)].tolist()
        circuit.append(Kraus(noisy.random_kraus(len(on), rng)), on)
    if seed % 2:
        oracles.scramble(circuit, range(n), 8, rng)
    return circuit, oracles.random_region(n, rng) or [0]


def dense_trajectory(circuit, seed):
    """It draws from the same stream, one number for each instruction that is no unitary."""
    rng = stream(draw_seed(generator(seed)), Stream.KRAUS)
    state = Statevector.from_int(0, 2**circuit.num_qubits)
    for item in circuit.data:
        qubits = [circuit.find_bit(q).index for q in item.qubits]
        if item.name != "kraus":
            state = state.evolve(item.operation, qubits)
            continue
        images = [state.evolve(Operator(own), qubits).data for own in item.operation.params]
        chances = np.linalg.norm(images, axis=1) ** 2
        k = np.searchsorted(np.cumsum(chances), rng.random())
        state = Statevector(images[k] / np.sqrt(chances[k]))
    return state.data


@pytest.mark.parametrize("method", ["auto", "amplitudes", "heisenberg", "mps"])
def test_a_weak_measurement_of_a_bell_pair(method):
    circuit = bell_under(WEAK)
    found = lm.entanglement(circuit, noise="sample", method=method)
    runs = trajectories(circuit, [[0]], shots=3, noise="sample", method=method)
    rows = sweep(circuit, [[0]], noise="sample", method=method)
    for entropy in (found.entropy, *runs.entropy.ravel(), *rows.entropy.ravel()):
        assert entropy == pytest.approx(0.468996, abs=1e-6)
    assert all("Born rule" in " ".join(own.notes) for own in (found, runs, rows))


@pytest.mark.parametrize(
    "route", [AmplitudesRoute, HeisenbergRoute, PhysicalMpsRoute, FramedMpsRoute]
)
def test_every_route_follows_the_dense_trajectory(route, monkeypatch):
    monkeypatch.setattr(choice, "ROUTES", [route])
    options = {"method": route.method, "noise": "sample"}
    for seed in range(40):
        circuit, region = random_case(seed)
        expected = dense_trajectory(circuit, seed)
        found = lm.entanglement(circuit, region, seed=seed, **options)
        assert found.entropy == pytest.approx(oracles.dense_entropy(expected, region), abs=1e-7)
        state = lm.LowMagicState(circuit, seed=seed, **options)
        rho = oracles.dense_reduced(np.outer(expected, expected.conj()), region[:2])
        np.testing.assert_allclose(state.density_matrix(region[:2]).data, rho, atol=1e-8)
        oracles.assert_same_state(pickle.loads(pickle.dumps(state)), expected)


@pytest.mark.parametrize("seed", range(6))
def test_trajectories_average_to_the_channel(seed):
    circuit = noisy.with_channels(3, np.random.default_rng(seed))
    count = 300
    vectors = [lm.LowMagicState(circuit, seed=k, **SAMPLE).to_statevector() for k in range(count)]
    mean = np.mean([np.outer(own.data, own.data.conj()) for own in vectors], axis=0)
    assert np.linalg.norm(mean - noisy.average(circuit)) < 2 / np.sqrt(count)


def test_the_mean_entropy_is_that_of_aers_trajectories():
    rng = np.random.default_rng(3)
    circuit = QuantumCircuit(4)
    for _ in range(3):
        circuit.compose(oracles.random_circuit(4, 12, rng, 0.2), inplace=True)
        circuit.append(noise.amplitude_damping_error(0.4), [1])
        circuit.append(Kraus(noisy.random_kraus(2, rng)), [3, 0])
    ours = trajectories(circuit, [[0, 1]], shots=400, noise="sample", seed=1).entropy.ravel()
    circuit.save_statevector(pershot=True)
    result = AerSimulator(method="statevector").run(circuit, shots=400, seed_simulator=1).result()
    theirs = [oracles.dense_entropy(own.data, [0, 1]) for own in result.data()["statevector"]]
    assert abs(ours.mean() - np.mean(theirs)) < 4 * np.std(theirs) * np.sqrt(2 / 400)
    assert ours.std() == pytest.approx(np.std(theirs), rel=0.25)


def test_outcomes_count_only_the_measurements_and_loops_draw_anew():
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 2]), circuit.cx(0, 1)
    with circuit.for_loop(range(2)):
        circuit.append(WEAK, [0])
        circuit.measure(2, 0)
        with circuit.if_test((0, 1)):
            circuit.x(2)
    found = [lm.entanglement(circuit, [0], seed=k, outcomes=[1, 0], **SAMPLE) for k in range(60)]
    agreeing = oracles.binary_entropy(1 / 82)
    assert {round(own.entropy, 9) for own in found} == {1, round(agreeing, 9)}


def test_pauli_errors_keep_their_seeds_beside_other_channels():
    """The flips are those that a release drew, when it twirled the damping."""
    circuit = QuantumCircuit(13)
    circuit.append(noise.amplitude_damping_error(0.2), [12])
    for qubit in range(12):
        circuit.append(noise.pauli_error([("X", 0.4), ("I", 0.6)]), [qubit])
    state = lm.LowMagicState(circuit, noise="sample", seed=7)
    assert int(np.abs(state.to_statevector().data).argmax()) == 0b1100101011


@pytest.mark.parametrize("method", ["auto", "mps"])
def test_a_wide_ghz_state_under_weak_measurements(method):
    circuit = QuantumCircuit(200)
    circuit.h(0), circuit.cx(range(199), range(1, 200))
    for qubit in (3, 150, 77):
        circuit.append(WEAK, [qubit])
    runs = trajectories(circuit, [range(90)], shots=60, noise="sample", seed=1, method=method)
    all_agree = np.isclose(runs.entropy, oracles.binary_entropy(1 / 730))
    assert (all_agree | np.isclose(runs.entropy, oracles.binary_entropy(0.1))).all()
    assert all_agree.mean() == pytest.approx(0.73, abs=0.2)


@pytest.mark.parametrize("seed", range(25))
def test_bounds_hold_with_little_memory(seed):
    circuit, region = random_case(seed)
    truth = oracles.dense_entropy(dense_trajectory(circuit, seed), region)
    for options in ({"max_time": 0}, {"max_memory": 2**11, "max_time": 0.5}):
        found = lm.entanglement_bounds(circuit, region, seed=seed, noise="sample", **options)
        assert found.lower - 1e-7 <= truth <= found.upper + 1e-7


def test_a_state_with_a_max_bond_keeps_its_operators_when_it_runs_again():
    circuit, region = random_case(4)
    first = lm.LowMagicState(circuit, noise="sample", seed=4, method="mps", max_bond=64)
    later = first.evolve(QuantumCircuit(circuit.num_qubits), seed=99)
    oracles.assert_same_state(later, dense_trajectory(circuit, 4))
    assert later.entropy(region) == pytest.approx(first.entropy(region))


@pytest.mark.parametrize("kind", ["circuit", "function", "sweep"])
def test_a_checkpoint_of_twirled_rows_is_run_again(kind, tmp_path):
    path = tmp_path / "runs.jsonl"
    circuit = bell_under(WEAK)

    def run():
        options = {"noise": "sample", "seed": 1, "checkpoint": path}
        if kind == "sweep":
            turned = circuit.copy()
            turned.rx(Parameter("t"), 1)
            return sweep(turned, [[0]], parameter_values=[[0.1], [0.2]], **options)
        return trajectories(
            circuit if kind == "circuit" else lambda _: circuit, [[0]], shots=2, **options
        )

    run()
    assert "run again" not in " ".join(run().notes)
    header, *rows = map(json.loads, path.read_text().splitlines())
    as_released = [row | {"entropy": [[1.0]], "notes": []} for row in rows]
    path.write_text("".join(json.dumps(line) + "\n" for line in [header, *as_released]))
    with warnings.catch_warnings(action="ignore"):
        found = run()
    assert found.entropy == pytest.approx(0.468996, abs=1e-6)
    assert "run again" in " ".join(found.notes) and (tmp_path / "runs.jsonl.old").exists()


def test_an_outcome_that_the_drawn_noise_forbids_names_that_cause():
    circuit = QuantumCircuit(2, 1)
    circuit.x(0), circuit.append(noise.amplitude_damping_error(1.0), [0]), circuit.measure(0, 0)
    with pytest.raises(lm.InvalidInputError, match="another seed"):
        lm.entanglement(circuit, noise="sample", outcomes=[1], final_measurements="keep")
