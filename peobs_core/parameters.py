"""Lemma 2, first half: from the regression for eta to those for theta, psi_d, kappa and T_I."""

from typing import NamedTuple

import numpy as np

from .mappings import Mappings
from .regression import ScalarRegression


class ParameterRegressions(NamedTuple):
    """Scalar regressions whose unknowns have shapes (n_theta,), (n,), (3 n,) and (n, n)."""

    theta: ScalarRegression
    psi_d: ScalarRegression
    kappa: ScalarRegression
    T_I: ScalarRegression


def parameter_regressions(mappings: Mappings, eta: ScalarRegression) -> ParameterRegressions:
    """Carry Y = Delta eta through the mappings of Hypotheses 1 to 3.

    Examples
    --------
    >>> from peobs_core import paper
    >>> Y = 2 * paper.plant.canonical.at((1, 1, -1)).eta
    >>> eta = ScalarRegression.from_signals([Y], [2.0])
    >>> parameter_regressions(paper.mappings, eta).theta.ratio
    array([[ 1.,  1., -1.]])
    """
    # Y_ab = L_ab Y
    selected = eta.ratio.T[list(mappings.selected)].T
    theta = mappings.theta(ScalarRegression(eta.sign, eta.log_abs, selected))
    psi_d = mappings.psi_d(theta)
    # M_kappa = det blkdiag(Delta I_2n, M_psi_d I_n)
    n = psi_d.ratio.shape[1]
    sign = psi_d.sign if n % 2 else np.abs(psi_d.sign)
    ratio = np.concatenate([eta.ratio.T, psi_d.ratio.T])
    ratio *= np.abs(sign)
    kappa = ScalarRegression(sign, 2 * n * eta.log_abs + n * psi_d.log_abs, ratio.T)
    return ParameterRegressions(theta, psi_d, kappa, mappings.T_I(theta))


def powers_of_Delta(mappings: Mappings) -> tuple[int, int]:
    """The powers of Delta in M_kappa and in M_T_I."""
    n, degree = len(mappings.psi_d.degrees), mappings.theta.degree
    return n * (2 + degree * mappings.psi_d.degree), degree * mappings.T_I.degree
