"""The magic of a state, or of a region of it.

A Pauli operator inside a region has a value only if it is a logical operator of the region's
algebra M_A, times a stabilizer. The stabilizers multiply Z_α and Z₁ alike, and cancel. So the magic
is the sum of that of the factors which lie wholly inside M_A, and of that of its components.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._core.pauli.gf2 import Span
from .._cut import components
from .._cut.components import Component
from .._cut.elimination import classify, region_rows
from .._policy.magic import Wanted
from .._states.amplitudes.state import AmplitudeState
from .._states.interface import LogicalState
from .._support.budget.memory import default_limit
from .._support.streams import fixed_stream
from .component import ComponentMagic
from .sensitivity import check_faint_terms
from .sums import Magic, added


def _whole(factor: Sequence[int]) -> Component:
    return Component(tuple(factor), (), (1 << len(factor)) - 1)


def _components(state: LogicalState, region: Sequence[int] | None) -> list[Component]:
    factors = state.factors()
    if region is None or len(region) == state.num_qubits:
        return list(map(_whole, factors))
    active = [qubit for factor in factors for qubit in factor]
    found = classify(state.frame, active, region_rows(np.array(region, np.int64)))
    basis, inside = components.with_whole_qubits_apart(Span(found.logicals).basis(), len(active))
    parts = [component for component, _ in components.split(basis, factors, inside)]
    taken = {qubit for component in parts for qubit in component.qubits}
    first = 0
    for factor in factors:
        if inside >> first & 1 and factor[0] not in taken:
            parts.append(_whole(factor))
        first += len(factor)
    return parts


def magic_of(
    state: LogicalState, region: Sequence[int] | None, wanted: Wanted, rng: np.random.Generator
) -> Magic:
    """M_α of a settled state. Any refusal that can be foreseen comes before any work."""
    if wanted.alpha == math.inf:
        return Magic(0.0)
    parts = [ComponentMagic(state, component, wanted) for component in _components(state, region)]
    # Exact parts come first. The sampled ones share the variance, and pass on what they leave.
    parts.sort(key=lambda part: not part.plan[0].is_exact)
    total = sum(part.plan[0].seconds for part in parts)
    variance = wanted.precision**2
    found = []
    done = 0.0
    for place, part in enumerate(parts):
        seconds = part.plan[0].seconds

        def show(share: float, done: float = done, seconds: float = seconds) -> None:
            state.meter.show(done + share * seconds, total)

        sharing = len(parts) - place
        found.append(part.magic(math.sqrt(variance / sharing), rng, show))
        if found[-1].stderr ** 2 <= variance / sharing:
            variance -= found[-1].stderr ** 2
        done += seconds
    whole = added(found)
    check_faint_terms(state, whole, wanted)
    return whole


def schmidt_magic(weights: np.ndarray) -> float:
    """M₂ of Σ√λᵢ|ii⟩. CX gates turn that state into Σ√λᵢ|i⟩, on half as many qubits."""
    width = (len(weights) - 1).bit_length()
    roots = np.zeros(1 << width, np.complex128)
    roots[: len(weights)] = np.sqrt(weights / weights.sum())
    state = AmplitudeState(width, default_limit(), 0.0)
    if width:
        state.add_block(list(range(width)), roots)
    return magic_of(state, None, Wanted(2, 0.0, must_answer=True), fixed_stream()).bits
