"""The shots in a job's result, whichever kind of backend or sampler gave it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, NamedTuple

from qiskit.primitives import BitArray, PubResult

from ..._errors import InvalidInputError
from ..._support.streams import fixed_stream
from .._analysis.decoding.randomizations import stated_count
from .._shots.objects import read_shots
from .._shots.table import Table
from .circuits import BELL, BELL_REGISTER
from .prepared import RECORD


class Returned(NamedTuple):
    """What a job returned for one circuit.

    name: The circuit's.
    samples: In any form that `read_shots` takes.
    metadata: The circuit's own, if the result has it.
    """

    name: str
    samples: Any
    metadata: Mapping[str, Any]
    randomizations: int | None = None
    notes: Sequence[str] = ()
    columns: str | None = None

    def shots(self, num_bits: int) -> Table:
        """Row k is shot k. Counts come in a mixed order, which depends on them alone."""
        try:
            table = read_shots(self.samples, num_bits, self.columns)
        except InvalidInputError as error:
            raise InvalidInputError(f"In the result for {self.name!r}: {error}") from None
        if isinstance(self.samples, Mapping):
            return table.selected(fixed_stream().permutation(len(table.lost)), [])
        return table

    @property
    def is_empty(self) -> bool:
        """Whether it holds no shot."""
        if isinstance(self.samples, BitArray):
            return not self.samples.num_shots
        return isinstance(self.samples, Mapping | list) and not self.samples


def _from_pub(pub: PubResult) -> list[Returned]:
    """A sampler gives the circuit's name as that of its last register."""
    metadata = pub.metadata.get("circuit_metadata") or {}
    notes = pub.metadata.get("notes", ())
    registers = dict(pub.data.items())
    numbered = (f"{RECORD}{number}" for number in range(len(registers)))
    if records := [registers.pop(name) for name in numbered if name in registers]:
        registers = {
            name: BitArray.concatenate_bits([*records, bits]) for name, bits in registers.items()
        }
    return [
        Returned(BELL if name == BELL_REGISTER else name, bits, metadata, stated_count(pub), notes)
        for name, bits in registers.items()
    ]


def _total(counts: Mapping[Any, Any]) -> float:
    """The shots in some counts. What is no number is left for `read_shots` to refuse."""
    return sum(float(count) if isinstance(count, Real) else math.inf for count in counts.values())


def _from_experiment(experiment: Any, name: str | None) -> Returned:
    """One entry of a backend's `Result`. Its own data is read, since Qiskit's `BackendSamplerV2`
    takes all memory for hexadecimal, and makes up zeros where there is none."""
    header = getattr(experiment, "header", None) or {}
    header = header if isinstance(header, Mapping) else vars(header)
    if (name := name or header.get("name")) is None:
        raise InvalidInputError(
            "The result does not name its circuits. Give a dictionary from each circuit's name "
            "to its counts."
        )
    memory, counts = (getattr(experiment.data, key, None) for key in ("memory", "counts"))
    samples: Any = [] if memory is None else list(memory)
    if not all(isinstance(shot, str | Integral) for shot in samples):
        raise InvalidInputError(
            f"The memory for {name!r} is not a list of bit strings, so its order of bits would be "
            "a guess. Use a backend that returns strings or counts."
        )
    if counts and _total(counts) > len(samples):  # Some providers cut their memory short.
        samples = counts
    elif samples and not isinstance(samples[0], str):
        samples = [hex(shot) for shot in samples]
    others = sorted(experiment.data.to_dict().keys() - {"memory", "counts", "metadata"})
    if not len(samples) and others and counts is None and getattr(experiment, "success", True):
        raise InvalidInputError(
            f"The result for {name!r} has {', '.join(others)}, but neither memory nor counts. Use "
            "a backend that returns its shots."
        )
    return Returned(name, samples, header.get("metadata") or {})


def _from_backend(result: Any, names: Sequence[str] | None) -> list[Returned]:
    """A result that has the circuits' own names is read by those, and any other by its order."""
    experiments = list(result.results or ())
    if names is None or not experiments:
        return [_from_experiment(experiment, None) for experiment in experiments]
    with suppress(InvalidInputError):
        named = [_from_experiment(experiment, None) for experiment in experiments]
        if {found.name for found in named} <= set(names):
            return named
    if len(experiments) != len(names):
        raise InvalidInputError(
            f"The job returned {len(experiments)} results for {len(names)} circuits, and does not "
            "say which they belong to."
        )
    return [_from_experiment(experiment, name) for experiment, name in zip(experiments, names)]


def returned(results: Any, names: Sequence[str] | None = None) -> list[Returned]:
    """From a sampler's result, a backend's, or samples by name. `names` are the job's circuits."""
    if isinstance(results, Mapping):
        return [Returned(name, found, {}, stated_count(found)) for name, found in results.items()]
    if hasattr(results, "results"):
        return _from_backend(results, names)
    listed = list(results) if isinstance(results, Iterable) else [results]
    if not all(isinstance(result, PubResult) for result in listed):
        raise InvalidInputError(
            f"The result is a {type(results).__name__}. Give a sampler's or a backend's result, or "
            "a dictionary from circuit names to samples."
        )
    return [found for pub in listed for found in _from_pub(pub)]


def of_job(results: Any, names: Sequence[str], randomizations: int | None) -> list[Returned]:
    """The circuits that a finished job has shots for. IBM's result can be None.

    `randomizations` are those that were asked for, in case the result does not state them.
    """
    found = [] if results is None else returned(results, names)
    return [
        item._replace(randomizations=item.randomizations or randomizations)
        for item in found
        if not item.is_empty
    ]


def failure_of(results: Any) -> str:
    """Why a job has no shots, as far as its result says. Aer reports its errors this way."""
    status = getattr(results, "status", None)
    has_failed = getattr(results, "success", True) is False
    return str(status) if has_failed and status else "it finished with an empty result"
