"""`PauliSamples`: single copies of any state, each measured in a Pauli basis."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from ...._core.pauli.bits import pack, set_bits, to_int
from ...._core.pauli.strings import hermitian
from ...._core.program.wires import Region, Wires
from ...._errors import InvalidInputError
from ...._read.observables import read_operator
from ...._results.estimate import Estimate
from ...._results.result import EntanglementResult
from ...._support.checks import Seed
from ...._support.files import storage
from ...._support.streams import fixed_stream
from ...._support.text import plural
from ..._protocols.one_copy import OneCopy, take_code
from ..._shots import pauli as reading
from ..._shots.table import notes_of_loss
from ..bell.means import UNSEEN_VARIANCE, Mean
from ..fitting.settings import Measured
from ..purities import PurityEstimates
from . import fit
from .bases import Settings, check_uniform, settings_of
from .purity import GROUPS, MOST_ENTRIES, MOST_QUBITS, Jackknifed, cells_of, purity_of

_X, _Y, _Z = 1, 2, 3
_UNKNOWN = Mean(0.0, math.inf)


class PauliSamples(PurityEstimates):
    """Shots of single copies in Pauli bases, from any state: its classical shadows.

    Each estimate is for the state that was *measured*, noise and all. Shots with the same bases on
    all qubits are one *setting*, and the errors count settings. Where the shots cannot resolve a
    value, its `stderr` is infinite, and its `value` is a bound.

    Args:
        bits: A row for each shot, whose column k is qubit k. A 0 is the eigenvalue +1. A shot with
            a lost qubit is dropped, with a note.
        bases: The same shape, with 0, 1, 2 or X, Y, Z. PennyLane calls these recipes.

    Raises:
        InvalidInputError: The samples cannot be read.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(4)
        >>> _ = circuit.ry(1.0, 0)
        >>> _ = circuit.cx(0, [1, 2, 3])
        >>> circuits = lm.learning.random_pauli_circuits(circuit, 100, seed=1)
        >>> job = lm.LowMagicSampler(seed=1).run(circuits, shots=100)
        >>> entropy = lm.learning.PauliSamples.from_result(job.result()).renyi2([0, 1])
        >>> abs(entropy.value - 0.631) < 2 * entropy.stderr < 0.1
        True
    """

    _convention = "column k is qubit k"

    def __init__(self, bits: Any, bases: Any) -> None:
        self._hold(reading.from_tables(bits, bases))

    def _hold(self, shots: reading.PauliShots) -> None:
        self._notes = tuple(notes_of_loss(shots.lost))
        codes = 2 * (shots.bases + 1) + shots.bits.view(np.uint8)
        self._codes = np.ascontiguousarray((codes[~shots.lost] if self._notes else codes).T)
        self._wires = Wires(len(self._codes))

    @classmethod
    def _of(cls, shots: reading.PauliShots) -> "PauliSamples":
        made = cls.__new__(cls)
        made._hold(shots)
        return made

    @classmethod
    def from_counts(cls, counts: Mapping[Any, Any]) -> "PauliSamples":
        """Read counts by basis.

        Args:
            counts: From each Pauli label to its counts, both in Qiskit's order, as in
                `{"XZ": {"00": 7, "10": 3}}`. A `BitArray` can stand for counts.

        Returns:
            The samples.

        Raises:
            InvalidInputError: A label or its counts cannot be read.
        """
        return cls._of(reading.from_counts(counts))

    @classmethod
    def from_result(cls, result: Any) -> "PauliSamples":
        """Read the shots of `random_pauli_circuits`.

        Args:
            result: A sampler's result, or a list of those.

        Returns:
            The samples.

        Raises:
            InvalidInputError: It is the result of other circuits.
        """
        return cls._of(reading.from_result(result))

    @classmethod
    def load(cls, path: storage.PathLike) -> "PauliSamples":
        """Read shots from a file.

        Args:
            path: `.npz` or JSON with `bits` and `bases` or `recipes`, JSON of counts by basis, or
                PennyLane's one array as `.npy`. Or text with a line for each shot, and on it a
                basis and a bit for each qubit from 0 on, as in `X 0 Z 1`. Any may be gzipped.

        Returns:
            The samples.

        Raises:
            InvalidInputError: The file is missing or damaged. The message names the line.
        """
        return cls._of(reading.parse(storage.read_bytes(path), str(path)))

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return len(self._codes)

    @property
    def shots(self) -> int:
        """The shots that are kept."""
        return int(self._codes.shape[1])

    @property
    def settings(self) -> int:
        """The number of distinct bases."""
        return len(self._settings.firsts)

    @cached_property
    def _settings(self) -> Settings:
        return settings_of(self._codes)

    @cached_property
    def _by_setting(self) -> np.ndarray:
        return (self._settings.of_shot % GROUPS).astype(np.uint8)

    @cached_property
    def _by_shot(self) -> np.ndarray:
        return fixed_stream().integers(GROUPS, size=self.shots, dtype=np.uint8)

    def _jackknifed(self, *regions: tuple[int, ...]) -> list[Jackknifed] | None:
        """For a region and some parts of it, with the same groups. None if it is too large."""
        size = len(regions[0])
        if size > MOST_QUBITS or min(self.settings, GROUPS * 3**size) << size > MOST_ENTRIES:
            return None
        cells = cells_of(self._codes, regions[0], groups := self._by_setting)
        is_complete, has_each_once = cells.completeness()
        if not is_complete:
            check_uniform(self._codes, self._settings, regions[0])
        if has_each_once:  # No basis was left to chance, so only shot noise remains.
            cells = cells_of(self._codes, regions[0], groups := self._by_shot)
        every = [cells, *(cells_of(self._codes, own, groups) for own in regions[1:])]
        return [purity_of(own, is_complete) for own in every]

    def _purity(self, qubits: Iterable[int]) -> Mean:
        if not (listed := tuple(qubits)):
            return Mean(1.0, 0.0)
        if (found := self._jackknifed(listed)) is None:
            return _UNKNOWN
        return Mean(found[0].value, math.sqrt(found[0].variance), 2.0 ** -len(listed))

    def _of_prefixes(self) -> Iterator[Mean]:
        return (self._purity(range(size)) for size in range(1, self.num_qubits + 1))

    def _mutual(self, a: tuple[int, ...], b: tuple[int, ...]) -> tuple[list[Mean], float]:
        if (found := self._jackknifed(a + b, a, b)) is None:
            return [self._purity(a), self._purity(b), _UNKNOWN], math.inf
        both, *parts = found
        means = [Mean(own.value, math.sqrt(own.variance)) for own in (*parts, both)]
        if not all(own.is_resolved for own in means):
            return means, math.inf
        slopes = np.array([1, -1, -1]) / [own.value for own in found] / math.log(2)
        without = slopes @ [own.without for own in found]
        unseen = slopes**2 @ [own.unseen for own in found]
        return means, Jackknifed(0.0, without, slopes[0] ** 2 * both.floor, unseen).variance

    def _estimate(
        self, name: str, value: Any, stderr: Any, notes: list[str], *purities: Mean
    ) -> Estimate:
        if _UNKNOWN in purities:
            notes.append(
                f"A region is too large to estimate. It may have {MOST_QUBITS} qubits, and "
                f"2^qubits times the settings may be {MOST_ENTRIES:,}."
            )
            value = math.nan if name == "purity" else value
        return Estimate(value, stderr, (*notes, *self._notes), name)

    def expectation_value(
        self, operator: Pauli | SparsePauliOp | SparseObservable | str
    ) -> Estimate:
        """tr ρO. Each Pauli operator takes the shots that have its letters, so any bases will do.

        Args:
            operator: A Hermitian one on all qubits, with qubit 0 on the right of a label.

        Returns:
            The value, with its standard error.

        Raises:
            InvalidInputError: The operator cannot be used, or no shot measures one of its terms.
        """
        sums, is_real = read_operator(operator, self._wires, True)
        if sums.projectors or not is_real:
            raise InvalidInputError(
                "operator must be Hermitian, with at most 10 projectors in a term."
            )
        value = unseen = 0.0
        effects = np.zeros(self.shots)
        for pauli, amount in zip(
            sums.paulis.strings(), np.bincount(sums.operators, sums.coefficients.real)
        ):
            if not (amount and pauli.weight):
                value += amount
                continue
            shots, flips = np.arange(self.shots), np.zeros(self.shots, np.uint8)
            letters = {
                q: (_X, _Z, _Y)[(pauli.x >> q & 1) + 2 * (pauli.z >> q & 1) - 1]
                for q in set_bits(pauli.x | pauli.z)
            }
            for qubit, letter in letters.items():
                codes = self._codes[qubit, shots]
                matches = codes >> 1 == letter
                shots, flips = shots[matches], (flips ^ codes)[matches]
            if not len(shots):
                term = " ".join(f"{' XYZ'[letter]}{qubit}" for qubit, letter in letters.items())
                raise InvalidInputError(f"No shot measures {term:.60}. Take more settings.")
            signs = 1 - 2.0 * (flips & 1)
            value += amount * signs.mean()
            effects[shots] += amount * (signs - signs.mean()) / len(shots)
            unseen += UNSEEN_VARIANCE * (amount / len(shots)) ** 2
        of_settings = np.bincount(self._settings.of_shot, effects)
        variance = max(effects @ effects, of_settings @ of_settings) + unseen
        return Estimate(float(value), math.sqrt(variance), self._notes, "expectation value")

    def entanglement(
        self, circuit: QuantumCircuit, region: Region = None, *, seed: Seed = 0
    ) -> EntanglementResult:
        """The von Neumann entropy, by the fit of `learn_entanglement` with `copies=1`.

        The circuit gives the stabilizer group, which the shots test. Its logical state comes from
        the shots alone. Their number need not grow with the entropy.

        Args:
            circuit: The unitary circuit whose state was measured, before it was transpiled.
            region: As for `entanglement`. The default is the first half.
            seed: For the simulations behind the interval.

        Returns:
            The entropy of the fitted pure state, with a 95% interval. Check its `reliable`.

        Raises:
            InvalidInputError: The circuit does not fit the shots, or they leave a logical operator
                unmeasured.
            TooMuchMagicError: The cut has too many logical qubits to fit.
        """
        record = OneCopy.of(circuit, None, None, seed).record
        if record.prepared.is_dynamic or record.width != self.num_qubits:
            raise InvalidInputError(
                f"circuit must be unitary, and have the {self.num_qubits} qubits of the shots."
            )
        qubits = self._wires.region(region)
        take_code(record)
        firsts, of_shot, shots = self._settings
        letters = self._codes[:, firsts].T >> 1
        bits = (self._codes & 1).view(bool).T[np.argsort(of_shot, kind="stable")]
        bases = zip(pack(letters != _Z), pack(letters != _X))
        data = [
            Measured(hermitian(to_int(x), to_int(z)), own)
            for (x, z), own in zip(bases, np.split(bits, np.cumsum(shots)[:-1]))
        ]
        found = fit.entanglement(record, data, qubits)
        return replace(found, notes=(*found.notes, *self._notes))

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("qubits", str(self.num_qubits)),
            ("shots", f"{self.shots:,}"),
            ("settings", f"{self.settings:,}"),
            *(("note", note) for note in self._notes),
        ]

    def __repr__(self) -> str:
        return f"<PauliSamples: {plural(self.shots, 'shot')} of {plural(self.num_qubits, 'qubit')}>"
