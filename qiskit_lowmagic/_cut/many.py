"""The entropies of many regions of one state, with the work shared where it can be.

Single qubits need only their Bloch vectors. The regions 0…k share one elimination. And a state may
have its own way to some regions, as an MPS without a frame has.
"""

from collections.abc import Sequence

import numpy as np

from .._core.pauli.strings import hermitian
from .._core.pauli.tableau import from_strings
from .._policy import costs
from .._states.interface import LogicalState
from .._support.checks import is_prefix
from . import single
from .bounds import renyi_bound
from .cut import Cut, own_cuts, plan_cut, plan_profile
from .qubit import qubit_entropies

# Sharing pays from this many regions of a kind.
_MANY = 4
_Found = tuple[float, float]  # An entropy, and the bound on its error.


def _of_qubits(state: LogicalState, qubits: list[int], alpha: float) -> list[_Found]:
    letters = [hermitian(x << q, z << q) for q in qubits for x, z in ((1, 0), (1, 1), (0, 1))]
    values = np.real(state.physical_expectations(from_strings(letters, state.words)))
    lengths = np.linalg.norm(values.reshape(-1, 3), axis=1)
    return [
        (entropy, renyi_bound(state.distance, 1, alpha, entropy))
        for entropy in qubit_entropies(lengths, alpha).tolist()
    ]


def _of_cut(cut: Cut, alpha: float) -> _Found:
    return cut.entropy(alpha), cut.error_bound(alpha) + single.bound(cut.stderr, cut.rounding)


def entropies(
    state: LogicalState,
    regions: Sequence[Sequence[int]],
    alpha: float,
    formula: float,
    accuracy: single.Accuracy,
) -> tuple[np.ndarray, np.ndarray]:
    """Each region's entropy, and a bound on what approximations and a `formula`'s angle did."""
    # Below α = 1, eigenvalues that the shortcuts round to zero would still count.
    precise = alpha < 1
    found: dict[int, _Found] = {}
    singles = [k for k, region in enumerate(regions) if len(region) == 1]
    if len(singles) >= _MANY and not precise:
        found |= zip(singles, _of_qubits(state, [regions[k][0] for k in singles], alpha))
    found |= {k: _of_cut(cut, alpha) for k, cut in own_cuts(state, regions, precise).items()}

    prefixes = {k for k, region in enumerate(regions) if is_prefix(region)}
    profile: list[Cut] = []
    for k, region in enumerate(regions):
        if k in found:
            continue
        if k in prefixes and len(prefixes) >= _MANY:
            state.meter.spend(costs.PROFILE_CUT)
            profile = profile or plan_profile(state)
            found[k] = _of_cut(profile[len(region)].allow(accuracy), alpha)
        else:
            state.meter.spend(costs.REGION)
            found[k] = _of_cut(plan_cut(state, region).allow(accuracy), alpha)
    values = np.array([found[k] for k in range(len(regions))]).reshape(-1, 2)
    for k, region in enumerate(regions) if formula else ():
        side = min(len(region), state.num_qubits - len(region))
        values[k, 1] += renyi_bound(formula, side, alpha, values[k, 0])
    return values[:, 0], values[:, 1]
