"""The circuit's own stabilizer code, and the logical qubits that a cut needs measured.

A few logical qubits are measured as a whole. More are split into the *components* that the cut and
the circuit's blocks allow, as in `_cut/components.py`, and those that the cut does not cross are
left out. Only then is anything but the group taken from the circuit: that the components are not
entangled with each other. That would shrink the operators of single logical qubits, so those are
then tested along with the generators.
"""

from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import rustworkx as rx

from ...._core.frame.tracker import Tracker
from ...._core.pauli.bits import set_bits, word_count
from ...._core.pauli.gf2 import Span
from ...._core.pauli.strings import PauliString, from_vector, hermitian, lightened, product
from ...._core.pauli.symplectic import Algebra, commutant, complete, gram_schmidt
from ...._core.pauli.tableau import from_strings
from ...._cut.cut import region_algebra
from ...._errors import TooMuchMagicError
from ...._read.codes import Code
from ...._support.budget.memory import default_limit
from ..._circuit.ideal import ideal_values, with_ideal_signs
from ..._jobs.record import Record
from ..fitting.evidence import all_products

# Tomography of k qubits takes at least 3^k bases.
WHOLE_QUBITS = 4
MAX_QUBITS = 5
_LEAST_TESTED_VALUE = 0.4  # A smaller one takes too many shots to confirm.


class Component(NamedTuple):
    """Some logical qubits, with the cut through them.

    Attributes:
        algebra: That of the side with fewer generators.
        whole: All its qubits: the algebra's pairs, its centre as Zs, then the other side's pairs.
        operators: A light form of each of its Pauli operators but the identity.
        qubits: Their numbers among the circuit's logical qubits.
    """

    algebra: Algebra
    whole: Algebra
    operators: list[PauliString]
    qubits: tuple[int, ...]


class OwnCode:
    """The group and the logical qubits that an experiment has taken from its circuit."""

    def __init__(self, record: Record) -> None:
        assert record.decoding is not None
        self._record = record
        self.width = record.width
        self.unsigned = record.decoding.group
        self._xs = record.decoding.logicals[0::2]
        self._zs = record.decoding.logicals[1::2]
        self.nullity = len(self._xs)
        self._operators: dict[tuple[int, ...], list[PauliString]] = {}

    @cached_property
    def group(self) -> list[PauliString]:
        """The generators, with the signs that the circuit gives them."""
        return with_ideal_signs(self._record.prepared, self.unsigned)

    @cached_property
    def tested(self) -> dict[PauliString, float]:
        """The signed operators that are tested, with their values in the circuit's own state."""
        found = dict.fromkeys(self.group, 1.0)
        if self.nullity > WHOLE_QUBITS:
            products = (all_products([x, z])[1:] for x, z in zip(self._xs, self._zs))
            singles = [lightened(pauli, self.unsigned) for own in products for pauli in own]
            for pauli, value in zip(singles, ideal_values(self._record.prepared, singles)):
                if abs(value) >= _LEAST_TESTED_VALUE:
                    found[pauli.signed(int(value < 0))] = abs(value)
        return found

    @cached_property
    def _tracker(self) -> Tracker:
        paulis = from_strings(self.unsigned, word_count(self.width))
        return Code(paulis, self.width, default_limit()).tracker

    def _as_logical(self, pauli: PauliString) -> PauliString:
        """A physical operator by its action on the logical qubits."""
        x = sum(pauli.anticommutes(z) << k for k, z in enumerate(self._zs))
        z = sum(pauli.anticommutes(x) << k for k, x in enumerate(self._xs))
        return PauliString(x, z)

    def _as_physical(self, logical: PauliString, qubits: tuple[int, ...]) -> PauliString:
        """The inverse, for an operator on some of the logical qubits."""
        factors = [self._xs[qubits[k]] for k in set_bits(logical.x)]
        factors += [self._zs[qubits[k]] for k in set_bits(logical.z)]
        return hermitian(*product(factors)[:2])

    def _split(self, basis: list[PauliString]) -> list[tuple[int, ...]]:
        """The logical qubits, in sets that no block and no generator of a reduced basis joins."""
        if self.nullity <= WHOLE_QUBITS:
            return [tuple(range(self.nullity))]
        starts = [0, *accumulate(self._record.blocks)]
        joined = [list(range(start, stop)) for start, stop in pairwise(starts)]
        joined += [list(set_bits(pauli.x | pauli.z)) for pauli in basis]
        graph = rx.PyGraph()
        graph.add_nodes_from(range(self.nullity))
        graph.add_edges_from_no_data([(own[0], other) for own in joined for other in own[1:]])
        return sorted(tuple(sorted(qubits)) for qubits in rx.connected_components(graph))

    def _component(self, qubits: tuple[int, ...], generators: list[PauliString]) -> Component:
        size = len(qubits)
        if size > MAX_QUBITS:
            raise TooMuchMagicError(
                f"With one copy, the cut needs tomography of {size} logical qubits at once, and "
                f"the limit is {MAX_QUBITS}. Use copies=2, whose bell_samples give the Rényi-2 "
                "entropy at any magic."
            )
        is_smaller = len(generators) <= size
        algebra = gram_schmidt(generators if is_smaller else commutant(generators, size))
        pairs = complete(algebra, size)
        others = size - len(algebra.pairs) - len(algebra.centre)

        def placed(own: Algebra) -> Algebra:
            return Algebra(
                [
                    (self._as_physical(x, qubits), self._as_physical(z, qubits))
                    for x, z in own.pairs
                ],
                [self._as_physical(z, qubits) for z in own.centre],
            )

        if qubits not in self._operators:
            letters = [own[k] for own in (self._xs, self._zs) for k in qubits]
            products = all_products(letters)[1:]
            self._operators[qubits] = [lightened(pauli, self.unsigned) for pauli in products]
        whole = Algebra(pairs[others:] + pairs[:others], [])
        return Component(placed(algebra), placed(whole), self._operators[qubits], qubits)

    def cut(self, region: tuple[int, ...]) -> tuple[int, list[Component]]:
        """The area, and the components that the cut crosses."""
        area, algebra = region_algebra(self._tracker, region)
        span = Span(self._as_logical(g).vector(self.nullity) for g in algebra.generators())
        basis = [from_vector(vector, self.nullity) for vector in span.basis()]
        components = []
        for qubits in self._split(basis):
            parts = (pauli.gathered(qubits) for pauli in basis)
            own = [hermitian(part.x, part.z) for part in parts if part.weight]
            if 0 < len(own) < 2 * len(qubits):
                components.append(self._component(qubits, own))
        return area, components

    def others(self, components: list[Component]) -> list[Component]:
        """The logical qubits that some components leave out, with no cut through them."""
        taken = {qubit for component in components for qubit in component.qubits}
        return [self._component(own, []) for own in self._split([]) if set(own) - taken]
