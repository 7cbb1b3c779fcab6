"""Single copies in random bases: how often their errors cover, and their speed."""

import importlib.util
from collections import Counter

import numpy as np
from qiskit.quantum_info import (
    DensityMatrix,
    Pauli,
    Statevector,
    entropy,
    partial_trace,
    random_clifford,
)
from qiskit_aer import AerSimulator, noise

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import PauliSamples

from .everyday_circuits import tilted_ising
from .families import FAMILIES, ghz
from .measure import seconds, side_by_side, table, timed

# A stabilizer state has all its purity in a few operators, which the settings can miss.
STATES = FAMILIES | {
    "GHZ": lambda rng, most: ghz(most, np.pi / 2),
    "Random stabilizer": lambda rng, most: random_clifford(most, rng).to_circuit(),
}
QUANTITIES = ("Purity", "Mutual information", "Expectation value", "Interval")
_RUNS, _FIRST_SEED, _QUBITS = 60, 7000, 6
# Row b of entry k is the bra of the outcome b in the basis X, Y or Z.
_BRAS = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5


def shots_of(state, bases, shots, rng):
    """The bits and the bases of some shots of each setting, from a vector or a density matrix."""
    n, matrix = state.num_qubits, np.asarray(state.data)
    if matrix.ndim == 2:
        weights, vectors = np.linalg.eigh(matrix)
        matrix = (vectors * np.sqrt(np.maximum(weights, 0)))[:, weights > 1e-12]
    distinct, places = np.unique(bases, axis=0, return_inverse=True)
    outcomes = np.empty((len(bases), shots), int)
    for k, basis in enumerate(distinct):
        turned = matrix
        for qubit, letter in enumerate(basis):
            turned = _BRAS[letter] @ turned.reshape(1 << (n - 1 - qubit), 2, -1)
        chances = np.sum(np.abs(turned.reshape(1 << n, -1)) ** 2, axis=1)
        own = places == k
        outcomes[own] = rng.choice(1 << n, (own.sum(), shots), p=chances / chances.sum())
    return outcomes.reshape(-1, 1) >> np.arange(n) & 1, np.repeat(bases, shots, axis=0)


def _noisy(circuit, rng):
    circuit, rate = circuit.copy(), 10 ** rng.uniform(-3, -1.3)
    errors = [None, None, noise.depolarizing_error(rate, 1), noise.amplitude_damping_error(rate)]
    if error := errors[rng.integers(4)]:
        for qubit in circuit.qubits:
            circuit.append(error, [qubit])
    circuit = circuit.decompose(["state_preparation"], reps=8)
    circuit.save_density_matrix()
    result = AerSimulator(method="density_matrix").run(circuit).result()
    return DensityMatrix(result.data()["density_matrix"])


def run(family, seed):
    """For each quantity that was resolved, whether it covered."""
    rng = np.random.default_rng(seed)
    circuit = STATES[family](rng, _QUBITS)
    n, state = circuit.num_qubits, _noisy(circuit, rng)
    shots = int(10 ** rng.uniform(0, 3))
    settings = max(int(10 ** rng.uniform(3.3, 4.5) / shots), int(10 ** rng.uniform(1.5, 2.7)))
    samples = PauliSamples(*shots_of(state, rng.integers(3, size=(settings, n)), shots, rng))
    order = rng.permutation(n).tolist()
    region = order[: rng.integers(1, n + 1)]
    a, b = order[:1], order[1 : rng.integers(2, min(n, 4) + 1)]

    def purity(qubits):
        return partial_trace(state, sorted(set(range(n)) - set(qubits))).purity().real

    label = "".join(rng.choice(list("XYZ")) if q in order[:2] else "I" for q in range(n))
    found = {
        "Purity": (samples.purity(region), purity(region)),
        "Mutual information": (
            samples.mutual_information(a, b),
            np.log2(purity(a + b) / purity(a) / purity(b)),
        ),
    }
    try:
        value = samples.expectation_value(label)
        found["Expectation value"] = value, state.expectation_value(Pauli(label)).real
        cut = region[: n - 1]
        result = samples.entanglement(circuit, cut)
    except (lm.InvalidInputError, lm.TooMuchMagicError):
        result = None
    covered = {
        name: abs(own.value - true) <= 2 * own.stderr
        for name, (own, true) in found.items()
        if np.isfinite(own.stderr)
    }
    if result and result.reliable:
        lower, upper = result.confidence_interval
        true = entropy(partial_trace(Statevector(circuit), cut))
        covered["Interval"] = lower - 1e-9 <= true <= upper + 1e-9
    return covered


def coverage(_images, first=_FIRST_SEED, runs=_RUNS):
    rows = []
    for place, family in enumerate(STATES):
        counts = Counter()
        for seed in range(first + place * runs, first + (place + 1) * runs):
            counts.update(run(family, seed).items())
        cells = [(counts[name, True], counts[name, False]) for name in QUANTITIES]
        rows.append([family, *(f"{good} of {good + bad}" for good, bad in cells)])
    return table(["Covered", *QUANTITIES], rows)


def _by_qurrium(bits, bases):
    from qurry.process.randomized_measure import randomized_entangled_entropy

    keys = ["".join(map(str, row[::-1])) for row in bits]
    counts = [dict(Counter(keys[start : start + 150])) for start in range(0, len(keys), 150)]
    return lambda: randomized_entangled_entropy(150, counts, list(range(10)))["purity"]


def speed(_images):
    state = Statevector(tilted_ising(10, 6, 0.7, 0.5))
    rng = np.random.default_rng(1)
    sets = [shots_of(state, rng.integers(3, size=(500, 10)), 150, rng) for _ in range(20)]
    tools = {"qiskit-lowmagic": lambda *own: lambda: PauliSamples(*own).purity().value}
    if importlib.util.find_spec("qurry"):
        tools["qurrium"] = _by_qurrium
    times = side_by_side(*(tool(*sets[0]) for tool in tools.values()), rounds=3)
    rows = []
    for (name, tool), time in zip(tools.items(), times):
        error = np.sqrt(np.mean([(tool(*own)() - 1) ** 2 for own in sets]))
        rows.append([f"500 settings of 150 shots, by {name}", seconds(time), f"{error:.3f}"])

    bits, bases = (rng.integers(top, size=(10**6, 100), dtype=np.uint8) for top in (2, 3))

    def all_regions():
        samples = PauliSamples(bits, bases)
        return [samples.purity(range(q, q + k)) for k in range(1, 5) for q in range(101 - k)]

    name = "All 394 regions of up to 4 neighbours, from 10⁶ single shots of 100 qubits"
    return table(["Purity", "Time", "Error"], [*rows, [name, seconds(timed(all_regions)[0]), ""]])
