"""A Qiskit estimator on the library's own engine."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BasePrimitiveJob, DataBin, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2

from ._errors import InvalidInputError
from ._inputs.circuits.lowering import MonitoredReadoutError, lower
from ._inputs.observables import Sums, read_observables
from ._logical.interface import LogicalState
from ._pauli.bits import to_int
from ._pauli.tableau import Paulis
from ._policy import noise as policy
from ._primitives import DeviceNoise, FinishedJob, Locked
from ._program.noise import has_noise
from ._program.program import Program
from ._program.purify import purified
from ._results.approximation import formula_angle
from ._results.notes import (
    Kind,
    as_text,
    note_of,
    rounded_up,
    rounding_notes,
    twirl_note,
    warn_of_changes,
)
from ._routes.averaging import Accuracy, NoisyState
from ._routes.goal import Goal, NewState
from ._routes.options import Options, make_options
from ._routes.pipeline import evolve
from ._routes.trimming import RegionTrimming, Trimming
from ._support import tolerances
from ._support.checks import Seed, check_real, draw_seed, generator
from ._support.deadline import time_limit
from ._support.memory import data_limited_to
from ._support.warn import warn


@dataclass
class _Expectations(Goal[np.ndarray]):
    """The values of some Pauli operators, which all lie inside `region`.

    The Heisenberg method takes each through its own light cone, and the other methods make one
    state for all. Their turns decide which is cheaper.
    """

    paulis: Paulis
    region: Sequence[int]
    may_stay_whole = False
    has_many_questions = True

    def trimming(self) -> Trimming:
        return RegionTrimming(self.region)

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        state = program.run(new_state(), options)
        return state, np.real(state.physical_expectations(self.paulis))


class _Found(NamedTuple):
    """The values of some observables in one state, and how far each can be from the exact one."""

    values: np.ndarray
    bounds: np.ndarray
    notes: list[str]
    dropped: float
    stderrs: np.ndarray | float = 0.0
    twirled: frozenset[int] = frozenset()  # The qubits whose noise was twirled.


class LowMagicEstimator(Locked, BaseEstimatorV2):
    """Expectation values of wide circuits with little magic or entanglement, or in a light cone.

    It broadcasts as Qiskit's `StatevectorEstimator` does, and its observables act on the circuit's
    wires too: for a transpiled circuit, call `apply_layout` on them. Measurements, resets and noise
    are averaged over, as in `MixedState`. An observable with an X or a Y on a qubit of a final
    readout has another value before it than after it, so that needs `final_measurements`.

    Under damping that is too costly to keep exactly, a value is bounded or sampled without bias.
    `stds` has the standard errors. Each result's metadata has `notes`, `dropped_angle`, and an
    `error_bound` on what truncation, a product formula or a twirl did to any of its values.

    Args:
        noise_model: As for `LowMagicSampler`, as are `backend` and `twirl`.
        default_precision: For the pubs and runs that name none. Above 0, each value gets its own
            Gaussian noise, up to a standard error of that size.
        seed: For that noise, and for any sampling. Each run draws anew.
        max_error: The most by which truncation and rounding may change a value, in the unit of its
            observable. Sampling aims at this standard error, or at the precision.
        max_time: In seconds, for each `run`.

    The other options are those of `entanglement`.

    Raises:
        InvalidInputError: An option cannot be used.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(100)
        >>> _ = circuit.ry(1.0, 0), circuit.cx(0, range(1, 100))
        >>> job = lm.LowMagicEstimator().run([(circuit, ["X" * 100, "I" * 99 + "Z"])])
        >>> job.result()[0].data.evs.round(4)
        array([0.8415, 0.5403])
    """

    def __init__(
        self,
        *,
        noise_model: Any = None,
        backend: BackendV2 | None = None,
        twirl: bool = False,
        default_precision: float = 0.0,
        seed: Seed = None,
        final_measurements: str = "auto",
        method: str = "auto",
        max_error: float = 1e-3,
        max_bond: int | None = None,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
        max_time: float | None = None,
    ) -> None:
        self._rng = generator(seed)
        self._default_precision = check_real("default_precision", default_precision, 0, math.inf)
        self._settings: dict[str, Any] = {
            "final_measurements": final_measurements,
            "method": method,
            "max_error": max_error,
            "max_bond": max_bond,
            "angle_tolerance": angle_tolerance,
            "max_memory": max_memory,
            "max_time": max_time,
            "twirl": twirl,
        }
        make_options(**self._settings)
        self._noise = DeviceNoise(noise_model, backend)
        Locked.__init__(self)

    @property
    def default_precision(self) -> float:
        """The precision of the pubs and runs that name none."""
        return self._default_precision

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> BasePrimitiveJob:
        """Estimate each pub.

        Args:
            pubs: Tuples of a circuit, observables, and perhaps parameter values and a precision.
            precision: For the pubs that name none.

        Returns:
            A job that is finished already. Its `stds` are 0 where nothing was drawn.

        Raises:
            InvalidInputError: A pub cannot be used, or does not fit the backend.
            TooMuchMagicError: A value is out of reach. It is a `TimeLimitError` if the run passes
                `max_time`, and then no pub has a result.
        """
        if precision is None:
            precision = self._default_precision
        precision = check_real("precision", precision, 0, math.inf)
        with time_limit(self._settings["max_time"]), data_limited_to(self._settings["max_memory"]):
            try:
                checked = [EstimatorPub.coerce(pub, precision) for pub in pubs]
            except (TypeError, ValueError) as error:
                raise InvalidInputError(
                    f"Give a list of pubs, each with its observables and all its values: {error}"
                ) from error
            results = [self._run_pub(pub) for pub in checked]
        return FinishedJob(PrimitiveResult(results, metadata={"version": 2}))

    def _run_pub(self, pub: EstimatorPub) -> PubResult:
        bindings = pub.parameter_values
        if not np.isfinite(bindings.as_array()).all():
            raise InvalidInputError("A parameter value is NaN or infinite. Give finite numbers.")
        numbers = np.arange(bindings.size).reshape(bindings.shape)
        binding_of = np.broadcast_to(numbers, pub.shape).ravel()
        observables = np.broadcast_to(pub.observables.sparse_observables_array(), pub.shape).ravel()
        with self._lock:
            rng = generator(draw_seed(self._rng))
        values, stderrs = np.zeros((2, len(binding_of)))
        bound = dropped = 0.0
        notes: list[str] = []
        twirled: set[int] = set()
        for number, index in enumerate(np.ndindex(*bindings.shape) if len(values) else ()):
            circuit = (
                bindings.bind(pub.circuit, index) if pub.circuit.num_parameters else pub.circuit
            )
            own = binding_of == number
            found = self._evaluated(circuit, observables[own], pub.precision, rng)
            values[own] = found.values
            stderrs[own] = found.stderrs
            bound = max(bound, float(found.bounds.max()))
            dropped = max(dropped, found.dropped)
            notes += found.notes
            twirled |= found.twirled
        notes = [*dict.fromkeys(notes), *rounding_notes(dropped)]
        if twirled:
            notes.append(
                twirl_note(twirled, f"No value has changed by more than {rounded_up(bound)}.")
            )
        elif bound:
            notes.append(f"Beyond its stds, no value is off by more than {rounded_up(bound)}.")
        warn_of_changes(notes)
        if bound > tolerances.MAX_ERROR and self._settings["max_bond"] is not None:
            warn(notes[-1])
        stds = np.maximum(stderrs, pub.precision)
        evs = rng.normal(values, np.sqrt(stds**2 - stderrs**2)).reshape(pub.shape)
        metadata = {"target_precision": pub.precision, "circuit_metadata": pub.circuit.metadata}
        metadata |= {"notes": as_text(notes), "dropped_angle": dropped, "error_bound": bound}
        return PubResult(DataBin(evs=evs, stds=stds.reshape(pub.shape), shape=evs.shape), metadata)

    def _evaluated(
        self, circuit: QuantumCircuit, observables: Any, precision: float, rng: np.random.Generator
    ) -> _Found:
        options = make_options(seed=0, noise="sample", use_layout=False, **self._settings)
        with self._lock:  # The model serves one circuit at a time.
            model = self._noise.model_for(circuit)
            try:
                program = lower(circuit, options, model=model)
            except MonitoredReadoutError:  # Both readings give the same values, or are refused.
                options = replace(options, final_measurements="ignore")
                program = lower(circuit, options, model=model)
            program = purified(program)
        sums = read_observables(observables, program.num_wires)
        if self._settings["final_measurements"] == "auto":
            _check_readout(program, sums)
        size = sums.errors(np.ones(len(sums.paulis.x))).max()
        options = replace(options, most_angle=options.angle_for(size))
        if has_noise(program.nodes):
            return _under_noise(program, options, sums, precision, rng)
        found = evolve(program, options, _Expectations(sums.paulis, sums.support))
        state = found.state
        notes = list(found.notes)
        angle = state.distance + formula_angle(notes, state.dropped)
        if state.distance:
            notes.append(note_of(Kind.TRUNCATED, after="."))
        bounds = sums.errors(np.full(len(found.value), 2 * math.sin(min(angle, math.pi / 2))))
        return _Found(sums.values(found.value), bounds, notes, state.dropped)


def _check_readout(program: Program, sums: Sums) -> None:
    """Aer gives the value after a readout, and a device the one before it."""
    with_x = to_int(np.bitwise_or.reduce(sums.paulis.x, axis=0))
    for wire in program.ignored[:, 1].tolist():
        if with_x >> wire & 1:
            raise InvalidInputError(
                f"An observable has an X or a Y on qubit {wire}, which the circuit measures at its "
                "end. Remove those measurements, or set final_measurements to 'ignore' for the "
                "value before them, or to 'keep' for the value after them."
            )


def _under_noise(
    program: Program, options: Options, sums: Sums, precision: float, rng: np.random.Generator
) -> _Found:
    """Each operator goes backward through the gates and channels of its own past."""
    state = NoisyState(program, options)
    ones = np.ones(len(sums.paulis.x))
    accuracy = Accuracy(
        bound=options.max_error / (sums.errors(ones).max() or 1),
        stderr=max(precision, options.max_error) / (sums.stderrs(ones).max() or 1),
        largest_stderr=max(precision, policy.LARGEST_STDERR),
    )
    answers = state.expectations(sums.paulis.strings(), accuracy, rng)
    values, bounds, stderrs, twirls = zip(*answers)
    notes = list(state.program.notes)
    of_formulas = 2 * formula_angle(notes, state.dropped)
    qubits = {qubit for twirl in twirls if twirl for qubit in twirl.qubits}
    return _Found(
        sums.values(np.real(values)),
        sums.errors(np.add(bounds, of_formulas)),
        notes,
        state.dropped,
        sums.stderrs(np.array(stderrs)),
        frozenset(qubit for qubit in qubits if qubit < program.wires.num_qubits),
    )
