"""The interval without a calibration: unplanned regions, dynamic circuits and opaque gates."""

import warnings

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Gate

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import Experiment

from .calibration import CELLS, CHANNELS, DEVICES, NOISES, cells, draw, entropy_of, judged, learned
from .measure import table
from .one_copy import by_family, in_the_code

_QUBITS = 4
# Our sampler runs the dynamic circuits, and it draws these channels exactly.
_DYNAMIC_NOISES = ("depolarizing", "dephasing", "damping", *DEVICES)
_MOST_DYNAMIC_SHOTS = 30_000


def _copies(seed):
    return 1 + seed % 2


def unplanned(family, noise_name, seed):
    """The outcome of each other qubit and cut that an experiment for one region covers."""
    case = draw(family, noise_name, seed, most=_QUBITS)
    copies = _copies(seed)
    experiment = Experiment(case.circuit, case.region, shots=case.shots, seed=seed, copies=copies)
    experiment.run(case.sampler)
    n = case.circuit.num_qubits
    regions = {(qubit,) for qubit in range(n)} | {tuple(range(size)) for size in range(1, n)}
    outcomes = []
    for region in map(list, sorted(regions - {tuple(case.region)})):
        try:
            result = experiment.entanglement(region)
        except lm.InvalidInputError:
            continue
        if copies == 1 and noise_name == "coherent":
            truth = in_the_code(case._replace(region=region))
        else:
            truth = entropy_of(case.made, region)
        outcomes.append(judged(result, truth, case.shots))
    return outcomes


def with_feed_forward(circuit, rng):
    """The same state. On the way, one qubit is copied to an ancilla, which is measured in X."""
    ancilla = circuit.num_qubits
    qubit = int(rng.integers(ancilla))
    place = int(rng.integers(len(circuit.data) // 2, len(circuit.data) + 1))
    made = QuantumCircuit(ancilla + 1)
    made.add_register(ClassicalRegister(1))

    def extend(items):
        for item in items:
            made.append(item.operation, [circuit.find_bit(bit).index for bit in item.qubits])

    extend(circuit.data[:place])
    made.cx(qubit, ancilla)
    made.h(ancilla)
    made.measure(ancilla, 0)
    with made.if_test((0, 1)):
        made.z(qubit)
    extend(circuit.data[place:])
    return made


def dynamic(family, noise_name, seed):
    case = draw(family, noise_name, seed, most=_QUBITS)
    if noise_name not in DEVICES:
        case = case._replace(sampler=lm.LowMagicSampler(seed, noise_model=case.sampler.model))
    circuit = with_feed_forward(case.circuit, np.random.default_rng(seed))
    shots = min(case.shots, _MOST_DYNAMIC_SHOTS)
    with warnings.catch_warnings():  # The models leave Clifford gates on one qubit without noise.
        warnings.filterwarnings("ignore", "The noise model does not know")
        return [learned(case._replace(circuit=circuit, shots=shots), seed, _copies(seed))]


def with_opaque_gates(family, noise_name, seed):
    """Aer knows a gate by its name, so it can run one that has lost its definition."""
    case = draw(family, noise_name, seed, most=_QUBITS)
    circuit = case.circuit.copy_empty_like()
    for item in case.circuit.data:
        is_hidden = item.name in ("t", "rx", "ry", "rz", "u", "rzz")
        hidden = Gate(item.name, len(item.qubits), item.params)
        circuit.append(item.replace(operation=hidden) if is_hidden else item)
    return learned(case._replace(circuit=circuit), seed)


def opaque(_images):
    found = by_family(with_opaque_gates, 3 * len(CHANNELS), CHANNELS)
    return table(["Opaque rotations", *CELLS], [[family, *cells(own)] for family, own in found])


def report(_images):
    tables = []
    for title, function, noises in (
        ("Unplanned regions", unplanned, NOISES),
        ("Dynamic circuits", dynamic, _DYNAMIC_NOISES),
    ):
        rows = [
            [family, *cells([outcome for outcomes in found for outcome in outcomes])]
            for family, found in by_family(function, 2 * len(noises), noises)
        ]
        tables.append(table([title, *CELLS], rows))
    return "\n\n".join(tables)
