"""Which Pauli operators a fidelity measures.

The fidelity with a pure state is a sum over all Pauli operators,

    F = ⟨Ψ|ρ|Ψ⟩ = Σ_P ⟨P⟩_Ψ · tr(ρP) / 2ⁿ,

so it is the mean over a random few (Flammia and Liu, arXiv:1104.4695). Only a stabilizer times a
logical operator has ⟨P⟩_Ψ ≠ 0. So a draw is a random stabilizer, times one operator for each block
of the logical state, and it takes no longer on a wide circuit than on a narrow one.

Flammia and Liu draw with the chance ⟨P⟩²/2ⁿ, and must then divide by a ⟨P⟩ that may be tiny. Here
the chance goes as |⟨P⟩|, so that all draws have one *weight*, Σ|⟨P⟩|/2ⁿ. A block that is too wide
to list has its X part drawn in their way, and only its Z part in ours.
"""

from collections.abc import Callable

import numpy as np

from ..._core.pauli.bits import pack, set_bits, to_int, word_count
from ..._core.pauli.dense import walsh
from ..._core.pauli.strings import PauliString, hermitian
from ..._core.pauli.tableau import from_strings
from ..._support.streams import ExperimentStream
from .._analysis.fitting.paulis import Paulis
from .._analysis.fitting.settings import plan_settings
from .._circuit.ideal import ideal_amplitudes, logical_pairs
from .._jobs.record import FIDELITY, Record, Setting

# Fewer draws do not show their own spread.
FEWEST_DRAWS = 64
# Up to the usual number, every shot is a new draw. Beyond it, a draw gets up to this many shots.
USUAL_DRAWS = 256
_SHOTS_FOR_A_DRAW = 400
_MOST_DRAWS = 2048
_LISTED_QUBITS = 9

# Draws an operator of one block, and gives its weight.
_BlockSampler = Callable[[np.random.Generator], tuple[PauliString, float]]


def _choice(sums: np.ndarray, rng: np.random.Generator) -> int:
    """An index, from the running sums of its chances."""
    return int(np.searchsorted(sums, rng.random() * sums[-1], side="right"))


def _listed_sampler(phi: np.ndarray, width: int) -> _BlockSampler:
    sums = np.cumsum(np.abs(Paulis(width).values(phi)))

    def draw(rng: np.random.Generator) -> tuple[PauliString, float]:
        z, x = divmod(_choice(sums, rng), len(phi))
        return PauliString(x, z), float(sums[-1]) / len(phi)

    return draw


def _wide_sampler(phi: np.ndarray, width: int) -> _BlockSampler:
    sums = np.cumsum(np.abs(phi) ** 2)

    def draw(rng: np.random.Generator) -> tuple[PauliString, float]:
        x = _choice(sums, rng) ^ _choice(sums, rng)  # Its chance is Σ_z ⟨X^x Z^z⟩² / 2^k.
        values = phi[np.arange(len(phi)) ^ x].conj() * phi
        walsh(values, width)
        sizes = np.abs(values)
        return PauliString(x, _choice(np.cumsum(sizes), rng)), float(sizes.sum() / (sizes @ sizes))

    return draw


def _random_mask(size: int, rng: np.random.Generator) -> int:
    return to_int(pack(rng.random((1, size)) < 0.5)[0])


def _draws(record: Record, numbers: range) -> dict[str, Setting]:
    """New settings. Each has a stream of its own, so an extension adds to the same sequence."""
    state = ideal_amplitudes(record.prepared, None)
    stabilizers = state.stabilizers().strings()
    blocks = []
    for block in state.blocks():
        width = len(block.qubits)
        sampler = _listed_sampler if width <= _LISTED_QUBITS else _wide_sampler
        blocks.append((sampler(block.phi, width), logical_pairs(state, block.qubits)))

    settings = {}
    for number in numbers:
        rng = record.rng(ExperimentStream.FIDELITY, number)
        factors = [stabilizers[k] for k in set_bits(_random_mask(len(stabilizers), rng))]
        weight = 1.0
        for draw, pairs in blocks:
            logical, own_weight = draw(rng)
            factors += [pairs[k][0] for k in set_bits(logical.x)]
            factors += [pairs[k][1] for k in set_bits(logical.z)]
            weight *= own_weight
        x = z = 0
        for factor in factors:
            x ^= factor.x
            z ^= factor.z
        pauli = hermitian(x, z)
        (value,) = state.physical_expectations(from_strings([pauli], word_count(record.width)))
        (basis,) = plan_settings([pauli], [], record.width)
        settings[f"{FIDELITY}_{number}"] = Setting(
            basis,
            0,
            stabilizer=pauli.signed(int(value.real < 0)),
            flips=_random_mask(record.width, rng),  # A readout's bias then averages away.
            weight=weight,
            ideal=abs(value),
        )
    return settings


def plan(draft: Record, budget: int) -> None:
    """New draws if the budget has room for them, and equal shots as far as can be."""
    settings = draft.settings
    count = min(budget, max(USUAL_DRAWS, budget // _SHOTS_FOR_A_DRAW), _MOST_DRAWS)
    each = budget // count
    left = max(budget - draft.shots_planned, 0)
    new = _draws(draft, range(len(settings), min(count, len(settings) + left // each)))
    for setting in new.values():
        setting.target = each
    more = (left - each * len(new)) // max(len(settings), 1)
    for setting in settings.values():
        setting.target += more
    settings.update(new)
