"""Magic in trajectories, sweeps, checkpoints and the command line."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm3, transpile
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.transpiler import CouplingMap

import qiskit_lowmagic as lm
from benchmarks.circuits import w_state
from qiskit_lowmagic._cli import main
from qiskit_lowmagic.dynamics import MonitoredBrickwork, _snapshots, sweep, trajectories

from .. import oracles
from .plain import plain_magic, w_magic

MODEL = MonitoredBrickwork(8, 12, 0.15, 0.2)
CALL = {"regions": [range(4)], "shots": 4, "seed": 1, "snapshots": [6, 12]}


def rotated():
    circuit = QuantumCircuit(3)
    circuit.ry(Parameter("t"), 0)
    circuit.cx(0, 1)
    circuit.barrier()
    circuit.rx(0.4, 1)
    circuit.barrier()
    return circuit


def test_each_trajectory_has_the_magic_of_its_state():
    circuit = oracles.random_circuit(6, 60, np.random.default_rng(2), 0.3, measure=0.08)
    runs = trajectories(circuit, [[0]], shots=6, seed=1, magic=True, final_measurements="keep")
    for seed, found in zip(runs.seeds, runs.magic[:, 0]):
        outcomes = lm.LowMagicState(circuit, seed=seed, final_measurements="keep").outcomes
        assert found == pytest.approx(plain_magic(oracles.dense_state(circuit, outcomes)))
    assert np.ptp(runs.magic) > 0 and not runs.magic_stderr.any()


@pytest.mark.parametrize("method", ["auto", "mps"])
def test_asking_for_magic_changes_nothing_else(method):
    model = MonitoredBrickwork(16, 16, 0.05, 0.3)
    call = {"regions": "cuts", "shots": 2, "seed": 3, "snapshots": [4, 16], "method": method}
    without, runs = trajectories(model, **call), trajectories(model, magic=True, **call)
    assert np.array_equal(without.entropy, runs.entropy) and np.isnan(without.magic).all()
    assert 0 < runs.magic_stderr.max() <= 0.02 and not runs.errors
    assert np.array_equal(trajectories(model, magic=True, n_jobs=2, **call).magic, runs.magic)


def test_the_least_memory_that_gives_an_entropy_gives_the_magic():
    circuit = oracles.random_circuit(16, 900, np.random.default_rng(0), magic=0.5)
    call = {"regions": [[0]], "shots": 1, "method": "amplitudes", "magic": True}
    with pytest.warns(UserWarning, match="A block of 16"):
        assert trajectories(circuit, max_memory=31 << 16, **call).errors
    runs = trajectories(circuit, max_memory=41 << 16, **call)
    assert runs.magic[0, 0] == pytest.approx(14, abs=0.1) and not runs.errors


def test_a_sweep_with_its_csv_and_pictures(tmp_path):
    values = np.linspace(0.1, 1, 40)  # So many rows of single qubits would take a state vector.
    runs = sweep(rotated(), "qubits", values, snapshots="all", magic=True, alpha=3)
    expected = [plain_magic(rotated().assign_parameters([value])) for value in values]
    assert runs.magic[:, 1] == pytest.approx(expected)
    assert runs.magic[0, 0] == pytest.approx(plain_magic([np.cos(0.05), np.sin(0.05)]))
    assert np.array_equal(runs.to_numpy()["magic"], runs.magic)
    runs.to_csv(tmp_path / "runs.csv")
    last = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))[-1]
    assert (float(last["magic"]), last["magic_stderr"]) == (runs.magic[-1, 1], "0.0")
    assert runs.plot("t").axes[1].lines[0].get_ydata() == pytest.approx(expected)
    drawn = runs.plot().axes[1].lines[0].get_ydata()
    assert drawn == pytest.approx(runs.mean(runs.magic))
    assert "magic" not in sweep(rotated(), "qubits", [0.1]).to_numpy()


def test_a_routed_circuit_with_ancillas():
    circuit = rotated().assign_parameters([0.9])
    routed = transpile(circuit, coupling_map=CouplingMap.from_line(6), initial_layout=[0, 5, 2])
    runs = sweep(routed, [[0]], snapshots="all", magic=True)
    assert runs.magic[0, 1] == pytest.approx(plain_magic(circuit))


def test_a_checkpoint_keeps_magic_and_can_gain_it(tmp_path, monkeypatch):
    path = tmp_path / "runs.jsonl"
    expected = trajectories(MODEL, magic=True, **CALL)
    trajectories(MODEL, checkpoint=path, **CALL)
    gained = trajectories(MODEL, checkpoint=path, magic=True, **CALL)
    trajectories(MODEL, checkpoint=path, **CALL)
    monkeypatch.setattr(_snapshots, "Magic", None)
    resumed = trajectories(MODEL, checkpoint=path, magic=True, **CALL)
    assert np.array_equal(gained.magic, expected.magic) and expected.magic.max() > 1
    assert np.array_equal(resumed.magic, expected.magic)
    path.write_text(path.read_text().replace('"magic": [', '"magic": [1, ', 1))
    with pytest.raises(lm.InvalidInputError, match=r"Line . of"):
        trajectories(MODEL, checkpoint=path, magic=True, **CALL)


@pytest.mark.parametrize("version", [3, 4])
def test_a_saved_checkpoint_with_magic(version, tmp_path, monkeypatch):
    path = shutil.copy(
        Path(__file__).parents[1] / f"data/checkpoint_magic_v{version}.jsonl", tmp_path
    )
    expected = trajectories(MODEL, magic=True, **CALL)
    monkeypatch.setattr(_snapshots, "Magic", None)
    found = trajectories(MODEL, checkpoint=path, magic=True, **CALL)
    assert found.magic == pytest.approx(expected.magic)


def test_a_sweep_keeps_its_entropies_if_the_whole_state_is_out_of_reach():
    circuit = QuantumCircuit(400)
    circuit.rx(0.3, range(400))
    for step in (1, 20):
        circuit.rzz(0.7, range(400 - step), range(step, 400))
    with pytest.warns(UserWarning, match="The magic of 1 of 1 rows"):
        runs = sweep(circuit, [[7]], magic=True, max_memory=2**24)
    assert runs.entropy[0, 0, 0] > 0 and np.isnan(runs.magic).all() and runs.failed[0]


def test_bad_requests():
    with pytest.raises(lm.InvalidInputError, match="True or False"):
        trajectories(MODEL, magic=3, **CALL)
    with pytest.raises(lm.InvalidInputError, match="Heisenberg"):
        trajectories(MODEL, magic=True, method="heisenberg", **CALL)


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "w.qasm"
    path.write_text(qasm3.dumps(w_state(6)))

    def printed(*flags, status=0):
        assert main([str(path), *flags]) == status
        return "".join(capsys.readouterr())

    assert f"magic M2  {w_magic(6):.6f} bits" in printed("--magic")
    found = json.loads(printed("--magic", "--region", "1,4:", "--renyi", "1", "--json"))["magic"]
    assert found == {
        "1": {"value": pytest.approx(plain_magic(w_state(6), [1, 4, 5], 1)), "stderr": 0}
    }
    swept = json.loads(printed("--magic", "--times", "layers", "--json"))
    assert swept["magic"][0][-1] == pytest.approx(w_magic(6))
    picture = str(tmp_path / "magic.png")
    assert f"{w_magic(6):.6f}" in printed("--magic", "--each", "cuts", "--plot", picture)
    assert "--precision does not apply" in printed("--precision", "0.1", status=2)
    assert "--precision is" in printed("--magic", "--precision", "-1", status=2)
