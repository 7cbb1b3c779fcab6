"""Gates on any two qubits of an MPS, as gates on neighbouring sites in a cheap order.

Moving the orthogonality centre costs a factorization for each site. So among the gates that are
ready, the next is the nearest in the direction in which the centre is going.

Each qubit has a *home* site. It reaches a distant partner by swaps, and stays *away* as long as its
next partner is nearer to where it is than to its home. So an ancilla or a control travels once for
a whole run of gates. All qubits are at home again in the end.
"""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Callable, Sequence

import numpy as np

from .canonical import LEFT, RIGHT, Mps
from .fusion import BOTH_EXCHANGED, EXCHANGED, ON_TWO, Gate

_SWAP = np.eye(4, dtype=np.complex128)[EXCHANGED]
# Each qubit that is away can double the bonds between it and its home.
_MAX_AWAY = 2


class Schedule:
    """Runs unitary gates on an MPS whose site k holds `qubits[k]`, before and after.

    `done` is told the two home sites of each gate on two qubits.
    """

    def __init__(self, mps: Mps, qubits: list[int], done: Callable[[int, int], None]) -> None:
        self._mps = mps
        self._done = done
        self._order = list(qubits)
        self._home = {qubit: site for site, qubit in enumerate(qubits)}
        self._site = dict(self._home)
        self._away: list[int] = []
        # The gates still to come on each qubit, with their numbers.
        self._queues: dict[int, deque[tuple[int, Gate]]] = defaultdict(deque)
        # The gates that are next on both their qubits, sorted by their left home site and number.
        self._ready: list[tuple[int, int, Gate]] = []
        # A bond and its matrix, not yet applied.
        self._pending: tuple[int, np.ndarray] | None = None

    def run(self, gates: Sequence[Gate]) -> None:
        """Apply gates, in any order that keeps that of each qubit."""
        for entry in enumerate(gates):
            gate = entry[1]
            self._queues[gate.a].append(entry)
            if gate.kind == ON_TWO:
                self._queues[gate.b].append(entry)
        for qubit in list(self._queues):
            self._advance(qubit)

        here = self._mps.centre
        direction = RIGHT
        while self._ready:
            place = self._gate_of_last_away() if self._away else None
            if place is None:
                place = self._nearest_ready(here, direction)
            if place is None:
                direction = -direction
                continue
            here, _, gate = self._ready.pop(place)
            self._apply(gate)

        while self._away:
            self._send_home(self._away[-1])
        self._queues.clear()
        self._apply_pending(self._mps.centre)

    def _nearest_ready(self, site: int, direction: int) -> int | None:
        """The place in `_ready` of the first gate from a site on, in one direction."""
        if direction == RIGHT:
            place = bisect_left(self._ready, (site,))
        else:
            place = bisect_left(self._ready, (site + 1,)) - 1
        return place if 0 <= place < len(self._ready) else None

    def _sort_key(self, number: int, gate: Gate) -> tuple[int, int]:
        return min(self._home[gate.a], self._home[gate.b]), number

    def _is_at(self, place: int, number: int) -> bool:
        return place < len(self._ready) and self._ready[place][1] == number

    def _gate_of_last_away(self) -> int | None:
        """The place of the next gate of the qubit that left home last, if that gate is ready."""
        queue = self._queues[self._away[-1]]
        if not queue:
            return None
        number, gate = queue[0]
        place = bisect_left(self._ready, self._sort_key(number, gate))
        return place if self._is_at(place, number) else None

    def _advance(self, qubit: int) -> None:
        """Apply a qubit's own gates, and mark its next joint one as ready if the partner is too."""
        queue = self._queues[qubit]
        while queue and queue[0][1].kind != ON_TWO:
            self._apply_one(self._site[qubit], queue.popleft()[1].matrix)
        if not queue:
            return
        number, gate = queue[0]
        partner_waits = self._queues[gate.partner_of(qubit)][0][0] == number
        if partner_waits:
            key = self._sort_key(number, gate)
            place = bisect_left(self._ready, key)
            if not self._is_at(place, number):
                self._ready.insert(place, (*key, gate))

    def _gain(self, qubit: int, site: int) -> int:
        """How much nearer a site is than home to the qubit's next partner."""
        for _, gate in self._queues[qubit]:
            if gate.kind == ON_TWO:
                target = self._site[gate.partner_of(qubit)]
                return abs(target - self._home[qubit]) - abs(target - site)
        return -1

    def _bring_together(self, gate: Gate) -> None:
        """Move the qubit that is away already, or else the one that gains more by moving."""
        site = self._site

        def preference(qubit: int) -> tuple[bool, int, int]:
            return qubit in self._away, self._gain(qubit, site[gate.partner_of(qubit)]), qubit

        moving = max(gate.a, gate.b, key=preference)
        partner = gate.partner_of(moving)
        self._away = [qubit for qubit in self._away if qubit != moving]
        if len(self._away) == _MAX_AWAY:
            self._send_home(self._away[0])
        self._away.append(moving)
        while abs(site[partner] - site[moving]) > 1:
            self._swap_toward(moving, site[partner])

    def _apply(self, gate: Gate) -> None:
        site = self._site
        a, b = gate.a, gate.b
        self._queues[a].popleft()
        self._queues[b].popleft()
        if abs(site[a] - site[b]) > 1:
            self._bring_together(gate)
        if site[a] < site[b]:
            self._add_pending(site[a], gate.matrix)
        else:
            self._add_pending(site[b], gate.matrix.take(BOTH_EXCHANGED))
        self._done(*sorted((self._home[a], self._home[b])))
        for qubit in (a, b):
            if qubit in self._away and self._gain(qubit, site[qubit]) <= 0:
                self._send_home(qubit)
            self._advance(qubit)

    def _send_home(self, qubit: int) -> None:
        """Put a qubit in its place among those that are at home."""
        self._away.remove(qubit)
        order, home = self._order, self._home
        target = self._site[qubit]
        for step in (RIGHT, LEFT):
            site = self._site[qubit] + step
            while 0 <= site < len(order):
                if order[site] not in self._away:
                    belongs_beyond = (home[order[site]] - home[qubit]) * step > 0
                    if belongs_beyond:
                        break
                    target = site
                site += step
        while self._site[qubit] != target:
            self._swap_toward(qubit, target)

    def _swap_toward(self, qubit: int, target: int) -> None:
        site = self._site[qubit]
        bond = site if target > site else site - 1
        right, left = self._order[bond : bond + 2]
        self._order[bond : bond + 2] = left, right
        self._site[left] = bond
        self._site[right] = bond + 1
        self._add_pending(bond, _SWAP)

    def _add_pending(self, bond: int, matrix: np.ndarray) -> None:
        """A step waits for the next, which may join it, and which tells where the centre goes."""
        if self._pending and self._pending[0] == bond:
            matrix = matrix @ self._pending[1]
        else:
            self._apply_pending(bond)
        self._pending = bond, matrix

    def _apply_pending(self, following: int) -> None:
        if self._pending:
            bond, matrix = self._pending
            self._pending = None
            self._mps.apply_two(bond, matrix, RIGHT if following > bond else LEFT)

    def _apply_one(self, site: int, matrix: np.ndarray) -> None:
        if not self._pending or site - self._pending[0] not in (0, 1):
            self._mps.apply_one(site, matrix)
            return
        bond, joint = self._pending
        rows = joint.reshape(2, 8) if site == bond else joint.reshape(2, 2, 4)
        self._pending = bond, (matrix @ rows).reshape(4, 4)
