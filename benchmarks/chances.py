"""Probabilities, fidelities, recovery circuits and purification."""

import importlib.util
from functools import partial

import numpy as np

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from . import circuits
from .measure import seconds, side_by_side, stim_text, table
from .speed import ratio


def _own_shots(circuit, count):
    job = lm.LowMagicSampler(1).run([circuit.measure_all(inplace=False)], shots=count)
    return job.result()[0].data.meas.get_bitstrings()


def _alone(name, call):
    return [name, seconds(*side_by_side(call, rounds=3)), "", ""]


def many_strings(n, t_gates):
    circuit = circuits.layered(n, 40, t_gates)
    strings, name = _own_shots(circuit, 1000), f"1,000 strings, {n} qubits, {t_gates} T"

    def ours():
        return lm.LowMagicState(circuit).log_probability(strings)

    if importlib.util.find_spec("clifft") is None:
        return _alone(name, ours)
    import clifft

    text = stim_text(circuit, t_gate="T")

    def theirs():
        program = clifft.compile(text)
        return clifft.basis_probabilities(program, strings, bit_order="little", return_log=True)

    np.testing.assert_allclose(theirs() / np.log(2), ours())
    return [name, *ratio(*side_by_side(ours, theirs, rounds=1), "Clifft")]


def one_string(nullity):
    state = partial(lm.LowMagicState, circuits.encoded_t_states(nullity, nullity, 40))
    name = f"One string of {nullity} T states under a Clifford circuit on those qubits"
    return _alone(name, lambda: state().log_probability("0" * nullity))


def fidelity():
    first, second = (circuits.layered(1000, 40, 0) for _ in range(2))
    first.t(range(8)), second.t(range(4, 12))
    later = circuits.layered(1000, 40, 0, seed=1)
    first, second = first.compose(later), second.compose(later)
    name = "The fidelity of two circuits of 1,000 qubits, 8 T each"
    return _alone(name, lambda: lm.LowMagicState(first).fidelity(second))


def purification():
    models = MonitoredBrickwork(64, 128, 0.2, 1 / 64, 1), MonitoredBrickwork(64, 128, 0.2, 1 / 64)
    runs = [
        partial(trajectories, model, [region], shots=20, seed=1)
        for model, region in zip(models, ([64], [0]))
    ]
    return ["20 trajectories of 64 qubits and a reference", *ratio(*side_by_side(*runs), "none")]


def rows():
    yield many_strings(100, 18)
    yield many_strings(500, 16)
    yield from map(one_string, (40, 48))
    yield fidelity()
    circuit = circuits.layered(1000, 40, 16)
    yield _alone("`recovery`, half of 1,000 qubits", lambda: lm.LowMagicState(circuit).recovery())
    yield purification()


def report(_images):
    return table(["Work", "Time", "Baseline", "Ratio"], list(rows()))
