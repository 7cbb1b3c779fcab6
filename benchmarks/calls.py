"""Every public call, on a circuit and on one ten times as wide, at the same depth."""

import contextlib
import io
import tempfile
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import PassManager
from qiskit_aer import noise

import qiskit_lowmagic as lm
from qiskit_lowmagic import dynamics, learning
from qiskit_lowmagic._cli import main

from .damping import after_each_cx, brickwork
from .measure import seconds, stim_text, table, timed

_QUICK_SECONDS = 0.5
_T_GATES = 6


class Inputs:
    """Eight layers on a line with a few T gates, and what the calls need beside that."""

    def __init__(self, n, folder):
        self.n, self.folder = n, Path(folder)
        rng = np.random.default_rng(n + 7)
        self.circuit = brickwork(n, 4, 0, n + 1)
        self.circuit.t((n // 2 - 3 + rng.permutation(_T_GATES)).tolist())
        self.circuit.compose(brickwork(n, 4, 0, n + 2), inplace=True)
        self.measured = self.circuit.measure_all(inplace=False)
        self.left, self.right = range(n // 4, n // 2), range(n // 2, 3 * n // 4)
        self.few = range(n // 2 - 2, n // 2 + 2)
        self.model = after_each_cx(noise.depolarizing_error(0.002, 1))
        self.bonds = SparsePauliOp.from_sparse_list(
            [("ZZ", [q, q + 1], 1) for q in range(n - 1)], n
        )
        self.ghz = QuantumCircuit(n)
        self.ghz.h(0), self.ghz.cx(range(n - 1), range(1, n))
        self.turned = self.circuit.copy()
        self.turned.rzz(Parameter("theta"), n // 2 - 1, n // 2)
        self.state = lm.LowMagicState(self.circuit)
        self.terms = [1, 1j, 0.5], [brickwork(n, 4, 0, k) for k in range(3)]
        self.sites = [np.ones((1, 2, 1))] + [rng.normal(size=(1, 2, 1)) for _ in range(n - 1)]

    @cached_property
    def shots(self):
        bell = learning.bell_circuit(self.circuit)
        return lm.LowMagicSampler(1).run([bell], shots=20_000).result()[0].join_data()

    def mixed(self):
        return lm.MixedState(self.circuit, noise_model=self.model)

    def file(self, suffix):
        path = self.folder / f"{self.n}.{suffix}"
        if not path.exists() and suffix == "qpy":
            with path.open("wb") as file:
                qpy.dump(self.circuit, file)
        elif not path.exists():
            write = {"qasm": qasm2.dumps, "qasm3": qasm3.dumps, "stim": stim_text}
            write["txt"] = lambda _: "\n".join(self.shots.get_bitstrings())
            write["turned"] = lambda _: qasm3.dumps(self.turned)
            path.write_text(write[suffix](self.circuit), encoding="utf-8")
        return str(path)

    def command(self, suffix, *flags):
        with contextlib.redirect_stdout(io.StringIO()):
            assert not main([self.file(suffix), *flags])

    def saved(self):
        lm.entanglement(self.circuit).save(path := self.folder / "result.json", overwrite=True)
        return lm.EntanglementResult.load(path)


def _primitive(kind, pub, **options):
    return kind(seed=1, **options).run([pub]).result()


_sample, _estimate = (
    partial(_primitive, kind) for kind in (lm.LowMagicSampler, lm.LowMagicEstimator)
)
# The width of the smaller input, and the calls.
CALLS = {
    100: {
        "`entanglement`": lambda i: lm.entanglement(i.circuit),
        "`entropy`": lambda i: lm.entropy(i.circuit),
        "`entanglement_bounds`": lambda i: lm.entanglement_bounds(i.circuit),
        "`magic`": lambda i: lm.magic(i.circuit),
        "`save` and `load`": Inputs.saved,
        "`load_circuit`, OpenQASM 2": lambda i: lm.load_circuit(i.file("qasm")),
        "`load_circuit`, OpenQASM 3": lambda i: lm.load_circuit(i.file("qasm3")),
        "`load_circuit`, QPY": lambda i: lm.load_circuit(i.file("qpy")),
        "`load_circuit`, Stim": lambda i: lm.load_circuit(i.file("stim")),
        "`EntanglementAnalysis`": lambda i: PassManager(lm.EntanglementAnalysis()).run(i.circuit),
        "`StabilizerTracking`": lambda i: PassManager(lm.StabilizerTracking()).run(i.circuit),
        "`LowMagicSampler`": lambda i: _sample(i.measured),
        "`LowMagicSampler`, noisy": lambda i: _sample(i.measured, noise_model=i.model),
        "`LowMagicEstimator`": lambda i: _estimate((i.circuit, i.bonds)),
        "`LowMagicEstimator`, noisy": lambda i: _estimate(
            (i.circuit, i.bonds), noise_model=i.model
        ),
        "The same on a GHZ state": lambda i: _estimate((i.ghz, i.bonds), noise_model=i.model),
        "`LowMagicState`": lambda i: lm.LowMagicState(i.circuit),
        "Its `profile`": lambda i: i.state.profile(),
        "Its `mutual_information`": lambda i: i.state.mutual_information(i.left, i.right),
        "Its `log_negativity`": lambda i: i.state.log_negativity(i.left, i.right),
        "Its `mutual_magic`": lambda i: i.state.mutual_magic(i.left, i.right),
        "Its `density_matrix`": lambda i: i.state.density_matrix(i.few),
        "Its `expectation_value`": lambda i: i.state.expectation_value(i.bonds),
        "Its `log_probability`": lambda i: i.state.log_probability(["0" * i.n, "01" * (i.n // 2)]),
        "Its `fidelity`": lambda i: i.state.fidelity(i.ghz),
        "Its `recovery`": lambda i: i.state.recovery(),
        "Its `to_circuit`": lambda i: i.state.to_circuit(),
        "Its `stabilizers`": lambda i: i.state.stabilizers,
        "Its `logical_operators`": lambda i: i.state.logical_operators(i.left),
        "Its `bounds`": lambda i: i.state.bounds(),
        "Its `evolve`": lambda i: i.state.evolve(i.ghz),
        "`from_code`": lambda i: lm.LowMagicState.from_code(
            i.state.stabilizers, QuantumCircuit(i.state.nullity)
        ),
        "`from_mps`": lambda i: lm.LowMagicState.from_mps(i.sites),
        "`from_superposition`": lambda i: lm.LowMagicState.from_superposition(*i.terms),
        "`superposition_stabilizers`": lambda i: lm.superposition_stabilizers(*i.terms),
        "`MixedState`, `entropy` of 4": lambda i: i.mixed().entropy(i.few),
        "`from_stabilizers`": lambda i: lm.MixedState.from_stabilizers(i.state.stabilizers),
        "`sweep`": lambda i: dynamics.sweep(i.turned, "cuts", np.linspace(0, 1, 5)),
        "`entangling_capability`": lambda i: dynamics.entangling_capability(i.turned, samples=10),
        "`trajectories`": lambda i: dynamics.trajectories(
            dynamics.MonitoredBrickwork(i.n, 16, 0.3, 0.01), "cuts", shots=4, seed=1
        ),
        "The command": lambda i: i.command("qasm"),
        "With `--profile --json`": lambda i: i.command("qasm", "--profile", "--json"),
        "With `--bounds`": lambda i: i.command("qasm", "--bounds"),
        "With `--magic`": lambda i: i.command("qasm", "--magic"),
        "With `--each qubits`": lambda i: i.command("qasm", "--each", "qubits"),
        "With `--bind`": lambda i: i.command("turned", "--bind", "theta=0:1:5"),
    },
    12: {
        "`bell_circuit`": lambda i: learning.bell_circuit(i.circuit),
        "`BellSamples`, `profile`": lambda i: learning.BellSamples(i.shots).profile(),
        "`BellSamples`, `magic`": lambda i: learning.BellSamples(i.shots).magic(),
        "`stabilizers_from_samples`": lambda i: learning.stabilizers_from_samples(i.shots, seed=1),
        "`pauli_scores`": lambda i: learning.pauli_scores(i.shots, i.bonds.paulis),
        "`learn_stabilizers`": lambda i: learning.learn_stabilizers(i.circuit, seed=1),
        "`learn_entanglement`": lambda i: learning.learn_entanglement(i.circuit, seed=1),
        "`Experiment.forecast`": lambda i: learning.Experiment(i.circuit, seed=1).forecast(),
        "`verify`": lambda i: learning.verify(i.circuit, seed=1),
        "`fidelity`": lambda i: learning.fidelity(i.circuit, seed=1),
        "The command, on Bell samples": lambda i: i.command("txt"),
    },
}


def best_time(call, inputs):
    """The first run may compile, or write a file."""
    call(inputs)
    first = timed(partial(call, inputs))[0]
    more = [timed(partial(call, inputs))[0] for _ in range(3 if first < _QUICK_SECONDS else 0)]
    return min([first, *more])


def rows():
    with tempfile.TemporaryDirectory() as folder:
        for n, calls in CALLS.items():
            both = Inputs(n, folder), Inputs(10 * n, folder)
            for name, call in calls.items():
                small, large = (best_time(call, inputs) for inputs in both)
                yield [name, n, seconds(small), seconds(large), f"{large / small:.1f} ×"]


def report(_images):
    return table(["Call", "Qubits", "Time", "At ten times the width", "Ratio"], list(rows()))
