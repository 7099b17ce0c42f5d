"""The result of any observer in this package."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from . import report
from .arrays import Array, Mask, Roots
from .canonical import CanonicalValues
from .consistency import disagreement, offset_shift
from .diagnosis import Diagnosis, diagnose, diagnose_eta
from .drem import Extension
from .errors import (
    ExcitationWarning,
    HiddenDisturbanceWarning,
    PlantError,
    TrustWarning,
)
from .exosystem import Exosystem
from .filters import FilterSignals
from .flaws import find_flaws
from .plant import Plant
from .record import Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """Estimates at every sample. Print it for a summary that says how far to trust them.

    Until `excited`, the adaptive laws rest at zero, and so do `x` and `delta`. A rival observer
    leaves NaN in whatever it does not estimate.

    Attributes
    ----------
    x, xi : (N, n) arrays
        The physical and the canonical states.
    delta : (N,) array
        The disturbance.
    theta : (N, n_theta) array
        The physical parameters; NaN until `excited`. The states are not computed from these.
    eta : (N, 2 n) array
        Y / Delta; NaN while Delta is zero.
    excited : (N,) bool array
        Whether the record so far determines eta. Once true, it stays true.
    kappa, T_I, x_delta0 : (N, 3 n), (N, n, n) and (N, n_delta) arrays
        The three adaptive laws. `x_delta0` refers to the first sample.
    log_Delta : (N,) array
        The natural logarithm of Delta, which holds it in any units.
    rates : dict of (N,) arrays
        The rate of each law in 1/s, under the keys "kappa", "T_I" and "x_delta0".
    hidden : complex array
        The modes of the exosystem that a zero of the identified plant hides.
    """

    plant: Plant
    exosystem: Exosystem
    record: Record
    x: Array
    xi: Array
    delta: Array
    theta: Array
    eta: Array
    excited: Mask
    kappa: Array
    T_I: Array
    x_delta0: Array
    log_Delta: Array
    rates: dict[str, Array] = field(default_factory=dict)
    hidden: Roots = field(default_factory=lambda: np.zeros(0))
    filtered: FilterSignals | None = None
    extension: Extension | None = None
    w_delta: Array | None = None

    @property
    def t(self) -> Array:
        """The sample times; shape (N,)."""
        return self.record.t

    @property
    def Delta(self) -> Array:
        """k det(phi), and 0 where that is only rounding noise; shape (N,)."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_Delta)

    @cached_property
    def smallest_eigenvalue(self) -> Array:
        """The smallest eigenvalue of phi, the level of excitation so far; shape (N,)."""
        if self.extension is None:
            return np.full(len(self.t), np.nan)
        return self.extension.smallest_eigenvalue

    @cached_property
    def condition(self) -> float:
        """The condition number of the last phi, scaled to a unit diagonal to have no units."""
        return float("nan") if self.extension is None else self.extension.condition

    @cached_property
    def disagreement(self) -> float:
        """How far the last states are from those that theta implies, as a share of their peaks."""
        if self.filtered is None or self._implied is None:
            return float("nan")
        return disagreement(self.filtered, self._implied, self.x)

    @cached_property
    def offset_shift(self) -> float:
        """How far the offset that y seems to carry moves a state, as a share of its RMS."""
        if self.filtered is None or self._implied is None:
            return float("nan")
        return offset_shift(self.filtered.filters, self._implied, self._tested.y_offset, self.x)

    @property
    def U(self) -> Array:
        """The estimate of the filtered disturbance U; shape (N, n, n)."""
        if self.filtered is None or self.w_delta is None:
            return np.full(self.T_I.shape, np.nan)
        return self.filtered.filters.lift(self.w_delta)

    @property
    def t_excited(self) -> float | None:
        """When `excited` became true; None if it never did."""
        return float(self.t[self.excited.argmax()]) if self.excited[-1] else None

    @property
    def parameters(self) -> dict[str, float]:
        """The last theta, by name."""
        return dict(zip(self.plant.parameter_names, self.theta[-1].tolist(), strict=True))

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """The last theta held against the record, with every problem that was found."""
        problems = list(self._tested.problems)
        if self.filtered is not None:
            problems += find_flaws(self.record, self.filtered.filters.bandwidth)
        if len(self.hidden) and HiddenDisturbanceWarning not in map(type, problems):
            problems.append(report.hidden_warning(self.hidden, "At the estimated theta"))
        if self.excited[-1] and (
            text := report.doubt_about_states(self, self._tested, bool(problems))
        ):
            problems.append(TrustWarning(text))
        return replace(self._tested, problems=tuple(problems))

    @cached_property
    def _tested(self) -> Diagnosis:
        if not self.excited[-1]:
            problem = ExcitationWarning(report.why_unexcited(self))
            return Diagnosis.of_nothing(self.record, self.plant, problem)
        if np.isnan(self.theta[-1]).any() and not self.rates:  # a rival that gives only eta
            return diagnose_eta(self.plant, self.exosystem, self.record, self.eta[-1])
        return diagnose(self.plant, self.exosystem, self.record, self.theta[-1])

    @cached_property
    def _implied(self) -> CanonicalValues | None:
        try:
            return self.plant.canonical.at(self.theta[-1])
        except PlantError:  # there is no theta, or no model at it
            return None

    @property
    def trustworthy(self) -> bool:
        """Whether the diagnosis found no problem."""
        return not self.diagnosis.problems

    def warn(self, thorough: bool = True) -> None:
        """Warn of each problem. Unless `thorough`, only if unexcited or a mode is hidden."""
        if thorough or not self.excited[-1] or len(self.hidden):
            for problem in self.diagnosis.problems:
                warnings.warn(problem, stacklevel=3)

    def __repr__(self) -> str:
        return report.summary(self)

    def plot(self) -> Any:
        """Draw the states, disturbance, parameters and excitation; return the matplotlib figure."""
        from .labs.overview import overview

        return overview(self)

    def to_table(self) -> dict[str, Array]:
        """Named columns of equal length, ready for `pandas.DataFrame`."""
        return report.table(self)

    def to_csv(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write `to_table()` at full precision.

        An earlier export with the same columns is replaced. Any other file, such as the log
        itself, is left alone unless `overwrite` is true.
        """
        report.write_csv(self.to_table(), path, overwrite)
