"""Instrumental variables: mixing without the bias that noisy regressors give least squares."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .arrays import Array
from .drem import Extension, Mixed, mix
from .regression import ScalarRegression


def mix_with_instruments(
    extension: Extension, instruments: Array, mixer: Callable[[Extension], Mixed] = mix
) -> Mixed:
    """Like `mix`, with phi the integral of instruments times regressor^T, and q likewise.

    Noise in the regressor correlates with itself, and so inflates phi. It does not correlate with
    noise-free instruments, shape (N, p), that resemble the regressor. `mixer` is `mix` with
    its options.
    """
    N, p = instruments.shape
    both = np.concatenate([extension.targets.T, extension.regressor.T]).T
    plain = mixer(extension)
    clean = mixer(replace(extension, regressor=instruments))
    result = ScalarRegression.silent(N, p)
    for f in replace(extension, regressor=instruments, targets=both).factors():
        # With Z^T Z = R^T D R, the rows end in D^-1 R^-T Z^T [target, regressor], and det R = 1.
        system = np.array([row[-p - 1 :] for row in f.rows]).transpose(2, 0, 1)
        orientation, log_size = np.linalg.slogdet(system[:, :, 1:])
        on = (plain.sign[f.block] != 0) & (clean.sign[f.block] != 0) & (orientation != 0)
        rows = f.block.start + np.flatnonzero(on)
        ratio = np.linalg.solve(system[on, :, 1:], system[on, :, :1])[..., 0]
        result[rows] = ScalarRegression(orientation[on], clean.log_abs[rows] + log_size[on], ratio)
    return Mixed(result.sign, result.log_abs, result.ratio, clean.independence, clean.excited)
