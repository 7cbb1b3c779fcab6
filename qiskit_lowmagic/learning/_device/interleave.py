"""Two copies of a one-dimensional circuit on one line, with each qubit beside its copy.

The pairs lie as A₀B₀ B₁A₁ A₂B₂ …, so one copy has the even links and the other the odd. A swap
within the pairs exchanges those roles. So the copies run one layer apart, at one swap a layer.
"""

from collections import defaultdict

import rustworkx as rx
from qiskit.circuit import Barrier, ClassicalRegister, Operation, QuantumCircuit, QuantumRegister

from .circuits import BELL, BELL_REGISTER, gates_of, neighbours_in


def line_order(prepared: QuantumCircuit) -> list[int] | None:
    """An order of the qubits in which every gate is on neighbours, if there is one."""
    graph = rx.PyGraph()
    graph.add_nodes_from(range(prepared.num_qubits))
    graph.add_edges_from_no_data(neighbours_in(prepared))
    if any(graph.degree(qubit) > 2 for qubit in graph.nodes()):
        return None
    order: dict[int, None] = {}
    for end in graph.nodes():
        if graph.degree(end) < 2 and end not in order:
            order |= dict.fromkeys([end, *(b for _, b in rx.dfs_edges(graph, end))])
    return list(order) if len(order) == prepared.num_qubits else None  # A ring has no ends.


class _Line:
    """Pair k is on wires 2k and 2k + 1. One-qubit gates wait, so that an early swap is cheap."""

    def __init__(self, width: int) -> None:
        registers = QuantumRegister(2 * width, "q"), ClassicalRegister(2 * width, BELL_REGISTER)
        self.circuit = QuantumCircuit(*registers, name=BELL)
        self._first: dict[int, int] = {}  # The copy on each pair's first wire.
        self._used: set[tuple[int, int]] = set()

    def wire(self, copy: int, site: int) -> int:
        """Where one copy's qubit of a site is now."""
        return 2 * site if copy == self._first.setdefault(site, 0) else 2 * site + 1

    def move(self, copy: int, site: int, wire: int) -> None:
        """Put one copy's qubit on one of the wires of its pair."""
        first = copy if wire % 2 == 0 else 1 - copy
        if self._first.setdefault(site, first) != first:
            # A swap with a qubit that is still |0⟩ needs only two gates.
            full = self.wire(0 if (0, site) in self._used else 1, site)
            other = full ^ 1
            self.circuit.cx(full, other)
            self.circuit.cx(other, full)
            if {(0, site), (1, site)} <= self._used:
                self.circuit.cx(full, other)
            self._first[site] = first

    def apply(self, ops: list[Operation], copy: int, sites: list[int]) -> None:
        """Apply gates where the qubits now are."""
        for op in ops:
            self.circuit.append(op, [self.wire(copy, site) for site in sites])
            self._used.update((copy, site) for site in sites)


def interleaved(prepared: QuantumCircuit, order: list[int]) -> QuantumCircuit:
    """A circuit on neighbouring wires with the outcomes of `two_copies`."""
    width = len(order)
    site_of = {qubit: site for site, qubit in enumerate(order)}
    waiting: dict[int, list[Operation]] = defaultdict(list)
    steps = []
    layers: dict[tuple[int, int], int] = {}
    for op, qubits in gates_of(prepared):
        sites = [site_of[qubit] for qubit in qubits]
        if len(sites) != 2 or isinstance(op, Barrier):
            for site in sites:
                waiting[site].append(Barrier(1) if isinstance(op, Barrier) else op)
            continue
        before = [waiting.pop(site, []) for site in sites]
        for copy in (0, 1):
            layer = max(layers.get((copy, site), 0) for site in sites)
            # A copy can use a link only in every second layer.
            layer += (layer + min(sites) + copy) % 2
            layers |= {(copy, site): layer for site in sites}
            steps.append((layer, copy, op, sites, before))
    line = _Line(width)
    for _, copy, op, sites, before in sorted(steps, key=lambda step: step[0]):
        for site, ops in zip(sites, before):
            line.move(copy, site, 2 * site + 1 if site == min(sites) else 2 * site)
            line.apply(ops, copy, [site])
        line.apply([op], copy, sites)
    for site in range(width):
        for copy in (0, 1):
            line.apply(waiting[site], copy, [site])
    circuit = line.circuit
    for site in range(width):  # The Bell basis is the same either way round.
        circuit.barrier(2 * site, 2 * site + 1)
        circuit.cx(2 * site, 2 * site + 1)
        circuit.h(2 * site)
    circuit.measure(range(2 * width), [qubit + half for qubit in order for half in (0, width)])
    return circuit
