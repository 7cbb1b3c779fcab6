"""The exact sum over Pauli operators on an MPS of small bond, for a whole number α.

The values ⟨P⟩ are themselves an MPS, of bond χ², with one of four letters on each site. Z_α is the
contraction of 2α copies of it, or *replicas*, that all have the same letters (Haug and Piroli,
arXiv:2207.13076). That holds χ^(4α) numbers, so it serves bonds up to about 6 for α = 2.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._policy import costs
from .._support import tolerances
from .._support.budget.deadline import check_time
from .chain import PAULIS, Chain, Step
from .sums import Magic

_BYTES_PER_ENTRY = 40


def _real_transfer_matrices(site: np.ndarray) -> np.ndarray:
    """For each letter, how it takes an environment E to the next, with E held as Re E + Im E."""
    left, _, right = site.shape
    plain = np.einsum("isk,pst,jtl->pijkl", site.conj(), PAULIS, site)
    # E is Hermitian, so its real part is symmetric and its imaginary part antisymmetric.
    real = plain.real + plain.imag.transpose(0, 2, 1, 3, 4)
    return real.reshape(4, left**2, right**2)


def _log_sum(chain: Chain, copies: int, show: Callable[[float], None]) -> float:
    """log₂ Σ ⟨P⟩^copies. It is NaN if rounding has swamped it."""
    tensors = {0: np.ones(1)}  # For each mask of open generators.
    log = 0.0
    for k, (site, step) in enumerate(zip(chain.sites, chain.steps())):
        matrices = _real_transfer_matrices(site)
        following: dict[int, np.ndarray] = {}
        letters, masks = step.branches(np.array(list(tensors)))
        for tensor, own_letters, own_masks in zip(tensors.values(), letters, masks.tolist()):
            for matrix, mask in zip(matrices[own_letters], own_masks):
                check_time()
                term = tensor
                for _ in range(copies):  # Each product moves one index from first to last.
                    term = term.reshape(len(matrix), -1).T @ matrix
                following[mask] = following.get(mask, 0) + term
        scale = max(float(np.abs(tensor).max()) for tensor in following.values())
        tensors = {mask: tensor / scale for mask, tensor in following.items()}
        log += math.log2(scale)
        show(k / len(chain.sites))
    return log if tensors[0].item() > 0 else math.nan


def forecast(bonds: Sequence[int], steps: Sequence[Step], alpha: float) -> tuple[float, float]:
    """The seconds and the bytes for a chain whose site k has `bonds[k]` to its left."""
    copies = int(2 * alpha)
    seconds = entries = 0.0
    masks = 1.0
    for left, right, step in zip(bonds, bonds[1:], steps):
        side = float(max(left, right)) ** 2
        size = costs.power_of_two(copies * math.log2(side))
        products = masks * 2 ** len(step.begun) * copies
        seconds += products * (costs.REPLICA_PRODUCT + costs.REPLICA_OPERATION * size * side)
        masks = costs.power_of_two(step.staying.bit_count())
        entries = max(entries, masks * size)
    return 2 * seconds, _BYTES_PER_ENTRY * entries


def replica_magic(chain: Chain, alpha: float, show: Callable[[float], None]) -> Magic | None:
    """M_α, or None if rounding errors matter.

    One term of a sum of states can fall below the rounding error of another, and outgrow it later
    on. The contraction from the other end then gives another number.
    """
    found = []
    for done, own in enumerate([chain, chain.mirrored()]):

        def show_own(share: float, done: int = done) -> None:
            show((done + share) / 2)

        log_z_1 = len(own.sites) if own.is_whole else _log_sum(own, 2, lambda _: None)
        found.append((_log_sum(own, int(2 * alpha), show_own) - log_z_1) / (1 - alpha))
    if not abs(found[0] - found[1]) <= tolerances.REPLICA_DISAGREEMENT * len(chain.sites):
        return None
    return Magic(found[0])
