"""No save replaces shots or trajectories unasked."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

import qiskit_lowmagic as lm
from qiskit_lowmagic._cli import main
from qiskit_lowmagic.learning import Experiment

CIRCUIT = QuantumCircuit(2)
CIRCUIT.ry(1, 0), CIRCUIT.cx(0, 1)


def experiment(seed=1):
    return Experiment(CIRCUIT, [0], shots=2000, seed=seed)


def runs(shots, **options):
    return lm.dynamics.trajectories(CIRCUIT, [[0]], shots=shots, seed=1, **options)


def paid(path):
    experiment(2).run(lm.LowMagicSampler(2), checkpoint=path)


def array(path):
    with path.open("wb") as file:
        np.save(file, np.eye(4, dtype=bool))


PRECIOUS = {
    "experiment": paid,
    "damaged": lambda path: (paid(path), path.write_bytes(path.read_bytes()[:-50])),
    "checkpoint": lambda path: runs(2, checkpoint=path),
    "export": lambda path: runs(5).to_csv(path),
    "counts": lambda path: path.write_text(json.dumps({"0110": 3, "0000": 5}, indent=1)),
    "table": lambda path: path.write_text("bitstring,count\n0110,3\n", encoding="utf-16"),
    "zipped": lambda path: path.write_bytes(gzip.compress(b"0110\n")),
    "array": array,
    "floats": lambda path: np.savetxt(path, np.eye(4)),
    "booleans": lambda path: path.write_text("True False\nFalse False\n"),
    "pickled": lambda path: path.write_bytes(pickle.dumps({"01": 5})),
    "with job ids": lambda path: path.write_text("job,bits\nabc,0110\n"),
}
WRITERS = {
    "result": lambda: lm.entanglement(CIRCUIT).save,
    "experiment": lambda: experiment().save,
    "csv": lambda: runs(2).to_csv,
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kind", PRECIOUS)
def test_nothing_is_lost(kind, writer, tmp_path):
    PRECIOUS[kind](path := tmp_path / "data")
    before, save = path.read_bytes(), WRITERS[writer]()
    with pytest.raises(lm.InvalidInputError, match="overwrite=True"):
        save(path)
    assert path.read_bytes() == before
    save(path, overwrite=True)
    assert path.read_bytes() != before


def test_a_save_that_loses_nothing_goes_ahead(tmp_path):
    path, own, sampler = tmp_path / "data", experiment(), lm.LowMagicSampler(1)
    for _ in range(2):
        lm.entanglement(CIRCUIT).save(path)
    while not own.done:
        own.save(path)
        own = Experiment.load(path)
        for batch in own.pending(sampler):
            own.add_results(sampler.run(batch.pubs).result())
    own.save(path)
    assert Experiment.load(path).shots_taken == own.shots_taken > 0
    for shots in (2, 2, 3):
        runs(shots).to_csv(tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_text().count("\n") == 4


@pytest.mark.parametrize("flag", ["--csv", "--plot"])
def test_the_command(flag, tmp_path, capsys):
    paid(path := tmp_path / "device")
    qasm2.dump(CIRCUIT, tmp_path / "circuit.qasm")
    before, arguments = path.read_bytes(), [str(tmp_path / "circuit.qasm"), flag, str(path)]
    assert main(arguments) == 2
    assert "--overwrite" in capsys.readouterr().err and path.read_bytes() == before
    assert main([*arguments, "--overwrite"]) == main(arguments) == 0
    assert path.read_bytes() != before


@pytest.mark.parametrize("saved_is_done", [False, True])
@pytest.mark.parametrize("own_is_done", [False, True])
def test_a_run_drops_neither_its_own_shots_nor_a_checkpoints(saved_is_done, own_is_done, tmp_path):
    def with_shots(seed, is_done):
        own, sampler = experiment(), lm.LowMagicSampler(seed)
        for batch in own.pending(sampler):
            own.add_results(sampler.run(batch.pubs).result())
        if is_done:
            own.run(sampler)
        return own

    with_shots(1, saved_is_done).save(path := tmp_path / "data")
    before, own = path.read_bytes(), with_shots(5, own_is_done)
    shots = own.shots_taken
    with pytest.raises(lm.InvalidInputError, match="that the other lacks"):
        own.run(lm.LowMagicSampler(9), checkpoint=path)
    assert path.read_bytes() == before and own.shots_taken == shots


def test_shots_of_one_trotter_step_do_not_pass_for_the_exponentials(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XX", "ZI"], [1, 2]), 0.785), [0, 1])
    path = shutil.copy(Path(__file__).parent / "data" / "experiment_evolution_v4.json", tmp_path)
    with pytest.raises(lm.InvalidInputError, match="differs in circuit"):
        Experiment(circuit, [0], shots=400, seed=1).run(lm.LowMagicSampler(1), checkpoint=path)
    assert Experiment.load(path).shots_taken == 328
