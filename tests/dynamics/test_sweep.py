"""Sweeps over regions, layers and parameters, against dense states."""

import csv
import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import depolarizing_error

import qiskit_lowmagic as lm
from benchmarks import everyday_circuits as make
from benchmarks.sweeps import by_qiskit, in_steps
from qiskit_lowmagic._read.circuits import binding
from qiskit_lowmagic.dynamics import _rows, entangling_capability, sweep, trajectories

from .. import oracles


def dense(circuit, regions, alpha=1):
    amplitudes = Statevector(circuit).data
    weights = [oracles.dense_spectrum(amplitudes, list(region)) for region in regions]
    weights = [w[w > 1e-13] for w in weights]
    return [
        -w @ np.log2(w) if alpha == 1 else np.log2(np.sum(w**alpha)) / (1 - alpha) for w in weights
    ]


def ansatz(rng, n=5):
    """Every kind of gate that takes angles, with vectors, expressions and nested definitions."""
    x, y = ParameterVector("x", 11), Parameter("y")
    gates = [
        g
        for g in library.get_standard_gate_name_mapping().values()
        if g.params and g.name != "delay"
    ]
    circuit, inner = QuantumCircuit(n, global_phase=y), QuantumCircuit(2, global_phase=x[0])
    inner.rxx(y * x[10], 0, 1), inner.ry(y.cos(), 0)
    circuit.rx(1.0, range(n)), circuit.append(inner.to_gate(), [3, 1])
    for k, place in enumerate(rng.permutation(len(gates))):
        angles = [
            x[(k + j) % 11] if j % 2 else 2 * x[k % 11] - y for j in range(len(gates[place].params))
        ]
        circuit.append(
            gates[place].base_class(*angles), rng.permutation(n)[: gates[place].num_qubits].tolist()
        )
    return circuit


@pytest.mark.parametrize("method", ["auto", "mps"])
@pytest.mark.parametrize("seed", range(9))
def test_parameters(monkeypatch, seed, method):
    rng, reads, lower = np.random.default_rng(seed), [], binding.lower
    monkeypatch.setattr(binding, "lower", lambda *a, **k: reads.append(1) or lower(*a, **k))
    circuit, alpha = ansatz(rng), [1, 2, 0.5][seed // 3]
    values = rng.normal(size=(2, 2, circuit.num_parameters))
    runs = sweep(circuit, ["qubits", "pairs", "cuts"][seed % 3], values, alpha=alpha, method=method)
    for row, own in enumerate(values.reshape(4, -1)):
        assert runs.entropy[row, 0] == pytest.approx(
            dense(circuit.assign_parameters(own), runs.regions, alpha), abs=1e-6
        )
    assert len(reads) == 1


@pytest.mark.parametrize("kind", ["evolution", "controlled", "routed", "loop"])
def test_parameters_in_harder_places(kind):
    rng = np.random.default_rng(1)
    circuit = ansatz(rng)
    t = circuit.parameters[3]
    if kind == "evolution":
        circuit.append(library.PauliEvolutionGate(SparsePauliOp(["XYZ", "ZIX"]), t), [4, 0, 2])
    if kind == "controlled":
        part = QuantumCircuit(2, global_phase=t)
        part.p(t, 0), part.rzx(2 * t, 0, 1)
        circuit.append(part.to_gate().control(2, annotated=True), [1, 4, 0, 2])
    given = circuit.copy()
    if kind == "routed":
        given = transpile(
            circuit,
            GenericBackendV2(7, coupling_map=CouplingMap.from_line(7), seed=1),
            seed_transpiler=1,
        )
    if kind == "loop":
        with given.for_loop(range(1, 3)) as k:
            given.ryy(t * k, 0, 3)
        circuit.ryy(3 * t, 0, 3)
    values = {p: rng.normal(size=2) for p in given.parameters}
    runs = sweep(given, "pairs", values)
    for row in range(2):
        bound = circuit.assign_parameters(
            {p: values.get(p, [1, 1])[row] for p in circuit.parameters}
        )
        assert runs.entropy[row, 0] == pytest.approx(dense(bound, runs.regions), abs=1e-7)


@pytest.mark.parametrize("alpha", [1, 2, np.inf])
def test_many_rows_of_a_narrow_circuit(alpha):
    first = ansatz(rng := np.random.default_rng(3))
    circuit = first.copy()
    circuit.barrier(), circuit.compose(oracles.random_circuit(5, 60, rng), inplace=True)
    circuit.swap(3, 0), circuit.ccx(4, 0, 2), circuit.barrier()
    values = rng.normal(size=(32, circuit.num_parameters))
    runs = sweep(circuit, [[4], [0], [2]], values, snapshots=[2, 0, 1], alpha=alpha)
    few = sweep(circuit, [[4], [0], [2]], values[:3], snapshots=[2, 0, 1], alpha=alpha)
    assert np.isnan(runs.nullity).all() and runs.entropy[:3] == pytest.approx(few.entropy)
    assert alpha > 2 or runs.entropy[31, 2] == pytest.approx(
        dense(first.assign_parameters(values[31]), runs.regions, alpha)
    )


def test_a_value_that_makes_a_gate_clifford():
    t, circuit = Parameter("t"), QuantumCircuit(200)
    circuit.rx(t, range(200))
    oracles.scramble(circuit, range(200), 10, np.random.default_rng(1))
    runs = sweep(circuit, [range(100)], [np.pi / 2, np.pi + 1e-9])
    expected = [lm.entanglement(circuit.assign_parameters([v])).entropy for v in (np.pi / 2, np.pi)]
    assert runs.entropy.ravel().tolist() == expected and not runs.nullity.any()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (None, r"a, x\[0\], x\[1\] would have none"),
        ([[1, 2]], r"x\[1\] would have none"),
        ([1, 2, 3, 4], r"the last is x\[1\]"),
        ([[1, 2, 3], [1, np.nan, 3]], r"x\[0\] is nan in set 1"),
        ({"a": [1, 2]}, r"nothing for x\[0\]"),
        ({("a", "x[0]", "x[1]", "b"): [1, 2, 3, 4]}, "no parameter b"),
        ([[1, 2, 3], [1]], "real numbers"),
        ([1j, 2, 3], "complex"),
        (np.zeros((0, 3)), "empty"),
    ],
)
def test_bad_values(values, message):
    circuit, x = QuantumCircuit(2), ParameterVector("x", 2)
    circuit.u(Parameter("a"), *x, 0)
    with pytest.raises(lm.InvalidInputError, match=message):
        sweep(circuit, "qubits", values)


def test_layers():
    rng, layers = np.random.default_rng(1), []
    for start in (0, 1, 0, 1):
        layers.append(layer := QuantumCircuit(6))
        for qubit in range(start, 5, 2):
            layer.u(*rng.normal(size=3), qubit), layer.cry(rng.normal(), qubit, qubit + 1)
    steps = list(itertools.accumulate(layers, lambda a, b: a.compose(b)))
    wrapped = QuantumCircuit(6)
    wrapped.append(steps[-1].to_gate(), range(6)), wrapped.measure_all()
    placed = transpile(steps[-1], initial_layout=[5, 4, 3, 2, 1, 0], optimization_level=0)
    for runs in (
        sweep(wrapped, "cuts", snapshots="layers"),
        sweep(placed, "cuts", snapshots="layers"),
        trajectories(lambda seed: wrapped, "cuts", shots=1, snapshots="layers"),
    ):
        assert runs.snapshots == (1, 2, 3, 4)
        assert runs.entropy[0] == pytest.approx(np.array([dense(s, runs.regions) for s in steps]))
    routed = transpile(
        steps[-1], coupling_map=CouplingMap.from_line(6), initial_layout=[0, 2, 4, 1, 3, 5]
    )
    with pytest.raises(lm.InvalidInputError, match="routed"):
        sweep(routed, "cuts", snapshots="layers")


@pytest.mark.parametrize("mode", ["auto", "keep", "ignore"])
@pytest.mark.parametrize("seed", range(8))
def test_the_last_layer_is_the_end(mode, seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(5, 5)
    circuit.h(0), circuit.cx(0, [1, 4]), circuit.measure(0, 0), circuit.h(0)
    circuit.ry(1.0, 2), circuit.cx([1, 2], [2, 3])
    terms, formula = SparsePauliOp(["XXI", "IZZ"]), LieTrotter(reps=2)
    circuit.append(library.PauliEvolutionGate(terms, 0.4, synthesis=formula), [1, 2, 3])
    read = rng.permutation(5)[: 5 - seed % 3].tolist()
    circuit.measure(read, read), seed % 2 and circuit.x(read[0])
    end, layers = (
        sweep(circuit, "qubits", snapshots=s, final_measurements=mode) for s in (None, "layers")
    )
    assert not layers.entropy[0, -1, [0, 4]].any()
    if mode == "ignore" or not seed % 3:  # Otherwise the outcomes matter.
        assert layers.entropy[0, -1] == pytest.approx(end.entropy[0, 0])
    assert "product formula" in " ".join(layers.notes)


def test_a_value_outside_an_angles_domain():
    t, circuit = Parameter("t"), QuantumCircuit(1)
    circuit.ry(1 / t, 0), circuit.rx(t.log(), 0)
    for value in (0.0, -1.0):
        with pytest.raises(lm.InvalidInputError, match=f"t = {value:g}"):
            sweep(circuit, "qubits", [1.5, value])


def test_layers_keep_the_order_of_feed_forward():
    circuit = QuantumCircuit(4, 1)
    circuit.x(0), circuit.cx(0, 1), circuit.cx(1, 0), circuit.measure(1, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.ry(1.0, 2)
    circuit.cx(2, 3)
    runs = sweep(circuit, [[3]], snapshots="layers")
    assert runs.entropy.ravel() == pytest.approx([0, 0, oracles.binary_entropy(np.sin(0.5) ** 2)])


@pytest.mark.parametrize("seed", range(6))
def test_light_cones_follow_the_same_trajectory(monkeypatch, seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(6, 6)
    for _ in range(3):
        circuit.compose(oracles.random_circuit(6, 25, rng, magic=0.4), inplace=True)
        circuit.append(depolarizing_error(0.5, 1), [2]), circuit.measure(int(rng.integers(6)), 0)
        circuit.barrier()
    options = {"snapshots": [2, 0, 3], "seed": seed, "noise": "sample"}
    shared = sweep(circuit, "pairs", **options)
    monkeypatch.setattr(_rows, "evolve", refuse)
    apart = sweep(circuit, "pairs", **options)
    assert apart.entropy == pytest.approx(shared.entropy, abs=1e-9) and shared.entropy.any()
    assert "random trajectory" in " ".join(apart.notes)


def test_sampled_noise_is_noted_as_by_one_cut():
    circuit = QuantumCircuit(2)
    circuit.append(depolarizing_error(0.5, 1), [0]), circuit.crx(1.0, 0, 1)
    (note,) = lm.entanglement(circuit, noise="sample", seed=1).notes
    assert note in sweep(circuit, "qubits", noise="sample", seed=1).notes
    assert note not in sweep(circuit, "qubits", noise="ignore").notes


def test_every_qubit_of_a_state_that_is_out_of_reach():
    circuit = make.kicked_ising(3)
    runs = sweep(circuit, "qubits")
    for qubit in (0, 62, 126):
        exact = lm.entanglement(circuit, [qubit])
        assert runs.entropy[0, 0, qubit] == pytest.approx(
            exact.entropy, abs=1e-9 + exact.error_bound + runs.error_bound.max()
        )


def test_one_region_out_of_reach_costs_no_other(tmp_path):
    circuit = make.qaoa(60, make.cubic_graph(60))
    circuit.compose(circuit.copy(), inplace=True)
    with pytest.warns(UserWarning, match="1 of 2 entropies"):
        runs = sweep(circuit, [range(0, 60, 2), [7]], max_memory=2**22)
    assert np.isnan(runs.entropy[0, 0, 0]) and "max_memory" in runs.reasons[0, 0, 0]
    assert runs.entropy[0, 0, 1] == pytest.approx(lm.entanglement(circuit, [7]).entropy, abs=2e-3)
    runs.to_csv(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open() as file:
        assert [row["failed"] for row in csv.DictReader(file)] == ["1", "0"]


@pytest.mark.parametrize("regions", ["cuts", "pairs"])
def test_a_truncated_chain_is_within_its_bounds(regions):
    step = QuantumCircuit(16)
    step.ry(0.9, 3), step.compose(make.ising(16, 1, 0.5, 0.6), inplace=True)
    runs = sweep(in_steps(step, 5), regions, snapshots=[3, 5], method="mps", max_bond=6)
    exact = np.array([dense(in_steps(step, count), runs.regions) for count in (3, 5)])
    errors = np.abs(runs.entropy[0] - exact)
    assert (errors <= runs.error_bound[0] + 1e-9).all() and 1e-8 < errors.max() < 0.05


def test_workers_and_a_checkpoint(tmp_path, monkeypatch):
    circuit, path = ansatz(rng := np.random.default_rng(1)), tmp_path / "sweep.jsonl"
    values = rng.normal(size=(6, circuit.num_parameters))
    first = sweep(circuit, "cuts", values[:4], checkpoint=path, n_jobs=2)
    ran, run = [], _rows.SweepJob.run
    monkeypatch.setattr(
        _rows.SweepJob, "run", lambda job, k, seed: ran.append(k) or run(job, k, seed)
    )
    more = sweep(ansatz(np.random.default_rng(1)), "cuts", values, checkpoint=path)
    assert ran == [4, 5] and (more.entropy[:4] == first.entropy).all()
    assert more.entropy == pytest.approx(sweep(circuit, "cuts", values).entropy)
    for other, own in [(circuit, values[::-1]), (ansatz(rng), values)]:
        with pytest.raises(lm.InvalidInputError, match="another experiment"):
            sweep(other, "cuts", own, checkpoint=path)
    path = tmp_path / "capability.jsonl"
    few = entangling_capability(circuit, samples=3, checkpoint=path)
    assert entangling_capability(circuit, samples=5, checkpoint=path).mean != few.mean
    assert entangling_capability(circuit, samples=3, checkpoint=path) == few


@pytest.mark.parametrize("alpha", [0.5, 1, 2, 3, np.inf])
def test_meyer_wallach_and_mutual_information(alpha):
    circuit = ansatz(rng := np.random.default_rng(2))
    values = rng.normal(size=(3, circuit.num_parameters))
    runs = sweep(circuit, "pairs", values, alpha=alpha)
    assert runs.meyer_wallach().mean() == pytest.approx(by_qiskit(circuit, values))
    assert runs.mutual_information_matrix()[:, :, 3, 1] == pytest.approx(
        runs.mutual_information([1], [3])
    )


def test_a_deep_ansatz_is_as_entangling_as_haar():
    found = entangling_capability(library.efficient_su2(4, reps=20), samples=300, seed=1)
    assert found.haar == 14 / 17 and abs(found.mean - found.haar) < 4 * found.stderr < 0.02


def test_pictures_and_csv(tmp_path):
    t, circuit = Parameter("=$t"), QuantumCircuit(5)
    circuit.ry(t, 4), circuit.cx(4, 1), circuit.h(0), circuit.cx(1, 2)
    backend = GenericBackendV2(7, coupling_map=CouplingMap.from_line(7), seed=1)
    runs = sweep(transpile(circuit, backend, initial_layout=[0, 5, 4, 1, 6]), "pairs", [1.0])
    h = oracles.binary_entropy(np.sin(0.5) ** 2)
    shown = runs.plot_qubits(backend).axes[0].collections[1].get_array()
    assert shown.filled(-1).tolist() == pytest.approx([0, 0, -1, -1, h, h, h], abs=1e-9)
    assert runs.plot_mutual_information().axes[0].collections[0].get_array()[4, 1] == pytest.approx(
        h
    )
    with pytest.raises(lm.InvalidInputError, match="regions='cuts'"):
        sweep(circuit, [[3]], [1.0]).plot_cuts()
    runs = sweep(circuit, "cuts", [1.0, 0.0], snapshots="layers")
    assert runs.plot_cuts().axes[0].collections[0].get_array()[0].tolist() == pytest.approx(
        [0, 0, h / 2, h / 2, h / 2, 0]
    )
    figure = runs.plot(t)
    figure.savefig(tmp_path / "figure.png")
    assert figure.axes[0].lines[2].get_xydata() == pytest.approx(np.array([[0, 0], [1, h]]))
    runs.to_csv(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open() as file:
        assert next(csv.DictReader(file))["parameter =$t"] == "1.0"


@pytest.mark.parametrize("alpha", [np.nextafter(1, 2), np.nextafter(1, 0), 1 + 1e-12])
@pytest.mark.parametrize("rows", [1, 40])
def test_an_index_next_to_1(alpha, rows):
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("t"), 0), circuit.cx(0, 1)
    runs, p = sweep(circuit, "qubits", [1.0] * rows, alpha=alpha), np.sin(0.5) ** 2
    np.testing.assert_allclose(runs.entropy, oracles.binary_entropy(p))
    np.testing.assert_allclose(runs.meyer_wallach(), 4 * p * (1 - p))


def test_an_angle_that_is_real_only_for_the_given_values(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.ry((Parameter("t") - 1).log(), 0), circuit.cx(0, 1), circuit.measure_all()
    expected = [oracles.binary_entropy(np.sin(np.log(t - 1) / 2) ** 2) for t in (3, 4)]
    for values in ([3], [3, 4]):
        runs = sweep(circuit, [[0]], values, snapshots="layers", checkpoint=tmp_path / "c")
    np.testing.assert_allclose(runs.entropy[:, -1, 0], expected)


def test_a_negativity_is_never_taken_for_another():
    circuit = QuantumCircuit(4)
    circuit.h(0), circuit.cx(0, 1)
    runs = trajectories(circuit, [[2], [3]], shots=1, negativities=[(0, 1), (2, 3)])
    assert runs.log_negativity([0], [1]).item() == pytest.approx(1)
    with pytest.raises(lm.InvalidInputError, match="lists of qubits"):
        runs.log_negativity(0, 1)
    assert runs.to_numpy()["pairs"].argmax(axis=2).tolist() == [[0, 1], [2, 3]]


@pytest.mark.parametrize(
    "call",
    [
        lambda c: lm.entanglement(c).save(None),
        lambda c: lm.entanglement(c, slice(0, 1.0)),
        lambda c: sweep(c, "qubits", checkpoint=True),
        lambda c: lm.learning.learn_stabilizers(c, checkpoint=True),
        lambda c: lm.dynamics.unions(0, 1),
        lambda c: entangling_capability(c, alpha=1),
    ],
)
def test_a_wrong_type_gets_the_librarys_own_error(call):
    with pytest.raises(lm.InvalidInputError):
        call(QuantumCircuit(2))


def test_light_cones_follow_a_routed_layout(monkeypatch):
    circuit = QuantumCircuit(5)
    circuit.ry(1.0, 0), circuit.cx(0, [2, 4, 1, 3]), circuit.barrier(), circuit.cx(4, 2)
    line = CouplingMap.from_line(5)
    routed = transpile(circuit, coupling_map=line, optimization_level=0, seed_transpiler=1)
    monkeypatch.setattr(_rows, "evolve", refuse)
    runs = sweep(routed, "qubits", snapshots="all")
    np.testing.assert_allclose(runs.entropy, oracles.binary_entropy(np.sin(0.5) ** 2))


def test_all_cuts_of_a_wide_circuit_need_no_list_of_their_qubits():
    n = 4000
    circuit = QuantumCircuit(n)
    circuit.ry(1.0, 0), circuit.cx(range(n - 1), range(1, n))
    runs = sweep(circuit, "cuts", max_memory=50 << 20)  # The list would take 64 MB.
    assert runs.entropy[0, 0, 1:-1] == pytest.approx(oracles.binary_entropy(np.sin(0.5) ** 2))
    assert runs.mutual_information([0], range(1, n)) == pytest.approx(2 * runs.entropy[0, 0, 1])


def test_cuts_are_tuples_to_the_user():
    runs = pickle.loads(pickle.dumps(sweep(QuantumCircuit(2), "cuts", negativities=[([0], [1])])))
    assert runs.regions == ((), (0,), (0, 1), (1,))
    assert replace(runs, alpha=2).regions == runs.regions


def two_fields():
    circuit = QuantumCircuit(3)
    circuit.ry(Parameter("a"), 0), circuit.cx(0, 1), circuit.barrier()
    circuit.rx(Parameter("b"), 1), circuit.cx(1, 2)
    return circuit


def test_values_of_unequal_shapes_are_named():
    with pytest.raises(lm.InvalidInputError, match=r"a has \(3,\), b has \(2,\).*meshgrid"):
        sweep(two_fields(), [[0]], {"a": [1, 2, 3], "b": [1, 2]})


def test_all_snapshots_say_if_they_miss_the_end():
    circuit = two_fields().assign_parameters([0.4, 0.9])
    closed = circuit.measure_all(inplace=False)
    for run in (sweep, lambda *args, **options: trajectories(*args, shots=1, **options)):
        assert "after its last barrier" in " ".join(run(circuit, [[0]], snapshots="all").notes)
        assert "last barrier" not in " ".join(run(closed, [[0]], snapshots="all").notes)
        assert not run(circuit, [[0]]).notes


def test_a_mean_over_parameters_is_named_and_has_no_error_band():
    a, b = np.meshgrid([0.2, 0.7, 1.1], [0.3, 0.8])
    runs = sweep(two_fields(), [[0]], {"a": a, "b": b}, snapshots="layers", magic=True)
    for figure, title in [(runs.plot(), "6 sets of parameter"), (runs.plot("a"), "other param")]:
        assert title in figure.axes[0].get_title()
        (band,) = figure.axes[1].collections
        corners = band.get_paths()[0].vertices
        assert len(np.unique(corners, axis=0)) == len(np.unique(corners[:, 0]))


def refuse(*_):
    raise lm.TooMuchMagicError("No shared evolution.")
