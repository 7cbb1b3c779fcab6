"""The learning protocol in steps, for devices whose jobs wait for hours."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import PubResult
from qiskit.result import Result

from .._errors import InvalidInputError, TooMuchMagicError
from .._inputs.circuits.digest import digest, first_digest
from .._program.wires import Region, layout_of, wires_of
from .._results.result import EntanglementResult
from .._support.checks import Seed, check_integer, check_real, draw_seed, generator
from .._support.locks import locked
from .._support.storage import PathLike
from .._support.text import plural
from .._support.warn import warn
from . import _record
from ._batches import Batch, into_batches
from ._compiling import compiled
from ._decoding.estimate import StabilizerEstimate, make_estimate
from ._forecast import Forecast, forecast
from ._hardware.circuits import BELL, preparation, two_copies
from ._hardware.device import Backend, Device, default_backend
from ._hardware.results import returned
from ._intake import checked
from ._jobs import Retrieve, Runner, resumed
from ._plan import BELL_SHARE, extend, plan_single_copies
from ._record import Record, Setting
from ._result import Learned, copies_needed, learned_group, learned_result

_LEAST_EPSILON = 1e-6
_LEAST_DELTA = 1e-300


class Experiment:
    """The protocol of `learn_entanglement`, one step at a time.

    It has two rounds: Bell samples, then single copies in bases that depend on them. Ask
    `pending` for the jobs, run them anywhere, and give their results to `add_results`, until
    `done`. `save` and `load` keep everything between steps.

    Args:
        circuit: A unitary circuit. Its final measurements are dropped.
        region: As for `entanglement`.
        shots: The total budget, which is never exceeded. By default the Bell samples follow the
            paper's bound of (32 ln(1/δ) + 64n)/ε² copies, at two copies a shot.
        seed: For the decoder, the interval, the transpiler and any simulator.
        epsilon: ε, the trace distance in that bound.
        delta: δ, the chance of failure in that bound.
        tomography: False learns the signed stabilizers alone.

    Raises:
        InvalidInputError: The circuit is not unitary, or an argument cannot be used.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.ry(1.0, 0), circuit.cx(0, 1)
        >>> experiment = lm.learning.Experiment(circuit, [0], shots=20_000, seed=1)
        >>> experiment.pending()
        [<Batch: 1 circuit of 10,000 shots>]
        >>> sampler = lm.LowMagicSampler(seed=1)
        >>> while not experiment.done:
        ...     for batch in experiment.pending(sampler):
        ...         experiment.add_results(sampler.run(batch.pubs).result())
        >>> experiment.stabilizers().stabilizers
        PauliList(['ZZ'])
        >>> round(experiment.entanglement().entropy, 1)
        0.8
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        region: Region = None,
        *,
        shots: int | None = None,
        seed: Seed = None,
        epsilon: float = 0.1,
        delta: float = 0.05,
        tomography: bool = True,
    ) -> None:
        prepared = preparation(circuit)
        qubits = wires_of(circuit, True, layout_of(circuit)).region(region) if tomography else None
        epsilon = check_real("epsilon", epsilon, _LEAST_EPSILON, 1)
        delta = check_real("delta", delta, _LEAST_DELTA, 1)
        share = BELL_SHARE[bool(tomography)]
        if shots is None:
            bell_shots = math.ceil(copies_needed(prepared.num_qubits, epsilon, delta) / 2)
            shots = math.ceil(bell_shots / share)
        budget = check_integer("shots", shots, 1)
        settings = {BELL: Setting(None, max(round(share * budget), 1))}
        # Saved files and submitted jobs carry the first digest, so it stays wherever it is enough.
        first, is_blind = first_digest(circuit)
        fingerprint = digest(circuit) if is_blind else first
        self._record = Record(
            prepared, fingerprint, qubits, budget, delta, draw_seed(generator(seed)), settings
        )

    @property
    def shots(self) -> int:
        """The budget for both rounds. Raise it to extend the experiment; no shot is lost."""
        return self._record.budget

    @shots.setter
    def shots(self, budget: int) -> None:
        extend(self._record, check_integer("shots", budget, self._record.budget))

    @property
    def shots_taken(self) -> int:
        """The shots handed in so far."""
        return self._record.shots_taken

    @property
    def done(self) -> bool:
        """Whether every circuit has its shots."""
        return not self._missing()

    def _missing(self) -> dict[str, int]:
        record = self._record
        if record.decoding is None and not record.settings[BELL].missing:
            plan_single_copies(record)
        return {name: s.missing for name, s in record.settings.items() if s.missing}

    def _batches(self, device: Device) -> list[Batch]:
        missing = self._missing()
        circuits = compiled(self._record, list(missing), device)
        return into_batches(circuits, list(missing.values()), device)

    def _warn_if_hopeless(self, device: Device) -> None:
        if BELL in self._missing():
            for note in forecast(self._record, device, 1).notes:
                warn(note)

    def forecast(self, backend: Backend = None) -> Forecast:
        """Tell the cost of what is left. Nothing is submitted.

        Args:
            backend: A `BackendV2` or a `BaseSamplerV2`, whose stated errors give the purity to
                expect.

        Returns:
            The jobs, the shots, the depth and that purity.

        Raises:
            InvalidInputError: The circuit does not fit the backend.
        """
        device = Device(backend, self._record.seed)
        return forecast(self._record, device, len(self._batches(device)))

    def pending(self, backend: Backend = None) -> list[Batch]:
        """The jobs that can run now. Nothing is submitted.

        It warns of anything that would waste their shots.

        Args:
            backend: A `BackendV2` or a `BaseSamplerV2`. With one, the circuits are laid out on it,
                and the jobs are split at its limits.

        Returns:
            One batch for each job, or none if the experiment is `done`.

        Raises:
            InvalidInputError: The circuit does not fit the backend.
        """
        device = Device(backend, self._record.seed)
        missing = self._missing()
        batches = self._batches(device)
        self._warn_if_hopeless(device)
        if ids := [j.id for j in self._record.jobs if j.id and missing.keys() & j.names]:
            warnings.warn(
                f"run() has submitted some of these already, as {', '.join(ids)}. Call it again, "
                "or hand in those results, so as not to pay twice.",
                stacklevel=2,
            )
        if extra := sum(
            len(b.circuits) * (device.twirling.billed(b.shots) - b.shots) for b in batches
        ):
            warnings.warn(
                f"The sampler's twirling changes these jobs by {extra:+,} shots. run() fits it to "
                "the budget.",
                stacklevel=2,
            )
        return batches

    def add_results(self, results: Iterable[PubResult] | Result | Mapping[str, Any]) -> None:
        """Take the results of any pending circuits, in any order.

        Shots that were handed in before are skipped.

        Args:
            results: A sampler's or a backend's result, or a dictionary from each circuit's name to
                its samples in any form that `stabilizers_from_samples` reads. Give a twirled job's
                own result, since counts do not say which shots shared a randomization.

        Raises:
            InvalidInputError: A result is unusable, or all are known already. None is taken then.
        """
        self._missing()
        found = checked(self._record, returned(results))
        taken = [setting.add(bits, randomizations) for setting, bits, randomizations in found]
        if taken and not any(taken):
            raise InvalidInputError(
                "The experiment has these shots already. If they come from a new job, the "
                "sampler's seed repeats them; give it another."
            )

    def run(
        self,
        backend: Backend = None,
        *,
        checkpoint: PathLike | None = None,
        retrieve: Retrieve = None,
    ) -> None:
        """Run all that is left. It warns first if it cannot succeed.

        After a failed job or an interruption the experiment keeps its shots and its waiting jobs,
        and a new call goes on.

        Args:
            backend: A `BackendV2` or a `BaseSamplerV2`. The default is Aer.
            checkpoint: As for `learn_entanglement`. A new experiment takes up what it already
                holds.
            retrieve: As for `learn_entanglement`.

        Raises:
            InvalidInputError: The circuit does not fit the backend, or the checkpoint belongs to
                another experiment or is in use.
            LowMagicError: A job failed.
        """
        with locked(checkpoint):
            self._run(backend, checkpoint, retrieve)

    def _run(self, backend: Backend, checkpoint: PathLike | None, retrieve: Retrieve) -> None:
        own = self._record
        backend = default_backend(two_copies(own.circuit)) if backend is None else backend
        if checkpoint is not None:
            self._record = resumed(own, checkpoint, Device(backend, own.seed).name)
        device = Device(backend, self._record.seed)
        runner = Runner(
            self._record,
            device,
            retrieve,
            lambda: None if checkpoint is None else self.save(checkpoint),
        )
        if not self._record.jobs:
            self._warn_if_hopeless(device)
        runner.run(lambda: self._batches(device))

    def _learned(self) -> Learned:
        """The group with its signs and its doubts, and the shots."""
        if missing := self._missing():
            raise InvalidInputError(
                f"The experiment still needs {plural(sum(missing.values()), 'shot')} now. "
                "Call run(sampler), or submit the jobs from pending()."
            )
        return learned_group(self._record)

    def stabilizers(self) -> StabilizerEstimate:
        """Read the stabilizer group from the shots.

        Returns:
            The signed group. Check its `reliable`.

        Raises:
            InvalidInputError: The experiment is not `done`.
        """
        learned = self._learned()
        return make_estimate(learned.samples, learned.decoding, True, self._record.notes)

    def entanglement(self) -> EntanglementResult:
        """Fit the entanglement of the region to the shots.

        Returns:
            The entropy with a 95% interval. Check its `reliable`.

        Raises:
            InvalidInputError: The experiment is not `done`, or was made with `tomography=False`.
            TooMuchMagicError: The cut has too many logical operators to measure.
        """
        record = self._record
        if record.region is None:
            raise InvalidInputError(
                "The experiment was made with tomography=False. Ask for stabilizers()."
            )
        learned = self._learned()
        try:
            return learned_result(record, learned)
        except TooMuchMagicError as error:
            raise TooMuchMagicError(" ".join([*learned.decoding.doubts, str(error)])) from None

    def save(self, path: PathLike) -> None:
        """Write the circuit, the plan and all shots.

        Args:
            path: The file to write.

        Raises:
            InvalidInputError: It cannot be written. Any older file is left whole.
        """
        _record.save(self._record, path)

    @classmethod
    def load(cls, path: PathLike) -> "Experiment":
        """Read a saved experiment.

        Args:
            path: A file that `save` wrote, or a checkpoint.

        Returns:
            The experiment, ready to go on.

        Raises:
            InvalidInputError: The file is missing or damaged, or comes from a later release.
        """
        experiment = cls.__new__(cls)
        experiment._record = _record.load(path)
        return experiment

    def __repr__(self) -> str:
        return f"<Experiment: {self.shots_taken:,} of at most {self.shots:,} shots taken>"
