"""The joint extended Kalman filter: the parameters become states that stand still."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ..arrays import Array
from ..checks import positive, vector
from ..errors import DesignError, DivergenceError
from ..estimate import Estimate
from ..exosystem import Exosystem
from ..plant import Plant
from ..progress import Progress
from ..record import Record
from .common import Rival, at_stages, result

LEARNT = 0.1  # `excited` once every parameter's deviation is down to this share of its first


@dataclass(frozen=True, eq=False)
class JointKalmanFilter(Rival):
    """An extended Kalman filter on [x, x_delta, theta].

    It gives `x`, `delta` and `theta` from the first sample, and needs a first guess of theta.

    Parameters
    ----------
    plant, exosystem
        As for `Observer`.
    theta0 : (n_theta,) array
        The first guess.
    noise : float
        The deviation of the noise on y that the filter assumes.
    theta_spread : float or (n_theta,) array
        The deviation of the guess, as a share of its size; absolute where the guess is zero.
    state_spread : float or (n + n_delta,) array
        The deviation of the initial states about zero, in their own units.
    state_drift, theta_drift : float
        Process noise: the random walk in one second, as a share of the spreads above. It lets the
        filter unlearn what it concluded while it was linearised about a wrong theta.
    drift_time : float, optional
        The process noise fades with this time constant, in seconds. By default it stays.
    """

    plant: Plant
    exosystem: Exosystem | None = None
    _: KW_ONLY
    theta0: ArrayLike
    noise: float
    theta_spread: ArrayLike = 0.3
    state_spread: ArrayLike = 1.0
    state_drift: float = 0.0
    theta_drift: float = 0.0
    drift_time: float | None = None

    def _run(self, record: Record, progress: bool) -> Estimate:
        exosystem, n = self._exosystem, self.plant.n
        m, grid = n + exosystem.n, record.grid
        guess = self.plant.values(self.theta0)
        spread = np.append(
            _spreads("state_spread", self.state_spread, m),
            _spreads("theta_spread", self.theta_spread, len(guess))
            * np.where(guess, np.abs(guess), 1),
        )
        noise = positive("noise", self.noise)
        drift = [
            positive(name, getattr(self, name), or_zero=True)
            for name in ("state_drift", "theta_drift")
        ]
        Q, eye = np.diag((spread * np.repeat(drift, [m, len(guess)])) ** 2), np.eye(len(spread))
        lasting = np.inf if self.drift_time is None else positive("drift_time", self.drift_time)
        fading = np.exp(-2 * (grid.nodes - grid.nodes[0]) / lasting)
        u = at_stages(grid, record.u, record.u_shape, np.array([0, 0.5, 1])).tolist()
        steps, measured = np.diff(grid.nodes).tolist(), np.isin(grid.nodes, record.t)
        flow, jacobian, output = self._model

        z, P, y = np.append(np.zeros(m), guess), np.diag(spread**2), iter(record.y)
        states, variances = [], []
        with Progress("Filtering", len(steps), progress) as bar, np.errstate(all="ignore"):
            for k in range(len(grid.nodes)):
                if k:
                    h, (first, middle, last) = steps[k - 1], u[k - 1]
                    k1 = flow(z, first)
                    k2 = flow(z + h / 2 * k1, middle)
                    k3 = flow(halfway := z + h / 2 * k2, middle)
                    z = z + h / 6 * (k1 + 2 * (k2 + k3) + flow(z + h * k3, last))
                    F = h * jacobian(halfway, middle)
                    step = eye + F @ (eye + F @ (eye + F / 3) / 2)
                    P = step @ P @ step.T + h * fading[k] * Q
                    bar.advance()
                if measured[k]:
                    row = output(z, 0.0)
                    H = row[1:]
                    gain = P @ H / (H @ P @ H + noise**2)
                    z = z + gain * (next(y) - row[0])
                    keep = eye - gain[:, None] * H  # Joseph's form, which keeps P positive
                    P = keep @ P @ keep.T + noise**2 * gain[:, None] * gain
                    states.append(z)
                    variances.append(P.diagonal()[m:])
        x, x_delta, theta = np.split(np.array(states), [n, m], axis=1)
        if not np.abs(states).max() < 1e100:
            raise DivergenceError(
                "The Kalman filter diverged. Start it nearer the truth, assume more noise, or "
                "sample faster."
            )
        learnt = (np.array(variances) < (LEARNT * spread[m:]) ** 2).all(axis=1)
        return result(
            self.plant,
            exosystem,
            record,
            np.logical_or.accumulate(learnt),
            x=x,
            delta=x_delta @ exosystem.h,
            theta=theta,
        )

    @property
    def _exosystem(self) -> Exosystem:
        return Exosystem.none() if self.exosystem is None else self.exosystem

    @cached_property
    def _model(self) -> list[Callable[[Array, float], Array]]:
        """z' and its Jacobian, and y followed by its gradient, as functions of z and u."""
        plant, exosystem, u = self.plant, self._exosystem, sympy.Dummy()
        x, w = ([sympy.Dummy() for _ in range(size)] for size in (plant.n, exosystem.n))
        z = [*x, *w, *plant.theta]
        own = plant.A @ sympy.Matrix(x) + plant.B * u + plant.D * sum(exosystem.h * w)
        flow = sympy.Matrix([*own, *(sum(row * w) for row in exosystem.A), *[0] * len(plant.theta)])
        y = plant.C.dot(x)

        def compiled(entries: list[sympy.Expr]) -> Callable[[Array, float], Array]:
            function = sympy.lambdify([z, u], entries, "numpy", cse=False)
            return lambda z, u: np.array(function(z, u), dtype=float)

        return [
            compiled(list(flow)),
            compiled(flow.jacobian(z).tolist()),
            compiled([y, *map(y.diff, z)]),
        ]


def _spreads(name: str, value: ArrayLike, size: int) -> Array:
    spreads = vector(name, np.full(size, value) if np.ndim(value) == 0 else value, size)
    if spreads.min() <= 0:
        raise DesignError(f"{name} is {value!r}. Make every deviation positive.")
    return spreads
