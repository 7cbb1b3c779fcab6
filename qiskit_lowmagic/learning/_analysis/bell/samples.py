"""`BellSamples`: purities, Rényi-2 entropies and magic of the state that a device made.

The purity tr ρ_A² is the mean of the SWAP of A's two copies; see `decoding/bell.py`. It needs no
stabilizer group and no fit, but its error grows as 2^S₂ with the entropy S₂.
"""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
from qiskit.quantum_info import Pauli, PauliList

from ...._core.pauli.bits import unpack
from ...._core.pauli.gf2 import Span
from ...._core.pauli.strings import PauliString
from ...._core.program.wires import Wires
from ...._errors import InvalidInputError
from ...._read.quantum_info import read_paulis
from ...._results.estimate import Estimate, with_error
from ...._support.files import storage
from ...._support.streams import Stream, stream
from ...._support.text import plural
from ..._shots.files import parse_shots
from ..._shots.objects import read_table
from ..._shots.table import Table, whole
from ..decoding.bell import PackedShots, count
from ..decoding.randomizations import FEW_RANDOMIZATIONS, are_too_few
from ..decoding.readout import without_bias
from ..purities import SURE, PurityEstimates
from . import magic
from .bias import shown_bias
from .conventions import Conventions, read_bell_table, refusal_of
from .means import Mean, mean_of_count, mean_of_signs, variance_of_mean

_Method = TypeVar("_Method", bound=Callable[..., Estimate])
_IMPOSSIBLE = (
    "A purity is clearly below that of a maximally mixed region, which no two copies of a state "
    "can give. Check that these are Bell samples, and check the readout and the pairing."
)
_NOISE_IS_MAGIC = (
    "The measured state is mixed, with a purity of {}. Noise reads as magic here, so this is not "
    "the magic of the state beneath it."
)
_BIASED = (
    "The bits lean to one value, as under a biased readout, and stderr allows for that. "
    "bell_circuit(circuit, flips=…) removes such a bias."
)
_WHOLE_GROUP = (
    "Those operators are a whole stabilizer group. The kept shots then give that stabilizer "
    "state's entropies and no magic, whatever the device did, so they are no evidence for either."
)


def _allowing_for_bias(question: _Method) -> _Method:
    """Widen an answer's error by what a bias that shows in the shots may have done to it."""

    @wraps(question)
    def answer(self: "BellSamples", *regions: Any, **named: Any) -> Estimate:
        # A region may be an iterator, and is read twice.
        regions = tuple(list(own) if isinstance(own, Iterator) else own for own in regions)
        named = {k: list(own) if isinstance(own, Iterator) else own for k, own in named.items()}
        found = question(self, *regions, **named)
        if self._unbiased is None:
            return found
        shift = np.nan_to_num(found.value - question(self._unbiased, *regions, **named).value)
        return replace(found, stderr=np.hypot(found.stderr, shift), notes=(*found.notes, _BIASED))

    return cast(_Method, answer)


class BellSamples(PurityEstimates):
    """Shots of `bell_circuit`, from any state.

    Each method gives an `Estimate` for the state that was *measured*, noise and all. Where the
    shots cannot resolve a value, its `stderr` is infinite, and its `value` is a bound. If the two
    copies are in different states ρ and σ, each purity is their overlap tr ρ_A σ_A.

    Args:
        samples: A sampler's or a backend's result, one pub's result, a `BitArray`, counts, a list
            of strings or integers, or a table with a row of bits for each shot. Keys may be tuples,
            which are such rows. A shot with a lost qubit is dropped, with a note. Give a
            twirled job's own result, so that the errors allow for its randomizations.
        num_bits: The bits in a shot, 2n. Only hexadecimal and integer shots need it.
        order: `"little"` has classical bit 0 on the right of a string, as Qiskit does, and `"big"`
            on the left. The shots themselves cannot tell which is right.
        columns: Rows of bits with no header need it: `"ascending"` if column 0 is bit 0, or
            `"descending"` if it is the last bit, as in `BitArray.to_bool_array()`.
        pairing: With `"halves"`, qubit j has the bits j and n + j. With `"neighbours"` it has 2j
            and 2j + 1. The first of the two is read after the H gate. The default is `"halves"`,
            but refuses shots that look like the other.
        pub: For a result of several circuits, the index of one, or `"all"` to pool them. Runs of
            one `bell_circuit` are pooled by default.

    Raises:
        InvalidInputError: The samples cannot be read.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.ry(1.0, 0)
        >>> _ = circuit.cx(0, 1)
        >>> job = lm.LowMagicSampler(seed=1).run([lm.learning.bell_circuit(circuit)], shots=10_000)
        >>> samples = lm.learning.BellSamples(job.result())
        >>> entropy = samples.renyi2([0])
        >>> abs(entropy.value - 0.631) < 2 * entropy.stderr < 0.04
        True
    """

    _advice = "Four times the shots reach one bit further."

    def __init__(
        self,
        samples: Any,
        *,
        num_bits: int | None = None,
        order: str = "little",
        columns: str | None = None,
        pairing: str | None = None,
        pub: int | str | None = None,
    ) -> None:
        conventions = Conventions(order, pairing, columns)
        conventions.check()
        if not isinstance(samples, BellSamples):
            table = read_bell_table(samples, num_bits, conventions, pub)
            self._hold(table, conventions.described(table))
            return
        if (order, pairing or "halves") != ("little", "halves"):
            raise InvalidInputError(
                "These BellSamples were read already. Give order and pairing when you make them."
            )
        if num_bits is not None:
            read_table(samples, num_bits)  # It refuses another width.
        vars(self).update(vars(samples))

    @classmethod
    def _of(cls, table: Table, how_read: str, wires: Wires) -> "BellSamples":
        """From shots that are whole and in our own order already."""
        made = cls.__new__(cls)
        made._hold(table, how_read)
        made._wires = wires
        return made

    def _hold(self, table: Table, how_read: str) -> None:
        """Only the packed shots are kept, so a later change to the caller's array does no harm."""
        self._packed = PackedShots(table.bits, table.randomizations)
        self._refusal = refusal_of(table.bits)
        self._convention = how_read
        self._wires = Wires(self._packed.num_qubits)
        self._imposed: tuple[PauliString, ...] = ()  # By all post-selections so far.
        self._notes = table.notes
        if are_too_few(table.randomizations):
            self._notes += (FEW_RANDOMIZATIONS + " Until then, each counts as a single shot.",)
        self._notes = tuple(dict.fromkeys(self._notes))

    @cached_property
    def _unbiased(self) -> "BellSamples | None":
        """The same shots without any bias that shows in them."""
        rng = stream(self.shots, Stream.MISREADS)
        if not (bias := shown_bias(self._packed, rng)).any():
            return None
        twin = copy.copy(self)
        twin._packed = without_bias(self._packed, bias, rng)
        twin._unbiased = None
        return twin

    @property
    def _table(self) -> Table:
        table = whole(unpack(self._packed.columns, self.shots).T)
        return table._replace(randomizations=self._packed.randomizations, notes=self._notes)

    @classmethod
    def load(
        cls,
        path: storage.PathLike,
        *,
        num_bits: int | None = None,
        order: str = "little",
        columns: str | None = None,
        pairing: str | None = None,
        pub: int | str | None = None,
    ) -> "BellSamples":
        """Read shots from a file.

        Args:
            path: JSON (IBM's of a result, counts, a list, or `{"memory": …}`), `.npy`, CSV of
                counts or of bits, or a string on each line. Any of them may be gzipped.
            num_bits: As for `BellSamples`, as are the other options.

        Returns:
            The samples.

        Raises:
            InvalidInputError: The file is missing or damaged. The message names the line.
        """
        Conventions(order, pairing, columns).check()
        table = parse_shots(storage.read_bytes(path), str(path), num_bits, order, pub)
        return cls(table, order=order, columns=columns, pairing=pairing)

    @property
    def num_qubits(self) -> int:
        """The qubits of one copy."""
        return self._packed.num_qubits

    @property
    def shots(self) -> int:
        """The shots that are kept."""
        return self._packed.size

    def _signs(self, odd: np.ndarray) -> np.ndarray:
        return 1.0 - 2.0 * unpack(odd[None], self.shots)[0]

    def _mean(self, odd: np.ndarray, size: int) -> Mean:
        """The purity of `size` qubits, from the set of shots in which their SWAP is −1."""
        if self._packed.randomizations is None:
            found = mean_of_count(count(odd), self.shots)
        else:
            found = mean_of_signs(self._signs(odd), self._packed.randomizations)
        return found._replace(least=2.0**-size)

    def _purity_as_text(self) -> str:
        found = self._mean(self._packed.odd, self.num_qubits)
        return with_error(found.value, found.stderr)

    def _purity(self, qubits: Iterable[int]) -> Mean:
        listed = list(qubits)
        return self._mean(self._packed.odd_in(listed), len(listed)) if listed else Mean(1.0, 0.0)

    def _estimate(
        self, name: str, value: Any, stderr: Any, notes: list[str], *purities: Mean
    ) -> Estimate:
        if self._refusal:
            raise InvalidInputError(self._refusal)
        if self._unbiased is None and any(purity.is_impossible for purity in purities):
            raise InvalidInputError(_IMPOSSIBLE)
        return Estimate(value, stderr, (*notes, *self._notes), name)

    def _of_prefixes(self) -> Iterator[Mean]:
        return (self._mean(odd, size) for size, odd in enumerate(self._packed.odd_in_prefixes(), 1))

    def _mutual(self, a: tuple[int, ...], b: tuple[int, ...]) -> tuple[list[Mean], float]:
        regions = a, b, a + b
        odd = [self._packed.odd_in(list(qubits)) for qubits in regions]
        purities = [self._mean(shots, len(qubits)) for shots, qubits in zip(odd, regions)]
        if not all(purity.is_resolved for purity in purities):
            return purities, math.inf
        # The three purities come from the same shots, so their errors are added shot by shot.
        slopes = np.array([-1, -1, 1]) / [purity.value for purity in purities] / math.log(2)
        effects = slopes @ np.array([self._signs(shots) for shots in odd])
        largest = np.abs(slopes).sum()
        return purities, variance_of_mean(effects, self._packed.randomizations, largest)

    purity = _allowing_for_bias(PurityEstimates.purity)
    renyi2 = _allowing_for_bias(PurityEstimates.renyi2)
    profile = _allowing_for_bias(PurityEstimates.profile)
    mutual_information = _allowing_for_bias(PurityEstimates.mutual_information)

    def _magic(self, name: str, found: Mean, scale: float) -> Estimate:
        value, stderr = (scale * number for number in found.bits())
        notes = []
        if not found.is_resolved:
            notes.append(
                "There is too much magic or noise for these shots. The value is only a lower "
                f"bound: it is at least {value:.2f} bits, {SURE}."
            )
        if self._packed.odd.any():
            notes.append(_NOISE_IS_MAGIC.format(self._purity_as_text()))
        return self._estimate(name, value, stderr, notes)

    @_allowing_for_bias
    def magic(self) -> Estimate:
        """The stabilizer Rényi entropy M₃ = −½ log₂(Σ_P ⟨P⟩⁶ / 2ⁿ).

        Returns:
            M₃ in bits, or a lower bound. Noise adds to it.
        """
        return self._magic(
            "M3", magic.sixth_moment(self._table.bits, self._packed.randomizations), 0.5
        )

    @_allowing_for_bias
    def bell_magic(self) -> Estimate:
        """The additive Bell magic of Haug and Kim, arXiv:2204.10061. A T state has 1.

        Returns:
            The Bell magic, or a lower bound. Noise adds to it.
        """
        return self._magic(
            "Bell magic", magic.commutation(self._table.bits, self._packed.randomizations), 1.0
        )

    def postselect(self, stabilizers: PauliList | Pauli | str | Iterable[Any]) -> "BellSamples":
        """Detect errors: keep the shots in which both copies have the same value of some operators.

        Args:
            stabilizers: Commuting operators that the state should have, with qubit 0 on the right
                of a label, or a `StabilizerEstimate`. Signs are ignored.

        Returns:
            The shots that agree with them all.

        Raises:
            InvalidInputError: The operators have the wrong width or do not commute, or no shot
                agrees with them.
        """
        given = getattr(stabilizers, "stabilizers", stabilizers)
        paulis = read_paulis(given, "stabilizers", self.num_qubits)[0].strings()
        for k, pauli in enumerate(paulis):
            if any(pauli.anticommutes(other) for other in paulis[:k]):
                raise InvalidInputError(
                    f"stabilizers[{k}] anticommutes with an earlier one, so no state has both. "
                    "Give commuting operators."
                )
        kept = self._packed.members(self._packed.agreeing(paulis))
        if not len(kept):
            raise InvalidInputError(
                "No shot agrees with all those stabilizers. Give fewer, or check the order of bits."
            )
        notes = [
            f"Post-selection on {plural(len(paulis), 'operator')} kept {len(kept):,} of "
            f"{plural(self.shots, 'shot')}. The numbers describe the state with those stabilizers "
            "imposed, so what they fix is assumed and not measured."
        ]
        if self._is_whole_group(paulis):
            notes.append(_WHOLE_GROUP)
        made = self._of(self._table.selected(kept, notes), self._convention, self._wires)
        made._imposed = (*self._imposed, *paulis)
        made._refusal = self._refusal
        return made

    def _is_whole_group(self, paulis: list[PauliString]) -> bool:
        width = self.num_qubits
        return len(Span(pauli.vector(width) for pauli in [*self._imposed, *paulis])) >= width

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("qubits", str(self.num_qubits)),
            ("shots", f"{self.shots:,}"),
            ("convention", self._convention),
            ("purity", f"{self._purity_as_text()} (tr ρσ, the overlap of the two copies)"),
            *(("note", note) for note in self._notes),
        ]

    def __repr__(self) -> str:
        return f"<BellSamples: {plural(self.shots, 'shot')} of {plural(self.num_qubits, 'qubit')}>"
