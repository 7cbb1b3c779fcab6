"""What Bell samples say by themselves."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, PauliList
from qiskit.transpiler import CouplingMap

from ..._core.pauli.bits import unpack
from ..._core.program.wires import Wires
from ..._errors import InvalidInputError
from ..._read.quantum_info import read_paulis
from ..._support.checks import Seed, check_integer, generator
from ..._support.streams import fixed_stream
from ..._support.warn import warn
from .._jobs.record import Record
from .._shots.table import whole
from .bell.samples import BellSamples
from .decoding.bell import PackedShots, count
from .decoding.decoder import decode
from .decoding.estimate import StabilizerEstimate, make_estimate
from .decoding.local import Edges, Hints
from .decoding.randomizations import mean_and_variance

_RESOLVED = 0.005  # Half of what a rotation by 0.1 takes from a stabilizer's score.


def bell_samples_of(record: Record, wires: Wires) -> BellSamples:
    """An experiment's. Its ancillas stand as qubits in |0⟩, so that regions keep their numbers."""
    packed = record.bell_samples()
    bits = unpack(packed.columns, packed.size).T
    notes = record.all_notes()
    prepared = record.prepared
    if prepared.ancillas:
        total = prepared.circuit.num_qubits
        own = prepared.order[: prepared.width]
        padded = np.zeros((packed.size, 2 * total), bool)
        padded[:, :total] = fixed_stream().random((packed.size, total)) < 0.5  # |0⟩ has a random u.
        padded[:, own + [total + qubit for qubit in own]] = bits
        bits = padded
        notes.append("The ancillas were not read. In these samples they stand as qubits in |0⟩.")
    table = whole(bits)._replace(randomizations=packed.randomizations, notes=tuple(notes))
    return BellSamples._of(table, "those of the experiment's own circuits", wires)


def _edges(neighbours: Any, width: int) -> Edges:
    if neighbours is None:
        return [(qubit, qubit + 1) for qubit in range(width - 1)]
    try:
        pairs = [(a, b) for a, b in neighbours]
    except (TypeError, ValueError):
        raise InvalidInputError(
            f"neighbours is {neighbours!r:.60}. Give a CouplingMap or a list of pairs of qubits."
        ) from None
    edges = set()
    for pair in pairs:
        a, b = sorted(check_integer("A qubit in neighbours", qubit, 0) for qubit in pair)
        if b >= width or a == b:
            raise InvalidInputError(
                f"neighbours has the edge {pair}. Join two different qubits of one copy, which are "
                f"numbered from 0 to {width - 1}."
            )
        edges.add((a, b))
    return sorted(edges)


def stabilizers_from_samples(
    samples: Any,
    *,
    neighbours: CouplingMap | Iterable[tuple[int, int]] | None = None,
    seed: Seed = None,
    num_bits: int | None = None,
    order: str = "little",
    columns: str | None = None,
    pairing: str | None = None,
) -> StabilizerEstimate:
    """The unsigned stabilizer group, from shots of `bell_circuit`.

    Args:
        samples: `BellSamples`, or shots in any form that it reads.
        neighbours: The edges among the qubits of one copy, for the local search that takes over
            when the purity is too low. The default is a line.
        seed: An integer or a NumPy `Generator`.
        num_bits: As for `BellSamples`, as are `order`, `columns` and `pairing`.

    Returns:
        The group, with no signs. Check its `reliable`.

    Raises:
        InvalidInputError: The samples or the neighbours cannot be read.
    """
    rng = generator(seed)
    given = BellSamples(samples, num_bits=num_bits, order=order, columns=columns, pairing=pairing)
    shots = given._table.bits
    bell = PackedShots(shots[rng.permutation(len(shots))])
    found = decode(bell, Hints(_edges(neighbours, bell.num_qubits)), rng)
    doubts = list(found.doubts)
    if found.is_local and found.resolution > _RESOLVED:
        doubts.append(
            "A local search cannot tell weak magic from noise: a generator may have 1 − ⟨P⟩² up to "
            f"{found.resolution:.2g}. learn_stabilizers() also checks the group against the "
            "circuit."
        )
    estimate = make_estimate(bell, found._replace(doubts=doubts), False, list(given.notes))
    return replace(estimate, convention=given._convention)


def pauli_scores(
    samples: Any,
    operators: PauliList | Pauli | str | Iterable[Pauli | str],
    *,
    num_bits: int | None = None,
    order: str = "little",
    columns: str | None = None,
    pairing: str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """tr(ρP)² of each operator, and its standard error, from shots of `bell_circuit`.

    The estimates are unbiased, so one near zero can be negative. Signs and phases are ignored.
    Give a twirled job's whole pub result, so that the errors allow for its randomizations.

    Args:
        samples: As for `stabilizers_from_samples`, as are the options.
        operators: Pauli operators on one copy. Labels have qubit 0 on the right.

    Returns:
        The estimates, and their standard errors.

    Raises:
        InvalidInputError: The samples cannot be read, or an operator has the wrong width.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0)
        >>> _ = circuit.t(0)
        >>> job = lm.LowMagicSampler(seed=1).run([lm.learning.bell_circuit(circuit)], shots=10_000)
        >>> scores, stderr = lm.learning.pauli_scores(job.result()[0], ["ZI", "IX"])
        >>> scores.round(1)
        array([1. , 0.5])
    """
    given = BellSamples(samples, num_bits=num_bits, order=order, columns=columns, pairing=pairing)
    for note in given.notes:  # Bare arrays cannot carry them.
        warn(note)
    bell = given._packed
    strings = read_paulis(operators, "operators", bell.num_qubits)[0].strings()
    scores, variances = np.zeros((2, len(strings)))
    for k, pauli in enumerate(strings):
        flips = unpack(bell.violations(pauli)[None], bell.size)[0]
        scores[k], variances[k] = mean_and_variance(flips, bell.randomizations)
        if given._unbiased is not None:
            unbiased = 1 - 2 * count(given._unbiased._packed.violations(pauli)) / bell.size
            variances[k] += (scores[k] - unbiased) ** 2
    return scores, np.sqrt(variances)
