"""Which method answers which circuits, and where the peers stop."""

from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import qiskit_lowmagic as lm
from qiskit_lowmagic._core.pauli.gates import RZ
from qiskit_lowmagic._core.program.control import chunks_in
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options
from qiskit_lowmagic.dynamics import MonitoredBrickwork

from . import circuits, mps_peers, peers
from . import everyday_circuits as make
from .happy import HappyCode
from .measure import seconds, side_by_side, table, timed

_STYLES = {
    "amplitudes": ("o", "C0", "amplitudes: exact"),
    "heisenberg": ("^", "C2", "Heisenberg: exact"),
    "mps": ("s", "C1", "matrix product state: bounded"),
    "renyi": ("X", "C3", "refused, but Rényi-2 is exact"),
}


class Point(NamedTuple):
    name: str
    rotations: int
    entropy: float
    method: str
    time: float


def cases():
    """The name, the circuit, the region and where the label goes."""
    rotated = circuits.rotate_all(circuits.encoded_t_states(600, 300), np.random.default_rng(0))
    yield "Clifford, 3,000 qubits", circuits.layered(3000, 40, 0), None, "right"
    yield "16 T, 10,000 qubits", circuits.layered(10_000, 40, 16), None, "right"
    yield "16 T, 1,000 qubits", circuits.layered(1000, 100, 16), None, "right"
    yield "22 T, 100 qubits", circuits.layered(100, 40, 22), None, "left"
    yield "40 T, 100 qubits", circuits.encoded_t_states(100, 40), None, "above"
    yield "Encoded T states, 600 qubits", rotated, range(130), "above"
    yield "Holographic code", HappyCode(4).circuit, range(150), "below"
    yield "QAOA layer", make.qaoa(60, make.cubic_graph(60)), None, "above"
    yield "Encoded quench, 960 qubits", make.encoded_quench(60, 16, 15, 120, False), None, "above"
    yield "Ising quench", make.tilted_ising(100, 36), None, "below"
    yield "Ansatz", make.su2(100, 6, "pairwise"), None, "left"
    yield "W state", circuits.w_state(100), None, "left"
    yield "Heavy-hex, 4 of 127 qubits", *circuits.heavy_hex(), "left"
    yield (
        "Monitored ring",
        MonitoredBrickwork(1024, 64, 0.3, 50 / 1024).to_circuit(1),
        None,
        "below",
    )


def _point(name, circuit, region):
    def run():
        try:
            result = lm.entanglement(circuit, region, seed=1)
            return result.entropy, result.method
        except lm.TooMuchMagicError:
            return lm.LowMagicState(circuit).entropy(region, alpha=2), "renyi"

    nodes = lower(circuit, make_options()).nodes
    rotations = sum(int((chunk.ops[:, 0] == RZ).sum()) for chunk in chunks_in(nodes))
    time, found = timed(run)
    return Point(name, rotations, *found, min(time, *side_by_side(run, rounds=1)))


def _most_for_an_mps():
    """Aer's largest entropy in a minute, on a line with a flat spectrum: its best case."""
    most = 0.0
    for layers in range(16, 200, 4):
        circuit = make.brickwork(40, layers)
        if lm.entanglement(circuit).entropy > most:
            if (found := mps_peers.best_of_aer(circuit)) is None:
                break
            most = round(found[1])
    return most


def _most_for_a_state_vector():
    return max(n for name in ("Qiskit partial_trace", "prism-q") for n, *_ in peers.ladder(name))


def draw(points, places, mps_bits, widest, path):
    figure, axes = plt.subplots(figsize=(7.6, 4.6), layout="constrained")
    axes.set_xscale("symlog", linthresh=10, linscale=0.4)
    axes.set(yscale="log", xlim=(-2, 3e4), ylim=(0.5, 1.2e4))
    axes.axvspan(-2, 2, color="0.85", label="stabilizer simulators")
    axes.axhspan(0.5, mps_bits, color="C1", alpha=0.13, label="Aer's MPS, in a minute at best")
    axes.axhline(
        widest / 2, color="0.3", ls=":", label=f"{widest}-qubit state vectors, in a minute"
    )
    for method, (marker, colour, label) in _STYLES.items():
        if chosen := [point[1:3] for point in points if point.method == method]:
            axes.scatter(*zip(*chosen), marker=marker, color=colour, label=label, zorder=3)
    for point, place in zip(points, places):
        x, y = {"left": (-1, 0), "right": (1, 0), "above": (0, 1), "below": (0, -1)}[place]
        align = {"ha": ("center", "left", "right")[x], "va": ("center", "bottom", "top")[y]}
        offset = {"xytext": (6 * x, 5 * y), "textcoords": "offset points"}
        axes.annotate(point.name, point[1:3], fontsize=8, **offset, **align)
    axes.set(xlabel="non-Clifford rotations", ylabel="entanglement entropy (bits)")
    axes.set_title("Which method answered, with default options")
    figure.legend(loc="outside lower center", ncols=3, fontsize=8)
    figure.savefig(path, dpi=110)


def report(images):
    points, places = zip(*((_point(*case), place) for *case, place in cases()))
    mps_bits, widest = _most_for_an_mps(), _most_for_a_state_vector()
    draw(points, places, mps_bits, widest, images / "coverage.png")
    slowest = max(points, key=lambda point: point.time)
    return table(
        ["Slowest point", "Aer's MPS within a minute", "A state vector within a minute"],
        [[f"{slowest.name}: {seconds(slowest.time)}", f"{mps_bits} bits", f"{widest} qubits"]],
    )
