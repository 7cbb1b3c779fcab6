"""Wide everyday circuits with default options, against Aer and known answers."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap

import qiskit_lowmagic as lm
from benchmarks import everyday_circuits as make
from benchmarks.mps_peers import by_aer
from qiskit_lowmagic._states.mps import forecast
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from .. import oracles


def ring(n, steps):
    circuit = QuantumCircuit(n)
    for _ in range(steps):
        circuit.rx(0.3, range(n)), circuit.rzz(0.4, range(n), np.roll(range(n), 1).tolist())
    return circuit


@pytest.mark.parametrize(
    "build",
    [
        lambda: make.tilted_ising(100, 20),
        lambda: make.xxz(40, 6),
        lambda: make.su2(100, 3, "reverse_linear"),
        lambda: make.su2(60, 5, "pairwise"),
        lambda: make.fourier_of_ghz(50),
        lambda: ring(30, 4),
    ],
)
def test_against_aers_matrix_product_state(build):
    result = lm.entanglement(build())
    assert result.entropy == pytest.approx(by_aer(build())[1], abs=1e-7)
    assert result.error_bound <= 1e-3


def test_a_routed_ring_is_its_original():
    circuit, device = ring(40, 10), CouplingMap.from_heavy_hex(5)
    routed = transpile(
        circuit, coupling_map=device, basis_gates=["rz", "sx", "cz"], seed_transpiler=1
    )
    # Each of the ring's two cuts is that of a line, while their light cones stay apart.
    line = lm.entanglement(make.ising(20, 10, 0.3, 0.4), method="amplitudes").entropy
    assert lm.entanglement(routed).entropy == pytest.approx(2 * line, abs=1e-7)


@pytest.mark.parametrize("n", [8, 40])
def test_grover_against_its_closed_form(n):
    angle, size = 5 * np.arcsin(2 ** (-n / 2)), 2 ** (n // 2)
    other, rest = np.cos(angle) / np.sqrt(2**n - 1), np.sqrt(size - 1)
    matrix = [[np.sin(angle), other * rest], [other * rest, other * rest**2]]
    result = lm.entanglement(make.grover(n, 2), method="mps")
    assert result.spectrum.logical == pytest.approx(np.linalg.svd(matrix)[1] ** 2, rel=1e-3)


def test_kicked_ising_by_all_three_methods():
    circuit = make.kicked_ising(3)
    found = [
        lm.entanglement(circuit, [62], method=m).entropy
        for m in ("amplitudes", "heisenberg", "mps")
    ]
    assert found == pytest.approx([found[0]] * 3, abs=1e-8)
    assert lm.entanglement(make.kicked_ising(2)).error_bound == 0


@pytest.mark.parametrize("encoding_first", [False, True])
def test_an_encoded_quench(encoding_first):
    small = make.encoded_quench(4, 4, 5, 12, encoding_first)
    psi = Statevector(make.encoded_quench(4, 4, 5, 12, False)).data
    oracles.assert_matches(lm.entanglement(small, range(3, 10), method="mps"), psi)


def test_a_quench_under_an_entangling_code_on_each_side():
    """Bell pairs and local Cliffords put the state beyond any bond, and add a known entropy."""
    rng, circuit = np.random.default_rng(0), QuantumCircuit(180)
    circuit.compose(make.ising(60, 15), range(60, 120), inplace=True)
    circuit.h(range(60)), circuit.cx(range(60), range(120, 180))
    for side in (range(90), range(90, 180)):
        oracles.scramble(circuit, side, 10, rng)
    expected = 60 + by_aer(make.ising(60, 15))[1]
    assert lm.entanglement(circuit).entropy == pytest.approx(expected, abs=1e-7)
    assert lm.LowMagicState(circuit).entropy() == pytest.approx(expected, abs=1e-7)


def test_snapshots_and_shots_of_a_wide_quench():
    step = make.ising(50, 1)
    step.barrier()
    runs = trajectories(step.repeat(6), [range(25)], shots=1, snapshots="all")
    narrow = [Statevector(make.ising(16, k)) for k in range(1, 7)]
    expected = [oracles.dense_entropy(state.data, range(8)) for state in narrow]
    assert runs.entropy.ravel() == pytest.approx(expected, abs=1e-8)
    circuit, shots = make.ising(50, 6).measure_all(inplace=False), 5000
    bits = lm.LowMagicSampler(1).run([circuit], shots=shots).result()[0].data.meas
    counts = bits.slice_bits([0, 1, 2]).get_int_counts()
    for value, p in enumerate(narrow[-1].probabilities([0, 1, 2])):
        assert abs(counts.get(value, 0) - shots * p) <= 4.5 * np.sqrt(shots * p)


def test_what_is_exact_and_quick_keeps_its_nullity():
    result = lm.entanglement(make.ising(14, 10))
    assert (result.method, result.nullity, result.error_bound) == ("amplitudes", 14, 0)


def test_an_mps_that_cannot_compress_is_refused_early():
    with pytest.raises(lm.TooMuchMagicError, match="nothing to truncate"):
        lm.entanglement(make.su2(60, 30, "pairwise"), method="mps")


def test_the_bonds_of_a_monitored_circuit_are_not_extrapolated(monkeypatch):
    monkeypatch.setattr(forecast, "_WIDE_BOND", 4)
    circuit = MonitoredBrickwork(48, 96, 0.18, 2 / 48).to_circuit(1)
    options = {"seed": 1, "final_measurements": "keep"}
    expected = lm.entanglement(circuit, method="amplitudes", **options).entropy
    assert lm.entanglement(circuit, method="mps", **options).entropy == pytest.approx(expected)
