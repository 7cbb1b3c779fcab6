"""Whether the interval of a learned entropy holds on devices that mislead its calibration."""

import numpy as np
from qiskit import QuantumCircuit

from . import families
from .calibration import CELLS, FIRST_SEED, Case, cells, entropy_of, in_parallel, learned, region_of
from .faulty_devices import FAULTS
from .measure import table
from .one_copy import in_the_code

_RUNS = 40
_QUBITS = 4
_FEWEST_SHOTS, _MOST_SHOTS = 20_000, 300_000  # With fewer, shot noise hides any fault.


def qaoa(rng, most):
    """One layer, whose mixer may be left out."""
    circuit = QuantumCircuit(int(rng.integers(2, most + 1)))
    circuit.h(circuit.qubits)
    circuit.rzz(rng.uniform(0.4, 1.1), circuit.qubits[:-1], circuit.qubits[1:])
    if rng.random() < 0.6:
        circuit.rx(rng.uniform(0.3, 0.8), circuit.qubits)
    return circuit


# Each has rotations and entanglement. The first comes twice, since most faults act on its RZZ.
_FAMILIES = (qaoa, qaoa, families.weakly_entangled, families.w_state, families.rotated_ghz)
_FAMILIES += (families.code, families.lattice)


def draw(fault, copies, seed):
    rng = np.random.default_rng([seed, list(FAULTS).index(fault)])
    circuit = _FAMILIES[seed % len(_FAMILIES)](rng, _QUBITS)
    region, device = region_of(circuit.num_qubits, rng), FAULTS[fault](rng, circuit)
    shots = round(np.exp(rng.uniform(np.log(_FEWEST_SHOTS), np.log(_MOST_SHOTS))))
    made = device.made(circuit)
    case = Case(circuit, region, device, shots, entropy_of(made, region), made)
    return case._replace(truth=in_the_code(case)) if copies == 1 else case


def run(fault, copies, seed):
    return learned(draw(fault, copies, seed), seed, copies)


def report(_images):
    tables = []
    for copies, title in ((2, "The fault, with two copies"), (1, "With one copy")):
        rows = []
        for fault in FAULTS:
            cases = [(fault, copies, FIRST_SEED + k) for k in range(_RUNS)]
            rows.append([fault, *cells(in_parallel(run, cases))])
        tables.append(table([title, *CELLS], rows))
    return "\n\n".join(tables)
