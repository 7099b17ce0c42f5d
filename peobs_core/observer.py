"""The whole observer: the stages in order, and the options that choose between their forms."""

import warnings
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Roots, blocks, signals
from .checks import finite, positive
from .disturbance import (
    disturbance_signals,
    initial_states_regression,
    x_delta0_regression,
)
from .drem import Mixed
from .errors import DesignError
from .estimate import Estimate
from .estimator import Estimator, require_model
from .exosystem import Exosystem, hidden_modes
from .filters import Filters, run_filters
from .identification import identify
from .laws import adapt, normalised_rate, printed_rate
from .lti import filter_bank
from .mappings import Mappings
from .parameters import parameter_regressions, powers_of_Delta
from .plant import Plant
from .progress import Progress
from .record import Record
from .regression import ScalarRegression
from .report import hidden_warning
from .states import canonical_states, physical_states

RATE_PER_BANDWIDTH = 3.0

# A slider builds a new observer at each move, and this symbolic test would take longest.
_always_hidden = lru_cache(maxsize=16)(Plant.hides)


@dataclass(frozen=True, eq=False)
class Observer(Estimator):
    """Recover the states, parameters and disturbance of a plant from its input and output.

    Only `bandwidth` is needed. `peobs_core.paper.observer` has the paper's own choices.

    Parameters
    ----------
    plant : Plant
    exosystem : Exosystem, optional
        The model of the disturbance. Without one there is no disturbance.
    bandwidth : float
        Where the filter poles go, in rad/s. Choose it near the plant's own frequencies.
    K, G, l, k1 : optional
        The filters of Lemma 1, each in place of the one that `bandwidth` would give.
    sigma : float
        The rate, in 1/s, at which *new* samples lose weight. At 0, all count alike.
    t_eps : float, optional
        Learn nothing before this time, on the record's own clock.
    k : float
        The amplifier in Delta = k det(phi). Only the printed law depends on it.
    law : "normalised" or "printed"
        With the normalised law each gain is a rate in 1/s, three times the bandwidth unless it
        is given. With the printed law the rate is gamma M^2, and the gains must be given.
    gamma_kappa, gamma_T_I, gamma_x_delta0 : float, optional
        The gains of the three adaptive laws.
    use_known : bool
        Estimate only those entries of eta that the plant's structure leaves free.
    estimate_transient : bool
        Estimate the filters' decaying term, instead of waiting until `t_eps` for it to die.
    instrumental : bool
        Remove the bias that sensor noise gives least squares, by instrumental variables. A first
        pass over the whole record builds the instruments, so the estimates are not causal.
    mappings : Mappings, optional
        In place of `plant.mappings`.

    Examples
    --------
    >>> from peobs_core import paper
    >>> run = paper.simulation(t_end=10)
    >>> observer = Observer(paper.plant, paper.exosystem, bandwidth=3.0)
    >>> observer.estimate(run.t, run.u, run.y).theta[-1].round(5)
    array([ 1.,  1., -1.])
    """

    plant: Plant
    exosystem: Exosystem | None = None
    bandwidth: float | None = None
    _: KW_ONLY
    K: ArrayLike | None = None
    G: ArrayLike | None = None
    l: ArrayLike | None = None
    k1: float | None = None
    sigma: float = 0.0
    t_eps: float | None = None
    k: float = 1.0
    law: Literal["normalised", "printed"] = "normalised"
    gamma_kappa: float | None = None
    gamma_T_I: float | None = None
    gamma_x_delta0: float | None = None
    use_known: bool = True
    estimate_transient: bool = True
    instrumental: bool = False
    mappings: Mappings | None = None
    filters: Filters = field(init=False, repr=False)

    def __post_init__(self) -> None:
        require_model(self.plant, self.exosystem)
        filters = Filters.design(
            self.plant.n, self.exosystem, self.bandwidth, K=self.K, G=self.G, l=self.l, k1=self.k1
        )
        object.__setattr__(self, "filters", filters)
        if self.law not in ("normalised", "printed"):
            raise DesignError(f"law is {self.law!r}. Use 'normalised' or 'printed'.")
        numbers = {"sigma": positive("sigma", self.sigma, or_zero=True), "k": positive("k", self.k)}
        for name in ("bandwidth", "t_eps"):
            if getattr(self, name) is not None:
                numbers[name] = finite(name, getattr(self, name))
        for name, number in numbers.items():
            object.__setattr__(self, name, number)
        for name in ("kappa", "T_I", "x_delta0"):
            self._gain(name)
        mappings = self._mappings  # an unusable plant is refused here, not at the first record
        if mappings.T_I.variables != self.plant.theta or mappings.psi_d.shape != (self.plant.n,):
            raise DesignError("These mappings belong to another plant. Leave `mappings` out.")
        if len(hidden := _always_hidden(self.plant, filters.exosystem)):
            warnings.warn(hidden_warning(hidden, "For every theta"), stacklevel=3)

    def run(self, record: Record, *, progress: bool = True) -> Estimate:
        """The stages in order, with no warnings; the problems are in `estimate.diagnosis`."""
        with Progress("Estimating", total=4, enabled=progress) as bar:
            return self._run(record, bar)

    def _run(self, record: Record, bar: Progress) -> Estimate:
        t, filters, exosystem = record.t, self.filters, self.filters.exosystem
        window: dict[str, Any] = {"sigma": self.sigma, "t_eps": self.t_eps}

        # Lemma 1: Y = Delta eta
        filtered = run_filters(filters, record)
        bar.advance()
        extension, eta = identify(
            filtered,
            self.plant.canonical.known if self.use_known else None,
            k=self.k,
            estimate_transient=self.estimate_transient,
            instrumental=self.instrumental,
            **window,
        )
        bar.advance()

        # Lemma 2 and the laws: kappa and T_I, then x_delta0
        theta, psi_d, adapted, rates = self._adapt_parameters(t, eta)
        known = disturbance_signals(filters, t)
        hidden: Roots = np.zeros(0)
        if psi_d.sign[-1]:
            hidden = hidden_modes(psi_d.ratio[-1], exosystem, frequency=filters.bandwidth / 10)
        if self.estimate_transient:
            initial = initial_states_regression(
                filtered, known, eta, psi_d, hidden=len(hidden), **window
            )
        else:
            initial = x_delta0_regression(filtered, known, eta, psi_d, **window)
        rate = self._rate("x_delta0", t, initial)
        x_delta0, xi_0 = np.split(adapt(t, initial, rate), [exosystem.n], axis=1)
        if exosystem.n:
            rates["x_delta0"] = rate
        del psi_d, initial  # on a long record, memory peaks below
        bar.advance()

        # The algebraic estimates
        delta = np.einsum("ti,ti->t", known.waves, x_delta0)
        if self.estimate_transient:
            w_delta, transient = known.w_delta(x_delta0), (known.w_0, xi_0)
        else:  # U' = A_K U + I delta
            w_delta, transient = filter_bank(filters.Lambda, record.grid, delta), None
        xi = canonical_states(filtered, w_delta, adapted["kappa"], transient)
        np.copyto(eta.ratio, np.nan, where=eta.sign[:, None] == 0)
        bar.advance()
        return Estimate(
            plant=self.plant,
            exosystem=exosystem,
            record=record,
            x=physical_states(adapted["T_I"], xi),
            xi=xi,
            delta=delta,
            theta=theta,
            eta=eta.ratio,
            excited=eta.excited,
            kappa=adapted["kappa"],
            T_I=adapted["T_I"],
            x_delta0=x_delta0,
            log_Delta=eta.log_abs,
            rates=rates,
            hidden=hidden,
            filtered=filtered,
            extension=extension,
            w_delta=w_delta,
        )

    def _adapt_parameters(
        self, t: Array, eta: Mixed
    ) -> tuple[Array, ScalarRegression, dict[str, Array], dict[str, Array]]:
        """theta, the regression for psi_d, and the estimates and rates of kappa and T_I.

        This is `parameter_regressions` and then `adapt`, a block at a time from the first excited
        sample, so that the regressions never fill the memory.
        """
        N, n = len(t), self.plant.n
        theta, psi_d = signals(N, len(self.plant.theta)) + np.nan, ScalarRegression.silent(N, n)
        adapted = {"kappa": signals(N, 3 * n), "T_I": signals(N, n, n)}
        rates = {name: signals(N) for name in adapted}
        powers = dict(zip(adapted, powers_of_Delta(self._mappings), strict=True))
        for new in blocks(N, start=N - int(eta.excited.sum())):
            span = slice(new.start - 1, new.stop)  # the laws go on from the sample before
            part = eta[span].where(eta.excited[span])
            found = parameter_regressions(self._mappings, part)
            theta[span], psi_d[span] = found.theta.value, found.psi_d
            log_Delta = np.where(part.sign, part.log_abs, 0)
            regressions = {"kappa": found.kappa, "T_I": found.T_I}
            for name, regression in regressions.items():
                rate = self._rate(name, t[span], regression, powers[name] * log_Delta)
                rates[name][new] = rate[1:]
            if self.law == "normalised":  # x needs both, so when one pauses the other does too
                both = (rates["kappa"][new] > 0) & (rates["T_I"][new] > 0)
                for rate in rates.values():
                    rate[new] *= both
            for name, estimate in adapted.items():
                estimate[span] = adapt(
                    t[span], regressions[name], rates[name][span], estimate[span.start]
                )
        return theta, psi_d, adapted, rates

    @property
    def _mappings(self) -> Mappings:
        return self.mappings or self.plant.mappings

    def _gain(self, law: str) -> float:
        name = f"gamma_{law}"
        if (gain := getattr(self, name)) is not None:
            return positive(name, gain)
        if self.law == "printed":
            raise DesignError(
                f"The printed law has no default for {name}. Give it, or use law='normalised'."
            )
        return RATE_PER_BANDWIDTH * (self.bandwidth or self.filters.bandwidth)

    def _rate(
        self, name: str, t: Array, regression: ScalarRegression, log_growth: Array | None = None
    ) -> Array:
        if self.law == "printed":
            return printed_rate(regression, self._gain(name))
        return normalised_rate(t, regression, self._gain(name), log_growth)
