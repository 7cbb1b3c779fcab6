"""Routes take turns, and leave nothing behind."""

import gc
import logging
import re
from contextlib import suppress

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit

import qiskit_lowmagic as lm
from qiskit_lowmagic._core.program.program import Program
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._engine.routes.amplitudes import VectorRoute
from qiskit_lowmagic._engine.routes.route import Route
from qiskit_lowmagic._states.amplitudes import evolution
from qiskit_lowmagic._states.mps.canonical import Mps
from qiskit_lowmagic._support.budget.meter import Meter

from .. import oracles


def test_no_route_pauses_with_blas_held_to_one_thread(each_mps, blas_threads, monkeypatch):
    """Two that did would restore each other's limits, and leave the caller with one thread."""
    seen, spend = set(), Meter.spend

    def spying(meter, cost):
        seen.add(blas_threads())
        spend(meter, cost)

    monkeypatch.setattr(Meter, "spend", spying)
    lm.entanglement(random_circuit(10, 14, max_operands=2, seed=1), method="mps")
    assert seen == {2}


@pytest.mark.parametrize(
    "options", [{}, {"method": "mps"}, {"method": "heisenberg"}, {"max_memory": 2000}]
)
def test_a_call_frees_its_work_without_the_collector(options):
    def alive():
        return sum(isinstance(item, Program | Route | Mps) for item in gc.get_objects())

    circuit = oracles.random_circuit(9, 200, np.random.default_rng(3), magic=0.1)
    with suppress(lm.TooMuchMagicError):
        lm.entanglement(circuit, **options)  # Loading a kernel leaves garbage of its own.
    gc.collect()
    gc.disable()
    try:
        before = alive()
        with suppress(lm.TooMuchMagicError):
            lm.entanglement(circuit, **options)
        assert alive() == before
    finally:
        gc.enable()


def test_the_log_says_what_each_route_cost_and_why_one_won(caplog):
    quench = QuantumCircuit(60)
    for _ in range(20):
        quench.rx(0.2, range(60))
        quench.rzz(0.2, range(59), range(1, 60))
        quench.rz(0.02, range(60))
    with caplog.at_level(logging.INFO, "qiskit_lowmagic"):
        assert lm.entanglement(quench).method == "mps"
    (won,) = [line for line in caplog.messages if " won: " in line]
    assert "MPS" in won
    for route in set(choice.ROUTES) - {
        VectorRoute,
        choice.ContractionRoute,
    }:  # Neither can take it.
        fate = rf"After [\d.e-]+ s of work, the route by {route.name()} w"
        assert any(re.match(fate, line) for line in caplog.messages), route


def test_a_wide_merge_waits_for_the_other_routes(monkeypatch):
    """One measurement of the parity of 26 rotated qubits, which a small MPS holds."""
    widths, grow = [0], evolution.without_gaps
    monkeypatch.setattr(
        evolution,
        "without_gaps",
        lambda store, *more: widths.extend(more[1:]) or grow(store, *more),
    )
    circuit = QuantumCircuit(40, 1)
    circuit.ry(0.3, range(26)), circuit.cx(range(26), 39), circuit.measure(39, 0)
    assert lm.entanglement(circuit, range(13), seed=1).method == "mps" and max(widths) < 24
