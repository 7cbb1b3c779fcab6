"""Other ways to the same entropy, each until it passes a minute, and our two methods."""

import importlib.util
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
from qiskit import transpile
from qiskit.quantum_info import Statevector, entropy, partial_trace
from qiskit_aer import AerSimulator

import qiskit_lowmagic as lm

from . import circuits, mps_peers
from .measure import isolated, seconds, table, timed

_LIMIT = 60


def by_lowmagic(circuit):
    return lm.entanglement(circuit).entropy


def by_partial_trace(circuit):
    n = circuit.num_qubits
    return entropy(partial_trace(Statevector(circuit), range(n // 2, n)))


def by_aer_mps(circuit):
    circuit = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
    circuit.save_matrix_product_state()
    data = AerSimulator(method="matrix_product_state").run(circuit).result().data()
    weights = np.asarray(data["matrix_product_state"][1][circuit.num_qubits // 2 - 1]) ** 2
    return -weights @ np.log2(weights)


def by_quimb(circuit):
    from quimb.tensor import MPS_computational_state

    state = MPS_computational_state("0" * circuit.num_qubits, dtype=complex)
    for item in circuit.data:
        where = [circuit.find_bit(qubit).index for qubit in item.qubits][::-1]
        state.gate_(item.matrix, where, contract="swap+split" if len(where) == 2 else True)
    return state.entropy(circuit.num_qubits // 2)


def by_prism(circuit):
    return mps_peers.by_prism(circuit)[1]


PEERS = {
    "qiskit-lowmagic": (by_lowmagic, [8, 12, 16, 20, 24, 32, 100, 300, 1000, 3000, 10_000]),
    "Qiskit partial_trace": (by_partial_trace, range(8, 30, 2)),
    "Aer matrix_product_state": (by_aer_mps, range(8, 30, 2)),
    "quimb MPS": (by_quimb, range(8, 30, 2)),
    "prism-q": (by_prism, range(8, 30, 2)),
}
_MODULES = {by_quimb: "quimb", by_prism: "prism_q"}


def _point(function, n):
    function(circuits.layered(8, 24, 8))  # Imports and compilation are not counted.
    circuit = circuits.layered(n, 24, 8)
    time, value = timed(lambda: function(circuit))
    return time, abs(value - by_lowmagic(circuit))


@cache
def ladder(name):
    """The width, time and error of each run, until one takes a minute; none if not installed."""
    (function, widths), points = PEERS[name], []
    for n in widths if importlib.util.find_spec(_MODULES.get(function, "qiskit")) else ():
        found = isolated(_point, function, n, timeout=_LIMIT + 15)
        if found is None or found[0][0] > _LIMIT:
            break
        points.append((n, *found[0]))
    return points


def against_width(images):
    figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
    rows = []
    for name, (function, _) in PEERS.items():
        if not ladder(name):
            rows.append([name, "skipped: not installed", "", ""])
            continue
        sizes, times, errors = zip(*ladder(name))
        axes.loglog(sizes, times, "o-", ms=4, label=name)
        agreement = "" if function is by_lowmagic else f"{max(errors):.0e} bits"
        rows.append([name, f"{sizes[-1]:,}", seconds(times[-1]), agreement])
    axes.axhline(_LIMIT, color="gray", linestyle=":", label="one minute")
    axes.set(
        xlabel="qubits", ylabel="time (s)", title="Half-cut entropy: 24 random layers, 8 T gates"
    )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=3)
    figure.savefig(images / "width.png", dpi=110)
    return table(
        ["Tool", "Widest within a minute", "Time there", "Largest difference from ours"], rows
    )
