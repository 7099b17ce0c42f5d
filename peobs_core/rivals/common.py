"""What the rivals share: the way they are called, and the shape of their result."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Mask
from ..errors import PlantError
from ..estimate import Estimate
from ..exosystem import Exosystem
from ..interpolation import POINTS, Grid, Shape
from ..plant import Plant
from ..record import Hold, Record


class Rival(ABC):
    """An observer that is called like `Observer`."""

    def estimate(
        self,
        t: Any,
        u: ArrayLike | None = None,
        y: ArrayLike | None = None,
        breaks: ArrayLike = (),
        *,
        hold: Hold | None = None,
        check: bool = True,
        progress: bool = True,
    ) -> Estimate:
        """Run over a record. The arguments are those of `Observer.estimate`."""
        estimate = self.run(Record.of(t, u, y, breaks, hold), progress=progress)
        estimate.warn(thorough=check)
        return estimate

    @abstractmethod
    def run(self, record: Record, *, progress: bool = True) -> Estimate:
        """The same, with no warnings; the problems are in `estimate.diagnosis`."""


def require_model(plant: Plant, exosystem: Exosystem | None) -> None:
    """Refuse a plant and an exosystem that do not make one model."""
    if not isinstance(plant, Plant) or not isinstance(exosystem, Exosystem | None):
        raise PlantError("Give a Plant and, if there is a disturbance, an Exosystem.")
    if exosystem is not None and exosystem.n and plant.D.is_zero_matrix:
        raise PlantError(
            "The exosystem has no way in: D is zero. Give the Plant a D, or leave out the "
            "exosystem."
        )


def result(
    plant: Plant, exosystem: Exosystem, record: Record, excited: Mask, **found: Any
) -> Estimate:
    """An Estimate with NaN in every field that was not `found`."""
    n, N = plant.n, len(record.t)
    shapes = {
        "x": (n,),
        "xi": (n,),
        "delta": (),
        "theta": (len(plant.theta),),
        "eta": (2 * n,),
        "kappa": (3 * n,),
        "T_I": (n, n),
        "x_delta0": (exosystem.n,),
        "log_Delta": (),
    }
    fields: dict[str, Any] = {
        name: np.broadcast_to(np.nan, (N, *shape)) for name, shape in shapes.items()
    }
    return Estimate(
        plant=plant, exosystem=exosystem, record=record, excited=excited, **(fields | found)
    )


def at_stages(grid: Grid, values: Array, shape: Shape, fractions: Array) -> Array:
    """A signal at the given fractions of each interval between nodes; (intervals, fractions)."""
    pieces = grid.polynomials(values, shape, slice(0, len(grid.nodes) - 1))
    lengths = np.vander(np.diff(grid.nodes) / grid.step, POINTS, increasing=True)
    return (pieces * lengths) @ np.vander(fractions, POINTS, increasing=True).T
