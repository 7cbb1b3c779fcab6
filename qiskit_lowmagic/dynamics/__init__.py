"""Entanglement over time, for ensembles of monitored circuits."""

from ._brickwork import MonitoredBrickwork
from ._ensemble import trajectories
from ._result import Trajectories, unions

__all__ = ["MonitoredBrickwork", "Trajectories", "trajectories", "unions"]
