"""Three other ways to do the job. Each takes the same record and returns an `Estimate`."""

from .gradient import GradientObserver
from .kalman import JointKalmanFilter
from .luenberger import LuenbergerObserver

__all__ = ["GradientObserver", "JointKalmanFilter", "LuenbergerObserver"]
