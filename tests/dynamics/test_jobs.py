"""Two jobs on one checkpoint, another circuit's checkpoint, and jobs that are killed."""

import math
import subprocess
import sys
import time

import psutil
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import RYGate
from qiskit.quantum_info import random_unitary

import qiskit_lowmagic as lm
from qiskit_lowmagic._support.files.locks import locked
from qiskit_lowmagic.dynamics import MonitoredBrickwork, sweep, trajectories

from ..oracles import binary_entropy

HOLD = """
import sys
from qiskit_lowmagic._support.files.locks import locked
with locked(sys.argv[1]):
    print(flush=True)
    input()
"""
RUN_WORKERS = """
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories
import sys
model = MonitoredBrickwork(16, 16, 0.2, 0.0)
trajectories(model, [range(8)], shots=200_000, n_jobs=2, checkpoint=sys.argv[1])
"""


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    return circuit


JOBS = {
    "trajectories": lambda path: trajectories(
        MonitoredBrickwork(4, 4, 0.2, 0.1), [[0]], shots=3, seed=1, checkpoint=path
    ),
    "sweep": lambda path: sweep(bell(), [[0]], checkpoint=path),
    "learning": lambda path: lm.learning.learn_stabilizers(
        bell(), lm.LowMagicSampler(1), shots=500, checkpoint=path
    ),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_checkpoint_serves_one_job_at_a_time(tmp_path, job):
    with locked(path := tmp_path / "run"), pytest.raises(lm.InvalidInputError, match="in use"):
        JOBS[job](path)
    assert not path.exists()
    JOBS[job](path)
    assert path.exists()


def test_the_lock_dies_with_its_process(tmp_path):
    command, pipe = [sys.executable, "-c", HOLD, str(tmp_path / "run")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as holder:
        holder.stdout.readline()
        with pytest.raises(lm.InvalidInputError, match="in use by another job"):
            JOBS["sweep"](tmp_path / "run")
        holder.kill()
    assert JOBS["sweep"](tmp_path / "run").entropy.item() == pytest.approx(1)


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.1)


def test_workers_end_with_a_killed_parent(tmp_path):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    path, workers = tmp_path / "run", []
    with psutil.Popen([sys.executable, "-c", RUN_WORKERS, str(path)]) as parent:
        try:
            wait_for(lambda: path.exists() and path.read_bytes().count(b"\n") > 3)
            workers = parent.children(recursive=True)
            parent.kill()
            assert len(workers) >= 2
            wait_for(lambda: not any(map(is_alive, workers)), 60)
        finally:
            for process in filter(is_alive, [parent, *workers]):
                process.kill()


class ByMatrix(Gate):
    def __init__(self, seed):
        super().__init__("mine", 2, [])
        self._matrix = random_unitary(4, seed).data

    def __array__(self, dtype=None, copy=None):
        return self._matrix


@pytest.mark.parametrize("run", [sweep, lambda *a, **k: trajectories(*a, shots=1, **k)])
@pytest.mark.parametrize("wrap", [lambda gate: gate, lambda gate: gate.inverse(annotated=True)])
def test_a_gate_known_by_its_matrix_has_a_fingerprint(tmp_path, run, wrap):
    def entropy(seed):
        circuit = QuantumCircuit(2)
        circuit.append(wrap(ByMatrix(seed)), [0, 1])
        return run(circuit, [[0]], seed=1, checkpoint=tmp_path / "run").entropy.item()

    assert entropy(1) == entropy(1) > 0
    with pytest.raises(lm.InvalidInputError, match="checkpoint"):
        entropy(2)


def test_workers_get_each_circuit_with_its_own_gates():
    class Tilt(Gate):  # No worker can import this class.
        def __array__(self, dtype=None, copy=None):
            return RYGate(*self.params).to_matrix()

    for angle in (0.4, 1.1):
        circuit = QuantumCircuit(2)
        circuit.append(Tilt("tilt", 1, [angle]), [0]), circuit.cx(0, 1)
        runs = trajectories(circuit, [[0]], shots=5, seed=1, n_jobs=2)
        assert runs.entropy == pytest.approx(binary_entropy(math.sin(angle / 2) ** 2))
