"""Many regions, snapshots and parameter values in one call."""

import io

import numpy as np
from matplotlib import pyplot
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Statevector, partial_trace

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import entangling_capability, sweep

from . import everyday_circuits as make
from .measure import seconds, side_by_side, table, timed


def in_steps(step, count):
    circuit = QuantumCircuit(step.num_qubits)
    for _ in range(count):
        circuit.compose(step, inplace=True)
        circuit.barrier()
    return circuit


def by_qiskit(ansatz, values):
    """The mean Meyer–Wallach measure."""
    n, purities = ansatz.num_qubits, []
    for row in values:
        state = Statevector(ansatz.assign_parameters(row))
        purities += [
            partial_trace(state, [k for k in range(n) if k != q]).purity() for q in range(n)
        ]
    return 2 - 2 * np.mean(purities).real


def draw(path, kicked, quench):
    """Two of the pictures, side by side."""
    panels = []
    for figure in (kicked.plot_qubits(make.heavy_hex_edges(), snapshot=3), quench.plot_cuts()):
        figure.savefig(image := io.BytesIO(), dpi=110)
        panels.append(pyplot.imread(io.BytesIO(image.getvalue())))
    pyplot.imsave(path, np.hstack(panels))


def report(images):
    for width in (4, 30):  # Compiles the kernels.
        entangling_capability(efficient_su2(width), samples=32)
    kicked = in_steps(make.kicked_ising(1), 4)
    time, runs = timed(lambda: sweep(kicked, "qubits", snapshots="all"))
    rows = [
        [
            "All 127 qubits of the kicked Ising circuit, after each of 4 steps",
            seconds(time),
            f"{len(runs.reasons)} refused",
            "20 s",
        ]
    ]
    quench = in_steps(make.ising(100, 1), 20)
    time, last = side_by_side(
        lambda: sweep(quench, "cuts", snapshots="all"), lambda: lm.LowMagicState(quench).entropy()
    )
    rows.append(
        [
            "All cuts of a 100-qubit quench, after each of 20 steps",
            seconds(time),
            f"{time / last:.1f} × the last half cut",
            "≤ 3 ×",
        ]
    )
    draw(images / "sweeps.png", runs, sweep(quench, "cuts", snapshots="all"))
    ansatz = efficient_su2(12)
    values = np.random.default_rng(1).uniform(0, 2 * np.pi, (1000, ansatz.num_parameters))
    time, loop = side_by_side(
        lambda: entangling_capability(ansatz, samples=1000),
        lambda: by_qiskit(ansatz, values),
        rounds=1,
    )
    rows.append(
        [
            "Entangling capability, 12-qubit `efficient_su2`, 1,000 sets",
            seconds(time),
            f"{loop / time:.1f} × faster than a loop in Qiskit",
            "≥ 5 ×",
        ]
    )
    wide = efficient_su2(100, reps=3, entanglement="pairwise")
    time, found = timed(lambda: entangling_capability(wide, samples=100, seed=1))
    rows.append(
        [
            "The same on 100 qubits, 3 pairwise repetitions, 100 sets",
            seconds(time),
            f"{found.mean:.3f} ± {found.stderr:.3f}",
            "1 minute",
        ]
    )
    return table(["Work", "Time", "Result", "Target"], rows)
