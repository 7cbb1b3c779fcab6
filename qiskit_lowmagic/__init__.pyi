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

__version__: str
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
