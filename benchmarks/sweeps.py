"""Many regions, snapshots and parameter values in one call."""

import io
import tempfile
from contextlib import redirect_stdout

import numpy as np
from matplotlib import pyplot
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Statevector, partial_trace

import qiskit_lowmagic as lm
from qiskit_lowmagic._cli import main
from qiskit_lowmagic.dynamics import entangling_capability, sweep

from . import everyday_circuits as make
from .measure import isolated, megabytes, seconds, side_by_side, table, timed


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


def _command(*flags):
    ghz = QuantumCircuit(10_000)
    ghz.h(0), ghz.cx(range(9_999), range(1, 10_000))
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        qasm2.dump(ghz, path := f"{folder}/ghz.qasm")
        return side_by_side(lambda: main([path, *flags]), rounds=15)[0]


def all_cuts(*flags):
    """The time of the command, without its imports, and its peak memory."""
    return isolated(_command, *flags)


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
        ]
    ]
    quench = in_steps(make.tilted_ising(100, 1), 20)
    time, last = side_by_side(
        lambda: sweep(quench, "cuts", snapshots="all"), lambda: lm.LowMagicState(quench).entropy()
    )
    rows.append(
        [
            "All cuts of a 100-qubit quench, after each of 20 steps",
            seconds(time),
            f"{time / last:.1f} × the last half cut",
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
        ]
    )
    wide = efficient_su2(100, reps=3, entanglement="pairwise")
    time, found = timed(lambda: entangling_capability(wide, samples=100, seed=1))
    rows.append(
        [
            "The same on 100 qubits, 3 pairwise repetitions, 100 sets",
            seconds(time),
            f"{found.mean:.3f} ± {found.stderr:.3f}",
        ]
    )
    (time, peak), (profile, its_peak) = all_cuts("--each", "cuts"), all_cuts("--profile")
    rows.append(
        [
            "`--each cuts` on a GHZ state of 10,000",
            f"{seconds(time)}, in {megabytes(peak)}",
            f"`--profile`: {seconds(profile)}, in {megabytes(its_peak)}",
        ]
    )
    return table(["Work", "Time", "Result"], rows)
