"""Intervals on devices that mislead the calibration, and what an experiment records."""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_lowmagic as lm
from benchmarks import faulty_devices
from benchmarks.calibration import entropy_of
from qiskit_lowmagic.learning import Experiment, learn_entanglement

DATA = Path(__file__).parents[1] / "data"


def chain(mixer):
    circuit = QuantumCircuit(3)
    circuit.h(range(3)), circuit.rzz(0.7, 0, 1)
    if mixer:
        circuit.rzz(0.7, 1, 2), circuit.rx(mixer, range(3))
    else:
        circuit.cz(1, 2)
    return circuit


def device(kind, circuit, rate=0.005, **fault):
    made = kind(np.random.default_rng(1), circuit)
    vars(made).update(kind="depolarizing", rate=rate, misread=np.zeros(2), **fault)
    return made


def assert_covered(circuit, region, sampler, copies):
    true = entropy_of(sampler.made(circuit), region)
    result = learn_entanglement(circuit, region, sampler, shots=200_000, seed=1, copies=copies)
    low, high = result.confidence_interval
    assert result.reliable and low < true < high < low + 0.15
    return result.entropy - true


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("kind", [faulty_devices.ErrorByAngle, faulty_devices.Compiler])
def test_a_calibration_with_other_noise_than_the_circuit(kind, copies):
    assert_covered(chain(0), [0], device(kind, chain(0)), copies)


@pytest.mark.parametrize("angle", [0.05, 0.2])
def test_phases_are_not_taken_for_shrinking(angle):
    sampler = device(faulty_devices.LocalPhases, chain(0.6), 0.002, angles=[angle] * 3)
    assert abs(assert_covered(chain(0.6), [1], sampler, 2)) < 0.015


def test_advice_that_works_where_a_weak_phase_looks_like_noise():
    sampler = device(faulty_devices.LocalPhases, chain(0.6), angles=[0.05] * 3)
    with pytest.warns(UserWarning, match="More shots will not help.*copies=1"):
        learn_entanglement(chain(0.6), [1], sampler, shots=200_000, seed=1)
    assert_covered(chain(0.6), [1], sampler, 1)


@pytest.mark.parametrize("copies", [1, 2])
def test_rotations_that_turn_too_far(copies):
    sampler = device(faulty_devices.OverRotation, chain(0.6), fixed=0.2, share=0)
    assert abs(assert_covered(chain(0.6), [0], sampler, copies)) < 0.015


def test_failed_resets_between_small_rotations():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    for _ in range(5):
        circuit.reset(2), circuit.cx(0, 2), circuit.rz(0.2, 2), circuit.cx(0, 2)
    circuit.reset(2), circuit.h(0), circuit.cx(0, 1)
    model = NoiseModel(["h", "cx", "s", "sdg", "x", "sx", "rz"])
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.03), ("I", 0.97)]), "reset")
    sampler = lm.LowMagicSampler(1, noise_model=model)
    result = learn_entanglement(circuit, [0], sampler, shots=200_000, seed=1)
    assert (
        result.entropy + 0.03
        < lm.entanglement(circuit, [0]).entropy
        < result.confidence_interval[1]
    )


def test_a_tiny_rotation_after_a_reset_can_hardly_turn_the_state():
    def width(angle):
        circuit = QuantumCircuit(3)
        circuit.h(2), circuit.reset(2), circuit.ry(0.7, 0), circuit.rz(0.6, 0), circuit.rx(0.5, 0)
        circuit.rz(angle, 0), circuit.cx(0, 1)
        result = learn_entanglement(circuit, [0], lm.LowMagicSampler(1), seed=1, copies=1)
        return np.ptp(result.confidence_interval)

    assert width(0.002) < width(0) + 0.02


def test_a_failed_job_and_measured_ancillas_stay_on_record(tmp_path):
    class Failing(lm.LowMagicSampler):
        def run(self, pubs, *, shots=None):
            return SimpleNamespace(job_id=lambda: "failed", status=lambda: "ERROR", result=None)

    circuit = QuantumCircuit(3, 1)
    circuit.ry(1.0, 0), circuit.cx(0, 1), circuit.measure(2, 0)
    options = {"shots": 2000, "seed": 1, "postselect": [0]}
    with pytest.raises(lm.LowMagicError, match="failed"):
        Experiment(circuit, [0], **options).run(Failing(), checkpoint=tmp_path / "run.json")
    experiment = Experiment(circuit, [0], **options)
    experiment.run(lm.LowMagicSampler(1), checkpoint=tmp_path / "run.json")
    first, second, *_ = Experiment.load(tmp_path / "run.json").submissions
    assert first.id == "failed" and second.qubits == {"bell": [2, 5, 0, 1, 3, 4]}


@pytest.mark.parametrize("copies", [1, 2])
def test_the_error_has_two_parts(copies):
    sampler = device(faulty_devices.Device, chain(0.6))
    fewer, more = (
        learn_entanglement(chain(0.6), [0], sampler, shots=shots, seed=1, copies=copies)
        for shots in (40_000, 640_000)
    )
    assert more.shot_stderr == pytest.approx(fewer.shot_stderr / 4, rel=0.4)
    assert more.stderr == pytest.approx(np.ptp(more.confidence_interval) / 4)
    assert more.shot_stderr < more.stderr
    assert f"{more.shot_stderr:.4f} from shots" in str(more)
    assert lm.EntanglementResult.from_dict(more.to_dict()).shot_stderr == more.shot_stderr


def test_a_checkpoint_keeps_the_jobs_and_their_qubits(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0), circuit.cx(0, 1)
    experiment = Experiment(circuit, [0], shots=2000, seed=1, copies=1, initial_layout=[4, 3])
    experiment.run(FakeManilaV2(), checkpoint=tmp_path / "run.json")
    jobs = Experiment.load(tmp_path / "run.json").submissions
    assert jobs == experiment.submissions and len({job.id for job in jobs}) == len(jobs) > 1
    assert sum(job.shots * len(job.qubits) for job in jobs) == experiment.shots_taken
    for job in jobs:
        assert job.backend == "fake_manila" and set(map(tuple, job.qubits.values())) == {(4, 3)}
        assert abs((datetime.now(UTC) - datetime.fromisoformat(job.time)).total_seconds()) < 3600


def test_experiments_of_formats_4_and_5_open(tmp_path):
    assert Experiment.load(DATA / "experiment_v4.json").submissions == ()
    experiment = Experiment.load(path := shutil.copy(DATA / "experiment_v5.json", tmp_path))
    saved = json.loads(Path(path).read_text())["content"]["submissions"]
    assert [job._asdict() for job in experiment.submissions] == saved and saved
    assert experiment.entanglement().entropy == pytest.approx(0.78, abs=0.15)
