"""Tests on public circuit files, in the folder that LOWMAGIC_CORPUS names."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Clifford, entropy
from qiskit_aer import AerSimulator

import qiskit_lowmagic as lm

from .oracles import (
    assert_matches,
    binary_entropy,
    dense_entropy,
    dense_state,
    stim_entropy,
    stim_simulator,
)

ROOT = Path(os.environ.get("LOWMAGIC_CORPUS") or os.devnull)
FILES = sorted(ROOT.rglob("*.qasm")) if ROOT.is_dir() else []
pytestmark = pytest.mark.skipif(not FILES, reason="LOWMAGIC_CORPUS names no circuits")
REFUSED = dict.fromkeys(("arrays", "cphase", "dd", "msd", "vqe"), "")
REFUSED |= dict.fromkeys(("gateteleport", "scqec", "t1"), "'extern'") | {"defcal": "'defcal"}
OUTPUTS = {"adder": ("ans", 16), "inverseqft1": ("c", 0), "qec": ("c", 0), "rus": ("flags", 0)}


def dense_answer(circuit):
    """The half-cut entropy from Aer's state vector, before any final measurements."""
    bare = circuit.remove_final_measurements(inplace=False)
    compiled = transpile(bare, basis_gates=["u", "cx"], optimization_level=0)
    compiled.save_statevector()
    amplitudes = AerSimulator().run(compiled).result().get_statevector().data
    return dense_entropy(amplitudes, range(circuit.num_qubits // 2))


@pytest.mark.parametrize("path", FILES, ids=[path.stem for path in FILES])
def test_each_file_gives_the_right_answer_or_a_clear_refusal(path):
    family = path.stem.split("_")[0]
    if "uccsd" in path.stem or ("openqasm" in path.parts and family in REFUSED):
        with pytest.raises(lm.InvalidInputError, match=rf"line \d+: {REFUSED.get(family, '')}"):
            lm.load_circuit(path)
        return
    if "openqasm" in path.parts:
        shots = lm.LowMagicSampler(1).run([lm.load_circuit(path)], shots=50).result()[0].data
        register, value = OUTPUTS.get(family, (None, None))
        assert register is None or set(shots[register].get_int_counts()) == {value}
        assert lm.entanglement(lm.load_circuit(path), seed=1).entropy < 1e-9
        return
    circuit = lm.load_circuit(path)
    n = circuit.num_qubits
    if "doped" in path.stem:
        with pytest.raises(lm.TooMuchMagicError, match="instruction"):
            lm.entanglement(circuit, final_measurements="ignore")
        return
    if family in ("swap", "knn"):  # Aer can give the ancilla's entropy, but not the half cut's.
        assert lm.entanglement(circuit, [0], final_measurements="ignore").entropy == pytest.approx(
            swap_test_answer(circuit), abs=1e-6
        )
        return

    result = lm.entanglement(circuit, seed=1, final_measurements="ignore")
    if n <= 20 and result.outcomes:
        kept = lm.entanglement(circuit, seed=1, final_measurements="keep")
        assert_matches(kept, dense_state(circuit, kept.outcomes))
    elif n <= 20:
        # Files with angles cut to eight digits differ from their rounded forms by this much.
        assert result.entropy == pytest.approx(
            dense_answer(circuit), abs=1e-9 + 4 * result.dropped_angle + result.error_bound
        )
    elif family in ("adder", "multiplier", "bv"):
        assert (result.entropy, result.nullity) == (0, 0)
    elif family in ("ghz", "cat"):
        assert (result.entropy, result.nullity) == (1, 0)
    elif family == "cc":
        kept = lm.entanglement(circuit, seed=1, final_measurements="keep")
        assert result.nullity == kept.nullity == 0
    elif family == "wstate":
        assert result.entropy == pytest.approx(binary_entropy(n // 2 / n), abs=1e-5)
    elif path.stem.endswith("fstate"):
        regions = (range(10), range(20), range(35), range(0, 70, 2))
        simulator = stim_simulator(clifford_part(circuit))
        for region in regions:
            assert lm.entanglement(circuit, region).entropy == stim_entropy(simulator, region)
    else:
        other = lm.entanglement(
            circuit, range(n // 2, n), final_measurements="ignore", method="heisenberg"
        )
        assert result.entropy == pytest.approx(other.entropy, abs=1e-9)


@pytest.mark.parametrize(("gate", "nullity"), [("s", 0), ("t", 1)])
def test_no_detector_fires_in_noiseless_cultivation(gate, nullity):
    path = ROOT / "clifft" / f"circuit_d3_{gate}_gate_p0.001.stim"
    clifford = stim.Circuit(re.sub(r"(?m)^T(_DAG)? ", r"S\1 ", path.read_text()))
    detectors, count = [], 0
    for item in clifford.flattened():
        count += item.num_measurements
        if item.name == "DETECTOR":
            detectors.append([count + target.value for target in item.targets_copy()])
    clean = lm.from_stim(re.sub(r"(ERROR|DEPOLARIZE.|M\w*)\(0\.\d+\)", r"\1(0)", path.read_text()))
    assert lm.LowMagicState(lm.load_circuit(path), noise="ignore", seed=1).nullity == nullity
    for seed in range(5):
        state = lm.LowMagicState(clean, seed=seed, final_measurements="keep")
        bits = lm.LowMagicSampler(seed).run([clean], shots=20).result()[0].data.rec
        bits = bits.to_bool_array(order="little").T
        assert len(detectors) == 20 and not any((bits[d].sum(axis=0) % 2).any() for d in detectors)
        assert state.nullity == nullity


def test_quantum_volume_in_stims_format():
    path, plain = ROOT / "clifft" / "qv10.stim", QuantumCircuit(10)
    for name, angles, qubits in re.findall(r"(?m)^(U3|CX)(?:\((.*)\))? (.*)", path.read_text()):
        on = [int(qubit) for qubit in qubits.split()]
        plain.cx(*on) if name == "CX" else plain.u(*np.pi * np.array(angles.split(","), float), on)
    result = lm.entanglement(lm.load_circuit(path))
    assert (result.entropy, result.nullity) == (pytest.approx(dense_answer(plain)), 10)


def clifford_part(circuit):
    """The circuit without the one-qubit gates that end each wire, in gates that Stim knows."""
    kept, busy = [], set()
    for item in reversed(circuit.data):
        if item.name != "barrier" and (len(item.qubits) > 1 or busy.issuperset(item.qubits)):
            busy.update(item.qubits), kept.append(item)
    part = QuantumCircuit(circuit.qubits)
    for item in reversed(kept):
        part.compose(Clifford(item.operation).to_circuit(), item.qubits, inplace=True)
    return part


def swap_test_answer(circuit):
    """The ancilla's entropy, from Aer's matrix product state with the two registers interleaved."""
    bare, half = circuit.remove_final_measurements(inplace=False), circuit.num_qubits // 2
    order = [0, *range(1, 2 * half, 2), *range(2, 2 * half + 1, 2)]
    compiled = transpile(
        QuantumCircuit(len(order)).compose(bare, order),
        basis_gates=["u", "cx"],
        optimization_level=0,
    )
    compiled.save_density_matrix([0])
    return entropy(
        AerSimulator(method="matrix_product_state", max_memory_mb=-1)
        .run(compiled)
        .result()
        .data()["density_matrix"]
    )
