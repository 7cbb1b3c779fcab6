"""Free fermions, and what the look for them costs other circuits."""

import importlib.util
from functools import partial
from unittest import mock

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate

import qiskit_lowmagic as lm
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic.dynamics import sweep

from . import circuits
from . import everyday_circuits as make
from .measure import bare_pass, seconds, side_by_side, table, timed
from .speed import ratio

_HOPPING = 0.4


def quench(n, steps, rounds):
    circuit = make.ising(n, steps)
    name = (
        f"Ising quench, {n:,} qubits, {steps:,} steps: {lm.entanglement(circuit).entropy:.7f} bits"
    )
    times = side_by_side(
        partial(lm.entanglement, circuit), partial(bare_pass, circuit), rounds=rounds
    )
    return [name, *ratio(*times, "one Python pass")]


def all_cuts(angle):
    circuit = QuantumCircuit(200)
    for _ in range(100):
        circuit.compose(make.ising(200, 1, angle, angle), inplace=True)
        circuit.barrier()
    time, _ = timed(lambda: sweep(circuit, "cuts", snapshots="all"))
    return [f"All cuts after each of 100 steps by {angle} rad, 200 qubits", seconds(time), "", ""]


def hopping(n, layers):
    """From the Néel state. The peer's gates are evolutions under one bond's Hamiltonian."""
    bonds = [left for layer in range(layers) for left in range(layer % 2, n - 1, 2)]
    circuit = QuantumCircuit(n)
    circuit.x(range(0, n, 2))
    for left in bonds:
        circuit.append(XXPlusYYGate(_HOPPING), [left, left + 1])
    ours, name = partial(lm.entropy, circuit), f"{layers} layers of hopping on {n} qubits"
    if importlib.util.find_spec("tensorcircuit") is None:
        return [
            name,
            seconds(*side_by_side(ours)),
            "skipped: tensorcircuit-ng is not installed",
            "",
        ]
    from tensorcircuit import FGSSimulator

    def theirs():
        simulator = FGSSimulator(n, filled=list(range(0, n, 2)))
        for left in bonds:
            simulator.evol_hp(left, left + 1, _HOPPING)
        return simulator.entropy(list(range(n // 2, n))).real / np.log(2)

    assert abs(theirs() - ours().value) < 1e-2  # It works in single precision, with a floor.
    return [name, *ratio(*side_by_side(ours, theirs, rounds=1), "tensorcircuit-ng")]


def not_free(name, circuit):
    def without():
        with mock.patch.object(
            choice, "ROUTES", [own for own in choice.ROUTES if not own.is_special]
        ):
            lm.entanglement(circuit)

    times = side_by_side(partial(lm.entanglement, circuit), without)
    return [f"Not free: {name}", *ratio(*times, "with no look")]


def rows():
    yield quench(200, 200, 5)
    yield quench(1000, 1000, 1)
    yield from map(all_cuts, (0.2, 1.2))
    yield hopping(100, 40)
    yield hopping(200, 200)
    yield not_free("XXZ, 60 qubits, 12 steps", make.xxz(60, 12))
    yield not_free("`efficient_su2`, 100 qubits, 6 pairwise", make.su2(100, 6, "pairwise"))
    yield not_free("1,000 qubits, 100 layers, 16 T", circuits.layered(1000, 100, 16))


def report(_images):
    return table(["Work", "Time", "Baseline", "Ratio"], list(rows()))
