"""The window algorithm."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qiskit_lowmagic as lm
from benchmarks import everyday_circuits as make
from qiskit_lowmagic._cut.window.shrink import shrink_rows

from .. import oracles


@pytest.mark.parametrize("method", ["amplitudes", "mps"])
@pytest.mark.parametrize("batch", range(4))
def test_windows_match_dense_states(batch, method, by_window):
    with_centre = 0
    for seed in range(40 * batch, 40 * batch + 40):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(2, 11))
        circuit = oracles.scramble(oracles.random_circuit(n, 40, rng, 0.2), range(n), seed % 9, rng)
        state, region = lm.LowMagicState(circuit, method=method), oracles.random_region(n, rng)
        oracles.assert_matches(state.entanglement(region), Statevector(circuit).data)
        with_centre += len(state.logical_operators(region).centre) > 0
    assert with_centre > 2


@pytest.mark.parametrize("region", [range(4, 11), [1, 2, 3, 9, 10], range(0, 16, 2), range(9, 16)])
def test_regions_of_a_quench(region, by_window):
    circuit = make.ising(16, 8, 0.4, 0.5)
    result = lm.LowMagicState(circuit, method="mps").entanglement(region)
    error = abs(result.entropy - oracles.dense_entropy(Statevector(circuit).data, region))
    assert error <= min(result.error_bound + 1e-10, 1e-6)


def test_a_wide_component_of_small_blocks(each_mps):
    """The ladder joins all 60 blocks. An MPS with no frame applies it to its sites."""
    n, rng = 60, np.random.default_rng(0)
    circuit = QuantumCircuit(n)
    for qubit in range(n):
        circuit.u(*rng.uniform(0.3, 1.2, 3), qubit)
    ends = QuantumCircuit(n)
    ends.cx(range(n - 1), range(1, n))
    state = lm.LowMagicState(circuit.compose(ends), method="amplitudes")
    region = [*range(10, 20), *range(40, 47)]
    expected = lm.LowMagicState(circuit.compose(ends), method="mps").entropy(region)
    assert state.entropy(region) == pytest.approx(expected, abs=1e-9)
    assert expected > 1 and (state.nullity, state.error_bound) == (n, 0)


@pytest.mark.parametrize("shape", [(200, 300), (300, 200), (20, 30), (30, 20)])
def test_shrinking_rows_keeps_the_other_sides_state(shape):
    rng = np.random.default_rng(0)
    matrix = (rng.normal(size=(shape[0], 9, 2)) @ [1, 1j]) @ (
        rng.normal(size=(9, shape[1], 2)) @ [1, 1j]
    )
    matrix /= np.linalg.norm(matrix)
    rows = shrink_rows(matrix, 1e-13)
    assert len(rows) == 9
    np.testing.assert_allclose(rows.conj().T @ rows, matrix.conj().T @ matrix, atol=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_sampling_by_a_sweep(seed, by_window, each_mps):
    rng, shots = np.random.default_rng(seed), 20_000
    circuit = oracles.scramble(
        oracles.random_circuit(7, 50, rng, 0.3), range(7), 9 * (seed % 2), rng
    )
    read = rng.permutation(7)[: rng.integers(2, 6)].tolist()
    chances = Statevector(circuit).probabilities(read)
    measured = QuantumCircuit(7, len(read)).compose(circuit)
    measured.measure(read, range(len(read)))
    counts = (
        lm.LowMagicSampler(seed, method="mps")
        .run([measured], shots=shots)
        .result()[0]
        .data.c.get_int_counts()
    )
    for value, p in enumerate(chances):
        assert abs(counts.get(value, 0) - shots * p) <= 4.5 * np.sqrt(shots * p) + 1e-6
