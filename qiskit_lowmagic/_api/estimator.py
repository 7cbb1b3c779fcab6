"""A Qiskit estimator on the library's own engine."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BasePrimitiveJob, DataBin, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2

from .._core.channels.drawing import has_noise
from .._core.pauli.bits import to_int
from .._core.pauli.gates import CX
from .._core.program.program import Program
from .._engine.states import CircuitState, NoisyState, State
from .._errors import InvalidInputError
from .._noise.purify import purified
from .._questions.expectation import Expectations
from .._read.circuits.lowering import MonitoredReadoutError
from .._read.circuits.origin import read_circuit
from .._read.noise.device import DeviceNoise
from .._read.observables import Sums, read_observables
from .._read.options import MethodOptions, make_options, takes_options
from .._results.answer import Answer
from .._results.notes import Kind, as_text, kind_of, rounded_up, rounding_notes, twirl_note
from .._support import tolerances
from .._support.budget.deadline import time_limit
from .._support.budget.memory import data_limited_to
from .._support.checks import Seed, check_real, draw_seed, generator
from .._support.warn import warn
from .primitives import FinishedJob, Locked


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
        >>> _ = circuit.ry(1.0, 0)
        >>> _ = circuit.cx(0, range(1, 100))
        >>> job = lm.LowMagicEstimator().run([(circuit, ["X" * 100, "I" * 99 + "Z"])])
        >>> job.result()[0].data.evs.round(4)
        array([0.8415, 0.5403])
    """

    @takes_options()
    def __init__(
        self,
        *,
        noise_model: Any = None,
        backend: BackendV2 | None = None,
        twirl: bool = False,
        default_precision: float = 0.0,
        seed: Seed = None,
        final_measurements: str = "auto",
        **options: Unpack[MethodOptions],
    ) -> None:
        self._rng = generator(seed)
        self._default_precision = check_real("default_precision", default_precision, 0, math.inf)
        self._settings: dict[str, Any] = {**options, "twirl": twirl}
        self._settings["final_measurements"] = final_measurements
        self._options = make_options(**self._settings)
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
        with time_limit(self._options.max_time), data_limited_to(self._settings.get("max_memory")):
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
        notes: dict[str, None] = {}
        twirled: set[int] = set()
        for number, index in enumerate(np.ndindex(*bindings.shape) if len(values) else ()):
            circuit = (
                bindings.bind(pub.circuit, index) if pub.circuit.num_parameters else pub.circuit
            )
            own = binding_of == number
            state, answer = self._asked(circuit, observables[own], pub.precision, rng)
            values[own], stderrs[own] = answer.value.real
            bound = max(bound, answer.bound)
            dropped = max(dropped, state.dropped)
            truncated = [note for note in answer.notes if kind_of(note) is Kind.TRUNCATED]
            notes |= dict.fromkeys([*state.own_notes, *truncated])
            twirled |= answer.twirled
        last = f"Beyond its stds, no value is off by more than {rounded_up(bound)}."
        notes |= dict.fromkeys(rounding_notes(dropped))
        if bound:
            notes[twirl_note(twirled, last) if twirled else last] = None
        if bound > tolerances.MAX_ERROR and self._options.max_bond is not None:
            warn(last)
        stds = np.maximum(stderrs, pub.precision)
        evs = rng.normal(values, np.sqrt(stds**2 - stderrs**2)).reshape(pub.shape)
        metadata = {"target_precision": pub.precision, "circuit_metadata": pub.circuit.metadata}
        metadata |= {"notes": as_text(notes), "dropped_angle": dropped, "error_bound": bound}
        return PubResult(DataBin(evs=evs, stds=stds.reshape(pub.shape), shape=evs.shape), metadata)

    def _asked(
        self, circuit: QuantumCircuit, observables: Any, precision: float, rng: np.random.Generator
    ) -> tuple[State, Answer[np.ndarray]]:
        options = make_options(seed=0, noise="sample", use_layout=False, **self._settings)
        with self._lock:  # The model serves one circuit at a time.
            model = self._noise.model_for(circuit)
            try:
                origin = read_circuit(circuit, options, model=model)
            except MonitoredReadoutError:  # Both readings give the same values, or are refused.
                options = replace(options, final_measurements="ignore")
                origin = read_circuit(circuit, options, model=model)
            origin = origin.then(purified)
        sums = read_observables(observables, origin.program.num_wires)
        if self._options.final_measurements == "auto":
            _check_readout(origin.program, sums)
        question = Expectations(sums, rng, precision)
        options = replace(options, most_angle=question.most_angle(options))
        state = (NoisyState if has_noise(origin.program.nodes) else CircuitState)(origin, options)
        return state, state.ask(question)


def _check_readout(program: Program, sums: Sums) -> None:
    """Aer gives the value after a readout, and a device the one before it."""
    with_x = to_int(np.bitwise_or.reduce(sums.paulis.x, axis=0))
    for gates, _, _ in sums.projectors:
        with_x |= sum(1 << qubit for qubit in gates[gates[:, 0] != CX, 1].tolist())
    for wire in program.ignored[:, 1].tolist():
        if with_x >> wire & 1:
            raise InvalidInputError(
                f"An observable has an X or a Y on qubit {wire}, which the circuit measures at its "
                "end. Remove those measurements, or set final_measurements to 'ignore' for the "
                "value before them, or to 'keep' for the value after them."
            )
