"""Every question on every state that can answer it, and the options that all entry points share."""

import inspect
import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Pauli, entropy, partial_trace, random_density_matrix
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from .. import oracles


def dense_magic(rho, alpha):
    labels = map("".join, itertools.product("IXYZ", repeat=rho.num_qubits))
    squares = np.array([rho.expectation_value(Pauli(label)).real ** 2 for label in labels])
    return np.log2((squares**alpha).sum() / squares.sum()) / (1 - alpha)


def mixed(kind, seed):
    if kind == "matrix":
        rho = random_density_matrix(16, rank=[1, 3, 16][seed], seed=seed)
        return lm.MixedState(rho), rho
    circuit = oracles.random_circuit(4, 30, np.random.default_rng(seed), magic=0.3)
    if kind == "reset":
        circuit.reset(1)
    else:
        circuit.append(
            depolarizing_error(0.2, 1) if kind == "pauli" else amplitude_damping_error(0.3), [1]
        )
    circuit.cx(1, 3), circuit.t(3)
    return lm.MixedState(circuit), DensityMatrix(circuit)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["matrix", "reset", "pauli", "damping"])
def test_a_mixed_state_has_a_profile_and_magic(kind, seed):
    state, rho = mixed(kind, seed)
    right = [0, *(entropy(partial_trace(rho, range(size, 4))) for size in range(1, 5))]
    assert state.profile() == pytest.approx(right, abs=1e-9) and state.error_bound == 0
    assert state.magic().value == pytest.approx(dense_magic(rho, 2), abs=1e-9)
    found = state.magic([3, 0], alpha=3)
    assert found.value == pytest.approx(dense_magic(partial_trace(rho, [1, 2]), 3), abs=1e-9)
    assert state.density_matrix(range(4)).data == pytest.approx(rho.data, abs=1e-9)


def test_a_matrix_that_is_no_state_is_refused():
    with pytest.raises(lm.InvalidInputError, match="trace 1"):
        lm.MixedState(DensityMatrix(np.diag([1.2, -0.2])))
    with pytest.raises(lm.InvalidInputError, match="no gates"):
        lm.MixedState(DensityMatrix(np.eye(2) / 2), noise_model=NoiseModel())
    for call in (lm.magic, lm.LowMagicState):
        with pytest.raises(lm.InvalidInputError, match="MixedState"):
            call(DensityMatrix(np.eye(2) / 2))


def test_every_estimate_names_its_quantity():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.t(0), circuit.cx(0, 1)
    shots = lm.LowMagicSampler(1).run([lm.learning.bell_circuit(circuit)]).result()
    samples = lm.learning.BellSamples(shots)
    named = {
        "M2": lm.magic(circuit),
        "M0.5": lm.MixedState(circuit).magic(alpha=0.5),
        "mutual M2": lm.LowMagicState(circuit).mutual_magic([0], [1]),
        "M3": samples.magic(),
        "S2": samples.profile(),
        "purity": samples.purity(),
        "fidelity": lm.learning.fidelity(circuit, lm.LowMagicSampler(1), seed=1),
    }
    assert all(str(found).startswith(name) for name, found in named.items())


def test_a_signature_shows_the_options_that_a_call_takes():
    shown = inspect.signature(lm.entanglement_bounds).parameters
    assert (shown["max_time"].default, shown["max_error"].default) == (10, 1e-3)
    assert "outcomes" not in inspect.signature(lm.MixedState).parameters
    with pytest.raises(TypeError, match="'outcomes'"):
        lm.MixedState(QuantumCircuit(1), outcomes=[0])


def test_a_refusal_has_its_public_class():
    circuit = oracles.random_circuit(24, 2000, np.random.default_rng(1), magic=0.3)

    def held(circuit, **options):
        return lm.LowMagicState(circuit, **options).profile()

    for call in (lm.entanglement, lm.entropy, held, lm.magic):
        with pytest.raises(lm.TooMuchMagicError) as caught:
            call(circuit, max_memory=1e4, method="amplitudes")
        assert type(caught.value) is lm.TooMuchMagicError


def erasing(chance=0.3, misread=0.0):
    model = NoiseModel(["h", "cx", "x"])
    model.add_all_qubit_quantum_error(pauli_error([("X", chance), ("I", 1 - chance)]), "id")
    model.add_all_qubit_readout_error(ReadoutError([[1 - misread, misread], [0, 1]]))
    return model


def flagged():
    """A Bell pair that is made only where a flag reads 1."""
    circuit = QuantumCircuit(3, 1)
    circuit.id(2), circuit.measure(2, 0)
    with circuit.if_test((0, 1)):
        circuit.h(0), circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_trajectories_draw_a_models_errors_and_its_misreadings(n_jobs):
    runs = trajectories(
        flagged(), [[0]], shots=600, seed=1, noise_model=erasing(0.3, 0.2), n_jobs=n_jobs
    )
    assert abs(runs.mean().item() - (0.3 + 0.7 * 0.2)) < 3 * runs.stderr().item() < 0.07


def test_a_checkpoint_knows_its_noise_model(tmp_path):
    call = {"shots": 5, "seed": 1, "checkpoint": tmp_path / "runs"}
    first = trajectories(flagged(), [[0]], noise_model=erasing(), **call)
    again = trajectories(flagged(), [[0]], noise_model=erasing(), **call)
    assert np.array_equal(first.entropy, again.entropy)
    for other in (
        {"noise_model": erasing(0.1)},
        {"noise_model": erasing(misread=0.1)},
        {"noise": "sample"},
    ):
        with pytest.raises(lm.InvalidInputError, match="noise_model"):
            trajectories(flagged(), [[0]], **other, **call)


@pytest.mark.filterwarnings("ignore:The noise model does not know")
def test_a_model_under_a_noise_model():
    model = MonitoredBrickwork(8, 8, p_measure=0.1, p_t=0.0)
    resets = NoiseModel()
    resets.add_all_qubit_quantum_error(
        amplitude_damping_error(1.0).tensor(amplitude_damping_error(1.0)), "cx"
    )
    call = {"shots": 10, "seed": 1, "snapshots": "layers"}
    assert trajectories(model, [range(4)], **call).mean()[-1] > 1
    assert not trajectories(model, [range(4)], noise_model=resets, **call).entropy.round(9).any()


@pytest.mark.parametrize("as_function", [False, True])
def test_layers_keep_the_noise_of_a_wide_block(as_function):
    from qiskit_aer.noise import NoiseModel, reset_error

    block, circuit = QuantumCircuit(3, name="block"), QuantumCircuit(3)
    block.h(0), block.cx([0, 1], [1, 2])
    circuit.append(block.to_gate(), range(3))
    model, reset = NoiseModel(["h", "cx"]), reset_error(1)
    model.add_all_qubit_quantum_error(reset.tensor(reset).tensor(reset), "block")
    source = (lambda _: circuit) if as_function else circuit
    runs = lm.dynamics.trajectories(source, [[0]], shots=3, noise_model=model, snapshots="layers")
    assert not runs.entropy[:, -1].any()
