"""Whether the errors of `BellSamples` and `fidelity` hold, against Aer's density matrices."""

import itertools
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, partial_trace
from qiskit_aer import noise
from scipy.linalg import hadamard

from qiskit_lowmagic.learning import BellSamples, fidelity

from .calibration import FIRST_SEED, in_parallel
from .dense_device import Job, bell_chances
from .families import FAMILIES
from .measure import seconds, table, timed

KINDS = ("No noise", "Depolarizing", "Damping", "Twirled coherent errors")
QUANTITIES = ("Purity", "Rényi-2", "Profile", "Mutual information", "M₃", "Bell magic", "Fidelity")
_QUBITS = 4
_RUNS = 180
_RANDOMIZATIONS = (8, 16, 32)


def _stabilizer_state(rng, most):
    circuit = QuantumCircuit(most)
    circuit.h(0)
    circuit.cx(range(most - 1), range(1, most))
    circuit.s(int(rng.integers(most)))
    return circuit


STATES = [*FAMILIES.values(), _stabilizer_state]


class Noisy:
    """The states that a device makes. Twirling gives each qubit's coherent error a random sign."""

    def __init__(self, circuit, kind, rng):
        n = circuit.num_qubits
        state = DensityMatrix(circuit)
        rate = 10 ** rng.uniform(-3.5, -1)
        self.variants = [state]
        if kind in ("Depolarizing", "Damping"):
            error = noise.depolarizing_error(rate, 1)
            if kind == "Damping":
                error = noise.amplitude_damping_error(rate)
            for qubit in range(n):
                state = state.evolve(error.to_quantumchannel(), [qubit])
            self.variants = [state]
        elif kind != "No noise":
            angles = rng.uniform(0, 2 * np.sqrt(rate), n)
            self.variants = []
            for signs in itertools.product((1, -1), repeat=n):
                turn = QuantumCircuit(n)
                for qubit, angle in enumerate(angles * signs):
                    turn.rx(angle, qubit)
                self.variants.append(state.evolve(turn))
        self.mean = DensityMatrix(np.mean([own.data for own in self.variants], axis=0))
        self.randomizations = int(rng.choice(_RANDOMIZATIONS)) if self.variants[1:] else 1
        self._rng = rng

    def _variant(self):
        return self.variants[self._rng.integers(len(self.variants))].data

    def sampled(self, name, chances_of, shots):
        """A sampler's result, in which each randomization has a state of its own."""
        count = min(self.randomizations, shots)
        outcomes = []
        for _ in range(count):
            chances = np.maximum(chances_of(self._variant), 0)
            outcomes += self._rng.choice(
                len(chances), shots // count, p=chances / chances.sum()
            ).tolist()
        bits = BitArray.from_samples(outcomes, len(chances).bit_length() - 1)
        metadata = {"num_randomizations": count} if self.variants[1:] else {}
        return SamplerPubResult(DataBin(**{name: bits}), metadata)


class _ReadingOut(BaseSamplerV2):
    """Applies to a noisy state whatever a circuit does after its preparation."""

    def __init__(self, noisy, circuit):
        self._noisy = noisy
        self._undo = Operator(circuit).adjoint()

    def _result(self, circuit, shots):
        turn = (Operator(circuit.remove_final_measurements(inplace=False)) @ self._undo).data

        def chances(variant):
            return (turn @ variant() @ turn.conj().T).diagonal().real

        return self._noisy.sampled(circuit.cregs[0].name, chances, shots)

    def run(self, pubs, *, shots=None):
        return Job([self._result(circuit, count) for circuit, _, count in pubs])


def renyi2(state, region):
    others = [qubit for qubit in range(state.num_qubits) if qubit not in region]
    return -np.log2(partial_trace(state, others).purity().real) if region else 0.0


def magic(state):
    """M₃ and the Bell magic, from the table of all ⟨P⟩²."""
    rho = state.data
    k = np.arange(len(rho))
    signs = hadamard(len(rho))
    squares = np.abs(rho[k, k ^ k[:, None]] @ signs) ** 2  # Entry [x, z].
    # The differences of two shots have the symplectic transform of ⟨P⟩⁴ as their chances.
    differences = (signs @ squares**2 @ signs).T / len(rho) ** 2
    return -np.log2((squares**3).sum() / len(rho)) / 2, -np.log2((differences * squares**2).sum())


def run(kind, seed, with_fidelity=True):
    """For each quantity, pairs of whether it is resolved and whether it is right."""
    rng = np.random.default_rng(seed)
    circuit = STATES[seed % len(STATES)](rng, _QUBITS)
    n = circuit.num_qubits
    noisy = Noisy(circuit, kind, rng)
    state = noisy.mean
    shots = round(10 ** rng.uniform(2.5, 5))
    samples = BellSamples(noisy.sampled("meas", lambda own: bell_chances(own(), own()), shots))
    first, second, *rest = rng.permutation(n).tolist()
    a, b = [first], [second, *rest[: rng.integers(2)]]
    information = renyi2(state, a) + renyi2(state, b) - renyi2(state, a + b)
    m3, bell_magic = magic(state)
    pairs = [
        (samples.purity(), state.purity().real),
        (samples.renyi2(b), renyi2(state, b)),
        (samples.profile(), [renyi2(state, range(size)) for size in range(n + 1)]),
        (samples.mutual_information(a, b), information),
        (samples.magic(), m3),
        (samples.bell_magic(), bell_magic),
    ]
    if with_fidelity:
        found = fidelity(circuit, _ReadingOut(noisy, circuit), shots=shots, seed=seed)
        pairs.append((found, state.expectation_value(DensityMatrix(Statevector(circuit))).real))
    return [_judged(estimate, truth) for estimate, truth in pairs]


def _judged(estimate, truth):
    """How many values are resolved, how many of those are near, and how many there are."""
    values, errors = np.atleast_1d(estimate.value, estimate.stderr)
    is_estimated = errors > 0
    is_resolved = is_estimated & np.isfinite(errors)
    is_near = np.abs(values - truth) <= 2 * errors
    return is_resolved.sum(), (is_resolved & is_near).sum(), is_estimated.sum()


def coverage(_images):
    columns = []
    for kind in KINDS:
        runs = in_parallel(run, [(kind, FIRST_SEED + k) for k in range(_RUNS)])
        totals = np.sum(runs, axis=0)
        columns.append([f"{near / resolved:.0%} of {resolved}" for resolved, near, _ in totals])
    rows = [[name, *row] for name, row in zip(QUANTITIES, zip(*columns))]
    return table(["Within two standard errors", *KINDS], rows)


def speed(_images):
    bits = np.random.default_rng(1).integers(2, size=(10**6, 200), dtype=bool)
    packed = BitArray.from_bool_array(bits, order="little")
    rows = []
    for name, given in (("A boolean array", bits), ("A `BitArray`", packed)):
        read = partial(BellSamples, given, columns="ascending")
        time = min(timed(lambda read=read: read().profile())[0] for _ in range(3))
        rows.append([name, seconds(time)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shots.txt"
        digits = bits.view(np.uint8) + np.uint8(ord("0"))
        strings = np.pad(digits, ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()
        fields = np.full((len(bits), 400), ord(","), np.uint8)
        fields[:, ::2] = digits
        fields[:, -1] = ord("\n")
        header = ",".join(f"c{bit}" for bit in range(200)).encode()
        for name, content in (
            ("A file of strings, with a comment", b"# Shots\n" + strings),
            ("A CSV file of bits, with a header", header + b"\n" + fields.tobytes()),
            ("Strings with a comment at the end, read line by line", strings + b"# End\n"),
        ):
            path.write_bytes(content)
            time = min(timed(lambda: BellSamples.load(path).profile())[0] for _ in range(2))
            rows.append([name, seconds(time)])
    return table(["All cuts of 10⁶ shots on 100 qubits, with reading", "Time"], rows)
