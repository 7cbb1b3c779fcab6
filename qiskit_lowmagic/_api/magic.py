"""`magic`: the stabilizer Rényi entropy of one circuit, by the cheapest route that fits."""

from typing import Unpack

from qiskit.circuit import QuantumCircuit

from .._core.program.wires import Region
from .._engine.states import CircuitState
from .._policy.magic import Wanted
from .._questions.magic import Magic
from .._read.circuits.origin import read_circuit
from .._read.options import TrajectoryOptions, make_options, takes_options
from .._results.estimate import Estimate
from .._support.budget.deadline import keeps_time
from .._support.checks import check_alpha, check_precision


@takes_options()
@keeps_time
def magic(
    circuit: QuantumCircuit,
    region: Region = None,
    *,
    alpha: float = 2,
    precision: float = 0.02,
    **options: Unpack[TrajectoryOptions],
) -> Estimate:
    """The stabilizer Rényi entropy of the state that a circuit makes, or of a region of it.

    It is M_α = log₂(Σ⟨P⟩^(2α) / Σ⟨P⟩²) / (1 − α), over the Pauli operators inside the region. The
    sum is exact where that is quick, and is sampled otherwise.

    Args:
        circuit: Any circuit, starting from |0…0⟩. It is not changed.
        region: As for `entanglement`, but the default is the whole state.
        alpha: The index, with 1 as a limit. Only those from 0.5 to 4 can be sampled.
        precision: The standard error to reach, in bits. With 0, the sum is exact or refused.
        seed: It repeats the estimate, and draws the same outcomes as in `entanglement`.

    The other options are those of `entanglement`.

    Returns:
        The value in bits. Its `stderr` is 0.0 if nothing was sampled. Its notes say what any
        truncation can have done.

    Raises:
        InvalidInputError: An argument or an instruction cannot be used.
        TooMuchMagicError: The state or the region is out of reach, as for `entanglement`.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(200)
        >>> _ = circuit.h(0)
        >>> _ = circuit.t(0)
        >>> _ = circuit.cx(0, range(1, 200))
        >>> lm.magic(circuit)
        <Estimate: M2 = 0.415037>
        >>> lm.magic(circuit, range(100))
        <Estimate: M2 = 0.000000>
    """
    wanted = Wanted(check_alpha(alpha), check_precision(precision))
    checked = make_options(**options)
    origin = read_circuit(circuit, checked)
    wires = origin.program.wires
    qubits = wires.region(range(wires.num_qubits) if region is None else region)
    question = Magic(None if len(qubits) == len(wires.labels) else qubits, wanted, (checked.seed,))
    answer = CircuitState(origin, checked).ask(question)
    return Estimate(answer.value, answer.stderr, answer.notes, question.name)
