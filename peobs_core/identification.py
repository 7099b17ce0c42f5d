"""Lemma 1 in one step: from the filters' signals to Y = Delta eta, with or without the remedies."""

from dataclasses import replace
from functools import partial

import numpy as np

from .arrays import Array, transform
from .canonical import KnownEntries
from .drem import Extension, Mixed, extend, first_sample, mix
from .filters import FilterSignals, run_filters
from .instruments import mix_with_instruments
from .lti import decaying_modes, tap
from .prediction import predict


def identify(
    filtered: FilterSignals,
    known: KnownEntries | None = None,
    *,
    sigma: float = 0.0,
    t_eps: float | None = None,
    k: float = 1.0,
    estimate_transient: bool = False,
    instrumental: bool = False,
) -> tuple[Extension, Mixed]:
    """Extend and mix the regression of Lemma 1. The options are those of `Observer`.

    With `known`, the extension covers only the free entries of eta. The mixed regression always
    covers them all.
    """
    record, filters, n = filtered.record, filtered.filters, filtered.filters.n
    offset, basis = (np.zeros(2 * n), np.eye(2 * n)) if known is None else known[1:]
    # The columns that carry y's noise go last, where their pivots can be held against it.
    basis = basis[:, ::-1]
    target = filtered.target
    if offset.any():
        target -= _combine(filtered, offset)
    t = record.t
    start = first_sample(t, t_eps)
    modes = decaying_modes(filters.denominator, t - t[0], start) if estimate_transient else None
    regressor = _combine(filtered, basis)
    extension = extend(t, regressor, target, sigma=sigma, t_eps=t_eps, nuisance=modes)
    noise_gain = record.grid.step * filters.noise_power(basis[:n].T @ filters.regressor_taps)
    # Without the transient's modes to fit, the first samples have nothing to hide an error in.
    memory = 1 / filters.bandwidth if estimate_transient else 0.0
    mixer = partial(mix, k=k, noise_gain=noise_gain, memory=memory)
    mixed = mixer(extension)
    if instrumental and mixed.sign[-1]:
        y = predict(record, filters.exosystem, offset + basis @ mixed.ratio[-1]).y
        instruments = _combine(run_filters(filters, replace(record, y=y)), basis)
        mixed = mix_with_instruments(extension, instruments, mixer)
    eta = transform(mixed.ratio, basis.T)
    for j in np.flatnonzero(offset):
        eta[:, j] += offset[j] * np.abs(mixed.sign)
    return replace(extension, regressor=regressor[:, ::-1]), replace(mixed, ratio=eta)


def _combine(filtered: FilterSignals, weights: Array) -> Array:
    """`filtered.regressor @ weights`, read straight off the filter banks."""
    taps, n = filtered.filters.regressor_taps, filtered.filters.n
    combined = tap(filtered.bank_y, weights[:n].T @ taps)
    combined += tap(filtered.bank_u, weights[n:].T @ taps)
    return combined
