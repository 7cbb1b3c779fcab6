"""The learning protocol in steps, for devices whose jobs wait for hours."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import PubResult
from qiskit.result import Result

from ..._api.state import LowMagicState
from ..._core.program.wires import Region, Wires
from ..._errors import InvalidInputError
from ..._results.result import EntanglementResult
from ..._support.checks import Seed, check_alpha, check_flag, check_integer, check_real
from ..._support.files.overwriting import check_replaceable
from ..._support.files.storage import PathLike
from ..._support.text import plural
from ..._support.warn import warn
from .._analysis.bell.samples import BellSamples
from .._analysis.decoding.estimate import StabilizerEstimate
from .._analysis.result import copies_needed
from .._analysis.samples import bell_samples_of
from .._circuit.preparing import Postselect, read_layout, read_regions
from .._device.device import Backend, Device
from .._device.opaque import outlined
from .._device.results import returned
from .._jobs import saving
from .._jobs.batches import Batch
from .._jobs.intake import checked
from .._jobs.record import Record, Submission
from .._jobs.runner import Retrieve
from .forecast import Forecast, forecast
from .one_copy import DEFAULT_SHOTS, OneCopy
from .two_copies import BELL_SHARE, TwoCopies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_EPSILON = 1e-6
_LEAST_DELTA = 1e-300


class Experiment:
    """The protocol of `learn_entanglement`, one step at a time.

    With two copies it has two rounds: Bell samples, then single copies in bases that depend on
    them. Ask `pending` for the jobs, run them anywhere, and give their results to `add_results`,
    until `done`. `save` and `load` keep everything between steps.

    Args:
        circuit: As for `learn_entanglement`, as are `copies`, `initial_layout`, `postselect` and
            `flip_readout`.
        region: As for `entanglement`.
        regions: A list of regions, or `"cuts"` for the first 1, 2, …, n − 1 qubits, in place of
            `region`. One budget is planned for them all.
        shots: The total budget, which is never exceeded. By default the Bell samples follow the
            paper's bound of (32 ln(1/δ) + 64n)/ε² copies, at two copies a shot. With one copy,
            the default is 100,000.
        seed: For the decoder, the interval, the transpiler and any simulator.
        epsilon: ε, the trace distance in that bound.
        delta: δ, the chance of failure in that bound.
        tomography: False learns the signed stabilizers alone.

    Raises:
        InvalidInputError: The circuit makes no single state, or an argument cannot be used.
        TooMuchMagicError: With one copy, a cut has too many logical qubits to measure.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.ry(1.0, 0)
        >>> _ = circuit.cx(0, 1)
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
        regions: Iterable[Region] | str | None = None,
        copies: int = 2,
        initial_layout: Iterable[int] | None = None,
        postselect: Postselect = None,
        flip_readout: bool = False,
    ) -> None:
        if isinstance(copies, bool) or copies not in (1, 2):
            raise InvalidInputError(f"copies is {copies!r:.60}. Give 1 or 2.")
        is_flipped = check_flag("flip_readout", flip_readout)
        kind = OneCopy if copies == 1 else TwoCopies
        self._protocol: OneCopy | TwoCopies = kind.of(circuit, postselect, initial_layout, seed)
        record = self._record
        self._wires = outlined(circuit)[1].wires
        epsilon = check_real("epsilon", epsilon, _LEAST_EPSILON, 1)
        record.delta = check_real("delta", delta, _LEAST_DELTA, 1)
        if shots is None and copies == 1:
            shots = DEFAULT_SHOTS
        elif shots is None:
            bell_shots = math.ceil(copies_needed(record.width, epsilon, record.delta) / 2)
            shots = math.ceil(bell_shots / BELL_SHARE[bool(tomography)])
        budget = check_integer("shots", shots, 1)
        record.regions = read_regions(self._wires, region, regions, bool(tomography))
        if regions is None and record.regions:
            record.prepared.check_region(record.regions[0])
        self._protocol.start(budget, is_flipped)

    @property
    def _record(self) -> Record:
        return self._protocol.record

    @property
    def shots(self) -> int:
        """The budget for both rounds. Raise it to extend the experiment; no shot is lost."""
        return self._record.budget

    @shots.setter
    def shots(self, budget: int) -> None:
        self._protocol.extend(check_integer("shots", budget, self._record.budget))

    @property
    def shots_taken(self) -> int:
        """The shots handed in so far."""
        return self._record.shots_taken

    @property
    def submissions(self) -> tuple[Submission, ...]:
        """The jobs that `run` has submitted, with their ids, times and physical qubits."""
        return tuple(self._record.submissions)

    @property
    def done(self) -> bool:
        """Whether every circuit has its shots."""
        return not self._protocol.missing()

    @property
    def regions(self) -> list[tuple[int, ...]]:
        """The regions that it is planned for."""
        return list(self._record.regions or ())

    @property
    def bell_samples(self) -> BellSamples:
        """Its Bell samples so far, which give purities and Rényi-2 entropies at any magic."""
        record = self._record
        if not record.bell_settings:
            raise InvalidInputError("An experiment with copies=1 takes no Bell samples. Use 2.")
        if not any(setting.parts for setting in record.bell_settings):
            raise InvalidInputError(
                "The experiment has no Bell samples yet. Call run(sampler), or submit the jobs "
                "from pending()."
            )
        return bell_samples_of(record, self._wires)

    def _layout(self, given: Iterable[int] | None, backend: Backend) -> tuple[int, ...] | None:
        """That of one call, or else the experiment's own."""
        record = self._record
        layout = read_layout(given, record.prepared, self._protocol.copies) or record.layout
        if layout != record.layout and (record.shots_taken or record.jobs):
            raise InvalidInputError(
                "The experiment has shots from another initial_layout, which would have other "
                "noise. Leave it out, or start a new experiment."
            )
        Device(backend, record.seed, layout)  # It refuses a layout that does not fit.
        return layout

    def forecast(
        self, backend: Backend = None, *, initial_layout: Iterable[int] | None = None
    ) -> Forecast:
        """Tell the cost of what is left. Nothing is submitted.

        Args:
            backend: A `BackendV2` or a `BaseSamplerV2`, whose stated errors give the purity to
                expect.
            initial_layout: One to try, in place of the experiment's own.

        Returns:
            The cost, that purity and the interval's width, with notes on what is out of reach.

        Raises:
            InvalidInputError: The circuit does not fit the backend.
        """
        device = Device(backend, self._record.seed, self._layout(initial_layout, backend))
        return forecast(self._protocol, device)

    def pending(
        self, backend: Backend = None, *, initial_layout: Iterable[int] | None = None
    ) -> list[Batch]:
        """The jobs that can run now. Nothing is submitted.

        It warns of anything that would waste their shots.

        Args:
            backend: A `BackendV2` or a `BaseSamplerV2`. With one, the circuits are laid out on it,
                and the jobs are split at its limits.
            initial_layout: Sets the experiment's, if it has no shots yet.

        Returns:
            One batch for each job, or none if the experiment is `done`.

        Raises:
            InvalidInputError: The circuit does not fit the backend.
        """
        self._record.layout = self._layout(initial_layout, backend)
        device = self._protocol.device(backend)
        missing = self._protocol.missing()
        batches = self._protocol.batches_to_run(device)
        for note in self._protocol.obstacles(device):
            warn(note)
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

    def add_results(
        self,
        results: Iterable[PubResult] | Result | Mapping[str, Any],
        *,
        columns: str | None = None,
    ) -> None:
        """Take the results of any pending circuits, in any order.

        Shots that were handed in before are skipped. Those with a lost qubit are spent, and dropped
        with a note.

        Args:
            results: A sampler's or a backend's result, or a dictionary from each circuit's name to
                its samples in any form that `stabilizers_from_samples` reads. Give a twirled job's
                own result, since counts do not say which shots shared a randomization.
            columns: As for `BellSamples`. Rows of bits need it.

        Raises:
            InvalidInputError: A result is unusable, or all are known already. None is taken then.
        """
        self._protocol.missing()
        found = checked(
            self._record, [item._replace(columns=columns) for item in returned(results)]
        )
        taken = [own.setting.add(own.bits, own.randomizations, own.lost) for own in found]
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
        initial_layout: Iterable[int] | None = None,
    ) -> None:
        """Run all that is left. It warns first if it cannot succeed.

        After a failed job or an interruption the experiment keeps its shots and its waiting jobs,
        and a new call goes on.

        Args:
            backend: A `BackendV2` or a `BaseSamplerV2`. The default is a simulator with no noise.
            checkpoint: As for `learn_entanglement`. A new experiment takes up what it already
                holds.
            retrieve: As for `learn_entanglement`.
            initial_layout: As for `pending`.

        Raises:
            InvalidInputError: The circuit does not fit the backend, or the checkpoint belongs to
                another experiment or is in use.
            LowMagicError: A job failed.
        """
        self._record.layout = self._layout(initial_layout, backend)
        self._protocol.run(backend, checkpoint, retrieve)

    def _check_done(self) -> None:
        if missing := self._protocol.missing():
            raise InvalidInputError(
                f"The experiment still needs {plural(sum(missing.values()), 'shot')} now. "
                "Call run(sampler), or submit the jobs from pending()."
            )

    def stabilizers(self) -> StabilizerEstimate:
        """Read the stabilizer group from the shots.

        Returns:
            The signed group. Check its `reliable`.

        Raises:
            InvalidInputError: The experiment is not `done`.
        """
        self._check_done()
        return self._protocol.stabilizers()

    def _planned(self) -> list[tuple[int, ...]]:
        if self._record.regions is None:
            raise InvalidInputError(
                "The experiment was made with tomography=False. Ask for stabilizers()."
            )
        return self._record.regions

    def _default_region(self) -> tuple[int, ...]:
        regions = self._planned()
        if len(regions) == 1:
            return regions[0]
        if (half := self._wires.region(None)) in regions:
            return half
        raise InvalidInputError(
            f"The experiment has {len(regions)} regions. Say which, as in entanglement(region)."
        )

    def entanglement(self, region: Region = None) -> EntanglementResult:
        """Fit the entanglement of a region to the shots.

        Args:
            region: One that the experiment was planned for, or any other whose logical operators
                its shots happen to cover. The default is its only region, or else the first half.

        Returns:
            The entropy with a 95% interval. Check its `reliable`.

        Raises:
            InvalidInputError: The experiment is not `done`, or its shots do not cover the region.
            TooMuchMagicError: The cut has too many logical operators to measure. `bell_samples`
                still gives its Rényi-2 entropy.
        """
        qubits = self._default_region() if region is None else self._wires.region(region)
        is_planned = set(qubits) in map(set, self.regions)
        self._check_done()
        return self._protocol.entanglement(qubits, is_planned)

    def state(self) -> LowMagicState:
        """The pure state that fits the shots, for its magic, its circuit or its fidelity.

        It is the fit behind `entanglement()`, so its numbers carry the shots' noise.

        Returns:
            The state, on the circuit's qubits. Any ancillas are in |0⟩.

        Raises:
            InvalidInputError: The experiment is not `done`, the fit is not reliable, or the shots
                leave a part of the state open.
            TooMuchMagicError: There are too many logical qubits to fit them all.
        """
        self._check_done()
        regions, half = self.regions or [()], self._wires.region(None)
        return self._protocol.state(half if half in regions else regions[0])

    def plot(self, alpha: float = 1) -> "Figure":
        """Draw the entropy of each of its regions, with its 95% interval.

        Args:
            alpha: The Rényi index.

        Returns:
            A Matplotlib figure.

        Raises:
            InvalidInputError: As for `entanglement`, as is `TooMuchMagicError`.
            ImportError: Matplotlib is not installed.
        """
        from ..._results.plotting import plot_intervals

        alpha = check_alpha(alpha)
        return plot_intervals([self.entanglement(region) for region in self._planned()], alpha)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the circuit, the plan and all shots.

        Args:
            path: The file to write.
            overwrite: Whether it may replace a file of shots or trajectories that it lacks.

        Raises:
            InvalidInputError: It cannot be written, or that would lose data. Any older file is
                left whole.
        """
        if check_replaceable(path, overwrite, unless="experiment"):
            saving.check_nothing_is_lost(self._record, path)
        saving.save(self._record, path)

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
        record = saving.load(path)
        if record.protocol not in (OneCopy.name, TwoCopies.name):
            raise InvalidInputError(
                f"{path} is a checkpoint of {record.protocol}(). Call that again, with the same "
                "checkpoint."
            )
        experiment = cls.__new__(cls)
        experiment._protocol = (OneCopy if record.protocol == OneCopy.name else TwoCopies)(record)
        experiment._wires = Wires(record.circuit.num_qubits)
        return experiment

    def __repr__(self) -> str:
        return f"<Experiment: {self.shots_taken:,} of at most {self.shots:,} shots taken>"
