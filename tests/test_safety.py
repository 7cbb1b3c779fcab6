"""No call changes what it is given, and no thread or interruption changes an answer."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import BoxOp, Gate, Parameter
from qiskit.circuit import library as gates
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit.synthesis import SuzukiTrotter

import qiskit_lowmagic as lm
from benchmarks.families import ghz, ising_steps
from qiskit_lowmagic.learning import Experiment

from . import oracles

PACKAGE = str(Path(lm.__file__).parent)
HAMILTONIAN = SparsePauliOp(["XYI", "ZIZ", "IYX"], [0.7, -0.4, 1.1])


@pytest.fixture
def busy_threads():
    """Makes threads take turns far more often than they would."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as pool:
        yield pool
    sys.setswitchinterval(interval)


@contextmanager
def interrupted_at(line):
    """Ctrl-C, after so many lines of the package. The list gets all that were reached."""
    reached = []

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        reached.append(event)
        if len(reached) == line:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        with suppress(KeyboardInterrupt):
            yield reached
    finally:
        sys.settrace(before)


def questions(n):
    labels = ["I" * k + "ZY" + "I" * (n - 2 - k) for k in (0, n - 2, 3, n // 2)]
    asked = [lambda state, label=label: state.expectation_value(label) for label in labels]
    asked.append(lambda state: state.entropy(range(3)))
    asked.append(lambda state: state.entropy([1, n - 2]))
    asked.append(lambda state: state.entanglement(range(n - 4)).entropy)
    return asked


@pytest.mark.usefixtures("each_mps")
def test_threads_read_one_mps(busy_threads):
    state, asked = lm.LowMagicState(ising_steps(16, 3, 0.7, 0.6), method="mps"), questions(16) * 12
    expected = pytest.approx([ask(state) for ask in asked], abs=1e-5)
    assert list(busy_threads.map(lambda ask: ask(state), asked)) == expected
    assert [ask(state) for ask in asked] == expected


@pytest.mark.parametrize("kind", [lm.LowMagicState, lm.MixedState])
def test_threads_read_one_exact_state(busy_threads, kind):
    circuit, rng = oracles.doped(9, 7, np.random.default_rng(1)), np.random.default_rng(2)
    state, regions = kind(circuit), [oracles.random_region(9, rng) for _ in range(40)]
    expected = [oracles.dense_entropy(Statevector(circuit).data, region) for region in regions]
    assert list(busy_threads.map(state.entropy, regions)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("method", "n"), [("amplitudes", 10), ("mps", 24)])
@pytest.mark.parametrize("which", [slice(2), slice(2, None)], ids=["ends", "others"])
def test_an_interrupted_question_leaves_the_state_whole(method, n, which):
    state, asked = lm.LowMagicState(ising_steps(n, 3, 0.7, 0.6), method=method), questions(n)[which]
    expected, rng = [ask(state) for ask in asked], np.random.default_rng(1)
    with interrupted_at(0) as reached:
        [ask(state) for ask in asked]
    for line in rng.integers(1, len(reached), 60):
        with interrupted_at(line):
            [ask(state) for ask in asked]
        assert [ask(state) for ask in asked] == pytest.approx(expected, abs=1e-5)


def test_threads_on_one_sampler_get_shots_of_their_own(busy_threads):
    circuit, sampler = ising_steps(8, 2, 0.7, 0.6), lm.LowMagicSampler(1)
    circuit.measure_all()

    def shots(sampler):
        return sampler.run([circuit], shots=200).result()[0].data.meas.array.tobytes()

    alone = pickle.loads(pickle.dumps(sampler))
    assert set(busy_threads.map(shots, [sampler] * 24)) == {shots(alone) for _ in range(24)}


def test_an_experiment_outlasts_threads_and_interrupted_planning(busy_threads):
    sampler, first = lm.LowMagicSampler(1), Experiment(ghz(3, 1.0), shots=4000, seed=1)
    first.add_results(sampler.run(first.pending(sampler)[0].pubs).result())

    def plan(experiment):
        batches = experiment.pending(sampler)
        return [(c.name, batch.shots) for batch in batches for c in batch.circuits]

    with interrupted_at(0) as reached:
        expected = plan(copy.deepcopy(first))
    for line in np.linspace(1, len(reached), 25).astype(int):
        experiment = copy.deepcopy(first)
        with interrupted_at(line):
            plan(experiment)
        assert plan(experiment) == expected
    assert list(busy_threads.map(plan, [first] * 4)) == [expected] * 4


def own_gate(angle):
    body = QuantumCircuit(2)
    body.append(gates.PauliEvolutionGate(SparsePauliOp("XY"), angle), [0, 1])
    return body.to_gate()


def file_gate(angle):
    text = 'OPENQASM 2.0; include "qelib1.inc"; gate g(a) p, q { ry(a) p; cx p, q; } qreg q[2];'
    return qasm2.loads(text + f"g({angle}) q[0], q[1];").data[0].operation


def boxed(gate):
    body = QuantumCircuit(gate.num_qubits)
    body.append(gate, body.qubits, copy=False)
    return BoxOp(body)


KINDS = [
    lambda angle: gates.PauliEvolutionGate(HAMILTONIAN, angle, synthesis=SuzukiTrotter(reps=2)),
    lambda angle: gates.GlobalPhaseGate(angle).control(3, annotated=True),
    lambda angle: gates.RXXGate(angle).control(1, ctrl_state=0, annotated=True),
    lambda angle: gates.RYGate(angle).inverse(annotated=True),
    lambda angle: gates.MCPhaseGate(angle, 3),
    lambda angle: gates.XXPlusYYGate(angle, 0.3, label="mine"),
    own_gate,
    lambda _: file_gate(0.4),
    lambda _: file_gate(0.4).control(1, annotated=True),
    lambda _: file_gate(0.4).inverse(annotated=True),
    lambda _: boxed(file_gate(0.4)),
    lambda _: gates.GraphStateGate([[0, 1], [1, 0]]).control(1, annotated=True),
    lambda _: gates.UnitaryGate(random_unitary(8, 1)),
    lambda _: gates.DiagonalGate(np.exp(1j * np.arange(4) ** 2)).inverse(annotated=True),
    lambda _: gates.StatePreparation([0.6, 0, 0, 0.8j]),
    lambda _: gates.QFTGate(3),
    lambda _: gates.MCXGate(3),
]
CALLS = {
    "entanglement": lambda circuit: lm.entanglement(circuit, [0, 2]),
    "state": lambda circuit: lm.LowMagicState(circuit, method="mps").evolve(circuit),
    "mixed": lambda circuit: lm.MixedState(circuit).entropy([1]),
    "sampler": lambda circuit: lm.LowMagicSampler(1).run([circuit]),
    "layers": lambda circuit: lm.dynamics.sweep(circuit, "qubits", snapshots="layers"),
    "trajectories": lambda circuit: lm.dynamics.trajectories(circuit, [[0]], shots=1),
    "learning": lambda circuit: Experiment(circuit, shots=100).pending(lm.LowMagicSampler(1)),
}


def circuit_of(rng, angle):
    circuit = QuantumCircuit(4)
    circuit.h(range(4))
    for k in rng.permutation(len(KINDS))[:10]:
        gate = KINDS[k](angle)
        circuit.append(gate, rng.permutation(4)[: gate.num_qubits].tolist(), copy=False)
    return circuit


def contents(op):
    """All that an operation holds, found without asking for a definition."""
    if isinstance(op, QuantumCircuit):
        held = [(item.qubits, contents(item.operation)) for item in op.data]
        return str(op.global_phase), dict(op.metadata), held
    inner = [getattr(op, name, None) for name in ("_definition", "base_op", "base_gate")]
    if isinstance(op, BoxOp):
        return contents(op.body)
    return op.name, str(op.params), [None if part is None else contents(part) for part in inner]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("seed", range(3))
def test_no_call_changes_its_circuit(call, seed):
    circuit = circuit_of(np.random.default_rng(seed), 0.7)
    before = contents(circuit)
    CALLS[call](circuit)
    assert contents(circuit) == before


@pytest.mark.parametrize("seed", range(4))
def test_a_sweep_binds_no_gate_for_good(seed, tmp_path):
    circuit, angles = circuit_of(np.random.default_rng(seed), Parameter("angle")), [0.5, 1.5, 3.0]
    before = contents(circuit)
    runs = lm.dynamics.sweep(circuit, [[0, 2]], angles, checkpoint=tmp_path / "run")
    bound = [circuit_of(np.random.default_rng(seed), angle) for angle in angles]
    expected = [lm.entanglement(each, [0, 2]).entropy for each in bound]
    assert runs.entropy.ravel() == pytest.approx(expected) and contents(circuit) == before


def test_a_change_to_a_gate_between_calls_is_seen():
    def entropy(gate):
        circuit = QuantumCircuit(3)
        circuit.append(gate, range(3), copy=False)
        return lm.entanglement(circuit, [0]).entropy

    kept, found = KINDS[0](0.1), []
    for time in (0.1, 0.4, 0.8):
        kept.time = time
        found.append(entropy(kept))
        assert found[-1] == pytest.approx(entropy(KINDS[0](time)))
    assert np.ptp(found) > 0.1

    own = Gate("own", 3, [])
    own.definition = QuantumCircuit(3)
    assert entropy(own) == 0
    own.definition.h(0), own.definition.cx(0, 2)
    assert entropy(own) == pytest.approx(1)
