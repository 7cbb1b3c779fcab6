"""Checkpoints of ensembles: resuming, and telling experiments apart."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, Clbit, ControlModifier, Qubit
from qiskit.circuit.library import PauliEvolutionGate, PhaseOracleGate
from qiskit.quantum_info import SparsePauliOp, Statevector, entropy, partial_trace, random_clifford

import qiskit_lowmagic as lm
from qiskit_lowmagic._read.circuits.digest import digest
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from .test_trajectories import MODEL, assert_equal, run

DATA = Path(__file__).parents[1] / "data"


def test_a_killed_run_resumes(tmp_path):
    path, calls = tmp_path / "runs.jsonl", []

    def source(seed):
        calls.append(seed)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return MODEL.to_circuit(seed)

    with pytest.raises(KeyboardInterrupt):
        run(source, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-9])
    resumed = run(source, checkpoint=path)
    assert_equal(resumed, run(MODEL.to_circuit))
    assert calls[5:] == list(resumed.seeds)  # Two to check what was saved, and the rest to run.
    assert_equal(run(source, checkpoint=path, shots=8, seed=None), run(MODEL.to_circuit, shots=8))


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"alpha": 2},
        {"regions": [[0]]},
        {"snapshots": [4]},
        {"source": MonitoredBrickwork(8, 10, 0.2, 0.1)},
        {"source": MODEL.to_circuit(1)},
    ],
)
def test_another_experiments_checkpoint_is_refused(tmp_path, change):
    path = tmp_path / "runs.jsonl"
    run(checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(lm.InvalidInputError, match=f"another experiment.*{next(iter(change))}"):
        run(checkpoint=path, **change)
    assert path.read_bytes() == before


def test_foreign_damaged_and_newer_checkpoints_are_left_alone(tmp_path):
    path = tmp_path / "runs.jsonl"
    run(checkpoint=path)
    text = path.read_text()
    for content, message in [
        ("my thesis", "not JSON"),
        (text.replace('"format_version": 4', '"format_version": 5'), "newer"),
        (text.replace('"trajectory": 1', '"traject'), "Line 3"),
    ]:
        path.write_text(content)
        with pytest.raises(lm.InvalidInputError, match=message):
            run(checkpoint=path)
        assert path.read_text() == content


def test_fingerprints_tell_circuits_apart():
    def build(angle=0.1, clifford=1, coefficient=1.0, value=1, inner="h"):
        circuit, part = QuantumCircuit(2, 2), QuantumCircuit(1)
        getattr(part, inner)(0)
        (
            circuit.rx(angle, 0),
            circuit.append(random_clifford(2, seed=clifford), [0, 1]),
            circuit.append(part.to_gate(), [0]),
        )
        circuit.append(PauliEvolutionGate(SparsePauliOp("XY", coefficient), 1), [0, 1])
        with circuit.if_test((circuit.cregs[0], value)):
            circuit.x(0)
        return circuit

    changes = [
        {},
        {},
        {"angle": 0.1 + 1e-15},
        {"clifford": 2},
        {"coefficient": 2.0},
        {"value": 2},
        {"inner": "x"},
    ]
    found = [digest(build(**change)) for change in changes]
    assert found[0] == found[1] and len(set(found)) == len(changes) - 1


def test_fingerprints_look_inside_library_gates():
    circuits = [QuantumCircuit(2) for _ in range(2)]
    for circuit, expression in zip(circuits, ("a & b", "a ^ b")):
        circuit.append(PhaseOracleGate(expression), [0, 1])
    assert digest(circuits[0]) != digest(circuits[1])


def sample_circuit():
    circuit = QuantumCircuit(3, 1)
    (
        circuit.ry(1.0, 0),
        circuit.cx(0, 1),
        circuit.rxx(0.7, 1, 2),
        circuit.h(2),
        circuit.measure(2, 0),
    )
    return circuit


def controlled_phase(phase):
    inner = QuantumCircuit(1, global_phase=phase)
    inner.id(0)
    circuit = QuantumCircuit(3)
    circuit.h(0), circuit.append(AnnotatedOperation(inner.to_gate(), ControlModifier(1)), [0, 1])
    circuit.h(0), circuit.cx(0, 1)
    return circuit


def loose_condition(which):
    circuit, body = (
        QuantumCircuit([Qubit() for _ in range(3)], [Clbit(), Clbit()]),
        QuantumCircuit(2, 2),
    )
    circuit.x(2), circuit.measure(2, 0), body.rxx(1.0, 0, 1)
    circuit.if_test((circuit.clbits[which], 1), body, [0, 1], [0, 1])
    return circuit


def looping(seed):
    circuit = QuantumCircuit(3)
    with circuit.for_loop(range(3)) as i, circuit.for_loop(range(2)) as j:
        circuit.rxx(0.1 * i + 0.01 * j + seed % 7, 0, 1)
    return circuit


def sample_run(source, path):
    return trajectories(source, [[0, 2]], shots=5, seed=1, checkpoint=path)


SAMPLES = {"model": MODEL, "circuit": sample_circuit(), "function": MODEL.to_circuit}


@pytest.mark.parametrize("name", ["model_v1", "circuit_v1", "function_v1", "function_v2"])
def test_a_saved_sample_resumes_from_its_own_numbers(tmp_path, name):
    source, path = SAMPLES[name[:-3]], tmp_path / "runs.jsonl"
    header, *rows = map(json.loads, (DATA / f"checkpoint_{name}.jsonl").read_text().splitlines())
    fresh = sample_run(source, None).entropy
    for row in rows:
        assert row["entropy"] == pytest.approx(fresh[row["trajectory"]], abs=1e-12)
    rows[1]["entropy"] = fresh[1] = [[0.125]]  # A mark, which running again would lose.
    path.write_text("".join(json.dumps(row) + "\n" for row in [header, *rows]))
    for _ in range(2):
        np.testing.assert_allclose(sample_run(source, path).entropy, fresh, atol=1e-12)


@pytest.mark.parametrize("phase", [1.0, 2.0])
def test_format_1_is_run_again_where_it_could_not_tell_circuits_apart(tmp_path, phase):
    path = Path(shutil.copy(DATA / "checkpoint_phase_v1.jsonl", tmp_path))
    before, resumed = path.read_bytes(), sample_run(controlled_phase(phase), path)
    assert_equal(resumed, sample_run(controlled_phase(phase), None))
    assert "run again" in resumed.notes[0]
    assert Path(f"{path}.old").read_bytes() == before


@pytest.mark.parametrize("build", [controlled_phase, loose_condition])
def test_a_small_change_in_a_circuit_is_seen(tmp_path, build):
    path = tmp_path / "runs.jsonl"
    assert_equal(sample_run(build(0), path), sample_run(build(0), path))
    assert sample_run(build(0), None).mean() != sample_run(build(1), None).mean()
    with pytest.raises(lm.InvalidInputError, match="another experiment"):
        sample_run(build(1), path)


def test_an_experiment_on_a_device_sees_a_controlled_phase_too(tmp_path):
    options = {"shots": 2000, "seed": 1, "checkpoint": tmp_path / "experiment.json"}
    lm.learning.learn_stabilizers(controlled_phase(0.0), lm.LowMagicSampler(1), **options)
    with pytest.raises(lm.InvalidInputError, match="differs in circuit"):
        lm.learning.learn_stabilizers(controlled_phase(np.pi), lm.LowMagicSampler(1), **options)


def test_a_function_with_loop_variables_resumes(tmp_path):
    assert_equal(*(sample_run(looping, tmp_path / "runs.jsonl") for _ in range(2)))


@pytest.mark.parametrize("changed", [3, 69])
def test_a_change_in_any_one_trajectory_is_seen(tmp_path, changed):
    small = MonitoredBrickwork(4, 2, 0.1)
    options = {"shots": 70, "seed": 1, "checkpoint": tmp_path / "runs.jsonl"}
    seeds = trajectories(small.to_circuit, [[0]], **options).seeds
    with pytest.raises(lm.InvalidInputError, match="other circuits"):
        trajectories(lambda s: small.to_circuit(s + (s == seeds[changed])), [[0]], **options)


def test_notes_and_rounding_are_saved(tmp_path):
    def source(seed):
        circuit = QuantumCircuit(3)
        circuit.rx(1e-7 * (seed % 2), 0)
        return circuit

    first, second = (sample_run(source, tmp_path / "runs.jsonl") for _ in range(2))
    assert first.notes == second.notes and "1e-07 rad" in first.notes[0]


def read_differently(kind):
    circuit = QuantumCircuit(2, 2)
    if kind == "evolution":
        circuit.append(PauliEvolutionGate(SparsePauliOp(["ZZ", "XI", "IX"]), 1.0), [0, 1])
    else:
        circuit.h(0), circuit.cx(0, 1), circuit.measure([0, 1], [0, 1]), circuit.t(0)
    return circuit


@pytest.mark.parametrize("kind", ["evolution", "readout"])
def test_rows_of_a_circuit_that_was_read_in_another_way_are_run_again(kind, tmp_path):
    circuit = read_differently(kind)
    path = shutil.copy(DATA / f"checkpoint_{kind}_v2.jsonl", tmp_path)
    found = trajectories(circuit, [[0]], shots=2, seed=1, checkpoint=path)
    true = entropy(partial_trace(Statevector(circuit), [1])) if kind == "evolution" else 0
    assert found.entropy.ravel() == pytest.approx([true, true])
    assert len(list(tmp_path.glob("checkpoint*"))) == 2
