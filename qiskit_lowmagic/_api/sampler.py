"""A Qiskit sampler on the library's own engine."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import (
    BasePrimitiveJob,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2

from .._core.frame.chunk import Chunk
from .._core.pauli.gates import MEASURE
from .._core.program.control import Branch, Node, chunks_in
from .._core.program.feedforward import bodies_of
from .._core.program.program import Program
from .._cut.sampling import SHOTS_AT_ONCE
from .._engine.sampling.exact_shots import Shots, noisy_shots
from .._engine.sampling.shots import BatchedShots
from .._errors import InvalidInputError, SizeLimitError
from .._noise.twirl import Twirl
from .._policy.noise import sampling_seconds
from .._read.circuits.lowering import REUSED_BITS_KEY
from .._read.circuits.origin import read_circuit
from .._read.noise.device import DeviceNoise
from .._read.options import MethodOptions, make_options, takes_options
from .._read.reading import DRAWN_LAST
from .._results.approximation import formula_angle
from .._results.notes import (
    as_text,
    rounded_up,
    rounding_notes,
    sampling_notes,
    twirl_note,
    warn_of_changes,
)
from .._support import tolerances
from .._support.budget.deadline import check_time, time_limit
from .._support.budget.memory import data_limited_to, require_for_data
from .._support.checks import Seed, check_integer, draw_seed, generator
from .._support.warn import warn
from .primitives import FinishedJob, Locked

_TOO_MANY_RECORDS = (
    "The circuit's loops measure into the same bits again, since all its records did not fit in "
    "memory. Shots would lack the earlier rounds. Read it with a larger max_memory, or shorten it."
)


class LowMagicSampler(Locked, BaseSamplerV2):
    """A sampler for wide circuits with little magic or little entanglement, with or without noise.

    Shots share one evolution for as long as their states differ only by Pauli errors. Every pub and
    every run gets new shots; two samplers with the same seed give the same sequence.

    Each result's metadata has `notes`, `dropped_angle`, and an `error_bound` on what truncation, a
    product formula or a twirl did to the probability of any event.

    Args:
        seed: An integer or a NumPy `Generator`.
        noise_model: Aer's `NoiseModel`. Noise instructions in a circuit need no model. Pauli errors
            and resets are exact at any width, and so is relaxation with T2 ≤ T1. Other channels
            are exact where that takes up to about a minute, and are otherwise refused.
        backend: Takes the gate, readout and idle errors from its target, unless a `noise_model`
            is given. Circuits must be transpiled for it, as `learning` does by itself, and their
            angles must be within its bounds. An `AerSimulator` gives its own noise model.
        twirl: Whether channels that would take a run over 10 s may be replaced by their Pauli
            twirls, whatever that changes. Twirled relaxation has no bias toward |0⟩.
        default_shots: The shots for pubs and runs that name none.
        method: As for `entanglement`, as are the next three.
        max_error: A matrix product state is truncated no more than it would be for an entropy.
        max_bond: Truncates it to this bond.
        angle_tolerance: In radians.
        max_memory: In bytes.
        max_time: In seconds, for each `run`.

    Raises:
        InvalidInputError: An option cannot be used.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(100)
        >>> _ = circuit.rx(1.0, 0)
        >>> _ = circuit.cx(0, range(1, 100))
        >>> _ = circuit.measure_all()
        >>> job = lm.LowMagicSampler(seed=1).run([circuit], shots=1000)
        >>> sorted(job.result()[0].data.meas.get_counts()) == ["0" * 100, "1" * 100]
        True
    """

    @takes_options()
    def __init__(
        self,
        seed: Seed = None,
        *,
        noise_model: Any = None,
        backend: BackendV2 | None = None,
        twirl: bool = False,
        default_shots: int = 1024,
        **options: Unpack[MethodOptions],
    ) -> None:
        self._rng = generator(seed)
        Locked.__init__(self)
        self._default_shots = check_integer("default_shots", default_shots, 1)
        self._settings: dict[str, Any] = {**options, "twirl": twirl}
        make_options(**self._settings)
        self._noise = DeviceNoise(noise_model, backend, for_shots=True)

    @property
    def backend(self) -> BackendV2 | None:
        """The device that it stands in for, if any."""
        return self._noise.backend

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> BasePrimitiveJob:
        """Sample each pub.

        Args:
            pubs: Circuits, or tuples of a circuit, parameter values and shots.
            shots: For the pubs that name none.

        Returns:
            A job that is finished already.

        Raises:
            InvalidInputError: A pub cannot be used, or does not fit the backend.
            TooMuchMagicError: A circuit is out of reach.
        """
        shots = self._default_shots if shots is None else check_integer("shots", shots, 1)
        try:
            checked = [SamplerPub.coerce(pub, shots) for pub in pubs]
        except (TypeError, ValueError) as error:
            raise InvalidInputError(
                f"Give a list of pubs, with all their values: {error}"
            ) from error
        # The generator and the model serve one run at a time.
        with self._lock, time_limit(self._settings.get("max_time")):
            seconds = self._seconds_for_exact_noise(sum(pub.size for pub in checked))
            results = [self._run_pub(pub, seconds) for pub in checked]
        return FinishedJob(PrimitiveResult(results, metadata={"version": 2}))

    def _seconds_for_exact_noise(self, circuits: int) -> float:
        return sampling_seconds(circuits)

    def _run_pub(self, pub: SamplerPub, seconds: float) -> SamplerPubResult:
        circuit = pub.circuit
        needed = pub.size * pub.shots * circuit.num_clbits
        with data_limited_to(self._settings.get("max_memory")):
            require_for_data(needed, f"Holding {pub.size * pub.shots:,} shots")
        packed = {
            register: np.empty((*pub.shape, pub.shots, math.ceil(len(register) / 8)), np.uint8)
            for register in circuit.cregs
        }
        dropped = 0.0
        distance = 0.0
        notes: dict[str, None] = {}
        changes: list[str] = []
        twirls: list[Twirl] = []
        for index in np.ndindex(*pub.shape):
            bound = pub.parameter_values.bind(circuit, index) if circuit.num_parameters else circuit
            found = self._shots(bound, pub.shots, seconds)
            for register, array in packed.items():
                _pack(found.bits, [circuit.find_bit(bit).index for bit in register], array[index])
            dropped = max(dropped, found.dropped)
            distance = max(distance, found.distance)
            notes.update(dict.fromkeys(found.program.gate_notes))
            changes += found.program.changes
            if found.twirl:
                twirls.append(found.twirl)
        if twirls:
            notes[_twirl_note(twirls)] = None
        notes.update(dict.fromkeys(rounding_notes(dropped) + sampling_notes(distance)))
        warn_of_changes(changes + rounding_notes(dropped))
        if distance > tolerances.LARGE_ROUNDING:
            warn(sampling_notes(distance)[0])
        registers = {own.name: BitArray(array, len(own)) for own, array in packed.items()}
        twirl_distance = max((twirl.distance for twirl in twirls), default=0.0)
        metadata = {"shots": pub.shots, "circuit_metadata": circuit.metadata}
        metadata |= {
            "notes": as_text(notes),
            "dropped_angle": dropped,
            "error_bound": min(
                math.sin(distance) + formula_angle(notes, dropped) + twirl_distance, 1.0
            ),
        }
        return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata=metadata)

    def _shots(self, circuit: QuantumCircuit, shots: int, seconds: float) -> Shots:
        options = make_options(seed=self._rng, noise="sample", **self._settings)
        options = replace(options, final_measurements=DRAWN_LAST)
        model = self._noise.model_for(circuit)
        origin = read_circuit(circuit, options, model=model)
        program = origin.program
        if REUSED_BITS_KEY in circuit.metadata:
            raise SizeLimitError(_TOO_MANY_RECORDS)
        if not _readout_can_wait(program):
            options = replace(options, final_measurements="keep")
            origin = origin.again(options)
        return noisy_shots(origin, options, BatchedShots(shots, draw_seed(self._rng)), seconds)


class TwirlingSampler(LowMagicSampler):
    """With `twirl=True` it spends no time on exact noise, for a rough forecast."""

    def _seconds_for_exact_noise(self, circuits: int) -> float:
        return 0.0


def _twirl_note(twirls: list[Twirl]) -> str:
    qubits = frozenset.union(*(twirl.qubits for twirl in twirls))
    # One digit is enough, and lets the circuits of an experiment share their note.
    bound = rounded_up(max(twirl.distance for twirl in twirls), digits=1)
    effect = f"No probability has changed by more than {bound}."
    if float(bound) >= 1:
        effect = "There is so much of it that no useful bound holds for the change."
    return twirl_note(qubits, effect)


def _pack(bits: np.ndarray, columns: list[int], out: np.ndarray) -> None:
    """Some columns of each shot, as a `BitArray` holds them: the first bit is in the last byte."""
    for first in range(0, len(bits), SHOTS_AT_ONCE):
        shots = slice(first, first + SHOTS_AT_ONCE)
        for start in range(0, len(columns), 8):
            check_time()
            byte = np.zeros(len(bits[shots]), np.uint8)
            for place, column in enumerate(columns[start : start + 8]):
                byte |= bits[shots, column].view(np.uint8) * np.uint8(1 << place)
            out[shots, -1 - start // 8] = byte


def _only_branches(nodes: Iterable[Node]) -> bool:
    """Whether there is no loop and no store, at any depth."""
    return all(
        isinstance(node, Chunk)
        or (isinstance(node, Branch) and all(map(_only_branches, bodies_of(node))))
        for node in nodes
    )


def _readout_can_wait(program: Program) -> bool:
    """Whether nothing overwrites the bit of a final measurement, or disturbs its qubit."""
    if not _only_branches(program.nodes):
        return False
    finals = program.ignored
    others = [chunk.ops[chunk.ops[:, 0] >= MEASURE] for chunk in chunks_in(program.nodes)]
    earlier = np.concatenate([finals[:0], *others])
    for _, wire, _, position in finals.tolist():
        # The error before a later measurement of the same qubit must not reach this one.
        if wire in program.readout and program.readout[wire].channels:
            is_later = (earlier[:, 1] == wire) & (earlier[:, 3] >= position)
            if is_later.any() or np.count_nonzero(finals[:, 1] == wire) > 1:
                return False
    shared = earlier[np.isin(earlier[:, 2], finals[:, 2])]
    return not len(shared) or bool(shared[:, 3].max() < finals[:, 3].min())
