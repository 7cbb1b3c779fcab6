"""`entanglement`: one cut of one circuit, by the cheapest route that fits."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from qiskit.circuit import QuantumCircuit

from ._cut.cut import Cut, plan_cut
from ._errors import LowMagicError, TooMuchMagicError
from ._logical.blocks.state import TooWide
from ._logical.history.state import MAX_WORK, HeisenbergState
from ._logical.interface import LogicalState
from ._program.program import Program, lower
from ._program.trim import without_local_gates
from ._program.wires import Region
from ._results.notes import KEPT, LARGE_ROUNDING, idle_side_notes
from ._results.result import EntanglementResult
from ._routes.options import Options, make_options
from ._routes.road import advising, faithfully, new_block_state, report, run_notes
from ._support.checks import Seed

# The whole state is evolved as long as its blocks stay this narrow, since that gives the nullity.
_QUICK_WIDTH = 20
# A cut that needs no more memory than this is not worth a second evolution.
_QUICK_BYTES = 1 << 22
# With this budget, a try at branching that fails costs a few seconds.
_SMALL_REGION, _TRIAL_WORK = 5, 12 * 10**7
# What a number that only goes into a note may cost.
_CHEAP_OPS, _CHEAP_BYTES = 20_000, 1 << 21


def entanglement(
    circuit: QuantumCircuit,
    region: Region = None,
    *,
    seed: Seed = None,
    outcomes: Iterable[int] | None = None,
    final_measurements: str = "auto",
    method: str = "auto",
    use_layout: bool = True,
    angle_tolerance: float = 1e-6,
    max_memory: float | None = None,
    progress: bool | None = None,
) -> EntanglementResult:
    """The exact entanglement between a region and the rest, in the state that a circuit makes.

    Args:
        circuit: Any circuit, starting from |0…0⟩. It is not changed.
        region: The qubits to keep: indices, `Qubit`s, registers, a range or an array. The default
            is the first half.
        seed: An integer or a NumPy `Generator`, to draw measurement outcomes by the Born rule.
        outcomes: Post-selects instead: one bit for each `measure`, `reset` and Pauli-product
            measurement executed, in order, deterministic ones too.
        final_measurements: `"keep"`, `"ignore"`, or `"auto"`, which ignores them only when they
            read out every qubit in use.
        method: `"amplitudes"`, `"heisenberg"`, or `"auto"` for the cheaper that fits.
        use_layout: On a transpiled circuit, indices name the qubits of the original circuit.
        angle_tolerance: A rotation this close to a Clifford, in radians, counts as one, unless
            the total would matter and the circuit is within reach without rounding.
        max_memory: In bytes. The default is half of what the process may use.
        progress: Whether to show a progress bar. The default shows one for long work in a
            terminal or a notebook.

    Raises:
        InvalidInputError: An argument or an instruction cannot be used.
        TooMuchMagicError: The answer would need more than `max_memory`, or cross a size limit.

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
        use_layout=use_layout,
        angle_tolerance=angle_tolerance,
        max_memory=max_memory,
        progress=progress,
    )
    return analyse(lower(circuit, options), region, options)


def analyse(program: Program, region: Region, options: Options) -> EntanglementResult:
    """`entanglement` for a circuit that has been lowered."""
    qubits = program.wires.region(region)

    def attempt(program: Program, options: Options) -> tuple[EntanglementResult, float]:
        with advising(program):
            result = _Analysis(program, qubits, options).run()
        return result, result.dropped_angle

    result = faithfully(program, options, attempt)
    notes = [
        note + _before_readout(program, qubits, options) if note.startswith(KEPT) else note
        for note in result.notes
    ]
    if region is None and not result.entropy:
        notes += idle_side_notes(program.wires_in_use()[: result.num_qubits])
    return replace(result, notes=tuple(notes))


def _before_readout(program: Program, region: tuple[int, ...], options: Options) -> str:
    """A sentence with the entropy before the final measurements, if that is cheap and unique."""
    if program.size > _CHEAP_OPS:
        return ""
    options = replace(options, final_measurements="ignore", outcomes=None, progress=False)
    with suppress(LowMagicError):
        state = new_block_state(program.num_wires, replace(options, max_memory=_CHEAP_BYTES))
        program.reread(options).run(state, options)
        if not state.random_outcomes and state.dropped <= LARGE_ROUNDING:
            return f" Its entropy is {plan_cut(state, region).entropy(1):.6f} bits."
    return ""


class _Analysis:
    """Tries the routes in the order of their likely cost. All draw the same outcomes."""

    def __init__(self, program: Program, region: tuple[int, ...], options: Options) -> None:
        self._program = program
        self._region = region
        self._options = options
        self._nullity: int | None = None

    def run(self) -> EntanglementResult:
        method = self._options.method
        if method == "heisenberg":
            return self._by_branching(MAX_WORK)
        whole = None
        with suppress(TooWide):
            whole = self._by_amplitudes(self._program, _QUICK_WIDTH)
            if whole[1].bytes <= min(_QUICK_BYTES, self._options.max_memory):
                return self._report(*whole)
        side = min(len(self._region), self._program.wires.num_qubits - len(self._region))
        may_branch = method == "auto" and whole is None
        if may_branch and 0 < side <= _SMALL_REGION:
            may_branch = False
            with suppress(TooMuchMagicError):
                return self._by_branching(_TRIAL_WORK)
        try:
            return self._report(*self._cheapest(whole))
        except TooMuchMagicError as refusal:
            if may_branch:
                with suppress(TooMuchMagicError):
                    return self._by_branching(_TRIAL_WORK)
            raise refusal from None

    @cached_property
    def _trimmed(self) -> Program:
        inside = np.zeros(self._program.num_wires, bool)
        inside[list(self._region)] = True
        nodes = without_local_gates(self._program.nodes, inside)
        return self._program if nodes is None else replace(self._program, nodes=nodes)

    def _cheapest(self, whole: tuple[LogicalState, Cut] | None) -> tuple[LogicalState, Cut]:
        trimmed = self._trimmed
        if whole is None:
            return self._by_amplitudes(trimmed, None)
        if trimmed is not self._program:
            with suppress(TooWide):
                return min(
                    whole,
                    self._by_amplitudes(trimmed, _QUICK_WIDTH),
                    key=lambda found: found[1].bytes,
                )
        return whole

    def _by_amplitudes(self, program: Program, max_width: int | None) -> tuple[LogicalState, Cut]:
        state = new_block_state(program.num_wires, self._options)
        state.max_width = max_width
        program.run(state, self._options)
        if program is self._program:
            self._nullity = state.active.bit_count()
        return state, plan_cut(state, self._region)

    def _by_branching(self, max_work: int) -> EntanglementResult:
        program = self._trimmed
        state = HeisenbergState(program.num_wires, self._options.max_memory)
        state.max_work, state.shares_budget = max_work, True
        program.run(state, self._options)
        if program is self._program and not state.active:
            self._nullity = 0
        return self._report(state, plan_cut(state, self._region))

    def _report(self, state: LogicalState, cut: Cut) -> EntanglementResult:
        notes = run_notes(self._program, state, self._options)
        return report(
            state, cut, self._region, self._program.wires.num_qubits, self._nullity, notes
        )
