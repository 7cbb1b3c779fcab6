"""Monitored ensembles."""

import csv

import joblib
import numpy as np
import pytest
from qiskit import QuantumCircuit

import qiskit_lowmagic as lm
from qiskit_lowmagic._core.frame.synthesis import apply_cliffords
from qiskit_lowmagic._core.pauli import tableau
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories, unions
from qiskit_lowmagic.dynamics._brickwork import two_qubit_cliffords

from .. import oracles

MODEL = MonitoredBrickwork(8, 10, 0.15, 0.1)
REGIONS = [range(4), [1, 6]]


def run(source=MODEL, regions=REGIONS, **options):
    return trajectories(source, regions, **{"shots": 6, "seed": 1, "snapshots": [4, 10]} | options)


def assert_equal(first, second):
    np.testing.assert_array_equal(first.entropy, second.entropy)
    np.testing.assert_array_equal(first.nullity, second.nullity)


def test_the_table_holds_each_two_qubit_clifford_once():
    seen = set()
    for row in two_qubit_cliffords():
        apply_cliffords(frame := tableau.identity(2), row[row[:, 0] >= 0].astype(np.int32))
        seen.add(tuple(frame.strings()))
    assert len(seen) == len(two_qubit_cliffords()) == 11_520


def test_the_models_layers():
    circuit, layer, bonds = MonitoredBrickwork(40, 200, 0.3, 0.1).to_circuit(1), 0, [set(), set()]
    for item in circuit.data:
        layer += item.name == "barrier"
        if len(item.qubits) == 2:
            bonds[layer % 2].add(tuple(circuit.find_bit(qubit).index for qubit in item.qubits))
    assert bonds == [{(k, (k + 1) % 40) for k in range(start, 40, 2)} for start in (0, 1)]
    for name, p in (("measure", 0.3), ("t", 0.1)):
        assert abs(circuit.count_ops()[name] - 8000 * p) < 4 * np.sqrt(8000 * p * (1 - p))


def test_trajectories_match_dense_runs_of_their_circuits():
    runs = run(snapshots=[10, 0, 3])
    for k, seed in enumerate(runs.seeds):
        for s, depth in enumerate(runs.snapshots):
            circuit = MonitoredBrickwork(8, depth, 0.15, 0.1).to_circuit(seed)
            state = lm.LowMagicState(circuit, seed=seed, final_measurements="keep")
            psi = oracles.dense_state(circuit, state.outcomes)
            assert runs.entropy[k, s] == pytest.approx(
                [oracles.dense_entropy(psi, r) for r in REGIONS], abs=1e-9
            )
            assert runs.nullity[k, s] == state.nullity
    assert np.ptp(runs.entropy[:, 0, 0]) > 0


def test_a_long_model_matches_stim():
    model = MonitoredBrickwork(130, 300, 0.12)
    runs = trajectories(model, [range(50)], shots=1, seed=2)
    circuit = model.to_circuit(runs.seeds[0])
    outcomes = lm.LowMagicState(circuit, seed=runs.seeds[0]).outcomes
    assert runs.entropy.item() == oracles.stim_entropy(
        oracles.stim_simulator(circuit, outcomes), range(50)
    )


def test_the_three_kinds_of_source():
    assert_equal(run(), run(MODEL.to_circuit))
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1, 0), circuit.cx(0, 1), circuit.barrier(), circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.rxx(np.pi / 2, 0, 1)
    circuit.barrier()
    runs, p = (
        trajectories(circuit, [[0]], shots=400, seed=1, snapshots="all", alpha=2),
        np.sin(0.5) ** 2,
    )
    assert runs.entropy[:, 0, 0] == pytest.approx(-np.log2(p**2 + (1 - p) ** 2))
    assert runs.stderr()[1, 0] == pytest.approx(np.sqrt(p * (1 - p) / 400), rel=0.15)
    assert abs(runs.mean()[1, 0] - p) < 4 * runs.stderr()[1, 0]


def test_all_trajectories_treat_final_measurements_alike():
    dense = MonitoredBrickwork(4, 10, 0.7)
    assert_equal(*(run(source, [[0, 1]], shots=30) for source in (dense, dense.to_circuit)))

    def source(seed):
        circuit = QuantumCircuit(2, 2)
        circuit.h(0), circuit.cx(0, 1), circuit.measure(0, 0), circuit.measure(seed % 2, 1)
        return circuit

    with pytest.raises(lm.InvalidInputError, match="treated alike"):
        run(source, [[0]], shots=20, snapshots=None)


def test_mutual_and_tripartite_information():
    a, b, c = [0, 1], [2, 3], [4, 5]
    runs = run(regions=unions(a, b, c))
    s = np.moveaxis(runs.entropy, 2, 0)
    np.testing.assert_allclose(runs.mutual_information(a, 2), s[0] + s[2] - s[4], atol=1e-12)
    expected = (
        runs.mutual_information(a, b)
        + runs.mutual_information(a, c)
        - runs.mutual_information(a, b + c)
    )
    np.testing.assert_allclose(runs.tripartite_information(a, b, c), expected, atol=1e-12)
    assert expected.any()
    with pytest.raises(lm.InvalidInputError, match="not recorded"):
        runs.mutual_information([0], [7])


def test_exports(tmp_path):
    runs = run()
    runs.to_csv(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["entropy"]) for row in rows] == runs.entropy.ravel().tolist()
    assert (rows[3]["snapshot"], rows[3]["qubits"]) == ("10", "[1,6]")
    np.savez(tmp_path / "runs.npz", **runs.to_numpy())
    with np.load(tmp_path / "runs.npz") as data:
        assert (data["entropy"] == runs.entropy).all() and data["seeds"].tolist() == list(
            runs.seeds
        )


def test_workers_do_not_change_the_result():
    circuit = MODEL.to_circuit(1)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.h(0)
    for source in (MODEL, circuit, lambda seed: MODEL.to_circuit(seed)):
        assert_equal(run(source), run(source, n_jobs=2))


def test_a_dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster),
        distributed.get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        spread = run(checkpoint=tmp_path / "runs.jsonl")
    assert stream.data
    assert_equal(spread, run())


def test_a_trajectory_beyond_the_memory_limit_is_marked():
    with pytest.warns(UserWarning, match="crossed a limit"):
        runs = run(
            MonitoredBrickwork(12, 10, 0.1, 0.1), shots=12, snapshots=[1, 10], max_memory=2000
        )
    assert 0 < runs.failed.sum() < 12 and "Too much magic" in runs.errors[min(runs.errors)]
    assert (np.isnan(runs.entropy[:, 1]).any(axis=1) == runs.failed).all()
    assert np.isnan(runs.mean()[1]).all() and np.isfinite(runs.mean()[0]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MonitoredBrickwork(7, 1, 0.1), "even"),
        (lambda: MonitoredBrickwork(8, -1, 0.1), "depth"),
        (lambda: MonitoredBrickwork(8, 1, 1.1), "p_measure"),
        (lambda: run(regions=[0, 1]), "list of regions"),
        (lambda: run(regions=[[8]]), r"regions\[0\]"),
        (lambda: run(snapshots=[11]), "0 to 10"),
        (lambda: run(shots=0), "shots"),
        (lambda: run(source="ring"), "source"),
        (
            lambda: run(source=lambda seed: QuantumCircuit(8 + seed % 5), snapshots=None),
            "same number",
        ),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(lm.InvalidInputError, match=message):
        call()
