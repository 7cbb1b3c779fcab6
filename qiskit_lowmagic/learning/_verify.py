"""A circuit's own stabilizers on single copies, and the entanglement that they certify."""

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import PauliList
from scipy.special import betaincinv

from .._errors import InvalidInputError
from .._inputs.operators import to_pauli_list
from .._pauli.bits import set_bits, word_count
from .._pauli.strings import PauliString, hermitian
from .._pauli.symplectic import Algebra
from .._pauli.tableau import from_strings
from .._program.wires import Region, layout_of, wires_of
from .._support.checks import Seed, check_integer, draw_seed, generator
from .._support.text import format_table, html_table
from ._batches import into_batches
from ._decoding.bell import mean_sign
from ._decoding.samples import read_shots
from ._fitting.interval import binary_entropy
from ._fitting.settings import Measured, failures, plan_settings
from ._flips import biases, codes_for, patterns, surviving
from ._hardware.circuits import preparation
from ._hardware.device import Backend, Device, default_backend
from ._ideal import light_stabilizers, lighten, with_ideal_signs
from ._record import repeats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RISK = 0.05
_SHOTS_EACH = 4000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification:
    """How well a device makes a circuit's state.

    Attributes:
        stabilizers: Signed generators of the circuit's group. Those that make the Bell pairs across
            the cut come first, two by two.
        expectations: The measured value of each. It is 1 without noise.
        stderr: Their standard errors.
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
        """A Matplotlib figure of the expectation values."""
        from .._results.plotting import plot_expectations

        return plot_expectations(self.expectations, self.stderr, self.pairs, self.distillable)

    def _rows(self) -> list[tuple[str, str]]:
        values = self.expectations
        return [
            ("distillable", f"at least {self.distillable:.3f} of {self.pairs} Bell pairs, at 95%"),
            ("stabilizers", f"{len(values)}, from {values.min():.3f} to {values.max():.3f}"),
            ("shots", f"{self.shots:,}"),
            *(("note", note) for note in self.notes),
        ]

    def __str__(self) -> str:
        return format_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())

    def __repr__(self) -> str:
        return f"<Verification: distillable={self.distillable:.3f}, pairs={self.pairs}>"


def _bell_pairs(group: list[PauliString], region: tuple[int, ...]) -> Algebra:
    """Light generators whose parts in the region commute, but for the two of each pair."""
    mask, found = sum(1 << qubit for qubit in region), Algebra([], [])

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


def _distillable(failed: np.ndarray, shots: np.ndarray, excess: np.ndarray) -> float:
    """Hashing yields 1 − h(p) − h(q) for a pair. All the Clopper–Pearson limits hold at once.

    `excess` is what biased readout may have added to each expectation value.
    """
    limits = excess / 2 + betaincinv(
        failed + 1, np.maximum(shots - failed, 1e-9), 1 - _RISK / max(len(shots), 1)
    )
    costs = np.array([binary_entropy(min(p, 0.5)) for p in limits]).reshape(-1, 2)
    return float(np.maximum(1 - costs.sum(axis=1), 0).sum())


def _measure(
    prepared: QuantumCircuit,
    settings: list[tuple[PauliString, int]],
    shots: int,
    device: Device,
    rng: np.random.Generator,
) -> tuple[list[Measured], np.ndarray, list[str]]:
    """The data, the bias of each qubit's readout, and notes.

    Each setting is a basis, and the qubits that are flipped for the readout.
    """
    named = {f"verify_{k}": setting for k, setting in enumerate(settings)}
    bases = {name: basis for name, (basis, _) in named.items()}
    flips = {name: flipped for name, (_, flipped) in named.items()}
    circuits, jobs = device.single_copies(prepared, bases, flips), []
    for batch in into_batches(circuits, [shots] * len(circuits), device):
        with device.twirling.within(batch.shots):
            pubs = batch._replace(shots=device.twirling.affordable(batch.shots)).pubs
            jobs.append(device.submit(pubs, draw_seed(rng))[0])
    parts, notes = {name: list[np.ndarray]() for name in named}, dict[str, None]()
    for pub in (pub for job in jobs for pub in job.result()):
        notes |= {f"In the sampler: {note}": None for note in pub.metadata.get("notes", ())}
        for name, samples in pub.data.items():
            bits = read_shots(samples, prepared.num_qubits)
            parts[name] += [] if repeats(bits, parts[name]) else [bits]
    raw, data = {name: np.concatenate(found) for name, found in parts.items()}, []
    for name, (basis, flipped) in named.items():
        # The patterns of one basis cancel only if they count alike.
        count = min(len(raw[other]) for other in named if bases[other] == basis)
        raw[name] = raw[name][:count]
        mask = np.isin(np.arange(prepared.num_qubits), list(set_bits(flipped)))
        data.append(Measured(basis, raw[name] ^ mask))
    return data, biases(np.concatenate(list(raw.values()))), list(notes)


def verify(
    circuit: QuantumCircuit,
    region: Region = None,
    backend: Backend = None,
    *,
    shots: int | None = None,
    seed: Seed = None,
) -> Verification:
    """Measure a circuit's own stabilizers, and certify the entanglement across a cut.

    It needs one copy, and no model of the noise in the preparation. It trusts that a qubit's
    readout errs alike in every basis; qubits are read inverted in up to 16 patterns, so that a
    bias does not pass for a stabilizer.

    Args:
        circuit: A unitary circuit. Its final measurements are dropped.
        region: As for `entanglement`.
        backend: A `BackendV2` or a `BaseSamplerV2`. The default is Aer.
        shots: The total budget. The default is 4,000 for each basis.
        seed: An integer or a NumPy `Generator`.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(4)
        >>> _ = circuit.h([0, 1]), circuit.cx([0, 1], [2, 3])
        >>> lm.learning.verify(circuit, [0, 1], seed=1)
        <Verification: distillable=1.951, pairs=2>
    """
    prepared, rng = preparation(circuit), generator(seed)
    qubits, width = wires_of(circuit, True, layout_of(circuit)).region(region), prepared.num_qubits
    device = Device(default_backend(prepared) if backend is None else backend, draw_seed(rng))
    pairs, rest = _bell_pairs(light_stabilizers(prepared, None), qubits)
    if not (group := with_ideal_signs(prepared, [g for pair in pairs for g in pair] + rest)):
        raise InvalidInputError(
            "The circuit's state has no stabilizers to verify. Use learn_entanglement()."
        )
    bases, certified = plan_settings(group, group, width), group[: 2 * len(pairs)]
    codes = codes_for(certified, width)
    settings = [(basis, mask) for basis in bases for mask in patterns(codes, rng)]
    budget = _SHOTS_EACH * len(bases) if shots is None else shots
    each = check_integer("shots", budget, len(settings)) // len(settings)
    data, bias, notes = _measure(prepared, settings, each, device, rng)
    excess = np.array([surviving(pauli, codes, bias) for pauli in certified])
    failed, taken = np.array([failures(pauli, data) for pauli in group]).T
    expectations, stderr = mean_sign(failed, taken)
    return Verification(
        stabilizers=to_pauli_list(from_strings(group, word_count(width)), width),
        expectations=expectations,
        stderr=stderr,
        distillable=_distillable(failed[: len(certified)], taken[: len(certified)], excess),
        pairs=len(pairs),
        region=qubits,
        shots=sum(len(found.shots) for found in data),
        notes=tuple(notes),
    )
