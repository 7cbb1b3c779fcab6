"""The entanglement of wide quantum circuits that hold little magic, or little entanglement.

The method is that of Cao, Cheng and Zhou, arXiv:2510.06318.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from . import dynamics, learning
    from ._analysis import entanglement
    from ._bound_entanglement import entanglement_bounds
    from ._errors import (
        InvalidInputError,
        LowMagicError,
        PrecisionError,
        SizeLimitError,
        TimeLimitError,
        TooMuchMagicError,
    )
    from ._estimator import LowMagicEstimator
    from ._inputs.files import from_stim, load_circuit
    from ._measure_magic import magic
    from ._mixed import MixedState
    from ._passes import EntanglementAnalysis, StabilizerTracking
    from ._results.bounds import Bounds
    from ._results.estimate import Estimate
    from ._results.result import EntanglementResult
    from ._results.spectrum import Spectrum
    from ._sampler import LowMagicSampler
    from ._state import LogicalOperators, LowMagicState
    from ._superposition import superposition_stabilizers

__all__ = [
    "Bounds",
    "EntanglementAnalysis",
    "EntanglementResult",
    "Estimate",
    "InvalidInputError",
    "LogicalOperators",
    "LowMagicError",
    "LowMagicEstimator",
    "LowMagicSampler",
    "LowMagicState",
    "MixedState",
    "PrecisionError",
    "SizeLimitError",
    "Spectrum",
    "StabilizerTracking",
    "TimeLimitError",
    "TooMuchMagicError",
    "dynamics",
    "entanglement",
    "entanglement_bounds",
    "from_stim",
    "learning",
    "load_circuit",
    "magic",
    "superposition_stabilizers",
]

# Every transpile() imports this package for its plugin, so names load on first use.
_MODULES = {
    "Bounds": "_results.bounds",
    "EntanglementAnalysis": "_passes",
    "EntanglementResult": "_results.result",
    "Estimate": "_results.estimate",
    "InvalidInputError": "_errors",
    "LogicalOperators": "_state",
    "LowMagicError": "_errors",
    "LowMagicEstimator": "_estimator",
    "LowMagicSampler": "_sampler",
    "LowMagicState": "_state",
    "MixedState": "_mixed",
    "PrecisionError": "_errors",
    "SizeLimitError": "_errors",
    "Spectrum": "_results.spectrum",
    "StabilizerTracking": "_passes",
    "TimeLimitError": "_errors",
    "TooMuchMagicError": "_errors",
    "entanglement": "_analysis",
    "entanglement_bounds": "_bound_entanglement",
    "from_stim": "_inputs.files",
    "load_circuit": "_inputs.files",
    "magic": "_measure_magic",
    "superposition_stabilizers": "_superposition",
}


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return getattr(_import_module(f".{_MODULES[name]}", __name__), name)
    if name in __all__:
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
