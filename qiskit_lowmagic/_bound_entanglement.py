"""`entanglement_bounds`: an interval for any cut of any circuit, within a time limit."""

from collections.abc import Iterable

from qiskit.circuit import QuantumCircuit

from ._inputs.circuits.lowering import lower
from ._program.wires import Region
from ._results.bounds import Bounds, bounds_of
from ._results.notes import idle_side_notes, warn_of_changes
from ._routes.narrowing import Narrowing
from ._routes.options import make_options
from ._support.checks import Seed
from ._support.deadline import check_max_time, now
from ._support.progress import narrowing_for


def entanglement_bounds(
    circuit: QuantumCircuit,
    region: Region = None,
    *,
    max_time: float | None = 10,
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
    progress: bool | None = None,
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
        >>> _ = circuit.rx(1.0, 0), circuit.cx(0, range(1, 200))
        >>> lm.entanglement_bounds(circuit, max_time=60)
        <Bounds: 0.777748>
    """
    start = now()
    max_time = check_max_time(max_time)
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
        progress=False,
    )
    program = lower(circuit, options)
    narrowing = Narrowing(program, program.wires.region(region), options)
    with narrowing_for(max_time, start, progress):
        narrowing.run()
    notes = narrowing.notes
    if region is None and not narrowing.found.upper:
        notes += idle_side_notes(program.wires_in_use()[: program.wires.num_qubits])
    warn_of_changes(notes)
    return bounds_of(narrowing.found, notes)
