"""Limits hold before the time or the memory is spent."""

import gzip
import tracemalloc

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate
from qiskit.quantum_info import random_statevector

import qiskit_lowmagic as lm
from qiskit_lowmagic._cli import main
from qiskit_lowmagic._engine.held import HeldState
from qiskit_lowmagic._errors import OutOfReach
from qiskit_lowmagic._states.mps import factorize

from . import oracles

HEADER = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def peak_of(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_nested_loops_are_refused_before_they_are_unrolled(tmp_path, monkeypatch):
    loops = "qubit q; for int i in [0:2999] { for int j in [0:1499] { rx(0.3 * i - j) q; } }"
    (path := tmp_path / "loops.qasm").write_text(HEADER + loops)
    written = []
    monkeypatch.setattr(QuantumCircuit, "_append", lambda *_, **__: written.append(1))
    with pytest.raises(lm.TooMuchMagicError, match="unroll"):
        lm.load_circuit(path)
    assert len(written) < 10_000


def test_many_rounds_of_stim_fit_in_max_memory(tmp_path, capsys):
    (path := tmp_path / "rounds.stim").write_text("H 2\nCX 2 0\nREPEAT 500000 {\nH 1\nMR 1\n}")
    flags = [str(path), "--region", "0", "--max-memory", "100M"]
    main(flags)  # This compiles.
    status, peak = peak_of(lambda: main(flags))
    assert status == 0 and peak < 100 * 2**20 and "1.000000 bits" in capsys.readouterr().out


def test_results_that_would_pass_max_memory_are_refused():
    def call():
        with pytest.raises(lm.TooMuchMagicError, match="max_memory"):
            lm.dynamics.sweep(QuantumCircuit(3000), "pairs", max_memory=2e8)

    assert peak_of(call)[1] < 2e7


def test_a_gzipped_file_keeps_to_max_memory(tmp_path):
    (path := tmp_path / "large.gz").write_bytes(gzip.compress(b" " * 10**8, 1))

    def call():
        with pytest.raises(lm.TooMuchMagicError, match="max_memory"):
            lm.load_circuit(path, max_memory=2e7)

    assert peak_of(call)[1] < 6e7


@pytest.mark.parametrize("shape", [(2, 2**26), (4, 2**28), (64, 2**24), (2**20, 2**10)])
def test_lapacks_workspace_fits_in_32_bits(shape):
    assert shape[1] < factorize._workspace(*shape) < 2**31


def test_a_matrix_too_large_for_lapack_is_refused():
    with pytest.raises(lm.TooMuchMagicError, match="32-bit"):
        factorize._workspace(2**8, 2**23)


def lattice(side, steps):
    circuit, sites = QuantumCircuit(side**2), np.arange(side**2).reshape(side, side)
    for _ in range(steps):
        circuit.rx(0.3, circuit.qubits)
        for grid in (sites, sites.T):
            circuit.rzz(0.3, grid[:, :-1].ravel().tolist(), grid[:, 1:].ravel().tolist())
    return circuit


def test_max_bond_always_answers():
    assert lm.entanglement(lattice(6, 5), max_bond=16, max_memory=2**28).error_bound > 0


@pytest.mark.parametrize("region", [range(8), [0, 2, 5, 7, 8, 10, 15]])
@pytest.mark.parametrize("max_memory", [2**19, 2**28])
def test_the_bound_under_max_bond_holds(region, max_memory):
    circuit = lattice(4, 3)
    found = lm.entanglement(circuit, region, method="mps", max_bond=8, max_memory=max_memory)
    truth = oracles.dense_entropy(oracles.dense_state(circuit), list(region))
    assert abs(found.entropy - truth) <= found.error_bound


def test_a_state_with_max_bond_answers_a_cut_that_it_cannot_take():
    rng, circuit = np.random.default_rng(1), QuantumCircuit(16)
    for _ in range(2):
        circuit.h(range(16)), circuit.t(range(16))
        oracles.scramble(circuit, list(range(16)), 5, rng)
    circuit.measure_all()
    state = lm.LowMagicState(circuit, max_bond=4, max_memory=2**15)
    amplitudes = oracles.dense_state(circuit.remove_final_measurements(inplace=False))
    truth = [oracles.dense_entropy(amplitudes, list(range(k))) for k in range(1, 16)]
    result = state.entanglement()
    assert abs(result.entropy - truth[7]) <= result.error_bound <= state.error_bound
    assert np.abs(state.profile()[1:-1] - truth).max() <= state.error_bound
    state.entropy(alpha=3)


@pytest.mark.parametrize("seed", range(8))
def test_an_evolved_state_runs_all_its_circuits_again(seed, monkeypatch):
    def refuse(*_):
        raise OutOfReach("No room.")

    rng = np.random.default_rng(seed)
    first, second = (oracles.random_circuit(6, 50, rng, measure=0.05) for _ in range(2))
    with second.if_test((0, 1)):
        second.rxx(0.7, 1, 4)
    state = lm.LowMagicState(first, max_bond=8, seed=seed, final_measurements="keep")
    state = state.evolve(second, seed=seed, final_measurements="keep")
    expected = oracles.dense_entropy(state.to_statevector().data, [0, 1, 5])
    monkeypatch.setattr(HeldState, "_reading", refuse)
    assert state.entropy([0, 1, 5]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[3000000];',
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2000];' + "h q;" * 3000,
        HEADER + "qubit q; bit c;" + "c = measure q; if (c) h q;" * 3000,
    ],
    ids=["bits", "broadcasts", "branches"],
)
def test_small_files_that_make_large_circuits(tmp_path, text):
    (path := tmp_path / "large.qasm").write_text(text)
    with pytest.raises(lm.TooMuchMagicError, match="max_memory"):
        lm.load_circuit(path, max_memory=2e7)


def test_layers_keep_to_max_memory():
    circuit = QuantumCircuit(2)
    with circuit.for_loop(range(10**5)):
        circuit.cx(0, 1)
    with pytest.raises(lm.TooMuchMagicError, match="into layers"):
        lm.dynamics.sweep(circuit, [[0]], snapshots="layers", max_memory=2e7)


def test_the_errors_tell_size_from_precision_and_magic():
    def refusal(circuit, **options):
        with pytest.raises(lm.TooMuchMagicError) as caught:
            lm.entanglement(circuit, **options)
        return type(caught.value)

    assert refusal(QuantumCircuit(2000), max_memory=10_000) is lm.SizeLimitError

    dense = oracles.doped(40, 30, np.random.default_rng(0))
    assert refusal(dense, method="amplitudes", max_memory=100_000) is lm.TooMuchMagicError

    unlikely = QuantumCircuit(2, 1)
    unlikely.ry(1e-4, 0)
    unlikely.cx(0, 1)
    unlikely.measure(0, 0)
    forced = {"outcomes": [1], "final_measurements": "keep", "method": "heisenberg"}
    assert issubclass(refusal(unlikely, **forced), lm.PrecisionError)


def test_results_too_large_and_work_too_long_have_their_own_errors():
    with pytest.raises(lm.SizeLimitError):
        lm.LowMagicState(QuantumCircuit(60)).to_statevector()

    measured = QuantumCircuit(100)
    measured.measure_all()
    with pytest.raises(lm.SizeLimitError, match="shots"):
        lm.LowMagicSampler().run([measured], shots=10**12)

    with pytest.raises(lm.TimeLimitError):
        lm.LowMagicState(random_statevector(2**20, 1)).stabilizer_renyi_entropy()


def test_many_projectors_stay_within_max_memory():
    circuit = QuantumCircuit(16)
    circuit.ry(0.3, range(16))
    pub = circuit, [f"IIIIII{k % 1024:010b}" for k in range(1000)]

    def refused():
        with pytest.raises(lm.TooMuchMagicError, match="max_memory"):
            lm.LowMagicEstimator(max_memory=1e8).run([pub])

    assert peak_of(refused)[1] < 1e8


def test_a_wide_fourier_transform_stays_within_max_memory():
    circuit = QuantumCircuit(2000)
    circuit.ry(0.3, range(2000)), circuit.append(QFTGate(2000), range(2000))

    def refused():
        with pytest.raises(lm.TooMuchMagicError):
            lm.entanglement(circuit, max_memory=2e7)

    refused()  # This loads the kernels.
    assert peak_of(refused)[1] < 2e7
