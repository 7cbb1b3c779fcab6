"""A half cut by other tools' matrix product states. Each gives its time and its entropy."""

import os
import warnings
from unittest import mock

import numpy as np
from qiskit import qasm2, transpile
from qiskit_aer import AerSimulator

from . import circuits
from . import everyday_circuits as make
from .measure import race, seconds, timed

LIMIT = 60
_START_SECONDS = 4  # Of a new process.
_AER_GATES = ["u", "cx", "cz", "cp", "rxx", "ryy", "rzz", "ccx", "swap", "if_else"]
_QUICK_SECONDS, _QUICK_ROUNDS = 0.3, 10


def _best_time(function):
    """As for our own times, quick work is repeated."""
    time, value = timed(function)
    for _ in range(_QUICK_ROUNDS if time < _QUICK_SECONDS else 0):
        time = min(time, timed(function)[0])
    return time, value


def aer_run(circuit, lapack=False, level=0):
    """A function that runs a circuit, transpiled beforehand. Level 2 removes tiny rotations."""
    circuit = circuit.remove_final_measurements(inplace=False)
    with warnings.catch_warnings(action="ignore"):
        circuit = transpile(circuit, basis_gates=_AER_GATES, optimization_level=level)
    circuit.save_matrix_product_state()
    backend = AerSimulator(
        method="matrix_product_state", max_memory_mb=-1, mps_lapack=lapack, max_parallel_threads=1
    )
    return lambda: backend.run(circuit, shots=1, seed_simulator=1).result()


def by_aer(circuit, lapack=False, level=0):
    time, result = _best_time(aer_run(circuit, lapack, level))
    weights = np.asarray(result.data()["matrix_product_state"][1][circuit.num_qubits // 2 - 1]) ** 2
    return time, float(-weights @ np.log2(weights))


def by_quimb(circuit):
    """With the cut-off of Aer. A first, small run compiles what quimb needs."""
    from quimb.tensor import CircuitMPS

    def run(circuit):
        state = CircuitMPS(circuit.num_qubits, cutoff=1e-16)
        for item in circuit.data:
            state.apply_gate_raw(
                item.matrix, [circuit.find_bit(q).index for q in item.qubits][::-1]
            )
        return float(state.psi.entropy(circuit.num_qubits // 2))

    run(make.ising(6, 3))
    return timed(lambda: run(circuit))


def by_tenpy(circuit):
    """For gates on neighbours, with the cut-off of Aer."""
    from tenpy.linalg.np_conserved import Array
    from tenpy.networks import MPS, SpinHalfSite

    n, site = circuit.num_qubits, SpinHalfSite(conserve=None)

    def run():
        state = MPS.from_product_state([site] * n, [0] * n, unit_cell_width=n)
        for item in circuit.data:
            qubits = [circuit.find_bit(q).index for q in item.qubits][::-1]
            names = ["p"] if len(qubits) == 1 else [f"p{q - min(qubits)}" for q in qubits]
            gate = Array.from_ndarray(
                item.operation.to_matrix().reshape([2] * 2 * len(qubits)),
                [site.leg] * len(qubits) + [site.leg.conj()] * len(qubits),
                labels=names + [f"{name}*" for name in names],
            )
            state.apply_local_op(min(qubits), gate, unitary=True, cutoff=1e-8)
        return float(state.entanglement_entropy(bonds=[n // 2])[0] / np.log(2))

    return timed(run)


def by_prism(circuit):
    """By its own choice of method, through OpenQASM. The time leaves out transpiling."""
    import prism_q

    gates = [name for name in _AER_GATES if name != "if_else"]
    gates += [*circuits.ONE_QUBIT, "t", "rx", "ry", "rz", "cry"]
    circuit = transpile(circuit, basis_gates=gates, optimization_level=0)
    half = list(range(circuit.num_qubits // 2))
    time, result = _best_time(
        lambda: prism_q.simulate(prism_q.parse_qasm(qasm2.dumps(circuit))).entanglement_entropy(
            half
        )
    )
    return time, float(result.entropy / np.log(2))


def best_of(function, *settings, limit=LIMIT, preparing=0, threads="1"):
    """The quickest of some settings, each in a process of its own since one can crash.

    On two cores, Aer, quimb and TeNPy are faster with one thread.
    """
    with mock.patch.dict(os.environ, OMP_NUM_THREADS=threads, OPENBLAS_NUM_THREADS=threads):
        best = min(race(function, settings, limit + preparing + _START_SECONDS), default=None)
    return best if best and best[0] <= limit else None


def best_of_aer(circuit, limit=LIMIT):
    """The faster of its two SVDs."""
    return best_of(by_aer, (circuit, True), (circuit, False), limit=limit)


def cell(found, result, limit):
    """A peer's time, and how far its entropy is from ours."""
    if found is None:
        return f"none in {limit} s"
    gap = abs(found[1] - result.entropy) if result else 0
    return seconds(found[0]) + f", off by {gap:.2g}" * (gap > 1e-6)
