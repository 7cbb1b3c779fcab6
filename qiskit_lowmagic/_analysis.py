"""`entanglement`: one cut of one circuit, by the cheapest route that fits."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from qiskit.circuit import QuantumCircuit

from ._errors import LowMagicError, TooMuchMagicError
from ._inputs.circuits.lowering import lower
from ._program.program import Program
from ._program.wires import Region
from ._results.notes import (
    Kind,
    Note,
    idle_side_notes,
    kind_of,
    warn_of_changes,
)
from ._results.report import report, state_notes
from ._results.result import EntanglementResult
from ._results.spectrum import Spectrum
from ._routes.goal import OneCut
from ._routes.narrowing import with_bounds
from ._routes.options import Options, make_options
from ._routes.pipeline import Evolved, evolve
from ._support import tolerances
from ._support.checks import Seed
from ._support.deadline import attempt, keeps_time, stops_as_error

# What a number that only goes into a note may cost.
_CHEAP_OPS = 20_000
_CHEAP_BYTES = 1 << 21
_Found = Evolved[tuple[Spectrum, float]]


@keeps_time
def entanglement(
    circuit: QuantumCircuit,
    region: Region = None,
    *,
    seed: Seed = None,
    outcomes: Iterable[int] | None = None,
    final_measurements: str = "auto",
    method: str = "auto",
    max_error: float = 1e-3,
    max_bond: int | None = None,
    noise: str = "refuse",
    use_layout: bool = True,
    angle_tolerance: float = 1e-6,
    max_memory: float | None = None,
    max_time: float | None = None,
    progress: bool | None = None,
) -> EntanglementResult:
    """The entanglement between a region and the rest, in the state that a circuit makes.

    Args:
        circuit: Any circuit, starting from |0…0⟩. It is not changed.
        region: The qubits to keep: indices, `Qubit`s, registers, a range or an array. The default
            is the first half.
        seed: An integer or a NumPy `Generator`, to draw measurement outcomes by the Born rule.
        outcomes: Post-selects instead: one bit for each `measure`, `reset` and Pauli-product
            measurement executed, in order, deterministic ones too.
        final_measurements: `"keep"`, `"ignore"`, or `"auto"`, which ignores them only when they
            read out every qubit in use.
        method: `"amplitudes"`, `"heisenberg"`, `"mps"`, or `"auto"` for the cheapest that fits.
        max_error: The most, in bits, by which truncating a matrix product state may change the
            entropy. What cannot be held to it is refused.
        max_bond: Truncates to this bond whatever the error, in place of `max_error`.
        noise: For noise instructions: `"refuse"`, `"ignore"`, or `"sample"` for one trajectory of
            them, which follows their Kraus operators by the Born rule. `MixedState` gives their
            average.
        use_layout: On a transpiled circuit, indices name the qubits of the original circuit.
        angle_tolerance: A rotation this close to a Clifford, in radians, counts as one, unless
            the total would matter and the circuit is within reach without rounding.
        max_memory: In bytes. The default is half of what the process may use.
        max_time: In seconds. It is kept to within a second or 10%, and never changes an answer.
            Compiling kernels, on the first call, does not count.
        progress: Whether to show a progress bar. The default shows one for long work in a
            terminal or a notebook.

    Returns:
        The entropy in bits, with the spectrum, the method that ran, and notes.

    Raises:
        InvalidInputError: An argument or an instruction cannot be used.
        TooMuchMagicError: The answer would need more than `max_memory`. Its subclasses are
            `PrecisionError` if it would miss `max_error` or rounding has grown too large,
            `TimeLimitError` if it would take too long or pass `max_time`, and `SizeLimitError` if
            the circuit is too large whatever its magic.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(200)
        >>> _ = circuit.rx(1.0, 0)
        >>> _ = circuit.cx(0, range(1, 200))
        >>> lm.entanglement(circuit, range(100))
        <EntanglementResult: entropy=0.777748, area=0, nullity=1>
    """
    options = make_options(
        seed=seed,
        outcomes=outcomes,
        final_measurements=final_measurements,
        method=method,
        max_error=max_error,
        max_bond=max_bond,
        noise=noise,
        use_layout=use_layout,
        angle_tolerance=angle_tolerance,
        max_memory=max_memory,
        max_time=max_time,
        progress=progress,
    )
    return analyse(lower(circuit, options), region, options)


def analyse(program: Program, region: Region, options: Options) -> EntanglementResult:
    """`entanglement` for a circuit that has been lowered."""
    qubits = program.wires.region(region)
    width = program.wires.num_qubits
    try:
        with stops_as_error():
            found = evolve(program, options, OneCut(qubits))
    except TooMuchMagicError as refusal:
        raise with_bounds(refusal, program, qubits, options) from None
    spectrum, error_bound = found.value
    notes = list(found.notes)
    for place, note in enumerate(notes):
        if kind_of(note) is Kind.KEPT_READOUT:
            notes[place] = Note(note + _before_readout(found, qubits, options), Kind.KEPT_READOUT)
    if region is None and not (spectrum.area or spectrum.factors):
        notes += idle_side_notes(program.wires_in_use()[:width])
    warn_of_changes([*notes, *state_notes(found.state, error_bound)])
    return report(found.state, spectrum, error_bound, qubits, width, found.nullity, notes, options)


def _is_unique(found: _Found) -> bool:
    """Whether nothing was drawn by chance, truncated or much rounded."""
    state = found.state
    is_drawn = state.random_outcomes or Kind.RANDOM_NOISE in map(kind_of, found.notes)
    return state.knows_nullity and not is_drawn and state.dropped <= tolerances.LARGE_ROUNDING


def _before_readout(found: _Found, region: tuple[int, ...], options: Options) -> str:
    """A sentence with the entropy before the final measurements, if that is cheap and unique."""
    program = found.program
    # A readout whose outcomes were all certain has changed nothing, and needs no second run.
    if not _is_unique(found) and program.size <= _CHEAP_OPS and program.reread:
        options = replace(options, final_measurements="ignore", outcomes=None, progress=False)
        cheap = replace(options, method="amplitudes", max_memory=_CHEAP_BYTES)
        with suppress(LowMagicError), attempt(math.inf):
            found = evolve(program.reread(options), cheap, OneCut(region))
    if not _is_unique(found):
        return ""
    entropy = report(found.state, *found.value, region, 0, None, (), options).entropy
    return f" Its entropy is {entropy:.6f} bits."
