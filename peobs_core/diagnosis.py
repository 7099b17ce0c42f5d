"""How far to trust an estimate, judged from the record alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
import sympy

from .arrays import Array, Mask
from .errors import PeobsWarning, PlantError, TrustWarning
from .exosystem import Exosystem
from .plant import Plant
from .prediction import Prediction, predict
from .record import Record
from .report import hidden_warning
from .residuals import Parts, gauss_newton, split
from .symbolic import Numeric

WORST_MISFIT = 0.10  # of the variation of y
WORST_UNCERTAINTY = 0.10  # of the parameter
NEGLIGIBLE = 0.005  # a change of a(s) or b(s) too small to matter, such as a faint damping's
WORST_OFFSET = 0.05  # of the RMS of the signal
FAINTEST_MISFIT = 0.001  # of the variation of y; interpolation alone can leave this much
WORST_DISTURBANCE = 0.10  # of what the disturbance does to y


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
        NaN if the exosystem has a constant, from which an offset cannot be told.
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


def diagnose(plant: Plant, exosystem: Exosystem | None, record: Record, theta: Array) -> Diagnosis:
    """Test parameters, from any source, against a record.

    Examples
    --------
    >>> from peobs_core import paper
    >>> record = Record.of(paper.simulation(t_end=10))
    >>> [len(diagnose(paper.plant, paper.exosystem, record, theta).problems) > 0
    ...  for theta in ([1, 1, -1], [2, 1, -1])]
    [False, True]
    """
    exosystem = Exosystem.none() if exosystem is None else exosystem
    if not (isinstance(theta, np.ndarray) and np.isnan(theta).any()):
        theta = plant.values(theta)  # a theta of the wrong form is the caller's mistake
    try:
        _, _, psi_d, _, eta, _ = plant.canonical.at(theta)
    except PlantError:
        problem = TrustWarning(
            "The record gives parameters at which the model is undefined. Check the model, and the "
            "signs and units of u and y."
        )
        return Diagnosis.of_nothing(record, plant, problem)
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
    parts = split(error)
    misfit = parts.rest / variation
    sensitivity = prediction.sensitivity[:, :-1] @ slope
    step, spread = gauss_newton(sensitivity, error)
    uncertainty, values = np.abs(step) + 2 * spread, np.abs(list(parameters.values()))

    problems = []
    if parts.beyond_noise > WORST_MISFIT * variation:
        problems.append(
            f"The identified model does not predict y: it misses {misfit:.0%} of its variation, "
            "beyond the noise. Check the model's order and structure, the disturbance model, "
            "the units, and any delay between u and y."
        )
    influence = _influence(eta, slope, record)

    def matters(change: Array) -> Mask:
        return (change > WORST_UNCERTAINTY * values) & (change * influence > NEGLIGIBLE)

    vague = matters(uncertainty)
    if vague.any():
        problems.append(
            f"The record does not pin down {', '.join(compress(parameters, vague))} to "
            f"{WORST_UNCERTAINTY:.0%}. Use a richer, larger or longer input or another "
            "bandwidth; with a noisy y, try instrumental=True."
        )
    if abs(prediction.y_offset) > WORST_OFFSET * np.sqrt(np.mean(record.y**2)) + parts.size:
        problems.append(
            f"y seems to carry a constant offset of {prediction.y_offset:.3g}. That leaves theta "
            "alone but shifts the states: subtract it from y, or correct the offset of u. If "
            "a constant load acts instead, add Exosystem.constant()."
        )
    if abs(prediction.u_offset) > WORST_OFFSET * np.sqrt(np.mean(record.u**2)):
        problems.append(
            f"u seems to carry a constant offset of {prediction.u_offset:.3g}, or a constant load "
            "acts. That shifts the states: subtract it from u, or add Exosystem.constant()."
        )
    # A misfit that y can bear may still be large beside a short delay, or beside the disturbance.
    if not problems and parts.beyond_noise > FAINTEST_MISFIT * variation:
        with_delay = np.column_stack([sensitivity, prediction.sensitivity[:, -1]])
        step = gauss_newton(with_delay, error)[0]
        explained = split(error - with_delay @ step).rest < parts.rest / 2
        if explained and matters(np.abs(step[:-1])).any():
            problems.append(
                f"y seems to lag u by about {step[-1]:.2g} s, which biases the parameters. Shift "
                "one against the other, pass hold=True if u is held, or model the lag."
            )
    if not problems and exosystem.n:
        problems += _doubts_about_disturbance(prediction, error, parts, exosystem.n, record)
    fit, warnings = 1 - parts.size / variation, tuple(map(TrustWarning, problems))
    return Diagnosis(
        prediction.y,
        fit,
        parts.white,
        misfit,
        prediction.y_offset,
        prediction.u_offset,
        uncertainty,
        warnings,
    )


def _doubts_about_disturbance(
    prediction: Prediction, error: Array, parts: Parts, modes: int, record: Record
) -> Iterator[str]:
    left = max(parts.beyond_noise, split(error[9 * len(error) // 10 :]).beyond_noise)
    limit = WORST_DISTURBANCE * prediction.imprint
    scatter = 2 * parts.white * (modes / len(error)) ** 0.5
    if left > max(limit, FAINTEST_MISFIT * prediction.variation):
        yield (
            "delta is not borne out: what the model leaves unexplained in y is large beside what "
            "it puts down to the disturbance. Check the exosystem's frequencies, and cut the "
            "record where a load changes. If there is no disturbance, leave the exosystem out."
        )
    elif scatter > max(limit, WORST_UNCERTAINTY * prediction.reach * np.sqrt(np.mean(record.u**2))):
        yield (
            "delta is lost in the noise: the plant lets too little of it through to y. Record for "
            "longer, use a better sensor, or leave those modes out of the exosystem."
        )


def _slope(column: sympy.ImmutableMatrix, plant: Plant, theta: Array) -> Array:
    """The Jacobian of a column of formulas, at theta."""
    return np.reshape(_jacobian(column, plant.theta)(*theta), (len(column), -1)).astype(float)


@lru_cache(maxsize=32)
def _jacobian(column: sympy.ImmutableMatrix, theta: tuple[sympy.Symbol, ...]) -> Callable[..., Any]:
    return Numeric(theta, list(column.jacobian(theta)))


def _influence(eta: Array, slope: Array, record: Record) -> Array:
    """The relative change of a(s) or b(s), at the plant's frequency, per unit of a parameter."""
    n = len(eta) // 2
    poles = np.abs(np.roots([1, *-eta[:n]])).clip(min=1 / (record.t[-1] - record.t[0]))
    powers = np.exp(np.log(poles).mean()) ** -np.arange(1.0, n + 1)
    a, b = 1 + powers @ np.abs(eta[:n]), max(powers @ np.abs(eta[n:]), 1e-100)
    return np.maximum(powers @ np.abs(slope[:n]) / a, powers @ np.abs(slope[n:]) / b)
