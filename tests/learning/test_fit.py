"""The learned entropy, and its interval."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector, random_statevector, random_unitary
from qiskit_aer.noise import depolarizing_error

import qiskit_lowmagic as lm
from benchmarks import circuits
from benchmarks.devices import NOISES, clean_run, noisy_case, outcome
from qiskit_lowmagic._core.pauli.tableau import from_strings
from qiskit_lowmagic._read.operators import to_pauli_list
from qiskit_lowmagic.learning import Experiment, learn_entanglement
from qiskit_lowmagic.learning._analysis.fitting import logicals
from qiskit_lowmagic.learning._analysis.fitting.evidence import Evidence, all_products
from qiskit_lowmagic.learning._analysis.fitting.likelihood import Likelihood, Model
from qiskit_lowmagic.learning._analysis.fitting.paulis import Paulis
from qiskit_lowmagic.learning._analysis.fitting.search import Search
from qiskit_lowmagic.learning._analysis.fitting.states import SideStates, WholeStates
from qiskit_lowmagic.learning._analysis.result import learned_group

from .. import oracles


def test_all_paulis_at_once():
    paulis, state = Paulis(3), random_statevector(8, seed=1)
    bits = [[y >> k & 1 for k in range(6)] for y in range(64)]
    each = [Pauli((np.array(b[3:], bool), np.array(b[:3], bool))).to_matrix() for b in bits]
    values, weights = paulis.values(state.data), np.random.default_rng(1).normal(size=64)
    assert values == pytest.approx([state.expectation_value(matrix) for matrix in each])
    assert paulis.applied(weights, state.data) == pytest.approx(
        np.tensordot(weights, each, 1) @ state.data
    )
    share, vector = paulis.dominant(values)
    assert share == pytest.approx(1) and Statevector(vector).equiv(state)


def test_eight_t_gates_on_60_qubits():
    error, covers, reach, reliable, *_ = clean_run(8, seed=101)
    assert abs(error) < 0.03 and covers and reach < 0.05 and reliable


@pytest.mark.parametrize("seed", range(8))
def test_factors_whose_conjugates_have_the_same_bell_samples(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(9)
    for qubit in range(3):
        circuit.u(*rng.uniform(0.6, 1.1, 3), qubit)
    circuit.unitary(random_unitary(4, seed=rng), [3, 4])
    circuit, region = oracles.scramble(circuit, range(9), 10, rng), [0, 2, 3, 7]
    result = learn_entanglement(circuit, region, lm.LowMagicSampler(seed), shots=10**5, seed=seed)
    assert result.entropy == pytest.approx(lm.entanglement(circuit, region).entropy, abs=0.025)
    assert not result.notes


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("nullity", [1, 3])
def test_noise(kind, nullity):
    error, covers, _, reliable, purity, _ = outcome(
        *noisy_case(kind, 5, nullity, 0.5, 100), 10**5, 1
    )
    assert abs(error) < 0.06 and covers and reliable and purity < 0.85


def test_coherent_errors_that_add_up():
    """Each is too weak to see, and together they entangle a product state."""
    circuit, made = QuantumCircuit(24), QuantumCircuit(24)
    for qubit in range(12):
        made.rxx(0.06, qubit, qubit + 12)
    for qubit in range(24):
        made.append(depolarizing_error(0.03, 1), [qubit])
    experiment, sampler = Experiment(circuit, shots=40_000, seed=1), lm.LowMagicSampler(1)
    while batches := experiment.pending():
        for batch in batches:
            erring = [c.copy() for c in batch.circuits]
            for each in erring:
                for start in range(0, each.num_qubits, 24):
                    each.compose(made, range(start, start + 24), front=True, inplace=True)
            experiment.add_results(sampler.run(erring, shots=batch.shots).result())
    result, truth = experiment.entanglement(), 12 * oracles.binary_entropy(np.sin(0.03) ** 2)
    assert result.nullity == 0 and result.confidence_interval[1] > truth > 0.12


@pytest.mark.parametrize("kind", [None, "dephased T"])
def test_one_side_alone_says_so_and_covers(monkeypatch, kind):
    monkeypatch.setattr(logicals, "MAX_QUBITS", 8 if kind is None else 0)
    if kind is None:
        circuit, sampler = circuits.encoded_t_states(11, 9, seed=1), lm.LowMagicSampler(1)
    else:
        circuit, sampler, _ = noisy_case(kind, 4, 4, 0.5, 1)
    result = learn_entanglement(circuit, [0, 3], sampler, shots=40_000, seed=1)
    low, high = result.confidence_interval
    assert low <= lm.entanglement(circuit, [0, 3]).entropy <= high and "alone" in str(result)


@pytest.mark.parametrize("is_noisy", [False, True])
@pytest.mark.parametrize("is_whole", [False, True])
def test_the_likelihoods_slopes_and_its_chances(is_noisy, is_whole):
    rng = np.random.default_rng(1)
    circuit, region = oracles.doped(4, 3, rng, layers=4), (0, 3)
    experiment = Experiment(circuit, region, shots=200_000, seed=1)
    experiment.run(lm.LowMagicSampler(1))
    samples, decoding, data, _ = learned_group(experiment._record)
    cut = logicals.cut_of(decoding, region, 4)
    evidence = Evidence((cut.whole if is_whole else cut.algebra).generators(), [], samples, data)
    if is_whole:
        states = WholeStates(cut.algebra, cut.whole, evidence.y_counts)
        start = Search(states, evidence, False).candidates(rng)[0]
    else:
        states = SideStates(cut.algebra, evidence.y_counts)
        start = states.with_values(evidence.means()[0])
    likelihood = Likelihood(states, evidence, 0.2 * is_noisy)
    model, padded = likelihood.first_model(start, rng), likelihood._padded(evidence.counts)

    def loss(size):
        terms = model.terms + size * step.terms
        moved = Model(terms / np.linalg.norm(terms), model.losses + size * step.losses)
        return likelihood._loss(moved, padded)[0]

    direction = rng.normal(size=(*model.terms.shape, 2)) @ [1, 1j]
    step, slopes = Model(direction, model.losses), likelihood._loss(model, padded)[1]
    slope = np.vdot(slopes.terms, step.terms).real + slopes.losses @ step.losses
    assert (loss(1e-6) - loss(-1e-6)) / 2e-6 == pytest.approx(slope, rel=1e-3)

    fit = likelihood.fitted(model, evidence.counts)[1]
    exact = lm.LowMagicState(circuit)
    operators = all_products((cut.whole if is_whole else cut.algebra).generators())
    paulis = to_pauli_list(from_strings(operators, 1), 4)
    values = [exact.expectation_value(pauli).real for pauli in paulis]
    measured = evidence.means()[1] > 0  # The rest may be those of the complex conjugate.
    assert states.values(fit.terms)[measured] == pytest.approx(np.array(values)[measured], abs=0.04)
