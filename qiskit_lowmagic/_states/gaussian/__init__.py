"""Free fermions: a Gaussian logical state, which is exact at any depth."""

from .state import GaussianState

STATE = GaussianState
