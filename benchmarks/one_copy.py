"""The interval of a learned entropy from one copy, and from one budget for many regions."""

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, entropy, partial_trace

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import Experiment

from . import families
from .calibration import (
    CELLS,
    FIRST_SEED,
    NOISES,
    cells,
    draw,
    entropy_of,
    fake_device,
    in_parallel,
    judged,
    learned,
)
from .families import FAMILIES
from .measure import seconds, table, timed

_RUNS = 2 * len(NOISES)  # For each family, with noise and without.
_WIDE_RUNS = 6
_WIDE_SHOTS = 10**5
_DEAD = 0.5
# One copy measures at most five logical qubits at once, and these families have one for each qubit.
_MOST_QUBITS = {"Products": 8, "Trotter and ansatz": 4, "W": 5, "Faint tail": 4, "Scrambled": 5}
_REGION_QUBITS = 6


def in_the_code(case):
    """The entropy of the state with its coherent errors, once the circuit's group is imposed."""
    state = Statevector(case.made)
    for pauli in lm.LowMagicState(case.circuit).stabilizers:
        state = state + state.evolve(pauli)
    return float(entropy(partial_trace(state / np.linalg.norm(state.data), case.region)))


def run(family, noise_name, seed, shots=None):
    case = draw(family, noise_name, seed, shots, _MOST_QUBITS.get(family))
    if noise_name == "coherent":
        case = case._replace(truth=in_the_code(case))
    return learned(case, seed, copies=1)


def run_cuts(family, noise_name, seed, shots=None):
    """The outcome of every cut, from one experiment."""
    case = draw(family, noise_name, seed, shots, _REGION_QUBITS)
    experiment = Experiment(case.circuit, regions="cuts", shots=case.shots, seed=seed)
    experiment.run(case.sampler)
    return [
        judged(experiment.entanglement(region), entropy_of(case.made, list(region)), case.shots)
        for region in experiment.regions
    ]


def by_family(function, runs, noises, first=FIRST_SEED):
    for family in FAMILIES:
        arguments = [(family, noises[k % len(noises)], first + k) for k in range(runs)]
        yield family, in_parallel(function, arguments)


def families_report(_images):
    tables = []
    for title, noises in (("One copy, no noise", [None]), ("One copy, with noise", NOISES)):
        rows = [[family, *cells(found)] for family, found in by_family(run, _RUNS, noises)]
        tables.append(table([title, *CELLS], rows))
    return "\n\n".join(tables)


def many_regions(_images):
    noises = (None, None, None, *NOISES)
    rows = [
        [family, *cells([outcome for cuts in found for outcome in cuts])]
        for family, found in by_family(run_cuts, len(noises), noises)
    ]
    return table(["All cuts from one budget", *CELLS], rows)


def cluster_case(seed):
    """A 10 × 10 cluster state, with T·H on two qubits beside the cut."""
    magic = 40 + np.random.default_rng(seed).permutation(10)[:2]
    return families.cluster(10, 10, magic.tolist()), list(range(50)), "FakeNighthawk"


def working_graph(backend):
    """The largest connected part of a device, over the couplers that work."""
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(backend.num_qubits))
    couplers = backend.target["cz"].items()
    graph.add_edges_from_no_data([pair for pair, known in couplers if known.error < _DEAD])
    return graph.subgraph(sorted(max(rx.connected_components(graph), key=len)))


def graph_case(seed):
    """The graph state of Fez's couplers, with T·H on four qubits beside the cut."""
    graph = working_graph(fake_device("FakeFez"))
    n = graph.num_nodes()
    rng = np.random.default_rng(seed)
    region = list(range(n // 2))
    edges = list(graph.edge_list())
    at_cut = sorted({q for edge in edges if min(edge) < n // 2 <= max(edge) for q in edge})
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for qubit in rng.permutation(at_cut)[:4].tolist():
        circuit.t(qubit)
        circuit.h(qubit)
    colours = rx.graph_bipartite_edge_color(graph)
    for index in sorted(colours, key=colours.get):
        circuit.cz(*graph.get_edge_endpoints_by_index(index))
    return circuit, region, "FakeFez"


def wide_run(make, seed):
    circuit, region, device = make(seed)
    sampler = lm.LowMagicSampler(seed, backend=fake_device(device), twirl=True)
    experiment = Experiment(circuit, region, shots=_WIDE_SHOTS, seed=seed, copies=1)
    time, _ = timed(lambda: experiment.run(sampler))
    return judged(experiment.entanglement(), entropy_of(circuit, region), _WIDE_SHOTS), time


def wide(_images):
    rows = []
    for name, make in (
        ("10 × 10 cluster state with 2 T gates, `FakeNighthawk`", cluster_case),
        ("Graph state with 4 T gates on all of `FakeFez` that works", graph_case),
    ):
        runs = in_parallel(wide_run, [(make, FIRST_SEED + k) for k in range(_WIDE_RUNS)])
        outcomes = [outcome for outcome, _ in runs]
        worst = max(abs(outcome.error) for outcome in outcomes)
        widest = max(outcome.reach for outcome in outcomes)
        time = seconds(np.median([time for _, time in runs]))
        rows.append([name, *cells(outcomes), f"{worst:.3f}", f"± {widest:.3f}", time])
    return table(["One copy, 10⁵ shots", *CELLS, "Worst error", "Widest", "Time"], rows)
