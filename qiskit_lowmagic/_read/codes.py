"""A stabilizer code as a frame, and a logical state encoded in it.

It starts with every qubit active. Each generator in turn is released, which makes one virtual qubit
idle. The frame is then an encoder of the code, and the qubits that are still active are logical.
The encoded state is that encoder, after the frame of the logical state.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.frame.tracker import Tracker
from .._core.pauli import tableau
from .._core.pauli.bits import set_bits
from .._core.pauli.strings import PauliString
from .._core.pauli.tableau import Paulis
from .._core.program.limits import check_qubits
from .._errors import InvalidInputError
from .._states.amplitudes.state import AmplitudeState
from .quantum_info import has_stim_labels, read_paulis


class Code:
    """The frame of a code. Its active qubits are the logical ones."""

    def __init__(self, stabilizers: Paulis, num_qubits: int, max_memory: int) -> None:
        self.tracker = tracker = Tracker(num_qubits, max_memory)
        tracker.active = tracker.live
        self._source: dict[int, int] = {}  # The generator that made each virtual qubit idle.
        for k in range(len(stabilizers.x)):
            pauli = self._logical_part(stabilizers.take([k]), f"stabilizers[{k}]")
            if pauli.x | pauli.z:
                pivot = (pauli.x or pauli.z).bit_length() - 1
                tracker.release(pauli, pivot)
                self._source[pivot] = k
            elif pauli.phase:
                raise InvalidInputError(
                    f"stabilizers[{k}] contradicts {self._factors(stabilizers, k)}: together they "
                    "give -I, so no state has them all. Correct a sign."
                )
        self.num_logical = tracker.active.bit_count()

    def _factors(self, stabilizers: Paulis, k: int) -> str:
        """The earlier generators whose product is generator k, up to its sign."""
        frame = self.tracker.frame
        used = []
        rest = tableau.conjugate(frame, stabilizers.take([k])).row(0).z
        while rest:
            used.append(max(self._source[qubit] for qubit in set_bits(rest)))
            rest ^= tableau.conjugate(frame, stabilizers.take(used[-1:])).row(0).z
        return ", ".join(f"stabilizers[{j}]" for j in sorted(used)) or "the identity"

    def _logical_part(self, pauli: Paulis, name: str) -> PauliString:
        """What a physical operator does to the logical qubits."""
        image = tableau.conjugate(self.tracker.frame, pauli).row(0)
        if (image.phase + (image.x & image.z).bit_count()) & 1:
            raise InvalidInputError(f"{name} is not Hermitian. Remove its factor of i.")
        if clashes := image.x & ~self.tracker.active:
            other = min(self._source[qubit] for qubit in set_bits(clashes))
            raise InvalidInputError(
                f"{name} anticommutes with stabilizers[{other}]. They must commute."
            )
        return PauliString(image.x, image.z & self.tracker.active, image.phase)

    def _checked_logicals(self, logical_x: Paulis, logical_z: Paulis) -> list[PauliString]:
        """The given operators on the virtual qubits, in the order X₀, Z₀, X₁, …"""
        if not len(logical_x.x) == len(logical_z.x) == self.num_logical:
            raise InvalidInputError(
                f"The code has {self.num_logical} logical qubits, but logical_x has "
                f"{len(logical_x.x)} operators and logical_z {len(logical_z.x)}. Give one each."
            )
        names = [f"logical_{letter}[{k}]" for k in range(self.num_logical) for letter in "xz"]
        parts = [
            self._logical_part((logical_z if r & 1 else logical_x).take([r >> 1]), name)
            for r, name in enumerate(names)
        ]
        for r, part in enumerate(parts):
            for s in range(r):
                if part.anticommutes(parts[s]) != (r ^ s == 1):
                    must = "anticommute" if r ^ s == 1 else "commute"
                    raise InvalidInputError(f"{names[s]} and {names[r]} must {must}, but do not.")
        return parts

    def encode(
        self, logical: AmplitudeState, operators: tuple[Paulis, Paulis] | None
    ) -> AmplitudeState:
        """Put a state into the code; `logical` becomes the result."""
        tracker = self.tracker
        encoder = tableau.invert(tracker.frame)
        order = np.array([*set_bits(tracker.active), *set_bits(tracker.live & ~tracker.active)])
        rows = encoder.take((2 * order[:, None] + np.arange(2)).reshape(-1))
        if operators is not None:
            parts = tableau.from_strings(self._checked_logicals(*operators), tracker.words)
            for whole, given in zip(rows, tableau.conjugate(encoder, parts)):
                whole[: len(given)] = given
        inner = tableau.identity(tracker.num_qubits)
        for whole, given in zip(inner[:2], logical.frame[:2]):
            whole[: len(given), : given.shape[1]] = given
        inner.phase[: len(logical.frame.phase)] = logical.frame.phase
        logical.frame = tableau.conjugate(inner, tableau.invert(rows))
        logical.live = tracker.live
        return logical


def purified_code(stabilizers: Paulis, num_qubits: int, max_memory: int) -> AmplitudeState:
    """A stabilizer state in which each logical qubit of a code is paired with a further qubit."""
    code = Code(stabilizers, num_qubits, max_memory).tracker
    logicals = np.array(list(set_bits(code.active)), np.int64)
    width = num_qubits + len(logicals)
    generators = code.stabilizers().strings()
    check_qubits(width, "With a qubit for each logical one, the code")
    operators = tableau.preimages(code.frame, (2 * logicals[:, None] + np.arange(2)).reshape(-1))
    for k, operator in enumerate(operators.strings()):
        partner = 1 << (num_qubits + k // 2)
        generators.append(
            operator.times(PauliString(0, partner) if k & 1 else PauliString(partner, 0))
        )
    state = AmplitudeState(width, max_memory)
    state.frame = Code(
        tableau.from_strings(generators, state.words), width, max_memory
    ).tracker.frame
    return state


def read_code(stabilizers: Any, xs: Any, zs: Any, max_memory: int) -> tuple[Code, Any]:
    """A code from a user's operators, and its logical X̄ and Z̄ if they are given."""
    given = [list(g) if isinstance(g, Iterator) else g for g in (stabilizers, xs, zs)]
    is_stims = has_stim_labels(*given)
    generators, width = read_paulis(given[0], "stabilizers", None, is_stims)
    check_qubits(width, "The code")
    if (xs is None) != (zs is None):
        raise InvalidInputError("Give both logical_x and logical_z, or neither.")
    code = Code(generators, width, max_memory)
    if xs is None:
        return code, None
    named = zip(given[1:], ("logical_x", "logical_z"))
    return code, tuple(read_paulis(paulis, name, width, is_stims)[0] for paulis, name in named)
