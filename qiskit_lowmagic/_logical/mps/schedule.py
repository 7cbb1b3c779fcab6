"""Gates on any two qubits, as sweeps of gates on neighbours.

A qubit travels to a distant partner by swaps. It stays away while its next partners lie nearer to
where it is than to its home, so an ancilla or a control makes one trip for a run of gates.
"""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from .canonical import Mps
from .fusion import ON_TWO, Gate

_EXCHANGED = [0, 2, 1, 3]
_SWAP = np.eye(4, dtype=np.complex128)[_EXCHANGED]
_MAX_AWAY = 2


class Schedule:
    """Runs unitary gates on a chain whose site k holds `qubits[k]`, before and after."""

    def __init__(self, mps: Mps, qubits: list[int], done: Callable[[int, int], None]) -> None:
        self._mps, self._done = mps, done
        self._order = list(qubits)
        self._home = {qubit: site for site, qubit in enumerate(qubits)}
        self._site = dict(self._home)
        self._away: list[int] = []
        self._queues: dict[int, deque[tuple[int, Gate]]] = {}
        self._ready: list[tuple[int, int, Gate]] = []
        self._pending: tuple[int, np.ndarray] | None = None

    def run(self, gates: Sequence[Gate]) -> None:
        """Apply gates, in any order that keeps that of each qubit."""
        for entry in enumerate(gates):
            gate = entry[1]
            for qubit in (gate.a, gate.b) if gate.kind == ON_TWO else (gate.a,):
                self._queues.setdefault(qubit, deque()).append(entry)
        for qubit in list(self._queues):
            self._advance(qubit)
        here, direction = self._mps.centre, 1
        while ready := self._ready:
            place = self._travellers_gate()
            if place is None:
                place = bisect_left(ready, (here + (direction < 0),)) - (direction < 0)
                if not 0 <= place < len(ready):
                    direction = -direction
                    continue
            here, _, gate = ready.pop(place)
            self._apply(gate)
        while self._away:
            self._send_home(self._away[-1])
        self._flush(self._mps.centre)
        self._queues.clear()

    def _entry(self, number: int, gate: Gate) -> tuple[int, int]:
        return min(self._home[gate.a], self._home[gate.b]), number

    def _find(self, number: int, gate: Gate) -> int | None:
        place = bisect_left(self._ready, self._entry(number, gate))
        return place if place < len(self._ready) and self._ready[place][1] == number else None

    def _travellers_gate(self) -> int | None:
        queue = self._queues[self._away[-1]] if self._away else None
        return self._find(*queue[0]) if queue else None

    def _advance(self, qubit: int) -> None:
        """Apply a qubit's own gates, and mark its next joint one if the partner is ready."""
        queue = self._queues[qubit]
        while queue and queue[0][1].kind != ON_TWO:
            self._apply_one(self._site[qubit], queue.popleft()[1].matrix)
        if queue:
            number, gate = queue[0]
            waits = self._queues[gate.a + gate.b - qubit][0][0] == number
            if waits and self._find(number, gate) is None:
                insort(self._ready, (*self._entry(number, gate), gate))

    def _gain(self, qubit: int, site: int) -> int:
        """How much nearer a site is than home to the qubit's next partner."""
        for _, gate in self._queues[qubit]:
            if gate.kind == ON_TWO:
                target = self._site[gate.a + gate.b - qubit]
                return abs(target - self._home[qubit]) - abs(target - site)
        return -1

    def _apply(self, gate: Gate) -> None:
        site, (a, b) = self._site, (gate.a, gate.b)
        self._queues[a].popleft(), self._queues[b].popleft()
        if abs(site[a] - site[b]) > 1:
            keys = [(q in self._away, self._gain(q, site[a + b - q]), q) for q in (a, b)]
            traveller = max(keys)[2]
            self._away = [qubit for qubit in self._away if qubit != traveller]
            if len(self._away) == _MAX_AWAY:
                self._send_home(self._away[0])
            self._away.append(traveller)
            while abs(gap := site[a + b - traveller] - site[traveller]) > 1:
                self._exchange(site[traveller] - (gap < 0))
        matrix = gate.matrix if site[a] < site[b] else gate.matrix[_EXCHANGED][:, _EXCHANGED]
        self._step(min(site[a], site[b]), matrix)
        self._done(*sorted((self._home[a], self._home[b])))
        for qubit in (a, b):
            if qubit in self._away and self._gain(qubit, site[qubit]) <= 0:
                self._send_home(qubit)
            self._advance(qubit)

    def _send_home(self, qubit: int) -> None:
        """Put a qubit in its place among those that are at home."""
        self._away.remove(qubit)
        order, home, target = self._order, self._home, self._site[qubit]
        for step in (1, -1):
            site = self._site[qubit] + step
            while 0 <= site < len(order):
                if order[site] not in self._away:
                    if (home[order[site]] - home[qubit]) * step > 0:
                        break
                    target = site
                site += step
        while (site := self._site[qubit]) != target:
            self._exchange(site - (target < site))

    def _exchange(self, bond: int) -> None:
        right, left = self._order[bond : bond + 2]
        self._order[bond : bond + 2] = left, right
        self._site[left], self._site[right] = bond, bond + 1
        self._step(bond, _SWAP)

    def _step(self, bond: int, matrix: np.ndarray) -> None:
        """A step waits for the next, which may join it, and which tells where the centre goes."""
        if self._pending and self._pending[0] == bond:
            matrix = matrix @ self._pending[1]
        else:
            self._flush(bond)
        self._pending = bond, matrix

    def _flush(self, following: int) -> None:
        if self._pending:
            (bond, matrix), self._pending = self._pending, None
            self._mps.apply_two(bond, matrix, 1 if following > bond else -1)

    def _apply_one(self, site: int, matrix: np.ndarray) -> None:
        if not self._pending or not 0 <= site - self._pending[0] <= 1:
            self._mps.apply_one(site, matrix)
            return
        bond, joint = self._pending
        rows = joint.reshape(2, 8) if site == bond else joint.reshape(2, 2, 4)
        self._pending = bond, (matrix @ rows).reshape(4, 4)
