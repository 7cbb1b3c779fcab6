"""`max_time`. A clock that the tests move stands in for real time."""

import inspect
import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, random_pauli_list, random_unitary
from qiskit.transpiler import PassManager

import qiskit_lowmagic as lm
from benchmarks import circuits
from qiskit_lowmagic._cut import density
from qiskit_lowmagic._policy import costs
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options
from qiskit_lowmagic._support.budget import deadline
from qiskit_lowmagic.dynamics import sweep, trajectories

from . import oracles
from .test_docs import public_callables

CIRCUIT = oracles.doped(12, 8, np.random.default_rng(1))


@pytest.fixture
def ticking(monkeypatch):
    """Each look at the clock takes a second."""
    ticks = itertools.count()
    monkeypatch.setattr(deadline, "now", lambda: next(ticks))


def test_every_call_with_max_memory_has_max_time():
    classes = [getattr(lm, name) for name in lm.__all__ if inspect.isclass(getattr(lm, name))]
    functions = [*public_callables(), *(own.__init__ for own in classes)]
    names = [inspect.signature(function).parameters for function in functions]
    assert all("max_time" in own for own in names if "max_memory" in own)


def test_every_entry_point_stops(ticking, tmp_path):
    (tmp_path / "file").write_text(qasm3.dumps(CIRCUIT))
    measured = CIRCUIT.measure_all(inplace=False)
    terms = [1, 1], [QuantumCircuit(3), circuits.layered(3, 4, 0)]
    for call in (
        lambda: lm.entanglement(CIRCUIT, max_time=2),
        lambda: lm.magic(CIRCUIT, max_time=2),
        lambda: lm.LowMagicState(CIRCUIT, max_time=2),
        lambda: lm.LowMagicState.from_superposition(*terms, max_time=0),
        lambda: lm.superposition_stabilizers(*terms, max_time=0),
        lambda: lm.MixedState(CIRCUIT, max_time=2),
        lambda: lm.load_circuit(tmp_path / "file", max_time=2),
        lambda: lm.LowMagicSampler(max_time=2).run([measured]),
        lambda: PassManager([lm.EntanglementAnalysis(max_time=2)]).run(CIRCUIT),
    ):
        with pytest.raises(lm.TimeLimitError, match=r"\(max_time\)"):
            call()
    assert deadline.DEADLINE.get() is None


def test_loops_over_shots_terms_and_matrices_look_at_the_clock(monkeypatch):
    wide = QuantumCircuit(100)
    wide.measure_all()
    generic = QuantumCircuit(5)
    generic.unitary(random_unitary(32, 1), range(5))
    state = lm.LowMagicState(CIRCUIT, max_time=500)
    terms = SparsePauliOp(random_pauli_list(12, 1000, seed=1))
    ticks = itertools.count()
    monkeypatch.setattr(deadline, "now", lambda: next(ticks))
    assert lm.LowMagicSampler(max_time=600).run([wide], shots=10).result()
    for call in (
        lambda: lm.LowMagicSampler(max_time=600).run([wide], shots=3 * 10**6),
        lambda: state.expectation_value(terms),
        lambda: deadline.keeps_time(lambda **_: lower(generic, make_options()))(max_time=100),
    ):
        with pytest.raises(lm.TimeLimitError):
            call()


def test_a_state_keeps_it_for_each_question(monkeypatch):
    pure, mixed = lm.LowMagicState(CIRCUIT, max_time=1000), lm.MixedState(CIRCUIT, max_time=1000)
    later = pure.evolve(QuantumCircuit(12))
    before = pure.entropy()
    ticks = itertools.count(step=2000)
    with monkeypatch.context() as patch:
        patch.setattr(deadline, "now", lambda: next(ticks))
        for call in (pure.entropy, pure.profile, pure.magic, later.entanglement, mixed.entropy):
            with pytest.raises(lm.TimeLimitError):
                call()
    assert pure.entropy() == before


@pytest.mark.parametrize("method", ["auto", "mps"])
def test_it_never_changes_an_answer(method, ticking):
    expected = lm.entanglement(CIRCUIT, method=method)
    answered = []
    for max_time in 1.5 ** np.arange(22):
        try:
            found = lm.entanglement(CIRCUIT, method=method, max_time=max_time)
        except lm.TimeLimitError:
            continue
        answered.append((found.entropy, found.method))
    assert set(answered) == {(expected.entropy, expected.method)} and len(answered) < 20


def test_bounds_hold_wherever_the_deadline_falls(ticking):
    circuit = circuits.t_states_on_a_lattice(4, 6, 6)
    truth = lm.entanglement(circuit).entropy
    found = [lm.entanglement_bounds(circuit, max_time=own) for own in 1.6 ** np.arange(24)]
    assert all(own.lower - 1e-9 <= truth <= own.upper + 1e-9 for own in found)
    assert len({round(own.upper - own.lower, 6) for own in found}) > 1


def test_in_an_ensemble_it_holds_for_each_row(ticking):
    with pytest.warns(UserWarning, match="max_time"):
        runs = trajectories(CIRCUIT, [[0]], shots=2, max_time=2)
    with pytest.warns(UserWarning, match="max_time"):
        rows = sweep(CIRCUIT, [[0], [1]], max_time=2)
    assert runs.failed.all() and len(rows.reasons) == 2 and np.isnan(rows.entropy).all()
    assert not trajectories(CIRCUIT, [[0]], shots=50, max_time=300).errors


def test_a_step_that_cannot_end_in_time_is_not_begun(monkeypatch):
    monkeypatch.setattr(density, "from_slices", None)
    with pytest.raises(lm.TimeLimitError, match=r"next step would take about .*The entropy is"):
        lm.entanglement(
            circuits.encoded_t_states(100, 28, 40),
            method="amplitudes",
            max_time=20,
            max_memory=2**40,
        )


def test_a_factorization_is_timed_on_its_corner(monkeypatch):
    clock, shapes = [0.0], []

    def factorize(matrix):
        shapes.append(matrix.shape)
        clock[0] += 0.5

    monkeypatch.setattr(deadline, "now", lambda: clock[0])
    matrix = np.broadcast_to(0.0, (1, 4096, 4096))
    with deadline.time_limit(40):
        deadline.check_time_to_factorize(matrix, factorize)
    with pytest.raises(lm.TimeLimitError, match="about 32 s"), deadline.time_limit(25):
        deadline.check_time_to_factorize(matrix, factorize)
    assert shapes == [(1, 1024, 1024)] * 2


def test_a_long_step_shows_its_forecast(capsys, monkeypatch):
    monkeypatch.setattr(costs, "AMPLITUDE_BASIS_CHANGE", 1.0)
    lm.entanglement(CIRCUIT, method="amplitudes", progress=True)
    assert "next step: about" in capsys.readouterr().err


def test_generic_angles_are_refused_early_whatever_the_memory_limit():
    circuit = efficient_su2(26, reps=20)
    circuit = circuit.assign_parameters(
        np.random.default_rng(0).uniform(0, 6, circuit.num_parameters)
    )
    with pytest.raises(lm.TooMuchMagicError, match="nothing to truncate"):
        lm.entanglement(circuit, max_memory=1.2 * 2**30)
    assert lm.entanglement(circuit.compose(circuit.inverse()), max_memory=2**30).entropy == 0


@pytest.mark.parametrize("max_time", [-1, np.nan, "1"])
def test_a_bad_value(max_time):
    for call in (lm.entanglement, lm.entanglement_bounds, lm.LowMagicState):
        with pytest.raises(lm.InvalidInputError, match="max_time"):
            call(CIRCUIT, max_time=max_time)
