"""What rotations and measurements of the logical state cost, beside Clifford gates and peers."""

import importlib.util
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator, noise

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from . import mps_peers, mqt_bench
from .damping import after_each_cx, brickwork
from .measure import seconds, side_by_side, stim_text, table
from .speed import ratio

_SHOTS = 1000
_ADDERS = ("vbe_ripple_carry_adder", "cdkm_ripple_carry_adder", "full_adder", "half_adder")


def monitored(n, depth, p, t_rate, shots):
    models = MonitoredBrickwork(n, depth, p, t_rate), MonitoredBrickwork(n, depth, p, 0)
    runs = [partial(trajectories, own, [range(n // 2)], shots=shots, seed=1) for own in models]
    times = np.array(side_by_side(*runs)) / shots
    return [f"`MonitoredBrickwork({n}, {depth}, {p}, {t_rate:.3g})`", *ratio(*times, "no T gates")]


def toffolis(n, count):
    """Random X, CX and Toffoli gates on neighbours."""
    rng, circuit = np.random.default_rng(n), QuantumCircuit(n)
    circuit.x(np.flatnonzero(rng.random(n) < 0.5).tolist())
    for start in rng.integers(n - 2, size=count):
        a, b, c = (start + rng.permutation(3)).tolist()
        circuit.ccx(a, b, c), circuit.cx(c, a), circuit.x(b)
    return circuit


def arithmetic(name, circuit):
    ours = partial(lm.entanglement, circuit, final_measurements="ignore")
    return [name, *ratio(*side_by_side(ours, mps_peers.aer_run(circuit)), "Aer's MPS")]


def parting(kind, n, t_gates=0):
    """Twenty Clifford layers, with measurements or feed-forward after each."""
    rng, circuit = np.random.default_rng(n), QuantumCircuit(n, 2 * n)
    doped = rng.integers(20, size=t_gates)
    for layer in range(20):
        circuit.compose(brickwork(n, 2, 0, layer), inplace=True)
        for qubit in rng.integers(n, size=np.sum(doped == layer)).tolist():
            circuit.t(qubit)
        for qubit in np.flatnonzero(rng.random(n) < 0.1).tolist() if kind != "resets" else ():
            circuit.measure(qubit, n + qubit)
            if kind != "measurements":
                with circuit.if_test((n + qubit, 1)):
                    getattr(circuit, kind)((qubit + 1) % n)
    circuit.measure(range(n), range(n))
    return circuit


def clifford_shots(name, kind, n):
    circuit = parting(kind, n)
    model = after_each_cx(noise.reset_error(0.01)) if kind == "resets" else None
    aer = AerSimulator(method="stabilizer", noise_model=model)
    times = side_by_side(
        lambda: lm.LowMagicSampler(1, noise_model=model).run([circuit], shots=_SHOTS).result(),
        lambda: aer.run(circuit, shots=_SHOTS).result(),
        rounds=2,
    )
    return [f"{_SHOTS:,} shots of {n} qubits, {name}", *ratio(*times, "Aer's stabilizer method")]


def doped_shots(n, t_gates):
    circuit = parting("measurements", n, t_gates)
    name = f"{_SHOTS:,} shots of {n} qubits, with measurements and {t_gates} T"
    ours = lambda: lm.LowMagicSampler(1).run([circuit], shots=_SHOTS).result()  # noqa: E731
    if importlib.util.find_spec("clifft") is None:
        return [name, seconds(*side_by_side(ours)), "skipped: Clifft is not installed", ""]
    import clifft

    text = stim_text(circuit, t_gate="T")
    times = side_by_side(ours, lambda: clifft.sample(clifft.compile(text), _SHOTS), rounds=2)
    return [name, *ratio(*times, "Clifft")]


def rows():
    yield monitored(64, 128, 0.25, 1 / 64, 20)
    yield monitored(256, 512, 0.3, 0.03, 3)
    yield arithmetic("2,000 Toffoli gates on 100 qubits", toffolis(100, 2000))
    for name in _ADDERS if importlib.util.find_spec("mqt") else ():
        for width in (40, 256):
            circuit = mqt_bench.circuit_of(name, width)
            yield arithmetic(f"`{name}`, {circuit.num_qubits} qubits", circuit)
    for n in (30, 100):
        yield clifford_shots("with resets as noise", "resets", n)
        yield clifford_shots("with X fed forward", "x", n)
        yield clifford_shots("with H fed forward", "h", n)
    for n, t_gates in ((30, 10), (100, 30)):
        yield doped_shots(n, t_gates)


def report(_images):
    return table(["Work", "Time", "Baseline", "Ratio"], list(rows()))
