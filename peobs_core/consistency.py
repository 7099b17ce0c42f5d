"""A check on the states: are they the ones that the identified theta implies?

The observer never forms its states this way (Remark 1). But once theta has settled the two must
agree, and they do not if eta strays from the plant's structure, as it does on the error floor.
"""

import numpy as np

from .arrays import Array, blocks, signals, transform
from .canonical import CanonicalValues
from .disturbance import disturbance_signals
from .filters import FilterSignals
from .states import canonical_states


def disagreement(filtered: FilterSignals, implied: CanonicalValues, x: Array) -> float:
    """The largest gap over the last tenth of the samples, relative to each state's peak."""
    N, n = x.shape
    known = disturbance_signals(filtered.filters, filtered.record.t)
    modes, remainder = signals(N, known.waves.shape[1] + n), np.zeros(N)
    modes[:, -n:] = known.w_0
    for block in blocks(N):
        part = filtered[block]
        remainder[block] = part.q_bar - part.w_y @ implied.psi_a - part.w_u @ implied.psi_b
        modes[block, :-n] = np.einsum("tij,i->tj", known.W_over(block), implied.psi_d)
    # The initial states that suit this theta best.
    scale = np.abs(modes).max(axis=0).clip(min=1e-100)
    modes /= scale
    start = np.linalg.lstsq(modes, remainder)[0] / scale

    kappa, x_delta0, xi_0 = (
        np.broadcast_to(v, (N, len(v))) for v in (implied.kappa, start[:-n], start[-n:])
    )
    xi = canonical_states(filtered, known.w_delta(x_delta0), kappa, (known.w_0, xi_0))
    other, tail = transform(xi, implied.T_I.T), slice(9 * N // 10, N)
    return float((np.abs(other[tail] - x[tail]) / np.abs(other).max(axis=0).clip(min=1e-100)).max())
