"""Learning under noise: the entropy's interval, and 120 qubits of a device model."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, entropy, partial_trace
from qiskit_aer import noise
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeSherbrooke

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import Experiment, learn_entanglement, learn_stabilizers, verify

from . import circuits
from .measure import seconds, table, timed

# The fit was developed on seeds below this.
_FIRST_SEED = 1000
NOISES = ("depolarizing", "damping", "readout bias", "dephased T", "coherent")


def chain(n, t_states, seed, depth=4):
    """T states on some qubits, then layers of random one-qubit Cliffords and a brickwork of CZ."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    for qubit in t_states:
        circuit.h(qubit), circuit.t(qubit)
    for layer in range(depth):
        for qubit in range(n):
            for gate in [["h"], ["sx"], ["s", "h"], ["h", "s"], ["sxdg"]][rng.integers(5)]:
                getattr(circuit, gate)(qubit)
        for qubit in range(layer % 2, n - 1, 2):
            circuit.cz(qubit, qubit + 1)
    return circuit


def noisy_case(kind, n, nullity, strength, seed):
    """A circuit, Aer with one kind of noise, and the entropy of the state to be described."""
    circuit, model = circuits.encoded_t_states(n, nullity, seed=seed), noise.NoiseModel()
    rate, truth = strength / circuit.count_ops()["cx"], lm.entanglement(circuit).entropy
    if kind == "depolarizing":
        model.add_all_qubit_quantum_error(noise.depolarizing_error(rate / 2, 2), "cx")
    elif kind == "damping":
        error = noise.amplitude_damping_error(rate / 2)
        model.add_all_qubit_quantum_error(error.tensor(error), "cx")
    elif kind == "readout bias":
        up, down = strength / n / 5, strength / n * 4 / 5
        model.add_all_qubit_readout_error([[1 - up, up], [down, 1 - down]])
    elif kind == "dephased T":
        p = (1 - np.sqrt(max(2 * np.exp(-strength / nullity) - 1, 0.4))) / 2
        model.add_all_qubit_quantum_error(noise.pauli_error([("Z", p), ("I", 1 - p)]), "t")
    else:
        turn, made = QuantumCircuit(2), circuit.copy_empty_like()
        turn.rzz(0.06 * strength, 0, 1)
        error = noise.coherent_unitary_error(Operator(turn).data).compose(
            noise.depolarizing_error(rate / 4, 2)
        )
        model.add_all_qubit_quantum_error(error, "cx")
        for item in circuit.data:
            made.append(item)
            if item.name == "cx":
                made.compose(turn, item.qubits, inplace=True)
        truth = entropy(partial_trace(DensityMatrix(Statevector(made)), range(n // 2)))
    options = {
        "backend_options": {
            "noise_model": model,
            "method": "statevector" if kind == "readout bias" else "density_matrix",
        }
    }
    return circuit, AerSampler(seed=seed, options=options), truth


def outcome(circuit, backend, truth, shots, seed):
    """The error, whether the interval covers, its half width, reliability, purity and the time."""
    with warnings.catch_warnings(action="ignore"):
        time, found = timed(
            lambda: learn_entanglement(circuit, None, backend, shots=shots, seed=seed)
        )
    low, high = found.confidence_interval
    covers = low - 1e-9 <= truth <= high + 1e-9
    return found.entropy - truth, covers, (high - low) / 2, found.reliable, found.purity, time


def clean_run(nullity, seed):
    circuit = circuits.encoded_t_states(60, nullity, seed=seed)
    return outcome(circuit, lm.LowMagicSampler(seed), lm.entanglement(circuit).entropy, 10**5, seed)


def noisy_run(kind, seed):
    strength = np.random.default_rng(seed).uniform(0.1, 1.2)
    return outcome(*noisy_case(kind, 5, 1 + seed % 4, strength, seed), 10**5, seed)


def device_run(seed):
    circuit = chain(4 + seed % 2, range(1, 2 + seed // 2 % 2), seed)
    return outcome(circuit, FakeSherbrooke(), lm.entanglement(circuit).entropy, 20_000, seed)


def wide_run(seed):
    circuit = chain(60, range(28, 32), seed)
    sampler = lm.LowMagicSampler(seed, backend=FakeFez(), twirl=True)
    return outcome(circuit, sampler, lm.entanglement(circuit).entropy, 10**5, seed)


def _row(name, function, *args, runs, first=_FIRST_SEED):
    found = np.array(Parallel(2)(delayed(function)(*args, first + k) for k in range(runs)))
    errors, covers, reach, _, purity, times = found[found[:, 3] > 0].T
    return [
        name,
        f"{max(purity.min(), 0):.2f} to {purity.max():.2f}",
        f"{len(errors)} of {runs}",
        int(covers.sum()),
        f"{errors.mean():+.3f}",
        f"{np.abs(errors).mean():.3f}",
        f"{np.abs(errors).max():.3f}",
        f"± {np.median(reach):.3f}",
        seconds(np.median(times)),
    ]


def intervals(_images):
    rows = [_row(f"No noise, ν = {nu}", clean_run, nu, runs=20) for nu in range(1, 9)]
    rows += [_row(kind[0].upper() + kind[1:], noisy_run, kind, runs=24) for kind in NOISES]
    rows.append(_row("`FakeSherbrooke` on Aer, 4 or 5 qubits, 20,000 shots", device_run, runs=8))
    rows.append(_row("`FakeFez`, 60 qubits a copy", wide_run, runs=10))
    header = ["Setting", "Purity", "Reliable", "Covered", "Bias", "Mean error", "Worst", "Interval"]
    return table([*header, "Time"], rows)


def group_run(t_count, seed):
    """Whether the signed group is whole, and its false generators. 4,000 of the shots are Bell."""
    circuit = chain(60, np.random.default_rng(seed).permutation(60)[:t_count].tolist(), seed)
    sampler, state = (
        lm.LowMagicSampler(seed, backend=FakeFez(), twirl=True),
        lm.LowMagicState(circuit),
    )
    found = learn_stabilizers(circuit, sampler, shots=5714, seed=seed)
    false = sum(state.expectation_value(g) < 1 - 1e-9 for g in found.stabilizers)
    return found.nullity == state.nullity and not false, false, found.reliable


def wide(_images):
    rows, backend = [], FakeFez()
    for t_count in (0, 4, 12):
        runs = Parallel(2)(delayed(group_run)(t_count, _FIRST_SEED + k) for k in range(20))
        whole, false, reliable = np.sum(runs, axis=0)
        result = f"whole in {whole} of 20 runs, {reliable} reliable, {false} false generators"
        rows.append([f"The signed group, 60 qubits a copy, {t_count} T gates", result])
    forecasts = [Experiment(chain(n, [], n), seed=1).forecast(backend) for n in (10, 30, 60)]
    depths = ", ".join(str(found.two_qubit_depth) for found in forecasts)
    rows.append(["Two-qubit depth at 10, 30 and 60 qubits a copy", depths])
    sampler = lm.LowMagicSampler(1, backend=backend, twirl=True)
    found = verify(chain(100, [], _FIRST_SEED), range(0, 100, 2), sampler, seed=1)
    result = f"at least {found.distillable:.1f} of {found.pairs} Bell pairs, {found.shots:,} shots"
    return table(["Task", "Result"], [*rows, ["`verify`, 100 qubits, even against odd", result]])
