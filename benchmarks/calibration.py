"""Whether the interval of a learned entropy holds, on random states, regions, budgets and noise."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.primitives import BaseSamplerV2
from qiskit.quantum_info import Statevector, entropy, partial_trace
from qiskit_aer import noise
from qiskit_ibm_runtime import fake_provider

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import Experiment

from . import families
from .dense_device import DenseDevice
from .families import FAMILIES
from .measure import table

# The method was developed on seeds below this.
FIRST_SEED = 10_000
CHANNELS = ("depolarizing", "dephasing", "damping", "readout bias", "one biased qubit", "coherent")
DEVICES = ("FakeFez", "FakeTorino", "FakeSherbrooke")
NOISES = (*CHANNELS, *DEVICES)
FEWEST_SHOTS, MOST_SHOTS = 3000, 300_000

_NOISELESS_RUNS = 40
_BIAS_RUNS = 10
_RUNS_OF_EACH_NOISE = 6
_MORE_SHOTS = 5
_NARROW = 1e-3  # In bits. It keeps the ratio of two tiny intervals from counting.
_TWO_QUBIT = ("cx", "cz", "rzz")
_ROTATIONS = ("t", "rx", "ry", "rz", "u")
_DENSE_QUBITS = 8
_NOISELESS_QUBITS = 40
# On a device model, shots with different errors need a simulation each if every qubit has magic.
_DEVICE_QUBITS = {"Rotated GHZ": 20, "Codes": 16, "Lattices": 16, "Products": 8, "Scrambled": 6}
_FEW_DEVICE_QUBITS = 4


class Case(NamedTuple):
    circuit: QuantumCircuit
    region: list[int]
    sampler: BaseSamplerV2
    shots: int
    truth: float
    made: QuantumCircuit | None = None  # The circuit with any coherent errors.


class Outcome(NamedTuple):
    error: float
    covers: bool
    reach: float  # Half of the interval's width.
    reliable: bool
    shots: int


def _gate_count(circuit, names):
    return sum(circuit.count_ops().get(name, 0) for name in names)


def _with_turns(circuit, angle):
    """The circuit with an RZZ error after each two-qubit gate."""
    made = circuit.copy_empty_like()
    for item in circuit.data:
        made.append(item)
        if item.name in _TWO_QUBIT:
            made.rzz(angle, *item.qubits)
    return made


def _with_channel(kind, circuit, rng):
    """A device on which a copy has 0.03 to 0.4 errors, and the circuit of the state to describe."""
    n, errors = circuit.num_qubits, rng.uniform(0.03, 0.4)
    rate = min(errors / max(_gate_count(circuit, _TWO_QUBIT + _ROTATIONS), 1), 0.1)
    model, readout = noise.NoiseModel(), {}
    one = two = None
    if kind == "depolarizing":
        one, two = noise.depolarizing_error(rate, 1), noise.depolarizing_error(rate, 2)
    elif kind == "dephasing":
        one = noise.pauli_error([("Z", rate / 2), ("I", 1 - rate / 2)])
        two = one.tensor(one)
    elif kind == "damping":
        one = noise.amplitude_damping_error(rate)
        two = one.tensor(one)
    elif kind == "readout bias":
        readout = dict.fromkeys(range(2 * n), (0.2 * errors / n, 0.8 * errors / n))
    elif kind == "one biased qubit":
        readout = {int(rng.integers(n)): (0.0, rng.uniform(0.05, 0.25))}
    else:
        angle = rng.uniform(0.01, 0.08)
        one = noise.depolarizing_error(rate / 2, 1)
        turn = noise.coherent_unitary_error(RZZGate(angle).to_matrix())
        two = turn.compose(noise.depolarizing_error(rate / 2, 2))
        circuit = _with_turns(circuit, angle)
    if one is not None:
        model.add_all_qubit_quantum_error(one, _ROTATIONS)
        model.add_all_qubit_quantum_error(two, _TWO_QUBIT)
    return DenseDevice(rng, model, readout), circuit


@cache
def fake_device(name):
    return getattr(fake_provider, name)()


def region_of(n, rng):
    """The first half, an interval, or any qubits."""
    kind, size = rng.integers(3), int(rng.integers(1, n))
    if kind == 0:
        return list(range(n // 2))
    if kind == 1:
        start = int(rng.integers(n - size + 1))
        return list(range(start, start + size))
    return sorted(rng.permutation(n)[:size].tolist())


def entropy_of(circuit, region):
    if circuit.num_qubits > _DENSE_QUBITS:
        return lm.entanglement(circuit, region).entropy
    return float(entropy(partial_trace(Statevector(circuit), region)))


def draw(family, noise_name, seed, shots=None, most=None):
    """A case of a family on at most so many qubits. `noise_name` is one of `NOISES`, or None."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    if noise_name in DEVICES:
        room = _DEVICE_QUBITS.get(family, _FEW_DEVICE_QUBITS)
    else:
        room = _DENSE_QUBITS if noise_name else _NOISELESS_QUBITS
    circuit = made = FAMILIES[family](rng, min(room, most or room))
    region = region_of(circuit.num_qubits, rng)
    drawn = round(np.exp(rng.uniform(np.log(FEWEST_SHOTS), np.log(MOST_SHOTS))))
    if noise_name in CHANNELS:
        sampler, made = _with_channel(noise_name, circuit, rng)
    else:
        sampler = lm.LowMagicSampler(
            rng, backend=noise_name and fake_device(noise_name), twirl=True
        )
    return Case(circuit, region, sampler, shots or drawn, entropy_of(made, region), made)


def judged(result, truth, shots):
    low, high = result.confidence_interval
    covers = low - 1e-9 <= truth <= high + 1e-9
    return Outcome(result.entropy - truth, covers, (high - low) / 2, result.reliable, shots)


def learned(case, seed, copies=2):
    experiment = Experiment(case.circuit, case.region, shots=case.shots, seed=seed, copies=copies)
    experiment.run(case.sampler)
    return judged(experiment.entanglement(), case.truth, case.shots)


def run(family, noise_name, seed, shots=None):
    return learned(draw(family, noise_name, seed, shots), seed)


def growth(case, seed):
    """How many times wider the interval is with more shots. None unless both runs are reliable."""
    fewer, more = (learned(case._replace(shots=case.shots * k), seed) for k in (1, _MORE_SHOTS))
    if not (fewer.reliable and more.reliable):
        return None
    return (more.reach + _NARROW) / (fewer.reach + _NARROW)


def _growth(family, noise_name, seed):
    shots = round(np.geomspace(FEWEST_SHOTS, MOST_SHOTS / _MORE_SHOTS, 4)[seed % 4])
    return growth(draw(family, noise_name, seed, shots), seed)


def in_parallel(function, arguments):
    return Parallel(2)(delayed(function)(*args) for args in arguments)


def cells(outcomes):
    """How many are reliable; and of those, how many cover, and their error and interval."""
    reliable = [found for found in outcomes if found.reliable]
    counts = [f"{len(reliable)} of {len(outcomes)}", sum(found.covers for found in reliable)]
    if not reliable:
        return [*counts, "", ""]
    errors, reaches = np.array([(abs(found.error), found.reach) for found in reliable]).T
    return [*counts, f"{errors.mean():.3f}", f"± {np.median(reaches):.3f}"]


CELLS = ["Reliable", "Covered", "Mean error", "Interval"]


def noiseless(_images):
    rows = []
    for family in FAMILIES:
        seeds = range(FIRST_SEED, FIRST_SEED + _NOISELESS_RUNS + _BIAS_RUNS)
        budgets = [None] * _NOISELESS_RUNS + [10**5] * _BIAS_RUNS
        outcomes = in_parallel(run, [(family, None, *args) for args in zip(seeds, budgets)])
        enough = [found.reliable for found in outcomes if found.shots >= 10**4]
        bias = np.mean([found.error for found in outcomes[_NOISELESS_RUNS:]])
        rows.append([family, *cells(outcomes), f"{sum(enough)} of {len(enough)}", f"{bias:+.3f}"])
    return table(["No noise", *CELLS, "Reliable from 10⁴ shots", "Bias at 10⁵ shots"], rows)


def noisy(_images):
    seeds = range(FIRST_SEED, FIRST_SEED + _RUNS_OF_EACH_NOISE * len(NOISES))
    cases = [(family, NOISES[seed % len(NOISES)], seed) for family in FAMILIES for seed in seeds]
    outcomes, tables = in_parallel(run, cases), []
    for title, column, names in (("With noise", 0, FAMILIES), ("The same runs", 1, NOISES)):
        rows = []
        for name in names:
            chosen = [found for case, found in zip(cases, outcomes) if case[column] == name]
            label = f"`{name}`" if name in DEVICES else name[0].upper() + name[1:]
            rows.append([label, *cells(chosen)])
        tables.append(table([title, *CELLS], rows))
    return "\n\n".join(tables)


def _on_fez(circuit, shots, seed):
    region = list(range(circuit.num_qubits // 2))
    sampler = lm.LowMagicSampler(seed, backend=fake_device("FakeFez"), twirl=True)
    return learned(Case(circuit, region, sampler, shots, entropy_of(circuit, region)), seed)


def hard_cases(_images):
    """States on which Bell samples alone are biased, and what more shots do to an interval."""
    cluster, rows = families.cluster(4, 4, [5]), []
    cases = {f"GHZ from RY(1) on {n} qubits": (families.ghz(n, 1.0), 10**5) for n in (12, 16, 20)}
    cases["4 × 4 cluster state with T·H on qubit 5"] = (cluster, 40_000)
    cases["The same"] = (cluster, 200_000)
    for name, (circuit, shots) in cases.items():
        outcomes = in_parallel(_on_fez, [(circuit, shots, FIRST_SEED + k) for k in range(8)])
        errors = [f"{abs(found.error):.3f}" for found in outcomes if found.reliable]
        rows.append([name, f"{shots:,}", *cells(outcomes), max(errors, default="")])
    kinds = list(itertools.product(FAMILIES, (None, *NOISES)))
    ratios = in_parallel(_growth, [(*kind, FIRST_SEED + k) for k, kind in enumerate(kinds)])
    ratios = [ratio for ratio in ratios if ratio is not None]
    return (
        f"{table(['On `FakeFez`', 'Shots', *CELLS, 'Worst error'], rows)}\n\n"
        f"With five times the shots, an interval is {np.median(ratios):.2f} times as wide in the "
        f"median and at most {max(ratios):.2f} times, over {len(ratios)} reliable pairs of runs."
    )
