"""A `PauliEvolutionGate` is exp(−itH), as it is for Qiskit's `Statevector`.

Only a synthesis that the user chose is read as its formula. Otherwise commuting terms are
rotations, and any others take enough steps of `product_formula.py`. A narrow gate is exact: its
steps leave no more than rounding error, or its matrix is taken apart if that needs fewer rotations.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit.synthesis import LieTrotter, MatrixExponential

from ..._errors import SizeLimitError
from ..._results.notes import Kind, note_of
from ..._support import tolerances
from ..._support.budget.memory import require
from . import matrices
from .emitter import Emitter, Template
from .special import MAX_MATRIX_QUBITS, number

if TYPE_CHECKING:
    from .product_formula import Formula, Stage, Term

_NARROW_QUBITS = 12
# Taking a matrix apart in Python costs as much as running this many rotations, for each entry.
_ROTATIONS_PER_ENTRY = 4
_BYTES_PER_TERM = 500


def is_exponential(op: Any) -> bool:
    """Whether it is an evolution with no formula of the user's.

    A plain `LieTrotter()` is what Qiskit fills in by default, so nothing tells the two apart.
    """
    if not isinstance(op, PauliEvolutionGate):
        return False
    is_default = type(op.synthesis) is LieTrotter and vars(op.synthesis) == vars(LieTrotter())
    return is_default or type(op.synthesis) is MatrixExponential


def _terms_of(op: Any, max_memory: int) -> list["Term"]:
    terms = []
    for part in op.operator if isinstance(op.operator, list) else [op.operator]:
        if isinstance(part, SparseObservable):  # Each projector is a sum of two Pauli operators.
            count = sum(
                1 << sum(c not in "XYZ" for c in own) for own, _, _ in part.to_sparse_list()
            )
            require(_BYTES_PER_TERM * count, max_memory, "Its Hamiltonian", SizeLimitError)
            part = part.as_paulis()
        terms += [(text, tuple(on), number(amount)) for text, on, amount in part.to_sparse_list()]
    return [term for term in terms if term[2]]


def _split(op: Any, max_memory: int) -> tuple[float, "Formula | None"]:
    """The part of H that is a number, and a formula for the rest if there is any."""
    from .product_formula import formula_for  # SciPy's sparse arrays are slow to import.

    terms = _terms_of(op, max_memory)
    acting = tuple(term for term in terms if term[1])
    constant = sum(amount for _, qubits, amount in terms if not qubits)
    return constant, formula_for(acting) if acting else None


def terms_commute(op: Any, max_memory: int) -> bool:
    """Whether every product formula of an evolution is exact."""
    from .product_formula import all_commute

    return all_commute(tuple(term for term in _terms_of(op, max_memory) if term[1]))


def note_chosen_formula(out: Emitter, op: Any) -> None:
    """Say that the user's own formula is simulated."""
    out.context.notes[
        "A PauliEvolutionGate has terms that do not commute. Its product formula "
        f"({type(op.synthesis).__name__}) was simulated, not the exact exponential."
    ] = None


def _stages_written(
    out: Emitter, formula: "Formula", stages: list["Stage"], step: float
) -> Template:
    # Short steps have small angles, which must not be rounded away.
    own = Emitter(replace(out.context, tolerance=0.0))
    for layer, share in stages:
        for letters, qubits, amount in formula.layers[layer]:
            own.rotation(letters, qubits, 2 * share * step * amount)
    return own.finish()


def _write_steps(out: Emitter, formula: "Formula", time: float, steps: int) -> None:
    """Each step ends with the stage that the next begins with, and those two are merged."""
    first, *middle, (layer, share) = formula.stages
    parts = [([first], 1), ([*middle, (layer, 2 * share)], steps - 1), (formula.stages[1:], 1)]
    try:
        for stages, count in parts:
            out.repeat(_stages_written(out, formula, stages, time / steps), count)
    except SizeLimitError as error:
        raise SizeLimitError(
            f"Its exponential takes {steps:,} steps to stay within max_error. {error} Or give the "
            "gate a synthesis, such as SuzukiTrotter(reps=10), to simulate that formula."
        ) from None


def _write_matrix(out: Emitter, formula: "Formula", time: float, support: list[int]) -> None:
    terms = [
        (letters, list(map(support.index, qubits)), amount)
        for layer in formula.layers
        for letters, qubits, amount in layer
    ]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, len(support)).to_matrix()
    energies, vectors = np.linalg.eigh(hamiltonian)
    own = Emitter(replace(out.context, tolerance=0.0))
    matrices.synthesise(own, (vectors * np.exp(-1j * time * energies)) @ vectors.conj().T)
    out.add(own.finish(), support)


def write_exponential(out: Emitter, op: Any) -> None:
    """Write exp(−itH) on the qubits 0, 1, …."""
    time = number(op.params[0])
    constant, formula = _split(op, out.context.max_memory)
    out.phase -= time * constant
    if formula is None:
        return
    if len(formula.layers) == 1 or not time:
        for layer in formula.layers:
            for letters, qubits, amount in layer:
                out.rotation(letters, qubits, 2 * time * amount)
        return

    support = sorted({q for layer in formula.layers for _, qubits, _ in layer for q in qubits})
    allowed = tolerances.EXACT_EVOLUTION
    if len(support) > _NARROW_QUBITS:
        allowed = max(out.context.evolution_error, allowed)
    steps = formula.steps_for(time, allowed)
    rotations = steps * sum(len(formula.layers[layer]) for layer, _ in formula.stages)
    if len(support) <= MAX_MATRIX_QUBITS and rotations > _ROTATIONS_PER_ENTRY * 4 ** len(support):
        _write_matrix(out, formula, time, support)
        return
    _write_steps(out, formula, time, steps)
    if allowed > tolerances.EXACT_EVOLUTION:
        out.dropped += 2 * math.asin(formula.error(time, steps))
        out.context.notes[note_of(Kind.PRODUCT_FORMULA)] = None
