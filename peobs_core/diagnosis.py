"""How far to trust an estimate, judged from the record alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
import sympy

from .arrays import Array
from .errors import PeobsWarning, PlantError, TrustWarning
from .exosystem import Exosystem
from .plant import Plant
from .prediction import predict
from .record import Record
from .report import hidden_warning
from .symbolic import Numeric

WORST_MISFIT = 0.10  # of the variation of y
WORST_UNCERTAINTY = 0.10  # of the parameter
NEGLIGIBLE = 0.005  # a change of a(s) or b(s) too small to matter, such as a faint damping's
WORST_OFFSET = 0.05  # of the RMS of the signal
BATCHES = 20


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The final parameters, held against the record.

    Attributes
    ----------
    y_predicted : (N,) array
        The output of the identified model, driven by u; see `peobs_core.prediction.predict`.
    fit : float
        1 - RMS(prediction error) / RMS(variation of y). It is 1 for a perfect prediction.
    noise : float
        The deviation of the white part of that error, in the units of y.
    misfit : float
        The rest of the error, as a share of the variation of y. A wrong model shows here.
    y_offset, u_offset : float
        The constant error that the record suggests: in u if the plant integrates, else in y.
    uncertainty : (n_theta,) array
        The step from each parameter to the one that would predict best, plus two standard errors.
        It is a guide, not a bound, and it takes the model's structure on trust.
    problems : tuple of warnings
        Each says what is wrong and what to do. Empty if nothing was found.
    """

    y_predicted: Array
    fit: float
    noise: float
    misfit: float
    y_offset: float
    u_offset: float
    uncertainty: Array
    problems: tuple[PeobsWarning, ...]

    @classmethod
    def of_nothing(cls, record: Record, plant: Plant, problem: PeobsWarning) -> "Diagnosis":
        """The diagnosis when there are no parameters to test."""
        nan, unknown = float("nan"), np.full(len(plant.theta), np.inf)
        return cls(np.full(len(record.t), nan), nan, nan, nan, nan, nan, unknown, (problem,))


def diagnose(plant: Plant, exosystem: Exosystem, record: Record, theta: Array) -> Diagnosis:
    """Test parameters, from any source, against a record.

    Examples
    --------
    >>> from peobs_core import paper
    >>> record = Record.of(paper.simulation(t_end=10))
    >>> [len(diagnose(paper.plant, paper.exosystem, record, theta).problems) > 0
    ...  for theta in ([1, 1, -1], [2, 1, -1])]
    [False, True]
    """
    try:
        _, _, psi_d, _, eta, _ = plant.canonical.at(theta)
    except PlantError:
        problem = TrustWarning(
            "The record gives parameters at which the model is undefined. Check the model, and the "
            "signs and units of u and y."
        )
        return Diagnosis.of_nothing(record, plant, problem)
    theta = plant.values(theta)
    slope = _slope(plant.canonical.eta, plant, theta)
    found = _judge(
        exosystem, record, eta, slope, dict(zip(plant.parameter_names, theta, strict=True))
    )
    if not found.problems and exosystem.n:
        # Could the disturbance's path to y be zero, for parameters within the uncertainty?
        powers = np.vander(exosystem.eigenvalues, plant.n)
        spread = np.abs(powers @ _slope(plant.canonical.psi_d, plant, theta)) @ found.uncertainty
        if (faint := spread > np.abs(powers @ psi_d) / 2).any():
            found = replace(
                found,
                problems=(
                    hidden_warning(exosystem.eigenvalues[faint], "Within the uncertainty of theta"),
                ),
            )
    for symbol, value in zip(plant.theta, theta, strict=True):
        if (symbol.is_positive and value <= 0) or (symbol.is_negative and value >= 0):
            problem = TrustWarning(
                f"The estimate of {symbol} has a sign that the model rules out. "
                "Check the signs of u and y."
            )
            found = replace(found, problems=(*found.problems, problem))
    return found


def diagnose_eta(plant: Plant, exosystem: Exosystem, record: Record, eta: Array) -> Diagnosis:
    """Like `diagnose`, for an observer that gives eta but not theta."""
    known = plant.canonical.known
    found = _judge(exosystem, record, eta, known.basis, {f"eta{j + 1}": eta[j] for j in known.free})
    return replace(found, uncertainty=np.full(len(plant.theta), np.nan))


def _judge(
    exosystem: Exosystem, record: Record, eta: Array, slope: Array, parameters: dict[str, float]
) -> Diagnosis:
    """`slope` is the Jacobian of eta with respect to the parameters."""
    prediction = predict(record, exosystem, eta)
    error, variation = record.y - prediction.y, max(prediction.variation, 1e-100)
    size = float(np.sqrt(np.mean(error**2)))
    # Second differences leave little of a smooth error, and multiply white noise's variance by 6.
    noise = min(size, float(np.sqrt(np.sum(np.diff(error, 2) ** 2) / 6 / len(error))))
    misfit = (size**2 - noise**2) ** 0.5 / variation
    uncertainty = _uncertainty(prediction.sensitivity @ slope, error)

    problems = []
    if misfit > WORST_MISFIT + 2 * noise / variation / len(error) ** 0.25:
        problems.append(
            f"The identified model does not predict y: it misses {misfit:.0%} of its variation, "
            "beyond the noise. Check the model's order and structure, the disturbance model, "
            "the units, and any delay between u and y."
        )
    vague = uncertainty > WORST_UNCERTAINTY * np.abs(list(parameters.values()))
    vague &= uncertainty * _influence(eta, slope, record) > NEGLIGIBLE
    if vague.any():
        problems.append(
            f"The record does not pin down {', '.join(compress(parameters, vague))} to "
            f"{WORST_UNCERTAINTY:.0%}. Use a richer, larger or longer input or another "
            "bandwidth; with a noisy y, try instrumental=True."
        )
    if abs(prediction.y_offset) > WORST_OFFSET * np.sqrt(np.mean(record.y**2)) + size:
        problems.append(
            f"y seems to carry a constant offset of {prediction.y_offset:.3g}. That leaves theta "
            "alone but shifts the states: subtract it from y, or correct the offset of u."
        )
    if abs(prediction.u_offset) > WORST_OFFSET * np.sqrt(np.mean(record.u**2)):
        problems.append(
            f"u seems to carry a constant offset of {prediction.u_offset:.3g}, or a constant load "
            "acts. That shifts the states: subtract it from u, or add Exosystem.constant()."
        )
    fit, warnings = 1 - size / variation, tuple(map(TrustWarning, problems))
    return Diagnosis(
        prediction.y,
        fit,
        noise,
        misfit,
        prediction.y_offset,
        prediction.u_offset,
        uncertainty,
        warnings,
    )


def _slope(column: sympy.ImmutableMatrix, plant: Plant, theta: Array) -> Array:
    """The Jacobian of a column of formulas, at theta."""
    return np.reshape(_jacobian(column, plant.theta)(*theta), (len(column), -1)).astype(float)


@lru_cache(maxsize=32)
def _jacobian(column: sympy.ImmutableMatrix, theta: tuple[sympy.Symbol, ...]) -> Callable[..., Any]:
    return Numeric(theta, list(column.jacobian(theta)))


def _uncertainty(sensitivity: Array, error: Array) -> Array:
    """One Gauss-Newton step, plus two standard errors. Batches allow for coloured noise."""
    scale = np.linalg.norm(sensitivity, axis=0).clip(min=1e-300)
    left, values, right = np.linalg.svd(sensitivity / scale, full_matrices=False)
    starts = np.unique(np.linspace(0, len(error), BATCHES, endpoint=False).astype(int))
    solve = right / values.clip(min=1e-16)[:, None]
    batches = np.add.reduceat(left * error[:, None], starts) @ solve
    step = batches.sum(axis=0)
    white = np.mean(error**2) * (solve**2).sum(axis=0)
    variance = np.maximum(len(starts) * batches.var(axis=0), white)
    with np.errstate(over="ignore"):
        return (np.abs(step) + 2 * np.sqrt(variance)) / scale


def _influence(eta: Array, slope: Array, record: Record) -> Array:
    """The relative change of a(s) or b(s), at the plant's frequency, per unit of a parameter."""
    n = len(eta) // 2
    poles = np.abs(np.roots([1, *-eta[:n]])).clip(min=1 / (record.t[-1] - record.t[0]))
    powers = np.exp(np.log(poles).mean()) ** -np.arange(1.0, n + 1)
    a, b = 1 + powers @ np.abs(eta[:n]), max(powers @ np.abs(eta[n:]), 1e-100)
    return np.maximum(powers @ np.abs(slope[:n]) / a, powers @ np.abs(slope[n:]) / b)
