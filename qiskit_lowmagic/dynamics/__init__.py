"""Entanglement over regions, time and parameters, and for ensembles of monitored circuits."""

from ._brickwork import MonitoredBrickwork
from ._capability import Capability, entangling_capability
from ._ensemble import trajectories
from ._result import Trajectories, unions
from ._sweep import sweep

__all__ = [
    "Capability",
    "MonitoredBrickwork",
    "Trajectories",
    "entangling_capability",
    "sweep",
    "trajectories",
    "unions",
]
