"""`magic`: the stabilizer Rényi entropy of one circuit, by the cheapest route that fits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from qiskit.circuit import QuantumCircuit

from ._cut.bounds import entropy_bound, too_inexact
from ._errors import OverBudgetError, TimeLimitError
from ._inputs.circuits.lowering import lower
from ._logical.interface import LogicalState
from ._magic.measure import magic_of
from ._magic.sensitivity import check_rounding
from ._magic.sums import Magic
from ._policy.magic import Wanted
from ._program.program import Program
from ._program.wires import Region
from ._results.estimate import Estimate
from ._results.magic import magic_estimate
from ._routes.goal import Goal, NewState
from ._routes.options import Options, make_options
from ._routes.pipeline import evolve
from ._routes.trimming import RegionTrimming, Trimming
from ._support.checks import Seed, check_alpha, check_precision
from ._support.deadline import keeps_time
from ._support.streams import Stream, stream

_SMALL_MPS_SECONDS = 2.0


@dataclass
class _MagicGoal(Goal[Magic]):
    """The magic of a region, or with None of all wires."""

    wanted: Wanted
    region: Sequence[int] | None
    summing: int = 0  # The routes that have their state, and are at the sum.
    refusal: str = ""

    def trimming(self) -> Trimming | None:
        return None if self.region is None else RegionTrimming(self.region)

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, Magic]:
        state = program.run(new_state(), options)
        if options.max_bond is None and self.region is not None:  # Otherwise the route checks it.
            smaller_side = min(len(self.region), state.num_qubits - len(self.region))
            bits = min(max(smaller_side, 1), state.most_logical_bits)
            if (bound := entropy_bound(state.distance, bits)) > options.max_error:
                raise too_inexact(bound, options.max_error)
        rng = stream(options.seed, Stream.MAGIC)
        self.budget = math.inf
        self.summing += 1
        try:
            return state, magic_of(state, self.region, self.wanted, rng)
        except TimeLimitError as refusal:
            self.summing -= 1
            if state.knows_nullity and not (self.summing or self.wanted.may_sample):
                # Now only an MPS of small bond could give an exact sum, and that is quick to make.
                self.budget = _SMALL_MPS_SECONDS
                self.refusal = str(refusal)
            raise


@keeps_time
def magic(
    circuit: QuantumCircuit,
    region: Region = None,
    *,
    alpha: float = 2,
    precision: float = 0.02,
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
        >>> _ = circuit.h(0), circuit.t(0), circuit.cx(0, range(1, 200))
        >>> lm.magic(circuit), lm.magic(circuit, range(100))
        (<Estimate: 0.415037>, <Estimate: 0.000000>)
    """
    wanted = Wanted(check_alpha(alpha), check_precision(precision))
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
    program = lower(circuit, options)
    qubits = program.wires.region(range(program.wires.num_qubits) if region is None else region)
    goal = _MagicGoal(wanted, None if len(qubits) == program.num_wires else qubits)
    try:
        found = evolve(program, options, goal)
    except OverBudgetError:
        raise TimeLimitError(goal.refusal) from None
    if not options.asks_for_rounding:
        check_rounding(found.state.dropped, found.value, wanted.alpha)
    return magic_estimate(found.state, found.value, wanted.alpha, len(qubits), found.notes)
