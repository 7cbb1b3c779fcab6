"""The magic of an MPS, and its standard error, from independent runs of `particles.py`.

Each run estimates Z_α without bias, so the runs are averaged before the logarithm is taken. A run
with too few particles is usually far too low, and rarely far too high. Its spread then understates
the error. So the particles are multiplied until the runs agree closely, and until those from the
two ends of the chain agree with each other. Only then do more runs narrow the error.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._policy import costs
from .._support import tolerances
from .._support.kernels.threads import each_in_parallel
from . import particles
from .chain import Chain
from .particles import Sums
from .sums import Magic, is_one, least_error

_RUNS = 32
_FIRST_PARTICLES = 512
_MOST_PARTICLES = 1 << 17
# The largest standard deviation of ln Z_α among runs at which their mean is trusted.
_MOST_SPREAD = 0.3
# How far the two directions may differ, in standard errors.
_MOST_DISAGREEMENT = 4
# More runs serve up to this factor of work. Beyond it, more particles are the safer way.
_MOST_FACTOR_BY_RUNS = 6
_GROWTH = 4
# A forecast of the runs that are still needed is itself noisy, so a little more is planned.
_MARGIN = 1.1
# All bonds together may lose a weight of the precision divided by this.
_TRUNCATION_MARGIN = 50
# Losing a weight w has moved M_α by up to about this many times w, or w^α if α < 1.
_TRUNCATION_EFFECT = 15


def allowed_weight(precision: float, alpha: float, width: int) -> float:
    """What each bond may lose."""
    return (min(precision, 1) / (_TRUNCATION_MARGIN * width)) ** max(1 / alpha, 1)


def preparing_seconds(bonds: Sequence[int]) -> float:
    """To bring an MPS into its Schmidt bases."""
    return sum(costs.BOND_SPECTRUM + costs.SVD_OPERATION * float(bond) ** 3 for bond in bonds)


def forecast(bonds: Sequence[int]) -> tuple[float, int]:
    """The seconds of the first round of runs, and the bytes of one run."""
    seconds = _RUNS * _FIRST_PARTICLES * particles.seconds_for_each_particle(bonds)
    return seconds, _FIRST_PARTICLES * particles.bytes_for_each_particle(bonds)


def _estimate(runs: Sequence[Sums], alpha: float) -> tuple[float, float]:
    """M_α and its standard error, to first order in the runs' deviations from their means."""
    log_z_alpha, log_z_1, mean_log = np.array(runs).T
    z_alpha, z_1 = (np.exp(logs - logs.max()) for logs in (log_z_alpha, log_z_1))
    if is_one(alpha):
        nats = z_1 @ mean_log / z_1.sum()
        deviations = (mean_log - nats) * z_1 / z_1.mean()
    else:
        ratio = log_z_alpha.max() - log_z_1.max() + math.log(z_alpha.sum() / z_1.sum())
        nats = ratio / (1 - alpha)
        deviations = (z_alpha / z_alpha.mean() - z_1 / z_1.mean()) / (1 - alpha)
    error = deviations.std(ddof=1) / math.sqrt(len(runs))
    return nats / math.log(2), error / math.log(2)


def _spread(runs: Sequence[Sums]) -> float:
    """The larger standard deviation of ln Z_α and ln Z₁. It is infinite if a run died out."""
    logs = np.array(runs)[:, :2]
    return float(logs.std(axis=0).max()) if np.isfinite(logs).all() else math.inf


def _judged(runs: Sequence[Sums], alpha: float) -> tuple[float, float]:
    """M_α and its standard error, which is infinite if the runs cannot be trusted yet."""
    if _spread(runs) > _MOST_SPREAD:
        return math.nan, math.inf
    (forward, error), (backward, other) = (_estimate(runs[k::2], alpha) for k in (0, 1))
    gap = abs(forward - backward)
    if gap > _MOST_DISAGREEMENT * math.hypot(error, other) + tolerances.SAME_LEVEL:
        return math.nan, math.inf
    bits, stderr = _estimate(runs, alpha)
    return bits, max(stderr, gap / 2)  # Rare operators may have been met from one end alone.


def sampled_magic(
    chain: Chain,
    distance: float,
    alpha: float,
    spare_bytes: int,
    show: Callable[[float], None],
    precision: float,
    rng: np.random.Generator,
    may_take: Callable[[float], bool],
) -> Magic:
    """M_α of a chain that was truncated by an angle.

    `may_take` tells whether more seconds are allowed. If they are not, the standard error misses
    `precision`. It is infinite if the runs never agreed.
    """
    directions = [(own.sites, own.steps()) for own in (chain, chain.mirrored())]
    bonds = [*map(len, chain.sites), 1]
    seconds_each = particles.seconds_for_each_particle(bonds)
    bytes_each = particles.bytes_for_each_particle(bonds)
    most_particles = min(spare_bytes // bytes_each, _MOST_PARTICLES)
    allowance = max(_TRUNCATION_EFFECT * distance ** (2 * min(alpha, 1)), least_error(precision))
    count = _FIRST_PARTICLES
    wanted = _RUNS
    runs: list[Sums] = []

    def one_run(task: tuple[int, np.random.Generator]) -> Sums:
        number, own_rng = task
        return particles.run(*directions[number % 2], alpha, chain.is_whole, count, own_rng)

    while True:
        tasks = list(enumerate(rng.spawn(wanted - len(runs)), len(runs)))
        for found in each_in_parallel(one_run, tasks, spare_bytes // (count * bytes_each)):
            runs.append(found)
            show(len(runs) / wanted)
        bits, stderr = _judged(runs, alpha)
        stderr = math.hypot(stderr, allowance)
        is_settled = stderr < math.inf
        if is_settled and stderr <= precision:
            return Magic(bits, stderr, distance)

        factor = _MARGIN * (stderr / precision) ** 2 if is_settled else _GROWTH
        has_room = count * _GROWTH <= most_particles
        is_hopeless = not (is_settled or has_room)
        if is_hopeless or not may_take(factor * len(runs) * count * seconds_each):
            return Magic(bits, stderr, distance)
        if is_settled and (factor <= _MOST_FACTOR_BY_RUNS or not has_room):
            wanted = 2 * math.ceil(len(runs) * factor / 2)
        else:
            count *= _GROWTH
            wanted = _RUNS
            runs = []
