"""The chances of bit strings under noise.

    p(s) = 2^(−m) Σ_y (−1)^(y·s) ⟨Z^y⟩

If few products of Zs have a value, one Walsh-Hadamard transform of those gives all chances. Its
terms cancel in a tiny chance. So the tensor network is also contracted for single strings, with the
populations |0⟩⟨0| and |1⟩⟨1| in place of I and Z on its legs. Unlikely errors then only multiply.

A chance that is lost in rounding either way may be 0. Which strings are impossible depends on which
errors can happen, and not on their chances. So that is decided with all of them made likely.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._core.pauli.bits import to_rows, unpack, word_count
from .._core.pauli.dense import walsh
from .._core.pauli.gf2 import Span, parities
from .._core.pauli.strings import PauliString
from .._core.program.control import chunks_in
from .._cut.chances.chain import unless_doubtful
from .._cut.chances.way import as_logs, indices_of, lost_in_rounding
from .._cut.contraction import Contraction, Tensor
from .._cut.groups import Source
from .._errors import OutOfReach
from .._policy import noise as policy
from .._results.answer import Answer
from .._support import tolerances
from .._support.streams import fixed_stream
from .averaging import Average
from .exact_average import Query
from .sums.network import I_AND_Z, Letters


class _Strings:
    """Column k of `bits` is read from `qubits[k]`. A sum that cancels below `least` gives NaN."""

    def __init__(self, average: Average, qubits: Sequence[int], least: float) -> None:
        self._average = average
        self._qubits = qubits
        self._least = least

    def _diagonal(self, source: Source) -> list[PauliString]:
        width = self._average.program.num_wires
        rows = Span(own.vector(width) for own in source.group(self._qubits)).basis()
        return [PauliString(0, row >> width) for row in rows if not row & ((1 << width) - 1)]

    def _from_table(self, values: np.ndarray, parity_bits: np.ndarray) -> np.ndarray:
        sums = np.array(values, np.complex128).reshape(-1)
        least = self._least * float(np.abs(sums).sum())
        walsh(sums, parity_bits.shape[1])
        return as_logs(sums.real[indices_of(parity_bits)], least) - len(self._qubits)

    def by_table(self, bits: np.ndarray, allowed: float) -> Answer[np.ndarray]:
        def from_source(source: Source) -> np.ndarray:
            generators = self._diagonal(source)
            width = self._average.program.num_wires
            masks = unpack(to_rows([own.z for own in generators], word_count(width)), width)
            odd = parities(bits, masks[:, list(self._qubits)])
            return self._from_table(source.values(generators), odd)

        def bound(logs: np.ndarray, angle: float) -> float:
            least = logs.min() if self._least else 0.0
            return math.sin(angle) * 2.0**-least if least > -1000 else math.inf

        letters: dict[int, Letters] = dict.fromkeys(self._qubits, I_AND_Z)
        query = Query(letters, from_source, lambda own: self._from_table(own.transpose(), bits))
        return self._average.ask(query, bound, allowed)

    def by_network(self, bits: np.ndarray, _allowed: float) -> Answer[np.ndarray]:
        network = self._average.populations(self._qubits)
        if network is None:
            raise OutOfReach("A channel is too wide for a tensor network.")
        tensors, legs = network

        def closed(inner: list[Tensor], string: np.ndarray) -> list[Tensor]:
            return inner + [Tensor(np.eye(2)[int(bit)], [leg]) for bit, leg in zip(string, legs)]

        contraction = Contraction(closed(tensors, bits[0]), [], self._average.max_memory)
        if not contraction.fits or len(bits) * contraction.seconds > policy.LAST_RESORT_SECONDS:
            raise OutOfReach("Under noise, the light cone of these qubits is too wide to contract.")

        def logs_with(inner: list[Tensor]) -> np.ndarray:
            sums, exponents = zip(*(contraction.scaled(closed(inner, own)) for own in bits))
            return as_logs(np.array(sums), 0) + exponents

        logs = logs_with(tensors)
        if not self._least:
            return Answer(logs)
        rng, size = fixed_stream(), tolerances.CANCELLED_CHANCE
        moved = [Tensor(a * (1 + size * rng.normal(size=a.shape)), own) for a, own in tensors]
        again = logs_with(moved)
        has_cancelled = np.isneginf(logs) & ~np.isneginf(logs_with([_unsigned(t) for t in tensors]))
        return Answer(
            np.where(has_cancelled, np.nan, unless_doubtful(logs, again, size / self._least))
        )

    def logs(self, bits: np.ndarray, allowed: float) -> Answer[np.ndarray]:
        """By one way, and by the other where that leaves NaN."""
        ways = [self.by_table, self.by_network]
        if len(self._diagonal(self._average.group_sum)) > policy.MOST_TABULATED_GENERATORS:
            ways.reverse()
        found, refusals = Answer(np.full(len(bits), np.nan)), []
        for way in ways:
            if (is_open := np.isnan(logs := found.value)).any():
                try:
                    own = way(bits[is_open], allowed)
                except OutOfReach as refusal:
                    refusals.append(refusal)
                    continue
                logs[is_open] = own.value
                found = replace(own if own.bound >= found.bound else found, value=logs)
        if len(refusals) == len(ways):
            raise refusals[0].add(str(refusals[1]))
        return found


def _unsigned(tensor: Tensor) -> Tensor:
    return Tensor(np.abs(tensor.array), tensor.legs)


def log_chances(
    average: Average, qubits: Sequence[int], bits: np.ndarray, is_relative: bool, allowed: float
) -> Answer[np.ndarray]:
    """As in a pure state. Without the user's leave, a twirl may do what is `allowed`."""
    strings = partial(_Strings, qubits=qubits)
    found = strings(average, least=tolerances.LEAST_SUMMED_CHANCE * is_relative).logs(bits, allowed)
    if not len(doubtful := np.flatnonzero(np.isnan(found.value))):
        return found
    (chunk,) = chunks_in(average.program.nodes)
    loud = average.of(replace(chunk, channels=[own.louder for own in chunk.channels]))
    logs = strings(loud, least=tolerances.CANCELLED_CHANCE).logs(bits[doubtful], 0).value
    if np.isfinite(logs).any():
        raise lost_in_rounding(doubtful[np.isfinite(logs)][0], len(bits))
    found.value[doubtful] = -math.inf
    return found
