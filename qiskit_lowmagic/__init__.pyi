from . import dynamics, learning
from ._api.bounds import entanglement_bounds
from ._api.circuits import Recovery
from ._api.entanglement import entanglement
from ._api.entropy import entropy
from ._api.estimator import LowMagicEstimator
from ._api.magic import magic
from ._api.mixed import MixedState
from ._api.passes import EntanglementAnalysis, StabilizerTracking
from ._api.sampler import LowMagicSampler
from ._api.state import LogicalOperators, LowMagicState
from ._api.superposition import superposition_stabilizers
from ._errors import (
    InvalidInputError,
    LowMagicError,
    PrecisionError,
    SizeLimitError,
    TimeLimitError,
    TooMuchMagicError,
)
from ._read.files import from_stim, load_circuit
from ._results.bounds import Bounds
from ._results.estimate import Estimate
from ._results.result import EntanglementResult
from ._results.spectrum import Spectrum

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
    "Recovery",
    "SizeLimitError",
    "Spectrum",
    "StabilizerTracking",
    "TimeLimitError",
    "TooMuchMagicError",
    "dynamics",
    "entanglement",
    "entanglement_bounds",
    "entropy",
    "from_stim",
    "learning",
    "load_circuit",
    "magic",
    "superposition_stabilizers",
]
