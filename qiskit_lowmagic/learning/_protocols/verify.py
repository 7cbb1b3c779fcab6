"""A circuit's own stabilizers on single copies, and the entanglement that they certify.

Clifford gates on either side of a cut can turn the stabilizers that cross it into those of Bell
pairs, X̄X̄ and Z̄Z̄ (Fattal et al., quant-ph/0406168). If a device violates the two of a pair with
the chances p and q, then hashing distils at least

    1 − h(p) − h(q)

Bell pairs from it, with h the binary entropy (Bennett, DiVincenzo, Smolin and Wootters,
quant-ph/9604024). The bound is the sum over the pairs, with upper limits for every p and q.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import PauliList

from ..._core.pauli.bits import word_count
from ..._core.pauli.strings import PauliString, hermitian
from ..._core.pauli.symplectic import Algebra
from ..._core.pauli.tableau import from_strings
from ..._core.program.wires import Region, layout_of, wires_of
from ..._errors import InvalidInputError, LowMagicError
from ..._read.operators import to_pauli_list
from ..._support.checks import Seed, check_integer
from ..._support.files.storage import PathLike
from ..._support.streams import ExperimentStream
from ..._support.text import PrintsAsTable
from .._analysis.decoding.decoder import Decoding
from .._analysis.decoding.randomizations import (
    FEW_RANDOMIZATIONS,
    are_too_few,
    mean_and_variance,
    upper_limit,
)
from .._analysis.fitting.interval import binary_entropy
from .._analysis.fitting.settings import Measured, all_flips, plan_settings
from .._circuit.ideal import light_stabilizers, lighten, with_ideal_signs
from .._circuit.preparing import Postselect
from .._device.device import Backend
from .._jobs.record import VERIFY, Record, Setting
from .._jobs.runner import Retrieve
from .flips import biases, codes_for, patterns, surviving
from .protocol import Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RISK = 0.05
_SHOTS_EACH = 4000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(PrintsAsTable):
    """How well a device makes a circuit's state.

    Attributes:
        stabilizers: Signed generators of the circuit's group. Those that make the Bell pairs across
            the cut come first, two by two.
        expectations: The measured value of each. It is 1 without noise.
        stderr: Their standard errors. Under twirling they count randomizations, not shots.
        distillable: A 95% lower bound on the Bell pairs that can be distilled across the cut, for
            each copy of the device's own mixed state. It bounds the logarithmic negativity too.
        pairs: The Bell pairs that the stabilizers hold without noise.
        region: The qubits on one side of the cut.
        shots: The shots that were taken.
        notes: What the sampler reported.
    """

    stabilizers: PauliList
    expectations: np.ndarray
    stderr: np.ndarray
    distillable: float
    pairs: int
    region: tuple[int, ...]
    shots: int
    notes: tuple[str, ...]

    def plot(self) -> "Figure":
        """Draw the expectation values.

        Returns:
            A Matplotlib figure.

        Raises:
            ImportError: Matplotlib is not installed.
        """
        from ..._results.plotting import plot_expectations

        return plot_expectations(self.expectations, self.stderr, self.pairs, self.distillable)

    def _rows(self) -> list[tuple[str, str]]:
        values = self.expectations
        return [
            ("distillable", f"at least {self.distillable:.3f} of {self.pairs} Bell pairs, at 95%"),
            ("stabilizers", f"{len(values)}, from {values.min():.3f} to {values.max():.3f}"),
            ("shots", f"{self.shots:,}"),
            *(("note", note) for note in self.notes),
        ]

    def __repr__(self) -> str:
        return f"<Verification: distillable={self.distillable:.3f}, pairs={self.pairs}>"


def _bell_pairs(group: list[PauliString], region: tuple[int, ...]) -> Algebra:
    """Light generators whose parts in the region commute, but for the two of each pair."""
    mask = sum(1 << qubit for qubit in region)
    found = Algebra([], [])

    def crosses(a: PauliString, b: PauliString) -> int:
        return a.anticommutes(PauliString(b.x & mask, b.z & mask))

    while pairs := [pair for pair in combinations(group, 2) if crosses(*pair)]:
        pair = min(pairs, key=lambda pair: pair[0].weight + pair[1].weight)
        found.pairs.append(pair)
        group = [g for g in group if g not in pair]
        for member, partner in (pair, pair[::-1]):
            group = [g.times(partner) if crosses(g, member) else g for g in group]
        group = lighten(group)
    return Algebra(found.pairs, [hermitian(g.x, g.z) for g in group])


def _distillable(certified: list[PauliString], data: list[Measured], excess: np.ndarray) -> float:
    """Hashing yields 1 − h(p) − h(q) for a pair. All the limits on p and q hold at once.

    `excess` is what biased readout may have added to each expectation value.
    """
    risk = _RISK / max(len(certified), 1)
    limits = excess / 2 + [upper_limit(*all_flips(pauli, data), risk) for pauli in certified]
    costs = np.array([binary_entropy(min(p, 0.5)) for p in limits]).reshape(-1, 2)
    return float(np.maximum(1 - costs.sum(axis=1), 0).sum())


def _measured(record: Record) -> tuple[list[Measured], np.ndarray]:
    """The data, and the bias of each qubit's readout."""
    measured = [record.measured(setting) for setting in record.settings.values()]
    kept = [found for found in measured if found is not None]
    if len(kept) < len(measured):
        raise LowMagicError(
            "No shot of some circuit is left. Check any postselect, or take more shots."
        )
    raw = []
    data = []
    for setting, (basis, bits, labels) in zip(record.settings.values(), kept):
        # The patterns of one basis cancel only if they count alike.
        count = min(len(other.shots) for other in kept if other.basis == basis)
        raw.append(setting.kept(record.prepared)[0][:count])
        data.append(Measured(basis, bits[:count], None if labels is None else labels[:count]))
    return data, biases(np.concatenate(raw))


class Verify(Protocol):
    """One round of single copies. The record keeps the group, with the pairs' members first."""

    name = "verify"

    def start(self, region: tuple[int, ...], budget: int | None) -> None:
        """Choose the generators, their bases, and the patterns of qubits that are read inverted."""
        record = self.record
        prepared = record.prepared
        pairs, rest = _bell_pairs(light_stabilizers(prepared, None), prepared.inner(region))
        certified = [member for pair in pairs for member in pair]
        if not (group := [hermitian(g.x, g.z) for g in certified + rest]):
            raise InvalidInputError(
                "The circuit's state has no stabilizers to verify. Use learn_entanglement()."
            )
        record.regions = [region]
        record.decoding = Decoding(group, [], None, 0.0, [], False)
        bases = plan_settings(group, group, record.width)
        codes = codes_for(certified, record.width)
        rng = record.rng(ExperimentStream.FLIPS)
        for basis in bases:
            for flips in patterns(codes, rng):
                record.settings[f"{VERIFY}_{len(record.settings)}"] = Setting(basis, 0, flips=flips)
        budget = _SHOTS_EACH * len(bases) if budget is None else budget
        self.extend(check_integer("shots", budget, len(record.settings)))

    def _plan(self, draft: Record, budget: int) -> None:
        more = max(budget - draft.shots_planned, 0) // len(draft.settings)
        for setting in draft.settings.values():
            setting.target += more

    def result(self, region: tuple[int, ...]) -> Verification:
        """What the shots certify."""
        record = self.record
        prepared = record.prepared
        assert record.decoding is not None
        group = with_ideal_signs(prepared, record.decoding.group)
        pairs = len(_bell_pairs(group, prepared.inner(region)).pairs)
        certified = group[: 2 * pairs]
        data, bias = _measured(record)
        notes = record.all_notes()
        if any(are_too_few(all_flips(pauli, data)[1]) for pauli in group):
            notes.append(FEW_RANDOMIZATIONS + " Until then, each counts as a single shot.")
        codes = codes_for(certified, record.width)
        excess = np.array([surviving(pauli, codes, bias) for pauli in certified])
        means, variances = np.array([mean_and_variance(*all_flips(g, data)) for g in group]).T
        total = prepared.circuit.num_qubits
        return Verification(
            stabilizers=to_pauli_list(
                from_strings(prepared.outer(group), word_count(total)), total
            ),
            expectations=means,
            stderr=np.sqrt(variances),
            distillable=_distillable(certified, data, excess),
            pairs=pairs,
            region=region,
            shots=sum(len(found.shots) for found in data),
            notes=tuple(notes),
        )


def verify(
    circuit: QuantumCircuit,
    region: Region = None,
    backend: Backend = None,
    *,
    shots: int | None = None,
    seed: Seed = None,
    initial_layout: Iterable[int] | None = None,
    postselect: Postselect = None,
    checkpoint: PathLike | None = None,
    retrieve: Retrieve = None,
) -> Verification:
    """Measure a circuit's own stabilizers, and certify the entanglement across a cut.

    It needs one copy, and no model of the noise in the preparation. It trusts that a qubit's
    readout errs alike in every basis; qubits are read inverted in up to 16 patterns, so that a
    bias does not pass for a stabilizer.

    Args:
        circuit: As for `learn_entanglement`, as are `postselect`, `checkpoint` and `retrieve`.
        region: As for `entanglement`.
        backend: A `BackendV2` or a `BaseSamplerV2`. The default is a simulator with no noise.
        shots: The total budget. The default is 4,000 for each basis.
        seed: An integer or a NumPy `Generator`.
        initial_layout: A physical qubit for each qubit of the circuit.

    Returns:
        The measured values, and a 95% lower bound on the distillable entanglement.

    Raises:
        InvalidInputError: The circuit makes no single state, has no stabilizer, or does not fit the
            backend.
        LowMagicError: A job failed. Only a `checkpoint` keeps the finished shots.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(4)
        >>> _ = circuit.h([0, 1])
        >>> _ = circuit.cx([0, 1], [2, 3])
        >>> lm.learning.verify(circuit, [0, 1], seed=1)
        <Verification: distillable=1.951, pairs=2>
    """
    protocol = Verify.of(circuit, postselect, initial_layout, seed)
    qubits = wires_of(circuit, True, layout_of(circuit)).region(region)
    protocol.record.prepared.check_region(qubits)
    protocol.start(qubits, shots)
    protocol.run_once(backend, checkpoint, retrieve)
    return protocol.result(qubits)
