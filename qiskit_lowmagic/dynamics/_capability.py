"""`entangling_capability`: a sweep over random parameters, as one number."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._errors import InvalidInputError
from .._read.circuits.lowering import check_circuit
from .._read.options import make_options
from .._support.budget.memory import require_for_data
from .._support.checks import Seed, check_integer, draw_seed, generator
from .._support.files.storage import PathLike
from .._support.streams import Stream, stream
from ._checkpoint import Checkpoint
from ._sweep import sweep


@dataclass(frozen=True)
class Capability:
    """An ansatz's entangling capability.

    Attributes:
        mean: The Meyer–Wallach measure, averaged over random parameters.
        stderr: Its standard error.
        error_bound: The most by which truncation has changed it.
        haar: The mean for Haar-random states, (2ⁿ − 2)/(2ⁿ + 1).
        notes: What a reader of the numbers should know.
    """

    mean: float
    stderr: float
    error_bound: float
    haar: float
    notes: tuple[str, ...]


def random_values(
    circuit: QuantumCircuit, samples: int, seed: Seed, checkpoint: PathLike | None
) -> tuple[np.ndarray, int | None]:
    """Uniform angles, and the seed for their sweep. A checkpoint gives the same ones, and more."""
    root = None if checkpoint is None or seed is not None else Checkpoint(checkpoint).seed
    own = draw_seed(generator(seed)) if root is None else None
    rng = stream(make_options(seed=own).seed if root is None else root, Stream.CIRCUIT)
    shape = check_integer("samples", samples, 1), circuit.num_parameters
    require_for_data(8 * math.prod(shape), f"{samples:,} sets of values")
    return rng.uniform(0, math.tau, shape), own


def entangling_capability(
    circuit: QuantumCircuit, *, samples: int = 1000, seed: Seed = None, **options: Any
) -> Capability:
    """The mean Meyer–Wallach measure, with each parameter uniform from 0 to 2π.

    It is from Sim, Johnson and Aspuru-Guzik, arXiv:1905.10876.

    Args:
        circuit: An ansatz.
        samples: The number of random sets of parameters.
        seed: An integer or a NumPy `Generator`.
        options: Those of `sweep`, but for `alpha` and `snapshots`.

    Returns:
        The mean with its standard error, and the value for Haar-random states.

    Raises:
        InvalidInputError: An argument cannot be used.
        SizeLimitError: The circuit or the number of samples is too large.

    Example:
        >>> from qiskit.circuit.library import efficient_su2
        >>> from qiskit_lowmagic.dynamics import entangling_capability
        >>> found = entangling_capability(efficient_su2(4), samples=200, seed=1)
        >>> round(found.mean, 1), round(found.haar, 2)
        (0.8, 0.82)
    """
    check_circuit(circuit)
    for name in sorted(options.keys() & {"alpha", "snapshots", "regions", "parameter_values"}):
        raise InvalidInputError(
            f"entangling_capability sets {name} itself. Remove it, or use sweep."
        )
    values, seed = random_values(circuit, samples, seed, options.get("checkpoint"))
    runs = sweep(circuit, "qubits", values, seed=seed, alpha=2, snapshots=None, **options)
    measure = runs.meyer_wallach()[:, 0]
    n = runs.num_qubits
    # The measure is 2(1 − purity), and a purity is 2^(−entropy).
    bound = 2 * np.mean(2.0**-runs.entropy * (2.0**runs.error_bound - 1))
    haar = ((1 << n) - 2) / ((1 << n) + 1)
    return Capability(
        float(measure.mean()), float(runs.stderr(measure)), float(bound), haar, runs.notes
    )
