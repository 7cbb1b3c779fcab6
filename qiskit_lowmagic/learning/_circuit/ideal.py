"""What the circuit itself says of its stabilizers, as a check and a guide to the samples."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._api.state import LowMagicState
from ..._core.frame.tracker import Tracker
from ..._core.pauli.bits import word_count
from ..._core.pauli.gates import RZ
from ..._core.pauli.strings import PauliString, lightened
from ..._core.pauli.symplectic import Pair, shortest
from ..._core.pauli.tableau import from_strings, preimages
from ..._core.program.angles import from_clifford
from ..._core.program.control import chunks_in
from ..._errors import InvalidInputError, TooMuchMagicError
from ..._read.circuits.lowering import lower
from ..._read.options import make_options
from ..._states.amplitudes.state import AmplitudeState
from ..._support import tolerances
from ..._support.text import plural
from .._analysis.decoding.local import Hints
from .._device.circuits import neighbours_in
from .._device.interleave import line_order
from .._device.prepared import Prepared
from .deferred import SeveralStatesError, state_of

_MEMORY = 2**26  # A check should not cost more than the experiment's own analysis.


def check_one_state(prepared: Prepared, where: str) -> None:
    """Refuse a dynamic circuit whose outcomes lead to different states."""
    try:
        state_of(prepared, None)
    except SeveralStatesError as entropy:
        raise InvalidInputError(
            f"The circuit is dynamic from {where} on, and its outcomes lead to different states, "
            f"so its copies could differ: their mixture has {entropy} bits of entropy. Correct "
            "every outcome by feed-forward, or name flags in postselect. Remove measurements that "
            "only read some of the qubits out."
        ) from None


def _simulated(prepared: Prepared, max_memory: float | None) -> LowMagicState:
    if prepared.opaque:  # To an experiment, that is as a circuit which is too hard.
        raise TooMuchMagicError(f"The gate {prepared.opaque!r} is opaque.")
    return LowMagicState(prepared.circuit, max_memory=max_memory)


def ideal_amplitudes(prepared: Prepared, max_memory: float | None) -> AmplitudeState:
    """The circuit's own state, with its whole stabilizer group."""
    if prepared.is_dynamic:
        return state_of(prepared, max_memory)
    return _simulated(prepared, max_memory)._state.as_amplitudes()


def known_code(prepared: Prepared) -> tuple[Tracker, bool]:
    """The code of the circuit's state, and whether it is sure to have all stabilizers."""
    try:
        return ideal_amplitudes(prepared, None if prepared.is_dynamic else _MEMORY), True
    except TooMuchMagicError:
        options = make_options()
        program = lower(prepared.circuit, options)
        return program.run(Tracker(program.num_wires, options.max_memory), options), False


def rotation_angles(prepared: Prepared) -> tuple[float, ...]:
    """Those of the circuit's rotations, each from its nearest Clifford gate."""
    chunks = chunks_in(lower(prepared.circuit, make_options(final_measurements="keep")).nodes)
    angles = [chunk.angles[k] for chunk in chunks for k in chunk.ops[chunk.ops[:, 0] == RZ, 2]]
    return tuple(from_clifford(angles).tolist())


def logical_pairs(state: AmplitudeState, qubits: list[int]) -> list[Pair]:
    """The physical X and Z of some active qubits."""
    rows = np.array([row for qubit in qubits for row in (2 * qubit, 2 * qubit + 1)], np.int64)
    images = preimages(state.frame, rows).strings()
    return list(zip(images[0::2], images[1::2]))


def ideal_values(
    prepared: Prepared, paulis: list[PauliString], max_memory: float | None = None
) -> list[float]:
    """⟨P⟩ in the circuit's own state."""
    rows = from_strings(paulis, word_count(prepared.width))
    if prepared.is_dynamic:
        values = state_of(prepared, max_memory).physical_expectations(rows)
    else:
        values = _simulated(prepared, max_memory)._state.whole().state.physical_expectations(rows)
    return [complex(value).real for value in values]


def with_ideal_signs(prepared: Prepared, group: list[PauliString]) -> list[PauliString]:
    """Stabilizers of the circuit's state, with the signs that make them so."""
    values = ideal_values(prepared, group)
    return [pauli.signed(int(value < 0)) for pauli, value in zip(group, values)]


def lighten(group: list[PauliString]) -> list[PauliString]:
    """Unsigned generators of the same group, none of which gets lighter by another."""
    group = list(group)
    before = -1
    while before != (weight := sum(g.weight for g in group)):
        before = weight
        for k in range(len(group)):
            group[k] = lightened(group[k], group[:k] + group[k + 1 :])
    return group


def light_stabilizers(prepared: Prepared, max_memory: float | None = _MEMORY) -> list[PauliString]:
    """Light, unsigned generators of the group of the circuit's state."""
    group = ideal_amplitudes(prepared, max_memory).stabilizers().strings()
    order = line_order(prepared.circuit) or range(prepared.width)
    order = [qubit for qubit in order if qubit < prepared.width]
    return lighten([g.scattered(order) for g in shortest(g.gathered(order) for g in group)])


def _neighbours(prepared: Prepared) -> list[tuple[int, int]]:
    """The qubits of the state that share a gate, or an ancilla."""
    edges = neighbours_in(prepared.circuit)
    width = prepared.width
    for ancilla in range(width, prepared.circuit.num_qubits):
        edges += combinations([a for a, b in edges if b == ancilla], 2)
    return sorted(
        {(min(edge), max(edge)) for edge in edges if max(edge) < width and edge[0] != edge[1]}
    )


def hints_from(prepared: Prepared) -> Hints:
    """What a local search may take from the circuit."""

    def confirmed(paulis: list[PauliString]) -> list[PauliString]:
        try:
            values = ideal_values(prepared, paulis, _MEMORY)
        except TooMuchMagicError:
            return []
        return [
            pauli
            for pauli, value in zip(paulis, values)
            if value**2 > 1 - tolerances.IDEAL_STABILIZER
        ]

    return Hints(_neighbours(prepared), confirmed)


class GroupCheck(NamedTuple):
    """Doubts about a group, and the chance that the circuit's state violates its generators."""

    doubts: list[str]
    leak: float = 0.0


def check_group(prepared: Prepared, group: list[PauliString], is_needed: bool) -> GroupCheck:
    """Under noise, weak magic looks like one more error. The circuit can tell them apart."""
    try:
        values = ideal_values(prepared, group, _MEMORY)
    except TooMuchMagicError:
        doubt = (
            "Weak magic looks like noise in these samples, and the circuit cannot be simulated "
            "to rule it out. See the resolution."
        )
        return GroupCheck([doubt] if is_needed else [])
    if not (
        false := [abs(value) for value in values if value**2 < 1 - tolerances.IDEAL_STABILIZER]
    ):
        return GroupCheck([])
    doubt = (
        f"The shots suggest {plural(len(false), 'stabilizer')} that the ideal circuit lacks: "
        f"there ⟨P⟩² is as low as {min(false) ** 2:.4g}, and not 1. The circuit's magic is too "
        "weak to tell from the noise, or the device makes another state."
    )
    return GroupCheck([doubt], sum((1 - value) / 2 for value in false))
