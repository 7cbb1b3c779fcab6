"""What Bell samples say by themselves."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, PauliList
from qiskit.transpiler import CouplingMap

from .._errors import InvalidInputError
from .._inputs.quantum_info import read_paulis
from .._pauli.bits import unpack
from .._support.checks import Seed, check_integer, generator
from ._decoding.bell import PackedShots
from ._decoding.decoder import decode
from ._decoding.estimate import StabilizerEstimate, make_estimate
from ._decoding.local import Edges, Hints
from ._decoding.randomizations import labelled, mean_and_variance, stated_count
from ._shots.objects import read_shots

_RESOLVED = 0.005  # Half of what a rotation by 0.1 takes from a stabilizer's score.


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
) -> StabilizerEstimate:
    """The unsigned stabilizer group, from shots of `bell_circuit`.

    Args:
        samples: A `BitArray`, a counts dictionary, a list of bit strings, or a boolean array with
            classical bit j in column j. Strings have bit 0 on the right, and may hold spaces.
        neighbours: The edges among the qubits of one copy, for the local search that takes over
            when the purity is too low. The default is a line.
        seed: An integer or a NumPy `Generator`.
        num_bits: The bits in a shot, 2n. Only hexadecimal or integer keys need it.

    Returns:
        The group, with no signs. Check its `reliable`.

    Raises:
        InvalidInputError: The samples or the neighbours cannot be read.
    """
    rng = generator(seed)
    shots = read_shots(samples, num_bits)
    bell = PackedShots(shots[rng.permutation(len(shots))])
    found = decode(bell, Hints(_edges(neighbours, bell.num_qubits)), rng)
    doubts = list(found.doubts)
    if found.is_local and found.resolution > _RESOLVED:
        doubts.append(
            "A local search cannot tell weak magic from noise: a generator may have 1 − ⟨P⟩² up to "
            f"{found.resolution:.2g}. learn_stabilizers() also checks the group against the "
            "circuit."
        )
    return make_estimate(bell, found._replace(doubts=doubts), False, [])


def pauli_scores(
    samples: Any,
    operators: PauliList | Pauli | str | Iterable[Pauli | str],
    *,
    num_bits: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """tr(ρP)² of each operator, and its standard error, from shots of `bell_circuit`.

    The estimates are unbiased, so one near zero can be negative. Signs and phases are ignored.
    Give a twirled job's whole pub result, so that the errors allow for its randomizations.

    Args:
        samples: As for `stabilizers_from_samples`, as is `num_bits`.
        operators: Pauli operators on one copy. Labels have qubit 0 on the right.

    Returns:
        The estimates, and their standard errors.

    Raises:
        InvalidInputError: The samples cannot be read, or an operator has the wrong width.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.t(0)
        >>> job = lm.LowMagicSampler(seed=1).run([lm.learning.bell_circuit(circuit)], shots=10_000)
        >>> scores, stderr = lm.learning.pauli_scores(job.result()[0], ["ZI", "IX"])
        >>> scores.round(1)
        array([1. , 0.5])
    """
    bell = PackedShots(read_shots(samples, num_bits))
    strings = read_paulis(operators, "operators", bell.num_qubits)[0].strings()
    labels = labelled([bell.size], [stated_count(samples)])
    scores, variances = np.zeros((2, len(strings)))
    for k, pauli in enumerate(strings):
        flips = unpack(bell.violations(pauli)[None], bell.size)[0]
        scores[k], variances[k] = mean_and_variance(flips, labels)
    return scores, np.sqrt(variances)
