"""`entropy`: one number for one cut, by the quickest way."""

from typing import Unpack

from qiskit.circuit import QuantumCircuit

from .._core.program.wires import Region
from .._engine.narrowing import add_bounds
from .._engine.states import CircuitState
from .._errors import TooMuchMagicError
from .._questions.cuts import Entropy
from .._read.circuits.origin import read_circuit
from .._read.options import TrajectoryOptions, make_options, takes_options
from .._results.estimate import Estimate
from .._results.notes import idle_side_notes, truncation_notes
from .._support.budget.deadline import keeps_time, stops_as_error
from .._support.checks import check_alpha, check_precision


@takes_options()
@keeps_time
def entropy(
    circuit: QuantumCircuit,
    region: Region = None,
    *,
    alpha: float = 1,
    precision: float = 0.001,
    **options: Unpack[TrajectoryOptions],
) -> Estimate:
    """One Rényi entropy of a region, in the state that a circuit makes.

    It needs no spectrum, so it reaches further than `entanglement`. That holds most for `alpha=2`,
    which is within reach for a shallow circuit however long its cut is. A large cut is taken in
    single precision where that is right to 10⁻⁵ bit, or is sampled where that is quicker.

    Args:
        circuit: Any circuit, starting from |0…0⟩. It is not changed.
        region: As for `entanglement`. The default is the first half.
        alpha: The index, from 0 to `inf`. With 1 it is the von Neumann entropy.
        precision: The largest standard error to accept, in bits. With 0, nothing is sampled.
            Only indices from 0.5 to 4 can be.
        seed: It repeats an estimate, and draws the same outcomes as in `entanglement`.

    The other options are those of `entanglement`.

    Returns:
        The value in bits, within `max_error`. Its `stderr` is 0.0 if nothing was sampled.

    Raises:
        InvalidInputError: An argument or an instruction cannot be used.
        TooMuchMagicError: The entropy is out of reach, as for `entanglement`.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(200)
        >>> _ = circuit.rx(1.0, 0)
        >>> _ = circuit.cx(0, range(1, 200))
        >>> lm.entropy(circuit, range(100), alpha=2)
        <Estimate: S2 = 0.630476>
    """
    alpha = check_alpha(alpha)
    precision = check_precision(precision)
    checked = make_options(**options)
    origin = read_circuit(circuit, checked)
    wires = origin.program.wires
    question = Entropy(wires.region(region), alpha, precision=precision)
    state = CircuitState(origin, checked)
    state.may_stay_whole = False  # That would only tell the nullity.
    try:
        with stops_as_error():
            answer = state.checked(question)
    except TooMuchMagicError as refusal:
        if question.has_known_interval:
            add_bounds(refusal, origin, question.region, checked)
        raise
    notes = list(answer.notes)
    if state.error_bound:
        notes += truncation_notes(answer.bound, checked.max_bond, f"T{question.name[1:]}")
    if region is None and not answer.value:
        notes += idle_side_notes(origin.program.wires_in_use()[: wires.num_qubits])
    return Estimate(answer.value, answer.stderr, tuple(notes), "S" if alpha == 1 else f"S{alpha:g}")
