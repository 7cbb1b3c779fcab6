"""`entanglement_bounds`: an interval for any cut of any circuit, within a time limit."""

from dataclasses import replace
from typing import Unpack

from qiskit.circuit import QuantumCircuit

from .._core.program.wires import Region
from .._engine.narrowing import Narrowing
from .._read.circuits.origin import read_circuit
from .._read.options import TrajectoryOptions, make_options, takes_options
from .._results.bounds import Bounds, bounds_of
from .._results.notes import idle_side_notes, warn_of_changes
from .._support.budget.deadline import now
from .._support.progress import narrowing_for


@takes_options(max_time=10)
def entanglement_bounds(
    circuit: QuantumCircuit,
    region: Region = None,
    **options: Unpack[TrajectoryOptions],
) -> Bounds:
    """Certified bounds on the von Neumann entropy of a region. No amount of magic is refused.

    The entropy is exact where that is within reach. Otherwise the interval is narrowed until the
    time is up, so its width depends on the machine. It allows for all truncation and rounding.

    Args:
        circuit: Any circuit, starting from |0…0⟩. It is not changed.
        region: As for `entanglement`. The default is the first half.
        max_time: In seconds. With None, it goes on for as long as anything fits in memory.

    The other options are those of `entanglement`. A `method` limits which states are tried.

    Returns:
        The interval in bits. Its first note says which bound decided each side.

    Raises:
        InvalidInputError: An argument or an instruction cannot be used.
        SizeLimitError: The circuit is too large to read, whatever its magic.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(200)
        >>> _ = circuit.rx(1.0, 0)
        >>> _ = circuit.cx(0, range(1, 200))
        >>> lm.entanglement_bounds(circuit, max_time=60)
        <Bounds: 0.777748>
    """
    start = now()
    checked = make_options(**options)
    origin = read_circuit(circuit, checked)
    program = origin.program
    narrowing = Narrowing(origin, program.wires.region(region), replace(checked, progress=False))
    with narrowing_for(checked.max_time, start, checked.progress):
        narrowing.run()
    notes = narrowing.notes
    if region is None and not narrowing.found.upper:
        notes += idle_side_notes(program.wires_in_use()[: program.wires.num_qubits])
    warn_of_changes(notes)
    return bounds_of(narrowing.found, notes)
