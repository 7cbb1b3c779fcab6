"""A program together with where it came from, so that it can be read again with other options."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit

from ..._core.program.program import Program
from ..reading import Reading
from .lowering import lower


class Origin(NamedTuple):
    """A program as it was first read. A random model has no way to `read` it again."""

    program: Program
    read: Callable[[Reading], Program] | None = None

    def again(self, options: Reading) -> "Origin":
        """As other options read it."""
        return Origin(self.read(options), self.read) if self.read else self

    def then(self, change: Callable[[Program], Program]) -> "Origin":
        """With a change that every reading gets."""
        read = self.read
        return Origin(change(self.program), read and (lambda options: change(read(options))))


def read_circuit(circuit: QuantumCircuit, options: Reading, **how: Any) -> Origin:
    """`how` is as for `lower`."""
    read: Callable[[Reading], Program] = partial(lower, circuit, **how)
    return Origin(read(options), read)
