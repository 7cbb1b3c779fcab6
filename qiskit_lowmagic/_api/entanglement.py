"""`entanglement`: one cut of one circuit, by the cheapest route that fits."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

from qiskit.circuit import QuantumCircuit

from .._core.program.wires import Region
from .._engine.narrowing import add_bounds
from .._engine.states import CircuitState
from .._errors import LowMagicError, TooMuchMagicError
from .._questions.cuts import Entanglement
from .._read.circuits.origin import Origin, read_circuit
from .._read.options import Options, TrajectoryOptions, make_options, takes_options
from .._results.notes import Kind, Note, idle_side_notes, kind_of
from .._results.result import EntanglementResult
from .._support import tolerances
from .._support.budget.deadline import attempt, keeps_time, stops_as_error

# What a number that only goes into a note may cost.
_CHEAP_OPS = 20_000
_CHEAP_BYTES = 1 << 21


@takes_options()
@keeps_time
def entanglement(
    circuit: QuantumCircuit,
    region: Region = None,
    **options: Unpack[TrajectoryOptions],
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
        method: `"amplitudes"`, `"heisenberg"`, `"mps"`, `"gaussian"` for free fermions, or
            `"auto"` for the cheapest that fits.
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
    checked = make_options(**options)
    return analyse(read_circuit(circuit, checked), region, checked)


def analyse(origin: Origin, region: Region, options: Options) -> EntanglementResult:
    """`entanglement` for a circuit that has been read."""
    program = origin.program
    width = program.wires.num_qubits
    question = Entanglement(program.wires.region(region), width)
    state = CircuitState(origin, options)
    try:
        with stops_as_error():
            answer = state.ask(question)
    except TooMuchMagicError as refusal:
        add_bounds(refusal, origin, question.region, options)
        raise
    notes = list(answer.notes)
    for place, note in enumerate(notes):
        if kind_of(note) is Kind.KEPT_READOUT:
            more = _before_readout(state, question, answer.value)
            notes[place] = Note(note + more, Kind.KEPT_READOUT)
    spectrum = answer.value.spectrum
    if region is None and not (spectrum.area or spectrum.factors):
        notes += idle_side_notes(program.wires_in_use()[:width])
    return replace(answer.value, nullity=state.nullity, notes=tuple(notes))


def _is_unique(asked: CircuitState) -> bool:
    """Whether nothing was drawn by chance, truncated or much rounded."""
    state = asked.last.state
    is_drawn = state.random_outcomes or Kind.RANDOM_NOISE in map(kind_of, asked.own_notes)
    return state.knows_nullity and not is_drawn and state.dropped <= tolerances.LARGE_ROUNDING


def _before_readout(state: CircuitState, question: Entanglement, found: EntanglementResult) -> str:
    """A sentence with the entropy before the final measurements, if that is cheap and unique."""
    # A readout whose outcomes were all certain has changed nothing, and needs no second run.
    if not _is_unique(state) and state.origin.program.size <= _CHEAP_OPS:
        options = replace(state.options, final_measurements="ignore", outcomes=None, progress=False)
        cheap = replace(options, method="amplitudes", max_memory=_CHEAP_BYTES)
        with suppress(LowMagicError), attempt(math.inf):
            before = CircuitState(state.origin.again(options), cheap)
            found, state = before.ask(question).value, before
    return f" Its entropy is {found.entropy:.6f} bits." if _is_unique(state) else ""
